"""Meshes and fields as PyVista objects."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.geometry.formats.raw import CORNERS, vtk_order
from fem3d.geometry.formats.vtk_io import TURNED_WEDGE
from fem3d.results.result import Result, answer_of

_VTK_TYPES = {"tet": (10, 24), "hex": (12, 29), "wedge": (13, 32)}


def whole_field(result: Result) -> tuple[VolumeMesh, Floats]:
    """The whole part's mesh with every cell the right way out, and its nodes' temperatures in kelvin."""
    from fem3d.cells.quality import cells_right_way_out

    field = answer_of(result).mesh_field
    mesh, origin = cells_right_way_out(field.mesh).whole()
    return mesh, answer_of(result).problem.datum + field.nodal()[origin]


@cache
def _turns_wedges() -> bool:
    """Whether the installed VTK wants a linear prism the other way out, as those before 9.7 do."""
    import pyvista

    wedge = pyvista.UnstructuredGrid([6, *range(6)], [_VTK_TYPES["wedge"][0]], np.array(CORNERS["wedge"], float))
    return bool(wedge.compute_cell_sizes()["Volume"][0] < 0)


def volume_grid(points: Floats, order: int, blocks: Iterable[Block], temperature: Floats) -> Any:
    import pyvista

    cells: dict[int, list[Floats]] = {}
    for block in blocks:
        nodes = block.nodes[:, vtk_order(block.kind, order)]
        if (block.kind, order) == ("wedge", 1) and _turns_wedges():
            nodes = nodes[:, TURNED_WEDGE]
        cells.setdefault(_VTK_TYPES[block.kind][order - 1], []).append(nodes)
    stacked = {code: np.vstack(parts) for code, parts in cells.items()}
    connectivity = np.concatenate([np.insert(nodes, 0, nodes.shape[1], axis=1).ravel() for nodes in stacked.values()])
    types = np.concatenate([np.full(len(nodes), code, np.uint8) for code, nodes in stacked.items()])
    grid = pyvista.UnstructuredGrid(connectivity, types, points)
    grid.point_data["temperature"] = temperature
    return grid


def result_grid(result: Result) -> Any:
    """The whole part; of the 1D model, its axis."""
    if result.model == "3d":
        mesh, temperature = whole_field(result)
        return volume_grid(mesh.points, mesh.order, mesh.cells, temperature)
    import pyvista

    points = np.zeros((101, 3))
    points[:, int(result.case.geometry.radial)] = np.linspace(*answer_of(result).field.span, len(points))
    line = pyvista.lines_from_points(points)
    line.point_data["temperature"] = answer_of(result).problem.datum + answer_of(result).field.at(points)
    return line
