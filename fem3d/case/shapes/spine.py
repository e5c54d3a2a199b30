"""The round pin with a curved profile."""

from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from fem3d.case.model import Size, Table
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import POWERS, Profile, profile_field, required, tabulated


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
