"""A new family of shapes is one class: this bracket is known to nothing but this file.

Its reference is the same solid drawn by hand in a BREP file, which takes none of the shape's code.
"""

from typing import ClassVar

import numpy as np
import pytest
from plates import write_blocks

import fem3d
from fem3d.case.model import Size
from fem3d.case.shapes.shape import MM, SHAPES, BuiltIn
from fem3d.results.result import answer_of
from fem3d.web.form import form_of


class LBracket(BuiltIn):
    """A foot that lies on x = 0, and a leg that stands on its edge."""

    shape: ClassVar[str] = "l_bracket"
    noun: ClassVar[str] = "an L-bracket"
    boundaries: ClassVar[tuple[str, ...]] = ("side", "tip", "underside")
    regions: ClassVar[tuple[str, ...]] = ("foot", "leg")
    mounting_face: ClassVar[str] = "underside"

    gauge: Size
    reach: Size
    rise: Size
    depth: Size

    @property
    def mirrors(self):
        return False, True

    def solid(self, geometry, mirrors):
        gauge, reach, rise, depth = MM * np.array([self.gauge, self.reach, self.rise, self.depth])
        foot = geometry.add_box([0, 0, -depth / 2], [gauge, reach, depth])
        leg = geometry.add_box([gauge, 0, -depth / 2], [rise, gauge, depth])
        return {"foot": [foot.dim_tag], "leg": [leg.dim_tag]}

    def face_name(self, face):
        if face.lies_at("x", 0):
            return "base"
        return "tip" if face.lies_at("x", self.gauge + self.rise) else "side"


del SHAPES[LBracket.shape]  # other tests list the shapes
BRACKET = {"shape": "l_bracket", "gauge": "3 mm", "reach": "16 mm", "rise": "14 mm", "depth": "12 mm"}
CHIP = {"size": 0.006, "at": [0.009, 0], "power": 1, "junction_resistance": 2}
TABLES = {"material": {"name": "steel"}, "ambient": {"temperature": 300.0, "h": 60}, "solver": {"tolerance": 5e-3}}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(SHAPES, LBracket.shape, LBracket)


@pytest.fixture
def drawn(tmp_path):
    return write_blocks(tmp_path / "bracket.brep", (0, 0, -6, 3, 16, 12), (3, 0, -6, 14, 3, 12))


def held(**changes):
    return fem3d.Case(geometry=BRACKET, base={"temperature": 340.0}, **TABLES).replace(changes)


def with_chip(**changes):
    return fem3d.Case(geometry=BRACKET, source={"a": CHIP}, **TABLES).replace(changes)


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_both_engines_solve_half_of_it(engine, drawn):
    result = fem3d.solve(held(**{"solver.engine": engine}))
    truth = fem3d.solve(fem3d.Case(geometry=drawn, base={"temperature": 340.0, "select": "xmin"}, **TABLES))
    assert result.converged and result.one_d is None and answer_of(result).mesh.symmetry.copies == 2
    assert result.heat_rate == pytest.approx(truth.heat_rate, rel=result.error.heat_rate + truth.error.heat_rate)
    assert (result.volume, result.boundaries["tip"].area) == pytest.approx((12 * 3 * 30e-9, 36e-6))


@pytest.mark.parametrize(("at", "copies"), [([0.009, 0], 2), ([0.009, 0.002], 1)])
def test_it_takes_a_chip_a_joint_and_radiation(at, copies, drawn):
    chip, radiating = CHIP | {"at": at}, {"ambient.emissivity": 0.9}

    def joint(*between):
        return {"contact": {"glue": {"between": between, "resistance": 1e-4}}}

    result = fem3d.solve(with_chip(source={"a": chip}, **radiating, **joint("foot", "leg")))
    tables = {"source": {"a": chip | {"select": "xmin"}}, "boundary": {"back": {"select": "xmin", "insulated": True}}}
    truth = fem3d.solve(fem3d.Case(geometry=drawn, **tables, **TABLES).replace(radiating | joint("solid1", "solid2")))
    assert answer_of(result).mesh.symmetry.copies == copies
    assert result.sources["a"].junction_temperature == pytest.approx(
        truth.sources["a"].junction_temperature, abs=result.error.temperature + truth.error.temperature
    )
    assert result.radiated == pytest.approx(truth.radiated, rel=5e-3)


def test_its_warm_up_ends_in_its_steady_state():
    case = with_chip(**{"solver.tolerance": 0.03, "ambient.emissivity": 0.5})
    steady, result = fem3d.solve(case), fem3d.transient(case, times=[1e4])
    assert result.peak["temperature"] == pytest.approx(
        steady.max_temperature, abs=steady.error.temperature + result.error["temperature"]
    )


def test_its_keys_can_be_swept_in_their_own_units():
    rows = fem3d.sweep(held(), {"geometry.rise": "14mm,20mm"}, jobs=1).rows
    assert [row["geometry.rise"] for row in rows] == pytest.approx([0.014, 0.02])
    assert (
        rows[0]["heat_rate"] == pytest.approx(fem3d.solve(held()).heat_rate) and rows[1]["volume"] > rows[0]["volume"]
    )


def test_it_can_be_optimised():
    case = held(**{"solver.tolerance": 0.05})
    found = fem3d.optimize(case, {"geometry.rise": "5mm:30mm"}, maximize="heat_rate", subject_to="volume<=1.08cm^3")
    assert found.best["geometry.rise"] == pytest.approx(0.014, rel=2e-3)


@pytest.mark.parametrize(("name", "unit"), [("bracket.step", None), ("bracket.vtu", "m")])
def test_it_is_written_with_its_names(name, unit, tmp_path):
    case = held(**{"region.leg.name": "copper"})
    geometry = {"shape": "file", "path": fem3d.mesh(case, tmp_path / name), "unit": unit}
    first, again = fem3d.solve(case), fem3d.solve(case.replace({"geometry": geometry}))
    assert again.heat_rate == pytest.approx(first.heat_rate, rel=2 * case.tolerance)
    assert again.boundaries["tip"].area == pytest.approx(36e-6)


def test_the_page_has_its_form_and_shows_its_answer():
    from fem3d.web.jobs import Jobs

    keys = {"geometry": BRACKET, "source": {"a": CHIP}, **TABLES, "ambient": {"temperature": "300 K", "h": 60}}
    fields = next(group for group in form_of(keys).groups if group.key == "geometry").fields
    assert [field.key for field in fields if field.has_kind] == [f"geometry.{key}" for key in list(BRACKET)[1:]]
    assert Jobs(lambda message: None).solve(keys)["figures"][0]["label"] == "junction of a"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"source.a.at": [0.03, 0]}, "source.a overhangs"),
        ({"ambient.h": "natural"}, "ambient.h"),
        ({"boundary.rim.h": 5}, "not among the boundaries of an L-bracket"),
        ({"mesh.cells": "hex"}, "mesh.cells"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(changes, words):
    with pytest.raises(fem3d.InputError, match=words):
        fem3d.solve(with_chip(**changes))
