"""The Nusselt number of a forced flow past a fin or through an array, whichever way it runs."""

import math
from dataclasses import replace

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.flow import Flow
from fem3d.theory import correlations
from fem3d.theory.correlations import Nusselt

# h is infinite at a channel's mouth, which no mesh resolves. Its fall is read from this share of the length on.
MOUTH = 0.04
# These two were chosen on the first eight ducted simulations in studies/data.
LANES_BYPASS = 0.3  # the bypass from which inline pins act as lanes
LANES_REYNOLDS = 600  # and the Re at which their shed vortices mix those lanes again
WALL_POWERS = {"bank": 0.25, "channel": 0.11}  # of Pr / Pr_wall, in the correlations that use the bulk's properties


def mean_nusselt(flow: Flow, reynolds: float, prandtl: float, even_flux: float, bypass: float) -> Nusselt:
    """By the correlation for the shape's kind, before the correction for the wall's properties."""
    if flow.kind == "pin":
        return correlations.cylinder_in_cross_flow(reynolds, prandtl)
    if flow.kind == "plate":
        return correlations.flat_plate(reynolds, prandtl)
    if flow.kind == "channel":
        return correlations.forced_channel(reynolds, prandtl, flow.forced_length / flow.length, flow.sides, even_flux)
    bank = correlations.pin_bank(reynolds, prandtl, flow.rows, flow.staggered, flow.pitch[0] / flow.pitch[1])
    return _in_lanes(flow, bank, reynolds, prandtl, bypass) if bypass and not flow.staggered else bank


def _in_lanes(flow: Flow, bank: Nusselt, reynolds: float, prandtl: float, bypass: float) -> Nusselt:
    """Inline pins in a bypass. The slow flow that is left keeps to the lanes between them, as in channels:

    Nu = Nu_bank + (Nu_lanes − Nu_bank) tanh(bypass / LANES_BYPASS) / (1 + (Re / LANES_REYNOLDS)⁴)
    """
    assert flow.array is not None
    lane = replace(flow, kind="channel", size=flow.pitch[0] - flow.size)
    diameter, length = lane.forced_length / flow.size, flow.length / flow.size
    lanes = correlations.laminar_channel(length / (diameter**2 * reynolds * prandtl), prandtl, lane.sides, 0.0)
    walls = flow.columns * flow.length * (2 * flow.height + lane.size)
    wetted = flow.array.area - flow.array.bare_area
    slow = min(lanes / diameter * walls / wetted, bank.value)
    share = math.tanh(bypass / LANES_BYPASS) / (1 + (reynolds / LANES_REYNOLDS) ** 4)
    return replace(bank, value=float(bank.value + share * (slow - bank.value)))


def local_nusselt(flow: Flow, reynolds: float, prandtl: float, even_flux: float) -> Floats:
    """Its shape at even steps along an array: even in a bank, and Nu(s) = d(s Nu_mean(s))/ds in a channel."""
    if flow.kind != "channel":
        return np.ones(2)
    along = MOUTH + np.linspace(0, 1, 101)
    aspects = flow.forced_length / (along * flow.length)
    means = correlations.channel_means(reynolds, prandtl, aspects, flow.sides, even_flux)
    return np.asarray(np.gradient(along * means, along, edge_order=2))
