"""Conjugate gradients with multigrid, for large meshes of well-shaped cells.

One cycle smooths the quadratic field by Gauss-Seidel and corrects it on the cells' corners, where
PyAMG's smoothed aggregation takes over. With P the interpolation from the corners, that p-multigrid correction is

    x ← x + P (Pᵀ A P)⁻¹ Pᵀ (b − A x).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from fem3d.aliases import Floats, Function, Mask
from fem3d.errors import TooLargeError
from fem3d.linalg.sparse import Inverse

MAX_ITERATIONS = 120  # more means distorted cells, on which the direct solver is the better bet
ACCURACY = 1e-7  # of the residual. The heat rate's error goes as its square.


def _algebraic(matrix: sparse.csr_array) -> Function:
    import pyamg

    # The "local" weighting needs no random vector, so that a result is the same on every run.
    # It overestimates the spectral radius, which an omega above PyAMG's usual 4/3 makes up for.
    smooth = ("jacobi", {"weighting": "local", "omega": 1.6})
    levels = pyamg.smoothed_aggregation_solver(
        sparse.csr_matrix(matrix).sorted_indices(),
        strength=("symmetric", {"theta": 0.03}),  # empirical: aggregates ignore weak links, as along long cells
        smooth=smooth,
        max_coarse=2000,  # so few unknowns are cheaper to factorise than to coarsen again
        coarse_solver="splu",
        improve_candidates=None,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
    )
    return levels.aspreconditioner().matvec


def multigrid(
    matrix: sparse.csr_array, free: Mask, up: sparse.csr_array | None, direct: Callable[[], Inverse]
) -> Inverse:
    """An iterative solver, which turns to `direct` if the cells are too distorted for it.

    `up` interpolates from the corners to every free unknown. Linear elements have no need of it.
    """
    from pyamg.amg_core import gauss_seidel

    size = len(free)
    if up is None:
        spread = sparse.eye_array(size, format="csr")[:, free]
        coarse = _algebraic(matrix[free][:, free])

        def cycle(load: Floats) -> Floats:
            return np.asarray(spread @ coarse(load[free]))

    else:
        down = up.T.tocsr()
        gather = down @ matrix
        coarse = _algebraic(gather @ up)
        # Gauss-Seidel passes over a row of zeros, which leaves the held nodes at zero.
        entries = matrix.data if free.all() else matrix.data * np.repeat(free, np.diff(matrix.indptr))

        def cycle(load: Floats) -> Floats:
            x = np.zeros(size)
            gauss_seidel(matrix.indptr, matrix.indices, entries, x, load, 0, size, 1)
            x += up @ coarse(down @ load - gather @ x)
            gauss_seidel(matrix.indptr, matrix.indices, entries, x, load, size - 1, -1, -1)
            return x

    fallback: list[Inverse] = []
    inner = LinearOperator(matrix.shape, lambda x: free * (matrix @ x), dtype=float)
    preconditioner = LinearOperator(matrix.shape, cycle, dtype=float)

    def solve(load: Floats) -> Floats:
        if not fallback:
            x, stalled = cg(inner, free * load, M=preconditioner, rtol=ACCURACY, maxiter=MAX_ITERATIONS)
            if not stalled:
                return np.asarray(x)
            try:
                fallback.append(direct())
            except TooLargeError:
                return np.asarray(
                    cg(inner, free * load, x, M=preconditioner, rtol=ACCURACY, maxiter=10 * MAX_ITERATIONS)[0]
                )
        return fallback[0].solve(load)

    return Inverse(lambda load: fallback[0].precondition(load) if fallback else cycle(load), solve)
