"""A stack's equations are solved only roughly, and its first levels are coarse. Neither may cost the tolerance."""

import numpy as np
import pytest
from helpers import AMBIENT, PLATES, SINK, case

from fem3d.analysis.discrete import solve_on
from fem3d.analysis.prepare import prepare

CURVE = {"conductivity": [[200.0, 276.0], [400.0, 254.0], [1000.0, 385.0]]}
CUSPED_FINS = PLATES | {"plate": [0.0048, 0.032, 0.116]}
CUSPED_FINS["fin"] = {"thickness": 0.00144, "length": 0.046, "profile": "concave"}
CONES = SINK | {"pin": {"shape": "cone", "diameter": 0.003, "tip_diameter": 0.001, "length": 0.02}}
HELD = {"temperature": AMBIENT + 50}


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("geometry", [CUSPED_FINS, CONES], ids=["cusped fins", "cones"])
@pytest.mark.parametrize("base", [HELD, {"power": 10}], ids=["held", "powered"])
def test_a_rough_solve_is_within_its_slack_at_every_node(geometry, base, level):
    own = case(geometry, h=200, base=base, region={"pins": {"conductivity": 15}}).replace({"material": CURVE})
    hierarchy = prepare(own).hierarchy()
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
