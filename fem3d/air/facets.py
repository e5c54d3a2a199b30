"""An array as flat triangles, straight from its dimensions: what rays are cast at where there is no mesh."""

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.shapes.finned_tube import FinnedTube
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.sinks import Array, Sink
from fem3d.cells.skin import area_vectors

SIDES, FEWEST_SIDES = 16, 6  # of a round section. With the circle's perimeter, the polygon casts its mean shadow.
STEPS, FEWEST_STEPS = 16, 3  # along a curved profile
MOST_TRIANGLES = 100_000  # past which both are cut down: each pin of so many is only a speck in the shade of the rest
_SQUARE = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2


def polygon(sides: int) -> Floats:
    """The corners, as (y, z), of a regular polygon with the perimeter of a circle of unit diameter."""
    turns, half = 2 * np.pi * np.arange(sides) / sides, np.pi / sides
    return np.column_stack([np.cos(turns), np.sin(turns)]) * half / np.sin(half) / 2


def loft(section: Floats, x: Floats, sizes: Floats) -> Floats:
    """The outward triangles of a closed solid whose `section` is scaled by `sizes`, (y, z), at each of `x`."""
    x, sizes = np.pad(x, 1, "edge"), np.pad(np.broadcast_to(sizes, (len(x), 2)), ((1, 1), (0, 0)))
    rings = np.concatenate([np.broadcast_to(x[:, None, None], (len(x), len(section), 1)), sizes[:, None] * section], 2)
    turned = np.roll(rings, -1, axis=1)
    halves = (rings[:-1], turned[:-1], turned[1:]), (rings[:-1], turned[1:], rings[1:])
    triangles = np.vstack([np.stack(corners, axis=2).reshape(-1, 3, 3) for corners in halves])
    return triangles[area_vectors(triangles).any(axis=1)]


def copies(triangles: Floats, moves: Floats) -> Floats:
    return np.asarray((triangles + moves[:, None, None]).reshape(-1, 3, 3))


def _member(member: Swept, count: int) -> Floats:
    """One of `count` pins or fins, with its root at x = 0."""
    outline = member.outline
    x = np.array(outline.stations) if outline.power == 1 else _toward_tip(outline.length, STEPS)
    sides = SIDES if member.is_round else 4
    fineness = min(np.sqrt(MOST_TRIANGLES / (2 * count * sides * len(x))), 1.0)
    if (steps := max(round(fineness * (len(x) - 1)), FEWEST_STEPS)) < len(x) - 1:
        x = x[np.linspace(0, len(x) - 1, steps + 1).round().astype(int)]
    section = polygon(max(round(fineness * SIDES), FEWEST_SIDES)) if member.is_round else _SQUARE
    return loft(section, x, np.column_stack([outline(x), member.breadth_at(x)]))


def _toward_tip(length: float, steps: int) -> Floats:
    """Stations that crowd at the tip, where a convex profile is steepest."""
    return length * np.sin(np.linspace(0, np.pi / 2, steps + 1))


def facets(shape: Array) -> Floats:
    """The triangles, (n, 3, 3), of a sink's plate and members, or of a finned tube's fins and tubes."""
    centres = np.pad(shape.pattern.centres().reshape(-1, 2), ((0, 0), (1, 0)))
    if isinstance(shape, Sink):
        plate = loft(_SQUARE, np.array([0, shape.plate[0]]), np.array(shape.plate[1:]))
        members = copies(_member(shape.member, len(centres)), centres + np.array([shape.plate[0], 0, 0]))
        return np.vstack([plate, members])
    assert isinstance(shape, FinnedTube)
    fin = loft(_SQUARE, np.array([-0.5, 0.5]) * shape.fin[0], np.array(shape.fin[1:]))
    middles = np.outer((np.arange(shape.fin_count) + 0.5) * shape.fin_pitch, [1, 0, 0])
    tube = loft(polygon(SIDES), np.array([0, shape.tube_length]), np.array(shape.tube_diameter))
    return np.vstack([copies(fin, middles), copies(tube, centres)])
