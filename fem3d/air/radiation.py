"""How much of the surroundings an array's inner faces can see.

The inner faces are taken as one grey cavity with view factor F to the outside. They then radiate
as if fully exposed with the effective emissivity 1 / (1/ε + 1/F − 1).
"""

from collections.abc import Callable, Mapping

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.case.shapes.sinks import Array

RAYS = 6000  # through each face of the envelope


def effective_emissivity(emissivity: float, view: float) -> float:
    return 1 / (1 / emissivity + 1 / view - 1) if emissivity and view else 0.0


def evenly_spread(count: int) -> Floats:
    """Points that fill the unit 4-cube evenly and are the same on every run (a Kronecker sequence)."""
    root = 1.1673039782614187  # of x⁵ = x + 1
    return np.asarray((0.5 + np.arange(1, count + 1)[:, None] / root ** np.arange(1, 5)) % 1)


def diffuse(u: Floats) -> Floats:
    """Directions as a matt face emits them, from points of the unit square. The first part is along its normal."""
    turn, slant = 2 * np.pi * u[:, 1], np.sqrt(u[:, 0])
    return np.column_stack([np.sqrt(1 - u[:, 0]), slant * np.cos(turn), slant * np.sin(turn)])


def _over_plate(box: Floats, points: Floats, directions: Floats) -> Mask:
    """Which rays cross the plane of the zone's floor within the zone."""
    crossing = points[:, 1:] - directions[:, 1:] * ((points[:, :1] - box[0, 0]) / directions[:, :1])
    return np.asarray((np.abs(crossing) <= box[1, 1:]).all(axis=1))


def _stopped_share(shape: Array, axis: int, side: int, step: float) -> float:
    """The share of diffuse rays entering one face of the finned zone that strike the part."""
    box, u = shape.finned_zone, evenly_spread(RAYS)
    others = [n for n in range(3) if n != axis]
    points, directions = np.empty((RAYS, 3)), np.empty((RAYS, 3))
    points[:, axis] = box[side, axis]
    points[:, others] = box[0, others] + u[:, :2] * (box[1] - box[0])[others]
    directions[:, [axis, *others]] = diffuse(u[:, 2:]) * [-1 if side else 1, 1, 1]
    stopped, stride = 0, 1e-3 * step
    while len(points):
        points = points + stride * directions
        inside = ((points >= box[0]) & (points <= box[1])).all(axis=1)
        floor = (points[:, 0] < box[0, 0]) & (box[0, 0] > 0)  # a ray that leaves this way has struck the plate
        struck = np.where(inside, shape.obstructs(points), floor & _over_plate(box, points, directions))
        stopped += int(struck.sum())
        points, directions, stride = points[inside & ~struck], directions[inside & ~struck], step
    return stopped / RAYS


def array_views(shape: Array) -> Callable[[Mapping[str, float]], dict[str, float]]:
    """F of the inner faces, by reciprocity: their area times F is the area through which they are seen.

    Rays are sent in from the envelope, so the part can never radiate more than the envelope would.
    """
    size, on_plate = np.diff(shape.finned_zone, axis=0)[0], shape.finned_zone[0, 0] > 0
    step = max(shape.one_d_view().fin.outline.base / 8, size.max() / 20_000)
    faces = [(axis, side) for axis in range(3) for side in (0, 1) if axis or side or not on_plate]
    seen = sum(size.prod() / size[axis] * _stopped_share(shape, axis, side, step) for axis, side in faces)
    inner, outer = shape.radiating_faces()

    def views(areas: Mapping[str, float]) -> dict[str, float]:
        view = (seen - sum(areas[name] for name in outer)) / sum(areas[name] for name in inner)
        return dict.fromkeys(inner, float(np.clip(view, 0, 1)))

    return views
