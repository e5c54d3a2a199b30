"""What single fins have in common."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import Flow
from fem3d.case.shapes.profile import Profile
from fem3d.case.shapes.shape import Face, FinnedShape, Mirrors, OneDView, Solids
from fem3d.case.shapes.swept_solid import extruded, revolved


class Fin(FinnedShape):
    """One fin. `x` in its methods is the distance from the root."""

    boundaries: ClassVar[tuple[str, ...]] = ("side", "tip")
    default_tolerance: ClassVar[float] = 1e-4

    @property
    @abstractmethod
    def outline(self) -> Profile:
        """The thickness or diameter along the length."""

    @abstractmethod
    def section_area(self, x: Floats) -> Floats:
        """The area through which heat is conducted."""

    @abstractmethod
    def perimeters(self, x: Floats) -> dict[str, Floats]:
        """The surface per unit length of each boundary along the fin, its slope ignored."""

    @property
    def mirrors(self) -> Mirrors:
        return True, True

    @property
    def root_area(self) -> float:
        return float(self.section_area(np.zeros(1))[0])

    def one_d_view(self) -> OneDView:
        return OneDView(self, self.root_area, start=self.span[0])


class Swept(Fin):
    """A round or rectangular section, swept along x. The outline scales a pin both ways, and a plate along y."""

    is_round: ClassVar[bool] = False
    tapers_both_ways: ClassVar[bool] = True

    @property
    def breadth(self) -> float:
        """The largest size along z."""
        return self.outline.widest

    def breadth_at(self, x: Floats) -> Floats:
        return self.outline(x) if self.tapers_both_ways else np.full(np.shape(x), self.breadth)

    @property
    def root_breadth(self) -> float:
        return float(self.breadth_at(np.zeros(1))[0])

    @property
    def _fill(self) -> float:
        """The share of its bounding rectangle that a section fills."""
        return math.pi / 4 if self.is_round else 1.0

    @property
    def bounds(self) -> Floats:
        y, z = self.outline.widest / 2, self.breadth / 2
        return np.array([[0, -y, -z], [self.outline.length, y, z]])

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, float(self.outline.length)

    def section_area(self, x: Floats) -> Floats:
        return self._fill * self.outline(x) * self.breadth_at(x)

    def perimeters(self, x: Floats) -> dict[str, Floats]:
        return {"side": 4 * self._fill * self.outline(x)}

    def volumes(self) -> dict[str, float]:
        integral = self.outline.integral
        return {"solid": self._fill * integral(2) if self.tapers_both_ways else self.breadth * integral(1)}

    def contains(self, points: Floats, slack: float = 0.0) -> Mask:
        x, y, z = points.T
        reach = self.outline.reach(x, slack)
        if self.is_round:
            return np.hypot(y, z) <= reach
        return (np.abs(y) <= reach) & (np.abs(z) <= (reach if self.tapers_both_ways else self.breadth / 2 + slack))

    def solid(self, geometry: Any, mirrors: Mirrors) -> dict[str, Solids]:
        if self.is_round:
            return {"solid": revolved(geometry, self.outline)}
        return {"solid": extruded(geometry, self.outline, self.breadth, self.tapers_both_ways)}

    def face_name(self, face: Face) -> str:
        if face.lies_at("x", 0):
            return "base"
        if face.lies_at("x", self.outline.length):
            return "side" if self.outline.sharp else "tip"  # a cusp's solid ends in a tiny face
        return "ends" if "ends" in self.boundaries and face.is_across("z") else "side"

    @property
    def mean_size(self) -> float:
        """The thickness or diameter, averaged along the length."""
        return self.outline.integral(1) / self.outline.length


class Pin(Swept):
    """A fin that can stand in a pin array."""

    def flow(self) -> Flow:
        return Flow("pin", self.mean_size, (self.outline.length, self.mean_size, self.mean_size))
