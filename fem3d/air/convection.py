"""What is reported of a model of h."""

from dataclasses import dataclass, fields
from typing import Any

from fem3d.case.conditions import Ambient
from fem3d.theory.correlations import Nusselt
from fem3d.theory.fluids import fluid_of, temperature_range

_UNREPORTED = ("warnings", "uncertainty")


@dataclass(frozen=True)
class Convection:
    """A correlation's h, and the numbers behind it. `length` is the one in Nu, Ra and Re.

    The properties are those at the `reference_temperature`. `uncertainty` is relative, on h.
    """

    correlation: str
    h: float
    nusselt: float
    prandtl: float
    length: float
    film_temperature: float
    wall_temperature: float
    reference_temperature: float
    rayleigh: float | None = None
    reynolds: float | None = None
    best_gap: float | None = None
    outlet_temperature: float | None = None
    pressure_drop: float | None = None
    flow_rate: float | None = None
    bypass: float | None = None
    flow: dict[str, float] | None = None  # how a computed flow went
    uncertainty: float = 0.0
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        ambient: Ambient,
        nusselt: Nusselt,
        length: float,
        temperatures: tuple[float, float, float],
        factor: float,
        notes: list[str],
        **figures: Any,
    ) -> "Convection":
        """h = factor × Nu k / length. `temperatures` are the wall's, the fluid's and that of the properties."""
        wall, bulk, reference = temperatures
        fluid, notes = fluid_of(ambient, reference), [*notes, *nusselt.warnings]
        if ambient.fluid != "water":  # water's range ends where it boils or freezes, judged on the whole wall
            notes += range_warnings(ambient, wall, bulk)
        h, film = factor * nusselt.value * fluid.conductivity / length, (wall + bulk) / 2
        figures |= {"uncertainty": nusselt.uncertainty, "warnings": tuple(notes)}
        return cls(nusselt.name, h, nusselt.value, fluid.prandtl, length, film, wall, reference, **figures)

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name not in _UNREPORTED}


def range_warnings(ambient: Ambient, wall: float, bulk: float) -> list[str]:
    """A warning if the wall or the fluid is where the fluid's properties do not hold."""
    fluid = ambient.fluid
    low, high = temperature_range(fluid, ambient.absolute_pressure)
    if low <= min(wall, bulk) and max(wall, bulk) <= high:
        return []
    change = " It would boil or freeze, which fem3d does not model." if fluid == "water" else ""
    return [
        f"The wall is at {wall:.1f} K and the {fluid} at {bulk:.1f} K, outside the range of its properties, "
        f"{low:g} to {high:g} K.{change}"
    ]
