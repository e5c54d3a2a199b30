"""Solving on a single fin's lattice, by its modes along the sweep: across a straight fin's width, or round a pin.

The matrix is projected on to each mode φ, which leaves one small 2D problem, (I ⊗ φ)ᵀ A (I ⊗ φ), for each. Together
they are a block-Jacobi preconditioner. What couples the modes is a cooled end, or ky ≠ kz, and that is left to
conjugate gradients.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import linalg, sparse

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.cells.mesh import Lattice
from fem3d.fem.fast.box import line_matrices
from fem3d.fem.fast.plate import MANY
from fem3d.linalg.krylov import conjugate_gradients
from fem3d.linalg.sparse import Inverse, sparse_lu
from fem3d.threads import in_parallel

ACCURACY = 1e-9  # of a full solve, which stands in for a direct one
MOST_STEPS, ENOUGH = 150, 1e-6  # If ten times the usual steps do not get so far, the direct solver takes over.
LEAST_NODES, LEAST_SWEEP = 6000, 7  # in all, and along the sweep. Below either, a direct solve is as quick.


def _lines(lattice: Lattice, free: Mask) -> tuple[Ints, Mask] | None:
    """The distinct free lines of nodes along the sweep, and the free places on them. None if those differ by line."""
    lines = lattice.nodes.reshape(-1, lattice.nodes.shape[2])
    lines = lines[np.unique(lines[:, 0], return_index=True)[1]]  # at a sharp tip they coincide
    lines = lines[free[lines].any(axis=1)]
    places = np.asarray(free[lines].any(axis=0))
    return (lines[:, places], places) if free[lines[:, places]].all() else None


def _modes(matrix: sparse.csr_array, lines: Ints, mass: Floats, is_round: bool, stiffness: Floats) -> Floats:
    """The shapes along the sweep, (places, modes). A round fin's sweep ends on mirrors, so it is free."""
    if not is_round:
        even = sparse.csr_array(
            (np.ones(lines.size), (lines.ravel(), np.tile(np.arange(len(mass)), len(lines)))),
            shape=(matrix.shape[0], len(mass)),
        )
        stiffness = (even.T @ matrix @ even).toarray()
    # Solved for the reciprocals, so that the slow modes are the accurate ones. The anchor keeps that pencil definite.
    anchor = 1 / (mass.sum() * np.sum(1 / np.abs(np.diagonal(stiffness, 1))))
    shapes = linalg.eigh(mass, stiffness + anchor * mass)[1][:, ::-1]
    return np.asarray(shapes / np.abs(shapes).max(axis=0))


def _by_modes(matrix: sparse.csr_array, lines: Ints, shapes: Floats) -> Function:
    """A solver that leaves out the modes' coupling. A line on the axis is one node, and has only the first mode."""
    count, places = lines.shape
    on_axis = lines[:, 0] == lines[:, -1]
    line, place = np.full((2, matrix.shape[0]), -1, np.int32)
    line[lines], place[lines] = np.arange(count)[:, None], np.where(on_axis[:, None], places, np.arange(places))
    shapes = np.vstack([shapes, np.append(shapes[0, 0], np.zeros(places - 1))])

    entries = matrix.tocoo()
    rows, columns = line.take(entries.row), line.take(entries.col)
    kept = (rows >= 0) & (columns >= 0)
    rows, columns = rows[kept], columns[kept]
    pairs = (place.take(entries.row) * (places + 1) + place.take(entries.col))[kept]
    pattern = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (count, count))
    slots = sparse.csr_array((np.arange(pattern.nnz, dtype=np.int32), pattern.indices, pattern.indptr))[rows, columns]
    by_pair = sparse.coo_array((entries.data[kept], (slots, pairs)), (pattern.nnz, (places + 1) ** 2))
    projected = by_pair @ (shapes[:, None] * shapes).reshape(-1, places)

    def factorised(mode: int) -> Function:
        section = sparse.csr_array((projected[:, mode], pattern.indices, pattern.indptr))
        return sparse_lu(section, ~on_axis | (mode == 0), is_flat=True).solve

    solvers = in_parallel(factorised, range(places))

    def solve(load: Floats) -> Floats:
        parts = shapes[:-1].T @ (load[lines] / np.where(on_axis, places, 1)[:, None]).T
        result = np.zeros(len(load))
        amounts = in_parallel(lambda mode: solvers[mode](parts[mode]), range(places), count > MANY)
        result[lines] = np.array(amounts).T @ shapes[:-1].T
        return result

    return solve


def lattice_inverse(
    lattice: Lattice, plain: Callable[[sparse.csr_array, Mask], Inverse], matrix: sparse.csr_array, free: Mask
) -> Inverse:
    """A solver by modes, or the `plain` one where that is better or the modes fail."""
    sweep = _lines(lattice, free) if len(free) > LEAST_NODES and lattice.nodes.shape[2] >= LEAST_SWEEP else None
    if sweep is None or not sweep[0].size:
        return plain(matrix, free)
    lines, places = sweep
    stiffness, mass = (line[np.ix_(places, places)] for line in line_matrices(lattice.axes[2]))
    precondition = _by_modes(matrix, lines, _modes(matrix, lines, mass, lattice.is_round, stiffness))
    direct = cache(lambda: plain(matrix, free))

    def solve(load: Floats) -> Floats:
        if not direct.cache_info().currsize:
            solution = conjugate_gradients(
                lambda field: matrix @ field * free, precondition, load * free, ACCURACY, MOST_STEPS
            )
            left = (load - matrix @ solution) * free
            if left @ precondition(left) <= ENOUGH**2 * (load @ solution):
                return solution
        return direct().solve(load)

    return Inverse(precondition, solve)
