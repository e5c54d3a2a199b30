"""Where to put cells along one axis.

A mesh family fixes how many cells each stretch has at level 1 and how they are graded. Level n has
n times as many on the same grading, so that errors fall at a steady rate from level to level.

The meshers' scales, powers and weights are empirical. Each trades nodes against the level at which a
tolerance is met: a higher power crowds cells on to a stronger singularity, and a higher weight adds cells.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.loads import Outline
from fem3d.case.shapes.shape import Mirrors
from fem3d.errors import TooLargeError

# Where a stretch's cell density is sampled. The sixth power reaches within 1e-12 of each end, past the finest cell.
_HALF = np.linspace(0, 1, 120) ** 6 / 2
_SAMPLES = np.concatenate([_HALF, 1 - _HALF[-2::-1]])


@dataclass(frozen=True)
class Feature:
    """A place that needs small cells.

    Within `scale` of it, the i-th cell ends at a distance that grows as i^power. Further out cells
    grow geometrically, with `weight` cells for each factor of e in distance.
    """

    at: float
    scale: float
    power: float = 1.0
    weight: float = 1.0

    def cells_to(self, x: Floats) -> Floats:
        distance = x - self.at
        count = self.weight * self.power * np.log1p((np.abs(distance) / self.scale) ** (1 / self.power))
        return np.asarray(np.sign(distance) * count)


@dataclass(frozen=True)
class Hints:
    """What the mesher knows of the physics.

    `h_over_k` gives h/k by boundary, in 1/m (infinite where held), and `decay` the fin parameter m.
    `tip_share` is the tip's excess over the largest. `stretch` is √(kx/ky) and √(kx/kz).
    `stations` are section coordinates at which cells should end. `driven` names the boundaries
    with a given temperature or flux. `cusp` is the least share of the length for the cell at a cusp.
    A `stacked` sink has its members tied to its plate. `stream` is the direction of a modelled stream.
    `patch_share` is how much of the base's excess is lost in spreading from its patch.
    In a transient, `depth` is how far heat spreads by the first time of interest.
    """

    h_over_k: dict[str, float]
    decay: float
    tip_share: float = 1.0
    stretch: tuple[float, float] = (1.0, 1.0)
    stations: tuple[float, ...] = ()
    driven: frozenset[str] = frozenset()
    axisymmetric: bool = True
    mirrors: Mirrors = True, True
    sectors: int = 32
    cusp: float = 0.0
    sources: tuple[Outline, ...] = ()
    stacked: bool = False
    stream: tuple[float, ...] = (0.0, 0.0, 0.0)
    patch_share: float = 0.2
    depth: float = math.inf
    skin_weight: float = 1.0

    def skin(self, at: float) -> list[Feature]:
        """The grading under a face that is suddenly heated or cooled."""
        return [Feature(at, 2 * self.depth, 1, self.skin_weight)] if self.depth < math.inf else []

    def reach(self, length: float) -> float:
        """How far a disturbance carries: 1/m, or `length` if that is less."""
        return min(length, 1 / max(self.decay, 1e-300))


@dataclass(frozen=True)
class Spacing:
    """One level of a graded family; or, with `size`, uniform cells. `limit` bounds the nodes."""

    level: int = 1
    size: float | None = None
    limit: float = math.inf

    def count(self, length: float, cells: float) -> int:
        """The cells on a stretch of `length` that wants `cells` at level 1."""
        if self.size:
            return max(1, math.ceil(length / self.size - 1e-6))  # rounding must not add a cell to an exact fit
        return self.level * max(1, math.floor(cells + 0.5001))  # a half rounds up, whatever its last digits

    def ends(self, breaks: Sequence[float], features: Iterable[Feature] = (), longest: float = math.inf) -> Floats:
        """The ends of the cells along an axis. Each of the rising `breaks` is one of them."""
        parts, features = [np.array(breaks[:1], float)], [] if self.size else list(features)
        for low, high in pairwise(breaks):
            x = low + (high - low) * _SAMPLES
            x[-1] = high
            density = np.diff(x) / min(longest, 1e3 * (high - low))  # never zero, so that `total` rises
            for feature in features:
                density = np.maximum(density, np.diff(feature.cells_to(x)))
            total = np.append(0, np.cumsum(density))
            count = self.count(high - low, total[-1])
            parts.append(np.interp(np.linspace(0, total[-1], count + 1)[1:], total, x))
        return np.concatenate(parts)

    def check(self, nodes: float) -> None:
        """Raise TooLargeError before a mesh of so many nodes is built."""
        if nodes > self.limit:
            raise TooLargeError(nodes)


def distinct(needed: Iterable[float], wanted: Iterable[float] = (), near: float = 1e-3) -> list[float]:
    """Sorted breaks: the `needed` ones, and each `wanted` one between them that makes no sliver.

    A sliver is `near` of the span or less. Needed breaks merge only if they differ by rounding.
    """
    values = np.sort(list(needed))
    span = values[-1] - values[0]
    breaks = list(values[np.append(True, np.diff(values) > 1e-9 * span)])
    for value in wanted:
        if values[0] < value < values[-1] and min(abs(value - b) for b in breaks) > near * span:
            breaks.append(value)
    return sorted(map(float, breaks))
