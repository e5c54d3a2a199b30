"""The range of an answer whose h comes from a model."""

from dataclasses import replace

from fem3d.air.coupling import solve_problem
from fem3d.air.problem import Problem
from fem3d.analysis.discrete import assemble
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.settings import FAST
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import VolumeMesh
from fem3d.results.answer import Answer, Band

AGREEMENT = 1e-5  # between the rounds of an end, which is shown to two or three digits
WIDEST = 0.9  # h times one less its uncertainty must stay above zero


def with_band(answer: Answer, problem: Problem, mesh: VolumeMesh | None) -> Answer:
    """An answer with the ends that it has when every modelled h is lower or higher by its uncertainty.

    They are found on `mesh`, or else by the 1D model. What they move there is added to the answer.
    """
    own, found = answer.solution, answer.solution.convection.values()
    if not found:
        return answer
    share = min(max(convection.uncertainty for convection in found), WIDEST)
    problems = [replace(problem, h_factor=factor) for factor in (1 - share, 1 + share)]
    if mesh is None:
        assert isinstance(problem.case.geometry, BuiltIn)
        middle, ends = own, [solve_one_d(end, problem.case.geometry).solution for end in problems]
    else:
        is_own = mesh is answer.mesh
        _, system = assemble(problem, mesh, (is_own and answer.engine) or FAST)
        middle = own if is_own else solve_problem(problem, system, own, None, AGREEMENT)
        ends = [solve_problem(end, system, middle, middle.theta, AGREEMENT) for end in problems]
    heats = [own.heat_rate + end.heat_rate - middle.heat_rate for end in ends]
    excesses = [own.source_excess + end.source_excess - middle.source_excess for end in ends]
    return answer.updated(band=Band(share, heats, excesses))
