"""`prepare`: the one way from a case to something that can be solved. Every command starts here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

from fem3d.aliases import Progress, silent
from fem3d.case.case import Case
from fem3d.case.settings import FAST, MAX_UNKNOWNS, SCIKIT_FEM
from fem3d.case.shapes.file import File
from fem3d.case.shapes.fins import Fin
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError, SolveError, TooLargeError
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer
from fem3d.threads import serial_blas

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir
    from fem3d.analysis.conjugate import FlowPlan


class Prepared(Protocol):
    """A case with its engine chosen, and its geometry and conditions checked."""

    @property
    def engine(self) -> str: ...

    @property
    def is_fixed(self) -> bool:
        """Whether the mesh is the user's choice, and so is not refined."""

    def solve(self, progress: Progress = silent) -> Answer:
        """The 3D answer with its estimate: on the fixed mesh, or refined to the tolerance."""

    def rough(self, quick: bool = False) -> tuple[Problem, VolumeMesh]:
        """A mesh that is quick to solve again and again, and the problem on it. A `quick` one may be coarser."""

    def solve_fixed(self, progress: Progress = silent) -> Answer:
        """The answer on the fixed mesh, with no estimate."""


def prepare(case: Case, sized: bool = False, air: "ComputedAir | None" = None) -> Prepared:
    """Prepare a case. `sized` says that it is one of a convergence study's given sizes.

    A case with h = "computed" needs its `air`, from `air_of`. Without that it has only a guess at h.
    """
    shape, engine = case.geometry, case.solver.engine or _default_engine(case, sized)
    if isinstance(shape, FinnedShape):
        from fem3d.analysis.graded import GradedCase

        return GradedCase.of(case, shape, engine, air)
    from fem3d.analysis.unstructured import UnstructuredCase

    assert isinstance(shape, File)
    return UnstructuredCase.of(case, shape, engine, air)


def flow_plan(case: Case) -> "FlowPlan | None":
    """The domain and the grid of a case's flow, if it has one to compute."""
    if not case.computes_air:
        return None
    from fem3d.analysis.conjugate import FlowPlan, require_flow_possible

    require_flow_possible(case)
    problem, mesh = prepare(case).rough()
    return FlowPlan.of(problem, mesh) if problem.computed else None


def air_of(case: Case, progress: Progress = silent) -> "ComputedAir | None":
    """A case's flow, if it has one to compute."""
    plan = flow_plan(case)
    return plan.run(progress) if plan else None


def _default_engine(case: Case, sized: bool) -> str:
    """scikit-fem for a single fin with a [mesh] size, and for given sizes. But a sink's hexahedra are fast's."""
    if case.mesh and case.mesh.size and isinstance(case.geometry, Fin):
        return SCIKIT_FEM
    return SCIKIT_FEM if sized and not (case.mesh and case.mesh.cells == "hex") else FAST


@contextmanager
def guarded(case: Case) -> Iterator[None]:
    """The setting for 3D work: one BLAS thread, and size limits worded for the user."""
    try:
        with serial_blas():
            yield
    except TooLargeError as error:
        if not error.by_setting:
            raise InputError(f"{error} Use a coarser mesh.") from None
        size = case.mesh and case.mesh.size
        raise InputError(
            (f"mesh.size = {size:g} m is too fine. " if size else "")
            + f"The mesh would have about {error.unknowns:,.0f} unknowns or more, past solver.max_unknowns = "
            f"{case.solver.max_unknowns:,} (the default is {MAX_UNKNOWNS:,}). Raise it, or "
            + ("use a coarser mesh." if size or case.geometry.from_file else "simplify the geometry.")
        ) from None
    except MemoryError:
        raise SolveError("The machine ran out of memory. Lower solver.max_unknowns.") from None
