"""Solving one geometry again and again on the same mesh, so that answers vary smoothly with the inputs."""

from dataclasses import dataclass

from fem3d.analysis.discrete import solve_on
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.case import Case
from fem3d.case.shapes.shape import FinnedShape
from fem3d.results.answer import Answer
from fem3d.results.result import Result, answer_of


@dataclass(frozen=True)
class Frozen:
    """The mesh and the model of one result."""

    result: Result

    def answer(self, case: Case) -> Answer:
        """The answer to a case that differs from the result's only in materials and conditions."""
        first = answer_of(self.result)
        problem = first.problem.with_case(case)
        if first.engine:
            return solve_on(problem, first.mesh, first.engine)
        assert isinstance(case.geometry, FinnedShape)
        return solve_one_d(problem, case.geometry)
