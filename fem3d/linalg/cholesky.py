"""Sparse Cholesky factorisation by nested dissection, on dense fronts.

SuperLU is an order of magnitude slower on 3D meshes, and cannot stop part-way to give a Schur
complement. The method is the multifrontal one:

1. Halve the cells again and again. The nodes that two halves share are their separator.
2. Number the nodes from the leaves of that tree to its root.
3. At each step of the tree, gather its separator's rows and its children's remainders into one
   dense front, and eliminate the separator.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fem3d.aliases import Floats, Ints, Mask
from fem3d.errors import TooLargeError

# A group of cells is not halved below about so many nodes. Smaller leaves save arithmetic, but cost more Python calls.
LEAF = 300
MAX_ENTRIES = 500_000_000  # of the factor: 4 GB


@dataclass
class _Front:
    start: int
    stop: int
    children: list["_Front"]
    groups: Ints
    border: Ints = field(default_factory=lambda: np.zeros(0, int))
    inverse: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    coupling: Floats = field(default_factory=lambda: np.zeros((0, 0)))


def _add_lower(front: Floats, at: Ints, block: Floats) -> None:
    """front[at, at] += block, at least on and below the diagonal. `at` rises."""
    cuts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist(), len(at)]
    # Empirical: with runs shorter than this on average, one indexed sum beats a slice for each pair of runs.
    if 14 * len(cuts) > len(at):
        front.reshape(-1, order="F")[(at * len(front))[:, None] + at] += block.T
        return
    # Separators are numbered together, so `at` is a few runs, and slices beat indexing.
    runs = [(slice(a, b), slice(int(at[a]), int(at[a]) + b - a)) for a, b in pairwise(cuts)]
    for n, (columns, to_columns) in enumerate(runs):
        for rows, to_rows in runs[n:]:
            front[to_rows, to_columns] += block[rows, columns]


class Cholesky:
    """The factor of a symmetric positive definite matrix on its `free` nodes, less those in `keep`.

    `groups` is (groups, n), padded with repeats: the nodes of each cell, centred at `centres`.
    `remainder` is the Schur complement on `keep`. The factor may take `share` of the memory allowed.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        free: Mask,
        groups: Ints,
        centres: Floats,
        keep: Ints | None = None,
        share: float = 1.0,
    ) -> None:
        keep = np.zeros(0, int) if keep is None else keep
        self._groups, self._centres, self._size = groups, centres, len(free)
        self._open, self._stamp = free.copy(), np.zeros(len(free), bool)
        self._open[keep] = False
        self._fronts: list[_Front] = []
        self._pivots: list[Ints] = []
        self._dissect(np.arange(len(groups)))
        self._order = np.concatenate([*self._pivots, keep])
        self._inner = len(self._order) - len(keep)
        number = np.full(len(free), -1)
        number[self._order] = np.arange(len(self._order))
        for front in self._fronts:
            nodes = np.concatenate([c.border for c in front.children] or [number[groups[front.groups]].ravel()])
            front.border = np.unique(nodes[nodes >= front.stop])
        if sum((f.stop - f.start) * (f.stop - f.start + len(f.border)) for f in self._fronts) > share * MAX_ENTRIES:
            raise TooLargeError(len(free), "the 4 GB that the direct solver may use")
        ordered = matrix[self._order][:, self._order]
        self.remainder = self._eliminate(ordered)
        del self._groups, self._open, self._stamp, self._pivots

    def _halves(self, members: Ints, nodes: Ints) -> tuple[Mask, Ints] | None:
        """The halving along x, y or z that has the fewest shared nodes, and those nodes."""
        best = None
        for values in self._centres[members].T:
            ranked = np.sort(values)
            # Cut only between layers of cells, and not where centres differ by rounding.
            steps = np.flatnonzero(np.diff(ranked) > 1e-7 * (ranked[-1] - ranked[0]) + 1e-13 * np.abs(ranked).max())
            if not len(steps):
                continue
            step = steps[np.abs(steps + 1 - len(members) / 2).argmin()]
            left = values <= ranked[step]
            self._stamp[nodes[left]] = True
            right = nodes[~left]
            shared = right[self._stamp[right]]
            self._stamp[nodes[left]] = False
            # Dividing by the smaller half favours even cuts; the root keeps the separator's size the main thing.
            cost = len(shared) / min(step + 1, len(members) - step - 1) ** 0.5
            if best is None or cost < best[0]:
                best = cost, left, shared
        return best and (best[1], np.unique(best[2][self._open[best[2]]]))

    def _dissect(self, members: Ints) -> _Front:
        nodes = self._groups[members]
        halves = self._halves(members, nodes) if len(members) > 1 and nodes.size > 2 * LEAF else None
        pivots = halves[1] if halves else np.unique(nodes[self._open[nodes]])
        self._open[pivots] = False
        children = [self._dissect(members[side]) for side in (halves[0], ~halves[0])] if halves else []
        start = self._fronts[-1].stop if self._fronts else 0
        self._fronts.append(_Front(start, start + len(pivots), children, members[:0] if halves else members))
        self._pivots.append(pivots)
        return self._fronts[-1]

    def _eliminate(self, matrix: sparse.csr_array) -> Floats:
        place, waiting = np.zeros(len(self._order), int), list[Floats]()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        for front in self._fronts:
            count = front.stop - front.start
            size = count + len(front.border)
            place[front.start : front.stop], place[front.border] = np.arange(count), np.arange(count, size)
            dense = np.zeros((size, size), order="F")
            entries = slice(matrix.indptr[front.start], matrix.indptr[front.stop])
            later = matrix.indices[entries] >= front.start
            dense[place[matrix.indices[entries][later]], rows[entries][later] - front.start] = matrix.data[entries][
                later
            ]
            for child in reversed(front.children):
                _add_lower(dense, place[child.border], waiting.pop())
            rest = dense[count:, count:]
            if count:
                # With the factor's inverse, all else is NumPy products, which run in parallel across threads.
                front.inverse = lapack.dtrtri(np.linalg.cholesky(dense[:count, :count]).T, overwrite_c=True)[0].T
                front.coupling = dense[count:, :count] @ front.inverse.T
                update = (front.coupling @ front.coupling.T).T
                rest = np.subtract(rest, update, out=update)
            waiting.append(rest)
        lower = np.tril(waiting.pop())
        kept = matrix[self._inner :, self._inner :].toarray()
        return np.asarray(lower + np.tril(lower, -1).T + kept)

    def forward(self, loads: Floats) -> tuple[Floats, Floats]:
        """Eliminate loads, (nodes, cases). Returns the state for `backward`, and the loads left on `keep`."""
        state = loads[self._order]
        for front in self._fronts:
            if front.stop > front.start:
                own = state[front.start : front.stop]
                own[:] = front.inverse @ own
                state[front.border] -= front.coupling @ own
        return state, state[self._inner :]

    def backward(self, state: Floats, kept: Floats | float = 0.0) -> Floats:
        """The solution, (nodes, cases), given its values on `keep`."""
        state[self._inner :] = kept
        for front in reversed(self._fronts):
            if front.stop > front.start:
                own = state[front.start : front.stop]
                own[:] = front.inverse.T @ (own - front.coupling.T @ state[front.border])
        result = np.zeros((self._size, state.shape[1]))
        result[self._order] = state
        return result

    def solve(self, load: Floats) -> Floats:
        return self.backward(self.forward(load[:, None])[0])[:, 0]
