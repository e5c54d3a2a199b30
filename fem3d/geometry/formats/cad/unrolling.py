"""Triangles on a curved face whose curves are meshed, laid out in its own two coordinates. This runs in the child."""

from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.geometry.formats.cad.flaps import TRIANGLE

CLEARANCE = 0.55  # of a cell, between an inner node and the face's outline, so that no side of that is crossed
NO_AREA = 1e-9  # of a cell: three nodes along a straight side enclose only rounding
MOST_FLIPS = 200  # tries to bring back one side, of which a few are usual
SIDES = [[0, 1], [1, 2], [2, 0]]
SAME_PLACE = 1e-3  # of a cell: one node this far from itself is on the other side of a seam


def _curve_nodes(gmsh: Any, curve: int) -> tuple[Ints, Floats]:
    """The nodes of a meshed curve from end to end, and their parameters."""
    inner, _, along = gmsh.model.mesh.getNodes(1, curve)
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    start, corners = gmsh.model.getValue(1, curve, [low]), gmsh.model.getAdjacencies(1, curve)[1]
    corners = sorted(corners, key=lambda corner: np.abs(gmsh.model.getValue(0, corner, []) - start).sum())
    first, last = (gmsh.model.mesh.getNodes(0, corners[end])[0] for end in (0, -1))
    return np.concatenate([first, inner[np.argsort(along)], last]), np.array([low, *np.sort(along), high])


def _new_nodes(gmsh: Any, face: int, places: Floats) -> Ints:
    labels = np.arange(len(places), dtype=np.uint64) + np.uint64(gmsh.model.mesh.getMaxNodeTag() + 1)
    if len(places):
        gmsh.model.mesh.addNodes(2, face, labels, gmsh.model.getValue(2, face, places.ravel()), places.ravel())
    return labels


def lay_sleeve(gmsh: Any, face: int, seam: int, rings: tuple[int, int]) -> None:
    """A grid on a face that closes on itself between two rings, for which gmsh has none."""
    rows, places = [], []
    for ring in rings:
        nodes, along = _curve_nodes(gmsh, ring)
        uv = np.reshape(gmsh.model.reparametrizeOnSurface(1, ring, along, face), (-1, 2))
        way = 1 if (uv[-1] - uv[0]).sum() > 0 else -1
        rows.append(nodes[::way])
        places.append(uv[::way])
    side = _curve_nodes(gmsh, seam)[0]
    grid = np.tile(side[:: 1 if side[0] == rows[0][0] else -1, None], len(rows[0]))
    grid[0], grid[-1] = rows
    inner = np.linspace(places[0], places[1], len(side))[1:-1, 1:-1]
    grid[1:-1, 1:-1] = _new_nodes(gmsh, face, inner.reshape(-1, 2)).reshape(inner.shape[:2])
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    gmsh.model.mesh.addElementsByType(face, TRIANGLE, [], np.stack([a, b, c, a, c, d], axis=-1).ravel())


def _cell_steps(gmsh: Any, face: int, size: float, angle: float) -> Floats:
    """How far each coordinate goes in one cell, which is up to `size` long and bends by up to an `angle`."""
    low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
    samples = np.linspace(low, high, 5)[1:-1].ravel()
    speeds = np.linalg.norm(np.reshape(gmsh.model.getDerivative(2, face, samples), (-1, 2, 3)), axis=2)
    normals = np.reshape(gmsh.model.getNormal(face, samples), (-1, 1, 3))
    seconds = np.reshape(gmsh.model.getSecondDerivative(2, face, samples), (-1, 3, 3))[:, :2]
    turns = np.abs((seconds * normals).sum(axis=2)) / speeds
    return np.asarray(1 / np.maximum(speeds / size, turns / angle).max(axis=0))


def _outline(gmsh: Any, face: int, curves: list[int], steps: Floats) -> tuple[Ints, Floats, Ints]:
    """The nodes round a face, their places in cells, and the sides between them. A seam's nodes come twice."""
    labels, places, sides = list[int](), list[Floats](), list[tuple[int, int]]()
    known: dict[int, list[int]] = {}

    def index(label: int, place: Floats) -> int:
        for earlier in known.setdefault(label, []):
            if np.abs(places[earlier] - place).max() < SAME_PLACE:
                return earlier
        known[label].append(len(labels))
        labels.append(label)
        places.append(place)
        return len(labels) - 1

    for n, curve in enumerate(curves):
        nodes, along = _curve_nodes(gmsh, curve)
        uv = gmsh.model.reparametrizeOnSurface(1, curve, along, face, int(curve in curves[:n]))
        chain = [index(label, place) for label, place in zip(nodes.tolist(), np.reshape(uv, (-1, 2)) / steps)]
        sides += pairwise(chain)
    return np.array(labels, np.uint64), np.array(places), np.array(sides)


def _inside(points: Floats, sides: Floats) -> Mask:
    """Which points an outline of sides, (sides, 2, 2), encloses, by the even-odd rule on a ray from each."""
    (x0, y0), (x1, y1) = (sides[:, end].T[:, None] - points.T[..., None] for end in (0, 1))
    return np.asarray((((y0 > 0) != (y1 > 0)) & ((x0 * y1 - x1 * y0 > 0) == (y1 > y0))).sum(axis=1) % 2 == 1)


def _clear_of(points: Floats, sides: Floats) -> Mask:
    along, away = sides[:, 1] - sides[:, 0], points[:, None] - sides[:, 0]
    share = np.clip((away * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-300), 0, 1)
    return np.asarray(np.linalg.norm(away - share[..., None] * along, axis=2).min(axis=1) > CLEARANCE)


def _doubled_area(a: Floats, b: Floats, c: Floats) -> Floats:
    """Positive if the three points turn to the left."""
    first, second = b - a, c - a
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _cross(a: Floats, b: Floats, c: Floats, d: Floats) -> Mask:
    """Whether the segment from a to b crosses that from c to d, away from their ends."""
    astride = _doubled_area(a, b, c) * _doubled_area(a, b, d), _doubled_area(c, d, a) * _doubled_area(c, d, b)
    return np.asarray((astride[0] < -(NO_AREA**2)) & (astride[1] < -(NO_AREA**2)))


def _make_edge(points: Floats, triangles: Ints, side: Ints) -> None:
    """Edge recovery, as in a constrained Delaunay triangulation: flip the edges that cross a side of the outline."""
    for attempt in range(MOST_FLIPS):
        edges = triangles[:, SIDES]
        crossing = edges[_cross(points[side[0]], points[side[1]], points[edges[..., 0]], points[edges[..., 1]])]
        if not len(crossing):
            return
        edge = crossing[attempt % len(crossing)]
        pair = np.flatnonzero(np.isin(triangles, edge).sum(axis=1) == 2)
        others = np.setdiff1d(triangles[pair], edge)
        if len(others) == 2 and _cross(*points[edge], *points[others]):
            triangles[pair] = [[*others, end] for end in edge]


def lay_unrolled(gmsh: Any, face: int, curves: list[int], size: float, angle: float) -> None:
    """Delaunay's triangles, with the face stretched so that its cells are square.

    If they do not keep to the outline, the face is left for gmsh.
    """
    from scipy.spatial import Delaunay, QhullError

    steps = _cell_steps(gmsh, face, size, angle)
    labels, places, sides = _outline(gmsh, face, curves, steps)
    ends = zip(places.min(axis=0), places.max(axis=0))
    axes = [np.linspace(low, high, int(np.ceil(high - low - SAME_PLACE)) + 1)[1:-1] for low, high in ends]
    inner = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    inner = inner[_inside(inner, places[sides]) & _clear_of(inner, places[sides])]
    points = np.vstack([places, inner])
    try:
        triangles = Delaunay(points).simplices
    except QhullError:
        return
    for side in sides:
        _make_edge(points, triangles, side)
    has_area = np.abs(_doubled_area(*points[triangles.T])) > NO_AREA
    triangles = triangles[has_area & _inside(points[triangles].mean(axis=1), places[sides])]
    edges, uses = np.unique(np.sort(triangles[:, SIDES].reshape(-1, 2)), axis=0, return_counts=True)
    if np.array_equal(edges[uses == 1], np.unique(np.sort(sides), axis=0)):
        labels = np.concatenate([labels, _new_nodes(gmsh, face, inner * steps)])
        gmsh.model.mesh.addElementsByType(face, TRIANGLE, [], labels[triangles].ravel())
