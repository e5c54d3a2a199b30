"""A Cartesian grid of fluid and solid cells, and its faces.

Debian's OpenFOAM diverges in its buoyant solvers on any grid that is not aligned with the axes. So
flat faces lie on grid lines, and any other is a staircase.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem3d.aliases import Floats, Ints, Mask

FLUID, PART, BLOCKED = 0, 1, 2  # a blocked cell is the duct's wall, or a hollow that the fluid cannot reach
OPEN, MIRROR, SLIP, WALL, INLET, OUTLET = "open", "mirror", "slip", "wall", "inlet", "outlet"
Side = tuple[int, int]  # an axis, and −1 or +1 for its low or high end


@dataclass(frozen=True)
class Faces:
    """Faces of fluid cells, each with its cell's index, (n, 3), and the side of the cell that it is on."""

    cells: Ints
    axis: Ints
    sign: Ints

    def __len__(self) -> int:
        return len(self.axis)

    @classmethod
    def where(cls, masks: Mapping[Side, Mask]) -> "Faces":
        cells = [np.argwhere(mask) for mask in masks.values()]
        axis, sign = np.repeat(list(masks), [len(indices) for indices in cells], axis=0).T
        return cls(np.vstack(cells), axis, sign)


@dataclass(frozen=True)
class Grid:
    """`lines` are the cells' ends along each axis, `kinds` says what fills each cell, and `sides` what bounds it."""

    lines: tuple[Floats, ...]
    kinds: Ints
    sides: Mapping[Side, str]

    @cached_property
    def fluid(self) -> Mask:
        return np.asarray(self.kinds == FLUID)

    @cached_property
    def count(self) -> int:
        """The fluid cells. A field has a value for each, in the order of `field[grid.fluid]`."""
        return int(self.fluid.sum())

    @cached_property
    def numbers(self) -> Ints:
        return (np.cumsum(self.fluid, dtype=np.int32) - 1).reshape(self.kinds.shape)

    @cached_property
    def middles(self) -> list[Floats]:
        return [(ends[1:] + ends[:-1]) / 2 for ends in self.lines]

    def spread(self, field: Floats, fill: float = 0.0) -> Floats:
        """A field over the whole box."""
        whole = np.full((*self.kinds.shape, *field.shape[1:]), fill)
        whole[self.fluid] = field
        return whole

    def locate(self, points: Floats) -> tuple[Ints, ...]:
        """The index of the cell that holds each point, or of the nearest."""
        return tuple(np.clip(np.searchsorted(ends, at) - 1, 0, len(ends) - 2) for ends, at in zip(self.lines, points.T))

    def neighbours(self, side: Side) -> Ints:
        """The kind of each cell's neighbour on one side; −1 past the box."""
        axis, sign = side
        shifted = np.roll(self.kinds, -sign, axis)
        np.moveaxis(shifted, axis, 0)[-1 if sign > 0 else 0] = -1
        return shifted

    def faces_on(self, kind: int) -> Faces:
        """The faces between the fluid and cells of a kind."""
        return Faces.where({side: self.fluid & (self.neighbours(side) == kind) for side in self.sides})

    @cached_property
    def wall(self) -> Faces:
        """The faces of the part."""
        return self.faces_on(PART)

    @cached_property
    def patches(self) -> dict[str, Faces]:
        """Every face that bounds the fluid: `part`, `blocked`, and each kind of side."""
        patches = {"part": self.wall, "blocked": self.faces_on(BLOCKED)}
        for kind in dict.fromkeys(self.sides.values()):
            sides = [side for side, bound in self.sides.items() if bound == kind]
            patches[kind] = Faces.where({side: self.fluid & (self.neighbours(side) < 0) for side in sides})
        return {name: faces for name, faces in patches.items() if len(faces)}

    def owners(self, faces: Faces) -> Ints:
        return self.numbers[tuple(faces.cells.T)]

    def _sizes(self, faces: Faces) -> Floats:
        return np.column_stack([np.diff(ends)[index] for ends, index in zip(self.lines, faces.cells.T)])

    def depths(self, faces: Faces) -> Floats:
        """From each face to its cell's centre."""
        return self._sizes(faces)[np.arange(len(faces)), faces.axis] / 2

    def areas(self, faces: Faces) -> Floats:
        return np.asarray(self._sizes(faces).prod(axis=1) / (2 * self.depths(faces)))

    def centres(self, faces: Faces) -> Floats:
        centres = np.column_stack([middles[index] for middles, index in zip(self.middles, faces.cells.T)])
        centres[np.arange(len(faces)), faces.axis] += faces.sign * self.depths(faces)
        return centres
