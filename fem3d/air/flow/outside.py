"""The outside of the whole part, as small flat triangles: what the flow sees of any shape or file."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.facets import copies, loft
from fem3d.aliases import Floats, Ints, Mask
from fem3d.case.shapes.finned_tube import FinnedTube
from fem3d.case.shapes.shape import FinnedShape, Shape
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import right_way_out
from fem3d.cells.skin import area_vectors, flat_faces
from fem3d.geometry.rays import first_hits

TRIANGLES = 200_000  # about this many, which follow the flow's grid closely enough and are quick to search
AROUND_TUBE = 24  # flat strips
PROBES = 3000  # triangles from which rays measure walls and gaps
# Three directions along which no face or edge is likely to lie
_OBLIQUE = np.array([[0.5377, 0.6321, 0.5580], [-0.6113, 0.4721, -0.6352], [0.4391, -0.7013, -0.5616]])


@dataclass(frozen=True)
class Outside:
    """`faces` gives the mesh's face that each triangle is an image of, and `names` each face's boundary.

    A finned tube's bare tubes follow the mesh's faces: one face called `tube`, and their ends, called `base`.
    """

    shape: Shape
    mesh: VolumeMesh
    parts: int
    triangles: Floats
    faces: Ints
    names: Floats

    @classmethod
    def of(cls, shape: Shape, mesh: VolumeMesh) -> "Outside":
        mesh = right_way_out(mesh)
        names = np.concatenate([np.full(len(block.nodes), block.name, object) for block in mesh.faces])
        parts = int(np.clip(np.sqrt(TRIANGLES / (2 * len(names) * mesh.symmetry.copies)), 2, 12))
        triangles, faces = flat_faces(mesh, parts)
        triangles, faces = mesh.symmetry.images(triangles), np.tile(faces, mesh.symmetry.copies)
        if isinstance(shape, FinnedTube):
            walls, ends = _tubes(shape)
            triangles = np.vstack([triangles, walls, ends])
            faces = np.concatenate([faces, np.full(len(walls), len(names)), np.full(len(ends), len(names) + 1)])
            names = np.append(names, ["tube", "base"])
        return cls(shape, mesh, parts, triangles, faces, names)

    def excess(self, theta: Floats, source: float) -> Floats:
        """Each triangle's excess, from the mesh's nodal one. The tubes are at the source's."""
        on_mesh = np.tile(
            flat_faces(self.mesh, self.parts, theta[:, None])[0].mean(axis=(1, 2)), self.mesh.symmetry.copies
        )
        return np.append(on_mesh, np.full(len(self.faces) - len(on_mesh), source))

    @property
    def piece_count(self) -> int:
        """The triangles that lie on the mesh itself. They come first."""
        return (
            int(np.count_nonzero(self.faces < sum(len(b.nodes) for b in self.mesh.faces))) // self.mesh.symmetry.copies
        )

    @cached_property
    def centres(self) -> Floats:
        return np.asarray(self.triangles.mean(axis=1))

    @cached_property
    def areas(self) -> Floats:
        return np.asarray(np.linalg.norm(area_vectors(self.triangles), axis=1))

    @cached_property
    def normals(self) -> Floats:
        return area_vectors(self.triangles) / np.maximum(self.areas, 1e-300)[:, None]

    @cached_property
    def bounds(self) -> Floats:
        if isinstance(self.shape, FinnedShape):
            return self.shape.bounds
        return np.array([self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))])

    @property
    def extent(self) -> Floats:
        return np.asarray(np.ptp(self.bounds, axis=0))

    @property
    def middle(self) -> Floats:
        return np.asarray(self.bounds.mean(axis=0))

    @property
    def size(self) -> float:
        return float(self.extent.max())

    def contains(self, points: Floats) -> Mask:
        inside = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1)
        near = points[inside]
        if isinstance(self.shape, FinnedShape):
            inside[inside] = self.shape.obstructs(near)
            return np.asarray(inside)
        # From inside, a ray first strikes the back of a face. Two of three rays must agree, as one can slip by an edge.
        votes = np.zeros(len(near), int)
        for direction in _OBLIQUE:
            hits = first_hits(self.triangles, near, np.broadcast_to(direction, near.shape))
            votes += (hits >= 0) & (self.normals[hits] @ direction > 0)
        inside[inside] = votes >= 2
        return np.asarray(inside)

    def sample(self, among: Mask | float = 1.0) -> Ints:
        """Some triangles, spread evenly by area."""
        total = np.cumsum(self.areas * among)
        return np.searchsorted(total, (np.arange(PROBES) + 0.5) / PROBES * total[-1])

    def distances(self, chosen: Ints, sign: int) -> Floats:
        """How far it is from some triangles to the next, along their normals or against them; infinite if none."""
        directions = sign * self.normals[chosen]
        starts = self.centres[chosen] + 1e-5 * self.size * directions
        hits = first_hits(self.triangles, starts, directions)
        slant = (self.normals[hits] * directions).sum(axis=1)
        height = (self.normals[hits] * (self.centres[hits] - self.centres[chosen])).sum(axis=1)
        return np.where((hits >= 0) & (sign * slant < 0), height / np.where(slant == 0, 1, slant), np.inf)

    def folded(self, mirrors: dict[int, float]) -> "Outside":
        """With every triangle reflected to the high side of some planes, given by axis and position."""
        triangles = self.triangles.copy()
        for axis, at in mirrors.items():
            low = self.centres[:, axis] < at
            triangles[low, :, axis] = 2 * at - triangles[low, :, axis]
            triangles[low] = triangles[low][:, ::-1]
        return replace(self, triangles=triangles)


def _tubes(shape: FinnedTube) -> tuple[Floats, Floats]:
    """The triangles of the bare tubes between the fins, and of the discs that close them."""
    turns = 2 * np.pi * np.arange(AROUND_TUBE) / AROUND_TUBE
    circle, diameter = np.column_stack([np.cos(turns), np.sin(turns)]) / 2, np.array(shape.tube_diameter)
    fronts = (np.arange(shape.fin_count) + 0.5) * shape.fin_pitch - shape.fin[0] / 2
    spans = np.column_stack([[0, *fronts + shape.fin[0]], [*fronts, shape.tube_length]])
    triangles = np.vstack([loft(circle, span, diameter) for span in spans])
    x = triangles[..., 0]
    walls, ends = triangles[np.ptp(x, axis=1) > 0], triangles[(x == 0).all(1) | (x == shape.tube_length).all(1)]
    centres = np.pad(shape.pattern.centres().reshape(-1, 2), ((0, 0), (1, 0)))
    return copies(walls, centres), copies(ends, centres)
