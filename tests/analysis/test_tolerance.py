"""The promise: the true error is within the tolerance, and almost always within the estimate."""

import numpy as np
import pytest
from helpers import AMBIENT, BAR, ROD, case, solved, with_long
from seeded_pins import error_ratios, solved_pins, true_errors

import fem3d
from fem3d.workflows.exact import exact_solution


@pytest.mark.parametrize("seed", with_long([1, 2], 1))
def test_bars_and_cylinders_against_the_exact_series(seed):
    corners = [(slenderness, biot) for slenderness in (0.5, 200) for biot in (1e-5, 10)] * 2
    covered = 0
    for result in solved_pins(seed, corners):
        over_tolerance, over_estimate = error_ratios(result)
        assert over_tolerance <= 1, result.case
        covered += over_estimate <= 1
    assert covered >= 95


@pytest.mark.parametrize("geometry", [ROD, BAR])
def test_the_whole_field_is_within_its_own_estimate(geometry):
    result, rng = solved(geometry, 15, 3000), np.random.default_rng(0)
    points = np.column_stack([np.repeat([3e-4, 1e-3, 4e-3, 0.02], 10), rng.uniform(-0.0035, 0.0035, (40, 2))])
    points[::2, 1:] = 0.005, 0
    missed = np.abs(result.temperature(points) - AMBIENT - exact_solution(result.case).series.excess(points)).max()
    assert missed <= result.error.field <= 1e-4


def test_very_fine_cells_at_the_flank_add_no_surface():
    result = solved(ROD | {"length": 0.005}, 100, 1e5, solver={"tolerance": 1e-5})
    assert result.area == pytest.approx(np.pi * (0.01 * 0.005 + 0.005**2), rel=1e-9)
    assert true_errors(result)[0] < 2e-7


def test_a_tolerance_out_of_reach_gives_the_best_result_and_says_so():
    result = fem3d.solve(case(ROD, h=5000, solver={"tolerance": 1e-8, "max_unknowns": 3000}))
    assert not result.converged
    assert result.unknowns <= 3000
    assert "not met" in result.warnings[0]
    assert true_errors(result)[0] <= result.error.heat_rate < 1e-2


@pytest.mark.parametrize("cells", ["hex", "tet"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("geometry", [ROD, BAR])
def test_a_fixed_mesh_reports_its_true_error(geometry, order, cells):
    result = solved(geometry, h=500, mesh={"size": 0.004, "order": order, "cells": cells})
    heat, temperature = true_errors(result)
    assert heat <= result.error.heat_rate <= heat + 3e-5
    assert temperature <= result.error.temperature


def test_a_fixed_mesh_is_the_whole_part_and_fails_only_a_tolerance_that_was_asked_for():
    coarse = case(BAR, h=500, mesh={"size": 0.002, "order": 1})
    result = fem3d.solve(coarse)
    assert (result.cells, result.unknowns, result.converged) == (20 * 5 * 5, 21 * 6 * 6, True)
    assert "not met" in result.warnings[0]
    assert not fem3d.solve(coarse.replace({"solver.tolerance": 1e-5})).converged


@pytest.mark.parametrize("cells", ["hex", "tet"])
def test_a_mesh_past_the_limit_is_refused(cells):
    with pytest.raises(fem3d.InputError, match=r"max_unknowns = 5,000,000 \(the default is 5,000,000\)"):
        fem3d.solve(case(ROD, mesh={"size": 1e-6, "cells": cells}))
