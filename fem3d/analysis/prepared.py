"""What every command may ask of a prepared case, whatever its geometry."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fem3d.aliases import Progress, silent
from fem3d.analysis.discrete import Meshed, solve_on
from fem3d.analysis.levels import MeshHierarchy
from fem3d.case.case import Case
from fem3d.results.answer import Answer

if TYPE_CHECKING:
    from fem3d.analysis.meshers import Mesher

SECTORS = 32  # the fewest wedges to a round fin. Only one is solved, so more cost nothing.


@dataclass(frozen=True)
class Prepared(ABC):
    """A case with its engine chosen, and its geometry and conditions checked.

    `one_d` is the 1D answer, if the shape has one. If only the conditions rule that out, `notes` says why.
    """

    case: Case
    engine: str
    one_d: Answer | None
    notes: tuple[str, ...]

    @property
    def is_fixed(self) -> bool:
        """Whether the mesh is the user's choice, and so is not refined."""
        return bool(self.case.mesh and self.case.mesh.size)

    @abstractmethod
    def check_mesh_keys(self) -> None:
        """Refuse a [mesh] table that cannot be honoured as it stands."""

    @abstractmethod
    def fixed(self, progress: Progress = silent) -> Meshed:
        """The mesh that the user chose."""

    @abstractmethod
    def rough(self, quick: bool = False) -> Meshed:
        """A mesh that is quick to solve again and again. A `quick` one may be coarser."""

    def hierarchy(
        self, tolerance: float | None = None, engine: str | None = None, sectors: int = SECTORS
    ) -> MeshHierarchy | None:
        """The graded meshes that suit a tolerance and an engine, by default the case's; None if there are none."""
        return None

    @abstractmethod
    def mesher(self) -> "Mesher":
        """What meshes the solid in tetrahedra."""

    def on_tetrahedra(self, progress: Progress, may_raise: bool = True) -> Answer:
        """The answer on adapted tetrahedra, which are quadratic unless it `may_raise` their order."""
        from fem3d.analysis.hp_refinement import on_tetrahedra

        return on_tetrahedra(self.mesher(), self.case, self.engine, progress, may_raise)

    @abstractmethod
    def study_sizes(self) -> list[float]:
        """The cell sizes of three uniform meshes that are quick, for a convergence study."""

    @abstractmethod
    def _estimated(self, progress: Progress, whole_field: bool) -> Answer:
        """The 3D answer with its estimate."""

    def solve(self, progress: Progress = silent, whole_field: bool = True) -> Answer:
        """The 3D answer with its estimate: on the fixed mesh, or refined to the tolerance."""
        self.check_mesh_keys()
        return self._estimated(progress, whole_field).updated(one_d=self.one_d).noting(*self.notes)

    def solve_fixed(self, progress: Progress = silent) -> Answer:
        """The answer on the fixed mesh, with no estimate."""
        meshed = self.fixed(progress)
        progress(f"solving, {len(meshed.mesh.points):,} unknowns")
        return solve_on(meshed.problem, meshed.mesh, self.engine, self.one_d).noting(*meshed.notes)
