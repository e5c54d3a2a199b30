"""The plan view of one tile of an array: a round pin or hole and the plate around it.

A tile is the part of the plate nearer to its pin than to any other. Rays from the pin's centre to
the tile's edges divide it. Two neighbours mirror each other in their shared edge, so they put the
same nodes on it, whatever the layout.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.meshing.grading import Feature, Spacing
from fem3d.meshing.sections import arc, grid, with_middles

# The most that one cell may span of an outline's edge, in asinh of its position. Wider cells follow the circle worse.
WIDEST_GRADED, WIDEST_UNIFORM = 1.8, 0.9  # the first at level 1; the second, about 45°, at any size


@dataclass(frozen=True)
class Footprint:
    """Quadrilaterals, (m, 9), with their nodes' (y, z) on the plate's `top` and on its `bottom`.

    `pin` gives for each quadrilateral the row of `centres` that stands on it, or −1.
    """

    top: Floats
    bottom: Floats
    quads: Ints
    pin: Ints
    centres: Floats


def clip(polygon: Floats, heights: Floats, snap: float) -> Floats:
    """The part of a convex polygon where a linear function, given at its corners, is not positive."""
    heights = np.where(np.abs(heights) <= snap, 0, heights)
    kept = []
    for n, (point, height) in enumerate(zip(polygon, heights)):
        if heights[n - 1] * height < 0:
            kept.append(point + (polygon[n - 1] - point) * height / (height - heights[n - 1]))
        if height <= 0:
            kept.append(point)
    return np.array(kept)


def tile_outline(centre: Floats, neighbours: Floats, low: Floats, high: Floats) -> Floats:
    """The corners, anticlockwise, of the part of a box that is nearest to `centre`."""
    polygon = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    distances = np.hypot(*(neighbours - centre).T)
    for index in np.argsort(distances)[1:]:
        normal = (neighbours[index] - centre) / distances[index]
        heights = (polygon - centre) @ normal - distances[index] / 2
        if heights.max() > 0:
            polygon = clip(polygon, heights, 1e-9 * distances[index])
    return polygon


def _ray_ends(polygon: Floats, radius: float, spacing: Spacing) -> tuple[Floats, bool, float]:
    """Where rays from the origin meet the outline; whether they go all round; and the least clearance."""
    starts, ends = polygon, np.roll(polygon, -1, axis=0)
    lengths = np.hypot(*(ends - starts).T)
    tangents = (ends - starts) / lengths[:, None]
    distances = starts[:, 0] * tangents[:, 1] - starts[:, 1] * tangents[:, 0]
    facing = distances > 1e-6 * radius  # the others are planes of symmetry through the centre
    first = next((n for n in range(len(polygon)) if facing[n] and not facing[n - 1]), 0)
    rays = [starts[first][None]]
    for n in np.roll(np.arange(len(polygon)), -first)[: facing.sum()]:
        # asinh spaces the rays evenly in angle near the foot of the perpendicular, and widely far from it.
        t = starts[n] @ tangents[n]
        low, high = np.arcsinh(np.array([t, t + lengths[n]]) / distances[n])
        # Where an edge passes close to the circle, put a ray through the narrowest place, so that no cell's arc bulges
        # over the edge. Within 0.05 of an end, the ray there serves and another would make a sliver.
        tight = distances[n] < 1.25 * radius and low < -0.05 and high > 0.05
        for a, b in pairwise([low, 0.0, high] if tight else [low, high]):
            count = spacing.count(distances[n] * (math.sinh(b) - math.sinh(a)), math.ceil((b - a) / WIDEST_GRADED))
            count = max(count, math.ceil((b - a) / WIDEST_UNIFORM - 1e-6)) if spacing.size else count
            along = distances[n] * np.sinh(np.linspace(a, b, count + 1)[1:]) - t
            rays.append(starts[n] + along[:, None] * tangents[n])
    return np.vstack(rays), bool(facing.all()), float(distances[facing].min())


def round_tile(
    centre: Floats, polygon: Floats, radius: float, spacing: Spacing, edge: Feature, solid: bool
) -> Footprint:
    """Rings about a pin (`solid`) or a hole. `edge` grades them toward the circle, in units of its radius.

    On the bottom every cell has straight edges, so that `cut` can divide it exactly.
    """
    rays, closed, clearance = _ray_ends(polygon - centre, radius, spacing)
    reach = np.hypot(*rays.T)[:, None]
    # Keeping the area pushes the arcs' middles outward, for which a tight tile has no room.
    circle = radius * arc(np.unwrap(np.arctan2(rays[:, 1], rays[:, 0])), keep_area=clearance > 1.03 * radius)
    if spacing.size:
        inner = spacing.ends([0, radius]) / radius
        share = np.linspace(0, 1, spacing.count(reach.max() - radius, 1) + 1)[:, None, None] + 0 * reach
    else:
        # Away from the circle the field is smooth: one ring may fill the pin, and outside one may span e^1.2 in radius.
        inner = spacing.ends([0, 1], [replace(edge, at=1)], 1.5)
        widest = math.log(reach.max() / radius)
        steps = spacing.ends([0, widest], [edge], 1.2)[:, None, None] / widest
        share = radius * np.expm1(steps * np.log(reach / radius)) / (reach - radius)
    bulge = circle - with_middles(circle[::2])
    straight = [with_middles(circle[::2] + part * (rays - circle[::2])) for part in share]
    curved = [ring + (1 - with_middles(part)) * bulge for ring, part in zip(straight, share)]
    inside = inner[:-1] if solid else inner[:0]
    top = with_middles(np.array([*(part * circle for part in inside), *curved]))
    bottom = with_middles(np.array([*(part * straight[0] for part in inside), *straight]))

    numbers = np.arange(top[..., 0].size).reshape(top.shape[:2])
    if closed:
        numbers[:, -1] = numbers[:, 0]
    if solid:
        numbers[0] = 0
    used, numbers = np.unique(numbers, return_inverse=True)
    quads = numbers.ravel()[grid(len(top) // 2, len(rays) - 1)]
    pin = np.where(np.arange(len(quads)) < len(inside) * (len(rays) - 1), 0, -1)
    return Footprint(centre + top.reshape(-1, 2)[used], centre + bottom.reshape(-1, 2)[used], quads, pin, centre[None])
