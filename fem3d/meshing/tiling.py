"""Dividing an array's plate into tiles, of which only a few are distinct.

Each tile comes with a key, made of its lengths relative to its own position. Tiles with equal keys
share one mesh, so a key must hold everything that can make two tiles differ.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise, product

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.case.shapes.pattern import Pattern
from fem3d.meshing.cutting import SNAP, Line, cut
from fem3d.meshing.fins import rectangle
from fem3d.meshing.footprint import Footprint, round_tile, tile_outline
from fem3d.meshing.grading import Feature, Spacing, distinct

ROUNDING = 1e-9  # lengths that differ by this share of the plate differ only by rounding
SLIVER = 1e-6  # a gap of this share of its surroundings is too narrow to be worth a cell
NEIGHBOURS = 2  # the rows and columns, each way, whose pins can bound a tile


@dataclass(frozen=True)
class Plan:
    """The piece of the plate to mesh, from `low` to `high`, and the heated patch's half-sizes.

    `root` grades cells toward a pin's edge, and `patch_edge` toward the patch's. `further` grades each
    axis of a grid. Pairs are (y, z).
    """

    pattern: Pattern
    mirrors: tuple[bool, bool]
    patch: Floats
    root: Feature
    patch_edge: Feature | None
    further: tuple[Sequence[Feature], Sequence[Feature]] = ((), ())

    @property
    def high(self) -> Floats:
        return np.array(self.pattern.plate) / 2

    @property
    def low(self) -> Floats:
        return np.where(self.mirrors, 0.0, -self.high)

    @property
    def near(self) -> float:
        """The distance within which two places are one."""
        return float(ROUNDING * self.high.max())

    @property
    def snap(self) -> float:
        """The distance within which a corner counts as on a line that is cut."""
        return SNAP * min(self.pattern.pitch)

    def key(self, lengths: Floats) -> bytes:
        return self.in_steps(lengths).tobytes()

    def in_steps(self, lengths: Floats) -> Ints:
        """Lengths in whole steps, ten times coarser than rounding so that equal lengths come out equal."""
        return np.round(lengths / self.near / 10).astype(int)

    def edges(self, axis: int) -> list[float]:
        """Where the patch ends inside the piece."""
        ends = (-self.patch[axis], self.patch[axis])
        return [float(at) for at in ends if self.low[axis] * (1 - ROUNDING) < at < self.high[axis] * (1 - ROUNDING)]

    def patch_features(self, axis: int) -> list[Feature]:
        return [replace(self.patch_edge, at=at) for at in self.edges(axis)] if self.patch_edge else []

    def heated_part(self, low: Floats, high: Floats) -> Hashable:
        """Which part of the box between two corners is heated, as a key."""
        start, stop = heated = np.clip([-self.patch, self.patch], low, high)
        return self.key(heated - low) if (stop - start > 10 * self.near).all() else None


# A tile's class, its position, and how to build it there
Placed = tuple[Hashable, Floats, Callable[[], Footprint]]


def _graded_lines(plan: Plan, spacing: Spacing, axis: int) -> Floats:
    """The patch's edges, and the graded lines beside them that are finer than a tile's own cells."""
    # Along plate fins there is no pitch, and the cells are already graded to the plate's thickness.
    is_fins = plan.pattern.count[1] == 1 and plan.pattern.pitch[1] == plan.pattern.plate[1]
    edges, pitch = plan.edges(axis), 2 * plan.pattern.pitch[0] if is_fins else max(plan.pattern.pitch)
    if not edges or spacing.size:
        return np.array(edges)
    ends = spacing.ends(distinct([0, plan.high[axis], edges[-1]]), plan.patch_features(axis))
    # Keep the cells narrower than a share of the pitch. The share is empirical: each line costs nodes and distinct
    # tiles. It is larger round a small patch, where the temperature falls as 1/r and a tile's own cells follow badly.
    small_patch = plan.patch.min() < 0.75 * pitch
    fine = np.diff(ends) < pitch * (0.45 if small_patch else 0.2) / spacing.level
    beside_fine = ends[1:-1][fine[1:] | fine[:-1]]
    lines = np.union1d(beside_fine, edges[-1:])
    if plan.mirrors[axis]:
        return lines
    middle = [0.0] if fine[0] else []
    return np.concatenate([-lines[::-1], middle, lines])


def patch_lines(plan: Plan, spacing: Spacing) -> list[Line]:
    """The lines to cut along. The outermost cross the whole plate and come first, since the others end on them."""
    graded = [_graded_lines(plan, spacing, axis) for axis in (0, 1)]
    outermost = [places.max() if len(places) else np.inf for places in graded]
    lines = []
    for axis in (0, 1):
        for at in graded[axis].tolist():
            reach = np.inf if abs(at) == outermost[axis] else float(outermost[1 - axis])
            lines.append((axis, at, -reach, reach))
    return sorted(lines, key=lambda line: -line[3])


def _crossing(lines: Floats, centre: Floats, low: Floats, high: Floats, snap: float) -> tuple[Mask, Floats]:
    """Which lines cross a tile's bounding box; and those lines, which like the box are relative to `centre`."""
    across = lines[:, 0].astype(int)
    along = 1 - across
    at = lines[:, 1] - centre[across]
    # `cut` looks 3 snaps past a line's end. An end further out than that makes no difference to the tile.
    ends = lines[:, 2:] - centre[along, None]
    ends = np.clip(ends, low[along, None] - 4 * snap, high[along, None] + 4 * snap)
    crosses = (at > low[across] + snap) & (at < high[across] - snap) & (ends[:, 1] > ends[:, 0])
    return crosses, np.column_stack([across, at, ends])[crosses]


def _surroundings(plan: Plan, j: int, k: int, centre: Floats) -> Hashable:
    """All that decides the outline of pin (j, k)'s tile. Far from the plate's edges and mirrors, it stops changing."""
    pattern = plan.pattern
    pins_to_edges = [min(n, NEIGHBOURS + 1) for n in (j, k, pattern.count[0] - 1 - j, pattern.count[1] - 1 - k)]
    # Staggering shifts the pins by quarters of a pitch from the plate's middle.
    quarters = np.rint(4 * (centre - plan.low) / pattern.pitch)
    quarters_to_mirrors = np.minimum(quarters, 4 * NEIGHBOURS) * plan.mirrors
    shifted = pattern.staggered and k % 2 == 1
    return *pins_to_edges, *quarters_to_mirrors.tolist(), shifted


def _outline(plan: Plan, centres: Floats, j: int, k: int) -> tuple[Floats, Floats, Floats, bytes]:
    """The corners of a tile relative to its pin, the two corners of their bounding box, and their key."""
    rows, columns = (slice(max(n - NEIGHBOURS, 0), n + NEIGHBOURS + 1) for n in (j, k))
    polygon = tile_outline(centres[j, k], centres[rows, columns].reshape(-1, 2), plan.low, plan.high) - centres[j, k]
    key = np.unique(plan.in_steps(polygon), axis=0).tobytes()  # sorted, so that any corner may come first
    return polygon, polygon.min(axis=0), polygon.max(axis=0), key


def round_tiles(plan: Plan, radius: float, spacing: Spacing, solid: bool, cuts_later: bool = False) -> Iterator[Placed]:
    """The tiles of round pins, or of the holes for tubes. One that is cut has a straight bottom."""
    centres, snap = plan.pattern.centres(), plan.snap
    lines = [] if cuts_later else patch_lines(plan, spacing)
    line_rows = np.reshape(lines, (-1, 4))
    edge = replace(plan.root, scale=plan.root.scale / radius)

    def build(centre: Floats, polygon: Floats, crosses: Mask) -> Footprint:
        tile = round_tile(centre, centre + polygon, radius, spacing, edge, solid)
        return cut(tile, list(compress(lines, crosses)), snap) if crosses.any() else replace(tile, bottom=tile.top)

    outlines = {}
    in_piece = (centres >= plan.low - plan.near).all(axis=2)
    for j, k in np.argwhere(in_piece):
        centre = centres[j, k]
        place = _surroundings(plan, j, k, centre)
        if place not in outlines:
            outlines[place] = _outline(plan, centres, j, k)
        polygon, low, high, outline_key = outlines[place]
        crosses, cuts = _crossing(line_rows, centre, low, high, snap)
        key = outline_key, plan.key(cuts), None if cuts_later else plan.heated_part(centre + low, centre + high)
        yield key, centre, partial(build, centre, polygon, crosses)


def _grid_lines(plan: Plan, half: float, spacing: Spacing, axis: int, longest: float) -> tuple[Floats, list[float]]:
    """The ends of the cells along one axis of the plate, and the borders between tiles among them."""
    pattern, low, high = plan.pattern, plan.low[axis], plan.high[axis]
    centres = pattern.centres()[..., axis]
    row = centres[:, 0] if axis == 0 else centres[0]
    # Staggered rows can interlock, and then no straight border passes between the pins. Nor may one graze a flank.
    halfway = (row[1:] + row[:-1]) / 2
    clear = [at for at in halfway if at > low and np.abs(centres - at).min() > half * (1 + SLIVER)]
    borders = distinct([low, high, *clear])
    flanks = np.unique([centres - half, centres + half])
    flanks = flanks[(flanks > low) & (flanks < high * (1 - ROUNDING))]
    middles = np.unique(centres[centres > low]) if axis == 0 and not spacing.size else ()
    breaks = distinct([*borders, *flanks, *plan.edges(axis)], middles, near=SLIVER)
    ends = [np.array([low])]
    for a, b in pairwise(breaks):
        nearest = flanks[np.argsort(np.abs(flanks - (a + b) / 2))[:2]]
        features = [replace(plan.root, at=at) for at in nearest] + plan.patch_features(axis)
        features += plan.further[axis]
        ends.append(spacing.ends([a, b], features, longest)[1:])
    return np.concatenate(ends), borders


def box_tiles(plan: Plan, half: tuple[float, float], spacing: Spacing, longest: float) -> Iterator[Placed]:
    """The tiles of square pins or plate fins, whose roots have these half-sizes."""
    (ys, y_borders), (zs, z_borders) = (_grid_lines(plan, half[axis], spacing, axis, longest) for axis in (0, 1))
    centres, near = plan.pattern.centres().reshape(-1, 2), plan.near

    def build(y: Floats, z: Floats, pins: Floats) -> Footprint:
        spacing.check(12 * len(y) * len(z))  # 4 nodes to a cell in plan, on at least 3 levels
        section = rectangle(y, z)
        middles, pin = section.points[section.quads[:, 4]], np.full(len(section.quads), -1)
        for index, centre in enumerate(pins):
            pin[(np.abs(middles - centre) < half).all(axis=1)] = index
        return Footprint(section.points, section.points, section.quads, pin, pins)

    for (y0, y1), (z0, z1) in product(pairwise(y_borders), pairwise(z_borders)):
        low, high = np.array([y0, z0]), np.array([y1, z1])
        y = ys[(ys > y0 - near) & (ys < y1 + near)]
        z = zs[(zs > z0 - near) & (zs < z1 + near)]
        overlaps = ((centres > low - half + near) & (centres < high + half - near)).all(axis=1)
        pins = centres[overlaps]
        key = plan.key(y - y0), plan.key(z - z0), plan.key(pins - low), plan.heated_part(low, high)
        yield key, low, partial(build, y, z, pins)
