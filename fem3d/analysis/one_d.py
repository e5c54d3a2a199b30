"""The thin-fin model of a case: the same shape and conditions, with one temperature to a section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.loads import source_boundary
from fem3d.case.shapes.shape import FinnedShape
from fem3d.fem.laws import Law
from fem3d.fem.line import Line, Wall
from fem3d.problem.iteration import solve_problem
from fem3d.problem.problem import Problem, fin_conductivity, steepest
from fem3d.results.answer import Answer, cusp_excess, section_positions


@dataclass(frozen=True)
class LineField:
    """The 1D excess. A plate under the fins is at the `wall`'s, which is the root's unless a joint parts them."""

    shape: FinnedShape
    line: Line
    theta: Floats
    wall: float

    @property
    def span(self) -> tuple[float, float]:
        return self.shape.span

    def along(self, x: Floats) -> Floats:
        """The excess at section coordinates."""
        distance, length = x - self.shape.one_d_view().start, self.line.edges[-1]
        on_fin = self.line.evaluate(self.theta, np.where(distance > length * (1 - 1e-12), length, distance))
        return np.where(distance < 0, self.wall, on_fin)

    def at(self, points: Floats) -> Floats:
        return self.along(self.shape.fin_coordinate(points))

    def section(self, x: float) -> tuple[float, float, float]:
        if self.shape.one_d_view().fin.radial and not self.shape.radial:
            # A section of a finned tube is the whole face of a fin.
            radius = self.shape.one_d_view().start + self.line.nodes
            weights = radius * np.gradient(radius)
            return *self.extremes(), float(np.average(self.theta, weights=weights))
        value = float(self.along(np.array(x)))
        return value, value, value

    def extremes(self) -> tuple[float, float]:
        values = np.append(self.theta, self.wall)
        for node in {self.theta.argmin(), self.theta.argmax()} - {0, len(self.theta) - 1}:  # it lies between nodes
            values = np.append(
                values, self.line.evaluate(self.theta, np.linspace(*self.line.nodes[[node - 1, node + 1]]))
            )
        return float(values.min()), float(values.max())

    def range_in(self, region: str) -> tuple[float, float]:
        return self.extremes() if region == self.shape.one_d_view().region else (self.wall, self.wall)


def decay_rate(problem: Problem, shape: FinnedShape, laws: Mapping[str, Law], theta: float) -> float:
    """The fin parameter m at the root, taken high where the conditions vary."""
    fin, curve = shape.one_d_view().fin, problem.case.material_of(shape.one_d_view().region).curve
    k = min(row[1] for row in curve) if curve else fin_conductivity(problem, shape)[0]
    loss = sum(steepest(laws[name], shape, theta) * float(p[0]) for name, p in fin.perimeters(np.zeros(1)).items())
    return math.sqrt(min(loss / (k * fin.root_area), 1e16 / fin.outline.length**2))


def _at_root(problem: Problem, shape: FinnedShape) -> dict[str, float]:
    """The areas of the boundaries that are at the wall's temperature."""
    case, view = problem.case, shape.one_d_view()
    areas = {"base": view.base_area, **view.wall}
    if "underside" in areas and not case.has_base:
        areas |= {"base": 0.0, "underside": view.base_area}
    patches = {
        source_boundary(name): outline.area for name, source in case.source.items() if (outline := source.outline())
    }
    if patches:
        areas["underside"] = max(areas["underside"] - sum(patches.values()), 0.0)
    return areas | patches


def _wall(problem: Problem, shape: FinnedShape) -> Wall:
    view = shape.one_d_view()
    volumes = {
        name: volume for name, volume in shape.volumes().items() if name != view.region and problem.case.generates
    }
    return Wall(volumes, dict.fromkeys(problem.joints, view.count * view.fin.root_area))


def solve_one_d(problem: Problem, shape: FinnedShape) -> Answer:
    """Solve the 1D model. For an array this is the textbook formula: equal fins on an isothermal wall."""
    view = shape.one_d_view()
    fin, length = view.fin, view.fin.outline.length
    breaks = [*fin.outline.stations, *(x - view.start for x in problem.h_stations())]
    tip = view.count * float(fin.section_area(np.array([length]))[0]) if view.tip_area is None else view.tip_area
    k, decay = fin_conductivity(problem, shape)[0], 8 / length
    # A correlation's h and the radiation are known only after a solve, and may call for shorter elements.
    while True:
        line = Line.graded(length, fin.section_area, decay, breaks)
        system = line.system(
            {view.region: view.count * k * fin.section_area(line.points)},
            {name: view.count * values for name, values in fin.perimeters(line.points).items()},
            _at_root(problem, shape),
            {shape.tip_name: tip},
            view.start,
            view.count * fin.section_area(line.points),
            _wall(problem, shape),
        )
        solution = solve_problem(problem, system, with_coupling=True)
        needed = decay_rate(problem, shape, solution.laws, solution.theta.max())
        if needed <= decay or solution.laws["side"].held is not None:
            break
        decay = 2 * needed
    theta = solution.theta[: len(line.nodes)]
    if (edge := cusp_excess(shape, solution)) is not None:
        theta[-1] = edge
    field = LineField(shape, line, theta, solution.theta[-1 if problem.joints else 0])
    return Answer(problem, solution, field, section_positions(problem, shape), len(line.edges) - 1, shape.volumes())
