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
    from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonCore import reference, vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkStaticCellLocator

    # PyVista would build this in a line, but takes a second to import.
    points, cells, surface = vtkPoints(), vtkCellArray(), vtkPolyData()
    points.SetData(numpy_to_vtk(triangles.reshape(-1, 3), deep=True))
    cells.SetData(3, numpy_to_vtkIdTypeArray(np.arange(3 * len(triangles)), deep=True))
    surface.SetPoints(points)
    surface.SetPolys(cells)
    locator: Any = vtkStaticCellLocator()
    locator.SetDataSet(surface)
    locator.BuildLocator()
    hits, cell = np.full(len(origins), -1), reference(0)
    unused = reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
    for n, (start, end) in enumerate(zip(origins.tolist(), (origins + 2 * directions).tolist())):
        if locator.IntersectWithLine(start, end, 0.0, *unused, cell):
            hits[n] = int(cell)
    return hits
