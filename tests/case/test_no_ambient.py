"""A bar with held and insulated faces needs no [ambient]."""

import pickle

import pytest

import fem3d
from fem3d.case.load import case_text

BAR = {
    "geometry": {"shape": "square", "side": "10 mm", "length": "40 mm"},
    "material": {"conductivity": 200},
    "base": {"temperature": "80 degC"},
    "boundary": {"side": {"insulated": True}, "tip": {"temperature": "20 degC"}},
}
RESISTANCE = 0.04 / (200 * 1e-4)


@pytest.fixture
def bar():
    return fem3d.Case.from_dict(BAR)


@pytest.mark.parametrize(("model", "engine"), [("1d", "fast"), ("3d", "fast"), ("3d", "scikit-fem")])
@pytest.mark.parametrize("drive", [{}, {"base.power": 30}])
def test_a_bar_conducts(bar, model, engine, drive):
    result = fem3d.solve(bar.replace({"solver.engine": engine} | drive), model=model)
    assert (result.heat_rate, result.base_temperature, result.resistance) == pytest.approx((30, 353.15, RESISTANCE))
    assert (result.efficiency, result.effectiveness, result.warnings) == (None, None, [])
    assert "ambient" not in result.to_dict()["case"]


def test_with_nothing_to_flow_to_there_is_no_resistance(bar):
    result = fem3d.solve(bar.replace({"boundary.tip.power": 5}), model="1d")
    assert result.tip_temperature == pytest.approx(353.15 + 5 * RESISTANCE)
    assert result.resistance is None


def test_a_boundary_may_bring_its_own_fluid(bar):
    case = bar.replace({"boundary.tip.h": 5000, "boundary.tip.ambient_temperature": 300})
    assert fem3d.solve(case, model="1d").resistance == pytest.approx(RESISTANCE + 1 / (5000 * 1e-4))


def test_it_survives_being_written_and_changed(bar, tmp_path):
    (tmp_path / "bar.toml").write_text(case_text(bar), "utf-8")
    assert fem3d.load_case(tmp_path / "bar.toml") == fem3d.Case.from_dict(bar.to_dict()) == bar
    assert pickle.loads(pickle.dumps(bar)) == bar
    assert bar.replace({"boundary.tip.temperature": 280}).ambient.temperature == 280
    assert bar.replace({"ambient.temperature": 300}).to_dict()["ambient"]["temperature"] == 300


def test_no_ambient_is_made_up_for_an_exposed_face(bar):
    for changes in ({"boundary.side.h": 10}, {"boundary.side.insulated": False}):
        with pytest.raises(fem3d.InputError, match="ambient is missing, and side"):
            bar.replace(changes)
    with pytest.raises(fem3d.InputError, match=r"ambient\.temperature is missing"):
        bar.replace({"ambient.h": 10})


def test_a_sweep_measures_each_row_from_its_own_held_face(bar):
    tips = [280.0 + 5 * n for n in range(10)]
    rows = fem3d.sweep(bar, {"boundary.tip.temperature": [f"{tip} K" for tip in tips]}, jobs=1).rows
    assert [row["resistance"] for row in rows] == pytest.approx([RESISTANCE] * 10)
    assert [row["heat_rate"] for row in rows] == pytest.approx([(353.15 - tip) / RESISTANCE for tip in tips])


def test_an_optimisation_sees_the_effect_of_the_held_face(bar):
    bounds = {"boundary.tip.temperature": ("280 K", "300 K")}
    study = fem3d.optimize(bar.replace({"base.power": 5}), bounds, minimize="max_temperature", model="1d")
    assert study.result.max_temperature == pytest.approx(280 + 5 * RESISTANCE)


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_a_file_needs_none_once_its_other_faces_are_insulated(tmp_path, engine):
    corners = [(x, y, z) for x in (0, 40) for y, z in ((0, 0), (10, 0), (10, 10), (0, 10))]
    nodes = [f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(corners, 1)]
    (tmp_path / "bar.inp").write_text(
        "\n".join(["*NODE", *nodes, "*ELEMENT, TYPE=C3D8", "1, 1, 2, 3, 4, 5, 6, 7, 8\n"])
    )
    case = fem3d.Case.from_dict(
        BAR
        | {
            "geometry": {"shape": "file", "path": tmp_path / "bar.inp", "unit": "mm"},
            "base": {"temperature": 360, "select": "xmin"},
            "boundary": {"cold": {"temperature": 300, "select": "xmax"}},
            "solver": {"engine": engine},
        }
    )
    with pytest.raises(fem3d.InputError, match="ambient is missing, and other"):
        fem3d.solve(case)
    assert fem3d.solve(case.replace({"boundary.other.insulated": True})).resistance == pytest.approx(RESISTANCE)
