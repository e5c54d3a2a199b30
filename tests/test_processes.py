"""Threads and child processes leave nothing behind."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from helpers import BAR, ROD, case
from scipy import sparse
from scipy.sparse import linalg

import fem3d
from fem3d import child
from fem3d.case.load import case_text, parsed
from fem3d.case.model import Size
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import Profile
from fem3d.case.shapes.shape import SHAPES
from fem3d.child import in_child, run_program
from fem3d.linalg.sparse import sparse_lu
from fem3d.web.job_runner import Job, JobRunner


@pytest.mark.parametrize("free", [[True, True], [True, False]])
def test_a_factor_is_freed_by_the_thread_that_made_it(monkeypatch, free):
    freed_by, splu = [], linalg.splu

    class Watched:
        def __init__(self, *arguments, **options):
            self.solve = splu(*arguments, **options).solve

        def __del__(self):
            freed_by.append(threading.get_ident())

    def factorised():
        return sparse_lu(2 * sparse.eye_array(2, format="csr"), np.array(free))

    monkeypatch.setattr(linalg, "splu", Watched)
    with ThreadPoolExecutor(1) as other:
        maker = other.submit(threading.get_ident).result()
        handed = []
        other.submit(lambda: handed.append(factorised())).result()
        assert handed.pop().solve(np.ones(2))[0] == 0.5
        other.submit(lambda: factorised().solve(np.ones(2))).result()
        assert freed_by == [maker, maker]


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_a_ctrl_c_as_a_program_starts_ends_that_program(monkeypatch):
    started = []

    class InterruptedAtOnce(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(subprocess, "Popen", InterruptedAtOnce)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_program([sys.executable, "-c", "import time; time.sleep(20)"])
    finally:
        signal.signal(signal.SIGINT, before)
    assert started[0].returncode == -signal.SIGKILL


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


def test_one_worker_serves_call_after_call_in_the_caller_s_folder(tmp_path, monkeypatch):
    first = in_child("os:getpid")
    monkeypatch.chdir(tmp_path)
    assert (in_child("os:getcwd"), in_child("os:getpid")) == (str(tmp_path), first)
    with pytest.raises(fem3d.SolveError, match="No such file"):
        in_child("os:stat", "absent")
    assert not is_running(first) and in_child("os:getpid") != first


def test_a_worker_that_died_while_idle_is_replaced():
    os.kill(first := in_child("os:getpid"), signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    assert in_child("os:getpid") != first


def test_a_call_has_a_time_limit(monkeypatch):
    monkeypatch.setattr(child, "TIME_LIMIT", 0.2)
    with pytest.raises(fem3d.SolveError, match="did not finish"):
        in_child("time:sleep", 60)


def test_a_ctrl_c_ends_the_call_and_its_worker():
    worker = in_child("os:getpid")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            in_child("builtins:exec", f"import os, time; os.kill({os.getpid()}, {signal.SIGINT:d}); time.sleep(60)")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not is_running(worker)


def test_a_mesh_does_not_depend_on_what_the_worker_did_before(tmp_path):
    def meshed(name):
        return fem3d.mesh(case(ROD, mesh={"size": 0.004, "cells": "tet"}), tmp_path / name).read_bytes()

    child.close_idle_workers()
    first = meshed("first.inp")
    spoil = (
        "from fem3d.geometry.session import gmsh_model\n"
        "with gmsh_model() as gmsh:\n"
        "    gmsh.option.setString('Geometry.OCCTargetUnit', 'M')\n"
        "    for name in ('Mesh.MeshSizeFactor', 'Mesh.MeshOnlyEmpty', 'Geometry.OCCScaling'):\n"
        "        gmsh.option.setNumber(name, 2)"
    )
    in_child("builtins:exec", spoil)
    step = fem3d.mesh(case(BAR), tmp_path / "bar.step")
    assert fem3d.inspect(step).volume == pytest.approx(BAR["side"] ** 2 * BAR["length"])
    assert meshed("second.inp") == first


def half(length):
    return length / 2


class Peg(Pin):
    """Known only to this module, which no other process can import. One length of it crashes its process."""

    shape: ClassVar[str] = "peg"

    bore: Size
    depth: Size

    @property
    def outline(self):
        if self.depth == 0.013 and "FEM3D_WORKER_SCRATCH" in os.environ:
            os.abort()
        return Profile.between(self.depth, self.bore, half(self.bore))


del SHAPES["peg"]  # other tests list the shapes


def test_a_user_s_shape_reaches_a_sweep_s_workers_and_their_gmsh_and_may_crash_them(monkeypatch):
    monkeypatch.setitem(SHAPES, "peg", Peg)
    peg = case(Peg(bore=0.004, depth=0.01), mesh={"size": 0.004, "cells": "tet"})
    rows = fem3d.sweep(peg, {"geometry.depth": "10mm,13mm,20mm"}, jobs=1).rows
    assert [row["status"] for row in rows] == ["ok", "crashed", "ok"]
    assert rows[2]["volume"] == pytest.approx(0.02 * 0.004**2 * 7 / 12)
    assert rows[0]["heat_rate"] == pytest.approx(fem3d.solve(peg).heat_rate)


def test_a_user_s_shape_is_varied_by_the_page_s_worker(monkeypatch):
    monkeypatch.setitem(SHAPES, "peg", Peg)
    keys, told = parsed(case_text(case(Peg(bore=0.004, depth=0.01))))[0], queue.SimpleQueue()
    with closing(JobRunner()) as runner:
        runner.start(Job("curve", (keys, "geometry.depth", "10mm:20mm:2"), lambda *message: told.put(message)))
        while (message := told.get())[0] == "progress":
            pass
    assert message[0] == "done", message
    assert (message[1]["across"], message[1]["x"]) == ("geometry.depth, mm", [10, 20])


SCRIPT = """
import os, signal, sys, fem3d
from typing import ClassVar
from fem3d.child import in_child
from beside import share

class Stub(fem3d.Square):
    shape: ClassVar[str] = "stub"
    def doubled(self):
        return self.side / share()

print(in_child("operator:call", Stub(side=1, length=2).doubled), in_child("os:getpid"), flush=True)
if sys.argv[1] == "killed":
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize("ending", ["usual", "killed"])
def test_a_script_runs_once_and_leaves_no_worker(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "beside.py").write_text("def share():\n    return 0.5")
    (scratch := tmp_path / "scratch").mkdir()
    command, environment = [sys.executable, tmp_path / "script.py", ending], os.environ | {"TMPDIR": str(scratch)}
    doubled, worker = subprocess.run(command, env=environment, capture_output=True, text=True).stdout.split()
    deadline = time.monotonic() + 60 * (ending == "killed")
    while is_running(worker):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert (doubled, list(scratch.iterdir())) == ("2.0", [])
