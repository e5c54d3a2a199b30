import numpy as np
import pytest
from helpers import AMBIENT, INSULATED, ROD, SINK, case

import fem3d

FIN = {"shape": "straight", "thickness": 0.001, "width": 0.1, "length": 0.04}


@pytest.mark.parametrize(("relation", "model"), [("<=", "3d"), ("=", "3d"), ("<=", "1d")])
def test_the_best_rectangular_fin_for_its_profile_area(tmp_path, relation, model):
    own = case(FIN, 200, 40, boundary={"ends": INSULATED, "tip": INSULATED})
    vary = {"geometry.length": "10mm:150mm", "geometry.thickness": (2e-4, 4e-3)}
    found = fem3d.optimize(own, vary, maximize="heat_rate", subject_to=f"volume{relation}4cm^3", model=model)
    length, thickness = found.best.values()
    # In 1D theory, the best fin of a given profile area has sinh 2mL = 6mL, whose root is 1.4192.
    assert length * np.sqrt(2 * 40 / (200 * thickness)) == pytest.approx(1.4192, rel=5e-3)
    assert (found.feasible, found.result.model, found.result.volume) == (True, "3d", pytest.approx(4e-6, rel=2e-4))
    found.save(tmp_path)
    assert fem3d.solve(tmp_path / "best.toml").heat_rate == found.objective["value"]


def test_the_best_gap_in_still_air():
    sink = {"shape": "plate_fin", "plate": [0.005, 0.3, 0.15], "count": 20, "fin": {"thickness": 3e-4, "length": 0.04}}
    own = case(
        sink,
        1e4,
        "natural",
        {"temperature": AMBIENT + 50},
        boundary=dict.fromkeys(("floor", "rim", "tip", "ends"), INSULATED),
    )
    found = fem3d.optimize(own, {"geometry.count": (10, 100)}, maximize="heat_rate")
    air = fem3d.theory.fluids.fluid_at("air", AMBIENT + 25)
    assert 0.3 / found.best["geometry.count"] - 3e-4 == pytest.approx(
        2.714 * 0.15 / (air.grashof(50, 0.15) * air.prandtl) ** 0.25, rel=0.04
    )


@pytest.mark.parametrize("model", ["1d", "3d"])
def test_whole_and_continuous_keys_among_invalid_designs(model):
    own = case(SINK, base={"power": 3}).replace({"material.name": "aluminium"})
    vary = {"geometry.count": "2:7", "geometry.pin.length": "5mm:40mm"}
    found = fem3d.optimize(own, vary, minimize="mass", subject_to=["max_temperature<=50degC"], model=model)
    assert found.best["geometry.count"] == 5  # six would touch
    assert found.result.max_temperature == pytest.approx(323.15, abs=0.02)
    assert (found.feasible, found.constraints[0]["active"]) == (True, True)


def test_limits_that_cannot_be_met_are_said():
    found = fem3d.optimize(case(ROD), {"geometry.length": "10mm:50mm"}, minimize="volume", subject_to="heat_rate>=5W")
    assert (found.feasible, found.converged, found.best["geometry.length"]) == (False, False, pytest.approx(0.05))
    assert "No feasible design" in found.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "resistence"}, "Did you mean resistance"),
        ({"minimize": "mass"}, "density"),
        ({}, "exactly one"),
        ({"minimize": "volume", "subject_to": "mass<=5mm"}, "wrong dimension"),
        ({"minimize": "volume", "subject_to": "max_temperature<80"}, "no unit"),
        ({"minimize": "volume", "vary": {"geometry.length": "5mm:1mm"}}, "lower bound"),
        ({"minimize": "volume", "vary": {"geometry.side": "1mm:5mm"}}, "not a key"),
    ],
)
def test_bad_requests(keys, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.optimize(case(ROD), **{"vary": {"geometry.length": "1mm:5mm"}} | keys)
