"""`optimize`: the best design within bounds.

The 1D model, where it can answer, samples the whole box cheaply. From its best design the chosen
model takes over: SciPy's COBYQA moves the continuous keys, and the whole-number keys step to better
neighbours. Every 3D evaluation is a full solve, and the winner is the best of those.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Progress, silent
from fem3d.analysis.solve import solve
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.errors import Fem3dError, InputError, SolveError, TooLargeError, UnknownKeyError, suggestion
from fem3d.results.result import Result, kind_of
from fem3d.workflows.cost import announce_flows
from fem3d.workflows.designs import SCALARS, first_of, quantity, require_known
from fem3d.workflows.study import Study

DESIGNS_A_KEY = 12  # about as many as a search with computed air solves
MARGIN = 2e-5  # the search keeps this far inside a limit, and an equality may be missed by five times as much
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


def _value(result: Result, document: dict[str, Any], key: Key) -> float:
    """A number of the result or, by its dotted key, of the case."""
    number = keys.lookup(document["case"] if key.of_case else document, key)
    if isinstance(number, bool) or not isinstance(number, int | float):
        hint = (
            "It needs material.density."
            if key == "mass"
            else "It needs a source with a limit."
            if key.leaf == "margin"
            else "It does not apply to this case."
            if key in SCALARS
            else suggestion(key, SCALARS)
        )
        raise InputError(f"{key} is not a number of this case's {result.model.upper()} result. {hint}", key=key)
    return float(number)


@dataclass(frozen=True)
class _Limit:
    text: str
    key: Key
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: str, case: Case) -> "_Limit":
        match = re.fullmatch(r"\s*([^<>=]+?)\s*(<=|>=|==?|<|>)\s*([^<>=]+)", text.replace("≤", "<=").replace("≥", ">="))
        if not match:
            raise InputError(
                f"subject-to {text!r} needs the form KEY<=VALUE, KEY>=VALUE or KEY=VALUE, as in 'mass<=50g'."
            )
        key = Key(match[1]).dotted()
        if (kind := kind_of(key, case)) is None:
            raise InputError(
                f"subject-to {text!r}: {key} is not a quantity of a result or a case. {suggestion(key, SCALARS)}",
                key=key,
            )
        return cls(text.strip(), key, match[2][0], float(quantity(key, kind, match[3])))

    def excess(self, value: float, case: Case) -> float:
        """How far a value is past the bound, as a share; negative inside it."""
        ambient = case.ambient.temperature
        if self.key.leaf == "margin":  # a share of the rise that a limit allows
            allowed = (
                max((abs(source.limit - ambient) for source in case.source.values() if source.limit), default=0) or 1.0
            )
            return (self.bound - value if self.relation == ">" else value - self.bound) / allowed
        datum = ambient if kind_of(self.key, case) is units.TEMPERATURE and self.bound != ambient else 0.0
        value, bound = value - datum, self.bound - datum
        above = (
            math.copysign(1, bound) * math.log(value / bound)
            if value * bound > 0
            else (value - bound) / (abs(bound) or 1) * 10
        )
        return -above if self.relation == ">" else above


@dataclass(frozen=True)
class _Candidate:
    values: tuple[float, ...]
    cost: float = math.inf
    excesses: tuple[float, ...] = ()
    violation: float = math.inf
    record: dict[str, Any] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


@dataclass
class _Search:
    case: Case
    bounds: dict[Key, tuple[float, float]]
    goal: Key
    sign: float
    limits: list[_Limit]
    model: str
    progress: Progress
    shifts: Floats | float = 0.0  # added to each limit's excess
    trials: dict[tuple[float, ...], _Candidate] = field(default_factory=dict)
    leader: tuple[_Candidate, Result] | None = None
    failed: bool = False  # whether the computation failed on a valid design

    def __post_init__(self) -> None:
        self.low, self.high = np.array(list(self.bounds.values()), float).T
        self.whole = np.array([key.whole for key in self.bounds])
        self.logs = (self.low > 0) & ~self.whole
        self.ends = [np.where(self.logs, np.log(np.where(self.logs, end, 1)), end) for end in (self.low, self.high)]

    def design(self, u: Floats) -> tuple[float, ...]:
        """The keys' values at a point of the unit box."""
        mixed = self.ends[0] + np.clip(u, 0, 1) * (self.ends[1] - self.ends[0])
        values = np.clip(np.where(self.logs, np.exp(np.where(self.logs, mixed, 0)), mixed), self.low, self.high)
        return tuple(round(v) if whole else float(f"{v:.10g}") for v, whole in zip(values.tolist(), self.whole))

    def place(self, values: Sequence[float]) -> Floats:
        mixed = np.where(self.logs, np.log(np.where(self.logs, values, 1)), values)
        return np.asarray((mixed - self.ends[0]) / (self.ends[1] - self.ends[0]))

    def trial(self, u: Floats) -> _Candidate:
        values = self.design(u)
        if values not in self.trials:
            self.progress(f"{self.model.upper()} design {len(self.trials) + 1}")
            self.trials[values] = self._evaluate(values)
        return self.trials[values]

    def _evaluate(self, values: tuple[float, ...]) -> _Candidate:
        record: dict[str, Any] = {"model": self.model} | dict(zip(map(str, self.bounds), values))
        try:
            result = solve(self.case.replace(dict(zip(self.bounds, values))), self.model)
        except UnknownKeyError:
            raise
        except Fem3dError as error:
            self.failed |= isinstance(error, SolveError) and not isinstance(error, TooLargeError)
            return _Candidate(values, record=record | {"feasible": False, "reason": str(error)})
        # One datum for every design: each design's own would hide the effect of a varied ambient or held face.
        document, ambient = result.to_dict(), self.case.ambient.temperature
        figures = {
            str(key): _value(result, document, key) for key in (self.goal, *(limit.key for limit in self.limits))
        }
        unshifted = np.array([limit.excess(figures[limit.key], self.case) for limit in self.limits])
        excesses = tuple((unshifted + self.shifts).tolist())
        violation = sum(
            max(abs(e) - 5 * MARGIN if limit.relation == "=" else e - 1e-12, 0)
            for e, limit in zip(excesses, self.limits)
        )
        cost = self.sign * (figures[self.goal] - ambient * (kind_of(self.goal, self.case) is units.TEMPERATURE))
        trial = _Candidate(
            values, cost, excesses, violation, record | figures | {"feasible": violation == 0, "reason": None}
        )
        if self.leader is None or trial.rank < self.leader[0].rank:
            self.leader = trial, result
        return trial

    def sample(self, count: int) -> _Candidate:
        """The best of the middle of the box, two of its corners, and `count` points of a Halton sequence."""
        from scipy.stats import qmc

        points = [np.full(len(self.low), at) for at in (0.5, 0, 1)] + list(
            qmc.Halton(len(self.low), scramble=False).random(count + 1)[1:]
        )
        return min(map(self.trial, points), key=lambda trial: trial.rank)

    def move_continuous(self, start: _Candidate, radius: float) -> _Candidate:
        """Minimise cost(u) subject to excess(u) ≤ 0 over the continuous keys, with u in the unit box.

        COBYQA is a derivative-free trust-region SQP method, on quadratic models of the designs that it has tried.
        """
        from scipy.optimize import NonlinearConstraint, minimize

        free, origin, seen = ~self.whole, self.place(start.values), [start]
        if not free.any() or start.cost == math.inf:
            return start
        scale = abs(start.cost) or 1.0

        def at(x: Floats) -> _Candidate:
            u = origin.copy()
            u[free] = x
            seen.append(self.trial(u))
            return seen[-1]

        equal = np.array([limit.relation == "=" for limit in self.limits])
        constraints = NonlinearConstraint(
            lambda x: at(x).excesses or [1.0] * len(equal), np.where(equal, 0, -np.inf), np.where(equal, 0, -MARGIN)
        )
        options = {
            "initial_tr_radius": radius,
            # A computed flow changes in small steps with its grid, which a finer search would only chase.
            # So does a source's mesh with its place.
            "final_tr_radius": 0.02
            if self.case.computes_air
            else 3e-3
            if any(key.leaf == "at" for key in self.bounds)
            else 3e-4,
            "maxfev": 40 * (1 + int(free.sum())),
            "feasibility_tol": MARGIN / 2,
        }
        # An invalid design counts as somewhat worse than the start, which turns the search back.
        minimize(
            lambda x: min(at(x).cost / scale, start.cost / scale + 3),
            origin[free],
            method="COBYQA",
            bounds=[(0, 1)] * free.sum(),
            constraints=[constraints] * bool(self.limits),
            options=options,
        )
        return min(seen, key=lambda trial: trial.rank)

    def search_from(self, start: _Candidate, radius: float) -> _Candidate:
        """Pattern search over the whole-number keys, with the continuous ones optimised at each set of counts.

        A step that pays is doubled, and the search ends when no neighbour is better.
        """
        best, tried = self.move_continuous(start, radius), {tuple(np.array(start.values)[self.whole])}
        moves = [np.eye(len(self.low))[n] for n in np.flatnonzero(self.whole)]
        moves = [sign * move for move in moves + [self.whole * 1.0] * (len(moves) > 1) for sign in (1, -1)]
        improved = True
        while improved:
            improved = False
            for move in moves:
                stride = 1
                while (
                    counts := tuple((values := np.clip(best.values + stride * move, self.low, self.high))[self.whole])
                ) not in tried:
                    tried.add(counts)
                    if (other := self.move_continuous(self._valid_near(values), radius / 2)).rank >= best.rank:
                        break
                    best, stride, improved = other, 2 * stride, True
        return best

    def _valid_near(self, values: Floats) -> _Candidate:
        """A design with these counts. More pins may need smaller sizes before they fit."""
        u = self.place(values.tolist())
        for shrink in (1, 0.7, 0.3) if not self.whole.all() else (1,):
            if (trial := self.trial(np.where(self.whole, u, shrink * u))).cost < math.inf:
                break
        return trial


def _corrected(search: _Search, confirm: _Search) -> list[_Search]:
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
    limits = [_Limit.parse(text, case) for text in ([subject_to] if isinstance(subject_to, str) else subject_to)]
    goal, sign = Key(minimize or maximize or "").dotted(), 1.0 if minimize else -1.0
    search, thin = (_Search(case, bounds, goal, sign, limits, level, progress) for level in (model.lower(), "1d"))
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
    confirm = search if model.lower() != "1d" else _Search(case, bounds, goal, sign, limits, "3d", progress)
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
