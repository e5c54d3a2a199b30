"""Single fins: pins, straight fins and the annular fin."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import Flow
from fem3d.case.model import Fault, Size, Table, TipSize
from fem3d.case.shapes.profile import POWERS, Profile, profile_field, required, tabulated
from fem3d.case.shapes.shape import FinnedShape, OneDView
from fem3d.case.units import millimetres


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

    def face_name(self, points: Floats) -> str:
        if self.flat_at(points[:, 0], 0):
            return "base"
        if self.flat_at(points[:, 0], self.outline.length):
            return "tip"
        return "ends" if "ends" in self.boundaries and self.flat_at(points[:, 2], points[0, 2]) else "side"

    @property
    def mean_size(self) -> float:
        """The thickness or diameter, averaged along the length."""
        return self.outline.integral(1) / self.outline.length


class Pin(Swept):
    """A fin that can stand in a pin array."""

    def flow(self) -> Flow:
        return Flow("pin", self.mean_size, (self.outline.length, self.mean_size, self.mean_size))


class Square(Pin):
    """A pin of square section."""

    shape: ClassVar[str] = "square"
    noun: ClassVar[str] = "a square pin"
    synonyms: ClassVar[dict[str, str]] = {"width": "side", "height": "length"}

    side: Size
    length: Size

    @property
    def outline(self) -> Profile:
        return Profile.between(self.length, self.side, self.side)


class Cylinder(Pin):
    """A round pin."""

    shape: ClassVar[str] = "cylinder"
    noun: ClassVar[str] = "a cylinder"
    synonyms: ClassVar[dict[str, str]] = {"height": "length"}
    is_round: ClassVar[bool] = True

    diameter: Size
    length: Size

    @property
    def outline(self) -> Profile:
        return Profile.between(self.length, self.diameter, self.diameter)


class Cone(Cylinder):
    """A conical pin: sharp, truncated or flared."""

    shape: ClassVar[str] = "cone"
    noun: ClassVar[str] = "a cone"

    tip_diameter: TipSize = 0.0

    @property
    def outline(self) -> Profile:
        return Profile.between(self.length, self.diameter, self.tip_diameter)


class Spine(Pin):
    """A round pin whose `profile` is "concave", "convex" or rows of [x, diameter]."""

    shape: ClassVar[str] = "spine"
    noun: ClassVar[str] = "a spine"
    is_round: ClassVar[bool] = True

    diameter: Size | None = None
    length: Size | None = None
    profile: Annotated[str | Table, profile_field(*POWERS)]

    @model_validator(mode="after")
    def _has_outline(self) -> Self:
        _ = self.outline
        return self

    @property
    def outline(self) -> Profile:
        if not isinstance(self.profile, str):
            return tabulated(self.profile, "diameter", self.diameter, self.length)
        length, diameter = required(length=self.length, diameter=self.diameter)
        return Profile.between(length, diameter, 0.0, POWERS[self.profile])


class Straight(Swept):
    """A plate fin, `thickness` along y and `width` along z, with a named or tabulated profile."""

    shape: ClassVar[str] = "straight"
    noun: ClassVar[str] = "a straight fin"
    synonyms: ClassVar[dict[str, str]] = {"height": "length"}
    boundaries: ClassVar[tuple[str, ...]] = ("side", "tip", "ends")
    tapers_both_ways: ClassVar[bool] = False

    thickness: Size | None = None
    width: Size | None = None
    length: Size | None = None
    profile: Annotated[str | Table, profile_field("rectangular", "triangular", "trapezoidal", *POWERS)] = "rectangular"
    tip_thickness: TipSize | None = None

    @model_validator(mode="after")
    def _has_outline(self) -> Self:
        if self.tip_thickness is not None and self.profile != "trapezoidal":
            raise Fault("tip_thickness", 'belongs to profile = "trapezoidal". Set that, or leave it out.')
        _ = self.outline
        return self

    def check_alone(self) -> None:
        required(width=self.width)

    @property
    def outline(self) -> Profile:
        if not isinstance(self.profile, str):
            return tabulated(self.profile, "thickness", self.thickness, self.length)
        length, thickness = required(length=self.length, thickness=self.thickness)
        tip = thickness if self.profile == "rectangular" else 0.0
        if self.profile == "trapezoidal":
            (tip,) = required(tip_thickness=self.tip_thickness)
        return Profile.between(length, thickness, tip, POWERS.get(self.profile, 1.0))

    @property
    def breadth(self) -> float:
        return required(width=self.width)[0]

    def perimeters(self, x: Floats) -> dict[str, Floats]:
        return {"side": np.full(np.shape(x), 2 * self.breadth), "ends": 2 * self.outline(x)}

    def flow(self) -> Flow:
        return Flow("plate", self.mean_size, (self.outline.length, self.mean_size, self.breadth))


class Annular(Fin):
    """A disc on a tube. Its axis is x, its base is the bore and its sections are radii."""

    shape: ClassVar[str] = "annular"
    noun: ClassVar[str] = "an annular fin"
    radial: ClassVar[bool] = True

    inner_diameter: Size
    outer_diameter: Size
    thickness: Size

    @model_validator(mode="after")
    def _has_a_ring(self) -> Self:
        if self.outer_diameter <= self.inner_diameter:
            raise Fault(
                "outer_diameter",
                f"= {millimetres(self.outer_diameter)} must exceed inner_diameter, "
                f"which is {millimetres(self.inner_diameter)}.",
            )
        return self

    @property
    def span(self) -> tuple[float, float]:
        return self.inner_diameter / 2, self.outer_diameter / 2

    @property
    def outline(self) -> Profile:
        return Profile.between(self.span[1] - self.span[0], self.thickness, self.thickness)

    @property
    def bounds(self) -> Floats:
        radius = self.span[1]
        return np.array([[0, -radius, -radius], [self.thickness, radius, radius]])

    def section_area(self, x: Floats) -> Floats:
        return 2 * math.pi * (self.span[0] + x) * self.thickness

    def perimeters(self, x: Floats) -> dict[str, Floats]:
        return {"side": 4 * math.pi * (self.span[0] + x)}

    def volumes(self) -> dict[str, float]:
        return {"solid": math.pi * (self.span[1] ** 2 - self.span[0] ** 2) * self.thickness}

    def contains(self, points: Floats, slack: float = 0.0) -> Mask:
        radius = np.hypot(points[:, 1], points[:, 2])
        within = np.abs(points[:, 0] - self.thickness / 2) <= self.thickness / 2 + slack
        return within & (radius >= self.span[0] - slack) & (radius <= self.span[1] + slack)

    def face_name(self, points: Floats) -> str:
        if self.flat_at(points[:, 0], points[0, 0]):
            return "side"
        return "base" if np.hypot(*points[0, 1:]) < sum(self.span) / 2 else "tip"

    def flow(self) -> Flow:
        side = math.sqrt(math.pi) * self.span[1]  # of the square with the disc's area
        return Flow("plate", self.thickness, (self.thickness, side, side), normal="x")
