"""What each face of a file's mesh sees, from rays cast on its real surface.

A grey, diffuse face on an isothermal part loses ε e σ (T⁴ − T_surroundings⁴), where e is the share of
its radiation that gets away, at once or after reflections:

    e_i = F_i + Σ_j F_ij (1 − ε_j) e_j

F_i is the share of face i's rays that escape, and F_ij the share that strike face j.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem3d.air.radiation import LIFT, diffuse, evenly_spread
from fem3d.aliases import Floats, Ints
from fem3d.case.conditions import Boundary
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.skin import area_vectors, skin
from fem3d.fem.laws import FaceValues
from fem3d.geometry.rays import first_hits

RAYS = 400_000  # shared out by area. The total then has a noise of about 0.1%.
FEW_FACES = 20_000  # up to which a curved face is cut into sixteen flat pieces, and not four
REFLECTIONS = 2000  # the most to follow. In a deep, polished cavity a few hundred count.


@dataclass(frozen=True)
class Views:
    """Each face's boundary, centre and area; and the shares F_i and F_ij.

    Mirror images see alike, so one face stands for them all. Copies along a row do not, since the outermost see
    more: F has a row for each face of each copy in turn.
    """

    names: Floats
    centres: Floats
    areas: Floats
    escaping: Floats
    striking: sparse.csr_array

    @classmethod
    def of(cls, mesh: VolumeMesh) -> "Views":
        """For the faces of a mesh, which may be one symmetric piece of the part."""
        names = np.concatenate([np.full(len(block.nodes), block.name, object) for block in mesh.faces])
        symmetry = mesh.symmetry
        triangles, face = skin(mesh, mesh.order * (2 if len(names) * symmetry.copies < FEW_FACES else 1))
        sizes = np.linalg.norm(area_vectors(triangles), axis=1) + 1e-300
        areas = np.bincount(face, sizes)
        centres = np.column_stack([np.bincount(face, sizes * at) for at in triangles.mean(axis=1).T]) / areas[:, None]
        rows = np.tile(face, 2 ** len(symmetry.planes)) + len(areas) * np.arange(symmetry.repeats)[:, None]
        return cls(names, centres, areas, *view_factors(symmetry.images(triangles), rows.ravel()))

    def emissivities(self, conditions: Mapping[str, Boundary]) -> dict[str, FaceValues]:
        """ε e on each radiating boundary. An insulated face gives back all that strikes it, and a driven one none."""
        reflectance = np.zeros(len(self.areas))
        for name, condition in conditions.items():
            reflectance[self.names == name] = (
                1 - (condition.emissivity or 0) if condition.exchanges else bool(condition.insulated)
            )
        escape, reflectance = self.escaping, np.resize(reflectance, len(self.escaping))
        for _ in range(REFLECTIONS):
            before, escape = escape, self.escaping + self.striking @ (reflectance * escape)
            if (escape - before).max() < 1e-9:
                break
        escape = escape.reshape(-1, len(self.areas)).mean(axis=0)
        return {
            name: FaceValues(self.centres[faces], self.areas[faces], condition.emissivity * escape[faces])
            for name, condition in conditions.items()
            if condition.emissivity and (faces := self.names == name).any()
        }


def view_factors(triangles: Floats, face: Ints) -> tuple[Floats, sparse.csr_array]:
    """F_i and F_ij by quasi-Monte Carlo ray casting, for outward triangles that each belong to some `face`."""
    vectors = area_vectors(triangles)
    sizes = np.linalg.norm(vectors, axis=1) + 1e-300
    areas = np.bincount(face, sizes)
    counts = np.ceil(RAYS * sizes / sizes.sum()).astype(int)
    start = np.repeat(np.arange(len(triangles)), counts)
    hits = first_hits(triangles, *_rays(triangles[start], (vectors / sizes[:, None])[start]))
    shares, struck = (sizes / counts / areas[face])[start], hits >= 0
    escaping = np.bincount(face[start], shares * ~struck, len(areas))
    return escaping, sparse.csr_array((shares[struck], (face[start[struck]], face[hits[struck]])), (len(areas),) * 2)


def _rays(triangles: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The start and the direction of one diffuse ray from each triangle."""
    u = evenly_spread(len(triangles))
    corner, edges = triangles[:, 0], triangles[:, 1:] - triangles[:, :1]
    within = np.where(u[:, :2].sum(axis=1, keepdims=True) > 1, 1 - u[:, :2], u[:, :2])
    starts = corner + np.einsum("ne,nex->nx", within, edges) + LIFT * np.ptp(corner, axis=0).max() * normals
    tangents = edges[:, 0] / (np.linalg.norm(edges[:, 0], axis=1, keepdims=True) + 1e-300)
    axes = np.stack([normals, tangents, np.cross(normals, tangents)], axis=1)
    return starts, np.einsum("na,nax->nx", diffuse(u[:, 2:]), axes)
