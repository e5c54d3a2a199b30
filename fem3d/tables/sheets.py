"""Rows of cells, and the limits on their number."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fem3d.errors import ContentError

MAX_BYTES = 50_000_000  # of a text file, or of a workbook once unpacked
MAX_LINES = 1_100_000  # with the empty ones: a little more than a worksheet has
MAX_ROWS = 100_000  # of data, unless a table sets its own limit
MAX_ASIDE = 1_000  # rows above the header, and again rows under it that are no data
MAX_COLUMNS = 2_000
MAX_CELLS = 5_000_000
COMMENT = re.compile(r"#|[*;](?![\d.])")  # the start of a comment line; the last two are SPICE's


@dataclass(frozen=True, slots=True)
class Row:
    """A row's number as a spreadsheet or an editor shows it, and its cells up to the last that is filled."""

    number: int
    cells: list[Any]
    width: int  # with the empty cells at its end
    hidden: bool = False
    totals: frozenset[int] = frozenset()  # the places of formulas that sum up their own column

    def at(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else None


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a worksheet, or text under one delimiter. Rows are read only when asked for."""

    rows: Callable[[], Iterator[Row]]  # without the empty ones
    name: str | None = None
    delimiter: str | None = None
    length: int = 0  # the number of rows, where it is known without reading them


def _trimmed(cell: Any) -> Any:
    return (cell.replace("\u200b", "").strip() or None) if type(cell) is str else cell


def filled(number: int, cells: Iterable[Any], hidden: bool = False, totals: Iterable[int] = ()) -> list[Row]:
    """The row of some cells, or no row if they are all empty."""
    kept = list(map(_trimmed, cells))
    width = len(kept)
    while kept and kept[-1] is None:
        kept.pop()
    return [Row(number, kept, width, hidden, frozenset(totals))] if kept else []


def too_many(what: str, limit: int) -> ContentError:
    return ContentError(f"has more than the limit of {limit:,} {what}. Keep only those that you need, or split it.")
