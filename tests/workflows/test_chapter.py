import pytest

import fem3d

# The three square pins are from the exact series, by separation of variables. The three cones are from an axisymmetric
# solution in NGSolve at order 7, which agreed with order 5 in these digits.
HEAT = [-0.5726437, -0.6071498, -0.4328755, -0.2903476, -0.2994024, -0.2482488]
TIPS = [280.921265, 279.657186, 285.912745, 280.647487, 279.484778, 285.633398]
# By section: at 50, 100, 150 and 200 mm, in mK
SPREADS = [
    {0: 1.8252, 1: 1.7194, 2: 1.6562, 3: 1.6339},
    {1: 0.9273},
    {1: 5.0370},
    {0: 0.0502, 1: 0.0330, 3: 0.0822},
    {0: 0.0163, 1: 0.0128, 3: 0.0451},
    {0: 0.5149, 1: 0.2521, 3: 0.2107},
]


@pytest.fixture(scope="module")
def study():
    return fem3d.reproduce()


def test_the_3d_values_match_the_right_answers(study):
    results = [pin.result for pin in study.pins]
    assert [result.heat_rate for result in results] == pytest.approx(HEAT, rel=1e-5)
    assert [result.tip_temperature for result in results] == pytest.approx(TIPS, abs=1e-4)
    for result, spreads in zip(results, SPREADS):
        for own in (result, fem3d.solve(result.case.replace({"solver.tolerance": None}))):
            assert {n: 1e3 * own.sections[n].spread for n in spreads} == pytest.approx(spreads, rel=0.01, abs=0.005)


def test_the_fast_engine_stands_beside_scikit_fem_and_is_as_right(study):
    assert {study.engine, *(pin.result.engine for pin in study.pins)} == {"scikit-fem"}
    assert [pin.fast["heat_rate"] for pin in study.pins] == pytest.approx(HEAT, rel=1e-5)
    assert [pin.fast["tip_temperature"] for pin in study.pins] == pytest.approx(TIPS, abs=1e-4)
    for pin, spreads in zip(study.pins, SPREADS):
        assert pin.fast["heat_rate"] != pin.result.heat_rate
        default = fem3d.solve(pin.result.case.replace({"solver": {}}))
        assert default.engine == "fast"
        for sections in (pin.fast["sections"], default.sections):
            assert {n: 1e3 * sections[n]["spread"] for n in spreads} == pytest.approx(spreads, rel=0.01, abs=0.005)


def test_the_1d_cones(study):
    cones = study.pins[3:]
    assert [pin.result.one_d.heat_rate for pin in cones] == pytest.approx(
        [-0.2902581, -0.2993073, -0.2481825], abs=1e-7
    )
    assert [pin.result.one_d.tip_temperature for pin in cones] == pytest.approx(
        [280.646865, 279.484416, 285.632263], abs=1e-6
    )
    assert [pin.sharp_cone["one_d_heat_rate"] for pin in cones] == pytest.approx(
        [-0.2682674, -0.2754935, -0.2335965], abs=1e-7
    )
    assert [pin.sharp_cone["one_d_tip_temperature"] for pin in cones] == pytest.approx(
        [280.6563, 279.4856, 285.7406], abs=1e-4
    )


def test_the_conclusions(study):
    text = " ".join(study.conclusions)
    assert all(
        words in text
        for words in ("is adequate", "6 to 9% more heat", "186 of its 189", "in table 7 at 200 mm, do not")
    )
    assert [pin.infinite_share for pin in study.pins] == pytest.approx(
        [pin.published["infinite_share"] for pin in study.pins], abs=5e-4
    )


@pytest.mark.long
def test_the_chapter_s_own_meshes():
    study = fem3d.reproduce(full=True)
    assert [mesh["cells"] for mesh in study.meshes] == [20_000, 160_000, 312_500]
    assert study.meshes[0]["heat_rate_error"] / study.meshes[1]["heat_rate_error"] == pytest.approx(4, rel=0.05)


@pytest.mark.long
def test_other_inputs_draw_no_conclusions():
    changed = fem3d.reproduce(changes={"geometry.length": "100 mm", "solver.tolerance": 1e-3})
    assert (changed.conclusions, changed.pins[0].result.sections[-1].x) == ([], 0.1)
    assert "other inputs" in changed.warnings[-1]
