"""From an answer to the figures of a result."""

from typing import Any

import numpy as np

from fem3d.fem.laws import Law
from fem3d.case.shape import BuiltIn
from fem3d.results.advice import advice
from fem3d.results.answer import Answer, Estimate
from fem3d.results.result import BoundaryResult, ErrorEstimate, OneD, PointResult, Result, SectionResult
from fem3d.analysis.one_d import fin_conductivity, steepest


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom else None


def exposed_area(answer: Answer) -> float:
    conditions, exchanges = answer.problem.conditions, answer.solution.exchanges
    return sum(exchanges[name].area for name, condition in conditions.items() if not condition.insulated)


def mass_of(answer: Answer) -> float | None:
    densities = [answer.problem.case.material_of(region).density for region in answer.volumes]
    return (
        sum((own or 0) * volume for own, volume in zip(densities, answer.volumes.values())) if all(densities) else None
    )


def performance(answer: Answer) -> tuple[float | None, float | None, float | None]:
    """Resistance, efficiency and effectiveness, each on the source's excess.

    Efficiency compares the heat rate with what the exposed faces would lose at the source's
    temperature, and effectiveness with what the base's area would lose bare. With one h and no
    radiation, these are q/(h A θ) and q/(h A_base θ).
    """
    solution = answer.solution
    heat, source, base = solution.heat_rate, solution.source_excess, solution.exchanges["base"]
    ideal = {name: loss for name, loss in solution.ideal.items() if solution.laws[name].loses}
    driven = any(law.held is not None or law.flux for name, law in solution.laws.items() if name != "base")
    flank = "side" if "side" in ideal else max(ideal, key=lambda name: solution.exchanges[name].area, default=None)
    bare = ideal[flank] / (solution.exchanges[flank].area or 1.0) * base.area if flank else 0.0
    if solution.laws.get(flank or "", Law()).emissivity:
        bare += base.area * _shaded(answer, flank or "")
    return _ratio(source, heat), None if driven else _ratio(heat, sum(ideal.values())), _ratio(heat, bare)


def _shaded(answer: Answer, name: str) -> float:
    """The radiation per area that a boundary would add if nothing blocked its view."""
    law, emissivity = answer.solution.laws[name], answer.problem.conditions[name].emissivity or 0.0
    return float(law.radiated(answer.solution.source_excess)) * (emissivity / law.emissivity - 1)


def _biot(thin: Answer) -> float | None:
    """h D / k, on the diameter or thickness at the root."""
    shape = thin.problem.case.geometry
    assert isinstance(shape, BuiltIn)
    h = steepest(thin.solution.laws["side"], shape, thin.solution.exchanges["base"].mean)
    biot = h * shape.one_d_view().fin.outline.base / fin_conductivity(thin.problem, shape)[1]
    return float(biot) if np.isfinite(biot) else None


def _one_d(thin: Answer, answer: Answer) -> OneD:
    datum, own, true = thin.problem.datum, thin.solution, answer.solution
    resistance, efficiency, effectiveness = performance(thin)
    if answer.problem.case.base.temperature is None:
        ratio = _ratio(true.source_excess, own.source_excess)
    else:
        ratio = _ratio(own.heat_rate, true.heat_rate)
    return OneD(
        own.heat_rate,
        None if thin.tip is None else datum + thin.tip,
        efficiency,
        _biot(thin),
        datum + own.exchanges["base"].mean,
        datum + own.source_excess,
        resistance,
        effectiveness,
        None if ratio is None or thin is answer else ratio - 1,
    )


def section_result(answer: Answer, thin: Answer | None, x: float, found: Any) -> SectionResult:
    """One section from its minimum, maximum and mean excess, which are None in a gap."""
    datum, line = answer.problem.datum, thin and thin.field.section(x)
    one_d = datum + line[2] if line else None
    if not found:
        return SectionResult(x, None, None, None, None, one_d)
    low, high, mean = found
    return SectionResult(x, datum + low, datum + high, datum + mean, high - low, one_d)


def _boundaries(answer: Answer) -> dict[str, BoundaryResult]:
    found = {}
    for name, exchange in answer.solution.exchanges.items():
        mean = exchange.mean if exchange.area else answer.tip if name == "tip" else None
        kelvin = None if mean is None else answer.problem.datum + mean
        found[name] = BoundaryResult(exchange.area, exchange.heat_rate, kelvin, exchange.convected, exchange.radiated)
    return found


def _convection(answer: Answer) -> dict[str, Any] | None:
    """The correlation of the ambient. One that only some boundary uses stands under `other`."""
    found = dict(answer.solution.convection)
    if not found:
        return None
    main = found.pop(str(answer.problem.case.ambient.h), None) or found.pop(next(iter(found)))
    return main.to_dict() | {"other": next((other.to_dict() for other in found.values()), None)}


def result_of(answer: Answer, thin: Answer | None, estimate: Estimate, converged: bool) -> Result:
    """The result of a 3D answer with its 1D one beside it; or of the 1D one, passed as both."""
    case, datum, solution = answer.problem.case, answer.problem.datum, answer.solution
    resistance, efficiency, effectiveness = performance(answer)
    one_d = _one_d(thin, answer) if thin else None
    emissivities = {name: law.emissivity for name, law in solution.laws.items() if law.emissivity}
    return Result(
        case=case,
        model="1d" if thin is answer else "3d",
        heat_rate=solution.heat_rate,
        base_temperature=datum + solution.exchanges["base"].mean,
        tip_temperature=None if answer.tip is None else datum + answer.tip,
        source_temperature=datum + solution.source_excess,
        min_temperature=datum + answer.extremes[0],
        max_temperature=datum + answer.extremes[1],
        resistance=resistance,
        efficiency=efficiency,
        effectiveness=effectiveness,
        area=exposed_area(answer),
        volume=sum(answer.volumes.values()),
        mass=mass_of(answer),
        convected=sum(exchange.convected for exchange in solution.exchanges.values()),
        radiated=sum(exchange.radiated for exchange in solution.exchanges.values()),
        boundaries=_boundaries(answer),
        sections=[section_result(answer, thin, *pair) for pair in zip(answer.positions, answer.sections)],
        points=[PointResult(at, float(datum + value)) for at, value in zip(case.output.points, answer.points)],
        one_d=one_d,
        convection=_convection(answer),
        radiation={"effective_emissivity": emissivities} if emissivities else None,
        error=ErrorEstimate(estimate.heat_rate, estimate.temperature, estimate.field),
        converged=converged,
        unknowns=answer.unknowns,
        cells=answer.cells,
        energy_imbalance=solution.imbalance,
        warnings=[*answer.notes, *advice(answer, one_d, effectiveness)],
        _answer=answer,
        _thin=thin,
    )
