"""Reference cells and their Lagrange shape functions.

The nodes of every kind and order are its lattice points in lexicographic order. File formats and
scikit-fem number them differently; `Reference.find` translates by position.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from fem3d.aliases import Floats, Ints

# Each kind is a product of simplices, given as the axes of each.
FACTORS = {
    "quad": ((0,), (1,)),
    "tri": ((0, 1),),
    "hex": ((0,), (1,), (2,)),
    "tet": ((0, 1, 2),),
    "wedge": ((0, 1), (2,)),
}
# Each face as three of the cell's corners: its origin and the ends of its two axes.
_FACES = {
    "hex": [("quad", c) for c in ((0, 2, 1), (4, 6, 5), (0, 4, 1), (2, 6, 3), (0, 4, 2), (1, 5, 3))],
    "tet": [("tri", c) for c in ((0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3))],
    "wedge": [("tri", (0, 4, 2)), ("tri", (1, 5, 3)), *(("quad", c) for c in ((0, 4, 1), (0, 2, 1), (4, 2, 5)))],
}
# The pieces of half the size that fill a simplex, each as four or three of its quadratic nodes
_HALVED = {"tri": "013 124 345 134", "tet": "0136 1247 3458 6789 1836 1867 1874 1843"}


@dataclass(frozen=True)
class Reference:
    """A cell of one kind and order on the unit square, cube or simplex."""

    kind: str
    order: int

    @cached_property
    def lattice(self) -> Ints:
        """The nodes times the order, which are also the exponents of the monomials that it spans."""
        factors = FACTORS[self.kind]
        points = product(range(self.order + 1), repeat=sum(map(len, factors)))
        return np.array([p for p in points if all(sum(p[a] for a in axes) <= self.order for axes in factors)])

    @cached_property
    def nodes(self) -> Floats:
        return self.lattice / self.order

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.nodes.mean(axis=0))

    @cached_property
    def _coefficients(self) -> Floats:
        return np.linalg.inv(monomials(self.nodes, self.lattice))

    def values(self, xi: Floats) -> Floats:
        """The shape functions at reference points, (points, nodes)."""
        return np.asarray(monomials(xi, self.lattice) @ self._coefficients)

    def gradients(self, xi: Floats) -> Floats:
        """Their derivatives, (points, axes, nodes)."""
        lowered = [np.maximum(self.lattice - step, 0) for step in np.eye(xi.shape[1], dtype=int)]
        slopes = [monomials(xi, powers) * self.lattice[:, axis] for axis, powers in enumerate(lowered)]
        return np.stack([slope @ self._coefficients for slope in slopes], axis=1)

    def find(self, xi: Floats) -> Ints:
        """The indices of the nodes at some reference points."""
        return np.asarray(np.abs(np.asarray(xi)[:, None] - self.nodes).sum(axis=2).argmin(axis=1))

    @cached_property
    def corners(self) -> Ints:
        return self.find(reference(self.kind, 1).nodes)

    @cached_property
    def corner_weights(self) -> Ints:
        """Each node as a whole-number blend of the corners, (nodes, corners); a row sums to 216."""
        return np.rint(216 * reference(self.kind, 1).values(self.nodes)).astype(np.uint64)

    @cached_property
    def faces(self) -> list[tuple[str, Ints]]:
        """The kind and the nodes of each face."""
        corners, faces = reference(self.kind, 1).nodes, []
        for kind, (origin, *ends) in _FACES[self.kind]:
            axes = corners[ends] - corners[origin]
            faces.append((kind, self.find(corners[origin] + reference(kind, self.order).nodes @ axes)))
        return faces

    @cached_property
    def flipped(self) -> Ints:
        """The node order that turns the cell inside out. A hexahedron keeps its first axis."""
        return self.find(self.nodes[:, {"hex": [0, 2, 1], "quad": [1, 0], "tri": [1, 0]}.get(self.kind, [1, 0, 2])])

    def clamp(self, xi: Floats) -> Floats:
        """Reference points moved into the cell."""
        xi = np.clip(xi, 0, 1)
        for axes in map(list, FACTORS[self.kind]):
            xi[:, axes] /= np.maximum(xi[:, axes].sum(axis=1, keepdims=True), 1)
        return xi


def monomials(xi: Floats, exponents: Ints) -> Floats:
    """Each monomial at each point, (points, monomials)."""
    powers = np.ones((exponents.max() + 1, *xi.shape))
    for power in range(1, len(powers)):
        powers[power] = powers[power - 1] * xi
    result = powers[exponents[:, 0], :, 0]
    for axis in range(1, xi.shape[1]):
        result = result * powers[exponents[:, axis], :, axis]
    return result.T


def quadratic_weights(t: Floats) -> list[Floats]:
    """The shape functions of a three-node line at positions from 0 to 1."""
    return [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]


def bulge(span: Floats) -> Floats:
    """How far out, in radii, to put the middle node of a parabola so that it encloses the area of an arc.

    That also makes its length exact to first order. Below 0.02 rad the series keeps more digits.
    """
    wide = np.maximum(span, 0.02)
    exact = np.cos(wide / 2) + 3 / 8 * (wide - np.sin(wide)) / np.sin(wide / 2)
    return np.where(span > 0.02, exact, 1 + span**4 / 1280)


@cache
def reference(kind: str, order: int) -> Reference:
    return Reference(kind, order)


@cache
def quadratic_pieces(kind: str) -> Ints:
    """The quadratic cells that fill a quartic triangle or tetrahedron, as its nodes. Each turns as the whole does."""
    linear, half, pieces = reference(kind, 1), reference(kind, 2), []
    for word in _HALVED[kind].split():
        corners = half.nodes[list(map(int, word))]
        if np.linalg.det(corners[1:] - corners[0]) * np.linalg.det(linear.nodes[1:]) < 0:
            corners[[0, 1]] = corners[[1, 0]]
        pieces.append(reference(kind, 4).find(linear.values(half.nodes) @ corners))
    return np.array(pieces)


def jacobians(points: Floats, nodes: Ints, gradients: Floats) -> Floats:
    """∂x_i/∂ξ_a as (a, i, points, cells), from shape gradients (points, a, nodes).

    Cells come last, so that arithmetic on the components runs over contiguous memory.
    """
    count, axes, width = gradients.shape
    table = np.ascontiguousarray(gradients.transpose(1, 0, 2)).reshape(-1, width)
    columns = np.ascontiguousarray(nodes.T)
    result = np.empty((3, axes * count, len(nodes)))
    for i in range(3):
        local = points[:, i][columns]
        np.matmul(table, local - local[0], out=result[i])
    return result.reshape(3, axes, count, -1).transpose(1, 0, 2, 3)


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product along the first axis."""
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product along the first axis."""
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
