"""Loads besides the base: sources on a face, joints between regions, and where a transient starts."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.conditions import Power, SheetName
from fem3d.case.model import (
    Fault,
    Model,
    Size,
    Temperature,
    is_list,
    measured,
    plain_name,
    position,
    several,
    size,
    temperature,
)
from fem3d.case.select import Select

STEADY = "steady"
TOUCHING = 1e-9  # outlines that overlap by less than this share of their size only touch
Resistance = Annotated[float, measured(units.RESISTANCE, "not negative")]
AreaResistance = Annotated[float, measured(units.CONTACT, "not negative")]


@dataclass(frozen=True)
class Outline:
    """A rectangle or a circle in a plane, by its centre and its half-sizes."""

    centre: tuple[float, float]
    half: tuple[float, float]
    is_round: bool = False

    @property
    def area(self) -> float:
        return (math.pi if self.is_round else 4) * self.half[0] * self.half[1]

    def distance(self, points: Floats) -> Floats:
        """How far points, (..., 2), are from the outline. It is negative inside."""
        away = np.abs(points - np.array(self.centre))
        if self.is_round:
            return np.asarray(np.linalg.norm(away, axis=-1) - self.half[0])
        beyond = away - np.array(self.half)
        return np.asarray(np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0))

    def overlaps(self, other: "Outline") -> bool:
        slack = TOUCHING * max(*self.half, *other.half)
        if self.is_round:
            return bool(other.distance(np.array(self.centre)) < self.half[0] - slack)
        if other.is_round:
            return other.overlaps(self)
        return bool((np.abs(np.subtract(self.centre, other.centre)) < np.add(self.half, other.half) - slack).all())


def _sizes(value: Any, info: ValidationInfo) -> Any:
    return several(size, 2, '["12 mm", "12 mm"]')(value if is_list(value) else [value, value], info)


def is_whole_resistance(value: Any) -> bool:
    """Whether a typed resistance is in K/W, and not for a unit of area."""
    with suppress(ValueError):
        return isinstance(value, str) and bool(units.unit_factor(units.split(value)[1], units.RESISTANCE))
    return False


class Source(Model):
    """A chip: `power` spread evenly over a patch of a sink's underside, or over a face of a file.

    A `contact_resistance` that is given in K/W is kept as `patch_resistance`.
    """

    noun: ClassVar[str] = "a source"
    table: ClassVar[str] = "source"
    synonyms: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("centre", "center", "position", "location"), "at"),
        **dict.fromkeys(("heat_rate", "dissipation"), "power"),
        **dict.fromkeys(("rth_jc", "rthjc", "r_jc", "theta_jc"), "junction_resistance"),
        **dict.fromkeys(("max_temperature", "tj_max"), "limit"),
    }
    hints: ClassVar[dict[str, str]] = {
        "heat_flux": "Give power: the flux times the source's area.",
        "temperature": "A source is given a power. To hold a face at a temperature, use [base].",
    }

    size: Annotated[tuple[float, float], PlainValidator(_sizes), units.LENGTH] | None = None
    diameter: Size | None = None
    at: Annotated[tuple[float, float], PlainValidator(several(position, 2, '["10 mm", "-8 mm"]'))] | None = None
    power: Power
    contact_resistance: AreaResistance | None = None
    patch_resistance: Resistance | None = None
    junction_resistance: Resistance | None = None
    limit: Temperature | None = None
    select: Select | None = None

    @classmethod
    def _complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if is_whole_resistance(keys.get("contact_resistance")) and "patch_resistance" not in keys:
            keys["patch_resistance"] = keys.pop("contact_resistance")
        return keys

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for first, second in (("size", "diameter"), ("contact_resistance", "patch_resistance")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise Fault("", f"has both {first} and {second}. Keep one of them.")
        return self

    def outline(self, middle: tuple[float, float] = (0.0, 0.0)) -> Outline | None:
        """The patch, on a face whose centre is `middle`; None if the source is the whole face."""
        if self.diameter:
            return Outline(self.at or middle, (self.diameter / 2, self.diameter / 2), True)
        return self.size and Outline(self.at or middle, (self.size[0] / 2, self.size[1] / 2))

    def contact(self, area: float) -> float:
        """The resistance in K/W between the part and the chip's case."""
        return self.patch_resistance or (self.contact_resistance or 0.0) / area

    def to_junction(self, area: float) -> float:
        """The resistance in K/W between the part and the junction."""
        return self.contact(area) + (self.junction_resistance or 0.0)


def source_boundary(name: str) -> str:
    """The name of the boundary that a source covers."""
    return f"source.{name}"


def _between(value: Any) -> tuple[str, str]:
    if not is_list(value) or len(value) != 2 or not all(isinstance(name, str | int) for name in value):
        raise ValueError('must be the names of two regions, such as ["plate", "pins"]')
    return str(value[0]), str(value[1])


class Contact(Model):
    """A joint between two regions, whose `resistance` is that of a unit of its area."""

    noun: ClassVar[str] = "a contact"
    table: ClassVar[str] = "contact"
    synonyms: ClassVar[dict[str, str]] = {"contact_resistance": "resistance", "regions": "between"}
    hints: ClassVar[dict[str, str]] = dict.fromkeys(("conductance", "h"), "Give its inverse, as resistance.")

    between: Annotated[tuple[str, str], PlainValidator(_between)]
    resistance: AreaResistance


def _initial(value: Any, info: ValidationInfo) -> Any:
    if not (isinstance(value, str) and value.strip().isalpha()):
        return temperature(value, info)
    if plain_name(value) != STEADY:
        raise ValueError('must be a temperature, such as "80 degC", or "steady"')
    return STEADY


def _load(value: Any) -> Any:
    if isinstance(value, str | os.PathLike) and str(value).strip() and "\0" not in str(value):
        return os.path.abspath(value)
    rows: Any = value if is_list(value) and len(value) > 1 else [[None]]
    if not all(
        is_list(row) and len(row) == len(rows[0]) and all(isinstance(c, str | Real) for c in row) for row in rows
    ):
        raise ValueError('must be the path of a table, or its rows: [["time [s]", "base.power [W]"], [0, 5], [10, 20]]')
    return tuple(tuple(cell if isinstance(cell, str) else repr(float(cell)) for cell in row) for row in rows)


class Transient(Model):
    """How `fem3d.transient` starts, at a temperature or in the "steady" state; and its `load`, as rows or a path."""

    noun: ClassVar[str] = "a transient"
    table: ClassVar[str] = "transient"
    synonyms: ClassVar[dict[str, str]] = {"initial_temperature": "initial", "start": "initial"}
    hints: ClassVar[dict[str, str]] = {
        **{key: f"Give it to the command, as --{key}." for key in ("until", "times", "repeat")},
        **dict.fromkeys(("step", "time_step", "dt"), "Leave it out: the steps are chosen to meet the tolerance."),
    }

    initial: Annotated[float | str, PlainValidator(_initial), units.TEMPERATURE] | None = None
    load: Annotated[str | tuple[tuple[str, ...], ...], PlainValidator(_load)] | None = None
    sheet: SheetName | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"initial": None} | super().to_dict()  # the table counts even when it is empty
