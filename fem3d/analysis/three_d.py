"""Solving on one 3D mesh, and reading the field."""

from collections.abc import Sequence

import numpy as np

from fem3d.air.coupling import CoupledSolution, solve_problem
from fem3d.air.problem import Problem
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.fast.engine import fast_system
from fem3d.fem.field import MeshField
from fem3d.fem.system import System
from fem3d.results.answer import Answer, cusp_excess, section_positions


def _limits(solution: CoupledSolution) -> tuple[float, float]:
    """The coldest and hottest of what the part touches. A flux lifts the limit on its side."""
    values: list[float] = []
    for law in solution.laws.values():
        values += [] if law.held is None else [law.held]
        values += [law.surroundings] if law.emissivity else []
        values += [np.inf * law.flux] if law.flux else []
        values += ([-np.inf, np.inf] if callable(law.fluid) else [law.fluid]) if law.h else []
    return min(values), max(values)


def assemble(problem: Problem, mesh: VolumeMesh) -> System:
    return fast_system(mesh, {name: problem.case.material_of(name).axes for name in mesh.regions})


def read_off(
    problem: Problem, mesh: VolumeMesh, solution: CoupledSolution, positions: Sequence[float], volumes: dict[str, float]
) -> Answer:
    """The answer that a solution on a mesh gives."""
    shape = problem.case.geometry
    cusp = cusp_excess(shape, solution) if isinstance(shape, BuiltIn) else None
    field = MeshField(mesh, solution.theta, _limits(solution), cusp, not shape.from_file)
    return Answer(problem, solution, field, positions, mesh.cell_count, volumes)


def solve_shape(problem: Problem, shape: BuiltIn, mesh: VolumeMesh, start: Answer | None = None) -> Answer:
    """Solve a built-in shape on one mesh. `start` is an answer on another, or the 1D one."""
    solution = solve_problem(problem, assemble(problem, mesh), start.solution if start else None)
    return read_off(problem, mesh, solution, section_positions(problem, shape), shape.volumes())
