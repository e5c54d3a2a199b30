"""Adaptive h-refinement of tetrahedra: solve, estimate, mark, bisect.

gmsh makes one coarse mesh that follows the solid, and is not needed again. In each step the cells that hold most of
the estimated error are marked, and their roughest edges are cut.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.analysis.discrete import Meshed
from fem3d.analysis.marking import around_patches, cuts, largest
from fem3d.analysis.meshers import Mesher
from fem3d.analysis.refinement import LOOSEN, Outcome, Refinable, Stalled, require_size
from fem3d.case.case import Case
from fem3d.cells.bisection import bisected
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import TooLargeError
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.problem.problem import Problem

MAX_MESHES = 14
LARGEST = 1_500_000  # unknowns past which another step would take minutes and many gigabytes
SHAPE_SHARE = 0.4  # of the tolerance, for the mesh's error in area or volume
RESHAPINGS = 2  # further meshes for the sake of the shape alone: more would not mend a faulty solid
AIM = 0.9  # of the error that would do, since a cut only roughly does what is expected of it
REMOVED = 2 / 3  # of a cell's error, by cutting it
LEAST_MARKED, MOST_MARKED = 0.4, 0.88  # of the error's energy, whose cells are cut in one step
POINT_SHARE = 0.25  # of the tolerance, for the error within a cell where a temperature is read
Cuts = tuple[Ints, Floats]  # the ends of each edge to cut, and the share of its length at which
Assessed = TypeVar("Assessed", bound=Refinable, covariant=True)


def coarse_mesh(mesher: Mesher, case: Case, anisotropic: bool) -> Meshed:
    """A mesh that follows the solid closely enough, since no cut brings it closer."""
    # n parabolas miss (2π/n)⁴/960 of a circle's area, which may be a third of the tolerance.
    cells_per_circle = int(np.clip(math.ceil(2 * math.pi / (320 * case.tolerance) ** 0.25), 8, 48))
    sizing = Sizing(cells_per_circle, limit=case.solver.max_unknowns, anisotropic=anisotropic)
    meshed, allowed = mesher.meshed(sizing), SHAPE_SHARE * case.tolerance
    for _ in range(RESHAPINGS):
        if meshed.misfit <= allowed:
            break
        growth = min(1.2 * (meshed.misfit / allowed) ** 0.25, 2)  # the misfit falls as the fourth power
        sizing = replace(sizing, cells_per_circle=math.ceil(sizing.cells_per_circle * growth))
        try:
            finer = mesher.meshed(sizing)
        except TooLargeError:
            break
        if finer.misfit >= meshed.misfit:  # the fault is not in the number of cells
            break
        meshed = finer
    return meshed


class Assessment(Protocol[Assessed]):
    """An outcome with its estimate, and where in the `mesh` its error lies."""

    @property
    def outcome(self) -> Assessed: ...

    @property
    def mesh(self) -> VolumeMesh: ...

    @property
    def error_over_tolerance(self) -> float: ...

    def cuts(self, share: float) -> list[Cuts]:
        """The cuts in the cells that hold a share of the error, and in those where a reading is unsure."""


@dataclass(frozen=True)
class ResidualAssessment(Generic[Outcome]):
    """By each cell's residual `energy`. The edges are chosen by how the nodal `field` bends along them."""

    outcome: Outcome
    mesh: VolumeMesh
    error_over_tolerance: float
    energy: Floats
    unsure: Mask
    field: Floats

    def cuts(self, share: float) -> list[Cuts]:
        return [cuts(self.mesh, self.mesh, self.field, largest(self.energy, share) | self.unsure)]


@dataclass
class Bisection(Generic[Outcome]):
    """A `Refinement` that starts from a `coarse` mesh. `assess` solves on a mesh, and estimates the error."""

    coarse: Meshed
    assess: Callable[[Meshed], Assessment[Outcome]]
    most_marked: float = field(default=MOST_MARKED, kw_only=True)
    count: int = field(default=0, init=False)  # of the meshes so far

    @property
    def case(self) -> Case:
        return self.coarse.problem.case

    def _on(self, mesh: VolumeMesh) -> Assessment[Outcome]:
        problem = self.coarse.problem
        # A cut mesh's faces get views of their own. The first mesh's nearest face may be across a thin wall.
        if mesh is not self.coarse.mesh and not self.case.geometry.has_one_d:
            problem = replace(problem, shading=Problem.on_mesh(self.case, mesh).shading)
        self.count += 1
        return self.assess(replace(self.coarse, problem=problem, mesh=mesh))

    def require_fit(self, nodes: int) -> None:
        require_size(nodes, self.case.solver.max_unknowns, LARGEST, "tetrahedra are refined to")

    def bisect(self, enough: float = 1.0) -> Assessment[Outcome]:
        """The last mesh, cut so that its error may fall to `enough` times the tolerance."""
        if self.count == MAX_MESHES:
            raise Stalled(f"The error falls too slowly: refinement was given up after {MAX_MESHES} meshes. {LOOSEN}")
        share = float(
            np.clip((1 - AIM * enough / self.last.error_over_tolerance) / REMOVED, LEAST_MARKED, self.most_marked)
        )
        ends, places = (np.concatenate(column) for column in zip(*self.last.cuts(share)))
        if not len(ends):
            raise Stalled(f"No cell was found whose cutting would lessen the error. {LOOSEN}")
        mesh = bisected(self.last.mesh, ends, places)
        self.require_fit(len(mesh.points))
        return self._on(mesh)

    def step(self) -> Assessment[Outcome]:
        return self.bisect()

    def first(self) -> Outcome:
        self.best = self.last = self._on(around_patches(self.coarse.mesh, self.case.solver.max_unknowns))
        return self.best.outcome

    def is_enough(self, best: Outcome) -> bool:
        return self.best.error_over_tolerance <= 1

    def finer(self, best: Outcome) -> Outcome:
        # If the shape alone is past the tolerance, only the rest of the error is brought within it.
        misfit = self.coarse.misfit
        if misfit >= self.case.tolerance and self.best.error_over_tolerance <= 1 + misfit / self.case.tolerance:
            raise Stalled(
                f"The mesh misses the solid's shape by {misfit:.2g} of its area or volume, and finer cells did "
                f"not mend that. Repair the solid in CAD, or give a solver.tolerance of {2.2 * misfit:.2g}."
            )
        self.last = self.step()
        self.best = min(self.best, self.last, key=lambda assessment: assessment.error_over_tolerance)
        return self.best.outcome
