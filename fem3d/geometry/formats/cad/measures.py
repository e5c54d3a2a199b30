"""The true areas and volumes of OpenCASCADE's faces and solids. This runs in the child process.

OpenCASCADE integrates over a face with one Gauss rule, whatever its knots, and is up to 1% wrong on long splines.
Here Green's theorem turns an integral over a trimmed face into one along its edges, in the face's parameters:

    ∬ f du dv = ∮ F dv,  where F(u, v) is the integral of f(s, v) from u₀ to u.

Both integrals take composite Gauss-Lobatto rules, whose panels are halved until the result stands still. The divergence
theorem then gives a solid's volume from its faces.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from fem3d.aliases import Floats

Entity = tuple[int, int]
ACCURACY = 3e-5  # of a face's area, for the last change, which is several times the error that is left
POINTS = 6  # in each panel
MOST_PANELS = 2048  # along an edge times across the face, which bounds the time that a creased face can take
CLOSED = 1e-3  # the gap in an outline or a shell, as a share of its size, past which a piece of it must be missing
PLAUSIBLE = 0.2  # of a volume: OpenCASCADE is never so far off, so a faulty solid's second lump was taken for a void
ROUND_OFF = 1e-9  # of a parameter's range
_ANALYTIC = {"Plane", "Cylinder", "Cone", "Sphere", "Torus"}  # one Gauss rule does these


@dataclass(frozen=True)
class Measure:
    """A solid's volume or a face's area; and for a face, its area times its centre."""

    size: float
    moment: Floats


class _UnclosedError(Exception):
    """gmsh does not give all of a face's outline, or all of a solid's shell."""


@cache
def _panel() -> tuple[Floats, Floats, Floats]:
    """Gauss-Lobatto points and weights on [0, 1], and the matrix that gives slopes there from values there."""
    last = legendre.Legendre.basis(POINTS - 1)
    points = np.array([-1, *last.deriv().roots(), 1])
    weights = 1 / (POINTS * (POINTS - 1) * last(points) ** 2)
    slopes = legendre.legval(points, legendre.legder(np.eye(POINTS))).T
    return (points + 1) / 2, weights, 2 * slopes @ np.linalg.inv(legendre.legvander(points, POINTS - 1))


@cache
def _shares(panels: int) -> Floats:
    """The points of equal panels of [0, 1]."""
    return np.asarray((np.arange(panels)[:, None] + _panel()[0]).ravel() / panels)


@dataclass(frozen=True)
class _Edge:
    """A curve as it bounds a face. A seam does so twice, once for each `side`."""

    gmsh: Any
    face: int
    curve: int
    side: int

    def at(self, shares: Floats) -> Floats:
        """The face's (u, v) at shares of the way along the curve."""
        (low,), (high,) = self.gmsh.model.getParametrizationBounds(1, self.curve)
        along = low + (high - low) * shares
        return np.reshape(self.gmsh.model.reparametrizeOnSurface(1, self.curve, along, self.face, self.side), (-1, 2))

    def sense(self, spans: Floats) -> int:
        """1 if the face is on the curve's left, −1 if on its right, and 0 if on both. `spans` are those of u and v."""
        before, middle, after = self.at(np.array([0.43, 0.431, 0.432]))  # off the middle, where a kink is likeliest
        du, dv = (after - before) / spans
        left = np.array([-dv, du]) / (np.hypot(du, dv) or 1) * spans
        for step in (1e-4, 1e-3, 1e-5, 1e-2):  # past the edge's tolerance, yet short of the next edge
            on_left, on_right = (
                self.gmsh.model.isInside(2, self.face, middle + way * step * left, parametric=True) for way in (1, -1)
            )
            if on_left != on_right:
                return int(on_left - on_right)
        return 0

    def integrals(self, start: float, origin: Floats, along: int, across: int) -> Floats:
        """∫ F dv along the curve, with F taken from u = `start`, on so many panels.

        The integrands are 1, x, n and x·n for each unit of area, where x is the position from `origin`.
        """
        (u, v), (_, weights, slopes) = self.at(_shares(along)).T, _panel()
        grid = np.stack(np.broadcast_arrays(start + np.outer(u - start, _shares(across)), v[:, None]), axis=-1)
        places = np.reshape(self.gmsh.model.getValue(2, self.face, grid.ravel()), (along, POINTS, across, POINTS, 3))
        places = places - origin
        # Tangents are those of the panels' own polynomials: a spline's speed may jump at its knots.
        normals = np.cross(slopes @ places, (slopes @ places.reshape(along, POINTS, -1)).reshape(places.shape))
        rises = np.sign(v.reshape(along, POINTS) @ slopes.T)
        areas = np.linalg.norm(normals, axis=-1, keepdims=True) * rises[..., None, None, None]
        fluxes = (places * normals).sum(axis=-1, keepdims=True)
        integrands = np.concatenate([areas, areas * places, normals, fluxes], axis=-1)
        return np.asarray(weights @ (weights @ integrands.sum(axis=(0, 2))))

    def settled(self, start: float, origin: Floats, allowed: Floats) -> Floats:
        """The integrals, on panels that are halved each way until that changes them by less than is `allowed`."""
        panels = np.array([1, 1])
        estimate = self.integrals(start, origin, *panels)
        while panels.prod() < MOST_PANELS:
            trials = [panels * (2, 1), panels * (1, 2)]
            finer = [self.integrals(start, origin, *trial) for trial in trials]
            changes = [(np.abs(values - estimate) / allowed).max() for values in finer]
            panels, estimate = trials[np.argmax(changes)], finer[np.argmax(changes)]
            if max(changes) <= 1:
                break
        return estimate


def _edges(gmsh: Any, face: int) -> list[_Edge]:
    edges, middle = [], np.array([0.5])
    for _, curve in sorted(set(gmsh.model.getBoundary([(2, face)], combined=False, oriented=False))):
        first, second = (_Edge(gmsh, face, curve, side) for side in (0, 1))
        edges += [first] if np.array_equal(first.at(middle), second.at(middle)) else [first, second]
    return edges


@dataclass(frozen=True)
class _Face:
    """A face's `measure`, with ∫ n dA and ∫ x·n dA for the normal along ∂x/∂u × ∂x/∂v, and its curves' senses."""

    measure: Measure
    vector: Floats
    flux: float
    senses: dict[int, int]


def _face(gmsh: Any, tag: int, origin: Floats) -> _Face:
    """Integrate over a face. The flux is that of the position from `origin`."""
    low, high = np.array(gmsh.model.getParametrizationBounds(2, tag))
    corners = np.reshape(gmsh.model.getBoundingBox(2, tag), (2, 3))
    middle, reach = corners.mean(axis=0), float(np.linalg.norm(np.ptp(corners, axis=0)))
    allowed = ACCURACY * abs(gmsh.model.occ.getMass(2, tag)) * np.array([1, reach, reach, reach, 1, 1, 1, reach])
    total, gap, spans, senses = np.zeros(8), np.zeros(2), high - low, Counter[int]()
    for edge in (edges := _edges(gmsh, tag)):
        sense, path = edge.sense(spans), edge.at(np.linspace(0, 1, 8))
        senses[edge.curve] += sense
        gap += sense * (path[-1] - path[0]) / spans
        has_rise = np.ptp(path[:, 1]) > ROUND_OFF * spans[1]
        has_width = np.abs(path[:, 0] - low[0]).max() > ROUND_OFF * spans[0]
        if has_rise and has_width:
            total += sense * edge.settled(low[0], middle, allowed / len(edges))
    if not (np.abs(gap).max() < CLOSED and total[0] > 0):
        raise _UnclosedError
    area, moment, vector, flux = total[0], total[1:4], total[4:7], total[7]
    return _Face(Measure(area, moment + area * middle), vector, flux + (middle - origin) @ vector, senses)


def _shells(faces: dict[int, _Face]) -> Iterator[dict[int, int]]:
    """Each shell's faces, with the signs that turn all their normals one way. gmsh's own signs do not.

    Two faces whose normals agree run along the curve between them in opposite senses.
    """
    beside = defaultdict(list)
    for tag, face in faces.items():
        for curve in (curve for curve, sense in face.senses.items() if sense):
            beside[curve].append(tag)
    left = set(faces)
    while left:
        waiting = [min(left)]
        signs = {waiting[0]: 1}
        while waiting:
            tag = waiting.pop()
            for curve, sense in faces[tag].senses.items():
                if sense and len(beside[curve]) == 2 and (others := set(beside[curve]) - set(signs)):
                    waiting.append(other := others.pop())
                    signs[other] = -signs[tag] * sense * faces[other].senses[curve]
        left -= set(signs)
        yield signs


def _integrated(gmsh: Any, solid: Entity) -> dict[Entity, Measure]:
    """The measures of a solid and of its faces."""
    origin = np.reshape(gmsh.model.getBoundingBox(*solid), (2, 3)).mean(axis=0)
    faces = {tag: _face(gmsh, tag, origin) for _, tag in gmsh.model.getBoundary([solid], False, oriented=False)}
    enclosed = []
    for signs in _shells(faces):
        gap = np.linalg.norm(sum(sign * faces[tag].vector for tag, sign in signs.items()))
        if not gap < CLOSED * sum(faces[tag].measure.size for tag in signs):
            raise _UnclosedError
        enclosed.append(abs(sum(sign * faces[tag].flux for tag, sign in signs.items())) / 3)
    *voids, outer = sorted(enclosed)
    volume = outer - sum(voids)
    if abs(volume - abs(gmsh.model.occ.getMass(*solid))) > PLAUSIBLE * outer:
        raise _UnclosedError
    return {(2, tag): face.measure for tag, face in faces.items()} | {solid: Measure(volume, np.zeros(3))}


def _as_given(gmsh: Any, entity: Entity) -> Measure:
    size = gmsh.model.occ.getMass(*entity)
    return Measure(size, size * np.array(gmsh.model.occ.getCenterOfMass(*entity) if entity[0] == 2 else np.zeros(3)))


def true_measures(gmsh: Any) -> dict[Entity, Measure]:
    """Those of the model's solids and of their faces.

    OpenCASCADE's own stand for a solid with no spline face, and for one whose faces cannot be followed.
    """
    measures = dict[Entity, Measure]()
    for solid in gmsh.model.getEntities(3):
        faces = gmsh.model.getBoundary([solid], combined=False, oriented=False)
        if not _ANALYTIC.issuperset(gmsh.model.getType(*face) for face in faces):
            with suppress(Exception):  # gmsh raises no narrower type where it cannot evaluate a face
                measures |= _integrated(gmsh, solid)
        measures |= {entity: _as_given(gmsh, entity) for entity in (solid, *faces) if entity not in measures}
    return measures
