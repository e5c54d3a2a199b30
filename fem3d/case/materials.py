"""Materials, by name or by their properties."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, model_validator

from fem3d.case import units
from fem3d.case.conditions import Power
from fem3d.case.model import (
    Fault,
    Model,
    Table,
    choose,
    is_list,
    is_table,
    measured,
    offering,
    plain_name,
    quantity,
    quoted,
    several,
    table,
)

PROPERTIES = ("conductivity", "density", "specific_heat")
HEATING = ("heat_generation", "power")
# Those properties in SI, near 300 K. docs/reference/materials.md gives the source of each row.
MATERIALS = {
    "aluminium": (202.4, 2700.0, 903.0),
    "copper": (401.0, 8933.0, 385.0),
    "steel": (49.8, 7850.0, 486.0),
    "brass": (110.0, 8530.0, 380.0),
    "stainless steel": (14.9, 7900.0, 477.0),
    "6061": (167.0, 2700.0, 896.0),
    "6063": (200.0, 2700.0, 900.0),
    "silver": (429.0, 10500.0, 235.0),
    "titanium": (21.9, 4500.0, 522.0),
}
# K, at which each starts to melt
MELTING = {"aluminium": 933, "copper": 1358, "steel": 1700, "brass": 1188, "stainless steel": 1670}
MELTING |= {"6061": 855, "6063": 889, "silver": 1235, "titanium": 1953}
_OTHER_NAMES = {"aluminum": "aluminium", "stainless": "stainless steel", "carbon_steel": "steel"}
_OTHER_NAMES |= {
    spelling: alloy
    for alloy in ("6061", "6063")
    for spelling in (f"{alloy}_t6", f"al_{alloy}", f"aluminium_{alloy}", f"aluminum_{alloy}")
}
_scalar = quantity(units.CONDUCTIVITY, "positive")


def _conductivity(value: Any, info: ValidationInfo) -> Any:
    if is_table(value):
        return table(quantity(units.TEMPERATURE), _scalar, '[["300 K", 12], ["900 K", 21]]')(value, info)
    return several(_scalar, 3, "[400, 5, 5]")(value, info) if is_list(value) else _scalar(value, info)


class Material(Model):
    """A solid. `conductivity` is a number, `[kx, ky, kz]`, or rows of `[temperature, k]`.

    A `name` supplies the conductivity, density and specific heat that are not given.
    """

    noun: ClassVar[str] = "a material"
    table: ClassVar[str] = "material"
    synonyms: ClassVar[dict[str, str]] = {"k": "conductivity", "thermal_conductivity": "conductivity", "rho": "density"}
    synonyms |= dict.fromkeys(("c", "cp", "c_p", "specific_heat_capacity"), "specific_heat")
    synonyms |= {"generation": "heat_generation"}
    hints: ClassVar[dict[str, str]] = {
        "power": "Give heat_generation, in W/m³, or put the power under [region.NAME]. A single fin is region.solid."
    }

    name: Annotated[str, BeforeValidator(offering(*MATERIALS)(lambda name: name))] | None = None
    conductivity: Annotated[
        float | tuple[float, float, float] | Table, PlainValidator(_conductivity), units.CONDUCTIVITY
    ]
    density: Annotated[float, measured(units.DENSITY, "positive")] | None = None
    specific_heat: Annotated[float, measured(units.SPECIFIC_HEAT, "positive")] | None = None
    heat_generation: Annotated[float, measured(units.GENERATION)] | None = None

    @classmethod
    def _complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "name" not in keys:
            if "conductivity" not in keys:
                raise Fault("conductivity", 'is missing. Give it, or a name such as name = "aluminium".')
            return keys
        given = str(keys["name"])
        try:
            name = choose(_OTHER_NAMES.get(plain_name(given), given), MATERIALS)
        except ValueError as error:
            if "conductivity" in keys:
                return keys | {"name": given}
            raise Fault("name", f"= {quoted(given)} {error} Or give a conductivity.") from None
        return dict(zip(PROPERTIES, MATERIALS[name])) | keys | {"name": name}

    @property
    def curve(self) -> Table | None:
        """The rows of conductivity against temperature, if it varies."""
        k: Any = self.conductivity
        return k if is_table(k) else None

    @property
    def axes(self) -> tuple[float, float, float]:
        """The conductivity along x, y and z. A table is represented by its mean."""
        k: Any = self.conductivity
        if self.curve:
            k = sum(row[1] for row in self.curve) / len(self.curve)
        return k if is_list(k) else (k, k, k)


class Region(Material):
    """One region of a part. With no `name` or `conductivity`, it takes what it does not give from [material].

    `power` is made evenly inside it, in place of a `heat_generation`.
    """

    noun: ClassVar[str] = "a region"
    table: ClassVar[str] = "region"

    conductivity: Annotated[Any, PlainValidator(_conductivity), units.CONDUCTIVITY] = None
    power: Power | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_material(cls, given: Any) -> Any:
        return given.to_dict() if type(given) is Material else given

    @classmethod
    def _complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return super()._complete(keys) if "name" in keys else keys

    @model_validator(mode="after")
    def _one_heating(self) -> Self:
        if self.power is not None and self.heat_generation is not None:
            raise Fault("", "has both power and heat_generation. Keep one of them.")
        return self

    def on(self, material: Material) -> "Region":
        """With what it leaves to a material filled in."""
        shared = [*PROPERTIES, *["heat_generation"] * (self.power is None)]
        return self.model_copy(update={key: getattr(material, key) for key in shared if getattr(self, key) is None})
