"""Heat made inside a solid, and joints between two, against exact solutions."""

import numpy as np
import pytest
from helpers import BAR, INSULATED, ROD, SINK, TUBES
from plates import bare_plate, write_blocks

import fem3d

ENGINES = ("fast", "scikit-fem")
AMBIENT = {"temperature": 300.0, "h": 20}


@pytest.mark.parametrize(("model", "engine"), [("1d", None), *(("3d", engine) for engine in ENGINES)])
@pytest.mark.parametrize("base", [0.0, 30.0])
def test_a_thin_fin_that_makes_heat(model, engine, base):
    k, q, diameter, length = 400, 2e6, 0.001, 0.1
    case = fem3d.Case(
        geometry={"shape": "cylinder", "diameter": diameter, "length": length},
        material={"conductivity": k, "heat_generation": q},
        base={"temperature": 300 + base},
        ambient=AMBIENT,
        boundary={"tip": INSULATED},
        solver={"engine": engine},
    )
    result, m, area = fem3d.solve(case, model), np.sqrt(80 / (k * diameter)), np.pi * diameter**2 / 4
    level = q / (k * m**2)
    assert result.converged and result.energy_imbalance < 1e-8
    assert result.tip_temperature - 300 == pytest.approx(level + (base - level) / np.cosh(m * length), rel=1e-4)
    assert result.heat_rate == pytest.approx(k * area * m * (base - level) * np.tanh(m * length), rel=1e-4)
    assert result.generated == pytest.approx(q * area * length)
    assert result.convected == pytest.approx(result.heat_rate + result.generated)
    assert result.resistance is result.efficiency is result.one_d.error is None


@pytest.mark.parametrize("engine", ENGINES)
def test_the_hottest_point_may_lie_inside_and_between_nodes(engine):
    """A bar that is held at two temperatures has a parabola, whose top is at no node."""
    case = fem3d.Case(
        geometry=BAR,
        material={"conductivity": 10},
        region={"solid": {"power": 4}},
        base={"temperature": 300.0},
        boundary={"side": INSULATED, "tip": {"temperature": 307.0}},
        solver={"engine": engine},
    )
    result, x = fem3d.solve(case), np.linspace(0, 0.04, 100_001)
    hottest = (300 + 7 * x / 0.04 + 1e6 / 20 * x * (0.04 - x)).max()
    assert (result.max_temperature, fem3d.solve(case, "1d").max_temperature) == pytest.approx([hottest] * 2, abs=2e-3)


def test_a_wire_is_hottest_on_its_axis():
    case = fem3d.Case(
        geometry=ROD, material={"conductivity": 2, "heat_generation": 1e6}, ambient=AMBIENT, boundary={"tip": INSULATED}
    )
    result = fem3d.solve(case)
    assert result.min_temperature - 300 == pytest.approx(1e6 * 0.005 / 40, rel=1e-4)
    assert result.sections[0].spread == pytest.approx(1e6 * 0.005**2 / 8, rel=1e-3)


def test_a_region_takes_what_it_does_not_give():
    material = {"name": "copper", "heat_generation": 1e5}
    case = fem3d.Case(geometry=SINK, material=material, ambient=AMBIENT, region={"plate": {"power": "2 W"}})
    volumes = case.geometry.volumes()
    assert case.material_of("plate").conductivity == 401
    for model in ("1d", "3d"):
        result = fem3d.solve(case, model)
        assert (result.generated, result.convected) == pytest.approx([2 + 1e5 * volumes["pins"]] * 2)
    assert fem3d.solve(case.replace({"region.pins.name": "steel"}), "1d").generated == pytest.approx(2)
    by_class = fem3d.Case(
        geometry=SINK, material=material, ambient=AMBIENT, region={"pins": fem3d.Material(name="steel")}
    )
    assert by_class.region["pins"].specific_heat == 486


def test_a_finned_tube_makes_heat_in_all_its_fins():
    material = {"conductivity": 50, "heat_generation": 1e5}
    result = fem3d.solve(fem3d.Case(geometry=TUBES, material=material, base={"temperature": 310.0}, ambient=AMBIENT))
    assert result.generated == pytest.approx(1e5 * result.volume)
    assert result.convected == pytest.approx(result.heat_rate + result.generated)


def bars(tmp_path, *more, **tables):
    geometry = write_blocks(tmp_path / "bars.brep", (0, 0, 0, 20, 10, 10), (20, 0, 0, 30, 10, 10), *more)
    tables = {"contact": {"joint": {"between": ["solid2", "Solid1"], "resistance": "2 cm^2 K/W"}}} | tables
    return fem3d.Case(
        geometry=geometry,
        material={"conductivity": 200},
        region={"solid2": {"conductivity": 50}},
        base={"select": "xmin", "temperature": 350.0},
        boundary={"cold": {"select": "xmax", "temperature": 300.0}, "other": INSULATED},
        **tables,
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mesh", [None, {"size": 0.0025}])
def test_two_bars_in_series(engine, mesh, tmp_path):
    result = fem3d.solve(bars(tmp_path, solver={"engine": engine}, mesh=mesh))
    heat = 50 * 1e-4 / (0.02 / 200 + 2e-4 + 0.03 / 50)
    assert result.heat_rate == pytest.approx(heat, rel=1e-6) and result.error.heat_rate < 1e-5
    assert result.contacts["joint"].to_dict() == pytest.approx(
        {"area": 1e-4, "heat_rate": -heat, "temperature_drop": -2 * heat}, rel=1e-6
    )


def test_a_joint_leaves_other_bonds_whole(tmp_path):
    case = bars(tmp_path, (50, 0, 0, 10, 10, 10), mesh={"size": 0.005})
    assert fem3d.solve(case).heat_rate == pytest.approx(5e-3 / (0.03 / 200 + 2e-4 + 0.03 / 50), rel=1e-6)
    with pytest.raises(fem3d.InputError, match=r"contact\.joint\.between names solid3 and solid1, which do not touch"):
        fem3d.solve(case.replace({"contact.joint.between": ["solid3", "solid1"]}))
    with pytest.raises(fem3d.InputError, match=r"contact\.joint\.between holds lid"):
        fem3d.solve(case.replace({"contact.joint.between": ["lid", "solid1"]}))


@pytest.mark.parametrize(
    ("model", "more"),
    [("1d", {}), ("3d", {}), ("3d", {"solver": {"engine": "scikit-fem"}}), ("3d", {"mesh": {"size": 0.005}})],
)
def test_a_slab_glued_to_a_plate(model, more):
    glue = {"glue": {"between": ["Plate", "fins"], "resistance": 3e-4}}
    result = fem3d.solve(bare_plate([0.01, 0.02, 0.02], 100, 500, {}, base={"power": 4}, contact=glue, **more), model)
    conducted = 0.005 / 100 * (1 if model == "1d" else 2)
    assert result.resistance == pytest.approx((conducted + 3e-4 + 1 / 500) / 4e-4, rel=1e-5)
    assert result.contacts["glue"].heat_rate == pytest.approx(4, rel=1e-5)


def test_a_sweep_of_a_joint_reaches_a_bond():
    glue = {"glue": {"between": ["plate", "pins"], "resistance": 1e-4}}
    case = fem3d.Case(geometry=SINK, material={"name": "6063"}, base={"power": 2}, ambient=AMBIENT, contact=glue)
    rows = fem3d.sweep(case, {"contact.glue.resistance": "0,1e-9 m^2 K/W,1 cm^2 K/W"}, jobs=1).rows
    bonded = fem3d.solve(case.replace({"contact": {}})).resistance
    assert [row["resistance"] for row in rows[:2]] == pytest.approx([bonded] * 2, rel=1e-4)
    assert rows[2]["resistance"] > 1.01 * bonded


@pytest.mark.parametrize(
    ("geometry", "between", "words"),
    [
        (ROD, ["solid", "x"], "needs two regions"),
        (SINK, ["plate", "pin"], "Did you mean pins"),
        (SINK, ["pins", "fins"], "twice"),
    ],
)
def test_a_contact_needs_two_regions(geometry, between, words):
    with pytest.raises(fem3d.InputError, match=f"contact.j.between.*{words}"):
        contact = {"j": {"between": between, "resistance": 1e-4}}
        fem3d.Case(geometry=geometry, material={"name": "6063"}, base={"power": 1}, ambient=AMBIENT, contact=contact)
