"""A discretised solid: a conduction matrix for each region and quadrature on each boundary."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fem3d.aliases import Floats, Function, Ints, Mask

BAND_WORK = 5e8  # operations up to which a banded factorisation beats a sparse one


@dataclass(frozen=True)
class Surface:
    """Quadrature on faces of one kind.

    `nodes` is (faces, n), `basis` (points, n) and `weights` (faces, points). `along` and `across`
    give the section coordinate and z of every node of the space.
    """

    nodes: Ints
    basis: Floats
    weights: Floats
    along: Floats
    across: Floats

    def at_points(self, values: Floats) -> Floats:
        return np.asarray(values[self.nodes] @ self.basis.T)

    @cached_property
    def x(self) -> Floats:
        return self.at_points(self.along)

    @cached_property
    def z(self) -> Floats:
        return self.at_points(self.across)

    @cached_property
    def area(self) -> float:
        return float(self.weights.sum())

    def integral(self, density: Any) -> float:
        return float((self.weights * density).sum())

    def load(self, density: Any) -> Floats:
        """∫ density v, for each basis function v."""
        local = (self.weights * density) @ self.basis
        return np.bincount(self.nodes.ravel(), local.ravel(), len(self.along))

    def mass(self) -> sparse.csr_array:
        """∫ u v, for each pair of basis functions."""
        products = np.einsum("qi,qj->qij", self.basis, self.basis).reshape(len(self.basis), -1)
        return scatter(self.nodes, self.weights @ products, len(self.along))


def scatter(nodes: Ints, local: Floats, size: int) -> sparse.csr_array:
    """The sum of the cells' matrices, (cells, n, n), placed at their nodes, (cells, n)."""
    nodes, n = nodes.astype(np.int32, copy=False), nodes.shape[1]
    steps = np.arange(nodes.size + 1, dtype=np.int32)
    # A product with the incidence matrix sums the rows without the sorting that a COO matrix would need.
    rows = sparse.csr_array((local.ravel(), np.tile(nodes, n).ravel(), n * steps), shape=(nodes.size, size))
    return sparse.csc_array((np.ones(nodes.size), nodes.ravel(), steps), shape=(size, nodes.size)).tocsr() @ rows


class Conduction(Protocol):
    """The conduction matrix of one region."""

    def __matmul__(self, potential: Floats) -> Floats: ...

    def flow(self, potential: Floats) -> Floats:
        """The product, with rounding errors that neither make nor lose heat."""


@dataclass(frozen=True)
class MatrixConduction:
    """Conduction as an assembled matrix."""

    matrix: sparse.csr_array

    def __matmul__(self, potential: Floats) -> Floats:
        return np.asarray(self.matrix @ potential)

    @cached_property
    def stiff(self) -> bool:
        """Whether slivers or a sharp tip make some rows far stiffer than most."""
        diagonal = self.matrix.diagonal()
        return bool(diagonal.max() > 1e3 * np.median(diagonal[diagonal > 0]))

    def flow(self, potential: Floats) -> Floats:
        # Rows sum to zero, so row i is Σ K_ij (u_j − u_i). In a nearly isothermal part the plain
        # product would drown the heat flow in rounding.
        result = np.zeros(len(potential))
        if not potential.any():
            return result
        starts, counts = self.matrix.indptr, np.diff(self.matrix.indptr)
        filled = np.flatnonzero(counts)
        for first in range(0, len(filled), 4096):
            rows = filled[first : first + 4096]
            entries = slice(starts[rows[0]], starts[rows[-1] + 1])
            terms = potential.take(self.matrix.indices[entries])
            terms -= np.repeat(potential[rows], counts[rows])
            terms *= self.matrix.data[entries]
            if self.stiff:
                # The terms of a very flat cell nearly cancel. Rounded to a coarse grid they sum exactly.
                grid = 2.0 ** np.ceil(np.log2(512 * np.abs(terms).max() + 1e-300))
                coarse = (terms + grid) - grid
                result[rows] = np.add.reduceat(coarse, starts[rows] - entries.start)
                terms -= coarse
            result[rows] += np.add.reduceat(terms, starts[rows] - entries.start)
        return result


@dataclass(frozen=True)
class Inverse:
    """Solves with a matrix: `apply` roughly or better, `solve` in full. Held nodes come back zero."""

    apply: Function
    solve: Function

    @classmethod
    def direct(cls, solve: Function) -> "Inverse":
        return cls(solve, solve)


def sparse_lu(matrix: sparse.csr_array, free: Mask) -> Inverse:
    """SuperLU, for small systems."""
    from scipy.sparse.linalg import splu

    if not free.any():
        return Inverse.direct(np.zeros_like)
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    factors = splu(matrix[free][:, free].tocsc(), **options)

    def apply(load: Floats) -> Floats:
        result = np.zeros(len(load))
        result[free] = factors.solve(load[free])
        return result

    return Inverse.direct(apply)


def banded(matrix: sparse.csr_array, free: Mask) -> Inverse | None:
    """LAPACK's banded Cholesky, if the band is narrow, as it is for a fin that is numbered along its length."""
    rows, columns = np.repeat(np.arange(len(free)), np.diff(matrix.indptr)), matrix.indices
    below = rows - columns
    width = int(below.max(initial=0))
    if len(free) * width**2 > BAND_WORK:
        return None
    kept = (below >= 0) & free[rows] & free[columns]
    band = np.zeros((width + 1, len(free)), order="F")
    band[below[kept], columns[kept]] = matrix.data[kept]
    band[0, ~free] = 1
    factor, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    return None if failed else Inverse.direct(lambda load: lapack.dpbtrs(factor, load * free, lower=1)[0])


def small_solver(matrix: sparse.csr_array, free: Mask) -> Inverse:
    return banded(matrix, free) or sparse_lu(matrix, free)


@dataclass
class Space:
    """Each term stays apart, so another conductivity or h is only another weighting.

    Areas and conductances are those of the whole part, even where one symmetric piece is meshed.
    """

    size: int
    conduction: Mapping[str, Any]  # each a Conduction
    surfaces: Mapping[str, list[Surface]]
    invert: Callable[[sparse.csr_array, Mask], Inverse] = small_solver

    def area(self, name: str) -> float:
        return sum(surface.area for surface in self.surfaces.get(name, ()))

    def nodes(self, name: str) -> Ints:
        """The nodes of a boundary, with repeats."""
        blocks = [surface.nodes.ravel() for surface in self.surfaces.get(name, ())]
        return np.concatenate([np.zeros(0, int), *blocks])

    def matrix(self, ratios: Mapping[str, float], slopes: Mapping[str, float]) -> sparse.csr_array:
        """Σ ratio × conduction + Σ slope × boundary mass."""
        terms = [slopes[n] * s.mass() for n, parts in self.surfaces.items() if slopes.get(n) for s in parts]
        for name, term in self.conduction.items():
            terms.append(term.matrix if ratios[name] == 1 else ratios[name] * term.matrix)
        return sum(terms[1:], terms[0])

    def inverse(self, ratios: Mapping[str, float], slopes: Mapping[str, float], free: Mask) -> Inverse:
        """A solver for that matrix on the free nodes."""
        return self.invert(self.matrix(ratios, slopes), free)
