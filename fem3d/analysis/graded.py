"""A prepared case whose shape has graded hexahedra of its own. They are ten times as quick as tetrahedra, or more."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import Meshed
from fem3d.analysis.hints import can_stack, mesh_hints
from fem3d.analysis.levels import MeshHierarchy, by_levels
from fem3d.analysis.prepared import SECTORS, Prepared
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.errors import InputError, best_on_interrupt
from fem3d.meshing.build import uniform_mesh
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer, Estimate

if TYPE_CHECKING:
    from fem3d.analysis.meshers import Mesher

ROUGH = 1e-2  # the tolerance of the mesh that a flow is iterated with
REFERENCE_UNKNOWNS = 80_000  # what may always be spent on the graded answer that a fixed mesh is measured against


@dataclass(frozen=True)
class GradedCase(Prepared):
    problem: Problem
    shape: FinnedShape

    def _has_levels(self, engine: str) -> bool:
        if self.problem.sources and not can_stack(self.problem):
            return False
        return engine == FAST or not self.shape.is_array

    def _levels(self, tolerance: float, engine: str, sectors: int = SECTORS) -> MeshHierarchy:
        hints = mesh_hints(self.problem, self.shape, self.one_d, tolerance, engine, sectors)
        limit = self.case.solver.max_unknowns
        return MeshHierarchy(self.problem, self.shape, engine, hints, limit, self.one_d, tolerance)

    def hierarchy(
        self, tolerance: float | None = None, engine: str | None = None, sectors: int = SECTORS
    ) -> MeshHierarchy | None:
        engine = engine or self.engine
        return self._levels(tolerance or self.case.tolerance, engine, sectors) if self._has_levels(engine) else None

    def check_mesh_keys(self) -> None:
        mesh = self.case.mesh
        if mesh and mesh.lacks_size:
            raise InputError(
                "mesh.size is missing. Linear cells and tetrahedra need a fixed mesh: give its cell size.",
                key="mesh.size",
            )
        if mesh and mesh.cells == "hex" and not self.is_fixed and self.engine != FAST:
            raise InputError(
                'mesh.cells = "hex" needs a mesh.size on the scikit-fem engine, which otherwise picks its own cells. '
                'Give a size, leave mesh.cells out, or use solver.engine = "fast".',
                key="mesh.cells",
            )

    def fixed(self, progress: Progress = silent) -> Meshed:
        case = self.case
        assert case.mesh is not None
        progress("meshing")
        cells = case.mesh.cells or ("hex" if self._has_levels(self.engine) else "tet")
        settings, hints = case.mesh.model_copy(update={"cells": cells}), self._levels(case.tolerance, self.engine).hints
        return Meshed(self.problem, uniform_mesh(self.shape, settings, hints, case.solver.max_unknowns))

    def rough(self, quick: bool = False) -> Meshed:
        # Level 2 is good to a few tenths of a percent, and level 1 to a few percent. The flow has no use for more.
        return Meshed(self.problem, self._levels(ROUGH, FAST).mesh(1 if quick else 2))

    def mesher(self) -> "Mesher":
        from fem3d.analysis.meshers import ShapeMesher

        return ShapeMesher(self.problem, self.shape)

    def study_sizes(self) -> list[float]:
        size = self.shape.one_d_view().fin.outline.base / (1 if self.shape.is_array else 2)
        return [size, size / 2, size / 3]

    def _estimated(self, progress: Progress, whole_field: bool) -> Answer:
        if self.is_fixed:
            answer = self.solve_fixed(progress)
            progress("estimating the error")
            with best_on_interrupt(answer):
                return answer.updated(estimate=self._distance_from_graded(answer))
        if hierarchy := self.hierarchy():
            return by_levels(hierarchy, self.case.tolerance, progress, whole_field and not self.problem.computed)
        return self.on_tetrahedra(progress)

    def _distance_from_graded(self, answer: Answer) -> Estimate:
        """A fixed mesh's error: how far it is from a much better answer, plus that one's own error."""
        case, is_array = self.case, self.shape.is_array
        # A tenth of the tolerance is cheap for one fin. For an array, half is.
        tolerance = min(case.tolerance, self.shape.default_tolerance) / (2 if is_array else 10)
        limit = max(REFERENCE_UNKNOWNS, case.solver.max_unknowns if is_array else answer.unknowns // 2)
        graded = by_levels(replace(self._levels(tolerance, FAST), limit=limit), tolerance, whole_field=False)
        further = graded.estimate
        if further.heat_rate is None or further.temperature is None:
            return further
        heat, temperature = graded.differences(answer)
        return Estimate(heat + further.heat_rate, temperature + further.temperature)
