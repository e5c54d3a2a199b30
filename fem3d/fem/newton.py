"""Newton's method on the weak form of `forms.py`, for either engine and for the 1D model.

The residual at held nodes is the heat that enters there. A linear problem takes one step.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, gmres

from fem3d.aliases import Floats, Mask
from fem3d.errors import InputError, SolveError
from fem3d.fem.laws import Curve, Law
from fem3d.fem.system import Surface, System
from fem3d.linalg.sparse import Inverse

MAX_STEPS = 60  # from far too hot, radiation's T⁴ lets a step shed only a quarter of the temperature
RESIDUAL = 1e-7  # the sum of the nodes' absolute imbalances, as a share of the heat flow
# A linear problem may leave 100 times as much, since that is rough and has no effect on temperatures.
IMBALANCE = 2e-9  # their signed sum, which is the heat rate's own error and so is held tighter
HALVINGS = 12  # of a step that overshoots; after so many it is taken as it is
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
class _Trial:
    offset: Floats
    residual: Floats  # at the free nodes; zero at the held ones
    reaction: Floats  # the reverse
    throughput: float

    @property
    def size(self) -> float:
        return float(np.abs(self.residual).sum())

    @property
    def imbalance(self) -> float:
        return abs(float(self.residual.sum())) / self.throughput if self.throughput else 0.0


@dataclass
class Newton:
    """Solves one system under changing laws, and keeps its factorisation while that still serves."""

    system: System
    curves: Mapping[str, Curve] = field(default_factory=dict)
    _inverse: Inverse | None = None
    _weights: Floats | None = None

    def solve(self, laws: Mapping[str, Law], shift: float, guess: Floats | None = None) -> Solution:
        """The steady state. The unknown is θ − shift, so `shift` should be the base's excess or near it."""
        offset = np.zeros(self.system.size) if guess is None else guess - shift
        free = self._hold(laws, shift, offset)
        linear = not self.curves and not any(law.emissivity for law in laws.values())
        trial, moved, before = self._trial(laws, shift, offset, free), np.inf, np.inf
        for _ in range(MAX_STEPS):
            scale = np.abs(trial.offset).max() + abs(shift)
            # In flat cells rounding can keep the residual up, so a step too small to matter also counts.
            settled = trial.size <= RESIDUAL * (100 if linear else 1) * trial.throughput or moved <= 1e-8 * scale
            if not np.isfinite(trial.size):
                break
            # In a nearly isothermal part, steps far below the rounding of the shift still mend the heat rate.
            stalled = moved <= 1e-14 * scale and not 0 < moved < before / 2
            if (settled and trial.imbalance <= IMBALANCE) or stalled:
                return self._solution(laws, shift, trial)
            step = self._step(laws, shift, trial, free, linear)
            before, moved = moved, np.abs(step).max()
            for damping in 0.5 ** np.arange(HALVINGS):
                better = self._trial(laws, shift, trial.offset + damping * step, free)
                # The residual need not fall at each step, only not double. Under a tiny step its change is rounding.
                if linear or better.size < 2 * trial.size or moved <= 1e-6 * scale:
                    break
            trial = better
        raise SolveError(
            f"The heat balance did not converge in {MAX_STEPS} Newton steps, so there is no result. "
            "Check that the power, h, emissivity and conductivity are of physical size."
        )

    def residual(self, laws: Mapping[str, Law], theta: Floats) -> Floats:
        """The heat that each node lacks under a given field."""
        return self._trial(laws, 0.0, theta, np.ones(self.system.size, bool)).residual

    def _surfaces(self, laws: Mapping[str, Law]) -> Iterator[tuple[str, Law, Surface]]:
        for name, law in laws.items():
            for surface in self.system.surfaces.get(name, ()) if law.loses or law.flux else ():
                yield name, law, surface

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

    def _trial(self, laws: Mapping[str, Law], shift: float, offset: Floats, free: Mask) -> _Trial:
        total, gross = np.zeros(self.system.size), 0.0
        for name, conduction in self.system.conduction.items():
            curve = self.curves.get(name)
            total += conduction.flow(curve.potential(shift, offset) if curve else offset)
        for _, law, surface in self._surfaces(laws):
            loss = law.loss(surface, shift, surface.at_points(offset))
            total += surface.load(loss)
            gross += surface.integral(np.abs(loss))
        reaction = np.where(free, 0, total)
        return _Trial(offset, total - reaction, reaction, (gross + np.abs(reaction).sum()) / 2)

    def _step(self, laws: Mapping[str, Law], shift: float, trial: _Trial, free: Mask, linear: bool) -> Floats:
        """Solve the Jacobian system, preconditioned by the matrix of the mean coefficients."""
        system, theta = self.system, shift + trial.offset
        ratios = {name: self.curves[name](theta) if name in self.curves else 1.0 for name in system.conduction}
        slopes = [
            (name, surface, law.slope(surface, surface.at_points(theta) if law.emissivity else 0.0))
            for name, law, surface in self._surfaces(laws)
            if law.loses
        ]
        means = dict.fromkeys(laws, 0.0)
        for name, surface, slope in slopes:
            means[name] += surface.integral(slope) / (system.area(name) or 1.0)
        inverse, current = self._refreshed({n: float(np.mean(r)) for n, r in ratios.items()}, means, free)
        uniform = linear and current and all(law.is_uniform for law in laws.values())
        if uniform:
            return inverse.solve(-trial.residual)

        def jacobian(step: Floats) -> Floats:
            product = sum(term @ (ratios[name] * step) for name, term in system.conduction.items())
            for _, surface, slope in slopes:
                product += surface.load(slope * surface.at_points(step))
            return np.asarray(product * free)

        shape = (system.size, system.size)
        operator, rough = (
            LinearOperator(shape, jacobian, dtype=float),
            LinearOperator(shape, inverse.apply, dtype=float),
        )
        # The next Newton step mends what this one leaves, so three digits do; a linear problem gets five, to need fewer
        # steps. The caps on iterations only bound the work of one step.
        if self.curves:
            # Preconditioned on the left by hand, so that the test is on temperatures and not on stiff rows.
            load = inverse.apply(-trial.residual)
            return np.asarray(gmres(rough @ operator, load, rtol=1e-3, restart=40, maxiter=5)[0])
        return np.asarray(cg(operator, -trial.residual, M=rough, rtol=1e-5 if linear else 1e-3, maxiter=200)[0])

    def _refreshed(self, ratios: dict[str, float], slopes: dict[str, float], free: Mask) -> tuple[Inverse, bool]:
        """The kept factorisation, or a new one if it is too far off; and whether it has these very weights."""
        weights, old = np.array([*ratios.values(), *slopes.values()]), self._weights
        if self._inverse is None or old is None or (weights > STALE * old).any() or (old > STALE * weights).any():
            self._inverse = None
            try:
                self._inverse, self._weights = self.system.inverse(ratios, slopes, free), weights
            except (np.linalg.LinAlgError, RuntimeError) as error:
                if isinstance(error, SolveError):
                    raise
                raise SolveError(
                    "The equations are singular to rounding, so there is no result. Almost no heat can leave "
                    "the part, or its proportions are extreme: check h, the conductivity and the sizes."
                ) from None
            return self._inverse, True
        return self._inverse, bool(np.allclose(weights, old, rtol=1e-12, atol=0))

    def _solution(self, laws: Mapping[str, Law], shift: float, trial: _Trial) -> Solution:
        system = self.system
        # A node on two held boundaries gives each an equal part of its heat.
        held = {name: np.unique(system.nodes(name)) for name, law in laws.items() if law.held is not None}
        sharers = np.bincount(np.concatenate([np.zeros(0, int), *held.values()]), minlength=system.size)
        exchanges = {}
        for name, law in laws.items():
            area, integrals = system.area(name), np.zeros(3)
            for surface in system.surfaces.get(name, ()):
                offset = surface.at_points(trial.offset)
                densities = offset, law.convected(surface, shift, offset), law.radiated(shift + offset, surface)
                integrals += [surface.integral(density) for density in densities]
            total, convected, radiated = map(float, integrals)
            heat, mean = convected + radiated - law.flux * area, shift + total / (area or 1.0)
            if law.held is not None:
                heat, mean = -float((trial.reaction[held[name]] / sharers[held[name]]).sum()), law.held
            exchanges[name] = Exchange(area, heat, mean, convected, radiated)
        net = abs(sum(exchange.heat_rate for exchange in exchanges.values()))
        return Solution(shift + trial.offset, exchanges, net / trial.throughput if trial.throughput else 0.0)


def touching_error(first: str, second: str) -> InputError:
    """The error for two boundaries that meet and are held at different temperatures."""
    return InputError(
        f"boundary.{second}.temperature differs from that of {first}, which it touches, so the heat rate "
        "between them is infinite. Give one of them a large h or a contact_resistance instead."
    )
