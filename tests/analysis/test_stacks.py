"""A stack's solver is held to SuperLU. Neither its rough solves nor its coarse first levels may cost the tolerance."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import AMBIENT, PLATES, SINK, case
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fem3d.analysis.discrete import solve_on
from fem3d.analysis.prepare import prepare
from fem3d.fem.fast.engine import fast_system

CURVE = {"conductivity": [[200.0, 276.0], [400.0, 254.0], [1000.0, 385.0]]}
CUSPED_FINS = PLATES | {"plate": [0.0048, 0.032, 0.116]}
CUSPED_FINS["fin"] = {"thickness": 0.00144, "length": 0.046, "profile": "concave"}
CONES = SINK | {"pin": {"shape": "cone", "diameter": 0.003, "tip_diameter": 0.001, "length": 0.02}}
HELD = {"temperature": AMBIENT + 50}
SMALL = SINK | {"count": [2, 2], "plate": [0.003, 0.014, 0.012], "source": [0.005, 0.007]}
SQUARE = {"shape": "square", "side": 0.0025, "length": 0.01}
# Each takes another branch of the preconditioner: a shape, its held boundaries, and what else is in the matrix
STACKS = {
    "powered patch": (SMALL, (), None),
    "held patch": (SMALL, ("base",), None),
    "nearly held patch": (SMALL, (), "firm contact"),
    "held bottom": (SMALL, ("base", "underside"), None),
    "held rim and tips": (SMALL | {"layout": "staggered", "pin": SQUARE}, ("rim", "tip"), None),
    "glued cones": (SMALL | {"pin": CONES["pin"]}, ("base",), "joint"),
    "fins in a time step": (
        PLATES | {"count": 2, "plate": [0.004, 0.014, 0.016], "source": [0.005, 0.007]},
        (),
        "step",
    ),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(STACKS)))
def test_the_solver_agrees_with_superlu_on_the_assembled_matrix(seed, name):
    (geometry, held, extra), rng = STACKS[name], np.random.default_rng(seed)
    mesh = prepare(case(geometry, base=HELD)).hierarchy().mesh(1)
    k = {region: 10 ** rng.uniform(1, 2.6, 3) for region in mesh.regions}
    ratios = {region: rng.uniform(0.5, 2) for region in mesh.regions}
    slopes = {boundary: 10 ** rng.uniform(1, 3) for boundary in mesh.boundaries}
    slopes |= {"firm contact": {"base": 1e6}, "joint": {"glue": 10 ** rng.uniform(3, 5)}}.get(extra, {})
    storage = {region: rng.uniform(1e6, 3e6) for region in mesh.regions} if extra == "step" else None
    stacked, plain = (
        fast_system(mesh, k, "glue" if extra == "joint" else None),
        fast_system(replace(mesh, stack=None), k),
    )
    free, load = np.ones(plain.size, bool), rng.random(plain.size)
    for boundary in held:
        free[plain.nodes(boundary)] = False

    # A bonded root is no unknown: it follows the plate. A glued one is, and the joint's term ties it.
    matrix, is_root = plain.matrix(ratios, slopes, storage), np.diff(mesh.stack.tie.indptr) > 0
    if extra == "joint":
        matrix += slopes["glue"] * stacked.joints["glue"].matrix
        basis = sparse.eye_array(plain.size, format="csr")[:, free]
    else:
        basis = (sparse.diags_array(1.0 * ~is_root) + mesh.stack.tie).tocsr()[:, free & ~is_root]
    expected = basis @ spsolve((basis.T @ matrix @ basis).tocsc(), basis.T @ (load * free), "MMD_AT_PLUS_A")

    solution = stacked.inverse(ratios, slopes, free, storage).solve(load)
    assert np.abs(solution - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("geometry", [CUSPED_FINS, CONES], ids=["cusped fins", "cones"])
@pytest.mark.parametrize("base", [HELD, {"power": 10}], ids=["held", "powered"])
def test_a_rough_solve_is_within_its_slack_at_every_node(geometry, base, level):
    given_case = case(geometry, h=200, base=base, region={"pins": {"conductivity": 15}}).replace({"material": CURVE})
    hierarchy = prepare(given_case).hierarchy()
    mesh = hierarchy.mesh(level)
    rough, careful = hierarchy.solve(mesh), solve_on(hierarchy.problem, mesh, hierarchy.engine)
    allowed = hierarchy.slack * np.abs(careful.solution.theta).max()
    assert 0 < np.abs(rough.solution.theta - careful.solution.theta).max() < allowed
    assert rough.solution.imbalance < 1e-8


def test_the_chill_at_the_ends_of_long_fins_is_within_the_estimate():
    fins = PLATES | {"plate": [0.0026, 0.0092, 0.1186], "fin": {"thickness": 0.00076, "length": 0.0178}}
    prepared = prepare(case(fins, h=84, base={"temperature": AMBIENT + 40}, ambient={"emissivity": 0.9}))
    answer, hierarchy = prepared.solve(), prepared.hierarchy(1e-4)
    heat, kelvin = answer.differences(hierarchy.solve(hierarchy.mesh(6)))
    assert heat <= answer.estimate.heat_rate <= 1e-3
    assert kelvin <= answer.estimate.temperature <= 40e-3
