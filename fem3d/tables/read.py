"""From a file or a mapping to a table."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from fem3d.case import units
from fem3d.case.keys import Key
from fem3d.case.model import plain_name, quoted
from fem3d.errors import ContentError, FileError, InputError, listing
from fem3d.files import read_text, require_file
from fem3d.tables import text, workbook
from fem3d.tables.body import data_rows
from fem3d.tables.cells import as_clock, fits, is_number, is_value
from fem3d.tables.columns import NAMED, Column, DataTable, TableLike
from fem3d.tables.headers import (
    ByUnit,
    Described,
    Header,
    Heading,
    ReadHeading,
    Recognise,
    find_header,
    read_heading,
    with_stated_units,
    with_unit_row,
)
from fem3d.tables.marks import decimal_marks
from fem3d.tables.sheets import (
    COMMENT,
    MAX_ASIDE,
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Row,
    Sheet,
    filled,
    too_many,
)

MAX_ACROSS = 20  # rows of numbers in a table that runs across the page
HEAD_CELLS = 100_000  # the search for a header ends after so many, to keep a wide table quick


def _from_file(path: Path) -> list[Sheet]:
    require_file(path, MAX_BYTES)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise ContentError("is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if start == b"PK\x03\x04":
        return workbook.sheets_of(path.read_bytes())
    return text.sheets_of(read_text(path, MAX_BYTES))


def _from_mapping(
    source: Any, read: ReadHeading, kinds: Mapping[str, units.Kind], most: int, what: str
) -> tuple[Header, list[Row]]:
    """Columns given in Python, where a bare temperature is in kelvin. A key that is not in `kinds` is a case's."""
    try:
        headings = [read(str(name)) for name in source]
        columns = [list(islice(source[name], most + 1)) for name in source]
    except (TypeError, KeyError, IndexError):
        raise ContentError("must be a file's path, or a mapping from column names to lists of values.") from None
    if any(len(column) > most for column in columns):
        raise too_many(what, most)
    if len(set(map(len, columns))) > 1:
        raise ContentError("has columns of different lengths. Give each row a value in every column.")
    for heading, column in zip(headings, columns):
        key = heading.key
        if key and not heading.unit and (kinds.get(key) or Key(key).kind) is units.TEMPERATURE:
            column[:] = [cell if isinstance(cell, str | None) else f"{float(cell)!r} K" for cell in column]
    rows = [Row(number, list(cells), len(cells)) for number, cells in enumerate(zip(*columns), 1)]
    return Header(headings, 0, len(headings)), [row for row in rows if any(cell is not None for cell in row.cells)]


def _head(sheet: Sheet) -> list[Row]:
    """The rows among which the header is sought, and a few more to show what stands under it."""
    rows, cells = [], 0
    for row in islice(sheet.rows(), MAX_ASIDE + 4):
        rows.append(row)
        if (cells := cells + len(row.cells)) > HEAD_CELLS:
            break
    return rows


def _unnamed(rows: Sequence[Row], headings: list[Heading]) -> Header | None:
    """A header for rows that start, after any comments, with just one number for each key."""
    start = next((index for index, row in enumerate(rows) if not COMMENT.match(str(row.cells[0]))), None)
    cells = [] if start is None else rows[start].cells
    if start is None or len(cells) != len(headings) or not all(is_value(as_clock(cell)) for cell in cells):
        return None
    note = f"The table has no header, so its columns were read as {listing(heading.text for heading in headings)}."
    return Header(headings, start, len(headings), [note])


def _across(sheet: Sheet, head: Sequence[Row], read: ReadHeading, usual: list[Heading]) -> tuple[Sheet, Header] | None:
    """A short sheet that has a row for each of the `usual` columns, turned so that they are its columns."""
    lines = [row for row in head if sum(map(is_number, row.cells)) > 1]
    if not 0 < len(lines) <= MAX_ACROSS or sum(map(len, (row.cells for row in head))) > HEAD_CELLS:
        return None
    width = max(len(row.cells) for row in lines)
    rows = [row for place in range(width) for row in filled(place + 1, (line.at(place) for line in lines))]
    header = find_header(rows[:2], read)
    note = "The table runs across the page, so its rows were read as columns."
    turned = replace(sheet, rows=partial(iter, rows))
    return (turned, replace(header, notes=[note])) if header.keys >= {heading.key for heading in usual} else None


def _lacking(header: Header, required: Sequence[str], wanted: str) -> ContentError:
    missing = listing(key for key in required if key not in header.keys) or "any key of a case"
    seen = listing(heading.text for heading in header.headings if heading.text)[:200]
    fault = f"has no column for {missing}. It needs a header row like {wanted}, within its first {MAX_ASIDE:,} rows."
    return ContentError(f"{fault} The nearest to one has: {seen}." if seen else fault)


def _choose(
    sheets: list[Sheet],
    name: str | None,
    read: ReadHeading,
    required: Sequence[str],
    unnamed: Sequence[str],
    option: str,
) -> tuple[Sheet | None, Header]:
    """The worksheet or delimiter that gives the table, and its header. Or no sheet, and the nearest to a header."""
    names = [sheet.name for sheet in sheets if sheet.name]
    if name is not None and not (sheets := [sheet for sheet in sheets if plain_name(sheet.name) == plain_name(name)]):
        mend = f"Its sheets are: {listing(names)}." if names else f"It is no workbook, so leave out {option}."
        raise ContentError(f"has no sheet called {quoted(name)}. {mend}")
    heads, usual = list(map(_head, sheets)), list(map(read, unnamed))
    candidates = [(sheet, find_header(head, read)) for sheet, head in zip(sheets, heads)]
    candidates = [entry for entry, head in zip(candidates, heads) if not _splits_names(*entry, head)]
    usable = [(sheet, header) for sheet, header in candidates if header.keys and header.keys >= set(required)]
    if unnamed and not usable:
        usable = [(sheet, bare) for sheet, head in zip(sheets, heads) if (bare := _unnamed(head, usual))]
    if unnamed and not usable:
        usable = [turned for sheet, head in zip(sheets, heads) if (turned := _across(sheet, head, read, usual))]
    if len(usable) > 1 and names:
        several = listing(str(sheet.name) for sheet, _ in usable)
        raise ContentError(f"has such a table on several sheets: {several}. Choose one with {option}.")
    if not usable:
        headers = [header for _, header in candidates]
        return None, max(headers, key=lambda header: len(header.keys), default=Header([], 0))
    # Under the wrong delimiter a whole line is one cell, whose words can still pass for a name.
    return max(usable, key=lambda entry: (len(entry[1].keys), _plainness(entry[1]), entry[1].is_filled))


def _splits_names(sheet: Sheet, header: Header, head: Sequence[Row]) -> bool:
    """Whether spaces cut a header into more cells than any row has, as they cut "Ambient temperature" in two."""
    widest = max((len(row.cells) for row in head[header.end :]), default=MAX_COLUMNS)
    return sheet.delimiter == " " and widest < len(header.headings)


def _plainness(header: Header) -> int:
    return -sum(any(sign in heading.text for sign in "\t;,|") for heading in header.headings if heading.key)


def _all_rows(sheet: Sheet, header: Header, most: int, what: str) -> list[Row]:
    """Every row. A sheet with too many is refused before they are all read."""
    room = header.end + most + MAX_ASIDE
    rows = [] if sheet.length > room else list(islice(sheet.rows(), room + 1))
    if max(sheet.length, len(rows)) > room:
        raise too_many(what, most)
    if len(rows) * len(header.headings) > MAX_CELLS:
        raise too_many("cells", MAX_CELLS)
    return rows


def _one_for_each_key(
    header: Header, rows: Sequence[Row], required: Sequence[str], kinds: Mapping[str, units.Kind], kept: Collection[str]
) -> Header:
    """Takes the key from columns that only share its name, such as the time `t [s]` beside `T [°C]`."""
    headings, notes = list(header.headings), list(header.notes)

    def merit(place: int) -> tuple[bool, bool, bool, bool]:
        heading = headings[place]
        kind = kinds.get(str(heading.key))
        suits = kind is not None and fits(heading.unit, kind)
        has_values = any(is_value(row.at(place)) if kind else row.at(place) is not None for row in rows)
        return has_values, suits or not heading.unit or not kind, not isinstance(heading.key, Described), suits

    for key in sorted(header.keys.difference(kept)):
        merits = {place: merit(place) for place, heading in enumerate(headings) if heading.key == key}
        top = max(merits.values())
        best = [place for place, score in merits.items() if score == top]
        unit = headings[best[0]].unit
        is_other = not top[0] or (not top[1] and unit != "%")
        if key in kinds and key not in required and is_other:
            best = []
        if len(best) > 1:
            same = listing(quoted(headings[place].text) for place in best)
            raise ContentError(f"has more than one column for {key}: {same}. Keep one, or rename the others.")
        for place in sorted(set(merits) - set(best)):
            notes.append(f"The column {quoted(headings[place].text)} was not taken for {key}.")
            headings[place] = replace(headings[place], key=None)
    return replace(header, headings=headings, notes=notes)


def _with_clocks(rows: list[Row], header: Header, kinds: Mapping[str, units.Kind]) -> list[Row]:
    """The rows with the dates and times of day marked in each column of times, so that they count as values."""
    places = {place for place, heading in enumerate(header.headings) if kinds.get(str(heading.key)) is units.TIME}
    if not places:
        return rows
    return [
        replace(row, cells=[as_clock(cell) if n in places else cell for n, cell in enumerate(row.cells)])
        for row in rows
    ]


def _columns(header: Header, rows: Sequence[Row], marks: Mapping[int, str | None]) -> list[Column]:
    numbers, columns = [row.number for row in rows], []
    for place, heading in enumerate(header.headings):
        cells = [row.at(place) for row in rows]
        key = str(heading.key) if isinstance(heading.key, Described) else heading.key
        certainty = 0 if isinstance(heading.key, ByUnit) else 1 if isinstance(heading.key, Described) else NAMED
        if heading.text or any(cell is not None for cell in cells):
            columns.append(Column(heading.text, key, heading.unit, cells, numbers, marks.get(place), certainty))
    return columns


@contextmanager
def naming(source: TableLike) -> Iterator[None]:
    """Put the table's name before the message of an InputError."""
    name = Path(source).name if isinstance(source, str | os.PathLike) else "The table"
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise error.reworded(f"{name}{'' if isinstance(error, ContentError) else ':'} {error}") from None


def read_table(
    source: TableLike,
    recognise: Recognise,
    required: Sequence[str],
    wanted: str,
    sheet: str | None = None,
    *,
    kinds: Mapping[str, units.Kind] | None = None,
    most: int = MAX_ROWS,
    what: str = "rows",
    words: bool = False,
    unnamed: Sequence[str] = (),
    by_unit: Mapping[str, units.Kind] | None = None,
    sheet_option: str = "--sheet",
) -> DataTable:
    """Read a table that has the `required` keys, or any key if none are. `wanted` describes its header.

    `kinds` tells a key's column from another of the same name. Past `most` rows, which messages call
    `what`, the table is refused. With `words`, the rows are choices and a cell may hold a name. A table with
    no header has the columns `unnamed`. A key of `by_unit` is also known by its unit alone, which may be stated
    above the header, and it may have several columns, among which the caller chooses.
    """
    by_unit, delimiter, has_preamble = by_unit or {}, None, False
    read = partial(read_heading, recognise=cache(recognise), by_unit=by_unit)
    if isinstance(source, str | os.PathLike):
        chosen, header = _choose(_from_file(Path(source)), sheet, read, required, unnamed, sheet_option)
        if chosen is None:
            raise _lacking(header, required, wanted)
        rows, delimiter = _all_rows(chosen, header, most, what), chosen.delimiter
        has_preamble = header.end > 1
        header = with_stated_units(with_unit_row(header, rows), rows[: max(header.end - 1, 0)], by_unit)
    else:
        header, rows = _from_mapping(source, read, kinds or {}, most, what)
        if not header.keys or not header.keys >= set(required):
            raise _lacking(header, required, wanted)
    if len(header.headings) > MAX_COLUMNS:
        raise too_many("columns", MAX_COLUMNS)
    header = _one_for_each_key(header, rows[header.end :], required, kinds or {}, by_unit)
    rows, left_out = data_rows(_with_clocks(rows[header.end :], header, by_unit), header, read, delimiter, words)
    if not rows:
        raise ContentError(" ".join(["has a header but no rows of data under it.", *left_out]))
    if len(rows) > most:
        raise too_many(what, most)
    needed = {place: heading.text for place, heading in enumerate(header.headings) if heading.key}
    marks, choices = decimal_marks(rows, needed, delimiter)
    notes = [*header.notes, *left_out, *choices]
    return DataTable(_columns(header, rows, marks), [row.number for row in rows], notes, has_preamble)
