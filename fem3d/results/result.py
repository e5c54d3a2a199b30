"""The result of a solve."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from fem3d.aliases import Floats, Progress, silent
from fem3d.case import units
from fem3d.case.case import Case, outside_message
from fem3d.case.fields import OTHERS, field_at
from fem3d.case.keys import Key
from fem3d.case.limits import MAX_ARRAY_POINTS, MAX_POINTS, past_limit
from fem3d.case.load import RESULT_FORMAT
from fem3d.case.shapes.shape import SLACK, FinnedShape
from fem3d.errors import InputError
from fem3d.files import PathLike
from fem3d.results.answer import Answer
from fem3d.results.record import Record, presenter

Metres = Annotated[float, units.LENGTH]
SquareMetres = Annotated[float, units.AREA]
CubicMetres = Annotated[float, units.VOLUME]
Kilograms = Annotated[float, units.MASS]
Watts = Annotated[float, units.POWER]
Kelvin = Annotated[float, units.TEMPERATURE]
KelvinDifference = Annotated[float, units.DIFFERENCE]
KelvinPerWatt = Annotated[float, units.RESISTANCE]
Ratio = Annotated[float, units.NUMBER]

# The kinds of the numbers in those fields of a Result that are plain dictionaries
_CONVECTION = {
    "h": units.COEFFICIENT,
    "pressure_drop": units.PRESSURE,
    "flow_rate": units.VOLUME_FLOW,
    **dict.fromkeys(("length", "best_gap"), units.LENGTH),
    **dict.fromkeys(("nusselt", "prandtl", "rayleigh", "reynolds", "bypass"), units.NUMBER),
    **{f"{name}_temperature": units.TEMPERATURE for name in ("film", "wall", "reference", "outlet")},
    "flow": {"heat_rate": units.POWER, "carried_off": units.POWER, OTHERS: units.NUMBER},
}
_UNCERTAINTY = {
    "h": units.NUMBER,
    "heat_rate": units.POWER,
    "resistance": units.RESISTANCE,
    "junction_temperatures": units.TEMPERATURE,
    **{f"{name}_temperature": units.TEMPERATURE for name in ("source", "base", "tip", "max")},
}


@dataclass(frozen=True)
class BoundaryResult(Record):
    """One boundary. Heat is positive out of the solid."""

    area: SquareMetres
    heat_rate: Watts
    mean_temperature: Kelvin | None
    convected: Watts
    radiated: Watts


@dataclass(frozen=True)
class SectionResult(Record):
    """The temperatures of one cross-section, and the 1D model's there."""

    x: Metres
    min: Kelvin | None
    max: Kelvin | None
    mean: Kelvin | None
    spread: KelvinDifference | None
    one_d: Kelvin | None


@dataclass(frozen=True)
class PointResult(Record):
    at: tuple[Metres, Metres, Metres]
    temperature: Kelvin


@dataclass(frozen=True)
class SourceResult(Record):
    """One source. Its mean and highest temperatures are the part's, under the patch."""

    power: Watts
    mean_temperature: Kelvin
    max_temperature: Kelvin
    junction_temperature: Kelvin
    margin: KelvinDifference | None


@dataclass(frozen=True)
class ContactResult(Record):
    """One joint. The heat and the mean drop are from the first region that it names to the second."""

    area: SquareMetres
    heat_rate: Watts
    temperature_drop: KelvinDifference


@dataclass(frozen=True)
class OneD(Record):
    """The thin-fin model of the same case. `error` is its conductance over the 3D one, less 1."""

    heat_rate: Watts
    tip_temperature: Kelvin | None
    efficiency: Ratio | None
    biot: Ratio | None
    base_temperature: Kelvin | None
    source_temperature: Kelvin | None
    resistance: KelvinPerWatt | None
    effectiveness: Ratio | None
    error: Ratio | None


@dataclass(frozen=True)
class ErrorEstimate(Record):
    """Relative for the heat rate. In kelvin for the reported temperatures, and for a single fin's whole field."""

    heat_rate: Ratio | None
    temperature: KelvinDifference | None
    field: KelvinDifference | None


@dataclass(frozen=True, repr=False)
class Result(Record):
    """The answer to a case, in SI. docs/reference/results.md describes each value."""

    case: Case
    model: str
    engine: str | None
    heat_rate: Watts
    base_temperature: Kelvin | None
    tip_temperature: Kelvin | None
    source_temperature: Kelvin | None
    min_temperature: Kelvin
    max_temperature: Kelvin
    resistance: KelvinPerWatt | None
    efficiency: Ratio | None
    effectiveness: Ratio | None
    area: SquareMetres
    volume: CubicMetres
    mass: Kilograms | None
    convected: Watts
    radiated: Watts
    generated: Watts
    sources: dict[str, SourceResult]
    margin: KelvinDifference | None
    coupling: dict[str, dict[str, KelvinPerWatt]] | None
    contacts: dict[str, ContactResult]
    boundaries: dict[str, BoundaryResult]
    sections: list[SectionResult]
    points: list[PointResult]
    one_d: OneD | None
    convection: Annotated[dict[str, Any] | None, _CONVECTION | {"other": _CONVECTION}]
    radiation: Annotated[dict[str, Any] | None, units.NUMBER]
    error: ErrorEstimate
    uncertainty: Annotated[dict[str, Any] | None, _UNCERTAINTY]
    converged: bool
    unknowns: int
    cells: int
    energy_imbalance: Ratio
    warnings: list[str]
    notes: list[str]
    _answer: Answer = field(compare=False)

    def __repr__(self) -> str:
        level = (
            f"hottest {self.max_temperature:.3f}"
            if self.base_temperature is None
            else f"base {self.base_temperature:.3f}"
        )
        return (
            f"<Result {self.case.title!r}, {self.model}: heat rate {self.heat_rate:.6g} W, "
            f"{level} K, converged {self.converged}, {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        """What a notebook shows: the answer and a picture."""
        return str(presenter("solve").summary_html(self))

    def to_dict(self) -> dict[str, Any]:
        return {"format": RESULT_FORMAT} | super().to_dict()

    def temperature(self, points: Any) -> Floats:
        """The temperature in kelvin at each point [x, y, z] of the whole part. A point outside is an error."""
        _check_count(points)
        try:
            given = np.asarray(points)
            if given.dtype.kind not in "fiu":
                given = np.vectorize(lambda value: units.to_si(value, units.LENGTH))(np.asarray(points, object))
            if given.size and (given.shape[-1:] != (3,) or not np.isfinite(given).all()):
                raise ValueError("must have three finite coordinates")
        except ValueError as error:
            raise InputError(f"points must be a list of [x, y, z]; one of them {error}.") from None
        if not given.size:
            return np.zeros(0)
        xyz, shape = given.reshape(-1, 3).astype(float), self.case.geometry
        for point in xyz[~shape.contains(xyz, SLACK * shape.size)] if isinstance(shape, FinnedShape) else ():
            raise InputError(f"points holds {outside_message(point, shape.bounds)}")  # type: ignore[attr-defined]
        return (self._answer.problem.datum + self._answer.field.at(xyz)).reshape(given.shape[:-1])

    def to_pyvista(self) -> Any:
        """The whole part as a PyVista grid, with `temperature` in kelvin at its points."""
        return presenter("solve").result_grid(self)

    def save(self, folder: PathLike, *, pictures: bool = True, progress: Progress = silent) -> list[Path]:
        """Write what `fem3d solve --out` does, and return the paths. A failed picture becomes a warning."""
        return list(presenter("solve").save_result(self, folder, pictures, progress))


def _check_count(points: Any) -> None:
    if isinstance(points, np.ndarray):
        count, most = points.size // 3, MAX_ARRAY_POINTS if points.dtype.kind in "fiu" else MAX_POINTS
    else:
        count, most = len(points) if isinstance(points, list | tuple) else 0, MAX_POINTS
    if fault := past_limit(count, most, "points"):
        raise InputError(f"points {fault}")


def kind_of(key: str, case: Case) -> units.Kind | None:
    """The kind of quantity at a dotted key of a case, or of its result."""
    parsed = Key(key)
    return parsed.for_shape_of(case).kind if parsed.of_case else field_at(Result, parsed.steps, {"case": case}).kind


def answer_of(result: Result) -> Answer:
    """The solution behind a result, for fem3d's own use."""
    return result._answer
