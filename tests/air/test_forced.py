"""Forced flow by the quick models: flow rates, fans, ducts, pressure and the band."""

import numpy as np
import pytest
from helpers import AMBIENT, PLATES, ROD, SINK, TUBES, case, cli, solved, with_long

import fem3d
from fem3d.case.load import case_text
from fem3d.output.solve_text import result_document
from fem3d.theory import correlations, friction
from fem3d.theory.fluids import fluid_at

HOT = {"temperature": AMBIENT + 20}
CFM, INCH_OF_WATER = 4.719474e-4, 249.089
FAN = [[0, 30], [0.002, 20], [0.004, 0]]
AIR = fluid_at("air", AMBIENT)


def forced(geometry=PLATES, base=HOT, k=200, **ambient):
    return case(geometry, k, "forced", base, ambient)


def quick(*given, **ambient):
    return fem3d.solve(forced(*given, **ambient), "1d")


@pytest.mark.parametrize(
    ("geometry", "duct", "area"), [(PLATES, None, 6e-4), (SINK, [0.03, 0.04], 12e-4), (ROD, [0.1, 0.1], 0.01)]
)
def test_a_velocity_a_flow_rate_and_a_fan_through_that_point_agree(geometry, duct, area):
    given = quick(geometry, velocity=2, duct=duct)
    rate, drop = given.convection["flow_rate"], given.convection["pressure_drop"]
    assert rate == pytest.approx(2 * area)
    for flow in ({"flow_rate": rate}, {"fan": [[0, 2 * drop], [2 * rate, 0]]}):
        other = quick(geometry, duct=duct, **flow)
        assert (other.heat_rate, other.convection["flow_rate"]) == pytest.approx((given.heat_rate, rate))


def test_a_long_slot_loses_poiseuilles_pressure():
    """Between plates, Δp = 12 μ u L / gap²."""
    slot = PLATES | {"plate": [0.004, 0.004, 4.0], "fin": {"thickness": 0.0005, "length": 0.5}}
    found = quick(slot, {"power": 0}, velocity=0.05).convection
    assert found["pressure_drop"] == pytest.approx(12 * AIR.density * AIR.viscosity * 0.1 * 4.0 / 0.0005**2, rel=0.005)
    assert found["reynolds"] == pytest.approx(0.1 * 2 * 0.0005 * 0.5 / 0.5005 / AIR.viscosity)


@pytest.mark.parametrize(
    ("staggered", "pitch", "reynolds", "chart"),
    [(True, 1.5, 1e3, 0.61), (True, 1.25, 1e4, 0.52), (False, 1.5, 100, 0.82), (False, 1.5, 1e4, 0.32)],
)
def test_a_row_of_pins_loses_about_what_zukauskas_charts_show(staggered, pitch, reynolds, chart):
    """The values stand for Zukauskas's charts of 1972. How they were read off is not recorded, so they are rough."""
    assert friction.row_loss(reynolds, pitch, pitch, staggered) == pytest.approx(chart, rel=0.3)


@pytest.mark.parametrize(("sides", "isothermal", "heated"), [(0, 7.541, 8.235), (0.25, 4.44, 5.33), (1, 2.98, 3.61)])
def test_developed_flow_in_a_rectangle(sides, isothermal, heated):
    """From the tables of Shah and London, Laminar Flow Forced Convection in Ducts (1978)."""
    found = [correlations.forced_channel(10, 0.7, 1e-5, sides, flux).value for flux in (0, 1)]
    assert found == pytest.approx([isothermal, heated], rel=0.003)


@pytest.mark.parametrize("geometry", [PLATES, SINK, TUBES], ids=lambda geometry: geometry["shape"])
def test_bypass_grows_from_nothing_with_the_duct(geometry):
    height, width = np.ptp(forced(geometry, velocity=1).geometry.bounds[:, :2], axis=0)
    results = [quick(geometry, flow_rate=5e-4, duct=[n * height, width]) for n in (1, 1.001, 1.3, 2, 4)]
    shares, drops = ([result.convection[key] for result in results] for key in ("bypass", "pressure_drop"))
    assert (shares[0], shares[1] < 1e-3, shares) == (0, True, sorted(shares))
    assert drops == sorted(drops, reverse=True)
    assert results[0].heat_rate == pytest.approx(quick(geometry, flow_rate=5e-4).heat_rate)
    assert results[2].heat_rate > results[3].heat_rate > results[4].heat_rate


@pytest.mark.parametrize("engine", with_long(["fast", "scikit-fem"], "scikit-fem"))
def test_h_falls_along_a_channel_and_the_stream_takes_all_the_heat(engine):
    short = PLATES | {"plate": [0.002, 0.012, 0.02], "count": 2, "fin": {"thickness": 0.001, "length": 0.008}}
    result = solved(short, 2, "forced", HOT, {"velocity": 4}, solver={"engine": engine, "tolerance": 1e-2})
    found = result.convection
    rise = found["outlet_temperature"] - AMBIENT
    assert result.heat_rate == pytest.approx(AIR.density * AIR.heat_capacity * found["flow_rate"] * rise, rel=1e-4)
    front, back = result.temperature([[0.006, 0.003, -0.007], [0.006, 0.003, 0.007]])
    assert back - front > rise  # more than the stream's warming can explain


def test_a_bank_takes_the_bulks_properties_and_the_wall_factor():
    found = quick(SINK, {"temperature": 283.15}, 1e6, velocity=0.5, fluid="water", temperature=358.15).convection
    bulk, wall = (fluid_at("water", found[key]) for key in ("reference_temperature", "wall_temperature"))
    assert found["reference_temperature"] > 350
    plain = correlations.pin_bank(found["reynolds"], bulk.prandtl, 3, False, 1).value * bulk.conductivity / 0.003
    assert found["h"] == pytest.approx(plain * (bulk.prandtl / wall.prandtl) ** 0.25)


@pytest.mark.parametrize(
    "text",
    [
        "flow [CFM], pressure [inH2O]\n0,0.12\n4,0.08\n8,0\n",
        "Static pressure (inH2O);Air flow (CFM)\r\n0;8\r\n0,08;4\r\n0,12;0\r\n",
        "# from the data sheet\n0 CFM\t0.12 inH2O\n4 CFM\t0.08 inH2O\n8 CFM\t0 inH2O\n",
        f"0;{0.12 * INCH_OF_WATER}\n{4 * CFM};{0.08 * INCH_OF_WATER}\n{8 * CFM};0\n".replace(".", ","),
    ],
)
def test_a_fan_file_beside_the_case(tmp_path, text):
    (tmp_path / "fan.csv").write_text(text)
    (tmp_path / "case.toml").write_text(case_text(forced(velocity=1)).replace("velocity = 1.0", 'fan = "fan.csv"'))
    result = fem3d.solve(tmp_path / "case.toml", "1d")
    rows = np.array([[0, 0.12], [4, 0.08], [8, 0]]) * [CFM, INCH_OF_WATER]
    assert result.heat_rate == pytest.approx(quick(fan=rows.tolist()).heat_rate, rel=1e-5)
    assert any("no unit" in warning for warning in result.warnings) == ("CFM" not in text)


def test_a_fan_file_that_changes_or_has_lost_its_units(tmp_path):
    path = tmp_path / "fan.csv"
    path.write_text("flow [CFM],pressure [Pa]\n0,30\n8,0\n")
    assert quick(fan=path).convection["flow_rate"] < 8 * CFM
    path.write_text("0;0,12\n8;0\n")
    with pytest.raises(fem3d.InputError, match="header like"):
        quick(fan=path)


@pytest.mark.parametrize(("geometry", "stalls"), [(PLATES, False), (PLATES | {"count": 13}, True)])
def test_a_fan_in_its_stall_warns(geometry, stalls):
    result = quick(geometry, fan=[[0, 60], [0.0008, 28], [0.0012, 34], [0.004, 0]])
    assert any("stall" in warning for warning in result.warnings) == stalls


@pytest.mark.parametrize(
    ("geometry", "ambient", "message"),
    [
        (PLATES, {"fan": [[0.02, 3], [0.03, 0]]}, "never meets.*least flow"),
        (PLATES, {"fan": [[0, 300], [1e-4, 290]]}, "never meets.*greatest flow"),
        (PLATES, {"fan": [[0, 0], [0.01, 0]]}, "no pressure"),
        (PLATES, {"fan": FAN, "velocity": 1}, "both velocity and fan"),
        (PLATES, {"fan": FAN, "duct": "open"}, "ambient.fan has no area"),
        (ROD, {"flow_rate": 0.01}, "ambient.flow_rate has no area"),
        (PLATES, {"flow_rate": 12}, "12 CFM"),
        (PLATES, {"velocity": 1, "duct": [0.02, 0.03]}, "smaller than the part"),
        (PLATES, {"velocity": 1, "pressure": 1}, "absolute pressure"),
        (PLATES, {"velocity": 1, "pressure": 1e5, "altitude": 0}, "both pressure and altitude"),
    ],
)
def test_what_is_refused(geometry, ambient, message):
    with pytest.raises(fem3d.InputError, match=message):
        quick(geometry, **ambient)


def test_thin_air():
    """54,048 Pa at 5 km is from the tables of the U.S. Standard Atmosphere, 1976."""
    high = quick(velocity=2, altitude="5000 m")
    assert high.case.ambient.absolute_pressure == pytest.approx(54048, rel=1e-4)
    # Only the flow of mass counts.
    assert high.heat_rate == pytest.approx(quick(velocity=2 * 54048 / 101325).heat_rate, rel=2e-3)
    assert fem3d.solve(high.case.replace({"ambient.pressure": "540.48 hPa"}), "1d").heat_rate == pytest.approx(
        high.heat_rate, rel=1e-4
    )
    thin, thick = (solved(ROD, h="natural", base=HOT, ambient={"pressure": p}, model="1d") for p in (5e4, 1e5))
    assert thin.convection["rayleigh"] == pytest.approx(thick.convection["rayleigh"] / 4, rel=0.1)
    assert quick(fan=FAN, pressure=5e4).convection["pressure_drop"] < 15


@pytest.mark.parametrize(("pressure", "boils"), [("1 bar", True), ("3 bar", False)])
def test_water_boils_at_its_own_pressure(pressure, boils):
    result = quick(ROD, {"temperature": 390.0}, velocity=1, fluid="water", pressure=pressure)
    assert any("boil" in warning for warning in result.warnings) == boils


def test_a_sweep_over_one_kind_of_flow_replaces_the_other():
    rows = fem3d.sweep(forced(velocity=1), {"ambient.flow_rate": "1CFM,2CFM"}, model="1d", jobs=1).rows
    assert [row["heat_rate"] for row in rows] == pytest.approx(
        [quick(flow_rate=n * CFM).heat_rate for n in (1, 2)], rel=1e-6
    )


@pytest.mark.parametrize("model", ["1d", "3d"])
@pytest.mark.parametrize("base", [HOT, {"power": 2}])
def test_the_band_is_what_a_lower_and_a_higher_h_give(base, model):
    result = fem3d.solve(forced(ROD, base, velocity=2), model)
    band, key = result.uncertainty, "heat_rate" if base is HOT else "source_temperature"
    ends = [solved(ROD, 200, result.convection["h"] * (1 + sign * band["h"]), base, model=model) for sign in (-1, 1)]
    assert band[key] == pytest.approx(sorted(end[key] for end in ends), rel=2e-3)
    assert band["resistance"] == pytest.approx(sorted(end.resistance for end in ends), rel=5e-3)
    assert (ends[0].uncertainty, result_document(ends[0]).lead) == (None, "")


def test_the_table_leads_with_the_band_and_the_fan_is_drawn(tmp_path):
    own = forced(base={"power": 20}, fan=FAN).replace({"output.temperature_unit": "degC"})
    (tmp_path / "case.toml").write_text(case_text(own))
    done, result = (
        cli("solve", tmp_path / "case.toml", "--model", "1d", "--out", tmp_path / "out"),
        fem3d.solve(own, "1d"),
    )
    source, low, high = np.array([result.source_temperature, *result.uncertainty["source_temperature"]]) - 273.15
    lead = f"source {source:.0f} °C ({low:.0f} to {high:.0f})"
    assert lead in done.stdout.splitlines()[1]
    assert lead in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"{source:.2f}" not in done.stdout
    assert (tmp_path / "out" / "fan.png").is_file()
