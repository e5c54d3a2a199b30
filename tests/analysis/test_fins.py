import numpy as np
import pytest
from helpers import AMBIENT, BAR, INSULATED, ROD, case, solved

import fem3d
from fem3d import theory

STRAIGHT = {"shape": "straight", "thickness": 0.001, "width": 0.05, "length": 0.06}
BTU_PER_HOUR = 0.29307107


def fahrenheit(kelvin):
    return kelvin * 1.8 - 459.67


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"profile": "trapezoidal", "tip_thickness": 0.0003},
        *({"profile": name} for name in ("triangular", "concave", "convex")),
    ],
)
def test_thin_straight_fins_approach_their_closed_forms(keys):
    result = solved(STRAIGHT | keys, 200, 30, boundary={"ends": INSULATED})
    closed = theory.straight_fin(
        keys.get("profile", "rectangular"), 0.06, 0.001, 200, 30, width=0.05, tip_thickness=keys.get("tip_thickness", 0)
    )
    assert (result.one_d.heat_rate, result.one_d.efficiency) == pytest.approx(
        (closed.heat_rate, closed.efficiency), rel=1e-8
    )
    assert result.heat_rate == pytest.approx(closed.heat_rate, rel=2e-4)
    assert result.tip_temperature - AMBIENT == pytest.approx(closed.tip_excess, abs=3e-4)
    assert any("cusp" in warning for warning in result.warnings) == (keys.get("profile") == "concave")


@pytest.mark.parametrize(
    ("profile", "tip"), [("cone", 0), ("cone", 0.0004), ("cone", 0.002), ("concave", 0), ("convex", 0)]
)
def test_thin_spines_approach_their_closed_forms(profile, tip):
    shape = {"shape": "cone", "tip_diameter": tip} if profile == "cone" else {"shape": "spine", "profile": profile}
    result = solved(shape | {"diameter": 0.001, "length": 0.06}, 200, 15)
    closed = theory.spine(profile, 0.06, 0.001, 200, 15, tip_diameter=tip)
    assert result.one_d.heat_rate == pytest.approx(closed.heat_rate, rel=1e-8)
    assert result.heat_rate == pytest.approx(closed.heat_rate, rel=2e-4)
    assert result.tip_temperature - AMBIENT == pytest.approx(closed.tip_excess, abs=3e-4)


@pytest.mark.parametrize(("slenderness", "ml"), [(3, 0.3), (200, 0.3), (200, 3)])
def test_a_cusp_meets_a_tight_tolerance_on_the_heat_rate(slenderness, ml):
    length = 0.001 * slenderness
    keys = STRAIGHT | {"profile": "concave", "length": length}, 200, (ml / length) ** 2 * 0.1
    loose, tight = (
        solved(*keys, boundary={"ends": INSULATED}, solver={"tolerance": tolerance}) for tolerance in (1e-4, 2e-6)
    )
    assert abs(loose.heat_rate / tight.heat_rate - 1) <= loose.error.heat_rate
    assert tight.tip_temperature == tight.min_temperature == AMBIENT


def test_a_table_is_the_shape_that_it_describes():
    cone = solved({"shape": "cone", "diameter": 0.01, "tip_diameter": 0.002, "length": 0.04})
    table = solved({"shape": "spine", "profile": [[0, 0.01], [0.01, 0.008], [0.04, 0.002]]})
    assert (table.heat_rate, table.volume, table.area) == pytest.approx(
        (cone.heat_rate, cone.volume, cone.area), rel=1e-5
    )
    assert cone.area == pytest.approx(np.pi * (0.006 * np.hypot(0.04, 0.004) + 1e-6), rel=1e-7)


@pytest.mark.parametrize(
    "geometry",
    [
        {"shape": "spine", "profile": [[0, 0.01], [0.01, 0.004], [0.02, 0.009], [0.03, 0.003]]},
        {"shape": "cone", "diameter": 0.01, "tip_diameter": 0.015, "length": 0.01},
        {"shape": "straight", "width": 0.012, "profile": [[0, 0.006], [0.01, 0.003], [0.03, 0]]},
        {"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.03, "thickness": 0.004},
    ],
)
def test_thick_shapes_agree_with_independent_tetrahedra(geometry):
    graded, tets = solved(geometry, 50, 300), solved(geometry, 50, 300, mesh={"size": 0.001, "cells": "tet"})
    assert tets.heat_rate == pytest.approx(graded.heat_rate, rel=3e-4)
    assert tets.sections[1].mean == pytest.approx(graded.sections[1].mean, abs=1e-3)


def test_the_annular_fin_and_its_radial_sections():
    result = solved({"shape": "annular", "inner_diameter": 0.02, "outer_diameter": 0.06, "thickness": 0.0005}, 200, 40)
    closed = theory.annular_fin(0.02, 0.06, 0.0005, 200, 40)
    assert result.one_d.heat_rate == pytest.approx(closed.heat_rate, rel=1e-8)
    assert result.heat_rate == pytest.approx(closed.heat_rate, rel=1e-4)
    assert [section.x for section in result.sections] == [0.015, 0.02, 0.025, 0.03]
    assert [s.mean - AMBIENT for s in result.sections] == pytest.approx(
        closed.excess([0.005, 0.01, 0.015, 0.02]), abs=1e-4
    )


def test_a_wide_fin_costs_about_what_a_narrow_one_does():
    narrow, wide = (solved(STRAIGHT | {"profile": "triangular", "width": width}, 200, 30) for width in (0.003, 0.1))
    assert wide.unknowns <= 3 * narrow.unknowns


def test_the_single_fin_benchmarks():
    stubby, lethe, vm95, vm97, t4, t2 = map(
        fem3d.solve, ("stubby-pin", "lethe", "vm95", "vm97", "nafems-t4", "nafems-t2")
    )
    assert (stubby.heat_rate, stubby.one_d.heat_rate) == pytest.approx((62.1205, 67.877), rel=2e-5)
    assert (stubby.tip_temperature, stubby.sections[1].spread) == pytest.approx((302.21925, 9.0846), abs=1e-3)
    assert any("1D model is more than 1% off" in w for w in stubby.warnings) and any(
        "below 2" in w for w in stubby.warnings
    )
    assert (lethe.heat_rate, round(lethe.one_d.heat_rate, 3), lethe.warnings) == (
        pytest.approx(8.018758, rel=1e-6),
        8.020,
        [],
    )
    assert (fahrenheit(vm95.one_d.tip_temperature), vm95.one_d.heat_rate / BTU_PER_HOUR) == pytest.approx(
        (68.594, 17.504), rel=1e-4
    )
    assert (round(fahrenheit(vm97.points[0].temperature), 1), round(vm97.heat_rate / BTU_PER_HOUR, 1)) == (
        421.7,
        5780.3,
    )
    # Ansys gives 416 °F and 5820 Btu/h, to three digits.
    assert fahrenheit(vm97.one_d.tip_temperature) == pytest.approx(416, abs=1)
    assert vm97.one_d.heat_rate / BTU_PER_HOUR == pytest.approx(5820, abs=5)
    assert round(t4.points[0].temperature - 273.15, 2) == 18.25
    assert round(t2.tip_temperature, 1) == round(t2.one_d.tip_temperature, 1) == 927.0


@pytest.mark.parametrize("model", ["3d", "1d"])
class TestConditions:
    def test_a_cooled_pin_mirrors_a_heated_one(self, model):
        heated, cooled = (solved(ROD, base={"temperature": AMBIENT + excess}, model=model) for excess in (20, -20))
        assert cooled.heat_rate == pytest.approx(-heated.heat_rate) and cooled.heat_rate < 0
        assert (cooled.efficiency, cooled.resistance) == pytest.approx((heated.efficiency, heated.resistance))
        assert sum(boundary.heat_rate for boundary in cooled.boundaries.values()) == pytest.approx(0, abs=1e-8)

    def test_nothing_to_drive_heat_is_valid(self, model):
        level, still = solved(ROD, base={"temperature": AMBIENT}, model=model), solved(ROD, h=0, model=model)
        assert (level.heat_rate, level.tip_temperature, level.resistance) == (0, AMBIENT, None)
        assert (still.heat_rate, still.tip_temperature, still.efficiency) == (0, AMBIENT + 1, None)

    def test_a_held_tip(self, model):
        result = solved(BAR, h=5, boundary={"tip": {"temperature": AMBIENT + 0.3}}, model=model)
        closed = theory.uniform_fin(0.04, 1e-4, 0.04, 50, 5, tip="temperature", tip_excess=0.3)
        assert result.heat_rate == pytest.approx(closed.heat_rate, rel=1e-4)

    def test_a_bar_in_series_with_a_contact_and_a_film(self, model):
        tables = {"boundary": {"side": INSULATED, "tip": {"h": 500, "ambient_temperature": 290.0}}, "model": model}
        held = solved(BAR, base={"temperature": 350.0, "contact_resistance": 2e-4}, **tables)
        assert held.heat_rate == pytest.approx(60 / (2 + 8 + 20), rel=1e-9)
        for drive in ({"power": 2}, {"heat_flux": 2e4}):
            result = solved(BAR, base=drive | {"contact_resistance": 2e-4}, **tables)
            assert (
                result.source_temperature,
                result.base_temperature,
                result.tip_temperature,
                result.area,
            ) == pytest.approx((350, 346, 330, 1e-4))

    def test_power_on_a_boundary_goes_in(self, model):
        result = solved(BAR, boundary={"side": {"power": 4}, "tip": {"heat_flux": 1e4}}, model=model)
        assert (result.heat_rate, result.boundaries["side"].heat_rate) == pytest.approx((-5, -4))
        assert result.sections[-1].mean - AMBIENT - 1 == pytest.approx(8 * (4 / 2 + 1), rel=1e-5)

    def test_design_figures_follow_their_definitions(self, model):
        result = solved(ROD, base={"temperature": 340.0, "contact_resistance": 1e-4}, model=model)
        q, base = result.heat_rate, np.pi * 0.005**2
        assert (result.resistance, result.efficiency, result.effectiveness) == pytest.approx(
            (40 / q, q / (2000 * result.area), q / (2000 * base))
        )
        assert result.one_d.efficiency == pytest.approx(
            theory.efficiency_with_contact(
                theory.spine("cylinder", 0.08, 0.01, 50, 50).efficiency, 50, result.area, base, 1e-4
            )
        )


def test_touching_faces_at_different_temperatures_are_refused():
    with pytest.raises(fem3d.InputError, match="infinite"):
        fem3d.solve(case(BAR, boundary={"side": {"temperature": 290.0}}))


def test_a_pin_of_200_m_draws_a_warning():
    assert "meant in mm" in solved(ROD | {"length": 200}).warnings[0]
