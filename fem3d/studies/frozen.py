"""Solving one geometry again and again on the same mesh, so that answers vary smoothly with the inputs."""

from dataclasses import dataclass, replace

from fem3d.air.coupling import solve_problem
from fem3d.air.problem import Problem
from fem3d.analysis.one_d import solve_one_d
from fem3d.analysis.three_d import assemble, read_off
from fem3d.case.case import Case
from fem3d.case.shape import BuiltIn
from fem3d.fem.field import MeshField
from fem3d.results.answer import Answer
from fem3d.results.result import Result


@dataclass(frozen=True)
class Frozen:
    """The mesh and the model of one result."""

    result: Result

    def answer(self, case: Case) -> Answer:
        """The answer to a case that differs from the result's only in materials and conditions."""
        first = self.result._answer
        problem = replace(
            first.problem, case=case, conditions={name: case.condition(name) for name in first.problem.conditions}
        )
        if first.problem.views is None and problem.radiates and isinstance(case.geometry, BuiltIn):
            problem = Problem.of(case)
        if isinstance(first.field, MeshField):
            solution = solve_problem(problem, assemble(problem, first.field.mesh))
            return read_off(problem, first.field.mesh, solution, first.positions, first.volumes)
        assert isinstance(case.geometry, BuiltIn)
        return solve_one_d(problem, case.geometry)
