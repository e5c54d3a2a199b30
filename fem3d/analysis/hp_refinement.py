"""hp-refinement: a solid on one coarse mesh, with elements of rising order p, and edges bisected where the error is.

Each mesh is solved with quadratic and cubic elements, and with quartic ones if they are likely to be enough. The
estimate is hierarchical: a safety factor times |θ(p + 1) − θ(p)|, for each reading. The energy of that change in each
cell shows where to cut.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem3d.aliases import Floats, Mask, Progress
from fem3d.analysis.adaptive import POINT_SHARE, Assessment, Bisection, Cuts, ResidualAssessment, coarse_mesh
from fem3d.analysis.discrete import Meshed, solve_on
from fem3d.analysis.estimate import RAISE_UP_TO, assess, at_next_order, cells_at, cusp_factor, read_cells
from fem3d.analysis.marking import cuts, energies, largest
from fem3d.analysis.meshers import Mesher
from fem3d.analysis.refinement import refine, require_size
from fem3d.case.case import Case
from fem3d.case.settings import FAST
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.cells.numbering import raised
from fem3d.errors import TooLargeError
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

# An answer's error over its change to or from cubic elements. At the worst singularity, the edge of a held patch,
# errors fall as 1/order², which gives 1.8 and 1.3. In the long cells at fillets, 3 and 1.4 were measured.
QUADRATIC_SAFETY, QUARTIC_SAFETY = 3.6, 1.8
# The change swings through zero from cell to cell, so a point can miss it. Its size in the cells around is half of its
# spread, and the higher order is taken to leave half of that.
LEFT_OF_SPREAD = 0.25
LEAST_CHANGE = 0.04  # of the change before it: a smaller one is more likely chance than convergence
WITHIN_REACH = (
    6.0  # empirical: the quadratic answer's error, in tolerances, up to which quartic elements meet the tolerance
)
GRADED_REACH = 8.0  # and that on a mesh whose singular edges have been graded, where a higher order gains more
CUBIC_GROWTH, QUARTIC_GROWTH = 3.1, 7.0  # their unknowns over those of quadratic elements
QUADRATIC_MARKED = (
    0.7  # with no higher order to finish the work there are many steps, and bold cuts compound their waste
)
LARGEST = 600_000  # unknowns at any order, past which the factor would take several gigabytes


def _fits_cubic(mesh: VolumeMesh) -> bool:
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
    """An `Assessment` by the solutions of the two highest orders on a quadratic `mesh`, and their `spreads`."""

    mesh: VolumeMesh
    outcome: Answer
    lower: Answer
    higher: Answer
    spreads: Floats

    @property
    def error_over_tolerance(self) -> float:
        return self.outcome.error_over_tolerance(self.outcome.problem.case.tolerance)

    def _worst(self, change: Floats, share: float) -> Mask:
        mesh = self.higher.mesh
        return largest(energies(mesh, change, self.outcome.problem.conductivities(mesh.regions)), share)

    def _for_sources(self, share: float, allowed: float) -> list[Cuts]:
        """The cuts for the coupling matrix. A probe, or a weak source, leaves no trace in the answer's own field."""
        problem, lower, higher = self.outcome.problem, self.lower.solution.coupling, self.higher.solution.coupling
        if not (lower and higher) or list(problem.sources) == [problem.case.heater]:
            return []
        if (np.abs(lower.rises - higher.rises) * higher.powers).max() <= POINT_SHARE * allowed:
            return []
        cells = self._worst(_change(self.lower, self.higher, lower.field, higher.field), share)
        return [cuts(self.mesh, self.higher.mesh, higher.field, cells)]

    def cuts(self, share: float) -> list[Cuts]:
        theta, tolerance = self.higher.solution.theta, self.outcome.problem.case.tolerance
        change = _change(self.lower, self.higher, self.lower.solution.theta, theta)
        unsure = self.spreads > POINT_SHARE * tolerance * self.outcome.temperature_scale
        of_field = cuts(self.mesh, self.higher.mesh, theta, self._worst(change, share) | unsure)
        return [of_field, *self._for_sources(share, tolerance)]


def _judged(answer: Answer, change: Floats, safety: float, spreads: Floats, meshed: Meshed) -> Answer:
    """With the estimate from a change between two orders, in heat rate and in kelvin."""
    heat, kelvin = (cusp_factor(answer) * safety * change).tolist()
    estimate = Estimate(heat, max(kelvin, LEFT_OF_SPREAD * float(spreads.max())))
    return answer.updated(estimate=estimate).widened(ROUND_OFF + meshed.misfit).noting(*meshed.notes)


def by_residual(meshed: Meshed, engine: str, progress: Progress) -> ResidualAssessment[Answer]:
    """The quadratic answer on a mesh of any size, with the estimate of `estimate.assess`."""
    progress(f"solving, {len(meshed.mesh.points):,} unknowns")
    answer = solve_on(meshed.problem, meshed.mesh, engine)
    progress("estimating the error")
    answer, local = assess(answer)
    answer, tolerance = answer.widened(meshed.misfit).noting(*meshed.notes), meshed.problem.case.tolerance
    unsure = read_cells(answer) & (local.correction > POINT_SHARE * tolerance * answer.temperature_scale)
    error = answer.error_over_tolerance(tolerance)
    return ResidualAssessment(answer, answer.mesh, error, local.energy, unsure, answer.solution.theta)


def _quadratic(meshed: Meshed, engine: str, progress: Progress) -> Assessment[Answer]:
    """The quadratic answer on one mesh, judged by the cubic one if that fits."""
    if not _fits_cubic(meshed.mesh):
        return by_residual(meshed, engine, progress)
    progress(f"solving, {len(meshed.mesh.points):,} unknowns")
    quadratic = solve_on(meshed.problem, meshed.mesh, engine)
    progress("estimating the error")
    cubic = at_next_order(quadratic)
    spreads = _spreads(quadratic, cubic)
    answer = _judged(quadratic, np.array(quadratic.differences(cubic)), QUADRATIC_SAFETY, spreads, meshed)
    return OrderPair(quadratic.mesh, answer, quadratic, cubic, spreads)


@dataclass
class HpRefinement(Bisection[Answer]):
    """Bisection that tries quartic elements on each mesh where they are likely to be enough."""

    progress: Progress

    def _fits_quartic(self, nodes: float) -> bool:
        return QUARTIC_GROWTH * nodes <= min(self.case.solver.max_unknowns, LARGEST)

    def _quartic(self, last: OrderPair) -> OrderPair:
        """The quartic answer on the last mesh, judged by its change from the cubic one."""
        self.progress("solving with quartic elements")
        cubic, quartic = last.higher, at_next_order(last.higher)
        change = np.maximum(cubic.differences(quartic), LEAST_CHANGE * np.array(last.lower.differences(cubic)))
        spreads = _spreads(cubic, quartic)
        answer = _judged(quartic, change, QUARTIC_SAFETY, spreads, self.coarse)
        return OrderPair(last.mesh, answer, cubic, quartic, spreads)

    def require_fit(self, nodes: int) -> None:
        require_size(CUBIC_GROWTH * nodes, np.inf, LARGEST, "the direct solver can hold in memory")
        super().require_fit(nodes)

    def step(self) -> Assessment[Answer]:
        if not isinstance(last := self.last, OrderPair):  # the cells at the patches have left no room for cubic ones
            return self.bisect()
        is_quadratic, nodes = last.outcome.mesh.order == 2, len(last.mesh.points)
        is_near = last.error_over_tolerance <= (WITHIN_REACH if self.count == 1 else GRADED_REACH)
        # Studies raise the order of a small mesh once more, and there is none above the fourth.
        if is_quadratic and is_near and 2 * last.higher.unknowns > RAISE_UP_TO and self._fits_quartic(nodes):
            with suppress(TooLargeError, TangledError):
                return self._quartic(last)
        return self.bisect(WITHIN_REACH if is_quadratic and self._fits_quartic(2 * nodes) else 1.0)


def on_tetrahedra(mesher: Mesher, case: Case, engine: str, progress: Progress, may_raise: bool = True) -> Answer:
    """A solid's steady answer to its tolerance. Unless it `may_raise` the order, the answer is on quadratic cells."""
    # scikit-fem's elements, and the walls of a computed flow, are quadratic.
    may_raise = may_raise and engine == FAST and not case.computes_air
    assessed = partial(_quadratic, engine=engine, progress=progress)

    def refined(anisotropic: bool) -> Answer:
        progress("meshing")
        coarse = coarse_mesh(mesher, case, anisotropic)
        if may_raise and _fits_cubic(coarse.mesh):
            return refine(HpRefinement(coarse, assessed, progress), progress)
        return refine(Bisection(coarse, assessed, most_marked=QUADRATIC_MARKED), progress)

    try:
        # Long cells suit fillets and high orders. A shape's quadratic answer has truer areas on well-shaped ones.
        return refined(anisotropic=may_raise or case.geometry.from_file)
    except TangledError:  # a long cell folds between the points at which it was checked
        return refined(anisotropic=False)
