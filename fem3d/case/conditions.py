"""What heats and cools the part."""

import os
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, model_validator

from fem3d.case import units
from fem3d.case.model import (
    Fault,
    Fraction,
    Model,
    Table,
    Temperature,
    choose,
    is_list,
    measured,
    offering,
    one_of,
    plain_name,
    position,
    quantity,
    several,
    size,
    table,
)
from fem3d.case.select import Select

COMPUTED = "computed"
H_MODELS = "natural", "forced", COMPUTED
ATMOSPHERE = 101325.0  # Pa
FASTEST = 100.0  # m/s: about Mach 0.3, past which air is no longer incompressible
_coefficient = quantity(units.COEFFICIENT, "not negative")


@offering(*H_MODELS)
def _h(value: Any, info: ValidationInfo) -> Any:
    if is_list(value):
        return table(position, _coefficient, '[["0 mm", 10], ["200 mm", 25]]')(value, info)
    if isinstance(value, str) and value.strip().isalpha() and plain_name(value) not in ("nan", "inf"):
        return choose(value, H_MODELS)
    return _coefficient(value, info)


@offering("open")
def _duct(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and plain_name(value) == "open":
        return "open"
    return several(size, 2, '["30 mm", "60 mm"], the height and the width; or "open"')(value, info)


def _fan(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | os.PathLike) and str(value).strip() and "\0" not in str(value):
        return os.path.abspath(value)
    example = '[["0 CFM", "40 Pa"], ["20 CFM", "0 Pa"]]; or be the path of such a table'
    return table(quantity(units.VOLUME_FLOW, "not negative"), quantity(units.PRESSURE), example)(value, info)


def _within(kind: units.Kind, low: float, high: float, mend: str) -> PlainValidator:
    def read(value: Any, info: ValidationInfo) -> float:
        if not low <= (number := quantity(kind)(value, info)) <= high:
            raise ValueError(f"is outside the range that fem3d takes, {low:,.0f} to {high:,.0f} {kind.unit}. {mend}")
        return float(number)

    vars(read)["kind"] = kind
    return PlainValidator(read)


@offering(*(sign + axis for axis in "xyz" for sign in "-+"), alone=True)
def _direction(value: Any) -> str:
    text = units.tidy(str(value)).lower().replace(" ", "")
    text = text if text[:1] in ("+", "-") else "+" + text
    if text[1:] not in ("x", "y", "z"):
        raise ValueError('must be a direction: "+x", "-x", "+y", "-y", "+z" or "-z"')
    return text


def _sheet_name(value: Any) -> str:
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError('must be the name of a worksheet, such as "Sheet2"')
    return str(value)


SheetName = Annotated[str, PlainValidator(_sheet_name)]
Coefficient = Annotated[float | Table | str, PlainValidator(_h), units.COEFFICIENT]
Power = Annotated[float, measured(units.POWER)]
HeatFlux = Annotated[float, measured(units.HEAT_FLUX)]
# From 1 kPa air is still a continuum in a narrow gap, and water can still be liquid.
Pressure = Annotated[float, _within(units.PRESSURE, 1e3, 1e7, 'Give the absolute pressure, such as "0.8 bar"')]
Altitude = Annotated[float, _within(units.LENGTH, -5e3, 3e4, 'Give the height above the sea, such as "2000 m"')]
FLOWS = ("velocity", "flow_rate", "fan")
PRESSURES = ("pressure", "altitude")
DRIVES = ("temperature", "power", "heat_flux")
EXCHANGE = ("h", "ambient_temperature", "emissivity")
_HEATED_BY_FLUID = (
    "For a base that a fluid heats, give the fluid's temperature as temperature, with contact_resistance = 1/h."
)
_PER_AREA = "Give contact_resistance, in m² K/W: a resistance in K/W times the area of the base."


class Base(Model):
    """The heated face: one of `temperature`, `power` and `heat_flux`, positive into the part."""

    noun: ClassVar[str] = "the base"
    table: ClassVar[str] = "base"
    synonyms: ClassVar[dict[str, str]] = {"t": "temperature", "temp": "temperature", "heat_rate": "power"}
    hints: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("ambient_temperature", "fluid_temperature", "h", "htc"), _HEATED_BY_FLUID),
        **dict.fromkeys(("contact_conductance", "conductance"), "Give its inverse, as contact_resistance."),
        **dict.fromkeys(("resistance", "thermal_resistance"), _PER_AREA),
    }

    temperature: Temperature | None = None
    power: Power | None = None
    heat_flux: HeatFlux | None = None
    contact_resistance: Annotated[float, measured(units.CONTACT, "not negative")] | None = None
    select: Select | None = None

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        given = [key for key in DRIVES if getattr(self, key) is not None]
        if not given:
            raise Fault("temperature", "is missing. Give the base a temperature, a power or a heat_flux.")
        if len(given) > 1:
            raise Fault("", f"has both {given[0]} and {given[1]}. Keep one of them.")
        return self


class NoBase(Base):
    """Stands in where a case has no [base]. A sink then has no such face, and a single fin's is insulated."""

    power: Power | None = 0.0

    def to_dict(self) -> dict[str, Any]:
        return {}


class Ambient(Model):
    """The fluid and the surroundings of every exposed boundary."""

    noun: ClassVar[str] = "the ambient"
    table: ClassVar[str] = "ambient"
    synonyms: ClassVar[dict[str, str]] = {"t": "temperature", "temp": "temperature", "htc": "h"} | {
        "ambient_temperature": "temperature",
        "surroundings_temperature": "surroundings",
    }

    temperature: Temperature
    h: Coefficient | None = None
    emissivity: Fraction | None = None
    surroundings: Temperature | None = None
    velocity: Annotated[float, measured(units.VELOCITY, "positive")] | None = None
    fluid: Annotated[str, one_of("air", "water")] = "air"
    gravity: Annotated[str, BeforeValidator(_direction)] = "-z"
    duct: Annotated[tuple[float, float] | str, PlainValidator(_duct), units.LENGTH] | None = None
    flow_rate: Annotated[float, measured(units.VOLUME_FLOW, "positive")] | None = None
    fan: Annotated[Table | str, PlainValidator(_fan)] | None = None
    fan_sheet: SheetName | None = None
    pressure: Pressure | None = None
    altitude: Altitude | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in (FLOWS, PRESSURES):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise Fault("", f"has both {given[0]} and {given[1]}. Keep one of them.")
        if self.fan_sheet and not isinstance(self.fan, str):
            raise Fault("fan_sheet", "names a worksheet, but fan is no file. Give fan a workbook, or leave this out.")
        return self

    @property
    def flow_key(self) -> str | None:
        """The key that gives a forced flow, if any does."""
        return next((key for key in FLOWS if getattr(self, key)), None)

    @property
    def absolute_pressure(self) -> float:
        """As given, or that of the standard atmosphere at the altitude."""
        if not self.altitude:
            return self.pressure or ATMOSPHERE
        from fluids import ATMOSPHERE_1976

        return float(ATMOSPHERE_1976(self.altitude).P)


class NoAmbient(Ambient):
    """Stands in where a case has no [ambient]. It cools nothing: `temperature` is only the datum of the excesses."""

    def to_dict(self) -> dict[str, Any]:
        return {}


class Boundary(Model):
    """What replaces the ambient on one boundary. `power` and `heat_flux` are positive into the part."""

    noun: ClassVar[str] = "a boundary"
    table: ClassVar[str] = "boundary"
    synonyms: ClassVar[dict[str, str]] = {"adiabatic": "insulated", "htc": "h"}

    insulated: bool | None = None
    temperature: Temperature | None = None
    power: Power | None = None
    heat_flux: HeatFlux | None = None
    h: Coefficient | None = None
    ambient_temperature: Temperature | None = None
    emissivity: Fraction | None = None
    select: Select | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = ["insulated"] if self.insulated else []
        given += [key for key in DRIVES if getattr(self, key) is not None]
        given += [key for key in EXCHANGE if getattr(self, key) is not None][:1]
        if len(given) > 1:
            hint = " The fluid's temperature is ambient_temperature." if given[0] == "temperature" else ""
            raise Fault("", f"has both {given[0]} and {given[1]}. Keep one of them.{hint}")
        return self

    @property
    def exchanges(self) -> bool:
        """Whether the boundary convects and radiates, as opposed to being insulated or driven."""
        return not self.insulated and all(getattr(self, key) is None for key in DRIVES)
