"""Cross-sections of nine-node quadrilaterals, built with pygmsh, and the hexahedra that they sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.geometry.session import gmsh_model

_FROM_GMSH = [0, 7, 3, 4, 8, 6, 1, 5, 2]
_EDGES = [[0, 1, 2], [6, 7, 8], [0, 3, 6], [2, 5, 8]]


@dataclass(frozen=True)
class Section:
    """`points` is (n, 2) and `quads` (m, 9). A triangle is a quadrilateral with one edge collapsed."""

    points: Floats
    quads: Ints


def _patches(
    corners: Floats, loops: Sequence[Sequence[int]], cells: Sequence[tuple[int, int]], arcs: int = 0
) -> Section:
    """Mesh four-sided patches. An edge between two of the last `arcs` corners is an arc about the origin."""
    with gmsh_model() as gmsh:
        import pygmsh

        geometry = pygmsh.geo.Geometry()
        origin, *points = (geometry.add_point(corner) for corner in [(0.0, 0.0), *corners])
        curves: dict[tuple[int, int], Any] = {}
        for loop, counts in zip(loops, cells):
            sides = list(zip(loop, [*loop[1:], loop[0]]))
            for side, (a, b) in enumerate(sides):
                if (a, b) not in curves:
                    curved = min(a, b) >= len(corners) - arcs
                    ends = (points[a], origin, points[b]) if curved else (points[a], points[b])
                    curves[a, b] = (geometry.add_circle_arc if curved else geometry.add_line)(*ends)
                    curves[b, a] = -curves[a, b]
                    gmsh.model.geo.mesh.setTransfiniteCurve(curves[a, b]._id, counts[side % 2] + 1)
            surface = geometry.add_plane_surface(geometry.add_curve_loop([curves[side] for side in sides]))
            gmsh.model.geo.mesh.setTransfiniteSurface(surface._id)
            gmsh.model.geo.mesh.setRecombine(2, surface._id)
        geometry.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        used, quads = np.unique(gmsh.model.mesh.getElementsByType(10)[1], return_inverse=True)
    order = np.argsort(tags)
    flat = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)], :2]
    return Section(flat, quads.reshape(-1, 9)[:, _FROM_GMSH])


@lru_cache(maxsize=32)
def grid(rows: int, columns: int) -> Ints:
    """The quadrilaterals, (m, 9), of a rectangle whose nodes are numbered as a (2 rows + 1, 2 columns + 1) array."""
    corners = 2.0 * np.array([[0, 0], [rows, 0], [rows, columns], [0, columns]])
    section = _patches(corners, [range(4)], [(rows, columns)])
    number = np.rint(section.points).astype(np.int32) @ np.array([2 * columns + 1, 1], np.int32)
    quads = np.sort(number[section.quads], axis=1)
    quads = quads[np.argsort(quads[:, 0])]
    quads.flags.writeable = False  # the tiles of an array share it
    return quads


def disc(around: int, outward: int) -> Section:
    """The unit disc as a square core and four patches, with `around` cells on each quarter of the rim."""
    turns = np.pi / 2 * np.arange(4) + np.pi / 4
    rim = np.column_stack([np.cos(turns), np.sin(turns)])
    loops = [[0, 1, 2, 3], *([n, n + 4, (n + 1) % 4 + 4, (n + 1) % 4] for n in range(4))]
    return _patches(np.vstack([0.55 * rim, rim]), loops, [(around, around), *[(outward, around)] * 4], arcs=4)


def with_middles(ends: Floats) -> Floats:
    """The ends of cells along an axis, with each cell's midpoint put between them."""
    nodes = np.repeat(ends, 2, axis=0)[:-1].astype(float)
    nodes[1::2] = (ends[1:] + ends[:-1]) / 2
    return nodes


def arc(angles: Floats, keep_area: bool = True) -> Floats:
    """The (y, z) nodes of parabolas that follow the unit circle between some angles.

    A parabola through three points of an arc encloses too little. With `keep_area`, each middle node
    moves out until the area is exact, which also makes the length exact to first order.
    """
    nodes, span = with_middles(angles), np.abs(np.diff(angles))
    radius = np.ones(len(nodes))
    if keep_area:
        exact = np.cos(span / 2) + 3 / 8 * (span - np.sin(span)) / np.sin(span / 2)
        radius[1::2] = np.where(span > 0.02, exact, 1 + span**4 / 1280)
    points = radius[:, None] * np.column_stack([np.cos(nodes), np.sin(nodes)])
    return np.where(np.abs(points) < 1e-15, 0.0, points)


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
