"""Cross-sections of nine-node quadrilaterals, and the hexahedra that they sweep."""

from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.reference import bulge

_EDGES = [[0, 1, 2], [6, 7, 8], [0, 3, 6], [2, 5, 8]]  # of a quadrilateral, whose nodes are a 3 by 3 array


@dataclass(frozen=True)
class Section:
    """`points` is (n, 2) and `quads` (m, 9). A triangle is a quadrilateral with one edge collapsed."""

    points: Floats
    quads: Ints


def grid(rows: int, columns: int) -> Ints:
    """The quadrilaterals, (m, 9), of a rectangle whose nodes are numbered as a (2 rows + 1, 2 columns + 1) array."""
    numbers = np.arange((2 * rows + 1) * (2 * columns + 1), dtype=np.int32).reshape(2 * rows + 1, -1)
    return np.lib.stride_tricks.sliding_window_view(numbers, (3, 3))[::2, ::2].reshape(-1, 9)


def with_middles(ends: Floats) -> Floats:
    """The ends of cells along an axis, with each cell's midpoint put between them."""
    nodes = np.repeat(ends, 2, axis=0)[:-1].astype(float)
    nodes[1::2] = (ends[1:] + ends[:-1]) / 2
    return nodes


def arc(angles: Floats, keep_area: bool = True) -> Floats:
    """The (y, z) nodes of parabolas that follow the unit circle between some angles.

    A parabola through three points of an arc encloses too little. With `keep_area`, each middle node
    moves out until the area is exact.
    """
    nodes, span = with_middles(angles), np.abs(np.diff(angles))
    radius = np.ones(len(nodes))
    if keep_area:
        radius[1::2] = bulge(span)
    points = radius[:, None] * np.column_stack([np.cos(nodes), np.sin(nodes)])
    return np.where(np.abs(points) < 1e-15, 0.0, points)  # cos(π/2) is not quite 0, but must lie on the mirror


def outline(quads: Ints) -> Ints:
    """The edges, (k, 3), that only one of the quadrilaterals has."""
    edges = quads[:, _EDGES].reshape(-1, 3)
    edges = edges[edges[:, 0] != edges[:, 2]]
    return edges[np.bincount(edges[:, 1])[edges[:, 1]] == 1] if len(edges) else edges


def swept(numbers: Ints, cells: Ints) -> Ints:
    """What cells of a section sweep out. `numbers` is (levels, section nodes), two levels to a layer."""
    levels = 2 * np.arange(len(numbers) // 2)[:, None] + np.arange(3)
    return numbers[levels[:, None, :, None], cells[None, :, None, :]].reshape(-1, 3 * cells.shape[1])


def numbered(points: Floats, sharp: bool) -> tuple[Ints, Floats]:
    """Number points given as (levels, n, 3). At a `sharp` tip, equal points of the last level are one node."""
    numbers = np.arange(points.shape[0] * points.shape[1], dtype=np.int32).reshape(points.shape[:2])
    if not sharp:
        return numbers, points.reshape(-1, 3)
    tip, which = np.unique(points[-1] + 0.0, axis=0, return_inverse=True)
    numbers[-1] = numbers[-1, 0] + which.ravel()
    return numbers, np.vstack([points[:-1].reshape(-1, 3), tip])
