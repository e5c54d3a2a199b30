"""Cutting a plan's cells, so that straight lines on its bottom run along their edges.

A cell is first halved into triangles. A piece takes its place on the top from the quadratic map of its triangle. So
the pieces fill the cell exactly, and are as valid as it is however thin they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.mesh import coincident
from fem3d.cells.reference import reference
from fem3d.meshing.footprint import Footprint

Line = tuple[int, float, float, float]  # an axis of the plan, a coordinate on it, and from where to where it runs
SNAP = 1e-5  # a corner this near a line, as a share of the tile, counts as on it
SOUND = 0.2  # the least of a triangle's Jacobian over its mean. Near zero, its gradients would be poor.
CORNERS = [0, 6, 8, 2]  # of a cell, in turn
EDGES = [[0, 3, 6], [6, 7, 8], [8, 5, 2], [2, 1, 0]]  # in turn too. A triangle's last has no length.
AS_TRIANGLE = [0, 5, 8, 3, 7, 6]  # the six nodes of a cell whose first and last corners are one
_HALVES = [[0, 4, 8, 3, 7, 6], [0, 1, 2, 4, 5, 8]]  # and of any other cell's two triangles


def straight_cells(corners: Floats) -> Floats:
    """The nine nodes of cells with straight edges, from their corners in turn, (..., 4, 2)."""
    return np.asarray(reference("quad", 1).values(reference("quad", 2).nodes)[:, [0, 2, 3, 1]] @ corners)


def _soundness(cells: Floats) -> Floats:
    """The least Jacobian at the nodes of each cell's two triangles, over its mean there. Below zero, one folds."""
    triangle = reference("tri", 2)
    jacobians = np.linalg.det(triangle.gradients(triangle.nodes) @ cells[:, _HALVES][:, :, None])
    return np.asarray((jacobians / jacobians.mean(axis=2, keepdims=True)).min(axis=(1, 2)))


def straightened(cells: Floats) -> Floats:
    """Cells, (cells, 9, 2), whose diagonals are as straight as their curved edges allow, so that cuts waver less."""
    straighter, is_quad = cells.copy(), np.abs(cells[:, 0] - cells[:, 2]).max(axis=1) > 1e-14
    quads = cells[is_quad]
    bend, centres = quads[:, [0, 8]].mean(axis=1) - quads[:, 4], quads[:, 4].copy()
    for share in np.linspace(0.125, 1, 8):
        tried = quads.copy()
        tried[:, 4] += share * bend
        centres = np.where(_soundness(tried)[:, None] > SOUND, tried[:, 4], centres)
    straighter[is_quad, 4] = centres
    return straighter


@dataclass(frozen=True)
class _Polygons:
    """Convex polygons, (count, most, 2), each with its first corner repeated to fill its row; and their triangles."""

    corners: Floats
    counts: Ints
    owners: Ints

    @classmethod
    def of(cls, points: Floats, kept: Mask, owners: Ints) -> "_Polygons":
        counts = kept.sum(axis=1)
        order = np.argsort(~kept, axis=1, kind="stable")[:, : counts.max(initial=3)]
        order = np.where(np.arange(order.shape[1]) < counts[:, None], order, order[:, :1])
        return cls(np.take_along_axis(points, order[..., None], axis=1), counts, owners)

    @classmethod
    def joined(cls, parts: Sequence["_Polygons"]) -> "_Polygons":
        most = max(part.corners.shape[1] for part in parts)
        rows = [p.corners[:, np.where(np.arange(most) < p.corners.shape[1], np.arange(most), 0)] for p in parts]
        return cls(np.vstack(rows), *(np.concatenate(column) for column in zip(*((p.counts, p.owners) for p in parts))))

    def only(self, chosen: Mask) -> "_Polygons":
        return _Polygons(self.corners[chosen], self.counts[chosen], self.owners[chosen])

    def divided(self, line: Line, snap: float) -> "_Polygons":
        """Each in two, if the line runs right through it. A line that ends inside adds a corner where it enters."""
        axis, value, low, high = line
        heights = self.corners[..., axis] - value
        heights[np.abs(heights) <= snap] = 0
        is_met = (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)
        met, heights = self.only(is_met), heights[is_met]
        ends, rises = np.roll(met.corners, -1, axis=1), np.roll(heights, -1, axis=1)
        crosses = heights * rises < 0
        crossings = met.corners + (heights / np.where(crosses, heights - rises, 1))[..., None] * (ends - met.corners)

        def in_turn(at_corners: Floats, on_edges: Floats) -> Floats:
            both = np.stack([at_corners, on_edges], axis=2)
            return both.reshape(len(both), 2 * both.shape[1], *both.shape[3:])

        points, levels = in_turn(met.corners, crossings), in_turn(heights, 0 * heights)
        is_corner = in_turn(np.arange(heights.shape[1]) < met.counts[:, None], np.zeros_like(crosses))
        is_point = is_corner | in_turn(np.zeros_like(crosses), crosses)
        reached = (points[..., 1 - axis] > low - 2 * snap) & (points[..., 1 - axis] < high + 2 * snap)
        through = (reached | ~is_point | (levels != 0)).all(axis=1)
        choices = (
            (~through, is_corner | (is_point & reached)),
            (through, is_point & (levels <= 0)),
            (through, is_point & (levels >= 0)),
        )
        parts = [_Polygons.of(points[rows], kept[rows], met.owners[rows]) for rows, kept in choices]
        return _Polygons.joined([self.only(~is_met), *parts])

    def quads(self) -> tuple[Floats, Ints]:
        """As quadrilaterals, (count, 4, 2), of which some have a repeated corner; and each one's triangle."""
        quads, owners = [], []
        for count in np.unique(self.counts):
            polygons = self.only(self.counts == count)
            corners = polygons.corners[:, :count]
            edges = np.roll(corners, -1, axis=1) - corners
            edges /= np.linalg.norm(edges, axis=2, keepdims=True)
            before = np.roll(edges, 1, axis=1)
            # Two edges within a milliradian of one line count as straight. No fan can start from a corner on one.
            turns = np.abs(edges[..., 0] * before[..., 1] - edges[..., 1] * before[..., 0])
            from_middle = (turns < 1e-3).any(axis=1) & (count > 3)
            corners = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
            fans = [[count, (n - 1) % count, n, count] for n in range(count)]
            for rows, pieces in (
                (from_middle, fans),
                (~from_middle, [[0, n, n + 1, (n + 2) % count] for n in range(1, count - 1, 2)]),
            ):
                quads.append(corners[rows][:, pieces].reshape(-1, 4, 2))
                owners.append(np.repeat(polygons.owners[rows], len(pieces)))
        return np.vstack(quads), np.concatenate(owners)


def crossed(corners: Floats, lines: Sequence[Line], snap: float) -> Mask:
    """Which cells, by their corners, some lines may pass through."""
    low, high, is_crossed = corners.min(axis=1) + snap, corners.max(axis=1) - snap, np.zeros(len(corners), bool)
    for axis, value, start, stop in lines:
        # The boxes are shrunk by one snap, and a line reaches two past its end.
        beside = (high[:, 1 - axis] > start - 3 * snap) & (low[:, 1 - axis] < stop + 3 * snap)
        is_crossed |= (low[:, axis] < value) & (value < high[:, axis]) & beside
    return is_crossed


def cut_cells(cells: Floats, lines: Sequence[Line], snap: float) -> tuple[Floats, Ints]:
    """The pieces of cells, (count, 9, values), whose first two values are places on the bottom; and each one's cell."""
    is_cut = crossed(cells[:, CORNERS, :2], lines, snap)
    if not is_cut.any():
        return cells, np.arange(len(cells))
    is_triangle = np.abs(cells[:, 0, :2] - cells[:, 2, :2]).max(axis=1) < 1e-6 * snap
    # In a plain parallelogram, the map of either half holds all over, so it need not be halved.
    skew = np.abs(straight_cells(cells[:, CORNERS]) - cells).max(axis=1) + np.abs(
        cells[:, [0, 8]].sum(1) - cells[:, [2, 6]].sum(1)
    )
    is_plain = (skew <= 1e-9 * np.ptp(cells, axis=1)).all(axis=1)
    kinds = is_triangle, is_plain & ~is_triangle, ~is_plain & ~is_triangle
    whole, plain, halved = (np.flatnonzero(is_cut & kind) for kind in kinds)
    parts = (whole, AS_TRIANGLE), (plain, _HALVES[0]), (halved, _HALVES[0]), (halved, _HALVES[1])
    triangles = np.vstack([cells[rows][:, nodes] for rows, nodes in parts])
    corners = triangles[:, [0, 5, 2], :2]
    outlines, counts, in_plain = corners[:, [0, 1, 2, 0]], np.full(len(corners), 3), len(whole) + np.arange(len(plain))
    outlines[in_plain], counts[in_plain] = cells[plain][:, CORNERS, :2], 4
    polygons = _Polygons(outlines, counts, np.arange(len(corners)))
    for line in lines:
        polygons = polygons.divided(line, snap)
    quads, owners = polygons.quads()
    bottom = straight_cells(quads)
    xi = (bottom - corners[owners, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])[owners]
    pieces = reference("tri", 2).values(xi.reshape(-1, 2)).reshape(-1, 9, 6) @ triangles[owners]
    pieces[..., :2] = bottom
    sources = np.concatenate([rows for rows, _ in parts])[owners]
    return np.vstack([cells[~is_cut], pieces]), np.append(np.flatnonzero(~is_cut), sources)


def cut(footprint: Footprint, lines: Sequence[Line], snap: float) -> Footprint:
    """A footprint with its cells cut."""
    cells, sources = cut_cells(np.hstack([footprint.bottom, footprint.top])[footprint.quads], lines, snap)
    points = cells.reshape(-1, 4)
    number, first = coincident(points[:, :2], 1e-6 * snap)  # far below the narrowest piece, which is about a snap
    return Footprint(
        points[first, 2:], points[first, :2], number.reshape(-1, 9), footprint.pin[sources], footprint.centres
    )
