"""A plate that is one plan swept along x. Its matrix is a sum of Kronecker products, and is never assembled.

    K = K₂ ⊗ Mx + M₂ ⊗ kx Kx

The eigenvectors of the 1D problem along x part it into one small 2D problem for each. Conditions that are not even
over the plate spoil that, so the result is a preconditioner.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.fem.elements import rule
from fem3d.fem.fast.box import line_matrices
from fem3d.fem.measures import refuse_folded
from fem3d.linalg.sparse import scatter, sparse_lu
from fem3d.threads import in_parallel

MANY = 3000  # nodes in a plan, from which its 2D problems are worth sharing among threads
WAVES_APART = 40  # the ratio of the squared wavenumbers whose fading is kept. Closer ones save no iterations.
RATES_APART = 4  # the widest ratio of the rates that share a factor. It costs an iteration or two in twenty.
LEAST_LOSS = 1e-6  # of the mean loss, for a plate whose members lose it all. Its own matrix must not be singular.


def plan_matrices(points: Floats, quads: Ints, k: Sequence[float]) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The stiffness and the mass of a plan, whose conductivities along its two axes are `k`."""
    element, cells = rule("quad", 2), points[quads] - points[quads[:, :1]]
    (yu, zu), (yv, zv) = ([cells[..., x] @ element.gradients[:, a].T for x in (0, 1)] for a in (0, 1))
    refuse_folded(np.pad(points, ((0, 0), (1, 0))), quads, (yu * zv - zu * yv).T)
    area, (u, v) = np.abs(yu * zv - zu * yv), element.gradients.transpose(1, 0, 2)

    def summed(weights: Floats, one: Floats, other: Floats) -> Floats:
        return np.asarray(weights @ np.einsum("q,qi,qj->qij", element.weights, one, other).reshape(len(one), -1))

    mixed = -(k[0] * zu * zv + k[1] * yu * yv) / area
    stiffness = summed((k[0] * zv**2 + k[1] * yv**2) / area, u, u) + summed((k[0] * zu**2 + k[1] * yu**2) / area, v, v)
    stiffness += summed(mixed, u, v) + summed(mixed, v, u)
    mass = summed(area, element.values, element.values)
    return scatter(quads, stiffness, len(points)), scatter(quads, mass, len(points))


@dataclass(frozen=True)
class Plate:
    """The matrices of the plan, and those along x. A field is an array (nodes in plan, levels)."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    x_stiffness: Floats
    x_mass: Floats

    @classmethod
    def of(cls, points: Floats, quads: Ints, x: Floats, k: Sequence[float], copies: int) -> "Plate":
        stiffness, mass = line_matrices(x)
        return cls(*plan_matrices(points, quads, k[1:]), copies * k[0] * stiffness, copies * mass)

    @property
    def shape(self) -> tuple[int, int]:
        return self.mass.shape[0], len(self.x_mass)

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self.stiffness.diagonal() / self.stiffness.diagonal().sum())

    @cached_property
    def _steps(self) -> Floats:
        """The stiffness along x, between the differences of neighbouring levels."""
        rises = np.triu(np.ones(self.x_mass.shape), 1)[:-1]
        return np.asarray(rises @ self.x_stiffness @ rises.T)

    def product(self, field: Floats) -> Floats:
        total = self.stiffness @ (field @ self.x_mass)
        total += self.mass @ (field @ self.x_stiffness)
        return np.asarray(total)

    def flow(self, field: Floats) -> Floats:
        """The product, with rounding errors that neither make nor lose heat."""
        total = self.stiffness @ (field @ self.x_mass)
        total -= np.outer(self._shares, total.sum(axis=0))
        passed = self.mass @ (np.diff(field) @ self._steps)
        total[:, 1:] += passed
        total[:, :-1] -= passed
        return np.asarray(total)

    def content(self, field: Floats) -> Floats:
        return np.asarray(self.mass @ (field @ self.x_mass))


@dataclass(frozen=True)
class ThicknessModes:
    """A plate's modes along x, (levels, modes), for an even conductance at its `ends`, infinite if held."""

    plate: Plate
    ratio: float
    storage: float
    shapes: Floats
    rates: Floats

    @classmethod
    def of(cls, plate: Plate, ratio: float, storage: float, ends: tuple[float, float]) -> "ThicknessModes":
        stiffness, kept = ratio * plate.x_stiffness, slice(int(ends[0] == np.inf), None)
        stiffness[[0, -1], [0, -1]] += np.where(np.isfinite(ends), ends, 0)
        # The slowest mode's scale, added so that the pencil is definite and small eigenvalues are accurate.
        anchor = 1 / (plate.x_mass.sum() * np.sum(1 / np.abs(np.diagonal(stiffness, 1))))
        mass, shapes = plate.x_mass[kept, kept], np.zeros((len(stiffness), len(stiffness) - kept.start))
        shapes[kept] = linalg.eigh(mass, stiffness[kept, kept] + anchor * mass)[1][:, ::-1]
        shapes /= np.sqrt(np.einsum("im,ij,jm->m", shapes, plate.x_mass, shapes))
        return cls(plate, ratio, storage, shapes, np.einsum("im,ij,jm->m", shapes, stiffness, shapes))

    def of_bottom(self) -> "ThicknessModes":
        """Fewer modes, which still hold how a temperature on the bottom fades into the plate at any wavelength."""
        low, high = self.rates[1] / 10, self.rates[-1] / 10
        count = 2 + int(np.log(high / low) / np.log(WAVES_APART))
        if count + 1 >= len(self.rates):
            return self
        fading = self.shapes[0] / (self.rates + np.geomspace(low, high, count)[:, None])
        axes = np.linalg.qr(np.vstack([np.eye(len(self.rates))[0], fading]).T)[0]
        rates, mixes = np.linalg.eigh(axes.T @ (self.rates[:, None] * axes))
        return replace(self, shapes=self.shapes @ axes @ mixes, rates=rates)

    def _groups(self) -> list[slice]:
        """Runs of modes that are near enough to share a factor. The slowest has its own."""
        rates, starts = self.rates + self.storage, [0, 1][: len(self.rates)]
        for mode in range(2, len(rates)):
            if rates[mode] > RATES_APART * rates[starts[-1]]:
                starts.append(mode)
        return [slice(start, stop) for start, stop in pairwise([*starts, len(rates)])]

    def solver(self, free: Mask, losses: Floats, springs: sparse.csr_array) -> Function:
        """An approximate solver on the `free` nodes of the plan.

        The slowest mode gets the true conditions: `losses`, the conductance to the surroundings at each node, and the
        members, whose matrix on the top is springs × springsᵀ. The others get only the losses at the rim.
        """
        plate, first = self.plate, self.shapes[:, 0]
        rim = losses[:, 1] / plate.x_mass[1].sum()

        def factorised(group: slice) -> Function:
            if group.start:
                rates = self.rates[group] + self.storage
                middle = np.sqrt(rates[0] * rates[-1])
                matrix = self.ratio * plate.stiffness + middle * plate.mass + sparse.diags_array(rim)
                shared, scales = sparse_lu(matrix, free, is_flat=True).solve, np.sqrt(middle / rates)
                return lambda loads: shared(loads) * scales
            rate = self.ratio * (first - first[0]) @ plate.x_stiffness @ (first - first[0]) + LEAST_LOSS * self.rates[0]
            matrix = self.ratio * plate.stiffness + (rate + self.storage) * plate.mass
            # With one more unknown for each spring, the matrix stays sparse.
            spring, count = first[-1] * springs, springs.shape[1]
            blocks = [[matrix + sparse.diags_array(losses @ first**2), spring], [spring.T, -sparse.eye_array(count)]]
            unknown = np.append(free, np.ones(count, bool))
            solve = sparse_lu(sparse.block_array(blocks, format="csr"), unknown, is_flat=True).solve
            return lambda load: solve(np.vstack([load, np.zeros((count, 1))]))[: len(load)]

        groups = self._groups()
        solvers = list(zip(in_parallel(factorised, groups, len(free) > MANY), groups))

        def solve(load: Floats) -> Floats:
            parts = self.shapes.T @ load.T

            def solve_group(job: tuple[Function, slice]) -> None:
                parts[job[1]] = job[0](parts[job[1]].T).T

            in_parallel(solve_group, solvers, len(free) > MANY)
            return np.asarray(parts.T @ self.shapes.T)

        return solve
