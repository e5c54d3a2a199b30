import pickle

import numpy as np
import pytest
from helpers import BAR, INSULATED, PIN, PLATES, ROD, SINK, TUBES, case

import fem3d


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry.lenght": 1}, "geometry.lenght is not a key of a cylinder. Did you mean length?"),
        ({"geometry.length": None}, "geometry.length is missing"),
        ({"geometry.shape": "cilinder"}, "Did you mean cylinder?"),
        ({"geometry.length": 0}, "geometry.length = 0 must be greater than zero"),
        ({"geometry.diameter": "-3 mm"}, 'geometry.diameter = "-3 mm" must be greater than zero'),
        ({"material.conductivity": float("nan")}, "material.conductivity = NaN is not finite"),
        ({"material.name": "coper"}, "Did you mean copper?"),
        ({"material.conductivity": [["400 K", 1], ["300 K", 2]]}, "rises"),
        ({"ambiant.h": 1}, "Did you mean ambient?"),
        ({"ambient.h": -1}, "must not be negative"),
        ({"ambient.h": None}, "ambient.h is missing"),
        ({"ambient.h": "forced"}, "ambient.velocity is missing"),
        ({"ambient.emissivity": 1.2}, "between 0 and 1"),
        ({"base": {"temperature": 310.0, "power": 1}}, "both temperature and power"),
        ({"base.power": 1, "ambient.h": 0}, "no way to leave"),
        ({"boundary.top": INSULATED}, "Did you mean tip?"),
        ({"boundary.tip": {"insulated": True, "h": 3}}, "both insulated and h"),
        ({"region.pins.conductivity": 3}, "not a region"),
        ({"base.select": "xmin"}, "only to"),
        ({"output.points": [[0.04, 0.004, 0.004]]}, "outside the solid"),
        ({"output.sections": ["81 mm"]}, "outside the solid"),
        ({"solver.tolerance": 0}, "solver.tolerance = 0"),
        ({"mesh.order": 3}, "must be 1 or 2"),
        ({"geometry.shape": "cone", "boundary.tip.temperature": 305.0}, "a sharp tip has no area"),
        ({"geometry": SINK | {"pitch": 0.003}}, "overlap or touch: they are 3 mm across, and their centres 3 mm apart"),
        ({"geometry": SINK | {"pitch": 0.008}}, "they span 19 mm, and the plate 18 mm"),
        ({"geometry": SINK | {"pin": PIN | {"shape": "cone", "tip_diameter": 0.007}}}, "overlap"),
        ({"geometry": SINK | {"source": [0.02, 0.01]}}, "20 mm × 10 mm is larger than the plate, 18 mm × 18 mm"),
        ({"geometry": SINK | {"count": [2.5, 3]}}, "whole number"),
        ({"geometry": PLATES | {"count": 20}}, "fins overlap"),
        ({"geometry": TUBES | {"fin_count": 12}}, "fins overlap"),
        ({"geometry": {"shape": "straight", "thickness": 1e-3, "length": 0.1}}, "geometry.width is missing"),
        (
            {"geometry": {"shape": "annular", "inner_diameter": 0.2, "outer_diameter": 0.1, "thickness": 1e-3}},
            "must exceed",
        ),
        ({"geometry": {"shape": "spine", "profile": [[0, 0.01], [0.1, 0], [0.2, 0.01]]}}, "zero before the tip"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(changes, message):
    with pytest.raises(fem3d.InputError) as raised:
        case(ROD).replace(changes)
    assert message in str(raised.value)


def test_each_class_checks_its_own_keys():
    with pytest.raises(fem3d.InputError, match=r"geometry\.side = -1"):
        fem3d.Square(side=-1, length=1)
    assert fem3d.Square(side=np.float32(0.5), length="1 m") == fem3d.Square(side=0.5, length=1)


def test_setting_a_key_replaces_its_rivals():
    steel = case(BAR, boundary={"tip": INSULATED}).replace(
        {"material.name": "steel", "base.power": "2 W", "boundary.tip.h": 9}
    )
    assert (steel.material.conductivity, steel.base.temperature, steel.condition("tip").h) == (49.8, None, 9)
    assert steel.replace({"material.name": "Aluminum"}).material.conductivity == 202.4


def test_items_of_lists_can_be_set():
    assert case(SINK).replace({"geometry.plate[0]": "4 mm", "geometry.count": 2}).geometry.plate == (
        0.004,
        0.018,
        0.018,
    )


def test_one_value_sets_a_patch_that_the_case_lacked():
    patched = case(SINK).replace({"geometry.source": "12 mm"})
    assert patched.geometry.source == (0.012, 0.012)
    assert patched.replace({"geometry.source": None}).geometry.source is None


def test_staggered_pins_keep_their_count_and_stay_on_the_plate():
    for diameter in (0.002, 0.003, 0.0045):
        centres = case(SINK | {"layout": "staggered", "pin": PIN | {"diameter": diameter}}).geometry.pattern.centres()
        assert centres.shape == (3, 3, 2)
        assert np.abs(centres).max() + diameter / 2 < 0.009
        assert centres[0, 1, 0] - centres[0, 0, 0] == pytest.approx((centres[1, 0, 0] - centres[0, 0, 0]) / 2)


def test_a_case_survives_pickling():
    assert pickle.loads(pickle.dumps(case(SINK))) == case(SINK)
