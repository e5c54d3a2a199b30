"""A batch of designs solved on one mesh: from their laws to a reduced basis, and from that to their answers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.analysis.discrete import assemble
from fem3d.case.case import Case
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.laws import Law, Spot
from fem3d.fem.newton import Exchange
from fem3d.fem.reduced import Weights, reduce_system
from fem3d.fem.slices import Slicer, mean_of
from fem3d.problem.problem import Problem
from fem3d.problem.solution import wetted_nodes
from fem3d.results.answer import Answer
from fem3d.workflows.batch import Batch, DesignColumn, values_of

GOAL = 0.05  # the basis's share of the tolerance, which leaves nearly all of it to the mesh
LEAST_GOAL = 3e-7  # the bound is the root of a difference of squares, and is lost in rounding below this
SAMPLE, CANDIDATES = 150, 8  # designs searched for their extremes, and the nodes kept at each end of each
HOT = 1000.0  # K: an excess at which any curvature of a law shows
ANYWHERE = Spot()


class Declined(Exception):
    """The designs are more than a reduced basis understands."""


@dataclass(frozen=True)
class _ColumnAnswer(Answer):
    """Many designs' answer, whose readings are given. Its `field` is just one design's, and is not read."""

    tip: Any = None
    extremes: Any = None
    points: Any = ()


def _laws(problem: Problem, areas: dict[str, float]) -> dict[str, Law]:
    """The law of every boundary, the base included."""
    area = areas["base"]
    power = problem.power(area)
    base = problem.held_base(problem.source_excess(0.0, 0.0, area)) if power is None else Law(flux=power / area)
    return {"base": base} | problem.laws(areas)


def terms_of(case: Case) -> list[Any]:
    """What the equations take from a case. A file is not read, so "" stands for all that the case does not name."""
    regions = [*case.region, *([""] if case.material else [])]
    names = [*case.boundary, ""] if case.geometry.from_file else case.geometry.boundaries
    problem = Problem(case, {name: case.condition(name) for name in names})
    laws = _laws(problem, dict.fromkeys(["base", *names], 1.0))
    return [laws, problem.conductivities(regions), problem.datum, problem.source_excess(0.0, 1.0, 1.0)]


class Projection:
    """The Galerkin projection of a batch's equations on a reduced basis V: (Vᵀ K V) a = Vᵀ f, and θ ≈ V a.

    `solved` is the full answer of one of the designs, on this mesh or another.
    """

    def __init__(self, batch: Batch, solved: Answer, mesh: VolumeMesh) -> None:
        self.batch, self.solved = batch, solved
        mesh, system = assemble(solved.problem, mesh, solved.engine or "")
        self.unknowns = system.size
        self.areas = {name: system.area(name) for name in ("base", *solved.problem.conditions)}
        weights = self._weights(mesh)
        free = np.ones(system.size, bool)
        free[system.nodes("base")] = weights.held is None
        self.reduced = reduce_system(system, weights, free, max(GOAL * batch.case.tolerance, LEAST_GOAL))

        basis, self.means = self.reduced.basis, {}
        for name, area in self.areas.items():
            integrals = sum((basis @ face.load(1.0) for face in system.surfaces.get(name, ())), np.zeros(len(basis)))
            self.means[name] = self.reduced.read(integrals / (area or 1.0))
        self.tip = self.means.get(tip := batch.case.geometry.tip_name) if solved.tip is not None else None
        if solved.tip is not None and not self.areas.get(tip):
            slicer = Slicer(mesh)
            self.tip = self.reduced.read(np.array([mean_of(slicer.facets(mode, slicer.high)) for mode in basis]))
        self.extremes = self._extremes(np.unique(np.concatenate([block.nodes.ravel() for block in mesh.faces])))
        # Only water's warnings read the wetted wall.
        wetted = wetted_nodes(system, solved.solution.laws)
        self.wetted = self._extremes(wetted) if batch.case.ambient.fluid == "water" and len(wetted) else None

    def _weights(self, mesh: VolumeMesh) -> Weights:
        """Each law as the straight line `slope θ − inflow`, and each conductivity over the assembled one."""

        def spread(value: Any) -> Floats:
            return np.zeros(len(self.batch)) + values_of(value)

        problem = self.solved.problem.with_case(self.batch.as_one())
        laws, slopes, inflows = _laws(problem, self.areas), {}, {}
        for name, law in laws.items():
            if callable(law.h) or callable(law.fluid) or (law.held is not None and name != "base"):
                raise Declined
            slopes[name], inflows[name] = spread(law.slope(ANYWHERE, 0.0)), -spread(law.loss(ANYWHERE, 0.0))
            if not np.allclose(spread(law.loss(ANYWHERE, HOT)), slopes[name] * HOT - inflows[name], rtol=1e-9):
                raise Declined
        assembled = self.solved.problem.conductivities(mesh.regions)
        ratios = {name: spread(k[0] / assembled[name][0]) for name, k in problem.conductivities(mesh.regions).items()}
        held = laws["base"].held
        return Weights(ratios, slopes, inflows, None if held is None else spread(held))

    def _extremes(self, among: Ints) -> tuple[Floats, Floats]:
        """Each design's lowest and highest excess among some nodes. A sample of designs shows which can be either."""
        amounts = self.reduced.amounts
        surface = self.reduced.basis[:, among]
        shapes = amounts / (np.linalg.norm(amounts, axis=1, keepdims=True) + 1e-300)
        sample = {*np.linspace(0, len(shapes) - 1, SAMPLE).astype(int), *shapes.argmin(axis=0), *shapes.argmax(axis=0)}
        count, nodes = min(CANDIDATES, surface.shape[1] - 1), set()
        for shape in shapes[list(sample)]:
            order = np.argpartition(shape @ surface, (count, -count))
            nodes |= {*order[:count], *order[-count:]}
        values = amounts @ surface[:, list(nodes)]
        return self.reduced.shift + values.min(axis=1), self.reduced.shift + values.max(axis=1)

    @staticmethod
    def _range(ends: tuple[Floats, Floats], picks: Ints) -> tuple[Any, Any]:
        return DesignColumn(ends[0][picks]), DesignColumn(ends[1][picks])

    def answer(self, picks: Ints) -> Answer:
        """Some designs' answer, with columns for numbers. It has no field, sections or 1D model."""
        problem = self.solved.problem.with_case(self.batch.only(picks).as_one())
        laws, areas = _laws(problem, self.areas), self.areas
        means: dict[str, Any] = {name: DesignColumn(values[picks]) for name, values in self.means.items()}
        exchanges = {}
        for name in problem.conditions:
            law, area, mean = laws[name], areas[name], means[name]
            loss, convected = area * law.loss(ANYWHERE, mean), area * law.convected(ANYWHERE, mean)
            exchanges[name] = Exchange(area, loss, mean, convected)
        losses = [exchange.heat_rate for exchange in exchanges.values()]
        power = problem.power(areas["base"])
        heat = sum(losses) if power is None else power
        throughput = (abs(heat) + sum(map(abs, losses))) / 2
        source = problem.source_excess(means["base"], heat, areas["base"])
        solution = replace(
            self.solved.solution,
            theta=np.broadcast_to(np.nan, self.unknowns),
            exchanges={"base": Exchange(areas["base"], -heat, means["base"])} | exchanges,
            imbalance=abs(sum(losses) - heat) / (throughput or 1.0),
            source_excess=source,
            laws=laws,
            wetted=self._range(self.wetted, picks) if self.wetted else None,
            ideal={name: areas[name] * laws[name].loss(ANYWHERE, source) for name in problem.conditions},
        )
        solved, tip = self.solved, None if self.tip is None else DesignColumn(self.tip[picks])
        return _ColumnAnswer(
            problem,
            solution,
            solved.field,
            (),
            solved.cells,
            solved.volumes,
            solved.engine,
            notes=solved.notes,
            tip=tip,
            extremes=self._range(self.extremes, picks),
        )

    def require_agreement(self, position: int) -> None:
        """Decline unless the design that was solved in full, on this mesh, comes out the same.

        That catches any term of the real equations that the weights leave out.
        """
        solved, reduced = self.solved, self.answer(np.array([position])).solution
        allowed = max(self.batch.case.tolerance / 2, LEAST_GOAL)  # the most that a row's basis may be off
        if reduced.exchanges.keys() != solved.solution.exchanges.keys():
            raise Declined
        gross = sum(abs(exchange.heat_rate) for exchange in solved.solution.exchanges.values())
        pairs = [(reduced.source_excess, solved.solution.source_excess, solved.temperature_scale)]
        for name, true in solved.solution.exchanges.items():
            pairs.append((reduced.exchanges[name].heat_rate, true.heat_rate, gross))
            if true.area:
                pairs.append((reduced.exchanges[name].mean, true.mean, solved.temperature_scale))
        if not all(abs(value - true) <= allowed * scale + 1e-12 for value, true, scale in pairs):
            raise Declined
