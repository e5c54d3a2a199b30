"""A case as the page holds it: for each key, its steps and the text that was typed."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fem3d.case.keys import NAMED_TABLES, Key
from fem3d.case.load import PATHS
from fem3d.case.model import is_list, plain_name
from fem3d.case.typed import typed_value
from fem3d.errors import InputError

Steps = tuple[str | int, ...]
Entries = list[tuple[Steps, str]]
Keys = dict[str, Any]

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d{1,20})?([eE][+-]?\d{1,3})?", re.ASCII)
_VERBATIM = ("name", "path", "between")  # keys whose text is never a list
_NAMES = ("select", "leave_out")  # and those whose lists hold names, even if they look like numbers


def dotted(steps: Steps) -> str:
    """A key as messages and --set spell it."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def key_of(steps: Steps) -> Key:
    """The key, for its kind and the keys that it replaces. Those do not depend on the name that a user gave a table."""
    return Key(dotted(tuple("x" if n == 1 and steps[0] in NAMED_TABLES else step for n, step in enumerate(steps))))


def text_of(value: Any, in_list: bool = False) -> str:
    """A value as it would be typed after a flag."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {text_of(item)}" for key, item in value.items()) + "}"
    if is_list(value):
        return f"[{', '.join(text_of(item, True) for item in value)}]"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if re.search(r"""[\[\],"']""", text) if in_list else text.startswith(("[", '"', "'")):
        return json.dumps(text, ensure_ascii=False) if in_list else f'"{text}"'
    return text


def is_verbatim(steps: Steps) -> bool:
    return key_of(steps).leaf in _VERBATIM


def _as_written(value: Any, key: Key, in_list: bool = False) -> Any:
    """With plain numbers and switches as a case file has them. Anything else stays text, so its unit is checked."""
    if isinstance(value, list):
        return [_as_written(item, key, True) for item in value]
    if (
        (key.kind or (in_list and key.leaf not in _NAMES))
        and _PLAIN_NUMBER.fullmatch(value)
        and math.isfinite(float(value))
    ):
        return int(value) if value.lstrip("-").isdigit() else float(value)
    return {"true": True, "false": False}.get(value, value) if key.leaf == "insulated" else value


def _value(steps: Steps, text: str) -> Any:
    if is_verbatim(steps):
        return text
    try:
        return _as_written(typed_value(text), key_of(steps))
    except InputError as error:
        raise InputError(f"{dotted(steps)} = {error}", key=dotted(steps)) from None


def _with_lists(table: Any) -> Any:
    """Tables whose keys are indices become lists. An item that was left out is empty, and is refused as such."""
    if not isinstance(table, dict):
        return table
    if table and all(isinstance(step, int) for step in table):
        return [table.get(n, "") for n in range(max(table) + 1)]
    return {str(step): _with_lists(item) for step, item in table.items()}


def keys_of(entries: Entries) -> Keys:
    """The nested tables. An empty text is no value, but with two steps it keeps a named table that has none yet."""
    root: dict[Any, Any] = {}
    for steps, text in entries:
        is_table = len(steps) == 2 and steps[0] in NAMED_TABLES
        if not (is_table or text.strip()):
            continue
        table = root
        for step in steps if is_table else steps[:-1]:
            if not isinstance(table := table.setdefault(step, {}), dict):
                raise InputError(f"{dotted(steps)} goes below a plain value. Reload the page.", key=dotted(steps))
        if not is_table:
            table[steps[-1]] = _value(steps, text.strip())
    return {str(name): _with_lists(table) for name, table in root.items()}


def file_keys(keys: Keys) -> Iterator[tuple[Keys, str, str]]:
    """Each value that names a file, however its key is spelt: its table, its name there, and its dotted key."""
    for name, table in keys.items():
        for key, value in table.items() if isinstance(table, dict) else ():
            if (plain_name(name), plain_name(key)) in PATHS and isinstance(value, str):
                yield table, key, f"{plain_name(name)}.{plain_name(key)}"
