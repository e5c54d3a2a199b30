"""Writing VTU and legacy VTK files, through meshio."""

from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.geometry.formats.raw import vtk_order

_NAMES = {
    "tri": "triangle",
    "quad": "quad",
    "tet": "tetra",
    "hex": "hexahedron",
    "wedge": "wedge",
    "pyramid": "pyramid",
}
# meshio turns a linear prism over as it writes it, for VTK before 9.7. Turning it first undoes that.
TURNED_WEDGE = [0, 2, 1, 3, 5, 4]


def _meshio() -> Any:
    import meshio

    # meshio can write these types, but forgot to list their dimension.
    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    return meshio


def _blocks(mesh: VolumeMesh, blocks: tuple[Block, ...]) -> list[tuple[str, Ints]]:
    cells = []
    for block in blocks:
        nodes = block.nodes[:, vtk_order(block.kind, mesh.order)]
        if (block.kind, mesh.order) == ("wedge", 1):
            nodes = nodes[:, TURNED_WEDGE]
        cells.append((_NAMES[block.kind] + (str(nodes.shape[1]) if mesh.order == 2 else ""), nodes))
    return cells


def _escaped(name: str, suffix: str) -> str:
    """A name as the format must hold it, which meshio does not see to."""
    return escape(name).encode("ascii", "xmlcharrefreplace").decode() if suffix == ".vtu" else quote(name, safe="=:")


def write(mesh: VolumeMesh, path: Path) -> None:
    """Write the cells and the boundary faces, with an array of zeros and ones for each name."""
    meshio, blocks = _meshio(), (*mesh.cells, *mesh.faces)
    data = {
        _escaped(name, path.suffix): [np.full(len(block.nodes), block.name == name, np.int32) for block in blocks]
        for name in (*mesh.regions, *mesh.boundaries)
    }
    grid = meshio.Mesh(mesh.points, _blocks(mesh, blocks), cell_data=data)
    if path.suffix == ".vtu":
        meshio.vtu.write(str(path), grid)
    else:  # VTK cannot read the 32-bit arrays of meshio's version 5.1
        meshio.vtk.write(str(path), grid, fmt_version="4.2")


def write_field(mesh: VolumeMesh, temperature: Floats, path: Path) -> None:
    """Write the volume cells with `temperature` at their points and the number of their `region`."""
    meshio = _meshio()
    regions = [np.full(len(block.nodes), mesh.regions.index(block.name), np.int32) for block in mesh.cells]
    grid = meshio.Mesh(mesh.points, _blocks(mesh, mesh.cells), {"temperature": temperature}, {"region": regions})
    meshio.vtu.write(str(path), grid)
