"""A sink as a stack: one plan swept through the plate, and members that are tied on top of it.

The plan is refined round each source, and cut along a patch's edges. The members are not, so a few meshes serve
for all of them.

A held base needs those cuts. A powered one could be integrated as a source is (`fem/patches.py`), but that is no
quicker over seeded sinks, and on some it takes 3 to 6 times as long. So the base is always cut, and a source never.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.case.shapes.sinks import Sink
from fem3d.cells.mesh import Block, Stack, Symmetry, Tile, VolumeMesh, coincident, merged
from fem3d.meshing.cutting import CORNERS, EDGES, Line, crossed, cut_cells, straight_cells, straightened
from fem3d.meshing.footprint import Footprint
from fem3d.meshing.grading import Hints, Spacing
from fem3d.meshing.halving import Refined, Target, divided, refined
from fem3d.meshing.sections import outline, swept
from fem3d.meshing.sinks import SinkLayout, pin_blocks
from fem3d.meshing.tie import point_areas, tie
from fem3d.meshing.tiling import Placed, Plan, patch_lines

# At level 1, the edges on a source's outline as a share of its smaller half-size, and their growth with distance
SOURCE_CELL, SOURCE_GROWTH = 0.7, 1.6
# In a transient they are at most so many times the depth that heat reaches at first, but no shorter than that share.
DEPTH_CELL, LEAST_CELL = 3.0, 0.05
AREA_ERROR, MOST_AIMS = 1e-5, 6  # of a patch. Each aim takes off about nine tenths of what is left.


@dataclass(frozen=True)
class _Copies:
    """One distinct tile, and how far each of its copies is moved."""

    footprint: Footprint
    moves: Floats


def _distinct(placed: Iterable[Placed], spacing: Spacing, levels: int) -> list[_Copies]:
    classes: dict[Hashable, tuple[Footprint, list[Floats]]] = {}
    total = 0
    for key, position, build in placed:
        if key not in classes:
            classes[key] = build(), []
        classes[key][1].append(position)
        spacing.check(total := total + 4 * levels * len(classes[key][0].quads))
    return [_Copies(footprint, np.array(positions) - positions[0]) for footprint, positions in classes.values()]


def _joined(tiles: list[_Copies], plan: Plan) -> Footprint:
    """The whole plan. Its cells are those of each copy of each tile, in turn."""
    parts, borders, nodes, pins = [], [], 0, 0
    for tile in tiles:
        footprint, count = tile.footprint, np.arange(len(tile.moves))[:, None]
        first = nodes + len(footprint.top) * count
        places = [(points + tile.moves[:, None]).reshape(-1, 2) for points in (footprint.top, footprint.centres)]
        pin = np.where(footprint.pin < 0, -1, footprint.pin + pins + len(footprint.centres) * count).ravel()
        parts.append((*places, (footprint.quads + first[..., None]).reshape(-1, 9), pin))
        borders.append((np.unique(outline(footprint.quads)) + first).ravel())
        nodes, pins = nodes + len(places[0]), pins + len(places[1])
    top, centres, quads, pin = (np.concatenate(column) for column in zip(*parts))
    border, same = np.concatenate(borders), np.arange(nodes)
    number, kept = coincident(top[border], plan.near / 5)
    same[border] = border[kept[number]]
    used, number = np.unique(same, return_inverse=True)
    top = np.where(np.abs(top[used]) > 1e-5 * plan.near, top[used], 0)  # on to the planes of symmetry
    return Footprint(top, top, number[quads].astype(np.int32), pin, centres)


def _member(sink: Sink, layout: SinkLayout, section: Footprint) -> VolumeMesh:
    """One member, whose first nodes are its section's."""
    start, fin = sink.plate[0], sink.member
    above, blocks = pin_blocks(fin, layout.plan, section, layout.pin_x, np.arange(len(section.top)), start)
    points = np.vstack([np.column_stack([np.full(len(section.top), start), section.top]), above])
    cells, faces = merged(blocks[:1]), merged(blocks[1:])
    root = (Block("root", "quad", section.quads),)
    return VolumeMesh(points, 2, cells, faces, layered=True, graded=True, cusped=fin.outline.cusped, joints=root)


def _members(sink: Sink, layout: SinkLayout, tiles: list[_Copies], first: int) -> tuple[list[Tile], Floats, Ints]:
    """The distinct members with nodes from `first` on, those nodes' places, and the roots' nodes in each cell."""
    classes: dict[Hashable, tuple[VolumeMesh, Floats, list[Ints]]] = {}
    points, roots = [], []
    for tile in tiles:
        footprint = tile.footprint
        roots.append(np.zeros((len(tile.moves), *footprint.quads.shape), np.int32))
        for pin in np.unique(footprint.pin[footprint.pin >= 0]):
            used, quads = np.unique(footprint.quads[footprint.pin == pin], return_inverse=True)
            quads, top, centre = quads.reshape(-1, 9), footprint.top[used], footprint.centres[pin]
            if (key := (layout.plan.key(top - centre), quads.tobytes())) not in classes:
                section = Footprint(top, top, quads, np.zeros(len(quads), int), centre[None])
                classes[key] = _member(sink, layout, section), centre, []
            mesh, origin, copies = classes[key]
            nodes = first + np.arange(len(tile.moves) * len(mesh.points), dtype=np.int32).reshape(len(tile.moves), -1)
            moves = np.pad(tile.moves + centre - origin, ((0, 0), (1, 0)))
            points.append((mesh.points + moves[:, None]).reshape(-1, 3))
            roots[-1][:, footprint.pin == pin] = nodes[:, quads]
            copies.append(nodes)
            first += nodes.size
    members = [Tile(mesh, np.vstack(nodes), np.unique(mesh.joints[0].nodes)) for mesh, _, nodes in classes.values()]
    return members, np.vstack(points), np.vstack([root.reshape(-1, 9) for root in roots])


def _targets(hints: Hints, level: int) -> list[Target]:
    targets = []
    for source in hints.sources:
        half = min(source.half) * min(1, min(hints.stretch) / max(hints.stretch)) ** 0.5
        size = min(SOURCE_CELL * half, max(DEPTH_CELL * hints.depth, LEAST_CELL * half))
        targets.append(Target(source, size / level, SOURCE_GROWTH / level))
    return targets


def _to_cut(fine: Refined, is_floor: Mask, corners: Floats, chosen: Mask) -> Floats:
    """Some cells: each node as the lines see it, its position, and its place. Under a member those two must agree."""
    cells = np.concatenate([straight_cells(corners[chosen]), fine.cells(chosen)], axis=2)
    bare = is_floor[fine.parents[chosen]]
    cells[bare, :, 2:4] = straightened(cells[bare, :, 2:4])
    return cells


def _drift(plan: Plan, fine: Refined, is_floor: Mask, axis: int, at: float) -> float:
    """How far a cut at the patch's edge would lie from it on average, since it follows the cells' curves."""
    line, corners = (axis, at, -np.inf, np.inf), fine.points[fine.quads[:, CORNERS]]
    cells = _to_cut(fine, is_floor, corners, crossed(corners, [line], plan.snap))[..., :4]
    edges = cut_cells(cells, [line], plan.snap)[0][:, EDGES].reshape(-1, 3, 4)
    edges = edges[(np.abs(edges[..., axis] - at) <= plan.snap).all(axis=1)]
    reach = plan.patch[1 - axis]
    lengths = np.ptp(np.clip(edges[..., 1 - axis], -reach, reach), axis=1) / 2  # each is an edge of two pieces
    return float(
        lengths @ (edges[..., 2 + axis] - at) @ [1 / 6, 4 / 6, 1 / 6] / (reach - max(-reach, plan.low[1 - axis]))
    )


def _cut(plan: Plan, fine: Refined, is_floor: Mask, lines: list[Line]) -> tuple[Refined, Mask]:
    """The plan cut along a patch's lines, and which of its cells lie in the patch.

    The lines see every cell as straight. So a cut wavers a little in curved ones. Each edge is aimed to be right on
    average, and then all are moved until the area is right.
    """
    edges = {axis: np.array(plan.edges(axis)) for axis in (0, 1) if lines and plan.edges(axis)}
    drifts = {
        axis: np.array([_drift(plan, fine, is_floor, axis, at) for at in places]) for axis, places in edges.items()
    }
    sides = plan.patch - np.maximum(plan.low, -plan.patch)
    for _ in range(MOST_AIMS):
        seen = fine.points.copy()
        for axis, places in edges.items():
            seen[:, axis] += np.interp(seen[:, axis], places, drifts[axis])
        pieces, middles = _cut_as_seen(plan, fine, is_floor, lines, seen)
        is_base = np.all(np.abs(middles) < plan.patch, axis=1)
        excess = point_areas(pieces.points[pieces.quads[is_base]]).sum() - sides.prod() if edges else 0.0
        if abs(excess) <= AREA_ERROR * sides.prod():
            break
        length = sum(len(places) * sides[1 - axis] for axis, places in edges.items())
        drifts = {axis: drifts[axis] + np.sign(places) * excess / length for axis, places in edges.items()}
    return pieces, is_base


def _cut_as_seen(plan: Plan, fine: Refined, is_floor: Mask, lines: list[Line], seen: Floats) -> tuple[Refined, Floats]:
    """The cut plan, and each cell's middle, where the lines take its nodes to be at `seen`."""
    corners = seen[fine.quads[:, CORNERS]]
    chosen = crossed(corners, lines, plan.snap)
    cells, sources = cut_cells(_to_cut(fine, is_floor, corners, chosen), lines, plan.snap)
    return divided(fine, chosen, cells[..., 2:], sources), np.vstack([corners[~chosen].mean(axis=1), cells[:, 4, :2]])


def _plate(plan: Plan, fine: Refined, is_base: Mask, is_floor: Mask, x: Floats) -> tuple[Floats, list[Block]]:
    """The plate's points, and its cells and faces."""
    points = np.empty((len(fine.points), len(x), 3))
    points[..., 0] = x
    points[..., 1:] = fine.points[:, None]
    numbers, quads = np.arange(points[..., 0].size, dtype=np.int32).reshape(-1, len(x)).T, fine.quads
    edges = outline(quads)
    rim = (np.abs(fine.points[edges]).min(axis=1) > plan.high - plan.near).any(axis=1)
    return points.reshape(-1, 3), [
        Block("plate", "hex", swept(numbers, quads)),
        Block("base", "quad", numbers[0][quads[is_base]]),
        Block("underside", "quad", numbers[0][quads[~is_base]]),
        Block("floor", "quad", numbers[-1][quads[is_floor]]),
        Block("rim", "quad", swept(numbers, edges[rim])),
    ]


def stack_mesh(sink: Sink, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """A pin array or a plate-fin sink, at one level."""
    layout = SinkLayout.of(sink, spacing, hints, cuts_later=True)
    x, plan = layout.plate_x, layout.plan
    tiles = _distinct(layout.tiles, spacing, len(x))
    coarse = _joined(tiles, plan)
    lines = patch_lines(plan, spacing)
    fine, is_base = _cut(plan, refined(coarse.top, coarse.quads, _targets(hints, spacing.level)), coarse.pin < 0, lines)
    first = len(fine.points) * len(x)
    spacing.check(first + 4 * len(layout.pin_x) * int((coarse.pin >= 0).sum()))
    points, blocks = _plate(plan, fine, is_base, coarse.pin[fine.parents] < 0, x)
    members, above, roots = _members(sink, layout, tiles, first)
    above *= np.abs(above) > 1e-5 * plan.near  # on to the planes of symmetry
    for member in members:
        parts = (*member.mesh.cells, *member.mesh.faces)
        blocks += [replace(b, nodes=member.nodes.take(b.nodes, axis=1).reshape(-1, b.nodes.shape[1])) for b in parts]
    ties = tie(coarse, fine, roots, np.arange(len(x) - 1, first, len(x)), first + len(above))
    return VolumeMesh(
        np.vstack([points, above]),
        2,
        merged(block for block in blocks if block.kind == "hex"),
        merged(block for block in blocks if block.kind == "quad"),
        Symmetry.mirrors(*plan.mirrors),
        layered=True,
        graded=True,
        cusped=sink.member.outline.cusped,
        stack=Stack(fine.points, fine.quads, x, tuple(members), ties),
    )
