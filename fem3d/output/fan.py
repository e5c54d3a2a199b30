"""A fan's curve, the sink's, and the point at which they meet."""

from typing import Any

import numpy as np

from fem3d.air.fan import Fan
from fem3d.air.setups.setup import setup_of
from fem3d.case.case import Case
from fem3d.output.plots import BLUE, ORANGE, RED, figure_with, legend_above, literal

PER_HOUR = 3600


def fan_figure(case: Case, convection: dict[str, Any]) -> Any:
    """`convection` is a result's. A computed flow gives only its one point of the sink's curve."""
    fan = Fan.of(case.ambient)
    figure, (axis,) = figure_with()
    axis.plot(PER_HOUR * fan.flows, fan.pressures, color=BLUE, linewidth=2.2, label="fan")
    flows = np.linspace(1e-4, 1, 100) * fan.flows[-1]
    if not convection["flow"]:
        drops = setup_of(case, "forced").system_curve(flows, convection["reference_temperature"])
        axis.plot(PER_HOUR * flows, drops, color=ORANGE, label="sink")
    flow, drop = PER_HOUR * convection["flow_rate"], convection["pressure_drop"]
    axis.plot(flow, drop, "o", color=RED, label=f"working point: {flow:.3g} m³/h at {drop:.3g} Pa")
    axis.set(xlabel="flow, m³/h", ylabel="pressure, Pa", xlim=(0, None), ylim=(0, 1.15 * fan.pressures.max()))
    legend_above(axis, 3)
    figure.suptitle(literal(case.title))
    return figure
