"""Nusselt numbers, each with its name and the range in which it was fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.theory.friction import LAMINAR, TURBULENT, poiseuille_number

EXTRAPOLATED = 0.35  # the relative uncertainty of an h from outside its correlation's range


@dataclass(frozen=True)
class Nusselt:
    """A correlation's answer, and (symbol, value, low, high) for each limit on its use.

    `scatter` is the relative uncertainty of h within those limits. docs/theory/validation.md gives the evidence.
    """

    name: str
    value: float
    limits: tuple[tuple[str, float, float, float], ...]
    scatter: float = 0.2

    @property
    def uncertainty(self) -> float:
        return max(self.scatter, EXTRAPOLATED) if self.warnings else self.scatter

    @property
    def warnings(self) -> list[str]:
        return [
            f"{symbol} = {value:.3g} is outside the range of the {self.name} correlation, "
            f"{low:g} to {high:g}, so h is extrapolated."
            for symbol, value, low, high in self.limits
            if not low <= value <= high
        ]


def _branches(x: float, branches: Sequence[tuple[float, float, float]]) -> float:
    """C x^n from rows of (upper end, C, n).

    Published branches do not meet. Over the half percent after each join they are blended, or an
    iteration on the wall temperature could hop between them for ever.
    """
    value = branches[0][1] * x ** branches[0][2]
    for (join, _, _), (_, c, n) in pairwise(branches):
        value += (c * x**n - value) * min(max((x / join - 1) / 0.005, 0), 1)
    return float(value)


def horizontal_cylinder(rayleigh: float, prandtl: float) -> Nusselt:
    """Churchill and Chu, on the diameter: Nu = (0.60 + 0.387 Ra^(1/6) / (1 + (0.559/Pr)^(9/16))^(8/27))²."""
    from ht import Nu_horizontal_cylinder_Churchill_Chu

    value = Nu_horizontal_cylinder_Churchill_Chu(prandtl, rayleigh / prandtl)
    return Nusselt("Churchill-Chu horizontal cylinder", value, (("Ra", rayleigh, 1e-5, 1e12),))


def vertical_plate(rayleigh: float, prandtl: float) -> Nusselt:
    """Churchill and Chu, on the height: Nu = (0.825 + 0.387 Ra^(1/6) / (1 + (0.492/Pr)^(9/16))^(8/27))²."""
    from ht import Nu_vertical_plate_Churchill

    value = Nu_vertical_plate_Churchill(prandtl, rayleigh / prandtl)
    return Nusselt("Churchill-Chu vertical plate", value, (("Ra", rayleigh, 0.1, 1e12),))


def vertical_cylinder(rayleigh: float, prandtl: float, slenderness: float) -> Nusselt:
    """Popiel and Churchill, on the height: Nu = Nu_plate (1 + B (√32 Gr^(−1/4) L/D)^C).

    B and C depend on Pr, and `slenderness` is L/D.
    """
    from ht import Nu_vertical_cylinder_Popiel_Churchill

    value = Nu_vertical_cylinder_Popiel_Churchill(prandtl, max(rayleigh / prandtl, 1e-3), slenderness, 1.0)
    limits = (("Ra", rayleigh, 0.1, 1e9), ("Pr", prandtl, 0.01, 100))
    return Nusselt("Popiel-Churchill vertical cylinder", value, limits)


def horizontal_plate(rayleigh: float) -> Nusselt:
    """McAdams, on area / perimeter: the mean of the face that looks up and the one that looks down.

    Up, Nu = 0.54 Ra^(1/4), or 0.15 Ra^(1/3) past Ra = 1e7. Down, Nu = 0.27 Ra^(1/4).
    """
    up = _branches(rayleigh, ((1e7, 0.54, 1 / 4), (math.inf, 0.15, 1 / 3)))
    value = (up + 0.27 * rayleigh**0.25) / 2
    return Nusselt("McAdams horizontal plate", value, (("Ra", rayleigh, 1e5, 1e10),), 0.3)


def cylinder_in_cross_flow(reynolds: float, prandtl: float) -> Nusselt:
    """Churchill and Bernstein, on the diameter:

    Nu = 0.3 + 0.62 Re^(1/2) Pr^(1/3) (1 + (Re/282,000)^(5/8))^(4/5) / (1 + (0.4/Pr)^(2/3))^(1/4)
    """
    from ht import Nu_cylinder_Churchill_Bernstein

    value = Nu_cylinder_Churchill_Bernstein(reynolds, prandtl)
    limits = (("Re Pr", reynolds * prandtl, 0.2, math.inf), ("Re", reynolds, 0, 1e7))
    return Nusselt("Churchill-Bernstein cylinder", value, limits)


def flat_plate(reynolds: float, prandtl: float) -> Nusselt:
    """Parallel flow, on the length: Nu = 0.664 Re^(1/2) Pr^(1/3).

    Past Re_c = 5e5 the layer is turbulent, and Nu = (0.664 Re_c^(1/2) + 0.037 (Re^0.8 − Re_c^0.8)) Pr^(1/3).
    """
    laminar = 0.664 * math.sqrt(min(reynolds, 5e5))
    turbulent = 0.037 * max(reynolds**0.8 - 5e5**0.8, 0)
    limits = (("Re", reynolds, 100, 1e8), ("Pr", prandtl, 0.6, 60))
    name = "mixed flat plate" if turbulent else "laminar flat plate"
    return Nusselt(name, (laminar + turbulent) * prandtl ** (1 / 3), limits)


def laminar_channel(distance: Any, prandtl: float, sides: float, even_flux: float) -> Any:
    """Muzychka and Yovanovich's mean Nu over the first `distance` = z / (D Re Pr) of a rectangular duct.

    It blends a flat plate's layer, Lévêque's, and Shah and London's developed flow. `even_flux` goes from
    0 for an isothermal wall to 1 for one that is heated evenly.

        Nu = (Nu_layer^m + (Nu_Lévêque⁵ + Nu_developed⁵)^(m/5))^(1/m),   m = 2.27 + 1.65 Pr^(1/3)
    """

    def mean(developed: float, leveque: float, plate: float, knee: float) -> Any:
        layer = 2 * plate / (1 + (knee * prandtl ** (1 / 6)) ** 4.5) ** (2 / 9) / np.sqrt(distance)
        thermal = ((1.5 * leveque * (poiseuille_number(sides) / distance) ** (1 / 3)) ** 5 + developed**5) ** 0.2
        power = 2.27 + 1.65 * prandtl ** (1 / 3)
        return (layer**power + thermal**power) ** (1 / power)

    isothermal = mean(7.541 * float(np.polyval([-0.548, 2.702, -5.119, 4.970, -2.610, 1], sides)), 0.409, 0.564, 1.664)
    heated = mean(8.235 * float(np.polyval([-0.1861, 1.0578, -2.4765, 3.0853, -2.0421, 1], sides)), 0.501, 0.886, 1.909)
    return isothermal + even_flux * (heated - isothermal)


def channel_means(reynolds: float, prandtl: float, aspect: Any, sides: float, even_flux: float) -> Any:
    """The mean Nu up to each place where D / z is `aspect`: laminar, Gnielinski's turbulent flow, or a blend."""
    from fluids import friction_factor
    from ht import turbulent_Gnielinski

    laminar = laminar_channel(1 / (reynolds * prandtl * aspect), prandtl, sides, even_flux)
    if reynolds <= LAMINAR:
        return laminar
    turbulent = turbulent_Gnielinski(reynolds, prandtl, friction_factor(reynolds)) * (1 + aspect ** (2 / 3))
    share = min((reynolds - LAMINAR) / (TURBULENT - LAMINAR), 1)
    return laminar + share * np.maximum(turbulent - laminar, 0)


def forced_channel(reynolds: float, prandtl: float, aspect: float, sides: float = 0, even_flux: float = 0) -> Nusselt:
    """A rectangular channel, on its hydraulic diameter D and the local fluid temperature. `aspect` is D / length."""
    value = float(channel_means(reynolds, prandtl, aspect, sides, even_flux))
    if reynolds <= LAMINAR:
        return Nusselt("Muzychka-Yovanovich laminar channel", value, (("Pr", prandtl, 0.1, 1000),))
    limits = (("Re", reynolds, TURBULENT, 5e6), ("Pr", prandtl, 0.5, 2000))
    return Nusselt("Gnielinski turbulent channel", value, limits)


def pin_bank(reynolds: float, prandtl: float, rows: int, staggered: bool, pitch_ratio: float) -> Nusselt:
    """Zukauskas: Nu = C Re^n Pr^0.36 times a row correction, on the diameter and the speed in the narrowest gap.

    `pitch_ratio` is the pitch across the flow over the pitch along it.
    """
    from ht.conv_tube_bank import Zukauskas_tube_row_correction

    inline = ((100, 0.9, 0.4), (1000, 0.52, 0.5), (math.inf, 0.27, 0.63))
    offset = ((500, 1.04, 0.4), (1000, 0.71, 0.5), (math.inf, 0.35 * pitch_ratio**0.2, 0.6))
    # The row correction has one table below Re = 1000 and one above, which are blended alike.
    low, high = (Zukauskas_tube_row_correction(rows, staggered, re) for re in (500, 5000))
    correction = _branches(reynolds, ((1000, low, 0), (math.inf, high, 0)))
    value = _branches(reynolds, offset if staggered else inline) * prandtl**0.36 * correction
    limits = (("Re", reynolds, 1, 2e5), ("Pr", prandtl, 0.65, 500))
    return Nusselt(f"Zukauskas {'staggered' if staggered else 'inline'} bank", value, limits)
