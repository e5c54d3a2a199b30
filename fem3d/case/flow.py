"""A shape as the quick models of convection see it."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ArrayGeometry:
    """An array as still fluid sees it: "pins" or "fins" on a `plate`, or a "stack" of fins on tubes.

    A member is `size` thick, `height` long and `breadth` wide, and adds `member_area` to the wetted area, which
    is `wall_area` with none. `count` and `pitch` are along y and z; a stack's fins follow one another along x.
    """

    kind: str
    size: float
    height: float
    breadth: float
    count: tuple[float, float]
    pitch: tuple[float, float]
    member_area: float
    wall_area: float
    plate: tuple[float, float, float] = (0.0, 0.0, 0.0)
    is_round: bool = False

    @property
    def total(self) -> float:
        return self.count[0] * self.count[1]

    @property
    def area(self) -> float:
        return self.wall_area + self.total * self.member_area

    @property
    def _spaced(self) -> list[int]:
        """Which of the two directions have neighbours."""
        return [n for n in (0, 1) if self.count[n] > 1]

    @property
    def gap(self) -> float:
        pitch = math.prod(self.pitch[n] for n in self._spaced) ** (1 / len(self._spaced))
        return max(pitch - self.size, 0.02 * pitch)  # the rows of staggered pins can overlap

    @property
    def gap_share(self) -> float:
        """How much of the box lies between the middles of the outermost members."""
        n = self._spaced[0]
        return 1 - self.size / ((self.count[n] - 1) * self.pitch[n] + self.size)

    @property
    def length(self) -> float:
        """The length in Nu and Ra."""
        return self.size if self.kind == "pins" else self.gap

    @property
    def box(self) -> tuple[float, float, float]:
        """The size along x, y and z of the box round the members."""
        across, along = ((n - 1) * p + size for n, p, size in zip(self.count, self.pitch, (self.size, self.breadth)))
        return (across, self.height, along) if self.kind == "stack" else (self.height, across, along)

    @property
    def bare_area(self) -> float:
        """That of the plate outside the box, with its rim."""
        return 0.0 if self.kind == "stack" else self.wall_area - self.box[1] * self.box[2]

    @property
    def widest_gap(self) -> float:
        """The gap that leaves two members along a side, in the space that all of them have now."""
        return min(self.count[n] * self.pitch[n] for n in self._spaced) / 2 - self.size

    def with_gap(self, gap: float) -> "ArrayGeometry":
        """The same space filled at another gap, with counts that need not be whole."""
        count, pitch = list(self.count), list(self.pitch)
        for n in self._spaced:
            count[n], pitch[n] = count[n] * pitch[n] / (gap + self.size), gap + self.size
        return replace(self, count=(count[0], count[1]), pitch=(pitch[0], pitch[1]))


@dataclass(frozen=True)
class Flow:
    """A shape as the convection correlations see it.

    `kind` is "pin", "plate", "channel" or "bank". `size` is the pin's diameter or the channel's gap.
    `extent` is the wetted part's length along x, y and z, and a plate is thin along `normal`.
    A forced flow meets it lengthwise, so those are also its `height`, `width` and `length`. An array also has the
    area that faces such a flow and its open share, its `columns` across it, and any `tubes` that cross its channels.
    """

    kind: str
    size: float
    extent: tuple[float, float, float]
    normal: str = "y"
    frontal_area: float | None = None
    open_share: float = 1.0
    rows: int = 1
    staggered: bool = False
    pitch: tuple[float, float] = (1.0, 1.0)
    columns: int = 1
    tubes: "Flow | None" = None
    array: ArrayGeometry | None = None

    @property
    def height(self) -> float:
        return self.extent[0]

    @property
    def width(self) -> float:
        return self.extent[1]

    @property
    def length(self) -> float:
        return self.extent[2]

    @property
    def _depth(self) -> float:
        """A channel's other side."""
        return self.width if self.normal == "x" else self.height

    @property
    def sides(self) -> float:
        """A channel's short side over its long one."""
        return min(self.size, self._depth) / max(self.size, self._depth)

    @property
    def forced_length(self) -> float:
        """The length in Re and Nu. A channel's is its hydraulic diameter."""
        channel = 2 * self.size * self._depth / (self.size + self._depth)
        return {"plate": self.length, "channel": channel}.get(self.kind, self.size)
