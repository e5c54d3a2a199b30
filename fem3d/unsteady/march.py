"""Time integration of the modes.

In a linear case each obeys b′ + λ b = f + g t over a stretch of the schedule. An exponential integrator is then exact:

    b(t) = exp(−λt) b(0) + t φ₁(λt) f + t² φ₂(λt) g.

In a nonlinear case b′ is what the true residual gives, and SciPy's implicit Radau IIA method takes the steps. A
periodic state is found by shooting, with Anderson acceleration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Progress
from fem3d.errors import SolveError
from fem3d.fem.modal import phi
from fem3d.linalg.mixing import Anderson
from fem3d.unsteady.model import ModalFields

MAX_STEPS = 20_000  # besides two for each stretch
MAX_PERIODS = 40  # in the search for a periodic state, where half a dozen are usual
NEWTON = 0.03  # of a step's allowed error, to which its equations are solved: Hairer and Wanner's choice
_THIRDS = np.linspace(0, 1, 4)


def advanced(rates: Floats, state: Floats, drive: Floats, slope: Floats, time: Floats | float) -> Floats:
    """The modes after some time, under a drive that starts at `drive`."""
    step, ramp = phi(rates * time)
    return np.asarray(np.exp(-rates * time) * state + time * (step * drive + time * ramp * slope))


@dataclass(frozen=True)
class Path:
    """The modes all through time. From each of `starts` they have these states, drives and drives' slopes."""

    rates: Floats
    starts: Floats
    states: Floats
    drives: Floats
    slopes: Floats
    error = 0.0

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Each mode's b and b′, (times, modes)."""
        n = np.maximum(np.searchsorted(self.starts, times) - 1, 0)
        since = (times - self.starts[n])[:, None]
        state = advanced(self.rates, self.states[n], self.drives[n], self.slopes[n], since)
        # Not as drive − rate × b, in which a fast mode's two terms cancel.
        first = self.drives[n] - self.rates * self.states[n]
        return state, advanced(self.rates, first, self.slopes[n], 0 * first, since)

    @property
    def steps(self) -> Floats:
        return self.starts[1:]


def linear_path(fields: ModalFields) -> Path:
    model = fields.model
    schedule, rates, spans = model.schedule, fields.modes.rates, np.diff(model.schedule.edges)[:, None]
    pushes = fields.modes.loads(model.inputs[0]) + rates * fields.lags
    drives = model.amounts(schedule.first) @ pushes
    slopes = (model.amounts(schedule.last) @ pushes - drives) / spans
    gains, decays = advanced(rates, 0 * drives, drives, slopes, spans), np.exp(-rates * spans)
    states = np.zeros((len(spans) + 1, len(rates)))
    for n in range(len(spans)):
        states[n + 1] = decays[n] * states[n] + gains[n]
    if schedule.repeats:  # add the free decay that makes the end the beginning
        states += np.exp(-rates * schedule.edges[:, None]) * states[-1] / -np.expm1(-rates * schedule.until)
    return Path(rates, schedule.edges[:-1], states[:-1], drives, slopes)


@dataclass(frozen=True)
class SteppedPath:
    """The modes all through time, as a cubic in each step. `error` is the kelvin that the steps were held to."""

    cubics: Any
    error: float

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        before = np.nextafter(times, -1)  # at a jump, a time belongs to the step before it
        return self.cubics(before), self.cubics(before, 1)

    @property
    def steps(self) -> Floats:
        return np.asarray(self.cubics.x[1:])


@dataclass
class Stepper:
    """Steps a nonlinear case to `allowed` kelvin. A step ends at each of `stops`, where the rates are then exact."""

    fields: ModalFields
    allowed: float
    progress: Progress
    stops: Sequence[float] = ()
    _jacobian: Floats | None = None

    def __post_init__(self) -> None:
        self.model, self.modes = self.fields.model, self.fields.modes
        # Sizes are measured at the nodes where some vector peaks and at a sample, which is far quicker than at all.
        nodes = np.append(np.abs(self.modes.vectors).argmax(axis=1), np.arange(0, self.model.system.size, 97))
        self._probes = self.modes.vectors[:, np.unique(nodes)].T @ self.modes.shapes
        schedule = self.model.schedule
        # In a periodic state, what a slow mode gains in one period it keeps for many.
        self._forgets = -np.expm1(-self.modes.rates * schedule.until) if schedule.repeats else 1.0

    def _theta(self, stretch: int, time: float, state: Floats) -> tuple[Floats, Floats]:
        values = self.model.schedule.values(np.array([time]), np.array([stretch]))
        return self.model.start + self.fields.change(state, self.model.amounts(values)[0]), values[0]

    def _slope(self, stretch: int, time: float, state: Floats) -> Floats:
        return -self.modes.loads(self.model.residual(*self._theta(stretch, time, state)))

    def _linearised(self, stretch: int, start: float, time: float, state: Floats) -> Floats:
        """The Jacobian. The one that the last stretch ended with will do to start the next."""
        if self._jacobian is None or time > start:
            tangent = self.model.tangent(*self._theta(stretch, time, state))
            vectors, shapes = self.modes.vectors, self.modes.shapes
            self._jacobian = -shapes.T @ np.array([vectors @ tangent.product(vector) for vector in vectors]).T @ shapes
        return self._jacobian

    def _once(self, state: Floats, shortest: float) -> tuple[Floats, Any]:
        """Through the whole schedule. Returns the last state, and the cubics."""
        from scipy.integrate import Radau
        from scipy.interpolate import PPoly

        schedule, ends, samples, step = self.model.schedule, [0.0], [], shortest
        allowed = self.allowed * self._forgets / np.abs(self._probes).max(axis=0)
        edges, jumps = np.union1d(schedule.edges, self.stops), set(schedule.jumps.tolist())
        for n, (start, stop) in zip(schedule.stretch(edges[1:]), pairwise(edges.tolist())):
            first, jacobian = (
                min(shortest / 3 if start in jumps else 4 * step, stop - start),
                partial(self._linearised, n, start),
            )
            solver = Radau(
                partial(self._slope, n), start, state, stop, rtol=1e-10, atol=allowed, jac=jacobian, first_step=first
            )
            solver.newton_tol = NEWTON  # SciPy would take it from rtol, which plays no part here
            while solver.status == "running":
                if solver.step() or len(ends) > MAX_STEPS + 2 * len(edges):
                    raise SolveError(f"The time steps vanish at {solver.t:.6g} s. Check the loads there.")
                step = solver.t - ends[-1]
                samples.append(solver.dense_output()(ends[-1] + step * _THIRDS).T)
                ends.append(solver.t)
                self.progress(f"{self.model.system.size:,} unknowns, at {solver.t:.4g} s")
            state = solver.y
        powers = np.einsum("pt,stm->psm", np.linalg.inv(np.vander(_THIRDS)), samples)
        return state, PPoly(powers / (np.diff(ends) ** np.arange(3, -1, -1)[:, None])[..., None], ends)

    def path(self, shortest: float) -> "Path | SteppedPath":
        """`shortest` is the least time after a jump that matters."""
        linear, mixer, left = linear_path(self.fields), Anderson(), 0.0
        if not len(state := linear.states[0]):
            return linear
        for _ in range(MAX_PERIODS):
            end, cubics = self._once(state, shortest)
            # Each mode would go on changing as it did in this period, by less and less.
            change = (end - state) / self._forgets * self.model.schedule.repeats
            if (left := float(np.abs(self._probes @ change).max())) <= self.allowed / 2:
                break
            state = mixer.next(state, state + change)
        return SteppedPath(cubics, self.allowed + left)
