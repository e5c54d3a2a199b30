"""Casting rays at triangles."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints


def first_hits(triangles: Floats, origins: Floats, directions: Floats) -> Ints:
    """The first of some triangles, (n, 3, 3), that each ray strikes, or −1. Directions are unit vectors."""
    low, size = triangles.min(axis=(0, 1)), np.ptp(triangles, axis=(0, 1)).max()
    cast = _by_embree if find_spec("embreex") else _by_vtk
    return cast((triangles - low) / size, (origins - low) / size, directions)  # Embree has only single precision


def _by_embree(triangles: Floats, origins: Floats, directions: Floats) -> Ints:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    scene = EmbreeScene()
    TriangleMesh(scene, triangles.astype(np.float32))
    return np.asarray(scene.run(origins.astype(np.float32), directions.astype(np.float32)))


def _by_vtk(triangles: Floats, origins: Floats, directions: Floats) -> Ints:
    """Many times slower, for the machines that Embree has no wheel for."""
    import pyvista
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    corners = triangles.reshape(-1, 3)
    locator: Any = vtkStaticCellLocator()
    locator.SetDataSet(pyvista.PolyData.from_regular_faces(corners, np.arange(len(corners)).reshape(-1, 3)))
    locator.BuildLocator()
    hits, cell = np.full(len(origins), -1), reference(0)
    unused = reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
    for n, (start, end) in enumerate(zip(origins.tolist(), (origins + 2 * directions).tolist())):
        if locator.IntersectWithLine(start, end, 0.0, *unused, cell):
            hits[n] = int(cell)
    return hits
