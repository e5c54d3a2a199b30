"""A stream that warms as it passes a wall, in any direction.

Its energy balance along the way s is  C dθ_stream/ds = h P (θ_wall − θ_stream),  with C the capacity rate in W/K
and P the wetted perimeter. That is integrated exactly over each of a row of slabs, by the ε-NTU method:

    θ_out = θ_in + (θ_wall − θ_in) (1 − exp(−h A / C))
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem3d.air.wall import Direction, WettedWall
from fem3d.aliases import Floats, Ints
from fem3d.fem.laws import Law, Place

SLABS = 64  # in each of which the stream has one temperature: steps of 1/64 of its warming


@dataclass(frozen=True)
class Warming:
    """The stream's rise in each slab, its mean and that at the `outlet`; and the `wall`'s from end to end."""

    slabs: Floats
    mean: float
    outlet: float
    wall: float

    @classmethod
    def from_array(cls, values: Floats) -> "Warming":
        return cls(values[:SLABS], *map(float, values[SLABS:]))

    def to_array(self) -> Floats:
        return np.append(self.slabs, [self.mean, self.outlet, self.wall])

    @property
    def even_flux(self) -> float:
        """0 for a wall at one temperature, and 1 for one that rises with the stream, as under an even flux."""
        return float(np.clip(self.wall / self.outlet, 0, 1)) if self.outlet else 0.0


NOT_WARMED = Warming(np.zeros(SLABS), 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class WarmingStream:
    """A stream of some `capacity` that runs in a `direction` over a `span`, the lowest and highest coordinate.

    `h` is its mean, and `decay` the shape of h at even steps along the way. It touches the share `exposure` of each
    boundary. The rest lies in a bypass, which stays cool and has the coefficient `bypass_h`.
    """

    wall: WettedWall
    direction: Direction
    span: tuple[float, float]
    capacity: float
    h: float
    exposure: Callable[[str], float]
    decay: Floats = field(default_factory=lambda: np.ones(2))
    bypass_h: float = 0.0

    def _travelled(self, place: Place) -> Floats:
        """The share of its way that the stream has come."""
        (low, high), at = self.span, np.asarray(place.coordinate(self.direction.axis))
        return np.clip(self.direction.sign * (at - (low + high) / 2) / (high - low) + 0.5, 0, 1)

    def _slab(self, place: Place) -> Ints:
        return np.minimum(self._travelled(place) * SLABS, SLABS - 1).astype(int)

    def _decay(self, place: Place) -> Floats:
        return np.asarray(np.interp(self._travelled(place), np.linspace(0, 1, len(self.decay)), self.decay))

    @cached_property
    def _mean_decay(self) -> float:
        return self.wall.mean(self._decay(self.wall))

    def _local_h(self, place: Place) -> Floats:
        return self.h * self._decay(place) / self._mean_decay

    def laws(self, warming: Warming) -> dict[str, Law]:
        return {name: self._law(law, self.exposure(name), warming) for name, law in self.wall.laws.items()}

    def _law(self, law: Law, exposure: float, warming: Warming) -> Law:
        """A boundary's law, in which the stream and the bypass are one fluid with one h."""
        outer = (1 - exposure) * self.bypass_h
        if not exposure:
            return replace(law, h=outer, fluid=self.wall.inlet)
        mean = exposure * self.h + outer

        def h_profile(place: Place) -> Floats:
            return (exposure * self._local_h(place) + outer) / mean

        def fluid(place: Place) -> Floats:
            inner = exposure * self._local_h(place)
            return self.wall.inlet + warming.slabs[self._slab(place)] * inner / (inner + outer)

        return replace(law, h=mean, fluid=fluid, h_profile=h_profile if np.ptp(self.decay) else None)

    def warming(self, excess: Floats) -> Warming:
        """How the stream warms along a wall with some `excess` at each point. It never passes the wall."""
        wall, slabs = self.wall, self._slab(self.wall)
        exposures = wall.spread({name: self.exposure(name) for name in wall.laws})
        conductances = wall.weights * exposures * self._local_h(wall)
        conductance, moment = (np.bincount(slabs, values, SLABS) for values in (conductances, conductances * excess))
        wetted = conductance > 0
        if not wetted.any():
            return NOT_WARMED
        walls = np.divide(moment, conductance, out=np.zeros(SLABS), where=wetted) - wall.inlet
        rise, means = 0.0, np.zeros(SLABS)
        for slab, ntu in enumerate(conductance / self.capacity):
            means[slab] = rise
            if ntu > 0:
                gain = (rise - walls[slab]) * np.expm1(-ntu)
                means[slab], rise = walls[slab] - gain / ntu, rise + gain
        # The least-squares line through the wall's temperatures
        along = np.arange(SLABS) / SLABS
        along -= np.average(along, weights=conductance)
        slope = (conductance * along) @ walls / (conductance @ along**2) if wetted.sum() > 1 else 0.0
        return Warming(means, float(np.average(means, weights=conductance)), rise, float(slope))

    def outlet_temperature(self, heat: float) -> float:
        """In kelvin, once it has taken up some heat."""
        return float(self.wall.datum + self.wall.inlet + heat / self.capacity)
