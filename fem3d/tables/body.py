"""Which rows under a header are data. Each of the others is named in a note."""

import re
from collections.abc import Sequence
from itertools import pairwise

from fem3d.errors import InputError, listing
from fem3d.tables.cells import is_error, is_number, is_value
from fem3d.tables.headers import Header, ReadHeading, require_same_unit, units_in
from fem3d.tables.marks import evidence, likely_marks
from fem3d.tables.sheets import COMMENT, Row
from fem3d.tables.summaries import summaries


def _note(rows: Sequence[Row], what: str) -> list[str]:
    """A sentence about some rows, which shows each by its number and its first words."""
    shown = []
    for row in rows:
        words = next((cell for cell in row.cells if isinstance(cell, str) and not is_number(cell)), "")
        shown.append(f"{row.number} ({' '.join(words.split())[:30]})" if words else str(row.number))
    return [f"{'Rows' if len(rows) > 1 else 'Row'} {listing(shown, 20)}: {what}."] if rows else []


def _without(rows: Sequence[Row], others: Sequence[Row]) -> list[Row]:
    numbers = {row.number for row in others}
    return [row for row in rows if row.number not in numbers]


def _is_comment(row: Row, places: Sequence[int]) -> bool:
    """Whether a row starts as a comment does, and is neither an error cell nor a run called "#3"."""
    first = row.cells[0]
    if not isinstance(first, str) or not COMMENT.match(first) or is_error(first):
        return False
    return 0 in places or any(row.at(place) is None for place in places)


def _repeats(row: Row, header: Header, places: Sequence[int], read: ReadHeading) -> bool:
    """Whether a row repeats the header or its units. It must not change what a column means."""
    headings = {place: read(row.at(place)) for place in places}
    if {heading.key for heading in headings.values()} == header.keys:
        if any(heading.key != header.headings[place].key for place, heading in headings.items()):
            raise InputError(f"row {row.number} is a second header, with the columns in another order. Use one order.")
        given = {place: heading.unit for place, heading in headings.items()}
    elif not (given := units_in(row, header.headings) or {}) or not any(given.values()):
        return False
    for place, unit in given.items():
        require_same_unit(header.headings[place], unit, row)
    return True


def _remarks(rows: Sequence[Row], places: Sequence[int], numeric: Sequence[int], words: bool) -> list[Row]:
    """Titles, side notes and footers. A row with a value in a needed column is one only in a footer set apart."""
    whole = [index for index, row in enumerate(rows) if all(is_value(row.at(place)) for place in numeric)]
    first, last = (whole[0], whole[-1]) if whole else (0, len(rows))
    remarks, apart = [], False
    for index, row in enumerate(rows):
        cells = [row.at(place) for place in places]
        given = [cell for cell in cells if cell is not None]
        lead = next(cell for cell in row.cells if cell is not None)
        apart = index > last and (apart or row.number > rows[index - 1].number + 1 or str(lead).endswith(":"))
        if words and (len(given) == len(cells) or not numeric):
            is_remark = not given
        elif any(map(is_value, given)):
            is_remark = apart and not is_value(lead)
        else:
            is_remark = not first <= index <= last or len(given) < min(2, len(cells))
        if is_remark:
            remarks.append(row)
    return remarks


def _require_aligned(rows: Sequence[Row], header: Header, places: Sequence[int], delimiter: str | None) -> None:
    """Refuse rows whose cells past the header's end may have pushed others out of their columns."""
    long = [row for row in rows if len(row.cells) > header.width] if delimiter else []
    last = max(places)
    for row in long if delimiter in (",", " ") else ():
        pairs = pairwise(map(str, row.cells[: last + 2]))
        is_split = any(re.fullmatch(r"[-+]?\d+", a) and re.match(r"\d+(?![\d.])", b) for a, b in pairs)
        if is_number(row.at(last + 1)) and (is_split or len(places) <= last):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, and the header {header.width}. Name every column. "
                "With decimal commas, separate the columns by semicolons or tabs."
            )
    starts = [row.cells[0] for row in long]
    is_counted = any(starts == [str(n + base) for n in range(len(rows))] for base in (0, 1))
    if len(rows) > 1 and is_counted and all(is_number(row.at(last + 1)) for row in long):
        raise InputError("each row starts with its number, which has no name in the header. Name every column.")


def data_rows(
    rows: list[Row], header: Header, read: ReadHeading, delimiter: str | None, words: bool
) -> tuple[list[Row], list[str]]:
    """The rows of data, and notes of the rest. With `words`, a needed cell may hold a name in place of a number."""
    places = [place for place, heading in enumerate(header.headings) if heading.key]
    comments = [row for row in rows if _is_comment(row, places)]
    rows = _without(rows, comments)
    textual = [row for row in rows if not any(is_value(row.at(place)) for place in places)]
    repeats = [row for row in textual if _repeats(row, header, places, read)]
    rows = _without(rows, repeats)
    numeric = [place for place in places if not words or any(is_value(row.at(place)) for row in rows)]
    remarks = _remarks(rows, places, numeric, words)
    rows = _without(rows, remarks)
    marks = likely_marks({place: evidence(rows, place) for place in numeric}, delimiter)
    totals, doubtful = summaries(rows, marks, chosen=words)
    rows = _without(rows, totals)
    _require_aligned(rows, header, places, delimiter)
    return rows, [
        *_note(comments, "taken for a comment, and left out"),
        *_note(repeats, "a repeat of the header, left out"),
        *_note(remarks, "taken for a remark, and left out"),
        *_note(totals, "taken for a summary of other rows, and left out"),
        *_note(doubtful, "used as data, though it may be a summary of other rows. If so, remove it"),
        *_note([row for row in rows if row.hidden], "hidden in the worksheet, but used. Delete a row to leave it out"),
    ]
