"""The straight fin."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from fem3d.aliases import Floats
from fem3d.case.flow import Flow
from fem3d.case.model import Fault, Size, Table, TipSize
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.profile import POWERS, Profile, profile_field, required, tabulated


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
