"""The local coordinate systems in which a deck may give its nodes."""

from dataclasses import dataclass, field

import numpy as np

from fem3d.aliases import Floats
from fem3d.errors import InputError


def unit_vector(vector: Floats) -> Floats:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise InputError("has an axis or a coordinate system whose points give no direction. Correct its points")
    return np.asarray(vector / length)


@dataclass(frozen=True)
class Frame:
    """An origin, and a row for each axis."""

    origin: Floats = field(default_factory=lambda: np.zeros(3))
    axes: Floats = field(default_factory=lambda: np.eye(3))

    @classmethod
    def along(cls, origin: Floats, z: Floats, toward_x: Floats) -> "Frame":
        """The frame with this z direction, whose x axis is as near as it can be to `toward_x`."""
        z = unit_vector(z)
        y = unit_vector(np.cross(z, toward_x))
        return cls(origin, np.array([np.cross(y, z), y, z]))

    def place(self, local: Floats, system: str = "R") -> Floats:
        """Global points from rectangular ("R"), cylindrical ("C") or spherical ("S") coordinates.

        Cylindrical ones are (r, θ, z), and spherical ones (r, the angle from z, the angle about z), in degrees.
        """
        if system == "C":
            radius, about = local[:, 0], np.radians(local[:, 1])
            local = np.column_stack([radius * np.cos(about), radius * np.sin(about), local[:, 2]])
        elif system == "S":
            radius, down = local[:, 0], np.radians(local[:, 1])
            return self.place(np.column_stack([radius * np.sin(down), local[:, 2], radius * np.cos(down)]), "C")
        return np.asarray(self.origin + local @ self.axes)
