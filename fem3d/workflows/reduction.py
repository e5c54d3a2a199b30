"""`reduce`: from measured runs to h, and from there to a correlation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fem3d.air.convection import range_warnings
from fem3d.air.setups.still import natural_length
from fem3d.aliases import Floats, Progress, silent
from fem3d.analysis.prepare import guarded
from fem3d.analysis.solve import solve
from fem3d.case import units
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.case.shapes.shape import FinnedShape
from fem3d.errors import InputError, SolveError
from fem3d.results.advice import verdicts
from fem3d.results.answer import Answer
from fem3d.results.figures import performance
from fem3d.tables.columns import TableLike
from fem3d.tables.headers import by_names
from fem3d.tables.read import naming, read_table
from fem3d.theory.fluids import fluid_of
from fem3d.workflows.frozen import Frozen
from fem3d.workflows.study import Study

_NAMES = {
    "power": "q p heat heat_rate heater_power",
    "base_temperature": "base t_base tb t_b base.temperature base_temp wall t_wall tw wall_temperature",
    "ambient_temperature": (
        "ambient t_ambient t_amb ta ambient.temperature ambient_temp t_inf tank fluid_temperature air_temperature "
        "room_temperature t_air"
    ),
}
_DESCRIBING = {
    "power": "heater heating heat electrical electric input supplied applied dissipated load power p q",
    "base_temperature": "t temp temperature fin pin sink plate",
    "ambient_temperature": "t temp temperature ambient air room fluid water",
}
_KINDS = {"power": units.POWER, "base_temperature": units.TEMPERATURE, "ambient_temperature": units.TEMPERATURE}
MAX_RUNS = 10_000
H_RANGE = 1e-4, 1e7


@dataclass(frozen=True, repr=False)
class Reduction(Study):
    """Each run's h and numbers, on `length`, and Nu = C Ra^n through them."""

    command: ClassVar[str] = "reduce"

    case: Case
    model: str
    length: float
    runs: list[dict[str, Any]]
    correlation: dict[str, Any] | None
    converged: bool
    warnings: list[str]


def _positive(name: str, value: Any, kind: units.Kind) -> float:
    try:
        if (number := units.to_si(value, kind)) <= 0:
            raise ValueError("must be greater than zero")
    except ValueError as error:
        raise InputError(f"{name} = {value} {error}.") from None
    return number


def _length(case: Case) -> float:
    """A horizontal pin's diameter, and otherwise the height along gravity."""
    if not isinstance(case.geometry, FinnedShape):
        raise InputError(
            f'length is missing. shape = "{case.geometry.shape}" has no natural length for Nu and Gr: give one, as in '
            "--length 65mm."
        )
    flow, gravity = case.geometry.flow(), case.ambient.gravity
    upright = flow.kind == "channel" and gravity[1] != flow.normal
    return flow.extent["xyz".index(gravity[1])] if upright else natural_length(flow, gravity)


def _matching(model: Frozen, case: Case, power: float, h: float, row: int) -> tuple[float, Answer]:
    """The h at which a case carries a power, by the secant method on logarithms."""
    last, slope = None, 1.0
    for _ in range(60):
        answer = model.answer(case.replace({"ambient.h": h}))
        heat = answer.solution.heat_rate * math.copysign(1, answer.solution.source_excess)
        miss = math.log(max(heat, 1e-9 * power) / power)
        if abs(miss) < 1e-8:
            return h, answer
        if (h <= H_RANGE[0] and miss > 0) or (h >= H_RANGE[1] and miss < 0):
            cause = "conduction cannot carry that much"
            if miss > 0:
                cause = "radiation or the fixed boundaries alone carry more"
            fault = f"no h gives {power:g} W at these temperatures, because {cause}"
            raise InputError(f"row {row}: {fault}. Check that row.")
        slope = max((miss - last[1]) / math.log(h / last[0]), 1e-6) if last else slope
        last, h = (h, miss), float(np.clip(h * math.exp(np.clip(-miss / slope, -3, 3)), *H_RANGE))
    raise SolveError(f"The search for h did not converge in row {row}.")


def _power_law(rayleigh: Floats, nusselt: Floats) -> dict[str, Any] | None:
    """Ordinary least squares on ln Nu = ln C + n ln Ra. Its standard errors need a third run."""
    x, y, count = np.log(rayleigh), np.log(nusselt), len(rayleigh)
    if np.ptp(x) < 1e-9:
        return None
    n, log_c = np.polyfit(x, y, 1)
    misfit, spread = y - log_c - n * x, np.sum((x - x.mean()) ** 2)
    noise = math.sqrt(misfit @ misfit / (count - 2)) if count > 2 else math.nan
    errors = noise / math.sqrt(spread), noise * math.sqrt(np.mean(x**2) / spread)
    c = math.exp(min(log_c, 700))
    law = {
        "C": c,
        "n": n,
        "C_standard_error": c * errors[1],
        "n_standard_error": errors[0],
        "log_C_standard_error": errors[1],
        "scatter": noise,
    }
    finite = {key: float(value) if math.isfinite(value) else None for key, value in law.items()}
    return finite | {"rayleigh_range": [float(rayleigh.min()), float(rayleigh.max())]}


def reduce(
    case: CaseLike,
    runs: TableLike,
    *,
    model: str = "3d",
    length: float | str | None = None,
    fluid_conductivity: float | str | None = None,
    sheet: str | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Reduction:
    """Find the h at which the case carries each run's power, with the fin efficiency that this h implies.

    `runs` has the columns power, base_temperature and ambient_temperature. The power is a magnitude,
    and the temperatures give its direction. Properties are the ambient fluid's at the mean of the two
    temperatures; `fluid_conductivity` replaces one of them. The case's own h and temperatures are not used.
    """
    placeholders = {"base.temperature": 310.0, "ambient.temperature": 300.0, "ambient.h": 10.0}
    case = load_with_defaults(case, changes, placeholders)
    if others := [key for key in case.load_keys() if not key.startswith("contact.")]:
        raise InputError(
            f"{others[0]} cannot go with reduce, whose runs put all their power in at the base. Remove it.",
            key=others[0],
        )
    size = _length(case) if length is None else _positive("length", length, units.LENGTH)
    k = None if fluid_conductivity is None else _positive("fluid_conductivity", fluid_conductivity, units.CONDUCTIVITY)
    with naming(runs):
        names, wanted = by_names(_NAMES, _DESCRIBING), '"power [W], base_temperature [°C], ambient_temperature [°C]"'
        table = read_table(runs, names, list(_NAMES), wanted, sheet, kinds=_KINDS, most=MAX_RUNS, what="runs")
        columns = [table[key].numbers(kind).tolist() for key, kind in _KINDS.items()]
        for row, power, base, ambient in zip(table.rows, *columns):
            if power == 0 or base == ambient or (power < 0 and base > ambient):
                raise InputError(
                    f"row {row}: {power:g} W with the base {base - ambient:+g} K from ambient gives no h. "
                    "Check that row."
                )
    # The 1D model finds the neighbourhood. The 3D one is meshed there, and again if it moves far.
    rough = ["1d"] if case.geometry.has_one_d else []
    stages = ["1d"] if model.lower() == "1d" else [*rough, model, model]
    reduced, warnings, converged = list[dict[str, Any]](), list(table.notes), True
    for row, power, base, ambient in zip(table.rows, *columns):
        progress(f"{len(reduced)} of {len(table.rows)} runs")
        run_case, h = case.replace({"base.temperature": base, "ambient.temperature": ambient}), 10.0
        for stage in stages:
            meshed = solve(run_case.replace({"ambient.h": h}), stage)
            with guarded(case), naming(runs):
                before, (h, answer) = h, _matching(Frozen(meshed), run_case, abs(power), h, row)
            if stage != "1d" and abs(math.log(h / before)) < 0.3:
                break
        converged &= meshed.converged
        fluid = fluid_of(case.ambient, (base + ambient) / 2)
        grashof = fluid.grashof(base - ambient, size)
        run = {"row": row, "power": power, "base_temperature": base, "ambient_temperature": ambient, "h": h}
        run |= {
            "efficiency": performance(answer)[1],
            "fin_efficiency": _fin_efficiency(answer),
            "nusselt": h * size / (k or fluid.conductivity),
        }
        reduced.append(run | {"grashof": grashof, "rayleigh": grashof * fluid.prandtl, "prandtl": fluid.prandtl})
        warnings += [f"Row {row}: {note}" for note in range_warnings(case.ambient, base, ambient)]
        aside = set(verdicts(meshed.case, meshed.one_d, meshed.effectiveness))
        warnings += [f"Row {row}: {note}" for note in meshed.warnings if note not in aside]
    law = _power_law(*(np.array([run[key] for run in reduced]) for key in ("rayleigh", "nusselt")))
    if law is None:
        warnings.append("A correlation needs runs at two or more Rayleigh numbers, and its errors need three.")
    elif (ratio := law["rayleigh_range"][1] / law["rayleigh_range"][0]) < 10:
        warnings.append(
            f"Ra spans a factor of only {ratio:.2g}, so C and n are poorly known. Do not use them outside that range."
        )
    return Reduction(case, model.lower(), size, reduced, law, converged, warnings)


def _fin_efficiency(answer: Answer) -> float | None:
    """The efficiency of the fins alone, without the bare wall or tube between them."""
    solution, shape = answer.solution, answer.problem.case.geometry
    bare = {*shape.one_d_view().wall, *shape.outside_areas()} if isinstance(shape, FinnedShape) else set()
    names = [name for name in solution.ideal if name not in bare and solution.laws[name].loses]
    ideal = sum(solution.ideal[name] for name in names)
    return sum(solution.exchanges[name].heat_rate for name in names) / ideal if ideal else None
