"""A converged field, with all that is read from it and from its laws."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fem3d.air.convection import Convection
from fem3d.aliases import Floats, Ints
from fem3d.case.conditions import COMPUTED
from fem3d.case.loads import source_boundary
from fem3d.fem.laws import Interior, Law
from fem3d.fem.newton import Exchange, Newton, Responses, Solution
from fem3d.fem.system import System
from fem3d.problem.boundaries import Boundaries, FrozenLaws, State
from fem3d.problem.problem import Problem, require_above_absolute_zero


@dataclass(frozen=True)
class CoupledSolution:
    """A converged answer on one mesh. `source_excess` is that behind the contact resistance.

    `ideal` is what each boundary would lose if it were at that excess and the fluid did not warm.
    `reach` is the range of the section coordinate on each boundary that has an h table.
    `wetted` is the lowest and highest excess on the boundaries that convect, if any do.
    `jumps` is the area and the mean jump of each joint. For the sources in their order, `peaks` is
    the highest excess under each, and `coupling` what a watt more in each does.
    """

    theta: Floats
    exchanges: dict[str, Exchange]
    imbalance: float
    source_excess: float
    laws: dict[str, Law]
    ideal: dict[str, float]
    reach: dict[str, tuple[float, float]]
    convection: dict[str, Convection]
    state: State
    wetted: tuple[float, float] | None = None
    interior: Interior = field(default_factory=Interior)
    generated: float = 0.0
    jumps: dict[str, tuple[float, float]] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)
    coupling: Responses | None = None

    @property
    def heat_rate(self) -> float:
        """What enters at the base; with no base, at the sources."""
        inlets = ["base"] if self.exchanges["base"].area else self.peaks
        return 0.0 - sum(self.exchanges[name].heat_rate for name in inlets)


def wetted_nodes(system: System, laws: Mapping[str, Law]) -> Ints:
    """The nodes of the boundaries that convect. The base's h is a contact's, not a fluid's."""
    wet = np.zeros(system.size, bool)
    for name, law in laws.items():
        if name != "base" and law.h and system.surfaces.get(name):
            wet[system.nodes(name)] = True
    return np.flatnonzero(wet)


def coupled_solution(
    boundaries: Boundaries, newton: Newton, frozen: FrozenLaws, solution: Solution, with_coupling: bool
) -> CoupledSolution:
    """From the `solution` under the last round's laws."""
    problem, system, laws, theta = boundaries.problem, boundaries.system, frozen.laws, solution.theta
    exchanges = boundaries.with_outside(frozen, solution.exchanges)
    heat = exchanges["base"].heat_rate if boundaries.power is None else 0.0 - boundaries.power
    exchanges["base"] = replace(exchanges["base"], heat_rate=heat, convected=0.0, radiated=0.0)
    source = _behind_contact(problem, exchanges, boundaries.power or 0.0) if frozen.source is None else frozen.source
    _require_physical(problem, theta, source, exchanges)

    walls = np.append(theta[wetted_nodes(system, laws)], [source for name in boundaries.outside if laws[name].h])
    tabulated = [name for name in boundaries.fixed if callable(laws[name].h) and boundaries.areas[name]]
    sections = {name: system.surfaces[name][0].along[system.nodes(name)] for name in tabulated}
    names = problem.sources
    # The 1D model has no samples, since each of its sources is at one temperature.
    peaks = {name: (system.samples[name] @ theta).max() if system.samples else exchanges[name].mean for name in names}
    return CoupledSolution(
        theta,
        exchanges,
        solution.imbalance,
        source,
        laws,
        ideal=_ideal_losses(boundaries, laws, source),
        reach={name: (float(x.min()), float(x.max())) for name, x in sections.items()},
        convection=_convection(boundaries, frozen, exchanges),
        state=frozen.state,
        wetted=(float(walls.min()), float(walls.max())) if len(walls) else None,
        interior=newton.interior,
        generated=newton.generated(),
        jumps={name: (joint.area, joint.mean_jump(theta)) for name, joint in system.joints.items()},
        peaks={name: max(float(peak), exchanges[name].mean) for name, peak in peaks.items()},
        coupling=newton.responses(boundaries.of_solid(laws), theta, names) if names and with_coupling else None,
    )


def _behind_contact(problem: Problem, exchanges: Mapping[str, Exchange], power: float) -> float:
    """The excess behind a powered base. With no base it is the hottest source's, or else the underside's."""
    if exchanges["base"].area:
        return problem.source_excess(exchanges["base"].mean, power, exchanges["base"].area)
    excesses = [
        exchanges[name].mean + source.power * source.contact(exchanges[name].area)
        for name, source in zip(problem.sources, problem.case.source.values())
        if problem.case.heater in (name, None)
    ]
    return max(excesses or [exchange.mean for exchange in exchanges.values() if exchange.area], key=abs)


def _require_physical(problem: Problem, theta: Floats, source: float, exchanges: Mapping[str, Exchange]) -> None:
    excesses = {"The part": theta.min(), "The source": source}
    for name, chip in problem.case.source.items():
        under = exchanges[source_boundary(name)]
        excesses[f"The junction of source.{name}"] = under.mean + chip.power * chip.to_junction(under.area)
    require_above_absolute_zero(excesses, problem.datum, np.abs(theta).max())


def _ideal_losses(boundaries: Boundaries, laws: Mapping[str, Law], source: float) -> dict[str, float]:
    losses = {}
    for name, fixed in boundaries.fixed.items():
        law = replace(laws[name], fluid=fixed.fluid)
        losses[name] = float(
            sum((areas * law.loss(place, source)).sum() for place, areas in boundaries.quadrature(name))
        )
    return losses


def _convection(boundaries: Boundaries, frozen: FrozenLaws, exchanges: Mapping[str, Exchange]) -> dict[str, Convection]:
    """Each set-up's figures, with the wall temperature of the field itself and not that of the last round's state."""
    problem, reports = boundaries.problem, {}
    for h, wall in boundaries.walls.items():
        wetted = [exchanges[name] for name in wall.laws]
        excess = np.average([exchange.mean for exchange in wetted], weights=[exchange.area for exchange in wetted])
        report = problem.setups[h].steady_report(frozen.coolings[h], sum(exchange.convected for exchange in wetted))
        reports[h] = replace(report, wall_temperature=float(problem.datum + excess))
    return reports | {COMPUTED: problem.air.convection} if problem.air else reports
