"""Files from loggers and spreadsheets, through the commands that read them."""

from pathlib import Path

import pytest

import fem3d
from fem3d.case.load import load_with_defaults
from fem3d.workflows.readings import read_measurements

FILES = Path(__file__).parent / "files"
PIN = FILES / "pin.toml"


def readings(path):
    return read_measurements(path, None, load_with_defaults(PIN, None, {}))


def sweep(table):
    return fem3d.sweep(PIN, table=table, model="1d", jobs=1)


def saved(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return tmp_path / "a.csv"


@pytest.mark.parametrize("name", ["runs_mean_sd.csv", "runs_semi3.csv", "unitrow_volt.csv", "sidenote.xlsx"])
def test_the_same_four_runs(name):
    study = fem3d.reduce(PIN, FILES / name, model="1d")
    assert [run["power"] for run in study.runs] == [1.25, 2.5, 3.75, 4.5]
    assert study.runs[0]["base_temperature"] == pytest.approx(328.4)
    assert study.correlation["n"] == pytest.approx(0.277, abs=5e-4)
    assert any("7 (Average), 8 (Std dev)" in note for note in study.warnings) == (name == "runs_mean_sd.csv")


def test_mixed_marks_are_refused():
    with pytest.raises(fem3d.InputError, match=r"row 2.*mixes decimal marks"):
        fem3d.reduce(PIN, FILES / "runs_mixed_marks.csv", model="1d")


@pytest.mark.parametrize("name", ["oC.csv", "logger80.csv", "hdr_long.csv"])
def test_the_same_six_readings(name):
    data = readings(FILES / name)
    assert data.x * 1e3 == pytest.approx([0, 12.5, 25.5, 40, 55.5, 70])
    assert data.temperature - 273.15 == pytest.approx([80.41, 77.82, 75.53, 73.55, 72.12, 71.42])


def test_an_uncertainty_beside_fahrenheit_needs_its_unit(tmp_path):
    with pytest.raises(fem3d.InputError, match='"uncertainty" has no unit'):
        readings(FILES / "unc_F.csv")
    text = (FILES / "unc_F.csv").read_text("utf-8")
    assert readings(saved(tmp_path, text.replace("uncertainty", "uncertainty [°F]"))).sigma == pytest.approx(1)
    assert readings(saved(tmp_path, text.replace("°F", "°C"))).sigma == pytest.approx(1.8)


def test_columns_that_only_share_a_name_are_passed_over(tmp_path):
    header = "t [s],Position,x [mm],T [°C],Surface temperature [°C],y [V],uncertainty"
    data = readings(saved(tmp_path, f"{header}\n1,root,0,80,70,3,\n2,tip,70,60,50,4,\n"))
    assert [*data.x, *data.temperature] == pytest.approx([0, 0.07, 353.15, 333.15])
    assert data.points is None and data.sigma is None and len(data.notes) == 5


@pytest.mark.parametrize("header", ["Distance from tip (mm),T (°C)", "x (mm),Ambient temperature (°C)"])
def test_a_description_of_something_else_is_not_taken(tmp_path, header):
    with pytest.raises(fem3d.InputError, match="has no column for"):
        readings(saved(tmp_path, f"{header}\n0,80\n"))


@pytest.mark.parametrize(
    "header",
    [
        "Heater power (W),Base plate temperature (°C),Room temperature (°C)",
        "power [W],Temperature [°C],\n,base,ambient",
        "Heater,Base,Air\npower [W],T [°C],T [°C]",
    ],
)
def test_described_and_grouped_headers(tmp_path, header):
    (run,) = fem3d.reduce(PIN, saved(tmp_path, f"{header}\n1.25,55,20\n"), model="1d").runs
    assert [run["power"], run["base_temperature"], run["ambient_temperature"]] == pytest.approx([1.25, 328.15, 293.15])


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("percent.xlsx", "ambient.emissivity", 0.85),
        ("blank_formula.xlsx", "ambient.h", 5),
        ("des_labelunit.csv", "geometry.length", 0.04),
    ],
)
def test_one_design(name, key, value):
    (row,) = sweep(FILES / name).rows
    assert row[key] == pytest.approx(value) and row["heat_rate"] > 0


def test_a_placeholder_is_not_zero():
    with pytest.raises(fem3d.InputError, match=r"row 3.*never calculated"):
        sweep(FILES / "placeholder_zero.xlsx")


@pytest.mark.parametrize("name", ["geomtry.length", "lenght [mm]", "emisivity", "temperature [K]", "geometry.lenght"])
def test_a_misspelt_key_is_no_label(tmp_path, name):
    with pytest.raises(fem3d.InputError, match=name[:6]):
        sweep(saved(tmp_path, f"ambient.h,{name}\n5,1\n"))


def test_labels_may_be_called_anything(tmp_path):
    (row,) = sweep(saved(tmp_path, "ambient.h,mass [g],Part no.A,note,note,measured power (W)\n5,1,2,a,b,3\n")).rows
    assert [row["mass [g]"], row["note"], row["label 5"]] == ["1", "a", "b"] and row["heat_rate"] > 0


def test_designs_may_be_called_min_mean_and_max(tmp_path):
    for text, kept in (
        ("min,5\nmean,10\nmax,15\n", [5, 10, 15]),
        ("min,5\na,8\nb,9\nmax,15\n", [5, 8, 9, 15]),
        ("a,5\nb,15\nMean,10\nMax,15\n", [5, 15]),
    ):
        assert [row["ambient.h"] for row in sweep(saved(tmp_path, f"label,ambient.h\n{text}")).rows] == kept


def test_each_table_has_its_limit(tmp_path):
    with pytest.raises(fem3d.InputError, match="limit of 10,000 runs"):
        fem3d.reduce(PIN, saved(tmp_path, "power,base [K],ambient [K]\n" + "1,350,300\n" * 100_000))
    with pytest.raises(fem3d.InputError, match="limit of 100,000 readings"):
        readings({"x": range(10**6), "temperature": range(10**6)})
    with pytest.raises(fem3d.InputError, match="limit of 100,000 designs"):
        sweep({"ambient.h": range(10**6)})
