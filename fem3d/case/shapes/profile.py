"""How a fin's thickness or diameter changes along its length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.model import Fault, Table, choose, is_list, offering, position, quantity, table

POWERS = {"concave": 2.0, "convex": 0.5}


@dataclass(frozen=True)
class Profile:
    """Straight lines through `rows` of (x, size), or base size × (distance from the tip / length)^power."""

    rows: Table
    power: float = 1.0

    @classmethod
    def between(cls, length: float, base: float, tip: float, power: float = 1.0) -> "Profile":
        return cls(((0.0, base), (length, tip)), power)

    def __call__(self, x: Any) -> Floats:
        if self.power == 1:
            return np.asarray(np.interp(x, self.stations, [row[1] for row in self.rows]))
        return np.asarray(self.base * np.clip(1 - np.asarray(x) / self.length, 0, 1) ** self.power)

    @property
    def length(self) -> float:
        return self.rows[-1][0]

    @property
    def base(self) -> float:
        return self.rows[0][1]

    @property
    def tip(self) -> float:
        return self.rows[-1][1]

    @property
    def widest(self) -> float:
        return max(row[1] for row in self.rows)

    @property
    def stations(self) -> list[float]:
        """The positions of the ends and of every kink."""
        return [row[0] for row in self.rows]

    @property
    def sharp(self) -> bool:
        return self.tip == 0

    @property
    def cusped(self) -> bool:
        return self.power > 1

    @property
    def uniform(self) -> bool:
        return all(row[1] == self.base for row in self.rows)

    def integral(self, exponent: int) -> float:
        """The integral of size^exponent along the length, for an exponent of 1 or 2."""
        if self.power != 1:
            return self.base**exponent * self.length / (self.power * exponent + 1)
        x, size = np.array(self.rows).T
        middle = (size[1:] + size[:-1]) / 2
        return float(np.diff(x) @ (size[1:] ** exponent + 4 * middle**exponent + size[:-1] ** exponent) / 6)

    def reach(self, x: Floats, slack: float) -> Floats:
        """Half the size at x, widened by the slack; negative beyond the ends."""
        half = np.maximum(self(x - slack), self(x + slack)) / 2 + slack
        return np.where((x >= -slack) & (x <= self.length + slack), half, -1.0)


def profile_field(*names: str) -> PlainValidator:
    """A field that takes one of some named profiles, or rows of [x, size]."""
    read_rows = table(position, quantity(units.LENGTH, "not negative"), '[[0, "4 mm"], ["30 mm", "1 mm"]]')

    @offering(*names)
    def read(value: Any, info: ValidationInfo) -> Any:
        if not is_list(value):
            return choose(value, names)
        rows = read_rows(value, info)
        if rows[0][0] != 0:
            raise ValueError("must start at x = 0, the base")
        if any(row[1] == 0 for row in rows[:-1]):
            raise ValueError("has a size of zero before the tip. Only the last row may be zero")
        return rows

    return PlainValidator(read)


def tabulated(rows: Table, size_key: str, size: float | None, length: float | None) -> Profile:
    """The profile of a table, which any size or length given beside it must agree with."""
    profile = Profile(rows)
    for key, given, implied in ((size_key, size, profile.base), ("length", length, profile.length)):
        if given is not None and abs(given - implied) > 1e-9 * implied:
            raise Fault(
                key,
                f"= {units.millimetres(given)} disagrees with the profile table, which gives "
                f"{units.millimetres(implied)}. Leave it out.",
            )
    return profile


def required(**keys: float | None) -> list[float]:
    """The values of keys that a named profile needs."""
    for key, value in keys.items():
        if value is None:
            raise Fault(key, "is missing. Add it.")
    return [value for value in keys.values() if value is not None]
