"""A transient on one mesh: its field at any time, and what is read from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask, Progress
from fem3d.case.keys import Key, lookup
from fem3d.case.loads import source_boundary
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.reference import reference
from fem3d.fem.field import MeshField
from fem3d.fem.modal import follow_steps
from fem3d.fem.slices import Slicer, mean_of
from fem3d.threads import chunks
from fem3d.unsteady.foster import Heating, heatings
from fem3d.unsteady.march import Path, SteppedPath, Stepper, linear_path
from fem3d.unsteady.model import ModalFields, ModalModel

BASIS_SHARE, STEP_SHARE = 0.25, 0.1  # of the tolerance. The rest is left to the mesh.
ROUGH_STEPS = 20  # the first march of a nonlinear case only shows what the basis lacks, so it may bend so much more
# A pulse of microseconds warms the part by millikelvin, and a share of that is far below anything read at the junction.
JUNCTION_SHARE = 0.1
MAX_MARCHES = 8
MAX_STOPS = 1000
CHECKS = 14  # times at which a nonlinear march is held against the whole mesh
SEARCH_WORK = 1e6  # nodes times the moments at which the hottest of them is sought: a hundredth of a second
MAX_CELLS = 60  # of each block, in which the hottest point is sought between the nodes
Series = Callable[[Floats], Floats]


@dataclass(frozen=True)
class History:
    """`shortest` is the least age that is resolved, and `basis_error` the basis's error as a share of the response."""

    fields: ModalFields
    path: Path | SteppedPath
    shortest: float
    basis_error: float = 0.0
    heatings: dict[str, Heating] = field(default_factory=dict)

    @property
    def model(self) -> ModalModel:
        return self.fields.model

    def amounts(self, times: Floats) -> Floats:
        """The inputs, which before the start are none."""
        schedule = self.model.schedule
        return self.model.amounts(schedule.values(times)) * (times > 0)[:, None]

    def _rates(self, times: Floats) -> Floats:
        schedule = self.model.schedule
        return self.model.amounts(schedule.slopes(schedule.stretch(times)), is_rate=True)

    def theta(self, times: Floats) -> Floats:
        """The excess at every node, (times, nodes)."""
        return self.model.start + self.fields.change(self.path.at(times)[0], self.amounts(times))

    def warming(self, times: Floats) -> Floats:
        return self.fields.change(self.path.at(times)[1], self._rates(times))

    def series(self, rows: Any) -> Series:
        """What some functionals read, as a function of times that gives (times, rows)."""
        start, of_modes, of_inputs = self.fields.reader(rows)
        return lambda times: np.asarray(start + self.path.at(times)[0] @ of_modes.T + self.amounts(times) @ of_inputs.T)

    @property
    def datum(self) -> float:
        return self.model.problem.datum

    def resolves(self, times: Floats) -> Mask:
        """Which times are long enough after a jump. A repeating load's time 0 is its end, and is read there."""
        schedule = self.model.schedule
        return np.asarray((schedule.ages(times) >= 0.999 * self.shortest) | ((times == 0) & (not schedule.repeats)))

    @cached_property
    def grid(self) -> Floats:
        """Resolved times, close enough together to find a peak among."""
        schedule = self.model.schedule
        parts = [schedule.edges, np.linspace(0, schedule.until, 400), schedule.within_stretches(self.shortest)]
        times = np.unique(np.concatenate([*parts, np.minimum(schedule.jumps + self.shortest, schedule.until)]))
        return times[self.resolves(times)]

    def mean(self, boundary: str) -> Series | None:
        system = self.model.system
        if not (area := system.area(boundary)):
            return None
        read = self.series(np.array([sum(surface.load(1 / area) for surface in system.surfaces[boundary])]))
        return lambda times: read(times)[:, 0]

    def tip(self) -> Series | None:
        """The mean over the tip face, or the value at a sharp tip. No mesh resolves a cusp's."""
        shape = self.model.problem.case.geometry
        found = self.mean(shape.tip_name)
        if found or not isinstance(shape, FinnedShape) or shape.one_d_view().fin.outline.cusped:
            return found
        read = self.series(_Apex(Slicer(self.model.mesh)))
        return lambda times: read(times)[:, 0]

    def points(self) -> Series:
        case = self.model.problem.case
        start = MeshField(self.model.mesh, self.model.start, trusted=isinstance(case.geometry, FinnedShape))
        return self.series(start.reader(np.array(case.output.points).reshape(-1, 3)))

    @cached_property
    def inlets(self) -> dict[str, str]:
        """The boundaries that are given a power or a flux, each with its table in the case."""
        problem = self.model.first_problem
        tables = {source_boundary(name): f'source."{name}"' for name in problem.case.source}
        tables |= {"base": "base"} if problem.case.base.temperature is None else {}
        for name, condition in problem.conditions.items():
            if condition.power is not None or condition.heat_flux is not None:
                tables[name] = f'boundary."{name}"'
        return {name: table for name, table in tables.items() if self.model.system.area(name)}

    @cached_property
    def held_keys(self) -> list[str]:
        """The keys of the temperatures at which faces are held."""
        problem = self.model.first_problem
        base, conditions = problem.case.base, problem.conditions
        keys = [f'boundary."{name}".temperature' for name in conditions if conditions[name].temperature is not None]
        return keys + ["base.temperature"] * (base.temperature is not None and not base.contact_resistance)

    @cached_property
    def fluid_keys(self) -> list[str]:
        """The keys of the temperatures that heat or cool a face through a resistance."""
        case = self.model.first_problem.case
        keys = ["ambient.temperature", "ambient.surroundings"]
        keys += [f'boundary."{name}".ambient_temperature' for name in case.boundary]
        return keys + ["base.temperature"] * bool(case.base.contact_resistance)

    def _telling_times(self, count: int) -> Floats:
        """So many times through the grid, and those at which each inlet is warmest, however briefly."""
        means = filter(None, map(self.mean, self.inlets))
        picked = [*np.linspace(0, len(self.grid) - 1, count).astype(int), *(mean(self.grid).argmax() for mean in means)]
        return self.grid[np.unique(picked)]

    def _highest_of(self, rows: sparse.csr_array, always: int = 0) -> Series:
        """The highest of many readings. Only the first `always`, and those that are highest at some time, are kept."""
        leaders = self.series(rows)(self._telling_times(150)).argmax(axis=1)
        read = self.series(rows[np.union1d(leaders, np.arange(always))])
        return lambda times: read(times).max(axis=1)

    @cached_property
    def _node_ranges(self) -> tuple[Floats, Floats]:
        """Each node's lowest and highest excess, among the times when the part is likeliest to have them."""
        means = [mean(self.grid) for mean in filter(None, map(self.mean, ["base", *self.model.problem.sources]))]
        picked = [self.hottest(self.grid).argmax(), *(mean.argmin() for mean in means)]
        low = high = self.theta(self.grid[:1])[0]
        for time in np.union1d(self._telling_times(8), self.grid[picked]):
            theta = self.theta(np.array([time]))[0]
            low, high = np.minimum(low, theta), np.maximum(high, theta)
        return low, high

    def range_among(self, nodes: Ints) -> tuple[float, float]:
        """The lowest and highest excess that some nodes ever have."""
        return float(self._node_ranges[0][nodes].min()), float(self._node_ranges[1][nodes].max())

    def hottest_on(self, boundary: str) -> Series:
        system = self.model.system
        if boundary in system.samples:
            return self._highest_of(system.samples[boundary])
        return self._highest_of(sparse.eye_array(system.size, format="csr")[np.unique(system.nodes(boundary))])

    @cached_property
    def hottest(self) -> Series:
        """The highest excess anywhere. It is sought in the cells round the nodes that are hottest at some time."""
        mesh, size = self.model.mesh, self.model.system.size
        times = self._telling_times(int(np.clip(SEARCH_WORK / size, 12, 300)))
        nodes = np.concatenate(
            [self.theta(times[part]).argmax(axis=1) for part in chunks(len(times), 1 + 4_000_000 // size)]
        )
        is_hot = np.zeros(size, bool)
        is_hot[nodes] = True
        rows = [sparse.eye_array(size, format="csr")[np.unique(nodes)], *self.model.system.samples.values()]
        for block in mesh.cells:
            cells = block.nodes[is_hot[block.nodes].any(axis=1)]
            cells, cell = cells[:: 1 + len(cells) // MAX_CELLS], mesh.reference(block)
            weights = cell.values(reference(block.kind, 6).nodes)
            entries = np.tile(weights, (len(cells), 1)).ravel(), np.repeat(cells, len(weights), axis=0).ravel()
            starts = np.arange(len(cells) * len(weights) + 1) * cells.shape[1]
            rows.append(sparse.csr_array((*entries, starts), shape=(len(starts) - 1, size)))
        return self._highest_of(sparse.vstack(rows).tocsr(), always=rows[0].shape[0])

    @cached_property
    def _case_keys(self) -> dict[str, Any]:
        return self.model.problem.case.to_dict()

    def given(self, key: str, times: Floats) -> Floats:
        """A key's value. Before the start it is the case's own if that is steady, and else there is no load."""
        schedule, case = self.model.schedule, self._case_keys
        initial = float(lookup(case, key) or 0.0)
        column = [n for n, other in enumerate(schedule.keys) if other.steps == Key(key).within(case).steps]
        values = schedule.values(times)[:, column[0]] if column else np.full(len(times), initial)
        return np.where(times > 0, values, initial * self.model.starts_steady)

    def power(self, source: str, times: Floats) -> Floats:
        return self.given(f'source."{source}".power', times)

    def junction_rise(self, source: str, times: Floats) -> Floats:
        """From the part to the junction. The chip itself stores no heat, so its resistances act at once."""
        area = self.model.system.area(source_boundary(source))
        return self.model.problem.case.source[source].to_junction(area) * self.power(source, times)

    def junction(self, source: str) -> Series:
        mean = self.mean(source_boundary(source))
        assert mean is not None
        return lambda times: mean(times) + self.junction_rise(source, times)

    def heat_rate(self, times: Floats) -> Floats:
        """What enters at the base; with no base, at the sources."""
        model, area = self.model, self.model.system.area("base")
        if not area:
            return sum((self.power(name, times) for name in model.problem.case.source), np.zeros(len(times)))
        iteration = model.first_iteration
        base = iteration.problem.case.base
        if base.temperature is None:
            found = (
                self.given("base.power", times)
                if base.heat_flux is None
                else area * self.given("base.heat_flux", times)
            )
        else:
            found = self._through_held_base(times, base.contact_resistance)
            found += [self._beside(time) for time in times] if iteration.boundaries.outside else 0.0
        return np.where(times > 0, found, model.heat_before)

    def _beside(self, time: float) -> float:
        """What a finned tube's bare tubes lose."""
        values = self.model.schedule.values(np.array([time]))[0]
        return self.model.iteration(tuple(values.tolist())).outside_loss(self.theta(np.array([time]))[0])

    def _through_held_base(self, times: Floats, contact: float | None) -> Floats:
        model, mean = self.model, self.mean("base")
        if contact and mean:
            behind = self.given("base.temperature", times) - model.problem.datum
            return np.asarray(model.system.area("base") * (behind - mean(times)) / contact)
        # The weak form, tested with a smooth field that is 1 on the base, gives the heat with its error squared.
        test, values = model.base_lift, model.schedule.values(times)
        _, of_modes, of_inputs = self.fields.reader(
            np.array([model.dynamics.stored(test), model.dynamics.tangent.heat(test)])
        )
        (states, changes), amounts = self.path.at(times), model.amounts(values)
        stored = changes @ of_modes[0] + self._rates(times) @ of_inputs[0]
        if model.is_linear:
            return np.asarray(stored + states @ of_modes[1] + amounts @ (of_inputs[1] - model.inputs[0] @ test))
        fields = (model.start + self.fields.change(*moment) for moment in zip(states, amounts))
        return np.asarray(stored + [test @ model.residual(theta, loads) for theta, loads in zip(fields, values)])

    @cached_property
    def scale(self) -> float:
        """What the tolerance is a share of: the largest excess that the part ever has, unless that is next to none."""
        times = self.grid[np.linspace(0, len(self.grid) - 1, 6).astype(int)]
        of_part = max(np.abs(self.hottest(self.grid)).max(), np.abs(self.theta(times)).max())
        of_chips = [np.abs(self.junction_rise(name, self.grid)).max() for name in self.model.problem.case.source]
        return float(max(of_part, JUNCTION_SHARE * max(of_chips, default=0.0)))

    @property
    def time_error(self) -> float:
        """In kelvin, from the basis and the steps."""
        return self.basis_error * self.scale + self.path.error


@dataclass(frozen=True)
class _Apex:
    """The functional that reads a sharp tip."""

    slicer: Slicer
    shape = (1,)

    def __matmul__(self, theta: Floats) -> Floats:
        return np.array([mean_of(self.slicer.facets(theta, self.slicer.high))])


def _enrich(history: History, allowed: float) -> float:
    """Grow the basis by what a nonlinear march leaves unbalanced. Returns the largest error found, in kelvin."""
    model, schedule = history.model, history.model.schedule
    steps = np.append(history.path.steps, schedule.until)  # which crowd where most happens
    steps = steps[schedule.ages(steps) >= 0.999 * history.shortest]
    times = np.unique(
        np.append(
            steps[np.linspace(0, len(steps) - 1, CHECKS).astype(int)],
            history.grid[history.hottest(history.grid).argmax()],
        )
    )
    times = times[times > 0]
    lasting = np.minimum(schedule.ages(times), model.longest)
    order = np.argsort(-lasting)
    residuals = []
    for time in times[order, None]:
        theta, values = history.theta(time)[0], schedule.values(time)[0]
        residuals.append(-model.residual(theta, values) - model.dynamics.stored(history.warming(time)[0]))
    free = model.dynamics.tangent.free
    return max(
        model.basis.settle(residual * free, 1 / age, allowed) for residual, age in zip(residuals, lasting[order])
    )


def history_of(
    model: ModalModel, shortest: float, times: Floats, progress: Progress, earlier: History | None = None
) -> History:
    """Find the basis and march it, to the case's tolerance at some times. The impedances of an `earlier` one stand."""
    tolerance = model.problem.case.tolerance
    steps = model.steps(shortest, BASIS_SHARE * tolerance * (1 if model.is_linear else ROUGH_STEPS))
    heated = {} if earlier else heatings(model)
    of_inputs = [(model.basis, step) for step in steps]
    lefts = follow_steps(of_inputs + [(heating.basis, heating.step(model)) for heating in heated.values()])
    left = max((max(share, step.goal) for share, step in zip(lefts, steps)), default=0.0)
    fields = ModalFields.of(model)
    if model.is_linear:
        return History(fields, linear_path(fields), shortest, left, earlier.heatings if earlier else heated)
    # Until there is a march, the linear one gives the scale. It can be far too high, and so is checked below.
    scale = History(fields, linear_path(fields), shortest).scale
    # The heat through a held base depends on how fast the part warms.
    is_held = not model.dynamics.tangent.free[model.system.nodes("base")].all()
    stops = times.tolist() if is_held and len(times) <= MAX_STOPS else []
    for march in range(MAX_MARCHES):
        fields, allowed = ModalFields.of(model), STEP_SHARE * tolerance * scale * (1 if march else ROUGH_STEPS) + 1e-12
        history = History(fields, Stepper(fields, allowed, progress, stops if march else ()).path(shortest), shortest)
        is_fine, scale = march and history.scale > scale / 1.5, history.scale
        left = _enrich(history, BASIS_SHARE * tolerance * scale + 1e-12)
        if is_fine and left <= 1.5 * BASIS_SHARE * tolerance * scale + 1e-12:
            break
    return replace(history, basis_error=left / (scale or 1.0))
