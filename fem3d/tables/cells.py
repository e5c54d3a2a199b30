"""What a cell can hold, and what its text looks like."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from fem3d.case import units

# A number and perhaps a short unit, but not the start of a date or a time
_QUANTITY = re.compile(r"(?!\d+([-./])\d+\1\d|\d+:\d)'?[-+−–±]?\s?[.,]?[\d¼-¾⅐-⅞].{0,40}")
_MONTH = r"[^\W\d_]{3,9}\.?"
_CLOCK = re.compile(rf"\d:\d|\d([-./])\d\d?\1\d|\d[-. ]+{_MONTH}[-, ]+\d\d|{_MONTH} \d\d?,? \d{{4}}|\d年\d|^\d{{8}}T\d")
_CLOCK_START = re.compile(r"(?i)'?\d|mon|tue|wed|thu|fri|sat|sun|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec")
_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|NV|#+)|Err:\d+")


@dataclass(frozen=True)
class Formatted:
    """A workbook's number whose format scales it or adds a unit, as 0.85 is `shown` as 85 with "%"."""

    stored: float
    shown: float
    unit: str

    def __str__(self) -> str:
        return f"{self.shown:.15g} {self.unit}".strip()


class Date(str):
    """A workbook's date or time of day."""


class Clock(str):
    """A date, a time of day or a stopwatch's reading, in a column of times."""


class Uncalculated(str):
    """The text of a formula for which the workbook holds no result."""


def is_number(cell: Any) -> bool:
    """Whether a cell is meant as a number, with or without a unit."""
    if isinstance(cell, str):
        return bool(_QUANTITY.fullmatch(cell))
    return isinstance(cell, Real | Formatted)


def as_clock(cell: Any) -> Any:
    """A cell of a column of times, as a Clock if it looks like one."""
    text = str(cell) if isinstance(cell, datetime.date | datetime.time | np.datetime64) else cell
    is_short = isinstance(text, str) and len(text) < 50
    return Clock(text) if is_short and _CLOCK_START.match(text) and _CLOCK.search(text) else cell


def is_error(cell: Any) -> bool:
    """Whether a cell is a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, or what a spreadsheet leaves in the place of one."""
    return is_number(cell) or isinstance(cell, Uncalculated | Clock) or is_error(cell)


def fits(unit: str, kind: units.Kind) -> bool:
    """Whether a text is a unit of one kind."""
    try:
        units.convert(1.0, unit, kind)
    except ValueError:
        return False
    return bool(unit)


@lru_cache(maxsize=1024)
def is_unit(text: str, rare: bool = False) -> bool:
    """Whether a text is a common unit of any quantity, or with `rare` any unit. That is slower to find out."""
    if text[:1].isdecimal():
        return False
    if text == "%" or units.temperature_scale(text):
        return True
    kinds = [kind for kind in vars(units).values() if isinstance(kind, units.Kind) and any(kind.dimension)]
    return len(text) < 40 and any((fits if rare else units.is_common_unit)(text, kind) for kind in kinds)
