"""VTU and legacy VTK files, through meshio.

VTK has no groups, so whole-number cell arrays stand in. An array of zeros and ones is one group
under the array's name. In any other, each value is a group named `array=value`, or by its entry in
the field data.
"""

from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError
from fem3d.geometry.formats.raw import RawMesh, vtk_order

_NAMES = {
    "tri": "triangle",
    "quad": "quad",
    "tet": "tetra",
    "hex": "hexahedron",
    "wedge": "wedge",
    "pyramid": "pyramid",
}
_TAGS = ("gmsh:physical", "cellentityids", "medit:ref", "cell_tags", "materialids")  # groups go by their number
MAX_GROUPS = 200


def _meshio() -> Any:
    import meshio

    # meshio can read and write these types, but forgot to list their dimension.
    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    return meshio


def _groups(grid: Any, index: int) -> dict[str, Ints | slice]:
    """The groups that one block's cells are in."""
    dimension, groups = grid.cells[index].dim, dict[str, Ints | slice]()
    named = {int(v[0]): name for name, v in grid.field_data.items() if np.shape(v) == (2,) and v[1] == dimension}
    for array, blocks in grid.cell_data.items():
        every, values = np.concatenate([np.ravel(block) for block in blocks]), np.ravel(blocks[index])
        found = np.unique(every)
        if len(values) != len(grid.cells[index]) or len(found) > MAX_GROUPS or (found != np.rint(found)).any():
            continue
        if array.lower() in _TAGS:
            groups |= {named.get(int(n), str(int(n))): values == n for n in np.unique(values) if n and n != -1}
        elif set(found) <= {0, 1}:
            groups |= {array: values == 1} if values.any() else {}
        elif array != "gmsh:geometrical" and not array.startswith("vtk"):
            groups |= {f"{array}={int(n)}": values == n for n in np.unique(values)}
    return groups


def read(path: Path, suffix: str) -> RawMesh:
    meshio, kinds = _meshio(), {name: kind for kind, name in _NAMES.items()}
    try:
        grid = (meshio.vtu if suffix == ".vtu" else meshio.vtk).read(str(path))
    except (Exception, SystemExit) as error:
        detail = f" ({' '.join(str(error).split())[:150]})" if str(error) else ""
        raise InputError(f"is truncated, damaged or not an unstructured grid{detail}. Export it again") from None
    raw = RawMesh(np.pad(np.asarray(grid.points, float), ((0, 0), (0, 3 - grid.points.shape[1]))))
    for index, block in enumerate(grid.cells):
        kind = kinds.get(block.type.rstrip("0123456789"))
        if kind:
            raw.add(kind, np.asarray(block.data, np.int64), _groups(grid, index))
        elif block.dim == 3:
            raise InputError(f"has cells of the type {block.type}. Export it with tetrahedra, hexahedra or prisms")
    return raw


def _blocks(mesh: VolumeMesh, with_faces: bool) -> list[tuple[str, Ints]]:
    found = []
    for block in (*mesh.cells, *mesh.faces * with_faces):
        nodes = block.nodes[:, vtk_order(block.kind, mesh.order)]
        found.append((_NAMES[block.kind] + str(nodes.shape[1]) * (mesh.order == 2), nodes))
    return found


def write(mesh: VolumeMesh, path: Path) -> None:
    """Write the cells and the boundary faces, with an array of zeros and ones for each name."""
    meshio, blocks = _meshio(), (*mesh.cells, *mesh.faces)
    data = {
        name: [np.full(len(block.nodes), block.name == name, np.int32) for block in blocks]
        for name in (*mesh.regions, *mesh.boundaries)
    }
    grid = meshio.Mesh(mesh.points, _blocks(mesh, True), cell_data=data)
    (meshio.vtu if path.suffix == ".vtu" else meshio.vtk).write(str(path), grid)


def write_field(mesh: VolumeMesh, temperature: Floats, path: Path) -> None:
    """Write the volume cells with `temperature` at their points and the number of their `region`."""
    meshio = _meshio()
    regions = [np.full(len(block.nodes), mesh.regions.index(block.name), np.int32) for block in mesh.cells]
    grid = meshio.Mesh(mesh.points, _blocks(mesh, False), {"temperature": temperature}, {"region": regions})
    meshio.vtu.write(str(path), grid)
