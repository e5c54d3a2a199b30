"""Nastran bulk data. Each property, and each HyperMesh component, is a group."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from fem3d.aliases import Ints
from fem3d.errors import InputError
from fem3d.geometry.formats.decks import deck_notes, nastran_names, nastran_nodes
from fem3d.geometry.formats.decks.nastran_cards import NastranCard, cards
from fem3d.geometry.formats.includes import Includes
from fem3d.geometry.formats.raw import CORNERS, Labels, RawMesh, parents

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
    "CQUAD": ("quad", 8),
    "CSHEAR": ("quad", 4),
} | dict.fromkeys(("CBAR", "CBEAM", "CBEND", "CROD", "CTUBE"), ("line", 2))
# Nastran lists the upright edges before the top ones.
_TO_VTK = {20: [*range(12), *range(16, 20), *range(12, 16)], 15: [*range(9), 12, 13, 14, 9, 10, 11]}
_PROPERTIES = re.compile(r"P(L?SOLID|SHELL|SHEAR|COMP\w*|BARL?|BEAML?|BCOMP|BEND|ROD|TUBE)")
# Other solids, and cards that make, copy or move a part of the mesh
_REFUSED = re.compile(r"C(I?HEX|WEDGE|TET|PENT|PYR)\w*|CGEN|EGRID|GRID[GU]|SE(BULK|LOC|MPLN)|CSUPER|INSTNCE|RELOC")
_CONDUCTORS = re.compile(r"CONROD|CBEAM3|C(ELAS|DAMP|BUSH|GAP|WELD|FAST|SEAM|VISC)\w*|GENEL|DMIG")
_LINKS = re.compile(
    r"MPC\w*|RBE\w+|RBAR1?|RROD|RSPLINE|RSSCON|RTRPLT1?|RJOINT|BGSET|BCT(SET|ABL\w+)|BCONECT|CONTACT|TIE"
)
# Materials, loads, solver settings and output, which a case sets for itself, and details of the cards above
_HARMLESS = re.compile(
    r"(MAT|SPC|TEMP|TABL|EIG|FREQ|NL|TSTEP|FORCE|MOMENT|PLOAD|[DLRST]?LOAD|LSEQ|GRAV|RFORCE|ACCEL|DAREA|DELAY|DPHASE"
    r"|QBDY|QHBDY|QVOL|QVECT|CHBDY|PHBDY|BDYOR|P?CONV|RAD|VIEW|PARAM|MDLPRM|SET|[ABCQU]SET|OMIT|SUPORT|[SE]POINT|PLOT"
    r"|CONM|[CP]MASS|NSM|CORD|BAROR|BEAMOR|PELAS|PDAMP|PBUSH|PGAP|PWELD|PFAST|PVISC|PCONT|BSURF|BC[BPRT]|BGADD|BGPARM"
    r"|SURF|DESVAR|DRESP|DCONSTR|DV|DOPTPRM|DTI|DTPL|ECHO|BEGIN|SESET|GROUP).*"
)
_MESH_CARD = re.compile(rf"(?im)^(?:(?:GRID|{'|'.join(_ELEMENTS)})\*?[ \t,]+\d|INCLUDE\b)")


def _nodes(card: NastranCard) -> list[int]:
    """An element's nodes: its corners alone, or else all of them, with 0 for each that is left off an edge."""
    kind, most = _ELEMENTS[card.name]
    corners = len(CORNERS[kind]) if kind in CORNERS else most
    nodes = [int(word or 0) for word in card.fields[2 : 2 + most]]
    if not all(nodes[:corners]):  # a free-field line was continued early
        nodes = [node for node in nodes if node]
        if len(nodes) not in (corners, most):
            raise ValueError
    if len(nodes) < corners:
        raise ValueError
    return (nodes + [0] * most)[:most] if any(nodes[corners:]) else nodes[:corners]


class _Bulk:
    """The cards by what they are. `elements` has rows of a number, a property (0 if blank) and nodes."""

    def __init__(self, text: str) -> None:
        self.grids, self.properties = nastran_nodes.Grids(), set[int]()
        self.elements, self.others = dict[tuple[str, int], list[list[int]]](), Counter[str]()
        for card in cards(text, self._is_read):
            try:
                self._read(card)
            except InputError:
                raise
            except (ValueError, IndexError):
                raise InputError(
                    f"has an incomplete or unreadable {card.name} card, number {''.join(card.fields[:1])[:20]}. "
                    "It may be truncated: export it again"
                ) from None

    @staticmethod
    def _is_read(name: str) -> bool:
        return name in _ELEMENTS or name in nastran_nodes.CARDS or bool(_PROPERTIES.fullmatch(name))

    def _read(self, card: NastranCard) -> None:
        if card.name in nastran_nodes.CARDS:
            self.grids.add(card)
        elif card.name in _ELEMENTS:
            nodes = _nodes(card)
            row = [int(card.fields[0]), int(card.fields[1] or 0), *nodes]
            self.elements.setdefault((_ELEMENTS[card.name][0], len(nodes)), []).append(row)
        elif _PROPERTIES.fullmatch(card.name):
            self.properties.add(int(card.fields[0]))
        elif self._is_read(card.name.split()[0]):
            raise InputError(f'has a card that starts "{card.name[:20]}". Use fields of 8 columns, or commas')
        elif _REFUSED.fullmatch(card.name):
            raise InputError(
                f"has {card.name} cards, which fem3d does not read. Export one mesh of CTETRA, CHEXA or CPENTA cards"
            )
        else:
            self.others[card.name[:20]] += 1

    def notes(self, rods: list[str]) -> list[str]:
        links = [name for name in self.others if _LINKS.fullmatch(name)]
        conductors = [name for name in self.others if _CONDUCTORS.fullmatch(name)]
        unknown = [name for name in self.others if name not in (*links, *conductors) and not _HARMLESS.fullmatch(name)]
        return deck_notes.left_out(links, [*rods, *conductors], unknown)


def _bulk_data(text: str) -> tuple[str, bool, list[str]]:
    """The bulk data, whether ENDDATA closes it, and warnings about any mesh outside it."""
    text, *after = re.split(r"(?im)^[ \t]*ENDDATA", text, maxsplit=1)
    for section in re.findall(r"(?im)^[ \t]*(BEGIN\b[^$\n]*)", text):
        if not re.fullmatch(r"BEGIN(BULK)?(SUPER=?0)?", "".join(section.upper().split())):
            raise InputError(
                f'has "{section.strip()[:40]}". fem3d reads no superelements or modules: export the part as one mesh'
            )
    *control, bulk = re.split(r"(?im)^[ \t]*BEGIN\b.*$", text, maxsplit=1)
    if (control or text.startswith("$ Created by Gmsh")) and not after:
        raise InputError("has no ENDDATA, so it is truncated. Export it again")
    notes = [
        f"The file has nodes, elements or includes {where}. They are left out, as they are by Nastran."
        for where, outside in (("before BEGIN BULK", control), ("after ENDDATA", after))
        if _MESH_CARD.search("".join(outside))
    ]
    if not after:
        notes.append("The Nastran file has no ENDDATA, so fem3d cannot tell whether it is complete.")
    return bulk, bool(after), notes


def _cells(raw: RawMesh, kind: str, labels: Ints, rows_of: Labels) -> Ints:
    """Rows of points in VTK's order. A node that is left off an edge is added at the edge's middle."""
    labels = labels[:, _TO_VTK.get(labels.shape[1], slice(None))]
    cells = rows_of(np.where(labels == 0, labels[:, :1], labels))
    for column in np.flatnonzero((labels == 0).any(axis=0)):
        lacking = labels[:, column] == 0
        middles = raw.points[cells[lacking][:, parents(kind)[column]]].mean(axis=1)
        cells[lacking, column] = len(raw.points) + np.arange(len(middles))
        raw.points = np.vstack([raw.points, middles])
    return cells


def _mesh(text: str, bulk: _Bulk) -> RawMesh:
    raw, rows_of = RawMesh(bulk.grids.points()), Labels(np.array(list(bulk.grids.given), np.int64))
    tables = [(kind, np.array(rows, np.int64)) for (kind, _), rows in bulk.elements.items()]
    heads = np.vstack([np.zeros((0, 2), np.int64), *(rows[:, :2] for _, rows in tables)])
    numbers, given = heads[:, 0], heads[:, 1]
    # An element with a blank property has the property of its own number, if there is one.
    properties: Ints = np.where((given == 0) & np.isin(numbers, list(bulk.properties)), numbers, given)
    groups, notes = nastran_names.groups(text, numbers, properties)
    start, rods = 0, list[str]()
    for kind, rows in tables:
        span, start = slice(start, start + len(rows)), start + len(rows)
        held = {name: members[span] for name, members in groups.items() if members[span].any()}
        cells = _cells(raw, kind, rows[:, 2:], rows_of)
        if kind != "line":
            raw.add(kind, cells, dict(held))
            continue
        # Meshers write the edges of a solid as bars with no property card.
        solid = np.isin(properties[span], list(bulk.properties))
        rods += [f"those in {name}" for name, members in held.items() if members[solid].any()]
        raw.add_lines(cells[~solid], {name: members[~solid] for name, members in held.items()})
    raw.notes += [*notes, *deck_notes.numbered_twice(np.sort(numbers)[1:][np.diff(np.sort(numbers)) == 0])]
    raw.notes += bulk.notes(rods)
    return raw


def read(path: Path, limit: int) -> RawMesh:
    includes = Includes(path, limit)
    text = includes.nastran()
    bulk, ended, notes = _bulk_data(text)
    try:
        raw = _mesh(text, _Bulk(bulk))
    except OverflowError:
        raise InputError("has a node or element number of more than 18 digits. Renumber the mesh") from None
    raw.open_ended = not ended
    raw.notes[:0] = [*notes, *includes.notes]
    return raw
