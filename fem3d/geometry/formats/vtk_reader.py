"""Reading VTU and legacy VTK files with VTK's own readers. `read` runs in the child process."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Ints, Mask
from fem3d.errors import InputError
from fem3d.files import read_text
from fem3d.geometry.formats.raw import NO_SUCH_NODE, NODE_COUNTS, RawMesh, node_places
from fem3d.geometry.formats.vtk_groups import Arrays, cell_groups, node_sets

# By VTK's number for a type of cell: those whose nodes are in RawMesh's order already
_PLAIN = {"tri": (5, 22), "quad": (9, 23, 28), "tet": (10, 24), "hex": (12, 25, 29), "wedge": (13, 26, 32)}
_KINDS = {code: kind for kind, codes in _PLAIN.items() for code in codes} | {14: "pyramid", 27: "pyramid"}
# Pixels, voxels and Lagrange cells, whose nodes are found by their place in the cell
_REORDERED = {8: "quad", 11: "hex", 69: "tri", 70: "quad", 71: "tet", 72: "hex", 73: "wedge"}
_EMPTY, _VERTICES, _STRIP, _POLYGON, _TRIANGLE_OF_SEVEN = 0, (1, 2), 6, 7, 34
_POLYLINE, _LINES = 4, (3, 21, 35, 68, 75)
_SURFACES = (_STRIP, _POLYGON, _TRIANGLE_OF_SEVEN, 5, 22, 9, 23, 28, 8, 69, 70)
# The legacy format's names for integers, by the number of bits that meshio names them with
_INTEGERS = {b"8": b"char", b"16": b"short", b"32": b"int"}
_INTEGERS |= {b"u" + bits: b"unsigned_" + name for bits, name in _INTEGERS.items()}
# Bits of the array vtkGhostType
_DUPLICATE_CELL, _REFINED_OR_HIDDEN_CELL = 1, 8 | 32


def _staged(path: Path, is_xml: bool, folder: str) -> Path:
    """The file, or a copy without the habits of editors and of meshio that VTK trips on."""
    data = original = path.read_bytes()
    if data[:1] not in (b"<", b"#") or b"\0" in data[:4]:  # a byte-order mark, UTF-16, or blank lines
        data = re.sub(r"^<\?xml.*?\?>", "", read_text(path, len(data)).lstrip()).encode()
    if not is_xml:
        data = re.sub(rb" vtktype(u?)int(8|16|32)\b", lambda match: b" " + _INTEGERS[match[1] + match[2]], data)
    if data == original:
        return path
    (Path(folder) / "copy").write_bytes(data)
    return Path(folder) / "copy"


def _loaded(path: Path, is_xml: bool) -> Any:
    """All of the file's pieces as one unstructured grid. VTK reads on after a fault, so any complaint is final."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    if is_xml:
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

        reader: Any = vtkXMLUnstructuredGridReader()
    else:
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    reader.SetFileName(str(path))
    before, complaints = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    try:
        reader.Update()
    finally:
        vtkOutputWindow.SetInstance(before)
    grid, said = reader.GetOutputDataObject(0), _text(complaints.GetOutput()).strip()
    if said or grid is None:
        first = re.sub(r"^.*?line \d+\s*(vtk\w+ \(\w+\): )?", "", said).partition("\n")[0].strip()
        detail = f" ({first[:150]})" if first else ""
        raise InputError(f"is truncated, damaged or not an unstructured grid{detail}. Export it again")
    return grid if grid.IsA("vtkUnstructuredGrid") else _unstructured(grid)


def _unstructured(grid: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    convert = vtkAppendFilter()
    convert.SetOutputPointsPrecision(convert.DOUBLE_PRECISION)
    convert.AddInputData(grid)
    convert.Update()
    return convert.GetOutput()


def _text(value: str | bytes | None) -> str:
    """VTK hands over bytes where its text is not UTF-8."""
    return value.decode("cp1252", "replace") if isinstance(value, bytes) else value or ""


def _numbers(array: Any) -> Any:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(array)


def _arrays(data: Any, length: int | None = None) -> Arrays:
    arrays = {}
    for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
        name = _text(array.GetName())
        if length is not None and array.GetNumberOfTuples() != length:
            raise InputError(f"has {array.GetNumberOfTuples():,} values of {name}, not {length:,}. Export it again")
        if array.IsA("vtkDataArray") and not array.IsA("vtkBitArray"):
            arrays[name] = _numbers(array)
        elif array.GetNumberOfComponents() == 1 and not array.IsA("vtkVariantArray"):
            values = [array.GetValue(n) for n in range(array.GetNumberOfValues())]
            arrays[name] = np.array(values if array.IsA("vtkBitArray") else list(map(_text, values)))
    return arrays


def _shown(cell_arrays: Arrays, count: int, notes: list[str]) -> Mask:
    """The cells that are the file's own, and not hidden."""
    flags = cell_arrays.get("vtkGhostType", np.zeros(count)).astype(int)
    ghosts, hidden = flags & _DUPLICATE_CELL > 0, flags & _REFINED_OR_HIDDEN_CELL > 0
    if ghosts.any():
        notes.append(
            f"{ghosts.sum():,} ghost cells, which are copies from other pieces, were left out. "
            "Check that the file holds every piece of the part."
        )
    if hidden.any():
        notes.append(f"{hidden.sum():,} cells that the file marks as hidden were left out.")
    return np.asarray(~ghosts & ~hidden)


def _refusal(code: int, nodes: int) -> InputError:
    from vtkmodules import vtkCommonDataModel as model

    types = getattr(model, "vtkCellTypeUtilities", model.vtkCellTypes)
    name = types.GetClassNameFromTypeId(code).removeprefix("vtk").replace("UnknownClass", str(code))
    return InputError(
        f"has cells of the type {name}, with {nodes} nodes. "
        "Export it with linear or quadratic tetrahedra, hexahedra or prisms"
    )


def _columns(cell: Any, kind: str) -> Ints:
    """Which of a cell's nodes stands at each place of RawMesh's order."""
    count = cell.GetNumberOfPoints()
    places = node_places(kind)[:count]
    local = np.reshape(cell.GetParametricCoords()[: 3 * count], (-1, 3))[:, : places.shape[1]]
    distances = np.abs(places[:, None] - local).sum(axis=2)
    if distances.min(axis=1).max() > 1e-9:
        raise _refusal(cell.GetCellType(), count)
    return np.asarray(distances.argmin(axis=1))


def _add(raw: RawMesh, grid: Any, first: int, nodes: Ints, groups: dict[str, Ints | slice]) -> None:
    """Add cells that have the type and the number of nodes of the grid's cell `first`."""
    code, count = grid.GetCellType(first), nodes.shape[1]
    if code in _KINDS:
        raw.add(_KINDS[code], nodes, groups)
    elif code in _REORDERED and count in NODE_COUNTS[_REORDERED[code]]:
        raw.add(_REORDERED[code], nodes[:, _columns(grid.GetCell(first), _REORDERED[code])], groups)
    elif code == _POLYGON and count in (3, 4):
        raw.add("tri" if count == 3 else "quad", nodes, groups)
    elif code == _TRIANGLE_OF_SEVEN:
        raw.add("tri", nodes[:, :6], groups)
    elif code == _STRIP:
        for start in range(count - 2):
            raw.add("tri", nodes[:, start : start + 3], groups)
    elif code == _POLYGON:
        raw.notes.append(f"{len(nodes):,} polygons of {count} corners are no cell's faces, and were left out.")
    elif code in _LINES or code == _POLYLINE:
        for start in range(count - 1 if code == _POLYLINE else 1):
            raw.add_lines(nodes[:, start : start + 2], groups)
    elif code != _EMPTY and code not in _VERTICES:  # a vertex has no size, so it carries no heat
        raise _refusal(code, count)


def read(path: str, is_xml: bool) -> RawMesh:
    with tempfile.TemporaryDirectory(prefix="fem3d-", ignore_cleanup_errors=True) as folder:
        grid = _loaded(_staged(Path(path), is_xml, folder), is_xml)
    count = grid.GetNumberOfCells()
    if not count or not grid.GetNumberOfPoints():
        return RawMesh(np.zeros((0, 3)))
    raw = RawMesh(np.array(_numbers(grid.GetPoints().GetData()), float))
    offsets = _numbers(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    connectivity = _numbers(grid.GetCells().GetConnectivityArray()).astype(np.int64)
    codes, sizes = _codes(grid), np.diff(offsets)
    if len(codes) != count or sizes.min() < 0 or offsets[-1] != len(connectivity):
        raise InputError("has a list of cells that is truncated or damaged. Export it again")
    if connectivity.min(initial=0) < 0 or connectivity.max(initial=0) >= len(raw.points):
        raise InputError(NO_SUCH_NODE)
    cell_arrays, point_arrays = _arrays(grid.GetCellData(), count), _arrays(grid.GetPointData(), len(raw.points))
    shown = _shown(cell_arrays, count, raw.notes)
    dimensions = np.select([np.isin(codes, _SURFACES), np.isin(codes, (*_LINES, _POLYLINE, *_VERTICES))], [2, 1], 3)
    groups = cell_groups(cell_arrays, _arrays(grid.GetFieldData()), dimensions, raw.notes)
    raw.node_sets = node_sets(point_arrays)
    shapes = sizes * 256 + codes
    _, firsts = np.unique(shapes, return_index=True)
    for first in sorted(firsts):
        rows = np.flatnonzero((shapes == shapes[first]) & shown)
        if len(rows):
            nodes = connectivity[offsets[rows, None] + np.arange(sizes[first])]
            members = {name: np.flatnonzero(mask[rows]) for name, mask in groups.items()}
            _add(raw, grid, int(first), nodes, {name: held for name, held in members.items() if len(held)})
    return raw


def _codes(grid: Any) -> Ints:
    """VTK's number for each cell's type."""
    try:
        types = grid.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = grid.GetCellTypesArray()
    return np.asarray(_numbers(types), np.int64)
