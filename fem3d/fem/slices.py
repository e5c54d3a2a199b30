"""Cross-sections of the finite-element field: their minimum, maximum and mean."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import permutations, product

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.reference import Reference, quadratic_weights, reference
from fem3d.fem.elements import rule
from fem3d.fem.measures import face_weights


@dataclass(frozen=True)
class Facets:
    """Flat or curved pieces of a section, with `points` (facets, n, 3) and the field's `values` (facets, n).

    A section of no area, at a sharp tip, takes its `weights` from the section just before it.
    """

    cell: Reference
    points: Floats
    values: Floats
    weights: Floats

    @property
    def integral(self) -> float:
        return float((self.weights * (self.values @ rule(self.cell.kind, self.cell.order).values.T)).sum())


def _weights(cell: Reference, points: Floats) -> Floats:
    nodes = np.arange(points[..., 0].size).reshape(points.shape[:2])
    return face_weights(points.reshape(-1, 3), nodes, rule(cell.kind, cell.order))


def mean_of(pieces: list[Facets]) -> float:
    area = sum(float(piece.weights.sum()) for piece in pieces)
    return sum(piece.integral for piece in pieces) / area if area else float(pieces[0].values.mean())


def _steps(cell: Reference, parts: int) -> Floats:
    """A lattice from −1 to 1 along each of a cell's axes."""
    return 2 * reference("quad" if cell.nodes.shape[1] == 2 else "hex", parts).nodes - 1


@cache
def _samples(cell: Reference) -> tuple[Floats, Floats]:
    """Points all over a face or a cell and close around each node, and the shape functions there, (nodes, points)."""
    around = cell.nodes[:, None] + 0.002 * _steps(cell, 2)
    points = np.vstack([reference(cell.kind, 6).nodes, cell.clamp(around.reshape(-1, around.shape[2]))])
    return points, np.ascontiguousarray(cell.values(points).T)


def highest(cell: Reference, values: Floats) -> float:
    """The maximum of a field over faces or cells with these nodal values, which may lie between the nodes."""
    tops = values.max(axis=1)
    top = float(tops.max())
    if cell.order == 1:
        return top
    # No face can beat the best node by more than its own range.
    hopeful, (points, basis) = values[2 * tops - values.min(axis=1) >= top] - top, _samples(cell)
    sampled = hopeful @ basis
    if sampled.max() <= 1e-13 * abs(top):
        return top
    best = np.argsort(sampled.max(axis=1))[-6:]
    nodal, xi, steps = hopeful[best], points[sampled[best].argmax(axis=1)], _steps(cell, 8)
    for width in (1 / 6, 1 / 24, 1 / 96):
        near = cell.clamp((xi[:, None] + width * steps).reshape(-1, xi.shape[1]))
        nearby = (cell.values(near).reshape(len(nodal), len(steps), -1) @ nodal[..., None])[..., 0]
        xi = near.reshape(len(nodal), len(steps), -1)[np.arange(len(nodal)), nearby.argmax(axis=1)]
    return top + float(nearby.max())


def _layer(mesh: VolumeMesh, block: Block, cells: Ints, theta: Floats, x: float) -> Facets:
    """A section through layered cells is one quadrilateral in each."""
    cell = reference("quad", mesh.order)
    nodes = block.nodes[cells].reshape(len(cells), mesh.order + 1, -1)
    low, high = mesh.along[nodes[:, 0, 0]], mesh.along[nodes[:, -1, 0]]
    t = np.clip((x - low) / (high - low), 0, 1)
    t = np.where(np.abs(t - np.rint(t)) < 1e-9, np.rint(t), t)
    blend = np.column_stack([1 - t, t] if mesh.order == 1 else quadratic_weights(t))
    layers = mesh.points[nodes]
    points = np.einsum("cl,clnd->cnd", blend, layers)
    weights = _weights(cell, points)
    if t[0] == 1 and weights.sum() <= 1e-13 * (before := _weights(cell, layers[:, 0])).sum():
        weights = 1e-30 * before
    return Facets(cell, points, np.einsum("cl,cln->cn", blend, theta[nodes]), weights)


@cache
def _simplices(kind: str, parts: int) -> Floats:
    """Tetrahedra, (count, 4, 3), that fill a reference cell, with `parts` to an edge."""
    paths = np.array([np.vstack([[0, 0, 0], np.eye(3)[list(p)].cumsum(axis=0)]) for p in permutations(range(3))])
    cube = np.vstack([paths + corner for corner in product(range(parts), repeat=3)]) / parts
    if kind == "hex":
        return cube
    # Where the coordinates are in falling order, their differences fill a simplex.
    last = 3 if kind == "tet" else 2
    inside = cube[(np.diff(cube.mean(axis=1)[:, :last]) < 0).all(axis=1)]
    inside[..., : last - 1] -= inside[..., 1:last].copy()
    return inside


# By the number of corners below the level: the edges that hold each triangle's corners
_CROSSINGS = {1: [[(0, 1), (0, 2), (0, 3)]], 3: [[(0, 3), (1, 3), (2, 3)]]}
_CROSSINGS[2] = [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]]


def _oblique(mesh: VolumeMesh, block: Block, cells: Ints, theta: Floats, x: float, order: int = 2) -> Facets:
    """A section through any cells, by marching tetrahedra in reference space. It is exact in flat ones."""
    cell, triangle, nodes = mesh.reference(block), reference("tri", order), block.nodes[cells]
    width = len(triangle.nodes)
    simplices = _simplices(block.kind, 1 if block.kind == "tet" else 2)
    heights = ((mesh.along[nodes] - x) @ cell.values(simplices.reshape(-1, 3)).T).reshape(-1, 4)
    crossed = np.flatnonzero((heights.min(axis=1) < 0) & (heights.max(axis=1) >= 0))
    rising = np.argsort(heights[crossed], axis=1)
    heights = np.take_along_axis(heights[crossed], rising, axis=1)
    corners = np.take_along_axis(simplices[crossed % len(simplices)], rising[..., None], axis=1)
    owners, pieces = [], []
    for below, triangles in _CROSSINGS.items():
        chosen = (heights < 0).sum(axis=1) == below
        for a, b in (np.array(edges).T for edges in triangles):
            share = (heights[chosen][:, a] / (heights[chosen][:, a] - heights[chosen][:, b]))[..., None]
            pieces.append(corners[chosen][:, a] + share * (corners[chosen][:, b] - corners[chosen][:, a]))
            owners.append(crossed[chosen] // len(simplices))
    xi = (triangle.corner_weights / 216 @ np.vstack(pieces)).reshape(-1, 3)
    nodes = nodes[np.repeat(np.concatenate(owners), width)]
    heights = mesh.along[nodes] - x
    off = np.arange(len(xi))
    for _ in range(12):  # in curved cells, move the points on to the section
        miss = (cell.values(xi[off]) * heights[off]).sum(axis=1)
        far = np.abs(miss) > 1e-7 * np.ptp(heights[off], axis=1)
        off, miss = off[far], miss[far]
        if not len(off):
            break
        slope = (cell.gradients(xi[off]) @ heights[off][..., None])[..., 0]
        move = slope * (miss / np.maximum((slope**2).sum(axis=1), 1e-300))[:, None]
        xi[off] -= np.clip(move, -0.02, 0.02)
    basis = cell.values(xi)
    points = (basis[:, None] @ mesh.points[nodes]).reshape(-1, width, 3)
    return Facets(triangle, points, (basis * theta[nodes]).sum(axis=1).reshape(-1, width), _weights(triangle, points))


class Slicer:
    """Cuts one mesh at many positions. A section on a face between cells is taken just below it."""

    def __init__(self, mesh: VolumeMesh) -> None:
        self.mesh = mesh
        spans = [mesh.along[block.nodes[:, [0, -1]] if mesh.layered else block.nodes] for block in mesh.cells]
        self._spans = [(span.min(axis=1), span.max(axis=1)) for span in spans]
        self.low = float(min(low.min() for low, _ in self._spans))
        self.high = float(max(high.max() for _, high in self._spans))

    def _below(self, x: float) -> float:
        nudge = (1e-12 if self.mesh.layered else 1e-9) * (self.high - self.low)
        return min(max(x - nudge, self.low + nudge), self.high - nudge)

    def crossed(self, x: float) -> list[tuple[Block, Ints]]:
        """The cells that the section at x passes through, by block."""
        below = self._below(x)
        by_block = [np.flatnonzero((low < below) & (below <= high)) for low, high in self._spans]
        return [(block, cells) for block, cells in zip(self.mesh.cells, by_block) if len(cells)]

    def facets(self, theta: Floats, x: float, order: int = 2) -> list[Facets]:
        """The pieces of the section at x, which is clipped to the mesh. There are none in a gap.

        Unless the mesh is layered, they are triangles of some `order`.
        """
        cut, at = (_layer, x) if self.mesh.layered else (partial(_oblique, order=order), self._below(x))
        cuts = [cut(self.mesh, block, cells, theta, at) for block, cells in self.crossed(x)]
        return [facets for facets in cuts if len(facets.values)]

    def summary(self, theta: Floats, x: float) -> tuple[float, float, float] | None:
        """The minimum, maximum and mean of the section at x; None in a gap."""
        pieces = self.facets(theta, x, max(self.mesh.order, 2))
        if not pieces:
            return None
        low, high = (sign * max(highest(p.cell, sign * p.values) for p in pieces) for sign in (-1, 1))
        return low, high, min(max(mean_of(pieces), low), high)
