"""How long each list, table and text of a case may be. docs/reference/case-file.md states them."""

import re
from collections.abc import Mapping, Sized
from typing import Any

from fem3d.errors import InputError

MAX_QUANTITY_LENGTH = 200  # characters; the exact decimal form of a float of any real size has under 100
MAX_ROWS = 50_000
MAX_SECTIONS = 50_000
MAX_POINTS = 500_000
MAX_GROUPS = 10_000
MAX_SOURCES = 200
MAX_SIZES = 100
MAX_FILE_VALUES = 2_500_000  # above a case with every kind of list at its limit
MAX_ARRAY_POINTS = 10_000_000  # numbers in an array need no reading, and no place in a result

_BY_KEY = {
    "profile": (MAX_ROWS, "rows"),
    "h": (MAX_ROWS, "rows"),
    "conductivity": (MAX_ROWS, "rows"),
    "load": (MAX_ROWS, "rows"),
    "sections": (MAX_SECTIONS, "positions"),
    "points": (MAX_POINTS, "points"),
    "boundary": (MAX_GROUPS, "tables"),
    "region": (MAX_GROUPS, "tables"),
    "source": (MAX_SOURCES, "items"),
    "contact": (MAX_GROUPS, "tables"),
}


def past_limit(count: int, most: int, noun: str) -> str | None:
    """The end of a sentence about too many items, or None if they are within the limit."""
    return f"has {count:,} {noun}, past the limit of {most:,}. Use fewer." if count > most else None


def too_long(key: str, value: Any) -> str | None:
    """As `past_limit`, for the value of a case's key. None of its items is read."""
    if key not in _BY_KEY or isinstance(value, str) or not isinstance(value, Sized) or getattr(value, "ndim", 1) == 0:
        return None
    return past_limit(len(value), *_BY_KEY[key])


def check_lengths(table: Mapping[str, Any], above: str = "") -> None:
    """Refuse a list that is past its limit before it is copied, which alone would take many seconds."""
    for key, value in table.items():
        if fault := too_long(str(key).rpartition(".")[2].strip().lower(), value):
            raise InputError(f"{above}{key} {fault}", key=f"{above}{key}")
        if isinstance(value, Mapping):
            check_lengths(value, f"{above}{key}.")


def check_file_length(text: str) -> None:
    """Refuse a TOML file that would be slow even to parse. Its commas stand for the values in its lists."""
    if fault := past_limit(text.count(","), MAX_FILE_VALUES, "values"):
        _, *parts = re.split(r"(?m)^[ \t]*([\w.]+)[ \t]*=", text)
        pairs = zip(parts[::2], parts[1::2])
        key, _ = max(pairs, key=lambda pair: pair[1].count(","), default=("one list", ""))
        raise InputError(f"the file, mostly in {key}, {fault}")
