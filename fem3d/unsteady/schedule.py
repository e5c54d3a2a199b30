"""How a case's loads change with time: straight stretches, between which they may jump."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.case.keys import Key

# The equations are a straight line in each of these, so a table of them leaves a linear case linear.
LINEAR_LEAVES = ("power", "heat_flux", "heat_generation", "temperature", "ambient_temperature")
GRID_TIMES = 6000  # about so many times are read in the search for a peak, in a few hundredths of a second


@dataclass(frozen=True)
class Schedule:
    """Stretch n runs from `edges[n]` to the next, while the `keys` go from `first[n]` to `last[n]`.

    At a jump, a time belongs to the stretch before it.
    """

    keys: Sequence[Key]
    edges: Floats
    first: Floats
    last: Floats
    repeats: bool = False

    @classmethod
    def of(cls, times: Floats, columns: Mapping[Key, Floats], until: float, repeats: bool) -> "Schedule":
        """From rows in order of time. Before the first and after the last, their values hold."""
        values = np.reshape(list(columns.values()), (len(columns), len(times))).T
        times, values = (
            np.concatenate([[0], times, [max(until, times[-1])]]),
            np.vstack([values[0], values, values[-1]]),
        )
        kept = np.flatnonzero((np.diff(times) > 0) & (times[:-1] < until))
        starts, stops, first, last = times[kept], times[kept + 1], values[kept], values[kept + 1]
        last[-1] += (first[-1] - last[-1]) * (stops[-1] - until) / (stops[-1] - starts[-1])
        return cls(list(columns), np.append(starts, until), first, last, repeats)

    @property
    def until(self) -> float:
        return float(self.edges[-1])

    @property
    def is_linear(self) -> bool:
        return all(key.leaf in LINEAR_LEAVES for key in self.keys)

    @cached_property
    def farthest(self) -> Floats:
        """Each key's value that is farthest from its first."""
        values = np.vstack([self.first, self.last])
        return np.asarray(values[np.abs(values - values[0]).argmax(axis=0), np.arange(len(self.keys))])

    @property
    def mean(self) -> Floats:
        return np.asarray(np.diff(self.edges) @ (self.first + self.last) / (2 * self.until))

    @cached_property
    def jumps(self) -> Floats:
        """The times of the jumps. The start is one."""
        return np.append(0.0, self.edges[1:-1][(self.first[1:] != self.last[:-1]).any(axis=1)])

    def stretch(self, times: Floats) -> Ints:
        return np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.first) - 1)

    def slopes(self, stretch: Ints) -> Floats:
        return np.asarray((self.last - self.first)[stretch] / np.diff(self.edges)[stretch, None])

    def values(self, times: Floats, stretch: Ints | None = None) -> Floats:
        """Each key's value at some times, (times, keys)."""
        stretch = self.stretch(times) if stretch is None else stretch
        low, high = self.edges[stretch], self.edges[stretch + 1]
        share, first, last = ((times - low) / (high - low))[:, None], self.first[stretch], self.last[stretch]
        return np.where(share < 1, first + share * (last - first), last)

    def ages(self, times: Floats) -> Floats:
        """How long after a jump some times are."""
        return np.asarray(times - self.jumps[np.maximum(np.searchsorted(self.jumps, times) - 1, 0)])

    def briefest(self, times: Floats) -> float:
        """The shortest time that matters: from a jump to the next or to one of `times`, or across a steep ramp."""
        ages = self.ages(np.concatenate([times, self.jumps, [self.until]]))
        changes = np.abs(self.last - self.first) / (np.abs(self.farthest - self.first[0]) + 1e-300)
        ramps = np.diff(self.edges) / (changes.max(axis=1, initial=0) + 1e-30)
        return float(max(min(ages[ages > 0].min(), ramps.min()), 1e-9 * self.until))

    def within_stretches(self, earliest: float) -> Floats:
        """Times inside each stretch: evenly spaced ones, and others in equal ratios from the `earliest` on."""
        starts, spans = self.edges[:-1], np.diff(self.edges)
        count = int(np.clip(GRID_TIMES // len(spans), 2, 60))
        even = starts + spans * np.linspace(0, 1, count // 2 + 2)[1:-1, None]
        # However many rows there are, a long rest among them is looked at closely.
        longest = np.argsort(-spans)[: GRID_TIMES // 30]
        ages = np.geomspace(np.minimum(earliest, spans[longest] / 4), spans[longest], 30, endpoint=False)
        return np.append(even, starts[longest] + ages)
