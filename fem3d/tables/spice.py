"""Numbers and piecewise-linear sources as circuit simulators write them."""

import re
from dataclasses import replace

from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import ContentError, InputError
from fem3d.tables.cells import fits, is_number
from fem3d.tables.columns import Column
from fem3d.tables.sheets import Row

_SUFFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "meg": 1e6}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[fpnuμµmk])", re.IGNORECASE)
_PWL = re.compile(r"(?im)^[^*;#\n]*?\bPWL\s*\(([^()]*)\)(.*)")


def pwl_rows(text: str) -> list[Row]:
    """A row for each point of a source written as `PWL(0 0 1u 5 ...)`, if a text has one."""
    sources = _PWL.findall(text) if "pwl" in text.lower() else []
    sources = [(points, rest) for points, rest in sources if re.search(r"\d[^\s,]*[\s,]+\S*\d", points)]
    if not sources:
        return []
    if len(sources) > 1:
        raise ContentError(f"holds {len(sources)} PWL sources. Keep the one that is the load.")
    points, rest = sources[0]
    cells = re.sub(r"\n\s*(\+|\*.*)", " ", points).replace(",", " ").split()
    if odd := [cell for cell in cells if not is_number(cell)] + rest.partition(";")[0].split():
        raise ContentError(
            f"has {quoted(odd[0])} in its PWL source, where fem3d reads only times and values. Write the points out, "
            "and give one period of a pulse train with --repeat."
        )
    if len(cells) % 2:
        raise ContentError("has a PWL source with an odd count of numbers. Give each time its value.")
    pairs = zip(cells[::2], cells[1::2])
    return [Row(number, [time.lower(), value], 2) for number, (time, value) in enumerate(pairs, 1)]


def _suffixed(cell: object) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell) if isinstance(cell, str) else None


def has_suffixes(column: Column) -> bool:
    return any(map(_suffixed, column.cells))


def scaled(column: Column, kind: units.Kind) -> Column:
    """A column with SPICE's suffixes multiplied out, so that `10u` is 1e-5 of the SI unit."""
    if kind is units.TEMPERATURE or not has_suffixes(column):
        return column
    if column.unit and not (fits(column.unit, kind) and units.convert(1.0, column.unit, kind) == 1):
        return column
    matches = list(map(_suffixed, column.cells))
    suffixes = {match[2].lower() for match in matches if match}
    for row, match in zip(column.rows, matches):
        if match and match[2] == "M" and not (kind is units.TIME and len(suffixes) > 1):
            doubt = f"is milli in SPICE and mega elsewhere. Write {match[1]}m or {match[1]}meg"
        elif match and suffixes == {"m"} and kind is units.TIME and not column.unit:
            doubt = (
                'is milliseconds in SPICE and minutes in a log. Head the column "time [s]" for the first, or write '
                f"{match[1]}min"
            )
        else:
            continue
        raise InputError(f"row {row}, column {quoted(column.header)}: {quoted(match[0])} {doubt}.")
    cells = [
        float(f"{float(match[1]) * _SUFFIXES[units.tidy(match[2]).lower()]:.15g}") if match else cell
        for match, cell in zip(matches, column.cells)
    ]
    return replace(column, cells=cells, unit=kind.unit)
