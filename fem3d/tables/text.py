"""From CSV, TSV and other delimited text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from fem3d.tables import spice
from fem3d.tables.sheets import MAX_CELLS, MAX_COLUMNS, MAX_LINES, Row, Sheet, filled, too_many

# Between spaces, a unit in brackets stays with its name.
_ALIGNED = re.compile(r'"([^"]*)"|((?:# *)?[^\s(\[]+(?:\s*[(\[][^)\]]{0,80}[)\]])?|[(\[][^)\]]{0,80}[)\]])')


def _aligned(lines: list[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        yield from filled(number, [quoted or bare for quoted, bare in _ALIGNED.findall(line)])


def _record(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells that begin on one line, and the number of lines that they take. A stray quote swallows no rows."""
    rest = (lines[index] + "\n" for index in range(start, len(lines)))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        cells = next(reader)
        inner = [line for cell in cells for line in cell.split("\n")[1:]]
        if not any(line.count(delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", line) for line in inner):
            return cells, reader.line_num
    except csv.Error:
        pass
    try:
        return next(csv.reader([lines[start]], delimiter=delimiter, skipinitialspace=delimiter != "\t")), 1
    except csv.Error:  # a cell is longer than the csv module allows
        return lines[start].split(delimiter), 1


def _delimited(lines: list[str], delimiter: str) -> Iterator[Row]:
    done = 0
    while done < len(lines):
        line = lines[done]
        cells, taken = _record(lines, done, delimiter) if '"' in line else (line.split(delimiter), 1)
        done += taken
        if line.strip(delimiter):
            yield from filled(done, cells)


def sheets_of(text: str) -> list[Sheet]:
    """The text under each delimiter that it could have, the likelier first."""
    if text.count("\n") > MAX_LINES:
        raise too_many("lines", MAX_LINES)
    if listed := spice.pwl_rows(text):
        return [Sheet(partial(iter, listed), length=len(listed))]
    lines = text.split("\n")
    delimiters = [delimiter for delimiter in "\t;,| " if delimiter in text or delimiter == "\t"]
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        lines[0], delimiters = "", [declared[1]]
    for delimiter in set(delimiters) - {" "}:
        filled_cells = (line.strip(delimiter).count(delimiter) for line in lines)
        if text.count(delimiter) > MAX_CELLS and sum(filled_cells) > MAX_CELLS:
            raise too_many("cells", MAX_CELLS)
    if any(len(line) > 200 * MAX_COLUMNS for line in lines):
        raise too_many("characters in a line", 200 * MAX_COLUMNS)
    return [
        Sheet(partial(_aligned, lines) if delimiter == " " else partial(_delimited, lines, delimiter), None, delimiter)
        for delimiter in delimiters
    ]
