"""Giving the nodes of neighbouring cells the same numbers, whatever their kind or orientation.

Each corner gets a random 64-bit tag. A node's key is its blend of its cell's corner tags, so the
cells that share an edge or a face arrive at the same key.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.reference import reference


def tags(count: int) -> Ints:
    """The same random tags on every run."""
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64)


def node_keys(kind: str, order: int, corner_tags: Ints) -> Ints:
    """The keys, (cells, nodes), of cells whose corners have these tags."""
    columns = np.ascontiguousarray(corner_tags.T)
    weights = reference(kind, order).corner_weights
    keys = np.zeros((len(weights), len(corner_tags)), np.uint64)
    for node, corner in zip(*np.nonzero(weights)):
        keys[node] += weights[node, corner] * columns[corner]
    return keys.T


def ranked_keys(keys: Ints) -> tuple[Ints, Ints]:
    """The order that sorts random keys, and the sorted keys.

    Sorting values is several times faster than argsort, so each key carries its index in its low bits.
    The few keys that differ only there are put right afterwards.
    """
    bits = np.uint64(max(len(keys) - 1, 1).bit_length())
    packed = keys >> bits << bits | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & ((np.uint64(1) << bits) - np.uint64(1))).view(np.int64)
    ranked = keys.take(order)
    for high in np.unique(packed[1:][ranked[1:] < ranked[:-1]] >> bits):
        run = slice(np.searchsorted(packed, high << bits), np.searchsorted(packed, ~(~high << bits), "right"))
        local = np.argsort(ranked[run], kind="stable")
        order[run], ranked[run] = order[run][local], ranked[run][local]
    return order, ranked


def number(keys: Sequence[Ints]) -> tuple[list[Ints], int]:
    """Numbers for arrays of keys, equal where the keys are, and their count.

    They rise in order of first use, so the nodes of nearby cells are near in memory.
    """
    flat = np.concatenate([part.ravel() for part in keys])
    order, ranked = ranked_keys(flat)
    starts = np.flatnonzero(np.append(True, ranked[1:] != ranked[:-1]))
    first = order[starts]
    is_first = np.zeros(len(flat), bool)
    is_first[first] = True
    numbers = np.empty(len(flat), np.int32)
    numbers[order] = np.repeat(np.cumsum(is_first, dtype=np.int32)[first] - 1, np.diff(starts, append=len(flat)))
    parts = np.split(numbers, np.cumsum([part.size for part in keys])[:-1])
    return [part.reshape(shape.shape) for part, shape in zip(parts, keys)], len(starts)


def raised_numbers(mesh: VolumeMesh, order: int) -> tuple[list[Ints], int]:
    """The nodes of each of a mesh's blocks at another order, and how many there are."""
    node_tags = tags(len(mesh.points))
    return number([node_keys(b.kind, order, node_tags[b.nodes[:, mesh.reference(b).corners]]) for b in mesh.blocks])


def sparse_numbers(mesh: VolumeMesh) -> tuple[list[Ints], int]:
    """As `raised_numbers` for the next order, but quicker, and with numbers that no node has.

    A cubic node on an edge is numbered from the quadratic one there. Only the others need keys.
    """
    if mesh.order != 2:
        return raised_numbers(mesh, mesh.order + 1)
    node_tags, first, tables, keys = tags(len(mesh.points)), 2 * len(mesh.points), [], []
    for block in mesh.blocks:
        cell, weights = mesh.reference(block), reference(block.kind, 3).corner_weights
        corners, columns = block.nodes.T[cell.corners], np.empty((len(weights), len(block.nodes)), np.int32)
        inner = np.count_nonzero(weights, axis=1) > 2
        for node in np.flatnonzero(~inner):
            ends = sorted(np.flatnonzero(weights[node]), key=lambda n: weights[node, n])
            near, far = ends[-1], ends[0]
            (middle,) = cell.find(cell.nodes[cell.corners[[near, far]]].mean(axis=0, keepdims=True))
            columns[node] = 2 * block.nodes[:, middle] + (corners[near] > corners[far])
        keys.append(weights[inner] @ node_tags[corners])
        tables.append((columns, inner))
    numbers, count = number(keys)
    for (columns, inner), these in zip(tables, numbers):
        columns[inner] = first + these
    return [np.ascontiguousarray(columns.T) for columns, _ in tables], first + count


def raised(mesh: VolumeMesh, order: int, values: Floats) -> tuple[VolumeMesh, Floats]:
    """The same geometry with elements of a higher order, and a field carried over to them."""
    numbers, count = raised_numbers(mesh, order)
    old, new = np.column_stack([mesh.points, values]), np.empty((count, 4))
    for block, nodes in zip(mesh.cells, numbers):
        new[nodes] = mesh.reference(block).values(reference(block.kind, order).nodes) @ old[block.nodes]
    in_turn = iter(numbers)
    return replace(mesh.with_nodes(lambda _: next(in_turn)), points=new[:, :3].copy(), order=order), new[:, 3].copy()
