"""h = "computed": the flow round a part, iterated with the solid on a rough mesh."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem3d.air.fan import Fan
from fem3d.air.flow.computed import ComputedAir
from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import Grid
from fem3d.air.flow.iteration import Coupling
from fem3d.air.flow.openfoam import solver_program
from fem3d.air.flow.outside import Outside
from fem3d.air.flow.spacing import MAX_CELLS, Fineness, grid_of, too_many
from fem3d.air.flow.transfer import Laws
from fem3d.aliases import Floats, Progress
from fem3d.analysis.discrete import assemble, solve_on
from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED
from fem3d.case.settings import FAST
from fem3d.case.shapes.sinks import Array
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import SolveError
from fem3d.problem.iteration import solve_problem
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer
from fem3d.theory.fluids import fluid_of

COARSER = 1.6  # the coarse grid's cells over the fine one's. It has a third as many, and gives the fine one its start.
CELLS_A_MEMBER = 400  # the least that a pin, fin or tube adds to the grid, with both mirrors
SECONDS_A_CELL = 5e-4  # for both grids, on one core
AGREEMENT = 0.02  # between the solid's heat and the fluid's, and between a fan's flow and the computed one
MAX_FAN_RUNS = 6  # two or three are usual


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
        return cls.at(first, part, problem.setups[COMPUTED].guessed_flow_rate(part))

    @classmethod
    def at(cls, first: Answer, part: Outside, flow_rate: float | None) -> "FlowPlan":
        """The plan for a fan's `flow_rate`, or else for the case's own flow."""
        problem = first.problem
        case = problem.case.replace({"ambient.flow_rate": flow_rate}) if flow_rate else problem.case
        excess = float(np.average(part.excess(first.solution.theta, first.solution.source_excess), weights=part.areas))
        fluid = fluid_of(case.ambient, problem.datum + excess / 2)
        setup, excess_at = replace(problem.setups[COMPUTED], case=case), replace(first.mesh_field, trusted=True).at
        domain = setup.domain(part, fluid, excess).mirrored(part, setup.mirrors, excess_at)
        fineness = Fineness.of(part, domain)
        return cls(first, part, domain, fineness, grid_of(part, domain, fineness))

    @property
    def seconds(self) -> float:
        """Roughly how long the flow will take."""
        return (3 + SECONDS_A_CELL * self.grid.count) * (2 if self.first.problem.case.ambient.fan else 1)

    def run(self, progress: Progress) -> ComputedAir:
        ambient = self.first.problem.case.ambient
        return _on_fan(self, Fan.of(ambient), progress) if ambient.fan else self.flow(progress)

    def flow(self, progress: Progress) -> ComputedAir:
        """The flow at the domain's own speed."""
        problem, part, solution = self.first.problem, self.part, self.first.solution
        _, system = assemble(problem, self.first.mesh, FAST)

        def solid(laws: Laws) -> Floats:
            nonlocal solution
            solution = solve_problem(replace(problem, local=laws), system, solution, solution.theta)
            return part.excess(solution.theta, solution.source_excess)

        case, names, guess = problem.case, problem.computed, problem.setups[COMPUTED].guessed_h
        excess = part.excess(solution.theta, solution.source_excess)
        coupling = Coupling(case.ambient, part, names, self.domain, solid, excess, guess, progress)
        coarse = coupling.settle(grid_of(part, self.domain, self.fineness.coarser(COARSER)), "coarse", None)
        fine = coupling.settle(self.grid, "fine", coarse)
        return ComputedAir(case, part, names, self.domain, coarse, fine, self.fineness.gap, guess)


def _on_fan(plan: FlowPlan, fan: Fan, progress: Progress) -> ComputedAir:
    """The flow at a fan's working point. Each run gives a point of the sink's curve, which is nearly a power law."""
    last, power = None, 1.6  # between laminar friction's 1 and the 2 of entry and exit
    for _ in range(MAX_FAN_RUNS):
        air = plan.flow(progress)
        rate, drop = air.convection.flow_rate or 0.0, max(air.convection.pressure_drop or 0.0, 1e-30)
        if last:
            power = float(np.clip(math.log(drop / last[1]) / math.log(rate / last[0]), 1, 2))

        def sink(flow: float, rate: float = rate, drop: float = drop, power: float = power) -> float:
            return float(drop * (flow / rate) ** power)

        working = fan.working_flow(sink)
        if abs(working / rate - 1) <= AGREEMENT:
            fan.require_met(working, sink(working))
            return replace(air, fan=fan)
        progress(f"air, trying the fan at {3600 * working:.3g} m³/h")
        last, plan = (rate, drop), FlowPlan.at(plan.first, plan.part, working)
    raise SolveError(f"The fan's working point was not found in {MAX_FAN_RUNS} flows. Give ambient.flow_rate.")


def held_to_flow(answer: Answer, air: ComputedAir) -> Answer:
    """An answer that is marked unless the solid loses what the fluid takes."""
    lost = sum(answer.solution.exchanges[name].convected for name in air.names)
    if abs(lost - air.fine.heat) > AGREEMENT * abs(air.fine.heat) + 1e-12:
        return answer.updated(settled=False).noting(
            f"The solid loses {lost:.4g} W to the fluid, which takes {air.fine.heat:.4g} W. They should agree to 2%, "
            "so the flow has not settled, or the mesh is too coarse."
        )
    return answer
