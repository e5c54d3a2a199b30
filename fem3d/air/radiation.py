"""How much of the surroundings an array's inner faces can see.

The inner faces are taken as one grey cavity with view factor F to the outside. They then radiate
as if fully exposed with the effective emissivity 1 / (1/ε + 1/F − 1).
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from fem3d.air.facets import facets
from fem3d.aliases import Floats
from fem3d.case.conditions import Boundary
from fem3d.case.shapes.sinks import Array
from fem3d.geometry.rays import first_hits

RAYS = 6000  # through each face of the envelope
LIFT = 1e-5  # a ray starts this share of the part's size off its face, so that single precision cannot put it behind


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


def _entering_rays(box: Floats, axis: int, end: int) -> tuple[Floats, Floats]:
    """The starts and the directions of diffuse rays into a box, through its low or high face across an axis."""
    u, others = evenly_spread(RAYS), [n for n in range(3) if n != axis]
    points, directions = np.empty((RAYS, 3)), np.empty((RAYS, 3))
    points[:, axis] = box[end, axis]
    points[:, others] = box[0, others] + u[:, :2] * (box[1] - box[0])[others]
    directions[:, [axis, *others]] = diffuse(u[:, 2:]) * [-1 if end else 1, 1, 1]
    return points - LIFT * np.ptp(box, axis=0).max() * directions, directions


@lru_cache(maxsize=64)
def _seen_area(shape: Array) -> float:
    """The area of the finned zone's envelope through which the part is seen from outside."""
    box = shape.finned_zone
    size, on_plate = box[1] - box[0], box[0, 0] > 0
    faces = [(axis, end) for axis in range(3) for end in (0, 1) if axis or end or not on_plate]
    starts, directions = map(np.vstack, zip(*(_entering_rays(box, *face) for face in faces)))
    struck = first_hits(facets(shape), starts, directions).reshape(len(faces), RAYS) >= 0
    return float(struck.mean(axis=1) @ [size.prod() / size[axis] for axis, _ in faces])


def cavity_emissivities(
    shape: Array, areas: Mapping[str, float], conditions: Mapping[str, Boundary]
) -> dict[str, float]:
    """The effective emissivity of each inner boundary.

    By reciprocity, the inner area times F is the area through which it is seen. The rays are sent in from the
    envelope, so the part can never radiate more than the envelope would.
    """
    inner, outer = shape.radiating_faces()
    view = (_seen_area(shape) - sum(areas[name] for name in outer)) / sum(areas[name] for name in inner)
    return {name: effective_emissivity(conditions[name].emissivity or 0.0, min(max(view, 0), 1)) for name in inner}
