"""What every air set-up says about itself. The iteration, the mesher and the computed flow only ask."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fem3d.air.convection import Convection
from fem3d.air.flow.domain import Domain
from fem3d.air.flow.outside import Outside
from fem3d.air.wall import Direction, WettedWall
from fem3d.air.warming import WarmingStream
from fem3d.aliases import Floats
from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED
from fem3d.case.flow import Flow
from fem3d.case.shapes.shape import FinnedShape
from fem3d.fem.laws import Law
from fem3d.theory.fluids import GRAVITY, Fluid

SETUPS: list[type["AirSetup"]] = []
AXES = frozenset(range(3))
STILL_H = {"air": 6.0, "water": 500.0}  # W/(m² K), usual for a sink
LEAST_H = 1e-6  # W/(m² K). A vanishing h would leave a powered part with no way to cool for one round.


@dataclass(frozen=True)
class Cooling:
    """What a set-up does to its wall in one round: each boundary's law, and the model's own figures."""

    laws: dict[str, Law]
    convection: Convection
    stream: WarmingStream | None = None


@dataclass(frozen=True)
class AirSetup(ABC):
    """How the fluid meets the boundaries whose h is the word `h`. `factor` is on every h that it gives.

    Its laws may depend on the wall's temperatures through a `state`: an array, in kelvin, that only the set-up
    reads. The iteration looks for the fixed point of  state → `cooling` → the solid's field → `state_of`.
    """

    case: Case
    h: str
    factor: float = 1.0

    direction: ClassVar[Direction | None] = None  # of a forced flow

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if "describes" in cls.__dict__:
            SETUPS.append(cls)

    @classmethod
    @abstractmethod
    def describes(cls, case: Case, h: str) -> bool:
        """Whether this is the set-up of a case. Of several that say so, the one defined last is taken."""

    @property
    @abstractmethod
    def mirrors(self) -> frozenset[int]:
        """The axes across which the air is symmetric, if the part is."""

    @property
    def is_uniform(self) -> bool:
        """Whether each boundary has one h and one fluid temperature all over."""
        return False

    def exposure(self, boundary: str) -> float:
        """The share of a boundary that the flow of the quick model touches."""
        return 1.0

    def first_state(self, excess: float) -> Floats:
        """The state of a wall that is at one excess."""
        return np.array([excess])

    @abstractmethod
    def cooling(self, wall: WettedWall, state: Floats) -> Cooling:
        """The quick model's laws in a state."""

    def state_of(self, wall: WettedWall, excess: Floats, cooling: Cooling) -> Floats:
        """The state that follows from the `excess` at the wall's points. By default it is their mean."""
        return np.array([wall.mean(excess)])

    def damped(self, state: Floats, new: Floats, proposed: Floats) -> Floats:
        """The state to try next, when `state` has led to `new` and the iteration has `proposed` another."""
        return proposed

    def steady_report(self, cooling: Cooling, heat: float) -> Convection:
        """The figures of a steady answer, in which the wall convects `heat`."""
        return cooling.convection

    def system_curve(self, flow_rates: Floats, reference: float) -> list[float]:
        """The pressure that each flow rate takes, with the fluid at a `reference` temperature."""
        raise NotImplementedError("only a set-up that takes a fan has a system curve")

    @abstractmethod
    def domain(self, part: Outside, fluid: Fluid, excess: float) -> Domain:
        """The space in which to compute the flow round a part at about `excess`, before any of it is mirrored."""

    @property
    def guessed_h(self) -> float:
        """The computed h before there is a flow."""
        return STILL_H[self.case.ambient.fluid]

    def guessed_flow_rate(self, part: Outside) -> float | None:
        """Where a computed flow starts its search for a fan's working point, if there is a fan."""
        return None

    @property
    def is_computed(self) -> bool:
        return self.h == COMPUTED

    @cached_property
    def flow(self) -> Flow:
        """The shape as the correlations see it. A case refuses the quick models for a shape that has no such view."""
        assert isinstance(self.case.geometry, FinnedShape)
        return self.case.geometry.flow()

    @property
    def down(self) -> Direction:
        return Direction.named(self.case.ambient.gravity)

    @property
    def gravity(self) -> Floats:
        return GRAVITY * self.down.vector

    def uniform_cooling(self, wall: WettedWall, convection: Convection) -> Cooling:
        """One h on all that is exposed, and a fluid that does not warm."""
        h = max(convection.h, LEAST_H)
        return Cooling({name: replace(law, h=h * self.exposure(name)) for name, law in wall.laws.items()}, convection)


def setup_of(case: Case, h: str, factor: float = 1.0) -> AirSetup:
    return next(setup for setup in reversed(SETUPS) if setup.describes(case, h))(case, h, factor)
