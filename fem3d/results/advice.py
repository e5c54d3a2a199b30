"""The warnings that come with an answer."""

from collections.abc import Iterator

from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED, FLOWS, PRESSURES, Ambient
from fem3d.case.materials import Material
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.units import millimetres
from fem3d.results.answer import Answer
from fem3d.results.loads import source_results
from fem3d.results.plausibility import cold_warnings, heat_warnings, size_warnings
from fem3d.results.result import OneD
from fem3d.theory.fluids import temperature_range

ADEQUATE = 0.01  # the 1D model's error up to which it is called so


def input_warnings(case: Case) -> Iterator[str]:
    """Of values that suggest a slip, and of keys that have no effect."""
    yield from cold_warnings(case)
    if isinstance(case.geometry, FinnedShape):
        yield from size_warnings(case, case.geometry.size)
    modes = {case.ambient.h, *(boundary.h for boundary in case.boundary.values())}
    for key in () if modes & {"forced", COMPUTED} else (*FLOWS, "duct"):
        if getattr(case.ambient, key):
            yield f'ambient.{key} is not used, because h is not "forced" or "computed".'
    for key in () if modes & {"natural", "forced", COMPUTED} else PRESSURES:
        if getattr(case.ambient, key) is not None:
            yield f"ambient.{key} does not change an h that is given as a number."


def conductivity_warnings(material: Material, low: float, high: float) -> Iterator[str]:
    """Of temperatures beyond a material's table."""
    curve, slack = material.curve, 1e-4 * (high - low) + 1e-9
    if curve and (low < curve[0][0] - slack or high > curve[-1][0] + slack):
        yield (
            f"The conductivity table covers {curve[0][0]:g} to {curve[-1][0]:g} K, but the part reaches "
            f"{low:.1f} to {high:.1f} K. Outside the table's range its end values were used."
        )


def _tables(answer: Answer) -> Iterator[str]:
    problem = answer.problem
    for region in answer.volumes:
        if (material := problem.case.material_of(region)).curve:
            yield from conductivity_warnings(
                material, *(problem.datum + excess for excess in answer.field.range_in(region))
            )
    for name, condition in problem.conditions.items():
        if isinstance(condition.h, tuple) and name in answer.solution.reach:
            (low, high), first, last = answer.solution.reach[name], condition.h[0][0], condition.h[-1][0]
            if low < first - 1e-6 * abs(high) or high > last + 1e-6 * abs(high):
                yield (
                    f"The h table covers x = {millimetres(first)} to {millimetres(last)}, but {name} reaches "
                    f"{millimetres(low)} to {millimetres(high)}. Outside the table's range its end values were used."
                )


def _phase_changes(answer: Answer) -> Iterator[str]:
    ambient, wetted = answer.problem.case.ambient, answer.solution.wetted
    if ambient.fluid == "water" and wetted is not None:
        yield from water_warnings(ambient, *(answer.problem.datum + excess for excess in wetted))


def water_warnings(ambient: Ambient, coldest: float, hottest: float) -> Iterator[str]:
    """Of water that would not stay liquid, far from the part or on a wall between two temperatures."""
    if ambient.fluid != "water":
        return
    freezing, boiling = temperature_range("water", ambient.absolute_pressure)
    unmodelled = "which fem3d does not model."
    if hottest > boiling:
        yield f"The wetted wall reaches {hottest:.1f} K. Above {boiling:g} K the water would boil, {unmodelled}"
    if coldest < freezing - 1e-6:  # a wall held at 0 °C is not below it by rounding
        yield f"The wetted wall falls to {coldest:.1f} K. Below {freezing:g} K the water would freeze, {unmodelled}"
    if ambient.temperature < freezing or ambient.temperature > boiling:
        yield f"The water is at {ambient.temperature:.1f} K, where it would boil or freeze, {unmodelled}"


def _limits(answer: Answer) -> Iterator[str]:
    for name, source in source_results(answer).items():
        if source.margin is not None and source.margin < 0:
            yield f"The junction of source.{name} is {-source.margin:.3g} K over its limit."


def _overheating(answer: Answer) -> Iterator[str]:
    case, datum = answer.problem.case, answer.problem.datum
    hottest = dict.fromkeys(answer.volumes, datum + answer.extremes[1])
    # Regions of several materials are read one by one, but only if the part's hottest point would melt one of them.
    if len({case.material_of(region).name for region in hottest}) > 1 and any(heat_warnings(case, hottest, {})):
        hottest = {region: datum + answer.field.range_in(region)[1] for region in hottest}
    junctions = {name: source.junction_temperature for name, source in source_results(answer).items()}
    return heat_warnings(case, hottest, junctions)


def _one_d_fault(case: Case, one_d: OneD | None) -> list[str]:
    if not one_d or one_d.error is None or abs(one_d.error) <= ADEQUATE:
        return []
    figure = "heat rate" if case.base.temperature is not None else "heat rate per kelvin"
    side = "high" if one_d.error > 0 else "low"
    return [f"The 1D model is more than {ADEQUATE:.0%} off: its {figure} is {abs(one_d.error):.1%} too {side}."]


def notes_on(case: Case, one_d: OneD | None) -> list[str]:
    """What is worth knowing, and so usual that a warning of it would teach readers to skip warnings.

    The 1D model leaves out a sink's plate, so it is off on nearly every one. On a single fin that is news.
    """
    if one_d and one_d.error is not None and abs(one_d.error) <= ADEQUATE:
        return [f"The 1D model is adequate here: its heat rate per kelvin is {100 * abs(one_d.error):.2g}% off."]
    return _one_d_fault(case, one_d) if case.geometry.is_array else []


def verdicts(case: Case, one_d: OneD | None, effectiveness: float | None) -> Iterator[str]:
    """The warnings that judge the design or the 1D model, and cast no doubt on the answer."""
    # The rule is for one fin on a wall that could be left bare. A sink or a file may be that wall, as a cold plate is.
    is_fin = case.geometry.has_one_d and not case.geometry.is_array
    if is_fin and effectiveness is not None and 0 < effectiveness < 2:
        verdict = "it insulates the base" if effectiveness < 1 else "it is seldom worth adding"
        yield f"The effectiveness is {effectiveness:.3g}, below 2: {verdict}."
    yield from _one_d_fault(case, one_d) if is_fin else ()


def advice(answer: Answer, one_d: OneD | None, effectiveness: float | None) -> list[str]:
    """What a reader of this answer should know, in sentences."""
    case = answer.problem.case
    notes = [*input_warnings(case), *_overheating(answer), *_tables(answer), *_phase_changes(answer), *_limits(answer)]
    notes += [note for found in answer.solution.convection.values() for note in found.warnings]
    notes += verdicts(case, one_d, effectiveness)
    if getattr(answer.field, "cusp", None) is not None:
        notes.append(
            "The tip is a cusp. Its temperature is given as the exact limit, that of the surroundings, which is "
            "reached only at the very edge. No mesh resolves that fall, so within the last 2% of the length the "
            "field does not meet the tolerance. The heat rate does."
        )
    return notes
