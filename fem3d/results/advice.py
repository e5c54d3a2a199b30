"""The warnings that come with an answer."""

from collections.abc import Iterator

from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED, FLOWS, PRESSURES
from fem3d.case.shape import BuiltIn
from fem3d.case.units import millimetres
from fem3d.results.answer import Answer
from fem3d.results.result import OneD
from fem3d.theory.fluids import temperature_range

LARGEST = 5.0  # m: a fin or sink past this was probably meant in millimetres


def size_warnings(case: Case, size: float) -> list[str]:
    """A warning for a part whose size suggests a slip of units."""
    if size < LARGEST:
        return []
    mend = "Check geometry.unit." if case.geometry.from_file else f'A bare number is in metres: write "{size:g} mm".'
    return [f"The part measures {size:g} m, which was probably meant in mm. {mend}"]


def _inputs(case: Case) -> Iterator[str]:
    if isinstance(case.geometry, BuiltIn):
        yield from size_warnings(case, case.geometry.size)
    modes = {case.ambient.h, *(boundary.h for boundary in case.boundary.values())}
    for key in () if modes & {"forced", COMPUTED} else (*FLOWS, "duct"):
        if getattr(case.ambient, key):
            yield f'ambient.{key} is not used, because h is not "forced" or "computed".'
    for key in () if modes & {"natural", "forced", COMPUTED} else PRESSURES:
        if getattr(case.ambient, key) is not None:
            yield f"ambient.{key} does not change an h that is given as a number."


def _tables(answer: Answer) -> Iterator[str]:
    problem = answer.problem
    for region in answer.volumes:
        if not (curve := problem.case.material_of(region).curve):
            continue
        low, high = (problem.datum + value for value in answer.field.range_in(region))
        slack = 1e-4 * (high - low) + 1e-9
        if low < curve[0][0] - slack or high > curve[-1][0] + slack:
            yield (
                f"The conductivity table covers {curve[0][0]:g} to {curve[-1][0]:g} K, but the part reaches "
                f"{low:.1f} to {high:.1f} K. Outside the table's range its end values were used."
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
    """Warnings for water that would not stay liquid, far from the part or anywhere on its wetted wall."""
    ambient, wetted = answer.problem.case.ambient, answer.solution.wetted
    if ambient.fluid != "water" or wetted is None:
        return
    freezing, boiling = temperature_range("water", ambient.absolute_pressure)
    coldest, hottest = (answer.problem.datum + excess for excess in wetted)
    unmodelled = "which fem3d does not model."
    if hottest > boiling:
        yield f"The wetted wall reaches {hottest:.1f} K. Above {boiling:g} K the water would boil, {unmodelled}"
    if coldest < freezing - 1e-6:  # a wall held at 0 °C is not below it by rounding
        yield f"The wetted wall falls to {coldest:.1f} K. Below {freezing:g} K the water would freeze, {unmodelled}"
    if ambient.temperature < freezing or ambient.temperature > boiling:
        yield f"The water is at {ambient.temperature:.1f} K, where it would boil or freeze, {unmodelled}"


def verdicts(case: Case, one_d: OneD | None, effectiveness: float | None) -> Iterator[str]:
    """The warnings that judge the design or the 1D model, and cast no doubt on the answer."""
    # The rule is for one fin on a wall that could be left bare. A sink or a file may be that wall, as a cold plate is.
    is_fin = not (case.geometry.is_array or case.geometry.from_file)
    if is_fin and effectiveness is not None and 0 < effectiveness < 2:
        verdict = "it insulates the base" if effectiveness < 1 else "it is seldom worth adding"
        yield f"The effectiveness is {effectiveness:.3g}, below 2: {verdict}."
    if one_d and one_d.error is not None and abs(one_d.error) > 0.01:
        figure = "heat rate" if case.base.temperature is not None else "heat rate per kelvin"
        side = "high" if one_d.error > 0 else "low"
        yield f"The 1D model is more than 1% off: its {figure} is {abs(one_d.error):.1%} too {side}."


def advice(answer: Answer, one_d: OneD | None, effectiveness: float | None) -> list[str]:
    """What a reader of this answer should know, in sentences."""
    case = answer.problem.case
    notes = [*_inputs(case), *_tables(answer), *_phase_changes(answer)]
    notes += [note for found in answer.solution.convection.values() for note in found.warnings]
    notes += verdicts(case, one_d, effectiveness)
    if getattr(answer.field, "cusp", None) is not None:
        notes.append(
            "The tip is a cusp. Its temperature is given as the exact limit, that of the surroundings, which is "
            "reached only at the very edge. No mesh resolves that fall, so within the last 2% of the length the "
            "field does not meet the tolerance. The heat rate does."
        )
    return notes
