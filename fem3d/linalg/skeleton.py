"""The system that remains on the tiles' borders once their insides are condensed.

It is solved by conjugate gradients with balancing domain decomposition (Mandel's method): each
tile is solved alone, and a coarse problem, with one value through the plate's thickness, joins
them. All copies of a tile share one dense matrix, so an iteration is a few matrix products.

    M⁻¹ = Q + (I − Q S) (Σ D Sᵢ⁻¹ D) (I − S Q)

S is the sum of the tiles' Schur complements Sᵢ, Q solves the coarse problem, and D shares a node among its tiles.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.linalg.sparse import scatter, sparse_lu


@dataclass(frozen=True)
class Skeleton:
    """For each distinct tile, its copies' nodes (copies, n) and its matrix (n, n).

    `rim` is what the plate's edge adds.
    """

    seams: list[Ints]
    matrices: list[Floats]
    rim: sparse.csr_array
    free: Mask
    points: Floats

    def _sum(self, matrices: list[Floats], values: Floats) -> Floats:
        total = np.zeros(len(values))
        for seam, matrix in zip(self.seams, matrices):
            np.add.at(total, seam.ravel(), (values[seam] @ matrix).ravel())
        return total * self.free

    def _coarse(self) -> Function:
        """The exact solution among fields that are constant along each column of nodes through the plate."""
        column = np.cumsum(np.append(0, np.diff(self.points[:, 1:], axis=0).any(axis=1)))
        count = column[-1] + 1
        spread = sparse.csr_array((self.free * 1.0, (np.arange(len(column)), column)))
        parts = [spread.T @ self.rim @ spread]
        for seam, matrix in zip(self.seams, self.matrices):
            starts = np.flatnonzero(np.append(True, np.diff(column[seam]).any(axis=0)))
            masks, which = np.unique(self.free[seam], axis=0, return_inverse=True)
            sums = [np.add.reduceat(np.add.reduceat(matrix * np.outer(m, m), starts, 0), starts, 1) for m in masks]
            parts.append(scatter(column[seam[:, starts]], np.array(sums)[which.ravel()], count))
        solve = sparse_lu(sparse.csr_array(sum(parts[1:], parts[0])), np.bincount(column, self.free) > 0).solve
        return lambda load: solve(np.bincount(column, load))[column] * self.free

    def solver(self) -> Function:
        coarse, size = self._coarse(), len(self.free)
        share = self.free / np.bincount(np.concatenate([seam.ravel() for seam in self.seams]))
        # A tile alone may float. The coarse problem has balanced its load, so any anchor will do.
        inverses = [np.linalg.inv(matrix + np.median(matrix.diagonal()) / len(matrix)) for matrix in self.matrices]

        def product(values: Floats) -> Floats:
            return self._sum(self.matrices, values) + self.free * (self.rim @ values)

        def balanced(load: Floats) -> Floats:
            first = coarse(load)
            local = share * self._sum(inverses, share * (load - product(first)))
            return first + local - coarse(product(local))

        matrix, preconditioner = (LinearOperator((size, size), f, dtype=float) for f in (product, balanced))
        # Tight, since this stands in for a direct solve. If the cap cuts it short, Newton's next step mends the rest.
        return lambda load: cg(matrix, load * self.free, M=preconditioner, rtol=1e-10, maxiter=300)[0]
