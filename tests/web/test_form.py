"""The form holds any case whole, and the pictures hold the field."""

import tomllib
from typing import ClassVar

import numpy as np
import pytest
from helpers import ROD, SINK, TUBES, case

import fem3d
from fem3d.case.load import case_text, examples
from fem3d.case.model import Size
from fem3d.case.shapes.shape import SHAPES, FinnedShape
from fem3d.cells.skin import area_vectors
from fem3d.web import scene, starters
from fem3d.web.entries import keys_of
from fem3d.web.form import form_of

TABLES = "material", "base", "ambient"
AWKWARD = """
name = "[draft] 'one', \\"two\\""
[Geometry]
Shape = "file"
path = "a [1].step"
leave-out = ["Air, inside", "it's"]
[material]
conductivity = [["300 K", 12], ["900 K", "21,5"]]
[region."a.b [0]"]
[region.007]
power = 1e-3
[contact.__proto__]
between = ["a.b [0]", "007"]
resistance = 1e-4
[source."5"]
size = "4 mm"
power = "1 1/2 W"
contact_resistance = "0.2 K/W"
select = [{near = [0, "1 mm", 0]}, "12"]
[ambient]
temperature = "20 °C"
h = 5
[boundary.top]
insulated = true
select = "[top]"
"""


def entries_of(group, is_named=False):
    """What the page would send."""
    if is_named:
        yield group.steps, ""
    for field in group.fields:
        for n, text in enumerate(field.texts):
            yield (*field.steps, n) if field.parts else field.steps, text
    for inner in group.groups:
        yield from entries_of(inner, group.takes_names)


def through_the_form(keys):
    return fem3d.Case.from_dict(keys_of(list(entries_of(form_of(keys)))), typed=True)


@pytest.mark.parametrize("text", [AWKWARD, *map(fem3d.example, examples())], ids=["awkward", *examples()])
def test_a_case_comes_through_the_form_unchanged(text):
    expected = fem3d.Case.from_dict(tomllib.loads(text), typed=True)
    assert through_the_form(tomllib.loads(text)) == expected
    assert through_the_form(tomllib.loads(case_text(expected))) == expected


def test_a_new_key_needs_no_second_description(monkeypatch):
    monkeypatch.setitem(SHAPES, "ribbed", None)

    class Ribbed(fem3d.Cylinder):
        shape: ClassVar[str] = "ribbed"
        rib_pitch: Size

    (geometry,) = (group for group in form_of({"geometry": {"shape": "ribbed"}}).groups if group.key == "geometry")
    assert "ribbed" in geometry.fields[0].offers
    assert (geometry.fields[-1].key, geometry.fields[-1].hint) == ("geometry.rib_pitch", "e.g. 20 mm")


def test_each_shape_that_is_picked_makes_a_whole_case():
    keys = starters.example_keys("small-sink")
    for shape in (
        "square",
        "cylinder",
        "cone",
        "spine",
        "straight",
        "annular",
        "pin_array",
        "plate_fin",
        "finned_tube",
    ):
        own = through_the_form(starters.reshaped(keys, ("geometry", "shape"), shape))
        assert isinstance(own.geometry, FinnedShape)
        assert (own.geometry.shape, own.material.name) == (shape, "6063")
    for shape in ("square", "cone", "spine", "cylinder"):
        keys = starters.reshaped(keys, ("geometry", "pin", "shape"), shape)
        pin = through_the_form(keys).geometry.pin
        assert (pin.shape, pin.outline.base, pin.outline.length) == (shape, 0.003, 0.025)


def test_a_dropped_part_keeps_the_material_but_no_correlation():
    part = {"geometry": {"shape": "file", "path": "a.step"}} | {t: starters.example_keys("square")[t] for t in TABLES}
    own = through_the_form(starters.with_kept(part, starters.example_keys("led-sink")))
    assert (own.material.name, own.ambient.h) == ("6063", 5)


@pytest.mark.parametrize(
    ("geometry", "axis", "at", "area"),
    [
        (ROD, 0, 0.03, np.pi * 0.005**2),
        (ROD, 1, -0.003, 0.008 * 0.08),
        (SINK | {"source": [0.005, 0.005]}, 2, -0.006, 0.003 * 0.018 + 3 * 0.003 * 0.012),
        (TUBES, 2, 0.01, 3 * 0.001 * 0.04),
    ],
)
def test_a_cut_has_the_section_s_area_and_temperatures(geometry, axis, at, area):
    result = fem3d.solve(case(geometry))
    solid, drawn = scene.temperatures(result)
    cut = solid.cut(axis, at)
    assert np.linalg.norm(area_vectors(cut[..., :3]), axis=1).sum() == pytest.approx(area, rel=5e-3)
    assert np.allclose(drawn["box"], result.case.geometry.bounds, atol=0.002)

    middles, (low, high) = cut[:: len(cut) // 30].mean(axis=1), drawn["limits"]
    assert low + (high - low) * middles[:, 3] == pytest.approx(
        result.temperature(middles[:, :3]), abs=0.01 * (high - low)
    )
