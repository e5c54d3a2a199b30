"""Finding and picking faces, leaving solids out, and parts that touch without being joined."""

import re
from itertools import permutations, product

import gmsh
import meshio
import numpy as np
import pytest
from helpers import AMBIENT, BAR, case, on_file

import fem3d
from fem3d.case.load import case_text
from fem3d.cli.running import changes_of
from fem3d.geometry.contact import find_contact
from fem3d.geometry.formats.gmsh_io import model_mesh
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.part import part_of
from fem3d.geometry.session import gmsh_model
from fem3d.workflows.inspection import _likeness

HOT = {"temperature": AMBIENT + 100}


def box(*sizes):
    return lambda occ: occ.addBox(*sizes)


def pin(radius):
    return lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 4, radius)


def cut(whole, tool):
    return lambda occ: occ.cut([(3, whole(occ))], [(3, tool(occ))])


def wedge(opening):
    """A groove, 8 mm deep, for the cube."""

    def build(occ):
        points = [occ.addPoint(x, y, 0) for x, y in ((2, 5), (10, 5), (10, 5 + opening))]
        loop = occ.addCurveLoop([occ.addLine(points[n - 1], points[n]) for n in range(3)])
        return occ.extrude([(2, occ.addPlaneSurface([loop]))], 0, 0, 10)[1][1]

    return build


CUBE, SLEEVE = box(0, 0, 0, 10, 10, 10), cut(pin(8), pin(5))


def meshed_apart(*solids, order=1):
    """The raw mesh of solids that are meshed one by one, each given as (builder, size). Size 0 is for hexahedra."""
    raws = []
    for build, size in solids:
        with gmsh_model():
            build(gmsh.model.occ)
            gmsh.model.occ.synchronize()
            gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size or 4)
            if not size:
                gmsh.model.mesh.setTransfiniteAutomatic()
            gmsh.model.mesh.generate(3)
            gmsh.model.mesh.setOrder(order)
            raws.append(model_mesh(gmsh, lambda *_: []))
    first, *others = raws
    for raw in others:
        first.cells += [(kind, nodes + len(first.points)) for kind, nodes in raw.cells]
        first.points = np.vstack([first.points, raw.points])
    return first


@pytest.mark.parametrize(
    ("solids", "order", "area"),
    [
        ([(CUBE, 5), (box(10, 0, 0, 10, 10, 10), 3)], 1, 100),
        ([(CUBE, 5), (box(10.001, 0, 0, 10, 10, 10), 3)], 1, 100),
        ([(CUBE, 0), (box(10, 0, 0, 10, 10, 10), 3)], 1, 100),
        ([(CUBE, 5), (box(10, 6, 5, 10, 10, 10), 5)], 1, 20),
        ([(CUBE, 10), (box(10, 3, 4, 0.5, 0.5, 0.5), 1)], 1, 0.25),
        ([(cut(CUBE, box(2, 5, 0, 8, 0.0005, 10)), 4)], 1, 80),
        ([(SLEEVE, 2), (pin(5), 3)], 1, 126),
        ([(SLEEVE, 3), (pin(5), 2)], 1, 126),
        ([(SLEEVE, 3), (pin(5), 4)], 2, 126),
        ([(CUBE, 5), (box(8, 2, 2, 10, 5, 5), 3)], 1, None),
        ([(CUBE, 5), (box(2, 2, 2, 5, 5, 5), 3)], 1, None),
        ([(CUBE, 5), (CUBE, 3)], 1, None),
    ],
    ids=[
        "flat",
        "hairline",
        "hexahedra",
        "partly",
        "small",
        "crack",
        "round",
        "rounder",
        "curved",
        "overlap",
        "inside",
        "twice",
    ],
)
def test_faces_that_touch_are_found(solids, order, area):
    found = find_contact(part_of(meshed_apart(*solids, order=order), 1e-3, "a"))
    assert found.touching
    assert area is None or found.area * 1e6 == pytest.approx(area, rel=0.3)


@pytest.mark.parametrize(
    ("solids", "order"),
    [
        ([(box(0, 0, 0, 10, 10, 0.001), 5)], 1),
        ([(cut(CUBE, box(2, 5, 0, 8, 0.02, 10)), 4)], 1),
        ([(cut(CUBE, wedge(0.1)), 2)], 1),
        ([(CUBE, 5), (box(10.1, 0, 0, 10, 10, 10), 3)], 1),
        ([(CUBE, 5), (box(10, 10, 0, 10, 10, 10), 3)], 1),
        ([(SLEEVE, 3), (pin(4.95), 4)], 2),
    ],
    ids=["foil", "slit", "groove", "gap", "edge", "clearance"],
)
def test_thin_walls_and_narrow_gaps_are_no_contact(solids, order):
    assert find_contact(part_of(meshed_apart(*solids, order=order), 1e-3, "a")) is None


def written(path, *builders, sizes=(), names=()):
    with gmsh_model():
        for n, build in enumerate(builders):
            tag = build(gmsh.model.occ)
            gmsh.model.occ.synchronize()
            if sizes:
                gmsh.model.mesh.setSize(gmsh.model.getBoundary([(3, tag)], recursive=True), sizes[n])
        if names:
            gmsh.model.occ.removeAllDuplicates()
            gmsh.model.occ.synchronize()
        for tag, name in enumerate(names, 1):
            gmsh.model.addPhysicalGroup(3, [tag], name=name)
        if path.suffix == ".msh":
            gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("sizes", [(2.5, 2.5), (2.5, 1.7)], ids=["half matched", "unmatched"])
def test_unmatched_blocks_are_refused_with_their_faces(tmp_path, sizes):
    path = written(tmp_path / "a.msh", CUBE, box(10, 0, 0, 10, 10, 10), sizes=sizes)
    message = r"without matching meshes: face[27], face[27] of solid., solid., over about [\d.]+ mm² near \(10, "
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(case(on_file(path), base=HOT | {"select": "xmin"}, boundary={"xmax": {"temperature": AMBIENT}}))
    assert re.search(message, " ".join(fem3d.inspect(path, "mm").warnings))


def test_a_seam_of_doubled_nodes_is_closed(tmp_path):
    """Half of the cube's middle section is a crack."""
    raw = meshed_apart((CUBE, 0))
    points, (_, cells) = raw.points, raw.cells[0]
    middle = np.unique(points[:, 0].round(6))[1]
    doubled = np.isclose(points[:, 0], middle) & (points[:, 1] > 6)
    beyond = points[cells].mean(axis=1)[:, :1] > middle
    cracked = cells + len(points) * (doubled[cells] & beyond)
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(np.vstack([points, points]), [("hexahedron", cracked)]))
    cold = {"xmax": {"temperature": AMBIENT}}
    result = fem3d.solve(case(on_file(tmp_path / "a.vtu"), 100, 0, HOT | {"select": "xmin"}, boundary=cold))
    assert result.heat_rate == pytest.approx(100)
    assert "joined at their coincident nodes" in result.warnings[0]


def split_bar(path, crossed):
    """Two rows of 120 unit cubes in tetrahedra, on nodes of their own. In one, `crossed` cubes are mirrored in x."""
    points, cells = [], []
    for y in (0, 1):
        numbers = len(points) + np.arange(121 * 4).reshape(121, 2, 2)
        points += product(range(121), (y, y + 1), (0, 1))
        for x, axes in product(range(120), permutations(np.eye(3, dtype=int))):
            corners = np.cumsum([(x, 0, 0), *axes], axis=0)
            if y and x >= 120 - crossed:
                corners[:, 0] = 2 * x + 1 - corners[:, 0]
            cells.append(numbers[tuple(corners.T)])
    meshio.write(path, meshio.Mesh(np.array(points, float), [("tetra", np.array(cells))]))
    return on_file(path)


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_a_few_crossed_diagonals_in_a_seam_are_inside_the_part(tmp_path, engine):
    bars = (split_bar(tmp_path / f"{crossed}.vtu", crossed) for crossed in (0, 2))
    tables = {"base": HOT | {"select": "xmin"}, "solver": {"engine": engine}}
    sound, slit = (fem3d.solve(case(bar, **tables)) for bar in bars)
    assert slit.heat_rate == pytest.approx(sound.heat_rate, rel=1e-5)
    assert "match only at their edges" in " ".join(slit.warnings)


def test_heat_that_must_cross_such_diagonals_is_not_passed_as_accurate(tmp_path):
    cold = {"ymax": {"temperature": AMBIENT}}
    result = fem3d.solve(case(split_bar(tmp_path / "a.vtu", 12), 100, 0, HOT | {"select": "ymin"}, boundary=cold))
    assert result.heat_rate == pytest.approx(600, rel=0.01)
    assert "is not met on this mesh" in " ".join(result.warnings)


def test_a_seam_of_many_crossed_diagonals_is_refused(tmp_path):
    with pytest.raises(fem3d.InputError, match="without matching meshes"):
        fem3d.solve(case(split_bar(tmp_path / "a.vtu", 60), base=HOT | {"select": "xmin"}))


def test_a_deck_of_collapsed_cells_is_refused(tmp_path):
    nodes = "*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n"
    (tmp_path / "a.inp").write_text(nodes + "*ELEMENT,TYPE=C3D8\n1,1,2,3,3,1,2,3,3\n*STEP\n*END STEP\n")
    with pytest.raises(fem3d.InputError, match=r"a\.inp has only cells that collapse"):
        fem3d.inspect(tmp_path / "a.inp", "mm")


def test_triangles_name_a_quadrilateral_only_if_they_cover_it():
    points = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
    halves = {"one": [[0, 1, 2], [0, 2, 3]], "other": [[4, 5, 7], [5, 6, 7]], "half": [[0, 1, 5], [0, 1, 4]]}
    raw = RawMesh(points, [("hex", np.arange(8)[None])])
    raw.surfaces = {name: [np.array(rows)] for name, rows in halves.items()}
    part = part_of(raw, 1, "a")
    assert {name: faces.sum() for name, faces in part.surfaces.items()} == {"one": 1, "other": 1, "half": 0}
    assert len(part.notes) == 1 and "Triangles of half cover only half" in part.notes[0]


def test_an_exported_spine_has_no_crack(tmp_path):
    spine = case({"shape": "spine", "profile": "convex", "diameter": 0.012, "length": 0.08}, solver={"tolerance": 0.01})
    assert fem3d.inspect(fem3d.mesh(spine, tmp_path / "a.vtu"), "m").warnings == []


def test_solids_that_all_but_touch_are_refused(tmp_path):
    path = written(tmp_path / "a.step", CUBE, box(10.001, 0, 0, 10, 10, 10))
    with pytest.raises(fem3d.InputError, match=r"could not be joined: face[27], face[27].*100 mm²"):
        fem3d.solve(case(on_file(path, None), base=HOT | {"select": "xmin"}))


def pedestal(occ):
    """A plate with a 10 × 10 mm pedestal, lower than its post, and a pad of the same area."""
    tools = [occ.addBox(15, 15, 3, 10, 10, 5), occ.addBox(40, 15, 3, 10, 10, 2), occ.addCylinder(5, 5, 3, 0, 0, 10, 2)]
    occ.fuse([(3, occ.addBox(0, 0, 0, 60, 40, 3))], [(3, tag) for tag in tools])


def face_at(found, *millimetres):
    (name,) = (n for n, own in found.surfaces.items() if own["centre"] == pytest.approx(np.array(millimetres) / 1e3))
    return name


def test_a_face_is_found_and_heated_inside_a_box_of_air(tmp_path):
    path = written(tmp_path / "a.step", box(-10, -10, 0, 80, 60, 30), pedestal)
    found = fem3d.inspect(path)
    top = face_at(found, 20, 20, 8)
    assert (found.surfaces[top]["area"], found.surfaces[top]["normal"]) == (pytest.approx(1e-4), [0, 0, 1])
    assert found.surfaces[face_at(found, 5, 5, 8)]["normal"] is None
    assert re.search(r'overlap.*solid1.*leave_out = \["solid1"\]', found.warnings[0])
    assert '\nleave_out = ["solid1"]' in found.case_file
    geometry, coarse = on_file(path, None, leave_out=["Solid1"]), {"size": 0.01}
    by_name, by_point = (
        fem3d.solve(case(geometry, base=HOT | {"select": select}, mesh=coarse))
        for select in (top, {"near": ["21 mm", "19 mm", "9 mm"]})
    )
    assert by_name.volume == pytest.approx(7.9e-6 + np.pi * 4e-8, rel=1e-3)
    assert by_name.heat_rate == pytest.approx(by_point.heat_rate, rel=1e-9)


def test_leaving_out_a_joined_solid_keeps_the_numbers(tmp_path):
    path = written(tmp_path / "a.brep", box(-5, 2, 2, 5, 4, 4), CUBE)
    whole, rest = fem3d.inspect(path, "mm"), fem3d.inspect(path, "mm", ["solid1"])
    assert (list(rest.volumes), rest.volume, rest.area) == (["solid2"], pytest.approx(1e-6), pytest.approx(6e-4))
    (bared,) = set(rest.surfaces) - set(whole.surfaces)
    assert rest.surfaces.pop(bared)["area"] == pytest.approx(16e-6)
    for name, own in rest.surfaces.items():
        assert own["centre"] == pytest.approx(whole.surfaces[name]["centre"])


@pytest.fixture
def with_air(tmp_path):
    """A mesh with no surface groups: a bar of 20 × 10 × 10 mm, and air beyond x = 20 mm."""
    solids = box(0, 0, 0, 20, 10, 10), box(20, 0, 0, 30, 10, 10)
    return written(tmp_path / "a.msh", *solids, sizes=(6, 6), names=("Bar", "Air"))


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_a_mesh_is_numbered_alike_with_and_without_its_air(with_air, engine):
    found = fem3d.inspect(with_air, "mm")
    end = face_at(found, 0, 5, 5)
    assert (len(found.surfaces), found.surfaces[end]["normal"]) == (6, [-1, 0, 0])
    assert face_at(fem3d.inspect(with_air, "mm", ["air"]), 20, 5, 5) == "face7"
    for cold in ("face7", {"near": [0.021, 0.004, 0.005]}):
        tables = {"boundary": {"cold": {"select": cold, "temperature": AMBIENT}}, "solver": {"engine": engine}}
        bar = case(on_file(with_air, leave_out="air"), 100, 0, HOT | {"select": end}, **tables)
        assert fem3d.solve(bar).heat_rate == pytest.approx(50)


def test_a_piece_that_is_left_out_draws_no_warning(tmp_path):
    path = written(tmp_path / "a.msh", CUBE, box(10, 0, 0, 10, 10, 10), sizes=(5, 3))
    found = fem3d.inspect(path, "mm", ["solid2"])
    assert (found.warnings, found.volume) == ([], pytest.approx(1e-6))


def test_a_round_mesh_with_no_groups_has_three_faces(tmp_path):
    raw = meshed_apart((pin(5), 1.5))
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(raw.points, [("tetra", raw.cells[0][1])]))
    found = fem3d.inspect(tmp_path / "a.vtu").surfaces
    assert [own["normal"] for own in found.values()] == [None, [0, 0, -1], [0, 0, 1]]
    assert found["face3"]["centre"] == pytest.approx([0, 0, 4], abs=1e-6)


@pytest.mark.parametrize("typed", ["[xmin, {near=[5mm, 5mm, 11mm]}]", '["xmin", {near = ["5 mm", "0.5 cm", 0.011]}]'])
def test_lists_and_points_are_typed_and_stored(tmp_path, with_air, typed):
    changes = changes_of([f"base.select={typed}", "geometry.leave_out=[Air]"])
    own = case(on_file(with_air), base={"heat_flux": 1e4}).replace(changes)
    assert own.to_dict()["base"]["select"] == ["xmin", {"near": [0.005, 0.005, 0.011]}]
    result = fem3d.solve(own)
    assert result.heat_rate == pytest.approx(1 + 2)
    (tmp_path / "a.toml").write_text(case_text(own))
    assert fem3d.load_case(tmp_path / "a.toml") == own == fem3d.Case.from_dict(result.to_dict()["case"])


def test_optimize_fit_and_mesh_take_lists_points_and_leave_out(tmp_path, with_air):
    cold = {"cold": {"select": {"near": [0.021, 0.004, 0.005]}, "temperature": AMBIENT}}
    base = {"power": 10, "select": ["xmin", {"near": [0, 0.005, 0.005]}]}
    bar = case(on_file(with_air, leave_out=["Air"]), 100, 0, base, boundary=cold)
    # The bar's resistance is 200 / k, in K/W.
    limit, bounds = f"max_temperature<={AMBIENT + 10}K", {"material.conductivity": (50, 400)}
    best = fem3d.optimize(bar, bounds, minimize="material.conductivity", subject_to=limit)
    assert best.result.case.material.conductivity == pytest.approx(200, rel=2e-3)
    data = {"x": [0.002, 0.01, 0.015], "temperature": AMBIENT + np.array([36, 20, 10])}
    assert fem3d.fit(bar, data, "k").parameters["k"]["value"] == pytest.approx(50, rel=1e-4)
    found = fem3d.inspect(fem3d.mesh(bar, tmp_path / "b.vtu"), "m")
    assert (found.volume, found.surfaces["cold"]["area"]) == pytest.approx((2e-6, 1e-4))


def test_a_point_is_swept(with_air):
    bar = case(on_file(with_air, leave_out=["Air"]), base={"heat_flux": 1e4, "select": "xmin"})
    rows = fem3d.sweep(bar, {"base.select": "{near=[0,5mm,5mm]},{near=[5mm,5mm,0]}"}, jobs=1).rows
    assert [row["heat_rate"] for row in rows] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"base.select": {"near": [5, 5, 10]}}, "far from the part.*metres"),
        ({"base.select": {"near": [0, 0, 0.005]}}, r"equally near to several faces \(face\d, face\d\)"),
        ({"base.select": {"near": [0, 0]}}, "list of 3"),
        ({"base.select": {"at": [0, 0, 0]}}, "one key near"),
        ({"base.select": []}, "selects nothing"),
        ({"base.select": ["xmin", "face9"]}, 'holds "face9", which is not'),
        ({"geometry.leave_out": ["Water"]}, '"Water" for geometry.leave_out. It has: Bar, .*Air'),
        ({"geometry.leave_out": ["Air", "Bar"]}, "nothing left"),
        ({"geometry": BAR | {"leave_out": ["Air"]}}, "leave_out is not a key"),
    ],
)
def test_bad_choices_are_refused(with_air, changes, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(case(on_file(with_air), base=HOT | {"select": "xmin"}).replace(changes))


def test_names_like_a_base():
    names = ["Base-Face", "heated", "HeatSource", "chip_1", "BOTTOM", "base_sides"]
    assert sorted(set(names), key=_likeness) == names
    assert not any(map(_likeness, ["HeatSink", "cooled", "database", "fins"]))
