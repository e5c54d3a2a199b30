"""What a model hands over to be reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from fem3d.aliases import Floats, Interim
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.units import from_kelvin
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.field import MeshField
from fem3d.problem.problem import Problem, isothermal_excess
from fem3d.problem.solution import CoupledSolution

ROUND_OFF = 1e-9  # no estimate is smaller than this share
_READINGS = "sections", "points", "extremes"  # the cached properties of an answer that are slow to find


class TemperatureField(Protocol):
    """A solved excess temperature, which can be read anywhere in the whole part."""

    @property
    def span(self) -> tuple[float, float]: ...

    def at(self, points: Floats) -> Floats: ...

    def section(self, x: float) -> tuple[float, float, float] | None:
        """The minimum, maximum and mean; None where there is no solid."""

    def extremes(self) -> tuple[float, float]: ...

    def range_in(self, region: str) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Estimate:
    """Estimated discretisation errors: relative for the heat rate, in kelvin for temperatures.

    `temperature` covers every temperature in the result, and `field` every point of a single fin.
    """

    heat_rate: float | None = None
    temperature: float | None = None
    field: float | None = None


@dataclass(frozen=True)
class Band:
    """The relative uncertainty of a modelled h, and the answer at each of its ends.

    `excesses` are the source's, `means` each boundary's, and `hottest` those of the part's hottest point.
    """

    share: float
    heat_rates: list[float]
    excesses: list[float]
    means: dict[str, list[float]]
    hottest: list[float]


@dataclass(frozen=True)
class Answer:
    """A solution on one mesh, or of the 1D model, with the readings that the case asks for.

    The 1D model's has no `engine`. `levels` are those of a mesh hierarchy that the estimate compares, its own last.
    """

    problem: Problem
    solution: CoupledSolution
    field: TemperatureField
    positions: Sequence[float]
    cells: int
    volumes: dict[str, float]
    engine: str | None = None
    one_d: "Answer | None" = None
    estimate: Estimate = Estimate()
    levels: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    band: Band | None = None
    coarsest: "Answer | None" = None  # the first of the fast engine's levels, which the band is found on
    settled: bool = True  # whether the solid and a computed flow agree
    stop: str = ""  # why the mesh was refined no further, if that fell short of the tolerance

    def updated(self, **changes: Any) -> "Answer":
        """As `dataclasses.replace`, but the readings that have been taken of the same field are kept."""
        other = replace(self, **changes)
        if other.field is self.field and other.positions is self.positions:
            vars(other).update({name: value for name, value in vars(self).items() if name in _READINGS})
        return other

    def noting(self, *notes: str) -> "Answer":
        return self.updated(notes=(*self.notes, *notes))

    def stopped_by(self, cause: str) -> "Answer":
        return self.updated(stop=cause)

    def widened(self, share: float) -> "Answer":
        """With a further relative error in both parts of its estimate."""
        heat, temperature = self.estimate.heat_rate or 0.0, self.estimate.temperature or 0.0
        return self.updated(estimate=Estimate(heat + share, temperature + share * self.temperature_scale))

    @property
    def mesh_field(self) -> MeshField:
        """The field of a 3D answer."""
        assert isinstance(self.field, MeshField)
        return self.field

    @property
    def mesh(self) -> VolumeMesh:
        return self.mesh_field.mesh

    @property
    def unknowns(self) -> int:
        return len(self.solution.theta)

    @cached_property
    def sections(self) -> list[tuple[float, float, float] | None]:
        return [self.field.section(x) for x in self.positions]

    @cached_property
    def points(self) -> Floats:
        points = self.problem.case.output.points
        return self.field.at(np.array(points)) if points else np.zeros(0)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return self.field.extremes()

    @cached_property
    def tip(self) -> float | None:
        """The mean over the tip face, or the value at a sharp tip."""
        shape = self.problem.case.geometry
        face = self.solution.exchanges.get(shape.tip_name)
        if face and face.area:
            return face.mean
        section = self.field.section(self.field.span[1]) if shape.has_one_d else None
        return section[2] if section else None

    @cached_property
    def temperatures(self) -> Floats:
        """Every excess that a result reports."""
        means = [exchange.mean for exchange in self.solution.exchanges.values() if exchange.area]
        sections = [value for section in self.sections for value in section or ()]
        loads = [*self.solution.peaks.values(), *(jump for _, jump in self.solution.jumps.values())]
        ends = [self.solution.source_excess, self.tip or 0.0, *self.extremes]
        return np.array([*ends, *means, *loads, *sections, *self.points])

    @property
    def temperature_scale(self) -> float:
        """What the tolerance is a share of: the base excess; the largest if that is small, or not the only load."""
        base, largest = abs(self.solution.exchanges["base"].mean), max(map(abs, self.extremes))
        return base if self.problem.case.heater == "base" and base > 0.01 * largest else largest

    @property
    def gross_heat(self) -> float:
        """All the heat that is made or crosses the boundaries, whichever way."""
        return abs(self.solution.generated) + sum(
            abs(exchange.heat_rate) for exchange in self.solution.exchanges.values()
        )

    @property
    def heat_scale(self) -> float:
        """The heat rate, unless it is next to nothing beside what crosses the other boundaries."""
        return max(abs(self.solution.heat_rate), (1e-3 if self.problem.case.heater else 0.05) * self.gross_heat)

    def differences(self, other: "Answer") -> tuple[float, float]:
        """How far another answer is: relative in heat rate, and in kelvin over all reported temperatures.

        The coupling matrix counts with each source at the power that alone would give it the largest excess.
        """
        heat = abs(self.solution.heat_rate - other.solution.heat_rate) / (self.heat_scale or 1.0)
        kelvin = float(np.abs(self.temperatures - other.temperatures).max())
        if (coupling := self.solution.coupling) and other.solution.coupling:
            shares = np.abs(coupling.rises - other.solution.coupling.rises) * coupling.powers
            kelvin = max(kelvin, float(shares.max()) * self.temperature_scale)
        return heat, kelvin

    def interim(self) -> Interim:
        """The figure that is sought and its estimate, in a few words."""
        case, estimate, scale = self.problem.case, self.estimate, self.problem.case.output.temperature_unit or "K"
        if case.base.temperature is not None:
            found, error, unit = (
                f"heat rate {self.solution.heat_rate:.6g} W",
                estimate.heat_rate and 100 * estimate.heat_rate,
                "%",
            )
        else:
            name, excess = ("source", self.solution.source_excess) if case.heater else ("hottest", self.extremes[1])
            found = f"{name} {from_kelvin(self.problem.datum + excess, scale):.3f} {scale.replace('deg', '°')}"
            error, unit = estimate.temperature, " K"
        judged = "no estimate yet" if error is None else f"estimated error {error:.2g}{unit}"
        return Interim(f"{self.unknowns:,} unknowns: {found}, {judged}")

    def error_over_tolerance(self, tolerance: float) -> float:
        """The estimated error over the error allowed."""
        estimate = self.estimate
        if estimate.heat_rate is None or estimate.temperature is None:
            return np.inf
        return max(estimate.heat_rate, estimate.temperature / (self.temperature_scale or 1.0)) / tolerance


def section_positions(problem: Problem, shape: FinnedShape) -> Sequence[float]:
    asked = problem.case.output.sections
    return shape.default_sections() if asked is None else asked


def cusp_excess(shape: FinnedShape, solution: CoupledSolution) -> float | None:
    """The excess at the very edge of a cusp, which no mesh resolves: the one at which its flank loses nothing."""
    law = solution.laws["side"]
    if not (shape.one_d_view().fin.outline.cusped and law.loses):
        return None
    return isothermal_excess({"side": law}, {"side": 1.0}, 0.0, shape.span[1])
