"""A mesh as a file holds it, with each cell's nodes in VTK's order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.reference import reference
from fem3d.errors import InputError

NO_SUCH_NODE = "has a cell with a node that does not exist. It is damaged: export it again"
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS: dict[str, Sequence[tuple[float, ...]]] = {
    "tri": [(0, 0), (1, 0), (0, 1)],
    "quad": _SQUARE,
    "tet": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hex": [(*corner, w) for w in (0, 1) for corner in _SQUARE],
    "wedge": [(*corner, w) for w in (0, 1) for corner in ((0, 0), (1, 0), (0, 1))],
    "pyramid": [*((*corner, 0) for corner in _SQUARE), (0.5, 0.5, 1)],
}
# The further nodes, each as the corners that it lies between
_BETWEEN = {
    "tri": "01 12 20",
    "quad": "01 12 23 30 0123",
    "tet": "01 12 20 03 13 23",
    "hex": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
    "wedge": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
}
NODE_COUNTS = {
    "tri": (3, 6),
    "quad": (4, 8, 9),
    "tet": (4, 10),
    "hex": (8, 20, 27),
    "wedge": (6, 15, 18),
    "pyramid": (5, 13, 14),
}
_PYRAMID_AS_HEX = [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12]


def parents(kind: str) -> list[list[int]]:
    """For each node in VTK's order, the corners that it lies between."""
    return [[n] for n in range(len(CORNERS[kind]))] + [list(map(int, word)) for word in _BETWEEN[kind].split()]


def node_places(kind: str) -> Floats:
    """Where each node of a quadratic cell stands in the reference cell, in VTK's order."""
    corners = np.array(CORNERS[kind], float)
    return np.array([corners[between].mean(axis=0) for between in parents(kind)])


@cache
def vtk_order(kind: str, order: int) -> Ints:
    """Which of the mesh's own nodes stands at each place of VTK's order."""
    return reference(kind, order).find(node_places(kind)[: len(CORNERS[kind]) if order == 1 else None])


@cache
def completion(kind: str, count: int) -> Floats:
    """The matrix that gives a full quadratic cell's nodes, in the mesh's order, from a file's `count` nodes."""
    between, corners = parents(kind), len(CORNERS[kind])
    matrix = np.eye(len(between), count)
    for node, ends in list(enumerate(between))[count:]:
        edges = [n for n, edge in enumerate(between[:count]) if len(edge) == 2 and set(edge) <= set(ends)]
        if count == corners:
            matrix[node, ends] = 1 / len(ends)
        else:  # the serendipity functions, at the middle of a face or of the cell
            matrix[node, ends], matrix[node, edges] = -1 / 4, 2 / len(ends)
    return matrix[np.argsort(vtk_order(kind, 2))]


@dataclass(frozen=True)
class ThinCells:
    """Shell or line cells of one type, and the rows of them that each group holds."""

    corners: Ints
    groups: dict[str, Ints | slice]


@dataclass
class RawMesh:
    """Points in the file's unit, volume cells as (kind, nodes), and groups by name.

    `volumes` holds cell numbers, counted through `cells`. `surfaces` holds arrays of faces' corners.
    `node_sets` stand for the boundary faces that they cover. The names in `numbered` were made up
    here for single entities. `exact` has a CAD model's true areas and volumes by (dimension, name).
    """

    points: Floats
    cells: list[tuple[str, Ints]] = field(default_factory=list)
    volumes: dict[str, list[Ints]] = field(default_factory=dict)
    surfaces: dict[str, list[Ints]] = field(default_factory=dict)
    node_sets: dict[str, list[Ints]] = field(default_factory=dict)
    numbered: set[str] = field(default_factory=set)
    exact: dict[tuple[int, str], float] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    open_ended: bool = False  # nothing in the file shows that its list of cells is complete
    thin: list[ThinCells] = field(default_factory=list)

    def add_lines(self, ends: Ints, groups: dict[str, Ints | slice]) -> None:
        """Add line cells by their two end nodes. They are never solved, but reported if they leave the solid."""
        if len(ends):
            self.thin.append(ThinCells(ends[:, :2], groups))

    def add(self, kind: str, nodes: Ints, groups: dict[str, Ints | slice]) -> None:
        """Add cells or faces of one type, and put some rows of them in each of the `groups`."""
        if not len(nodes):
            return
        if nodes.shape[1] not in NODE_COUNTS[kind]:
            raise InputError(f"has {kind} cells of {nodes.shape[1]} nodes. Export it with linear or quadratic cells")
        label = f"{kind}{nodes.shape[1]}"
        self.types[label] = self.types.get(label, 0) + len(nodes)
        if kind in ("tri", "quad"):
            self.thin.append(ThinCells(nodes[:, : len(CORNERS[kind])], groups))
            for name, rows in groups.items():
                self.surfaces.setdefault(name, []).append(nodes[:, : len(CORNERS[kind])][rows])
            return
        numbers = sum(len(block) for _, block in self.cells) + np.arange(len(nodes))
        for name, rows in groups.items():
            self.volumes.setdefault(name, []).append(numbers[rows])
        if kind == "pyramid":
            kind, nodes = "hex", nodes[:, _PYRAMID_AS_HEX[: 8 if nodes.shape[1] == 5 else 20]]
        self.cells.append((kind, nodes))


class Labels:
    """From a file's node labels, which may have gaps, to rows of its points."""

    def __init__(self, labels: Ints) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, np.int64)[self._order]
        if len(twice := self._sorted[1:][np.diff(self._sorted) == 0]):
            raise InputError(f"defines node {twice[0]} twice. Export it again")

    def __call__(self, labels: Ints) -> Ints:
        labels, known = np.asarray(labels, np.int64), self._sorted
        if not len(known):
            raise InputError("has no nodes. Export the mesh again")
        gapless = known[-1] - known[0] == len(known) - 1
        at = np.clip(labels - known[0] if gapless else np.searchsorted(known, labels), 0, len(known) - 1)
        if (missing := known[at] != labels).any():
            raise InputError(
                f"uses node {labels[missing][0]}, which it does not define. It may be truncated: export it again"
            )
        return self._order[at]
