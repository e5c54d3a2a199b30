"""Where the grid's lines go: on every flat face, close together at the walls, and further apart away from them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import BLOCKED, FLUID, INLET, OPEN, OUTLET, PART, WALL, Grid
from fem3d.air.flow.outside import Outside
from fem3d.aliases import Floats, Ints, Mask
from fem3d.errors import InputError

MAX_CELLS = 2_000_000  # about 2.5 GB, and half an hour on one core
FIRST = 0.36  # a wall's first cell, as a share of the boundary layer in still fluid
FIRST_IN_STREAM = 0.6  # and in a stream, whose layer is defined thinner
ACROSS_GAP = 6  # the fewest first cells that fit in the narrow gaps
ACROSS_CURVED = 5  # and across a pin or a tapered fin
GROWTH = 0.32  # the logarithm of the ratio of neighbouring cells
ALIGNED = 1 - 5e-7  # the cosine of a milliradian: a face nearer to an axis than that is flat on it
SLOPED = 0.3  # the least part of a face's normal that makes its staircase need fine cells along an axis
LEAST_AREA = 1e-4  # the share of the surface below which a flat face gets no line of its own


def too_many(cells: float) -> InputError:
    return InputError(
        f'ambient.h = "computed" needs a grid of about {cells:,.0f} cells or more for this part, past the limit of '
        f'{MAX_CELLS:,}. Solve a smaller part with the same fins, or use h = "natural", "forced" or a number.',
        key="ambient.h",
    )


@dataclass(frozen=True)
class Fineness:
    """What a part needs: the size of a wall's first cell, and that of a cell in a curved or sloping face."""

    first: float
    curved: float
    gap: float
    growth: float = GROWTH

    @classmethod
    def of(cls, part: Outside, domain: Domain) -> "Fineness":
        gaps = part.distances(part.sample(), 1)
        gap = float(np.quantile(gaps, 0.2, method="lower"))  # a fifth of the surface faces a narrower one
        first = min((FIRST_IN_STREAM if domain.speed else FIRST) * domain.layer, gap / ACROSS_GAP, part.size / 12)
        sloping = np.abs(part.normals).max(axis=1) < ALIGNED
        if part.areas[sloping].sum() < 0.1 * part.areas.sum():  # only fillets and holes
            return cls(first, first, gap)
        thickness = float(np.median(part.distances(part.sample(sloping), -1)))
        return cls(first, min(first, thickness / ACROSS_CURVED), gap)

    def coarser(self, ratio: float) -> "Fineness":
        return Fineness(ratio * self.first, ratio * self.curved, self.gap, ratio * self.growth)


def _flat_faces(part: Outside, axis: int) -> Floats:
    """Where the flat faces across an axis lie, the largest first."""
    flat = np.abs(part.normals[:, axis]) >= ALIGNED
    at, areas = part.centres[flat, axis], part.areas[flat]
    _, first, which = np.unique(np.round(at / (1e-5 * part.size)), return_index=True, return_inverse=True)
    totals = np.bincount(which, areas)
    order = np.argsort(-totals)
    return at[first][order[totals[order] > LEAST_AREA * part.areas.sum()]]


def _sloping_spans(part: Outside, axis: int, join: float) -> Floats:
    """The stretches, (n, 2), of an axis that a staircase climbs. Those less than `join` apart are one."""
    slope = np.abs(part.normals[:, axis])
    along = part.triangles[(slope > SLOPED) & (slope < ALIGNED), :, axis]
    if not len(along):
        return np.zeros((0, 2))
    order = np.argsort(along.min(axis=1))
    lows, highs = along.min(axis=1)[order], np.maximum.accumulate(along.max(axis=1)[order])
    apart = lows[1:] > highs[:-1] + join
    return np.column_stack([lows[np.append(True, apart)], highs[np.append(apart, True)]])


def _lines(part: Outside, domain: Domain, fineness: Fineness, axis: int) -> Floats:
    low, high = domain.mirrors.get(axis, domain.box[0, axis]), domain.box[1, axis]
    ducts = [domain.box[end, axis] for end in (0, 1) if domain.sides[axis, 2 * end - 1] == WALL]
    walls = np.array([*_flat_faces(part, axis), *ducts, *part.bounds[:, axis]])
    spans = _sloping_spans(part, axis, 3 * fineness.curved)
    # Each stretch that needs fine cells, and their size there
    fine = np.vstack([np.column_stack([walls, walls]), spans])
    sizes = np.append(np.full(len(walls), fineness.first), np.full(len(spans), fineness.curved))

    breaks = [low, high]
    for places, least in ((walls, 0.02 * fineness.first), (spans.ravel(), 0.5 * fineness.curved)):
        for at in places[(places > low) & (places < high)]:
            breaks += [at] * bool(np.abs(np.array(breaks) - at).min() > least)
    lines = [np.array([low])]
    for a, b in pairwise(sorted(breaks)):
        x = a + (b - a) * (1 - np.cos(np.linspace(0, np.pi, 400))) / 2
        middles = (x[1:] + x[:-1])[:, None] / 2
        distance = np.maximum(np.maximum(fine[:, 0] - middles, middles - fine[:, 1]), 0)
        # A first cell has its size at its middle, half a cell from the wall.
        wanted = np.maximum(sizes * (1 - fineness.growth / 2) + fineness.growth * distance, sizes).min(axis=1)
        cells = np.append(0, np.cumsum(np.diff(x) / wanted))
        lines.append(np.interp(np.linspace(0, cells[-1], max(math.ceil(cells[-1] - 0.25), 1) + 1)[1:], cells, x))
    return np.concatenate(lines)


def _reached(fluid: Mask, domain: Domain) -> Mask:
    """The fluid that is joined to the outside. A stream's must be joined to both its ends."""
    from scipy.ndimage import label

    pieces: Ints = label(fluid)[0]

    def touching(*kinds: str) -> Ints:
        ends = [side for side, kind in domain.sides.items() if kind in kinds]
        return np.unique(np.concatenate([pieces.take(0 if end < 0 else -1, axis).ravel() for axis, end in ends]))

    joined = np.intersect1d(touching(INLET), touching(OUTLET, OPEN)) if domain.speed else touching(OPEN)
    if not joined.any():
        raise InputError(
            f"The part fills its duct, so no fluid can pass along {'xyz'[domain.axis]}. "
            'Give a larger ambient.duct, or duct = "open".',
            key="ambient.duct",
        )
    return fluid & np.isin(pieces, joined)


def grid_of(part: Outside, domain: Domain, fineness: Fineness) -> Grid:
    lines = tuple(_lines(part, domain, fineness, axis) for axis in range(3))
    if (cells := math.prod(len(ends) - 1 for ends in lines)) > MAX_CELLS:
        raise too_many(cells)
    centres = np.stack(np.meshgrid(*((ends[1:] + ends[:-1]) / 2 for ends in lines), indexing="ij"), axis=-1)
    solid = part.contains(centres.reshape(-1, 3)).reshape(centres.shape[:3])
    fluid = _reached(~solid & (centres > domain.fluid_from).all(axis=-1), domain)
    return Grid(lines, np.where(fluid, FLUID, np.where(solid, PART, BLOCKED)).astype(np.int8), domain.sides)
