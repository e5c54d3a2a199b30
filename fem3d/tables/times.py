"""Which of a log's columns is its time, and that time in seconds from the start."""

import re
from dataclasses import replace

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import ContentError, InputError, listing
from fem3d.tables import clocks, spice
from fem3d.tables.cells import Clock, as_clock, fits, is_value
from fem3d.tables.columns import NAMED, Column, DataTable
from fem3d.tables.headers import by_names

_by_name = by_names(
    {
        "time": "t elapsed elapsed_time timestamp time_stamp datetime date_time date am_pm epoch unix clock runtime "
        "zeit uhrzeit zeitstempel datum temps heure horodatage tiempo hora fecha tempo tijd tid "
        "czas 时间 時間 時刻 日期 日付"
    },
    {
        "time": "date datum uhrzeit and elapsed relative rel absolute test run log sample scan "
        "system local gmt utc unix epoch stamp day"
    },
)
LONG_AGO = 1e8  # s, or three years: a first time past this counts from some calendar's start
UNIX_TIMES = 1e9, 4.2e9  # s: from 2001 to 2100
SPREADSHEET_DAYS = 36526, 73050  # from 2000 to 2100
_DATE = re.compile("(?i)dat[eu]|fecha|日")
_SPANS = re.compile(r"(?i)dura|dauer|durée|width|length|period|interval|step|dwell|hold|delay|delta|δ|\b(dt|on|off)\b")


def recognise_time(name: str) -> str | None:
    """The key "time", if a column's name is one for a time or a date. Its offset from UTC plays no part."""
    return _by_name(re.sub(r"(?<=GMT|UTC) ?[-+][\d:]+", "", name))


def _is_clock(column: Column) -> bool:
    return isinstance(column.cells[0], Clock)


def _holds_dates(column: Column) -> bool:
    return clocks.is_date(column.cells[0]) and all(clocks.is_date(cell) for cell in column.cells if cell)


def _with_dates(column: Column) -> Column:
    """A column of a spreadsheet's day numbers, as dates. Any other stays as it is."""
    if column.unit or not _DATE.search(column.header) or _is_clock(column):
        return column
    days = column.readable(units.NUMBER)
    if not ((days > SPREADSHEET_DAYS[0]) & (days < SPREADSHEET_DAYS[1])).all():
        return column
    return replace(column, cells=[Clock(np.datetime64("1899-12-30") + int(day)) for day in days])


def _choose(table: DataTable) -> tuple[Column, Column | None]:
    """The column of times, and that of their dates if they have one."""
    candidates = table.all("time")
    if any(map(_is_clock, candidates)):
        candidates = [_with_dates(candidate) for candidate in candidates]
    dates = list(filter(_holds_dates, candidates))
    date = dates[0] if dates and len(candidates) > len(dates) else None

    def claim(column: Column) -> tuple[bool, ...]:
        is_timed = fits(column.unit, units.TIME)
        is_sure = is_timed or _is_clock(column) or (not column.unit and column.header.lower() != "t")
        is_span = not column.certainty and bool(_SPANS.search(column.header))
        is_usable = any(map(is_value, column.cells)) and not is_span
        return is_usable, is_sure, column.certainty > 0, is_timed, _is_clock(column), column.header != "T"

    claims = [(claim(candidate), candidate) for candidate in candidates if candidate is not date]
    top = max((strength, candidate.certainty) for strength, candidate in claims)
    column, *others = [candidate for strength, candidate in claims if (strength, candidate.certainty) == top]
    if others:
        names = listing(quoted(candidate.header) for candidate in (column, *others))
        raise ContentError(f"has more than one column for time: {names}. Keep one, or rename the others.")
    if column.header == "T" and "" in column.units_given(units.TIME):
        raise InputError('column "T" has no unit, and could be a temperature. If it is the time, head it "time [s]".')
    clocked = [other for other in table.columns if not other.key and isinstance(as_clock(other.cells[0]), Clock)]
    if clocked and column.header == "t" and not _is_clock(column):
        raise InputError(
            f'column "t" has no unit, and {quoted(clocked[0].header)} holds clock times. Call the right one "time".'
        )
    if column.certainty < NAMED and _SPANS.search(column.header):
        raise InputError(
            f"column {quoted(column.header)} seems to give each step's length, where a load needs the time from the "
            'start. Add the lengths up in a column "time [s]", with two rows at one time for each jump.'
        )
    return column, date if _is_clock(column) else None


def _with_parts(clock: Column, table: DataTable) -> tuple[Column, list[Column]]:
    """A clock joined to the columns in which some loggers put its milliseconds and its AM or PM, and those columns."""
    parts = []
    for pattern, name, form in (("[0-9]{1,3}", "ms", "{}.{:0>3}"), ("[AP]M", "am/pm", "{} {}")):
        for column in table.all("time"):
            if column.header.lower() == name and all(re.fullmatch(pattern, str(cell), re.I) for cell in column.cells):
                clock = replace(clock, cells=[Clock(form.format(*pair)) for pair in zip(clock.cells, column.cells)])
                parts.append(column)
    return clock, parts


def _with_epoch_unit(column: Column, first: float) -> Column:
    """A column of bare numbers, with the unit in which its first is a Unix time if there is one."""
    may_be_days = SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1]
    if may_be_days and (_DATE.search(column.header) or any(column.readable(units.TIME) % 1)):
        raise InputError(
            f"column {quoted(column.header)} has no unit, and {first:.10g} could be seconds or a spreadsheet's date. "
            "End its name with [s] or [day]."
        )
    for unit in ("s", "ms", "us", "ns"):
        if UNIX_TIMES[0] < units.convert(first, unit, units.TIME) < UNIX_TIMES[1]:
            return replace(column, unit=unit)
    return column


def _counted(column: Column, has_preamble: bool) -> tuple[Floats, list[str]]:
    """The seconds of a column of numbers, and notes of how they were read."""
    name, notes = quoted(column.header), []
    for row, cell in zip(column.rows, column.cells):
        if str(cell).startswith("Step Information"):
            raise InputError(f"row {row} starts another run of a stepped simulation. Export only one run.")
    signs = [str(cell)[:1] for cell in column.cells]
    # An instrument signs every number. In SPICE, a time with a plus counts from the row above.
    is_relative = "+" in signs and (spice.has_suffixes(column) or any(map(str.isdigit, signs)))
    column = spice.scaled(column, units.TIME)
    times = column.numbers(units.TIME)
    if not column.unit and column.units_given(units.TIME) == {""}:
        column = _with_epoch_unit(column, times[0])
        times = column.numbers(units.TIME) if column.unit else times
        if has_preamble and not column.unit:
            notes.append(f"The column {name} has no unit, so it was read in seconds.")
    if is_relative:
        for n in range(1, len(times)):
            start = times[n - 1] if signs[n] == "+" else 0.0
            times[n] = float(f"{start + times[n]:.15g}")
        notes.append("A time with a plus sign was counted from the row above, as in SPICE.")
    if times[0] > UNIX_TIMES[1]:
        raise InputError(
            f"row {column.rows[0]}, column {name}: {quoted(column.cells[0])} is over a century, and no Unix time. "
            "Check the column's unit, or write a date like 2026-03-01 14:05:00."
        )
    if times[0] > LONG_AGO:
        times = np.round(times - times[0], 5)  # fifteen digits hold no more of such a number
        notes.append(
            f"The column {name} was taken for a clock, in {column.unit or 's'}. Times count from the first row, and "
            f"the last row is at {times[-1]:.10g} s."
        )
    elif times[0] < 0:
        notes.append(f"Times count from the first row, at {times[0]:g} s. The table's 0 is now at {-times[0]:g} s.")
        times = np.array([float(f"{time:.13g}") for time in times - times[0]])
    elif times[0]:
        notes.append(f"The load starts at {times[0]:g} s. Before that, its first row's values hold.")
    return times, notes


def _require_order(times: Floats, column: Column) -> None:
    rows, is_clock = column.rows, _is_clock(column)
    if (goes_back := np.diff(times) < 0).any():
        n = int(goes_back.argmax()) + 1
        now, before = (str(column.cells[m]) if is_clock else f"{times[m]:.10g} s" for m in (n, n - 1))
        mend = "Put the rows in order, and keep only one run."
        if is_clock:
            mend += " A clock needs AM and PM or 24 hours, and its offset from UTC if it was put back."
        if (np.diff(times) <= 0).all():
            mend = "The newest row is first: sort the rows from the oldest."
        raise InputError(f"row {rows[n]}: the time, {now}, is before the {before} of the row above. {mend}")
    if (is_triple := times[2:] == times[:-2]).any():
        n = int(is_triple.argmax())
        mend = "The clock is coarser than the log: give the times more digits." if is_clock else "Keep two."
        raise InputError(
            f"row {rows[n + 2]} is the third at {times[n]:g} s, and two rows at one time make a jump. {mend}"
        )


def read_times(table: DataTable) -> tuple[Floats, list[str]]:
    """Each row's time in seconds, in order and none below zero, and notes of all that was assumed."""
    column, dates = _choose(table)
    column, parts = _with_parts(column, table) if _is_clock(column) else (column, [])
    times, notes = clocks.elapsed(column, dates) if _is_clock(column) else _counted(column, table.has_preamble)
    _require_order(times, column)
    if _is_clock(column) and (repeats := np.diff(times) == 0).any():
        notes.append(f"Row {column.rows[repeats.argmax() + 1]} has the time of the row above, which makes a jump.")
    used = [part.header for part in (column, dates, *parts) if part]
    unused = [quoted(other.header) for other in table.all("time") if other.header not in used]
    if unused or not column.certainty or column.header == "t":
        others = f", not {listing(unused)}" if unused else ""
        notes.insert(0, f"The time is the column {quoted(column.header)}{others}.")
    return times, notes
