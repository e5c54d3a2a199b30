"""A few vectors that hold a system's response at every age, and their modes.

With a capacity matrix C and a conductance A, the system is C u′ + A u = load. Projected on the vectors, it parts into
modes that decay independently. The vectors are found greedily: under a load of each frequency ω, what the projection
leaves unbalanced is turned into a correction by about (A + ωC)⁻¹, and that becomes a vector until it is small. With an
exact inverse this is a rational Krylov method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem3d.aliases import Floats
from fem3d.fem.system import Weights
from fem3d.fem.tangent import Tangent
from fem3d.linalg.sparse import Inverse
from fem3d.threads import in_parallel

RATIO = 4.0  # between the frequencies at which the basis is checked. A response is smooth in their logarithm.
FASTER = 2.5  # the highest frequency times the shortest age. What is faster has died away by then.
GAIN = 0.4  # of an error that is left once its correction has become a vector. It is seldom so much.
ROOM = 64  # vectors, before the store is doubled
MAX_TRIES = 30  # corrections at one frequency. Each gains most of a digit, unless the preconditioner is poor.
SOFTEST = 0.3  # the share of a correction that is of use, below which the inverse is factorised for a higher rate
AHEAD = 3  # and then for one this many times higher, since the frequencies are taken in rising order


def phi(z: Floats) -> tuple[Floats, Floats]:
    """(1 − e⁻ᶻ)/z and (z − 1 + e⁻ᶻ)/z²: a mode's response to a step and to a ramp, in units of t and t²."""
    large = np.maximum(z, 1e-4)  # below that the series keeps more digits
    step = np.where(z > 1e-4, -np.expm1(-large) / large, 1 - z / 2 + z**2 / 6)
    return step, np.where(z > 1e-4, (1 - step) / large, 0.5 - z / 6 + z**2 / 24)


@dataclass(frozen=True)
class Step:
    """A sudden `load` on the free nodes, and a jump in the held ones by a field, `lift`, that A balances.

    Its response is wanted from the `shortest` age to the `longest`, to `goal` of its size, or of the size that
    it has when it has `lasted`, or of the `scale` in kelvin: whichever is the largest. If only its mean `at_load` is
    wanted, far fewer vectors do, since the error there is the square of the field's.
    """

    load: Floats
    lift: Floats | None
    longest: float
    shortest: float
    goal: float
    lasted: float = 0.0
    scale: float = 0.0
    at_load: bool = False


@dataclass(frozen=True)
class Modes:
    """Each mode decays at its rate. It is a sum of `vectors` by its column of `shapes`, and has unit capacity."""

    vectors: Floats
    shapes: Floats
    rates: Floats

    def loads(self, heat: Floats) -> Floats:
        """The load on each mode, from that on each node."""
        return np.asarray(heat @ self.vectors.T @ self.shapes)

    def field(self, amounts: Floats) -> Floats:
        return np.asarray(amounts @ self.shapes.T @ self.vectors)


@dataclass(frozen=True)
class _Correction:
    """A field that answers a residual, with A and C times it. `share` of it balances that best."""

    vector: Floats
    images: Floats
    work: float  # its product with the residual
    share: float

    @property
    def kelvin(self) -> float:
        return abs(self.share) * float(np.abs(self.vector).max())


@dataclass
class Dynamics:
    """A and C. `capacities` is each region's ρc. `slowest` is about the longest age of interest."""

    tangent: Tangent
    capacities: Weights
    slowest: float
    _inverse: Inverse | None = None
    _rate: float = 0.0

    def stored(self, warming: Floats) -> Floats:
        """C times a field."""
        system = self.tangent.system
        return system.gathered(
            np.asarray(sum(rho_c * (system.content[n] @ warming) for n, rho_c in self.capacities.items()))
        )

    def inverse(self, rate: float) -> Inverse:
        """Of A + rate × C. Only the last is kept."""
        if self._inverse is None or rate != self._rate:
            self._inverse = None
            storage = {name: rate * rho_c for name, rho_c in self.capacities.items()} if rate else None
            self._inverse, self._rate = self.tangent.inverse(storage), rate
        return self._inverse

    def _correction(self, residual: Floats, rate: float) -> _Correction:
        assert self._inverse is not None
        vector = self._inverse.precondition(residual)
        images = np.array([self.tangent.product(vector), self.stored(vector) * self.tangent.free])
        work = float(residual @ vector)
        return _Correction(vector, images, work, work / (float((images @ vector) @ [1, rate]) + 1e-300))

    def correction(self, residual: Floats, rate: float, leads: bool = True) -> _Correction:
        """For a residual at some rate. A caller that `leads` chooses the inverse, and others use the last one."""
        if leads and (self._inverse is None or self._rate > 3 * AHEAD * rate):
            self.inverse(rate)
        correction = self._correction(residual, rate)
        if leads and 0 < correction.share < SOFTEST and AHEAD * self._rate < rate:
            self.inverse(AHEAD * rate)
            return self._correction(residual, rate)
        return correction


@dataclass
class ModalBasis:
    """Vectors, which grow in number, and their `modes`."""

    dynamics: Dynamics

    def __post_init__(self) -> None:
        self._store = np.empty((ROOM, self.dynamics.tangent.system.size))  # what is never written to costs nothing
        self._grams = np.zeros((2, 0, 0))
        self.modes = Modes(self._store[:0], np.zeros((0, 0)), np.zeros(0))

    def _add(self, correction: _Correction) -> None:
        count, weights = len(self.modes.vectors), np.array([1, 1 / self.dynamics.slowest])
        if count == len(self._store):
            old, self._store = self._store, np.empty((2 * count, self._store.shape[1]))
            self._store[:count] = old
        scale = np.sqrt(weights @ (correction.images @ correction.vector))
        self._store[count] = correction.vector / scale
        vectors, self._grams = self._store[: count + 1], np.pad(self._grams, ((0, 0), (0, 1), (0, 1)))
        self._grams[:, -1] = self._grams[:, :, -1] = [vectors @ image / scale for image in correction.images]
        conductance, capacity = self._grams
        # The vectors are not orthogonal, and any that the others already span are dropped here.
        sizes, axes = np.linalg.eigh(conductance + weights[1] * capacity)
        axes = axes[:, sizes > 1e-11] / np.sqrt(sizes[sizes > 1e-11])
        times, shapes = np.linalg.eigh(axes.T @ capacity @ axes)
        kept = times > 1e-15 * times.max()
        shapes = axes @ shapes[:, kept] / np.sqrt(times[kept])
        self.modes = Modes(vectors, shapes, np.maximum((shapes * (conductance @ shapes)).sum(axis=0), 0))

    def _left(self, load: Floats, amounts: Floats, rates: Floats) -> Floats:
        """What is unbalanced of a load, when the modes have some amounts and rates of change."""
        dynamics, tangent = self.dynamics, self.dynamics.tangent
        conducted, stored = tangent.heat(self.modes.field(amounts)), dynamics.stored(self.modes.field(rates))
        return np.asarray(load - (conducted + stored) * tangent.free)

    def settle(self, residual: Floats, rate: float, allowed: float) -> float:
        """Grow until it can mend a field with this residual, to `allowed` kelvin. Returns how far off that was."""
        for _ in range(MAX_TRIES):
            amounts = self.modes.loads(residual) / (self.modes.rates + rate)
            size = float(np.abs(self.modes.field(amounts)).max())
            correction = self.dynamics.correction(self._left(residual, amounts, rate * amounts), rate)
            if correction.kelvin <= allowed:
                break
            self._add(correction)
        return size + correction.kelvin

    def follow(self, step: Step, rate: float, least: float, leads: bool) -> tuple[float, float]:
        """Grow until a step's response is right at one frequency. Returns its error, and its size or the `least`."""
        dynamics, size = self.dynamics, 0.0
        lagging = None if step.lift is None else -rate * dynamics.stored(step.lift) * dynamics.tangent.free
        least = least if step.lift is None else max(least, float(np.abs(step.lift).max()))
        for tries in range(MAX_TRIES):
            pushed = self.modes.loads(step.load) + (0 if lagging is None else 1j * self.modes.loads(lagging))
            amounts = pushed / (self.modes.rates + 1j * rate)
            # One real moment of the cycle is looked at, and another in the next try.
            phase = np.exp(1j * np.pi / 4 * (-1) ** tries)
            load = phase.real * step.load - (0 if lagging is None else phase.imag * lagging)
            moment = (phase * amounts).real, (1j * rate * phase * amounts).real
            correction = dynamics.correction(self._left(load, *moment), rate, leads)
            if step.at_load:
                error, size = correction.share * correction.work * GAIN**2, float(abs(pushed @ amounts))
            else:
                if tries < 2:  # later it hardly changes
                    size = max(float(np.abs(self.modes.field(np.array([amounts.real, amounts.imag]))).max()), least)
                error = correction.kelvin * GAIN
            if error > GAIN * step.goal * size:
                self._add(correction)
            if error <= step.goal * size:
                break
        return error, size


def follow_steps(steps: Sequence[tuple[ModalBasis, Step]]) -> list[float]:
    """Grow bases to hold steps' responses at all their ages. Returns the share of each that is still off.

    They take each frequency together. The first basis chooses its factorisation, and the others then share that.
    """
    left, least = [0.0] * len(steps), [step.scale for _, step in steps]
    if not steps:
        return left

    def follow(numbers: list[int], rate: float, leads: bool) -> None:
        for n in numbers:
            basis, step = steps[n]
            error, size = basis.follow(step, rate, least[n], leads)
            left[n] = max(left[n], error / (size or 1.0))
            least[n] = max(least[n], size * (rate * step.lasted > 1))

    is_iterated = not steps[0][0].dynamics.tangent.system.is_exact  # as in Newton.responses, threads pay only then
    slowest, fastest = 1 / max(s.longest for _, s in steps), FASTER / min(s.shortest for _, s in steps)
    for rate in fastest / RATIO ** np.arange(np.ceil(np.log(fastest / slowest) / np.log(RATIO)), -1, -1):
        by_basis: dict[int, list[int]] = {}
        for n, (basis, step) in enumerate(steps):
            if 1 / step.longest / RATIO < rate < FASTER / step.shortest * RATIO:
                by_basis.setdefault(id(basis), []).append(n)
        first, *others = by_basis.values() or [[]]
        follow(first, rate, leads=True)
        in_parallel(partial(follow, rate=rate, leads=not is_iterated), others, is_iterated)
    return left
