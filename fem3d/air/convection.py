"""Choosing a correlation from the shape, the flow and gravity."""

from dataclasses import asdict, dataclass
from typing import Any

from fem3d.case.conditions import Ambient
from fem3d.case.shape import Flow
from fem3d.theory import correlations
from fem3d.theory.correlations import Nusselt
from fem3d.theory.fluids import RANGES, Fluid, fluid_at

_CROWDED = (
    "h comes from a correlation for an isolated {0}, since fem3d has none for this array in still fluid. "
    "Neighbouring {0}s choke and warm the flow, so h is overstated and the real sink runs hotter. "
    'h = "computed" solves the flow.'
)


@dataclass(frozen=True)
class Convection:
    """A correlation's h, and the numbers behind it. `length` is the one in Nu, Ra and Re."""

    correlation: str
    h: float
    nusselt: float
    prandtl: float
    length: float
    film_temperature: float
    wall_temperature: float
    rayleigh: float | None = None
    reynolds: float | None = None
    best_gap: float | None = None
    outlet_temperature: float | None = None
    pressure_drop: float | None = None
    flow_rate: float | None = None
    bypass: float | None = None
    flow: dict[str, float] | None = None  # how a computed flow went
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "warnings"}


def natural_length(flow: Flow, gravity: str) -> float:
    """The length on which the natural-convection correlation of a shape is written."""
    axis = "xyz".index(gravity[1])
    if flow.kind in ("pin", "bank"):
        return flow.extent[0] if axis == 0 else flow.size
    if gravity[1] == flow.normal:
        a, b = (size for n, size in enumerate(flow.extent) if n != axis)
        return a * b / (2 * (a + b))
    return flow.size if flow.kind == "channel" else flow.extent[axis]


def _natural(flow: Flow, gravity: str, fluid: Fluid, difference: float) -> tuple[Nusselt, float, dict[str, Any]]:
    length, prandtl = natural_length(flow, gravity), fluid.prandtl
    rayleigh = fluid.grashof(difference, length) * prandtl
    facts: dict[str, Any] = {"rayleigh": rayleigh}
    if flow.kind in ("pin", "bank"):
        facts["warnings"] = [_CROWDED.format("pin")] * (flow.kind == "bank")
        if gravity[1] == "x":
            return correlations.vertical_cylinder(rayleigh, prandtl, length / flow.size), length, facts
        return correlations.horizontal_cylinder(rayleigh, prandtl), length, facts
    if gravity[1] == flow.normal:
        facts["warnings"] = [_CROWDED.format("plate")] * (flow.kind == "channel")
        return correlations.horizontal_plate(rayleigh), length, facts
    if flow.kind == "plate":
        return correlations.vertical_plate(rayleigh, prandtl), length, facts
    height = flow.extent["xyz".index(gravity[1])]
    if rayleigh:
        facts["best_gap"] = correlations.best_gap(rayleigh * (height / length) ** 3, height)
    if gravity[1] == "x":
        facts["warnings"] = [
            "The plate closes one end of each vertical channel, but the correlation is for open channels, "
            "so h is overstated and the real sink runs hotter."
        ]
    return correlations.vertical_channel(rayleigh, length / height), length, facts


def _forced(flow: Flow, velocity: float, fluid: Fluid) -> tuple[Nusselt, float, dict[str, Any]]:
    length = flow.forced_length
    reynolds, prandtl = velocity / flow.open_share * length / fluid.viscosity, fluid.prandtl
    if flow.kind == "pin":
        nusselt = correlations.cylinder_in_cross_flow(reynolds, prandtl)
    elif flow.kind == "plate":
        nusselt = correlations.flat_plate(reynolds, prandtl)
    elif flow.kind == "channel":
        nusselt = correlations.forced_channel(reynolds, prandtl, length / flow.extent[2])
    else:
        nusselt = correlations.pin_bank(reynolds, prandtl, flow.rows, flow.staggered, flow.pitch_ratio)
    return nusselt, length, {"reynolds": reynolds}


def convection(mode: str, flow: Flow, ambient: Ambient, wall: float, bulk: float) -> Convection:
    """The "natural" or "forced" h between a wall and a fluid, at their mean temperatures in kelvin."""
    film = (wall + bulk) / 2
    fluid = fluid_at(ambient.fluid, film)
    if mode == "natural":
        nusselt, length, facts = _natural(flow, ambient.gravity, fluid, wall - bulk)
    else:
        nusselt, length, facts = _forced(flow, ambient.velocity or 0.0, fluid)
    notes = [*facts.pop("warnings", ()), *nusselt.warnings]
    if ambient.fluid != "water":  # water's range ends where it boils or freezes, which is judged on the whole wall
        notes += range_warnings(ambient.fluid, wall, bulk)
    if mode == "forced" and flow.kind != "channel":
        richardson = fluid.grashof(wall - bulk, length) / facts["reynolds"] ** 2
        if richardson > 1:
            notes.append(f"Gr/Re² = {richardson:.2g}: buoyancy outweighs the forced flow, but h ignores it.")
    if mode == "natural" and ambient.fluid == "water" and min(wall, bulk) < 279.15:
        notes.append("Water is densest at 4 °C, where the correlations for natural convection do not hold.")
    h = nusselt.value * fluid.conductivity / length
    return Convection(nusselt.name, h, nusselt.value, fluid.prandtl, length, film, wall, **facts, warnings=tuple(notes))


def range_warnings(fluid: str, wall: float, bulk: float) -> list[str]:
    """A warning if the wall or the fluid is where the fluid's properties do not hold."""
    low, high = RANGES[fluid]
    if low <= min(wall, bulk) and max(wall, bulk) <= high:
        return []
    change = " It would boil or freeze, which fem3d does not model." if fluid == "water" else ""
    return [
        f"The wall is at {wall:.1f} K and the {fluid} at {bulk:.1f} K, outside the range of its properties, "
        f"{low:g} to {high:g} K.{change}"
    ]
