"""Transients against exact solutions and lumped equations, and their files."""

import json
import re
import shutil
import subprocess

import meshio
import numpy as np
import pytest
from helpers import BAR, INSULATED, ROD, SINK, TUBES, cli
from plates import write_blocks
from scipy.integrate import solve_ivp

import fem3d

ENGINES = ("fast", "scikit-fem")
METAL = {"conductivity": 100, "density": 2700, "specific_heat": 900}
AIR = {"temperature": 300.0, "h": 50}
SIGMA = 5.670374419e-8


def followed(*arguments, **keys):
    result = fem3d.transient(*arguments, **keys)
    assert result.converged, result.warnings
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def impedance(terms, times):
    return sum(term["resistance"] * -np.expm1(-np.asarray(times) / term["time_constant"]) for term in terms)


@pytest.mark.parametrize("engine", ENGINES)
def test_nafems_t3(engine):
    case = fem3d.Case(
        geometry={"shape": "square", "side": 0.01, "length": 0.1},
        material={"conductivity": 35, "density": 7200, "specific_heat": 440.5},
        base={"temperature": "0 degC"},
        boundary={"side": INSULATED, "tip": {"temperature": "0 degC"}},
        output={"points": [[0.02, 0, 0]]},
        solver={"engine": engine},
    )
    times = np.linspace(0, 32, 641)
    result = followed(case, times=[32], load={"time": times, "base.temperature [°C]": 100 * np.sin(np.pi * times / 40)})
    # NAFEMS gives 36.60 °C, as read in two public transcriptions. The further digits are from the slab's series.
    assert abs(result.points[0]["temperature"][0] - 273.15 - 36.6031) < result.error["temperature"] + 1e-4 < 0.01
    assert (result.peak["time"], result.peak["temperature"]) == pytest.approx((20, 373.15))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_fin_whose_base_steps(engine):
    k, length, diameter, diffusivity = 100, 0.1, 2e-4, 100 / 2700 / 900
    case = fem3d.Case(
        geometry={"shape": "cylinder", "diameter": diameter, "length": length},
        material=METAL,
        base={"temperature": 301.0},
        ambient={"temperature": 300.0, "h": k * diameter / 4 / length**2},
        boundary={"tip": INSULATED},
        solver={"engine": engine},
    )
    fourier, roots = np.array([0.01, 0.1, 0.5]), (np.arange(200)[:, None] + 0.5) * np.pi
    result = followed(case, times=fourier * length**2 / diffusivity)
    # The 1D fin's series at the tip, for mL = 1: 1/cosh 1 − Σ 2λ sin λ exp(−(λ² + 1) Fo)/(λ² + 1), with λ = (n + ½)π
    assert np.abs(np.subtract(result.tip_temperature, 300) - [0, 0.046907, 0.488025]).max() < 1e-4
    slope = np.tanh(1) + (2 * roots**2 / (roots**2 + 1) * np.exp(-(roots**2 + 1) * fourier)).sum(axis=0)
    assert result.heat_rate == pytest.approx(k * np.pi * diameter**2 / 4 / length * slope, rel=2e-4)
    assert result.foster is None


def slab(times, length=0.02, k=100, capacity=2700 * 900):
    """The rise of a slab's face for a unit flux, when the other face is held."""
    roots = (np.arange(3000)[:, None] + 0.5) * np.pi
    return length / k * (1 - (2 / roots**2 * np.exp(-(roots**2) * k / capacity / length**2 * np.asarray(times))).sum(0))


def slab_case(geometry, **tables):
    named = {"select": "xmin"} if geometry["shape"] == "file" else {}
    far = {
        "tip": {"temperature": 300.0} | ({"select": "xmax"} if named else {}),
        "other" if named else "side": INSULATED,
    }
    return fem3d.Case(geometry=geometry, material=METAL, base={"power": 10} | named, boundary=far, **tables)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_file", [False, True])
def test_foster_terms_are_good_from_ten_milliseconds(engine, is_file, tmp_path):
    geometry = write_blocks(tmp_path / "bar.brep", (0, 0, 0, 20, 10, 10)) if is_file else BAR | {"length": 0.02}
    result, times = followed(slab_case(geometry, solver={"engine": engine}), 30), np.geomspace(0.01, 100, 60)
    assert (
        np.abs(impedance(result.foster["base"], times) / slab(times) * 1e-4 - 1).max() < result.error["foster"] < 0.01
    )
    assert len(result.foster["base"]) <= 10
    rises = np.subtract(result.base_temperature[1:], 300)
    assert np.abs(rises - 1e5 * slab(result.times[1:])).max() < result.error["temperature"] < 20 * result.case.tolerance


def test_under_a_chip_the_first_rise_is_that_of_a_half_space():
    case = fem3d.Case(geometry=SINK, material=METAL, ambient=AIR, source={"a": {"size": 0.01, "power": 10}})
    result = followed(case, times=[0.002, 0.01])
    assert np.subtract(result.max_temperature, 300) == pytest.approx(
        2e5 * np.sqrt(np.array([0.002, 0.01]) / (np.pi * 100 * 2700 * 900)), rel=2e-3
    )


def test_each_of_several_sources_has_the_impedance_that_its_own_step_shows():
    chips = {name: {"size": 0.005, "at": [y, 0], "power": 0} for name, y in zip("abc", (-0.006, 0, 0.006))}
    chips["c"]["power"], times = 2, np.array([0.1, 1, 10, 100])
    case = fem3d.Case(geometry=SINK | {"count": [2, 2]}, material=METAL, ambient=AIR, source=chips)
    result = followed(case, times=times.tolist())
    rises = np.subtract(result.sources["c"]["mean_temperature"], 300)
    for name in "ac":  # which mirror each other
        assert impedance(result.foster[name], times) == pytest.approx(rises / 2, rel=0.004)


def test_a_pulse_train_is_taken_to_its_periodic_state():
    pulses = {"time": [0, 0.5, 0.5, 2], "base.power": [10, 10, 0, 0]}
    result = followed(slab_case(BAR | {"length": 0.02}), "10 min", load=pulses, repeat=True, times=[0.5, 2, 400.5])
    ages = 2 * np.arange(100)
    top, bottom = (1e5 * (slab(ages + a) - slab(ages + a - 0.5 + 1e-300) * (ages + a > 0.5)).sum() for a in (0.5, 2))
    assert np.subtract(result.base_temperature, 300) == pytest.approx([top, bottom, top], abs=1e-3)
    assert (result.peak["time"], result.peak["temperature"], result.period) == pytest.approx(
        (0.5, 300 + top, 2), abs=1e-3
    )


def test_an_overload_from_the_steady_state_returns_to_it():
    case, result = fem3d.load_case("overload"), followed("overload", "40 min")
    steady, switch = fem3d.solve(case).sources["switch"], result.sources["switch"]
    assert [switch["junction_temperature"][n] for n in (0, -1)] == pytest.approx(
        [steady.junction_temperature] * 2, abs=0.1
    )
    peak = steady.junction_temperature + 110 * (0.4 + impedance(result.foster["switch"], 10))
    assert result.peak["sources"]["switch"]["time"] == 15
    assert result.peak["sources"]["switch"]["junction_temperature"] == pytest.approx(peak, abs=0.3)


def test_an_insulated_part_keeps_all_its_heat():
    case = fem3d.Case(
        geometry=SINK,
        material=METAL,
        region={"pins": {"power": 2}},
        contact={"glue": {"between": ["plate", "pins"], "resistance": 1e-4}},
        source={"a": {"diameter": 0.005, "at": [0.004, 0.002], "power": 3}},
        ambient={"temperature": 300.0, "h": 0},
        transient={},
    )
    result = followed(case, times=[200], load={"time": [0, 10], "source.a.power": [3, 0], "region.pins.power": [2, 0]})
    capacity = 2700 * 900 * sum(case.geometry.volumes().values())
    assert (result.max_temperature[0], result.tip_temperature[0]) == pytest.approx([300 + 25 / capacity] * 2, abs=2e-3)
    with pytest.raises(fem3d.InputError, match="no steady state"):
        fem3d.solve(case)


def lump(ambient, **tables):
    """A part so conductive that it has one temperature."""
    tables = {"base": {"power": 0}} | tables
    return fem3d.Case(geometry=ROD, material=METAL | {"conductivity": 1e6}, ambient=ambient, **tables)


AREA, CAPACITY = np.pi * 0.01 * (0.08 + 0.0025), 2700 * 900 * np.pi * 0.005**2 * 0.08


def lumped(loss, start, times):
    return solve_ivp(
        lambda t, y: -loss(t, y[0]) / CAPACITY, (0, times[-1]), [start], t_eval=times, rtol=1e-9, max_step=1
    ).y[0]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_hot_lump_radiates(engine):
    case = lump(
        {"temperature": 300.0, "h": 5, "emissivity": 0.8}, transient={"initial": 1100.0}, solver={"engine": engine}
    )
    result = followed(case, times=[10, 60, 400])
    exact = lumped(lambda t, T: AREA * (5 * (T - 300) + 0.8 * SIGMA * (T**4 - 300**4)), 1100, result.times)
    assert np.abs(result.tip_temperature - exact).max() < result.error["temperature"] + 0.005 < 0.08
    assert result.peak["time"] == 0 and result.foster is None


def test_h_and_the_ambient_may_change():
    load = {"time": [0, 100, 100, 200], "ambient.h": [50, 50, 5, 20], "ambient.temperature": [300, 320, 320, 320]}
    result = followed(lump(AIR, base={"power": 4}), load=load, times=[50, 100, 200])

    def loss(t, T):
        return AREA * (50 if t < 100 else np.interp(t, [100, 200], [5, 20])) * (T - min(300 + t / 5, 320)) - 4

    assert result.tip_temperature == pytest.approx(lumped(loss, 300, result.times), abs=0.005)


def test_natural_convection_is_quasi_steady_and_says_so():
    case = lump({"temperature": 300.0, "h": "natural"}, base={"power": 1})
    result, walls = followed(case, times=[100, 1000]), np.linspace(300.01, 345, 90)
    heats = [fem3d.solve(case.replace({"base.temperature": wall}), "1d").heat_rate for wall in walls]
    assert result.tip_temperature == pytest.approx(
        lumped(lambda t, T: np.interp(T, walls, heats) - 1, 300, [100, 1000]), abs=0.01
    )
    assert "quasi-steady" in result.notes[0] and not result.warnings
    assert result.uncertainty["peak"][0] < result.peak["temperature"] < result.uncertainty["peak"][1]


def test_a_nonlinear_pulse_train():
    case = lump({"temperature": 300.0, "emissivity": 0.9})
    result = followed(case, load={"time": [0, 20, 20, 60], "base.power": [30, 30, 0, 0]}, repeat=True, times=[20, 60])
    state = 500.0
    for _ in range(40):
        top = lumped(lambda t, T: AREA * 0.9 * SIGMA * (T**4 - 300**4) - 30, state, [20])[0]
        state = lumped(lambda t, T: AREA * 0.9 * SIGMA * (T**4 - 300**4), top, [40])[0]
    assert result.tip_temperature == pytest.approx([top, state], abs=0.03)


def test_a_varying_conductivity_matches_finite_volumes():
    rows, cells = [[300.0, 100], [500.0, 30]], 400
    case = slab_case(BAR | {"length": 0.02}).replace({"material.conductivity": rows, "base.temperature": 500.0})
    result = followed(case.replace({"output.points": [[0.005, 0, 0]]}), times=[0.5, 3])

    def warming(t, T):
        theta = np.concatenate([[200], T, [0]])
        return np.diff(100 * theta - 0.175 * theta**2, 2) / (0.02 / cells) ** 2 / (2700 * 900)

    exact = solve_ivp(warming, (0, 3), np.zeros(cells - 1), "LSODA", [0.5, 3], rtol=1e-8, atol=1e-8, lband=1, uband=1).y
    assert np.subtract(result.points[0]["temperature"], 300) == pytest.approx(exact[cells // 4 - 1], abs=0.02)
    assert result.heat_rate == pytest.approx(
        1e-4 * (13_000 - 100 * exact[0] + 0.175 * exact[0] ** 2) * cells / 0.02, rel=5e-4
    )


STEADY_ENDS = {
    "cone": {"geometry": {"shape": "cone", "diameter": 0.01, "length": 0.03}, "base": {"power": 1}},
    "cusp": {"geometry": {"shape": "spine", "diameter": 0.01, "length": 0.03, "profile": "concave"}},
    "ring": {"geometry": {"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.04, "thickness": 0.002}},
    "tubes": {"geometry": TUBES},
    "contact": {"geometry": SINK, "base": {"temperature": 320.0, "contact_resistance": 1e-4}},
    "stream": {
        "geometry": SINK,
        "base": {"power": 3},
        "ambient": AIR | {"h": "forced", "velocity": 2, "emissivity": 0.5},
    },
    "fixed mesh": {"geometry": BAR, "mesh": {"size": 0.005}},
}


@pytest.mark.parametrize("tables", STEADY_ENDS.values(), ids=STEADY_ENDS)
def test_a_warm_up_ends_in_the_steady_state(tables):
    case = fem3d.Case(**{"material": METAL, "base": {"temperature": 320.0}, "ambient": AIR} | tables)
    steady, result = fem3d.solve(case), followed(case, times=[20, 5000])
    allowed = steady.error.temperature + result.error["temperature"]
    assert result.max_temperature[1] == pytest.approx(steady.max_temperature, abs=allowed)
    assert result.tip_temperature is None or abs(result.tip_temperature[1] - steady.tip_temperature) < allowed
    assert result.heat_rate[1] == pytest.approx(steady.heat_rate, rel=2 * case.tolerance)


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({}, {}, "until is missing"),
        ({}, {"until": "5 mm"}, "until = .* a time"),
        ({}, {"until": 5, "times": "1s,6s"}, "times holds 6 s"),
        ({}, {"until": 5, "repeat": True}, "repeat needs a load"),
        ({"material": {"conductivity": 5, "density": 5}}, {"until": 5}, "material.specific_heat is missing"),
        ({"ambient.h": "computed"}, {"until": 5}, "steady flow"),
        ({"geometry": TUBES}, {"until": 5}, "base.power cannot go with a finned tube"),
        ({"transient.initial": "warm"}, {"until": 5}, "transient.initial"),
        ({}, {"load": {"time": [0, 2, 1], "power": [1, 2, 3]}}, "row 3: the time, 1 s, is before"),
        ({}, {"load": {"time": [0, 1], "geometry.length": [1, 2]}}, "geometry.length, which cannot change"),
        ({}, {"load": {"time": [0, 1], "base.powr": [1, 2]}}, "base.powr"),
        ({}, {"load": {"time": [0, 1], "source.a.power": [1, 2]}}, "no source of the case"),
        ({}, {"load": {"time": [0, 1], "ambient.h": [1, -2]}}, "row 2: ambient.h"),
        ({"transient.load": [["time", "base.temperature"], [0, 20]]}, {"until": 5}, "has no unit"),
    ],
)
def test_bad_input_is_named(changes, keys, words):
    with pytest.raises(fem3d.InputError, match=words):
        fem3d.transient(lump(AIR).replace(changes), **keys)


def test_the_command_writes_a_series_and_a_subcircuit_that_ngspice_follows(tmp_path):
    assert shutil.which("ngspice"), "run `make test`, which installs ngspice"
    (tmp_path / "load.csv").write_text("Time (ms);source.Switch.power [kW];note\n0;0,1;on\n4000;0,1;\n", "utf-8")
    arguments = ["overload", "--load", "load.csv", "--times", "0.1s,1s,4s", "--set", "transient.initial=35degC"]
    done = cli("transient", *arguments, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0 and "Peak: the junction of switch" in done.stdout, done.stderr
    result = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    frames = re.findall(r'timestep="(.*?)" file="(.*?)"', (tmp_path / "out" / "series.pvd").read_text())
    assert [float(time) for time, _ in frames] == result["times"] == [0.1, 1, 4]
    last = meshio.read(tmp_path / "out" / frames[-1][1]).point_data["temperature"]
    assert last.max() == pytest.approx(result["max_temperature"][-1], abs=0.05)
    assert all((tmp_path / "out" / name).stat().st_size > 10_000 for name in ("transient.png", "impedance.png"))
    measures = "".join(f".meas tran m{n} find v(hot) at={time}\n" for n, time in enumerate(result["times"]))
    deck = (
        f"step\n.include out/foster.cir\nX1 hot 0 zth_switch\nI1 0 hot pwl(0 0 1u 100)\n.tran 1m 4.1\n{measures}.end\n"
    )
    (tmp_path / "step.cir").write_text(deck)
    printed = subprocess.run(
        ["ngspice", "-b", "step.cir"], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    rises = [float(value) for value in re.findall(r"^m\d\s*=\s*(\S+)", printed, re.MULTILINE)]
    assert rises == pytest.approx(np.subtract(result["sources"]["switch"]["mean_temperature"], 308.15), rel=0.01)
