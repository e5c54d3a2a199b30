"""Multifrontal Cholesky factorisation, A = L Lᵀ, in nested-dissection order.

1. `dissection.py` halves the cells again and again. The nodes that two halves share are their separator.
2. The nodes are numbered from the leaves of that elimination tree to its root.
3. Each fork gathers its separator's columns and its children's update matrices into one dense front, and eliminates
   the separator s from its border b:  Lss Lssᵀ = Fss,  Lbs = Fbs Lss⁻ᵀ,  update = Lbs Lbsᵀ + the children's.

Nodes that are kept out of the elimination are left with the Schur complement, Akk − Aki Aii⁻¹ Aik. That is why no
library serves: CHOLMOD (from cvxopt) and rslab give it only by a solve for each kept node, which makes condensing
the tiles of 2,500 pins 3 to 4 times as slow, and on tetrahedra they do not halve the time.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fem3d.aliases import Floats, Ints, Mask
from fem3d.errors import TooLargeError
from fem3d.linalg.dissection import CellGraph, dissected
from fem3d.threads import in_parallel, thread_count

MAX_ENTRIES = 500_000_000  # of the factor: 4 GB
LEAF = 450  # cells times their nodes, in a leaf. Smaller leaves save arithmetic, but cost more Python calls.
BRANCHES = 4  # for each thread, so that they finish at about the same time
THREADED = 10_000  # nodes, below which handing branches to threads costs more than it saves


@dataclass(eq=False)
class _Front:
    """The separator, which is the nodes from `start` to `stop`; and the later nodes that it touches, its `border`.

    `inverse` is Lss⁻¹ and `coupling` is Lbs. `update` is what the whole branch takes off the border's matrix, and
    only its lower triangle is kept up.
    """

    start: int
    stop: int
    border: Ints
    children: list["_Front"]
    inverse: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    coupling: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    update: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def postorder(self) -> list["_Front"]:
        """Its branch, children first."""
        return [*(front for child in self.children for front in child.postorder()), self]

    def eliminate(self, lower: sparse.csc_array, place: Ints) -> None:
        """Factorise the separator's columns. `place` is scratch, with room for every node."""
        count, nodes = self.stop - self.start, np.concatenate([np.arange(self.start, self.stop), self.border])
        panel, ends = np.zeros((len(nodes), count)), lower.indptr[self.start : self.stop + 1]
        entries = slice(ends[0], ends[-1])
        place[nodes] = np.arange(len(nodes))
        panel[place[lower.indices[entries]], np.repeat(np.arange(count), np.diff(ends))] = lower.data[entries]
        places = [place[child.border] for child in self.children]
        for child, at in zip(self.children, places):
            for a, b in _runs(at[: np.searchsorted(at, count)]):
                panel[at[a:], at[a] : at[a] + b - a] -= child.update[a:, a:b]
        if count:
            # With the factor's inverse, all else is NumPy products, which run in parallel across threads.
            self.inverse = lapack.dtrtri(np.linalg.cholesky(panel[:count]).T, overwrite_c=True)[0].T
        self.coupling = panel[count:] @ self.inverse.T
        self.update = self.coupling @ self.coupling.T
        for child, at in zip(self.children, places):
            first = np.searchsorted(at, count)
            later, update = at[first:] - count, child.update[first:, first:]
            for a, b in _runs(later):
                self.update[later[a:], later[a] : later[a] + b - a] += update[a:, a:b]
            child.update = np.zeros((0, 0))


def _runs(places: Ints) -> Iterable[tuple[int, int]]:
    """Where each run of consecutive places starts and stops. A separator is numbered together, so they are few."""
    cuts = (np.flatnonzero(places[1:] != places[:-1] + 1) + 1).tolist()
    return pairwise([0, *cuts, len(places)] if len(places) else [])


def _lower(matrix: sparse.csr_array, order: Ints, number: Ints) -> sparse.csc_array:
    """The lower triangle of a symmetric matrix, with its rows and columns in a new order. Number −1 is left out."""
    columns = number[matrix.indices]
    kept = columns >= np.repeat(np.where(number < 0, len(number), number), np.diff(matrix.indptr))
    starts = np.append(0, np.cumsum(kept, dtype=matrix.indptr.dtype))[matrix.indptr].astype(columns.dtype)
    return sparse.csr_array((matrix.data[kept], columns[kept], starts), shape=(len(number), len(order)))[order].T


def _elimination_tree(cells: CellGraph, eliminated: Mask, keep: Ints) -> tuple[_Front, Ints, Ints]:
    """The tree's root, the nodes in their new order, and each node's new number, which is −1 if it is held.

    A node is eliminated at the lowest fork that has all of its cells below it.
    """
    width, size = cells.nodes.shape[1], len(eliminated)
    paths, depth = dissected(cells, max(LEAF // width, 4))
    low, high = np.full(size + 1, 1 << depth), np.zeros(size + 1, np.int64)  # the spare entry is node −1's
    np.minimum.at(low, cells.nodes.ravel(), np.repeat(paths, width))
    np.maximum.at(high, cells.nodes.ravel(), np.repeat(paths, width))
    # A fork is known by the last path below it and by its height. In that order, children precede parents.
    heights = np.frexp((low ^ high).astype(float))[1].astype(np.int64)
    forks = 64 * (low | ((1 << heights) - 1)) + heights
    order = np.lexsort((high[:size], low[:size], forks[:size]))
    order = order[eliminated[order]]
    forks, order = forks[order], np.append(order, keep)
    number = np.full(size + 1, -1, np.int32)
    number[order] = np.arange(len(order))
    by_path = np.argsort(paths)
    paths = paths[by_path]

    def branch(first: int, last: int) -> _Front:
        height = int(paths[first] ^ paths[last - 1]).bit_length()
        end = int(paths[first]) | ((1 << height) - 1)
        start, stop = np.searchsorted(forks, [64 * end + height, 64 * end + height + 1]).tolist()
        middle = int(np.searchsorted(paths, end + 1 - (1 << height) // 2))
        children = [branch(first, middle), branch(middle, last)] if height else []
        nodes = np.concatenate([c.border for c in children] or [number[cells.nodes[by_path[first:last]]].ravel()])
        return _Front(start, stop, np.unique(nodes[nodes >= stop]), children)

    return branch(0, len(paths)), order, number[:size]


def _eliminate(root: _Front, lower: sparse.csc_array) -> None:
    """Whole branches go to the threads, and then the forks above them, a level at a time."""
    size = lower.shape[0]

    def eliminate_all(fronts: list[_Front]) -> None:
        place = np.empty(size, int)
        for front in fronts:
            front.eliminate(lower, place)

    levels, branches = [], [root]
    wanted = BRANCHES * thread_count() if size > THREADED else 1
    while len(branches) < wanted and (forks := [front for front in branches if front.children]):
        levels.append([[fork] for fork in forks])
        branches = [child for front in branches for child in front.children or [front]]
    largest_first = sorted((branch.postorder() for branch in branches), key=len, reverse=True)
    for jobs in (largest_first, *reversed(levels)):
        in_parallel(eliminate_all, jobs)


class Cholesky:
    """The factor of a symmetric positive definite matrix on its `free` nodes, less those in `keep`.

    `schur` is the Schur complement on `keep`. The factor may take `share` of the memory allowed.
    """

    def __init__(
        self, matrix: sparse.csr_array, free: Mask, cells: CellGraph, keep: Ints | None = None, share: float = 1.0
    ) -> None:
        keep = np.zeros(0, int) if keep is None else keep
        eliminated = free.copy()
        eliminated[keep] = False
        root, self._order, number = _elimination_tree(cells, eliminated, keep)
        self._size, self._eliminated = len(free), int(eliminated.sum())
        self._fronts = [front for front in root.postorder() if front.stop > front.start]
        if sum((f.stop - f.start) * (f.stop - f.start + len(f.border)) for f in self._fronts) > share * MAX_ENTRIES:
            raise TooLargeError(len(free), "the 4 GB that the direct solver may use")
        lower = _lower(matrix, self._order, number)
        _eliminate(root, lower)
        schur, touched = lower[self._eliminated :, self._eliminated :].toarray(), root.border - self._eliminated
        schur[np.ix_(touched, touched)] -= np.tril(root.update)
        self.schur: Floats = schur + np.tril(schur, -1).T
        root.update = np.zeros((0, 0))

    def forward(self, loads: Floats) -> tuple[Floats, Floats]:
        """Forward substitution of one load, or of each column. Returns the state, and the loads left on `keep`."""
        state = loads[self._order]
        for front in self._fronts:
            separator = state[front.start : front.stop]
            separator[:] = front.inverse @ separator
            state[front.border] -= front.coupling @ separator
        return state, state[self._eliminated :]

    def backward(self, state: Floats, kept: Floats | float = 0.0) -> Floats:
        """Back substitution: the solution at every node, given the state from `forward` and its values on `keep`."""
        state[self._eliminated :] = kept
        for front in reversed(self._fronts):
            separator = state[front.start : front.stop]
            separator[:] = front.inverse.T @ (separator - front.coupling.T @ state[front.border])
        solution = np.zeros((self._size, *state.shape[1:]))
        solution[self._order] = state
        return solution

    def solve(self, load: Floats) -> Floats:
        return self.backward(self.forward(load)[0])
