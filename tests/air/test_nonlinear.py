import numpy as np
import pytest
from helpers import AMBIENT, BAR, INSULATED, PIN, PLATES, ROD, SINK, TUBES, case, solved
from scipy.integrate import solve_bvp

import fem3d
from fem3d.fem import newton
from fem3d.fem.laws import SIGMA
from fem3d.problem import iteration
from fem3d.theory import ExactBar, correlations
from fem3d.theory.fluids import fluid_at

WIRE = {"shape": "cylinder", "diameter": 0.001, "length": 0.05}
HOT = {"temperature": 350.0}


def thin_pin(k, loss, base):
    """The heat rate and tip temperature of WIRE with an insulated tip, from SciPy's boundary-value solver."""
    area, x = np.pi * 0.001**2 / 4, np.linspace(0, 0.05, 200)

    def slopes(x, y):
        return [-y[1] / (k(y[0]) * area), -np.pi * 0.001 * loss(x, y[0])]

    found = solve_bvp(slopes, lambda a, b: [a[0] - base, b[1]], x, [base + 0 * x, 0 * x], tol=1e-8, max_nodes=10**5)
    return found.y[1, 0], found.y[0, -1]


@pytest.mark.parametrize(("model", "accuracy"), [("3d", 3e-4), ("1d", 1e-7)])
def test_radiation_with_varying_k_and_h(model, accuracy):
    ambient = {"emissivity": 0.8, "surroundings": 200.0}
    result = solved(
        WIRE,
        [[200.0, 150], [1000.0, 250]],
        [[0, 5], [0.05, 30]],
        {"temperature": 900.0},
        ambient,
        boundary={"tip": INSULATED},
        model=model,
    )
    heat, tip = thin_pin(
        lambda t: 125 + t / 8, lambda x, t: (5 + 500 * x) * (t - 300) + 0.8 * SIGMA * (t**4 - 200.0**4), 900
    )
    assert (result.heat_rate, result.tip_temperature) == pytest.approx((heat, tip), rel=accuracy)
    assert result.convected + result.radiated == pytest.approx(result.heat_rate)
    assert min(result.convected, result.radiated) > 0.2 * heat
    assert not result.warnings


@pytest.mark.parametrize("model", ["3d", "1d"])
def test_a_powered_radiator_in_cold_space(model):
    """The Stefan-Boltzmann law, on the 1,700 mm² of an isothermal bar."""
    result = solved(BAR, 1e6, 0, {"power": 5}, {"temperature": 0.0, "emissivity": 0.9}, model=model)
    assert result.base_temperature == pytest.approx((5 / (0.9 * SIGMA * 0.0017)) ** 0.25, rel=1e-4)


@pytest.mark.parametrize("model", ["3d", "1d"])
def test_the_kirchhoff_transform(model):
    """With k = 10 + 0.1 (T − 300), the potential 10 θ + 0.05 θ² falls linearly along an insulated bar."""
    tables = {"boundary": {"side": INSULATED, "tip": {"temperature": 300.0}}, "model": model}
    result = solved(BAR, [[300.0, 10], [900.0, 70]], base={"temperature": 900.0}, **tables)
    assert result.heat_rate == pytest.approx(24_000 * 1e-4 / 0.04, rel=1e-6)
    assert result.sections[1].mean - 300 == pytest.approx(np.sqrt(100**2 + 12_000 / 0.05) - 100, abs=0.06)


def test_orthotropy_is_a_change_of_scale():
    """Stretching y by √(kx/ky) makes the bar isotropic, with the h of its y faces scaled alike."""
    result = solved(BAR, [40, 10, 160], 2000)
    exact = ExactBar(length=0.04, conductivity=40, h=4000, ends_h=1000, tip_h=2000, thickness=0.02, width=0.005)
    assert (result.heat_rate, result.tip_temperature - AMBIENT) == pytest.approx(
        (exact.heat_rate, exact.tip_excess), rel=1e-4, abs=1e-5
    )


def test_a_round_pin_need_not_be_axisymmetric():
    result = solved(ROD, [50, 5, 50], 500, solver={"tolerance": 1e-3})
    assert result.heat_rate == pytest.approx(solved(ROD, [50, 5, 50], 500, mesh={"size": 0.0015}).heat_rate, rel=1e-3)
    along_y, along_z = result.temperature([[0.02, 0.005, 0], [0.02, 0, 0.005]])
    assert along_y < along_z - 0.01


def test_a_table_read_outside_its_range_warns():
    assert "conductivity table" in solved(ROD, [[310.0, 40], [320.0, 50]], base=HOT).warnings[0]
    assert "h table" in solved(ROD, h=[[0, 10], [0.04, 20]]).warnings[0]


@pytest.mark.parametrize(
    ("geometry", "envelope"),
    [
        (SINK | {"count": [4, 4]}, 0.018**2 + 4 * 0.018 * 0.015),
        (PLATES | {"count": 12}, 0.03 * 0.04 + 0.14 * 0.024),
        (TUBES, 2 * 0.04 * 0.03 + 0.14 * 0.012),
    ],
)
def test_a_black_isothermal_sink_radiates_less_than_its_envelope(geometry, envelope):
    result = solved(geometry, 1e6, 0, {"temperature": 400.0}, {"emissivity": 1})
    assert result.area > 1.3 * envelope
    assert 0.75 * envelope < result.radiated / (SIGMA * (400.0**4 - 300.0**4)) <= envelope


def test_the_view_from_a_long_groove_is_that_of_the_crossed_strings():
    """Two fins at the plate's edges: their outer faces see everything, and the groove sees through its mouth."""
    groove = PLATES | {
        "plate": [0.004, 0.012, 2.0],
        "count": 2,
        "pitch": 0.01,
        "fin": {"thickness": 0.002, "length": 0.02},
    }
    result = solved(groove, 1e6, 0, HOT, {"emissivity": 1}, model="1d")
    assert result.radiation["effective_emissivity"]["side"] == pytest.approx((0.04 + 0.008) / (0.08 + 0.008), rel=0.02)


STRAIGHT = {"shape": "straight", "thickness": 0.002, "width": 0.1, "length": 0.06}
DISC = {"shape": "annular", "inner_diameter": 0.02, "outer_diameter": 0.06, "thickness": 0.001}


@pytest.mark.parametrize(
    ("geometry", "ambient", "name", "length"),
    [
        (ROD, {}, "horizontal cylinder", 0.01),
        (ROD, {"gravity": "-x"}, "vertical cylinder", 0.08),
        (ROD, {"fluid": "water"}, "horizontal cylinder", 0.01),
        (STRAIGHT, {}, "vertical plate", 0.1),
        (STRAIGHT, {"gravity": "+x"}, "vertical plate", 0.06),
        (STRAIGHT, {"gravity": "-y"}, "horizontal plate", 0.01875),
        (DISC, {}, "vertical plate", 0.03 * np.sqrt(np.pi)),
        (PLATES, {}, "upright fins", 0.006),
        (TUBES, {"fluid": "water"}, "upright stack", 0.003),
        (SINK, {}, "pins sideways", 0.003),
        (ROD, {"velocity": 3}, "Churchill-Bernstein", 0.01),
        (STRAIGHT, {"velocity": 3}, "laminar flat plate", 0.1),
        (PLATES, {"velocity": 1}, "laminar channel", 2 * 0.006 * 0.02 / 0.026),
        (PLATES, {"velocity": 1, "fluid": "water"}, "turbulent channel", 2 * 0.006 * 0.02 / 0.026),
        (SINK, {"velocity": 2}, "inline bank", 0.003),
        (SINK | {"layout": "staggered"}, {"velocity": 2}, "staggered bank", 0.003),
        (TUBES, {"velocity": 2}, "laminar channel", 2 * 0.003 * 0.04 / 0.043),
    ],
)
def test_the_correlation_follows_the_shape_and_gravity(geometry, ambient, name, length):
    result = solved(
        geometry,
        200,
        "forced" if "velocity" in ambient else "natural",
        {"power": 2},
        ambient,
        solver={"tolerance": 2e-3},
    )
    found = result.convection
    assert name in found["correlation"]
    assert found["length"] == pytest.approx(length)
    assert found["h"] == pytest.approx(
        found["nusselt"] * fluid_at(ambient.get("fluid", "air"), found["reference_temperature"]).conductivity / length
    )
    cooled = [boundary for boundary in result.boundaries.values() if boundary.convected]
    assert found["wall_temperature"] == pytest.approx(
        np.average([b.mean_temperature for b in cooled], weights=[b.area for b in cooled]), abs=1e-5
    )


@pytest.mark.parametrize("excess", [50, -30])
def test_natural_convection_is_consistent_with_its_own_h(excess):
    natural = solved(ROD, h="natural", base={"temperature": AMBIENT + excess})
    wall, h = natural.convection["wall_temperature"], natural.convection["h"]
    air = fluid_at("air", (wall + AMBIENT) / 2)
    nusselt = correlations.horizontal_cylinder(air.grashof(wall - AMBIENT, 0.01) * air.prandtl, air.prandtl).value
    assert h == pytest.approx(nusselt * air.conductivity / 0.01, rel=1e-7)
    assert solved(ROD, h=h, base={"temperature": AMBIENT + excess}).heat_rate == pytest.approx(
        natural.heat_rate, rel=1e-5
    )


@pytest.mark.parametrize("geometry", [ROD, PLATES])
def test_natural_convection_with_nothing_to_drive_it(geometry):
    for base in ({"temperature": AMBIENT}, {"power": 0}):
        result = solved(geometry, h="natural", base=base)
        assert (result.heat_rate, result.max_temperature) == (0, AMBIENT)


@pytest.mark.parametrize("model", ["3d", "1d"])
@pytest.mark.parametrize("velocity", [0.01, 1])
def test_a_stream_through_an_isothermal_sink_follows_the_effectiveness_formula(velocity, model):
    """Q = C ΔT (1 − exp(−h A / C)), with the h that is reported."""
    result, air = solved(SINK, 1e7, "forced", HOT, {"velocity": velocity}, model=model), fluid_at("air", AMBIENT)
    capacity = air.density * air.heat_capacity * velocity * 0.018 * PIN["length"]
    assert result.heat_rate == pytest.approx(
        50 * capacity * -np.expm1(-result.convection["h"] * result.area / capacity), rel=1e-4
    )
    assert result.convection["outlet_temperature"] == pytest.approx(AMBIENT + result.heat_rate / capacity)


def test_pins_downstream_run_hotter():
    upstream, downstream = solved(SINK, 20, "forced", {"power": 1}, {"velocity": 0.1}).temperature(
        [[0.015, 0, -0.006], [0.015, 0, 0.006]]
    )
    assert downstream > upstream + 1


def test_boiling_water_warns():
    assert any(
        "boil" in warning
        for warning in solved(ROD, 400, "natural", {"temperature": 800.0}, {"fluid": "water"}, model="1d").warnings
    )


@pytest.mark.parametrize(
    ("module", "limit", "keys"),
    [(newton, "MAX_STEPS", {"ambient": {"emissivity": 1}}), (iteration, "MAX_ROUNDS", {"h": "natural"})],
)
def test_an_iteration_that_does_not_converge_is_an_error(module, limit, keys, monkeypatch):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(fem3d.SolveError, match="did not converge"):
        fem3d.solve(case(ROD, base={"temperature": 1500.0}, **keys))


@pytest.mark.parametrize("ambient", [{}, {"h": 0, "emissivity": 1}])
def test_drawing_more_heat_than_the_ambient_can_supply_is_an_error(ambient):
    with pytest.raises(fem3d.SolveError):
        fem3d.solve(case(ROD, base={"power": -500}, ambient=ambient))


@pytest.mark.parametrize("name", ["led-sink", "chip-sink", "extruded-sink", "finned-tube", "spine", "annular-fin"])
def test_the_examples_converge_and_balance(name):
    result = fem3d.solve(name)
    assert result.converged
    assert result.convected + result.radiated == pytest.approx(result.heat_rate, rel=1e-7)
