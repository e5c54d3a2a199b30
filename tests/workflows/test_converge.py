import pytest
from helpers import BAR, INSULATED, ROD, ROOT, SINK, case, on_file

import fem3d


@pytest.mark.parametrize(("geometry", "h"), [(BAR, 10_000), (ROD, 10_000)])
def test_the_graded_family_converges_at_fourth_order(geometry, h):
    study = fem3d.converge(case(geometry, h=h))
    found, finest = study.heat_rate, study.levels[-1]
    assert found["order"] == pytest.approx(4, abs=0.4)
    assert abs(found["extrapolated"] - found["exact"]) < 0.3 * abs(finest["heat_rate_error"])
    assert abs(finest["heat_rate_error"] / found["exact"]) <= found["gci"]


def test_unequal_ratios_of_linear_cells(tmp_path):
    study = fem3d.converge(case(BAR, mesh={"order": 1}), ["2 mm", "10 mm", "5 mm"])
    assert [level["cells"] for level in study.levels] == [4, 32, 500]
    assert (study.heat_rate["order"], study.tip_temperature["order"]) == pytest.approx((2, 2), abs=0.1)
    assert study.tip_temperature["extrapolated"] == pytest.approx(study.tip_temperature["exact"], abs=2e-6)
    study.save(tmp_path)
    assert (
        r"\begin{tabular}" in (tmp_path / "convergence.tex").read_text()
        and r"\%" in (tmp_path / "convergence.tex").read_text()
    )
    assert "| heat rate, W |" in (tmp_path / "convergence.md").read_text()
    assert len((tmp_path / "convergence.csv").read_text().splitlines()) == 4


def test_an_exact_solution_has_no_order():
    study = fem3d.converge(case(BAR, boundary={"side": INSULATED}))
    assert (study.heat_rate["status"], study.heat_rate["order"], study.heat_rate["gci"]) == ("round-off", None, None)


@pytest.mark.long
def test_a_powered_sink():
    sink = fem3d.converge(case(SINK, base={"power": 1}))
    assert (sink.source_temperature["status"], sink.heat_rate["exact"]) == ("monotone", None)


def test_a_cad_file():
    cad = fem3d.converge(
        case(on_file(ROOT / "meshes" / "square.step", None), base={"temperature": 301.0, "select": "xmin"})
    )
    assert cad.levels[-1]["heat_rate"] == pytest.approx(fem3d.solve(case(BAR | {"length": 0.06})).heat_rate, rel=1e-5)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ([0.004, 0.002], "three or more"),
        ([1, 2, 3], "no finer"),
        (["4", "2", "1mm"], "no unit"),
        ([0.004, 0.002, 1e-6], "max_unknowns"),
        ([1, -1, 2], "greater than zero"),
    ],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.converge(case(BAR), sizes)
