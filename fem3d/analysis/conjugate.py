"""h = "computed": the flow round a part, iterated with the solid on a rough mesh; and the band that it gives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem3d.air.coupling import solve_problem
from fem3d.air.flow.computed import ComputedAir
from fem3d.air.flow.domain import Domain, domain_of
from fem3d.air.flow.grid import Grid
from fem3d.air.flow.iteration import Coupling
from fem3d.air.flow.openfoam import solver_program
from fem3d.air.flow.outside import Outside
from fem3d.air.flow.spacing import MAX_CELLS, Fineness, grid_of, too_many
from fem3d.air.flow.transfer import Laws
from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Progress
from fem3d.analysis.discrete import assemble, solve_on
from fem3d.case.case import Case
from fem3d.case.settings import FAST
from fem3d.case.sinks import Array
from fem3d.cells.mesh import VolumeMesh
from fem3d.results.answer import Answer
from fem3d.theory.fluids import fluid_at

COARSER = 1.6  # the coarse grid's cells over the fine one's. It has a third as many, and gives the fine one its start.
CELLS_A_MEMBER = 400  # the least that a pin, fin or tube adds to the grid, with both mirrors
SECONDS_A_CELL = 5e-4  # for both grids, on one core
AGREEMENT = 0.02  # between the heat that leaves the solid and the heat that the fluid takes


def require_flow_possible(case: Case) -> None:
    """Refuse at once what is certain to fail: no OpenFOAM, or far too many fins."""
    solver_program()
    if isinstance(case.geometry, Array) and (cells := CELLS_A_MEMBER * case.geometry.one_d_view().count) > MAX_CELLS:
        raise too_many(cells)


@dataclass(frozen=True)
class FlowPlan:
    """All that is known before the flow is run. `first` is the solid under a guess at h."""

    first: Answer
    part: Outside
    domain: Domain
    fineness: Fineness
    grid: Grid

    @classmethod
    def of(cls, problem: Problem, mesh: VolumeMesh) -> "FlowPlan":
        case, first = problem.case, solve_on(problem, mesh, FAST)
        part = Outside.of(case.geometry, first.mesh)
        excess = float(np.average(part.excess(first.solution.theta, first.solution.source_excess), weights=part.areas))
        fluid = fluid_at(case.ambient.fluid, problem.datum + excess / 2)
        domain = domain_of(case, part, fluid, excess, replace(first.mesh_field, trusted=True).at)
        fineness = Fineness.of(part, domain)
        return cls(first, part, domain, fineness, grid_of(part, domain, fineness))

    @property
    def seconds(self) -> float:
        """Roughly how long the flow will take."""
        return 3 + SECONDS_A_CELL * self.grid.count

    def run(self, progress: Progress) -> ComputedAir:
        problem, part, solution = self.first.problem, self.part, self.first.solution
        _, system = assemble(problem, self.first.mesh, FAST)

        def solid(laws: Laws) -> Floats:
            nonlocal solution
            solution = solve_problem(replace(problem, local=laws), system, solution, solution.theta)
            return part.excess(solution.theta, solution.source_excess)

        case, names, guess = problem.case, problem.computed, problem.guessed_h
        excess = part.excess(solution.theta, solution.source_excess)
        coupling = Coupling(case.ambient, part, names, self.domain, solid, excess, guess, progress)
        coarse = coupling.settle(grid_of(part, self.domain, self.fineness.coarser(COARSER)), "coarse", None)
        fine = coupling.settle(self.grid, "fine", coarse)
        return ComputedAir(case, part, names, self.domain, coarse, fine, self.fineness.gap, guess)


def with_band(answer: Answer, air: ComputedAir) -> Answer:
    """An answer with those that it would have at each end of the uncertainty in h."""
    share = min(math.hypot(*air.uncertainty.values()), 0.9)
    mesh, system = assemble(answer.problem, answer.mesh, answer.engine or FAST)
    assert len(mesh.points) == answer.unknowns
    ends = [
        solve_problem(replace(answer.problem, h_factor=factor), system, answer.solution, answer.solution.theta)
        for factor in (1 - share, 1 + share)
    ]
    answer = answer.updated(band=(share, *ends))
    lost = sum(answer.solution.exchanges[name].convected for name in air.names)
    if abs(lost - air.fine.heat) > AGREEMENT * abs(air.fine.heat) + 1e-12:
        return answer.updated(settled=False).noting(
            f"The solid loses {lost:.4g} W to the fluid, which takes {air.fine.heat:.4g} W. They should agree to 2%, "
            "so the flow has not settled, or the mesh is too coarse."
        )
    return answer
