"""A search among designs: screening the box, COBYQA on the continuous keys, and steps in the whole-number ones."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Progress
from fem3d.analysis.solve import solve
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.errors import Fem3dError, InputError, SolveError, TooLargeError, UnknownKeyError, suggestion
from fem3d.results.result import Result, kind_of
from fem3d.workflows.designs import SCALARS, quantity

MARGIN = 2e-5  # the search keeps this far inside a limit, and an equality may be missed by five times as much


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
class Constraint:
    text: str
    key: Key
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: str, case: Case) -> "Constraint":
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
class Search:
    case: Case
    bounds: dict[Key, tuple[float, float]]
    goal: Key
    sign: float
    limits: list[Constraint]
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
