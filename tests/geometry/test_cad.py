import signal
from concurrent.futures import ThreadPoolExecutor

import gmsh
import numpy as np
import pytest
from helpers import AMBIENT, BAR, INSULATED, ROD, SINK, case, on_file, solved

import fem3d
from fem3d import child as worker
from fem3d.fem.laws import SIGMA
from fem3d.geometry import file as source
from fem3d.geometry.session import gmsh_model
from fem3d.theory import ExactCylinder

XMIN = {"temperature": AMBIENT + 1, "select": "xmin"}
CONE = {"shape": "cone", "diameter": 0.01, "length": 0.06}


def boxes(path, *corners):
    with gmsh_model():
        for corner in corners:
            gmsh.model.occ.addBox(*corner, 20, 10, 10)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".inp", ".vtk", ".med", ".STEP"])
@pytest.mark.parametrize(
    ("geometry", "base"),
    [
        pytest.param(BAR, None, marks=pytest.mark.long),
        (CONE, None),
        (SINK | {"count": [2, 2], "source": [0.01, 0.008]}, {"power": 1}),
    ],
    ids=["bar", "cone", "sink"],
)
def test_round_trip(tmp_path, geometry, base, suffix):
    tables = {"boundary": {"underside": INSULATED}, "region": {"pins": {"conductivity": 120}}} if base else {}
    own = case(geometry, 200, 25, base, **tables)
    path = fem3d.mesh(own, tmp_path / "żebro 1" / f"my part{suffix}")
    direct, again = fem3d.solve(own), solved(on_file(path, None if suffix == ".STEP" else "m"), 200, 25, base, **tables)
    assert again.resistance == pytest.approx(direct.resistance, rel=1e-3 if base or suffix == ".STEP" else 1e-4)
    assert {name: b.area for name, b in again.boundaries.items()} == pytest.approx(
        {name: b.area for name, b in direct.boundaries.items() if b.area}, rel=2e-3
    )


def test_an_export_never_replaces_another_file(tmp_path):
    (tmp_path / "a.vtu").write_text("mine")
    with pytest.raises(fem3d.InputError, match="did not write"):
        fem3d.mesh(case(BAR), tmp_path / "a.vtu")
    assert (tmp_path / "a.vtu").read_text() == "mine"


def test_cad_is_refined_to_the_tolerance(tmp_path):
    path = fem3d.mesh(case(BAR), tmp_path / "a.brep")
    result = solved(on_file(path), h=5000, base=XMIN, solver={"tolerance": 5e-4})
    assert abs(result.heat_rate / solved(BAR, h=5000).heat_rate - 1) <= result.error.heat_rate <= 5e-4


def test_a_step_file_is_in_the_unit_that_it_declares(tmp_path):
    text = boxes(tmp_path / "mm.step", (0, 0, 0)).read_text()
    (tmp_path / "cm.step").write_text(text.replace(".MILLI.", ".CENTI."))
    result = solved(on_file(tmp_path / "cm.step", "mm"), h=5, base=XMIN)
    assert result.volume == pytest.approx(2e-3)
    assert "declares its unit as cm" in result.warnings[0]


def test_an_assembly_is_joined_where_it_touches(tmp_path):
    tables = {
        "region": {"solid2": {"conductivity": 200}},
        "boundary": {"end": {"select": "xmax", "temperature": AMBIENT}},
    }
    result = solved(on_file(boxes(tmp_path / "a.step", (0, 0, 0), (20, 0, 0)), None), h=0, base=XMIN, **tables)
    assert result.heat_rate == pytest.approx(1 / (4 + 1))


@pytest.mark.parametrize(
    ("corner", "message"),
    [((15, 0, 0), r"overlap.*500 mm³ around \(17.5, 5, 5\)"), ((21, 0, 0), r"loose part, solid2 around \(31, 5, 5\)")],
)
def test_overlapping_and_loose_solids_are_reported(tmp_path, corner, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(case(on_file(boxes(tmp_path / "a.step", (0, 0, 0), corner), None), base=XMIN))


def test_a_ball_has_no_flat_face(tmp_path):
    with gmsh_model():
        gmsh.model.occ.addSphere(0, 0, 0, 10)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "a.step"))
    with pytest.raises(fem3d.InputError, match="no flat face"):
        fem3d.solve(case(on_file(tmp_path / "a.step", None), base=XMIN))
    assert "no flat face" in fem3d.inspect(tmp_path / "a.step").warnings[0]


def test_a_half_ball_radiates_freely(tmp_path):
    """A convex body sees none of itself."""
    with gmsh_model():
        gmsh.model.occ.addSphere(0, 0, 0, 10, angle1=0)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "a.step"))
    base = {"temperature": 400.0, "select": "zmin"}
    result = solved(on_file(tmp_path / "a.step", None), 1e6, 0, base, {"emissivity": 0.8})
    assert result.radiated == pytest.approx(0.8 * SIGMA * 2 * np.pi * 0.01**2 * (400.0**4 - AMBIENT**4), rel=1e-3)


@pytest.mark.parametrize(("geometry", "accuracy"), [(ROD, 1e-3), (SINK | {"count": [4, 4]}, 0.015)])
def test_a_file_radiates_as_the_shape_that_it_holds(tmp_path, geometry, accuracy):
    keys = {"k": 200, "h": 0, "base": {"temperature": 400.0}, "ambient": {"emissivity": 1}}
    path = fem3d.mesh(case(geometry, **keys), tmp_path / "a.vtu")
    assert solved(on_file(path, "m"), **keys).radiated == pytest.approx(solved(geometry, **keys).radiated, rel=accuracy)


def test_a_damaged_solid_and_a_crash_end_in_a_message(tmp_path, monkeypatch):
    path = boxes(tmp_path / "a.step", (0, 0, 0))
    whole = path.read_text()
    for text in (whole[: len(whole) // 2], whole[:1500] + whole[-1500:]):
        path.write_text(text)
        with pytest.raises(fem3d.InputError, match=r"truncated|damaged|no solid"):
            fem3d.inspect(path)
    path.write_text(whole)
    monkeypatch.setattr(source, "in_child", lambda *job: worker.in_child("os:abort"))
    with pytest.raises(fem3d.InputError, match="crashed"):
        fem3d.inspect(path)


def test_gmsh_is_left_as_it_was_found_and_works_in_threads():
    def heat_rate(length):
        """This engine meshes a single fin with gmsh, in this process."""
        return solved(ROD | {"length": length}, solver={"engine": "scikit-fem", "tolerance": 1e-3}).heat_rate

    handler, lengths = signal.getsignal(signal.SIGINT), (0.02, 0.04, 0.08)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.ElementOrder", 3)
        found = [heat_rate(0.03)]
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities(3), gmsh.option.getNumber("Mesh.ElementOrder")) == (
            "mine",
            [(3, 1)],
            3,
        )
    finally:
        gmsh.finalize()
    with ThreadPoolExecutor(3) as threads:
        found += threads.map(heat_rate, lengths)
    exact = [ExactCylinder(length=length, conductivity=50, h=50, diameter=0.01) for length in (0.03, *lengths)]
    assert found == pytest.approx([pin.heat_rate for pin in exact], rel=1e-3)
    assert signal.getsignal(signal.SIGINT) is handler
