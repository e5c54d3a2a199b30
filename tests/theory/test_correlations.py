import numpy as np
import pytest

from fem3d.theory import correlations as c
from fem3d.theory.fluids import fluid_at


def test_published_check_values():
    # The examples in the ht library's docstrings: Churchill and Chu's cylinder and plate, and Churchill and Bernstein
    assert c.horizontal_cylinder(0.69 * 2.63e9, 0.69).value == pytest.approx(139.135, abs=1e-3)
    assert c.vertical_plate(0.69 * 2.63e9, 0.69).value == pytest.approx(147.162, abs=1e-3)
    assert c.cylinder_in_cross_flow(6071, 0.7).value == pytest.approx(40.637, abs=1e-3)


@pytest.mark.parametrize(
    ("staggered", "reynolds", "factor", "power"),
    [
        (False, 50, 0.9, 0.4),
        (False, 400, 0.52, 0.5),
        (False, 5e3, 0.27, 0.63),
        (True, 200, 1.04, 0.4),
        (True, 700, 0.71, 0.5),
        (True, 5e3, 0.35 * 1.5**0.2, 0.6),
    ],
)
def test_every_branch_of_the_pin_bank(staggered, reynolds, factor, power):
    # The factors and powers are those of Zukauskas's table for tube banks.
    deep = c.pin_bank(reynolds, 0.7, 30, staggered, 1.5)
    assert (deep.value, deep.warnings) == (pytest.approx(factor * reynolds**power * 0.7**0.36), [])
    assert 0.7 < c.pin_bank(reynolds, 0.7, 3, staggered, 1.5).value / deep.value < 0.95


def test_plates():
    assert c.horizontal_plate(1e6).value == pytest.approx((0.54 + 0.27) / 2 * 1e6**0.25)
    assert c.horizontal_plate(1e9).value == pytest.approx((150 + 0.27 * 1e9**0.25) / 2)
    assert c.flat_plate(1e4, 1).value == pytest.approx(66.4)
    assert c.flat_plate(1e7, 1).value == pytest.approx(0.037 * 1e7**0.8 - 871, rel=1e-4)


def test_a_thick_vertical_cylinder_is_a_plate():
    plate = c.vertical_plate(1e8, 0.7).value
    assert c.vertical_cylinder(1e8, 0.7, 0.01).value == pytest.approx(plate, rel=1e-3)
    assert c.vertical_cylinder(1e8, 0.7, 50).value > 1.1 * plate


def test_every_branch_of_the_forced_channel():
    assert c.forced_channel(10, 0.7, 1e-4).value == pytest.approx(7.54, abs=0.02)
    # Near the inlet each wall is a flat plate, and far from it turbulent flow is near Dittus and Boelter's.
    assert c.forced_channel(2000, 0.7, 10).value == pytest.approx(10 * c.flat_plate(200, 0.7).value, rel=0.08)
    assert c.forced_channel(5e4, 0.7, 1e-4).value == pytest.approx(0.023 * 5e4**0.8 * 0.7**0.4, rel=0.12)
    values = [c.forced_channel(re, 5, 0.1).value for re in np.linspace(2200, 4200, 201)]
    assert 0 < np.diff(values).min() <= np.diff(values).max() < 0.3
    assert c.forced_channel(3000, 5, 0.1).warnings


@pytest.mark.parametrize(
    "found",
    [
        c.horizontal_cylinder(1e13, 0.7),
        c.vertical_plate(1e13, 0.7),
        c.vertical_cylinder(1e10, 0.7, 5),
        c.horizontal_plate(100),
        c.cylinder_in_cross_flow(0.1, 0.7),
        c.flat_plate(10, 0.7),
        c.pin_bank(3e5, 0.7, 5, False, 1),
    ],
)
def test_a_warning_outside_each_range(found):
    assert f"outside the range of the {found.name}" in found.warnings[0]


def test_fluid_properties_at_300_k():
    # Textbook values at 1 atm. Which table they were read from was not recorded.
    air, water = fluid_at("air", 300), fluid_at("water", 300)
    assert (air.conductivity, air.viscosity, air.prandtl, air.expansion) == pytest.approx(
        (0.0263, 15.8e-6, 0.707, 1 / 300), rel=0.01
    )
    assert (water.conductivity, water.viscosity, water.prandtl, water.expansion) == pytest.approx(
        (0.613, 0.858e-6, 5.83, 276e-6), rel=0.01
    )
