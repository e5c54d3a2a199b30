"""Adaptive remeshing: gmsh meshes a solid anew to a field of sizes, which equidistributes the last mesh's error.

A cell of size h whose residual indicator is η gets the size h (η* / η)^(1/5). The level η* is the highest at which
the predicted sum meets the tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from fem3d.aliases import Floats, Mask, Progress
from fem3d.analysis.discrete import Meshed, solve_on
from fem3d.analysis.estimate import assess, read_cells
from fem3d.analysis.refinement import Outcome, out_of_steps, refine, require_size
from fem3d.case.case import Case
from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.measures import curved_cells
from fem3d.fem.residuals import Indicators
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.results.answer import Answer

MAX_MESHES = 9
LARGEST = 1_500_000  # unknowns past which gmsh takes too long for another round
AIM = 0.55  # of the tolerance, since a new mesh only roughly follows the sizes that are asked for
LEAST_LEFT = 0.15  # of the error's energy after one round: a coarse mesh cannot tell where more should go
POINT_SHARE = 0.15  # of the tolerance, for the local error where a temperature is read
SHAPE_SHARE = 0.4  # of the tolerance, for the error in area or volume, past which curved cells are refined


@dataclass(frozen=True)
class Assessment(Generic[Outcome]):
    """What was found on a mesh, and what the next one needs to know of its errors.

    `scale` is the kelvin that the tolerance is a share of, and `read` the cells where single temperatures are read.
    """

    outcome: Outcome
    mesh: VolumeMesh
    error_over_tolerance: float
    scale: float
    local: Indicators
    read: Mask
    misfit: float


def estimated_on(meshed: Meshed, engine: str, progress: Progress) -> tuple[Answer, Indicators, float]:
    """The answer with its estimate, where its error lies, and the mesh's relative error in area or volume."""
    progress(f"solving, {len(meshed.mesh.points):,} unknowns")
    answer = solve_on(meshed.problem, meshed.mesh, engine)
    progress("estimating the error")
    answer, local = assess(answer)
    misfit = meshed.misfit(answer.mesh)
    return answer.widened(misfit).noting(*meshed.notes), local, misfit


def _shrinkage(found: Assessment[Any], corners: Floats, tolerance: float) -> Floats:
    """By how much each cell's size should change to meet the tolerance."""
    mesh, local, misfit = found.mesh, found.local, found.misfit
    bent = np.concatenate([curved_cells(mesh, block, block.nodes) for block in mesh.cells])
    energy, shrink = local.energy + 1e-300, np.ones(len(corners))
    goal = max(AIM / found.error_over_tolerance, LEAST_LEFT) * energy.sum()
    # A cell's error falls between h^(4/3), on a singular edge, and h⁴. The square is taken for both, so the
    # error of each of its pieces goes as h⁵. Lower the level that all should reach until the sum meets the goal.
    for level in energy.max() * 0.8 ** np.arange(120):
        shrink = np.clip((level / energy) ** (1 / 5), 0.25, np.where(bent, 1, 1.1))
        if (energy * shrink**2).sum() <= goal:
            break
    # Where a temperature is read, the cells and their neighbours must also be accurate on their own, as h^2.5.
    allowed = POINT_SHARE * tolerance * found.scale
    near = np.isin(corners, corners[found.read]).any(axis=1)
    shrink[near] = np.minimum(shrink, np.clip((allowed / (local.correction + 1e-300)) ** 0.4, 0.5, 1))[near]
    if misfit > SHAPE_SHARE * tolerance:  # it falls as h⁴; aim at a quarter of the tolerance
        shrink[bent] = np.minimum(shrink[bent], max((0.25 * tolerance / misfit) ** 0.25, 0.5))
    return shrink


def _finer(found: Assessment[Any], tolerance: float) -> tuple[Floats, float]:
    """Each cell's corners with the size wanted there, (cells, 4, 4), and the growth in cells that this means."""
    mesh = found.mesh
    corners = np.vstack([block.nodes[:, mesh.reference(block).corners] for block in mesh.cells])
    points, shrink = mesh.points[corners], _shrinkage(found, corners, tolerance)
    edges = np.mean([np.linalg.norm(points[:, a] - points[:, b], axis=1) for a in range(4) for b in range(a)], axis=0)
    wanted = np.repeat(edges * shrink / 1.1, 4)  # gmsh's edges come out a tenth longer than asked
    # Each corner's size is a mean over its cells that leans toward the smallest.
    total = np.bincount(corners.ravel(), wanted**-2.0)
    sizes = np.sqrt(np.bincount(corners.ravel()) / np.maximum(total, 1e-300))
    return np.concatenate([points, sizes[corners][..., None]], axis=2), float(np.mean(shrink**-3))


@dataclass(frozen=True)
class Remesher:
    """Meshes a solid to a case's tolerance. The mesher's sizes are in `unit` metres."""

    mesher: Callable[[Sizing], Meshed]
    case: Case
    engine: str
    unit: float

    @property
    def cells_per_circle(self) -> int:
        """The cells round a circle. Parabolas miss (2π/n)⁴/960 of its area, which may be a third of the tolerance."""
        return int(np.clip(math.ceil(2 * math.pi / (320 * self.case.tolerance) ** 0.25), 8, 48))

    def run(self, assess: Callable[[Meshed], Assessment[Outcome]], progress: Progress) -> Outcome:
        """The first outcome that meets the tolerance, or else the last."""
        return refine(_Remeshing(self, assess, progress), progress)

    def solve(self, progress: Progress) -> Answer:
        def steady(meshed: Meshed) -> Assessment[Answer]:
            answer, local, misfit = estimated_on(meshed, self.engine, progress)
            error_over_tolerance, scale = answer.error_over_tolerance(self.case.tolerance), answer.temperature_scale
            return Assessment(answer, answer.mesh, error_over_tolerance, scale, local, read_cells(answer), misfit)

        return self.run(steady, progress)


@dataclass
class _Remeshing(Generic[Outcome]):
    """Each mesh is made anew, to a field of sizes that the last one's local errors give."""

    remesher: Remesher
    assess: Callable[[Meshed], Assessment[Outcome]]
    progress: Progress
    count: int = 0

    def _on(self, field: Floats | None) -> Outcome:
        self.progress("meshing")
        self.last = self.assess(self.remesher.mesher(Sizing(self.remesher.cells_per_circle, field=field)))
        self.count += 1
        return self.last.outcome

    def first(self) -> Outcome:
        return self._on(None)

    def is_enough(self, best: Outcome) -> bool:
        return self.last.error_over_tolerance <= 1

    def finer(self, best: Outcome) -> Outcome:
        if self.count == MAX_MESHES:
            raise out_of_steps(MAX_MESHES)
        case = self.remesher.case
        field, growth = _finer(self.last, case.tolerance)
        expected = 0.7 * growth * len(self.last.mesh.points)  # the growth errs high
        require_size(expected, case.solver.max_unknowns, LARGEST, "gmsh can mesh in a reasonable time")
        return self._on(field / self.remesher.unit)
