"""A sweep's folder, its resumption, and what can go wrong with its workers."""

import hashlib
import json
import os

import pytest
from helpers import ROD, SINK, case, on_file

import fem3d
from fem3d.files import digest
from fem3d.worker import packed
from fem3d.workflows import cluster, sweeping, workers

CUBE = ["0,0,0", "10,0,0", "10,10,0", "0,10,0", "0,0,10", "10,0,10", "10,10,10", "0,10,10"]
NODES = "*NODE\n" + "".join(f"{n},{point}\n" for n, point in enumerate(CUBE, 1))
VARY = {"ambient.h": [5.0, 50.0]}


@pytest.fixture
def deck(tmp_path, monkeypatch):
    def here(jobs, count, threads):
        yield [(index, workers.evaluate(jobs[index])) for index in jobs]

    monkeypatch.setattr(workers, "locally", here)
    monkeypatch.setattr(sweeping.Sweep, "save", lambda *arguments: [])
    (tmp_path / "nodes.inp").write_text(NODES)
    (tmp_path / "main.inp").write_text("*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=DC3D8\n1,1,2,3,4,5,6,7,8\n")
    return case(on_file(tmp_path / "main.inp"), base={"temperature": 350.0, "select": "xmin"})


def test_an_edited_include_makes_a_different_sweep(tmp_path, deck):
    first = fem3d.sweep(deck, VARY, out=tmp_path / "out")
    (tmp_path / "nodes.inp").write_text(NODES)
    assert fem3d.sweep(deck, VARY, out=tmp_path / "out").rows == first.rows
    (tmp_path / "nodes.inp").write_text(NODES.replace("10", "20"))
    with pytest.raises(fem3d.InputError, match="different sweep"):
        fem3d.sweep(deck, VARY, out=tmp_path / "out")


@pytest.mark.parametrize("edited_since", [False, True])
def test_a_journal_with_no_checksums_of_includes(tmp_path, deck, edited_since):
    parts = [deck.to_dict(), ["ambient.h"], [[5.0], [50.0]], "3d", [digest(tmp_path / "main.inp")]]
    checksum = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
    row = {"status": "ok", "converged": True, "heat_rate": 7.0}
    lines = [{"fem3d": "sweep", "format": 1, "fingerprint": checksum}, [0, row], [1, row | {"method": "reduced basis"}]]
    journal = tmp_path / "sweep.jsonl"
    journal.write_text("".join(json.dumps(line) + "\n" for line in lines))
    os.utime(journal, (0, journal.stat().st_mtime + (-60 if edited_since else 60)))
    if edited_since:
        with pytest.raises(fem3d.InputError, match="different sweep"):
            fem3d.sweep(deck, VARY, out=tmp_path)
    else:
        for _ in range(2):
            assert [row["heat_rate"] == 7 for row in fem3d.sweep(deck, VARY, out=tmp_path).rows] == [True, False]


def test_nothing_else_writes_into_a_running_sweep(tmp_path, deck):
    result, refusals = fem3d.solve(case(ROD), "1d"), []

    def intrude(message):
        with pytest.raises(fem3d.InputError, match="sweep is running") as refusal:
            result.save(tmp_path, pictures=False)
        refusals.append(refusal)

    fem3d.sweep(deck, VARY, out=tmp_path, progress=intrude)
    assert refusals
    assert not (tmp_path / "profile.csv").exists()


def test_a_design_whose_keys_cannot_be_set_is_an_invalid_row():
    vary = {"geometry.pitch": [[0.006, 0.006], 0.006, [0.005, 0.005]], "geometry.pitch[0]": [0.005]}
    assert [
        row["status"] for row in fem3d.sweep(case(SINK | {"pitch": [0.006, 0.006]}), vary, model="1d", jobs=1).rows
    ] == ["ok", "invalid", "ok"]


@pytest.mark.parametrize("error", [KeyError, SystemExit, MemoryError])
def test_no_error_leaves_a_design_without_a_row(error):
    class Jobs(dict):
        def __getitem__(self, index):
            raise error

    rows = [row for batch in workers.locally(Jobs({0: None, 1: None}), 1, 1) for _, row in batch]
    assert [row["status"] for row in rows] == ["failed"] * 2


def test_a_cluster_with_no_workers_or_that_closes(monkeypatch):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, **options) as empty:
        request = {"case": case(ROD), "vary": VARY, "model": "1d", "scheduler": empty.scheduler_address}
        with monkeypatch.context() as patch, pytest.raises(fem3d.SolveError, match="has no workers"):
            patch.setattr(cluster, "PATIENCE", 1.0)
            fem3d.sweep(**request)
        with pytest.raises(fem3d.SolveError, match="has closed"):
            fem3d.sweep(**request, progress=lambda message: empty.close())


def test_a_worker_with_another_fem3d_solves_nothing(monkeypatch):
    task, job = cluster._task(), packed((case(ROD).to_dict(), "1d", {}))
    assert task(job)["status"] == "ok"
    monkeypatch.setattr(cluster, "source_digest", lambda: "other")
    assert "another build" in task(job)
    monkeypatch.setattr(fem3d, "__version__", "9.9")
    assert task(job) == "fem3d version 9.9"
