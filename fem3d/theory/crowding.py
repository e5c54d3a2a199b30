"""Arrays in still fluid, between two limits: fins that stand alone, and a block through which the fluid seeps.

    G = (G_open^−n + G_dense^−n)^(−1/n) + G_plate
    G_dense^m = G_envelope^m + (1/G_viscous + 1/G_inertial)^−m

Each G is a heat rate over k ΔT, and so a length. In the dense limit the block's envelope loses heat as any
body does, and all the fluid that buoyancy draws through the block leaves at the wall's temperature.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem3d.case.flow import ArrayGeometry
from fem3d.theory import correlations
from fem3d.theory.correlations import Nusselt
from fem3d.theory.crowding_fit import FITS, RANGES, SCATTER, Constants
from fem3d.theory.friction import slit_length


@dataclass(frozen=True)
class PorousBlock:
    """An array in still fluid. Its plume goes along `axis`, away from the plate if `rises`."""

    array: ArrayGeometry
    axis: int
    rises: bool
    rayleigh_per_m3: float
    prandtl: float

    @property
    def arrangement(self) -> str:
        kind = self.array.kind
        if kind == "stack":
            return "level stack" if self.axis == 0 else "upright stack"
        if self.axis == 0:
            return f"{kind} {'up' if self.rises else 'down'}"
        return "pins sideways" if kind == "pins" else "level fins" if self.axis == 1 else "upright fins"

    @property
    def _is_level(self) -> bool:
        return self.arrangement.startswith("level")

    def _body(self, area: float) -> float:
        """h / k of any compact body with some area: Yovanovich's conduction limit, plus a laminar layer."""
        size, layer = math.sqrt(area), 0.67 / (1 + (0.5 / self.prandtl) ** (9 / 16)) ** (4 / 9)
        return float(3.5 + layer * (self.rayleigh_per_m3 * size**3) ** 0.25) / size

    def _alone(self) -> float:
        """h / k of one fin with no neighbours."""
        array, size = self.array, self.array.box[self.axis]
        if self._is_level:
            return self._body(array.member_area)
        if array.kind != "pins":
            return correlations.vertical_plate(self.rayleigh_per_m3 * size**3, self.prandtl).value / size
        # A pin that points up is also swept from the side, by the fluid that the array draws in.
        diameter = array.size * (1 if array.is_round else 4 / math.pi)  # of the circle with its perimeter
        return correlations.horizontal_cylinder(self.rayleigh_per_m3 * diameter**3, self.prandtl).value / diameter

    def _permeability(self) -> float:
        """Darcy's K, in m². A row of pins is a slit."""
        array = self.array
        if array.kind == "pins":
            rows = [array.pitch[::-1], array.pitch]  # across and along a flow in y, and one in z
            by_row = [_through_pins(array, *row) for row in (rows if self.axis == 0 else [rows[self.axis - 1]])]
            free = sum(by_row) / len(by_row)
        else:
            free = array.gap**3 / (12 * array.pitch[0])
        return free if array.kind == "stack" else 1 / (1 / free + 3 / array.height**2)  # the plate drags too

    def _chimney(self) -> tuple[float, float, float]:
        """The area through which the fluid comes in, the height that drives it, and a ratio for the block's shape."""
        x, y, z = self.array.box
        gaps = self.array.gap_share
        if self.array.kind == "stack":
            if self._is_level:
                return gaps * x * (y + z), self.array.gap, self.array.gap * (1 / y + 1 / z)
            height, depth = (y, z) if self.axis == 1 else (z, y)
            return gaps * x * depth, height, depth / height
        if self._is_level:
            return gaps * y * (z + 2 * x), self.array.gap, self.array.gap * (1 / x + 2 / z)
        if self.axis == 0:
            return (
                (gaps * x * (y + z), x, x * (1 / y + 1 / z)) if self.array.kind == "pins" else (gaps * x * y, x, x / z)
            )
        height, width = (y, z) if self.axis == 1 else (z, y)
        return gaps * x * width, height, x / height

    def conductance(self, fit: Constants) -> float:
        """G, of the whole wetted surface."""
        array, (x, y, z) = self.array, self.array.box
        envelope = 2 * x * (y + z) + (2 if array.kind == "stack" else 1) * y * z
        outside = self._body(envelope + array.bare_area + array.plate[1] * array.plate[2])
        fins = array.total * array.member_area
        open_limit = fit.alone * self._alone() * fins + fit.envelope * outside * (array.area - array.bare_area - fins)

        area, height, shape = self._chimney()
        viscous = fit.viscous * shape**fit.shape * self.rayleigh_per_m3 * self._permeability()
        inertial = fit.inertial * array.gap / array.pitch[0] * math.sqrt(self.rayleigh_per_m3 * self.prandtl * height)
        drawn = area * viscous * inertial / (viscous + inertial) if self.rayleigh_per_m3 else 0.0
        # What is drawn in comes first from the envelope's own warm layer, so the two do not simply add.
        dense_limit = ((fit.envelope * outside * envelope) ** fit.merge + drawn**fit.merge) ** (1 / fit.merge)

        blend = (open_limit**-fit.blend + dense_limit**-fit.blend) ** (-1 / fit.blend)
        return float(blend + fit.envelope * outside * array.bare_area)

    @property
    def groups(self) -> dict[str, float]:
        """The numbers on which the fit has a range."""
        array = self.array
        span = math.sqrt(array.box[1] * array.box[2])
        return {
            "Ra on the array's width": self.rayleigh_per_m3 * span**3,
            "Ra on the gap": self.rayleigh_per_m3 * array.gap**3,
            "height / width": array.box[0] / span,
            "gap / width": array.gap / span,
        }

    def nusselt(self) -> Nusselt:
        """On a pin's diameter, or on the gap between plates."""
        array = self.array
        value = self.conductance(FITS[self.arrangement]) / array.area * array.length
        limits = [(name, group, *RANGES[array.kind][name]) for name, group in self.groups.items()]
        limits.append(("Pr", self.prandtl, 0.65, 0.75))  # only air was simulated
        return Nusselt(f"crowded array ({self.arrangement})", value, tuple(limits), SCATTER)

    def best_gap(self) -> float | None:
        """The gap at which fins of this size shed most from the same space, if they are isothermal."""
        array, fit = self.array, FITS[self.arrangement]

        def conductance(log_gap: float) -> float:
            return replace(self, array=array.with_gap(math.exp(log_gap))).conductance(fit)

        from scipy.optimize import minimize_scalar

        widest = array.widest_gap
        if widest <= 0:  # interlocked rows leave no room for two in line
            return None
        best = minimize_scalar(lambda at: -conductance(at), bounds=np.log([1e-3 * widest, widest]))
        gap = math.exp(best.x)
        return gap if self.rayleigh_per_m3 and 1.1e-3 * widest < gap < 0.99 * widest else None


def _through_pins(array: ArrayGeometry, across: float, along: float) -> float:
    gap = max(across - array.size, 0.02 * across)  # staggered pins can hide one another from the side
    return gap**3 / (12 * slit_length(array.size, gap, array.is_round)) * along / across
