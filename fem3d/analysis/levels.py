"""Uniform refinement of a graded mesh, with a Richardson estimate of the error.

Level n of a mesh hierarchy has n times as many cells each way as level 1. If errors fall as (cell size)^p, then

    error of the finer level ≈ |finer − coarser| / (r^p − 1),      r = the ratio of the levels.

The orders assumed are lower than those that theory gives and the tests observe, which makes the estimate a safe one.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import solve_on
from fem3d.analysis.hints import cusp_error, wedge_error
from fem3d.analysis.refinement import Outcome, Stalled, refine, require_size
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Sink
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.errors import SolveError, TooLargeError
from fem3d.meshing.build import hexahedra, pygmsh_piece
from fem3d.meshing.grading import Hints, Spacing
from fem3d.meshing.stack import stack_mesh
from fem3d.problem.problem import Problem
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

THIN = 0.03  # the Biot number below which the singularity at the root is faint
SAFETY = 1.5  # keeps the estimate above the true error in all of 200 seeded pins
STACK_SAFETY = 1.8  # and that of seeded sinks. With 1.4, two in 47 passed their estimates.
SLACK = 0.03  # of the tolerance
LARGEST_DIRECT = 420_000  # unknowns of a solid block whose factor still fits in memory
SPREAD = 0.005  # the relative error wanted in a section's spread: half of what the pin study is held to
NO_SPREAD = 2e-7  # and the share of the base excess below which an error in a spread is of no interest
MAX_TANGLED = 3  # levels that may fold before the hierarchy is given up


@dataclass(frozen=True)
class MeshHierarchy:
    """The graded meshes of one problem. Level n has n times as many cells each way as level 1."""

    problem: Problem
    shape: FinnedShape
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
    return not (mesh.tiles or mesh.stack or mesh.symmetry.is_wedge or (mesh.lattice and mesh.lattice.is_box))


def next_levels(level: int, error_over_tolerance: float) -> list[int]:
    """The level that should meet the tolerance, then smaller ones in case that is too large."""
    least = math.ceil(1.25 * level)  # closer levels differ by too little to tell the error
    # Errors fall about as level⁻³. Aim 8% beyond that, but never more than double.
    ratio = min(1.08 * min(error_over_tolerance, 1e9) ** (1 / 3), 2.0)
    return list(range(max(math.ceil(ratio * level - 0.3), least), least - 1, -1))


def _spread_over_allowed(coarse: Answer, fine: Answer, share: float) -> float:
    old, new = (np.array([s[1] - s[0] for s in answer.sections if s] or [0.0]) for answer in (coarse, fine))
    allowed = SPREAD * new + NO_SPREAD * fine.temperature_scale + 1e-300
    return float((share * np.abs(new - old) / allowed).max())


def _estimated(hierarchy: MeshHierarchy, coarse: Answer, fine: Answer, tolerance: float) -> tuple[Answer, float]:
    """The finer answer with its estimate, and its shortfall in what is refined for only while that is cheap."""
    heat_share, share = hierarchy.shares(*fine.levels)
    heat_floor, floor = hierarchy.floors
    heat, temperature = fine.differences(coarse)
    scale = fine.temperature_scale
    heat, temperature = heat_share * heat + heat_floor, share * temperature + floor * scale

    extra = 0.0 if hierarchy.shape.is_array else _spread_over_allowed(coarse, fine, share)
    field = fine.mesh_field.change_from(coarse.mesh_field)
    if field is not None:
        field = max(share * field + floor * scale, temperature)
        extra = max(extra, field / (tolerance * scale or 1.0))
        temperature = field if field <= tolerance * scale else temperature
    return fine.updated(estimate=Estimate(heat, temperature, field)), extra


@dataclass
class LevelRefinement(ABC, Generic[Outcome]):
    """Goes up the levels of a hierarchy, by steps that should just meet the tolerance."""

    hierarchy: MeshHierarchy
    progress: Progress
    level: int = 0  # of the last outcome

    @abstractmethod
    def solve(self, mesh: VolumeMesh, levels: tuple[int, ...], coarser: Outcome | None) -> Outcome:
        """The outcome on a mesh, whose level is the last of `levels`, with its estimate from a `coarser` one."""

    @abstractmethod
    def fixed_limit(self, mesh: VolumeMesh) -> tuple[float, str]:
        """The most unknowns of such a mesh that can be solved whatever the case allows, and why."""

    def _on_first_fitting(self, levels: list[int], coarser: Outcome | None, tangled: int = 0) -> Outcome:
        level, *smaller = levels
        try:
            mesh = self.hierarchy.mesh(level)
            if coarser:
                require_size(len(mesh.points), self.hierarchy.limit, *self.fixed_limit(mesh))
            outcome = self.solve(mesh, (self.level, level) if coarser else (level,), coarser)
        except TooLargeError:
            if not smaller:
                raise
            return self._on_first_fitting(smaller, coarser, tangled)
        except TangledError:
            # A coarse curved cell can fold where pins almost touch. Finer ones follow the shape better.
            if tangled == MAX_TANGLED:
                raise
            return self._on_first_fitting([level + 1], coarser, tangled + 1)
        self.level = level
        return outcome

    def first(self) -> Outcome:
        """On the coarsest useful level: 2 for a single fin, unless that is too large, and 1 for an array."""
        levels = [1] if self.hierarchy.shape.is_array or self.hierarchy.limit < 5000 else [2, 1]
        try:
            return self._on_first_fitting(levels, None)
        except TangledError as error:
            raise SolveError(f'{error} Try [mesh] with a size and cells = "tet".') from None

    def require_in_reach(self, error_over_tolerance: float, mesh: VolumeMesh) -> None:
        """Errors fall no faster than unknowns⁻², so a tolerance far out of reach is given up early."""
        fixed, why = self.fixed_limit(mesh)
        needed = len(mesh.points) * math.sqrt(error_over_tolerance)
        if self.level >= 4 and needed > 4 * min(self.hierarchy.limit, fixed):
            require_size(needed, self.hierarchy.limit, fixed, why)

    def step(self, best: Outcome, gain: float) -> Outcome:
        """The outcome on the level whose error should be `gain` times smaller."""
        return self._on_first_fitting(next_levels(self.level, gain), best)


@dataclass(kw_only=True)
class SteadyLevels(LevelRefinement[Answer]):
    """With `whole_field`, a single fin is also refined for its whole field and its spreads, while that is quick."""

    tolerance: float
    whole_field: bool
    field_over_tolerance: float = 0.0

    def fixed_limit(self, mesh: VolumeMesh) -> tuple[float, str]:
        return LARGEST_DIRECT if _is_bulky(mesh) else math.inf, "the direct solver can hold in memory"

    def solve(self, mesh: VolumeMesh, levels: tuple[int, ...], coarser: Answer | None) -> Answer:
        self.progress(f"solving mesh level {levels[-1]}, {len(mesh.points):,} unknowns")
        answer = self.hierarchy.solve(mesh, coarser).updated(levels=levels)
        if coarser is None:
            return answer
        if self.hierarchy.engine == FAST and answer.solution.convection:
            answer = answer.updated(coarsest=coarser.coarsest or coarser)
        answer, self.field_over_tolerance = _estimated(self.hierarchy, coarser, answer, self.tolerance)
        return answer

    def _cheap_gain(self, best: Answer) -> float:
        """By how much the whole field's error should still fall; or 0, if that is not wanted or not quick."""
        affordable = self.whole_field * self.hierarchy.quick_unknowns(best.mesh) / best.unknowns
        return min(self.field_over_tolerance, affordable) if self.field_over_tolerance > 1 and affordable >= 2 else 0.0

    def is_enough(self, best: Answer) -> bool:
        return best.error_over_tolerance(self.tolerance) <= 1 and not self._cheap_gain(best)

    def finer(self, best: Answer) -> Answer:
        if len(best.levels) == 1:  # with no estimate yet: a small step, or double where that is cheap
            return self.step(best, 2.0 if _is_bulky(best.mesh) or self.hierarchy.shape.is_array else 8.0)
        heat_floor, floor = self.hierarchy.floors
        reachable = max(self.tolerance, 3 * floor, 1.5 * heat_floor)
        error_over_tolerance = best.error_over_tolerance(reachable)
        if error_over_tolerance <= 1 and not self._cheap_gain(best):
            raise Stalled(
                "What is left comes from rounding, or from the smallest cell at a sharp edge, and no finer mesh "
                f"removes it. Give a solver.tolerance of {1.1 * reachable:.2g} or more."
            )
        self.require_in_reach(error_over_tolerance, best.mesh)
        return self.step(best, max(error_over_tolerance, self._cheap_gain(best)))


def by_levels(
    hierarchy: MeshHierarchy, tolerance: float, progress: Progress = silent, whole_field: bool = True
) -> Answer:
    """The steady answer on a level that meets a tolerance, or else on the last that could be solved."""
    return refine(SteadyLevels(hierarchy, progress, tolerance=tolerance, whole_field=whole_field), progress)
