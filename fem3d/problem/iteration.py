"""The fixed-point iteration between the solid and those of its laws that depend on the answer.

A modelled h follows the wall's temperature, a stream warms as it passes, and a powered tube wall finds the
temperature at which it sheds its power. With all of that in a state s, each round freezes the laws at s, moves the
field θ toward their steady state, and reads a new state g(θ) from it. Anderson mixing solves s = g(θ(s)).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem3d.air.convection import Convection
from fem3d.aliases import Floats
from fem3d.errors import SolveError
from fem3d.fem.laws import Law
from fem3d.fem.newton import Exchange, Newton, Solution
from fem3d.fem.system import System
from fem3d.linalg.mixing import Anderson
from fem3d.problem.boundaries import Boundaries, FrozenLaws, State
from fem3d.problem.problem import Problem
from fem3d.problem.solution import CoupledSolution, coupled_solution

MAX_ROUNDS = 80  # only ends a search that is not converging
MAX_INEXACT_ROUNDS = 25  # after which the rounds start again, with each one solved fully
INEXACT_STEP = 0.03  # the accuracy of each Newton step in those. The state moves by about as much from round to round.
FULL_ACCURACY = 1e-9  # as a share of the largest excess: far below any mesh's error
LONG_STATE_ACCURACY = 1e-4  # as a share of the tolerance. A state of many numbers takes a round for each digit.


@dataclass(frozen=True)
class Iterate:
    """The field after a round. It has `moved` in that round, and may still be off by `error`, both in kelvin."""

    theta: Floats
    moved: float = 0.0
    error: float = 0.0
    solution: Solution | None = None  # if it is the steady state under that round's laws


Step = Callable[[FrozenLaws, Iterate | None], Iterate]


def solve_problem(
    problem: Problem,
    system: System,
    start: CoupledSolution | None = None,
    guess: Floats | None = None,
    accuracy: float = 0.0,
    with_coupling: bool = False,
    near: Newton | None = None,
) -> CoupledSolution:
    """Solve on a system. `start` is a solution on another system, and `guess` a field on this one.

    From a start, the field may be left off by `accuracy`, a share of the largest excess.
    """
    if problem.case.transient:
        problem.require_steady()
    return ConvectionIteration(problem, system, near).steady(start, guess, accuracy, with_coupling)


class ConvectionIteration:
    """A problem on one system. `near` solves one with the same interior, and its factorisation may serve."""

    def __init__(self, problem: Problem, system: System, near: Newton | None = None) -> None:
        self.problem, self.boundaries = problem, Boundaries(problem, system)
        self.newton = near or Newton(system, problem.interior(system))

    def _rounds(
        self, step: Step, state: State, field: Iterate | None, accuracy: float, most: int
    ) -> tuple[FrozenLaws, Iterate, State] | None:
        """The last round's laws, its field and the state that this gives; or None if `most` rounds do not converge."""
        mixer = Anderson()
        for _ in range(most):
            frozen = self.boundaries.frozen(state)
            field = step(frozen, field)
            if not np.isfinite(field.moved):
                break
            new = self.boundaries.state_of(frozen, field.theta, field.solution.exchanges if field.solution else None)
            misfit = max((np.abs(new[key] - state[key]).max() for key in state), default=0.0)
            # The 1e-13 K is a temperature's rounding, for a part with no excess at all.
            if max(misfit, field.error) <= accuracy * np.abs(field.theta).max() + 1e-13:
                return frozen, field, new
            if misfit > INEXACT_STEP * field.moved:  # else the field is not yet good enough to tell a better state
                state = self._mixed(mixer, state, new)
        return None

    def _mixed(self, mixer: Anderson, state: State, new: State) -> State:
        output = mixer.next(*(np.concatenate([values[key] for key in state]) for values in (state, new)))
        mixed = dict(zip(state, np.split(output, np.cumsum([len(value) for value in state.values()])[:-1])))
        return mixed | {h: self.problem.setups[h].damped(state[h], new[h], mixed[h]) for h in self.boundaries.walls}

    def _equations(self, frozen: FrozenLaws) -> tuple[dict[str, Law], float]:
        """The solid's laws, and the excess from which Newton's method measures its unknowns."""
        return self.boundaries.of_solid(frozen.laws), self.boundaries.base_excess(frozen, self.newton.generated())

    def _full_solve(self, frozen: FrozenLaws, last: Iterate | None) -> Iterate:
        solution = self.newton.solve(*self._equations(frozen), last.theta if last else None)
        return Iterate(solution.theta, solution=solution)

    def _inexact_step(self, frozen: FrozenLaws, last: Iterate | None, accuracy: float) -> Iterate:
        """One inexact Newton step, so that the field and the state converge together.

        With a full solve in its place, a whole solve of a sink in modelled air takes 1.7 to 2 times as long.
        """
        laws, shift = self._equations(frozen)
        is_linear = not (frozen.state or self.problem.case.nonlinear_keys())
        theta = self.newton.improved(laws, shift, last.theta if last else None, accuracy if is_linear else INEXACT_STEP)
        moved = float(np.abs(theta - (last.theta if last else shift)).max())
        if is_linear or last is None:
            return Iterate(theta, moved, 0.0 if is_linear else np.inf)
        shrinking = moved / last.moved if last.moved else 0.0
        return Iterate(theta, moved, moved * max(shrinking, INEXACT_STEP))

    def steady(
        self, start: CoupledSolution | None, guess: Floats | None, accuracy: float, with_coupling: bool
    ) -> CoupledSolution:
        state = start.state if start else self.boundaries.first_state(self.newton.generated())
        field, last = None if guess is None else Iterate(guess), None
        if accuracy and start and not self.boundaries.outside:  # a tube wall's heat balance needs a solved field
            step = partial(self._inexact_step, accuracy=accuracy)
            last = self._rounds(step, state, field, accuracy, MAX_INEXACT_ROUNDS)
        if last is None:
            is_long = any(len(values) > 1 for values in state.values())
            finest = max(FULL_ACCURACY, is_long * LONG_STATE_ACCURACY * self.problem.case.tolerance)
            last = self._rounds(self._full_solve, state, field, finest, MAX_ROUNDS)
        frozen, field, _ = _converged(last)
        solution = field.solution or self.newton.balanced(*self._equations(frozen), field.theta)
        return coupled_solution(self.boundaries, self.newton, frozen, solution, with_coupling)

    def _at(
        self, theta: Floats, state: State | None = None, accuracy: float = FULL_ACCURACY
    ) -> tuple[FrozenLaws, State]:
        """The laws while the solid has a given field, and their state."""
        field = Iterate(theta)
        state = self.boundaries.first_state(self.newton.generated()) if state is None else state
        frozen, _, state = _converged(self._rounds(lambda frozen, last: field, state, field, accuracy, MAX_ROUNDS))
        return frozen, state

    def laws_at(self, theta: Floats, state: State | None, accuracy: float) -> tuple[dict[str, Law], State]:
        """The laws at one moment of a transient, and their state, which is found from an earlier one."""
        frozen, state = self._at(theta, state, accuracy)
        return self.boundaries.of_solid(frozen.laws), state

    def convection_at(self, theta: Floats) -> dict[str, Convection]:
        return {h: cooling.convection for h, cooling in self._at(theta)[0].coolings.items()}

    def outside_loss(self, theta: Floats) -> float:
        """What the boundaries outside the solid lose at one moment."""
        return -self.boundaries.with_outside(self._at(theta)[0], {"base": Exchange(0.0, 0.0, 0.0)})["base"].heat_rate


def _converged(last: tuple[FrozenLaws, Iterate, State] | None) -> tuple[FrozenLaws, Iterate, State]:
    if last is None:
        raise SolveError(
            f"h and the wall temperature did not converge in {MAX_ROUNDS} rounds, so there is no result. "
            "Check the power and the flow, or give h as a number."
        )
    return last
