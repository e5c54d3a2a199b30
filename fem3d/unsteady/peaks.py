"""The peaks of a history, and a bound on the moments that it does not resolve.

A history is accurate only from its `shortest` age after each jump of the load. A peak can come earlier: a chip that
is switched on and at once ramped down is hottest within milliseconds. Each such window is therefore given a ceiling.
The heat of a jump Δq in flux has not yet gone far, so the face is taken as that of a half-space, which rises by

    ΔT = 2 Δq √(t / (π k ρ c)).

A face of finite size rises less. A thin part rises more, but evenly, and that the history does resolve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.loads import source_boundary
from fem3d.results.answer import ROUND_OFF
from fem3d.unsteady.history import History, Series

Reading = tuple[str, str]  # what is read, and of which source or point
HOTTEST = ("max", "")
CANDIDATES = 50  # local maxima of the grid that are narrowed down. Any others are lower by the grid's reading.
BISECTIONS = 12  # each halves the distance in time to a peak, and so quarters the error in its height
RINGING = 0.25  # of the shortest age. The basis is checked at frequencies up to about that far beyond it.
WINDOW_SAMPLES = 6000  # in all the windows together, and from 2 to 12 in each


@dataclass(frozen=True)
class Peak:
    time: float
    excess: float


def _narrowed(history: History, read: Series, values: Floats) -> Peak:
    """The highest of a series, by bisection round each of its highest local maxima on the grid."""
    grid = history.grid
    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:CANDIDATES]]
    times, heights = grid[tops], values[tops]
    reach = np.abs(grid[np.clip(tops + np.array([[-1], [1]]), 0, len(grid) - 1)] - times).max(axis=0)
    for _ in range(BISECTIONS):
        reach = reach / 2
        for side in (-1, 1):
            trial = np.clip(times + side * reach, grid[0], grid[-1])
            found = np.where(history.resolves(trial), read(trial), -np.inf)
            times, heights = np.where(found > heights, trial, times), np.maximum(found, heights)
    return Peak(float(times[heights.argmax()]), float(heights.max()))


def _peak_of(history: History, read: Series) -> Peak:
    """The peak among the resolved times."""
    grid, values = history.grid, read(history.grid)
    best = _narrowed(history, read, values)
    # A level stretch ripples within the error, and then the peak is put at the start, or at a row of the load.
    ripple = history.time_error / 2 + ROUND_OFF * history.scale
    rows = np.flatnonzero(np.isin(grid, history.model.schedule.edges))
    for n in (rows[0], rows[values[rows].argmax()]):
        if values[n] >= best.excess - ripple:
            return Peak(float(grid[n]), float(values[n]))
    return best


@dataclass(frozen=True)
class Windows:
    """The time from each jump of the load until it is `span` old."""

    history: History
    span: float

    @cached_property
    def before(self) -> Floats:
        """The moment before each jump. Before a period's start is its end."""
        schedule = self.history.model.schedule
        return np.where((schedule.jumps == 0) & schedule.repeats, schedule.until, schedule.jumps)

    @cached_property
    def times(self) -> Floats:
        """(samples, jumps), from the first moment after each jump."""
        schedule = self.history.model.schedule
        count = int(np.clip(WINDOW_SAMPLES // len(schedule.jumps), 2, 12))
        ages = self.span / 2.0 ** np.arange(count - 1)[::-1, None]
        return np.vstack([np.nextafter(schedule.jumps, np.inf), np.minimum(schedule.jumps + ages, schedule.until)])

    def highest(self, read: Series) -> Floats:
        return np.asarray(read(self.times.ravel()).reshape(self.times.shape).max(axis=0))

    def highest_field(self, read: Series) -> Floats:
        """As `highest`, for a reading of the field, which rings just after a held temperature has jumped (Gibbs)."""
        jumps, held = self.history.model.schedule.jumps, self.history.fields.lifted
        rings = (self.history.amounts(self.times[0]) != self.history.amounts(self.before))[:, held].any(axis=1)
        times = np.maximum(self.times, jumps + rings * RINGING * self.span)
        return np.asarray(read(times.ravel()).reshape(times.shape).max(axis=0))

    def _gain(self, key: str) -> Floats:
        """How far a key jumps up."""
        return np.maximum(self.history.given(key, self.times[0]) - self.history.given(key, self.before), 0)

    @cached_property
    def _inner_rise(self) -> Floats:
        """What a jump in the heat made inside can add anywhere: Δq‴ t / ρc."""
        model, rises = self.history.model, []
        for name, capacity in model.dynamics.capacities.items():
            table = f'region."{name}"'
            rate = self._gain(f"{table}.power") / model.system.volumes[name].sum()
            rate += np.maximum(self._gain(f"{table}.heat_generation"), self._gain("material.heat_generation"))
            rises.append(rate * self.span / capacity)
        return np.asarray(np.max(rises, axis=0))

    def _ceiling(self, read: Series, boundary: str) -> Floats:
        """The most that a reading of a heated face can be."""
        model, table = self.history.model, self.history.inlets[boundary]
        flux = self._gain(f"{table}.power") / model.system.area(boundary)
        flux += 0.0 if boundary in model.problem.sources else self._gain(f"{table}.heat_flux")
        half_space = 2 * flux * np.sqrt(self.span / np.pi) / model.least_effusivity
        return np.maximum(self.highest_field(read), read(self.before) + half_space + self._inner_rise)

    def junction_ceiling(self, source: str) -> float:
        history, boundary = self.history, source_boundary(source)
        mean = history.mean(boundary)
        assert mean is not None
        drop = self.highest(lambda times: history.junction_rise(source, times))
        return float((self._ceiling(mean, boundary) + drop).max())

    def _hottest_given(self, keys: list[str]) -> Floats:
        """The highest of some given temperatures, as an excess, (samples, jumps)."""
        kelvin = [self.history.given(key, self.times.ravel()) for key in keys]
        return np.max([np.zeros(self.times.size), *kelvin], axis=0).reshape(self.times.shape) - self.history.datum

    def held_peak(self) -> Peak:
        """A face that is held has its new temperature at once, so no mesh need resolve that."""
        first = self._hottest_given(self.history.held_keys)[0]
        return Peak(float(self.history.model.schedule.jumps[first.argmax()]), float(first.max()))

    def hottest_ceiling(self) -> float:
        """By the maximum principle, the part can pass its hottest only where heat enters it."""
        history = self.history
        before = history.hottest(self.before)
        ceilings = [before + self._inner_rise]
        ceilings += [self._ceiling(history.hottest_on(boundary), boundary) for boundary in history.inlets]
        # A fluid heats the part to no more than its own temperature. Short of that, twice the rise seen is allowed.
        fluid = self._hottest_given(history.fluid_keys).max(axis=0)
        ceilings.append(np.minimum(fluid, 2 * self.highest_field(history.hottest) - before))
        return float(np.max(ceilings))


def peaks_of(history: History) -> dict[Reading, Peak]:
    """The peak of the part, and of each junction."""
    inside, held = _peak_of(history, history.hottest), Windows(history, history.shortest).held_peak()
    found = {HOTTEST: held if held.excess > inside.excess + ROUND_OFF * history.scale else inside}
    for name in history.model.problem.case.source:
        found["junction", name] = _peak_of(history, history.junction(name))
    return found


def hidden_rise(history: History, peaks: dict[Reading, Peak], span: float) -> float:
    """How far any peak could be passed in the first `span` seconds after a jump, in kelvin."""
    windows = Windows(history, span)
    rises = [windows.hottest_ceiling() - peaks[HOTTEST].excess]
    for name in history.model.problem.case.source:
        rises.append(windows.junction_ceiling(name) - peaks["junction", name].excess)
    # The ceilings are read from the same history as the peaks, and ripple with it.
    return max(max(rises) - history.time_error, 0.0)
