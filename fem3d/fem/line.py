"""The 1D fin equation d/dx(k A dθ/dx) = P × loss(θ), on graded elements of order 10."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from fem3d.aliases import Floats, Function, Ints
from fem3d.fem.system import Joint, MatrixConduction, System, TabulatedSurface
from fem3d.linalg.sparse import scatter

ORDER = 10  # high enough that the graded elements need no refining
SMALLEST = 1e-11  # the shortest element, as a share of the length: it ends the halving toward a sharp tip
STEEPEST = 1.8  # the area's ratio over an element. Nearer 1 gives more digits and more elements.
MAX_EDGES = 50_000  # bounds the work on a profile that is steep everywhere
_NODES = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
_MODES = np.linalg.inv(legendre.legvander(_NODES, ORDER))
_POINTS, _WEIGHTS = legendre.leggauss(ORDER + 3)  # exact for two basis functions times a coefficient of degree 5


def _basis(t: Floats) -> Floats:
    return np.asarray(legendre.legvander(t, ORDER) @ _MODES)


_VALUES = _basis(_POINTS)
_SLOPES = legendre.legvander(_POINTS, ORDER - 1) @ legendre.legder(_MODES)


@dataclass(frozen=True)
class Wall:
    """What a fin stands on: isothermal regions by their volumes, and at most one joint to it, by its area."""

    volumes: Mapping[str, float] = field(default_factory=dict)
    joints: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Line:
    """The ends of the elements, from the root at 0 to the tip."""

    edges: Floats

    @classmethod
    def graded(cls, length: float, area: Function, decay: float, breaks: Iterable[float] = ()) -> "Line":
        """Elements short enough for the area's changes, and for exp(−decay x) from each break or end."""
        marks = np.union1d([0.0, length], [x for x in breaks if 1e-9 * length < x < (1 - 1e-9) * length])
        # Start from eighths, so that a change of area inside the fin is seen, but make no sliver beside a mark.
        even = np.linspace(0, length, 9)
        edges = np.union1d(marks, even[np.abs(even[:, None] - marks).min(axis=1) > length / 100])
        while True:
            low, high = edges[:-1], edges[1:]
            areas, width = area(edges), high - low
            after = np.searchsorted(marks, low, "right")
            distance = np.minimum(low - marks[after - 1], marks[after] - high)
            steep = np.maximum(areas[1:], areas[:-1]) > STEEPEST * np.minimum(areas[1:], areas[:-1])
            split = (steep | (width > np.maximum(distance, 1 / max(decay, 1e-300)))) & (width > SMALLEST * length)
            if not split.any() or len(edges) > MAX_EDGES:
                return cls(edges)
            edges = np.union1d(edges, (low + high)[split] / 2)

    @property
    def elements(self) -> Ints:
        return ORDER * np.arange(len(self.edges) - 1)[:, None] + np.arange(ORDER + 1)

    def _place(self, t: Floats) -> Floats:
        return np.asarray(self.edges[:-1, None] + np.diff(self.edges)[:, None] * (t + 1) / 2)

    @property
    def nodes(self) -> Floats:
        return np.append(self._place(_NODES[:-1]).ravel(), self.edges[-1])

    @property
    def points(self) -> Floats:
        """The quadrature points, (elements, points), at which `system` wants its coefficients."""
        return self._place(_POINTS)

    def system(
        self,
        conductance: Mapping[str, Floats],
        perimeters: Mapping[str, Floats],
        at_root: Mapping[str, float],
        at_tip: Mapping[str, float],
        start: float = 0.0,
        areas: Floats | float = 0.0,
        wall: Wall | None = None,
    ) -> System:
        """The system of a fin with k A, perimeters and section `areas` at `points`, and boundary areas at its ends.

        Behind a joint, the wall and the root's boundaries have a node of their own, which comes last.
        """
        wall, half, tip = wall or Wall(), np.diff(self.edges)[:, None] / 2, len(self.nodes) - 1
        along = start + np.append(self.nodes, [0.0] * bool(wall.joints))
        size, origin, root = len(along), np.zeros((len(along), 3)), tip + 1 if wall.joints else 0

        def point(node: int, area: float) -> TabulatedSurface:
            return TabulatedSurface(np.array([[node]]), np.array([[area]]), along, origin, np.ones((1, 1)))

        conduction = {}
        for name, values in conductance.items():
            local = np.einsum("eq,qi,qj->eij", values * _WEIGHTS / half, _SLOPES, _SLOPES)
            conduction[name] = MatrixConduction(scatter(self.elements, (local + local.mT) / 2, size))
        surfaces = {
            name: [TabulatedSurface(self.elements, values * _WEIGHTS * half, along, origin, _VALUES)]
            for name, values in perimeters.items()
        }
        for node, ends in ((root, at_root), (tip, at_tip)):
            surfaces |= {name: [point(node, area)] if area else [] for name, area in ends.items()}
        fin = TabulatedSurface(self.elements, areas * _WEIGHTS * half, along, origin, _VALUES)
        solids = dict.fromkeys(conductance, fin) | {name: point(root, volume) for name, volume in wall.volumes.items()}
        conduction |= {name: MatrixConduction(point(root, 1.0).mass() * 0) for name in wall.volumes}
        jump = sparse.csr_array(([1.0, -1.0], ([0, 0], [0, root])), shape=(size, size))
        joints = {name: Joint([point(0, area)], jump) for name, area in wall.joints.items()}
        return System(size, conduction, surfaces, content_of=lambda region: solids[region].mass(), joints=joints)

    def evaluate(self, values: Floats, x: Floats) -> Floats:
        """A field at distances from the root, which are clipped to the fin."""
        flat = np.clip(np.ravel(x), 0, self.edges[-1])
        element = np.clip(np.searchsorted(self.edges, flat) - 1, 0, len(self.edges) - 2)
        t = 2 * (flat - self.edges[element]) / np.diff(self.edges)[element] - 1
        return np.asarray((_basis(t) * values[self.elements[element]]).sum(axis=1).reshape(np.shape(x)))
