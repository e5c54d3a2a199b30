"""Nested dissection: halving a mesh's cells again and again, where each cut crosses the fewest faces.

In a part with fins, or a mesh that is graded toward its edges, the middle is often the worst place to cut.
All the groups of one level are cut at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask

SMOOTHINGS = (4, 20)  # of the cells' places over their neighbours', which takes the teeth off a cut
FEW = 500  # cells, below which smoothing costs more than the better cut saves
SMALLEST = 0.2  # of a group, for its smaller half: a deep tree would copy its borders too often


class CellGraph(NamedTuple):
    """The `nodes` of each cell, (cells, n), with −1 for none; the cells' `centres`; and `neighbours`, (2, pairs)."""

    nodes: Ints
    centres: Floats
    neighbours: Ints


def _cut_along(values: Floats, group: Ints, sizes: Ints, pairs: Ints) -> tuple[Floats, Mask]:
    """The cost of each group's best cut across some values between 0 and 1, and the cells beyond it."""
    count, starts = len(values), np.cumsum(sizes) - sizes
    order, rank = np.argsort(2.0 * group + values), np.empty(count, int)
    rank[order] = np.arange(count)
    first, second = rank[pairs[0]], rank[pairs[1]]
    opened, closed = (np.bincount(pick(first, second), minlength=count) for pick in (np.minimum, np.maximum))
    ranked_group = group[order]
    share = (np.arange(1, count + 1) - starts[ranked_group]) / sizes[ranked_group]
    is_even = np.minimum(share, 1 - share) >= SMALLEST
    costs = np.where(is_even, (np.cumsum(opened - closed) + 1) / (share * (1 - share) + 1e-9), np.inf)
    least = np.minimum.reduceat(costs, starts)
    last = np.minimum.reduceat(np.where(costs == least[ranked_group], np.arange(count), count), starts)
    return least, rank > last[group]


def _smoothed(places: Floats, pairs: Ints) -> Iterator[Floats]:
    """The cells' places as they are, and then after each amount of Laplacian smoothing."""
    yield places
    if (count := len(places)) < FEW:
        return
    links = sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[::-1].ravel())), shape=(count, count))
    links = links + sparse.eye_array(count)
    mean = sparse.diags_array(1 / links.sum(axis=1)) @ links
    for step in range(1, SMOOTHINGS[-1] + 1):
        places = mean @ places
        if step in SMOOTHINGS:
            yield places


def _best_cuts(centres: Floats, group: Ints, sizes: Ints, pairs: Ints) -> Mask:
    """The cells in the second half of their group. `pairs`, (2, n), are neighbours within a group."""
    best, beyond = np.full(len(sizes), np.inf), np.zeros(len(group), bool)
    for places in _smoothed(centres, pairs):
        for values in places.T:
            costs, beyond_cut = _cut_along(values, group, sizes, pairs)
            beyond = np.where((costs < best)[group], beyond_cut, beyond)
            best = np.minimum(costs, best)
    return beyond


def dissected(cells: CellGraph, leaf: int) -> tuple[Ints, int]:
    """Each cell's path down a binary tree whose leaves have up to `leaf` cells, as bits; and how many bits."""
    centres = (cells.centres - cells.centres.min(axis=0)) / (np.ptp(cells.centres, axis=0).max() or 1.0)
    paths, depth, pairs = np.zeros(len(centres), np.int64), 0, cells.neighbours
    while True:
        _, group, sizes = np.unique(paths, return_inverse=True, return_counts=True)
        active = sizes[group] > leaf
        if not active.any():
            return paths, depth
        pairs = pairs[:, (paths[pairs[0]] == paths[pairs[1]]) & active[pairs[0]]]
        _, group, sizes = np.unique(paths[active], return_inverse=True, return_counts=True)
        paths, depth = 2 * paths, depth + 1
        paths[active] += _best_cuts(centres[active], group, sizes, (np.cumsum(active) - 1)[pairs])
