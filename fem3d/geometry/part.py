"""From a file's mesh to a sound quadratic one: repairing what is harmless, and refusing the rest."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.mesh import Block, VolumeMesh, coincident, merged
from fem3d.cells.numbering import node_keys, number, ranked_keys, tags
from fem3d.cells.quality import determinants, inverted
from fem3d.cells.reference import reference
from fem3d.cells.split import has_repeats, split
from fem3d.errors import InputError, listing
from fem3d.geometry.formats.raw import CORNERS, NO_SUCH_NODE, RawMesh, completion, vtk_order
from fem3d.geometry.slits import harmless_slits
from fem3d.geometry.strays import stray_notes
from fem3d.geometry.surfaces import surface_groups

Weld = Literal["nothing", "pieces", "seams"]  # what to join at coincident nodes; seams lie within a piece


@dataclass(frozen=True)
class SolidMeasures:
    """The true measures of the solid that a mesh was made from."""

    area: float
    volume: float

    def misfit(self, area: float, volume: float) -> float:
        return max(abs(area / self.area - 1), abs(volume / self.volume - 1))


@dataclass(frozen=True)
class Part:
    """A mesh with one unnamed block of each kind, its faces looking outward, and the file's groups.

    Groups are masks over the cells or the boundary faces, counted through the blocks. `piece` tells
    which connected piece each cell is in, and `behind` which cell each face belongs to. `last_face` is the
    highest N of the file's own `faceN`. If volume groups were left out, `whole` builds the part with them.
    """

    mesh: VolumeMesh
    volumes: dict[str, Mask]
    surfaces: dict[str, Mask]
    piece: Ints
    behind: Ints
    numbered: set[str] = field(default_factory=set)
    notes: tuple[str, ...] = ()
    exact: SolidMeasures | None = None
    last_face: int = 0
    whole: Callable[[], "Part | None"] = lambda: None


def position(point: Floats) -> str:
    return "({:.5g}, {:.5g}, {:.5g}) mm".format(*(np.round(point * 1e3, 9) + 0.0))


def by_block(blocks: Sequence[Block], values: NDArray[Any]) -> Iterator[tuple[Block, NDArray[Any]]]:
    """Each block with its share of some values, which are counted through all the blocks."""
    return zip(blocks, np.split(values, np.cumsum([len(block.nodes) for block in blocks])))


def face_number(name: str) -> int | None:
    """The 7 of `face7`."""
    match = re.fullmatch(r"face(\d{1,9})", name.strip().lower())
    return int(match[1]) if match else None


def _check_raw(raw: RawMesh) -> None:
    if not raw.cells:
        contents = f"only surface cells ({listing(raw.types)})" if raw.types else "no cells"
        raise InputError(
            f"has {contents} and no volume cells. Mesh the solid in 3D. In gmsh, give the volume a physical "
            "group too: once there is any group, it saves only what is in one"
        )
    for _, nodes in raw.cells:
        if nodes.min() < 0 or nodes.max() >= len(raw.points):
            raise InputError(NO_SUCH_NODE)
    broken = ~np.isfinite(raw.points.sum(axis=1))
    if broken.any() and any(broken[nodes].any() for _, nodes in raw.cells):
        raise InputError("has a node whose coordinates are not finite. Export it again")


def _by_position(centres: Floats) -> Ints:
    """An order in which nearby cells come together (a Morton curve), which speeds up every later step."""
    cells = ((centres - centres.min(axis=0)) / (np.ptp(centres, axis=0).max() or 1) * 1023).astype(np.int32).T
    spread = sum(((np.arange(1024) >> bit) & 1) << 3 * bit for bit in range(10))
    return np.argsort(spread[cells[0]] << 2 | spread[cells[1]] << 1 | spread[cells[2]])  # type: ignore[index]


def _quadratic(raw: RawMesh, points: Floats, raw_tags: Ints) -> tuple[Floats, Ints, list[tuple[str, Ints, Ints]], Ints]:
    """Complete every cell, keeping the first of any repeats.

    Returns the points, their tags, blocks of (kind, nodes, raw numbers), and the kept twin of each raw cell.
    """
    corners = [nodes[:, : len(CORNERS[kind])] for kind, nodes in raw.cells]
    (same,), count = number([np.concatenate([raw_tags[rows].sum(axis=1) for rows in corners])])
    first = np.empty(count, int)
    first[same[::-1]] = np.arange(len(same))[::-1]
    twin, start, types = first[same], 0, dict[tuple[str, int], list[tuple[Ints, Ints]]]()
    for kind, nodes in raw.cells:
        rows = start + np.arange(len(nodes))
        types.setdefault((kind, nodes.shape[1]), []).append((nodes[twin[rows] == rows], rows[twin[rows] == rows]))
        start += len(nodes)
    blocks = []
    # Linear cells come first, so that where the orders meet, the curved neighbour places the shared nodes.
    for (kind, _), parts in sorted(types.items(), key=lambda item: item[0][1] / len(CORNERS[item[0][0]])):
        nodes, rows = (np.concatenate(column) for column in zip(*parts))
        if len(rows):
            order = _by_position(points[nodes[:, 0]] + points[nodes[:, 2]])
            blocks.append((kind, nodes[order], rows[order]))
    corner_tags = [raw_tags[nodes[:, np.argsort(vtk_order(kind, 1))]] for kind, nodes, _ in blocks]
    numbers, count = number([node_keys(kind, 2, these) for (kind, _, _), these in zip(blocks, corner_tags)])
    placed, new_tags = np.empty((3, count)), np.zeros(count, np.uint64)
    for (kind, nodes, _), new, these in zip(blocks, numbers, corner_tags):
        for axis in range(3):
            placed[axis][new] = points[:, axis][nodes] @ completion(kind, nodes.shape[1]).T
        new_tags[new[:, reference(kind, 2).corners]] = these
    joined = []
    for kind in dict.fromkeys(kind for kind, _, _ in blocks):
        same_kind = [n for n, block in enumerate(blocks) if block[0] == kind]
        nodes = np.vstack([numbers[n] for n in same_kind])
        joined.append((kind, nodes, np.concatenate([blocks[n][2] for n in same_kind])))
    return np.ascontiguousarray(placed.T), new_tags, joined, twin


def _tangled(points: Floats, nodes: Ints, count: int, what: str) -> NoReturn:
    raise InputError(
        f"has tangled cells: {count:,} {what}, the first near {position(points[nodes].mean(axis=0))}. "
        "Mesh the part again, finer there or with the mesher's optimisation on"
    )


def _right_way_out(points: Floats, kind: str, nodes: Ints) -> Ints:
    """The cells with positive volumes. A folded or flat cell is refused."""
    cell, flip = reference(kind, 2), inverted(points, kind, 2, nodes)
    nodes[flip] = nodes[flip][:, cell.flipped]
    # Just inside the corners, since a sound cell may pinch to nothing at one of them.
    samples = cell.centre + 0.9 * (np.vstack([cell.nodes[cell.corners], cell.centre]) - cell.centre)
    values = determinants(points, kind, 2, nodes, samples)
    size = np.abs(points[nodes[:, -1]] - points[nodes[:, 0]]).max(axis=1)
    if (bad := values.min(axis=0) <= 1e-14 * size**3).any():
        _tangled(points, nodes[np.argmax(bad)], int(bad.sum()), "folded or flat")
    return nodes


def _looks_out(kind: str, local: Ints) -> bool:
    """Whether the normal of the face with these corners points out of a cell that has a positive volume."""
    at = reference(kind, 1).nodes[local]
    return bool(np.cross(at[2] - at[0], at[1] - at[0]) @ (at[0] - reference(kind, 1).centre) > 0)


def _handedness(kind: str, local: Ints, corners: Ints) -> Mask:
    """The sense in which each face turns as seen from its cell. The two sides of a sound face differ."""
    outward = _looks_out(kind, local)
    ring = corners[:, local[[0, 1, 2] if len(local) == 3 else [0, 1, 3, 2]]]
    if len(local) == 3:
        return np.asarray((ring[:, 0] < ring[:, 1]) ^ (ring[:, 1] < ring[:, 2]) ^ (ring[:, 2] < ring[:, 0]) ^ outward)
    lowest, rows = ring.argmin(axis=1), np.arange(len(ring))
    return np.asarray((ring[rows, lowest - 1] < ring[rows, (lowest + 1) % 4]) ^ outward)


def _connect(points: Floats, node_tags: Ints, blocks: list[tuple[str, Ints]]) -> tuple[list[Block], Ints, Ints]:
    """The boundary faces, the cell behind each, and each cell's connected piece."""
    keys, senses, cells, sides, start = [], [], [], [], 0
    for kind, nodes in blocks:
        corners = nodes[:, reference(kind, 2).corners]
        corner_tags = node_tags[corners].T
        for (face, local), (_, full) in zip(reference(kind, 1).faces, reference(kind, 2).faces):
            keys.append(corner_tags[local].sum(axis=0))
            senses.append(_handedness(kind, local, corners))
            cells.append(start + np.arange(len(nodes), dtype=np.int32))
            sides.append((face, nodes, full if _looks_out(kind, local) else full[reference(face, 2).flipped]))
        start += len(nodes)
    key, sense, cell = map(np.concatenate, (keys, senses, cells))
    order, ranked = ranked_keys(key)
    paired = np.flatnonzero(ranked[1:] == ranked[:-1])
    a, b = order[paired], order[paired + 1]
    if (folded := (sense[a] == sense[b]) | np.append(False, np.diff(paired) == 1)[: len(a)]).any():
        every = [row for _, nodes in blocks for row in nodes[:, :1]]
        _tangled(points, every[cell[a[np.argmax(folded)]]], int(folded.sum()), "lie inside their neighbours")
    outer = np.ones(len(key), bool)
    outer[a] = outer[b] = False
    faces, behind = [], []
    for kind in ("tri", "quad"):
        outside = [
            (nodes[mask][:, full], ids[mask])
            for (face, nodes, full), mask, ids in zip(sides, np.split(outer, np.cumsum([len(k) for k in keys])), cells)
            if face == kind and mask.any()
        ]
        if outside:
            faces.append(Block("", kind, np.vstack([nodes for nodes, _ in outside])))
            behind += [ids for _, ids in outside]
    graph = sparse.coo_array((np.ones(len(a), bool), (cell[a], cell[b])), shape=(start, start))
    return faces, np.concatenate(behind), connected_components(graph, directed=False)[1]


def is_tangled(mesh: VolumeMesh) -> bool:
    """Whether a quadratic mesh would be refused for its tangled cells, if it came from a file."""
    try:
        cells = [(block.kind, _right_way_out(mesh.points, block.kind, block.nodes.copy())) for block in mesh.cells]
        _connect(mesh.points, tags(len(mesh.points)), cells)
    except InputError:
        return True
    return False


def _built(raw: RawMesh, points: Floats, raw_tags: Ints) -> Part:
    placed, node_tags, blocks, twin = _quadratic(raw, points, raw_tags)
    notes = [*raw.notes, *stray_notes(raw)]
    if repeated := int((twin != np.arange(len(twin))).sum()):
        notes.append(f"{repeated:,} repeated cells were counted once.")
    if any(has_repeats(nodes[:, reference(kind, 2).corners]).any() for kind, nodes, _ in blocks if kind != "tet"):
        notes.append("The mesh has pyramids or collapsed cells, so all its cells were split into tetrahedra.")
        parts = split([(kind, nodes) for kind, nodes, _ in blocks])
        rows = np.concatenate([block[2][source] for block, (_, source) in zip(blocks, parts)])
        if not len(rows):
            raise InputError("has only cells that collapse to no volume. It is damaged: export it again")
        used, nodes = np.unique(np.vstack([nodes for nodes, _ in parts]), return_inverse=True)
        placed, node_tags = placed[used], node_tags[used]
        blocks = [("tet", nodes.reshape(-1, 10).astype(np.int32), rows)]
    cells = [(kind, _right_way_out(placed, kind, nodes)) for kind, nodes, _ in blocks]
    faces, behind, piece = _connect(placed, node_tags, cells)
    mesh = VolumeMesh(placed, 2, tuple(Block("", kind, nodes) for kind, nodes in cells), tuple(faces))
    rows, volumes = np.concatenate([block[2] for block in blocks]), {}
    for name, members in raw.volumes.items():
        inside = np.zeros(len(twin), bool)
        inside[twin[np.concatenate(members)]] = True
        volumes[name] = inside[rows]
    surfaces = surface_groups(raw, raw_tags, mesh, node_tags, notes)
    last = max((face_number(name) or 0 for name in (*raw.surfaces, *raw.node_sets)), default=0)
    return Part(mesh, volumes, surfaces, piece, behind, raw.numbered, tuple(notes), last_face=last)


def _check_whole(raw: RawMesh, part: Part) -> Part:
    """Look for what a list of cells that was cut short leaves: a ragged surface, or nodes in no cell."""
    faces = [(block.nodes, part.mesh.reference(block).corner_weights) for block in part.mesh.faces]
    edges = np.concatenate([nodes[:, np.count_nonzero(weights, axis=1) == 2].ravel() for nodes, weights in faces])
    used = np.zeros(len(raw.points), bool)
    for _, nodes in raw.cells:
        used[nodes] = True
    if (np.bincount(edges) > 2).any() or used.mean() < 0.75:
        raise InputError(
            "ends in its list of cells and seems to lack some, so it is probably truncated. Export it again. "
            "If it is complete, add a set or a step after the elements, or ENDDATA in a Nastran file"
        )
    note = f"{(~used).sum():,} nodes are in no cell, and the file has no end mark. Check that it is not truncated."
    return part if used.all() else replace(part, notes=(*part.notes, note))


def _without_slits(part: Part, slits: Mask) -> Part:
    if not slits.any():
        return part
    faces = merged(replace(block, nodes=block.nodes[kept]) for block, kept in by_block(part.mesh.faces, ~slits))
    note = f"{slits.sum():,} triangles of a seam match only at their edges. They count as inside the part."
    return replace(
        part,
        mesh=replace(part.mesh, faces=faces),
        surfaces={name: group[~slits] for name, group in part.surfaces.items()},
        behind=part.behind[~slits],
        notes=(*part.notes, note),
    )


def part_of(raw: RawMesh, scale: float, name: str, weld: Weld = "pieces") -> Part:
    """Check and repair the mesh of the file called `name`, whose unit is `scale` metres."""
    try:
        _check_raw(raw)
        points = np.nan_to_num(raw.points, posinf=0, neginf=0) * scale
        part = _built(raw, points, tags(len(points)))
        if weld == "seams" or (weld == "pieces" and part.piece.any()):
            # Parts that were meshed to match, but saved apart, become one where their nodes coincide.
            tolerance = 1e-7 * np.ptp(part.mesh.points, axis=0).max()
            same, kept = coincident(points, tolerance)
            welded = _built(raw, points, tags(len(kept))[same]) if len(kept) < len(points) else part
            if weld == "seams" and not welded.piece.any():
                welded = _without_slits(welded, harmless_slits(welded.mesh, part.mesh, tolerance))
            if welded.piece.max() < part.piece.max() or (weld == "seams" and len(welded.behind) < len(part.behind)):
                note = "Pieces that touch were joined at their coincident nodes."
                part = replace(welded, notes=(*welded.notes, note))
        if raw.exact:
            part = replace(part, exact=SolidMeasures(raw.exact[2, ""] * scale**2, raw.exact[3, ""] * scale**3))
        return _check_whole(raw, part) if raw.open_ended else part
    except InputError as error:
        raise InputError(f"{name} {error}.") from None
