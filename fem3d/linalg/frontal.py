"""Multifrontal Cholesky factorisation for unstructured cells of high order, with its branches on threads.

The method is that of `cholesky.py`. Here the tree comes from `dissection.py`, and each node is eliminated at the
lowest fork that has all of its cells below it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fem3d.aliases import Floats, Ints, Mask
from fem3d.errors import TooLargeError
from fem3d.linalg.cholesky import MAX_ENTRIES
from fem3d.linalg.dissection import dissected
from fem3d.threads import in_parallel, thread_count

LEAF = 450  # cells times their nodes, in a leaf. Smaller leaves save arithmetic, but cost more Python calls.
BRANCHES = 4  # for each thread, so that they finish at about the same time


@dataclass(eq=False)
class _Front:
    """The nodes from `start` to `stop`, and the later ones that they touch.

    `taken` is what its branch takes off the matrix of that `border`. Only its lower triangle is kept up.
    """

    start: int
    stop: int
    border: Ints
    children: list["_Front"]
    inverse: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    coupling: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    taken: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def below(self) -> list["_Front"]:
        """Its branch, children first."""
        return [*(front for child in self.children for front in child.below()), self]

    def eliminate(self, lower: sparse.csc_array, place: Ints) -> None:
        """Factorise its own columns. `place` is scratch, with room for every node."""
        count, nodes = self.stop - self.start, np.concatenate([np.arange(self.start, self.stop), self.border])
        panel, ends = np.zeros((len(nodes), count)), lower.indptr[self.start : self.stop + 1]
        entries = slice(ends[0], ends[-1])
        place[nodes] = np.arange(len(nodes))
        panel[place[lower.indices[entries]], np.repeat(np.arange(count), np.diff(ends))] = lower.data[entries]
        places = [place[child.border] for child in self.children]
        for child, at in zip(self.children, places):
            for a, b in _runs(at[: np.searchsorted(at, count)]):
                panel[at[a:], at[a] : at[a] + b - a] -= child.taken[a:, a:b]
        if count:
            self.inverse = lapack.dtrtri(np.linalg.cholesky(panel[:count]).T, overwrite_c=True)[0].T
        self.coupling = panel[count:] @ self.inverse.T
        self.taken = self.coupling @ self.coupling.T
        for child, at in zip(self.children, places):
            first = np.searchsorted(at, count)
            later, taken = at[first:] - count, child.taken[first:, first:]
            for a, b in _runs(later):
                self.taken[later[a:], later[a] : later[a] + b - a] += taken[a:, a:b]
            child.taken = np.zeros((0, 0))


def _runs(places: Ints) -> Iterable[tuple[int, int]]:
    """Where each run of consecutive places starts and stops. A separator is numbered together, so they are few."""
    cuts = (np.flatnonzero(places[1:] != places[:-1] + 1) + 1).tolist()
    return pairwise([0, *cuts, len(places)] if len(places) else [])


def _lower(matrix: sparse.csr_array, order: Ints, number: Ints) -> sparse.csc_array:
    """The lower triangle of a symmetric matrix, with its rows and columns in a new order. Node −1 is left out."""
    own = number[matrix.indices]
    kept = own >= np.repeat(np.where(number < 0, len(number), number), np.diff(matrix.indptr))
    starts = np.append(0, np.cumsum(kept, dtype=matrix.indptr.dtype))[matrix.indptr].astype(own.dtype)
    return sparse.csr_array((matrix.data[kept], own[kept], starts), shape=(len(number), len(order)))[order].T


class Frontal:
    """The factor of a symmetric positive definite matrix on its `free` nodes.

    `groups` is (groups, n): the nodes of each cell, centred at `centres`. `neighbours` is (pairs, 2).
    """

    def __init__(self, matrix: sparse.csr_array, free: Mask, groups: Ints, centres: Floats, neighbours: Ints) -> None:
        ways, depth = dissected(centres, neighbours, max(LEAF // groups.shape[1], 4))
        low, high = np.full(len(free), 1 << depth), np.zeros(len(free), np.int64)
        np.minimum.at(low, groups.ravel(), np.repeat(ways, groups.shape[1]))
        np.maximum.at(high, groups.ravel(), np.repeat(ways, groups.shape[1]))
        # A fork is known by the last way below it and by its height. In that order, children precede parents.
        height = np.frexp((low ^ high).astype(float))[1].astype(np.int64)
        fork = 64 * (low | ((1 << height) - 1)) + height
        order = np.lexsort((high, low, fork))
        self._order, self._size = order[free[order]], len(free)
        number = np.full(len(free), -1, np.int32)
        number[self._order] = np.arange(len(self._order))
        forks, cells = fork[self._order], np.argsort(ways)
        ways = ways[cells]

        def branch(first: int, last: int) -> _Front:
            height = int(ways[first] ^ ways[last - 1]).bit_length()
            end = int(ways[first]) | ((1 << height) - 1)
            start, stop = np.searchsorted(forks, [64 * end + height, 64 * end + height + 1]).tolist()
            middle = int(np.searchsorted(ways, end + 1 - (1 << height) // 2))
            children = [branch(first, middle), branch(middle, last)] if height else []
            nodes = np.concatenate([c.border for c in children] or [number[groups[cells[first:last]]].ravel()])
            return _Front(start, stop, np.unique(nodes[nodes >= stop]), children)

        root = branch(0, len(ways))
        self._fronts = [front for front in root.below() if front.stop > front.start]
        if sum((f.stop - f.start) * (f.stop - f.start + len(f.border)) for f in self._fronts) > MAX_ENTRIES:
            raise TooLargeError(len(free), "the 4 GB that the direct solver may use")
        _eliminate(root, _lower(matrix, self._order, number))

    def solve(self, load: Floats) -> Floats:
        state = load[self._order]
        for front in self._fronts:
            own = state[front.start : front.stop]
            own[:] = front.inverse @ own
            state[front.border] -= front.coupling @ own
        for front in reversed(self._fronts):
            own = state[front.start : front.stop]
            own[:] = (own - state[front.border] @ front.coupling) @ front.inverse
        result = np.zeros(self._size)
        result[self._order] = state
        return result


def _eliminate(root: _Front, lower: sparse.csc_array) -> None:
    """Whole branches go to the threads, and then the forks above them, a level at a time."""

    def whole(branch: _Front) -> None:
        place = np.empty(lower.shape[0], int)
        for front in branch.below():
            front.eliminate(lower, place)

    levels, branches = [], [root]
    while len(branches) < BRANCHES * thread_count() and (forks := [front for front in branches if front.children]):
        levels.append(forks)
        branches = [own for front in branches for own in front.children or [front]]
    in_parallel(whole, sorted(branches, key=lambda branch: branch.below()[0].start - branch.stop))
    for forks in reversed(levels):
        in_parallel(lambda front: front.eliminate(lower, np.empty(lower.shape[0], int)), forks)
