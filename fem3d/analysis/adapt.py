"""Meshing a solid in tetrahedra again and again, finer where the error is, until the tolerance is met."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Progress
from fem3d.analysis.discrete import solve_on
from fem3d.analysis.estimate import assess, read_cells
from fem3d.case.case import Case
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError, TooLargeError
from fem3d.fem.measures import curved_cells
from fem3d.fem.residuals import Indicators
from fem3d.geometry.formats.cad import Sizing
from fem3d.geometry.part import Exact
from fem3d.results.answer import Answer

MAX_ROUNDS = 7
LARGEST = 1_500_000  # unknowns past which gmsh takes too long for another round
AIM = 0.55  # of the tolerance, since a new mesh only roughly follows the sizes that are asked for
LEAST_LEFT = 0.15  # of the error's energy after one round: a coarse mesh cannot tell where more should go
POINT_SHARE = 0.15  # of the tolerance, for the local error where a temperature is read
SHAPE_SHARE = 0.4  # of the tolerance, for the error in area or volume, past which curved cells are refined


@dataclass(frozen=True)
class Meshed:
    """A problem on an unstructured mesh. `exact` is known if the mesh was made from a solid."""

    problem: Problem
    mesh: VolumeMesh
    exact: Exact | None = None
    notes: tuple[str, ...] = ()


def estimated_on(meshed: Meshed, engine: str, progress: Progress) -> tuple[Answer, Indicators, float]:
    """The answer with its estimate, where its error lies, and the mesh's relative error in area or volume."""
    progress(f"solving, {len(meshed.mesh.points):,} unknowns")
    answer = solve_on(meshed.problem, meshed.mesh, engine)
    progress("estimating the error")
    answer, local = assess(answer)
    misfit = meshed.exact.misfit(*answer.mesh_field.measures()) if meshed.exact else 0.0
    return answer.widened(misfit).noting(*meshed.notes), local, misfit


def _shrinkage(answer: Answer, local: Indicators, corners: Floats, misfit: float) -> Floats:
    """By how much each cell's size should change to meet the tolerance."""
    mesh, tolerance = answer.mesh, answer.problem.case.tolerance
    bent = np.concatenate([curved_cells(mesh, block, block.nodes) for block in mesh.cells])
    energy, shrink = local.energy + 1e-300, np.ones(len(corners))
    goal = max(AIM / answer.shortfall(tolerance), LEAST_LEFT) * energy.sum()
    # A cell's error falls between h^(4/3), on a singular edge, and h⁴. The square is taken for both, so the
    # error of each of its pieces goes as h⁵. Lower the level that all should reach until the sum meets the goal.
    for level in energy.max() * 0.8 ** np.arange(120):
        shrink = np.clip((level / energy) ** (1 / 5), 0.25, np.where(bent, 1, 1.1))
        if (energy * shrink**2).sum() <= goal:
            break
    # Where a temperature is read, the cells and their neighbours must also be accurate on their own, as h^2.5.
    allowed = POINT_SHARE * tolerance * answer.temperature_scale
    near = np.isin(corners, corners[read_cells(answer)]).any(axis=1)
    shrink[near] = np.minimum(shrink, np.clip((allowed / (local.correction + 1e-300)) ** 0.4, 0.5, 1))[near]
    if misfit > SHAPE_SHARE * tolerance:  # it falls as h⁴; aim at a quarter of the tolerance
        shrink[bent] = np.minimum(shrink[bent], max((0.25 * tolerance / misfit) ** 0.25, 0.5))
    return shrink


def _finer(answer: Answer, local: Indicators, misfit: float) -> tuple[Floats, float]:
    """Each cell's corners with the size wanted there, (cells, 4, 4), and the growth in cells that this means."""
    mesh = answer.mesh
    corners = np.vstack([block.nodes[:, mesh.reference(block).corners] for block in mesh.cells])
    points, shrink = mesh.points[corners], _shrinkage(answer, local, corners, misfit)
    edges = np.mean([np.linalg.norm(points[:, a] - points[:, b], axis=1) for a in range(4) for b in range(a)], axis=0)
    wanted = np.repeat(edges * shrink / 1.1, 4)  # gmsh's edges come out a tenth longer than asked
    # Each corner's size is a mean over its cells that leans toward the smallest.
    total = np.bincount(corners.ravel(), wanted**-2.0)
    sizes = np.sqrt(np.bincount(corners.ravel()) / np.maximum(total, 1e-300))
    return np.concatenate([points, sizes[corners][..., None]], axis=2), float(np.mean(shrink**-3))


def adapt(mesher: Callable[[Sizing], Meshed], case: Case, engine: str, unit: float, progress: Progress) -> Answer:
    """The first answer that meets the tolerance, or else the last. The mesher's sizes are in `unit` metres."""
    # Parabolas miss (2π/n)⁴/960 of a circle's area. That may take a third of the tolerance.
    around = int(np.clip(math.ceil(2 * math.pi / (320 * case.tolerance) ** 0.25), 8, 48))
    progress("meshing")
    answer, local, misfit = estimated_on(mesher(Sizing(around)), engine, progress)
    for _ in range(MAX_ROUNDS - 1):
        if answer.shortfall(case.tolerance) <= 1:
            break
        field, growth = _finer(answer, local, misfit)
        if 0.7 * growth * answer.unknowns > min(case.solver.max_unknowns, LARGEST):  # the growth errs high
            break
        progress("meshing")
        try:
            answer, local, misfit = estimated_on(mesher(Sizing(around, field=field / unit)), engine, progress)
        except (TooLargeError, InputError) as error:
            return answer.noting(f"A finer mesh failed. {error}")
    return answer
