"""The conical pin."""

from typing import ClassVar

from fem3d.case.model import TipSize
from fem3d.case.shapes.cylinder import Cylinder
from fem3d.case.shapes.profile import Profile


class Cone(Cylinder):
    """A conical pin: sharp, truncated or flared."""

    shape: ClassVar[str] = "cone"
    noun: ClassVar[str] = "a cone"

    tip_diameter: TipSize = 0.0

    @property
    def outline(self) -> Profile:
        return Profile.between(self.length, self.diameter, self.tip_diameter)
