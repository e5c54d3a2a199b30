"""The range of an answer whose h comes from a model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem3d.air.coupling import CoupledSolution, solve_problem
from fem3d.air.problem import Problem
from fem3d.aliases import Floats
from fem3d.analysis.discrete import assemble
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.settings import FAST
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import VolumeMesh
from fem3d.results.answer import Answer, Band

AGREEMENT = 1e-5  # between the rounds of an end, which is shown to two or three digits
NUDGE = 5e-4  # of the gross heat, for a slope. Its curvature then costs about 1e-4 of the slope.
FINE_AGREEMENT = 1e-8  # which that slope needs
WIDEST = 0.9  # h times one less its uncertainty must stay above zero
# From a problem, a solution to start from and whether that is of another mesh, to its own solution
Solver = Callable[[Problem, CoupledSolution, bool], CoupledSolution]


def _solver(problem: Problem, mesh: VolumeMesh | None, engine: str) -> Solver:
    """Solves a problem's neighbours on a mesh, or else by the 1D model."""
    if mesh is None:
        shape = problem.case.geometry
        assert isinstance(shape, BuiltIn)
        return lambda own, start, is_first: solve_one_d(own, shape).solution
    _, system = assemble(problem, mesh, engine)
    agreement = FINE_AGREEMENT if problem.sources else AGREEMENT

    def solved(own: Problem, start: CoupledSolution, is_first: bool) -> CoupledSolution:
        return solve_problem(own, system, start, None if is_first else start.theta, agreement, is_first)

    return solved


def with_band(answer: Answer, problem: Problem, mesh: VolumeMesh | None) -> Answer:
    """An answer with the ends that it has when every modelled h is lower or higher by its uncertainty.

    They are found on `mesh`, or else by the 1D model. What they move there is added to the answer.
    """
    own, found = answer.solution, answer.solution.convection.values()
    if not found:
        return answer
    share = min(max(convection.uncertainty for convection in found), WIDEST)
    is_own = mesh is None or mesh is answer.mesh
    solved = _solver(problem, mesh, (is_own and answer.engine) or FAST)
    middle = own if is_own else solved(problem, own, True)
    ends = [solved(replace(problem, h_factor=factor), middle, False) for factor in (1 - share, 1 + share)]
    heats = [own.heat_rate + end.heat_rate - middle.heat_rate for end in ends]
    excesses = [own.source_excess + end.source_excess - middle.source_excess for end in ends]
    means = {
        name: [own.exchanges[name].mean + end.exchanges[name].mean - middle.exchanges[name].mean for end in ends]
        for name in problem.sources
    }
    if own.coupling and middle.coupling and problem.modes:
        # h and the stream follow the wall, which the matrix at one h leaves out.
        feedback = _slopes(problem, solved, middle, answer.gross_heat) - middle.coupling.rises
        own = replace(own, coupling=replace(own.coupling, rises=own.coupling.rises + feedback))
    return answer.updated(solution=own, band=Band(share, heats, excesses, means))


def _slopes(problem: Problem, solved: Solver, middle: CoupledSolution, gross: float) -> Floats:
    """The coupling matrix of the whole problem, by differences."""
    step, columns = NUDGE * gross or NUDGE, []
    for name, source in problem.case.source.items():
        sources = problem.case.source | {name: source.model_copy(update={"power": source.power + step})}
        nudged = solved(replace(problem, case=problem.case.model_copy(update={"source": sources})), middle, False)
        columns.append([nudged.exchanges[own].mean - middle.exchanges[own].mean for own in problem.sources])
    return np.asarray(np.transpose(columns) / step)
