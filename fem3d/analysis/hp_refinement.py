"""hp-refinement: a solid on one coarse mesh, with elements of rising order p, and edges bisected where the error is.

Each mesh is solved with quadratic and cubic elements, and with quartic ones if they are likely to be enough. The
estimate is hierarchical: a safety factor times |θ(p + 1) − θ(p)|, for each reading. The energy of that change in each
cell shows where to cut. gmsh is not needed again.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fem3d.aliases import Floats, Ints, Mask, Progress
from fem3d.analysis.discrete import Meshed, solve_on
from fem3d.analysis.estimate import RAISE_UP_TO, at_next_order, cells_at, read_cells
from fem3d.analysis.marking import around_patches, cuts, energies, largest
from fem3d.analysis.refinement import LOOSEN, Stalled, out_of_steps, refine, require_size
from fem3d.cells.bisection import bisected
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.cells.numbering import raised
from fem3d.errors import TooLargeError
from fem3d.problem.problem import Problem
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

MAX_MESHES = 14
# An answer's error over its change to or from cubic elements. At the worst singularity, the edge of a held patch,
# errors fall as 1/order², which gives 1.8 and 1.3. In the long cells at fillets, 3 and 1.4 were measured.
QUADRATIC_SAFETY, QUARTIC_SAFETY = 3.6, 1.8
# The change swings through zero from cell to cell, so a point can miss it. Its size in the cells around is half of its
# spread, and the higher order is taken to leave half of that.
LEFT_OF_SPREAD = 0.25
LEAST_CHANGE = 0.04  # of the change before it: a smaller one is more likely chance than convergence
WITHIN_REACH = 6.0  # empirical: the quadratic answer's shortfall up to which quartic elements meet the tolerance
GRADED_REACH = 8.0  # and that on a mesh whose singular edges have been graded, where a higher order gains more
CUBIC_GROWTH, QUARTIC_GROWTH = 3.1, 7.0  # their unknowns over those of quadratic elements
LARGEST = 600_000  # unknowns at any order, past which the factor would take several gigabytes
AIM = 0.9  # of the shortfall that would do, since a cut only roughly does what is expected of it
REMOVED = 2 / 3  # of a cell's error, by cutting it
MARKED = 0.4, 0.88  # the least and the most of the error's energy whose cells are cut in one round
POINT_SHARE = 0.25  # of the tolerance, for the change across a cell where a temperature is read


def fits_cubic(mesh: VolumeMesh) -> bool:
    """Whether a mesh is small enough to be solved with cubic elements."""
    return CUBIC_GROWTH * len(mesh.points) <= LARGEST


def _read_cells(answer: Answer) -> Mask:
    """The cells where single temperatures are read. In long cells, a section's extremes are far from any node."""
    field, points = answer.mesh_field, []
    low, high = np.array(field.limits) + np.array([1, -1]) * ROUND_OFF * answer.temperature_scale
    for x in answer.positions:
        for piece in field.slicer.facets(field.theta, x):
            values = piece.values.ravel()
            ends = [end for end in (values.argmin(), values.argmax()) if low < values[end] < high]  # or it is held
            points += list(piece.points.reshape(-1, 3)[ends])
    return read_cells(answer) | cells_at(answer.mesh, np.zeros(0, int), points, np.ones(answer.unknowns, bool))


def _change(lower: Answer, higher: Answer, first: Floats, second: Floats) -> Floats:
    """The change from a field on one answer's nodes to one on those of an answer of higher order."""
    return np.asarray(second - raised(lower.mesh, higher.mesh.order, first)[1])


def _spreads(lower: Answer, higher: Answer) -> Floats:
    """How much the change between two orders varies across each cell where a temperature is read; 0 in the rest."""
    change = _change(lower, higher, lower.solution.theta, higher.solution.theta)
    across = np.concatenate([np.ptp(change[block.nodes], axis=1) for block in higher.mesh.cells])
    return np.asarray(across * _read_cells(higher))


@dataclass(frozen=True)
class OrderPair:
    """The `answer` on a mesh, with its estimate, and the two solutions of the highest orders, with their `spreads`."""

    mesh: VolumeMesh
    answer: Answer
    lower: Answer
    higher: Answer
    spreads: Floats

    def _worst(self, change: Floats, share: float) -> Mask:
        mesh = self.higher.mesh
        return largest(energies(mesh, change, self.answer.problem.conductivities(mesh.regions)), share)

    def _for_sources(self, share: float, allowed: float) -> list[tuple[Ints, Floats]]:
        """The cuts for the coupling matrix. A probe, or a weak source, leaves no trace in the answer's own field."""
        problem, lower, higher = self.answer.problem, self.lower.solution.coupling, self.higher.solution.coupling
        if not (lower and higher) or list(problem.sources) == [problem.case.heater]:
            return []
        if (np.abs(lower.rises - higher.rises) * higher.powers).max() <= POINT_SHARE * allowed:
            return []
        cells = self._worst(_change(self.lower, self.higher, lower.field, higher.field), share)
        return [cuts(self.mesh, self.higher.mesh, higher.field, cells)]

    def finer(self, enough: float) -> VolumeMesh:
        """The mesh cut where the answer is least sure, so that its shortfall may fall to `enough`."""
        mesh, theta, tolerance = self.higher.mesh, self.higher.solution.theta, self.answer.problem.case.tolerance
        share = float(np.clip((1 - AIM * enough / self.answer.error_over_tolerance(tolerance)) / REMOVED, *MARKED))
        change = _change(self.lower, self.higher, self.lower.solution.theta, theta)
        unsure = self.spreads > POINT_SHARE * tolerance * self.answer.temperature_scale
        found = [cuts(self.mesh, mesh, theta, self._worst(change, share) | unsure)]
        found += self._for_sources(share, tolerance)
        ends, shares = (np.concatenate(column) for column in zip(*found))
        return bisected(self.mesh, ends, shares) if len(ends) else self.mesh


@dataclass
class HpRefinement:
    """Takes a meshed solid to its case's tolerance. Unless `may_raise`, the answer's own elements are quadratic."""

    meshed: Meshed
    misfit: float
    engine: str
    may_raise: bool
    progress: Progress
    count: int = 0  # of the meshes so far

    def _judged(self, answer: Answer, change: Floats, safety: float, spreads: Floats) -> Answer:
        """With the estimate from a change between two orders, in heat rate and in kelvin."""
        heat, kelvin = change.tolist()
        kelvin = max(safety * kelvin, LEFT_OF_SPREAD * float(spreads.max()))
        found = answer.updated(estimate=Estimate(safety * heat, kelvin))
        return found.widened(ROUND_OFF + self.misfit).noting(*self.meshed.notes)

    def _fits(self, nodes: float) -> bool:
        """Whether a mesh of so many nodes may be solved with quartic elements."""
        return self.may_raise and QUARTIC_GROWTH * nodes <= min(self.meshed.problem.case.solver.max_unknowns, LARGEST)

    def _problem_on(self, mesh: VolumeMesh) -> Problem:
        """With the views of a cut mesh's own faces. The first mesh's nearest face may be across a thin wall."""
        problem = self.meshed.problem
        if mesh is self.meshed.mesh:
            return problem
        return replace(problem, shading=Problem.on_mesh(problem.case, mesh).shading)

    def on_mesh(self, mesh: VolumeMesh) -> OrderPair:
        """The quadratic answer on one mesh, judged by the cubic one."""
        self.progress(f"solving, {len(mesh.points):,} unknowns")
        quadratic = solve_on(self._problem_on(mesh), mesh, self.engine)
        self.progress("estimating the error")
        cubic = at_next_order(quadratic)
        spreads = _spreads(quadratic, cubic)
        answer = self._judged(quadratic, np.array(quadratic.differences(cubic)), QUADRATIC_SAFETY, spreads)
        self.count += 1
        return OrderPair(quadratic.mesh, answer, quadratic, cubic, spreads)

    def _quartic(self, last: OrderPair) -> OrderPair:
        """The quartic answer on the last mesh, judged by its change from the cubic one."""
        self.progress("solving with quartic elements")
        cubic, quartic = last.higher, at_next_order(last.higher)
        change = np.maximum(cubic.differences(quartic), LEAST_CHANGE * np.array(last.lower.differences(cubic)))
        spreads = _spreads(cubic, quartic)
        return OrderPair(last.mesh, self._judged(quartic, change, QUARTIC_SAFETY, spreads), cubic, quartic, spreads)

    def _is_worth_quartic(self, last: OrderPair) -> bool:
        reach = WITHIN_REACH if self.count == 1 else GRADED_REACH
        # Studies raise the order of a small mesh once more, and there is none above the fourth.
        fits = 2 * last.higher.unknowns > RAISE_UP_TO and self._fits(len(last.mesh.points))
        return last.answer.mesh.order == 2 and fits and self._error_over_tolerance(last.answer) <= reach

    def _cut(self, last: OrderPair) -> OrderPair:
        if self.count == MAX_MESHES:
            raise out_of_steps(MAX_MESHES)
        will_raise = last.answer.mesh.order == 2 and self._fits(2 * len(last.mesh.points))
        mesh = last.finer(WITHIN_REACH if will_raise else 1.0)
        if mesh is last.mesh:
            raise Stalled(f"No cell was found whose cutting would lessen the error. {LOOSEN}")
        require_size(CUBIC_GROWTH * len(mesh.points), np.inf, LARGEST, "the direct solver can hold in memory")
        require_size(len(mesh.points), self.meshed.problem.case.solver.max_unknowns)
        return self.on_mesh(mesh)

    def _error_over_tolerance(self, answer: Answer) -> float:
        return answer.error_over_tolerance(self.meshed.problem.case.tolerance)

    def first(self) -> Answer:
        self.last = self.on_mesh(around_patches(self.meshed.mesh, self.meshed.problem.case.solver.max_unknowns))
        return self.last.answer

    def is_enough(self, best: Answer) -> bool:
        return self._error_over_tolerance(best) <= 1

    def finer(self, best: Answer) -> Answer:
        # No cut mends the shape. If that alone is past the tolerance, only the rest of the error is brought within it.
        of_shape = self.misfit / self.meshed.problem.case.tolerance
        if of_shape >= 1 and self._error_over_tolerance(best) <= 1 + of_shape:
            raise Stalled(
                f"The mesh misses the solid's shape by {self.misfit:.2g} of its area or volume, and finer cells did "
                f"not mend that. Repair the solid in CAD, or give a solver.tolerance of {2.2 * self.misfit:.2g}."
            )
        raised_order = None
        if self._is_worth_quartic(self.last):
            with suppress(TooLargeError, TangledError):
                raised_order = self._quartic(self.last)
        self.last = raised_order or self._cut(self.last)
        return min(best, self.last.answer, key=self._error_over_tolerance)

    def solve(self) -> Answer:
        return refine(self, self.progress)
