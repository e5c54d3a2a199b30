"""Finding a table's header, and the key and the unit that it gives each column."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fem3d.case import units
from fem3d.case.model import plain_name, quoted
from fem3d.errors import InputError
from fem3d.tables.cells import is_number, is_unit, is_value
from fem3d.tables.sheets import MAX_COLUMNS, Row

Recognise = Callable[[str], str | None]  # from a header's name to the key that it stands for
MAX_NAME = 300  # characters; a longer cell is prose
_FILLERS = "the of at measured measurement reading value mean average avg steady state"
_BRACKETED = re.compile(r"(.+?) ?(?:\[(?!\d+\])([^\[\]]*)\]|\((.*)\))")
_MIDDLE = re.compile(r"(.+?) ?[\[(]([^\[\]]+)[\])],? (.+)")


class Described(str):
    """A key that was found among further words. A column with the plain name goes before it."""


@dataclass(frozen=True)
class Heading:
    """A column's name as written, the key that it stands for if any, and its unit."""

    text: str = ""
    key: str | None = None
    unit: str = ""


@dataclass(frozen=True)
class Header:
    """Each column's heading, and the index of the first row under them."""

    headings: list[Heading]
    end: int
    width: int = 0
    notes: list[str] = field(default_factory=list)

    @property
    def keys(self) -> set[str]:
        return {heading.key for heading in self.headings if heading.key}


def by_names(names: Mapping[str, str], describing: Mapping[str, str] | None = None) -> Recognise:
    """Recognises each key, and the other names listed for it, also amid the words listed as `describing` it."""
    known = {word: key for key, words in names.items() for word in (key, *words.split())}
    spare = {key: {*_FILLERS.split(), *(describing or {}).get(key, "").split()} for key in names}

    def recognise(text: str) -> str | None:
        name = plain_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", text)).strip("_.:")
        if name in known:
            return known[name]
        words = set(re.findall(r"[^\W_]+", name))
        found = {key for alias, key in known.items() if (own := set(alias.split("_"))) <= words <= own | spare[key]}
        return Described(found.pop()) if len(found) == 1 else None

    return recognise


def _bare(unit: Any) -> str:
    """A unit without the brackets around it. A dash or a 1 stands for none."""
    text = str(unit or "").strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text.removeprefix("in ")
    return "" if text in ("-", "–", "—", "1") else text


def heading(cell: Any, recognise: Recognise) -> Heading:
    """Reads a header such as `x [mm]`, `Temperature (°C)`, `x / mm` or `x_mm`."""
    written = "" if cell is None else str(cell)
    if not isinstance(cell, str) or len(cell) > MAX_NAME or is_number(cell):
        return Heading(written)
    text = " ".join(units.tidy(cell).lstrip("#' ").split())
    if match := _BRACKETED.fullmatch(text):
        return Heading(written, recognise(match[1]), _bare(match[2] or match[3]))
    if (match := _MIDDLE.fullmatch(text)) and is_unit(match[2]):
        return Heading(written, recognise(f"{match[1]} {match[3]}"), match[2])
    for gap in re.finditer(r" in |\s*[/,_ ]\s*", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if is_unit(unit) and (key := recognise(name)):
            return Heading(written, key, unit)
    return Heading(written, recognise(text) if text else None)


def _two_rows(upper: Row, lower: Row, recognise: Recognise) -> list[Heading]:
    """Headings under group names, such as "base" and "ambient" under one "Temperature [°C]"."""
    headings, group = [], Heading()
    for place in range(max(len(upper.cells), len(lower.cells))):
        above, own = heading(upper.at(place), recognise), heading(lower.at(place), recognise)
        group = above if above.text else group
        unit = group.unit or _bare(group.text) if above.text or own.text else ""
        unit = own.unit or (unit if is_unit(unit) else "")
        if not own.text or own.text == above.text:
            headings.append(above)
        elif is_unit(_bare(own.text)) and not own.key:
            headings.append(replace(above, unit=_bare(own.text)))
        else:
            names = [re.sub(r" ?[\[(].*", "", part.text) for part in (group, own)]
            key = recognise(" ".join(names)) if group.text else None
            headings.append(Heading(own.text, own.key or key, unit))
    return headings


def _is_group_row(upper: Row, lower: Row) -> bool:
    """Whether a row could be the top of a header, and is neither a title nor a setting with its value."""
    start = next(place for place, cell in enumerate(lower.cells) if cell is not None)
    texts = [cell for cell in upper.cells if cell is not None]
    is_title = len(texts) == 1 and upper.at(start) is not None
    return upper.number + 1 == lower.number and not is_title and not any(map(is_number, texts + lower.cells))


def find_header(rows: Sequence[Row], recognise: Recognise) -> Header:
    """The row, or pair of rows, that names the most keys. Of equals, the first with numbers close under it."""
    best, top = Header([], 0), (-1, False, False)
    for index, row in enumerate(rows):
        header = Header([heading(cell, recognise) for cell in row.cells[: MAX_COLUMNS + 1]], index + 1, row.width)
        if index and len(row.cells) <= MAX_COLUMNS and _is_group_row(rows[index - 1], row):
            joined = Header(_two_rows(rows[index - 1], row, recognise), index + 1, row.width)
            gains_unit = any(a.key and not a.unit and b.unit for a, b in zip(header.headings, joined.headings))
            if header.keys and (joined.keys > header.keys or gains_unit):
                note = f"Rows {row.number - 1} and {row.number} were read together as the header."
                header = replace(joined, notes=[note])
        places = [place for place, own in enumerate(header.headings) if own.key]
        has_data = any(is_value(below.at(place)) for below in rows[index + 1 : index + 4] for place in places)
        score = len(header.keys), has_data, bool(places) and not any(map(is_number, row.cells))
        if score > top:
            best, top = header, score
    return best


def units_in(row: Row, headings: Sequence[Heading]) -> dict[int, str] | None:
    """The unit for each needed column, if this is a row of units. The other columns may hold anything."""
    cells = {place: row.at(place) for place, own in enumerate(headings) if own.key and row.at(place) != own.text}
    found = {place: _bare(cell) for place, cell in cells.items() if cell is None or isinstance(cell, str)}
    if len(found) < len(cells) or any(map(is_value, found.values())):
        return None
    if any(map(is_unit, found.values())) or (any(cells.values()) and not any(found.values())):
        return found
    return found if any(text and is_unit(text, rare=True) for text in found.values()) else None


def _same_unit(first: str, second: str) -> bool:
    scale = units.temperature_scale(first)
    return scale == units.temperature_scale(second) if scale else units.tidy(first) == units.tidy(second)


def require_same_unit(own: Heading, unit: str, row: Row) -> None:
    if unit and not _same_unit(own.unit, unit):
        raise InputError(
            f"row {row.number} gives column {quoted(own.text)} the unit {quoted(unit)}, after "
            f"{quoted(own.unit) if own.unit else 'none'}. Use one unit for the whole column."
        )


def with_unit_row(header: Header, rows: Sequence[Row]) -> Header:
    """The header with the units from the row under it, if that holds any."""
    found = units_in(rows[header.end], header.headings) if header.end < len(rows) else None
    if found is None:
        return header
    headings = [replace(own, unit=own.unit or found.get(place, "")) for place, own in enumerate(header.headings)]
    for place, unit in found.items():
        require_same_unit(headings[place], unit if is_unit(unit) else "", rows[header.end])
    return replace(header, headings=headings, end=header.end + 1)
