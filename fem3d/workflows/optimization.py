"""`optimize`: the best design within bounds.

The 1D model, where it can answer, samples the whole box cheaply. From its best design the chosen
model takes over: SciPy's COBYQA moves the continuous keys, and the whole-number keys step to better
neighbours. Every 3D evaluation is a full solve, and the winner is the best of those.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.case import keys
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.errors import InputError, SolveError
from fem3d.results.result import Result
from fem3d.workflows.cost import announce_flows
from fem3d.workflows.designs import first_of, quantity, require_known
from fem3d.workflows.search import MARGIN, Constraint, Search
from fem3d.workflows.study import Study

DESIGNS_A_KEY = 12  # about as many as a search with computed air solves
CORRECTIONS = 6  # of a 1D search's limits from 3D; each leaves a small share of the miss


@dataclass(frozen=True, repr=False)
class Optimum(Study):
    """The winning keys, their case and its 3D result, each constraint's state, and every design tried."""

    command: ClassVar[str] = "optimize"

    best: dict[str, float]
    objective: dict[str, Any]
    constraints: list[dict[str, Any]]
    feasible: bool
    bounds: dict[str, list[float]]
    case: Case
    result: Result
    history: list[dict[str, Any]]
    converged: bool
    warnings: list[str]


def _corrected(search: Search, confirm: Search) -> list[Search]:
    """Solve a 1D search's winner in 3D. While it misses a limit, shift the limits by that gap and search again."""
    searches = [search]
    inequalities = np.array([limit.relation != "=" for limit in search.limits])
    while search.leader:
        thin = search.leader[0]
        repeated = thin.values in confirm.trials
        solid = confirm.trial(search.place(thin.values))
        if repeated or solid.violation in (0, math.inf) or len(searches) > CORRECTIONS:
            break
        # The gap changes with the design, so an inequality is aimed a twentieth of its miss further inside.
        further = inequalities * np.maximum(solid.excesses, 0) / 20
        shifts = search.shifts + np.subtract(solid.excesses, thin.excesses) + further
        search = replace(search, shifts=shifts, trials={}, leader=None)
        search.search_from(search.trial(search.place(thin.values)), 0.05)
        searches.append(search)
    return searches


def _ends(key: Key, given: Any) -> list[Any]:
    """A key's two bounds, as they were typed."""
    ends = given.split(":") if isinstance(given, str) else list(given)
    if len(ends) != 2:
        raise InputError(f"vary {key} = {given} needs two bounds, as in geometry.length=10mm:50mm.", key=key)
    keys.require_alike(ends, key)
    return ends


def _bounds(key: Key, given: Any, case: Case) -> tuple[float, float]:
    ends = _ends(key, given)
    if key.kind is None:
        require_known(case, {key: ends[1]})
        raise InputError(
            f"vary {key} = {given} needs a key that holds a number, as in geometry.length=10mm:50mm.", key=key
        )
    low, high = (quantity(key, key.kind, end) for end in ends)
    if not low < high or (key.whole and (low != int(low) or high != int(high))):
        raise InputError(
            f"vary {key} = {given} needs a lower bound below its upper one{', both whole numbers' * key.whole}.",
            key=key,
        )
    return (int(low), int(high)) if key.whole else (low, high)


def optimize(
    case: CaseLike,
    vary: Mapping[str, Any],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Sequence[str] = (),
    model: str = "3d",
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Optimum:
    """Find the design within bounds that minimises or maximises one number of the result.

    `vary` maps keys to (low, high) or "LOW:HIGH". `subject_to` holds limits such as "mass<=50g".
    With `model="1d"` the search uses the 1D model, with its limits corrected from 3D solves of the winner.
    """
    if (minimize is None) == (maximize is None) or not vary:
        raise InputError(
            "Give at least one key to vary, and exactly one of minimize and maximize, as in --minimize resistance."
        )
    meant = {Key(key).given(first_of(given)): given for key, given in vary.items()}
    case = load_with_defaults(case, changes, {key: _ends(key, given)[1] for key, given in meant.items()})
    varied = [key.for_shape_of(case) for key in keys.distinct(meant, case.to_dict(), "vary")]
    bounds = {key: _bounds(key, given, case) for key, given in zip(varied, meant.values())}
    limits = [Constraint.parse(text, case) for text in ([subject_to] if isinstance(subject_to, str) else subject_to)]
    goal, sign = Key(minimize or maximize or "").dotted(), 1.0 if minimize else -1.0
    search, thin = (Search(case, bounds, goal, sign, limits, level, progress) for level in (model.lower(), "1d"))
    start, placing = None, [key for key in bounds if key.table == "source" and key.leaf == "at"]
    if placing and model.lower() == "1d":
        raise InputError(
            f"{placing[0]} changes nothing in the 1D model, whose plate is isothermal. Use --model 3d.", key=placing[0]
        )
    if case.computes_air and model.lower() != "1d":
        corners = [dict(zip(bounds, search.design(np.full(len(bounds), at)))) for at in (0.5, 0)]
        announce_flows(case, corners, DESIGNS_A_KEY * len(bounds), 1, progress)
    elif model.lower() != "1d" and case.geometry.has_one_d and not placing:
        try:
            start = search.trial(thin.place(thin.search_from(thin.sample(20 * len(bounds)), 0.2).values))
        except InputError:  # a figure that only the 3D model has; a true fault is met again below
            start = None
    sampled = search.sample(
        (20 if model.lower() == "1d" else 4 if placing else 2) * len(bounds)
        if start is None or start.cost == math.inf
        else 0
    )
    if sampled.cost == math.inf and (start is None or start.cost == math.inf):
        sampled = search.sample(40 * len(bounds))
    search.search_from(min(filter(None, (start, sampled)), key=lambda trial: trial.rank), 0.15)
    if search.leader is None:
        error = SolveError if search.failed else InputError
        raise error(f"No design within the bounds could be solved. For one: {sampled.record['reason']}")
    confirm = search if model.lower() != "1d" else Search(case, bounds, goal, sign, limits, "3d", progress)
    searches = [search] if confirm is search else [*_corrected(search, confirm), confirm]
    failure = confirm.trial(search.place(search.leader[0].values)).record["reason"]
    if confirm.leader is None:
        raise SolveError(f"The best 1D design could not be solved in 3D: {failure}")
    winner, result = confirm.leader
    best, feasible = dict(zip(map(str, bounds), winner.values)), winner.violation == 0
    states = [
        {
            "constraint": limit.text,
            "key": str(limit.key),
            "limit": limit.bound,
            "value": winner.record[limit.key],
            "satisfied": abs(excess) <= 5 * MARGIN if limit.relation == "=" else excess <= 1e-12,
            "active": abs(excess) < 2e-3,
        }
        for limit, excess in zip(limits, winner.excesses)
    ]
    warnings = [
        f"{key} ended at its bound, so a better design may lie beyond it."
        for key, u in zip(bounds, search.place(winner.values))
        if min(u, 1 - u) < 1e-3
    ]
    if not feasible:
        missed = ", ".join(str(state["constraint"]) for state in states if not state["satisfied"])
        fix = "Widen the bounds or relax a limit."
        if confirm is not search and search.leader[0].violation == 0:
            fix = "Only the 1D model was searched, and in that one the limits can be met. Search with --model 3d."
        warnings.insert(0, f"No feasible design was found: in 3D the nearest, shown here, misses {missed}. {fix}")
    history = [trial.record for stage in searches for trial in stage.trials.values()]
    objective = {"key": str(goal), "sense": "minimize" if minimize else "maximize", "value": winner.record[goal]}
    ranges = {str(key): list(ends) for key, ends in bounds.items()}
    return Optimum(
        best,
        objective,
        states,
        feasible,
        ranges,
        result.case,
        result,
        history,
        feasible and result.converged,
        warnings + result.warnings,
    )
