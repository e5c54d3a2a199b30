"""One mesh's transient as numbers: the series at the times asked for, the peaks and the impedances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Interim, Progress
from fem3d.analysis.discrete import assemble
from fem3d.cells.mesh import VolumeMesh
from fem3d.problem.problem import Problem
from fem3d.unsteady.foster import MESH, Foster
from fem3d.unsteady.history import History, Series, history_of
from fem3d.unsteady.model import ModalModel
from fem3d.unsteady.peaks import HOTTEST, Peak, Reading, hidden_rise, peaks_of
from fem3d.unsteady.schedule import Schedule

HIDDEN_SHARE = 0.05  # of the tolerance, by which a peak may be passed too soon after a jump to be seen
SOONEST = 1e-6  # s: no earlier peak is sought. Heat has then gone a few micrometres, about a face's roughness.


@dataclass(frozen=True)
class Request:
    """The loads, the times to report, and the `shortest` age after a jump that must be resolved.

    The times of a repeating load lie within one period.
    """

    schedule: Schedule
    times: Floats
    shortest: float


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
    coarsest: "Run | None" = None  # the first of a mesh hierarchy
    stop: str = ""  # why the mesh was refined no further, if that fell short of the tolerance

    @classmethod
    def on(cls, problem: Problem, mesh: VolumeMesh, engine: str, request: Request, progress: Progress) -> "Run":
        progress(f"finding the modes of {len(mesh.points):,} unknowns")
        model = ModalModel(problem, *assemble(problem, mesh, engine), request.schedule)
        run = cls(history_of(model, request.shortest, request.times, progress), request, engine)
        while not run.sees_peaks and request.shortest > max(SOONEST, 1e-9 * request.schedule.until):
            request = replace(request, shortest=run._safer_age())
            run = cls(history_of(model, request.shortest, request.times, progress, run.history), request, engine)
        return run

    @cached_property
    def hidden(self) -> float:
        """The kelvin by which a peak could be passed before the `shortest` age."""
        return hidden_rise(self.history, self.peaks, self.request.shortest)

    @property
    def _allowed_hidden(self) -> float:
        return HIDDEN_SHARE * self.model.problem.case.tolerance * self.history.scale + 1e-9

    @property
    def sees_peaks(self) -> bool:
        return self.hidden <= self._allowed_hidden

    def _safer_age(self) -> float:
        """The next age to resolve. The peaks may rise once it is, so the step is a modest one."""
        for zoom in (2, 4, 8):
            if hidden_rise(self.history, self.peaks, self.request.shortest / zoom) <= self._allowed_hidden:
                return self.request.shortest / zoom
        return self.request.shortest / 16

    @property
    def time_error(self) -> float:
        """In kelvin, from the basis, the steps and the moments that are not resolved."""
        return self.history.time_error + self.hidden

    @property
    def model(self) -> ModalModel:
        return self.history.model

    def updated(self, **changes: Any) -> "Run":
        """As `dataclasses.replace`, but the readings that have been taken of the same history are kept."""
        other = replace(self, **changes)
        if other.history is self.history and other.request is self.request:
            vars(other).update({name: value for name, value in vars(self).items() if name not in vars(other)})
        return other

    def stopped_by(self, cause: str) -> "Run":
        return self.updated(stop=cause)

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
    def peaks(self) -> dict[Reading, Peak]:
        return peaks_of(self.history)

    @property
    def impedances(self) -> dict[str, Foster]:
        return {name: heating.foster for name, heating in self.history.heatings.items()}

    def distance(self, other: "Run") -> Errors:
        kelvin = [np.abs(series - other.excesses[key]).max(initial=0) for key, series in self.excesses.items()]
        kelvin += [abs(peak.excess - other.peaks[key].excess) for key, peak in self.peaks.items()]
        heat = np.abs(self.heat_rate - other.heat_rate).max() / self.heat_scale
        curves = [foster.distance(other.impedances[name]) for name, foster in self.impedances.items()]
        return Errors(float(max(kelvin)), float(heat), max(curves, default=0.0))

    @cached_property
    def heat_scale(self) -> float:
        """The largest heat rate, unless that is next to none beside what warms the part in the time."""
        capacity = self.model.dynamics.stored(np.ones(self.model.system.size)).sum()
        warming = capacity * self.history.scale / self.model.longest
        return float(max(np.abs(self.heat_rate).max(), 0.1 * warming)) or 1.0

    def interim(self) -> Interim:
        judged = f"estimated error {self.errors.temperature:.2g} K" if self.errors else "no estimate yet"
        peak = self.model.problem.datum + self.peaks[HOTTEST].excess
        return Interim(f"{self.model.system.size:,} unknowns: peak {peak:.3f} K, {judged}")

    def error_over_tolerance(self, with_impedance: bool = True) -> float:
        """The mesh's estimated error over what the errors in time leave it."""
        if self.errors is None:
            return np.inf
        tolerance, scale = self.model.problem.case.tolerance, self.history.scale or 1.0
        left = max(tolerance - self.time_error / scale, tolerance / 2)
        impedance = self.errors.impedance / MESH * with_impedance
        return max(self.errors.temperature / scale / left, self.errors.heat_rate / tolerance, impedance)
