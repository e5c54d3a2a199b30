"""A new profile is one class: these two are known to nothing but this file."""

from typing import ClassVar

import numpy as np
import pytest
from helpers import SINK, case, solved

import fem3d
from fem3d import theory
from fem3d.case.model import Size
from fem3d.case.shapes.fins import Pin
from fem3d.case.shapes.profile import Profile
from fem3d.case.shapes.shape import SHAPES
from fem3d.geometry import solids
from fem3d.geometry.session import gmsh_model

KNOWN = dict(SHAPES)


class Frustum(Pin):
    shape: ClassVar[str] = "frustum"

    side: Size
    length: Size

    @property
    def outline(self):
        return Profile.between(self.length, self.side, self.side / 3)


class Bullet(Frustum):
    shape: ClassVar[str] = "bullet"
    is_round: ClassVar[bool] = True

    @property
    def outline(self):
        return Profile.between(self.length, self.side, 0.0, power=0.8)


SHAPES.clear()
SHAPES.update(KNOWN)  # other tests list the shapes
# Each with its size along the length as a share of the base's, and its area over the square of that size
PROFILES = [(Frustum, lambda s: 1 - 2 * s / 3, 1.0), (Bullet, lambda s: (1 - s) ** 0.8, np.pi / 4)]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for own in (Frustum, Bullet):
        monkeypatch.setitem(SHAPES, own.shape, own)


@pytest.mark.parametrize(("shape", "taper", "fill"), PROFILES)
def test_the_1d_model_and_both_engines_follow_it(shape, taper, fill):
    def size(x):
        return 0.001 * taper(x / 0.04)

    thin = theory.general_fin(0.04, lambda x: fill * size(x) ** 2, lambda x: 4 * fill * size(x), 200, 20)
    for engine in ("fast", "scikit-fem"):
        result = solved(shape(side=0.001, length=0.04), 200, 20, solver={"engine": engine})
        assert result.one_d.heat_rate == pytest.approx(thin.heat_rate, rel=1e-6)
        assert result.heat_rate == pytest.approx(thin.heat_rate, rel=3e-4)


@pytest.mark.parametrize(("shape", "taper", "fill"), PROFILES)
def test_its_solid_and_an_array_of_it_have_its_volume(shape, taper, fill, tmp_path):
    pin, share = shape(side=0.003, length=0.012), np.linspace(0, 1, 20_001)
    volume = fill * 0.003**2 * 0.012 * np.trapezoid(taper(share) ** 2, share)
    solids.write_solid(pin, str(tmp_path / "pin.brep"))  # here, since a child process would not know the class
    with gmsh_model() as gmsh:
        made = gmsh.model.occ.importShapes(str(tmp_path / "pin.brep"))
        assert sum(gmsh.model.occ.getMass(*solid) for solid in made) == pytest.approx(1e9 * volume, rel=1e-5)
    sink = fem3d.solve(case(SINK | {"pin": pin}, 200, 20))
    assert sink.volume == pytest.approx(0.003 * 0.018**2 + 9 * volume, rel=1e-6)
    assert sink.to_pyvista().volume == pytest.approx(sink.volume, rel=0.01)
    assert sink.heat_rate == pytest.approx(sink.one_d.heat_rate, rel=0.01)
