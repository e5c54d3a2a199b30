"""Abaqus and Nastran decks. Most hold a bar of four 10 mm cubes along x."""

import numpy as np

from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.strays import stray_notes

POINTS = [(10.0 * n, y, z) for n in range(5) for y, z in ((0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0))]
CUBES = [list(range(4 * n + 1, 4 * n + 9)) for n in range(4)]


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
