"""Users' meshes. The block is 40 × 10 × 10 mm, and its exact answer is that of BAR."""

import gmsh
import meshio
import numpy as np
import pytest
from helpers import AMBIENT, BAR, INSULATED, ROOT, case, on_file, solved

import fem3d
from fem3d.analysis import estimate as given
from fem3d.geometry import file as source
from fem3d.geometry.session import gmsh_model
from fem3d.workflows.exact import exact_solution

EXACT = exact_solution(case(BAR)).heat_rate
XMIN = {"temperature": AMBIENT + 1, "select": "xmin"}


def block(path, cells="tet", order=1, groups=True, **options):
    """Two halves, `near` and `far`, of tetrahedra, hexahedra, prisms, or a mix."""
    with gmsh_model():
        geo = gmsh.model.geo
        points = [geo.addPoint(0, y, z, 3.5) for y, z in ((-5, -5), (5, -5), (5, 5), (-5, 5))]
        face = geo.addPlaneSurface([geo.addCurveLoop([geo.addLine(points[n - 1], points[n]) for n in range(4)])])
        if cells in ("hex", "pyramid"):
            geo.mesh.setRecombine(2, face)
        near = geo.extrude([(2, face)], 20, 0, 0, *([] if cells == "tet" else [[5], [], True]))
        far = geo.extrude([near[0]], 20, 0, 0, *([[4], [], True] if cells in ("hex", "prism") else []))
        geo.synchronize()
        for dimension, tag, name in [
            (2, face, "base"),
            (2, far[0][1], "tip"),
            (3, near[1][1], "near"),
            (3, far[1][1], "far"),
        ] * groups:
            gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
        if groups:
            gmsh.model.addPhysicalGroup(3, [near[1][1], far[1][1]], name="all") if path.suffix == ".msh" else None
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    return path


def check(path, base=None, **keys):
    result = solved(on_file(path), base=base, fine=True, **keys)
    assert result.volume == pytest.approx(4e-6, rel=1e-5)
    assert abs(result.heat_rate / EXACT - 1) <= result.error.heat_rate + 2e-6 < 1e-4
    return result


@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize("cells", ["tet", "hex", "prism", "mixed", "pyramid"])
def test_every_kind_of_cell(tmp_path, cells, order, incomplete):
    result = check(block(tmp_path / "a.msh", cells, order, SecondOrderIncomplete=incomplete))
    assert result.boundaries["tip"].area == pytest.approx(1e-4)
    assert result.sections[0].mean - AMBIENT == pytest.approx(
        exact_solution(case(BAR)).series.mean_excess(0.01), abs=1e-4
    )


@pytest.mark.parametrize("save_all", [0, 1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_every_form_of_msh(tmp_path, version, binary, save_all):
    path = block(tmp_path / "a.msh", MshFileVersion=version, Binary=binary, SaveAll=save_all)
    check(path, XMIN if (version, save_all) == (2.2, 1) else None)  # gmsh writes no groups into that one


@pytest.mark.parametrize(("cells", "order"), [("tet", 2), ("hex", 2), ("mixed", 2), ("prism", 1)])
@pytest.mark.parametrize("name", ["a.inp", "a.med", "a.vtk", "free.bdf", "small.bdf", "large.bdf"])
def test_the_other_formats_as_gmsh_writes_them(tmp_path, name, cells, order):
    field = {"free.bdf": 0, "small.bdf": 1, "large.bdf": 2}.get(name, 1)
    check(block(tmp_path / name, cells, order, SecondOrderIncomplete=1, BdfFieldFormat=field), XMIN)


@pytest.mark.parametrize("name", ["a.msh", "a.med", "a.inp"])
def test_named_volumes_take_materials_and_named_surfaces_conditions(tmp_path, name):
    tables = {
        "region": {"FAR": {"conductivity": 200}},
        "boundary": {"Tip": {"temperature": AMBIENT}, "other": INSULATED},
    }
    result = solved(on_file(block(tmp_path / name, "mixed")), **tables)
    assert result.heat_rate == pytest.approx(1 / (4 + 1))


def test_odd_paths_and_encodings(tmp_path):
    path = tmp_path / "mój katalog" / "część 1.MSH"
    path.parent.mkdir()
    path.write_bytes(block(tmp_path / "a.msh").read_text().replace("\n", "\r\n").encode("utf-16"))
    check(path)


def tetrahedra(tmp_path):
    read = meshio.read(block(tmp_path / "a.msh", groups=False))
    return read.points, read.get_cells_type("tetra")


def saved(tmp_path, points, cells, kind="tetra"):
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [(kind, cells)]))
    return tmp_path / "a.vtu"


def test_harmless_faults_are_repaired(tmp_path):
    points, cells = tetrahedra(tmp_path)
    clean = check(saved(tmp_path, points, cells), XMIN).heat_rate
    far = points[cells].mean(axis=1)[:, 0] > 20
    for faulty in (
        (np.vstack([[[500, 0, 0]], points]), cells + 1),
        (points, np.vstack([cells, cells[::3, [1, 2, 0, 3]]])),
        (points, cells[:, [1, 0, 2, 3]]),
        (np.vstack([points, points]), cells + len(points) * far[:, None]),
    ):
        assert check(saved(tmp_path, *faulty), XMIN).heat_rate == pytest.approx(clean, rel=1e-9)


def refused(path, message, unit="mm", base=XMIN, **keys):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(case(on_file(path, unit), base=base, **keys))


def test_harmful_faults_are_refused(tmp_path):
    points, cells = tetrahedra(tmp_path)
    moved = points.copy()
    moved[np.abs(points - [10, 0, 0]).sum(axis=1).argmin(), 0] += 9
    refused(saved(tmp_path, moved, cells), "tangled cells")
    refused(saved(tmp_path, points, cells[:, :3], "triangle"), "no volume cells")
    refused(
        saved(tmp_path, np.vstack([points, points + np.array([5, 30, 0])]), np.vstack([cells, cells + len(points)])),
        r"loose part, around \(25, 30, 0\) mm",
    )
    refused(saved(tmp_path, np.vstack([points[:-1], [[np.nan, 0, 0]]]), cells), "not finite")
    path = saved(tmp_path, points, cells)
    refused(path, "geometry.unit is missing", unit=None)
    refused(path, "outside the solid", output={"points": [[0.041, 0, 0]]})
    refused(path, "outside the solid", output={"sections": [0.05]})
    refused(path, "max_unknowns", solver={"max_unknowns": 100})
    refused(path, "no way to leave", base={"power": 1, "select": "xmin"}, h=0)
    refused(path, "a mesh already", mesh={"size": 0.001})


def test_a_name_that_is_not_there_gets_those_that_are(tmp_path):
    path = block(tmp_path / "a.msh")
    refused(path, "surface groups are: base, tip.*xmin, xmax", base={"power": 1, "select": "chip"})
    refused(path, "volume groups are: near, all, far", region={"pins": {"conductivity": 1}})


@pytest.mark.parametrize("name", ["a.msh", "a.med", "a.inp", "a.vtk", "a.bdf"])
def test_truncated_and_empty_files(tmp_path, name):
    data = block(tmp_path / name).read_bytes()
    for share in (0, 0.2, 0.61, 0.75 if name == "a.inp" else 0.9):  # the last part of a deck holds only its sets
        (tmp_path / name).write_bytes(data[: int(share * len(data))])
        refused(tmp_path / name, "empty|truncated|damaged|no volume cells")


def test_a_deck_that_is_cut_between_lines_or_in_its_sets(tmp_path):
    text = block(tmp_path / "a.inp").read_text()
    (tmp_path / "a.inp").write_text(text[: text.rindex("\n", 0, text.index("*ELSET") - 2000) + 1])
    refused(tmp_path / "a.inp", "truncated")
    (tmp_path / "a.inp").write_text(text[:-40])
    assert "may be truncated" in check(tmp_path / "a.inp").warnings[0]
    own = fem3d.mesh(case(BAR, mesh={"size": 0.005}), tmp_path / "own.inp")
    own.write_text("".join(own.read_text().splitlines(keepends=True)[:-3]))
    refused(own, "truncated")


def test_scripts_are_never_run(tmp_path):
    marker = tmp_path / "ran"
    for name, message in (
        ("a.geo", "never runs"),
        ("b.msh", "does not start"),
        ("b.step", "does not start"),
        ("a.msh.opt", "not a kind"),
    ):
        (tmp_path / name).write_text(f'Printf("ran") > "{marker}";\n')
        refused(tmp_path / name, message)
    check(block(tmp_path / "a.msh"))
    assert not marker.exists()


def test_stl_and_size_limit(tmp_path, monkeypatch):
    refused(tmp_path / "a.STL", "STL, a surface")
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    refused(block(tmp_path / "a.msh"), "size limit")


def test_an_abaqus_assembly_with_sets_and_surfaces(tmp_path):
    corners = [(0, 0), (20, 0), (20, 10), (0, 10)]
    nodes = "\n".join(
        f"{10 * (4 * k + n + 1)}, {x}., {y}., {10 * k}." for k in (0, 1) for n, (x, y) in enumerate(corners)
    )
    (tmp_path / "nodes.txt").write_text(nodes)
    (tmp_path / "a.inp").write_text("""\
*Heading
** two blocks, the second turned end for end
*Part, name=Block
*Node
*Include, input=nodes.txt
*Element, type=DC3D8
7, 10, 20, 30, 40,
50, 60, 70, 80
*Nset, nset=start
10, 40, 50, 80
*End Part
*Assembly, name=All
*Instance, name=Near-1, part=Block
*End Instance
*Instance, name=Far-1, part=Block
20., 0., 0.
30., 5., 0., 30., 5., 1., 180.
*End Instance
*Elset, elset=_end, internal, instance=Far-1, generate
7, 7, 1
*Surface, type=ELEMENT, name="Cold End"
_end, S6
*Nset, nset=hot
Near-1.start
*End Assembly
""")
    tables = {"region": {"far-1": {"conductivity": 200}}, "boundary": {"cold end": {"temperature": AMBIENT}}}
    result = solved(on_file(tmp_path / "a.inp"), h=0, base={"temperature": AMBIENT + 1, "select": "hot"}, **tables)
    assert result.heat_rate == pytest.approx(1 / (4 + 1))
    assert result.boundaries["cold end"].area == pytest.approx(1e-4)


@pytest.mark.parametrize("raise_up_to", [0, 10**6])
@pytest.mark.parametrize("cells", ["tet", "hex", "prism"])
@pytest.mark.parametrize("h", [500, 20_000])
def test_both_estimates_cover_the_true_error(tmp_path, cells, h, raise_up_to, monkeypatch):
    monkeypatch.setattr(given, "RAISE_UP_TO", raise_up_to)
    result, exact = solved(on_file(block(tmp_path / "a.msh", cells)), h=h), exact_solution(case(BAR, h=h))
    error = abs(result.heat_rate / exact.heat_rate - 1)
    assert error <= result.error.heat_rate <= 10 * error
    assert abs(result.sections[0].spread - exact.spread(0.01)) <= result.error.temperature
    assert any("not met" in warning for warning in result.warnings) == (
        max(result.error.heat_rate, result.error.temperature) > 1e-3
    )


def test_the_sample_meshes_and_their_script(tmp_path):
    import runpy

    runpy.run_path(str(ROOT / "meshes" / "make.py"))["write"](tmp_path, "square", 6.0)
    exact = exact_solution(case(BAR | {"length": 0.06})).heat_rate
    for path in (tmp_path / "square.msh", ROOT / "meshes" / "square.msh"):
        assert solved(on_file(path)).heat_rate == pytest.approx(exact, rel=1e-4)
    own = fem3d.load_case(ROOT / "meshes" / "cone.toml")
    cone = own.replace({"geometry": {"shape": "cone", "diameter": 0.012, "tip_diameter": 0.004, "length": 0.06}})
    assert fem3d.solve(own).heat_rate == pytest.approx(fem3d.solve(cone).heat_rate, rel=1e-3)


def test_inspect(tmp_path):
    found = fem3d.inspect(block(tmp_path / "a.msh", "mixed"), "mm")
    assert {"tet4", "wedge6"} <= set(found.cells)
    assert (found.volumes["far"]["volume"], found.surfaces["tip"]["area"], found.area) == pytest.approx(
        (2e-6, 1e-4, 1.8e-3)
    )
    assert found.bounding_box.ravel() == pytest.approx([0, -0.005, -0.005, 0.04, 0.005, 0.005])
    assert 0.1 < found.quality["worst"] < found.quality["median"] <= 1
    found.save(tmp_path / "out")
    assert (tmp_path / "out" / "faces.png").exists()
    assert fem3d.solve(tmp_path / "out" / "case.toml").volume == pytest.approx(4e-6)
    assert fem3d.inspect(tmp_path / "a.msh").volume == pytest.approx(4000)


@pytest.mark.parametrize(("near", "far"), [("Fin 1.2", "fin 1.2"), ("fins", "pins"), ("côté-A", "7")])
def test_groups_with_like_or_odd_names_are_swept_apart(tmp_path, near, far):
    path = block(tmp_path / "a.msh", "hex")
    path.write_text(path.read_text().replace('"near"', f'"{near}"').replace('"far"', f'"{far}"'), "utf-8")
    bar = case(
        on_file(path),
        region={near: {"conductivity": 50}, far: {"conductivity": 200}},
        boundary={"tip": {"temperature": AMBIENT}, "other": INSULATED},
    )
    (row,) = fem3d.sweep(bar, table={f"region.{far}.conductivity": [100]}, jobs=1).rows
    assert row["heat_rate"] == pytest.approx(1 / (4 + 2))
