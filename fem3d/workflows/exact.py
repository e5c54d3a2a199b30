"""The exact 3D answer of a case, where a series gives one."""

from dataclasses import dataclass

from fem3d.case.case import Case
from fem3d.case.shapes.fins import Swept
from fem3d.problem.problem import Problem
from fem3d.theory.series import ExactBar, ExactCylinder


@dataclass(frozen=True)
class ExactSolution:
    """A series scaled to a case. `corner` is the (y, z) farthest from the axis."""

    series: ExactBar | ExactCylinder
    datum: float
    excess: float
    corner: tuple[float, float]

    @property
    def heat_rate(self) -> float:
        return self.excess * self.series.heat_rate

    @property
    def tip_temperature(self) -> float:
        return self.datum + self.excess * self.series.tip_excess

    def spread(self, x: float) -> float:
        centre, corner = self.series.excess([[x, 0, 0], [x, *self.corner]])
        return float(abs(self.excess * (centre - corner)))


def exact_solution(case: Case) -> ExactSolution | None:
    """For a uniform bar or cylinder with a held base, one conductivity, one fluid and a constant h on each face."""
    fin, base = case.geometry, case.base
    if not (isinstance(fin, Swept) and fin.outline.uniform) or base.temperature is None or base.contact_resistance:
        return None
    problem, axes = Problem.of(case), case.material_of("solid").axes
    laws = problem.laws(dict.fromkeys(problem.conditions, 1.0))
    plain = not any(law.held is not None or law.flux or law.fluid or callable(law.h) for law in laws.values())
    if not (plain and len(set(axes)) == 1) or case.nonlinear_keys() or case.generates:
        return None
    h = {name: float(law.coefficient(None)) for name, law in laws.items()}
    length, size = fin.outline.length, fin.outline.base
    shared = {"length": length, "conductivity": axes[0], "h": h["side"], "tip_h": h["tip"]}
    excess = base.temperature - problem.datum
    if fin.is_round:
        return ExactSolution(ExactCylinder(diameter=size, **shared), problem.datum, excess, (size / 2, 0.0))
    bar = ExactBar(thickness=size, width=fin.breadth, ends_h=h.get("ends"), **shared)
    return ExactSolution(bar, problem.datum, excess, (size / 2, fin.breadth / 2))
