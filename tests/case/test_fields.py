"""A key's unit comes from its field. These two pins use the same names for different things."""

from typing import Annotated, ClassVar

import pytest
from helpers import SINK, case

import fem3d
from fem3d.case import units
from fem3d.case.fields import Declared
from fem3d.case.keys import TABLES, Key
from fem3d.case.load import case_text
from fem3d.case.model import Count, Size, Temperature, measured
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import Profile
from fem3d.case.shapes.shape import SHAPES
from fem3d.output.commands.keys import Shown
from fem3d.web.form import form_of
from fem3d.workflows.designs import designs_of


@pytest.fixture
def shapes(monkeypatch):
    assert Key("geometry.depth").kind is None  # and so it is parsed before the shapes are known
    for name in ("peg", "stack"):
        monkeypatch.setitem(SHAPES, name, None)  # so that they are forgotten afterwards

    class Peg(Pin):
        shape: ClassVar[str] = "peg"

        bore: Size
        depth: Size
        tubes: Count = 1
        source: Temperature = 300.0

        @property
        def outline(self):
            return Profile.between(self.depth * self.tubes, self.bore, self.bore)

    class Stack(Pin):
        shape: ClassVar[str] = "stack"

        bore: Annotated[float, measured(units.AREA, "positive")]
        depth: Count
        length: float = 1.0

        @property
        def outline(self):
            return Profile.between(0.005 * self.depth * self.length, self.bore**0.5, self.bore**0.5)

    return case(Peg(bore="4 mm", depth="20 mm")), case(Stack(bore="16 mm^2", depth=4))


def test_each_shape_gives_a_name_its_own_kind(shapes):
    peg, stack = shapes
    assert [Shown.of("geometry.bore", each).unit for each in shapes] == ["mm", "cm²"]
    assert [Key("geometry.depth").for_shape_of(each).whole for each in shapes] == [False, True]
    assert Key("geometry.length").for_shape_of(stack).kind is units.NUMBER
    assert Key("geometry.depth").kind is None
    assert Key("geometry.pin.bore").for_shape_of(case(SINK | {"pin": peg.geometry})).kind is units.LENGTH


def test_a_new_shape_s_keys_are_set_and_saved(shapes, tmp_path):
    (tmp_path / "peg.toml").write_text(case_text(shapes[0]))
    peg = fem3d.load_case(tmp_path / "peg.toml", {"geometry.tubes": "3", "geometry.source": 350}).geometry
    assert (peg.tubes, peg.source) == (3, 350)


def test_a_new_shape_s_keys_are_swept(shapes):
    peg, stack = shapes
    assert designs_of(peg, {Key("geometry.depth"): "1cm:3cm:3"}, None, None).rows == [(0.01,), (0.02,), (0.03,)]
    assert designs_of(stack, {Key("geometry.depth"): "1:3:9"}, None, None).rows == [(1,), (2,), (3,)]
    assert designs_of(stack, {}, {"bore [cm^2]": [1, 2]}, None).rows == [(1e-4,), (2e-4,)]
    both = designs_of(peg, {Key("geometry.shape"): "peg,stack", Key("geometry.bore"): ["4 mm"]}, None, None)
    assert both.rows == [("peg", "4 mm"), ("stack", "4 mm")]  # so that the stack refuses it


def test_a_new_shape_s_keys_are_optimised(shapes):
    best = fem3d.optimize(
        shapes[1], {"geometry.depth": "2:6"}, maximize="heat_rate", subject_to="geometry.bore<=1cm^2", model="1d"
    )
    assert (best.best, best.constraints[0]["limit"]) == ({"geometry.depth": 6}, 1e-4)


def test_the_page_offers_a_new_shape_s_keys(shapes):
    (geometry,) = (group for group in form_of(shapes[1].to_dict()).groups if group.key == "geometry")
    assert [(field.has_kind, field.hint) for field in geometry.fields[1:3]] == [(True, "e.g. 20 cm^2"), (True, "")]


def test_every_number_of_a_case_has_a_kind():
    models = [model for model in (*TABLES.values(), *SHAPES.values()) if model is not str]
    fields = [(name, Declared.of(field)) for model in models for name, field in model.model_fields.items()]
    lacking = {name for name, field in fields if "float" in str(field.types) and not field.kind}
    assert lacking == {"fan", "profile"}  # tables, whose columns differ


def test_a_misspelt_key_of_an_optimisation_is_named():
    with pytest.raises(fem3d.InputError, match="Did you mean count"):
        fem3d.optimize(case(SINK), {"geometry.cuont": "2:4"}, minimize="resistance")
