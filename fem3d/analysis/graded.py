"""A built-in shape, prepared: its problem, its 1D answer, and the meshes that each engine solves it on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import solve_on
from fem3d.analysis.hints import can_stack, mesh_hints
from fem3d.analysis.levels import MeshHierarchy, by_levels
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.case import Case
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Array
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import Fem3dError, InputError, best_on_interrupt
from fem3d.meshing.build import uniform_mesh
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer, Estimate

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir
    from fem3d.analysis.remeshing import Remesher
    from fem3d.geometry.formats.cad.mesher import Sizing

SECTORS = 32  # the fewest wedges to a round fin. Only one is solved, so more cost nothing.
ROUGH = 1e-2  # the tolerance of the mesh that a flow is iterated with
REFERENCE_UNKNOWNS = 80_000  # what may always be spent on the graded answer that a fixed mesh is measured against


@dataclass(frozen=True)
class GradedCase:
    """`one_d` is None where that model cannot take the conditions, and then `notes` says why."""

    problem: Problem
    shape: FinnedShape
    engine: str
    one_d: Answer | None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, shape: FinnedShape, engine: str, air: "ComputedAir | None" = None) -> "GradedCase":
        problem = replace(Problem.of(case), air=air)
        try:
            return cls(problem, shape, engine, solve_one_d(problem, shape))
        except Fem3dError as error:
            note = f"There is no 1D answer beside this one. In the 1D model: {error}"
            return cls(problem, shape, engine, None, (note,))

    @property
    def is_fixed(self) -> bool:
        return bool(self.problem.case.mesh and self.problem.case.mesh.size)

    @property
    def has_levels(self) -> bool:
        """Whether the engine has a family of graded meshes. Else an array's tetrahedra are adapted."""
        if self.problem.sources and not can_stack(self.problem):
            return False
        return self.engine == FAST or not self.shape.is_array

    def hierarchy(self, tolerance: float | None = None, sectors: int = SECTORS) -> MeshHierarchy:
        """The graded meshes that suit a tolerance, by default the case's."""
        case = self.problem.case
        tolerance = tolerance or case.tolerance
        hints = mesh_hints(self.problem, self.shape, self.one_d, tolerance, self.engine, sectors)
        return MeshHierarchy(
            self.problem, self.shape, self.engine, hints, case.solver.max_unknowns, self.one_d, tolerance
        )

    def rough(self, quick: bool = False) -> tuple[Problem, VolumeMesh]:
        # Level 2 is good to a few tenths of a percent, and level 1 to a few percent. The flow has no use for more.
        return self.problem, replace(self, engine=FAST).hierarchy(ROUGH).mesh(1 if quick else 2)

    def fixed_mesh(self) -> VolumeMesh:
        case = self.problem.case
        assert case.mesh is not None
        cells = case.mesh.cells or ("hex" if self.has_levels else "tet")
        settings = case.mesh.model_copy(update={"cells": cells})
        return uniform_mesh(self.shape, settings, self.hierarchy().hints, case.solver.max_unknowns)

    def solve_fixed(self, progress: Progress = silent) -> Answer:
        progress("meshing")
        mesh = self.fixed_mesh()
        progress(f"solving, {len(mesh.points):,} unknowns")
        return solve_on(self.problem, mesh, self.engine, self.one_d)

    def check_mesh_keys(self) -> None:
        """Refuse a [mesh] that asks for what only a fixed one has."""
        case = self.problem.case
        if case.mesh and case.mesh.lacks_size:
            raise InputError("mesh.size is missing. Linear cells and tetrahedra need a fixed mesh: give its cell size.")
        if case.mesh and case.mesh.cells == "hex" and not self.is_fixed and self.engine != FAST:
            raise InputError(
                'mesh.cells = "hex" needs a mesh.size on the scikit-fem engine, which otherwise picks its own cells. '
                'Give a size, leave mesh.cells out, or use solver.engine = "fast".'
            )

    def solve(self, progress: Progress = silent, whole_field: bool = True) -> Answer:
        case = self.problem.case
        self.check_mesh_keys()
        if self.is_fixed:
            answer = self.solve_fixed(progress)
            progress("estimating the error")
            with best_on_interrupt(answer):
                answer = answer.updated(estimate=self._distance_from_graded(answer))
        elif self.has_levels:
            answer = by_levels(self.hierarchy(), case.tolerance, progress, whole_field and not self.problem.computed)
        else:
            answer = self.remesher().solve(progress)
        return answer.updated(one_d=self.one_d).noting(*self.notes)

    def remesher(self) -> "Remesher":
        """What meshes an array in tetrahedra."""
        from fem3d.analysis.remeshing import Meshed, Remesher
        from fem3d.geometry.solids import MM, symmetric_piece

        assert isinstance(self.shape, Array)
        mirrors = self.hierarchy().hints.mirrors_of(self.shape.pattern)

        def meshed(sizing: "Sizing") -> Meshed:
            mesh, exact = symmetric_piece(self.shape, sizing, mirrors)
            return Meshed(self.problem, self.problem.fitted(mesh), exact)

        return Remesher(meshed, self.problem.case, self.engine, 1 / MM)

    def _distance_from_graded(self, answer: Answer) -> Estimate:
        """A fixed mesh's error: how far it is from a much better answer, plus that one's own error."""
        case, is_array = self.problem.case, self.shape.is_array
        # A tenth of the tolerance is cheap for one fin. For an array, half is.
        tolerance = min(case.tolerance, self.shape.default_tolerance) / (2 if is_array else 10)
        limit = max(REFERENCE_UNKNOWNS, case.solver.max_unknowns if is_array else answer.unknowns // 2)
        hierarchy = replace(self, engine=FAST).hierarchy(tolerance)
        graded = by_levels(replace(hierarchy, limit=limit), tolerance, whole_field=False)
        own = graded.estimate
        if own.heat_rate is None or own.temperature is None:
            return own
        heat, temperature = graded.differences(answer)
        return Estimate(heat + own.heat_rate, temperature + own.temperature)
