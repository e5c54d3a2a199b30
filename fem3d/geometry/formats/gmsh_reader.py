"""Reading MSH and MED files with gmsh, and checking what it passes over. `read` runs in the child process."""

import re
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Ints
from fem3d.errors import InputError, listing
from fem3d.geometry.formats import med, msh2
from fem3d.geometry.formats.gmsh_io import add_cells, model_nodes, number_name
from fem3d.geometry.formats.raw import Labels, RawMesh
from fem3d.geometry.session import gmsh_model

Names = dict[tuple[int, int], str]  # by a physical group's dimension and number


def _given_names(gmsh: Any, data: bytes) -> Names:
    """The groups' names, with those of an MSH file that gmsh found no entity for."""
    names = {}
    for section in re.findall(rb"\$PhysicalNames\s(.*?)\$EndPhysicalNames", data, re.DOTALL):
        for dimension, number, name in re.findall(rb'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"', section):
            names[int(dimension), int(number)] = name.decode("utf-8", "replace").strip()
    for group in gmsh.model.getPhysicalGroups():
        names[group] = names.get(group) or gmsh.model.getPhysicalName(*group).strip()
    return {group: name for group, name in names.items() if name}


def _check_partitions(partitions: set[int], count: int) -> None:
    if partitions and len(partitions) < count:
        raise InputError(
            f"holds only {len(partitions)} of the mesh's {count} partitions. Save the whole mesh as one file: "
            "in gmsh, with Mesh.PartitionSplitMeshFiles = 0"
        )


def _add_entities(gmsh: Any, raw: RawMesh, rows: Labels, names: Names) -> None:
    """Add the cells of each entity, with its groups. The partitions of one entity all take its number."""
    partitions = set()
    for dimension, tag in [entity for n in (3, 2, 1) for entity in gmsh.model.getEntities(n)]:
        parent_dimension, parent = gmsh.model.getParent(dimension, tag)
        if parent_dimension > dimension or gmsh.model.getType(dimension, tag).startswith("Ghost"):
            continue  # a cut between partitions, or copies of the cells beyond one
        numbers = [abs(n) for n in gmsh.model.getPhysicalGroupsForEntity(dimension, tag) if n]
        groups = [names.get((dimension, n), str(n)) for n in numbers]
        groups += number_name(raw, dimension, tag if parent_dimension < 0 else parent, names.values())
        for element_type in gmsh.model.mesh.getElementTypes(dimension, tag):
            labels, nodes = gmsh.model.mesh.getElementsByType(element_type, tag)
            add_cells(gmsh, raw, element_type, rows(nodes).reshape(len(labels), -1), dict.fromkeys(groups, slice(None)))
            partitions.update(gmsh.model.getPartitions(dimension, tag))
    _check_partitions(partitions, gmsh.model.getNumberOfPartitions())


def _rows_by_value(values: Ints) -> dict[int, Ints]:
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:])))


def _add_elements(gmsh: Any, raw: RawMesh, rows: Labels, names: Names, data: bytes) -> None:
    """Add the cells of an MSH 2 file, each with the group that it names itself."""
    properties, partitions = cache(gmsh.model.mesh.getElementProperties), set[int]()
    for element_type, elements in msh2.elements(data, lambda element_type: properties(element_type)[3]).items():
        dimension, groups = properties(element_type)[1], dict[str, list[Ints]]()
        for number, members in _rows_by_value(elements.physical).items():
            if number:
                groups.setdefault(names.get((dimension, number), str(number)), []).append(members)
        for number, members in _rows_by_value(elements.entity).items():
            for name in number_name(raw, dimension, number, names.values()):
                groups[name] = [members]
        held: dict[str, Ints | slice] = {name: np.concatenate(parts) for name, parts in groups.items()}
        add_cells(gmsh, raw, element_type, rows(elements.nodes), held)
        partitions.update(np.unique(elements.partition[elements.partition > 0]).tolist())
    if len(partitions) < max(partitions, default=0):
        raw.notes.append(
            f"The file's cells are in the partitions {listing(map(str, sorted(partitions)))} only. "
            "Check that it holds the whole part."
        )


def _check_count(gmsh: Any, data: bytes) -> None:
    """An MSH 4 file may repeat a section, and gmsh must not have let one replace another."""
    starts = [match.end() for match in re.finditer(rb"\$Elements[ \t\r]*\n", data)]
    if len(starts) < 2:
        return
    if re.match(rb"\s*\$MeshFormat\s+\S+\s+1", data):
        announced = sum(int.from_bytes(data[start + 8 : start + 16], "little") for start in starts)
    else:
        announced = sum(int(data[start : start + 200].split()[1]) for start in starts)
    if (distinct := len(np.unique(np.concatenate(gmsh.model.mesh.getElements()[1])))) != announced:
        raise InputError(
            f"has {len(starts)} $Elements sections with {announced:,} elements, of which gmsh can tell {distinct:,} "
            "apart. Merge the meshes in gmsh, and save them as one"
        )


def read(path: str) -> RawMesh:
    """An MSH or MED file whose header has been checked, so that gmsh cannot take it for a script."""
    is_med = path.endswith(".med")
    data = b"" if is_med else Path(path).read_bytes()
    if len(re.findall(rb"\$MeshFormat\s", data)) > 1:
        raise InputError("is several MSH files joined end to end. Merge them in gmsh, and save them as one")
    solid = med.solid_mesh(path) if is_med else None
    with gmsh_model() as gmsh:
        is_msh2 = re.match(rb"\s*\$MeshFormat\s+2", data)
        if is_msh2 and b"$ParametricNodes" not in data:
            labels, points = msh2.nodes(data)
            raw, rows = RawMesh(points), Labels(labels)
        else:
            with chdir(Path(path).parent):  # on Windows, the MED library opens no path that is not ASCII
                gmsh.merge(Path(path).name)
            if solid and solid.others:
                gmsh.model.setCurrent(solid.name)  # gmsh makes a model of each mesh
            raw, rows = model_nodes(gmsh)
        names = _given_names(gmsh, data)
        if is_msh2:
            _add_elements(gmsh, raw, rows, names, data)
        else:
            _check_count(gmsh, data)
            _add_entities(gmsh, raw, rows, names)
    if solid:
        solid.account_for(raw)
    used = {2: raw.surfaces, 3: raw.volumes}
    if empty := [name for (dimension, _), name in names.items() if dimension > 1 and name not in used[dimension]]:
        raw.notes.append(f"The file names groups that it puts no cells in: {listing(empty)}.")
    return raw
