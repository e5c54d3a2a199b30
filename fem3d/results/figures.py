"""From an answer to the figures of a result.

A sweep runs `result_of` with a column of designs in place of each number: see `studies.batch`.
"""

from typing import Any

import numpy as np

from fem3d.case.loads import source_boundary
from fem3d.case.shapes.shape import FinnedShape
from fem3d.fem.laws import Law
from fem3d.problem.problem import fin_conductivity, steepest
from fem3d.results.advice import advice, notes_on
from fem3d.results.answer import Answer
from fem3d.results.loads import contact_results, coupling_of, junction_temperature, source_results
from fem3d.results.result import BoundaryResult, ErrorEstimate, OneD, PointResult, Result, SectionResult


def _ratio(top: float, bottom: float) -> float | None:
    if not bottom:
        return None
    ratio = top / bottom
    return float(ratio) if isinstance(ratio, float) else ratio


def exposed_area(answer: Answer) -> float:
    conditions, exchanges = answer.problem.conditions, answer.solution.exchanges
    return sum(exchanges[name].area for name, condition in conditions.items() if not condition.insulated)


def mass_of(answer: Answer) -> float | None:
    densities = [answer.problem.case.material_of(region).density for region in answer.volumes]
    return (
        sum((density or 0) * volume for density, volume in zip(densities, answer.volumes.values()))
        if all(densities)
        else None
    )


def performance(answer: Answer) -> tuple[float | None, float | None, float | None]:
    """Resistance, efficiency and effectiveness, each on the source's excess.

    Efficiency compares the heat rate with what the exposed faces would lose at the source's
    temperature, and effectiveness with what the base's area would lose bare. With one h and no
    radiation, these are q/(h A θ) and q/(h A_base θ). None has a meaning if another boundary is
    held or heated, since the source's excess is then not the base's own doing. But with no ambient,
    a held boundary is where the heat goes, and the resistance is that to it. A lone source counts as the base.
    """
    solution, heater = answer.solution, answer.problem.case.heater
    if not (heater and answer.problem.case.has_one_sink):
        return None, None, None
    heat, source, base = solution.heat_rate, solution.source_excess, solution.exchanges[heater]
    ideal = {name: loss for name, loss in solution.ideal.items() if solution.laws[name].loses}
    others = [law for name, law in solution.laws.items() if name not in ("base", heater)]
    if any(law.held is not None or law.flux for law in others):
        drains = not (answer.problem.case.has_ambient or any(law.flux for law in others))
        return _ratio(source, heat) if drains else None, None, None
    flank = "side" if "side" in ideal else max(ideal, key=lambda name: solution.exchanges[name].area, default=None)
    bare = ideal[flank] / (solution.exchanges[flank].area or 1.0) * base.area if flank else 0.0
    if solution.laws.get(flank or "", Law()).emissivity:
        bare += base.area * _shaded(answer, flank or "")
    return _ratio(source, heat), _ratio(heat, sum(ideal.values())), _ratio(heat, bare)


def _shaded(answer: Answer, name: str) -> float:
    """The radiation per area that a boundary would add if nothing blocked its view."""
    law, emissivity = answer.solution.laws[name], answer.problem.conditions[name].emissivity or 0.0
    return float(law.radiated(answer.solution.source_excess)) * (emissivity / law.emissivity - 1)


def _root_excess(one_d: Answer) -> float:
    base = one_d.solution.exchanges["base"]
    return base.mean if base.area else one_d.solution.source_excess


def _base_name(answer: Answer) -> str | None:
    """The boundary that counts as the base: with none, a lone source."""
    return "base" if answer.solution.exchanges["base"].area else answer.problem.case.heater


def _base_temperatures(answer: Answer) -> tuple[float | None, float | None]:
    """The base's temperature and that behind its contact resistance, or a lone source's. Else there are none."""
    solution, datum, name = answer.solution, answer.problem.datum, _base_name(answer)
    return (datum + solution.exchanges[name].mean, datum + solution.source_excess) if name else (None, None)


def _biot(one_d: Answer) -> float | None:
    """h D / k, on the diameter or thickness at the root."""
    shape = one_d.problem.case.geometry
    assert isinstance(shape, FinnedShape)
    h = steepest(one_d.solution.laws["side"], shape, _root_excess(one_d))
    biot = h * shape.one_d_view().fin.outline.base / fin_conductivity(one_d.problem, shape)[1]
    return float(biot) if np.isfinite(biot) else None


def _one_d(one_d: Answer, answer: Answer) -> OneD:
    datum, thin, true = one_d.problem.datum, one_d.solution, answer.solution
    resistance, efficiency, effectiveness = performance(one_d)
    if answer.problem.case.base.temperature is None:
        ratio = _ratio(true.source_excess, thin.source_excess)
    else:
        ratio = _ratio(thin.heat_rate, true.heat_rate)
    return OneD(
        thin.heat_rate,
        None if one_d.tip is None else datum + one_d.tip,
        efficiency,
        _biot(one_d),
        *_base_temperatures(one_d),
        resistance,
        effectiveness,
        None if ratio is None or one_d is answer or not answer.problem.case.heater else ratio - 1,
    )


def section_result(answer: Answer, x: float, found: Any) -> SectionResult:
    """One section from its minimum, maximum and mean excess, which are None in a gap."""
    one_d = answer.one_d if answer.engine else answer
    datum, line = answer.problem.datum, one_d and one_d.field.section(x)
    on_line = datum + line[2] if line else None
    if not found:
        return SectionResult(x, None, None, None, None, on_line)
    low, high, mean = found
    return SectionResult(x, datum + low, datum + high, datum + mean, high - low, on_line)


def _boundaries(answer: Answer) -> dict[str, BoundaryResult]:
    found = {}
    for name, exchange in answer.solution.exchanges.items():
        if name == "base" and not exchange.area:
            continue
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


def _uncertainty(answer: Answer, has_resistance: bool) -> dict[str, Any] | None:
    """The relative uncertainty in h, and the range of the answer that it means."""
    if (band := answer.band) is None:
        return None
    resistances = [excess / heat for excess, heat in zip(band.excesses, band.heat_rates) if heat and has_resistance]

    def kelvin(excesses: list[float] | None) -> list[float] | None:
        return sorted(answer.problem.datum + excess for excess in excesses) if excesses else None

    base = _base_name(answer)
    found = {
        "h": band.share,
        "heat_rate": sorted(band.heat_rates),
        "source_temperature": kelvin(band.excesses) if base else None,
        "base_temperature": kelvin(band.means.get(base or "")),
        "tip_temperature": kelvin(band.means.get(answer.problem.case.geometry.tip_name)),
        "max_temperature": kelvin(band.hottest),
        "resistance": sorted(resistances) or None,
    }
    junctions = {
        name: sorted(junction_temperature(answer, name, mean) for mean in band.means[source_boundary(name)])
        for name in answer.problem.case.source
    }
    return found | ({"junction_temperatures": junctions} if junctions else {})


def result_of(answer: Answer, converged: bool) -> Result:
    """The result of a 3D answer with its 1D one beside it; or of the 1D model alone."""
    case, datum, solution = answer.problem.case, answer.problem.datum, answer.solution
    one_d, estimate = answer.one_d if answer.engine else answer, answer.estimate
    resistance, efficiency, effectiveness = performance(answer)
    beside = _one_d(one_d, answer) if one_d else None
    emissivities = {name: law.emissivity for name, law in solution.laws.items() if law.emissivity}
    (base, behind), sources = _base_temperatures(answer), source_results(answer)
    return Result(
        case=case,
        model="3d" if answer.engine else "1d",
        engine=answer.engine,
        heat_rate=solution.heat_rate,
        base_temperature=base,
        tip_temperature=None if answer.tip is None else datum + answer.tip,
        source_temperature=behind,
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
        generated=solution.generated,
        sources=sources,
        margin=min((source.margin for source in sources.values() if source.margin is not None), default=None),
        coupling=coupling_of(answer),
        contacts=contact_results(answer),
        boundaries=_boundaries(answer),
        sections=[section_result(answer, *pair) for pair in zip(answer.positions, answer.sections)],
        points=[PointResult(at, float(datum + value)) for at, value in zip(case.output.points, answer.points)],
        one_d=beside,
        convection=_convection(answer),
        radiation={"effective_emissivity": emissivities} if emissivities else None,
        error=ErrorEstimate(estimate.heat_rate, estimate.temperature, estimate.field),
        uncertainty=_uncertainty(answer, resistance is not None),
        converged=converged,
        unknowns=answer.unknowns,
        cells=answer.cells,
        energy_imbalance=solution.imbalance,
        warnings=[*answer.notes, *advice(answer, beside, effectiveness)],
        notes=notes_on(case, beside),
        _answer=answer,
    )
