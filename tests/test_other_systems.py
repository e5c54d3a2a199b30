"""fem3d against imitations of what Windows, macOS and other installations do differently."""

import ast
import ctypes
import errno
import os
import platform
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from helpers import BAR, ROD, ROOT, case
from packaging.requirements import Requirement

import fem3d
from fem3d import files, system, worker_process
from fem3d.air.flow import openfoam
from fem3d.errors import CrashError
from fem3d.files import Folder
from fem3d.geometry.formats import gmsh_reader
from fem3d.geometry.session import load_gmsh
from fem3d.web.uploads import UploadStore
from fem3d.worker import Worker
from fem3d.workflows import cluster, sweeping, workers

VARY = {"ambient.h": [5.0, 20.0, 50.0]}


class Windows:
    """Its rules for files: one that is `held` cannot be changed, and a locked byte is one descriptor's alone."""

    LK_UNLCK, LK_NBLCK = 0, 2

    def __init__(self):
        self.held, self.locks = set(), {}

    def refuse_held(self, *paths):
        if self.held & set(map(Path, paths)):
            raise PermissionError(errno.EACCES, "The file is being used by another process")

    def locking(self, descriptor, mode, length):
        status, start = os.fstat(descriptor), os.lseek(descriptor, 0, os.SEEK_CUR)
        assert start > status.st_size, "nobody else could read the locked bytes"
        if self.locks.setdefault((status.st_ino, start), descriptor) != descriptor:
            raise PermissionError(errno.EACCES, "Permission denied")
        if mode == self.LK_UNLCK:
            del self.locks[status.st_ino, start]


@pytest.fixture
def windows(monkeypatch):
    imitation = Windows()

    def guarded(move):
        return lambda source, target: imitation.refuse_held(source, target) or move(source, target)

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "rename", guarded(os.rename))
    monkeypatch.setitem(sys.modules, "msvcrt", imitation)
    return imitation


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """A sweep into `tmp_path` that solves in this process, and saves only its table."""

    def here(jobs, count, threads):
        for index in jobs:
            yield [(index, workers.evaluate(jobs[index]))]

    monkeypatch.setattr(workers, "locally", here)
    monkeypatch.setattr(sweeping.Sweep, "save", lambda *arguments: [])
    return lambda **more: fem3d.sweep(case(ROD), VARY, model="1d", out=tmp_path, **more)


def test_a_table_that_is_open_in_excel_is_refused_before_the_work(windows, sweep, tmp_path):
    windows.held.add(Folder(tmp_path).write_text("sweep.csv", "old"))
    with pytest.raises(fem3d.InputError, match=r"sweep\.csv is open in another program"):
        sweep(progress=pytest.fail)
    assert (tmp_path / "sweep.csv").read_text() == "old"


def test_a_table_that_is_opened_during_a_sweep_does_not_stop_it(windows, sweep, tmp_path):
    found = sweep(progress=lambda message: windows.held.add(tmp_path / "sweep.csv"))
    assert [row["status"] for row in found.rows] == ["ok"] * 3


def test_a_file_that_is_opened_after_the_check_stays_whole_and_ours(windows, tmp_path):
    folder = Folder(tmp_path)
    windows.held.add(folder.write_text("a.csv", "old"))
    with pytest.raises(fem3d.InputError, match=r"a\.csv is open in another program"):
        folder.write_text("a.csv", "new")
    assert sorted(path.name for path in tmp_path.iterdir()) == [files.LEDGER, "a.csv"]
    windows.held.clear()
    assert Folder(tmp_path, ["a.csv"]).write_text("a.csv", "new").read_text() == "new"


def test_a_virus_scanner_is_waited_for(windows, tmp_path, monkeypatch):
    windows.held.add(tmp_path / "a.csv")
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: windows.held.clear()))
    assert Folder(tmp_path).write_text("a.csv", "new").read_text() == "new"


def test_a_sweep_locks_its_folder_on_windows(windows, sweep, tmp_path):
    refused = []

    def intrude(message):
        with pytest.raises(fem3d.InputError, match="sweep is running"):
            sweep()
        refused.append(message)

    first = sweep(progress=intrude)
    assert refused
    assert windows.locks == {}
    assert sweep().rows == first.rows


@pytest.mark.parametrize(("folder", "name"), [("aux", "a.csv"), ("run 12:30/in", "a.csv"), ("out", "NUL.step")])
def test_a_name_that_windows_reserves_is_refused_at_once(windows, tmp_path, folder, name):
    with pytest.raises(fem3d.InputError, match="Windows does not allow"):
        Folder(tmp_path / folder, [name])
    assert Folder(tmp_path / "auxiliary", ["console.step"]).write_text("console.step", "a").is_file()


def test_a_folder_that_only_seems_writable_is_refused_at_once(tmp_path, monkeypatch):
    def denied(path):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", denied)
    with pytest.raises(fem3d.InputError, match="cannot be written to"):
        Folder(tmp_path / "out")


def test_an_upload_is_never_a_device():
    with closing(UploadStore()) as shelf:
        name, path = shelf.upload("Con.1.csv", b"flow,pressure")
    assert (name, path.name) == ("Con.1.csv", "_Con.1.csv")


def test_no_text_file_is_left_to_the_system_s_code_page():
    faults = []
    for path in (ROOT / "fem3d").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                too_few = {"read_text": 0, "write_text": 1}.get(node.func.attr)
                faults += [f"{path.name}:{node.lineno}"] * (len(node.args) + len(node.keywords) == too_few)
    assert faults == []


def test_a_med_file_is_read_in_a_folder_whose_name_is_not_ascii(tmp_path, monkeypatch):
    path = fem3d.mesh(case(BAR), tmp_path / "Jürgen" / "bar.med")
    gmsh = load_gmsh()
    merge = gmsh.merge
    monkeypatch.setattr(gmsh, "merge", lambda name: merge(name.encode().decode("cp1252")))  # as Windows takes it
    assert "base" in gmsh_reader.read(str(path)).surfaces


def value_in(process, expression):
    return process.call("builtins:eval", expression, {"os": os})


def test_a_worker_waits_on_no_standard_input_and_has_one_scratch_folder():
    with closing(Worker(1)) as process:
        assert value_in(process, "os.path.samestat(os.fstat(0), os.stat(os.devnull))") is True
        (scratch,) = value_in(process, "{os.environ[name] for name in ('TMPDIR', 'TEMP', 'TMP')}")
    assert not os.path.exists(scratch)


def test_a_crashed_worker_is_replaced_on_macos(monkeypatch):
    def only_zombies(group, number):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "killpg", only_zombies)
    with closing(Worker(1)) as process:
        with pytest.raises(CrashError, match="exit status 3"):
            process.call("os:_exit", 3)
        assert value_in(process, "1 + 1") == 2


def test_on_windows_a_worker_joins_a_job_that_ends_with_it(monkeypatch):
    kernel = Mock(**{"CreateJobObjectW.return_value": 40, "GetCurrentProcess.return_value": 7})
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
    worker_process._enter_job_object()
    job, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    assert (job.value, kind, size, int.from_bytes(limits[16:20], "little")) == (40, 9, 144, 0x2000)
    assert [handle.value for handle in kernel.AssignProcessToJobObject.call_args.args] == [40, 7]


def test_a_worker_is_ended_without_process_groups(monkeypatch):
    monkeypatch.delattr(os, "killpg")
    with closing(Worker(1)) as process:
        assert value_in(process, "1") == 1
        assert process.end() == -signal.SIGKILL


def test_a_job_is_stopped_without_pthread_kill():
    def endless(progress):
        del signal.pthread_kill
        progress("begun")
        for _ in range(3000):
            time.sleep(0.01)

    def stop(words):
        time.sleep(0.1)  # so that it is past the check which follows each report
        process.interrupt()

    with closing(Worker(1)) as process:
        before = process.call("os:getpid")
        with pytest.raises(fem3d.SolveError, match="stopped"):
            process.call("operator:call", endless, progress=stop)
        assert process.call("os:getpid") == before


@pytest.mark.parametrize("other", ["scheduler", "worker"])
def test_nothing_is_sent_to_a_cluster_with_another_python(other):
    def machine(name):
        return {"host": {"python": "3.9.1.final.0" if name == other else "{}.{}.99.final.0".format(*sys.version_info)}}

    client = SimpleNamespace(
        status="running",
        scheduler=SimpleNamespace(address="here", ncores={"there": 1}),
        sync=lambda reply, **options: reply,
        get_versions=lambda: {"scheduler": machine("scheduler"), "workers": {"there": machine("worker")}},
        submit=lambda *arguments, **options: pytest.fail("a task was sent"),
    )
    with pytest.raises(fem3d.SolveError, match=rf"Dask {other} .*runs Python 3\.9,"):
        list(cluster.on_cluster({0: ({}, "1d")}, client, print))


@pytest.mark.parametrize(
    ("name", "release", "words"),
    [
        ("linux", {"ID": "linuxmint", "ID_LIKE": "ubuntu"}, ["apt-get install libglu1", "libegl1", "apt-get"]),
        ("linux", {"ID": "rocky", "ID_LIKE": "rhel fedora"}, ["dnf install mesa-libGLU", "mesa-libEGL", "conda"]),
        ("linux", {"ID": "arch"}, ["GLU", "EGL", "conda"]),
        ("darwin", {}, ["pip install", "OpenGL", "macOS"]),
        ("win32", {}, ["pip install", "OpenGL", "WSL"]),
    ],
)
def test_a_hint_suits_the_system(monkeypatch, name, release, words):
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform=name))
    monkeypatch.setattr(platform, "freedesktop_os_release", lambda: release)
    for hint, word in zip([system.gmsh_hint(), system.graphics_hint(), system.openfoam_hint()], words):
        assert word in hint
        assert ("apt-get" in hint) == (release.get("ID") == "linuxmint")


def test_the_hints_and_the_script_name_the_same_packages():
    script = set((ROOT / "scripts" / "system-libraries.sh").read_text().replace('"', " ").split())
    for packages in system._PACKAGES.values():
        assert set(" ".join(packages.values()).split()) <= script


def imitated_solver(folder, script):
    (program := folder / openfoam.SOLVER).parent.mkdir(parents=True)
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    return str(program)


@pytest.mark.parametrize("programs", ["bin", "platforms/linux64GccDPInt32Opt/bin"])
@pytest.mark.parametrize("on_path", [True, False])
def test_openfoam_is_found_when_it_is_not_activated(tmp_path, monkeypatch, programs, on_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc" / "controlDict").touch()
    script = f'[ "$WM_PROJECT_DIR" = "{tmp_path}" ] && echo "Using: OpenFOAM-v2412 (2412)"'
    program = imitated_solver(tmp_path / programs, script)
    monkeypatch.setenv("WM_PROJECT_DIR", str(tmp_path / "removed"))
    monkeypatch.setenv("PATH", str(tmp_path / programs if on_path else tmp_path))
    if not on_path:
        monkeypatch.setattr(sys, "executable", str(tmp_path / programs / "python"))
    assert openfoam.solver_program() == program


def test_an_openfoam_that_cannot_start_is_quoted(tmp_path, monkeypatch):
    imitated_solver(tmp_path / "bin", "echo 'libfiniteVolume.so: cannot open' >&2; exit 127")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with pytest.raises(fem3d.SolveError, match=r"does not start: libfiniteVolume\.so: cannot open"):
        openfoam.solver_program()


@pytest.mark.parametrize("name", ["a b", "o'brien"])
def test_the_flow_runs_whatever_the_temporary_folder_is_called(tmp_path, monkeypatch, name):
    class Iterated(Exception):
        pass

    def progress(message):
        if "iteration" in message:
            raise Iterated

    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    with pytest.raises(Iterated):
        fem3d.solve(case(ROD | {"length": 0.01}, h="computed", base={"temperature": 340.0}), progress=progress)


@pytest.mark.parametrize(
    ("name", "machine", "has_wheel"),
    [("darwin", "arm64", True), ("win32", "AMD64", True), ("linux", "x86_64", True), ("linux", "aarch64", False)],
)
def test_embree_is_asked_for_where_it_has_a_wheel(name, machine, has_wheel):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (embree,) = (Requirement(need) for need in needs if need.startswith("embreex"))
    assert embree.marker.evaluate({"sys_platform": name, "platform_machine": machine}) == has_wheel


def test_make_run_leaves_openfoam_alone():
    steps = subprocess.run(["make", "-nB", "run"], cwd=ROOT, capture_output=True, text=True).stdout
    assert ("fem3d reproduce" in steps, "openfoam" in steps) == (True, False)
