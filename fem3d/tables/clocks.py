"""Dates and times of day, as seconds from a log's first row."""

import datetime
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import InputError
from fem3d.tables.columns import Column

DAY = 86400
LONGEST_GAP = 300 * DAY  # between rows: a reading of the dates that needs more has taken a day for the year
_TIME = re.compile(
    r"(?<![\d:])(?P<first>\d+):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?"
    r"\s*(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?![\d:])",
    re.IGNORECASE,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ISO = "Write it like 2026-03-01 14:05:00, or give the time in seconds"


class ClockReading(NamedTuple):
    """One cell of a clock: its date as written, the seconds since midnight, and its time zone."""

    date: str
    seconds: float
    offset: float | None = None  # ahead of UTC, in seconds
    zone: str = ""


def _counts_minutes(time: re.Match[str], date: str, header: str) -> bool:
    """Whether a time of two parts is minutes and seconds, as opposed to hours and minutes."""
    if time["third"] or date or time["half"]:
        return False
    if time["fraction"] or re.search(r"(?i)(?<![h:])\bm+(in)?:s", header):
        return True
    if re.search(r"(?i)\bh+:m", header):
        return False
    raise ValueError(
        'could be hours and minutes, or minutes and seconds. Head the column "time [hh:mm]" or "time [mm:ss]"'
    )


def _reading(cell: object, day: object, header: str) -> ClockReading:
    """A cell, with the date from its own column if there is one. Raises ValueError with the end of a sentence."""
    text = units.tidy(str(cell)).lstrip("'")
    date = _TIME.sub("", str(day or "")).strip()
    if not (time := _TIME.search(text)):
        if not is_date(text):
            raise ValueError(f"is no date or time of day, as the column's other cells are. {_ISO}")
        return ClockReading(text, 0.0)
    date = f"{text[: time.start()].rstrip('T_')} {text[time.end() :]}".strip() or date
    parts = [int(time[name] or 0) for name in ("first", "second", "third")]
    hours, minutes, seconds = [0, *parts[:2]] if _counts_minutes(time, date, header) else parts
    if time["half"]:
        hours = hours % 12 + 12 * (time["half"].lower() == "p")
    seconds += 3600 * hours + 60 * minutes
    zone = (time["zone"] or "").upper()
    offset = 0 if zone in ("Z", "UTC", "GMT") else None
    if time["sign"]:
        offset = int(time["sign"] + "1") * (3600 * int(time["hours"]) + 60 * int(time["minutes"] or 0))
    fraction = float(f"0.{time['fraction'] or time['milli'] or 0}")
    return ClockReading(date, seconds + fraction, offset, zone if offset is None else "UTC")


@lru_cache(maxsize=1024)
def _days(date: str) -> dict[str, int]:
    """A date's day number, in each order of day, month and year in which it is one."""
    parts = re.findall(r"\d+|[a-zA-Z]+", _WEEKDAY.sub("", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)))
    if len(parts) != 3:
        return {}
    days = {}
    for order in _ORDERS:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        is_dotted = date.count(".") > 1 and month.isdigit()  # no country writes month.day.year
        with suppress(ValueError):
            if len(year) in (2, 4) and len(day) <= 2 and not (is_dotted and order == "mdy"):
                number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
                days[order] = datetime.date(int(year) + 2000 * (len(year) == 2), number, int(day)).toordinal()
    return days


def is_date(cell: object) -> bool:
    """Whether a cell is a date alone. A workbook's has a time of 00:00:00."""
    return bool(_days(str(cell).removesuffix(" 00:00:00")))


def _dated(dates: list[str], within: Floats, column: Column) -> Floats:
    """The seconds from the first date's midnight. A row with no date has that of the row above."""
    stated = re.sub(r"(.)\1+|[^dmy]", r"\1", column.unit.lower())  # "dmy" from "dd/mm/yyyy"
    orders = {order for order in _ORDERS if order in stated} or set(_ORDERS)
    filled: list[str] = []
    for row, date in zip(column.rows, dates):
        filled.append(date or (filled[-1] if filled else ""))
        if not (orders := orders & _days(filled[-1]).keys()):
            fault = (
                "is no date, or not in the order of those above" if date else "is missing, though later rows have one"
            )
            raise InputError(f"row {row}, column {quoted(column.header)}: the date {quoted(date)} {fault}. {_ISO}.")
    days = {order: np.array([_days(date)[order] for date in filled]) for order in sorted(orders)}
    times = {order: DAY * (numbers - numbers[0]) + within for order, numbers in days.items()}
    steps = {order: np.diff(seconds) for order, seconds in times.items()}
    likely = {order: times[order] for order, gaps in steps.items() if ((gaps >= 0) & (gaps < LONGEST_GAP)).all()}
    (first, chosen), *others = list(likely.items()) or list(times.items())[:1]
    for order, other in others:
        if (differs := other != chosen).any():
            n = differs.argmax()
            raise InputError(
                f"row {column.rows[n]}, column {quoted(column.header)}: the date {quoted(filled[n])} is ambiguous. It "
                f"could be {_ORDERS[first]} or {_ORDERS[order]}. Write it like 2026-03-01, or end the column's name "
                "with [dd/mm/yyyy] or [mm/dd/yyyy]."
            )
    return chosen


def elapsed(column: Column, dates: Column | None) -> tuple[Floats, list[str]]:
    """The seconds from the first row of a column of clock times, and notes of how they were counted."""
    readings: list[ClockReading] = []
    for row, cell, day in zip(column.rows, column.cells, dates.cells if dates else [None] * len(column.rows)):
        day = day or (readings[-1].date if dates and readings else None)
        try:
            readings.append(_reading(cell or "", day, f"{column.header} {column.unit}"))
        except ValueError as error:
            raise InputError(f"row {row}, column {quoted(column.header)}: {quoted(cell or '')} {error}.") from None
        if readings[-1].zone != readings[0].zone:
            raise InputError(
                f"row {row}, column {quoted(column.header)}: {quoted(cell)} is not in the first row's time zone. Give "
                "every row its offset from UTC, as in 14:05:00+01:00."
            )
    times = np.array([reading.seconds - (reading.offset or 0) for reading in readings])
    start = f"{str(dates.cells[0]).removesuffix(' 00:00:00')} {column.cells[0]}" if dates else column.cells[0]
    notes = []
    if any(reading.date for reading in readings):
        times = _dated([reading.date for reading in readings], times, dates or column)
    elif times.max() < DAY:
        midnights = np.diff(times, prepend=times[0]) < -DAY / 2  # a smaller step back is a row out of order
        times += DAY * np.cumsum(midnights)
        if midnights.any():
            notes.append(f"The clock passes midnight at row {column.rows[midnights.argmax()]}.")
    times = np.round(times - times[0], 9)
    return times, [f"Clock times count from the first row, {start}. The last row is at {times[-1]:.10g} s.", *notes]
