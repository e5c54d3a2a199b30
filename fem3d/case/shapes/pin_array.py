"""The pin-fin heat sink."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from fem3d.case import units
from fem3d.case.flow import Flow
from fem3d.case.model import is_list, several, size
from fem3d.case.shapes.fins import Pin, Swept
from fem3d.case.shapes.pattern import Pattern
from fem3d.case.shapes.shape import shape_field
from fem3d.case.shapes.sinks import Counts, Layout, Sink


def _pitch(value: Any, info: ValidationInfo) -> Any:
    return several(size, 2, '["6 mm", "8 mm"]')(value, info) if is_list(value) else size(value, info)


class PinArray(Sink):
    """A pin-fin heat sink."""

    shape: ClassVar[str] = "pin_array"
    noun: ClassVar[str] = "a pin array"
    boundaries: ClassVar[tuple[str, ...]] = ("side", "tip", "floor", "rim", "underside")

    count: Counts
    pitch: Annotated[float | tuple[float, float], PlainValidator(_pitch), units.LENGTH] | None = None
    layout: Layout = "inline"
    pin: Annotated[Pin, shape_field(Pin)]

    @property
    def member(self) -> Swept:
        return self.pin

    @property
    def pattern(self) -> Pattern:
        even = Pattern.filling(self.plate[1:], self.count, self.layout == "staggered", self.pin.breadth)
        if self.pitch is None:
            return even
        return replace(even, pitch=self.pitch if isinstance(self.pitch, tuple) else (self.pitch, self.pitch))

    def flow(self) -> Flow:
        pattern = self.pattern
        if pattern.total == 1:
            return self.pin.flow()
        return replace(self._flow("bank", self.pin.mean_size), rows=self.count[1], staggered=pattern.staggered)
