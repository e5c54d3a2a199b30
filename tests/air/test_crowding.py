"""Arrays in still fluid, by the quick model."""

import numpy as np
import pytest
from helpers import AMBIENT, PLATES, SINK, TUBES, case

import fem3d
from fem3d.air.setups.still import StillAir

SQUARE = {"shape": "square", "side": 0.003, "length": 0.025}
SIXTY = {"shape": "pin_array", "plate": [0.004, 0.06, 0.06], "count": [6, 6], "pin": SQUARE}
FINS = {"shape": "plate_fin", "plate": [0.004, 0.1, 0.1], "count": 10, "fin": {"thickness": 0.0015, "length": 0.02}}


def still(geometry, gravity, excess=50, air=298.15):
    return case(geometry, 1e5, "natural", {"temperature": air + excess}, {"gravity": gravity, "temperature": air})


def found(*given):
    own = still(*given)
    return StillAir(own, "natural").convection(own.base.temperature, own.ambient.temperature)


@pytest.mark.parametrize("gravity", ["-x", "-z"])
def test_the_best_count_of_pins(gravity):
    best = fem3d.optimize(still(SIXTY, gravity), {"geometry.count": (3, 15)}, maximize="heat_rate", model="1d")
    count = best.best["geometry.count"]
    assert 7 <= count <= 9
    assert 0.06 / (best.result.convection["best_gap"] + 0.003) == pytest.approx(count, abs=0.6)


@pytest.mark.parametrize("gravity", ["-x", "+x", "-z"])
def test_the_best_gap_is_that_of_the_best_count_of_fins(gravity):
    heats = {n: fem3d.solve(still(FINS | {"count": n}, gravity), "1d").heat_rate for n in range(4, 20)}
    gap = fem3d.solve(still(FINS, gravity), "1d").convection["best_gap"]
    assert 0.1 / (gap + 0.0015) == pytest.approx(max(heats, key=heats.get), abs=0.6)


@pytest.mark.parametrize("gravity", ["-x", "+x", "-y", "-z"])
@pytest.mark.parametrize(
    "geometry",
    [SINK, SINK | {"layout": "staggered"}, SINK | {"count": [1, 3]}, SINK | {"count": [3, 1]}, PLATES, TUBES],
)
def test_h_rises_smoothly_with_the_excess(geometry, gravity):
    slopes = np.diff(np.log([found(geometry, gravity, excess).h for excess in 2.0 ** np.arange(1, 6, 0.5)])) / np.log(
        2**0.5
    )
    assert 0 < slopes.min() <= slopes.max() < 1
    assert np.abs(np.diff(slopes)).max() < 0.1


def test_a_cooled_sink_that_points_up_is_a_heated_one_that_points_down():
    assert found(FINS, "-x", -40, AMBIENT + 40).h == pytest.approx(found(FINS, "+x", 40, AMBIENT).h)


def test_outside_the_simulated_range_there_is_a_warning_and_a_wider_band():
    usual, huge = found(FINS, "-x"), found(FINS | {"plate": [0.004, 1.5, 1.5], "count": 100}, "-x")
    assert (usual.warnings, "extrapolated" in huge.warnings[0]) == ((), True)
    assert huge.uncertainty > usual.uncertainty
