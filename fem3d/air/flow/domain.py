"""The box of fluid round the part: how far it reaches, what bounds it, and where it is mirrored."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem3d.air.flow.grid import INLET, MIRROR, OPEN, OUTLET, SLIP, WALL, Side
from fem3d.air.flow.outside import Outside
from fem3d.air.passage import approach_speed
from fem3d.aliases import Floats
from fem3d.case.case import Case, check_duct
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Array
from fem3d.theory.fluids import GRAVITY, Fluid

# How far the box reaches, in sizes of the part: against the flow, beside it, and along the plume or the wake
AHEAD, BESIDE, BEHIND = 0.7, 0.8, 1.5
BESIDE_STREAM = 2.5  # in the part's sizes across a free stream, of which it then blocks 3%
LAYERS = 12  # the box is at least this many boundary layers large, which matters for a tiny part


@dataclass(frozen=True)
class Domain:
    """`box` is the whole of the fluid's space, (2, 3). Only the high side of each of `mirrors` is solved.

    In a duct, the fluid keeps above `floor`. `layer` is about the thermal boundary layer's thickness.
    Heights count from `centre`, the part's: far from where they are zero, the solver's buoyancy is unstable.
    """

    box: Floats
    sides: dict[Side, str]
    mirrors: dict[int, float]
    gravity: Floats
    speed: float
    layer: float
    centre: Floats
    floor: float = -np.inf

    @property
    def copies(self) -> int:
        return int(2 ** len(self.mirrors))

    def head(self, points: Floats) -> Floats:
        """The still fluid's pressure over its density at some points."""
        return np.asarray((points - self.centre) @ self.gravity)

    @property
    def is_ducted(self) -> bool:
        return WALL in self.sides.values()


def _layer(part: Outside, fluid: Fluid, excess: float, speed: float) -> float:
    """L Ra^(−1/4) in still fluid and L Re^(−1/2) Pr^(−1/3) in a stream, whichever is thinner."""
    extent = np.ptp(part.bounds, axis=0)
    length = float(np.median(extent))
    buoyant = length / max(fluid.grashof(excess, length) * fluid.prandtl, 1.0) ** 0.25
    if not speed:
        return float(buoyant)
    return float(min(buoyant, np.sqrt(fluid.viscosity * extent[2] / speed) / fluid.prandtl ** (1 / 3)))


def _duct(case: Case, part: Outside) -> Floats | None:
    """The lowest and highest x and y of the duct, (2, 2); None in a free stream."""
    shape, duct = case.geometry, case.ambient.duct
    low, high = part.bounds[:, :2]
    middle = (low[1] + high[1]) / 2
    if isinstance(duct, tuple):
        check_duct(duct, high - low)
        return np.array([[low[0], middle - duct[1] / 2], [low[0] + duct[0], middle + duct[1] / 2]])
    if duct or (isinstance(shape, FinnedShape) and not shape.flow().frontal_area):
        return None
    if isinstance(shape, Array):  # all the flow goes between the fins
        half = shape.flow().extent[1] / 2
        return np.array([[shape.finned_zone[0, 0], -half], [high[0], half]])
    return np.array([low, high])


def duct_area(case: Case, part: Outside) -> float:
    """The area across a forced flow. A free stream's is endless."""
    duct = _duct(case, part) if case.ambient.flow_key else None
    return np.inf if duct is None else float(np.ptp(duct, axis=0).prod())


def _mirrors(part: Outside, axes: list[int], excess_at: Callable[[Floats], Floats] | None) -> dict[int, float]:
    """Those of some axes across whose middle the solid, its boundaries and its temperatures are all mirrored."""
    chosen, middle = part.sample(), part.bounds.mean(axis=0)
    step = 2e-3 * part.size * part.normals[chosen]  # past the error of a flat triangle on a curved face
    probes = np.vstack([part.centres[chosen] + step, part.centres[chosen] - step])
    inside, names, found = part.contains(probes), part.names[part.faces], {}
    moments = [np.average(part.centres[names == name], 0, part.areas[names == name]) for name in set(part.names)]
    for axis in axes:
        images = probes.copy()
        images[:, axis] = 2 * middle[axis] - images[:, axis]
        both = inside & (images_inside := part.contains(images))
        if (inside != images_inside).mean() > 0.005 or np.abs(np.array(moments) - middle)[
            :, axis
        ].max() > 1e-3 * part.size:
            continue
        if excess_at and both.any():
            here, there = (excess_at(own[both][::10]) for own in (probes, images))
            if np.abs(here - there).max() > 0.01 * np.abs(here).max():
                continue
        found[axis] = float(middle[axis])
    return found


def domain_of(
    case: Case, part: Outside, fluid: Fluid, excess: float, excess_at: Callable[[Floats], Floats] | None
) -> Domain:
    """The domain for a part at about `excess`. Without `excess_at`, its temperatures are taken to be symmetric."""
    ambient, duct = case.ambient, _duct(case, part) if case.ambient.flow_key else None
    speed = approach_speed(ambient, duct_area(case, part))
    down = "xyz".index(ambient.gravity[1])
    gravity = GRAVITY * np.eye(3)[down] * (1 if ambient.gravity[0] == "+" else -1)
    layer = _layer(part, fluid, excess, speed)
    size = max(part.size, LAYERS * layer)
    reach, floor = np.full((2, 3), BESIDE * size), -np.inf
    sides = {(axis, end): OPEN for axis in range(3) for end in (-1, 1)}
    if speed:
        reach[:, :2] = BESIDE_STREAM * max(np.ptp(part.bounds[:, :2], axis=0).min(), LAYERS * layer)
        reach[:, 2] = AHEAD * size, BEHIND * size
    else:
        rises = gravity[down] * fluid.expansion * excess <= 0  # toward the high end
        reach[:, down] = np.array([AHEAD, BEHIND])[:: 1 if rises else -1] * size
    box = part.bounds + reach * [[-1], [1]]
    if speed:
        sides = dict.fromkeys(sides, SLIP if duct is None else WALL) | {(2, -1): INLET, (2, 1): OUTLET}
        if duct is not None:
            box[:, :2], floor = duct, float(duct[0, 0])
            box[0, 0] = part.bounds[0, 0]  # a plate that lies in the floor still heats the fluid

    # Gravity, the stream and a duct's floor each rule out one mirror.
    axes = [
        axis for axis in range(3) if axis != down and not (speed and axis == 2) and not (floor > -np.inf and axis == 0)
    ]
    mirrors = _mirrors(part, axes, excess_at)
    return Domain(
        box,
        sides | {(axis, -1): MIRROR for axis in mirrors},
        mirrors,
        gravity,
        speed,
        layer,
        part.bounds.mean(axis=0),
        floor,
    )
