"""A user's own geometry, prepared: a mesh is solved as it is, and CAD is meshed to the tolerance."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import solve_on
from fem3d.analysis.hp_refinement import HpRefinement, fits_cubic
from fem3d.analysis.mesh_checks import check_joints, check_patches
from fem3d.analysis.remeshing import SHAPE_SHARE, Meshed, Remesher, estimated_on
from fem3d.case.case import Case
from fem3d.case.settings import FAST
from fem3d.case.shapes.file import File
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.errors import InputError, TooLargeError
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.geometry.part import Part
from fem3d.geometry.scaled import ScaledFile
from fem3d.geometry.selection import named_mesh
from fem3d.meshing.grading import Spacing
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer
from fem3d.results.plausibility import size_warnings

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir

RESHAPINGS = 2  # further meshes for the sake of the shape alone: more would not mend a faulty solid


@dataclass(frozen=True)
class UnstructuredCase:
    case: Case
    geometry: ScaledFile
    engine: str
    air: "ComputedAir | None" = None

    @classmethod
    def of(cls, case: Case, shape: File, engine: str, air: "ComputedAir | None" = None) -> "UnstructuredCase":
        geometry = ScaledFile.of(shape)
        _check_settings(case, geometry.file)
        return cls(case, geometry, engine, air)

    @property
    def is_fixed(self) -> bool:
        return not self.geometry.file.is_cad or bool(self.case.mesh and self.case.mesh.size)

    def named(self, part: Part) -> Meshed:
        """The problem and the mesh of a part under the case's names, checked, with any warnings."""
        case = self.case
        mesh, notes = named_mesh(part, case)
        mesh = mesh.linear() if case.mesh and case.mesh.order == 1 else mesh
        Spacing(limit=case.solver.max_unknowns).check(len(mesh.points))
        size = float(np.ptp(mesh.points, axis=0).max())
        warnings = *self.geometry.notes, *part.notes, *notes, *size_warnings(case, size)
        problem = replace(Problem.on_mesh(case, mesh), air=self.air)
        uncovered = check_patches(problem, mesh)
        mesh = problem.fitted(mesh)
        check_joints(problem, mesh)
        return Meshed(problem, mesh, part.exact, (*warnings, *uncovered))

    def _meshed(self, sizing: Sizing | None) -> Meshed:
        return self.named(self.geometry.part(sizing and replace(sizing, limit=self.case.solver.max_unknowns)))

    def fixed(self, progress: Progress) -> Meshed:
        size = self.case.mesh and self.case.mesh.size
        progress("meshing" if size else "reading the mesh")
        return self._meshed(replace(Sizing.uniform(size / self.geometry.scale), anisotropic=True) if size else None)

    def rough(self, quick: bool = False) -> tuple[Problem, VolumeMesh]:
        meshed = self.fixed(silent) if self.is_fixed else self._meshed(Sizing(anisotropic=True))
        return meshed.problem, meshed.mesh

    def solve_fixed(self, progress: Progress = silent) -> Answer:
        meshed = self.fixed(progress)
        return solve_on(meshed.problem, meshed.mesh, self.engine).noting(*meshed.notes)

    def solve(self, progress: Progress = silent) -> Answer:
        if self.is_fixed:
            return estimated_on(self.fixed(progress), self.engine, progress)[0]
        progress("meshing")
        meshed, misfit = self._coarse()
        if not fits_cubic(meshed.mesh):
            again = replace(self.remesher(), mesher=lambda own: meshed if own.field is None else self._meshed(own))
            return again.solve(progress)
        if self.engine == FAST and not self.air:
            try:
                return HpRefinement(meshed, misfit, self.engine, may_raise=True, progress=progress).solve()
            except TangledError:  # a long cell folds between the points at which it was checked
                return self.remesher().solve(progress)
        # scikit-fem's elements, and the walls of a computed flow, are quadratic. Those do better on a new mesh.
        if not meshed.mesh.patches:  # which a coarse mesh can miss
            first = (
                HpRefinement(meshed, misfit, self.engine, may_raise=False, progress=progress).round(meshed.mesh).answer
            )
            if first.error_over_tolerance(self.case.tolerance) <= 1:
                return first
        return self.remesher().solve(progress)

    def _coarse(self) -> tuple[Meshed, float]:
        """A lean mesh that follows the solid closely enough, and its relative error in area or volume."""
        cells_per_circle, allowed = self.remesher().cells_per_circle, SHAPE_SHARE * self.case.tolerance
        meshed = self._meshed(Sizing(cells_per_circle, anisotropic=True))
        misfit = meshed.misfit(meshed.mesh)
        for _ in range(RESHAPINGS):
            if misfit <= allowed:
                break
            cells_per_circle = math.ceil(
                cells_per_circle * min(1.2 * (misfit / allowed) ** 0.25, 2)
            )  # it falls as the fourth power
            try:
                finer = self._meshed(Sizing(cells_per_circle, anisotropic=True))
            except TooLargeError:
                break
            if (own := finer.misfit(finer.mesh)) >= misfit:  # the fault is not in the number of cells
                break
            meshed, misfit = finer, own
        return meshed, misfit

    def remesher(self) -> Remesher:
        return Remesher(self._meshed, self.case, self.engine, self.geometry.scale)


def _check_settings(case: Case, file: GeometryFile) -> None:
    """Refuse [mesh] keys that a kind of file cannot honour."""
    if case.mesh and not file.is_cad and (case.mesh.size or case.mesh.cells):
        raise InputError(f"mesh.size and mesh.cells do not apply: {file.path.name} is a mesh already. Leave them out.")
    if case.mesh and file.is_cad and case.mesh.cells == "hex":
        raise InputError('mesh.cells = "hex" is not possible for a CAD file. Use "tet", or leave it out.')
    if case.mesh and file.is_cad and case.mesh.order == 1 and not case.mesh.size:
        raise InputError("mesh.size is missing. Linear cells need a fixed mesh: give its size.")
