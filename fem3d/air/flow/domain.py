"""The box of fluid round the part, which an air set-up lays out; and where it is mirrored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from fem3d.air.flow.grid import MIRROR, OPEN, SLIP, Side
from fem3d.air.flow.outside import Outside
from fem3d.air.wall import Direction
from fem3d.aliases import Floats
from fem3d.theory.fluids import Fluid

SIDES = [(axis, end) for axis in range(3) for end in (-1, 1)]
LAYERS = 12  # the box is at least this many boundary layers large, which matters for a tiny part


@dataclass(frozen=True)
class Domain:
    """`box` is the whole of the fluid's space, (2, 3), and `sides` says what bounds it.

    `layer` is about the thermal boundary layer's thickness, and `length` is the one in Nu, Ra and Re. Heights count
    from `centre`, the part's: far from where they are zero, the solver's buoyancy is unstable. A forced flow enters
    in a `direction`, at a `speed`. No fluid lies below the coordinates `fluid_from`, as under a duct's floor.
    Only the high side of each of `mirrors` is solved.
    """

    box: Floats
    sides: dict[Side, str]
    gravity: Floats
    layer: float
    length: float
    centre: Floats
    direction: Direction | None = None
    speed: float = 0.0
    fluid_from: Floats = field(default_factory=lambda: np.full(3, -np.inf))
    mirrors: dict[int, float] = field(default_factory=dict)

    @property
    def copies(self) -> int:
        return int(2 ** len(self.mirrors))

    @property
    def velocity(self) -> Floats:
        """At the inlet."""
        return self.speed * self.direction.vector if self.direction else np.zeros(3)

    @property
    def axis(self) -> int:
        """That of the main flow, whether forced or buoyant."""
        return self.direction.axis if self.direction else int(np.abs(self.gravity).argmax())

    def head(self, points: Floats) -> Floats:
        """The still fluid's pressure over its density at some points."""
        return np.asarray((points - self.centre) @ self.gravity)

    @property
    def is_ducted(self) -> bool:
        """Whether all the fluid that enters is led past the part."""
        return not {OPEN, SLIP} & set(self.sides.values())

    def mirrored(self, part: Outside, axes: Iterable[int], excess_at: Callable[[Floats], Floats]) -> "Domain":
        """Halved across each of some axes in which the part and its temperatures are symmetric."""
        mirrors = _mirrors(part, sorted(axes), excess_at)
        return replace(self, mirrors=mirrors, sides=self.sides | {(axis, -1): MIRROR for axis in mirrors})


def buoyant_layer(part: Outside, fluid: Fluid, excess: float) -> float:
    """δ = L Ra^(−1/4), on the part's middle dimension."""
    length = float(np.median(part.extent))
    return float(length / max(fluid.grashof(excess, length) * fluid.prandtl, 1.0) ** 0.25)


def forced_layer(fluid: Fluid, speed: float, length: float) -> float:
    """δ = L Re^(−1/2) Pr^(−1/3)."""
    return float(np.sqrt(fluid.viscosity * length / speed) / fluid.prandtl ** (1 / 3))


def _mirrors(part: Outside, axes: list[int], excess_at: Callable[[Floats], Floats]) -> dict[int, float]:
    """Those of some axes across whose middle the solid, its boundaries and its temperatures are all mirrored."""
    chosen, middle = part.sample(), part.middle
    step = 2e-3 * part.size * part.normals[chosen]  # past the error of a flat triangle on a curved face
    probes = np.vstack([part.centres[chosen] + step, part.centres[chosen] - step])
    inside, names, mirrors = part.contains(probes), part.names[part.faces], {}
    centroids = [np.average(part.centres[names == name], 0, part.areas[names == name]) for name in set(part.names)]
    off_centre = np.abs(np.array(centroids) - middle).max(axis=0)
    for axis in axes:
        images = probes.copy()
        images[:, axis] = 2 * middle[axis] - images[:, axis]
        both = inside & (images_inside := part.contains(images))
        if (inside != images_inside).mean() > 0.005 or off_centre[axis] > 1e-3 * part.size:
            continue
        if both.any():
            here, there = (excess_at(points[both][::10]) for points in (probes, images))
            if np.abs(here - there).max() > 0.01 * np.abs(here).max():
                continue
        mirrors[axis] = float(middle[axis])
    return mirrors
