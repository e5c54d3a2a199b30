"""The plate-fin heat sink."""

from typing import Annotated, ClassVar

from fem3d.case.flow import Flow
from fem3d.case.model import Count, Size
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.pattern import Pattern
from fem3d.case.shapes.pin_array import PinArray
from fem3d.case.shapes.shape import shape_field
from fem3d.case.shapes.sinks import Sink
from fem3d.case.shapes.straight import Straight


class PlateFin(Sink):
    """A heat sink of straight fins, side by side along y, with channels that run along z."""

    shape: ClassVar[str] = "plate_fin"
    noun: ClassVar[str] = "a plate-fin sink"
    boundaries: ClassVar[tuple[str, ...]] = (*PinArray.boundaries, "ends")

    count: Count
    pitch: Size | None = None
    fin: Annotated[Straight, shape_field(Straight, default="straight")]

    @property
    def member(self) -> Swept:
        return self.fin if self.fin.width else self.fin.model_copy(update={"width": self.plate[2]})

    @property
    def pattern(self) -> Pattern:
        pitch = self.pitch or self.plate[1] / self.count
        return Pattern(self.plate[1:], (self.count, 1), (pitch, self.plate[2]))

    def flow(self) -> Flow:
        if self.count == 1:
            return self.member.flow()
        return self._flow("channel", self.pattern.pitch[0] - self.member.mean_size)
