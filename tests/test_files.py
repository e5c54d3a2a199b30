import pytest

import fem3d
from fem3d.files import Folder


def test_its_own_files_are_replaced_and_no_others(tmp_path):
    Folder(tmp_path).write_text("a.txt", "one")
    Folder(tmp_path, ["a.txt"]).write_text("a.txt", "two")
    assert (tmp_path / "a.txt").read_text() == "two"
    for name in ("a.txt", "b.txt"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(fem3d.InputError, match="did not write it"):
            Folder(tmp_path).write_text(name, "three")
        assert (tmp_path / name).read_text() == "mine"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    folder = Folder(tmp_path)
    folder.write_text("a.txt", "whole")
    with pytest.raises(OSError, match="disk full"), folder.writing("a.txt") as scratch:
        scratch.write_text("ha")
        raise OSError("disk full")
    assert (tmp_path / "a.txt").read_text() == "whole"
    assert sorted(path.name for path in tmp_path.iterdir()) == [".fem3d-files.json", "a.txt"]


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(fem3d.InputError, match="not a folder"):
        Folder(tmp_path / "out" / "deeper")
