"""Refining a built-in shape's mesh until the estimated error meets the tolerance.

The estimate compares the last two levels of one mesh family. If errors fell as (cell size)^p, the
finer level's error would be the change over (ratio^p − 1). The orders assumed are lower than the
ones that theory gives and the tests observe, which makes the estimate a safe one.
"""

import math
from dataclasses import dataclass

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import solve_on
from fem3d.analysis.hints import cusp_error, wedge_error
from fem3d.case.settings import FAST
from fem3d.case.shape import BuiltIn
from fem3d.case.sinks import Sink
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.errors import SolveError, TooLargeError, keeping
from fem3d.meshing.build import hexahedra, pygmsh_piece
from fem3d.meshing.grading import Hints, Spacing
from fem3d.meshing.stack import stack_mesh
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

THIN = 0.03  # the Biot number below which the singularity at the root is faint
SAFETY = 1.5  # keeps the estimate above the true error in all of 200 seeded pins
STACK_SAFETY = 1.8  # and that of seeded sinks. With 1.4, two in 47 passed their estimates.
SLACK = 0.03  # of the tolerance
LARGEST_DIRECT = 420_000  # unknowns of a solid block whose factor still fits in memory
SPREAD = 0.005  # the relative error wanted in a section's spread: half of what the pin study is held to
NO_SPREAD = 2e-7  # and the share of the base excess below which an error in a spread is of no interest
MAX_TANGLED = 3  # levels that may fold before the family is given up


@dataclass(frozen=True)
class Family:
    """The graded meshes of one problem. Level n has n times as many cells each way as level 1."""

    problem: Problem
    shape: BuiltIn
    engine: str
    hints: Hints
    limit: int
    one_d: Answer | None
    tolerance: float

    def mesh(self, level: int) -> VolumeMesh:
        spacing = Spacing(level, limit=self.limit)
        if self.hints.stacked and isinstance(self.shape, Sink):
            return stack_mesh(self.shape, spacing, self.hints)
        return (hexahedra if self.engine == FAST else pygmsh_piece)(self.shape, spacing, self.hints)

    def solve(self, mesh: VolumeMesh, start: Answer | None = None) -> Answer:
        return solve_on(self.problem, mesh, self.engine, start or self.one_d, self.slack)

    @property
    def slack(self) -> float:
        """How far the equations are left unsolved. Only where solving them fully would cost much more."""
        is_iterated = self.hints.stacked or (self.shape.is_array and bool(self.problem.case.nonlinear_keys()))
        return SLACK * self.tolerance * is_iterated

    @property
    def floors(self) -> tuple[float, float]:
        """The relative errors in heat rate and in temperatures that no level removes."""
        wedge = 0.0 if self.shape.is_array else wedge_error(self.hints, self.shape)
        return ROUND_OFF + self.slack + cusp_error(self.hints, self.shape), ROUND_OFF + self.slack + wedge

    def shares(self, coarse: int, fine: int) -> tuple[float, float]:
        """The finer level's error as a share of the change from the coarser, in heat rate and in temperatures."""
        if self.hints.stacked:
            share = STACK_SAFETY / ((fine / coarse) ** 2.5 - 1)
            return share, share
        if self.shape.is_array:
            orders = 2.0, 2.0  # the corner at each root limits both
        else:
            # In a thin fin, the root's faint singularity is all of the heat rate's error, and is never resolved.
            biot = self.hints.h_over_k["side"] * self.shape.one_d_view().fin.outline.base
            orders = 1.5 if biot < THIN else 3.0, 2.5
        heat, temperature = (SAFETY / ((fine / coarse) ** order - 1) for order in orders)
        # Level 1 is too coarse for errors to fall steadily, and can be near the answer by chance.
        return (1.4 * heat, 2 * temperature) if coarse == 1 else (heat, temperature)

    def quick_unknowns(self, mesh: VolumeMesh) -> int:
        """The unknowns that take about a second. Up to there, the whole field and the spreads are refined for too."""
        if self.engine != FAST:
            return 20_000
        if mesh.lattice and mesh.lattice.is_box:
            return 600_000
        return 30_000 if _is_bulky(mesh) else 100_000


def _is_bulky(mesh: VolumeMesh) -> bool:
    """Whether a mesh has no structure to speed its solve: no tiles, and neither a box nor a thin wedge."""
    return not (mesh.tiles or mesh.stack or len(mesh.symmetry.planes) > 2 or (mesh.lattice and mesh.lattice.is_box))


def next_levels(level: int, shortfall: float) -> list[int]:
    """The level that should meet the tolerance, then smaller ones in case that is too large."""
    least = math.ceil(1.25 * level)  # closer levels differ by too little to tell the error
    # Errors fall about as level⁻³. Aim 8% beyond that, but never more than double.
    ratio = min(1.08 * min(shortfall, 1e9) ** (1 / 3), 2.0)
    return list(range(max(math.ceil(ratio * level - 0.3), least), least - 1, -1))


def _spread_shortfall(coarse: Answer, fine: Answer, share: float) -> float:
    old, new = (np.array([s[1] - s[0] for s in answer.sections if s] or [0.0]) for answer in (coarse, fine))
    allowed = SPREAD * new + NO_SPREAD * fine.temperature_scale + 1e-300
    return float((share * np.abs(new - old) / allowed).max())


def _estimated(family: Family, coarse: Answer, fine: Answer, tolerance: float) -> tuple[Answer, float]:
    """The finer answer with its estimate, and its shortfall in what is refined for only while that is cheap."""
    heat_share, share = family.shares(*fine.levels)
    heat_floor, floor = family.floors
    heat, temperature = fine.differences(coarse)
    scale = fine.temperature_scale
    heat, temperature = heat_share * heat + heat_floor, share * temperature + floor * scale

    extra = 0.0 if family.shape.is_array else _spread_shortfall(coarse, fine, share)
    field = fine.mesh_field.change_from(coarse.mesh_field)
    if field is not None:
        field = max(share * field + floor * scale, temperature)
        extra = max(extra, field / (tolerance * scale or 1.0))
        temperature = field if field <= tolerance * scale else temperature
    return fine.updated(estimate=Estimate(heat, temperature, field)), extra


def _first_answer(family: Family, progress: Progress) -> Answer:
    """The answer on the coarsest useful level: 2 for a single fin, unless that is too large, and 1 for an array."""
    first = 1 if family.shape.is_array or family.limit < 5000 else 2
    try:
        return _answer_on(family, [first, 1][:first], None, progress)
    except TangledError as error:
        raise SolveError(f'{error} Try [mesh] with a size and cells = "tet".') from None


def _answer_on(
    family: Family, levels: list[int], before: Answer | None, progress: Progress, tangled: int = 0
) -> Answer:
    """The answer on the first of some levels that fits."""
    level, *smaller = levels
    try:
        mesh = family.mesh(level)
        if before and _is_bulky(mesh) and len(mesh.points) > LARGEST_DIRECT:
            raise TooLargeError(len(mesh.points))
        progress(f"solving mesh level {level}, {len(mesh.points):,} unknowns")
        compared = (*before.levels[-1:], level) if before else (level,)
        return family.solve(mesh, before).updated(levels=compared)
    except TooLargeError:
        if not smaller:
            raise
        return _answer_on(family, smaller, before, progress, tangled)
    except TangledError:
        # A coarse curved cell can fold where pins almost touch. Finer ones follow the shape better.
        if tangled == MAX_TANGLED:
            raise
        return _answer_on(family, [level + 1], before, progress, tangled + 1)


def refine(family: Family, tolerance: float, progress: Progress = silent, whole_field: bool = True) -> Answer:
    """Solve on finer and finer levels. At the size limit, returns the best so far."""
    heat_floor, floor = family.floors
    reachable = max(tolerance, 3 * floor, 1.5 * heat_floor)
    best = _first_answer(family, progress)
    coarsest = best if family.engine == FAST and best.solution.convection else None
    # With no estimate yet: a small step, or double where that is cheap.
    wanted = 2.0 if _is_bulky(best.mesh) or family.shape.is_array else 8.0
    while True:
        try:
            with keeping(best):
                progress(best.interim())
                finer = _answer_on(family, next_levels(best.levels[-1], wanted), best, progress)
                finer, extra = _estimated(family, best, finer.updated(coarsest=coarsest), tolerance)
        except (TooLargeError, TangledError):
            return best
        except SolveError as error:
            return best if best.shortfall(tolerance) <= 1 else best.noting(f"A finer mesh failed. {error}")
        best, shortfall = finer, finer.shortfall(reachable)
        affordable = whole_field * family.quick_unknowns(best.mesh) / best.unknowns
        if shortfall <= 1 and (extra <= 1 or affordable < 2):
            return best
        # Errors fall no faster than unknowns⁻², so a tolerance far out of reach is given up early.
        if best.levels[-1] >= 4 and best.unknowns * math.sqrt(shortfall) > 4 * family.limit:
            return best
        wanted = max(shortfall, min(extra, affordable))
