"""The annular fin."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import Flow
from fem3d.case.model import Fault, Size
from fem3d.case.shapes.fins import Fin
from fem3d.case.shapes.profile import Profile
from fem3d.case.shapes.shape import MM, Face, Mirrors, Solids
from fem3d.case.units import millimetres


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

    def solid(self, geometry: Any, mirrors: Mirrors) -> dict[str, Solids]:
        bore, disc = (geometry.add_cylinder([0, 0, 0], [MM * self.thickness, 0, 0], MM * r) for r in self.span)
        return {"solid": [ring.dim_tag for ring in geometry.boolean_difference(disc, bore)]}

    def face_name(self, face: Face) -> str:
        if face.is_across("x"):
            return "side"
        return "base" if np.hypot(*face.points[0, 1:]) < sum(self.span) / 2 else "tip"

    def flow(self) -> Flow:
        side = math.sqrt(math.pi) * self.span[1]  # of the square with the disc's area
        return Flow("plate", self.thickness, (self.thickness, side, side), normal="x")
