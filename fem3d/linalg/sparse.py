"""Summing cells' matrices into a sparse one, and solving small systems."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.threads import FreedByMaker


def scatter(nodes: Ints, local: Floats, size: int) -> sparse.csr_array:
    """The sum of the cells' matrices, (cells, n, n), placed at their nodes, (cells, n)."""
    nodes, n = nodes.astype(np.int32, copy=False), nodes.shape[1]
    steps = np.arange(nodes.size + 1, dtype=np.int32)
    # A product with the incidence matrix sums the rows without the sorting that a COO matrix would need.
    rows = sparse.csr_array((local.ravel(), np.tile(nodes, n).ravel(), n * steps), shape=(nodes.size, size))
    return sparse.csc_array((np.ones(nodes.size), nodes.ravel(), steps), shape=(size, nodes.size)).tocsr() @ rows


@dataclass(frozen=True)
class Inverse:
    """Solves with a matrix: `precondition` approximately, `solve` in full. Held nodes come back zero."""

    precondition: Function
    solve: Function

    @classmethod
    def direct(cls, solve: Function) -> "Inverse":
        return cls(solve, solve)


def sparse_lu(matrix: sparse.csr_array, free: Mask, is_flat: bool = False) -> Inverse:
    """SuperLU, for small systems. It solves for one load, or for each column of several."""
    from scipy.sparse.linalg import splu

    if not free.any():
        return Inverse.direct(np.zeros_like)
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    options |= {"panel_size": 2, "relax": 1} if is_flat else {}  # on a 2D mesh, wide panels cost a third more
    is_all = free.all()
    # SciPy lists SuperLU's memory by thread, and leaks a factor that is freed on another.
    factors = FreedByMaker(lambda: splu((matrix if is_all else matrix[free][:, free]).tocsc(), **options))
    if is_all:
        return Inverse.direct(lambda load: factors.item.solve(load))

    def solve(load: Floats) -> Floats:
        result = np.zeros(load.shape)
        result[free] = factors.item.solve(load[free])
        return result

    return Inverse.direct(solve)
