"""A mesh's surface as flat triangles that face outward."""

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import right_way_out
from fem3d.cells.reference import reference


def flat_pieces(kind: str, parts: int) -> Ints:
    """The triangles, all turning one way, that fill a face with `parts` to an edge. They index its lattice."""
    index = {tuple(point): n for n, point in enumerate(reference(kind, parts).lattice)}
    triples = [((i, j), (i + step, j), (i, j + step)) for i, j in index for step in (1, -1)]
    return np.array([[index[p] for p in triple] for triple in triples if all(p in index for p in triple)])


def skin(mesh: VolumeMesh, parts: int) -> tuple[Floats, Ints]:
    """The triangles, (n, 3, 3), with `parts` to each edge of a face; and the number of each one's face."""
    return flat_faces(right_way_out(mesh), parts)


def flat_faces(mesh: VolumeMesh, parts: int, nodal: Floats | None = None) -> tuple[Floats, Ints]:
    """As `skin`, for a mesh whose faces are known to look outward.

    With `nodal` values, (nodes, m), the corners hold those in place of x, y and z.
    """
    nodal = mesh.points if nodal is None else nodal
    triangles, owners, start = [], [], 0
    for block in mesh.faces:
        points = mesh.reference(block).values(reference(block.kind, parts).nodes) @ nodal[block.nodes]
        pieces = flat_pieces(block.kind, parts)
        triangles.append(points[:, pieces].reshape(-1, 3, nodal.shape[1]))
        owners.append(start + np.repeat(np.arange(len(points)), len(pieces)))
        start += len(points)
    return np.vstack(triangles), np.concatenate(owners)


def area_vectors(triangles: Floats) -> Floats:
    """Each triangle's normal, as long as its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
