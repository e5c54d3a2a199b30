"""The square pin."""

from typing import ClassVar

from fem3d.case.model import Size
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import Profile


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
