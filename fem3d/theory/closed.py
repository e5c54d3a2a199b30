"""Closed forms of the 1D fin equation d/dx(k A dθ/dx) = h P θ, with the flank's slope ignored.

They use decaying exponentials and scaled Bessel functions, so none overflows or cancels from
mL = 1e-8 to 1e4.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem3d.aliases import Floats
from fem3d.errors import InputError
from fem3d.theory.checks import finite, not_negative, option, positive

_TINY_H = 1e-60  # stands in for h = 0, so that the efficiency takes its limit


@dataclass(frozen=True)
class FinSolution:
    """A fin's answer: numbers, or arrays in the broadcast shape of the inputs."""

    heat_rate: Any
    efficiency: Any
    effectiveness: Any
    resistance: Any
    area: Any
    tip_excess: Any
    _profile: Callable[[Floats], Any] = field(repr=False)
    _length: Any = field(repr=False)

    def excess(self, x: ArrayLike) -> Any:
        """The excess temperature at distances from the base. They broadcast against the inputs."""
        (x,) = not_negative(x=x)
        if (x > self._length * (1 + 1e-12)).any():
            raise InputError(f"x = {x.max():g} is beyond the tip. Give distances from the base, in metres.")
        return np.asarray(self._profile(np.minimum(x, self._length)))[()]


def solution(
    conductance: Any,
    ratio: Callable[[Floats], Any],
    excess: Any,
    h: Any,
    length: Any,
    root: Any,
    flank: Any,
    tip: Any = 0.0,
    tip_h: Any = 0.0,
) -> FinSolution:
    """Gather the figures from the heat rate per kelvin and θ/θb. `root`, `flank` and `tip` are areas."""
    values = np.broadcast_arrays(
        conductance * excess,
        conductance / (h * flank + tip_h * tip),
        conductance / (h * root),
        1 / np.where(conductance == 0, 1e-300, conductance),
        flank + np.where(tip_h > 0, tip, 0.0),
        excess * ratio(length),
    )
    heat_rate, efficiency, effectiveness, resistance, area, tip_excess = (value[()] for value in values)
    return FinSolution(
        heat_rate, efficiency, effectiveness, resistance, area, tip_excess, lambda x: excess * ratio(x), length
    )


def common(length: Any, conductivity: Any, h: Any, base_excess: Any, tip: str, tip_h: Any) -> list[Floats]:
    """The checked length, conductivity, h, base excess and the tip's h."""
    h, tip_h = (np.maximum(value, _TINY_H) for value in not_negative(h=h, tip_h=h if tip_h is None else tip_h))
    tip_h = tip_h if tip == "convective" else 0 * tip_h
    return [*positive(length=length, conductivity=conductivity), h, *finite(base_excess=base_excess), tip_h]


def tip_ratio(tip: str, tip_excess: Any, base_excess: Floats) -> Any:
    """The held tip's excess over the base's."""
    if (tip == "temperature") != (tip_excess is not None):
        raise InputError('tip_excess and tip = "temperature" go together. Give both or neither.')
    if tip_excess is not None and (base_excess == 0).any():
        raise InputError('base_excess = 0 has no efficiency with tip = "temperature". Use fem3d.solve.')
    return None if tip_excess is None else finite(tip_excess=tip_excess)[0] / base_excess


def hyperbolic(m: Any, length: Any, b: Any) -> tuple[Any, Callable[[Floats], Any]]:
    """q/(k A m θb) and θ/θb of a uniform fin whose tip has b = h/(m k)."""

    def scaled(s: Any) -> Any:  # 2 exp(−ms) (cosh ms + b sinh ms)
        return 2 + (1 - b) * np.expm1(-2 * m * s)

    tanh = np.tanh(m * length)
    return (b + tanh) / (1 + b * tanh), lambda x: np.exp(-m * x) * scaled(length - x) / scaled(length)


def uniform_fin(
    length: ArrayLike,
    area: ArrayLike,
    perimeter: ArrayLike,
    conductivity: ArrayLike,
    h: ArrayLike,
    *,
    base_excess: ArrayLike = 1.0,
    tip: str = "convective",
    tip_h: ArrayLike | None = None,
    tip_excess: ArrayLike | None = None,
) -> FinSolution:
    """A fin of constant section, with m = sqrt(h P / k A).

    `tip` is "convective" (with `tip_h`, by default h), "insulated", "temperature" (with `tip_excess`),
    "infinite" (the fin goes on for ever) or "corrected" (insulated at L + A/P).

    >>> round(float(uniform_fin(0.2, 1e-4, 0.04, 202.4, 5, base_excess=16).heat_rate), 3)
    0.573
    """
    option("tip", tip, "convective", "insulated", "temperature", "infinite", "corrected")
    span, k, hs, excess, ht = common(length, conductivity, h, base_excess, tip, tip_h)
    a, p = positive(area=area, perimeter=perimeter)
    m, held = np.sqrt(hs * p / (k * a)), tip_ratio(tip, tip_excess, excess)
    reach = span + a / p if tip == "corrected" else span
    share, ratio = hyperbolic(m, reach, 1.0 if tip == "infinite" else ht / (m * k))
    if held is not None:
        whole = -np.expm1(-2 * m * span)
        share = np.tanh(m * span / 2) + (1 - held) * 2 * np.exp(-m * span) / whole

        def ratio(x: Floats) -> Any:
            from_base = np.exp(-m * x) * np.expm1(-2 * m * (span - x))
            return -(from_base + held * np.exp(-m * (span - x)) * np.expm1(-2 * m * x)) / whole

    return solution(k * a * m * share, ratio, excess, hs, span, a, p * reach, a, ht)


def _scaled(order: float, z: Floats) -> tuple[Floats, Floats]:
    """exp(−z) I(z) and exp(z) K(z). SciPy's give out near 1e9, where two terms of the expansion are exact."""
    from scipy import special

    large, small = np.maximum(z, 1e8), np.minimum(z, 1e8)
    term = (4 * order**2 - 1) / (8 * large)
    i = np.where(z > 1e8, (1 - term) / np.sqrt(2 * np.pi * large), special.ive(order, small))
    return i, np.where(z > 1e8, (1 + term) * np.sqrt(np.pi / (2 * large)), special.kve(order, small))


def _bessel(
    order: float, z: Callable[[Any], Any], travel: Callable[[Any], Any], length: Any, sign: Any, b: Any
) -> tuple[Any, Callable[[Floats], Any]]:
    """q/(k A m θb) and θ/θb for θ = z^−ν (α I_ν(z) + β K_ν(z)).

    z(x) changes at the rate of the local m. It falls toward the tip where `sign` is 1 and rises where
    it is −1. travel(x) is |z(x) − z(0)|, free of cancellation, and b = h/(m k) at the tip.
    """
    (i0, k0), (i1, k1) = _scaled(order, z(length)), _scaled(order + 1, z(length))
    alpha, beta = k1 + sign * b * k0, i1 - sign * b * i0

    def terms(nu: float, x: Any) -> tuple[Any, Any]:
        i, k = _scaled(nu, z(x))
        fade = np.exp(-2 * np.maximum(travel(length) - travel(x), 0))
        return alpha * i * np.where(sign > 0, 1, fade), beta * k * np.where(sign > 0, fade, 1)

    root, (growing, decaying) = sum(terms(order, 0.0)), terms(order + 1, 0.0)

    def ratio(x: Floats) -> Any:
        return (z(0.0) / z(x)) ** order * np.exp(-travel(x)) * sum(terms(order, x)) / root

    return sign * (growing - decaying) / root, ratio


def _tapered(
    profile: str, is_round: bool, m: Any, length: Any, end: Any, b: Any
) -> tuple[Any, Callable[[Floats], Any]]:
    """q/(k A m θb) and θ/θb. `end` is the tip's size over the base's; m and b = h_tip/(m k) use the base."""
    if profile == "concave":
        n = 3 if is_round else 1
        power = 2 * (m * length) ** 2 / (n + np.hypot(n, 2 * m * length))
        return power / (m * length), lambda x: (1 - x / length) ** power
    if profile == "convex":

        def z(x: Any) -> Any:
            return 4 / 3 * m * length * np.maximum(1 - x / length, 1e-40) ** 0.75

        return _bessel(0.0 if is_round else -1 / 3, z, lambda x: z(0.0) - z(x), length, 1.0, 0.0)
    # Where the taper is too slight for Bessel functions, the uniform fin is as good.
    even = np.abs(1 - end) < 1e-8
    taper = np.where(even, 0.5, 1 - end)

    def root_size(x: Any) -> Any:
        return np.sqrt(np.maximum(1 - x / length + (1 - taper) * x / length, 1e-40))

    share, ratio = _bessel(
        1.0 if is_round else 0.0,
        lambda x: 2 * m * length / np.abs(taper) * root_size(x),
        lambda x: 2 * m * x / (1 + root_size(x)),
        length,
        np.sign(taper),
        b * np.sqrt(end),
    )
    even_share, even_ratio = hyperbolic(m, length, b)
    return np.where(even, even_share, share), lambda x: np.where(even, even_ratio(x), ratio(x))


def _end(profile: str, uniform: str, tapering: str, key: str, tip_size: Any, size: Floats) -> Any:
    if profile == tapering:
        return not_negative(**{key: tip_size})[0] / size
    if np.any(tip_size):
        raise InputError(f"{key} belongs to the {tapering!r} profile. Choose that, or leave it out.")
    return float(profile == uniform)


def straight_fin(
    profile: str,
    length: ArrayLike,
    thickness: ArrayLike,
    conductivity: ArrayLike,
    h: ArrayLike,
    *,
    width: ArrayLike = 1.0,
    tip_thickness: ArrayLike = 0.0,
    base_excess: ArrayLike = 1.0,
    tip: str = "convective",
    tip_h: ArrayLike | None = None,
) -> FinSolution:
    """A straight fin with insulated ends, with m = sqrt(2 h / k t).

    `profile` is "rectangular", "triangular", "trapezoidal", "concave" or "convex". `tip` is
    "convective" or "insulated".

    >>> round(float(straight_fin("triangular", 1.0, 2.0, 1.0, 1.0).efficiency), 6)
    0.697775
    """
    option("profile", profile, "rectangular", "triangular", "trapezoidal", "concave", "convex")
    option("tip", tip, "convective", "insulated")
    span, k, hs, excess, ht = common(length, conductivity, h, base_excess, tip, tip_h)
    t, w = positive(thickness=thickness, width=width)
    end = _end(profile, "rectangular", "trapezoidal", "tip_thickness", tip_thickness, t)
    m = np.sqrt(2 * hs / (k * t))
    share, ratio = _tapered(profile, False, m, span, end, ht / (m * k))
    return solution(k * t * w * m * share, ratio, excess, hs, span, t * w, 2 * w * span, end * t * w, ht)


def spine(
    profile: str,
    length: ArrayLike,
    diameter: ArrayLike,
    conductivity: ArrayLike,
    h: ArrayLike,
    *,
    tip_diameter: ArrayLike = 0.0,
    base_excess: ArrayLike = 1.0,
    tip: str = "convective",
    tip_h: ArrayLike | None = None,
) -> FinSolution:
    """A round pin, with m = sqrt(4 h / k D).

    `profile` is "cylinder", "cone" (sharp, truncated or flared), "concave" or "convex". `tip` is
    "convective" or "insulated".

    >>> round(float(spine("cone", 0.2, 0.01128, 49.8, 5, base_excess=16).heat_rate), 5)
    0.2336
    """
    option("profile", profile, "cylinder", "cone", "concave", "convex")
    option("tip", tip, "convective", "insulated")
    span, k, hs, excess, ht = common(length, conductivity, h, base_excess, tip, tip_h)
    (d,) = positive(diameter=diameter)
    end = _end(profile, "cylinder", "cone", "tip_diameter", tip_diameter, d)
    m, root = np.sqrt(4 * hs / (k * d)), np.pi * d**2 / 4
    flank = np.pi * d * span * {"concave": 1 / 3, "convex": 2 / 3}.get(profile, (1 + end) / 2)
    share, ratio = _tapered(profile, True, m, span, end, ht / (m * k))
    return solution(k * root * m * share, ratio, excess, hs, span, root, flank, end**2 * root, ht)


def annular_fin(
    inner_diameter: ArrayLike,
    outer_diameter: ArrayLike,
    thickness: ArrayLike,
    conductivity: ArrayLike,
    h: ArrayLike,
    *,
    base_excess: ArrayLike = 1.0,
    tip: str = "convective",
    tip_h: ArrayLike | None = None,
) -> FinSolution:
    """A disc of constant thickness on a tube, with m = sqrt(2 h / k t). Distances run from the bore.

    `tip` is "convective", "insulated" or "corrected" (insulated at the outer radius + t/2).
    """
    option("tip", tip, "convective", "insulated", "corrected")
    bore, outer, t = positive(inner_diameter=inner_diameter, outer_diameter=outer_diameter, thickness=thickness)
    (height,) = positive(**{"outer_diameter − inner_diameter": outer - bore})
    span, k, hs, excess, ht = common(height / 2, conductivity, h, base_excess, tip, tip_h)
    m, reach = np.sqrt(2 * hs / (k * t)), span + (t / 2 if tip == "corrected" else 0)
    share, ratio = _bessel(0.0, lambda x: m * (bore / 2 + x), lambda x: m * x, reach, -1.0, ht / (m * k))
    root, flank = np.pi * bore * t, 2 * np.pi * reach * (bore + reach)
    return solution(k * root * m * share, ratio, excess, hs, span, root, flank, np.pi * outer * t, ht)
