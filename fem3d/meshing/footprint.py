"""The plan view of one tile of an array: a round pin or hole and the plate around it.

A tile is the part of the plate nearer to its pin than to any other. Rays from the pin's centre to
the tile's edges divide it. Two neighbours mirror each other in their shared edge, so they put the
same nodes on it, whatever the layout.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import coincident
from fem3d.cells.reference import reference
from fem3d.meshing.grading import Feature, Spacing
from fem3d.meshing.sections import arc, grid, with_middles

Line = tuple[int, float, float, float]  # an axis of the plan, a coordinate on it, and from where to where it runs
SNAP = 1e-5  # a corner this near a line, as a share of the tile, counts as on it
# The most that one cell may span of an outline's edge, in asinh of its position. Wider cells follow the circle worse.
WIDEST_GRADED, WIDEST_UNIFORM = 1.8, 0.9  # the first at level 1; the second, about 45°, at any size
_CORNERS = [0, 6, 8, 2]
_HALVES = ([0, 4, 8, 3, 7, 6], [0, 1, 2, 4, 5, 8])  # a quadrilateral as two six-node triangles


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


def _divided(polygon: Floats, line: Line, snap: float) -> list[Floats]:
    """A polygon in two, if the line runs right through it. A line that ends on its edge only adds a corner."""
    axis, value, low, high = line
    heights = polygon[:, axis] - value
    if heights.min() >= -snap or heights.max() <= snap:
        return [polygon]
    below = clip(polygon, heights, snap)
    crossings = below[np.abs(below[:, axis] - value) <= snap]
    reached = crossings[(crossings[:, 1 - axis] > low - 2 * snap) & (crossings[:, 1 - axis] < high + 2 * snap)]
    if len(reached) == len(crossings):
        return [below, clip(polygon, -heights, snap)]
    for point in reached:
        for n in np.flatnonzero(
            (heights * np.roll(heights, 1) < 0) & (np.minimum(np.abs(heights), np.abs(np.roll(heights, 1))) > snap)
        ):
            on_edge = polygon[n] + (polygon[n - 1] - polygon[n]) * heights[n] / (heights[n] - heights[n - 1])
            if (on_edge == point).all():
                return [np.insert(polygon, n, point, axis=0)]
    return [polygon]


def _quads(polygon: Floats) -> list[Floats]:
    """A convex polygon as quadrilaterals (4, 2), of which some have a repeated corner."""
    count, edges = len(polygon), np.roll(polygon, -1, axis=0) - polygon
    edges, before = (own / np.hypot(*own.T)[:, None] for own in (edges, np.roll(edges, 1, axis=0)))
    # Two edges within a milliradian of one line count as straight.
    if count > 3 and (np.abs(edges[:, 0] * before[:, 1] - edges[:, 1] * before[:, 0]) < 1e-3).any():
        middle = polygon.mean(axis=0)  # a corner lies on a straight edge, so no fan can start from one
        return [np.array([middle, polygon[n - 1], polygon[n], middle]) for n in range(count)]
    return [polygon[[0, n, n + 1, (n + 2) % count]] for n in range(1, count - 1, 2)]


def _pieces(triangle: Floats, lines: Sequence[Line], snap: float) -> list[Floats]:
    polygons = [triangle]
    for line in lines:
        polygons = [piece for polygon in polygons for piece in _divided(polygon, line, snap)]
    return [quad for polygon in polygons for quad in _quads(polygon)]


def cut(footprint: Footprint, lines: Sequence[Line], snap: float) -> Footprint:
    """Divide the cells so that straight lines on the bottom run along their edges.

    A piece takes its place on the top from the quadratic map of its parent triangle. So the pieces
    fill the parent exactly, and are as valid as it is however thin they are.
    """
    corners = footprint.bottom[footprint.quads[:, _CORNERS]]
    low, high = corners.min(axis=1) + snap, corners.max(axis=1) - snap
    crossed = np.zeros(len(corners), bool)
    for axis, value, start, stop in lines:
        # The boxes are shrunk by one snap, and `_divided` lets a line reach two past its end.
        beside = (high[:, 1 - axis] > start - 3 * snap) & (low[:, 1 - axis] < stop + 3 * snap)
        crossed |= (low[:, axis] < value) & (value < high[:, axis]) & beside
    kept = footprint.quads[~crossed]
    tops, bottoms, pins = [footprint.top[kept]], [footprint.bottom[kept]], [footprint.pin[~crossed]]
    bilinear = reference("quad", 1).values(reference("quad", 2).nodes)[:, [0, 2, 3, 1]]
    for quad, pin in zip(footprint.quads[crossed], footprint.pin[crossed]):
        for nodes in [quad[[0, 5, 8, 3, 7, 6]]] if quad[0] == quad[2] else [quad[half] for half in _HALVES]:
            triangle = footprint.bottom[nodes[[0, 5, 2]]]
            flat = bilinear @ np.array(_pieces(triangle, lines, snap))
            xi = (flat.reshape(-1, 2) - triangle[0]) @ np.linalg.inv(triangle[1:] - triangle[0])
            tops.append((reference("tri", 2).values(xi) @ footprint.top[nodes]).reshape(flat.shape))
            bottoms.append(flat)
            pins.append(np.full(len(flat), pin))
    top, bottom = np.vstack(tops).reshape(-1, 2), np.vstack(bottoms).reshape(-1, 2)
    number, first = coincident(bottom, 1e-6 * snap)  # far below the narrowest piece, which is about a snap
    return Footprint(top[first], bottom[first], number.reshape(-1, 9), np.concatenate(pins), footprint.centres)
