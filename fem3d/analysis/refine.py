"""Refining a built-in shape's mesh until the estimated error meets the tolerance.

The estimate compares the last two levels of one mesh family. If errors fell as (cell size)^p, the
finer level's error would be the change over (ratio^p − 1). The orders assumed are lower than the
ones that theory gives and the tests observe, which makes the estimate a safe one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Progress, silent
from fem3d.analysis.hints import cusp_error, wedge_error
from fem3d.analysis.three_d import solve_shape
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.cells.reference import quadratic_weights
from fem3d.errors import InputError, SolveError, TooLargeError
from fem3d.fem.field import MeshField
from fem3d.meshing.build import hexahedra
from fem3d.meshing.grading import Hints, Spacing
from fem3d.results.answer import Answer, Estimate

THIN = 0.03  # the Biot number below which the singularity at the root is faint
SAFETY = 1.5
ROUND_OFF = 1e-9  # no estimate is smaller than this share
LARGEST_DIRECT = 420_000  # unknowns of a solid block whose factor still fits in memory
CUSP = 0.02  # the share of the length at a cusp that the whole-field estimate leaves out


@dataclass(frozen=True)
class Refined:
    """The finest answer, the level before it, and the estimate from the two."""

    answer: Answer
    estimate: Estimate
    level: int
    coarser: int | None


def _resample(coarse: Floats, fine: Floats) -> Floats:
    """The matrix that takes a quadratic field on one axis's nodes to another's."""
    cell = np.clip(np.searchsorted(coarse[::2], fine) - 1, 0, len(coarse) // 2 - 1)
    t = (fine - coarse[2 * cell]) / (coarse[2 * cell + 2] - coarse[2 * cell])
    matrix = np.zeros((len(fine), len(coarse)))
    for n, weight in enumerate(quadratic_weights(t)):
        matrix[np.arange(len(fine)), 2 * cell + n] = weight
    return matrix


def _field_change(coarse: Answer, fine: Answer) -> float | None:
    """The largest change anywhere in a single fin."""
    old, new = coarse.field, fine.field
    assert isinstance(old, MeshField) and isinstance(new, MeshField)
    if not (old.mesh.lattice and new.mesh.lattice):
        return None
    values = old.theta[old.mesh.lattice.nodes]
    for before, after in zip(old.mesh.lattice.axes, new.mesh.lattice.axes):
        values = np.tensordot(values, _resample(before, after), (0, 1))
    change, x = np.abs(values - new.theta[new.mesh.lattice.nodes]), new.mesh.lattice.axes[0]
    return float((change if new.cusp is None else change[x < (1 - CUSP) * x[-1]]).max())


def _spread_shortfall(coarse: Answer, fine: Answer, share: float) -> float:
    """The spreads' estimated error over what is wanted: 0.5% of each, or next to nothing."""
    old, new = (np.array([s[1] - s[0] for s in answer.sections if s] or [0.0]) for answer in (coarse, fine))
    return float((share * np.abs(new - old) / (0.005 * new + 2e-7 * fine.temperature_scale + 1e-300)).max())


def _assumed_orders(shape: BuiltIn, hints: Hints) -> tuple[float, float]:
    """The orders assumed for the heat rate and for temperatures."""
    if shape.is_array:
        return 2.0, 2.0  # the corner at each root limits both
    # In a thin fin, the faint singularity at the root is the whole of the heat rate's error and is never resolved.
    return 1.5 if hints.h_over_k["side"] * shape.one_d_view().fin.outline.base < THIN else 3.0, 2.5


def _is_bulky(mesh: VolumeMesh) -> bool:
    """Whether a mesh has no structure to speed its solve: no tiles, and neither a box nor a thin wedge."""
    return not mesh.tiles and not (mesh.lattice and (mesh.lattice.is_box or min(mesh.lattice.nodes.shape) == 3))


def quick_unknowns(mesh: VolumeMesh) -> int:
    """The unknowns that take about a second. Up to there, the whole field and the spreads are refined for too."""
    if mesh.lattice and mesh.lattice.is_box:
        return 600_000
    return 30_000 if _is_bulky(mesh) else 100_000


def shares(shape: BuiltIn, hints: Hints, coarse: int, fine: int) -> tuple[float, float]:
    """The finer level's error as a share of the change from the coarser, in heat rate and in temperatures."""
    # Level 1 is too coarse for errors to fall steadily, and can be near the answer by chance.
    heat, temperature = (SAFETY / ((fine / coarse) ** order - 1) for order in _assumed_orders(shape, hints))
    return (1.4 * heat, 2 * temperature) if coarse == 1 else (heat, temperature)


def _compare(
    coarse: Answer, fine: Answer, parts: tuple[float, float], floor: float, tolerance: float
) -> tuple[Estimate, float]:
    """The finer answer's estimate, and its shortfall in what is refined for only while that is cheap."""
    heat_share, share = parts
    (heat, temperature), scale = fine.differences(coarse), fine.temperature_scale
    temperature = share * temperature + floor * scale
    change = _field_change(coarse, fine)
    if change is None:
        return Estimate(heat_share * heat + ROUND_OFF, temperature), 0.0
    field = max(share * change + floor * scale, temperature)
    estimate = Estimate(heat_share * heat + ROUND_OFF, field if field <= tolerance * scale else temperature, field)
    return estimate, max(field / (tolerance * scale or 1.0), _spread_shortfall(coarse, fine, share))


def next_levels(level: int, shortfall: float) -> list[int]:
    """The level that should meet the tolerance, then smaller ones in case that is too large."""
    least = math.ceil(1.25 * level)
    wanted = math.ceil(min(1.08 * min(shortfall, 1e9) ** (1 / 3), 2.0) * level - 0.3)
    return list(range(max(wanted, least), least - 1, -1))


def refine(
    problem: Problem,
    shape: BuiltIn,
    hints: Hints,
    tolerance: float,
    limit: int,
    start: Answer | None,
    progress: Progress = silent,
    whole_field: bool = True,
) -> Refined:
    """Solve on finer and finer levels. At the size limit, returns the best so far."""
    floor = ROUND_OFF + (0.0 if shape.is_array else wedge_error(hints, shape))
    cusp = cusp_error(hints, shape)
    best: Refined | None = None
    # A single fin starts at level 2, unless that is too large.
    levels, tangled = [1] if shape.is_array or limit < 5000 else [2, 1], 0
    while levels:
        level = levels.pop(0)
        try:
            mesh = hexahedra(shape, Spacing(level, limit=limit), hints)
            if best and _is_bulky(mesh) and len(mesh.points) > LARGEST_DIRECT:
                continue
            progress(f"solving mesh level {level}, {len(mesh.points):,} unknowns")
            answer = solve_shape(problem, shape, mesh, best.answer if best else start)
        except TooLargeError as error:
            if best is None and not levels:
                raise InputError(too_large(error, limit, "Raise it, or simplify the geometry.")) from None
            continue
        except TangledError as error:
            # A coarse curved cell can fold where pins almost touch. Finer ones follow the shape better.
            if (tangled := tangled + 1) > 3 and best is None:
                raise SolveError(f'{error} Try [mesh] with a size and cells = "tet".') from None
            levels = [level + 1] if tangled <= 3 else []
            continue
        except SolveError as error:
            if best is None:
                raise
            met = best.answer.shortfall(best.estimate, tolerance) <= 1
            return best if met else replace(best, answer=best.answer.noting(f"A finer mesh failed. {error}"))
        if best is None:
            best, levels = (
                Refined(answer, Estimate(), level, None),
                next_levels(level, 2.0 if _is_bulky(mesh) else 8.0),
            )
            continue
        estimate, extra = _compare(best.answer, answer, shares(shape, hints, best.level, level), floor, tolerance)
        estimate = replace(estimate, heat_rate=(estimate.heat_rate or 0.0) + cusp)
        best = Refined(answer, estimate, level, best.level)
        shortfall = answer.shortfall(estimate, max(tolerance, 3 * floor, 1.5 * cusp))
        cheap = quick_unknowns(mesh) * whole_field
        if shortfall <= 1 and (extra <= 1 or answer.unknowns > cheap / 2):
            break
        # Errors fall no faster than unknowns^−2, so a tolerance far out of reach is given up early.
        if level >= 4 and answer.unknowns * math.sqrt(shortfall) > 4 * limit:
            break
        affordable = cheap / answer.unknowns
        levels = next_levels(level, max(shortfall, min(extra, affordable)))
    assert best is not None
    return best


def too_large(error: TooLargeError, limit: int, mend: str) -> str:
    """The message for a mesh that is past its limit."""
    from fem3d.case.settings import MAX_UNKNOWNS

    if error.limit != "solver.max_unknowns":
        return f"{error} Use a coarser mesh."
    return (
        f"The mesh would have about {error.unknowns:,.0f} unknowns or more, past solver.max_unknowns = "
        f"{limit:,} (the default is {MAX_UNKNOWNS:,}). {mend}"
    )
