"""Deciding whether the point or the comma is a column's decimal mark."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import InputError
from fem3d.tables.cells import is_number
from fem3d.tables.sheets import Row

_DIGITS = re.compile(r"'?[-+−]?([\d.,]*[.,]\d+)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # the mark could be decimal, or could group thousands
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)")
_OTHER = {".": ",", ",": "."}
OUTLIER = 100  # times the rest of its column: a number that large was not meant in thousands


@dataclass(frozen=True)
class Evidence:
    """What one column's cells show: the decimal marks that they prove, and the first open case of each mark."""

    proved: dict[str, str]
    open: dict[str, tuple[int, str]]
    groups: bool  # whether a cell, such as 1.250,5, proves that thousands are grouped


def evidence(rows: Sequence[Row], place: int) -> Evidence:
    proved, unsettled, groups = dict[str, str](), dict[str, tuple[int, str]](), False
    for row in rows:
        cell = row.at(place)
        if not isinstance(cell, str) or not (match := _DIGITS.match(cell)):
            continue
        digits = match[1]
        last = digits.rstrip("0123456789")[-1]
        if _EITHER.fullmatch(digits) and cell[match.end() :][:2].lower() not in ("e+", "e-"):
            unsettled.setdefault(last, (row.number, digits))
        elif grouped := _GROUPED.fullmatch(digits):
            proved.setdefault(_OTHER[grouped[1]], digits)
            groups = True
        elif is_number(cell):
            proved.setdefault(last, digits)
    return Evidence(proved, unsettled, groups)


def likely_marks(columns: Mapping[int, Evidence], delimiter: str | None) -> dict[int, str | None]:
    """Each column's mark: its own, or else the table's. Semicolons are there because the comma is taken."""
    overall = {mark for column in columns.values() for mark in column.proved}
    if not overall and delimiter == ";" and any("," in column.open for column in columns.values()):
        overall = {","}
    choices = {place: set(column.proved) or overall for place, column in columns.items()}
    return {place: next(iter(marks)) if len(marks) == 1 else None for place, marks in choices.items()}


def _stands_out(rows: Sequence[Row], place: int, digits: str, mark: str) -> bool:
    """Whether a number, read as thousands, dwarfs those of its column that have the decimal mark."""
    texts = [match[1] for row in rows if (match := _DIGITS.match(str(row.at(place))))]
    others = [units.split(text, mark)[0] for text in texts if text.count(mark) == 1 and _OTHER[mark] not in text]
    return units.split(digits, mark)[0] > OUTLIER * max(others, default=0)


def decimal_marks(
    rows: Sequence[Row], headers: Mapping[int, str], delimiter: str | None
) -> tuple[dict[int, str | None], list[str]]:
    """The mark of each column in `headers`, and a note of each choice that could be out by a thousand."""
    columns = {place: evidence(rows, place) for place in headers}
    marks, notes = likely_marks(columns, delimiter), []
    proved = {mark for column in columns.values() for mark in column.proved}
    groups = any(column.groups for column in columns.values())
    for place, column in columns.items():
        mark = marks[place]
        for sign, (number, digits) in column.open.items():
            where = f"{number}, column {quoted(headers[place])}"
            decimal, thousands = digits.replace(",", "."), digits.replace(sign, "")
            if mark is None and not proved and sign == "." and delimiter == ";":
                notes.append(f"Row {where}: the point in {digits} was read as a decimal point.")
            if sign == mark or (mark is None and not proved) or (mark and groups):
                continue
            if mark in column.proved:
                is_grouping = not _stands_out(rows, place, digits, _OTHER[sign])
            else:
                is_grouping = mark == "." and delimiter == ","  # quoted by a spreadsheet that groups thousands
            if not is_grouping:
                raise InputError(
                    f"row {where}: the file mixes decimal marks, so {digits} is ambiguous: it could mean {decimal} or "
                    f"{thousands}. Use one decimal mark throughout, and no mark for thousands."
                )
            notes.append(f"Row {where}: {digits} was read as {thousands}, since the decimal mark is {quoted(mark)}.")
    return marks, notes
