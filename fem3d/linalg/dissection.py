"""Halving a mesh's cells again and again, where each cut crosses the fewest faces.

In a part with fins, or a mesh that is graded toward its edges, the middle is often the worst place to cut.
All the groups of one level are cut at once.
"""

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask

SMOOTHINGS = (0, 4, 20)  # of the cells' places over their neighbours', which takes the teeth off a cut
SMALLEST = 0.2  # of a group, for its smaller half: a deep tree would copy its borders too often


def _cut_along(values: Floats, group: Ints, sizes: Ints, pairs: Ints) -> tuple[Floats, Mask]:
    """The cost of each group's best cut across some values between 0 and 1, and the cells beyond it."""
    count, starts = len(values), np.cumsum(sizes) - sizes
    order, rank = np.argsort(2.0 * group + values), np.empty(count, int)
    rank[order] = np.arange(count)
    first, second = rank[pairs[0]], rank[pairs[1]]
    opened, closed = (np.bincount(pick(first, second), minlength=count) for pick in (np.minimum, np.maximum))
    own = group[order]
    share = (np.arange(1, count + 1) - starts[own]) / sizes[own]
    is_even = np.minimum(share, 1 - share) >= SMALLEST
    costs = np.where(is_even, (np.cumsum(opened - closed) + 1) / (share * (1 - share) + 1e-9), np.inf)
    least = np.minimum.reduceat(costs, starts)
    last = np.minimum.reduceat(np.where(costs == least[own], np.arange(count), count), starts)
    return least, rank > last[group]


def _best_cuts(centres: Floats, group: Ints, sizes: Ints, pairs: Ints) -> Mask:
    """The cells in the second half of their group. `pairs`, (2, n), are neighbours within a group."""
    count = len(group)
    links = sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[::-1].ravel())), shape=(count, count))
    links = links + sparse.eye_array(count)
    mean = sparse.diags_array(1 / links.sum(axis=1)) @ links
    best, beyond, places = np.full(len(sizes), np.inf), np.zeros(count, bool), centres
    for steps in np.diff(SMOOTHINGS, prepend=0):
        for _ in range(steps):
            places = mean @ places
        for values in places.T:
            costs, own = _cut_along(values, group, sizes, pairs)
            beyond = np.where((costs < best)[group], own, beyond)
            best = np.minimum(costs, best)
    return beyond


def dissected(centres: Floats, neighbours: Ints, leaf: int) -> tuple[Ints, int]:
    """Each cell's way down a binary tree whose leaves have up to `leaf` cells, as bits; and how many bits."""
    centres = (centres - centres.min(axis=0)) / (np.ptp(centres, axis=0).max() or 1.0)
    ways, depth, pairs = np.zeros(len(centres), np.int64), 0, neighbours.T
    while True:
        _, group, sizes = np.unique(ways, return_inverse=True, return_counts=True)
        active = sizes[group] > leaf
        if not active.any():
            return ways, depth
        pairs = pairs[:, (ways[pairs[0]] == ways[pairs[1]]) & active[pairs[0]]]
        _, group, sizes = np.unique(ways[active], return_inverse=True, return_counts=True)
        ways, depth = 2 * ways, depth + 1
        ways[active] += _best_cuts(centres[active], group, sizes, (np.cumsum(active) - 1)[pairs])
