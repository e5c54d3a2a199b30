"""The quick models of h: a correlation chosen from the shape, the flow and gravity."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem3d.air.fan import Fan
from fem3d.air.passage import Duct, Passage
from fem3d.aliases import Floats
from fem3d.case.conditions import FASTEST, Ambient
from fem3d.case.flow import Flow
from fem3d.case.shapes.shape import FinnedShape
from fem3d.theory import correlations
from fem3d.theory.correlations import Nusselt
from fem3d.theory.crowding import PorousBlock
from fem3d.theory.fluids import Fluid, fluid_of, temperature_range

# h is infinite at a channel's mouth, which no mesh resolves. Its fall is read from this share of the length on.
MOUTH = 0.04
# These two were chosen on the first eight ducted simulations in studies/data.
LANES_BYPASS = 0.3  # the bypass from which inline pins act as lanes
LANES_REYNOLDS = 600  # and the Re at which their shed vortices mix those lanes again
WALL_POWERS = {"bank": 0.25, "channel": 0.11}  # of Pr / Pr_wall, in the correlations that use the bulk's properties
_UNREPORTED = ("warnings", "uncertainty", "forcing")


@dataclass(frozen=True)
class ChannelStream:
    """The stream between an array's fins: its `capacity` in W/K, and h's `decay` at even steps along it.

    `outer_h` is that of the faces in a bypass, if there is one.
    """

    capacity: float
    decay: Floats = field(default_factory=lambda: np.ones(2))
    outer_h: float = 0.0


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
    forcing: ChannelStream | None = None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self) if own.name not in _UNREPORTED}


def natural_length(flow: Flow, gravity: str) -> float:
    """The length on which the natural-convection correlation of a shape is written."""
    axis = "xyz".index(gravity[1])
    if flow.kind in ("pin", "bank"):
        return flow.extent[0] if axis == 0 else flow.size
    if gravity[1] == flow.normal:
        a, b = (size for n, size in enumerate(flow.extent) if n != axis)
        return a * b / (2 * (a + b))
    return flow.size if flow.kind == "channel" else flow.extent[axis]


def block_of(flow: Flow, gravity: str, fluid: Fluid, difference: float) -> PorousBlock:
    """An array in still fluid. A cooled one that points up is a heated one that points down."""
    assert flow.crowd is not None
    rises = (gravity[0] == "-") == (fluid.expansion * difference >= 0)
    rayleigh_per_m3 = fluid.grashof(difference, 1.0) * fluid.prandtl
    return PorousBlock(flow.crowd, "xyz".index(gravity[1]), rises, rayleigh_per_m3, fluid.prandtl)


def _lone_fin(flow: Flow, gravity: str, rayleigh: float, prandtl: float) -> Nusselt:
    if flow.kind == "pin" and gravity[1] == "x":
        return correlations.vertical_cylinder(rayleigh, prandtl, flow.extent[0] / flow.size)
    if flow.kind == "pin":
        return correlations.horizontal_cylinder(rayleigh, prandtl)
    if gravity[1] == flow.normal:
        return correlations.horizontal_plate(rayleigh)
    return correlations.vertical_plate(rayleigh, prandtl)


@dataclass(frozen=True)
class Model:
    """The quick models of a shape in its ambient. `factor` is on all that they give, to see what their doubt does."""

    shape: FinnedShape
    ambient: Ambient
    factor: float = 1.0

    @cached_property
    def flow(self) -> Flow:
        return self.shape.flow()

    @cached_property
    def fan(self) -> Fan | None:
        return Fan.of(self.ambient) if self.ambient.fan else None

    def _found(
        self, nusselt: Nusselt, length: float, wall: float, bulk: float, at: float, notes: list[str], **facts: Any
    ) -> Convection:
        """With the fluid's properties `at` a temperature."""
        fluid, notes = fluid_of(self.ambient, at), [*notes, *nusselt.warnings]
        if self.ambient.fluid != "water":  # water's range ends where it boils or freezes, judged on the whole wall
            notes += range_warnings(self.ambient, wall, bulk)
        h = self.factor * nusselt.value * fluid.conductivity / length
        facts |= {"uncertainty": nusselt.uncertainty, "warnings": tuple(notes)}
        return Convection(nusselt.name, h, nusselt.value, fluid.prandtl, length, (wall + bulk) / 2, wall, at, **facts)

    def natural(self, wall: float, bulk: float) -> Convection:
        """h between a wall and a still fluid, at their mean temperatures in kelvin."""
        flow, gravity, film = self.flow, self.ambient.gravity, (wall + bulk) / 2
        fluid = fluid_of(self.ambient, film)
        length = flow.crowd.length if flow.crowd else natural_length(flow, gravity)
        rayleigh = fluid.grashof(wall - bulk, length) * fluid.prandtl
        block = block_of(flow, gravity, fluid, wall - bulk) if flow.crowd else None
        nusselt = block.nusselt() if block else _lone_fin(flow, gravity, rayleigh, fluid.prandtl)
        densest = "Water is densest at 4 °C, where the correlations for natural convection do not hold."
        notes = [densest] * (self.ambient.fluid == "water" and min(wall, bulk) < 279.15)
        gap = block.best_gap() if block else None
        return self._found(nusselt, length, wall, bulk, film, notes, rayleigh=rayleigh, best_gap=gap)

    def forced(self, wall: float, bulk: float, inlet: float, even_flux: float) -> Convection:
        """h between a wall and a stream that came in at `inlet`. Arrays take the properties of its `bulk`."""
        flow, length = self.flow, self.flow.forced_length
        at = bulk if flow.frontal_area else (wall + bulk) / 2
        fluid, entering = fluid_of(self.ambient, at), fluid_of(self.ambient, inlet)
        passage = Duct(self.shape, flow, self.ambient, entering, fluid).passage(self.fan)
        density_ratio = entering.density / fluid.density if flow.frontal_area else 1.0
        reynolds = passage.speed * density_ratio / flow.open_share * length / fluid.viscosity
        nusselt = self._forced_nusselt(reynolds, fluid.prandtl, even_flux)
        nusselt = self._in_lanes(nusselt, reynolds, fluid.prandtl, passage.bypass or 0.0)
        wall_factor = (fluid.prandtl / fluid_of(self.ambient, wall).prandtl) ** WALL_POWERS.get(flow.kind, 0.0)
        nusselt = replace(nusselt, value=wall_factor * nusselt.value)

        notes = self.fan.warnings(passage.flow_rate or 0.0) if self.fan else []
        if (narrowest := passage.speed * density_ratio / flow.open_share) > FASTEST:
            notes.append(
                f"The flow reaches {narrowest:,.0f} m/s in the narrowest gap. The models hold to {FASTEST:g} m/s, "
                f"where air becomes compressible. Check ambient.{self.ambient.flow_key}, and the duct."
            )
        richardson = fluid.grashof(wall - bulk, length) / reynolds**2
        if flow.kind != "channel" and richardson > 1:
            notes.append(f"Gr/Re² = {richardson:.2g}: buoyancy outweighs the forced flow, but h ignores it.")
        facts: dict[str, Any] = {key: getattr(passage, key) for key in ("pressure_drop", "flow_rate", "bypass")}
        if flow.frontal_area:
            decay = self._decay(reynolds, fluid.prandtl, even_flux)
            facts["forcing"] = ChannelStream(self._capacity(passage, entering), decay, self._outer_h(passage, entering))
        return self._found(nusselt, length, wall, bulk, at, notes, reynolds=reynolds, **facts)

    def _forced_nusselt(self, reynolds: float, prandtl: float, even_flux: float) -> Nusselt:
        flow = self.flow
        if flow.kind == "pin":
            return correlations.cylinder_in_cross_flow(reynolds, prandtl)
        if flow.kind == "plate":
            return correlations.flat_plate(reynolds, prandtl)
        if flow.kind == "bank":
            return correlations.pin_bank(reynolds, prandtl, flow.rows, flow.staggered, flow.pitch[0] / flow.pitch[1])
        return correlations.forced_channel(
            reynolds, prandtl, flow.forced_length / flow.extent[2], flow.sides, even_flux
        )

    def _in_lanes(self, bank: Nusselt, reynolds: float, prandtl: float, bypass: float) -> Nusselt:
        """Inline pins in a bypass. The slow flow that is left keeps to the lanes between them, as in channels."""
        flow = self.flow
        if flow.kind != "bank" or flow.staggered or not bypass:
            return bank
        assert flow.crowd is not None
        lane = replace(flow, kind="channel", size=flow.pitch[0] - flow.size)
        diameter, length = lane.forced_length / flow.size, flow.extent[2] / flow.size
        lanes = correlations.laminar_channel(length / (diameter**2 * reynolds * prandtl), prandtl, lane.sides, 0.0)
        walls = flow.columns * flow.extent[2] * (2 * flow.extent[0] + lane.size)
        wetted = flow.crowd.area - flow.crowd.bare_area
        slow = min(lanes / diameter * walls / wetted, bank.value)
        share = math.tanh(bypass / LANES_BYPASS) / (1 + (reynolds / LANES_REYNOLDS) ** 4)
        return replace(bank, value=float(bank.value + share * (slow - bank.value)))

    def _capacity(self, passage: Passage, entering: Fluid) -> float:
        """Of the stream between the fins. It is as doubtful as h where a model of the pressure decides it."""
        capacity = entering.density * entering.heat_capacity * passage.speed * (self.flow.frontal_area or 0.0)
        return capacity * (self.factor if self.fan or passage.outer_speed else 1.0)

    def _decay(self, reynolds: float, prandtl: float, even_flux: float) -> Floats:
        """A channel's local Nu, which is the slope of z times the mean."""
        if self.flow.kind != "channel":
            return np.ones(2)
        along = MOUTH + np.linspace(0, 1, 101)
        aspects = self.flow.forced_length / (along * self.flow.extent[2])
        means = correlations.channel_means(reynolds, prandtl, aspects, self.flow.sides, even_flux)
        return np.asarray(np.gradient(along * means, along, edge_order=2))

    def _outer_h(self, passage: Passage, fluid: Fluid) -> float:
        """That of a plate as long as the array, in the bypass."""
        if not passage.outer_speed:
            return 0.0
        length = self.flow.extent[2]
        nusselt = correlations.flat_plate(passage.outer_speed * length / fluid.viscosity, fluid.prandtl)
        return self.factor * nusselt.value * fluid.conductivity / length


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
