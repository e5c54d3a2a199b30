"""`fit`: unknown inputs from temperatures measured along a fin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fem3d.arrays import Floats, Progress, silent
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.case.model import plain_name
from fem3d.case.shape import BuiltIn
from fem3d.errors import InputError, SolveError, listing, suggestion
from fem3d.fem.slices import mean_of
from fem3d.solver.answer import Answer
from fem3d.solver.result import Result
from fem3d.solver.run import guarded, solve
from fem3d.solver.solid import MeshField
from fem3d.studies.frozen import Frozen
from fem3d.studies.study import Study
from fem3d.tables.columns import TableLike, by_names, naming, read_table

_SHORT = {"h": "ambient.h", "k": "material.conductivity", "conductivity": "material.conductivity"}
_SHORT |= {"contact_resistance": "base.contact_resistance", "base_temperature": "base.temperature"}
_SHORT |= {"ambient_temperature": "ambient.temperature", "power": "base.power", "emissivity": "ambient.emissivity"}
# Where the search starts for a key that the case has no number for
_STARTS = {units.COEFFICIENT: 10.0, units.CONDUCTIVITY: 100.0, units.CONTACT: 0.0, units.POWER: 1.0}
_STARTS |= {units.TEMPERATURE: 300.0, units.HEAT_FLUX: 1e3, units.NUMBER: 0.5}
_COLUMNS = by_names(
    {
        "x": "position distance pos x_position radius r",
        "temperature": "t temp measured",
        "y": "",
        "z": "",
        "uncertainty": "sigma",
    }
)
DEGENERATE = 1e-5  # a combination of unknowns with less than this share of their effect has none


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


@dataclass(frozen=True)
class _Data:
    """Temperatures at section coordinates, or at `points`, with each one's standard deviation if known."""

    x: Floats
    points: Floats | None
    temperature: Floats
    sigma: Floats | None
    rows: list[int]
    notes: list[str]


def _measurements(source: TableLike, sheet: str | None, case: Case) -> _Data:
    with naming(source):
        table = read_table(source, _COLUMNS, ("x", "temperature"), '"x [mm], temperature [°C]"', sheet)
        x, temperature = table["x"].numbers(units.LENGTH), table["temperature"].numbers(units.TEMPERATURE)
        across = [column.numbers(units.LENGTH) if (column := table.get(key)) else 0 * x for key in "yz"]
        points = np.column_stack([x, *across]) if table.get("y") or table.get("z") else None
        sigma = column.numbers(units.DIFFERENCE) if (column := table.get("uncertainty")) else None
        if sigma is not None and (sigma <= 0).any():
            raise InputError(f"row {table.rows[np.argmin(sigma)]}: the uncertainty must be greater than zero.")
        shape = case.geometry
        for index, row in enumerate(table.rows) if isinstance(shape, BuiltIn) else ():
            assert isinstance(shape, BuiltIn)
            if not (
                shape.has_section(x[index]) if points is None else shape.contains(points[[index]], 1e-6 * shape.size)[0]
            ):
                low, high = map(units.millimetres, shape.span)
                mend = (
                    "Check that row."
                    if table["x"].unit
                    else 'A bare number is in metres: put the unit in the header, as in "x [mm]".'
                )
                raise InputError(
                    f'row {row}, column "{table["x"].header}": x = {units.millimetres(x[index])} is outside '
                    f"the solid, which runs from {low} to {high}. {mend}"
                )
    return _Data(x, points, temperature, sigma, table.rows, table.notes)


def _predicted(answer: Answer, data: _Data, where: str) -> Floats:
    field = answer.field
    if data.points is not None:
        return answer.problem.datum + field.at(data.points)
    places, which = np.unique(data.x, return_inverse=True)
    values = np.empty(len(places))
    for index, x in enumerate(places):
        pieces = (
            field.slicer.facets(field.theta, x)
            if isinstance(field, MeshField) and where == "mean" and not field.cusp_at(x)
            else []
        )
        section = (0, 0, mean_of(pieces)) if pieces else field.section(x)
        if section is None or not field.span[0] - 1e-6 * np.ptp(field.span) <= x <= field.span[1] + 1e-6 * np.ptp(
            field.span
        ):
            raise InputError(
                f"row {data.rows[int(np.argmax(data.x == x))]}: x = {units.millimetres(x)} is outside the solid."
            )
        # The surface is the part of a section nearest to the ambient, and the core the farthest.
        values[index] = section[2] if where == "mean" else (min if where == "surface" else max)(section[:2], key=abs)
    return np.asarray(answer.problem.datum + values[which])


@dataclass(frozen=True)
class _Unknowns:
    """The search's variables: logarithms for h and k, and otherwise values over a natural scale."""

    names: list[str]
    scales: Floats  # zero for a logarithm
    lower: Floats
    upper: Floats

    def values(self, u: Floats) -> Floats:
        return np.where(self.scales == 0, np.exp(np.minimum(u, 50)), u * self.scales)

    def variables(self, values: Floats) -> Floats:
        return np.where(
            self.scales == 0, np.log(np.maximum(values, 1e-6)), values / np.where(self.scales == 0, 1, self.scales)
        )

    def case(self, case: Case, u: Floats) -> Case:
        return case.replace(dict(zip(self.names, self.values(u).tolist())))


def _key(name: str) -> str:
    key = _SHORT.get(plain_name(name)) or keys.canonical(name)
    if keys.kind_of(key) not in _STARTS or key.partition(".")[0] not in (
        "material",
        "region",
        "base",
        "ambient",
        "boundary",
    ):
        raise InputError(f"find = {name} is not an input that can be fitted. {suggestion(name, _SHORT.values())}")
    return key


def _start(case: Case, key: str, data: _Data) -> float:
    given, kind = keys.lookup(case.to_dict(), key), keys.kind_of(key)
    if kind is units.CONDUCTIVITY and isinstance(given, list):
        raise InputError(
            f"{key} is a list in the case, and only one number can be fitted. Name an item, as in {key}[0]."
        )
    if key == "base.temperature":
        return float(data.temperature[np.argmin(data.x)]) + 1e-3
    usable = isinstance(given, float) and (given > 0 or kind not in (units.COEFFICIENT, units.NUMBER))
    return float(given) if usable else _STARTS[kind]  # type: ignore[index]


def _unknowns(names: list[str], first: Result, data: _Data) -> _Unknowns:
    excess, area = (
        max(np.abs(data.temperature - first.case.ambient.temperature).max(), 1e-3),
        first.boundaries["base"].area,
    )
    resistance = abs(first.resistance or 1.0)
    limits = {
        units.TEMPERATURE: (excess, 0, np.inf),
        units.CONTACT: (resistance * area, 0, np.inf),
        units.NUMBER: (1.0, 0, 1),
        units.POWER: (excess / resistance, -np.inf, np.inf),
        units.HEAT_FLUX: (excess / resistance / area, -np.inf, np.inf),
    }
    return _Unknowns(names, *np.array([limits.get(keys.kind_of(name), (0, -9, 16)) for name in names]).T)  # type: ignore[arg-type]


def _search(
    model: Frozen, unknowns: _Unknowns, start: Floats, data: _Data, where: str, scan: bool
) -> tuple[Floats, Floats, Floats, bool]:
    """Least squares. Returns the variables, the weighted misfits, their Jacobian, and whether it converged."""
    from scipy.optimize import least_squares

    weights = 1 / data.sigma if data.sigma is not None else np.ones(len(data.x))
    pull = 1e-7 * np.linalg.norm(weights * (data.temperature - model.result.case.ambient.temperature))

    def misfit(u: Floats) -> Floats:
        try:
            return weights * (
                _predicted(model.answer(unknowns.case(model.result.case, u)), data, where) - data.temperature
            )
        except SolveError:
            return 1e6 * weights

    def jacobian(u: Floats) -> Floats:
        ends = [np.clip([u - step, u + step], unknowns.lower, unknowns.upper) for step in 2e-4 * np.eye(len(u))]
        return np.column_stack([(misfit(high) - misfit(low)) / (high - low).sum() for low, high in ends])

    if scan and (unknowns.scales == 0).any():  # far from the answer, a fin is all hot or all cold and gives no slope
        step = np.eye(len(start))[np.argmax(unknowns.scales == 0)]
        start = min(
            (np.clip(start + n * step, unknowns.lower, unknowns.upper) for n in (0, -2, 2, -4, 4, -6, 6)),
            key=lambda u: float(np.linalg.norm(misfit(u))),
        )
    start = np.clip(start, unknowns.lower + 1e-3, unknowns.upper - 1e-3)
    # The faint pull toward the start only stops a drift along combinations that the data cannot see.
    found = least_squares(
        lambda u: np.append(misfit(u), pull * (u - start)) / (1e7 * pull or 1),
        start,
        lambda u: np.vstack([jacobian(u), pull * np.eye(len(u))]) / (1e7 * pull or 1),
        (unknowns.lower, unknowns.upper),
        xtol=1e-9,
        ftol=1e-10,
        gtol=1e-12,
        max_nfev=60,
    )
    count, scale = len(data.x), 1e7 * pull or 1
    return found.x, scale * found.fun[:count], scale * found.jac[:count], bool(found.success)


def _covariance(jacobian: Floats, signal: float) -> tuple[Floats, Floats]:
    """(JᵀJ)⁻¹ on the combinations that the data can see, and which unknowns take part in the others."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    seen = strengths > DEGENERATE * max(strengths[0], 0.01 * signal)
    return (directions[seen].T / strengths[seen] ** 2) @ directions[seen], (np.abs(directions[~seen]) > 0.01).any(
        axis=0
    )


def _doubts(names: list[str], hidden: Floats, correlation: Floats, misfit: Floats, data: _Data) -> list[str]:
    notes, lost = list(data.notes), [name for name, own in zip(names, hidden) if own]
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
    """Find the inputs named in `find` by least squares on measured temperatures.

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
    case = load_with_defaults(case, changes, {name: _STARTS[keys.kind_of(name)] for name in names})  # type: ignore[index]
    measured = _measurements(data, sheet, case)
    if len(measured.x) < len(names):
        raise InputError(
            f"The data have {len(measured.x)} temperatures, too few for {len(names)} unknowns. Measure more, "
            "or find fewer."
        )
    values = np.array([_start(case, name, measured) for name in names])
    # The 1D model finds the neighbourhood. The 3D one is meshed there, and again if it moves far.
    stages = ["1d"] if model.lower() == "1d" else [model] * 2 if case.geometry.from_file else ["1d", model, model]
    with guarded(case):
        for stage, own in enumerate(stages):
            progress(f"fitting the {own.upper()} model")
            first = solve(case.replace(dict(zip(names, values.tolist()))), own)
            unknowns = _unknowns(names, first, measured)
            start = unknowns.variables(values)
            u, misfit, jacobian, settled = _search(Frozen(first), unknowns, start, measured, where, stage == 0)
            values = unknowns.values(u)
            if own != "1d" and np.abs(u - start).max() < 0.3:
                break
    result = solve(unknowns.case(case, u), model)
    sigma = np.ones(len(misfit)) if measured.sigma is None else measured.sigma
    covariance, hidden = _covariance(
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
        parameters[name] = {"key": key, "value": value, "standard_error": error if good else None}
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
