"""The one loop that refines a mesh to a tolerance, and says why if it must stop short.

How the next mesh is chosen is up to a `Refinement`: the levels of a graded hierarchy, or adaptive bisection.
"""

import math
from typing import Protocol, Self, TypeVar

from fem3d.aliases import Interim, Progress
from fem3d.errors import Fem3dError, SolveError, TooLargeError, best_on_interrupt

LOOSEN = "Loosen solver.tolerance."


class Stalled(SolveError):
    """No finer mesh would help. The message gives the cause and what to do."""


class Refinable(Protocol):
    """A steady answer, or a transient's run."""

    def interim(self) -> Interim: ...

    def stopped_by(self, cause: str) -> Self: ...


Outcome = TypeVar("Outcome", bound=Refinable)


class Refinement(Protocol[Outcome]):
    """A way to make ever better outcomes, each with an estimate of its error."""

    def first(self) -> Outcome:
        """The outcome on the coarsest mesh."""

    def is_enough(self, best: Outcome) -> bool:
        """Whether its estimate meets the tolerance."""

    def finer(self, best: Outcome) -> Outcome:
        """The best outcome after one more step. Raises Stalled or TooLargeError if there can be none."""


def require_size(unknowns: float, setting: float, fixed: float = math.inf, what: str = "") -> None:
    """Raise TooLargeError past the case's `setting`, or past a `fixed` limit, which is the most that `what`."""
    if unknowns > fixed:
        raise TooLargeError(unknowns, f"the {fixed:,.0f} that {what}")
    if unknowns > setting:
        raise TooLargeError(unknowns)


def _cause(error: Fem3dError) -> str:
    if isinstance(error, Stalled):
        return str(error)
    if not isinstance(error, TooLargeError):
        return f"A finer mesh failed. {error}"
    needed = f"A finer mesh would have about {float(f'{error.unknowns:.2g}'):,.0f} unknowns, past {error.limit}."
    return f"{needed} " + ("Raise that, or loosen solver.tolerance." if error.by_setting else LOOSEN)


def refine(refinement: Refinement[Outcome], progress: Progress) -> Outcome:
    """The first outcome that is good enough; or else the best, with the cause that stopped the search."""
    best = refinement.first()
    while not refinement.is_enough(best):
        try:
            with best_on_interrupt(best):
                progress(best.interim())
                best = refinement.finer(best)
        except Fem3dError as error:
            return best.stopped_by(_cause(error))
    return best
