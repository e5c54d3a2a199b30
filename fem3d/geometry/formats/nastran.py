"""Nastran bulk data, in small, large or free fields. Each property number is a group."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem3d.errors import InputError
from fem3d.files import read_text
from fem3d.geometry.formats.raw import CORNERS, Labels, RawMesh

# The kind, and the nodes of the quadratic element
_ELEMENTS = {
    "CTETRA": ("tet", 10),
    "CHEXA": ("hex", 20),
    "CPENTA": ("wedge", 15),
    "CPYRAM": ("pyramid", 13),
    "CPYRA": ("pyramid", 13),
    "CTRIA3": ("tri", 3),
    "CTRIAR": ("tri", 3),
    "CTRIA6": ("tri", 6),
    "CQUAD4": ("quad", 4),
    "CQUADR": ("quad", 4),
    "CQUAD8": ("quad", 8),
}
# Nastran lists the upright edges before the top ones.
_TO_VTK = {20: [*range(12), *range(16, 20), *range(12, 16)], 15: [*range(9), 12, 13, 14, 9, 10, 11]}
# Property names as HyperMesh, ANSA, Femap and Patran put them in comments
_NAMES = (
    r'(?im)^\$HMNAME\s+(?:PROP|COMP)\s+(\d+)\s*"([^"]+)"',
    r"(?im)^\$ANSA_NAME(?:_COMMENT)?;(\d+);P\w+;([^;\n]+)",
    r"(?im)^\$ Femap.* Property (\d+) : (.+)$",
)


def _text(path: Path, limit: int, depth: int = 0) -> str:
    if depth > 10:
        raise InputError("includes itself. Remove that INCLUDE")

    def included(match: re.Match[str]) -> str:
        return _text(path.parent / match[1].replace("\\", "/"), limit, depth + 1)

    return re.sub(r"""(?im)^INCLUDE\s+['"]([^'"]+)['"].*$""", included, read_text(path, limit))


def _fields(line: str) -> tuple[str, list[str]]:
    """A line's first field, and its data fields without the continuation mark."""
    if "," in line:
        head, *fields = (word.strip() for word in line.split(","))
        count = 4 if "*" in head else 8
        if len(fields) > count + 1 or (len(fields) > count and re.fullmatch(r"[\d.].*", fields[count])):
            return head, [word for word in fields if not re.fullmatch(r"\+(\D.*)?", word)]
        return head, (fields + [""] * count)[:count]
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[start : start + width].strip() for start in range(8, 72, width)]


def _cards(bulk: str) -> Iterator[tuple[str, list[str]]]:
    name, card = "", list[str]()
    for line in bulk.upper().splitlines():
        if line := line.partition("$")[0].rstrip():
            head, fields = _fields(line)
            if head[:1] in ("", "+", "*"):
                card += fields
            else:
                yield name, card
                name, card = head.rstrip("* "), fields
    yield name, card


def _real(word: str) -> float:
    """A real number, whose exponent may lack its letter, as in 1.5-3."""
    return float(re.sub(r"(?<=[\d.])([+-])", r"E\1", word.replace("D", "E")) or 0)


def read(path: Path, limit: int) -> RawMesh:
    text = _text(path, limit)
    *control, bulk = re.split(r"(?im)^\s*BEGIN\s+BULK.*$", text, maxsplit=1)
    bulk, *ended = re.split(r"(?im)^\s*ENDDATA", bulk, maxsplit=1)
    if (control or text.startswith("$ Created by Gmsh")) and not ended:
        raise InputError("has no ENDDATA, so it is truncated. Export it again")
    labels, points, elements = [], [], dict[tuple[str, int], list[list[int]]]()
    for name, card in _cards(bulk):
        try:
            if name in ("GRID", "GRDSET") and int(card[1] or 0):
                raise InputError(f"puts nodes in coordinate system {card[1]}. Export them in the basic system")
            if name == "GRID":
                labels.append(int(card[0]))
                points.append([_real(card[n]) for n in (2, 3, 4)])
            elif name in _ELEMENTS:
                kind, most = _ELEMENTS[name]
                nodes = [int(word) for word in card[2 : 2 + most] if word and word != "0"]
                if len(nodes) not in (len(CORNERS[kind]), most):
                    raise ValueError
                elements.setdefault((kind, len(nodes)), []).append([int(card[1] or card[0]), *nodes])
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(
                f"has an incomplete {name} card, number {card[0]}. It may be truncated: export it again"
            ) from None
    names = {int(number): name.strip() for pattern in _NAMES for number, name in re.findall(pattern, text)}
    raw, rows_of = RawMesh(np.array(points).reshape(-1, 3)), Labels(np.array(labels, np.int64))
    for (kind, count), table in elements.items():
        rows = np.array(table)
        cells = rows_of(rows[:, 1:])[:, _TO_VTK.get(count, slice(None))]
        raw.add(kind, cells, {names.get(n, str(n)): rows[:, 0] == n for n in np.unique(rows[:, 0]).tolist()})
    if not ended:
        raw.open_ended = True
        raw.notes.append("The Nastran file has no ENDDATA, so fem3d cannot tell whether it is complete.")
    return raw
