"""From an xlsx workbook to rows of cells, as the spreadsheet shows them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import repeat
from typing import Any

from fem3d.errors import ContentError
from fem3d.tables.cells import Date, Formatted, Uncalculated
from fem3d.tables.sheets import MAX_BYTES, MAX_LINES, Row, Sheet, filled, too_many

# openpyxl's streaming reader passes over these parts of the XML.
_HIDDEN = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_CONTENT = re.compile(rb"<(?:\w+:)?[vt](?: [^>/]*)?>[^<]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_AGGREGATE = re.compile(
    r"=\+?(?:(?:ROUND|IFERROR)\()*(?:_xlfn\.)?"
    r"(?:SUM|AVERAGE|MEDIAN|MIN|MAX|STDEV|VAR|COUNT|SUBTOTAL|AGGREGATE|GEOMEAN|AVEDEV)[A-Z.]*"
    r"\((?:\d+,)*([^()]*)\)(?![-+][\d.A-Z]+$)",
    re.IGNORECASE,
)
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|[eE][-+]|(.)', re.IGNORECASE)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
            yield
    except ContentError:
        raise
    except Exception as error:
        raise ContentError(f"is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


@lru_cache(maxsize=256)
def _format(code: str) -> tuple[float, str]:
    """The factor by which a number format scales a value, and the text that it shows beside it."""
    digits, text, factor = "", "", 1.0
    for quoted, escaped, currency, sign in _FORMAT_PART.findall(code):
        if sign == ";":  # the formats of negative numbers, zero and text follow
            break
        if sign in tuple("0#?.,@") or (sign == "/" and digits.endswith(("?", "#")) and not text.strip()):
            digits += sign
        else:
            text += quoted or escaped or currency or sign
            factor *= 100 if sign == "%" else 1
    thousands = sum(map(len, re.findall(r",+(?=\.|$)", digits)))
    return factor / 1000**thousands, text.strip(" +-")


def _value(cell: Any, formula: str | None, placeholders: bool) -> Any:
    """A cell's content. With `placeholders`, the program that wrote the file put 0 for each formula's result."""
    value = cell.value
    if formula and ((value is None and cell.data_type != "str") or (placeholders and value == 0)):
        return Uncalculated(formula)
    if isinstance(value, datetime.timedelta):
        return Formatted(value.total_seconds(), value.total_seconds(), "s")
    if isinstance(value, datetime.date | datetime.time):
        return Date(value)
    if type(value) in (int, float) and (shown := _format(cell.number_format or "")) != (1, ""):
        return Formatted(value, float(f"{value * shown[0]:.15g}"), shown[1])
    return value


def _formula(cell: Any) -> str | None:
    if cell is None or cell.data_type != "f":
        return None
    return str(getattr(cell.value, "text", cell.value))  # an array formula is an object


def _sums_up(formula: str, letter: str) -> bool:
    """Whether a formula is a statistic of its own column. A mean across a row, or of another sheet, is data."""
    if not (match := _AGGREGATE.match(formula)):
        return False
    cells = match[1].replace("$", "").replace(" ", "").upper()
    whole_column = re.fullmatch(r"\[[^@#\]]+\]", cells)  # as the totals row of a formatted table has it
    return bool(whole_column or re.fullmatch(rf"{letter}\d*(?:[:,]{letter}\d*)+", cells))


def _rows(values: Any, formulas: Any, xml: bytes, placeholders: bool) -> Iterator[Row]:
    from openpyxl.utils import column_index_from_string

    hidden = set(map(int, _HIDDEN.findall(xml))) if b"hidden=" in xml else set()
    merged: dict[int, dict[int, int]] = {}  # by first row and place, the last row
    for letter, first, last in _MERGED.findall(xml):
        merged.setdefault(int(first), {})[column_index_from_string(letter.decode()) - 1] = int(last)
    carried: dict[int, tuple[int, Any]] = {}  # a merged cell's value holds in each of its rows
    pairs = enumerate(zip(values.rows, formulas.rows if formulas else repeat(())), 1)
    while True:
        with _reading():
            number, (cells, written) = next(pairs, (0, ((), ())))
            texts = {place: text for place, cell in enumerate(written) if (text := _formula(cell))}
            row = [_value(cell, texts.get(place), placeholders) for place, cell in enumerate(cells)]
        if not number:
            return
        if number > MAX_LINES:
            raise too_many("lines", MAX_LINES)
        carried = {place: entry for place, entry in carried.items() if entry[0] >= number}
        if any(cell is not None for cell in row):
            for place, (_, value) in carried.items():
                row += [None] * (place + 1 - len(row))
                row[place] = value
        carried |= {place: (last, row[place]) for place, last in merged.get(number, {}).items() if place < len(row)}
        totals = [place for place, text in texts.items() if _sums_up(text, written[place].column_letter)]
        yield from filled(number, row, number in hidden, totals)


def sheets_of(data: bytes) -> list[Sheet]:
    """The visible worksheets."""
    import openpyxl

    with _reading():
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml")) > MAX_BYTES:
            raise ContentError(
                f"unpacks to more than the limit of {MAX_BYTES / 1e6:.0f} MB. Save only the rows that you need."
            )
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        placeholders = any(_NEVER_CALCULATED.search(archive.read(name)) for name in books)
        load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
        sheets, written = [], None
        for values in load(io.BytesIO(data), data_only=True).worksheets:
            if values.sheet_state != "visible":
                continue
            xml, formulas = archive.read(values._worksheet_path), None
            values.reset_dimensions()  # some programs record them wrongly, which would hide rows
            if _FORMULA.search(xml):
                written = written or load(io.BytesIO(data))
                formulas = written[values.title]
                formulas.reset_dimensions()
            length = sum(1 for row in xml.split(b"row>") if _CONTENT.search(row))
            sheets.append(Sheet(partial(_rows, values, formulas, xml, placeholders), values.title, None, length))
    return sheets
