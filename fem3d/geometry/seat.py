"""How a source's patch sits on a file's face that does not fill its outline."""

from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.mesh import Patch, VolumeMesh
from fem3d.cells.skin import area_vectors, flat_faces
from fem3d.geometry.placing import FLAT

SAMPLES = 200  # across a patch and along an edge, which finds a share of its area to 0.5%
CLEAR = 0.01  # of a patch's half-size: a wall this near its outline only touches it, and a curved one is cut by chords


@dataclass(frozen=True)
class Seat:
    """The share of a patch that is past the face's outer edge, and a point of any wall that rises within it.

    The outer edge is the convex hull of all the faces in the patch's plane, so a slot or a notch lies inside it.
    """

    overhang: float
    obstacle: Floats | None

    @classmethod
    def of(cls, mesh: VolumeMesh, patch: Patch) -> "Seat":
        triangles, _ = flat_faces(mesh, 4)
        heights = triangles[..., patch.axis] - patch.level
        in_plane = np.abs(heights) <= FLAT * np.abs(mesh.points).max()
        face = triangles[in_plane.all(axis=1)]
        nearest = patch.outline.distance(patch.flat(face.mean(axis=1))).argmin()
        outward = np.sign(area_vectors(face)[nearest, patch.axis])
        is_wall = (in_plane.sum(axis=1) == 2) & (outward * heights.sum(axis=1) > 0)
        feet = triangles[is_wall][in_plane[is_wall]].reshape(-1, 2, 3)
        return cls(_overhang(patch, face), _obstacle(patch, feet))


def _overhang(patch: Patch, face: Floats) -> float:
    from scipy.spatial import ConvexHull

    outline, steps = patch.outline, (2 * np.arange(SAMPLES) + 1) / SAMPLES - 1
    points = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * outline.half + outline.centre
    points = points[outline.distance(points) < 0]
    is_past = np.zeros(len(points), bool)
    for *normal, offset in ConvexHull(patch.flat(face).reshape(-1, 2)).equations:
        is_past |= points @ normal + offset > 0
    return float(is_past.mean())


def _obstacle(patch: Patch, feet: Floats) -> Floats | None:
    """The point that is deepest inside a patch on the lines, (n, 2, 3), where walls meet its plane."""
    points = np.linspace(feet[:, 0], feet[:, 1], SAMPLES).reshape(-1, 3)
    depths = -patch.outline.distance(patch.flat(points))
    return points[depths.argmax()] if (depths > CLEAR * min(patch.outline.half)).any() else None
