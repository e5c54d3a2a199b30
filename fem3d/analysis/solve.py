"""`solve`: from a case to a result."""

from contextlib import suppress

from fem3d.aliases import Progress, silent
from fem3d.analysis.band import with_band
from fem3d.analysis.one_d import solve_one_d
from fem3d.analysis.prepare import air_of, guarded, prepare
from fem3d.analysis.prepared import Prepared
from fem3d.case.load import CaseLike, load_case
from fem3d.case.shapes.shape import FinnedShape
from fem3d.errors import INTERRUPTED, InputError, Interrupted, best_on_interrupt
from fem3d.problem.problem import Problem
from fem3d.results.answer import Answer
from fem3d.results.figures import result_of
from fem3d.results.result import Result


def solve(case: CaseLike, model: str = "3d", *, progress: Progress = silent) -> Result:
    """Solve a case, a case file or a shipped example.

    `model` is "3d", which has the 1D answer beside it, or "1d" alone. `progress` is called with a
    few words at each stage. If the tolerance is missed, the best result has `converged` false.
    After Ctrl-C, the KeyboardInterrupt has that result as `best`, if a round had finished.
    """
    case = load_case(case)
    if str(model).lower() not in ("3d", "1d"):
        raise InputError(f'model = {model!r} is not known. Use "3d" or "1d".')
    if model.lower() == "1d":
        if not isinstance(case.geometry, FinnedShape):
            raise InputError(f'shape = "{case.geometry.shape}" has no 1D model. Solve it in 3D.', key="geometry.shape")
        if case.computes_air:
            raise InputError(
                'h = "computed" needs the 3D model, which has the 1D answer beside it. Leave out model.',
                key="ambient.h",
            )
        answer = solve_one_d(Problem.of(case), case.geometry)
        return result_of(with_band(answer, answer.problem, None), converged=True)
    with guarded(case):
        air = air_of(case, progress)
        prepared = prepare(case, air=air)
        try:
            answer = prepared.solve(progress)
            if not air:
                with best_on_interrupt(answer):
                    answer = _with_rough_band(answer, prepared)
        except Interrupted as stop:
            best = stop.best.updated(one_d=prepared.one_d)
            with suppress(KeyboardInterrupt):  # a second Ctrl-C does without the band
                best = with_band(best, best.problem, best.mesh) if air else _with_rough_band(best, prepared)
            raise Interrupted(result_of(best.updated(notes=(INTERRUPTED, *best.notes)), converged=False)) from None
        if air:
            from fem3d.analysis.conjugate import held_to_flow

            answer = with_band(held_to_flow(answer, air), answer.problem, answer.mesh)
        return judged(answer, prepared.is_fixed)


def _with_rough_band(answer: Answer, prepared: Prepared) -> Answer:
    if not answer.solution.convection:
        return answer
    rough = answer.coarsest or prepared.rough(quick=True)
    return with_band(answer, rough.problem, rough.mesh).updated(coarsest=None)


def judged(answer: Answer, fixed: bool) -> Result:
    """The result, with its error held against the tolerance.

    On a `fixed` mesh, which is the user's choice, only a tolerance that the user set can fail.
    """
    case, estimate = answer.problem.case, answer.estimate
    met = answer.error_over_tolerance(case.tolerance) <= 1
    if not met:
        if estimate.heat_rate is None or estimate.temperature is None:
            found = "The error could not be estimated without a second mesh"
        else:
            heat = "" if case.base.temperature is None else f"{estimate.heat_rate:.2g} in heat rate and "
            found = f"The estimated error is {heat}{estimate.temperature:.2g} K"
        mend = "Use a finer mesh." if fixed else answer.stop
        answer = answer.noting(f"The tolerance of {case.tolerance:g} is not met on this mesh. {found}. {mend}".strip())
    return result_of(answer, answer.settled and (met or (fixed and case.solver.tolerance is None)))
