"""A table's columns, and their cells in SI."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import InputError
from fem3d.files import PathLike
from fem3d.tables.cells import Date, Formatted, Uncalculated, fits, is_error, is_unit

TableLike = PathLike | Mapping[str, Sequence[Any]]
NAMED = 2


class FormatFault(ValueError):
    """A workbook's cell does not hold the number that it seems to."""


@dataclass(frozen=True)
class Column:
    """One column's cells. `key` is None if its name means nothing here. `mark` is its decimal mark, if known.

    `certainty` is NAMED if the header is a name of the key, less if it only describes it, and 0 if only its unit fits.
    """

    header: str
    key: str | None
    unit: str
    cells: list[Any]
    rows: list[int]
    mark: str | None = None
    certainty: int = NAMED

    def check_unit(self, kind: units.Kind) -> None:
        """Refuse a column whose bare numbers could be in more than one unit."""
        try:
            if self.unit:
                units.convert(1.0, self.unit, kind)
        except ValueError as error:
            fault = error.fault if isinstance(error, units.UnitFault) else error
            raise InputError(f"column {quoted(self.header)} {fault}. Correct the unit in the header.") from None
        parsed = [(row, *pair) for row, cell in zip(self.rows, self.cells) if (pair := self._parsed(cell, kind))]
        bare = [row for row, number, unit in parsed if not unit and (number or kind is units.TEMPERATURE)]
        has_units = kind is not units.NUMBER and any(unit for *_, unit in parsed)
        if bare and not self.unit and (kind is units.TEMPERATURE or has_units):
            example = "°C" if kind is units.TEMPERATURE else next(unit for *_, unit in parsed if unit)
            raise InputError(
                f"column {quoted(self.header)} has no unit, and row {bare[0]} gives none. Put one in the header, "
                f'as in "{self.header} [{example}]", or in every cell.'
            )

    def _parsed(self, cell: Any, kind: units.Kind) -> tuple[float, str] | None:
        try:
            return self._split(cell, kind)
        except ValueError:
            return None

    def _formatted(self, cell: Formatted, kind: units.Kind) -> tuple[float, str]:
        """A number as its format shows it, unless the header says otherwise."""
        if fits(cell.unit, kind):
            shown = units.convert(cell.shown, cell.unit, kind)
            meant = [units.convert(number, self.unit, kind) for number in (cell.shown, cell.stored) if self.unit]
            if not meant or any(math.isclose(shown, value) for value in meant):
                return cell.shown, cell.unit
        elif cell.shown == cell.stored and not is_unit(cell.unit) and (self.unit or not re.search(r"\w", cell.unit)):
            return cell.stored, ""  # an ornament, such as a lone degree sign
        raise FormatFault(
            f"is how the cell's format shows {cell.stored:.15g}, and does not agree with the column. Give the cell a "
            "plain number format, and the header the unit"
        )

    def _split(self, cell: Any, kind: units.Kind) -> tuple[float, str]:
        if isinstance(cell, Formatted):
            return self._formatted(cell, kind)
        if isinstance(cell, Uncalculated):
            raise FormatFault("is a formula that was never calculated. Recalculate it in a spreadsheet, and save")
        if isinstance(cell, Date):
            raise FormatFault("is a date or a time of day. Give the cell a number format, and type its value again")
        if is_error(cell):
            raise ValueError("is a spreadsheet's error. Mend its formula, or remove the row")
        if isinstance(cell, str):
            return units.split(cell.lstrip("'±"), self.mark)
        return units.to_si(cell, units.NUMBER), ""

    def units_given(self, kind: units.Kind) -> set[str]:
        """The units of the cells, with "" if a number has none."""
        return {quantity[1] or self.unit for cell in self.cells if (quantity := self._parsed(cell, kind))}

    def value(self, cell: Any, kind: units.Kind) -> float:
        """A cell in SI. Raises ValueError with the end of a sentence."""
        if cell is None:
            raise ValueError("is empty. Fill it in, or remove the row")
        number, unit = self._split(cell, kind)
        return units.to_si(units.convert(number, unit or self.unit, kind), kind)

    def readable(self, kind: units.Kind) -> Floats:
        """The column in SI, with NaN for each cell that is no such quantity."""
        values = np.full(len(self.cells), np.nan)
        for index, cell in enumerate(self.cells):
            with suppress(ValueError):
                values[index] = self.value(cell, kind)
        return values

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
class DataTable:
    """The columns under a header, the number of each row, and a note of any row passed over."""

    columns: list[Column]
    rows: list[int]
    notes: list[str]
    has_preamble: bool = False  # whether anything stands above the header

    def all(self, key: str) -> list[Column]:
        return [column for column in self.columns if column.key == key]

    def get(self, key: str) -> Column | None:
        return next((column for column in self.columns if column.key == key), None)

    def __getitem__(self, key: str) -> Column:
        column = self.get(key)
        assert column is not None  # required columns were found with the header
        return column
