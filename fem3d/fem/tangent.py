"""The Jacobian of the weak form at one field: how the heat at each node answers a small change in temperature."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fem3d.aliases import Floats, Mask
from fem3d.errors import SolveError
from fem3d.fem.laws import Interior, Law
from fem3d.fem.system import Surface, System, Weights
from fem3d.linalg.krylov import conjugate_gradients
from fem3d.linalg.sparse import Inverse


def active_surfaces(system: System, laws: Mapping[str, Law]) -> Iterator[tuple[str, Law, Surface]]:
    """The surfaces that have a term in the weak form."""
    for name, law in laws.items():
        for surface in system.surfaces.get(name, ()) if law.loses or law.flux else ():
            yield name, law, surface


@dataclass(frozen=True)
class Tangent:
    """`ratios` is each region's conductivity over the assembled one: a number, or one for each node."""

    system: System
    free: Mask
    ratios: Mapping[str, Any]
    slopes: list[tuple[str, Surface, Any]]
    joints: Weights

    @classmethod
    def at(cls, system: System, interior: Interior, laws: Mapping[str, Law], theta: Floats, free: Mask) -> "Tangent":
        ratios = {name: interior.curves[name](theta) if name in interior.curves else 1.0 for name in system.conduction}
        slopes = [
            (name, surface, law.slope(surface, surface.at_points(theta) if law.emissivity else 0.0))
            for name, law, surface in active_surfaces(system, laws)
            if law.loses
        ]
        return cls(system, free, ratios, slopes, interior.joints)

    @property
    def is_symmetric(self) -> bool:
        return not any(np.ndim(ratio) for ratio in self.ratios.values())

    @property
    def is_uniform(self) -> bool:
        """Whether the mean coefficients are the coefficients."""
        return self.is_symmetric and not any(np.ndim(slope) for _, _, slope in self.slopes)

    @cached_property
    def means(self) -> tuple[dict[str, float], dict[str, float]]:
        """The mean ratio of each region, and the mean slope of each boundary and joint."""
        slopes = dict.fromkeys(self.system.surfaces, 0.0)
        for name, surface, slope in self.slopes:
            slopes[name] += surface.integral(slope) / (self.system.area(name) or 1.0)
        return {name: float(np.mean(ratio)) for name, ratio in self.ratios.items()}, slopes | dict(self.joints)

    def heat(self, change: Floats) -> Floats:
        """The heat that a change of temperature draws from each node, held or free."""
        system = self.system
        total: Any = sum(term @ (self.ratios[name] * change) for name, term in system.conduction.items())
        for _, surface, slope in self.slopes:
            total += surface.load(slope * surface.at_points(change))
        for name, joint in system.joints.items():
            total += self.joints[name] * (joint @ change)
        return system.gathered(total)

    def product(self, change: Floats) -> Floats:
        return np.asarray(self.heat(change) * self.free)

    def inverse(self, storage: Weights | None = None) -> Inverse:
        """A solver for the matrix of the mean coefficients."""
        try:
            return self.system.inverse(*self.means, self.free, storage)
        except (np.linalg.LinAlgError, RuntimeError) as error:
            if isinstance(error, SolveError):
                raise
            raise SolveError(
                "The equations are singular to rounding, so there is no result. Almost no heat can leave "
                "the part, or its proportions are extreme: check h, the conductivity and the sizes."
            ) from None

    def solve(self, load: Floats, near: Inverse, accuracy: float) -> Floats:
        """The change that answers a load, by iterating with the inverse of a matrix that is `near` this one."""
        if self.is_symmetric:
            return conjugate_gradients(self.product, near.precondition, load, accuracy)
        # Preconditioned on the left by hand, so that the test is on temperatures and not on stiff rows.
        operator = LinearOperator((len(load),) * 2, lambda change: near.precondition(self.product(change)), dtype=float)
        return np.asarray(gmres(operator, near.precondition(load), rtol=accuracy, restart=40, maxiter=5)[0])
