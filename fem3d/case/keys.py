"""Dotted keys such as `geometry.pin.length` or `geometry.plate[0]`: parsing, reading and setting."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any

from pydantic import WrapValidator

from fem3d.case import units
from fem3d.case.conditions import DRIVES, EXCHANGE, FLOWS, PRESSURES, Ambient, Base, Boundary
from fem3d.case.fields import Declared, field_at
from fem3d.case.loads import Contact, Source, Transient, is_whole_resistance
from fem3d.case.materials import HEATING, PROPERTIES, Material, Region
from fem3d.case.model import entry, named, plain_name
from fem3d.case.settings import Mesh, Output, Solver
from fem3d.case.shapes.file import quotes_both
from fem3d.case.shapes.shape import Shape
from fem3d.errors import InputError, UnknownKeyError

TABLES: dict[str, Any] = {  # as in `Case`, which itself needs this module
    "name": str,
    "geometry": Shape,
    "material": Material,
    "base": Base,
    "ambient": Ambient,
    "transient": Transient,
    "solver": Solver,
    "mesh": Mesh,
    "output": Output,
    "region": Region,
    "boundary": Boundary,
    "source": Source,
    "contact": Contact,
}
GROUP_TABLES = ("region", "boundary")  # these hold one table for each group of the part, as in boundary.NAME.h
NAMED_TABLES = (*GROUP_TABLES, "source", "contact")  # and in the other two the user makes up the names
_RESULT_GROUPS = ("regions", "boundaries")
_USER_NAMED = ("source", "contact", "sources", "contacts", "coupling")
_ALTERNATIVES = (("size", "diameter"), ("contact_resistance", "patch_resistance"))  # of a source
# A group's name may hold dots, so it reaches up to the last step that is no index.
_GROUP = re.compile(r"""\s*(".+"|'.+'|.+?)\s*(\.\s*[^\W\d][^.\[]*(?:\.\s*\d+\s*|\[\d+\])*)?\s*""", re.DOTALL)


class RespeltName(str):
    """The name of a case's table, which remembers another spelling that was `typed` for it.

    A file can have both `Top` and `top` where its text does not show it, which `require_one_meaning` finds later.
    """

    typed: str

    @classmethod
    def of(cls, name: str, typed: str) -> "RespeltName":
        respelt = cls(name)
        respelt.typed = typed
        return respelt


# pydantic would make a plain str of it
GroupName = Annotated[str, WrapValidator(lambda name, check: name if isinstance(name, RespeltName) else check(name))]


def require_one_meaning(table: str, names: Iterable[str], groups: Collection[str]) -> None:
    """Refuse a table that was changed under a spelling which is that of another of the file's `groups`."""
    for name in names:
        if isinstance(name, RespeltName) and named(groups, name.typed) != named(groups, name):
            raise InputError(
                f"{table}.{name.typed} is ambiguous: the case has {table}.{name}, and the file tells the two apart. "
                f'Write {table}.{name} to change that table, or {table}."{name.typed}" in quotes for the other.',
                key=f"{table}.{name.typed}",
            )


class Key(str):
    """A dotted key of a case or a result, parsed once. As text, it is the name that rows and JSON show.

    Two keys of one case mean the same if their `steps` are equal after `within`.
    """

    table: str
    group: str | None  # the NAME of a named table
    exact: bool  # whether the group was in quotes, and so stands for no other spelling
    path: tuple[str, ...]  # the steps below the table and the group, with any index
    leaf: str  # the last step that is no index or group
    geometry: Any = None  # the table of the shape that it is a key of, where that is known

    def __new__(cls, text: str) -> "Key":
        return text if isinstance(text, Key) else _parse(text)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A key cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _made, (str(self),), vars(self)

    @property
    def steps(self) -> tuple[str, ...]:
        return (self.table, *self.path) if self.group is None else (self.table, self.group, *self.path)

    @property
    def of_case(self) -> bool:
        return self.table in TABLES

    @property
    def field(self) -> Declared:
        """What the case's field declares. Where shapes use one name differently, that takes `for_shape_of`."""
        return field_at(TABLES.get(self.table), self.path, self.geometry)

    @property
    def kind(self) -> units.Kind | None:
        """None for names and choices, and for the keys of a result."""
        return self.field.kind

    @property
    def whole(self) -> bool:
        """Whether it holds a count."""
        return self.field.is_count

    def for_shape_of(self, case: Any) -> "Key":
        """The same key, with the meaning that it has for the shape of a case, or of a case's dictionaries."""
        return _made(self, **vars(self) | {"geometry": entry(case, "geometry")}) if self.table == "geometry" else self

    def dotted(self) -> "Key":
        """The same key, shown with `.0` for `[0]`."""
        return _made(re.sub(r"\[(\d+)\](?=[\d\[\]]*$)", r".\1", self), **vars(self))

    def within(self, document: Mapping[str, Any], others: Iterable["Key"] = ()) -> "Key":
        """The same key, with its group as a case or a result spells it, or else as one of `others` does."""
        if self.group is None:
            return self
        present = entry(document, self.table)
        names = [*(present if isinstance(present, Mapping) else ())]
        names += [key.group for key in others if key.table == self.table and key.group not in (None, *names)]
        if self.table not in _USER_NAMED and is_built_in(document.get("case", document)):
            meant = built_in_name(self.group)
            group = next((name for name in names if built_in_name(name) == meant), meant)
        else:
            group = self.group if self.exact else named(dict.fromkeys(names), self.group) or self.group
            if group != self.group and self.table in GROUP_TABLES:
                is_apart = quotes_both(entry(entry(document, "geometry"), "path"), group, self.group)
                group = self.group if is_apart else RespeltName.of(group, self.group)
        return _made(self, **vars(self) | {"group": group})

    def given(self, value: Any) -> "Key":
        """The key that a typed value is meant for. A source's contact_resistance in K/W is its patch_resistance."""
        if (self.table, self.leaf) != ("source", "contact_resistance") or not is_whole_resistance(value):
            return self
        return Key(self.removesuffix(self.leaf) + "patch_resistance")


def _made(text: str, **parts: Any) -> Key:
    key = str.__new__(Key, text)
    vars(key).update(parts)
    return key


@lru_cache(maxsize=1024)
def _parse(text: str) -> Key:
    first, _, rest = text.partition(".")
    head, group, exact, below = [], None, False, text
    if plain_name(first) in (*GROUP_TABLES, *_RESULT_GROUPS, *_USER_NAMED) and (match := _GROUP.fullmatch(rest)):
        exact = match[1][0] == match[1][-1] and match[1][0] in "\"'"
        group, below = match[1][1:-1] if exact else match[1], first + (match[2] or "")
        head = [match[1] if exact or plain_name(first) not in _RESULT_GROUPS else plain_name(group)]
    table, *path = (plain_name(step) for step in re.sub(r"\[(\d+)\]", r".\1", below).split("."))
    if not all((table, *path)) or (group is not None and not group.strip(". ")):
        raise UnknownKeyError(f"{text!r} is not a key. Write it like geometry.length.", key=text)
    tail = "".join(f"[{step}]" if step.isdigit() and "[" in below else f".{step}" for step in path)
    leaf = next((step for step in reversed(path) if not step.isdigit()), table if group is None else "")
    parts = {"table": table, "group": group, "exact": exact, "path": tuple(path), "leaf": leaf}
    return _made(".".join([table, *head]) + tail, **parts)


def is_built_in(case: Mapping[str, Any]) -> bool:
    """Whether a case's dictionaries describe a built-in shape, whose groups' names are fem3d's own."""
    return plain_name(entry(entry(case, "geometry"), "shape")) != "file"


def built_in_name(group: str) -> str:
    """A group of a built-in shape as fem3d names it. A sink's fins and pins are one thing."""
    return "pins" if plain_name(group) == "fins" else plain_name(group)


def distinct(keys: Iterable[Key], document: Mapping[str, Any], where: str) -> list[Key]:
    """Keys resolved against a case. Two that mean the same are refused."""
    resolved: list[Key] = []
    for key in keys:
        key = key.within(document, resolved)
        if same := [other for other in resolved if other.steps == key.steps]:
            is_respelt = isinstance(key.group, RespeltName) or isinstance(same[0].group, RespeltName)
            quoting = " If the file has both groups, put their names in quotes." * is_respelt
            raise InputError(
                f"{where} names {same[0]} twice{f', once as {key}' * (key != same[0])}. Keep one.{quoting}", key=key
            )
        resolved.append(key)
    return resolved


def _find(table: Any, key: Key, depth: int) -> Any:
    """The index or the name that one step of a resolved key has in a table."""
    step = key.steps[depth]
    if isinstance(table, list):
        if not step.isdecimal() or int(step) >= len(table):
            raise UnknownKeyError(f"{key}: {step} is not an index of that list. Use 0 to {len(table) - 1}.", key=key)
        return int(step)
    if not isinstance(table, dict):
        raise UnknownKeyError(f"{key} goes below a plain value. Leave out .{step}.", key=key)
    return step if depth == 1 and key.group else named(table, step) or step


def lookup(document: Any, key: str) -> Any:
    """The value at a key of nested dictionaries and lists, or None."""
    key = Key(key).within(document)
    for depth in range(len(key.steps)):
        if document is None:
            return None
        name = _find(document, key, depth)
        document = document[name] if isinstance(document, list) else document.get(name)
    return document


def exclusive_keys(key: Key, value: Any) -> tuple[str, ...]:
    """The keys of the same table that setting this one replaces."""
    if key.table in ("material", "region") and key.leaf == "name":
        return PROPERTIES
    if key.table == "region" and key.leaf in HEATING:
        return HEATING
    if key.table == "source":
        return next((pair for pair in _ALTERNATIVES if key.leaf in pair), ())
    if key.table == "base" and key.leaf in DRIVES:
        return DRIVES
    if key.table == "ambient" and key.leaf in (*FLOWS, *PRESSURES):
        return PRESSURES if key.leaf in PRESSURES else FLOWS if key.leaf == "fan" else (*FLOWS, "fan_sheet")
    if key.table == "boundary" and key.leaf in EXCHANGE:
        return ("insulated", *DRIVES)
    if key.table == "boundary" and key.leaf in ("insulated", *DRIVES) and str(value).lower() != "false":
        return ("insulated", *DRIVES, *EXCHANGE)
    return ()


def is_given(document: Mapping[str, Any], key: Key) -> bool:
    """Whether a case has a key, or another that stands in its place."""
    table = lookup(document, _made(key, **vars(key) | {"path": key.path[:-1]}))
    others = ("name",) if key.leaf == "conductivity" else exclusive_keys(key, True)
    return lookup(document, key) is not None or any(entry(table, other) is not None for other in others)


def assign(document: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy of a case's dictionaries with keys set. A base's power replaces its temperature, and so on."""
    root = deepcopy(dict(document))
    keys: list[Key] = []
    for text in changes:
        keys.append(Key(text).within(root, keys))
    changed = {key.steps for key in keys}
    for key, value in zip(keys, changes.values()):
        table: Any = root
        for depth in range(last := len(key.steps) - 1):
            name = _find(table, key, depth)
            table = table[name] if isinstance(table, list) else table.setdefault(name, _default(root, key, depth))
        name = _find(table, key, last)
        if key.path and key.path[-1].isdigit() and table == {}:
            raise UnknownKeyError(
                f"{key} is an item of a list that the case does not have. Give the whole list.", key=key
            )
        for replaced in exclusive_keys(key, value) if isinstance(table, dict) else ():
            if (*key.steps[:-1], replaced) not in changed:
                table.pop(named(table, replaced), None)
        if key.table == "geometry" and isinstance(value, str | Real) and len(key.for_shape_of(root).field.items) == 2:
            value = [value, value]  # one value sets both y and z
        table[name] = deepcopy(value) if isinstance(value, dict | list) else value
        if isinstance(group := key.group, RespeltName):
            tables = named(root, key.table) or key.table
            root[tables] = {group if other == group else other: inner for other, inner in root[tables].items()}
    return root


def _default(case: Mapping[str, Any], key: Key, depth: int) -> Any:
    """What a step of a key starts as. A source that a sink does not place is in the middle."""
    return [0.0, 0.0] if (key.table, depth, key.steps[depth]) == ("source", 2, "at") and is_built_in(case) else {}


def require_alike(values: Iterable[Any], where: str) -> None:
    """Refuse typed values of which some have a unit and some do not: `10,20,30mm` would be two in metres."""
    typed = []
    for text in (value for value in values if isinstance(value, str)):
        with suppress(ValueError):
            typed.append((text, *units.split(text)))
    bare, given = [text for text, number, unit in typed if number and not unit], [u for _, _, u in typed if u]
    if bare and given:
        raise InputError(
            f"{where}: {bare[0]} has no unit, while other values do. Give each its own, as in {bare[0]}{given[0]}.",
            key=where if isinstance(where, Key) else None,
        )


def settings(flags: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """The keys and texts of repeated KEY=VALUE flags."""
    texts: dict[str, str] = {}
    for item in flags or ():
        key, equals, text = item.partition("=")
        if not equals or not key.strip() or not text.strip():
            raise InputError(f"{flag} {item} needs the form KEY=VALUE, as in geometry.length=50mm.")
        if flag != "--set" and Key(key) in texts:
            raise InputError(f"{flag} names {key} twice. Give all its values at once.", key=Key(key))
        texts[Key(key)] = text
    return texts
