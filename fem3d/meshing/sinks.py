"""Hexahedral meshes of heat sinks and finned tubes: each distinct tile is swept once, and then copied."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.case.loads import Outline
from fem3d.case.shapes.finned_tube import FinnedTube
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.sinks import Sink
from fem3d.cells.mesh import Block, Symmetry, Tile, VolumeMesh, coincident, merged
from fem3d.meshing.fins import along_fin, strength
from fem3d.meshing.footprint import Footprint
from fem3d.meshing.grading import Feature, Hints, Spacing
from fem3d.meshing.sections import numbered, outline, swept, with_middles
from fem3d.meshing.tiling import Placed, Plan, box_tiles, round_tiles

# Condensing a tile costs the cube of its border. It pays if the border is short, or the tiles recur often, or the
# mesh is too large to factorise whole. All three limits are empirical, and change only the time and the memory.
SHORT_BORDER = 1000  # nodes
OFTEN = 5  # copies of each distinct tile, on average
LARGE_MESH = 400_000  # nodes


@dataclass(frozen=True)
class Template:
    """A tile's mesh, without the `walls` round its plate: those of a copy may be rim, mirror or a seam.

    `border` holds the walls' nodes as (nodes in plan, levels).
    """

    mesh: VolumeMesh
    walls: Ints
    border: Ints

    @classmethod
    def of(cls, points: Floats, blocks: list[Block], numbers: Ints, edges: Ints, cusped: bool = False) -> "Template":
        cells, faces = (merged(block for block in blocks if block.kind == kind) for kind in ("hex", "quad"))
        mesh = VolumeMesh(points, 2, cells, faces, layered=True, graded=True, cusped=cusped)
        return cls(mesh, swept(numbers, edges), numbers[:, np.unique(edges)].T)


def _plate(footprint: Footprint, x: Floats) -> tuple[Ints, Floats]:
    rise = ((x - x[0]) / (x[-1] - x[0]))[:, None, None]
    plan = footprint.bottom + rise * (footprint.top - footprint.bottom)
    return numbered(np.concatenate([np.broadcast_to(x[:, None, None], (*plan.shape[:2], 1)), plan], axis=2), False)


def pin_blocks(
    fin: Swept, plan: Plan, footprint: Footprint, x: Floats, roots: Ints, start: float
) -> tuple[Floats, list[Block]]:
    """The points above the plate, and the pins' cells and faces. `roots` numbers the plate's top nodes."""
    standing = footprint.pin >= 0
    used, quads = np.unique(footprint.quads[standing], return_inverse=True)
    quads, centres = quads.reshape(-1, 9), np.empty((len(used), 2))
    centres[quads] = footprint.centres[footprint.pin[standing], None]
    scale, flat = fin.outline(x[1:])[:, None] / fin.outline.base, footprint.top[used]
    y, z = (centres[:, axis] + scale * (flat - centres)[:, axis] for axis in (0, 1))
    placed = np.broadcast_arrays(start + x[1:, None], y, z if fin.tapers_both_ways else flat[:, 1])
    numbers, points = numbered(np.stack(placed, axis=-1), fin.outline.sharp)
    numbers = np.vstack([roots[used], numbers + roots.max() + 1])
    edges = outline(quads)
    edges = edges[~((np.abs(flat[edges]) < plan.near).all(axis=1) & plan.mirrors).any(axis=1)]
    ends = (flat[edges[:, 0], 1] == flat[edges[:, 2], 1]) & ("ends" in fin.boundaries)
    return points, [
        Block("pins", "hex", swept(numbers, quads)),
        Block("side", "quad", swept(numbers, edges[~ends])),
        Block("ends", "quad", swept(numbers, edges[ends])),
        Block("tip", "quad", numbers[-1][quads[: 0 if fin.outline.sharp else None]]),
    ]


def _numbered_tiles(templates: list[Template], moves: list[Floats], size: float) -> tuple[list[Tile], int]:
    """Number the copies' nodes: first the borders, column by column, then each copy's own."""
    seams = [
        (template.mesh.points[template.border[:, 0]] + move[:, None]).reshape(-1, 3)
        for template, move in zip(templates, moves)
    ]
    shared, kept = coincident(np.vstack(seams), 1e-10 * size)  # above rounding, and below the finest cell
    levels = templates[0].border.shape[1]
    count, tiles = len(kept) * levels, []
    for template, move, seam in zip(templates, moves, np.split(shared, np.cumsum([len(s) for s in seams]))):
        nodes = np.empty((len(move), len(template.mesh.points)), np.int32)
        nodes[:, template.border] = seam.reshape(len(move), -1, 1) * levels + np.arange(levels)
        inner = np.setdiff1d(np.arange(len(template.mesh.points)), template.border)
        nodes[:, inner] = count + np.arange(len(move) * len(inner)).reshape(len(move), -1)
        count += len(move) * len(inner)
        tiles.append(Tile(template.mesh, nodes, template.border.ravel()))
    return tiles, count


def _assembled(
    placed: Iterable[Placed], sweep: Callable[[Footprint], Template], spacing: Spacing, plan: Plan, symmetry: Symmetry
) -> VolumeMesh:
    """Sweep each distinct tile, place its copies, and join them on their borders."""
    classes: dict[Hashable, tuple[Template, list[Floats]]] = {}
    total, size = 0, 2 * float(plan.high.max())
    for key, position, build in placed:
        if key not in classes:
            classes[key] = sweep(build()), []
        template, positions = classes[key]
        positions.append(position)
        total += len(template.mesh.points) - template.border.size // 2  # two tiles share a border node
        spacing.check(total * (2 ** len(symmetry.planes) if spacing.size else 1))
    moves = [np.pad(np.array(positions) - positions[0], ((0, 0), (1, 0))) for _, positions in classes.values()]
    templates = [template for template, _ in classes.values()]
    tiles, count = _numbered_tiles(templates, moves, size)
    points = np.empty((count, 3))
    for tile, move in zip(tiles, moves):
        for start in range(0, len(move), 8):  # a few copies at a time, which stay in the cache
            placed_points = tile.mesh.points + move[start : start + 8, None]
            placed_points *= np.abs(placed_points) > 1e-14 * size  # onto the planes of symmetry
            points[tile.nodes[start : start + 8]] = placed_points

    def copies(part: str) -> list[Block]:
        return [
            replace(block, nodes=tile.nodes.take(block.nodes, axis=1).reshape(-1, block.nodes.shape[1]))
            for tile in tiles
            for block in getattr(tile.mesh, part)
        ]

    walls = np.vstack(
        [tile.nodes.take(template.walls, axis=1).reshape(-1, 9) for tile, template in zip(tiles, templates)]
    )
    rim = np.any(np.abs(points[walls[:, [0, 2]], 1:]).min(axis=1) > plan.high - 1e-9 * size, axis=1)
    faces = merged([*copies("faces"), Block("rim", "quad", walls[rim])])
    placements, border = sum(map(len, moves)), max(len(tile.border) for tile in tiles)
    joined = placements > 1 and (border < SHORT_BORDER or placements >= OFTEN * len(tiles) or count > LARGE_MESH)
    return VolumeMesh(
        points,
        2,
        merged(copies("cells")),
        faces,
        symmetry,
        layered=True,
        graded=True,
        cusped=templates[0].mesh.cusped,
        tiles=tuple(tiles) * joined,
    )


def _patch_edge(sink: Sink, hints: Hints) -> Feature | None:
    """The grading toward the patch's edge. A held patch has a far stronger singularity than a powered one."""
    if np.allclose(sink.patch, sink.plate[1:], rtol=1e-9, atol=0):
        return None
    # The edge is felt over half the patch, or over the two thicknesses in which the plate evens the heat out.
    scale = min(*sink.patch, 4 * sink.plate[0] / min(hints.stretch), 8 * hints.depth) / 2
    # Above a Biot number of a few, a face acts as if held.
    held = max(hints.h_over_k["base"], hints.h_over_k["underside"]) * scale > 3
    # A patch of about one tile gets little help from the tiles' own cells, so it takes more weight.
    small = min(sink.patch) < 1.5 * sink.pattern.pitch[0]
    power, weight = (4, 0.9 if small else 0.75) if held else (2, 1.4 if small else 0.7)
    # The edge's error goes with the share of the resistance that lies there. This evens it out over seeded sinks.
    return Feature(0, scale, power, weight * (0.55 + 1.1 * math.sqrt(hints.patch_share)))


def _toward_sources(sink: Sink, hints: Hints, axis: int) -> list[Feature]:
    """A plate fin's cells can be long, but must follow what a source does to it through the plate."""
    if "ends" not in sink.boundaries:
        return []
    depth = sink.plate[0] / hints.stretch[axis]
    patches = [*hints.sources, *[Outline((0.0, 0.0), (sink.patch[0] / 2, sink.patch[1] / 2))] * hints.stacked]
    edges = [(patch.centre[axis] + side * patch.half[axis], patch.half[axis]) for patch in patches for side in (-1, 1)]
    edges = [(at, half) for at, half in edges if abs(at) < 0.499 * sink.plate[1 + axis]]
    return [Feature(at, math.hypot(depth, half / 2)) for at, half in edges]


def _toward_ends(sink: Sink, hints: Hints) -> list[Feature]:
    """A plate fin's cooled ends chill it over 1/m, and cells as long as the fin would miss that at every low level."""
    if "ends" not in sink.boundaries:
        return []
    half, reach = sink.member.root_breadth / 2, hints.reach(sink.member.outline.length)
    weight = 1.5 * strength(hints.h_over_k["ends"] * reach)
    return [Feature(side * half, reach / hints.stretch[1], 2, weight) for side in (-1, 1)]


def _along_stream(sink: Sink, hints: Hints) -> list[Feature]:
    """In a channel h is steep at the mouth, and may dip further on. A fin evens that out over 1/m or its length."""
    onward = hints.stream[2]  # the channels run along z
    if not (onward and "ends" in sink.boundaries):
        return []
    width, reach = sink.member.root_breadth, hints.reach(sink.member.outline.length)
    weight = 1.5 * strength(hints.decay * sink.member.outline.length / 2)
    return [Feature(-math.copysign(width / 2, onward), max(reach, width / 30), 1.5, weight)]


@dataclass(frozen=True)
class SinkLayout:
    """Where a sink's nodes lie: its tiles in plan, and the levels along x in the plate and up a member."""

    plan: Plan
    tiles: Iterator[Placed]
    plate_x: Floats
    pin_x: Floats

    @classmethod
    def of(cls, sink: Sink, spacing: Spacing, hints: Hints, cuts_later: bool = False) -> "SinkLayout":
        fin, thickness = sink.member, sink.plate[0]
        half = fin.outline.base / 2, fin.root_breadth / 2
        # A pin's foot is a re-entrant corner, felt over its half-width or over two thicknesses of the plate.
        root = Feature(0, min(*half, 2 * thickness / min(hints.stretch)), 2.5, 0.6)
        along_z = _toward_sources(sink, hints, 1) + _toward_ends(sink, hints) + _along_stream(sink, hints)
        further = _toward_sources(sink, hints, 0), along_z
        plan = Plan(
            sink.pattern,
            hints.mirrors,
            np.array(sink.patch) / 2,
            root,
            _patch_edge(sink, hints),
            further,
        )
        depths = [replace(root, at=thickness), *([plan.patch_edge] if plan.patch_edge else []), *hints.skin(0.0)]
        depths += [Feature(0, min(source.half) * min(hints.stretch), 2, 1.2) for source in hints.sources]
        # Whatever takes away the mirror, such as a stream that warms, wants shorter cells that way.
        longest = sink.plate[2] / (2 if hints.mirrors[1] else 3)
        grid = replace(plan, patch=plan.high, patch_edge=None) if cuts_later else plan
        tiles = (
            round_tiles(plan, half[0], spacing, True, cuts_later)
            if fin.is_round
            else box_tiles(grid, half, spacing, longest)
        )
        # A blunt tip's outline has an infinite slope, and a sink's low levels need help to follow it.
        blunt = [Feature(fin.outline.length, fin.outline.length, 3, 1.5 * strength(hints.tip_share))]
        pin_x = along_fin(fin, spacing, hints, [root, *blunt * (fin.outline.power < 1)], thickness)
        return cls(plan, tiles, with_middles(spacing.ends([0, thickness], depths)), with_middles(pin_x))


def sink_mesh(sink: Sink, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """A pin array or a plate-fin sink, in one conforming mesh."""
    layout, fin, thickness = SinkLayout.of(sink, spacing, hints), sink.member, sink.plate[0]
    plan, plate_x, pin_x = layout.plan, layout.plate_x, layout.pin_x

    def sweep(footprint: Footprint) -> Template:
        numbers, points = _plate(footprint, plate_x)
        quads, edges = footprint.quads, outline(footprint.quads)
        heated = (np.abs(footprint.bottom[quads[:, 4]]) < plan.patch).all(axis=1)
        blocks = [
            Block("plate", "hex", swept(numbers, quads)),
            Block("base", "quad", numbers[0][quads[heated]]),
            Block("underside", "quad", numbers[0][quads[~heated]]),
            Block("floor", "quad", numbers[-1][quads[footprint.pin < 0]]),
        ]
        if (footprint.pin >= 0).any():
            above, standing = pin_blocks(fin, plan, footprint, pin_x, numbers[-1], thickness)
            points, blocks = np.vstack([points, above]), blocks + standing
        return Template.of(points, blocks, numbers, edges, fin.outline.cusped)

    return _assembled(layout.tiles, sweep, spacing, plan, Symmetry.mirrors(*plan.mirrors))


def tube_mesh(tube: FinnedTube, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """One fin of a finned tube. The others are its copies."""
    radius, thickness = tube.tube_diameter / 2, tube.fin[0]
    corner = strength(hints.h_over_k["side"] * thickness)
    # At a low Biot number the rings grow geometrically, for a logarithm. At a high one they crowd as at a pin's foot.
    root = Feature(0, min(hints.reach(radius), 2 * hints.depth), 1 + 1.5 * corner, 1.2)
    mirrors = hints.mirrors
    plan = Plan(tube.pattern, mirrors, np.array(tube.fin[1:]), root, None)
    faces = [Feature(at, thickness / 2, 2.5, 0.6 * corner) for at in (0, thickness)]
    x = (tube.fin_pitch - thickness) / 2 + with_middles(spacing.ends([0, thickness], faces, thickness))

    def sweep(footprint: Footprint) -> Template:
        numbers, points = _plate(footprint, x)
        quads, edges = footprint.quads, outline(footprint.quads)
        distances = np.hypot(*(footprint.top[edges[:, ::2]] - footprint.centres).T)
        bore = (distances < radius * (1 + 1e-10)).all(axis=0)
        blocks = [
            Block("solid", "hex", swept(numbers, quads)),
            Block("base", "quad", swept(numbers, edges[bore])),
            Block("side", "quad", numbers[[0, -1]][:, quads].reshape(-1, 9)),
        ]
        return Template.of(points, blocks, numbers, edges[~bore])

    symmetry = replace(Symmetry.mirrors(*mirrors), repeats=tube.fin_count, pitch=tube.fin_pitch)
    return _assembled(round_tiles(plan, radius, spacing, False), sweep, spacing, plan, symmetry)
