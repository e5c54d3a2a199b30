"""The result of a solve."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Progress, silent
from fem3d.case import units
from fem3d.case.case import Case, outside_message
from fem3d.case.limits import MAX_ARRAY_POINTS, MAX_POINTS, past_limit
from fem3d.case.load import RESULT_FORMAT
from fem3d.case.shapes.shape import SLACK, FinnedShape
from fem3d.errors import InputError
from fem3d.files import PathLike
from fem3d.results.answer import Answer
from fem3d.results.record import Record, presenter


@dataclass(frozen=True)
class BoundaryResult(Record):
    """One boundary. Heat is positive out of the solid."""

    area: float
    heat_rate: float
    mean_temperature: float | None
    convected: float
    radiated: float


@dataclass(frozen=True)
class SectionResult(Record):
    """The temperatures of one cross-section, and the 1D model's there."""

    x: float
    min: float | None
    max: float | None
    mean: float | None
    spread: float | None
    one_d: float | None


@dataclass(frozen=True)
class PointResult(Record):
    at: tuple[float, float, float]
    temperature: float


@dataclass(frozen=True)
class SourceResult(Record):
    """One source. Its mean and highest temperatures are the part's, under the patch."""

    power: float
    mean_temperature: float
    max_temperature: float
    junction_temperature: float
    margin: float | None


@dataclass(frozen=True)
class ContactResult(Record):
    """One joint. The heat and the mean drop are from the first region that it names to the second."""

    area: float
    heat_rate: float
    temperature_drop: float


@dataclass(frozen=True)
class OneD(Record):
    """The thin-fin model of the same case. `error` is its conductance over the 3D one, less 1."""

    heat_rate: float
    tip_temperature: float | None
    efficiency: float | None
    biot: float | None
    base_temperature: float | None
    source_temperature: float | None
    resistance: float | None
    effectiveness: float | None
    error: float | None


@dataclass(frozen=True)
class ErrorEstimate(Record):
    """Relative for the heat rate. In kelvin for the reported temperatures, and for a single fin's whole field."""

    heat_rate: float | None
    temperature: float | None
    field: float | None


@dataclass(frozen=True, repr=False)
class Result(Record):
    """The answer to a case, in SI. docs/reference/results.md describes each value."""

    case: Case
    model: str
    engine: str | None
    heat_rate: float
    base_temperature: float | None
    tip_temperature: float | None
    source_temperature: float | None
    min_temperature: float
    max_temperature: float
    resistance: float | None
    efficiency: float | None
    effectiveness: float | None
    area: float
    volume: float
    mass: float | None
    convected: float
    radiated: float
    generated: float
    sources: dict[str, SourceResult]
    margin: float | None
    coupling: dict[str, dict[str, float]] | None
    contacts: dict[str, ContactResult]
    boundaries: dict[str, BoundaryResult]
    sections: list[SectionResult]
    points: list[PointResult]
    one_d: OneD | None
    convection: dict[str, Any] | None
    radiation: dict[str, Any] | None
    error: ErrorEstimate
    uncertainty: dict[str, Any] | None
    converged: bool
    unknowns: int
    cells: int
    energy_imbalance: float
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


def answer_of(result: Result) -> Answer:
    """The solution behind a result, for fem3d's own use."""
    return result._answer
