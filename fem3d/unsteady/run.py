"""One mesh's transient as numbers: the series at the times asked for, the peaks and the impedances."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Interim, Progress
from fem3d.analysis.discrete import assemble
from fem3d.cells.mesh import VolumeMesh
from fem3d.results.answer import ROUND_OFF
from fem3d.unsteady.foster import MESH, Foster
from fem3d.unsteady.history import History, Series, history_of
from fem3d.unsteady.model import Model
from fem3d.unsteady.schedule import Schedule

HOTTEST = ("max", "")
Reading = tuple[str, str]  # what is read, and of which source or point


@dataclass(frozen=True)
class Request:
    """The loads, and the times to report. Those of a repeating load lie within one period."""

    schedule: Schedule
    times: Floats

    @cached_property
    def shortest(self) -> float:
        return self.schedule.briefest(self.times)


@dataclass(frozen=True)
class Errors:
    """The mesh's: in kelvin for temperatures, and relative for the heat rate and the impedances."""

    temperature: float
    heat_rate: float
    impedance: float

    def scaled(self, temperature: float, energy: float) -> "Errors":
        return Errors(temperature * self.temperature, energy * self.heat_rate, energy * self.impedance)


@dataclass(frozen=True)
class Run:
    history: History
    request: Request
    engine: str
    errors: Errors | None = None
    notes: tuple[str, ...] = ()
    coarsest: "Run | None" = None  # the first of a graded family

    @classmethod
    def on(cls, problem: Problem, mesh: VolumeMesh, engine: str, request: Request, progress: Progress) -> "Run":
        progress(f"finding the modes of {len(mesh.points):,} unknowns")
        model = Model(problem, *assemble(problem, mesh, engine), request.schedule)
        return cls(history_of(model, request.shortest, request.times, progress), request, engine)

    @property
    def model(self) -> Model:
        return self.history.model

    def updated(self, **changes: object) -> "Run":
        """The same run with more said about it, and with the readings that it has made."""
        other = replace(self)
        vars(other).update(vars(self) | changes)
        return other

    @cached_property
    def readers(self) -> dict[Reading, Series]:
        history, problem = self.history, self.model.problem
        found = {HOTTEST: history.hottest, ("base", ""): history.mean("base"), ("tip", ""): history.tip()}
        for name, boundary in zip(problem.case.source, problem.sources):
            found |= {("mean", name): history.mean(boundary), ("junction", name): history.junction(name)}
        return {key: read for key, read in found.items() if read}

    @cached_property
    def excesses(self) -> dict[Reading, Floats]:
        """Each temperature at the times asked for. The points' is (times, points)."""
        readers = self.readers | {("points", ""): self.history.points()}
        return {key: read(self.request.times) for key, read in readers.items()}

    @cached_property
    def heat_rate(self) -> Floats:
        return self.history.heat_rate(self.request.times)

    @cached_property
    def peaks(self) -> dict[Reading, tuple[float, float]]:
        """The time and the excess of the peak of the part, and of each junction."""
        return {key: self._peak(read) for key, read in self.readers.items() if key[0] in ("max", "junction")}

    def _peak(self, read: Series) -> tuple[float, float]:
        from scipy.optimize import minimize_scalar

        grid, noise = self.history.grid, self.history.time_error + ROUND_OFF * self.history.scale
        values, edges = read(grid), np.flatnonzero(np.isin(grid, self.request.schedule.edges))
        best, edge = int(values.argmax()), edges[values[edges].argmax()]
        # A level stretch ripples within the error, and then the peak is put at the start, or at a row of the load.
        for at in (0, edge):
            if values[at] >= values[best] - (noise if at or not grid[0] else 0):
                return float(grid[at]), float(values[at])
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(
            lambda t: -read(np.array([t]))[0], bounds=bounds, options={"xatol": 1e-4 * np.ptp(bounds)}
        )
        is_better = -found.fun > values[best] and self.request.schedule.ages(found.x) >= self.history.shortest
        return (float(found.x), -float(found.fun)) if is_better else (float(grid[best]), float(values[best]))

    @property
    def impedances(self) -> dict[str, Foster]:
        return {name: own.foster for name, own in self.history.heatings.items()}

    def distance(self, other: "Run") -> Errors:
        kelvin = [np.abs(own - other.excesses[key]).max(initial=0) for key, own in self.excesses.items()]
        kelvin += [abs(own[1] - other.peaks[key][1]) for key, own in self.peaks.items()]
        heat = np.abs(self.heat_rate - other.heat_rate).max() / self.heat_scale
        curves = [own.distance(other.impedances[name]) for name, own in self.impedances.items()]
        return Errors(float(max(kelvin)), float(heat), max(curves, default=0.0))

    @cached_property
    def heat_scale(self) -> float:
        """The largest heat rate, unless that is next to none beside what warms the part in the time."""
        capacity = self.model.dynamics.stored(np.ones(self.model.system.size)).sum()
        warming = capacity * self.history.scale / self.model.longest
        return float(max(np.abs(self.heat_rate).max(), 0.1 * warming)) or 1.0

    def interim(self) -> Interim:
        judged = f"estimated error {self.errors.temperature:.2g} K" if self.errors else "no estimate yet"
        peak = self.model.problem.datum + self.peaks[HOTTEST][1]
        return Interim(f"{self.model.system.size:,} unknowns: peak {peak:.3f} K, {judged}")

    def shortfall(self, with_impedance: bool = True) -> float:
        """The mesh's estimated error over what the errors in time leave it."""
        if self.errors is None:
            return np.inf
        tolerance, scale = self.model.problem.case.tolerance, self.history.scale or 1.0
        left = max(tolerance - self.history.time_error / scale, tolerance / 2)
        impedance = self.errors.impedance / MESH * with_impedance
        return max(self.errors.temperature / scale / left, self.errors.heat_rate / tolerance, impedance)
