"""h = "computed", on real flows that are small enough to take seconds. They need OpenFOAM, and are never skipped."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import AMBIENT, INSULATED, SINK, TUBES, case, cli, command, on_file

import fem3d
from fem3d.air.flow import iteration, openfoam
from fem3d.air.flow.transfer import Transfer
from fem3d.aliases import Notice
from fem3d.analysis.prepare import flow_plan
from fem3d.case.load import case_text
from fem3d.theory.fluids import fluid_at

FINS = {"shape": "plate_fin", "plate": [0.002, 0.016, 0.02], "count": 3, "fin": {"thickness": 0.001, "length": 0.008}}


def computed(geometry=FINS, base=None, k=200, **ambient):
    return case(geometry, k, "computed", base or {"temperature": AMBIENT + 40}, {"gravity": "-x"} | ambient)


@pytest.fixture(scope="module")
def still():
    return fem3d.solve(computed())


def test_the_solid_and_the_fluid_agree_and_the_plume_carries_the_heat_off(still):
    flow = still.convection["flow"]
    assert still.converged
    assert still.heat_rate == pytest.approx(flow["heat_rate"], rel=0.005)
    assert still.heat_rate == pytest.approx(flow["carried_off"], rel=0.03)
    assert "laminar" in still.convection["correlation"]
    share, (low, high) = still.uncertainty["h"], still.uncertainty["heat_rate"]
    assert share == pytest.approx(np.sqrt(flow["grid"] ** 2 + flow["wavering"] ** 2 + flow["model"] ** 2))
    assert (low, high) == pytest.approx(still.heat_rate * np.array([1 - share, 1 + share]), rel=0.005)
    # h is local: the floor between the fins lies in warm air, and the rim in fresh.
    flux = {name: boundary.heat_rate / boundary.area for name, boundary in still.boundaries.items() if boundary.area}
    assert flux["floor"] < 0.6 * flux["rim"]


@pytest.mark.long
def test_a_powered_step_file_of_it_finds_the_same_temperature(still, tmp_path):
    path = fem3d.mesh(computed(), tmp_path / "sink.step")
    own = computed(on_file(path, None), {"power": still.heat_rate}).replace({"solver.engine": "scikit-fem"})
    assert fem3d.solve(own).base_temperature - AMBIENT == pytest.approx(40, rel=0.01)


def test_the_files_of_a_flow(still, tmp_path):
    names = {path.name for path in still.save(tmp_path)}
    assert (names >= {"air.vtu", "air.png", "h.png"}, still.warnings) == (True, [])
    air = meshio.read(tmp_path / "air.vtu")
    (temperature,), (velocity,) = air.cell_data["temperature"], air.cell_data["velocity"]
    assert len(temperature) == 4 * still.convection["flow"]["cells"]
    assert AMBIENT + 30 < temperature.max() <= AMBIENT + 40
    centres = air.points[air.cells[0].data].mean(axis=1)
    assert velocity[:, 0].max() > 0.05
    assert (velocity[:, 1] * centres[:, 1])[np.abs(centres[:, 1]) > 0.012].mean() < 0  # drawn in from both sides
    assert fem3d.load_case(tmp_path) == still.case


def test_developed_flow_in_a_channel_has_the_exact_nusselt_number_and_friction():
    """Two tall fins flush with the plate's edges make a long, flat channel, in which little heat is conducted back."""
    gap, height, length, speed = 0.001, 0.03, 0.04, 1.5
    fins = {"thickness": 0.001, "length": height}
    channel = {"shape": "plate_fin", "plate": [0.002, 0.003, length], "count": 2, "pitch": 0.002, "fin": fins}
    result = fem3d.solve(computed(channel, {"temperature": AMBIENT + 1}, 1e5, velocity=speed / 3))
    air, found = fluid_at("air", AMBIENT + 0.5), result.convection
    assert (found["flow_rate"], found["bypass"]) == pytest.approx((speed * gap * height, 0))
    # Shah and London, Laminar Flow Forced Convection in Ducts (1978): f Re = 24 (1 − 1.355 a) for a flat duct.
    # Entering and leaving cost about one more velocity head.
    diameter = 2 * gap * height / (gap + height)
    friction = 2 * 24 * (1 - 1.355 * gap / height) * air.viscosity * speed * length / diameter**2
    assert found["pressure_drop"] == pytest.approx(air.density * (friction + speed**2 / 2), rel=0.08)
    capacity = air.density * air.heat_capacity * found["flow_rate"]
    # Nu = 7.54 between isothermal plates is also Shah and London's, and the ε-NTU formula gives the heat.
    units = 7.54 * air.conductivity / (2 * gap) * 2 * height * length / capacity
    assert result.heat_rate == pytest.approx(-capacity * np.expm1(-units), rel=0.01)
    assert result.boundaries["tip"].heat_rate == 0  # it lies against the duct


CURVED = [
    {"shape": "cone", "diameter": 0.008, "length": 0.02},
    {"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.03, "thickness": 0.001},
    SINK | {"count": [2, 2], "layout": "staggered"},
    TUBES | {"tubes": [1, 1]},
]


@pytest.mark.parametrize("gravity", ["-x", "+y"])
@pytest.mark.parametrize("geometry", CURVED, ids=lambda geometry: geometry["shape"])
def test_a_staircase_gives_the_true_surface_its_heat(geometry, gravity):
    """The flux of a uniform vector field is the same through the steps as through the surface that they stand for."""
    plan = flow_plan(computed(geometry, gravity=gravity))
    grid, part, names = plan.grid, plan.part, set(plan.part.names)
    if geometry["shape"] == "finned_tube":
        names.remove("base")  # the fins' bores, which the tube fills
    assert "xyz".index(gravity[1]) not in plan.domain.mirrors
    transfer = Transfer.of(part, list(names), grid, plan.domain)
    seen = transfer.wet & (part.areas > 1e-14 * part.areas.sum())  # a cell that is closed to a line has no normal
    for axis in range(3):
        upward = (grid.wall.axis == axis) * 1.0
        total = plan.domain.copies * upward @ grid.areas(grid.wall)
        flux, _ = transfer.on_triangles(upward, upward, total)
        assert flux @ part.areas == pytest.approx(total)
        np.testing.assert_allclose(flux[seen], np.abs(part.normals[seen, axis]), rtol=0.25, atol=1e-5)


def test_a_mirror_needs_the_solid_its_boundaries_and_the_flow_to_have_it(tmp_path):
    def mirrors(*given, **ambient):
        return set(flow_plan(computed(*given, **ambient)).domain.mirrors)

    assert mirrors() == {1, 2}
    assert mirrors(gravity="-z") == mirrors(velocity=1, duct="open") == {1}
    assert mirrors(SINK | {"count": [2, 2], "layout": "staggered"}) == set()
    bar = fem3d.mesh(computed({"shape": "square", "side": 0.005, "length": 0.01}), tmp_path / "bar.brep")
    lopsided = computed(on_file(bar), {"temperature": 340.0, "select": "xmin"}).replace({"boundary.ymax": INSULATED})
    assert set(flow_plan(lopsided).domain.mirrors) == {2}


@pytest.mark.long
def test_a_fin_is_solved_whole_across_a_flow_that_is_lopsided():
    fin = {"shape": "straight", "thickness": 0.001, "width": 0.02, "length": 0.01}
    result = fem3d.solve(computed(fin, {"temperature": AMBIENT - 20}, k=1, gravity="-z"))
    top, bottom = result.temperature([[0.008, 0, 0.009], [0.008, 0, -0.009]])
    assert (result.heat_rate < 0, top > bottom + 0.3) == (True, True)  # cooled air sinks, so the top meets it fresh


@pytest.mark.parametrize(
    ("own", "model", "message"),
    [
        (lambda: computed(SINK | {"count": [80, 80], "plate": [0.003, 0.5, 0.5]}), "3d", "limit of 2,000,000"),
        (lambda: computed(velocity=1, duct=[0.005, 0.05]), "3d", "smaller than the part"),
        (lambda: computed(duct=[0.05, 0.05]), "3d", "velocity"),
        (lambda: computed(velocity=1, duct="closed"), "3d", "ambient.duct"),
        (lambda: computed().replace({"boundary.tip.ambient_temperature": 280.0}), "3d", "one fluid"),
        (computed, "1d", "needs the 3D model"),
    ],
)
def test_what_cannot_be_computed_is_refused(own, model, message):
    with pytest.raises(fem3d.InputError, match=message):
        fem3d.solve(own(), model)


def test_without_openfoam_the_user_gets_the_command(tmp_path):
    done = cli("solve", "still-air-sink", PATH=str(tmp_path))
    assert (done.returncode, "sudo apt-get install openfoam" in done.stderr) == (1, True)
    assert cli("solve", "cone", PATH=str(tmp_path)).returncode == 0


def test_a_flow_that_diverges_is_an_error(monkeypatch):
    monkeypatch.setattr(openfoam, "_SCHEMES", openfoam._SCHEMES.replace("limitedLinear 1", "downwind"))
    monkeypatch.setattr(iteration, "MAX_ROUNDS", 8)
    with pytest.raises(fem3d.SolveError, match="diverged"):
        fem3d.solve(computed(velocity=1))


@pytest.mark.parametrize("arguments", [["solve"], ["sweep", "--vary", "base.temperature=320K,330K"]])
def test_ctrl_c_ends_the_solver_and_leaves_nothing(tmp_path, arguments):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    (tmp_path / "case.toml").write_text(case_text(computed()))

    def solvers():
        folders = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):  # it has ended, or is another user's
                folders.append(os.readlink(process / "cwd"))
        return [folder for folder in folders if folder.startswith(str(scratch))]

    with subprocess.Popen(
        command(*arguments, tmp_path / "case.toml"),
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as running:
        while not solvers():
            assert running.poll() is None
            time.sleep(0.005)
        running.send_signal(signal.SIGINT)
        said = running.communicate()[1]
    assert (running.returncode, solvers(), list(scratch.iterdir())) == (130, [], [])
    assert ("2 flows" in said) == ("sweep" in arguments)


@pytest.mark.parametrize("study", ["sweep", "optimize"])
def test_a_study_says_what_it_will_cost_before_any_flow(study):
    class Said(Exception):
        pass

    def progress(message):
        raise Said(message)

    with pytest.raises(Said) as said:
        if study == "sweep":
            fem3d.sweep(computed(), {"material.conductivity": "50:400:12"}, progress=progress)
        else:
            fem3d.optimize(computed(), {"geometry.count": (2, 5)}, maximize="heat_rate", progress=progress)
    assert isinstance(said.value.args[0], Notice)
    assert "12 flows" in str(said.value)


@pytest.mark.long
def test_a_computed_flow_finds_its_fans_working_point():
    result = fem3d.solve(computed(fan=[[0, 3], [3e-4, 0]], altitude=0))
    found = result.convection
    assert found["pressure_drop"] == pytest.approx(3 * (1 - found["flow_rate"] / 3e-4), rel=0.06)
    assert result.heat_rate == pytest.approx(found["flow"]["carried_off"], rel=0.03)
