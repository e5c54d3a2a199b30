"""Meshes in and out of gmsh's current model. `write` runs in the child process."""

from collections.abc import Callable, Iterable
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Ints
from fem3d.cells.mesh import Block, VolumeMesh, merged
from fem3d.errors import InputError
from fem3d.geometry.formats.raw import Labels, RawMesh, parents, vtk_order
from fem3d.geometry.session import gmsh_model, load_gmsh

_KINDS = {
    "Triangle": "tri",
    "Quadrilateral": "quad",
    "Tetrahedron": "tet",
    "Hexahedron": "hex",
    "Prism": "wedge",
    "Pyramid": "pyramid",
}


@cache
def _to_vtk(gmsh: Any, element_type: int) -> tuple[str, Ints]:
    """An element type's kind, and which of gmsh's nodes stands at each place of VTK's order."""
    name, dimension, order, count, local, _ = gmsh.model.mesh.getElementProperties(element_type)
    kind, local = _KINDS.get(name.split()[0]), local.reshape(-1, dimension)
    if kind is None or order > 2:
        raise InputError(f"has cells of the type {name}. Export it with linear or quadratic cells")
    places = np.array([local[corners].mean(axis=0) for corners in parents(kind)[:count]])
    return kind, np.abs(places[:, None] - local).sum(axis=2).argmin(axis=1)


def model_nodes(gmsh: Any) -> tuple[RawMesh, Labels]:
    """A mesh with the current model's nodes and no cells yet, and the way from gmsh's labels to its rows."""
    labels, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    return RawMesh(coordinates.reshape(-1, 3).copy()), Labels(labels)


def add_cells(gmsh: Any, raw: RawMesh, element_type: int, nodes: Ints, groups: dict[str, Ints | slice]) -> None:
    """Add cells whose nodes are in gmsh's order. A point has no size, so it carries no heat."""
    dimension = gmsh.model.mesh.getElementProperties(element_type)[1]
    if dimension == 1:
        raw.add_lines(nodes, groups)
    elif dimension > 1:
        kind, order = _to_vtk(gmsh, element_type)
        raw.add(kind, nodes[:, order].astype(np.int32), groups)


def number_name(raw: RawMesh, dimension: int, tag: int, taken: Iterable[str]) -> list[str]:
    """Make up a name for a solid or a face from its number, unless the file gives that name to a group."""
    name = f"{'solid' if dimension == 3 else 'face'}{tag}"
    if dimension < 2 or name in map(str.lower, taken):
        return []
    raw.numbered.add(name)
    return [name]


def model_mesh(gmsh: Any, names: Callable[[int, int], list[str]]) -> RawMesh:
    """The current model's mesh. `names` gives the groups of the entity with a dimension and a tag."""
    raw, rows = model_nodes(gmsh)
    given = {entity: names(*entity) for entity in [*gmsh.model.getEntities(3), *gmsh.model.getEntities(2)]}
    taken = set().union(*given.values())
    for (dimension, tag), groups in given.items():
        for element_type in gmsh.model.mesh.getElementTypes(dimension, tag):
            labels, nodes = gmsh.model.mesh.getElementsByType(element_type, tag)
            every = [*groups, *number_name(raw, dimension, tag, taken)]
            add_cells(gmsh, raw, element_type, rows(nodes).reshape(len(labels), -1), dict.fromkeys(every, slice(None)))
    return raw


def physical_mesh(order: int) -> VolumeMesh:
    """The current model's mesh, by its physical groups. pygmsh's own `cell_sets` mix up cells and faces."""
    gmsh = load_gmsh()
    labels, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    rows, blocks = Labels(labels), {2: list[Block](), 3: list[Block]()}
    for dimension, group in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(dimension, group)
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dimension, group):
            for element_type, _, nodes in zip(*gmsh.model.mesh.getElements(dimension, tag)):
                kind, places = _to_vtk(gmsh, element_type)
                columns = places[np.argsort(vtk_order(kind, order))]
                blocks[dimension].append(Block(name, kind, rows(nodes).reshape(-1, len(places))[:, columns]))
    return VolumeMesh(coordinates.reshape(-1, 3), order, merged(blocks[3]), merged(blocks[2])).compacted()


def write(mesh: VolumeMesh, path: str) -> None:
    """Write MSH 4.1 or MED, with a physical group for each region and each boundary."""
    families = {kind: name.replace("Quadrilateral", "Quadrangle") for name, kind in _KINDS.items()}
    with gmsh_model() as gmsh:
        for dimension, blocks, names in ((3, mesh.cells, mesh.regions), (2, mesh.faces, mesh.boundaries)):
            for tag, name in enumerate(names, 1):
                gmsh.model.addDiscreteEntity(dimension, tag)
                if (dimension, tag) == (3, 1):
                    gmsh.model.mesh.addNodes(3, 1, np.arange(1, len(mesh.points) + 1), mesh.points.ravel())
                for block in (block for block in blocks if block.name == name):
                    element_type = gmsh.model.mesh.getElementType(families[block.kind], mesh.order)
                    order = vtk_order(block.kind, mesh.order)[np.argsort(_to_vtk(gmsh, element_type)[1])]
                    gmsh.model.mesh.addElementsByType(tag, element_type, [], block.nodes[:, order].ravel() + 1)
                gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
        with chdir(Path(path).parent):  # on Windows, the MED library opens no path that is not ASCII
            gmsh.write(Path(path).name)
