import pickle

import pytest

import fem3d
from fem3d.case import units
from fem3d.case.case import Case
from fem3d.case.keys import NAMED_TABLES, TABLES, Key, assign, lookup
from fem3d.errors import UnknownKeyError

NAMES = ["Top", "top", "fins", "pins", "Fin 1.2", "côté-A", "7", "a.h", "fin[1]"]
FROM_FILE = {
    "geometry": {"shape": "file", "path": "part.msh", "unit": "mm"},
    "material": {"conductivity": 200},
    "base": {"temperature": 350},
    "ambient": {"temperature": 300, "h": 10},
    "boundary": {name: {"h": 1.0} for name in NAMES},
}


def test_the_tables_are_those_of_a_case():
    assert set(TABLES) == set(Case.model_fields)
    assert set(NAMED_TABLES) == {name for name, own in Case.model_fields.items() if own.default_factory is dict}


def test_a_key_is_parsed_into_its_parts():
    key = pickle.loads(pickle.dumps(Key(" Region.Fin 1.2.Conductivity[0]")))
    assert (key, key.dotted()) == ("region.Fin 1.2.conductivity[0]", "region.Fin 1.2.conductivity.0")
    assert (key.steps, key.kind) == (("region", "Fin 1.2", "conductivity", "0"), units.CONDUCTIVITY)
    with pytest.raises(AttributeError):
        key.leaf = "h"


@pytest.mark.parametrize("name", NAMES)
def test_each_group_of_a_file_can_be_set_alone(name):
    changed = Case.from_dict(FROM_FILE).replace({f"boundary.{name}.h": 5})
    assert {own: table.h for own, table in changed.boundary.items()} == dict.fromkeys(NAMES, 1) | {name: 5}


def test_a_group_is_found_in_any_letter_case_unless_it_is_quoted():
    assert lookup(FROM_FILE, "boundary.CÔTÉ a.h") == 1
    assert list(assign(FROM_FILE, {'boundary."Fins".h': 5})["boundary"]) == [*NAMES, "Fins"]


@pytest.mark.parametrize(
    "pair", [("boundary.TIP.h", "boundary.tip.h"), ("region.fins.conductivity", "region.pins.conductivity")]
)
def test_two_spellings_of_one_key_are_refused(pair):
    with pytest.raises(fem3d.InputError, match="twice"):
        fem3d.sweep("pin-sink", dict.fromkeys(pair, "10,20"), model="1d")
    with pytest.raises(fem3d.InputError, match="twice"):
        fem3d.optimize("pin-sink", dict.fromkeys(pair, (10, 20)), minimize="resistance", model="1d")


def test_rows_keep_the_group_as_it_was_typed():
    study = fem3d.sweep("square", {"Boundary.TIP.H": [10, 20]}, model="1d", jobs=1)
    assert next((type(key), key) for key in study.rows[0]) == (str, "boundary.TIP.h")
    assert study.rows[0]["heat_rate"] < study.rows[1]["heat_rate"]


def test_only_a_wrong_name_is_an_unknown_key():
    for key in ("geometry.lenght", "boundary.lid.h", "ambient.h.x", "geometry..length"):
        with pytest.raises(UnknownKeyError):
            fem3d.load_case("square", {key: 1})
    study = fem3d.sweep("square", {"material.name": ["copper", "is not a key"]}, model="1d", jobs=1)
    assert [row["status"] for row in study.rows] == ["ok", "invalid"]
