"""Finding a table's header, and reading its columns in SI."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.keys import Key
from fem3d.case.model import plain_name, quoted
from fem3d.errors import ContentError, FileError, InputError, listing
from fem3d.files import PathLike
from fem3d.tables.sheets import Row, Sheet, readings

TableLike = PathLike | Mapping[str, Sequence[Any]]
Recognise = Callable[[str], str | None]  # from a header's name to the key that it stands for
MAX_TITLE = 60  # rows above the header


@dataclass(frozen=True)
class Column:
    """One column's cells. `key` is None if its name means nothing here. `mark` is its decimal mark, if known."""

    header: str
    key: str | None
    unit: str
    cells: list[Any]
    rows: list[int]
    mark: str | None = None

    def check_unit(self, kind: units.Kind) -> None:
        """Refuse a column whose bare numbers could be in more than one unit."""
        try:
            units.convert(1.0, self.unit, kind) if self.unit else None
        except ValueError as error:
            fault = error.fault if isinstance(error, units.UnitFault) else error
            raise InputError(f"column {quoted(self.header)} {fault}. Correct the unit in the header.") from None
        parsed = [(row, *found) for row, cell in zip(self.rows, self.cells) if (found := self._parsed(cell))]
        bare = [row for row, number, unit in parsed if not unit and (number or kind is units.TEMPERATURE)]
        if (
            bare
            and not self.unit
            and (kind is units.TEMPERATURE or (kind is not units.NUMBER and any(unit for *_, unit in parsed)))
        ):
            example = "°C" if kind is units.TEMPERATURE else next(unit for *_, unit in parsed if unit)
            raise InputError(
                f"column {quoted(self.header)} has no unit, and row {bare[0]} gives none. Put one in the header, "
                f'as in "{self.header} [{example}]", or in every cell.'
            )

    def _parsed(self, cell: Any) -> tuple[float, str] | None:
        try:
            return self._split(cell)
        except ValueError:
            return None

    def _split(self, cell: Any) -> tuple[float, str]:
        if isinstance(cell, str):
            return units.split(cell.lstrip("'"), self.mark)
        return units.to_si(cell, units.NUMBER), ""

    def value(self, cell: Any, kind: units.Kind) -> float:
        """A cell in SI. Raises ValueError with the end of a sentence."""
        if cell is None:
            raise ValueError("is empty. Fill it in, or remove the row")
        number, unit = self._split(cell)
        return units.to_si(units.convert(number, unit or self.unit, kind), kind)

    def numbers(self, kind: units.Kind) -> Floats:
        """The whole column in SI. Any cell that is not such a quantity is an error."""
        self.check_unit(kind)
        values = np.empty(len(self.cells))
        for index, (row, cell) in enumerate(zip(self.rows, self.cells)):
            try:
                values[index] = self.value(cell, kind)
            except ValueError as error:
                shown = "the cell" if cell is None else quoted(cell)
                raise InputError(f"row {row}, column {quoted(self.header)}: {shown} {error}.") from None
        return values


@dataclass(frozen=True)
class Table:
    """The columns under a header, the number of each row, and a note of any row passed over."""

    columns: list[Column]
    rows: list[int]
    notes: list[str]

    def get(self, key: str) -> Column | None:
        return next((column for column in self.columns if column.key == key), None)

    def __getitem__(self, key: str) -> Column:
        column = self.get(key)
        assert column is not None  # required columns were found with the header
        return column


def by_names(names: Mapping[str, str]) -> Recognise:
    """Recognises each key, and the other names listed for it."""
    known = {word: key for key, words in names.items() for word in (key, *words.split())}
    return lambda name: known.get(plain_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", name)).strip("_.:"))


def _is_unit(text: str) -> bool:
    kinds = (
        units.LENGTH,
        units.POWER,
        units.COEFFICIENT,
        units.CONDUCTIVITY,
        units.VELOCITY,
        units.CONTACT,
        units.HEAT_FLUX,
    )
    return bool(units.temperature_scale(text)) or any(units.is_common_unit(text, kind) for kind in kinds)


def _heading(cell: Any, recognise: Recognise) -> tuple[str | None, str]:
    """The key and the unit in a header such as `x [mm]`, `Temperature (°C)`, `x / mm` or `x_mm`."""
    text = " ".join(units.tidy(cell).lstrip("#' ").split()) if isinstance(cell, str) else ""
    if bracketed := re.fullmatch(r"(.+?) ?(?:\[(?!\d+\])([^\[\]]*)\]|\((.*)\))", text):
        unit = (bracketed[2] or bracketed[3] or "").strip()
        return recognise(bracketed[1]), "" if unit in ("-", "1") else unit
    for gap in re.finditer(r" in |\s*[/,_ ]\s*", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if (key := recognise(name)) and _is_unit(unit):
            return key, unit
    return (recognise(text) if text else None), ""


def _header(sheet: Sheet, recognise: Recognise) -> tuple[int, list[tuple[str | None, str]]]:
    """The place of the row that names the most columns, and what it says of each."""
    found = [[_heading(cell, recognise) for cell in cells] for _, cells in sheet.rows[:MAX_TITLE]]
    scores = [len({key for key, _ in row if key}) for row in found]
    return (best := scores.index(max(scores)), found[best]) if found else (0, [])


def _marks(cells: Sequence[Any]) -> set[str]:
    """The decimal marks that some cells prove to be in use."""
    numbers = [
        m[0] for cell in cells if isinstance(cell, str) and (m := re.match(r"[+-]?[\d.,]*[.,]\d+", units.tidy(cell)))
    ]
    sure = [text for text in numbers if not re.fullmatch(r"[+-]?[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:,\d{3})+)", text)]
    return {re.findall("[.,]", text)[-1] for text in sure}


def _table(rows: list[Row], at: int, headings: list[tuple[str | None, str]]) -> Table:
    names, body, notes = rows[at][1], rows[at + 1 :], []
    if body and all(
        cell is None or (isinstance(cell, str) and _is_unit(cell.strip("[]()"))) or cell == "-" for cell in body[0][1]
    ):
        own = [*body.pop(0)[1], *[None] * len(names)]  # a row of units under the names
        headings = [(key, unit or (cell or "").strip("[]()-")) for (key, unit), cell in zip(headings, own)]
    if comments := [
        number
        for number, cells in body
        if isinstance(cells[0], str) and re.match(r"#(?![A-Z/0]+[!?A])", cells[0]) and len(cells) < max(len(names), 2)
    ]:
        notes.append(f"Row {listing(map(str, comments))} starts with # and was taken for a comment.")
    body = [row for row in body if row[0] not in comments]
    for number, cells in body:
        if len(cells) > len(names):
            raise InputError(
                f"row {number} has {len(cells)} cells, and the header {len(names)}. With decimal commas, "
                "separate the columns by semicolons or tabs."
            )
    if not body:
        raise ContentError("has a header but no rows under it.")
    keys = [key for key, _ in headings if key]
    if twice := [key for key in keys if keys.count(key) > 1]:
        same = [quoted(name) for name, (key, _) in zip(names, headings) if key == twice[0]]
        raise ContentError(f"has more than one column for {twice[0]}: {listing(same)}. Keep one, or rename the others.")
    numbers = [number for number, _ in body]
    cells = [[own[n] if n < len(own) else None for _, own in body] for n in range(len(names))]
    overall, columns = _marks([cell for own, (key, _) in zip(cells, headings) if key for cell in own]), []
    for name, (key, unit), own in zip(names, headings, cells):
        marks = _marks(own) or overall
        columns.append(Column(str(name or ""), key, unit, own, numbers, next(iter(marks)) if len(marks) == 1 else None))
    return Table(
        [column for column in columns if column.header or any(cell is not None for cell in column.cells)],
        numbers,
        notes,
    )


def _from_mapping(source: Any, recognise: Recognise) -> Sheet:
    """Columns given in Python, where a bare temperature is in kelvin."""
    try:
        names, columns = [str(name) for name in source], [list(source[name]) for name in source]
    except (TypeError, KeyError, IndexError):
        raise ContentError("must be a file's path, or a mapping from column names to lists of values.") from None
    if len(set(map(len, columns))) > 1:
        raise ContentError("has columns of different lengths. Give each row a value in every column.")
    for name, column in zip(names, columns):
        key, unit = _heading(name, recognise)
        if key and Key(key).kind is units.TEMPERATURE and not unit:
            column[:] = [cell if isinstance(cell, str) else f"{float(cell)!r} K" for cell in column]
    return Sheet([(0, list(names)), *((number, list(row)) for number, row in enumerate(zip(*columns), 1))])


@contextmanager
def naming(source: TableLike) -> Iterator[None]:
    """Put the table's name before the message of an InputError."""
    name = Path(source).name if isinstance(source, str | os.PathLike) else "The table"
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise InputError(f"{name}{'' if isinstance(error, ContentError) else ':'} {error}") from None


def read_table(
    source: TableLike, recognise: Recognise, required: Sequence[str], wanted: str, sheet: str | None = None
) -> Table:
    """Read a table that has the `required` keys, or any key if none are. `wanted` describes its header."""
    sheets = readings(Path(source)) if isinstance(source, str | os.PathLike) else [_from_mapping(source, recognise)]
    names = [own.name for own in sheets if own.name]
    if sheet is not None and not (sheets := [own for own in sheets if plain_name(own.name) == plain_name(sheet)]):
        raise ContentError(f"has no sheet called {quoted(sheet)}. Its sheets are: {listing(names) or 'none'}.")
    found = [(own, *_header(own, recognise)) for own in sheets]
    scored = [({key for key, _ in headings if key}, own, at, headings) for own, at, headings in found]
    usable = [entry for entry in scored if entry[0] and entry[0] >= set(required)]
    if len(usable) > 1 and names:
        raise ContentError(
            f"has such a table on several sheets: {listing(str(e[1].name) for e in usable)}. Choose one with --sheet."
        )
    keys, own, at, headings = max(usable or scored or [(set(), Sheet([]), 0, [])], key=lambda entry: len(entry[0]))
    if not usable:
        missing = [key for key in required if key not in keys]
        seen = (
            f" Row {own.rows[at][0]} has: {listing(str(cell) for cell in own.rows[at][1] if cell)[:200]}."
            if own.rows
            else ""
        )
        raise ContentError(
            f"has no column for {listing(missing) or 'any key of a case'}. It needs a header row like {wanted}.{seen}"
        )
    return _table(own.rows, at, headings)
