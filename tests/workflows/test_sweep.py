import csv
import re
import signal
import subprocess
import time
from dataclasses import replace

import pytest
from helpers import AMBIENT, BAR, ROD, ROOT, SINK, case, cli, command, on_file, with_long

import fem3d
from fem3d.fem.laws import Law
from fem3d.fem.newton import Newton
from fem3d.problem.problem import Problem
from fem3d.workflows.designs import SCALARS, Designs
from fem3d.workflows.reduced_sweep import by_reduced_basis

LENGTHS = ["stubby-pin", "--vary", "geometry.length=10mm:40mm:24", "--jobs", "2"]


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


@pytest.mark.parametrize(
    ("own", "vary"),
    [
        (case(SINK), {"material.conductivity": "20:400:9:log", "ambient.h": "5:300:9"}),
        (
            case(SINK | {"source": [0.012, 0.012]}, 200, base={"power": 3}, region={"plate": {"conductivity": 400}}),
            {
                "region.plate.conductivity": [100, 400],
                "base.power": [-1, 5],
                "base.contact_resistance": [0, 1e-4],
                "ambient.h": "10:90:3",
            },
        ),
        (
            case(ROD | {"shape": "cone"}),
            {
                "ambient.h": "0:3000:7",
                "base.temperature": ["280 K", "350 K"],
                "base.contact_resistance": [0, 1e-5, 1e-3],
            },
        ),
        (
            case(BAR, boundary={"tip": {"h": 9, "ambient_temperature": 320.0}}),
            {"boundary.tip.h": [1, 900], "ambient.temperature": "290K:310K:5"},
        ),
        (case(BAR, boundary={"tip": {"power": 0.1}}), {"boundary.tip.power": "-0.2:0.5:9"}),
        (case(BAR, boundary={"tip": {"power": 0.1}}), {"boundary.tip.power": "-1:2.5:15"}),
        (case(SINK), {"region.fins.conductivity": "20:400:8"}),
        (case(on_file(ROOT / "meshes" / "square.msh")), {"ambient.h": "5:50:9"}),
    ],
)
def test_the_reduced_basis_gives_what_full_solves_do(own, vary):
    study = fem3d.sweep(own, vary)
    assert study.converged
    assert sum(row["method"] == "reduced basis" for row in study.rows) > 0.8 * len(study.rows)
    for row in (*study.rows[:: len(study.rows) // 3], study.rows[-1]):
        full = fem3d.solve(own.replace({key: row[key] for key in vary}))
        excess = max(abs(full[key] - full.case.ambient.temperature) for key in ("min_temperature", "max_temperature"))
        assert row["engine"] == full.engine
        warnings = " ".join(note for note in full.warnings if "1D" not in note or row["method"] != "reduced basis")
        assert re.sub(r"[\d.]", "", row["warnings"] or "") == re.sub(r"[\d.]", "", warnings)
        for key in SCALARS:
            close = {"abs": own.tolerance * excess} if key.endswith("temperature") else {"rel": 2 * own.tolerance}
            assert row[key] == (None if full[key] is None else pytest.approx(full[key], **close)), key


def from_the_basis(own, key, values):
    designs = Designs([key], [(value,) for value in values])
    batches = by_reduced_basis(own, designs, range(len(values)), 2, lambda message: None)
    return {values[number]: row for batch in batches for number, row in batch}


def test_the_basis_leaves_bad_values_and_idle_keys_to_full_solves():
    assert set(from_the_basis(case(ROD), "ambient.h", [-5.0, 10.0, "natural", 20.0, 30.0, 1e16])) == {10, 20, 30}
    assert not from_the_basis(case(ROD), "material.density", [1000.0, 2000.0])
    assert not from_the_basis(case(ROD), "ambient.emissivity", [0.1, 0.2])


def test_the_basis_uses_the_engine_of_the_case_and_warns_design_by_design():
    own = case(BAR, solver={"engine": "scikit-fem", "tolerance": 0.01})
    rows = from_the_basis(own, "base.contact_resistance", [1e-5, 0.1, 1.0])
    assert [row["engine"] for row in rows.values()] == ["scikit-fem"] * 3
    full = fem3d.solve(own.replace({"base.contact_resistance": 1.0}))
    assert rows[1.0]["heat_rate"] == pytest.approx(full.heat_rate, rel=0.01)
    assert (rows[1e-5]["warnings"], rows[1.0]["warnings"]) == (None, " ".join(full.warnings))
    assert rows[0.1]["warnings"] not in (None, rows[1.0]["warnings"])


@pytest.mark.parametrize("name", ["Part-1.Air", "open air"])
def test_the_basis_takes_any_group_name(tmp_path, name):
    text = (ROOT / "meshes" / "square.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace('"side"', f'"{name}"'))
    own = case(on_file(tmp_path / "a.msh"), boundary={name: {"h": 70}})
    row = from_the_basis(own, "ambient.h", [5.0, 50.0])[5]
    assert row["heat_rate"] == pytest.approx(fem3d.solve(own.replace({"ambient.h": 5})).heat_rate, rel=1e-5)


def test_a_change_to_the_laws_reaches_the_basis(monkeypatch):
    before, real = fem3d.solve(case(ROD).replace({"ambient.h": 10})).heat_rate, Problem._law
    monkeypatch.setattr(Problem, "_law", lambda *args: replace(real(*args), flux=300.0))
    after = fem3d.solve(case(ROD).replace({"ambient.h": 10})).heat_rate
    assert after < 0.9 * before
    assert from_the_basis(case(ROD), "ambient.h", [10.0, 20.0])[10]["heat_rate"] == pytest.approx(after, rel=1e-4)


def test_the_basis_declines_a_load_that_it_does_not_know(monkeypatch):
    real = Newton.solve
    monkeypatch.setattr(Newton, "solve", lambda self, laws, *rest: real(self, laws | {"tip": Law(flux=1e4)}, *rest))
    assert not from_the_basis(case(ROD), "ambient.h", [10.0, 20.0])


def test_an_invalid_design_is_a_row_with_its_reason(tmp_path):
    study = fem3d.sweep(
        case(ROD), {"geometry.length": "20mm,-3mm,40mm", "material.name": "copper,=cmd()"}, out=tmp_path
    )
    assert [row["status"] for row in study.rows] == ["ok", "invalid", "invalid", "invalid", "ok", "invalid"]
    saved = rows_of(tmp_path / "sweep.csv")
    assert list(saved[0])[:3] == ["geometry.length", "material.name", "heat_rate"]
    assert (saved[1]["material.name"], saved[2]["geometry.length"]) == ("'=cmd()", "-0.003")
    assert "greater than zero" in saved[2]["reason"]
    assert float(saved[4]["heat_rate"]) == pytest.approx(fem3d.solve(case(ROD | {"length": 0.04}, 401)).heat_rate)


def test_a_table_of_designs(tmp_path):
    (tmp_path / "a.csv").write_bytes(
        "My designs\nLabel;Geometry.Length [mm];h;base.temperature (°C)\n\nshort;20,5;10;80\nlong;60;25,5;50\n".encode(
            "cp1252"
        )
    )
    study = fem3d.sweep(case(ROD), {"material.conductivity": [50, 60]}, table=tmp_path / "a.csv", model="1d")
    assert [list(row.values())[:5] for row in study.rows[1:3]] == [
        ["short", 0.0205, 10, 353.15, 60],
        ["long", 0.06, 25.5, 323.15, 50],
    ]
    assert study.rows[2]["heat_rate"] == pytest.approx(
        fem3d.theory.spine("cylinder", 0.06, 0.01, 50, 25.5, base_excess=323.15 - AMBIENT).heat_rate
    )


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"geometry.lenght": "1mm,2mm"}, "Did you mean length"),
        ({"ambient.h": "1:9:1000", "geometry.length": "1:9:1000"}, "limit of 100,000"),
        ({"ambient.h": "1:9:99999999999"}, "limit"),
        ({"base.temperature": "50,60"}, "no unit"),
        ({"geometry.length": "10,20,30mm"}, "10 has no unit"),
        ({"ambient.h": "1:9"}, "FROM:TO:N"),
        ({}, "something to vary"),
    ],
)
def test_a_faulty_sweep_is_refused_at_once(vary, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.sweep(case(ROD), vary)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("stop", with_long([signal.SIGINT, signal.SIGKILL], signal.SIGKILL))
def test_an_interrupted_sweep_resumes_and_loses_nothing(tmp_path, stop):
    def restore():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        command("sweep", *LENGTHS, "--out", tmp_path), stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as running:
        wait_for(lambda: len(rows_of(tmp_path / "sweep.csv")) >= 3)
        running.send_signal(stop)
        assert "Traceback" not in running.communicate()[1]
    before, journal = rows_of(tmp_path / "sweep.csv"), tmp_path / "sweep.jsonl"
    assert len(before) < 24
    with journal.open("a") as stream:
        stream.write('[23, {"heat_ra')
    other = cli("sweep", *LENGTHS, "--set", "ambient.h=7", "--out", tmp_path)
    assert (other.returncode, "different sweep" in other.stderr) == (2, True)
    assert cli("sweep", *LENGTHS, "--out", tmp_path).returncode == 0
    after = rows_of(tmp_path / "sweep.csv")
    assert len(after) == len(journal.read_text().splitlines()) - 1 == 24
    assert all(row in after for row in before)


def test_a_cluster_that_loses_a_worker():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victims = [next(iter(cluster.workers.values())).process.process]

        def progress(message):
            if victims and int(message.split()[0]) >= 3:
                victims.pop().kill()

        study = fem3d.sweep(
            "stubby-pin", {"geometry.length": "10mm:30mm:16"}, scheduler=cluster.scheduler_address, progress=progress
        )
    assert not victims
    assert [row["status"] for row in study.rows] == ["ok"] * 16
    assert study.rows[-1]["heat_rate"] == pytest.approx(62.1205, rel=1e-5)  # from the bar's exact series
