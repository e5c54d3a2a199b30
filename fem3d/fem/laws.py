"""How heat crosses a boundary, and what happens to it inside."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from fem3d.aliases import Floats, Function
from fem3d.fem.system import Surface

SIGMA = 5.670374419e-8  # Stefan-Boltzmann constant, W/(m² K⁴)


class Place(Protocol):
    """Points on a boundary: a `Surface`, or a `Spot`."""

    def coordinate(self, axis: int) -> Any: ...


@dataclass(frozen=True, eq=False)
class FaceValues:
    """A value for each face of a boundary. A face is known by its centre, whichever engine numbers it."""

    centres: Floats
    areas: Floats
    values: Floats
    _found: WeakKeyDictionary[Surface, Floats] = field(default_factory=WeakKeyDictionary, init=False)

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.areas))

    def on(self, where: Any) -> Any:
        """The values on a surface, (faces, 1); anywhere else, their mean."""
        from scipy.spatial import KDTree

        if not isinstance(where, Surface):
            return self.mean
        if where not in self._found:
            self._found[where] = self.values[KDTree(self.centres).query(where.centres)[1], None]
        return self._found[where]


@dataclass(frozen=True)
class Law:
    """A boundary that is `held` at an excess, or that loses, per unit area,

        h (θ − fluid) + emissivity σ (T⁴ − T_surroundings⁴) − flux,   with T = datum + θ.

    `h` may be a function of the section coordinate, and `fluid` a function of the place, or each may have
    a value for each face. `h_profile` is a function of the place by which h is multiplied. If the emissivity
    differs `by_face`, `emissivity` is its mean.
    """

    h: float | Function | FaceValues = 0.0
    fluid: float | Callable[[Place], Floats] | FaceValues = 0.0
    emissivity: float = 0.0
    surroundings: float = 0.0
    datum: float = 0.0
    flux: float = 0.0
    held: float | None = None
    by_face: FaceValues | None = None
    h_profile: Callable[[Place], Floats] | None = None

    @property
    def loses(self) -> bool:
        """Whether the loss depends on the temperature."""
        return bool(self.h or self.emissivity)

    @property
    def is_uniform(self) -> bool:
        """Whether h is the same all over."""
        return not (callable(self.h) or isinstance(self.h, FaceValues) or self.h_profile)

    def coefficient(self, where: Any) -> Any:
        """h at the points of `where`, a `Place` that also has the section coordinate `x`."""
        if isinstance(self.h, FaceValues):
            return self.h.on(where)
        h = self.h(where.x) if callable(self.h) else self.h
        return h * self.h_profile(where) if self.h_profile else h

    def fluid_at(self, where: Any) -> Any:
        if isinstance(self.fluid, FaceValues):
            return self.fluid.on(where)
        return self.fluid(where) if callable(self.fluid) else self.fluid

    def convected(self, where: Any, shift: float, offset: Any = 0.0) -> Any:
        """The convective loss at θ = shift + offset. The two stay apart to keep a small offset's digits."""
        return self.coefficient(where) * (offset + (shift - self.fluid_at(where)))

    def _emissivity(self, where: Any) -> Any:
        return self.by_face.on(where) if self.by_face else self.emissivity

    def radiated(self, theta: Any, where: Any = None) -> Any:
        """The radiative loss, continued below 0 K so that it rises with every trial temperature."""
        if not self.emissivity:
            return 0.0
        hot, cold = self.datum + theta, self.datum + self.surroundings
        # Factored, so that a small difference keeps its digits.
        difference = (theta - self.surroundings) * (hot + cold) * (hot**2 + cold**2)
        return self._emissivity(where) * SIGMA * np.where(hot >= 0, difference, -(hot**4) - cold**4)

    def loss(self, where: Any, shift: float, offset: Any = 0.0) -> Any:
        return self.convected(where, shift, offset) + self.radiated(shift + offset, where) - self.flux

    def slope(self, where: Any, theta: Any) -> Any:
        """The derivative of the loss with respect to θ."""
        radiative = 4 * self._emissivity(where) * SIGMA * np.abs(self.datum + theta) ** 3 if self.emissivity else 0.0
        return self.coefficient(where) + radiative


@dataclass(frozen=True)
class Interior:
    """What happens inside the solid. `generation` is each region's in W/m³, and `joints` gives 1/R by name."""

    curves: Mapping[str, "Curve"] = field(default_factory=dict)
    generation: Mapping[str, float] = field(default_factory=dict)
    joints: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Spot:
    """A place at which to evaluate a law: its section coordinate, and its position along each axis."""

    x: Any = 0.0
    position: Sequence[Any] = (0.0, 0.0, 0.0)

    def coordinate(self, axis: int) -> Any:
        return self.position[axis]


@dataclass(frozen=True)
class Curve:
    """Conductivity against excess temperature, as a `ratio` to the one assembled.

    The flux is the assembled conductivity times the gradient of the Kirchhoff potential, the
    integral of the ratio. So the conduction matrix never needs assembling again.
    """

    theta: Floats
    ratio: Floats

    def __call__(self, theta: Floats) -> Floats:
        return np.asarray(np.interp(theta, self.theta, self.ratio))

    def potential(self, shift: float, offset: Floats) -> Floats:
        """The integral of the ratio from `shift` to `shift + offset`."""
        knots = np.union1d(self.theta - shift, [0.0])
        values = self(knots + shift)
        integral = np.concatenate([[0], np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2)])
        zero = np.searchsorted(knots, 0.0)
        # Start from the nearest knot on the side of zero, which keeps the digits of a small offset.
        knot = np.where(offset < 0, np.searchsorted(knots, offset), np.searchsorted(knots, offset, "right") - 1)
        rest = (offset - knots[knot]) * (values[knot] + self(shift + offset)) / 2
        return np.asarray(integral[knot] - integral[zero] + rest)
