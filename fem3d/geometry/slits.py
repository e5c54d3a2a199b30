"""What welding leaves of a seam: quadrilaterals that its two sides split along different diagonals.

The sides of such a slit share every node but the middle one, so heat still crosses it, and no fluid reaches it.
"""

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.cells.mesh import VolumeMesh, coincident
from fem3d.cells.numbering import tags
from fem3d.cells.skin import area_vectors, flat_faces

# Slits hinder heat that crosses them a little, which the error estimate sees. They may be these shares:
OF_SURFACE = 0.1  # a coarse, round fin with two seams along it can reach half of this
OF_SEAM = 0.2  # parts that were meshed apart on the same nodes disagree on about half of their joint


def _areas(mesh: VolumeMesh) -> Floats:
    triangles, face = flat_faces(mesh, 1)
    return np.bincount(face, np.linalg.norm(area_vectors(triangles), axis=1))


def _slits(mesh: VolumeMesh, tolerance: float) -> Mask:
    """The boundary triangles that lie four on the same four corners, with diagonals that cross at their middles."""
    node_tags, masks = tags(len(mesh.points)), []
    for block in mesh.faces:
        slit: Mask = np.zeros(len(block.nodes), bool)
        if block.kind == "tri":
            face = mesh.reference(block)
            corners = node_tags[block.nodes[:, face.corners]]
            on_edges = np.flatnonzero(np.count_nonzero(face.corner_weights, axis=1) == 2)
            middles, opposite = block.nodes[:, on_edges], corners[:, face.corner_weights[on_edges].argmin(axis=1)]
            # Each edge's key is that of its own ends and of the corners across from it.
            keys = np.zeros(len(node_tags), node_tags.dtype)
            keys[middles] = corners.sum(axis=1, keepdims=True) - opposite
            np.add.at(keys, middles, opposite)
            edges = np.flatnonzero(np.bincount(middles.ravel()) == 2)
            place, kept = coincident(mesh.points[edges], tolerance)
            twins = edges[kept[place]]
            crossed = (twins != edges) & (keys[twins] == keys[edges])
            slit = np.asarray(np.isin(middles, [edges[crossed], twins[crossed]]).any(axis=1))
        masks.append(slit)
    return np.concatenate(masks)


def harmless_slits(welded: VolumeMesh, unwelded: VolumeMesh, tolerance: float) -> Mask:
    """The boundary faces of a welded mesh that are slits; or none, if there are enough of them to matter."""
    slits, areas = _slits(welded, tolerance), _areas(welded)
    surface = areas[~slits].sum()
    seam = _areas(unwelded).sum() - surface
    return slits & bool(areas[slits].sum() <= min(OF_SURFACE * surface, OF_SEAM * seam))
