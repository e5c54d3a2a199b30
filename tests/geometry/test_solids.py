"""The true measures of CAD, and the solids that fem3d writes. Sizes are in mm."""

import gmsh
import numpy as np
import pytest
from helpers import PIN, PLATES, SINK, TUBES, case, on_file, solved

import fem3d
from fem3d.geometry.formats.cad.measures import true_measures
from fem3d.geometry.session import gmsh_model


def wavy_prism(occ):
    """A prism 10 deep whose side is one long spline. Returns its volume and area, from a dense polygon."""
    crests = [occ.addPoint(x, 6 + 1.5 * np.sin(x * (1 + x / 40)), 0) for x in np.linspace(0, 20, 60)]
    right, left = occ.addPoint(20, 0, 0), occ.addPoint(0, 0, 0)
    curves = [
        occ.addSpline(crests),
        occ.addLine(crests[-1], right),
        occ.addLine(right, left),
        occ.addLine(left, crests[0]),
    ]
    occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))], 0, 0, 10)
    occ.remove([(0, point) for point in crests[1:-1]])
    occ.synchronize()
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curves[0])
    x, y, _ = gmsh.model.getValue(1, curves[0], np.linspace(low, high, 50_000)).reshape(-1, 3).T
    cap, outline = np.diff(x) @ (y[1:] + y[:-1]) / 2, np.hypot(np.diff(x), np.diff(y)).sum() + y[0] + y[-1] + 20
    return 10 * cap, 2 * cap + 10 * outline


def test_a_spline_solid_has_its_true_measures_and_converges(tmp_path):
    with gmsh_model():
        volume, area = wavy_prism(gmsh.model.occ)
        assert abs(sum(gmsh.model.occ.getMass(*face) for face in gmsh.model.getEntities(2)) / area - 1) > 1e-3
        gmsh.write(str(tmp_path / "a.step"))
    found = fem3d.inspect(tmp_path / "a.step")
    assert (found.volume * 1e9, found.area * 1e6) == pytest.approx((volume, area), rel=2e-5)
    result = solved(on_file(tmp_path / "a.step", None), 1e5, 10, {"power": 1, "select": "ymin"})
    assert result.resistance == pytest.approx(1e6 / (10 * (area - 200)), rel=1e-3)
    assert result.volume * 1e9 == pytest.approx(volume, rel=1e-3)


def test_measures_hold_with_seams_poles_holes_voids_and_shared_faces():
    with gmsh_model():
        occ = gmsh.model.occ
        volume, area = wavy_prism(occ)
        egg = [(3, occ.addSphere(0, 0, 0, 1))]
        occ.dilate(egg, 0, 0, 0, 2, 1, 1)
        occ.translate(egg, 5, 2, 5)
        prism, _ = occ.cut([(3, 1)], [*egg, (3, occ.addCylinder(14, 2, -1, 0, 0, 12, 1))])
        (prism,), (foot,) = occ.fragment(prism, [(3, occ.addBox(1, -2, 1, 5, 2, 5))])[1]
        occ.synchronize()
        measures = true_measures(gmsh)
        faces = gmsh.model.getBoundary([prism], oriented=False)
    assert measures[prism].size == pytest.approx(volume - 8 * np.pi / 3 - 10 * np.pi, rel=2e-5)
    assert measures[foot].size == pytest.approx(50)
    spheroid = 2 * np.pi * (1 + 4 * np.pi / (3 * np.sqrt(3)))
    assert sum(measures[face].size for face in faces) == pytest.approx(area + spheroid + 18 * np.pi, rel=2e-5)


PINS = SINK | {"count": [2, 2]}
SINKS = {
    "plate fins": PLATES | {"count": 3},
    "round pins": PINS,
    "cones": PINS | {"pin": PIN | {"shape": "cone"}},
    "square pins": PINS | {"pin": {"shape": "square", "side": 0.003, "length": 0.01}},
    "parabolic pins": PINS | {"pin": PIN | {"shape": "spine", "profile": "convex"}},
    "tapered fins": PLATES | {"count": 3, "fin": PLATES["fin"] | {"profile": "trapezoidal", "tip_thickness": 0.0005}},
}


@pytest.mark.parametrize("suffix", [".step", ".brep"])
@pytest.mark.parametrize(
    "name", [*list(SINKS)[:1], *(pytest.param(n, marks=pytest.mark.long) for n in list(SINKS)[1:])]
)
def test_a_sink_of_one_material_is_one_solid_that_solves_the_same(tmp_path, name, suffix):
    direct = solved(SINKS[name], 200, 50, {"power": 1})
    path = fem3d.mesh(direct.case, tmp_path / f"sink{suffix}")
    assert set(fem3d.inspect(path, "mm").volumes) == {"solid1"} | ({"sink"} if suffix == ".step" else set())
    again = solved(on_file(path), 200, 50, {"power": 1, "select": "base" if suffix == ".step" else "xmin"})
    assert (again.resistance, again.volume) == pytest.approx((direct.resistance, direct.volume), rel=1e-3)


@pytest.mark.parametrize(
    ("tables", "names"),
    [
        ({"region": {"pins": {"conductivity": 50}}}, ["sink"]),
        ({"region": {"pins": {"conductivity": 400}}}, ["pins"] * 4 + ["plate"]),
        ({"region": {"pins": {"power": 1}}}, ["pins"] * 4 + ["plate"]),
        ({"contact": {"glue": {"between": ["plate", "pins"], "resistance": 1e-4}}}, ["pins"] * 4 + ["plate"]),
    ],
)
def test_regions_stay_apart_only_if_the_case_tells_them_apart(tmp_path, tables, names):
    text = fem3d.mesh(case(PINS, **tables), tmp_path / "sink.step").read_text()
    assert sorted(body.split("'")[1] for body in text.split("MANIFOLD_SOLID_BREP")[1:]) == names


@pytest.mark.long
def test_a_finned_tube_is_written_as_its_fins(tmp_path):
    direct = solved(TUBES)
    again = solved(on_file(fem3d.mesh(direct.case, tmp_path / "fins.step"), None))
    from_bare_tubes = 50 * 2 * np.pi * 0.01 * (0.012 - 3 * 0.001)
    assert again.heat_rate == pytest.approx(direct.heat_rate - from_bare_tubes, rel=1e-3)
