"""Parting a mesh where two regions meet in a joint, so that each side has nodes of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem3d.aliases import Ints, Mask
from fem3d.case.model import named
from fem3d.cells.mesh import Block, VolumeMesh, merged
from fem3d.cells.numbering import tags


@dataclass(frozen=True)
class _Sides:
    """Faces of cells, of one kind, in the order of their keys. Two cells' common face has one key."""

    nodes: Ints
    regions: Ints
    keys: Ints

    def between(self) -> tuple[Ints, Ints, Ints]:
        """The faces that two regions share: their nodes, and the region on each side."""
        first = np.flatnonzero((self.keys[1:] == self.keys[:-1]) & (self.regions[1:] != self.regions[:-1]))
        return self.nodes[first], self.regions[first], self.regions[first + 1]


def _sides(mesh: VolumeMesh, shared: Mask, tag: Ints) -> dict[str, _Sides]:
    """By kind, the faces of every cell that has a `shared` node."""
    by_kind: dict[str, list[tuple[Ints, Ints]]] = {}
    for block in mesh.cells:
        nodes = block.nodes[shared[block.nodes].any(axis=1)]
        for kind, local in mesh.reference(block).faces:
            by_kind.setdefault(kind, []).append((nodes[:, local], np.full(len(nodes), mesh.regions.index(block.name))))
    sides = {}
    for kind, parts in by_kind.items():
        nodes, regions = (np.concatenate(column) for column in zip(*parts))
        keys = tag[nodes].sum(axis=1)
        order = np.argsort(keys)
        sides[kind] = _Sides(nodes[order], regions[order], keys[order])
    return sides


def parted(mesh: VolumeMesh, pairs: Mapping[str, tuple[str, str]]) -> VolumeMesh:
    """The mesh with a joint between each pair of regions that touch. A joint's faces are the first region's.

    A node stays one for any regions that are still bonded there, through a third if need be.
    """
    size, regions, tag = len(mesh.points), mesh.regions, tags(len(mesh.points))
    used = [np.unique(np.concatenate([b.nodes.ravel() for b in mesh.cells if b.name == name])) for name in regions]
    shared = np.bincount(np.concatenate(used), minlength=size) > 1
    # Each region's use of a shared node is a vertex, and bonded faces join them.
    vertices = np.concatenate([n * size + nodes[shared[nodes]].astype(np.int64) for n, nodes in enumerate(used)])
    if not len(vertices):
        return mesh

    def vertex(region: Ints, nodes: Ints) -> Ints:
        return np.minimum(np.searchsorted(vertices, region[:, None] * size + nodes), len(vertices) - 1)

    sides, bonds = _sides(mesh, shared, tag), []
    seams: list[tuple[str, str, Ints, Ints, Ints]] = []
    for kind, faces in sides.items():
        nodes, one, other = faces.between()
        bonded = np.ones(len(nodes), bool)
        for name, pair in pairs.items():
            a, b = (regions.index(known) if (known := named(regions, region)) else -1 for region in pair)
            chosen = ((one == a) & (other == b)) | ((one == b) & (other == a))
            seams.append((name, kind, nodes[chosen], np.full(chosen.sum(), a), np.full(chosen.sum(), b)))
            bonded &= ~chosen
        bonds.append([vertex(side[bonded], nodes[bonded]).ravel() for side in (one, other)])
    ends = tuple(np.concatenate(column) for column in zip(*bonds))
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(vertices),) * 2)
    _, first, group = np.unique(connected_components(graph, directed=False)[1], return_index=True, return_inverse=True)
    origin = vertices[first] % size
    is_new = np.ones(len(origin), bool)
    is_new[np.unique(origin, return_index=True)[1]] = False
    number = np.where(is_new, size + np.cumsum(is_new) - 1, origin)[group]

    def seen_from(region: Ints, nodes: Ints) -> Ints:
        return np.where(shared[nodes], number[vertex(region, nodes)], nodes).astype(np.int32)

    def renumbered(block: Block) -> Ints:
        if block.kind not in sides:
            return seen_from(np.full(len(block.nodes), regions.index(block.name)), block.nodes)
        faces = sides[block.kind]
        behind = np.minimum(np.searchsorted(faces.keys, tag[block.nodes].sum(axis=1)), len(faces.keys) - 1)
        return seen_from(faces.regions[behind], block.nodes) if len(faces.keys) else block.nodes

    return replace(
        mesh.with_nodes(renumbered),
        points=np.vstack([mesh.points, mesh.points[origin[is_new]]]),
        joints=merged(Block(name, kind, seen_from(a, nodes)) for name, kind, nodes, a, _ in seams),
        twins=merged(Block(name, kind, seen_from(b, nodes)) for name, kind, nodes, _, b in seams),
    )
