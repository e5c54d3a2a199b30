"""A prepared case on an unstructured mesh: a mesh file as it is, or any solid in tetrahedra to the tolerance."""

from dataclasses import dataclass, replace

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import Meshed
from fem3d.analysis.hp_refinement import by_residual
from fem3d.analysis.meshers import Mesher
from fem3d.analysis.prepared import Prepared
from fem3d.errors import InputError
from fem3d.fem.field import MeshField
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.results.answer import Answer


@dataclass(frozen=True)
class UnstructuredCase(Prepared):
    source: Mesher

    def __post_init__(self) -> None:
        if self.case.mesh and self.case.mesh.cells == "hex":
            what = "a CAD file" if self.case.geometry.from_file else self.case.geometry.noun
            raise InputError(
                f'mesh.cells = "hex" is not possible for {what}. Use "tet", or leave it out.', key="mesh.cells"
            )

    @property
    def is_fixed(self) -> bool:
        return not self.source.is_solid or super().is_fixed

    def check_mesh_keys(self) -> None:
        mesh = self.case.mesh
        if mesh and mesh.order == 1 and not self.is_fixed:
            raise InputError("mesh.size is missing. Linear cells need a fixed mesh: give its size.", key="mesh.size")

    def mesher(self) -> Mesher:
        return self.source

    def _meshed(self, sizing: Sizing) -> Meshed:
        return self.source.meshed(replace(sizing, limit=self.case.solver.max_unknowns, anisotropic=True))

    def fixed(self, progress: Progress = silent) -> Meshed:
        size = self.case.mesh and self.case.mesh.size
        progress("meshing" if size else "reading the mesh")
        return self._meshed(Sizing.uniform(size / self.source.unit)) if size else self.source.meshed(None)

    def rough(self, quick: bool = False) -> Meshed:
        return self.fixed() if self.is_fixed else self._meshed(Sizing())

    def study_sizes(self) -> list[float]:
        mesh = self.rough().mesh
        _, volume = MeshField(mesh, mesh.along).measures()
        size = (volume / 500) ** (1 / 3)  # the coarsest mesh then has a few thousand tetrahedra
        return [size, size / 1.6, size / 1.6**2]

    def _estimated(self, progress: Progress, whole_field: bool) -> Answer:
        if self.is_fixed:
            return by_residual(self.fixed(progress), self.engine, progress).outcome
        return self.on_tetrahedra(progress)
