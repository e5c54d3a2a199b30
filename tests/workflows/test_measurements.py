import runpy
import sys

import numpy as np
import pytest
from helpers import AMBIENT, BAR, ROD, ROOT, case

import fem3d
from fem3d import theory
from fem3d.theory.fluids import fluid_at

X = np.linspace(0.005, 0.08, 12)
HOT = {"temperature": 350.0}


def measured(noise=0.0, seed=0):
    excess = theory.spine("cylinder", 0.08, 0.01, 50, 35, base_excess=60).excess(X)
    return {"x": X, "temperature": AMBIENT + excess + np.random.default_rng(seed).normal(0, noise, len(X))}


@pytest.mark.long
def test_the_error_bars_are_honest():
    scores, covered = [], 0
    for seed in range(40):
        found = fem3d.fit(case(ROD), measured(0.3, seed), "ambient.h,base.temperature", model="1d").parameters
        for own, truth in zip(found.values(), (35, 360)):
            scores.append((own["value"] - truth) / own["standard_error"])
            covered += own["interval_95"][0] <= truth <= own["interval_95"][1]
    # Student's t with ten degrees of freedom has a standard deviation of 1.12.
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1.12), abs=0.25)
    assert covered >= 0.9 * len(scores)


@pytest.mark.parametrize(("where", "corner"), [("mean", None), ("surface", 0.005), ("core", 0)])
def test_a_thick_pin_is_fitted_in_3d(where, corner):
    exact, x = theory.ExactBar(length=0.04, conductivity=15, h=900, thickness=0.01, width=0.01), X[:6] / 2
    excess = [exact.mean_excess(at) if corner is None else exact.excess([at, corner, corner])[0] for at in x]
    found = fem3d.fit(case(BAR, 15, 2, HOT), {"x": x, "temperature": AMBIENT + 50 * np.array(excess)}, "h", where=where)
    assert found.parameters["h"]["value"] == pytest.approx(900, rel=5e-4)


def test_conductivity_and_contact_resistance(tmp_path):
    truth, points = (
        fem3d.solve(case(ROD, 120, 35, HOT | {"contact_resistance": 3e-4})),
        np.column_stack([X, 0 * X + 0.005, 0 * X]),
    )
    data = dict(zip("xyz", points.T)) | {"temperature": truth.temperature(points)}
    found = fem3d.fit(case(ROD, 10, 35, HOT), data, ["material.conductivity", "contact_resistance"])
    assert [own["value"] for own in found.parameters.values()] == pytest.approx([120, 3e-4], rel=2e-3)
    found.save(tmp_path)
    assert fem3d.solve(tmp_path / "fitted.toml").heat_rate == pytest.approx(truth.heat_rate, rel=2e-3)


@pytest.mark.parametrize("model", ["1d", "3d"])
def test_temperatures_alone_cannot_tell_h_from_k(model):
    found = fem3d.fit(case(ROD, 80, 5), measured(0.05), "ambient.h,material.conductivity,base.temperature", model=model)
    h, k, base = found.parameters.values()
    assert (found.identifiable, h["standard_error"], k["standard_error"]) == (False, None, None)
    assert "cannot tell ambient.h and material.conductivity apart" in found.warnings[0]
    assert h["value"] / k["value"] == pytest.approx(0.7, rel=0.01)
    assert abs(base["value"] - 360) < 4 * base["standard_error"] < 0.5


def test_a_known_power_tells_h_from_k():
    power = theory.spine("cylinder", 0.08, 0.01, 50, 35, base_excess=60).heat_rate
    found = fem3d.fit(case(ROD, 80, 5, {"power": power}), measured(), "h,k", model="1d")
    assert [own["value"] for own in found.parameters.values()] == pytest.approx([35, 50], rel=1e-5)


def test_a_wrong_model_shows_in_the_residuals():
    assert (
        "pattern"
        in fem3d.fit(
            case(ROD, base={"temperature": 380.0}),
            {key: np.repeat(v, 2) for key, v in measured().items()},
            "h",
            model="1d",
        ).warnings[0]
    )


@pytest.mark.parametrize(
    ("data", "find", "message"),
    [
        ({"x": [10], "temperature": [320]}, "h", "row 1.*in metres"),
        ({"x": [0.01], "temperature": [320]}, "h,k", "too few"),
        (measured(), "geometry.length", "not an input"),
    ],
)
def test_bad_fits(data, find, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.fit(case(ROD), data, find)


def test_reduce_recovers_a_known_correlation(tmp_path):
    runs, wanted = {"power": [], "base_temperature": [], "ambient_temperature": [AMBIENT] * 4}, []
    for excess in (-8, 3, 30, 120):
        air = fluid_at("air", AMBIENT + excess / 2)
        wanted.append(0.5 * (air.grashof(excess, 0.01) * air.prandtl) ** 0.25 * air.conductivity / 0.01)
        runs["power"].append(
            abs(excess) * theory.ExactCylinder(length=0.08, conductivity=5, h=wanted[-1], diameter=0.01).heat_rate
        )
        runs["base_temperature"].append(AMBIENT + excess)
    found = fem3d.reduce(case(ROD, 5), runs)
    assert [run["h"] for run in found.runs] == pytest.approx(wanted, rel=1e-4)
    assert (found.correlation["C"], found.correlation["n"]) == pytest.approx((0.5, 0.25), rel=1e-3)
    assert found.correlation["n_standard_error"] < 1e-4
    assert (tmp_path / "correlation.png") in found.save(tmp_path)


@pytest.mark.parametrize(
    ("power", "base", "message"),
    [(1, AMBIENT, "gives no h"), (1e-3, 500, "radiation"), (1e5, 301, "conduction cannot")],
)
def test_a_run_that_no_h_explains(power, base, message):
    with pytest.raises(fem3d.InputError, match=f"row 1.*{message}"):
        fem3d.reduce(
            case(ROD, ambient={"emissivity": 0.9}),
            {"power": [power], "base_temperature": [base], "ambient_temperature": [AMBIENT]},
            model="1d",
        )


def run_study(name, folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")
    monkeypatch.setattr(sys, "argv", [name, str(folder)])
    found = runpy.run_path(str(ROOT / "studies" / f"{name}.py"))
    assert (folder / f"{name}.png").stat().st_size > 10_000
    return found


@pytest.mark.long
def test_the_finned_tube_study(tmp_path, monkeypatch):
    rows = run_study("finned_tube", tmp_path, monkeypatch)["rows"]
    # The thesis's runs, reduced by hand with the true areas and the efficiency of an annular fin of equal area
    corrected = [48.3, 68.4, 88.2, 105.1, 109.0, 78.7, 94.9, 120.4]
    assert [row["h_as_published"] for row in rows] == pytest.approx([row["published_h"] for row in rows], rel=3e-4)
    assert [row["annular_h"] for row in rows] == pytest.approx(corrected, abs=0.06)
    assert [row["h"] for row in rows] == pytest.approx(corrected, rel=0.03)


@pytest.mark.long
def test_the_infrared_study(tmp_path, monkeypatch):
    brass = run_study("infrared", tmp_path, monkeypatch)["rows"][0]
    closed = theory.spine(
        "cone", 0.2, 0.01128, 110, brass["total_h"], tip_diameter=0.00103, base_excess=284.80 - 296.15
    )
    # The room, the base and the tip are the infrared readings of the chapter's figure 38.
    assert 296.15 + closed.tip_excess == pytest.approx(293.15, abs=0.003)


@pytest.mark.long
def test_the_efficiency_study_and_the_biot_map(tmp_path, monkeypatch):
    rows = run_study("efficiency", tmp_path / "a", monkeypatch)["rows"]
    assert [row["three_d"] for row in rows] == pytest.approx([row["one_d"] for row in rows], rel=3e-3)
    limits = {ratio: error for ratio, error, _ in run_study("biot_map", tmp_path / "b", monkeypatch)["limits"]}
    assert limits[10] == pytest.approx(0.01068, abs=2e-5)  # from the cylinder's exact Bessel series
