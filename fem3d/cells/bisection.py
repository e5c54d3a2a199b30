"""Refining quadratic tetrahedra by cutting chosen edges, which keeps the shape of the part as it is meshed.

Each cell and each face halves itself at its chosen edges, one after another. All take them in the same order, so
neighbours agree on the faces that they share, and no further edge has to be cut.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.numbering import node_keys, number, tags
from fem3d.cells.reference import reference

EDGES = {"tet": np.array(list(combinations(range(4), 2))), "tri": np.array(list(combinations(range(3), 2)))}


def corners_of(mesh: VolumeMesh) -> Ints:
    """The corners of every tetrahedron, counted through the blocks."""
    return np.vstack([block.nodes[:, mesh.reference(block).corners] for block in mesh.cells])


class _Cuts:
    """The chosen edges, longest first. An edge is known by its place, so both sides of a joint are cut alike."""

    def __init__(self, points: Floats, ends: Ints, shares: Floats) -> None:
        self.size = len(points)
        self.place = np.unique(points, axis=0, return_inverse=True)[1].ravel().astype(np.int64)
        first, second = self.place[ends.T]
        self.keys, kept = np.unique(self._key(first, second), return_index=True)
        self.shares = np.where(first < second, shares, 1 - shares)[kept]
        lengths = np.linalg.norm(points[ends[kept, 0]] - points[ends[kept, 1]], axis=1)
        self.ranks = np.argsort(np.argsort(lengths, kind="stable"))

    def _key(self, first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second) * self.size + np.maximum(first, second)

    def find(self, first: Ints, second: Ints) -> tuple[Ints, Floats]:
        """The rank of the cut between two nodes, or −1, and its share of the way. A new corner is node −1."""
        here, there = self.place[first], self.place[second]
        keys = self._key(here, there)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        is_cut = (self.keys[at] == keys) & (first >= 0) & (second >= 0)
        return np.where(is_cut, self.ranks[at], -1), np.where(here < there, self.shares[at], 1 - self.shares[at])


def _between(first: Ints, second: Ints) -> Ints:
    """A tag for the new corner between two tagged ones. It must not be a blend of them, as the keys of nodes are."""
    mixed = first + second
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed ^ (mixed >> np.uint64(29)))


def _pieces(block: Block, cuts: _Cuts, node_tags: Ints) -> tuple[Ints, Floats, Ints]:
    """Each piece's parent, its corners in the parent's reference cell, and their tags."""
    cell, edges = reference(block.kind, 2), EDGES[block.kind]
    parents, corners = np.arange(len(block.nodes)), block.nodes[:, cell.corners]
    state = [parents, np.tile(cell.nodes[cell.corners], (len(parents), 1, 1)), node_tags[corners], corners]
    done = []
    while len(state[0]):
        ranks, shares = cuts.find(state[3][:, edges[:, 0]], state[3][:, edges[:, 1]])
        is_cut = ranks.max(axis=1) >= 0
        done.append([column[~is_cut] for column in state[:3]])
        parents, xi, tagged, corners = (column[is_cut] for column in state)
        rows, chosen = np.arange(len(parents)), ranks[is_cut].argmax(axis=1)
        (first, second), share = edges[chosen].T, shares[is_cut][rows, chosen, None]
        new = (1 - share) * xi[rows, first] + share * xi[rows, second]
        new_tags = _between(tagged[rows, first], tagged[rows, second])
        state = [np.concatenate([column, column]) for column in (parents, xi, tagged, corners)]
        for at in ((rows, first), (rows + len(rows), second)):
            state[1][at], state[2][at], state[3][at] = new, new_tags, -1
    parents, xi, tagged = (np.concatenate(column) for column in zip(*done))
    order = np.argsort(parents, kind="stable")  # neighbours stay near in memory
    return parents[order], xi[order], tagged[order]


def bisected(mesh: VolumeMesh, ends: Ints, shares: Floats) -> VolumeMesh:
    """The mesh with the edges between some `ends`, (edges, 2), cut at these shares of the way along them."""
    cuts, node_tags = _Cuts(mesh.points, ends, shares), tags(len(mesh.points))
    pieces = [_pieces(block, cuts, node_tags) for block in mesh.blocks]
    numbers, count = number([node_keys(b.kind, 2, tagged) for b, (_, _, tagged) in zip(mesh.blocks, pieces)])
    points = np.empty((count, 3))

    def placed(block: Block, parents: Ints, xi: Floats) -> Floats:
        cell = mesh.reference(block)
        values = cell.values((cell.corner_weights / 216 @ xi).reshape(-1, xi.shape[2]))
        nodes = mesh.points[block.nodes[parents]]
        # From the first node, so that a face in a plane of the axes stays exactly in it.
        return np.asarray(nodes[:, :1] + values.reshape(len(xi), len(cell.nodes), -1) @ (nodes - nodes[:, :1]))

    for block, (parents, xi, _), nodes in zip(mesh.blocks, pieces, numbers):
        points[nodes] = placed(block, parents, xi)
    in_turn = iter(numbers)
    finer = mesh.with_nodes(lambda _: next(in_turn))
    for here, there in zip(finer.joints, finer.twins):
        points[there.nodes] = points[here.nodes]
    return replace(finer, points=points)
