"""The range of an answer whose h comes from a model."""

from dataclasses import dataclass, replace

import numpy as np

from fem3d.aliases import Floats
from fem3d.analysis.discrete import assemble
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.newton import Newton
from fem3d.problem.iteration import solve_problem
from fem3d.problem.problem import Problem
from fem3d.problem.solution import CoupledSolution
from fem3d.results.answer import Answer, Band

ACCURACY = 3e-4  # of an end's field, since an end is shown to two or three digits
NUDGE = 5e-4  # of the gross heat, for a slope. Its curvature then costs about 1e-4 of the slope.
WIDEST = 0.9  # h times one less its uncertainty must stay above zero


@dataclass(frozen=True)
class _Neighbours:
    """Solves problems that are near one another: on one `system` with one factorisation, or else by the 1D model."""

    newton: Newton | None

    @classmethod
    def of(cls, problem: Problem, mesh: VolumeMesh | None, engine: str) -> "_Neighbours":
        if mesh is None:
            return cls(None)
        _, system = assemble(problem, mesh, engine)
        return cls(Newton(system, problem.interior(system)))

    def solve(
        self,
        problem: Problem,
        start: CoupledSolution,
        guess: Floats | None,
        finely: bool = False,
        coupled: bool = False,
    ) -> CoupledSolution:
        if self.newton is None:
            assert isinstance(problem.case.geometry, FinnedShape)
            return solve_one_d(problem, problem.case.geometry).solution
        accuracy = 0.0 if finely else ACCURACY
        return solve_problem(problem, self.newton.system, start, guess, accuracy, coupled, self.newton)


def with_band(answer: Answer, problem: Problem, mesh: VolumeMesh | None) -> Answer:
    """An answer with the ends that it has when every modelled h is lower or higher by its uncertainty.

    They are found on `mesh`, or else by the 1D model. What they move there is added to the answer.
    """
    solved, models = answer.solution, answer.solution.convection.values()
    if not models:
        return answer
    share = min(max(convection.uncertainty for convection in models), WIDEST)
    on_same_mesh = mesh is None or mesh is answer.mesh
    near, has_slopes = _Neighbours.of(problem, mesh, (on_same_mesh and answer.engine) or FAST), bool(problem.sources)
    first = answer.coarsest if answer.coarsest and answer.coarsest.mesh is mesh else None
    middle = solved if on_same_mesh else first.solution if first else None
    if mesh is not None and (middle is None or has_slopes):
        middle = near.solve(problem, middle or solved, middle.theta if middle else None, has_slopes, coupled=True)
    assert middle is not None
    ends = [near.solve(replace(problem, h_factor=factor), middle, middle.theta) for factor in (1 - share, 1 + share)]
    heats = [solved.heat_rate + end.heat_rate - middle.heat_rate for end in ends]
    excesses = [solved.source_excess + end.source_excess - middle.source_excess for end in ends]
    means = {
        name: [solved.exchanges[name].mean + end.exchanges[name].mean - middle.exchanges[name].mean for end in ends]
        for name, exchange in solved.exchanges.items()
        if exchange.area and name in middle.exchanges
    }
    hottest = [answer.extremes[1] + float(end.theta.max() - middle.theta.max()) for end in ends]
    if solved.coupling and middle.coupling and problem.modelled:
        # h and the stream follow the wall, which the matrix at one h leaves out.
        feedback = _slopes(problem, near, middle, answer.gross_heat) - middle.coupling.rises
        solved = replace(solved, coupling=replace(solved.coupling, rises=solved.coupling.rises + feedback))
    return answer.updated(solution=solved, band=Band(share, heats, excesses, means, hottest))


def _slopes(problem: Problem, near: _Neighbours, middle: CoupledSolution, gross: float) -> Floats:
    """The coupling matrix of the whole problem, by differences."""
    step, columns = NUDGE * gross or NUDGE, []
    for name, source in problem.case.source.items():
        sources = problem.case.source | {name: source.model_copy(update={"power": source.power + step})}
        case = problem.case.model_copy(update={"source": sources})
        nudged = near.solve(replace(problem, case=case), middle, middle.theta, finely=True)
        columns.append([nudged.exchanges[heated].mean - middle.exchanges[heated].mean for heated in problem.sources])
    return np.asarray(np.transpose(columns) / step)
