"""Solving on a mesh of repeated tiles.

This is substructuring. Each distinct tile is assembled once, and its inside i is statically condensed on to its
border b:

    S = Kbb − Kbi Kii⁻¹ Kib

What remains is the sum of these Schur complements on the borders alone, so a sink of thousands of pins costs little
more than its plate.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.mesh import Tile
from fem3d.fem.solvers import cell_graph
from fem3d.fem.system import MatrixConduction, System, Weights
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.skeleton import Skeleton
from fem3d.linalg.sparse import Inverse
from fem3d.threads import chunks, in_parallel

# Below these empirical sizes, handing work to threads costs more than it saves.
MANY = 300_000  # unknowns, for a solve; a third as many for a product
LARGE_TILE = 4000  # nodes


def are_large(tiles: Iterable[Tile]) -> bool:
    """Whether threads would speed work on each of the tiles."""
    return max(len(tile.mesh.points) for tile in tiles) > LARGE_TILE


@dataclass(frozen=True)
class TiledConduction:
    """One region's conduction, kept as each tile's own matrix."""

    size: int
    parts: list[tuple[Tile, MatrixConduction]]

    def __matmul__(self, potential: Floats) -> Floats:
        return self._product(potential, careful=False)

    def flow(self, potential: Floats) -> Floats:
        return self._product(potential, careful=True)

    def _product(self, potential: Floats, careful: bool) -> Floats:
        def product(job: tuple[Ints, MatrixConduction]) -> Floats:
            if careful and job[1].stiff:  # one product for all copies would leak heat by rounding
                return np.array([job[1].flow(copy) for copy in potential[job[0]]])
            local = potential[np.ascontiguousarray(job[0].T)]
            local -= local[0].copy()  # a constant conducts nothing, but would cost digits
            return np.ascontiguousarray((job[1] @ local).T)

        total = np.zeros(self.size)
        # 32 copies make one efficient matrix product, and 8 products at a time bound the memory.
        jobs = [(tile.nodes[part], term) for tile, term in self.parts for part in chunks(len(tile.nodes), 32)]
        for batch in chunks(len(jobs) * bool(potential.any()), 8):
            for (nodes, _), values in zip(jobs[batch], in_parallel(product, jobs[batch], self.size > MANY // 3)):
                np.add.at(total, nodes.ravel(), values.ravel())
        return total


@dataclass(frozen=True)
class TiledContent:
    """∫ u v dV in one region, kept as each tile's own matrix."""

    size: int
    parts: list[tuple[Tile, sparse.csr_array]]

    def __matmul__(self, field: Floats) -> Floats:
        total = np.zeros(self.size)
        for tile, matrix in self.parts:
            np.add.at(total, tile.nodes.T.ravel(), (matrix @ field[tile.nodes.T]).ravel())
        return total


@dataclass(kw_only=True)
class TiledSystem(System):
    """A system whose `tiles` each come with the system of their own mesh."""

    tiles: tuple[tuple[Tile, System], ...]
    points: Floats

    def inverse(self, ratios: Weights, slopes: Weights, free: Mask, storage: Weights | None = None) -> Inverse:
        def condense(part: tuple[Tile, System]) -> tuple[Cholesky, Ints]:
            tile, system = part
            # A border node that only a neighbour holds stays in the tile's system; it is dropped below.
            loose = np.array(free[tile.nodes].any(axis=0))
            keep = tile.border[loose[tile.border]]
            # Of the memory. A power under 1 is lenient: small tiles get more than their part by nodes.
            share = (system.size / sum(other.size for _, other in self.tiles)) ** 0.8
            matrix = system.matrix(ratios, slopes, storage)
            return Cholesky(matrix, loose, cell_graph(tile.mesh), keep=keep, share=share), keep

        factors = in_parallel(condense, self.tiles, are_large(tile for tile, _ in self.tiles))
        seams = [tile.nodes[:, keep] for (tile, _), (_, keep) in zip(self.tiles, factors)]
        nodes = np.unique(np.concatenate([seam.ravel() for seam in seams]))
        seams = [np.searchsorted(nodes, seam) for seam in seams]
        remainders = [factor.schur for factor, _ in factors]
        inside = {name for _, system in self.tiles for name in system.surfaces}
        outer = [
            slopes[n] * s.mass()
            for n, parts in self.surfaces.items()
            if n not in inside and slopes.get(n)
            for s in parts
        ]
        rim = sum(outer[1:], outer[0])[nodes][:, nodes] if outer else sparse.csr_array((len(nodes), len(nodes)))
        skeleton = Skeleton(seams, remainders, rim, free[nodes], self.points[nodes]).solver()

        def solve(load: Floats) -> Floats:
            def down(index: int) -> tuple[Floats, Floats]:
                factor, keep = factors[index]
                local = load[self.tiles[index][0].nodes.T]
                local[keep] = 0
                return factor.forward(local)

            states, rest = in_parallel(down, range(len(seams)), self.size > MANY), load[nodes]
            for seam, (_, left) in zip(seams, states):
                rest += np.bincount(seam.ravel(), left.T.ravel(), len(nodes))
            on_seams, result = skeleton(rest), np.empty(self.size)

            def up(index: int) -> None:
                local = factors[index][0].backward(states[index][0], on_seams[seams[index].T])
                result[self.tiles[index][0].nodes] = local.T

            in_parallel(up, range(len(seams)), self.size > MANY)
            return result

        return Inverse.direct(solve)
