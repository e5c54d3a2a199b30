"""Tying the members' roots to a plate whose cells may be finer than theirs.

Each face of a root takes the least-squares fit of the plate's field, and a node takes the mean over its faces. That
is the mortar method with dual multipliers (Wohlmuth, SIAM J. Numer. Anal. 38, 2000). No heat is made or lost in it.
"""

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints
from fem3d.cells.reference import reference
from fem3d.meshing.footprint import Footprint
from fem3d.meshing.halving import Refined, reference_places

_LINE, _LINE_WEIGHTS = np.polynomial.legendre.leggauss(3)
_POINTS = (np.stack(np.meshgrid(_LINE, _LINE, indexing="ij"), axis=-1).reshape(-1, 2) + 1) / 2
_WEIGHTS = np.outer(_LINE_WEIGHTS, _LINE_WEIGHTS).ravel() / 4
LEAST_WEIGHT = 1e-3  # of a node in a face, over the face's area. The tip of a triangle would have none.


def point_areas(cells: Floats) -> Floats:
    """The area that each quadrature point of some cells, (cells, 9, 2), stands for."""
    tangents = np.einsum("qan,cnx->axcq", reference("quad", 2).gradients(_POINTS), cells - cells[:, :1])
    return np.asarray(np.abs(tangents[0, 0] * tangents[1, 1] - tangents[0, 1] * tangents[1, 0]) * _WEIGHTS)


def _fits(fine: Refined, pieces: Ints, kind: str) -> Floats:
    """For pieces of faces of one kind: what each of their nodes adds to each node of the face's fit, (pieces, 9, 9)."""
    basis, face = reference("quad", 2).values(_POINTS), reference(kind, 2)
    outer = face.values((basis @ fine.places[pieces]).reshape(-1, 2)).reshape(
        len(pieces), len(_POINTS), len(face.nodes)
    )
    weighted = outer.mT * point_areas(fine.points[fine.quads[pieces]])[:, None]
    faces, which = np.unique(fine.parents[pieces], return_inverse=True)
    masses = np.zeros((len(faces), len(face.nodes), len(face.nodes)))
    np.add.at(masses, which, weighted @ outer)
    return np.asarray(face.values(reference_places(kind)) @ np.linalg.inv(masses)[which] @ weighted @ basis)


def tie(coarse: Footprint, fine: Refined, roots: Ints, tops: Ints, size: int) -> sparse.csr_array:
    """The matrix that gives the roots' nodes from the plate's.

    `roots` is the members' node at each node of each coarse cell, and `tops` the plate's at each node of the fine plan.
    """
    under = np.flatnonzero(coarse.pin[fine.parents] >= 0)
    whole, pieces = under[under < fine.whole], under[under >= fine.whole]
    weights, standing = np.zeros(coarse.quads.shape), coarse.pin >= 0
    areas = point_areas(coarse.top[coarse.quads[standing]])
    weights[standing] = np.maximum(areas @ reference("quad", 2).values(_POINTS), LEAST_WEIGHT * areas.sum(1)[:, None])
    weights[standing] /= np.bincount(roots[standing].ravel(), weights[standing].ravel())[roots[standing]]

    nodes = tops[fine.quads]
    parts = [(weights[fine.parents[whole]], roots[fine.parents[whole]], nodes[whole])]
    is_triangle = (coarse.quads[:, 0] == coarse.quads[:, 2])[fine.parents[pieces]]
    for kind, chosen in (("tri", pieces[is_triangle]), ("quad", pieces[~is_triangle])):
        fits = weights[fine.parents[chosen], :, None] * _fits(fine, chosen, kind)
        parts.append((fits, np.repeat(roots[fine.parents[chosen]], 9, axis=1), np.tile(nodes[chosen], 9)))
    values, rows, columns = (np.concatenate([part.ravel() for part in column]) for column in zip(*parts))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))  # a constant is kept to the last digit
    return matrix
