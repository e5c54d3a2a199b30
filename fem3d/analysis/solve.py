"""`solve`: choosing how to answer a case."""

from collections.abc import Iterator
from contextlib import contextmanager

from fem3d.air.problem import Problem
from fem3d.aliases import Progress, silent
from fem3d.analysis.one_d import solve_one_d
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_case
from fem3d.case.shape import BuiltIn
from fem3d.errors import Fem3dError, InputError, SolveError, TooLargeError
from fem3d.results.answer import Answer, Estimate
from fem3d.results.figures import result_of
from fem3d.results.result import Result

REFERENCE_UNKNOWNS = 80_000  # what may always be spent on the graded answer that a fixed mesh is measured against


def solve(case: CaseLike, model: str = "3d", *, progress: Progress = silent) -> Result:
    """Solve a case, a case file or a shipped example.

    `model` is "3d", which has the 1D answer beside it, or "1d" alone. `progress` is called with a
    few words at each stage. If the tolerance is missed, the best result has `converged` false.
    """
    case = load_case(case)
    if str(model).lower() not in ("3d", "1d"):
        raise InputError(f'model = {model!r} is not known. Use "3d" or "1d".')
    shape = case.geometry
    if model.lower() == "1d":
        if not isinstance(shape, BuiltIn):
            raise InputError('shape = "file" has no 1D model. Solve it in 3D, or use a built-in shape.')
        thin = solve_one_d(Problem.of(case), shape)
        return result_of(thin, thin, Estimate(), True)
    with guarded(case):
        if isinstance(shape, BuiltIn):
            return _solve_built_in(case, shape, progress)
        from fem3d.analysis.files import solve_file

        answer, estimate, fixed = solve_file(case, progress)
        return judged(answer, None, estimate, fixed)


@contextmanager
def guarded(case: Case) -> Iterator[None]:
    """The setting for 3D work: one BLAS thread, and size limits worded for the user."""
    from fem3d.analysis.refine import too_large
    from fem3d.threads import serial_blas

    try:
        with serial_blas():
            yield
    except TooLargeError as error:
        size = f"mesh.size = {case.mesh.size:g} m is too fine. " if case.mesh and case.mesh.size else ""
        mend = "Use a coarser mesh, or raise the limit."
        raise InputError(size + too_large(error, case.solver.max_unknowns, mend)) from None
    except MemoryError:
        raise SolveError("The machine ran out of memory. Lower solver.max_unknowns.") from None


def require_no_fixed_cells(case: Case) -> None:
    """Refuse a [mesh] table that would otherwise be passed over."""
    if case.mesh and case.mesh.lacks_size:
        raise InputError("mesh.size is missing. Linear cells and tetrahedra need a fixed mesh: give its cell size.")


def one_d_or_none(problem: Problem, shape: BuiltIn) -> Answer | None:
    """The 1D answer, where that model can take the conditions. A plate held at two temperatures, say, it cannot."""
    try:
        return solve_one_d(problem, shape)
    except Fem3dError:
        return None


def _solve_built_in(case: Case, shape: BuiltIn, progress: Progress) -> Result:
    from fem3d.analysis.hints import mesh_hints
    from fem3d.analysis.refine import refine
    from fem3d.analysis.three_d import solve_shape
    from fem3d.meshing.build import uniform_mesh

    problem, limit = Problem.of(case), case.solver.max_unknowns
    thin = one_d_or_none(problem, shape)
    if not (case.mesh and case.mesh.size):
        require_no_fixed_cells(case)
        hints = mesh_hints(problem, shape, thin, case.tolerance)
        best = refine(problem, shape, hints, case.tolerance, limit, thin, progress)
        return judged(best.answer, thin, best.estimate, fixed=False)

    tolerance = min(case.tolerance, shape.default_tolerance) / (2 if shape.is_array else 10)
    hints = mesh_hints(problem, shape, thin, tolerance)
    progress("meshing")
    mesh = uniform_mesh(shape, case.mesh, hints, limit)
    progress(f"solving, {len(mesh.points):,} unknowns")
    answer = solve_shape(problem, shape, mesh, thin)
    progress("estimating the error")
    most = max(limit, REFERENCE_UNKNOWNS) if shape.is_array else max(REFERENCE_UNKNOWNS, answer.unknowns // 2)
    graded = refine(problem, shape, hints, tolerance, most, thin, whole_field=False)
    (heat, temperature), own = graded.answer.differences(answer), graded.estimate
    known = own.heat_rate is not None and own.temperature is not None
    estimate = Estimate(heat + (own.heat_rate or 0), temperature + (own.temperature or 0)) if known else own
    return judged(answer, thin, estimate, fixed=True)


def judged(answer: Answer, thin: Answer | None, estimate: Estimate, fixed: bool) -> Result:
    """The result, with its error held against the tolerance.

    On a `fixed` mesh, which is the user's choice, only a tolerance that the user set can fail.
    """
    case = answer.problem.case
    met = answer.shortfall(estimate, case.tolerance) <= 1
    if not met:
        if estimate.heat_rate is None or estimate.temperature is None:
            found = "The error could not be estimated, since no second mesh fits"
        else:
            found = f"The estimated error is {estimate.heat_rate:.2g} in heat rate and {estimate.temperature:.2g} K"
        mend = "Use a finer mesh." if fixed else "Loosen solver.tolerance, or raise solver.max_unknowns."
        answer = answer.noting(f"The tolerance of {case.tolerance:g} is not met on this mesh. {found}. {mend}")
    return result_of(answer, thin, estimate, met or (fixed and case.solver.tolerance is None))
