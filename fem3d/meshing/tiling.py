"""Dividing an array's plate into tiles, of which only a few are distinct."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.pattern import Pattern
from fem3d.meshing.fins import rectangle
from fem3d.meshing.footprint import SNAP, Footprint, cut, round_tile, tile_outline
from fem3d.meshing.grading import Feature, Spacing, distinct


@dataclass(frozen=True)
class Plan:
    """The piece of the plate to mesh, from `low` to `high`, and the heated patch's half-sizes.

    `root` grades cells toward a pin's edge, and `patch_edge` toward the patch's. Pairs are (y, z).
    """

    pattern: Pattern
    mirrors: tuple[bool, bool]
    patch: Floats
    root: Feature
    patch_edge: Feature | None

    @property
    def high(self) -> Floats:
        return np.array(self.pattern.plate) / 2

    @property
    def low(self) -> Floats:
        return np.where(self.mirrors, 0.0, -self.high)

    def edges(self, axis: int) -> list[float]:
        """Where the patch ends inside the piece."""
        ends = (-self.patch[axis], self.patch[axis])
        return [float(at) for at in ends if self.low[axis] * (1 - 1e-9) < at < self.high[axis] * (1 - 1e-9)]

    def patch_features(self, axis: int) -> list[Feature]:
        return [replace(self.patch_edge, at=at) for at in self.edges(axis)] if self.patch_edge else []

    def heated_part(self, low: Floats, high: Floats) -> Hashable:
        """Which part of the box between two corners is heated, as a key."""
        near, spans = 1e-8 * self.high.max(), np.clip([-self.patch, self.patch], low, high)
        return np.round((spans - low) / near).astype(int).tobytes() if (spans[1] - spans[0] > near).all() else None


# A tile's class, its position, and how to build it there
Placed = tuple[Hashable, Floats, Callable[[], Footprint]]


def _graded_lines(plan: Plan, spacing: Spacing, axis: int) -> Floats:
    """The patch's edges, and the graded lines beside them that are finer than a tile's own cells."""
    edges, pitch = plan.edges(axis), max(plan.pattern.pitch)
    if not edges or spacing.size:
        return np.array(edges)
    ends = spacing.ends(distinct([0, plan.high[axis], edges[-1]]), plan.patch_features(axis))
    # Round a small patch the temperature falls as 1/r, which the tile's own cells follow badly.
    fine = np.diff(ends) < pitch * (0.45 if plan.patch.min() < 0.75 * pitch else 0.2) / spacing.level
    lines = np.union1d(ends[1:-1][fine[1:] | fine[:-1]], edges[-1:])
    return lines if plan.mirrors[axis] else np.concatenate([-lines[::-1], [0.0] * bool(fine[0]), lines])


def _patch_lines(plan: Plan, spacing: Spacing) -> Floats:
    """Rows of (axis, coordinate, reach). The outermost lines cross the whole plate, and the others end on them."""
    lines = [_graded_lines(plan, spacing, axis) for axis in (0, 1)]
    box = [own.max() if len(own) else np.inf for own in lines]
    rows = [(axis, at, np.inf if abs(at) == box[axis] else box[1 - axis]) for axis in (0, 1) for at in lines[axis]]
    return np.array(sorted(rows, key=lambda row: -row[2])).reshape(-1, 3)


def round_tiles(plan: Plan, radius: float, spacing: Spacing, solid: bool) -> Iterator[Placed]:
    """The tiles of round pins, or of the holes for tubes."""
    pattern, centres = plan.pattern, plan.pattern.centres()
    snap, near = SNAP * min(pattern.pitch), 1e-9 * plan.high.max()
    lines = _patch_lines(plan, spacing)
    across = lines[:, 0].astype(int)
    edge = replace(plan.root, scale=plan.root.scale / radius)

    def build(centre: Floats, polygon: Floats, crossing: Floats) -> Footprint:
        tile = round_tile(centre, centre + polygon, radius, spacing, edge, solid)
        cuts = [(int(axis), at, -reach, reach) for axis, at, reach in crossing.tolist()]
        return cut(tile, cuts, snap) if cuts else replace(tile, bottom=tile.top)

    shapes: dict[Hashable, tuple[Floats, Floats, Floats, bytes]] = {}
    for j, k in np.argwhere((centres >= plan.low - near).all(axis=2)):
        centre = centres[j, k]
        # Away from the plate's edges and its mirrors, every tile has one outline.
        places = [min(n, 3) for n in (j, k, pattern.count[0] - 1 - j, pattern.count[1] - 1 - k)]
        mirrors = np.minimum(np.rint(4 * (centre - plan.low) / pattern.pitch), 8) * plan.mirrors
        place = (*places, *mirrors.tolist(), k % 2 * pattern.staggered)
        if place not in shapes:
            neighbours = centres[max(j - 2, 0) : j + 3, max(k - 2, 0) : k + 3].reshape(-1, 2)
            polygon = tile_outline(centre, neighbours, plan.low, plan.high) - centre
            corners = np.unique(np.round(polygon / near / 10).astype(int), axis=0).tobytes()
            shapes[place] = polygon, polygon.min(axis=0), polygon.max(axis=0), corners
        polygon, low, high, corners = shapes[place]
        at = lines[:, 1] - centre[across]
        ends = lines[:, 2:] * [-1, 1] - centre[1 - across, None]
        ends = np.clip(ends, low[1 - across, None] - 4 * snap, high[1 - across, None] + 4 * snap)
        own = (at > low[across] + snap) & (at < high[across] - snap) & (ends[:, 1] > ends[:, 0])
        key = np.round(np.column_stack([across, at, ends])[own] / near / 10).astype(int).tobytes()
        yield (
            (corners, key, plan.heated_part(centre + low, centre + high)),
            centre,
            partial(build, centre, polygon, lines[own]),
        )


def _grid_lines(plan: Plan, half: float, spacing: Spacing, axis: int, longest: float) -> tuple[Floats, list[float]]:
    """The ends of the cells along one axis of the plate, and the borders between tiles among them."""
    pattern, low, high = plan.pattern, plan.low[axis], plan.high[axis]
    centres = pattern.centres()[..., axis]
    row = centres[:, 0] if axis == 0 else centres[0]
    # Staggered rows can interlock, and then no straight border passes between the pins.
    flanks = np.unique(np.concatenate([centres.ravel() - half, centres.ravel() + half]))
    between = [at for at in (row[1:] + row[:-1]) / 2 if np.abs(centres - at).min() > half * (1 + 1e-6)]
    borders = distinct([low, high, *(at for at in between if at > low)])
    flanks = flanks[(flanks > low) & (flanks < high * (1 - 1e-9))]
    middles = np.unique(centres[centres > low]) if axis == 0 and not spacing.size else ()
    breaks = distinct([*borders, *flanks, *plan.edges(axis)], middles, near=1e-6)
    ends = [np.array([low])]
    for a, b in pairwise(breaks):
        nearest = flanks[np.argsort(np.abs(flanks - (a + b) / 2))[:2]]
        features = [replace(plan.root, at=at) for at in nearest] + plan.patch_features(axis)
        ends.append(spacing.ends([a, b], features, longest)[1:])
    return np.concatenate(ends), borders


def box_tiles(plan: Plan, half: tuple[float, float], spacing: Spacing, longest: float) -> Iterator[Placed]:
    """The tiles of square pins or plate fins, whose roots have these half-sizes."""
    (ys, y_borders), (zs, z_borders) = (_grid_lines(plan, half[axis], spacing, axis, longest) for axis in (0, 1))
    centres, near = plan.pattern.centres().reshape(-1, 2), 1e-9 * plan.high.max()

    def build(y: Floats, z: Floats, own: Floats) -> Footprint:
        spacing.check(12 * len(y) * len(z))
        section = rectangle(y, z)
        middles, pin = section.points[section.quads[:, 4]], np.full(len(section.quads), -1)
        for index, centre in enumerate(own):
            pin[(np.abs(middles - centre) < half).all(axis=1)] = index
        return Footprint(section.points, section.points, section.quads, pin, own)

    for (y0, y1), (z0, z1) in product(pairwise(y_borders), pairwise(z_borders)):
        low, high = np.array([y0, z0]), np.array([y1, z1])
        y, z = ys[(ys > y0 - near) & (ys < y1 + near)], zs[(zs > z0 - near) & (zs < z1 + near)]
        own = centres[((centres > low - half + near) & (centres < high + half - near)).all(axis=1)]
        key = tuple(np.round(values / near / 10).astype(int).tobytes() for values in (y - y0, z - z0, own - low))
        yield (key, plan.heated_part(low, high)), low, partial(build, y, z, own)
