import doctest

import numpy as np
import pytest

import fem3d
from fem3d import theory

ML = np.array([1e-8, 1e-4, 0.3, 1, 5, 100, 1e4])
X = np.array([0, 1e-4, 0.3, 0.9, 1])[:, None]


def agree(closed, general):
    assert closed.heat_rate == pytest.approx(general.heat_rate, rel=1e-8, abs=0)
    assert closed.efficiency == pytest.approx(general.efficiency, rel=1e-8, abs=0)
    assert closed.excess(X) == pytest.approx(general.excess(X), abs=1e-8)


@pytest.mark.parametrize("tip", ["convective", "insulated"])
@pytest.mark.parametrize(
    ("profile", "power", "end"),
    [
        ("rectangular", 0, 0),
        ("triangular", 1, 0),
        ("concave", 2, 0),
        ("convex", 0.5, 0),
        ("trapezoidal", 1, 0.6),
        ("trapezoidal", 1, 5),
        ("trapezoidal", 1, 2 - 1e-6),
        ("trapezoidal", 1, 2),
    ],
)
def test_straight_fins_match_the_general_solver(profile, power, end, tip):
    closed = theory.straight_fin(profile, 1, 2, 1, ML**2, tip_thickness=end, tip=tip)
    agree(closed, theory.general_fin(1, lambda x: end + (2 - end) * (1 - x) ** power, 2, 1, ML**2, tip=tip))


@pytest.mark.parametrize("tip", ["convective", "insulated"])
@pytest.mark.parametrize(
    ("profile", "power", "end"),
    [("cylinder", 0, 0), ("cone", 1, 0), ("cone", 1, 0.6), ("cone", 1, 9), ("concave", 2, 0), ("convex", 0.5, 0)],
)
def test_spines_match_the_general_solver(profile, power, end, tip):
    def size(x):
        return end + (4 - end) * (1 - x) ** power

    general = theory.general_fin(1, lambda x: np.pi / 4 * size(x) ** 2, lambda x: np.pi * size(x), 1, ML**2, tip=tip)
    agree(theory.spine(profile, 1, 4, 1, ML**2, tip_diameter=end, tip=tip), general)


@pytest.mark.parametrize("bore", [0.02, 1, 300])
def test_the_annular_fin_matches_the_general_solver(bore):
    def ring(x):
        return 4 * np.pi * (bore / 2 + x)

    agree(theory.annular_fin(bore, bore + 2, 2, 1, ML**2), theory.general_fin(1, ring, ring, 1, ML**2))


@pytest.mark.parametrize("keys", [{"tip_h": 7.0}, {"tip": "insulated"}, {"tip": "temperature", "tip_excess": 0.4}])
def test_the_tips_of_a_uniform_fin(keys):
    agree(theory.uniform_fin(1, 1, 1, 1, ML**2, **keys), theory.general_fin(1, 1, 1, 1, ML**2, **keys))


def test_infinite_and_corrected_tips():
    infinite = theory.uniform_fin(0.1, 2, 3, 4, 6, tip="infinite", base_excess=5)
    assert (infinite.heat_rate, infinite.tip_excess) == pytest.approx((5 * 12, 5 * np.exp(-0.15)))
    length = theory.corrected_length(0.2, 1e-4, 0.04)
    corrected = theory.uniform_fin(0.2, 1e-4, 0.04, 200, 5, tip="corrected").heat_rate
    assert corrected == pytest.approx(theory.uniform_fin(length, 1e-4, 0.04, 200, 5, tip="insulated").heat_rate)
    assert corrected == pytest.approx(theory.uniform_fin(0.2, 1e-4, 0.04, 200, 5).heat_rate, rel=1e-6)


@pytest.mark.parametrize(
    ("profile", "values"),
    [
        ("rectangular", [0.924234, 0.761594, 0.482014, 0.249832]),
        ("convex", [0.911089, 0.732577, 0.456366, 0.241392]),
        ("triangular", [0.892780, 0.697775, 0.431761, 0.233809]),
        ("concave", [0.828427, 0.618034, 0.390388, 0.220696]),
    ],
)
def test_tabulated_efficiencies(profile, values):
    # The textbook closed forms, in tanh and Bessel functions, at each mL. The values are from no printed table.
    ml = np.array([0, 0.5, 1, 2, 4])
    assert theory.straight_fin(profile, 1, 2, 1, ml**2, tip="insulated").efficiency == pytest.approx(
        [1, *values], abs=5e-7
    )


def test_power_series_of_the_efficiency():
    z = 0.1
    assert theory.straight_fin("triangular", 1, 2, 1, z**2).efficiency == pytest.approx(
        1 - z**2 / 2 + z**4 / 3 - 11 * z**6 / 48 + 19 * z**8 / 120, abs=2e-11
    )
    assert theory.straight_fin("convex", 1, 2, 1, z**2).efficiency == pytest.approx(
        1 - 2 * z**2 / 5 + z**4 / 5 - 28 * z**6 / 275 + 4 * z**8 / 77, abs=2e-11
    )


def test_the_worked_example_of_a_sink_with_contact():
    power, air, sink, contact, area, h = 100, 20, 0.5, 0.3, 0.1, 25
    efficiency = 1 / (sink * h * area)
    assert (theory.source_temperature(power, air, sink), efficiency) == pytest.approx((70, 0.8))
    assert theory.source_temperature(power, air, sink, contact) == pytest.approx(100)
    assert theory.efficiency_with_contact(efficiency, h, area, 1e-3, contact * 1e-3) == pytest.approx(0.5)
    assert (80 - air) / theory.finned_wall(1, efficiency, h, area, 1e-3, 0, contact * 1e-3).resistance == pytest.approx(
        75
    )


def test_design_figures():
    assert theory.infinite_share([1, 2.5, 3], 1) == pytest.approx([0.762, 0.987, 0.995], abs=5e-4)
    m = theory.fin_parameter(1e-4, 0.04, 49.8, 5)
    assert theory.length_for_share(np.tanh(5), m) - 0.2 == pytest.approx(0.59, abs=0.005)
    wall = theory.finned_wall(10, 0.8, 20, 0.01, 0.001, 0.02)
    assert (wall.efficiency, wall.effectiveness, wall.resistance) == pytest.approx((0.1 / 0.12, 0.1 / 0.03, 0.5))


def test_exact_series_give_the_benchmarks():
    # The same series by separation of variables, summed elsewhere. They are not published values.
    bar = theory.ExactBar(length=0.03, conductivity=15, h=1500, thickness=0.02, width=0.02)
    assert (80 * bar.heat_rate, 80 * bar.tip_excess) == pytest.approx((62.1205, 2.21925), abs=5e-5)
    assert 80 * np.ptp(bar.excess([[0.015, 0, 0], [0.015, 0.01, 0.01]])) == pytest.approx(9.0846, abs=5e-5)
    for biot, excess in ((0.02, 0.00123), (0.2, 0.01068), (1, 0.04471), (2, 0.07919)):
        exact = theory.ExactCylinder(length=10, conductivity=1, h=biot, diameter=1).heat_rate
        assert theory.spine("cylinder", 10, 1, 1, biot).heat_rate / exact - 1 == pytest.approx(excess, abs=5e-6)


def test_bad_arguments():
    for call, message in (
        (lambda: theory.spine("cone", 1, [1, -2], 1, 1), "diameter = -2"),
        (lambda: theory.straight_fin("triangle", 1, 1, 1, 1), "Did you mean triangular"),
        (lambda: theory.uniform_fin(1, 1, 1, 1, 1).excess(2), "beyond the tip"),
        (lambda: theory.length_for_share(1, 1), "less than 1"),
    ):
        with pytest.raises(fem3d.InputError, match=message):
            call()


@pytest.mark.parametrize("module", [theory.closed, theory.general, theory.design, theory.gci])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
