"""The wall that a fluid wets, as points with weights; and the directions in which a fluid can move past it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem3d.aliases import Floats
from fem3d.fem.laws import Law, Place, Spot


class Direction(NamedTuple):
    """Along an `axis`, 0 to 2, toward its high end if `sign` is +1 and its low end if −1."""

    axis: int
    sign: int

    @classmethod
    def named(cls, name: str) -> "Direction":
        """From a name such as "-y"."""
        return cls("xyz".index(name[1]), 1 if name[0] == "+" else -1)

    @property
    def vector(self) -> Floats:
        return np.asarray(np.where(np.arange(3) == self.axis, self.sign, 0.0))

    @property
    def across(self) -> list[int]:
        """The other two axes."""
        return [axis for axis in range(3) if axis != self.axis]


@dataclass(frozen=True)
class WettedWall:
    """The boundaries that one set-up cools. `laws` are theirs but for h, and excesses count from `datum`.

    `pieces` is their quadrature: each piece's boundary, its points and their areas. A quantity on the wall is one
    flat array, with a value for each point.
    """

    laws: Mapping[str, Law]
    datum: float
    pieces: Sequence[tuple[str, Place, Floats]]

    @cached_property
    def weights(self) -> Floats:
        return np.concatenate([weights.ravel() for _, _, weights in self.pieces])

    def coordinate(self, axis: int) -> Floats:
        return np.concatenate([np.ravel(place.coordinate(axis)) for _, place, _ in self.pieces])

    def spread(self, values: Mapping[str, float]) -> Floats:
        """Each boundary's value at each of its points."""
        return np.concatenate([np.full(weights.size, values[name]) for name, _, weights in self.pieces])

    def mean(self, values: Floats) -> float:
        return float(values @ self.weights / self.weights.sum())

    @cached_property
    def inlet(self) -> float:
        """The excess of the fluid before it meets the wall."""
        return self.mean(self.spread({name: law.fluid_at(Spot()) for name, law in self.laws.items()}))
