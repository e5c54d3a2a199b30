"""Few, long cells on fillets, holes and pins. What takes `gmsh` runs in the child process.

gmsh makes cells as long as they are wide, so a small radius would fill its whole length with tiny ones. A curved
face with four sides is a strip: it gets a transfinite grid, with cells short only where the face bends.
Other cylinders, cones and tori are unrolled, to the same end.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.geometry.formats.cad.unrolling import lay_sleeve, lay_unrolled

REGULAR = ("Cylinder", "Cone", "Torus")  # surfaces that bend inside just as their edges do
GENTLE = math.radians(100)  # a narrow face that bends less than this can be spanned by one curved cell
FILLET_STEP = 1.25  # times the angle of a cell on a whole circle, so that by default a right angle gets two
STRAIGHT = 1e-6  # of the bend along one coordinate: less along the other is rounding
EVEN = ("Line", "Circle")  # curves that bend alike all along
PIECES = 256  # in which any other curve is measured: enough to find the tip of a slender ellipse
SLACK = 1e-3  # of a cell, so that rounding does not add one


@dataclass(frozen=True)
class CurvedFace:
    """A face that is not flat. `bend` is the widest angle between its normals, and `radius` its least."""

    tag: int
    curves: list[int]
    area: float
    bend: float
    radius: float
    is_regular: bool
    is_ruled: bool


def _is_ruled(gmsh: Any, face: int, samples: Floats) -> bool:
    """Whether a face is straight along one of its coordinates, as an extruded or a lofted one is."""
    seconds = np.reshape(gmsh.model.getSecondDerivative(2, face, samples), (-1, 3, 3))[:, :2]
    bends = np.abs(seconds).max(axis=(0, 2))
    return bool(bends.min() <= STRAIGHT * bends.max())


def curved_faces(gmsh: Any) -> list[CurvedFace]:
    model, faces = gmsh.model, []
    for _, tag in model.getEntities(2):
        if (kind := model.getType(2, tag)) == "Plane":
            continue
        low, high = np.array(model.getParametrizationBounds(2, tag))
        steps = np.linspace(0.02, 0.98, 5)  # just inside, since a pole has no normal
        samples = (low + (high - low) * np.array([(u, v) for u in steps for v in steps])).ravel()
        normals = np.reshape(model.getNormal(tag, samples), (-1, 3))
        bend = math.acos(np.clip((normals @ normals.T).min(), -1, 1))
        radius = 1 / max(float(np.median(np.abs(model.getCurvature(2, tag, samples)))), 1e-30)
        curves = [abs(curve) for _, curve in model.getBoundary([(2, tag)], combined=False, oriented=True)]
        is_regular = kind in REGULAR
        is_ruled = not is_regular and _is_ruled(gmsh, tag, samples)
        faces.append(CurvedFace(tag, curves, model.occ.getMass(2, tag), bend, radius, is_regular, is_ruled))
    return faces


def _course(gmsh: Any, curve: int, size: float, angle: float) -> tuple[Floats, Floats]:
    """Parameters along a curve, and the number of cells that it needs up to each."""
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    along = np.linspace(low, high, 9 if gmsh.model.getType(1, curve) in EVEN else PIECES + 1)
    tangents = np.reshape(gmsh.model.getDerivative(1, curve, along), (-1, 3))
    speeds = np.linalg.norm(tangents, axis=1)
    tangents = tangents / np.maximum(speeds[:, None], 1e-300)
    turns = np.arccos(np.clip((tangents[1:] * tangents[:-1]).sum(axis=1), -1, 1))
    lengths = np.diff(along) * (speeds[1:] + speeds[:-1]) / 2
    step = angle * (FILLET_STEP if turns.sum() < GENTLE else 1)
    return along, np.append(0, np.cumsum(np.maximum(lengths / size, turns / step)))


def _space_nodes(gmsh: Any, curve: int, along: Floats, needed: Floats) -> None:
    """Move a curve's evenly spaced nodes together where it bends."""
    nodes, _, places = gmsh.model.mesh.getNodes(1, curve)
    wanted = np.interp(np.linspace(0, needed[-1], len(nodes) + 2)[1:-1], needed, along)
    for node, place in zip(nodes[np.argsort(places)], wanted):
        gmsh.model.mesh.setNode(node, gmsh.model.getValue(1, curve, [place]), [place])


def _has_pole(face: CurvedFace, lengths: dict[int, float]) -> bool:
    """Whether one of its curves is only a point, as at a cone's apex."""
    return min((lengths[curve] for curve in face.curves), default=0.0) < 1e-6 * math.sqrt(face.area)


def _opposite_sides(gmsh: Any, face: CurvedFace, lengths: dict[int, float]) -> list[tuple[int, int]]:
    """The two pairs of opposite curves of a face with four sides; none for any other. A seam is its own opposite."""
    if len(face.curves) != 4 or _has_pole(face, lengths):
        return []
    ends = {curve: set(gmsh.model.getAdjacencies(1, curve)[1]) for curve in face.curves}
    if len(ends) == 3:
        seam = max(ends, key=face.curves.count)
        first, second = (curve for curve in ends if curve != seam)
        return [(seam, seam), (first, second)] if len(ends[first]) == len(ends[second]) == 1 < len(ends[seam]) else []
    corners = [point for curve_ends in ends.values() for point in curve_ends]
    if len(corners) != 8 or any(corners.count(point) != 2 for point in corners):
        return []
    pairs = [(a, b) for a in ends for b in ends if a < b and not ends[a] & ends[b]]
    return pairs if len(pairs) == 2 else []


def _evened(counts: dict[int, int], pairs: list[tuple[int, int]]) -> None:
    """Raise the counts until opposite curves have the same."""
    while uneven := [(a, b) for a, b in pairs if counts[a] != counts[b]]:
        for a, b in uneven:
            counts[a] = counts[b] = max(counts[a], counts[b])


@dataclass(frozen=True)
class Strips:
    """The `counts` of cells along some curves, and the faces that need nothing finer than those.

    `grids` has each strip's two pairs of opposite curves. `unrolled` has the curves round other regular faces.
    `spanned` faces are narrow, and bend little.
    """

    counts: dict[int, int]
    grids: dict[int, list[tuple[int, int]]]
    unrolled: dict[int, list[int]]
    spanned: set[int]
    size: float
    angle: float

    @classmethod
    def of(cls, gmsh: Any, faces: list[CurvedFace], size: float, cells_per_circle: int) -> "Strips":
        """Cells up to `size` long, and `cells_per_circle` to a circle."""
        lengths = {curve: gmsh.model.occ.getMass(1, curve) for face in faces for curve in face.curves}
        grids, unrolled, spanned, counts, angle = {}, {}, set(), {}, 2 * math.pi / cells_per_circle
        for face in (face for face in faces if not gmsh.model.mesh.getEmbedded(2, face.tag)):
            is_narrow = 4 * face.area < size * sum(lengths[curve] for curve in face.curves)  # under half a cell wide
            if (face.is_regular or face.is_ruled or is_narrow) and (pairs := _opposite_sides(gmsh, face, lengths)):
                grids[face.tag] = pairs
            elif face.is_regular and not _has_pole(face, lengths):
                unrolled[face.tag] = face.curves
            if face.tag not in grids and is_narrow and face.bend < GENTLE:
                spanned.add(face.tag)
            if not (face.tag in grids or face.tag in unrolled or face.tag in spanned):
                continue
            for curve in face.curves:
                counts[curve] = max(1, math.ceil(_course(gmsh, curve, size, angle)[1][-1] - SLACK))
        _evened(counts, [pair for pairs in grids.values() for pair in pairs])
        return cls(counts, grids, unrolled, spanned, size, angle)

    def holds(self, face: CurvedFace) -> bool:
        return face.tag in self.grids or face.tag in self.unrolled or face.tag in self.spanned

    def mesh_faces(self, gmsh: Any) -> None:
        """Mesh all the model's faces, with its options as they are set."""
        mesh = gmsh.model.mesh
        sleeves = {tag: pairs for tag, pairs in self.grids.items() if pairs[0][0] == pairs[0][1]}
        for curve, count in self.counts.items():
            mesh.setTransfiniteCurve(curve, count + 1)
        for tag in self.grids.keys() - sleeves.keys():
            mesh.setTransfiniteSurface(tag)
        for tag in self.spanned:
            mesh.setSizeFromBoundary(2, tag, 0)
        mesh.generate(1)
        for curve in (curve for curve in self.counts if gmsh.model.getType(1, curve) not in EVEN):
            _space_nodes(gmsh, curve, *_course(gmsh, curve, self.size, self.angle))
        for tag, ((seam, _), rings) in sleeves.items():
            lay_sleeve(gmsh, tag, seam, rings)
        for tag, curves in self.unrolled.items():
            lay_unrolled(gmsh, tag, curves, self.size, self.angle * FILLET_STEP)
        if self.spanned:
            mesh.setSizeCallback(lambda dim, tag, x, y, z, lc: self.size if dim == 2 and tag in self.spanned else lc)
        gmsh.option.setNumber("Mesh.MeshOnlyEmpty", 1)  # it stays on, or filling the solids would undo the sleeves
        mesh.generate(2)
        mesh.removeSizeCallback()
