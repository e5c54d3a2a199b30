"""Solving on a box, whose matrix is a sum of Kronecker products of 1D matrices.

    K = kx Kx ⊗ My ⊗ Mz + ky Mx ⊗ Ky ⊗ Mz + kz Mx ⊗ My ⊗ Kz

A uniform h on a face only adds to one corner of a 1D stiffness. So the eigenvectors of the three
1D problems diagonalise the whole, and a solve is six small matrix products (fast diagonalisation).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from fem3d.aliases import Floats, Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.system import System, Weights
from fem3d.linalg.sparse import Inverse


@cache
def _unit_line() -> tuple[Floats, Floats]:
    """The quadratic stiffness and mass of a cell of unit length, with its nodes in rising order."""
    from skfem import Basis, ElementLineP2, MeshLine
    from skfem.models import laplace, mass

    basis = Basis(MeshLine(np.array([0.0, 1.0])), ElementLineP2())
    order = np.ix_(*[np.argsort(basis.doflocs[0])] * 2)
    return laplace.assemble(basis).toarray()[order], mass.assemble(basis).toarray()[order]


def line_matrices(nodes: Floats) -> tuple[Floats, Floats]:
    """The stiffness and mass on one axis."""
    (stiffness, mass), lengths = np.zeros((2, len(nodes), len(nodes))), np.diff(nodes[::2])[:, None, None]
    cells = 2 * np.arange(len(lengths))[:, None] + np.arange(3)
    for matrix, local in ((stiffness, _unit_line()[0] / lengths), (mass, _unit_line()[1] * lengths)):
        np.add.at(matrix, (cells[:, :, None], cells[:, None]), local)
    return stiffness, mass


def _along(matrix: Floats, values: Floats, axis: int) -> Floats:
    """A matrix applied along one axis of a 3D array."""
    if axis == 0:
        return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
    return np.asarray(matrix @ values if axis == 1 else values @ matrix.T)


@dataclass(frozen=True)
class BoxConduction:
    """The conduction of a box. Each of the three stiffnesses includes its conductivity."""

    stiffness: list[Floats]
    mass: list[Floats]

    @classmethod
    def of(cls, mesh: VolumeMesh, k: Sequence[float]) -> "BoxConduction":
        assert mesh.lattice is not None
        grid = mesh.points[mesh.lattice.nodes]
        pairs = [line_matrices(axis) for axis in (grid[:, 0, 0, 0], grid[0, :, 0, 1], grid[0, 0, :, 2])]
        return cls([along * pair[0] for along, pair in zip(k, pairs)], [pair[1] for pair in pairs])

    def __matmul__(self, potential: Floats) -> Floats:
        values = potential.reshape([len(matrix) for matrix in self.mass])
        total = np.zeros(values.shape)
        for axis, stiffness in enumerate(self.stiffness):
            # From differences between neighbours, so that rounding neither makes nor loses heat.
            term, turned = np.zeros(values.shape), np.moveaxis(values, axis, 0)
            for reach in (1, 2):
                passed = np.diagonal(stiffness, reach)[:, None, None] * (turned[reach:] - turned[:-reach])
                np.moveaxis(term, axis, 0)[:-reach] += passed
                np.moveaxis(term, axis, 0)[reach:] -= passed
            for other in {0, 1, 2} - {axis}:
                term = _along(self.mass[other], term, other)
            total += term
        return total.ravel()

    flow = __matmul__


@dataclass(frozen=True)
class BoxContent:
    """∫ u v dV in a box, times `copies`."""

    mass: list[Floats]
    copies: int

    def __matmul__(self, field: Floats) -> Floats:
        values = field.reshape([len(matrix) for matrix in self.mass])
        for axis, matrix in enumerate(self.mass):
            values = _along(matrix, values, axis)
        return self.copies * values.ravel()


@dataclass(kw_only=True)
class BoxSystem(System):
    """A box in one region. `ends` names the boundary at each end of each axis, but for mirrors."""

    ends: Mapping[tuple[int, int], str]
    copies: int

    def inverse(self, ratios: Weights, slopes: Weights, free: Mask, storage: Weights | None = None) -> Inverse:
        ((region, box),) = self.conduction.items()
        assert isinstance(box, BoxConduction)
        loose = free.reshape([len(matrix) for matrix in box.mass])
        vectors, values = [], []
        for axis in range(3):
            stiffness, kept = (
                ratios[region] * box.stiffness[axis],
                np.array(np.moveaxis(loose, axis, 0).any(axis=(1, 2))),
            )
            # The slowest mode's scale, added so that the pencil is definite and small eigenvalues are accurate.
            anchor = 1 / (box.mass[axis].sum() * np.sum(1 / np.abs(np.diagonal(stiffness, 1))))
            for end in (0, -1):
                stiffness[end, end] += self.copies * slopes.get(self.ends.get((axis, end), ""), 0.0)
            mass, stiffness = (matrix[np.ix_(kept, kept)] for matrix in (box.mass[axis], stiffness))
            inverse, modes = linalg.eigh(mass, stiffness + anchor * mass)
            weights = np.einsum("ij,ij->j", modes, mass @ modes)
            vectors.append(np.zeros((len(kept), len(inverse))))
            vectors[-1][kept] = modes / np.sqrt(weights)
            values.append(np.maximum(1 / weights - anchor, 1e-16 * anchor))  # rounding must not make it negative
        spectrum = values[0][:, None, None] + values[1][:, None] + values[2]
        spectrum += self.copies * storage[region] if storage else 0.0

        def solve(load: Floats) -> Floats:
            field = load.reshape(loose.shape)
            for axis, matrix in enumerate(vectors):
                field = _along(matrix.T, field, axis)
            field = field / spectrum
            for axis, matrix in enumerate(vectors):
                field = _along(matrix, field, axis)
            return field.ravel()

        return Inverse.direct(solve)


def box_ends(mesh: VolumeMesh) -> dict[tuple[int, int], str]:
    """The boundary at each end of each axis of a box."""
    assert mesh.lattice is not None
    middles = {(axis, end): mesh.lattice.nodes.take(end, axis)[1, 1] for axis in range(3) for end in (0, -1)}
    return {key: block.name for key, node in middles.items() for block in mesh.faces if node in block.nodes[:, 4]}
