"""Finding a table's header, and the key and the unit that it gives each column."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fem3d.case import units
from fem3d.case.model import plain_name, quoted
from fem3d.errors import InputError
from fem3d.tables.cells import as_clock, fits, is_number, is_unit, is_value
from fem3d.tables.sheets import MAX_COLUMNS, Row

Recognise = Callable[[str], str | None]  # from a header's name to the key that it stands for
MAX_NAME = 300  # characters; a longer cell is prose
_FILLERS = "the of at measured measurement reading value mean average avg steady state"
_BRACKETED = re.compile(r"(.+?) ?(?:\[(?!\d+\])([^\[\]]*)\]|\((.*)\))")
_MIDDLE = re.compile(r"(.+?) ?[\[(]([^\[\]]+)[\])],? (.+)")

_UNITS_ARE = re.compile(r"(?i)(?:units?|einheit(?:en)?|unit[éà]s?|unidad(?:es)?)\b")
_IN_UNIT = re.compile(
    r"(?:\bin ([^\s,;()\[\]]+)(?=$|[,;)]| and | \w+ in )|[(\[]([^()\[\]]+)[)\]](?![\s:=,;]*[-+.]?\d))"
)


class Described(str):
    """A key that was found among further words. A column with the plain name goes before it."""


class ByUnit(Described):
    """A key that only a column's unit points to."""


@dataclass(frozen=True)
class Heading:
    """A column's name as written, the key that it stands for if any, and its unit."""

    text: str = ""
    key: str | None = None
    unit: str = ""


ReadHeading = Callable[[Any], Heading]  # from a header's cell to its heading


@dataclass(frozen=True)
class Header:
    """Each column's heading, and the index of the first row under them."""

    headings: list[Heading]
    end: int
    width: int = 0
    notes: list[str] = field(default_factory=list)
    is_filled: bool = False  # whether a row close under it has a value for every key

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
        keys = {key for alias, key in known.items() if (core := set(alias.split("_"))) <= words <= core | spare[key]}
        return Described(keys.pop()) if len(keys) == 1 else None

    return recognise


def _bare(unit: Any) -> str:
    """A unit without the brackets around it. A dash or a 1 stands for none."""
    text = str(unit or "").strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text.removeprefix("in ")
    return "" if text in ("-", "–", "—", "1") else text


def read_heading(cell: Any, recognise: Recognise, by_unit: Mapping[str, units.Kind]) -> Heading:
    """A cell's heading. If its name says nothing, a unit of one of the kinds in `by_unit` gives it that key."""
    named = _by_name(cell, recognise)
    if not by_unit or not isinstance(cell, str) or len(cell) > MAX_NAME or (named.unit and named.key):
        return named
    text = " ".join(units.tidy(cell).lstrip("#' ").split())
    bracketed = _BRACKETED.fullmatch(text)  # its name may look like a number, as in "3000 rpm (Pa)"
    given = [named.unit, _bare(bracketed[2] or bracketed[3]) if bracketed else "", _bare(text)]
    if not named.key and not is_number(cell):
        given += [text[gap.end() :] for gap in re.finditer(r"(?<!\d)[,_ ]| / ", text)]
    unit = next(filter(is_unit, filter(None, given)), "")
    key = next((key for key, kind in by_unit.items() if fits(unit, kind)), None)
    return Heading(cell, named.key or ByUnit(key), unit) if key and named.key in (None, key) else named


def _by_name(cell: Any, recognise: Recognise) -> Heading:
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


def _two_rows(upper: Row, lower: Row, read: ReadHeading) -> list[Heading]:
    """Headings under group names, such as "base" and "ambient" under one "Temperature [°C]"."""
    headings, group = [], Heading()
    for place in range(max(len(upper.cells), len(lower.cells))):
        above, below = read(upper.at(place)), read(lower.at(place))
        group = above if above.text else group
        unit = group.unit or _bare(group.text) if above.text or below.text else ""
        unit = below.unit or (unit if is_unit(unit) else "")
        if not below.text or below.text == above.text:
            headings.append(above)
        elif is_unit(_bare(below.text)) and (not below.key or below.unit):
            headings.append(Heading(above.text or below.text, above.key or below.key, _bare(below.text)))
        else:
            names = [re.sub(r" ?[\[(].*", "", part.text) for part in (group, below)]
            key = read(" ".join(names)).key if group.text else None
            headings.append(Heading(below.text, below.key or key, unit))
    return headings


def _is_group_row(upper: Row, lower: Row) -> bool:
    """Whether a row could be the top of a header, and is neither a title nor a setting with its value."""
    start = next(place for place, cell in enumerate(lower.cells) if cell is not None)
    texts = [cell for cell in upper.cells if cell is not None]
    is_title = len(texts) == 1 and upper.at(start) is not None
    is_title |= bool(re.search(r"(?i)units?:?$|:$" if len(texts) == 2 else r"(?i)units?:?$", str(texts[0])))
    return upper.number + 1 == lower.number and not is_title and not any(map(is_number, texts + lower.cells))


def find_header(rows: Sequence[Row], read: ReadHeading) -> Header:
    """The row, or pair of rows, that names the most keys. Of equals, the first with numbers close under it."""
    best, top = Header([], 0), (-1, False, False, 0)
    for index, row in enumerate(rows):
        header = Header([read(cell) for cell in row.cells[: MAX_COLUMNS + 1]], index + 1, row.width)
        if any(is_number(cell) and not heading.key for cell, heading in zip(row.cells, header.headings)):
            # Beside a number, a unit is that number's.
            headings = [Heading(old.text) if isinstance(old.key, ByUnit) else old for old in header.headings]
            header = replace(header, headings=headings)
        if index and len(row.cells) <= MAX_COLUMNS and _is_group_row(rows[index - 1], row):
            joined = Header(_two_rows(rows[index - 1], row, read), index + 1, row.width)
            gains_unit = any(a.key and not a.unit and b.unit for a, b in zip(header.headings, joined.headings))
            gains_name = joined.keys == header.keys and all(is_unit(_bare(cell)) for cell in row.cells if cell)
            if header.keys and (joined.keys > header.keys or gains_unit or gains_name):
                note = f"Rows {row.number - 1} and {row.number} were read together as the header."
                header = replace(joined, notes=[note])
        places = [place for place, heading in enumerate(header.headings) if heading.key]
        under = [
            {header.headings[n].key for n in places if is_value(as_clock(below.at(n)))}
            for below in rows[index + 1 : index + 4]
        ]
        has_data = any(under)
        named = {heading.key for heading in header.headings if heading.key and not isinstance(heading.key, ByUnit)}
        score = len(header.keys), has_data, bool(places) and not any(map(is_number, row.cells)), len(named)
        if score > top:
            best, top = replace(header, is_filled=header.keys in under), score
    return best


def units_in(row: Row, headings: Sequence[Heading]) -> dict[int, str] | None:
    """The unit for each needed column, if this is a row of units. The other columns may hold anything."""
    places = [place for place, heading in enumerate(headings) if heading.key and row.at(place) != heading.text]
    cells = {place: row.at(place) for place in places}
    given = {place: _bare(cell) for place, cell in cells.items() if cell is None or isinstance(cell, str)}
    if len(given) < len(cells) or any(is_value(as_clock(text)) for text in given.values()):
        return None
    is_dashes = any(cells.values()) and not any(given.values()) and not any(map(is_number, cells.values()))
    if any(map(is_unit, given.values())) or is_dashes:
        return given
    return given if any(text and is_unit(text, rare=True) for text in given.values()) else None


def _same_unit(first: str, second: str) -> bool:
    scale = units.temperature_scale(first)
    return scale == units.temperature_scale(second) if scale else units.tidy(first) == units.tidy(second)


def require_same_unit(heading: Heading, unit: str, row: Row) -> None:
    if unit and not _same_unit(heading.unit, unit):
        raise InputError(
            f"row {row.number} gives column {quoted(heading.text)} the unit {quoted(unit)}, after "
            f"{quoted(heading.unit) if heading.unit else 'none'}. Use one unit for the whole column."
        )


def with_stated_units(header: Header, above: Sequence[Row], kinds: Mapping[str, units.Kind]) -> Header:
    """The header with the units that the rows above it state, as "Time unit: ms" does, for columns that have none."""
    stated = [(row.number, unit) for row in above for unit in _stated_units(row)]
    headings, notes = list(header.headings), list(header.notes)
    for place, heading in enumerate(headings):
        if heading.unit or not (kind := kinds.get(str(heading.key))):
            continue
        fitting = {units.convert(1.0, unit, kind): (number, unit) for number, unit in stated if fits(unit, kind)}
        if len(fitting) > 1:
            several = " and ".join(unit for _, unit in fitting.values())
            raise InputError(
                f"column {quoted(heading.text)} has no unit, and the rows above it name {several}. "
                "Put one in the header."
            )
        for number, unit in fitting.values():
            headings[place] = replace(heading, unit=unit)
            notes.append(f"The column {quoted(heading.text)} was read in {unit}, the unit that row {number} states.")
    return replace(header, headings=headings, notes=notes)


def _stated_units(row: Row) -> list[str]:
    """The units in a title or a setting. One that goes with a number, as in "Interval: 10 ms", is that number's."""
    line = units.tidy(" ".join(str(cell) for cell in row.cells if cell is not None))[:MAX_NAME]
    if said := _UNITS_ARE.search(line):
        line = re.sub(r"(?<!\S)[-+]?[\d.,]+ ?\S+|\bin ", "", line[said.end() :])
        return [word for word in re.findall(r"[^\s,;:=()\[\]]+", line.rstrip(".")) if is_unit(word)]
    return [unit for match in _IN_UNIT.findall(line.rstrip(".")) if is_unit(unit := "".join(match))]


def with_unit_row(header: Header, rows: Sequence[Row]) -> Header:
    """The header with the units from the row under it, if that holds any."""
    given = units_in(rows[header.end], header.headings) if header.end < len(rows) else None
    if given is None:
        return header
    headings = [replace(old, unit=old.unit or given.get(place, "")) for place, old in enumerate(header.headings)]
    for place, unit in given.items():
        require_same_unit(headings[place], unit if is_unit(unit) else "", rows[header.end])
    return replace(header, headings=headings, end=header.end + 1)
