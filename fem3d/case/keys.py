"""Dotted keys such as `geometry.pin.length` or `geometry.plate[0]`: reading, setting and their units."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from numbers import Real
from typing import Any

from fem3d.case import units
from fem3d.case.conditions import DRIVES, EXCHANGE
from fem3d.case.model import plain_name
from fem3d.errors import InputError

_KINDS = {
    name: kind
    for kind, names in {
        units.TEMPERATURE: "temperature ambient_temperature surroundings",
        units.POWER: "power heat_rate convected radiated",
        units.HEAT_FLUX: "heat_flux",
        units.CONTACT: "contact_resistance",
        units.RESISTANCE: "resistance",
        units.CONDUCTIVITY: "conductivity",
        units.COEFFICIENT: "h",
        units.DENSITY: "density",
        units.VELOCITY: "velocity",
        units.MASS: "mass",
        units.AREA: "area",
        units.VOLUME: "volume",
        units.NUMBER: "emissivity tolerance efficiency effectiveness biot",
        units.LENGTH: "length side diameter thickness width plate source pitch fin size x gap",
    }.items()
    for name in names.split()
}
_WHOLE = {"count", "fin_count", "tubes", "order", "max_unknowns"}
_TABLES = {"geometry", "material", "region", "base", "ambient", "boundary", "solver", "mesh", "output", "name"}


def parts(key: str) -> list[str]:
    """The steps of a key. A list's index may be written `plate[0]` or `plate.0`."""
    steps = [step.strip() for step in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
    if not all(steps):
        raise InputError(f"{key!r} is not a key. Write it like geometry.length.")
    return steps


def canonical(key: str) -> str:
    """A key as fem3d writes it. The names of a file's groups keep their letter case."""
    steps = parts(key)
    named = plain_name(steps[0]) in ("boundary", "region")
    return ".".join(step if named and n == 1 else plain_name(step) for n, step in enumerate(steps))


def label(key: str) -> str:
    """A key as a column's name: canonical, with an index in brackets if it was typed so."""
    return re.sub(r"\.(\d+)(?=\.|$)", r"[\1]", canonical(key)) if "[" in key else canonical(key)


def is_case_key(key: str) -> bool:
    """Whether a key starts with one of a case's tables."""
    return plain_name(key.split(".")[0]) in _TABLES


def _leaf(key: str) -> str:
    return next((plain_name(step) for step in reversed(parts(key)) if not step.isdigit()), "")


def is_whole(key: str) -> bool:
    """Whether a key holds a count."""
    return _leaf(key) in _WHOLE


def kind_of(key: str) -> units.Kind | None:
    """The quantity that a key of a case or a result holds; None for names and choices."""
    leaf = _leaf(key)
    return units.NUMBER if leaf in _WHOLE else _KINDS.get(leaf) or _KINDS.get(leaf.rpartition("_")[2])


def _find(table: Any, step: str, key: str) -> Any:
    """The index or existing key that a step names."""
    if isinstance(table, list):
        if not step.isdigit() or int(step) >= len(table):
            raise InputError(f"{key}: {step} is not an index of that list. Use 0 to {len(table) - 1}.")
        return int(step)
    if not isinstance(table, dict):
        raise InputError(f"{key} goes below a plain value. Leave out .{step}.")
    step = "pins" if plain_name(step) == "fins" and "pins" in table else step
    return next((name for name in table if plain_name(name) == plain_name(step)), step)


def lookup(document: Any, key: str) -> Any:
    """The value at a key of nested dictionaries and lists, or None."""
    for step in parts(key):
        if document is None:
            return None
        name = _find(document, step, key)
        document = document[name] if isinstance(document, list) else document.get(name)
    return document


def _rivals(key: str, value: Any) -> tuple[str, ...]:
    """The keys of the same table that setting this one replaces."""
    table, leaf = plain_name(parts(key)[0]), _leaf(key)
    if table in ("material", "region") and leaf == "name":
        return ("conductivity", "density")
    if table == "base" and leaf in DRIVES:
        return DRIVES
    if table == "boundary" and leaf in EXCHANGE:
        return ("insulated", *DRIVES)
    if table == "boundary" and leaf in ("insulated", *DRIVES) and str(value).lower() != "false":
        return ("insulated", *DRIVES, *EXCHANGE)
    return ()


def is_given(document: Mapping[str, Any], key: str) -> bool:
    """Whether a case has a key, or another that stands in its place."""
    *path, _ = parts(key)
    others = ("name",) if _leaf(key) == "conductivity" else _rivals(key, True)
    return any(lookup(document, name) is not None for name in (key, *(".".join([*path, other]) for other in others)))


def assign(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case's dictionaries with keys set. A base's power replaces its temperature, and so on."""
    root = deepcopy(dict(document))
    changed = {canonical(key).lower() for key in changes}
    for key, value in changes.items():
        *path, last = parts(key)
        table: Any = root
        for step in path:
            name = _find(table, step, key)
            table = table[name] if isinstance(table, list) else table.setdefault(name, {})
        name = _find(table, last, key)
        if last.isdigit() and table == {}:
            raise InputError(f"{key} is an item of a list that the case does not have. Give the whole list.")
        for rival in _rivals(key, value) if isinstance(table, dict) else ():
            if canonical(".".join([*path, rival])).lower() not in changed:
                table.pop(_find(table, rival, key), None)
        if isinstance(table, dict) and _is_pair(_leaf(key), table.get(name)) and isinstance(value, str | Real):
            value = [value, value]
        table[name] = value
    return root


def _is_pair(leaf: str, present: Any) -> bool:
    """Whether one value sets both y and z. The count of a plate-fin sink is a single number."""
    return leaf in ("tubes", "source") or (leaf == "count" and isinstance(present, list | tuple))


def _as_text(value: Any) -> Any:
    return [_as_text(item) for item in value] if isinstance(value, list) else str(value)


def typed_value(text: str) -> Any:
    """A value typed after a flag: a list in brackets, or text. Numbers stay text, so units are checked."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]
    if not text.startswith("["):
        return text
    quoted_items = re.sub(r"""(?<=[\[,])\s*([^\[\],"'\s][^\[\],"']*)""", lambda m: f"'{m[1].strip()}'", text)
    for attempt in (text, quoted_items):
        try:
            return _as_text(tomllib.loads(f"value = {attempt}")["value"])
        except tomllib.TOMLDecodeError:
            continue
    raise InputError(f"{text} is not a list. Write it like [5mm, 60mm, 60mm].")


def require_alike(values: Iterable[Any], where: str) -> None:
    """Refuse typed values of which some have a unit and some do not: `10,20,30mm` would be two in metres."""
    typed = []
    for text in (value for value in values if isinstance(value, str)):
        with suppress(ValueError):
            typed.append((text, *units.split(text)))
    bare, given = [text for text, number, unit in typed if number and not unit], [u for _, _, u in typed if u]
    if bare and given:
        raise InputError(
            f"{where}: {bare[0]} has no unit, while other values do. Give each its own, as in {bare[0]}{given[0]}."
        )


def settings(flags: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """The keys and texts of repeated KEY=VALUE flags."""
    found: dict[str, str] = {}
    for item in flags or ():
        key, equals, text = item.partition("=")
        if not equals or not key.strip() or not text.strip():
            raise InputError(f"{flag} {item} needs the form KEY=VALUE, as in geometry.length=50mm.")
        if flag != "--set" and label(key) in found:
            raise InputError(f"{flag} names {key} twice. Give all its values at once.")
        found[label(key)] = text
    return found
