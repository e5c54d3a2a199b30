"""Exact 3D solutions for bars and cylinders, by separation of variables.

The base is held at unit excess. Each mode of the cross-section runs along x as a uniform fin does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem3d.aliases import Floats, Function
from fem3d.theory.checks import finite, not_negative, positive
from fem3d.theory.closed import hyperbolic


def _bisect(function: Function, low: Floats, high: Floats) -> Floats:
    """Roots of a function that is negative toward `low` and positive toward `high`."""
    for _ in range(170):
        middle = (low + high) / 2
        above = function(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high


def _slab_modes(biot: float, count: int) -> tuple[Floats, Floats, Floats]:
    """The roots of z tan z = Bi, the coefficients of cos(z y) that sum to 1, and each mode's mean."""
    start = np.pi * np.arange(count if biot else 1)
    past = _bisect(lambda d: (start + d) * np.tan(d) - max(biot, 1e-60), 0 * start, 0 * start + np.pi / 2)
    z, sine = start + past, np.sin(past) * (-1.0) ** np.arange(len(start))
    return z, 2 * sine / (z + np.sin(2 * past) / 2), sine / z


@dataclass(frozen=True, kw_only=True)
class _Series(ABC):
    """Sums over modes. A subclass gives each mode's rate, coefficient and mean, as 2D arrays."""

    length: float
    conductivity: float
    h: float
    tip_h: float | None = None

    @cached_property
    @abstractmethod
    def _modes(self) -> tuple[Floats, Floats, Floats]: ...

    @abstractmethod
    def _shapes(self, y: float, z: float) -> Floats: ...

    @cached_property
    def _axial(self) -> Any:
        rate, tip_h = self._modes[0], self.h if self.tip_h is None else self.tip_h
        return hyperbolic(rate, self.length, tip_h / (self.conductivity * rate))

    def _heat_per_area(self) -> float:
        rate, coefficient, mean = self._modes
        terms = coefficient * mean * rate * self._axial[0]
        rows, columns = (np.array(terms.shape) + 1) // 2
        # The tail falls as 1/n², so one Richardson step removes most of it.
        return float(self.conductivity * (terms.sum() + (terms.sum() - terms[:rows, :columns].sum()) / 3))

    def mean_excess(self, x: float) -> float:
        """The mean excess over the section at x."""
        _, coefficient, mean = self._modes
        return float((coefficient * mean * self._axial[1](x)).sum())

    @property
    def tip_excess(self) -> float:
        """The mean excess over the tip."""
        return self.mean_excess(self.length)

    def excess(self, points: ArrayLike) -> Floats:
        """The excess at points (n, 3). The sum converges slowly very near the base."""
        xyz = finite(points=points)[0].reshape(-1, 3)
        values = np.ones(len(xyz))
        for x in np.unique(xyz[xyz[:, 0] > 0, 0]):
            amplitudes = self._modes[1] * self._axial[1](x)
            for index in np.flatnonzero(xyz[:, 0] == x):
                values[index] = (amplitudes * self._shapes(*xyz[index, 1:])).sum()
        return values


@dataclass(frozen=True, kw_only=True)
class ExactBar(_Series):
    """A rectangular bar, `thickness` along y and `width` along z. The tip and the z faces default to h."""

    thickness: float
    width: float
    ends_h: float | None = None

    def __post_init__(self) -> None:
        positive(length=self.length, conductivity=self.conductivity, thickness=self.thickness, width=self.width)
        not_negative(h=self.h, tip_h=self.tip_h or 0, ends_h=self.ends_h or 0)

    @cached_property
    def _slabs(self) -> list[tuple[Floats, Floats, Floats]]:
        ends_h, smallest = self.h if self.ends_h is None else self.ends_h, min(self.thickness, self.width)
        slabs = []
        for h, size in ((self.h, self.thickness), (ends_h, self.width)):
            count = 2 * int(150 * min(np.sqrt(size / smallest), 20))
            z, coefficient, mean = _slab_modes(h * size / 2 / self.conductivity, count)
            slabs.append((2 * z / size, coefficient, mean))
        return slabs

    @cached_property
    def _modes(self) -> tuple[Floats, Floats, Floats]:
        y, z = self._slabs
        return np.hypot.outer(y[0], z[0]), np.outer(y[1], z[1]), np.outer(y[2], z[2])

    def _shapes(self, y: float, z: float) -> Floats:
        return np.outer(np.cos(self._slabs[0][0] * y), np.cos(self._slabs[1][0] * z))

    @property
    def heat_rate(self) -> float:
        """W for each kelvin of base excess."""
        return self._heat_per_area() * self.thickness * self.width


@dataclass(frozen=True, kw_only=True)
class ExactCylinder(_Series):
    """A round pin. The tip's h defaults to the side's."""

    diameter: float

    def __post_init__(self) -> None:
        positive(length=self.length, conductivity=self.conductivity, diameter=self.diameter)
        not_negative(h=self.h, tip_h=self.tip_h or 0)

    @cached_property
    def _modes(self) -> tuple[Floats, Floats, Floats]:
        from scipy import special

        count, biot = 1000, max(self.h * self.diameter / 2 / self.conductivity, 1e-60)
        low, high = np.append(0, special.jn_zeros(1, count - 1)), special.jn_zeros(0, count)
        z = _bisect(lambda z: z * special.j1(z) / special.j0(z) - biot, low, (1 - 1e-15) * high)[:, None]
        j0 = special.j0(z)
        j1 = biot * j0 / z
        return 2 * z / self.diameter, 2 * j1 / (z * (j0**2 + j1**2)), 2 * j1 / z

    def _shapes(self, y: float, z: float) -> Floats:
        from scipy import special

        return np.asarray(special.j0(self._modes[0] * np.hypot(y, z)))

    @property
    def heat_rate(self) -> float:
        """W for each kelvin of base excess."""
        return self._heat_per_area() * np.pi * self.diameter**2 / 4
