"""The two engines share no mesh and no assembly, so each is a check on the other.

They do share the grading, the laws and the linear solvers. The exact answers need no mesh: they are the
separation-of-variables series of `fem3d/theory/series.py`.
"""

import subprocess
import sys

import numpy as np
import pytest
import skfem
from helpers import AMBIENT, BAR, INSULATED, PLATES, ROD, ROOT, SINK, TUBES, case, cli, cli_json, on_file, solved

import fem3d
from fem3d.fem import forms
from fem3d.results.result import answer_of
from fem3d.workflows.exact import exact_solution

SCIKIT = {"engine": "scikit-fem"}
CURVE = [[290.0, 40.0], [400.0, 70.0]]


def assert_engines_agree(given_case):
    """The scikit-fem answer is within the tolerance of a fast one that is three times as accurate."""
    scikit = fem3d.solve(given_case.replace({"solver.engine": "scikit-fem"}))
    fast = fem3d.solve(given_case.replace({"solver.tolerance": given_case.tolerance / 3}))
    assert (scikit.engine, fast.engine, scikit.converged, fast.converged) == ("scikit-fem", "fast", True, True)
    assert scikit.energy_imbalance < 1e-8
    heat, temperature = answer_of(fast).differences(answer_of(scikit))
    assert 0 < max(heat, temperature / answer_of(fast).temperature_scale) <= given_case.tolerance
    areas = [{name: boundary.area for name, boundary in result.boundaries.items()} for result in (scikit, fast)]
    assert areas[0] == pytest.approx(areas[1], rel=given_case.tolerance)


def physics(rng, kind):
    """Each kind of condition, at a seeded size."""
    hot = {"temperature": AMBIENT + rng.uniform(30, 90)}
    return {
        "held": {"base": hot},
        "powered": {"base": {"power": rng.uniform(0.5, 2), "contact_resistance": 1e-4}},
        "radiating": {"base": hot, "ambient": {"emissivity": rng.uniform(0.3, 0.9), "h": "natural"}},
        "forced": {"base": hot, "ambient": {"h": "forced", "velocity": rng.uniform(1, 3)}},
        "varying": {"base": hot | {"contact_resistance": 1e-4}, "k": CURVE},
        "tabled": {"base": hot, "h": [[0, 20.0], [0.1, rng.uniform(50, 200)]], "k": [80.0, 30.0, 30.0]},
    }[kind]


STRAIGHT = {"shape": "straight", "thickness": 0.002, "width": 0.02, "length": 0.03}
FINS = [
    (BAR, "radiating"),
    (ROD, "varying"),
    (ROD | {"shape": "cone"}, "tabled"),
    (ROD | {"shape": "cone", "tip_diameter": 0.014}, "forced"),
    ({"shape": "spine", "profile": "concave", "diameter": 0.004, "length": 0.04}, "held"),
    ({"shape": "spine", "profile": "convex", "diameter": 0.004, "length": 0.04}, "powered"),
    ({"shape": "spine", "profile": [[0, 0.01], [0.01, 0.006], [0.03, 0.008]]}, "held"),
    (STRAIGHT | {"profile": "triangular"}, "powered"),
    (STRAIGHT | {"profile": "concave"}, "held"),
    ({"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.04, "thickness": 0.002}, "radiating"),
]


@pytest.mark.parametrize(("seed", "geometry", "kind"), [(n, *row) for n, row in enumerate(FINS)])
def test_single_fins(seed, geometry, kind):
    rng = np.random.default_rng(seed)
    assert_engines_agree(case(geometry, **{"h": rng.uniform(10, 100)} | physics(rng, kind)))


SMALL = SINK | {"count": [2, 2], "plate": [0.003, 0.014, 0.012]}
SQUARE = {"shape": "square", "side": 0.0025, "length": 0.01}
ARRAYS = [
    (SMALL, "powered", True),
    (SMALL, "held", True),
    (SMALL | {"layout": "staggered", "pin": SQUARE}, "powered", True),
    (SMALL | {"layout": "staggered", "count": [2, 3]}, "radiating", False),
    (SMALL | {"pin": {"shape": "cone", "diameter": 0.003, "length": 0.008}}, "forced", False),
    (SMALL | {"pin": {"shape": "spine", "profile": "concave", "diameter": 0.003, "length": 0.008}}, "held", False),
    (PLATES | {"count": 2, "plate": [0.004, 0.014, 0.016]}, "powered", True),
    (TUBES | {"tubes": [2, 2], "layout": "staggered", "tube_diameter": 0.006}, "forced", False),
    (TUBES, "powered", False),
]


@pytest.mark.parametrize(("seed", "geometry", "kind", "patched"), [(n, *row) for n, row in enumerate(ARRAYS)])
def test_arrays(seed, geometry, kind, patched):
    rng = np.random.default_rng(seed)
    if patched:
        geometry = geometry | {"source": np.array(geometry["plate"][1:]) * rng.uniform(0.4, 0.8, 2)}
    regions = {"pins": {"conductivity": rng.uniform(100, 400)}} if "plate" in geometry else {}
    assert_engines_agree(
        case(geometry, **{"k": 200, "h": rng.uniform(10, 100), "region": regions} | physics(rng, kind))
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_covers_the_distance_from_the_exact_series(seed):
    rng = np.random.default_rng(seed)
    geometry = (ROD, BAR)[seed % 2] | {"length": 0.01 * 10 ** rng.uniform(0, 2)}
    result = solved(geometry, 50, 5000 * 10 ** rng.uniform(-4, -0.5), solver=SCIKIT)
    exact = exact_solution(result.case)
    assert abs(result.heat_rate / exact.heat_rate - 1) <= result.error.heat_rate <= 1e-4
    assert abs(result.tip_temperature - exact.tip_temperature) <= result.error.temperature <= 1e-4


@pytest.mark.parametrize(("name", "unit"), [("cone.msh", "m"), ("square.msh", "m"), ("square.step", None)])
def test_files_give_both_engines_one_answer(name, unit):
    given_case = case(on_file(ROOT / "meshes" / name, unit), base={"temperature": 350.0, "select": "xmin"}, k=CURVE)
    fast, scikit = fem3d.solve(given_case), fem3d.solve(given_case.replace({"solver": SCIKIT}))
    assert (fast.engine, scikit.engine) == ("fast", "scikit-fem")
    assert (scikit.heat_rate, scikit.min_temperature) == pytest.approx((fast.heat_rate, fast.min_temperature), rel=1e-7)


def test_the_forms_and_pygmsh_do_the_work(monkeypatch):
    import pygmsh

    called = set()
    for owner, name in [(pygmsh.geo.Geometry, "revolve"), (pygmsh.geo.Geometry, "generate_mesh"), (skfem, "condense")]:
        plain = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, _f=plain, _n=name, **k: called.add(_n) or _f(*a, **k))
    plain, loss = forms.conduction.form, forms.boundary_loss.form
    expected = solved(ROD, 100, solver=SCIKIT).heat_rate
    monkeypatch.setattr(forms.conduction, "form", lambda u, v, w: 2 * plain(u, v, w))
    assert solved(ROD, 50, solver=SCIKIT).heat_rate == pytest.approx(expected, rel=1e-5)
    monkeypatch.setattr(forms.boundary_loss, "form", lambda v, w: 0 * loss(v, w))
    assert fem3d.solve(case(ROD, solver=SCIKIT)).tip_temperature == pytest.approx(AMBIENT + 1)
    assert called == {"revolve", "generate_mesh", "condense"}


def test_the_fast_engine_needs_no_gmsh():
    script = "import sys, fem3d; [fem3d.solve(n) for n in ('cone', 'pin-sink')]; sys.exit('gmsh' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_each_use_has_its_default_engine():
    fixed, sizes = {"mesh": {"size": 0.005}}, [0.01, 0.005, 0.004]
    assert [fem3d.solve(given_case).engine for given_case in (case(BAR), case(BAR, **fixed), case(SMALL, **fixed))] == [
        "fast",
        "scikit-fem",
        "fast",
    ]
    assert fem3d.solve(case(BAR, solver=SCIKIT), "1d").engine is None
    assert [fem3d.converge(case(BAR), given).engine for given in (None, sizes)] == ["fast", "scikit-fem"]
    assert fem3d.converge(case(ROD, solver=SCIKIT)).engine == "scikit-fem"
    assert fem3d.converge(case(SMALL, mesh={"cells": "hex"}), [0.006, 0.003, 0.002]).engine == "fast"
    assert cli_json("solve", "square", "--set", "mesh.size=10mm", "--engine", "fast")["engine"] == "fast"
    refused = cli("solve", "square", "--engine", "skfem")
    assert (refused.returncode, "solver.engine" in refused.stderr, "scikit-fem" in refused.stderr) == (2, True, True)


@pytest.mark.parametrize(
    ("geometry", "mesh", "message"),
    [(SMALL, {"size": 0.004, "cells": "hex"}, "close on an axis"), (ROD, {"cells": "hex"}, "needs a mesh.size")],
)
def test_what_scikit_fem_cannot_take_is_said(geometry, mesh, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(case(geometry, mesh=mesh, solver=SCIKIT))


@pytest.mark.parametrize(
    "given_case",
    [
        case(ROD, base={"temperature": 350.0}, boundary={"tip": {"h": 200, "ambient_temperature": 280.0}}),
        case(BAR, base={"power": 2.0}, h=[[0, 10], [0.04, 90]], boundary={"tip": {"temperature": 310.0}}),
        case(SMALL, 200, base={"temperature": 350.0, "contact_resistance": 1e-4}, boundary={"rim": INSULATED}),
    ],
)
def test_users_get_the_whole_part_as_scikit_fem_objects(given_case):
    problem, expected = fem3d.to_skfem(given_case), fem3d.solve(given_case)
    kelvin = skfem.solve(*skfem.condense(problem.matrix, problem.load, x=problem.values, D=problem.held))
    allowed = given_case.tolerance * (expected.max_temperature - AMBIENT)
    assert (kelvin.min(), kelvin.max()) == pytest.approx(
        (expected.min_temperature, expected.max_temperature), abs=2 * allowed
    )
    assert isinstance(problem.mesh, skfem.Mesh) and len(kelvin) == problem.basis.N
    assert set(problem.mesh.subdomains) == set(given_case.geometry.regions)
    assert problem.basis.dx.sum() == pytest.approx(expected.volume, rel=given_case.tolerance)
    for name in problem.mesh.boundaries:
        facets, boundary = problem.facet_basis(name), expected.boundaries[name]
        mean = forms.total.assemble(facets, density=facets.interpolate(kelvin)) / facets.dx.sum()
        assert facets.dx.sum() == pytest.approx(boundary.area, rel=given_case.tolerance)
        assert mean == pytest.approx(boundary.mean_temperature, abs=2 * allowed)


def test_the_curved_facet_basis_is_the_stock_one_where_that_works():
    problem = fem3d.to_skfem(case(BAR, mesh={"size": 0.01, "cells": "tet"}))
    form = skfem.BilinearForm(lambda u, v, w: u * v * w.x[0] + skfem.helpers.dot(u.grad, w.n) * v * 1e-4)
    stock = form.assemble(skfem.FacetBasis(problem.mesh, problem.basis.elem, facets="side", intorder=6))
    ones = np.ones(problem.basis.N)
    for field in (ones, problem.basis.doflocs[1] ** 2):
        assert form.assemble(problem.facet_basis("side")) @ field == pytest.approx(stock @ field, rel=1e-9, abs=1e-13)


def test_a_nonlinear_case_is_not_handed_over():
    with pytest.raises(fem3d.InputError, match=r"ambient\.emissivity"):
        fem3d.to_skfem(case(ROD, ambient={"emissivity": 0.5}))
