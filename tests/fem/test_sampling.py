"""Sections and points come from the field between the nodes. A quadratic field shows it exactly."""

import numpy as np
import pytest
from helpers import BAR, ROD, solved

import fem3d
from fem3d.fem.field import MeshField


def field(points):
    x, y, z = 100 * np.asarray(points).T
    return x**2 - (y - 0.123) ** 2 - 2 * (z + 0.217) ** 2


@pytest.mark.parametrize("cells", ["hex", "tet"])
def test_a_quadratic_field_is_read_exactly(cells):
    mesh = solved(BAR, mesh={"size": 0.006, "cells": cells})._answer.field.mesh
    sampled = MeshField(mesh, field(mesh.points))
    for x in (0, 0.01234, 0.04):
        lowest, mean = field([x, -0.005, 0.005]), (100 * x) ** 2 - 0.25 - 0.123**2 - 2 * 0.217**2
        assert sampled.section(x) == pytest.approx((lowest, (100 * x) ** 2, mean), abs=1e-5)
    points = np.random.default_rng(0).uniform([0, -0.005, -0.005], [0.04, 0.005, 0.005], (500, 3))
    points[::3, 1], points[::5, 0] = 0.005, 0.04
    assert sampled.at(points) == pytest.approx(field(points), abs=1e-9)


@pytest.mark.parametrize("mesh", [None, {"size": 0.004, "cells": "tet"}, {"size": 0.004, "order": 1}])
def test_points_on_a_curved_surface_and_on_the_axis(mesh):
    result, turns = solved(ROD, mesh=mesh), np.linspace(0, 7, 30)
    points = np.vstack(
        [
            np.column_stack([0.03 + 0 * turns, 0.005 * np.cos(turns), 0.005 * np.sin(turns)]),
            [[0.08, 0, 0], [0.01, 0, 0]],
        ]
    )
    exact = fem3d.theory.ExactCylinder(length=0.08, conductivity=50, h=50, diameter=0.01).excess(points)
    assert np.abs(result.temperature(points) - 300 - exact).max() <= result.error.temperature


def test_a_point_outside_is_an_error():
    result = solved(ROD)
    assert result.temperature([["80 mm", 0, "5 mm"]]) == pytest.approx([result.min_temperature])
    for points in ([[0.04, 0.004, 0.004]], [[0.0801, 0, 0]], [[0, 0]], [[np.nan, 0, 0]]):
        with pytest.raises(fem3d.InputError):
            result.temperature(points)
