"""The designs of a linear sweep that share one mesh and one reduced basis.

No physics is stated here. The laws and figures of a single solve are run on a `Batch` of designs,
and one design is also solved in full as a check. What is not understood is left to full solves.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints, Mask, Progress
from fem3d.analysis.prepare import prepare
from fem3d.analysis.solve import judged
from fem3d.case.case import Case
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import TangledError
from fem3d.errors import InputError, TooLargeError
from fem3d.results.answer import Estimate
from fem3d.workflows.batch import Batch, DesignColumn, Disagreement, Place, by_branch, differences, groups, values_of
from fem3d.workflows.designs import Designs
from fem3d.workflows.mesh_errors import meshes_for
from fem3d.workflows.projection import Declined, terms_of
from fem3d.workflows.workers import Outcome, outcome_of

# Multiples of the tolerance to solve the hardest design to, each in turn for the designs that remain.
# The first stops a level short, and the basis takes that level without a full solve. The others are
# ever tighter, since a design that is still left has a larger error than the one thought hardest.
AIMS = (3.0, 0.7, 0.5, 0.3)
# The power of a field in the Biot number, by which the hardest design is picked. A contact resistance
# softens the corner at the root a little. A poor pick costs time, not accuracy.
HARDNESS = {"h": 1.0, "conductivity": -1.0, "contact_resistance": -0.2}

Rows = list[tuple[int, Outcome]]


def by_reduced_basis(
    case: Case, designs: Designs, todo: Sequence[int], least: int, progress: Progress
) -> Iterator[Rows]:
    """The outcomes of those designs that a reduced basis can give, if there are at least `least`."""
    for batch in _batches(case, designs, todo, least):
        for aim in AIMS:
            if len(batch) < least:
                break
            progress(f"building a reduced basis for {len(batch):,} designs")
            hardest = _hardest(batch)
            try:
                rows = _settled(batch, case.replace(designs.changes(batch.numbers[hardest])), hardest, aim)
            except (TooLargeError, TangledError):
                continue  # only the level that no full solve has tried can fail so
            except (Declined, Disagreement):
                break
            yield rows
            batch = batch.only(~np.isin(batch.numbers, [number for number, _ in rows]))


def _batches(case: Case, designs: Designs, todo: Sequence[int], least: int) -> Iterator[Batch]:
    """The valid, linear designs, apart by which of their values are zero, since a zero changes a law's kind."""
    keys = {key: n for n, key in enumerate(designs.columns) if key not in designs.labels}
    cells = [[designs.rows[index][n] for index in todo] for n in keys.values()]
    table = np.array([[_number(cell) for cell in column] for column in cells], float)
    if not keys:
        return
    numeric = np.isfinite(table).all(axis=0)
    numbers, table = np.array(todo)[numeric], table[:, numeric]
    for group in groups(2.0 ** np.arange(len(keys)) @ (table == 0)):
        if len(group) < least:
            continue
        columns = dict(zip(keys, table[:, group]))
        with suppress(InputError, Declined):
            # Bad values lie at the ends of a range, so the medians are the likeliest to be valid.
            middle = {key: float(np.median(values)) for key, values in columns.items()}
            typical = case.replace(middle)
            if not _is_linear(typical):
                continue
            places = [_place(typical, key, value) for key, value in middle.items()]
            if len(set(places)) == len(places):
                valid = np.all([_valid(typical, key, values) for key, values in columns.items()], axis=0)
                yield Batch(typical, numbers[group], dict(zip(places, columns.values()))).only(valid)


def _number(cell: Any) -> float:
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else np.nan


def _is_linear(case: Case) -> bool:
    """Whether a case may be a weighted sum of terms on one mesh. Its laws have the last word."""
    shape = case.geometry
    if isinstance(shape, FinnedShape) and (shape.outside_areas() or shape.one_d_view().fin.outline.cusped):
        return False
    # With no ambient, the datum moves with the design.
    return case.has_ambient and not case.nonlinear_keys() and not case.load_keys()


def _place(case: Case, key: str, value: float) -> Place:
    """The one field that a key sets, found by setting it. It must reach a term of the equations."""
    probe = 0.75 * value or 0.75  # another value that is valid wherever this one is
    other = case.replace({key: probe})
    changed = differences(case, other)
    if list(changed.values()) != [probe] or other.geometry != case.geometry or terms_of(other) == terms_of(case):
        raise Declined
    return next(iter(changed))


def _valid(case: Case, key: str, values: Floats) -> Mask:
    """Which of a key's values a case accepts. They are one range, which holds the median."""

    def accepts(value: float) -> bool:
        try:
            case.replace({key: float(value)})
        except InputError:
            return False
        return True

    def last_valid(inward: Floats) -> float:
        return float(inward[0 if accepts(inward[0]) else bisect_left(inward, True, key=accepts)])

    middle = np.median(values)
    rising = np.union1d(values, [middle])
    return (values >= last_valid(rising[rising <= middle])) & (values <= last_valid(rising[rising >= middle][::-1]))


def _hardest(batch: Batch) -> int:
    """The position of the design that should need the finest mesh."""
    score = np.zeros(len(batch))
    for place, values in batch.columns.items():
        score += HARDNESS.get(place[-1], 0.0) * np.log(np.abs(values) + 1e-300)
    return int(score.argmax())


def _settled(batch: Batch, case: Case, hardest: int, aim: float) -> Rows:
    """The rows of the designs that meet the tolerance on the mesh of the hardest one, whose case is given."""
    prepared = prepare(case)
    meshes = meshes_for(batch, prepared, hardest, aim)
    meshes.checked.require_agreement(hardest)

    def outcome(picks: Ints) -> Outcome | None:
        answer, bound = meshes.reported.answer(picks), DesignColumn(meshes.reported.reduced.bound[picks])
        heat, kelvin = meshes.errors(answer, picks)
        # The heat rate is an energy, so the basis's error in it is the square of that in the field.
        answer = answer.updated(estimate=Estimate(heat + bound**2, kelvin + bound * answer.temperature_scale))
        is_basis_good = bound <= case.tolerance / 2
        if not (is_basis_good and (prepared.is_fixed or answer.error_over_tolerance(case.tolerance) <= 1)):
            return None
        result = judged(answer, prepared.is_fixed)
        # Below absolute zero there is no steady state, and the full solve says so.
        is_possible = result.min_temperature > 0 and (result.source_temperature or 0.0) >= 0
        return outcome_of(result, "reduced basis") if result.converged and is_possible else None

    rows: Rows = []
    for picks, outcomes in by_branch(outcome, np.arange(len(batch))):
        if outcomes:
            rows += zip(batch.numbers[picks].tolist(), _each(outcomes))
    return rows


def _each(outcome: Outcome) -> list[Outcome]:
    """Each design's outcome, from one that holds columns."""
    columns = {key: values_of(value).tolist() for key, value in outcome.items() if isinstance(value, DesignColumn)}
    return [outcome | dict(zip(columns, row)) for row in zip(*columns.values())]
