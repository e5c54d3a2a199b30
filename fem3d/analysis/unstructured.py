"""A prepared case on an unstructured mesh: a mesh file as it is, or any solid in tetrahedra to the tolerance."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import Meshed
from fem3d.analysis.hp_refinement import HpRefinement, fits_cubic
from fem3d.analysis.meshers import Mesher
from fem3d.analysis.prepared import Prepared
from fem3d.analysis.remeshing import SHAPE_SHARE, Remesher, estimated_on
from fem3d.case.settings import FAST
from fem3d.cells.mesh import TangledError
from fem3d.errors import InputError, TooLargeError
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.results.answer import Answer

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir

RESHAPINGS = 2  # further meshes for the sake of the shape alone: more would not mend a faulty solid


@dataclass(frozen=True)
class UnstructuredCase(Prepared):
    mesher: Mesher
    air: "ComputedAir | None"

    @property
    def is_fixed(self) -> bool:
        return not self.mesher.is_solid or super().is_fixed

    def check_mesh_keys(self) -> None:
        mesh = self.case.mesh
        if mesh and mesh.order == 1 and not self.is_fixed:
            raise InputError("mesh.size is missing. Linear cells need a fixed mesh: give its size.", key="mesh.size")

    def _meshed(self, sizing: Sizing | None) -> Meshed:
        if self.case.mesh and self.case.mesh.cells == "hex":
            what = "a CAD file" if self.case.geometry.from_file else self.case.geometry.noun
            raise InputError(
                f'mesh.cells = "hex" is not possible for {what}. Use "tet", or leave it out.', key="mesh.cells"
            )
        meshed = self.mesher.meshed(sizing and replace(sizing, limit=self.case.solver.max_unknowns))
        return replace(meshed, problem=replace(meshed.problem, air=self.air))

    def fixed(self, progress: Progress = silent) -> Meshed:
        size = self.case.mesh and self.case.mesh.size
        progress("meshing" if size else "reading the mesh")
        return self._meshed(replace(Sizing.uniform(size / self.mesher.unit), anisotropic=True) if size else None)

    def rough(self, quick: bool = False) -> Meshed:
        return self.fixed() if self.is_fixed else self._meshed(Sizing(anisotropic=True))

    def remesher(self) -> Remesher:
        return Remesher(self._meshed, self.case, self.engine, self.mesher.unit)

    def study_sizes(self) -> list[float]:
        exact = self._meshed(Sizing(anisotropic=True)).exact
        assert exact is not None
        size = (exact.volume / 500) ** (1 / 3)  # the coarsest mesh then has a few thousand tetrahedra
        return [size, size / 1.6, size / 1.6**2]

    def _estimated(self, progress: Progress, whole_field: bool) -> Answer:
        if self.is_fixed:
            return estimated_on(self.fixed(progress), self.engine, progress)[0]
        progress("meshing")
        meshed, misfit = self._coarse()
        if not fits_cubic(meshed.mesh):

            def from_this_mesh(sizing: Sizing) -> Meshed:
                return meshed if sizing.field is None else self._meshed(sizing)

            return replace(self.remesher(), mesher=from_this_mesh).solve(progress)
        if self.engine == FAST and not self.air:
            try:
                return HpRefinement(meshed, misfit, self.engine, may_raise=True, progress=progress).solve()
            except TangledError:  # a long cell folds between the points at which it was checked
                return self.remesher().solve(progress)
        # scikit-fem's elements, and the walls of a computed flow, are quadratic. Those do better on a new mesh.
        if not meshed.mesh.patches:  # which a coarse mesh can miss
            refinement = HpRefinement(meshed, misfit, self.engine, may_raise=False, progress=progress)
            if refinement.is_enough(first := refinement.first()):
                return first
        return self.remesher().solve(progress)

    def _coarse(self) -> tuple[Meshed, float]:
        """An anisotropic mesh that follows the solid closely enough, and its relative error in area or volume."""
        cells_per_circle, allowed = self.remesher().cells_per_circle, SHAPE_SHARE * self.case.tolerance
        meshed = self._meshed(Sizing(cells_per_circle, anisotropic=True))
        misfit = meshed.misfit(meshed.mesh)
        for _ in range(RESHAPINGS):
            if misfit <= allowed:
                break
            growth = min(1.2 * (misfit / allowed) ** 0.25, 2)  # the misfit falls as the fourth power
            cells_per_circle = math.ceil(cells_per_circle * growth)
            try:
                finer = self._meshed(Sizing(cells_per_circle, anisotropic=True))
            except TooLargeError:
                break
            if (smaller := finer.misfit(finer.mesh)) >= misfit:  # the fault is not in the number of cells
                break
            meshed, misfit = finer, smaller
        return meshed, misfit
