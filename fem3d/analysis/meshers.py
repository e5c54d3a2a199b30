"""Where an unstructured mesh comes from: a user's file, or the solid of a built-in shape."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fem3d.analysis.discrete import Meshed, fitted
from fem3d.analysis.mesh_checks import check_joints, check_patches
from fem3d.case.case import Case
from fem3d.case.shapes.file import File
from fem3d.case.shapes.shape import MM, BuiltIn
from fem3d.case.shapes.sinks import Sink
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.field import MeshField
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.geometry.part import Part, SolidMeasures
from fem3d.geometry.scaled import ScaledFile
from fem3d.geometry.selection import named_mesh
from fem3d.geometry.solids import symmetric_piece
from fem3d.meshing.grading import Spacing
from fem3d.problem.problem import Problem
from fem3d.results.plausibility import size_warnings

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir


class Mesher(Protocol):
    @property
    def unit(self) -> float:
        """The metres in which sizes are given to it."""

    @property
    def is_solid(self) -> bool:
        """Whether it can make a mesh of any fineness. Otherwise it has just one."""

    def meshed(self, sizing: Sizing | None) -> Meshed:
        """A checked mesh under the case's names, with the problem on it."""


def _misfit(mesh: VolumeMesh, exact: SolidMeasures | None) -> float:
    return exact.misfit(*MeshField(mesh, np.zeros(0)).measures()) if exact else 0.0


def _as_asked(case: Case, mesh: VolumeMesh) -> VolumeMesh:
    mesh = mesh.linear() if case.mesh and case.mesh.order == 1 else mesh
    Spacing(limit=case.solver.max_unknowns).check(len(mesh.points))
    return mesh


@dataclass(frozen=True)
class FileMesher:
    case: Case
    geometry: ScaledFile
    air: "ComputedAir | None" = None

    @classmethod
    def of(cls, case: Case, shape: File, air: "ComputedAir | None") -> "FileMesher":
        geometry = ScaledFile.of(shape)
        if case.mesh and not geometry.file.is_cad and (case.mesh.size or case.mesh.cells):
            name = geometry.file.path.name
            raise InputError(
                f"mesh.size and mesh.cells do not apply: {name} is a mesh already. Leave them out.", key="mesh"
            )
        return cls(case, geometry, air)

    @property
    def unit(self) -> float:
        return self.geometry.scale

    @property
    def is_solid(self) -> bool:
        return self.geometry.file.is_cad

    def meshed(self, sizing: Sizing | None) -> Meshed:
        return self.named(self.geometry.part(sizing))

    def named(self, part: Part) -> Meshed:
        mesh, notes = named_mesh(part, self.case)
        mesh = _as_asked(self.case, mesh)
        size = float(np.ptp(mesh.points, axis=0).max())
        warnings = *self.geometry.notes, *part.notes, *notes, *size_warnings(self.case, size)
        problem = replace(Problem.on_mesh(self.case, mesh), air=self.air)
        uncovered = check_patches(problem, mesh)
        mesh = fitted(problem, mesh)
        check_joints(problem, mesh)
        return Meshed(problem, mesh, _misfit(mesh, part.exact), (*warnings, *uncovered))


@dataclass(frozen=True)
class ShapeMesher:
    """Meshes as small a piece of a shape as the problem's symmetry allows."""

    problem: Problem
    shape: BuiltIn
    unit = 1 / MM
    is_solid = True

    def meshed(self, sizing: Sizing | None) -> Meshed:
        case = self.problem.case
        mesh, exact = symmetric_piece(self.shape, sizing or Sizing(), self.problem.mirrors)
        mesh = fitted(self.problem, _as_asked(case, mesh))
        check_joints(self.problem, mesh)
        if isinstance(self.shape, Sink):  # the case has checked its size and its sources, from its dimensions
            return Meshed(self.problem, mesh, _misfit(mesh, exact))
        problem = replace(Problem.on_mesh(case, mesh), air=self.problem.air)
        warnings = size_warnings(case, float(np.ptp(mesh.points, axis=0).max()))
        if mesh.patches:
            warnings += check_patches(problem, mesh.whole()[0])
        return Meshed(problem, mesh, _misfit(mesh, exact), tuple(warnings))
