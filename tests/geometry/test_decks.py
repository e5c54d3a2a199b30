"""Abaqus and Nastran decks. Most hold a bar of four 10 mm cubes along x."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import AMBIENT, case, on_file

import fem3d
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.part import part_of
from fem3d.geometry.strays import stray_notes

DECKS = Path(__file__).parent / "decks"
BAR = (DECKS / "ref.inp").read_text().partition("*STEP")[0]
POINTS = [(10.0 * n, y, z) for n in range(5) for y, z in ((0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0))]
CUBES = [list(range(4 * n + 1, 4 * n + 9)) for n in range(4)]
GRIDS = "".join(f"GRID,{n},,{x},{y},{z}\n" for n, (x, y, z) in enumerate(POINTS, 1))
HEXAS = "".join("CHEXA,{0},{0},{1},{2},{3},{4},{5},{6}\n,{7},{8}\n".format(n, *c) for n, c in enumerate(CUBES, 1))


def written(folder, files):
    """Write files by name, and give the path of the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


def test_the_files_of_a_deck(tmp_path):
    abaqus = {
        "a.inp": '** *INCLUDE, INPUT=no\n*Include,\n input="sub\\B b.inp"\n*NODE, INPUT=n.txt, NSET=n\n',
        "sub/b b.inp": "*INCLUDE, INP=c.inp\n*INCLUDE, INPUT=sub/d.inp\n",
        "sub/c.inp": "**\n",
        "sub/d.inp": "**\n",
        "n.txt": "not parsed",
    }
    nastran = {"a.bdf": "include b.bdf $ why\nENDDATA\nINCLUDE 'no'\n", "b.bdf": "INCLUDE 'sub/\n  e'\n", "sub/e": "$"}
    for files in (abaqus, nastran, {"a.vtk": "# vtk DataFile"}):
        assert GeometryFile.open(written(tmp_path, files)).files() == [tmp_path / name for name in files]


def test_only_shells_and_lines_that_leave_the_solid_are_reported():
    raw = RawMesh(np.array([*POINTS, (90, 0, 0), (90, 10, 0), POINTS[0]]))
    raw.add("hex", np.array(CUBES) - 1, {})
    raw.add("quad", np.array([[22, 1, 2, 3], [4, 5, 6, 7], [0, 1, 2, 2]]), {"skin": slice(None)})
    raw.add("tri", np.array([[0, 1, 2]]), {"half": slice(None)})
    raw.add_lines(np.array([[0, 4]]), {"edge": slice(None)})
    assert stray_notes(raw) == []
    raw.add("quad", np.array([[0, 1, 2, 3], [16, 20, 21, 17]]), {"end": np.array([0]), "fin": np.array([1])})
    raw.add_lines(np.array([[16, 20], [0, 16]]), {"pins": slice(None)})
    shells, lines = stray_notes(raw)
    assert shells.startswith("1 shell cell (in fin)")
    assert lines.startswith("2 line cells (in pins)")


def read(path):
    """The checked mesh, in millimetres."""
    return part_of(GeometryFile.open(path).read(), 1.0, path.name)


def inp(folder, more="", bar=BAR):
    return read(written(folder, {"a.inp": f"{bar}{more}\n*STEP\n*END STEP\n"}))


def bdf(folder, more="", mesh=GRIDS + HEXAS):
    return read(written(folder, {"a.bdf": f"BEGIN BULK\n{mesh}{more}\nENDDATA\n"}))


def centres(part, blocks, mask):
    found = np.vstack([part.mesh.points[block.nodes].mean(axis=1) for block in blocks])[mask]
    return sorted(map(tuple, found.round(6).tolist()))


def faces(part, name):
    return centres(part, part.mesh.faces, part.surfaces[name])


def cubes(part, name=None):
    """The x of each cube's centre."""
    return [x for x, _, _ in centres(part, part.mesh.cells, part.volumes[name] if name else slice(None))]


@pytest.mark.parametrize(
    ("name", "poor", "watts", "warning"),
    [
        ("ref.inp", None, 4.126, None),
        ("blank_coords.inp", None, 4.126, None),
        ("include_unquoted.bdf", None, 4.126, None),
        ("include_two_lines.bdf", None, 4.126, None),
        ("replicate.bdf", None, 4.126, None),
        ("generate_abbrev.inp", "poor", 1.396, None),
        ("hm_comp_after.bdf", "pad", 1.702, None),
        ("shell_fin.inp", None, 4.126, "1 shell cell (in fin)"),
        ("rod_pin.inp", None, 4.126, "DC1D2 in pin"),
    ],
)
def test_the_bar_s_heat_rate(name, poor, watts, warning):
    base, region = {"temperature": AMBIENT + 100, "select": "xmin"}, {poor: {"conductivity": 2}} if poor else {}
    result = fem3d.solve(case(on_file(DECKS / name), k=200, h=25, base=base, region=region))
    assert result.heat_rate == pytest.approx(watts, abs=6e-4)
    about_the_file = [own for own in result.warnings if "left out" in own]
    assert [warning in own for own in about_the_file] == ([True] if warning else [])


def test_names_belong_to_their_instances():
    part = read(DECKS / "parts_same_name.inp")
    assert {name: len(faces(part, name)) for name in part.surfaces} == {"Chip-1.Surf-1": 1, "Fin-1.Surf-1": 1}
    assert faces(part, "Chip-1.Surf-1") == [(0, 5, 5)]
    part = read(DECKS / "instance_blank.inp")
    assert faces(part, "Surf-2") == faces(part, "Fin-1.Surf-2") == [(10, 5, 15)]


def test_the_instances_of_one_part_share_its_volumes_but_not_its_faces(tmp_path):
    part = inp(
        tmp_path,
        bar=f"*PART, NAME=Spare\n{BAR}*END PART\n*PART, NAME=P\n{BAR}*SURFACE, NAME=end\n1, S1\n*END PART\n",
        more='*INSTANCE, NAME=a.1, PART=p\n*END INSTANCE\n*INSTANCE, NAME="b, 2", PART=P\n40.\n*END INSTANCE\n'
        '*SURFACE, NAME=far\n"b, 2".4, S2\n*SURFACE, NAME=end, COMBINE=UNION\na.1.end, far\n',
    )
    assert len(cubes(part, "all")) == 8
    assert cubes(part, "b, 2.all") == cubes(part, "b, 2") == [45, 55, 65, 75]
    assert faces(part, "end") == [(0, 5, 5), (80, 5, 5)]
    assert faces(part, "a.1.end") == [(0, 5, 5)]
    assert "Spare has no instance" in part.notes[0]


def test_surfaces_from_elements_nodes_and_other_surfaces(tmp_path):
    assert len(faces(read(DECKS / "nset_from_elset.inp"), "hot")) == 5
    assert faces(read(DECKS / "surface_union.inp"), "hot") == [(0, 5, 5), (5, 5, 0)]
    part = inp(
        tmp_path,
        "*SURFACE, NAME=a\n1\n*Surf, na=b, ty=el\n1, s 1\n4, S2\n*SURFACE, NAME=both, COMBINE=INTER\na, b\n"
        "*SURFACE, NAME=only, COMB=DIFFERENCE\nb, a\n*NSET, NSET=picked, GENERATE\n17, 20\n*ELSET, ELSET=picked\n4",
    )
    assert faces(part, "both") == [(0, 5, 5)]
    assert faces(part, "only") == faces(part, "picked") == [(40, 5, 5)]
    assert not part.notes


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("* El Set , EL SET = s, \n generate\n2, 999999999999, 2", [15, 35]),
        ("*ELS, ELSET=s\n1,,2,\n*ELSET, ELSET=S\n4", [5, 15, 35]),
        ('*ELSET, ELSET="t, u"\n1\n*ELSET, ELSET=s\n"T, U", 3\n*ELSET, ELSET="t, u"\n2', [5, 25]),
        ("*ELSET, ELSET=s\nlater\n*ELSET, ELSET=later\n2\n*ELSET, ELSET=s\ns, 1", [5, 15]),
    ],
)
def test_the_ways_to_write_a_set(tmp_path, cards, expected):
    part = inp(tmp_path, cards)
    assert (cubes(part, "s"), part.notes) == (expected, ())


@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        ("*ELSET, ELSET=s\n1, lost", "s was dropped: it refers to lost"),
        ("*ELSET, ELSET=s\nt\n*ELSET, ELSET=t\n1, s", "defined by itself"),
        ("*SURFACE, NAME=s\n1, S1\n2, E1", "s was dropped: it uses E1"),
        ("*NSET, NSET=s\n1,2,3,4\n*SURFACE, NAME=s, CROP\nt\n0,0,0,1,1,1", "made by CROP"),
        ("*ELEMENT, TYPE=S4\n4, 1, 2, 3, 4\n*ELSET, ELSET=s\n4", "a number that several elements have"),
        ("*ELSET, ELSET=t\n1, 77", "element 77"),
        ("*Tie, name=t\na, b\n*EQUATION\n2\n*Contact Pair\na, b", "(*TIE, *EQUATION, *CONTACT PAIR) are not applied"),
        ("*ELEMENT, TYPE=T3D2, ELSET=w\n9, 1, 5\n*SOLID SECTION, ELSET=w", "T3D2 in w"),
        ("*ELEMENT, TYPE=B31, ELSET=w\n9, 1, 17, 3", "1 line cell (in w)"),
        ("*ELEMENT, TYPE=DGAP\n9, 1, 17", "DGAP"),
        ("*MATERIAL, NAME=al\n*CONDUCTIVITY\n200.\n*ELEMNET, TYPE=C3D4\n9, 1, 2, 3, 5", "know (*ELEMNET)"),
    ],
)
def test_what_an_abaqus_deck_cannot_give_is_named(tmp_path, cards, warning):
    part = inp(tmp_path, cards)
    assert warning in " ".join(part.notes)
    assert "s" not in (*part.surfaces, *part.volumes)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*ELEMENT, TYPE=U1\n9, 1, 2", "type U1"),
        ("*ELEMENT, TYPE=C3D4\n7, 1, 2, 3\n8, 1, 2, 3, 5, 6", '"8, 1, 2, 3, 5, 6"'),
        ("*NODE\n30, <x>, 0, 0", "<x>"),
        ("*ELSET, ELSET=s, GENRATE\n1, 4", "GENRATE"),
        ("*ELSET, ELSET=s, GENERATE\n4, 1", '"4, 1"'),
        ("*EL GEN\n1, 4", "*EL GEN"),
        ("*INCLUDE, INPUT=a.inp", "includes itself"),
        ("*INCLUDE, INPUT=lost.inp", "lost.inp does not exist"),
    ],
)
def test_abaqus_decks_that_are_refused(tmp_path, cards, message):
    with pytest.raises(fem3d.InputError, match=re.escape(message)):
        inp(tmp_path, cards)


def test_nodes_in_local_systems(tmp_path):
    deck = "*SYSTEM\n1,2,3, 1,9,3\n*NODE\n1, 5,0,1\n*NODE, SYSTEM=C\n2, 5,90,0\n*SYSTEM\n*NODE\n3, 1,1,1\n"
    points = GeometryFile.open(written(tmp_path, {"a.inp": deck})).read().points
    assert points == pytest.approx(np.array([(1, 7, 4), (-4, 2, 3), (1, 1, 1)]))
    deck = (
        "GRDSET,,1\nCORD2R,1,,1.,2.,3.,1.,2.,4.\n,1.,9.,3.\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD1S,3,4,5,6\n"
        "GRID,1,,5.,0.,1.\nGRID,2,2,5.,90.,0.\nGRID,3,3,2.,90.,90.\nGRID,4,0\nGRID,5,0,1.\nGRID,6,0,,1.\n"
    )
    points = GeometryFile.open(written(tmp_path, {"a.bdf": deck})).read().points
    assert points[:3] == pytest.approx(np.array([(1, 7, 4), (-4, 2, 3), (0, 0, 2)]))


@pytest.mark.parametrize(
    "mesh",
    [
        "".join(f"GRID,{n + 1},,0.,{y},{z}\n=,*(4),=,*(10.),==\n=(3)\n" for n, (_, y, z) in enumerate(POINTS[:4]))
        + HEXAS,
        GRIDS + "CHEXA,1,1,1,2,3,4,5,6,+A\n+A,7,8\nCHEXA,*1,=,*4,*4,*4,*4,*4,*4\n,*4,*4\n=2\nSPC,1,1\n=,*x\n",
        GRIDS + "CHEXA,3,1,9,10,11,12,13,14,+C\nCHEXA,4,1,13,14,15,16,17,18,+D\n+C,15,16\n"
        "CHEXA,1,1,1,2,3,4,+\n+,5,6,7,8\nCHEXA,2,1,5,6,7,8,9,\n10,11,12\n+D,19,20\n",
        GRIDS + GRIDS + HEXAS + "PSOLID,1,1\nMAT4,1,200.\nCBAR,9,7,1,5\nCQUAD4,8,8,1,2,3,4\n",
    ],
)
def test_the_ways_to_write_bulk_data(tmp_path, mesh):
    part = bdf(tmp_path, mesh=mesh)
    assert centres(part, part.mesh.cells, slice(None)) == [(x, 5, 5) for x in (5, 15, 25, 35)]
    assert not part.notes


def test_midside_nodes_may_be_left_off(tmp_path):
    assert len(read(DECKS / "partial_midside.bdf").mesh.points) == 10
    # The seventh midside node is on the edge from the third corner to the seventh.
    part = bdf(tmp_path, mesh=GRIDS + "GRID,21,,5.,11.,11.\nCHEXA,1,1,1,2,3,4,5,6\n,7,8\n,21\n")
    points = set(map(tuple, part.mesh.points.round(9).tolist()))
    assert {(5, 11, 11), (5, 0, 0), (5, 10, 0), (5, 0, 10)} <= points
    assert (5, 10, 10) not in points


@pytest.mark.parametrize(
    ("comments", "expected"),
    [
        ('$HMNAME COMP 2"pad"', [15]),
        ('$HMNAME COMP 2"pad" 3 "p" 5', [25]),
        ('$HMMOVE 2\n$       1       3THRU\n$       4\n$HMNAME COMP 2"pad"', [5, 25, 35]),
        ("$ANSA_NAME_COMMENT;1;PSOLID;pad;\n$ANSA_NAME_COMMENT;2;PLOAD4;pad;", [5]),
        ("$ Femap Property 4 : pad\n$ Femap Connection Property 4 : glue", [35]),
    ],
)
def test_components_are_not_taken_for_properties(tmp_path, comments, expected):
    assert cubes(bdf(tmp_path, comments), "pad") == expected


@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        ('$HMNAME PROP 1"p"\n$HMNAME COMP 2"pad"', "pad was dropped"),
        ("RBE2,9,1,123456,17\nMPC,1,1,1,1.", "(RBE2, MPC) are not applied"),
        ("CONROD,9,1,17,1,2.", "CONROD"),
        ("CROD,9,7,1,5\nPROD,7,1,2.", "those in 7"),
        ("CBAR,9,7,1,17", "1 line cell (in 7)"),
        ("CTRIA3,9,7,1,2,19", "1 shell cell (in 7)"),
        ("CTRIAX6,9,1,1,2,3", "know (CTRIAX6)"),
        ("CQUAD4,4,7,1,2,3,4", "the number 4"),
        ("ENDDATA\nCTETRA,9,1,1,2,3,5", "after ENDDATA"),
    ],
)
def test_what_bulk_data_cannot_give_is_named(tmp_path, cards, warning):
    (note,) = bdf(tmp_path, cards).notes
    assert warning in note


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("BEGIN SUPER=2", "superelements"),
        ("CHEXA1,9,1", "CHEXA1"),
        ("GRID,30,5,0.,0.,0.", "coordinate system 5"),
        ("CORD2R,5,5,0.,0.,0.,0.,0.,1.\n,1.\nGRID,30,5", "coordinate system 5"),
        ("GRID,1,,1.,0.,0.", "node 1 twice"),
        ("CTETRA 9 1 1 2 3 5", "8 columns"),
        ("CTETRA,9,1,1,2,3", "CTETRA card, number 9"),
        ("+A,1,2\nCTETRA,9,1,1,2,3,5,6,7,+A", "before its card"),
        ("GRID,30\n=,*1\n=99999999", "replicates more than"),
    ],
)
def test_bulk_data_that_is_refused(tmp_path, cards, message):
    with pytest.raises(fem3d.InputError, match=message):
        bdf(tmp_path, cards)
