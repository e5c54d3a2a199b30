"""A stream along +z, free or in a duct, that is given by a speed, a flow rate or a fan.

h = Nu(Re, Pr) k / L. A lone fin takes its properties at the film temperature. An array takes those of the stream
between its fins, which warms on the way, and corrects Nu by (Pr / Pr_wall)^n.
"""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from fem3d.air.convection import Convection
from fem3d.air.fan import Fan
from fem3d.air.flow.domain import LAYERS, SIDES, Domain, buoyant_layer, forced_layer
from fem3d.air.flow.grid import INLET, OUTLET, SLIP, WALL
from fem3d.air.flow.outside import Outside
from fem3d.air.forced import WALL_POWERS, local_nusselt, mean_nusselt
from fem3d.air.passage import Duct, Passage, approach_speed
from fem3d.air.setups.setup import AXES, AirSetup, Cooling
from fem3d.air.wall import Direction, WettedWall
from fem3d.air.warming import NOT_WARMED, Warming, WarmingStream
from fem3d.aliases import Floats
from fem3d.case.case import Case, check_duct
from fem3d.case.conditions import COMPUTED, FASTEST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Array
from fem3d.theory import correlations
from fem3d.theory.fluids import Fluid, fluid_of

AHEAD, BEHIND = 0.7, 1.5  # how far a computed flow reaches, in sizes of the part
BESIDE = 2.5  # and in the part's sizes across a free stream, of which it then blocks 3%
USUAL_H = {"air": 30.0, "water": 5000.0}  # W/(m² K), for a sink at 1 m/s
USUAL_LOSS = 5  # velocity heads, for a sink of which nothing is known


class ForcedStream(AirSetup):
    """Its state is the wall's mean excess and, in an array, the stream's `Warming`.

    A duct's height and width lie along the other two axes, in order. The part stands on its floor, in the middle.
    """

    direction: ClassVar[Direction] = Direction.named("+z")

    @classmethod
    def describes(cls, case: Case, h: str) -> bool:
        return h == "forced" or (h == COMPUTED and bool(case.ambient.flow_key))

    @property
    def is_uniform(self) -> bool:
        return not (self.is_computed or self.case.geometry.is_array)

    @property
    def mirrors(self) -> frozenset[int]:
        if not self.is_computed:
            return AXES if self.is_uniform else AXES - {self.direction.axis}
        floor = self.direction.across[:1] if self._is_ducted else []
        return AXES - {self.direction.axis, self.down.axis, *floor}

    def exposure(self, boundary: str) -> float:
        """With a bypass, the tips, the plate's edges and the two outermost flanks lie in that."""
        if not self._has_bypass:
            return 1.0
        return {"tip": 0.0, "rim": 0.0, "underside": 0.0, "side": 1 - 1 / self.flow.columns}.get(boundary, 1.0)

    def first_state(self, excess: float) -> Floats:
        return np.append(excess, NOT_WARMED.to_array() if self.flow.frontal_area else [])

    def state_of(self, wall: WettedWall, excess: Floats, cooling: Cooling) -> Floats:
        return np.append(wall.mean(excess), cooling.stream.warming(excess).to_array() if cooling.stream else [])

    def cooling(self, wall: WettedWall, state: Floats) -> Cooling:
        flow, ambient, length = self.flow, self.case.ambient, self.flow.forced_length
        warming = Warming.from_array(state[1:]) if flow.frontal_area else NOT_WARMED
        surface, inlet = float(wall.datum + state[0]), float(wall.datum + wall.inlet)
        bulk = inlet + warming.mean
        reference = bulk if flow.frontal_area else (surface + bulk) / 2
        fluid, entering = fluid_of(ambient, reference), fluid_of(ambient, inlet)

        passage = self._duct(entering, fluid).passage(self._fan)
        density_ratio = entering.density / fluid.density if flow.frontal_area else 1.0
        fastest = passage.speed * density_ratio / flow.open_share
        reynolds = fastest * length / fluid.viscosity
        nusselt = mean_nusselt(flow, reynolds, fluid.prandtl, warming.even_flux, passage.bypass or 0.0)
        wall_factor = (fluid.prandtl / fluid_of(ambient, surface).prandtl) ** WALL_POWERS.get(flow.kind, 0.0)
        nusselt = replace(nusselt, value=wall_factor * nusselt.value)
        notes = self._warnings(passage, fastest, fluid.grashof(surface - bulk, length) / reynolds**2)
        figures = {key: getattr(passage, key) for key in ("pressure_drop", "flow_rate", "bypass")}
        temperatures = surface, bulk, reference
        convection = Convection.of(
            ambient, nusselt, length, temperatures, self.factor, notes, reynolds=reynolds, **figures
        )
        if not flow.frontal_area:
            return self.uniform_cooling(wall, convection)

        stream = WarmingStream(
            wall,
            self.direction,
            (-flow.length / 2, flow.length / 2),
            self._capacity(passage, entering),
            convection.h,
            self.exposure,
            local_nusselt(flow, reynolds, fluid.prandtl, warming.even_flux),
            self._bypass_h(passage, entering),
        )
        return Cooling(stream.laws(warming), convection, stream)

    def steady_report(self, cooling: Cooling, heat: float) -> Convection:
        """With the temperature of the stream and the bypass, mixed. A fan that never meets the sink is refused."""
        convection = cooling.convection
        if self._fan and self.factor == 1:
            self._fan.require_met(convection.flow_rate or 0.0, convection.pressure_drop or 0.0)
        if not cooling.stream or self.case.ambient.duct == "open":
            return convection
        mixed = cooling.stream.outlet_temperature(heat * (1 - (convection.bypass or 0.0)))
        return replace(convection, outlet_temperature=mixed)

    def system_curve(self, flow_rates: Floats, reference: float) -> list[float]:
        duct = self._duct(warmed=fluid_of(self.case.ambient, reference))
        return [duct.at(rate / (duct.area or 1.0)).pressure_drop or 0.0 for rate in flow_rates]

    @cached_property
    def _fan(self) -> Fan | None:
        return Fan.of(self.case.ambient) if self.case.ambient.fan else None

    @cached_property
    def _outline(self) -> Floats:
        """The part's height and width across the stream."""
        assert isinstance(self.case.geometry, FinnedShape)
        return np.asarray(np.ptp(self.case.geometry.bounds, axis=0)[self.direction.across])

    def _duct(self, entering: Fluid | None = None, warmed: Fluid | None = None) -> Duct:
        entering = entering or fluid_of(self.case.ambient, self.case.ambient.temperature)
        return Duct(self.flow, self._outline, self.case.ambient, entering, warmed or entering)

    @cached_property
    def _has_bypass(self) -> bool:
        return bool(self.flow.frontal_area and self._duct().bypass_area)

    def _warnings(self, passage: Passage, fastest: float, richardson: float) -> list[str]:
        notes = self._fan.warnings(passage.flow_rate or 0.0) if self._fan else []
        if fastest > FASTEST:
            notes.append(
                f"The flow reaches {fastest:,.0f} m/s in the narrowest gap. The models hold to {FASTEST:g} m/s, "
                f"where air becomes compressible. Check ambient.{self.case.ambient.flow_key}, and the duct."
            )
        if self.flow.kind != "channel" and richardson > 1:
            notes.append(f"Gr/Re² = {richardson:.2g}: buoyancy outweighs the forced flow, but h ignores it.")
        return notes

    def _capacity(self, passage: Passage, entering: Fluid) -> float:
        """ρ c_p u A between the fins. It is as doubtful as h where a model of the pressure decides it."""
        capacity = entering.density * entering.heat_capacity * passage.speed * (self.flow.frontal_area or 0.0)
        return capacity * (self.factor if self._fan or passage.outer_speed else 1.0)

    def _bypass_h(self, passage: Passage, fluid: Fluid) -> float:
        """That of a flat plate as long as the array."""
        if not passage.outer_speed:
            return 0.0
        nusselt = correlations.flat_plate(passage.outer_speed * self.flow.length / fluid.viscosity, fluid.prandtl)
        return self.factor * nusselt.value * fluid.conductivity / self.flow.length

    @property
    def guessed_h(self) -> float:
        ambient = self.case.ambient
        return float(max(super().guessed_h, USUAL_H[ambient.fluid] * (ambient.velocity or 1.0) ** 0.5))

    def guessed_flow_rate(self, part: Outside) -> float | None:
        """The quick model's working point; or where there is no such model, that of a usual sink."""
        if not self._fan:
            return None
        if isinstance(self.case.geometry, FinnedShape):
            return self._duct().passage(self._fan).flow_rate
        density = fluid_of(self.case.ambient, self.case.ambient.temperature).density
        area = float(np.ptp(self._duct_walls(part), axis=0).prod())
        return self._fan.working_flow(lambda rate: USUAL_LOSS * density / 2 * (rate / area) ** 2)

    @property
    def _is_ducted(self) -> bool:
        """With no duct given, a lone fin is in a free stream, and anything else in a duct that hugs it."""
        if duct := self.case.ambient.duct:
            return duct != "open"
        return not isinstance(self.case.geometry, FinnedShape) or bool(self.flow.frontal_area)

    def _duct_walls(self, part: Outside) -> Floats:
        """The lowest and highest coordinates of the duct across the stream, (2, 2)."""
        shape, duct, across = self.case.geometry, self.case.ambient.duct, self.direction.across
        low, high = part.bounds[:, across]
        if isinstance(duct, tuple):
            check_duct(duct, high - low)
            floor, roof, width = low[0], low[0] + duct[0], duct[1]
        elif isinstance(shape, Array):  # all the flow goes between the fins
            floor, roof, width = shape.finned_zone[0, across[0]], high[0], self.flow.width
        else:
            return np.array([low, high])
        middle = (low[1] + high[1]) / 2
        return np.array([[floor, middle - width / 2], [roof, middle + width / 2]])

    def domain(self, part: Outside, fluid: Fluid, excess: float) -> Domain:
        """A box with an inlet and an outlet, between the duct's walls or between planes along which the fluid slips."""
        (along, sign), across = self.direction, self.direction.across
        walls = self._duct_walls(part) if self._is_ducted else None
        speed = approach_speed(self.case.ambient, np.inf if walls is None else float(np.ptp(walls, axis=0).prod()))
        layer = min(buoyant_layer(part, fluid, excess), forced_layer(fluid, speed, part.extent[along]))
        reach = np.full((2, 3), BESIDE * max(part.extent[across].min(), LAYERS * layer))
        reach[:, along] = np.array([AHEAD, BEHIND])[::sign] * max(part.size, LAYERS * layer)
        box, fluid_from = part.bounds + reach * [[-1], [1]], np.full(3, -np.inf)
        if walls is not None:
            box[:, across], fluid_from[across[0]] = walls, walls[0, 0]
            box[0, across[0]] = part.bounds[0, across[0]]  # a plate that lies in the floor still heats the fluid
        sides = dict.fromkeys(SIDES, SLIP if walls is None else WALL) | {(along, -sign): INLET, (along, sign): OUTLET}
        length = self.flow.forced_length if isinstance(self.case.geometry, FinnedShape) else part.extent[along]
        return Domain(box, sides, self.gravity, layer, float(length), part.middle, self.direction, speed, fluid_from)
