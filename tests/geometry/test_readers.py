"""Everything in a VTK, MSH, MED or STEP file is used, harmless, or named in a warning or a refusal.

The bar is 40 × 10 × 10 mm. The readers are called in this process where a solve would show no more.
"""

import re
from pathlib import Path

import gmsh
import h5py
import meshio
import numpy as np
import pytest
import pyvista
from helpers import AMBIENT, case, on_file
from pyvista.examples import cells as example_cells
from vtkmodules import vtkCommonDataModel as vtk_model
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import fem3d
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.reference import reference
from fem3d.geometry.formats import gmsh_io, gmsh_reader, vtk_io, vtk_reader
from fem3d.geometry.formats.cad import mesher
from fem3d.geometry.formats.step.names import item_names
from fem3d.geometry.part import part_of
from fem3d.geometry.session import gmsh_model
from fem3d.output.grids import volume_grid

FILES = Path(__file__).parent / "readers"
MSH = (FILES / "by_meshio.msh").read_text()
STEP = (FILES / "assembly_turned.step").read_text()


def solve(path, select="xmin", **tables):
    return fem3d.solve(case(on_file(path), 200, 25, {"temperature": AMBIENT + 100, "select": select}, **tables))


def read(path):
    is_vtk = path.suffix in (".vtu", ".vtk")
    raw = vtk_reader.read(str(path), path.suffix == ".vtu") if is_vtk else gmsh_reader.read(str(path))
    return part_of(raw, 1e-3, path.name)


def grid_of(part):
    mesh = part.mesh
    return volume_grid(mesh.points * 1e3, 2, mesh.cells, np.zeros(len(mesh.points)))


def volume(part):
    return grid_of(part).volume


def counts(groups, part):
    return {name: int(mask.sum()) for name, mask in groups.items() if name not in part.numbered}


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(("name", "select"), [("two_pieces.vtu", "xmin"), ("by_meshio.msh", "hot")])
def test_the_whole_bar_is_solved_on_its_own_base(name, select):
    result = solve(FILES / name, select)
    # The bar's series by separation of variables (theory.ExactBar) gives 4.12578 W.
    assert result.heat_rate == pytest.approx(4.126, abs=5e-4)
    assert result.boundaries["base"].area == pytest.approx(1e-4)


# VTK


def voxels():
    return pyvista.ImageData(dimensions=(5, 2, 2), spacing=(10, 10, 10)).cast_to_unstructured_grid()


def saved(grid, path, **keys):
    grid.save(path, **keys)
    return path


def with_cells(grid, code, *cells, points=()):
    """The grid with more cells and points. The array `added` marks them."""
    joined = pyvista.UnstructuredGrid(
        np.concatenate([grid.cells, *([len(cell), *cell] for cell in cells)]),
        np.append(grid.celltypes, [code] * len(cells)).astype(np.uint8),
        np.vstack([grid.points, *points]),
    )
    joined.cell_data["added"] = (np.arange(joined.n_cells) >= grid.n_cells).astype(int)
    return joined


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
def test_every_encoding_of_vtu(tmp_path, mode, compressor):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(voxels())
    writer.SetFileName(str(tmp_path / "a.vtu"))
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.Write()
    assert volume(read(tmp_path / "a.vtu")) == pytest.approx(4000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_vtk_text_as_an_editor_saves_it(tmp_path, name, encoding):
    path = saved(voxels(), tmp_path / name, binary=False)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert volume(read(path)) == pytest.approx(4000)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("integers", [np.int32, np.uint8, np.int16, np.int64])
def test_legacy_files_as_meshio_writes_them(tmp_path, integers, binary):
    bar = meshio.gmsh.read(FILES / "by_meshio.msh")
    mesh = meshio.Mesh(bar.points, bar.cells[1:], cell_data={"far": [np.array([0, 1, 1, 1], integers)]})
    meshio.vtk.write(tmp_path / "a.vtk", mesh, binary=binary)
    assert groups(read(tmp_path / "a.vtk")) == ({"far": 3}, {})


@pytest.mark.parametrize("cast", ["copy", "cast_to_rectilinear_grid", "cast_to_structured_grid"])
def test_structured_legacy_files(tmp_path, cast):
    image = pyvista.ImageData(dimensions=(5, 2, 2), spacing=(10, 10, 10))
    image.cell_data["far half"] = [0, 0, 1, 1]
    part = read(saved(getattr(image, cast)(), tmp_path / "a.vtk"))
    assert (volume(part), counts(part.volumes, part)) == (pytest.approx(4000), {"far half": 2})


@pytest.mark.parametrize(("code", "cell"), [(8, [0, 5, 10, 15]), (7, [0, 5, 15, 10]), (70, [0, 5, 15, 10])])
def test_pixels_and_polygons_name_a_face(tmp_path, code, cell):
    part = read(saved(with_cells(voxels(), code, cell), tmp_path / "a.vtu"))
    assert (counts(part.surfaces, part), part.notes) == ({"added": 1}, ())


def test_a_strip_names_its_triangles(tmp_path):
    part = read(saved(with_cells(lagrange("Tetra", 4), 6, [0, 1, 2, 3]), tmp_path / "a.vtu"))
    assert counts(part.surfaces, part) == {"added": 2}


def lagrange(name, count):
    cell = getattr(vtk_model, f"vtkLagrange{name}")()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if name in ("Hexahedron", "Wedge"):
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))
    return pyvista.UnstructuredGrid([count, *range(count)], [cell.GetCellType()], points)


@pytest.mark.parametrize(("name", "count"), [("Tetra", 4), ("Tetra", 10), ("Hexahedron", 27), ("Wedge", 18)])
def test_lagrange_cells_have_each_node_in_its_place(tmp_path, name, count):
    mesh = read(saved(lagrange(name, count), tmp_path / "a.vtu")).mesh
    (block,) = mesh.cells
    assert mesh.points[block.nodes[0]] * 1e3 == pytest.approx(reference(block.kind, 2).nodes)


def test_other_volume_cells_are_refused_by_name(tmp_path):
    with pytest.raises(fem3d.InputError, match="LagrangeTetra, with 20 nodes"):
        read(saved(lagrange("Tetra", 20), tmp_path / "a.vtu"))
    with pytest.raises(fem3d.InputError, match="Polyhedron"):
        read(saved(voxels().merge(example_cells.Polyhedron()), tmp_path / "a.vtu"))


@pytest.mark.parametrize(("flag", "word"), [(1, "1 ghost cells"), (32, "hidden")])
def test_ghost_and_hidden_cells_are_left_out_with_a_warning(tmp_path, flag, word):
    grid = voxels()
    grid.cell_data["vtkGhostType"] = np.array([0, 0, 0, flag], np.uint8)
    part = read(saved(grid, tmp_path / "a.vtu"))
    assert volume(part) == pytest.approx(3000)
    assert word in part.notes[0]


def test_vtk_lines_are_reported_only_off_the_solid(tmp_path):
    assert not read(saved(with_cells(with_cells(voxels(), 1, [0]), 4, [0, 1, 2]), tmp_path / "a.vtu")).notes
    rod = saved(with_cells(voxels(), 3, [4, 20], points=[(60, 0, 0)]), tmp_path / "b.vtu")
    assert "added" in complaint(rod)


def complaint(path):
    try:
        return " ".join(read(path).notes)
    except fem3d.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_arrays_become_groups(tmp_path, name):
    grid = voxels()
    grid.cell_data["MaterialIDs"] = [0, 0, 0, 1]
    grid.cell_data["CellEntityIds"] = [1, 1, 0, 0]
    grid.cell_data["metal"] = ["Cu", "Al", "Al", ""]
    grid.cell_data["pad"] = [1, np.nan, np.nan, 0]
    grid.cell_data["stress"] = [0.5, 1, 2, 3]
    grid.point_data["hot"] = (grid.points[:, 0] == 0).astype(int)
    part = read(saved(grid, tmp_path / name))
    assert counts(part.volumes, part) == {"0": 3, "1": 1, "CellEntityIds=1": 2, "metal=Cu": 1, "metal=Al": 2, "pad": 1}
    assert (counts(part.surfaces, part), part.notes) == ({"hot": 1}, ())


def test_arrays_that_give_no_groups_are_named(tmp_path):
    grid = pyvista.ImageData(dimensions=(9, 9, 9)).cast_to_unstructured_grid()
    grid.cell_data.update({"grain": np.arange(512) // 2, "id": np.arange(512), "Conductivity": np.full(512, 0.5)})
    many, unused = read(saved(grid, tmp_path / "a.vtu")).notes
    assert "grain gives no groups: it has 256 values" in many
    assert "Conductivity is not used" in unused


@pytest.mark.parametrize("binary", [False, True])
def test_a_legacy_file_cut_short_is_refused(tmp_path, binary):
    grid = voxels()
    grid.cell_data["far"] = [0, 0, 1, 1]
    data = saved(grid, tmp_path / "a.vtk", binary=binary).read_bytes()
    for end in (data.index(b"CELL_TYPES"), data.index(b"CELL_DATA") - 4, len(data) - 5):
        (tmp_path / "a.vtk").write_bytes(data[:end])
        with pytest.raises(fem3d.InputError, match=r"truncated|no cells"):
            read(tmp_path / "a.vtk")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("kind", "size"), [("tet", 1 / 6), ("wedge", 1 / 2), ("hex", 1)])
def test_every_cell_that_is_written_has_a_positive_volume(tmp_path, kind, size, order):
    points = reference(kind, order).nodes.astype(float)
    mesh = VolumeMesh(points, order, (Block('żebro <1> & "5%"', kind, np.arange(len(points))[None]),), ())
    assert volume_grid(points, order, mesh.cells, points[:, 0]).volume == pytest.approx(size)
    vtk_io.write_field(mesh, points[:, 0], tmp_path / "field.vtu")
    for name in ("a.vtu", "a.vtk"):
        vtk_io.write(mesh, tmp_path / name)
        assert list(read(tmp_path / name).volumes) == ['żebro <1> & "5%"']
    for name in ("field.vtu", "a.vtu", "a.vtk"):
        assert pyvista.read(tmp_path / name).compute_cell_sizes()["Volume"] == pytest.approx([size])
    for name in ("a.msh", "a.med"):
        gmsh_io.write(mesh, str(tmp_path / name))
        with gmsh_model():
            gmsh.merge(str(tmp_path / name))
            (cells,) = gmsh.model.mesh.getElements(3)[1]
            assert gmsh.model.mesh.getElementQualities(cells, "minDetJac") > 0
            assert gmsh.model.mesh.getElementQualities(cells, "volume") == pytest.approx([size])


def test_a_field_on_linear_prisms(tmp_path):
    result = solve(FILES / "wedges.inp", mesh={"order": 1})
    result.save(tmp_path, pictures=False)
    for grid in (pyvista.read(tmp_path / "field.vtu"), result.to_pyvista()):
        assert grid.compute_cell_sizes()["Volume"] == pytest.approx([5e-7] * 8)


# MSH and MED

GROUPS = ({"bar": 4}, {"hot": 1, "end": 1})


def groups(part):
    return counts(part.volumes, part), counts(part.surfaces, part)


@pytest.mark.parametrize("binary", [False, True])
def test_groups_that_share_an_entity_stay_apart(tmp_path, binary):
    mesh = meshio.gmsh.read(FILES / "by_meshio.msh")
    mesh.cell_data["gmsh:physical"][1][2:] = 1  # a volume group with the number of a surface group
    meshio.gmsh.write(tmp_path / "a.msh", mesh, "2.2", binary)
    assert groups(read(tmp_path / "a.msh")) == ({"bar": 2, "1": 2}, GROUPS[1])


def test_msh_2_with_parametric_nodes(tmp_path):
    part = read(by_gmsh(tmp_path / "a.msh", MshFileVersion=2.2, SaveParametric=1))
    assert groups(part) == groups(read(by_gmsh(tmp_path / "b.msh")))


def test_a_repeated_section_of_msh_2(tmp_path):
    text = MSH.replace("$Elements\n6", "$Elements\n4").replace("\n5 5 2", "\n$EndElements\n$Elements\n2\n5 5 2")
    assert groups(read(written(tmp_path / "a.msh", text))) == GROUPS


def test_a_name_in_two_dimensions_or_like_a_made_up_one(tmp_path):
    text = MSH.replace('"hot"', '"bar"').replace('"end"', '"face0"')
    assert groups(read(written(tmp_path / "a.msh", text))) == ({"bar": 4}, {"bar": 1, "face0": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MSH + MSH, "several MSH files"),
        (MSH.replace("$Elements\n6", "$Elements\n5"), "announces 5 elements but lists 6"),
        (MSH.replace("\n2 3 2 2 0", "\n2 3 2 0 0"), "puts no cells in: end"),
        (re.sub(r"(?m)^(\d 5) 2 3 0", r"\1 4 3 0 1 2", MSH), "partitions 2 only"),
        (
            MSH.replace("$Nodes\n20", "$Nodes\n21\n21 60 0 0")
            .replace("$Elements\n6", "$Elements\n7\n7 1 2 9 0 17 21")
            .replace("Names\n3", 'Names\n4\n1 9 "beam"'),
            "beam",
        ),
    ],
    ids=["joined", "count", "empty", "partition", "beam"],
)
def test_what_an_msh_file_cannot_give_is_named(tmp_path, text, message):
    assert message in complaint(written(tmp_path / "a.msh", text))


def by_gmsh(path, partitions=0, **options):
    with gmsh_model({f"Mesh.{name}": value for name, value in options.items()}):
        gmsh.model.occ.addBox(0, 0, 0, 40, 10, 10)
        gmsh.model.occ.synchronize()
        for dimension, tags, name in [(2, [1], "hot"), (2, [1, 2], "ends"), (3, [1], "bar"), (1, [1], "edge")]:
            gmsh.model.addPhysicalGroup(dimension, tags, name=name)
        gmsh.model.mesh.generate(3)
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_partitions_make_no_difference(tmp_path, version, binary, ghosts):
    whole = read(by_gmsh(tmp_path / "a.msh"))
    part = read(by_gmsh(tmp_path / "b.msh", 3, MshFileVersion=version, Binary=binary, PartitionCreateGhostCells=ghosts))
    assert (groups(part), part.notes) == (groups(whole), ())
    assert volume(part) == pytest.approx(4000)


@pytest.mark.parametrize("ghosts", [0, 1])
def test_one_partition_alone_is_refused(tmp_path, ghosts):
    by_gmsh(tmp_path / "a.msh", 3, PartitionSplitMeshFiles=1, PartitionCreateGhostCells=ghosts)
    assert "only 1 of the mesh's 3 partitions" in complaint(tmp_path / "a_1.msh")


@pytest.mark.parametrize("label", [1, 2])
def test_repeated_sections_of_msh_4(tmp_path, label):
    text = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 5 1 5\n3 1 0 5\n1\n2\n3\n4\n5\n"
    text += "0 0 0\n1 0 0\n0 1 0\n0 0 1\n0 0 -2\n$EndNodes\n"
    for number, nodes in ((1, "1 2 3 4"), (label, "1 3 2 5")):
        text += f"$Elements\n1 1 {number} {number}\n3 1 4 1\n{number} {nodes}\n$EndElements\n"
    path = written(tmp_path / "a.msh", text)
    if label == 1:
        assert "2 elements, of which gmsh can tell 1 apart" in complaint(path)
    else:
        assert volume(read(path)) == pytest.approx(1 / 2)


def test_med_families_in_several_groups(tmp_path):
    part = read(by_gmsh(tmp_path / "a.med"))
    assert (groups(part), part.notes) == (groups(read(by_gmsh(tmp_path / "a.msh"))), ())


@pytest.mark.parametrize("other", ["a skin", "z skin"])
def test_a_med_file_of_several_meshes(tmp_path, other):
    path = by_gmsh(tmp_path / "a.med")
    with h5py.File(path, "r+") as file:
        (name,) = file["ENS_MAA"]
        for folder in ("ENS_MAA", "FAS"):
            file.copy(f"{folder}/{name}", f"{folder}/{other}")
    assert "holds 2 meshes with volume cells" in complaint(path)
    with h5py.File(path, "r+") as file:
        (step,) = file["ENS_MAA"][other].values()
        del step["MAI/TE4"]
    part = read(path)
    assert volume(part) == pytest.approx(4000)
    assert f"no volume cells: {other}" in part.notes[0]


def test_med_polyhedra_are_refused(tmp_path):
    path = by_gmsh(tmp_path / "a.med")
    with h5py.File(path, "r+") as file:
        ((step,),) = (mesh.values() for mesh in file["ENS_MAA"].values())
        step.create_group("MAI/POE")
    assert "type polyhedron" in complaint(path)


# STEP. The file's part is a block of 20 × 10 × 10 mm, with the face `hot` at its own x = 0.


def named(tmp_path, text):
    """Each name's entities by their centres, and the warnings."""
    notes, centres = [], {}
    with gmsh_model():
        mesher.load(gmsh, str(written(tmp_path / "a.step", text)))
        for entity, name in item_names(gmsh, text, 1.0, notes).items():
            centres.setdefault(name, set()).add(tuple(np.round(gmsh.model.occ.getCenterOfMass(*entity), 6).tolist()))
    return centres, notes


def with_entities(text, *lines):
    start, _, end = text.rpartition("ENDSEC;")
    return start + "".join(f"{line};\n" for line in lines) + "ENDSEC;" + end


def placed(text, origin, x_axis):
    """The assembly with its part somewhere else."""
    text = re.sub(r"#512 = [^;]*", f"#512 = CARTESIAN_POINT('',({origin}))", text)
    return re.sub(r"#514 = [^;]*", f"#514 = DIRECTION('',({x_axis}))", text)


def test_a_name_follows_a_turned_part():
    result = solve(FILES / "assembly_turned.step", "hot", output={"points": [[0.02, 0.005, 0.005]]})
    assert result.points[0].temperature == pytest.approx(AMBIENT + 100)


QUARTER = placed(STEP, "100.,0.,0.", "0.,1.,0.")
INCH = (
    "#600 = ( GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#601,#347,#348)) "
    "REPRESENTATION_CONTEXT('','') )",
    "#601 = ( CONVERSION_BASED_UNIT('INCH',#602) LENGTH_UNIT() NAMED_UNIT(#603) )",
    "#602 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#346)",
    "#603 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)",
)
SECOND = (
    "#611 = AXIS2_PLACEMENT_3D('',#612,#13,#14)",
    "#612 = CARTESIAN_POINT('',(20.,0.,0.))",
    "#620 = CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#621,#623)",
    "#621 = ( REPRESENTATION_RELATIONSHIP('','',#10,#510) REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#622) "
    "SHAPE_REPRESENTATION_RELATIONSHIP() )",
    "#622 = ITEM_DEFINED_TRANSFORMATION('','',#11,#611)",
    "#623 = PRODUCT_DEFINITION_SHAPE('','',#624)",
    "#624 = NEXT_ASSEMBLY_USAGE_OCCURRENCE('2','bar','',#502,#5,$)",
)
OUTER = (
    "#700 = SHAPE_DEFINITION_REPRESENTATION(#701,#710)",
    "#701 = PRODUCT_DEFINITION_SHAPE('','',#702)",
    "#702 = PRODUCT_DEFINITION('design','',#703,#9)",
    "#703 = PRODUCT_DEFINITION_FORMATION('','',#704)",
    "#704 = PRODUCT('top','top','',(#8))",
    "#710 = SHAPE_REPRESENTATION('',(#11,#611),#345)",
    *(line.replace("#10,#510", "#510,#710").replace("#502,#5,", "#702,#502,") for line in SECOND),
)
PLACEMENTS = {
    "quarter turn": (QUARTER, {(95, 0, 5)}),
    "assembly first": (QUARTER.replace("#10,#510", "#510,#10").replace("'',#11,#511", "'',#511,#11"), {(95, 0, 5)}),
    "axes swapped": (
        QUARTER.replace("(#11,#511),#345", "(#511),#345").replace("'',#11,#511", "'',#511,#11"),
        {(95, 0, 5)},
    ),
    "twice, end to end": (
        with_entities(placed(STEP, "0.,0.,0.", "1.,0.,0."), *SECOND).replace("(#11,#511)", "(#11,#511,#611)"),
        {(0, 5, 5), (20, 5, 5)},
    ),
    "nested": (with_entities(QUARTER, *OUTER), {(115, 0, 5)}),
    "part in inches": (with_entities(QUARTER, *INCH).replace("(#11,#15),#345", "(#11,#15),#600"), {(-27, 0, 127)}),
    "assembly in inches": (with_entities(QUARTER, *INCH).replace("#511),#345", "#511),#600"), {(2535, 0, 5)}),
    "mapped item": (
        with_entities(
            re.sub(r"#52\d = [^;]*;", "", QUARTER).replace("(#11,#511)", "(#11,#600)"),
            "#600 = MAPPED_ITEM('',#601,#511)",
            "#601 = REPRESENTATION_MAP(#11,#10)",
            "#524 = NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','bar','',#502,#5,$)",
        ),
        {(95, 0, 5)},
    ),
    "comments": (QUARTER.replace("ADVANCED_FACE('hot'", "ADVANCED_FACE( /* it's; */ 'hot'"), {(95, 0, 5)}),
}


@pytest.mark.parametrize(("text", "centres"), PLACEMENTS.values(), ids=PLACEMENTS)
def test_names_follow_placements(tmp_path, text, centres):
    assert named(tmp_path, text) == ({"hot": centres}, [])


def test_a_mirrored_part_loses_its_names_with_a_warning(tmp_path):
    mirror = "#522 = CARTESIAN_TRANSFORMATION_OPERATOR_3D('','','',#514,#600,#512,1.,#13)"
    text = with_entities(re.sub(r"#522 = [^;]*", mirror, STEP), "#600 = DIRECTION('',(0.,1.,0.))")
    centres, (mirrored, note) = named(tmp_path, text)
    assert not centres
    assert "mirrors or scales 1 of its bodies" in mirrored
    assert "dropped" in note and "hot" in note


@pytest.mark.parametrize("name", ["a.step", "a.brep"])
def test_sheets_and_wires_beside_the_solid_are_named(tmp_path, name):
    with gmsh_model():
        occ = gmsh.model.occ
        occ.addBox(0, 0, 0, 20, 10, 10)
        occ.addRectangle(20, 0, 5, 20, 10)
        occ.addLine(occ.addPoint(0, 0, 10), occ.addPoint(0, 0, 30))
        occ.synchronize()
        gmsh.write(str(tmp_path / name))
    warnings = " ".join(fem3d.inspect(tmp_path / name, "mm").warnings)
    assert "sheet bodies" in warnings and "wires" in warnings
