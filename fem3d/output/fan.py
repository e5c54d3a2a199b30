"""A fan's curve, the sink's, and the point at which they meet."""

from typing import Any

import numpy as np

from fem3d.air.fan import Fan
from fem3d.air.passage import Duct
from fem3d.case.case import Case
from fem3d.case.shapes.shape import FinnedShape
from fem3d.output.plots import BLUE, ORANGE, RED, figure_with, legend_above, literal
from fem3d.theory.fluids import fluid_of

PER_HOUR = 3600


def fan_figure(case: Case, convection: dict[str, Any]) -> Any:
    """`convection` is a result's. A computed flow gives only its one point of the sink's curve."""
    fan, shape, ambient = Fan.of(case.ambient), case.geometry, case.ambient
    figure, (axis,) = figure_with()
    axis.plot(PER_HOUR * fan.flows, fan.pressures, color=BLUE, linewidth=2.2, label="fan")
    if isinstance(shape, FinnedShape) and not convection["flow"]:
        fluids = (fluid_of(ambient, at) for at in (ambient.temperature, convection["reference_temperature"]))
        duct, flows = Duct(shape, shape.flow(), ambient, *fluids), np.linspace(1e-4, 1, 100) * fan.flows[-1]
        drops = [duct.at(flow / (duct.area or 1.0)).pressure_drop for flow in flows]
        axis.plot(PER_HOUR * flows, drops, color=ORANGE, label="sink")
    flow, drop = PER_HOUR * convection["flow_rate"], convection["pressure_drop"]
    axis.plot(flow, drop, "o", color=RED, label=f"working point: {flow:.3g} m³/h at {drop:.3g} Pa")
    axis.set(xlabel="flow, m³/h", ylabel="pressure, Pa", xlim=(0, None), ylim=(0, 1.15 * fan.pressures.max()))
    legend_above(axis, 3)
    figure.suptitle(literal(case.title))
    return figure
