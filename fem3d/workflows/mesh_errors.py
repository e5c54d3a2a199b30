"""The meshes that a batch is solved on, and from them each design's own mesh error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from fem3d.aliases import Ints
from fem3d.analysis.estimate import RAISE_UP_TO, RAISED_SAFETY
from fem3d.analysis.levels import MeshHierarchy, by_levels, next_levels
from fem3d.analysis.prepared import Prepared
from fem3d.case.settings import FAST
from fem3d.cells.numbering import raised
from fem3d.fem.fast.tiled import MANY
from fem3d.results.answer import ROUND_OFF, Answer
from fem3d.threads import in_parallel
from fem3d.workflows.batch import Batch, values_of
from fem3d.workflows.projection import Declined, Projection

Errors = tuple[Any, Any]  # relative in heat rate, and in kelvin over the temperatures of a row


@dataclass(frozen=True)
class Meshes:
    """The batch on the mesh that a full solve `checked`, and on the one whose answers are `reported`.

    `errors` takes some designs' reported answer and their positions.
    """

    checked: Projection
    reported: Projection
    errors: Callable[[Answer, Ints], Errors]


def meshes_for(batch: Batch, prepared: Prepared, hardest: int, aim: float) -> Meshes:
    """`prepared` is the design at position `hardest`. Graded meshes are refined to `aim` times its tolerance."""
    if not batch.case.mesh and (hierarchy := prepared.hierarchy()):
        return _graded(batch, hierarchy, batch.case.tolerance, aim)
    solved = prepared.solve()
    if solved.estimate.heat_rate is None or solved.estimate.temperature is None:
        raise Declined
    projection = Projection(batch, solved, solved.mesh)
    if prepared.is_fixed and (hierarchy := prepared.hierarchy(batch.case.geometry.default_tolerance, FAST)):
        return _against_graded(projection, hierarchy)
    if solved.unknowns <= RAISE_UP_TO or solved.mesh.order == 1:
        return _against_raised(projection, hardest)
    return _against_linear(projection, hardest)


def _changes(other: Answer, answer: Answer) -> Errors:
    """How far the same designs' answer on another mesh is."""

    def temperatures(side: Answer) -> list[float]:
        tip = [] if side.tip is None else [side.tip]
        return [side.solution.source_excess, side.solution.exchanges["base"].mean, *side.extremes, *tip]

    heat = abs(answer.solution.heat_rate - other.solution.heat_rate) / (answer.heat_scale or 1.0)
    return heat, reduce(np.maximum, [abs(new - old) for old, new in zip(temperatures(other), temperatures(answer))])


def _only(column: Any) -> float:
    """The number in a column of one design."""
    return float(np.ravel(values_of(column))[0])


def _graded(batch: Batch, hierarchy: MeshHierarchy, tolerance: float, aim: float) -> Meshes:
    """Two levels of a hierarchy, compared as `by_levels` does."""
    solved = by_levels(hierarchy, aim * tolerance, whole_field=False)
    if len(solved.levels) < 2:
        raise Declined
    coarser, level = solved.levels
    error_over_tolerance = solved.error_over_tolerance(tolerance)
    other = next_levels(level, error_over_tolerance)[0] if 1 < error_over_tolerance <= aim else coarser
    meshes = [solved.mesh, hierarchy.mesh(other)]
    small = max(len(mesh.points) for mesh in meshes) < MANY  # a larger mesh uses the cores itself
    checked, second = in_parallel(partial(Projection, batch, solved), meshes, small)
    coarse, fine = (second, checked) if other < level else (checked, second)
    shares, floors = hierarchy.shares(*sorted((other, level))), hierarchy.floors

    def errors(answer: Answer, picks: Ints) -> Errors:
        heat, kelvin = _changes(coarse.answer(picks), answer)
        return shares[0] * heat + floors[0], shares[1] * kelvin + floors[1] * answer.temperature_scale

    return Meshes(checked, fine, errors)


def _against_graded(projection: Projection, hierarchy: MeshHierarchy) -> Meshes:
    """A shape's fixed mesh: the distance from a graded mesh's answer, plus that one's own error."""
    graded = _graded(projection.batch, hierarchy, hierarchy.tolerance, 0.5)

    def errors(answer: Answer, picks: Ints) -> Errors:
        better = graded.reported.answer(picks)
        distance, further = _changes(answer, better), graded.errors(better, picks)
        return distance[0] + further[0], distance[1] + further[1]

    return Meshes(projection, projection, errors)


def _against_raised(projection: Projection, hardest: int) -> Meshes:
    """The change with elements of one order higher, as a single solve on a small mesh takes it."""
    solved = projection.solved
    mesh = raised(solved.mesh, solved.mesh.order + 1, solved.solution.theta)[0]
    higher = Projection(projection.batch, solved.updated(engine=FAST), mesh)
    one = np.array([hardest])
    # What the change leaves of the full solve's estimate is the mesh's misfit to a solid, which all designs share.
    explained = RAISED_SAFETY * _only(_changes(higher.answer(one), projection.answer(one))[0])
    floor = max((solved.estimate.heat_rate or 0.0) - explained, ROUND_OFF)

    def errors(answer: Answer, picks: Ints) -> Errors:
        heat, kelvin = _changes(higher.answer(picks), answer)
        return RAISED_SAFETY * heat + floor, RAISED_SAFETY * kelvin + floor * answer.temperature_scale

    return Meshes(projection, projection, errors)


def _net_share(answer: Answer) -> Any:
    """The heat rate as a share of all that crosses the boundaries. Where flows cancel, its relative error grows."""
    gross = sum(abs(exchange.heat_rate) for exchange in answer.solution.exchanges.values())
    return answer.heat_scale / gross if gross else 1.0


def _against_linear(projection: Projection, hardest: int) -> Meshes:
    """A mesh too large to raise: the full solve's estimate, enlarged for a design that linear elements miss by more.

    The error of quadratic elements grows about as the square of that of linear ones.
    """
    solved = projection.solved
    lower = Projection(projection.batch, solved.updated(engine=FAST), solved.mesh.linear())

    def misses(answer: Answer, picks: Ints) -> Errors:
        heat, kelvin = _changes(lower.answer(picks), answer)
        return heat * _net_share(answer) + ROUND_OFF, kelvin / (answer.temperature_scale or 1.0) + ROUND_OFF

    one = np.array([hardest])
    known = [_only(miss) for miss in misses(projection.answer(one), one)]

    def errors(answer: Answer, picks: Ints) -> Errors:
        heat, kelvin = (np.maximum(miss / theirs, 1.0) ** 2 for miss, theirs in zip(misses(answer, picks), known))
        scale = answer.temperature_scale / (solved.temperature_scale or 1.0)
        return heat * _net_share(solved) / _net_share(
            answer
        ) * solved.estimate.heat_rate, kelvin * scale * solved.estimate.temperature

    return Meshes(projection, projection, errors)
