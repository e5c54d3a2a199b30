"""Where the pins, fins or tubes of an array stand."""

import math
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.model import Fault
from fem3d.case.units import millimetres

MAX_COUNT = 40_000


@dataclass(frozen=True)
class Pattern:
    """A grid centred on a plate. Staggered rows, which follow one another along z, move a quarter
    of the pitch along y, one way and the other in turn. Pairs are (y, z)."""

    plate: tuple[float, float]
    count: tuple[int, int]
    pitch: tuple[float, float]
    staggered: bool = False

    @classmethod
    def filling(cls, plate: tuple[float, float], count: tuple[int, int], staggered: bool, size: float) -> "Pattern":
        """The pattern whose pitch is plate size / count, closed up if staggering would leave no margin."""
        staggered = staggered and count[1] > 1
        across = plate[0] / count[0]
        if staggered and size > 0.49 * across:
            across = plate[0] / (count[0] + 0.5)
        return cls(plate, count, (across, plate[1] / count[1]), staggered)

    @property
    def total(self) -> int:
        return self.count[0] * self.count[1]

    def _shift(self, row: Floats) -> Floats:
        return self.staggered * (row % 2 - 0.5) * self.pitch[0] / 2

    def _centre(self, column: Floats, row: Floats) -> Floats:
        y = (column - (self.count[0] - 1) / 2) * self.pitch[0] + self._shift(row)
        return np.stack([y, (row - (self.count[1] - 1) / 2) * self.pitch[1]], axis=-1)

    def centres(self) -> Floats:
        """Every centre, (ny, nz, 2)."""
        return self._centre(*np.indices(self.count))

    @property
    def mirrors(self) -> tuple[bool, bool]:
        """Whether the planes y = 0 and z = 0 are planes of symmetry."""
        return not self.staggered, not self.staggered or self.count[1] % 2 == 1

    def offsets(self, points: Floats) -> list[Floats]:
        """Each (y, z) point relative to the nearest centre of each row that could cover it."""
        middle = np.rint(points[:, 1] / self.pitch[1] + (self.count[1] - 1) / 2)
        found = []
        for step in (-1, 0, 1) if self.staggered else (0,):
            row = np.clip(middle + step, 0, self.count[1] - 1)
            column = np.rint((points[:, 0] - self._shift(row)) / self.pitch[0] + (self.count[0] - 1) / 2)
            found.append(points - self._centre(np.clip(column, 0, self.count[0] - 1), row))
        return found

    def check(self, key: str, what: str, size: tuple[float, float], is_round: bool) -> None:
        """Raise Fault if the members, of the given size, overlap or overhang."""
        if self.total > MAX_COUNT:
            raise Fault(key, f"gives {self.total:,} {what}, past the limit of {MAX_COUNT:,}. Use fewer.")
        (ny, nz), (py, pz) = self.count, self.pitch
        neighbours = [(py, 0.0)] * (ny > 1) + [(py / 2 * self.staggered, pz)] * (nz > 1)
        for dy, dz in neighbours + [(0.0, 2 * pz)] * (nz > 2):
            spacing = math.hypot(dy, dz) / size[0] if is_round else max(dy / size[0], dz / size[1])
            if spacing <= 1 + 1e-9:
                raise Fault(
                    key,
                    f"makes the {what} overlap or touch: they are {millimetres(size[0])} across, and their "
                    f"centres {millimetres(math.hypot(dy, dz))} apart. Use fewer or thinner {what}.",
                )
        for axis in (0, 1):
            needed = 2 * np.abs(self.centres()[..., axis]).max() + size[axis]
            if needed > self.plate[axis] * (1 - 1e-9 if is_round else 1 + 1e-9):
                raise Fault(
                    key,
                    f"makes the {what} overhang or touch the edge: along {'yz'[axis]} they span "
                    f"{millimetres(needed)}, and the plate {millimetres(self.plate[axis])}. "
                    f"Use a larger plate, a smaller pitch or fewer {what}.",
                )

    def open_share(self, size: float) -> float:
        """The narrowest gap across a flow along z, as a share of the pitch."""
        across, along = self.pitch
        gap = across - size
        if self.staggered:
            gap = min(gap, 2 * (math.hypot(across / 2, along) - size))
        return gap / across
