"""Newton's method on the weak form of `forms.py`, for either engine and for the 1D model.

    J(θ) δ = −R(θ),    θ ← θ + λ δ

R is the residual, the heat that each node lacks, and J is its Jacobian (`tangent.py`). The damping λ is halved while a
step overshoots. The residual at held nodes is the heat that enters there. A linear problem takes one step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fem3d.aliases import Floats, Function, Mask
from fem3d.errors import InputError, SolveError
from fem3d.fem.laws import Interior, Law
from fem3d.fem.system import System
from fem3d.fem.tangent import Tangent, active_surfaces
from fem3d.linalg.sparse import Inverse
from fem3d.threads import in_parallel

MAX_STEPS = 60  # from far too hot, radiation's T⁴ lets a step shed only a quarter of the temperature
RESIDUAL = 1e-7  # the sum of the nodes' absolute imbalances, as a share of the heat flow
# A linear problem may leave 100 times as much, since that is rough and has no effect on temperatures.
IMBALANCE = 2e-9  # their signed sum, which is the heat rate's own error and so is held tighter
MAX_BALANCINGS = 4  # one does for a linear problem, and two for most others
HALVINGS = 12  # of a step that overshoots; after so many it is taken as it is
# The accuracy of an iterated step. The next mends what it leaves, and a linear problem should need no next.
NONLINEAR_STEP, LINEAR_STEP = 1e-3, 1e-6
RESPONSE = 2e-3  # and of the field of one source. The coupling matrix is then good to its square.
STALE = 3  # a factorisation is kept until a weight is off by this factor: more iterations, but fewer factorisations


@dataclass(frozen=True)
class Exchange:
    """What crosses one boundary. Heat is positive out of the solid."""

    area: float
    heat_rate: float
    mean: float
    convected: float = 0.0
    radiated: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A converged solution: the excess at each node, and what crosses each boundary."""

    theta: Floats
    exchanges: dict[str, Exchange]
    imbalance: float


@dataclass(frozen=True)
class Responses:
    """The rise of each boundary's mean for a watt on each, (rising, heated).

    Each of the `powers` would alone raise its own boundary by a kelvin, and `field` is what they do together.
    """

    rises: Floats
    powers: Floats
    field: Floats


@dataclass(frozen=True)
class _Residual:
    """R(θ) for the field θ = shift + `offset`, and the heat flow that it is judged against."""

    offset: Floats
    unbalanced: Floats  # R at the free nodes; zero at the held ones
    reaction: Floats  # the reverse
    throughput: float

    @property
    def size(self) -> float:
        return float(np.abs(self.unbalanced).sum())

    @property
    def imbalance(self) -> float:
        return abs(float(self.unbalanced.sum())) / self.throughput if self.throughput else 0.0


@dataclass
class Newton:
    """Solves one system under changing laws, and keeps its factorisation while that still serves."""

    system: System
    interior: Interior = field(default_factory=Interior)
    _inverse: Inverse | None = None
    _weights: Floats | None = None

    def solve(self, laws: Mapping[str, Law], shift: float, guess: Floats | None = None) -> Solution:
        """The steady state. The unknown is θ − shift, so `shift` should be the base's excess or near it."""
        offset, free = self._start(laws, shift, guess)
        linear = not self.interior.curves and not any(law.emissivity for law in laws.values())
        residual, moved, before = self._residual(laws, shift, offset, free), np.inf, np.inf
        balanced = False
        for _ in range(MAX_STEPS):
            scale = np.abs(residual.offset).max() + abs(shift)
            # In flat cells rounding can keep the residual up, so a step too small to matter also counts.
            settled = residual.size <= RESIDUAL * (100 if linear else 1) * residual.throughput or moved <= 1e-8 * scale
            if not np.isfinite(residual.size):
                break
            # In a nearly isothermal part, steps far below the rounding of the shift still mend the heat rate.
            stalled = moved <= 1e-14 * scale and not 0 < moved < before / 2
            if (settled and residual.imbalance <= IMBALANCE) or stalled:
                return self._solution(laws, shift, residual)
            tangent = Tangent.at(self.system, self.interior, laws, shift + residual.offset, free)
            if balanced := settled and not balanced and not self.system.is_exact:
                rise = self._balancing(tangent) * residual.unbalanced.sum()
                residual = self._residual(laws, shift, residual.offset - rise, free)
                continue
            solve = self._solver(tangent, LINEAR_STEP if linear else NONLINEAR_STEP)
            step = solve(-residual.unbalanced)
            before, moved = moved, np.abs(step).max()
            for damping in 0.5 ** np.arange(HALVINGS):
                better = self._residual(laws, shift, residual.offset + damping * step, free)
                # The residual need not fall at each step, only not double. Under a tiny step its change is rounding.
                if linear or better.size < 2 * residual.size or moved <= 1e-6 * scale:
                    break
            residual = better
        raise SolveError(
            f"The heat balance did not converge in {MAX_STEPS} Newton steps, so there is no result. "
            "Check that the power, h, emissivity and conductivity are of physical size."
        )

    def improved(self, laws: Mapping[str, Law], shift: float, guess: Floats | None, accuracy: float) -> Floats:
        """The field after one Newton step, which is itself solved only to some `accuracy`."""
        offset, free = self._start(laws, shift, guess)
        tangent = Tangent.at(self.system, self.interior, laws, shift + offset, free)
        return shift + offset - self._solver(tangent, accuracy)(self._residual(laws, shift, offset, free).unbalanced)

    def balanced(self, laws: Mapping[str, Law], shift: float, theta: Floats) -> Solution:
        """A field that is near enough the steady state, with what is left of its net heat taken away."""
        offset, free = self._start(laws, shift, theta)
        residual = self._residual(laws, shift, offset, free)
        shape = self._balancing(Tangent.at(self.system, self.interior, laws, theta, free))
        for _ in range(MAX_BALANCINGS):
            if residual.imbalance <= IMBALANCE:
                return self._solution(laws, shift, residual)
            residual = self._residual(laws, shift, residual.offset - shape * residual.unbalanced.sum(), free)
        return self.solve(laws, shift, theta)

    def _start(self, laws: Mapping[str, Law], shift: float, guess: Floats | None) -> tuple[Floats, Mask]:
        offset = np.zeros(self.system.size) if guess is None else guess - shift
        free = self._hold(laws, shift, offset)
        return self.system.tied(offset), free

    def residual(self, laws: Mapping[str, Law], theta: Floats) -> Floats:
        """The heat that each node lacks under a given field."""
        return self._residual(laws, 0.0, theta, np.ones(self.system.size, bool)).unbalanced

    def throughput(self, laws: Mapping[str, Law], theta: Floats) -> float:
        """Half of all the heat that is made or crosses the boundaries under a given field."""
        return self._residual(laws, 0.0, theta, self.free(laws)).throughput

    def held(self, laws: Mapping[str, Law]) -> Floats:
        """The excess of each held node, and zero elsewhere."""
        values = np.zeros(self.system.size)
        self._hold(laws, 0.0, values)
        return values

    def free(self, laws: Mapping[str, Law]) -> Mask:
        return self._hold(laws, 0.0, np.zeros(self.system.size))

    def generated(self) -> float:
        """The heat that is made inside."""
        return sum(rate * float(self.system.volumes[name].sum()) for name, rate in self.interior.generation.items())

    def _hold(self, laws: Mapping[str, Law], shift: float, offset: Floats) -> Mask:
        """Set the held nodes' values, and return which nodes are free."""
        owner = np.full(self.system.size, -1)
        for index, (name, law) in enumerate(laws.items()):
            if law.held is not None:
                nodes = self.system.nodes(name)
                # Temperatures within a nanokelvin are the same one, rounded by a change of units.
                clash = (owner[nodes] >= 0) & (np.abs(offset[nodes] + shift - law.held) > 1e-9)
                if clash.any():
                    raise touching_error(list(laws)[owner[nodes[clash][0]]], name)
                owner[nodes], offset[nodes] = index, law.held - shift
        return owner < 0

    def _residual(self, laws: Mapping[str, Law], shift: float, offset: Floats, free: Mask) -> _Residual:
        system, interior = self.system, self.interior
        total, gross = np.zeros(system.size), 0.0
        for name, conduction in system.conduction.items():
            curve = interior.curves.get(name)
            total += conduction.flow(curve.potential(shift, offset) if curve else offset)
        for name, rate in interior.generation.items():
            total -= rate * system.volumes[name]
            gross += abs(rate) * system.volumes[name].sum()
        for name, joint in system.joints.items():
            total += interior.joints[name] * (joint @ offset)
        for _, law, surface in active_surfaces(system, laws):
            loss = law.loss(surface, shift, surface.at_points(offset))
            total += surface.load(loss)
            gross += surface.integral(np.abs(loss))
        total = system.gathered(total)
        reaction = np.where(free, 0, total)
        return _Residual(offset, total - reaction, reaction, (gross + np.abs(reaction).sum()) / 2)

    def _solver(self, tangent: Tangent, accuracy: float) -> Function:
        """Solves with a tangent, by the kept factorisation or by a new one if that is too far off."""
        weights, old = np.array([value for means in tangent.means for value in means.values()]), self._weights
        if self._inverse is None or old is None or (weights > STALE * old).any() or (old > STALE * weights).any():
            self._inverse = None  # its memory is freed first
            self._inverse, self._weights = tangent.inverse(), (old := weights)
        inverse = self._inverse
        if self.system.is_exact and tangent.is_uniform and np.allclose(weights, old, rtol=1e-12, atol=0):
            return inverse.solve
        return lambda load: tangent.solve(load, inverse, accuracy)

    def _balancing(self, tangent: Tangent) -> Floats:
        """An even rise of the free nodes that draws one watt in all: it takes away a net heat without a whole step.

        That is the Galerkin correction for the sum of the equations, so it cannot spoil the smallest cells.
        """
        shape = self.system.tied(1.0 * tangent.free)
        return np.asarray(shape / tangent.product(shape).sum())

    def responses(self, laws: Mapping[str, Law], theta: Floats, names: Sequence[str]) -> Responses:
        """What a watt does that is added evenly on each of the named boundaries."""
        system = self.system
        tangent = Tangent.at(system, self.interior, laws, theta, self.free(laws))
        loads = [sum(s.load(1 / system.area(name)) for s in system.surfaces[name]) * tangent.free for name in names]
        solve = self._solver(tangent, RESPONSE if tangent.is_symmetric else RESPONSE**2)
        fields = np.array(in_parallel(solve, loads, not system.is_exact))
        rises = np.array(loads) @ fields.T
        if tangent.is_symmetric:  # in this form the fields' errors enter only as products
            rises = rises + rises.T - fields @ np.array([tangent.product(response) for response in fields]).T
        resistances = rises.diagonal()
        can_rise = resistances > 1e-9 * resistances.max()  # a held boundary cannot
        powers = np.divide(1, resistances, out=np.zeros(len(names)), where=can_rise)
        return Responses(rises, powers, powers @ fields)

    def _solution(self, laws: Mapping[str, Law], shift: float, residual: _Residual) -> Solution:
        system = self.system
        # A node on two held boundaries gives each an equal part of its heat.
        held = {name: np.unique(system.nodes(name)) for name, law in laws.items() if law.held is not None}
        sharers = np.bincount(np.concatenate([np.zeros(0, int), *held.values()]), minlength=system.size)
        exchanges = {}
        for name, law in laws.items():
            area, integrals = system.area(name), np.zeros(3)
            for surface in system.surfaces.get(name, ()):
                offset = surface.at_points(residual.offset)
                densities = offset, law.convected(surface, shift, offset), law.radiated(shift + offset, surface)
                integrals += [surface.integral(density) for density in densities]
            total, convected, radiated = map(float, integrals)
            heat, mean = convected + radiated - law.flux * area, shift + total / (area or 1.0)
            if law.held is not None:
                heat, mean = -float((residual.reaction[held[name]] / sharers[held[name]]).sum()), law.held
            exchanges[name] = Exchange(area, heat, mean, convected, radiated)
        net = abs(sum(exchange.heat_rate for exchange in exchanges.values()) - self.generated())
        return Solution(shift + residual.offset, exchanges, net / residual.throughput if residual.throughput else 0.0)


def touching_error(first: str, second: str) -> InputError:
    """The error for two boundaries that meet and are held at different temperatures."""
    return InputError(
        f"boundary.{second}.temperature differs from that of {first}, which it touches, so the heat rate "
        "between them is infinite. Give one of them a large h or a contact_resistance instead.",
        key=f"boundary.{second}.temperature",
    )
