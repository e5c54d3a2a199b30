"""A forced stream through an array: it warms on its way, and h falls along a channel."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.convection import ChannelStream, Convection
from fem3d.aliases import Floats, Ints
from fem3d.case.flow import Flow
from fem3d.fem.laws import Law

SLABS = 64  # along z, in each of which the stream has one temperature: steps of 1/64 of its warming
Samples = Mapping[str, Iterable[tuple[Floats, Floats, Floats]]]  # each boundary's z, weights and excesses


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
class Stream:
    """One round's stream. `places` are the z and the weights of all the wetted surface, and `inlet` an excess."""

    flow: Flow
    found: Convection
    forcing: ChannelStream
    inlet: float
    places: tuple[Floats, Floats]

    def _travelled(self, z: Floats) -> Floats:
        return np.clip(np.asarray(z) / self.flow.extent[2] + 0.5, 0, 1)

    def _slab(self, z: Floats) -> Ints:
        return np.minimum(self._travelled(z) * SLABS, SLABS - 1).astype(int)

    def _decay(self, z: Floats) -> Floats:
        decay = self.forcing.decay
        return np.asarray(np.interp(self._travelled(z), np.linspace(0, 1, len(decay)), decay))

    @cached_property
    def _mean_decay(self) -> float:
        return float(np.average(self._decay(self.places[0]), weights=self.places[1]))

    def _inner_share(self, name: str) -> float:
        """How much of a boundary the stream touches. The rest lies in the bypass, which stays cool."""
        if not self.forcing.outer_h:
            return 1.0
        return {"tip": 0.0, "rim": 0.0, "underside": 0.0, "side": 1 - 1 / self.flow.columns}.get(name, 1.0)

    def _inner_h(self, name: str, z: Floats) -> Floats:
        return self._inner_share(name) * self.found.h * self._decay(z) / self._mean_decay

    def law(self, name: str, fixed: Law, warming: Warming) -> Law:
        """A boundary's law, in which the stream and the bypass are one fluid with one h."""
        outer = (1 - self._inner_share(name)) * self.forcing.outer_h
        mean = self._inner_share(name) * self.found.h + outer

        def along_flow(z: Floats) -> Floats:
            return (self._inner_h(name, z) + outer) / mean

        def fluid(z: Floats) -> Floats:
            inner = self._inner_h(name, z)
            return self.inlet + warming.slabs[self._slab(z)] * inner / (inner + outer)

        return replace(fixed, h=mean, fluid=fluid, along_flow=along_flow if np.ptp(self.forcing.decay) else None)

    def warming(self, samples: Samples) -> Warming:
        """In a slab the fluid approaches the mean wall temperature exponentially, so it never passes it."""
        conductance, moment = np.zeros(SLABS), np.zeros(SLABS)
        for name, own in samples.items():
            for z, weights, wall in own:
                slabs, conductances = self._slab(z).ravel(), weights * self._inner_h(name, z)
                conductance += np.bincount(slabs, conductances.ravel(), SLABS)
                moment += np.bincount(slabs, (conductances * wall).ravel(), SLABS)
        wetted = conductance > 0
        if not wetted.any():
            return NOT_WARMED
        walls = np.divide(moment, conductance, out=np.zeros(SLABS), where=wetted) - self.inlet
        rise, means = 0.0, np.zeros(SLABS)
        for slab, units in enumerate(conductance / self.forcing.capacity):
            means[slab] = rise
            if units > 0:
                gain = (rise - walls[slab]) * np.expm1(-units)
                means[slab], rise = walls[slab] - gain / units, rise + gain
        # The straight line through the wall's temperatures
        along = np.arange(SLABS) / SLABS
        along -= np.average(along, weights=conductance)
        slope = (conductance * along) @ walls / (conductance @ along**2) if wetted.sum() > 1 else 0.0
        return Warming(means, float(np.average(means, weights=conductance)), rise, float(slope))
