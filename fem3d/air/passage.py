"""How much of a forced flow goes between the fins, and the pressure that it takes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.fan import Fan
from fem3d.aliases import Floats
from fem3d.case.conditions import FASTEST, Ambient
from fem3d.case.flow import Flow
from fem3d.errors import InputError
from fem3d.theory import friction
from fem3d.theory.fluids import Fluid

# More enters open channels than leaves them, since some escapes between the tips. This share of the bypass is added
# to their mean flow. It matches the bypass of the first eight ducted simulations in studies/data.
ESCAPE = 0.25
FREE_STREAM = 1e6  # the area of an open duct over that of the fins


@dataclass(frozen=True)
class Passage:
    """A flow's working point. `speed` is that toward the fins of what passes them, and `outer_speed` that round them.

    Speeds and `flow_rate` are at the inlet's density. A lone fin in a free stream has only its speeds.
    """

    speed: float
    outer_speed: float
    flow_rate: float | None = None
    pressure_drop: float | None = None
    bypass: float | None = None


def approach_speed(ambient: Ambient, area: float) -> float:
    """The mean speed over an area, from `velocity` or `flow_rate`."""
    speed = ambient.flow_rate / area if ambient.flow_rate else ambient.velocity or 0.0
    if ambient.flow_rate and speed > FASTEST:
        raise InputError(
            f"ambient.flow_rate = {ambient.flow_rate:g} m³/s would approach at {speed:,.0f} m/s, past the limit of "
            f'{FASTEST:g}. A bare number is in m³/s: give its unit, as in "12 CFM".',
            key="ambient.flow_rate",
        )
    return speed


def _fin_loss(flow: Flow, speed: float, viscosity: float) -> float:
    """The loss of total pressure between the fins, in heads of the `speed` toward them."""
    fastest = speed / flow.open_share
    reynolds = fastest * flow.forced_length / viscosity
    if flow.kind == "bank":
        across, along = (pitch / flow.size for pitch in flow.pitch)
        is_round = flow.array is None or flow.array.is_round  # a bank of tubes has no such geometry
        return flow.rows * friction.row_loss(reynolds, across, along, flow.staggered, is_round) / flow.open_share**2
    heads = friction.duct_loss(reynolds, flow.forced_length / flow.length, flow.sides)
    heads += friction.entry_loss(flow.open_share)
    heads += _fin_loss(flow.tubes, fastest, viscosity) if flow.tubes else 0.0
    return heads / flow.open_share**2


@dataclass(frozen=True)
class Duct:
    """A shape in its duct. `outline` is the height and the width of the whole part, across the flow.

    `inlet` is the fluid that comes in, and `warmed` that between the fins.
    """

    flow: Flow
    outline: Floats
    ambient: Ambient
    inlet: Fluid
    warmed: Fluid

    @cached_property
    def area(self) -> float | None:
        """The area of which `velocity` is the mean. A lone fin in a free stream has none."""
        return math.prod(self.ambient.duct) if isinstance(self.ambient.duct, tuple) else self.flow.frontal_area

    @cached_property
    def _blocked(self) -> float:
        """The area across the flow of the fins' outline and of their plate."""
        plate = (self.outline[0] - self.flow.height) * self.outline[1]
        return float(self.flow.height * self.flow.width + plate)

    @cached_property
    def _whole_area(self) -> float:
        """That of all the flow that an array divides."""
        return FREE_STREAM * (self.flow.frontal_area or 0.0) if self.ambient.duct == "open" else self.area or 0.0

    @cached_property
    def bypass_area(self) -> float:
        """That of the flow round an array. Less than a millionth of the whole is rounding."""
        outer = self._whole_area - self._blocked if self.ambient.duct else 0.0
        return outer if outer > 1e-6 * self._whole_area else 0.0

    def passage(self, fan: Fan | None) -> Passage:
        if self.area is None:
            return Passage(*(self.ambient.velocity or 0.0,) * 2)
        area = self.area
        if fan:
            return self.at(fan.working_flow(lambda rate: self.at(rate / area).pressure_drop or 0.0) / area)
        return self.at(approach_speed(self.ambient, area))

    def at(self, speed: float) -> Passage:
        """The passage at a mean speed over the whole area."""
        assert self.area is not None
        passage = self._through_fins(speed) if self.flow.frontal_area else self._past_one_fin(speed, self.area)
        return replace(passage, flow_rate=speed * self.area)

    def _past_one_fin(self, speed: float, area: float) -> Passage:
        flow, faster = self.flow, speed / max(1 - self._blocked / area, 0.01)
        reynolds = faster * flow.forced_length / self.inlet.viscosity
        if flow.kind == "pin":
            drag = friction.pin_drag(reynolds)
        else:
            drag = friction.plate_drag(reynolds, flow.length / flow.size)
        drop = drag * self.inlet.density * faster**2 / 2 * self._blocked / area
        return Passage(faster, faster, pressure_drop=drop)

    def _inner_head(self, speed: float) -> tuple[float, float]:
        """The total pressure lost between the fins, over half the inlet's density; and the speed as it leaves them."""
        density_ratio = self.inlet.density / self.warmed.density
        lost = _fin_loss(self.flow, speed * density_ratio, self.warmed.viscosity) * density_ratio * speed**2
        # A bank's loss already holds the mixing behind its last row.
        return lost, speed if self.flow.kind == "bank" else speed / self.flow.open_share

    def _outer_head(self, speed: float, area: float) -> float:
        """The total pressure lost round the fins, likewise."""
        if not isinstance(self.ambient.duct, tuple):
            return 0.0
        height, width = self.ambient.duct
        beside = width - self.flow.width > 1e-9 * width
        above = height - self.outline[0] > 1e-9 * height
        perimeter = 2 * (width if above else width - self.flow.width)
        perimeter += 2 * (height + self.flow.height) * beside
        diameter = 4 * area / (perimeter or 2 * width)
        reynolds = speed * diameter / self.inlet.viscosity
        return friction.duct_loss(reynolds, diameter / self.flow.length, 0.0) * speed**2

    def _through_fins(self, speed: float) -> Passage:
        """The two-branch model: both paths start at one total pressure and end at one static pressure, and then mix.

            loss_fins + u_leaving² = loss_bypass + u_bypass²,   u_fins A_fins + u_bypass A_bypass = u A

        Each loss is a total pressure over half the density.
        """
        from scipy.optimize import brentq

        fins, duct = self.flow.frontal_area or 0.0, self.ambient.duct
        whole, outer = self._whole_area, self.bypass_area

        def round_them(inner: float) -> float:
            return (speed * whole - inner * fins) / outer

        def surplus(inner: float) -> float:
            (lost, leaving), other = self._inner_head(inner), round_them(inner)
            return lost + leaving**2 - self._outer_head(other, outer) - other**2

        inner, other = speed * whole / fins, 0.0
        if outer:
            inner = float(brentq(surplus, 1e-12 * speed, inner * (1 - 1e-12), xtol=1e-15 * speed))
            other = round_them(inner)
        lost, leaving = self._inner_head(inner)
        fall = lost + leaving**2 - speed**2
        regained = 2 * ((inner * fins * leaving + outer * other**2) / whole - speed**2)
        drop = lost if duct == "open" else fall - regained
        share = min(inner * fins / (speed * (self.area or 0.0)), 1.0) if other else 1.0
        more = 1 + ESCAPE * self._open_top * (1 - share)
        return Passage(more * inner, other, pressure_drop=self.inlet.density * drop / 2, bypass=1 - more * share)

    @property
    def _open_top(self) -> float:
        """1 for channels that are open to a bypass above them, falling to 0 as the clearance closes."""
        flow, duct = self.flow, self.ambient.duct
        if flow.kind != "channel" or flow.normal == "x" or not duct:
            return 0.0
        clearance = duct[0] - self.outline[0] if isinstance(duct, tuple) else np.inf
        return math.tanh(max(clearance, 0) / flow.size)
