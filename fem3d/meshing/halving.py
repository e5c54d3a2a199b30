"""Refining a plan toward outlines, by halving every edge that is too long for its place.

Whether an edge is halved depends on that edge alone, so neighbours always agree and no node hangs. The pieces of a
cell follow its own quadratic map, so they fill it exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.case.loads import Outline
from fem3d.cells.mesh import coincident
from fem3d.cells.reference import reference
from fem3d.meshing.cutting import AS_TRIANGLE, EDGES, straight_cells

MAX_PASSES = 24  # halvings, which reach from a plate to a ten-millionth of it
ODD = 1.0123456789  # keeps round numbers off a threshold, where rounding could make two neighbours disagree
# The pieces of a cell, by which of its edges are halved. Capitals are its corners in turn, each small letter is the
# middle of the edge after that corner, and o is the centre.
_QUAD = {
    "a": ("AaD", "aCD", "aBC"),
    "ac": ("AacD", "aBCc"),
    "ab": ("aBbo", "AaoD", "obCD"),
    "abc": ("aBbo", "obCc", "Aao", "AoD", "ocD"),
    "abcd": ("Aaod", "aBbo", "obCc", "docD"),
}
_TRIANGLE = {"a": ("CAa", "CaB"), "ab": ("Bba", "AabC"), "abc": ("Aac", "Bba", "Ccb", "abc")}


@dataclass(frozen=True)
class Target:
    """Edges may be `size` long on the outline, and longer by `growth` times their distance from it."""

    outline: Outline
    size: float
    growth: float


@dataclass(frozen=True)
class Refined:
    """A refined plan. For each cell: the first plan's cell that holds it, and its nodes' `places` there, (cells, 9, 2).

    The cells that were left `whole` come first.
    """

    points: Floats
    quads: Ints
    parents: Ints
    places: Floats
    whole: int

    def cells(self, chosen: Mask) -> Floats:
        """The position and the place of each node of some cells, (cells, 9, 4)."""
        return np.concatenate([self.points[self.quads[chosen]], self.places[chosen]], axis=2)


@cache
def _pieces(is_triangle: bool, halved: tuple[bool, ...]) -> Floats:
    """The weights, (pieces, 9, 9), that give each piece's nodes from the cell's."""
    patterns, count = (_TRIANGLE, 3) if is_triangle else (_QUAD, 4)
    corners = np.array([(0, 0), (1, 0), (0, 1)] if is_triangle else [(0, 0), (1, 0), (1, 1), (0, 1)], float)
    turns = {"".join(name for n, name in enumerate("abcd"[:count]) if halved[(n + t) % count]): t for t in range(count)}
    name = next(name for name in turns if name in patterns)
    turned = np.roll(corners, -turns[name], axis=0)
    at = dict(zip("ABCD", turned)) | dict(zip("abcd", (turned + np.roll(turned, -1, 0)) / 2)) | {"o": turned.mean(0)}
    pieces = np.array([[at[point] for point in (piece + piece[0])[:4]] for piece in patterns[name]])
    xi = straight_cells(pieces).reshape(-1, 2)
    if not is_triangle:
        return reference("quad", 2).values(xi).reshape(-1, 9, 9)
    return np.asarray(reference("tri", 2).values(xi) @ np.eye(9)[AS_TRIANGLE]).reshape(-1, 9, 9)


def _too_long(cells: Floats, targets: Sequence[Target]) -> Mask:
    """Which edges, (cells, 4), of some cells, (cells, 9, 2), are to be halved."""
    edges = cells[:, EDGES]
    lengths = np.linalg.norm(np.diff(edges, axis=2), axis=3).sum(axis=2)
    allowed = np.full(lengths.shape, np.inf)
    for target in targets:
        # No point of an edge is more than a quarter of its length from one of its nodes.
        away = np.maximum(np.abs(target.outline.distance(edges)).min(axis=2) - lengths / 4, 0)
        allowed = np.minimum(allowed, target.size + target.growth * away)
    return np.asarray(lengths > ODD * allowed)


def _halved(cells: Floats, targets: Sequence[Target]) -> tuple[Floats, Ints]:
    """The final pieces of cells whose nodes' first two values are their positions; and each piece's cell."""
    done, sources = [], np.arange(len(cells))
    for _ in range(MAX_PASSES):
        halved = _too_long(cells[..., :2], targets)
        is_triangle = np.abs(cells[:, 0, :2] - cells[:, 2, :2]).max(axis=1) < 1e-14
        codes = np.column_stack([halved, is_triangle]) @ 2 ** np.arange(5) * halved.any(axis=1)
        done.append((cells[codes == 0], sources[codes == 0]))
        parts = [(cells[:0], sources[:0])]
        for code in np.unique(codes[codes > 0]):
            first = int(np.argmax(codes == code))
            weights = _pieces(bool(is_triangle[first]), tuple(halved[first].tolist()))
            pieces = (weights @ cells[codes == code, None]).reshape(-1, *cells.shape[1:])
            parts.append((pieces, np.repeat(sources[codes == code], len(weights))))
        cells, sources = (np.concatenate(column) for column in zip(*parts))
        if not len(cells):
            break
    cells, sources = (np.concatenate(column) for column in zip(*done, (cells, sources)))
    return cells, sources


def divided(plan: Refined, chosen: Mask, cells: Floats, sources: Ints) -> Refined:
    """With the chosen cells replaced by pieces, as `Refined.cells` gives them. `sources` counts among the chosen."""
    if not chosen.any():
        return plan
    old = np.unique(plan.quads[chosen])
    points = np.vstack([plan.points[old], cells[..., :2].reshape(-1, 2)])
    number, first = coincident(points, 1e-12 * float(np.ptp(plan.points)))
    is_new = first >= len(old)
    numbers = np.append(old[first[~is_new]], len(plan.points) + np.arange(is_new.sum()))[number[len(old) :]]
    used, quads = np.unique(np.vstack([plan.quads[~chosen], numbers.reshape(-1, 9)]), return_inverse=True)
    return Refined(
        np.vstack([plan.points, points[first[is_new]]])[used],
        quads.reshape(-1, 9),
        np.append(plan.parents[~chosen], plan.parents[chosen][sources]),
        np.vstack([plan.places[~chosen], cells[..., 2:]]),
        int((~chosen[: plan.whole]).sum()),
    )


def reference_places(kind: str) -> Floats:
    """Where a cell's nine nodes lie in the reference square, or in the reference triangle."""
    return straight_cells(
        np.array([(0, 0), (1, 0), (1, 1), (0, 1)] if kind == "quad" else [(0, 0), (1, 0), (0, 1), (0, 0)])
    )


def refined(points: Floats, quads: Ints, targets: Sequence[Target]) -> Refined:
    """A plan whose edges are as short as the targets ask."""
    places = np.where((quads[:, 0] == quads[:, 2])[:, None, None], reference_places("tri"), reference_places("quad"))
    plan = Refined(points, quads, np.arange(len(quads)), places, len(quads))
    if not targets:
        return plan
    chosen = np.asarray(_too_long(points[quads], targets).any(axis=1))
    return divided(plan, chosen, *_halved(plan.cells(chosen), targets))
