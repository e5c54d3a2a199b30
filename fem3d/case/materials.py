"""Materials, by name or by their properties."""

from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from fem3d.case import units
from fem3d.case.model import (
    Fault,
    Model,
    Table,
    choose,
    is_list,
    is_table,
    measured,
    plain_name,
    quantity,
    quoted,
    several,
    table,
)

# Conductivity in W/(m K) and density in kg/m³, near 300 K. docs/case-file.md says where they come from.
MATERIALS = {
    "aluminium": (202.4, 2700.0),
    "copper": (401.0, 8933.0),
    "steel": (49.8, 7850.0),
    "brass": (110.0, 8530.0),
    "stainless steel": (14.9, 7900.0),
    "6061": (167.0, 2700.0),
    "6063": (200.0, 2700.0),
    "silver": (429.0, 10500.0),
    "titanium": (21.9, 4500.0),
}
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

    A `name` supplies the conductivity and density that are not given.
    """

    noun: ClassVar[str] = "a material"
    table: ClassVar[str] = "material"
    synonyms: ClassVar[dict[str, str]] = {"k": "conductivity", "thermal_conductivity": "conductivity", "rho": "density"}

    name: str | None = None
    conductivity: Annotated[float | tuple[float, float, float] | Table, PlainValidator(_conductivity)]
    density: Annotated[float, measured(units.DENSITY, "positive")] | None = None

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
        return dict(zip(("conductivity", "density"), MATERIALS[name])) | keys | {"name": name}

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
