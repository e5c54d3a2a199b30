"""Solving on one 3D mesh, and reading the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem3d.air.coupling import Solution, solve_problem
from fem3d.air.problem import Problem
from fem3d.aliases import Floats
from fem3d.case.case import outside_message
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import Mesh
from fem3d.errors import InputError
from fem3d.fem.fast.engine import space_of
from fem3d.fem.probes import interpolation
from fem3d.fem.slices import Slicer, highest
from fem3d.fem.system import Space
from fem3d.results.answer import Answer, cusp_excess, section_positions

OFF_SURFACE = 0.01  # how far off a file's mesh a point may lie, as a share of the nearest cell


@dataclass(frozen=True)
class MeshField:
    """The finite-element excess on a mesh.

    Readings are kept within `limits`, between which the maximum principle holds the true field.
    `cusp` is the exact value at a cusped tip. A `trusted` point is known to be in the solid.
    """

    mesh: Mesh
    theta: Floats
    limits: tuple[float, float] = (-np.inf, np.inf)
    cusp: float | None = None
    trusted: bool = True

    @cached_property
    def slicer(self) -> Slicer:
        return Slicer(self.mesh)

    @property
    def span(self) -> tuple[float, float]:
        return self.slicer.low, self.slicer.high

    def cusp_at(self, x: Floats | float) -> Floats:
        return np.asarray((self.cusp is not None) & (x >= self.span[1] * (1 - 1e-12)))

    def nodal(self) -> Floats:
        """The values at the nodes."""
        return np.where(self.cusp_at(self.mesh.along), self.cusp or 0.0, np.clip(self.theta, *self.limits))

    def at(self, points: Floats) -> Floats:
        folded, size = self.mesh.symmetry.fold(points), np.ptp(self.mesh.points, axis=0).max()
        values, left = np.zeros(len(points)), np.arange(len(points))
        # A point on the true surface can lie off a coarse mesh, so the search widens for those it misses.
        for margin in (1e-7, 1e-3, 0.03, 0.5) if self.trusted else (1e-7,):
            nodes, weights, miss = interpolation(self.mesh, folded[left], margin * size)
            values[left] = (weights * self.theta[nodes]).sum(axis=1)
            left = left[miss > (1e9 if self.trusted else OFF_SURFACE)]
            if not len(left):
                return np.where(self.cusp_at(points[:, 0]), self.cusp or 0.0, np.clip(values, *self.limits))
        bounds = self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)
        raise InputError(f"output.points holds {outside_message(points[left[0]], bounds)}")

    def section(self, x: float) -> tuple[float, float, float] | None:
        if self.cusp is not None and self.cusp_at(x):
            return self.cusp, self.cusp, self.cusp
        found = self.slicer.summary(self.theta, float(self.mesh.symmetry.fold_x(np.array(x))))
        return found and tuple(np.clip(found, *self.limits).tolist())

    def extremes(self) -> tuple[float, float]:
        """With no source inside the solid, both lie on its boundary."""
        faces = [(self.mesh.reference(block), self.theta[block.nodes]) for block in self.mesh.faces]
        found = [sign * max(highest(cell, sign * values) for cell, values in faces) for sign in (-1, 1)]
        found += [self.theta.min(), self.theta.max(), *([] if self.cusp is None else [self.cusp])]
        return float(max(min(found), self.limits[0])), float(min(max(found), self.limits[1]))

    def range_in(self, region: str) -> tuple[float, float]:
        nodal = self.nodal()
        values = np.concatenate([nodal[block.nodes].ravel() for block in self.mesh.cells if block.name == region])
        return float(values.min()), float(values.max())


def _limits(solution: Solution) -> tuple[float, float]:
    """The coldest and hottest of what the part touches. A flux lifts the limit on its side."""
    values: list[float] = []
    for law in solution.laws.values():
        values += [] if law.held is None else [law.held]
        values += [law.surroundings] if law.emissivity else []
        values += [np.inf * law.flux] if law.flux else []
        values += ([-np.inf, np.inf] if callable(law.fluid) else [law.fluid]) if law.h else []
    return min(values), max(values)


def assemble(problem: Problem, mesh: Mesh) -> Space:
    return space_of(mesh, {name: problem.case.material_of(name).axes for name in mesh.regions})


def read_off(
    problem: Problem, mesh: Mesh, solution: Solution, positions: Sequence[float], volumes: dict[str, float]
) -> Answer:
    """The answer that a solution on a mesh gives."""
    shape = problem.case.geometry
    cusp = cusp_excess(shape, solution) if isinstance(shape, BuiltIn) else None
    field = MeshField(mesh, solution.theta, _limits(solution), cusp, not shape.from_file)
    return Answer(problem, solution, field, positions, mesh.cell_count, volumes)


def solve_shape(problem: Problem, shape: BuiltIn, mesh: Mesh, start: Answer | None = None) -> Answer:
    """Solve a built-in shape on one mesh. `start` is an answer on another, or the 1D one."""
    solution = solve_problem(problem, assemble(problem, mesh), start.solution if start else None)
    return read_off(problem, mesh, solution, section_positions(problem, shape), shape.volumes())
