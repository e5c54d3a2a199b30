"""Unfolding curved tetrahedra by bending the edges inside a solid, which leaves its shape as it is."""

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.numbering import tags
from fem3d.cells.quality import THINNEST, determinants
from fem3d.cells.reference import reference

EASED = 0.15  # of a straight cell's determinant: the share to aim at, well clear of THINNEST
STEPS = 30  # of the search: twice as many free few more cells


def _inner_middles(solids: list[Ints], size: int) -> Mask:
    """The nodes in the middles of edges that lie on no solid's surface."""
    cell, node_tags, is_inner = reference("tet", 2), tags(size), np.ones(size, bool)
    for nodes in solids:
        faces = np.vstack([nodes[:, local] for _, local in cell.faces])
        _, first, uses = np.unique(node_tags[faces].sum(axis=1), return_index=True, return_counts=True)
        is_inner[faces[first[uses == 1]]] = False
        is_inner[nodes[:, cell.corners]] = False
    return is_inner


def _pinching(places: Floats, straight: Floats, gradients: Floats) -> tuple[float, Floats]:
    """How far cells with nodes at some places, (cells, 10, 3), fall short of EASED; and its gradient by node."""
    table = gradients.reshape(-1, gradients.shape[2])
    tangents = (table @ places).reshape(len(places), -1, 3, 3)
    lack = EASED - (np.cross(tangents[:, :, 0], tangents[:, :, 1]) * tangents[:, :, 2]).sum(axis=2) / straight[:, None]
    cells, samples = np.nonzero(lack > 0)
    lack, tangents = lack[cells, samples], tangents[cells, samples]
    cofactors = np.cross(np.roll(tangents, -1, axis=1), np.roll(tangents, -2, axis=1))
    # A logarithm, so that a cell which is past help does not spoil its neighbours.
    weights = -2 * lack / (EASED**2 + lack**2) / straight[cells]
    slopes = np.zeros(places.shape)
    np.add.at(slopes, cells, gradients[samples].transpose(0, 2, 1) @ cofactors * weights[:, None, None])
    return float(np.log1p((lack / EASED) ** 2).sum()), slopes


def eased(points: Floats, solids: list[Ints]) -> Floats:
    """The points, with inner edges bent away from cells that fold. Each solid is its ten-node tetrahedra.

    This is mesh untangling by optimisation. L-BFGS minimises Σ ln(1 + (1 − J / EASED)²) over the sample points whose
    scaled Jacobian J, the determinant over the straight cell's, is below EASED.
    """
    cell, samples, nodes = reference("tet", 2), reference("tet", 4).nodes, np.vstack(solids)
    straight = determinants(points, "tet", 1, nodes[:, cell.corners], cell.centre[None])[0]
    nodes, straight = nodes[straight != 0], straight[straight != 0]
    is_folded = (determinants(points, "tet", 2, nodes, samples) / straight).min(axis=0) < THINNEST
    if not is_folded.any():
        return points
    from scipy.optimize import minimize

    free = np.unique(nodes[is_folded])
    free = free[_inner_middles(solids, len(points))[free]]
    if not len(free):
        return points
    is_near = np.isin(nodes, free).any(axis=1)
    nodes, straight, gradients = nodes[is_near], straight[is_near], cell.gradients(samples)
    # Each node moves in units of the thinnest cell at it.
    longest = np.ptp(points[nodes], axis=1).max(axis=1)
    units = np.full(len(points), np.inf)
    np.minimum.at(units, nodes, np.sqrt(np.abs(straight) / longest)[:, None])
    units, moved = units[free, None], points.copy()

    def pinching(steps: Floats) -> tuple[float, Floats]:
        moved[free] = points[free] + units * steps.reshape(-1, 3)
        total, slopes = _pinching(moved[nodes], straight, gradients)
        summed = np.column_stack([np.bincount(nodes.ravel(), slope.ravel()) for slope in slopes.transpose(2, 0, 1)])
        return total, (units * summed[free]).ravel()

    pinching(minimize(pinching, np.zeros(3 * len(free)), jac=True, method="L-BFGS-B", options={"maxiter": STEPS}).x)
    return moved
