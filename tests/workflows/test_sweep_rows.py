"""A sweep's rows are what single solves give, whatever is varied and however it is spelt."""

import random
from pathlib import Path

import pytest
from helpers import BAR, PLATES, ROD, ROOT, case, on_file

import fem3d
from fem3d.workflows import mesh_errors, sweeping, workers
from fem3d.workflows.designs import SCALARS

NAMED_SINK = Path(__file__).parent / "named-sink.msh"
LOOSE = {"tolerance": 0.01}
RANGES = {
    "material.conductivity": (20, 400),
    "material.density": (1000, 9000),
    "ambient.h": (5, 200),
    "ambient.temperature": (280, 299),
    "ambient.surroundings": (250, 300),
    "ambient.velocity": (1, 3),
    "ambient.flow_rate": (1e-3, 3e-3),
    "ambient.pressure": (5e4, 1e5),
    "ambient.altitude": (100, 3000),
    "ambient.emissivity": (0.1, 0.9),
    "base.temperature": (320, 360),
    "base.power": (-1, 5),
    "base.heat_flux": (1e3, 1e4),
    "base.contact_resistance": (1e-5, 1e-3),
    "boundary.{face}.h": (5, 500),
    "boundary.{face}.ambient_temperature": (280, 299),
    "boundary.{face}.emissivity": (0.1, 0.9),
    "boundary.{face}.temperature": (280, 299),
    "boundary.{face}.power": (-0.1, 0.1),
    "boundary.{face}.heat_flux": (-100, 500),
    "region.{region}.conductivity": (20, 400),
    "region.{region}.density": (1000, 9000),
    "solver.tolerance": (0.01, 0.03),
    "geometry.length": (0.02, 0.04),
    "geometry.fin.length": (0.01, 0.02),
}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Any two designs get a basis, and full solves start no worker."""

    def here(jobs, count, threads):
        yield [(index, workers.evaluate(jobs[index])) for index in jobs]

    monkeypatch.setattr(workers, "locally", here)
    monkeypatch.setattr(sweeping, "WORTH_A_BASIS", 2)


def assert_as_single_solve(own, row, changes):
    full = fem3d.solve(own.replace(changes))
    excess = max(abs(full[key] - full.case.ambient.temperature) for key in ("min_temperature", "max_temperature"))
    for key in SCALARS:
        close = {"abs": own.tolerance * excess} if key.endswith("temperature") else {"rel": 2 * own.tolerance}
        assert row[key] == (None if full[key] is None else pytest.approx(full[key], **close)), (key, changes)
    return full


def respelt(key, rng):
    return rng.choice([str, str.upper, str.title, lambda text: text.replace("_", "-")])(key)


@pytest.mark.parametrize("key", RANGES)
def test_rows_equal_single_solves_for_every_key(tmp_path, key):
    rng = random.Random(key)
    if key == "geometry.fin.length" or (key.startswith("region") and rng.random() < 0.7):
        own, face, region = case(PLATES, region={"fins": {"conductivity": 90}}), "floor", rng.choice(["fins", "pins"])
    elif key.endswith(("length", "emissivity")) or (not key.startswith(("region", "boundary")) and rng.random() < 0.6):
        own, face, region = case(rng.choice([ROD, BAR])), "tip", None
    else:
        face, region = rng.sample(["Part-1.Air", "open air", "Flügel 2.1", "côté-A", "fins", "a.h"], 2)
        text = (ROOT / "meshes" / "square.msh").read_text().replace('"tip"', f'"{face}"')
        (tmp_path / "a.msh").write_text(text.replace('"solid"', f'"{region}"'), "utf-8")
        regions = {region: {"conductivity": 90}} if key.startswith("region") else {}
        own = case(on_file(tmp_path / "a.msh"), boundary={face: {"h": 70}}, region=regions, mesh={"order": 1})
    own = own if own.mesh else own.replace({"solver.tolerance": 0.01})
    exact = key.format(face=face, region=region)
    values = sorted(rng.uniform(*RANGES[key]) for _ in range(2))
    study = fem3d.sweep(own, {respelt(exact, rng): values})
    for row, value in zip(study.rows, values, strict=True):
        assert_as_single_solve(own, row, {exact: value})


def test_a_sink_from_a_file_with_a_dotted_group():
    own = fem3d.Case(
        geometry=on_file(NAMED_SINK, "m"),
        material={"name": "aluminium"},
        base={"power": 5},
        ambient={"temperature": 303.15, "h": 40},
        boundary={"Floor.1": {"h": 300}},
    )
    row = fem3d.sweep(own, {"ambient.h": "5:200:8"}).rows[0]
    # The origin of 5.95 is not known, so it guards against a change and is no independent check.
    assert (row["method"], row["resistance"]) == ("reduced basis", pytest.approx(5.95, abs=0.005))


def test_a_row_with_no_power_on_the_tip_has_its_figures():
    rows = fem3d.sweep(case(BAR, solver=LOOSE), {"boundary.tip.power": "-1:2.5:8"}).rows
    assert [row["efficiency"] is not None for row in rows] == [n == 2 for n in range(8)]
    assert_as_single_solve(case(BAR, solver=LOOSE), rows[2], {"boundary.tip.power": 0})


@pytest.mark.parametrize("way", ["raised", "linear", "graded"])
def test_each_row_on_one_mesh_has_its_own_error(monkeypatch, way):
    """Heat put into the tip cancels most of the base's, in a design that is no harder by its h/k."""
    monkeypatch.setattr(mesh_errors, "RAISE_UP_TO", 0 if way == "linear" else mesh_errors.RAISE_UP_TO)
    own = case(BAR, mesh={"size": 0.005}) if way == "graded" else case(on_file(ROOT / "meshes" / "square.msh"))
    key = "boundary.tip.power"
    unheated, heated = (fem3d.solve(own.replace({key: power})).heat_rate for power in (1e-9, 1.0))
    rows = fem3d.sweep(own, {key: [1e-9, 0.95 * unheated / (unheated - heated)]}).rows
    for row in rows:
        assert row["method"] == "reduced basis"
        full = assert_as_single_solve(own, row, {key: row[key]})
        assert 0.9 < row["error.heat_rate"] / full.error.heat_rate < 10


def test_rows_of_a_solid_count_the_misfit_of_its_mesh():
    own = case(on_file(ROOT / "meshes" / "cone.step"), base={"temperature": 350.0, "select": "xmin"})
    row = fem3d.sweep(own, {"ambient.h": [5.0, 100.0]}).rows[0]
    full = assert_as_single_solve(own, row, {"ambient.h": 5.0})
    assert (row["method"], row["error.heat_rate"]) == ("reduced basis", pytest.approx(full.error.heat_rate, rel=0.1))


def test_rows_warn_of_boiling_design_by_design():
    own = case(ROD, ambient={"fluid": "water"}, solver=LOOSE)
    rows = fem3d.sweep(own, {"base.temperature": [360.0, 380.0]}).rows
    assert [(row["method"], "boil" in (row["warnings"] or "")) for row in rows] == [
        ("reduced basis", False),
        ("reduced basis", True),
    ]


def test_groups_that_differ_only_in_letter_case_stay_apart(tmp_path):
    text = (ROOT / "meshes" / "square.msh").read_text().replace('"tip"', '"Top"')
    for name, side, tables in (("one", "side", {"Top": 9}), ("two", "top", {"Top": 70, "top": 9})):
        (tmp_path / f"{name}.msh").write_text(text.replace('"side"', f'"{side}"'))
        changed = case(on_file(tmp_path / f"{name}.msh"), boundary={"Top": {"h": 70}}).replace({"boundary.top.h": 9})
        assert {group: table.h for group, table in changed.boundary.items()} == tables


def test_two_such_groups_that_the_text_hides_are_not_merged_in_silence(tmp_path):
    text = (ROOT / "meshes" / "square.msh").read_text().replace('"tip"', '"Top"').replace('"side"', '"top"')
    (tmp_path / "two.msh").write_text(text, "utf-16")
    two = case(on_file(tmp_path / "two.msh"), boundary={"Top": {"h": 70}})
    assert fem3d.solve(two.replace({'boundary."top".h': 9})).case.boundary["Top"].h == 70
    with pytest.raises(fem3d.InputError, match=r'boundary\."top" in quotes'):
        fem3d.solve(two.replace({"boundary.top.h": 9}).replace({"boundary.Top.emissivity": 0}))
    rows = fem3d.sweep(two, {"boundary.top.h": "1:9:9"}, jobs=1).rows
    assert all("ambiguous" in row["reason"] for row in rows)
