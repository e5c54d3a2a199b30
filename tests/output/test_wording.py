"""Figures and warnings say only what is true, in numbers that people read."""

import pytest
from helpers import BAR, ROD, ROOT, SINK, case, on_file

import fem3d
from fem3d.analysis import prepare
from fem3d.case.units import millimetres
from fem3d.output.document import beside, figure

STEEL_PIN = {"shape": "cylinder", "diameter": 0.005, "length": 0.1}
LOOSE = {"tolerance": 0.01}


def said(own, model="3d"):
    return " ".join(fem3d.solve(own, model).warnings)


@pytest.mark.parametrize(("h", "model"), [("natural", "1d"), (500, "1d"), (500, "3d")])
@pytest.mark.parametrize(("base", "words"), [(453.15, ["boil"]), (263.15, ["freeze"]), (350.0, []), (273.15, [])])
def test_water_boils_or_freezes_anywhere_on_the_wall(h, model, base, words):
    text = said(case(STEEL_PIN, 15, h, {"temperature": base}, {"fluid": "water"}, solver=LOOSE), model)
    assert [word for word in ("boil", "freeze") if word in text] == words


def test_a_hot_face_that_is_dry_boils_nothing():
    dry = {"side": {"insulated": True}}
    assert "boil" not in said(case(STEEL_PIN, 15, 5000, {"temperature": 450.0}, {"fluid": "water"}, boundary=dry), "1d")


def test_a_heated_tip_leaves_the_base_no_resistance():
    result = fem3d.solve(case(BAR, base={"power": 1e-3}, boundary={"tip": {"power": 5}}, solver=LOOSE))
    assert (result.resistance, result.efficiency, result.effectiveness, result.one_d.resistance) == (None,) * 4
    assert "insulates" not in " ".join(result.warnings)


def test_only_a_single_fin_is_seldom_worth_adding():
    assert "seldom worth" in said(case(ROD, 50, 8000), "1d")
    plate = fem3d.solve(case(SINK, 50, 20000), "1d")
    assert (1 < plate.effectiveness < 2, plate.warnings) == (True, [])


def test_a_1d_model_that_fails_is_a_warning(monkeypatch):
    def fail(problem, shape):
        raise fem3d.SolveError("It diverged.")

    monkeypatch.setattr(prepare, "solve_one_d", fail)
    assert "no 1D answer" in said(case(ROD, solver=LOOSE))


def test_a_powered_case_misses_its_tolerance_in_kelvin():
    text = said(case(BAR, base={"power": 5}, mesh={"size": 0.01, "order": 1}))
    assert "is not met" in text
    assert "in heat rate" not in text


def test_a_file_is_titled_by_its_name():
    assert case(on_file(ROOT / "meshes" / "square.msh")).title == "square.msh"


def test_numbers_are_written_out():
    assert [figure(0.497, 2, 1e3), figure(81.684, 4, 1e3), figure(-99.9, 2), figure(2e12)] == [
        "500",
        "81680",
        "-100",
        "2e+12",
    ]
    assert [figure(beside(1.66533e-13, 40)), figure(beside(1e-13, 1e-12))] == ["0", "1e-13"]
    assert millimetres(-1.66533e-16) == "0 mm"
