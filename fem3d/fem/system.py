"""A discretised solid: a conduction matrix for each region and quadrature on each boundary."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask
from fem3d.linalg.sparse import Inverse, scatter, sparse_lu

Conductivities = Mapping[str, Sequence[float]]  # of each region, along x, y and z
Weights = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Surface(ABC):
    """Quadrature on a boundary, whose `weights` are (faces, points).

    `along` and `points` give the section coordinate and the position of every node of the system.
    """

    nodes: Ints
    weights: Floats
    along: Floats
    points: Floats

    @abstractmethod
    def at_points(self, values: Floats) -> Floats:
        """A nodal field at the quadrature points."""

    @abstractmethod
    def integral(self, density: Any) -> float:
        """∮ density dA, for a density that is a number or is given at the points."""

    @abstractmethod
    def load(self, density: Any) -> Floats:
        """∮ density v dA, for each basis function v."""

    @abstractmethod
    def mass(self, density: Any = 1.0) -> sparse.csr_array:
        """∮ density u v dA, for each pair of basis functions."""

    def part(self, faces: Ints, nodes: Ints, loads: Floats) -> Self:
        """Some faces, weighted to cover only a part of each. `loads` is ∫ v dA over that part, for their `nodes`."""
        raise NotImplementedError

    @cached_property
    def x(self) -> Floats:
        return self.at_points(self.along)

    @cached_property
    def _coordinates(self) -> dict[int, Floats]:
        return {}

    def coordinate(self, axis: int) -> Floats:
        """The points' position along an axis."""
        if axis not in self._coordinates:
            self._coordinates[axis] = self.at_points(self.points[:, axis])
        return self._coordinates[axis]

    @cached_property
    def centres(self) -> Floats:
        """Of each face, (faces, 3)."""
        sizes = np.abs(self.weights)  # on a face that a patch covers, the weights sum to nothing
        moments = [(sizes * self.at_points(values)).sum(axis=1) for values in self.points.T]
        return np.column_stack(moments) / (sizes.sum(axis=1, keepdims=True) + 1e-300)

    @cached_property
    def area(self) -> float:
        return float(self.weights.sum())


@dataclass(frozen=True, eq=False)
class TabulatedSurface(Surface):
    """Faces of one kind, with `nodes` (faces, n), which share one table of basis functions, (points, n)."""

    basis: Floats

    def at_points(self, values: Floats) -> Floats:
        return np.asarray(values[self.nodes] @ self.basis.T)

    def integral(self, density: Any) -> float:
        return float((self.weights * density).sum())

    def load(self, density: Any) -> Floats:
        local = (self.weights * density) @ self.basis
        return np.bincount(self.nodes.ravel(), local.ravel(), len(self.along))

    def mass(self, density: Any = 1.0) -> sparse.csr_array:
        products = np.einsum("qi,qj->qij", self.basis, self.basis).reshape(len(self.basis), -1)
        return scatter(self.nodes, (self.weights * density) @ products, len(self.along))

    def part(self, faces: Ints, nodes: Ints, loads: Floats) -> Self:
        return replace(self, nodes=nodes, weights=loads @ np.linalg.pinv(self.basis))


@dataclass(frozen=True, eq=False)
class Joint:
    """Two regions' common faces. `jump` takes a field to its value on the `faces`' side, less that on the other."""

    faces: Sequence[Surface]
    jump: sparse.csr_array

    @cached_property
    def area(self) -> float:
        return sum(surface.area for surface in self.faces)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """∮ [u] [v] dA."""
        masses = [surface.mass() for surface in self.faces]
        return sparse.csr_array(self.jump.T @ sum(masses[1:], masses[0]) @ self.jump)

    def __matmul__(self, theta: Floats) -> Floats:
        jump = self.jump @ theta  # taken first, so that a small one keeps its digits
        return np.asarray(self.jump.T @ sum(surface.load(surface.at_points(jump)) for surface in self.faces))

    def mean_jump(self, theta: Floats) -> float:
        return sum(surface.integral(surface.at_points(self.jump @ theta)) for surface in self.faces) / self.area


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
        return bool(diagonal.any() and diagonal.max() > 1e3 * np.median(diagonal[diagonal > 0]))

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


@dataclass
class System:
    """Each term stays apart, so another conductivity or h is only another weighting.

    Areas and conductances are those of the whole part, even where one symmetric piece is meshed.
    `content_of` assembles ∫ u v dV for a region. `samples` reads a field all over each source.
    """

    size: int
    conduction: Mapping[str, Any]  # each a Conduction
    surfaces: Mapping[str, Sequence[Surface]]
    invert: Callable[[sparse.csr_array, Mask], Inverse] = sparse_lu
    content_of: Callable[[str], Any] = field(default=lambda region: None)
    joints: Mapping[str, Joint] = field(default_factory=dict)
    samples: Mapping[str, sparse.csr_array] = field(default_factory=dict)

    @cached_property
    def content(self) -> dict[str, Any]:
        return {name: self.content_of(name) for name in self.conduction}

    @cached_property
    def volumes(self) -> dict[str, Floats]:
        """∫ v dV in each region."""
        return {name: term @ np.ones(self.size) for name, term in self.content.items()}

    @property
    def is_exact(self) -> bool:
        """Whether `inverse` is that of the matrix itself, and no mere approximation."""
        return True

    def tied(self, theta: Floats) -> Floats:
        """A field in which each node that follows others has its proper value."""
        return theta

    def gathered(self, heat: Floats) -> Floats:
        """The heat at each node, with that of a node that follows others passed on to them."""
        return heat

    def area(self, name: str) -> float:
        return sum(surface.area for surface in self.surfaces.get(name, ()))

    def nodes(self, name: str) -> Ints:
        """The nodes of a boundary, with repeats."""
        blocks = [surface.nodes.ravel() for surface in self.surfaces.get(name, ())]
        return np.concatenate([np.zeros(0, int), *blocks])

    def matrix(self, ratios: Weights, slopes: Weights, storage: Weights | None = None) -> sparse.csr_array:
        """Σ ratio × conduction + Σ slope × the mass of a boundary or a joint + Σ storage × content."""
        terms = [slopes[n] * s.mass() for n, parts in self.surfaces.items() if slopes.get(n) for s in parts]
        terms += [slopes[name] * joint.matrix for name, joint in self.joints.items()]
        terms += [storage[name] * self.content[name] for name in self.conduction] if storage else []
        for name, term in self.conduction.items():
            terms.append(term.matrix if ratios[name] == 1 else ratios[name] * term.matrix)
        return sum(terms[1:], terms[0])

    def inverse(self, ratios: Weights, slopes: Weights, free: Mask, storage: Weights | None = None) -> Inverse:
        """A solver for that matrix on the free nodes."""
        return self.invert(self.matrix(ratios, slopes, storage), free)
