"""Still fluid: the part hangs alone, and buoyancy drives the flow.

A lone fin takes the textbook Nu(Ra, Pr) of its attitude, and an array that of `theory.crowding`. Then h = Nu k / L,
with the properties at the film temperature and one h for the whole wall.
"""

from dataclasses import replace

import numpy as np

from fem3d.air.convection import Convection
from fem3d.air.flow.domain import LAYERS, SIDES, Domain, buoyant_layer
from fem3d.air.flow.grid import OPEN
from fem3d.air.flow.outside import Outside
from fem3d.air.setups.setup import AXES, AirSetup, Cooling
from fem3d.air.wall import WettedWall
from fem3d.aliases import Floats
from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED
from fem3d.case.flow import Flow
from fem3d.case.shapes.shape import FinnedShape
from fem3d.theory import correlations
from fem3d.theory.correlations import Nusselt
from fem3d.theory.crowding import PorousBlock
from fem3d.theory.fluids import Fluid, fluid_of

BELOW, BESIDE, ABOVE = 0.7, 0.8, 1.5  # how far a computed flow reaches round a rising plume, in sizes of the part
LARGEST_CHANGE = 4  # the factor by which the wall's excess may change in a round, since h vanishes with it


class StillAir(AirSetup):
    """Its state is the wall's mean excess."""

    @classmethod
    def describes(cls, case: Case, h: str) -> bool:
        return h == "natural" or (h == COMPUTED and not case.ambient.flow_key)

    @property
    def is_uniform(self) -> bool:
        return not self.is_computed

    @property
    def mirrors(self) -> frozenset[int]:
        return AXES if self.is_uniform else AXES - {self.down.axis}

    def cooling(self, wall: WettedWall, state: Floats) -> Cooling:
        return self.uniform_cooling(wall, self.convection(float(wall.datum + state[0]), wall.datum + wall.inlet))

    def convection(self, wall: float, bulk: float) -> Convection:
        """h between a wall and the still fluid, at their mean temperatures in kelvin."""
        flow, ambient, film = self.flow, self.case.ambient, (wall + bulk) / 2
        fluid = fluid_of(ambient, film)
        length = flow.array.length if flow.array else natural_length(flow, ambient.gravity)
        rayleigh = fluid.grashof(wall - bulk, length) * fluid.prandtl
        block = block_of(flow, ambient.gravity, fluid, wall - bulk) if flow.array else None
        nusselt = block.nusselt() if block else _lone_fin(flow, ambient.gravity, rayleigh, fluid.prandtl)
        densest = "Water is densest at 4 °C, where the correlations for natural convection do not hold."
        notes = [densest] * (ambient.fluid == "water" and min(wall, bulk) < 279.15)
        return Convection.of(ambient, nusselt, length, (wall, bulk, film), self.factor, notes, rayleigh=rayleigh)

    def steady_report(self, cooling: Cooling, heat: float) -> Convection:
        """With an array's best gap. The search for it costs more than all the rest of a round."""
        convection, ambient = cooling.convection, self.case.ambient
        if not self.flow.array:
            return convection
        film = convection.film_temperature
        block = block_of(self.flow, ambient.gravity, fluid_of(ambient, film), 2 * (convection.wall_temperature - film))
        return replace(convection, best_gap=block.best_gap())

    def damped(self, state: Floats, new: Floats, proposed: Floats) -> Floats:
        if state[0] * new[0] <= 0:
            return proposed
        return state * np.clip(proposed / state, 1 / LARGEST_CHANGE, LARGEST_CHANGE)

    def domain(self, part: Outside, fluid: Fluid, excess: float) -> Domain:
        """A box that is open on every side, and longest where the plume goes."""
        layer, vertical = buoyant_layer(part, fluid, excess), self.down.axis
        reach = np.full((2, 3), BESIDE)
        toward_high_end = self.down.sign * fluid.expansion * excess <= 0
        reach[:, vertical] = (BELOW, ABOVE) if toward_high_end else (ABOVE, BELOW)
        box = part.bounds + reach * [[-1], [1]] * max(part.size, LAYERS * layer)
        has_correlation = isinstance(self.case.geometry, FinnedShape)
        length = natural_length(self.flow, self.case.ambient.gravity) if has_correlation else part.extent[vertical]
        return Domain(box, dict.fromkeys(SIDES, OPEN), self.gravity, layer, float(length), part.middle)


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
    assert flow.array is not None
    rises = (gravity[0] == "-") == (fluid.expansion * difference >= 0)
    rayleigh_per_m3 = fluid.grashof(difference, 1.0) * fluid.prandtl
    return PorousBlock(flow.array, "xyz".index(gravity[1]), rises, rayleigh_per_m3, fluid.prandtl)


def _lone_fin(flow: Flow, gravity: str, rayleigh: float, prandtl: float) -> Nusselt:
    if flow.kind == "pin" and gravity[1] == "x":
        return correlations.vertical_cylinder(rayleigh, prandtl, flow.extent[0] / flow.size)
    if flow.kind == "pin":
        return correlations.horizontal_cylinder(rayleigh, prandtl)
    if gravity[1] == flow.normal:
        return correlations.horizontal_plate(rayleigh)
    return correlations.vertical_plate(rayleigh, prandtl)
