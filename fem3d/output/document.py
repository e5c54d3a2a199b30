"""What a command has to say, apart from how it is shown, and its forms as text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fem3d.case.units import from_kelvin

DASH = "–"
_SYMBOLS = {"K": "K", "degC": "°C", "degF": "°F", "degR": "°R"}
_MARKDOWN = re.compile(r"([\\|*_`<>\[\]])")  # the characters that it would take for markup
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {"[": "{[}", "]": "{]}"}
_LATEX |= {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"}
_LATEX |= {"°": r"$^\circ$", DASH: "--", "²": r"$^2$", "<": r"\textless{}", ">": r"\textgreater{}"}


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `labels` columns are aligned left, and the rest, the numbers, right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    brief: bool = True  # whether the terminal shows it too

    def markdown(self) -> str:
        rule = ["---" if n < self.labels else "---:" for n in range(len(self.header))]
        header, *rows = ([_MARKDOWN.sub(r"\\\1", printable(cell)) for cell in row] for row in (self.header, *self.rows))
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))

    def latex(self) -> str:
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        header, *rows = (
            " & ".join("".join(_LATEX.get(c, c) for c in printable(cell)) for cell in row) + r" \\"
            for row in (self.header, *self.rows)
        )
        body = [r"\hline", header, r"\hline", *rows, r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


@dataclass(frozen=True)
class KeyFigure:
    """A `value` in its `unit`, and as `text`. `doubt` is its error or its band, and `one_d` the 1D model's value."""

    label: str
    value: float
    text: str
    unit: str
    doubt: str = ""
    one_d: str = ""


@dataclass
class Document:
    """A title, the findings in sentences, tables and warnings. `listing` is a file shown as it is."""

    title: str
    subtitle: str = ""
    findings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    listing: str = ""
    listing_title: str = ""  # with one, the terminal shows the listing too
    lead: str = ""  # the answer in a sentence, before all else
    figures: list[KeyFigure] = field(default_factory=list)  # which a page shows next
    doubt: str = ""  # and what their errors or bands mean


def printable(text: str) -> str:
    """Text on one line, without control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def figure(value: Any, digits: int = 6, scale: float = 1.0) -> str:
    """A number to some significant digits, or a dash for none. Up to a billion it is written out."""
    if value is None:
        return DASH
    text = f"{value * scale + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(float(text)) < 1e9 else text


def beside(value: float | None, size: float) -> float | None:
    """A value, or zero if it is only the rounding of numbers of some size."""
    return 0.0 if value is not None and abs(value) < 1e-11 * abs(size) else value


def percent(value: float | None, decimals: int = 1) -> str:
    return DASH if value is None else f"{100 * value:.{decimals}f}%"


@dataclass(frozen=True)
class Degrees:
    """Shows temperatures on the scale that a case used."""

    scale: str | None
    decimals: int = 15  # the most that are shown

    @property
    def symbol(self) -> str:
        return _SYMBOLS[self.scale or "K"]

    def value(self, kelvin: Any) -> Any:
        return from_kelvin(kelvin, self.scale or "K")

    def __call__(self, kelvin: float | None, decimals: int = 4) -> str:
        decimals = min(decimals, self.decimals)
        return DASH if kelvin is None else f"{round(self.value(kelvin), decimals) + 0.0:.{decimals}f}"


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return value
    text = printable(value)
    # A leading apostrophe keeps a spreadsheet from running text as a formula.
    return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text


def csv_text(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """CSV with numbers in full, None as an empty cell, and no text that could become a formula."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))
    return stream.getvalue()


def records_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """CSV with a row for each record, under the keys that they all have."""
    return csv_text(records[0], (record.values() for record in records))
