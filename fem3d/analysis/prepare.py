"""`prepare`: the one way from a case to something that can be solved. Every command starts here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from fem3d.aliases import Progress, silent
from fem3d.analysis.graded import GradedCase
from fem3d.analysis.one_d import solve_one_d
from fem3d.analysis.prepared import Prepared
from fem3d.case.case import Case
from fem3d.case.settings import FAST, MAX_UNKNOWNS, SCIKIT_FEM
from fem3d.case.shapes.file import File
from fem3d.case.shapes.fins import Fin
from fem3d.case.shapes.shape import BuiltIn, FinnedShape
from fem3d.errors import Fem3dError, InputError, SolveError, TooLargeError
from fem3d.meshing.build import has_hexahedra
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer
from fem3d.threads import serial_blas

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir
    from fem3d.analysis.conjugate import FlowPlan


def prepare(case: Case, sized: bool = False, air: "ComputedAir | None" = None) -> Prepared:
    """Prepare a case. `sized` says that it is one of a convergence study's given sizes.

    A case with h = "computed" needs its `air`, from `air_of`. Without that it has only a guess at h.
    """
    shape, engine = case.geometry, case.solver.engine or _default_engine(case, sized)
    if isinstance(shape, File):
        from fem3d.analysis.meshers import FileMesher
        from fem3d.analysis.unstructured import UnstructuredCase

        return UnstructuredCase(case, engine, None, (), FileMesher.of(case, shape, air))
    problem = replace(Problem.of(case), air=air)
    one_d, notes = _one_d_beside(problem)
    if isinstance(shape, FinnedShape) and has_hexahedra(shape):
        return GradedCase(case, engine, one_d, notes, problem, shape)
    from fem3d.analysis.meshers import ShapeMesher
    from fem3d.analysis.unstructured import UnstructuredCase

    assert isinstance(shape, BuiltIn)
    return UnstructuredCase(case, engine, one_d, notes, ShapeMesher(problem, shape))


def _one_d_beside(problem: Problem) -> tuple[Answer | None, tuple[str, ...]]:
    """The 1D answer, if the shape has one; or a note on why the conditions rule it out."""
    if not isinstance(shape := problem.case.geometry, FinnedShape):
        return None, ()
    try:
        return solve_one_d(problem, shape), ()
    except Fem3dError as error:
        return None, (f"There is no 1D answer beside this one. In the 1D model: {error}",)


def flow_plan(case: Case) -> "FlowPlan | None":
    """The domain and the grid of a case's flow, if it has one to compute."""
    if not case.computes_air:
        return None
    from fem3d.analysis.conjugate import FlowPlan, require_flow_possible

    require_flow_possible(case)
    rough = prepare(case).rough()
    return FlowPlan.of(rough.problem, rough.mesh) if rough.problem.computed else None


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
            + ("use a coarser mesh." if size or case.geometry.from_file else "simplify the geometry."),
            key="mesh.size" if size else "solver.max_unknowns",
        ) from None
    except MemoryError:
        raise SolveError("The machine ran out of memory. Lower solver.max_unknowns.") from None
