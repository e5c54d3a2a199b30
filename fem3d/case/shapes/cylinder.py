"""The round pin."""

from typing import ClassVar

from fem3d.case.model import Size
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import Profile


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
