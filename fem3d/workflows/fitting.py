"""`fit`: unknown inputs from temperatures measured along a fin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Progress, silent
from fem3d.analysis.prepare import guarded
from fem3d.analysis.solve import solve
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.case.model import plain_name
from fem3d.errors import InputError, listing, suggestion
from fem3d.results.result import Result
from fem3d.tables.columns import TableLike
from fem3d.workflows.cost import announce_flows
from fem3d.workflows.frozen import Frozen
from fem3d.workflows.readings import Readings, read_measurements
from fem3d.workflows.regression import Unknowns, covariance_of, search
from fem3d.workflows.study import Study

_SHORT = {"h": "ambient.h", "k": "material.conductivity", "conductivity": "material.conductivity"}
_SHORT |= {"contact_resistance": "base.contact_resistance", "base_temperature": "base.temperature"}
_SHORT |= {"ambient_temperature": "ambient.temperature", "power": "base.power", "emissivity": "ambient.emissivity"}
# Where the search starts for a key that the case has no number for
_STARTS = {units.COEFFICIENT: 10.0, units.CONDUCTIVITY: 100.0, units.CONTACT: 0.0, units.POWER: 1.0}
_STARTS |= {units.TEMPERATURE: 300.0, units.HEAT_FLUX: 1e3, units.NUMBER: 0.5, units.GENERATION: 1e4}


@dataclass(frozen=True, repr=False)
class Fit(Study):
    """The unknowns with their standard errors, which are None where the data cannot fix them."""

    command: ClassVar[str] = "fit"

    parameters: dict[str, dict[str, Any]]
    identifiable: bool
    correlation: list[list[float]] | None
    residuals: list[dict[str, Any]]
    rms_residual: float
    degrees_of_freedom: int
    case: Case
    result: Result
    converged: bool
    warnings: list[str]


def _key(name: str) -> Key:
    key = Key(_SHORT.get(plain_name(name), name)).dotted()
    if key.kind not in _STARTS or key.table not in ("material", "base", "ambient", *keys.NAMED_TABLES):
        raise InputError(
            f"find = {name} is not an input that can be fitted. {suggestion(name, _SHORT.values())}", key=key
        )
    return key


def _start(case: Case, key: Key, data: Readings) -> float:
    given, kind = keys.lookup(case.to_dict(), key), key.kind
    if kind is units.CONDUCTIVITY and isinstance(given, list):
        raise InputError(
            f"{key} is a list in the case, and only one number can be fitted. Name an item, as in {key}[0].", key=key
        )
    if key == "base.temperature":
        return float(data.temperature[np.argmin(data.x)]) + 1e-3
    usable = isinstance(given, float) and (given > 0 or kind not in (units.COEFFICIENT, units.NUMBER))
    return float(given) if usable else _STARTS[kind]  # type: ignore[index]


def _unknowns(names: list[Key], first: Result, data: Readings) -> Unknowns:
    excess = max(np.abs(data.temperature - first.case.ambient.temperature).max(), 1e-3)
    area = first.boundaries["base"].area if "base" in first.boundaries else first.area
    rise = (first.source_temperature or first.max_temperature) - first.case.ambient.temperature
    resistance = abs(rise / first.heat_rate) if rise and first.heat_rate else 1.0  # only a scale, so any case has one
    limits = {
        units.TEMPERATURE: (excess, 0, np.inf),
        units.CONTACT: (resistance * area, 0, np.inf),
        units.NUMBER: (1.0, 0, 1),
        units.POWER: (excess / resistance, -np.inf, np.inf),
        units.HEAT_FLUX: (excess / resistance / area, -np.inf, np.inf),
        units.GENERATION: (excess / resistance / first.volume, -np.inf, np.inf),
    }
    return Unknowns(names, *np.array([limits.get(name.kind, (0, -9, 16)) for name in names]).T)  # type: ignore[arg-type]


def _doubts(names: list[Key], hidden: Floats, correlation: Floats, misfit: Floats, data: Readings) -> list[str]:
    notes, lost = list(data.notes), [name for name, is_hidden in zip(names, hidden) if is_hidden]
    if len(lost) > 1:
        notes.append(
            f"The data cannot tell {' and '.join(lost)} apart: they are not identifiable, since other values "
            "fit equally well. "
            "Temperatures fix only a combination such as h/k. Give one of them, or give the base a measured power."
        )
    elif lost:
        notes.append(f"The data cannot determine {lost[0]}: the temperatures do not depend on it here.")
    for i, j in np.argwhere(np.triu(np.abs(correlation), 1) > 0.99) if not lost else ():
        notes.append(
            f"The data can hardly tell {names[i]} and {names[j]} apart: their correlation is {correlation[i, j]:.4f}."
        )
    ordered, span = misfit[np.argsort(data.x, kind="stable")], np.ptp(data.temperature)
    if (
        len(ordered) >= 8
        and np.abs(misfit).max() > 1e-4 * span
        and ordered[1:] @ ordered[:-1] > max(0.5, 3 / len(ordered) ** 0.5) * (ordered @ ordered)
    ):
        notes.append(
            "The residuals follow a pattern, so the model misses something and the standard errors are too small."
        )
    return notes


def fit(
    case: CaseLike,
    data: TableLike,
    find: str | Sequence[str],
    *,
    model: str = "3d",
    where: str = "mean",
    sheet: str | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Fit:
    """Find the inputs named in `find` by nonlinear least squares: minimise Σ ((T_model − T_measured) / σ)².

    `data` has the columns x and temperature, and may have y, z and uncertainty. Without y and z,
    `where` says what was measured: the section's "mean", its "surface" or its "core". The case's own
    values of the unknowns are only a starting point.
    """
    from scipy.stats import t as student

    typed = [name.strip() for name in (find.split(",") if isinstance(find, str) else find) if name.strip()]
    names = [_key(name) for name in typed]
    if not names or len(set(names)) < len(names):
        raise InputError(f"find = {listing(typed)!r} must name one or more different keys, such as ambient.h.")
    if where not in ("mean", "surface", "core"):
        raise InputError(f'where = {where!r} is not known. Use "mean", "surface" or "core".')
    case = load_with_defaults(case, changes, {name: _STARTS[name.kind] for name in names})  # type: ignore[index]
    names = keys.distinct(names, case.to_dict(), "find")
    measured = read_measurements(data, sheet, case)
    if len(measured.x) < len(names):
        raise InputError(
            f"The data have {len(measured.x)} temperatures, too few for {len(names)} unknowns. Measure more, "
            "or find fewer."
        )
    values = np.array([_start(case, name, measured) for name in names])
    # The 1D model finds the neighbourhood. The 3D one is meshed there, and again if it moves far.
    stages = ["1d"] if model.lower() == "1d" else ["1d", model, model] if case.geometry.has_one_d else [model] * 2
    far = 0.3
    if model.lower() != "1d" and case.replace(dict(zip(names, values.tolist()))).computes_air:
        # A stage keeps one flow, so it must end nearer to where it began.
        stages, far = [model] * 4, 0.03
        announce_flows(case, [dict(zip(names, values.tolist()))], 3, 1, progress)
    with guarded(case):
        for stage, stage_model in enumerate(stages):
            progress(f"fitting the {stage_model.upper()} model")
            first = solve(case.replace(dict(zip(names, values.tolist()))), stage_model)
            unknowns = _unknowns(names, first, measured)
            start = unknowns.variables(values)
            u, misfit, jacobian, settled = search(Frozen(first), unknowns, start, measured, where, stage == 0)
            values = unknowns.values(u)
            if stage_model != "1d" and np.abs(u - start).max() < far:
                break
    result = solve(unknowns.case(case, u), model)
    sigma = np.ones(len(misfit)) if measured.sigma is None else measured.sigma
    covariance, hidden = covariance_of(
        jacobian, float(np.linalg.norm((measured.temperature - case.ambient.temperature) / sigma))
    )
    freedom, spreads = len(misfit) - len(names), np.sqrt(np.diag(covariance)) + 1e-300
    # Stated uncertainties set the noise, unless the residuals show it to be larger.
    noise = max(np.sqrt(misfit @ misfit / freedom) if freedom else 0.0, float(measured.sigma is not None))
    known = freedom > 0 or measured.sigma is not None
    errors = noise * spreads * np.where(unknowns.scales == 0, values, unknowns.scales)
    reach = student.ppf(0.975, freedom) if measured.sigma is None and freedom else 1.96
    correlation = covariance / np.outer(spreads + hidden, spreads + hidden)
    warnings = _doubts(names, hidden, correlation, misfit, measured)
    warnings += ["There are as many unknowns as temperatures, so nothing is left to judge the errors by."] * (not known)
    parameters = {}
    for name, key, value, error, lost, edge in zip(
        typed, names, values.tolist(), errors.tolist(), hidden, np.minimum(u - unknowns.lower, unknowns.upper - u)
    ):
        good = known and not lost
        parameters[name] = {"key": str(key), "value": value, "standard_error": error if good else None}
        parameters[name]["interval_95"] = [value - reach * error, value + reach * error] if good else None
        if edge < 1e-5:
            warnings.append(f"{key} ended at the limit of its range, so its standard error is only a guide.")
        elif good and error > abs(value) / 2:
            warnings.append(f"The data barely determine {key}: its standard error is over half its value.")
    warnings += ["The search stopped before it converged."] * (not settled)
    residuals = [
        {"row": row, "x": x, "measured": reading, "fitted": reading + miss, "residual": -miss}
        for row, x, reading, miss in zip(
            measured.rows, measured.x.tolist(), measured.temperature.tolist(), (misfit * sigma).tolist()
        )
    ]
    rms = float(np.sqrt(np.mean((misfit * sigma) ** 2)))
    matrix = None if hidden.any() else correlation.tolist()
    return Fit(
        parameters,
        not hidden.any(),
        matrix,
        residuals,
        rms,
        freedom,
        result.case,
        result,
        settled and result.converged,
        warnings + result.warnings,
    )
