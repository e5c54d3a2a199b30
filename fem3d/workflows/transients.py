"""`transient`: a case through time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Ints, Progress, silent
from fem3d.analysis.band import WIDEST
from fem3d.analysis.prepare import guarded, prepare
from fem3d.analysis.refinement import LOOSEN
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.case.loads import Transient
from fem3d.errors import INTERRUPTED, InputError, Interrupted, blaming
from fem3d.problem.problem import require_above_absolute_zero
from fem3d.problem.solution import wetted_nodes
from fem3d.results.advice import conductivity_warnings, input_warnings, water_warnings
from fem3d.results.plausibility import heat_warnings
from fem3d.tables.columns import TableLike
from fem3d.unsteady.foster import ACCURACY, BASIS, EARLIEST
from fem3d.unsteady.history import History
from fem3d.unsteady.march import Stepper
from fem3d.unsteady.meshes import solved
from fem3d.unsteady.peaks import HOTTEST, Reading, peaks_of
from fem3d.unsteady.run import Run
from fem3d.workflows.load_table import Loads, read_loads
from fem3d.workflows.study import Study
from fem3d.workflows.transient_times import request_of

QUASI_STEADY = "h is quasi-steady: at each moment it is that of a steady flow at the wall's temperature then."
BAND_STEPS = 2e-3  # the accuracy of the band's ends, which are shown to two or three digits


@dataclass(frozen=True, repr=False)
class TransientResult(Study):
    """Lists along `times`, in SI, and what is drawn from them. docs/guides/transient.md describes each."""

    command: ClassVar[str] = "transient"

    case: Case
    engine: str
    period: float | None
    times: list[float]
    heat_rate: list[float]
    base_temperature: list[float] | None
    tip_temperature: list[float] | None
    max_temperature: list[float]
    sources: dict[str, dict[str, list[float]]]
    points: list[dict[str, Any]]
    peak: dict[str, Any]
    foster: dict[str, list[dict[str, float]]] | None
    impedance: dict[str, dict[str, list[float]]] | None
    error: dict[str, float | None]
    uncertainty: dict[str, Any] | None
    converged: bool
    unknowns: int
    modes: int
    warnings: list[str]
    notes: list[str]
    _run: Run = field(compare=False)


def run_of(result: TransientResult) -> Run:
    """The solution behind a result, for fem3d's own use."""
    return result._run


def _load_in_case(case: Case) -> TableLike | None:
    load = case.transient.load if case.transient else None
    if not isinstance(load, tuple):
        return load
    if len(set(load[0])) < len(load[0]):
        raise InputError("transient.load names a column twice. Keep one.", key="transient.load")
    return {name: cells for name, *cells in zip(*load)}


def _check_case(case: Case) -> None:
    if case.computes_air:
        raise InputError(
            'h = "computed" is a steady flow, which a transient cannot follow. Solve the case once, and give the h '
            'that it reports as a number; or use "natural" or "forced".',
            key="ambient.h",
        )
    if case.geometry.outside_areas() and case.base.temperature is None:
        raise InputError(
            f"base.{'power' if case.base.heat_flux is None else 'heat_flux'} cannot go with a finned tube in a "
            "transient: the tubes and their contents store heat that fem3d does not know. Give base.temperature.",
            key="base.power" if case.base.heat_flux is None else "base.heat_flux",
        )


def _peak(run: Run) -> dict[str, Any]:
    datum, hottest, sources = run.history.datum, run.peaks[HOTTEST], {}
    for name, source in run.model.problem.case.source.items():
        junction = run.peaks["junction", name]
        margin = None if source.limit is None else source.limit - datum - junction.excess
        sources[name] = {"time": junction.time, "junction_temperature": datum + junction.excess, "margin": margin}
    return {"time": hottest.time, "temperature": datum + hottest.excess, "sources": sources}


def _band(run: Run, share: float, progress: Progress) -> dict[str, Any]:
    """The peaks when every modelled h is lower or higher by its uncertainty. A coarse mesh shows how far they move."""
    rough, ends = run.coarsest or run, []
    for factor in (1 - share, 1 + share):
        history = rough.history
        fields = replace(history.fields, model=rough.model.with_h_times(factor))
        path = Stepper(fields, BAND_STEPS * history.scale + 1e-12, progress).path(history.shortest)
        ends.append(peaks_of(History(fields, path, history.shortest)))

    def ranged(key: Reading) -> list[float]:
        offset = run.history.datum + run.peaks[key].excess - rough.peaks[key].excess
        return sorted(offset + end[key].excess for end in ends)

    junctions = {name: ranged(("junction", name)) for name in run.model.problem.case.source}
    return {"h": share, "peak": ranged(HOTTEST), "junction_temperatures": junctions}


def _require_possible(run: Run) -> None:
    history = run.history
    excesses = {"The part": history.range_among(np.arange(history.model.system.size))[0]}
    for name in history.model.problem.case.source:
        excesses[f"The junction of source.{name}"] = float(history.junction(name)(history.grid).min())
    require_above_absolute_zero(excesses, history.datum, history.scale)


def _advice(run: Run, peak: dict[str, Any], found: Sequence[Any]) -> Iterator[str]:
    model, history, case = run.model, run.history, run.model.problem.case

    def kelvin_range(nodes: Ints) -> tuple[float, float]:
        low, high = history.range_among(nodes)
        return history.datum + low, history.datum + high

    ranges = {name: kelvin_range(np.flatnonzero(volumes)) for name, volumes in model.system.volumes.items()}
    junctions = {name: source["junction_temperature"] for name, source in peak["sources"].items()}
    yield from input_warnings(case)
    yield from heat_warnings(model.heaviest_case, {name: high for name, (_, high) in ranges.items()}, junctions)
    for name, (low, high) in ranges.items():
        yield from conductivity_warnings(case.material_of(name), low, high)
    if case.ambient.fluid == "water":
        laws = model.laws(model.start, model.schedule.mean)[1]
        if len(wetted := wetted_nodes(model.system, laws)):
            yield from water_warnings(case.ambient, *kelvin_range(wetted))
    yield from (warning for convection in found for warning in convection.warnings)
    for name, source in peak["sources"].items():
        if (margin := source["margin"]) is not None and margin < 0:
            yield f"The junction of source.{name} peaks {-margin:.3g} K over its limit, at {source['time']:.4g} s."
    if model.schedule.repeats and case.transient and case.transient.initial is not None:
        yield "transient.initial is not used: a periodic state has forgotten its start."


def _outcome(run: Run, shown: Floats, is_fixed: bool, notes: Sequence[str], progress: Progress) -> TransientResult:
    _require_possible(run)
    model, history, errors, peak = run.model, run.history, run.errors, _peak(run)
    case, datum, schedule = model.problem.case, model.problem.datum, model.schedule

    def kelvin(what: str, name: str = "") -> Any:
        return (datum + run.excesses[what, name]).T.tolist() if (what, name) in run.excesses else None

    at = np.array([peak["time"] or schedule.until])
    iteration = model.iteration(tuple(schedule.values(at)[0].tolist()))
    found = list(iteration.convection_at(history.theta(at)[0]).values())
    share = min(max((convection.uncertainty for convection in found), default=0.0), WIDEST)
    foster = {name: terms.shortened for name, terms in run.impedances.items()}
    merging = max((run.impedances[name].distance(terms) for name, terms in foster.items()), default=0.0)
    error = {
        "temperature": errors.temperature + run.time_error if errors else None,
        "heat_rate": errors.heat_rate + history.time_error / (history.scale or 1.0) * bool(errors.heat_rate)
        if errors
        else None,
        "space": errors.temperature if errors else None,
        "time": run.time_error,
        "foster": errors.impedance + merging + BASIS if errors and foster else None,
    }
    is_space_met = run.error_over_tolerance(with_impedance=False) <= 1
    met = is_space_met and run.sees_peaks and history.time_error <= case.tolerance * history.scale / 2 + 1e-9
    warnings = [*notes, *run.notes, *_advice(run, peak, found)]
    if (error["foster"] or 0) > ACCURACY:
        warnings.insert(
            0,
            f"The Foster terms may be off by {error['foster']:.1%} near {EARLIEST * 1e3:g} ms, when the heated layer "
            "is thinner than this mesh's cells. Later times are better.",
        )
    if not met:
        size = f"The estimated error is {error['temperature']:.2g} K" if errors else "The error could not be estimated"
        of_space = "Use a finer mesh." if is_fixed else f"{run.stop} Times soon after a jump need the finest mesh."
        mend = f"It is the error in time that falls no further. {LOOSEN}" if is_space_met else of_space.strip()
        warnings.insert(0, f"The tolerance of {case.tolerance:g} is not met on this mesh. {size}. {mend}")
    lone = None if case.has_base or len(case.source) != 1 else next(iter(case.source))
    return TransientResult(
        case=case,
        engine=run.engine,
        period=schedule.until if schedule.repeats else None,
        times=shown.tolist(),
        heat_rate=run.heat_rate.tolist(),
        base_temperature=kelvin("mean", lone) if lone is not None else kelvin("base"),
        tip_temperature=kelvin("tip"),
        max_temperature=kelvin("max"),
        sources={
            name: {
                "power": history.power(name, run.request.times).tolist(),
                "mean_temperature": kelvin("mean", name),
                "junction_temperature": kelvin("junction", name),
            }
            for name in case.source
        },
        points=[{"at": list(at), "temperature": series} for at, series in zip(case.output.points, kelvin("points"))],
        peak=peak,
        foster={
            name: [
                {"resistance": r, "time_constant": t}
                for r, t in zip(terms.resistances.tolist(), terms.time_constants.tolist())
            ]
            for name, terms in foster.items()
        }
        or None,
        impedance={
            name: {"times": terms.times.tolist(), "resistance": terms.curve.tolist()}
            for name, terms in run.impedances.items()
        }
        or None,
        error=error,
        uncertainty=_band(run, share, progress) if found else None,
        converged=met or (is_fixed and case.solver.tolerance is None),
        unknowns=model.system.size,
        modes=len(history.fields.modes.rates),
        warnings=warnings,
        notes=[QUASI_STEADY] * bool(found),
        _run=run,
    )


def transient(
    case: CaseLike,
    until: float | str | None = None,
    *,
    times: Sequence[float | str] | str | None = None,
    load: TableLike | None = None,
    repeat: bool = False,
    sheet: str | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> TransientResult:
    """Follow a case from time 0, when its loads switch on, to `until`. The steps are chosen to meet the tolerance.

    `load` is a table with the column time and one for each key that changes. With `repeat` it is one period of a
    pulse train, and the result is the periodic state. `times` are those to report.
    """
    case = load_with_defaults(case, changes, {"transient.initial": None})
    case = case if case.transient else case.model_copy(update={"transient": Transient()})
    with blaming("transient.load" if load is None else None):
        load = _load_in_case(case) if load is None else load
        loads = Loads() if load is None else read_loads(load, case, sheet)
    request, shown = request_of(loads, until, times, repeat)
    # The mesh is chosen, and a file checked, for each load at its largest.
    heaviest = case.replace({key: float(values[np.abs(values).argmax()]) for key, values in loads.columns.items()})
    for loaded in (heaviest, case) if case.transient and case.transient.initial == "steady" else (heaviest,):
        _check_case(loaded)
    with guarded(case):
        prepared = prepare(heaviest)
        try:
            run = solved(prepared, case, request, progress)
        except Interrupted as stop:
            best = _outcome(stop.best, shown, False, loads.notes, progress)
            raise Interrupted(replace(best, converged=False, warnings=[INTERRUPTED, *best.warnings])) from None
        return _outcome(run, shown, prepared.is_fixed, loads.notes, progress)
