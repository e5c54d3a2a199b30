"""From a CSV, TSV or xlsx file to rows of cells."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem3d.errors import ContentError, InputError
from fem3d.files import read_text, require_file

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
Row = tuple[int, list[Any]]  # its number as a spreadsheet or an editor shows it, and its cells


@dataclass(frozen=True)
class Sheet:
    """One way to read a file as rows: a worksheet, or text under one delimiter. Empty rows are left out."""

    rows: list[Row]
    name: str | None = None


def _cleaned(number: int, cells: Any) -> list[Row]:
    kept = [(cell.replace("\u200b", "").strip() or None) if isinstance(cell, str) else cell for cell in cells]
    while kept and kept[-1] is None:
        kept.pop()
    return [(number, kept)] if kept else []


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True)
            sheets = []
            for sheet, written in zip(book.worksheets, formulas.worksheets):
                sheet.reset_dimensions()  # some programs record them wrongly, which would hide rows
                written.reset_dimensions()
                rows: list[Row] = []
                for number, (values, sources) in enumerate(zip(sheet.values, written.values), 1):
                    # A formula that was never calculated has no value. Its text then draws the complaint.
                    rows += _cleaned(
                        number,
                        [str(s) if v is None and s is not None and v != "" else v for v, s in zip(values, sources)],
                    )
                    if number > MAX_ROWS + 100_000:
                        raise ValueError(f"it has more than {MAX_ROWS:,} rows")
                sheets.append((sheet.sheet_state == "visible", Sheet(rows, sheet.title)))
    except Exception as error:
        raise ContentError(f"is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None
    return [sheet for visible, sheet in sheets if visible]


def _delimited(text: str, delimiter: str) -> Sheet:
    if delimiter == " ":  # columns lined up with spaces; a unit in brackets stays with its name
        cell = re.compile(r"(?:# *)?[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]")
        lines = map(cell.findall, text.split("\n"))
        return Sheet([row for number, cells in enumerate(lines, 1) for row in _cleaned(number, cells)])
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        return Sheet([row for cells in reader for row in _cleaned(reader.line_num, cells)])
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} cannot be read: {error}. Check its quotes.") from None


def readings(path: Path) -> list[Sheet]:
    """Each worksheet, or the text under each delimiter that it could have, the likelier first."""
    require_file(path, MAX_BYTES)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise ContentError("is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if start == b"PK\x03\x04":
        return _workbook(path)
    text = read_text(path, MAX_BYTES)
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return [_delimited(text[text.find("\n") :], declared[1])]
    return [_delimited(text, delimiter) for delimiter in "\t;,| " if delimiter in text or delimiter == "\t"]
