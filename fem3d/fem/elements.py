"""scikit-fem's elements and quadrature, tabulated in the mesh's node order."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.reference import FACTORS, reference

_ELEMENTS = {
    "hex": ("ElementHex1", "ElementHex2"),
    "tet": ("ElementTetP1", "ElementTetP2"),
    "quad": ("ElementQuad1", "ElementQuad2"),
    "tri": ("ElementTriP1", "ElementTriP2"),
}
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))  # the entries of a symmetric 3 × 3 matrix


@cache
def quadrature(kind: str, degree: int) -> tuple[Floats, Floats]:
    """Points, (n, axes), and positive weights that integrate polynomials of `degree` exactly."""
    from skfem.quadrature import get_quadrature
    from skfem.refdom import RefLine, RefTet, RefTri

    rules = []
    for axes in FACTORS[kind]:
        # scikit-fem's rules of degree 3 and 4 have a negative weight, and from 5 its tetrahedra fall one short.
        order = {1: degree, 2: 4 if degree == 3 else degree, 3: degree if degree < 3 else max(degree + 1, 5)}
        points, weights = get_quadrature((RefLine, RefTri, RefTet)[len(axes) - 1], order[len(axes)])
        rules.append(list(zip(points.T, weights)))
    pairs = [(np.concatenate([p for p, _ in rule]), np.prod([w for _, w in rule])) for rule in product(*rules)]
    return np.array([point for point, _ in pairs]), np.array([weight for _, weight in pairs])


def shape_functions(kind: str, order: int, points: Floats) -> tuple[Floats, Floats]:
    """Values, (points, nodes), and gradients, (points, axes, nodes).

    scikit-fem has no quadratic prism and no cubic solid. Those come from the reference cell.
    """
    import skfem

    cell = reference(kind, order)
    if kind not in _ELEMENTS or order > 2:
        return cell.values(points), cell.gradients(points)
    element = getattr(skfem, _ELEMENTS[kind][order - 1])()
    columns = [element.lbasis(points.T, int(n)) for n in np.argsort(cell.find(element.doflocs))]
    return np.array([value for value, _ in columns]).T, np.array([slope for _, slope in columns]).T


@dataclass(frozen=True)
class Rule:
    """An element at its quadrature points."""

    points: Floats
    weights: Floats
    values: Floats
    gradients: Floats

    @cached_property
    def products(self) -> Floats:
        """w ∂φ_i/∂ξ_a ∂φ_j/∂ξ_b as (pair ab × point, i × j), with both orders of a and b summed."""
        g = self.gradients
        rows = [np.einsum("q,qi,qj->qij", self.weights, g[:, a], g[:, b]) for a, b in PAIRS]
        table = np.array([row if a == b else row + row.mT for row, (a, b) in zip(rows, PAIRS)])
        return table.reshape(-1, g.shape[2] ** 2)


@cache
def rule(kind: str, order: int, degree: int | None = None) -> Rule:
    """The element of a kind and order. The default degree integrates a flat cell's matrix exactly."""
    points, weights = quadrature(kind, degree or (max(2 * order - 2, 1) if kind == "tet" else 2 * order))
    return Rule(points, weights, *shape_functions(kind, order, points))
