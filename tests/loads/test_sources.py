"""Sources: right answers on both engines, the coupling matrix, refusals, and every command."""

import json

import numpy as np
import pytest
import skfem
from helpers import PLATES, ROD, SINK, cli, with_long
from plates import bare_plate, plate_coupling, write_blocks

import fem3d
from fem3d.analysis.discrete import assemble
from fem3d.analysis.prepare import prepare
from fem3d.case.load import case_text
from fem3d.fem.fast.assembly import conduction, content

ENGINES = ("fast", "scikit-fem")
CHIPS = {
    "a": {"size": [0.008, 0.006], "at": [-0.011, 0.007], "power": 9},
    "b": {"size": [0.005, 0.005], "at": [0.0095, -0.008], "power": 4},
    "c": {"size": [0.004, 0.010], "at": [0.017, 0.009], "power": 0},
}
PAIR = {
    "Q1": {"size": [0.004, 0.005], "at": [-0.004, 0.002], "power": 3, "limit": 400.0, "junction_resistance": 2},
    "Q 2.b": {"diameter": 0.004, "at": [0.005, -0.004], "power": 1},
}


def sink(sources, geometry=SINK, **tables):
    tables = {"material": {"name": "6063"}, "ambient": {"temperature": 300.0, "h": 60}} | tables
    return fem3d.Case(geometry=geometry, source=sources, **tables)


def matrix(result):
    return np.array([list(row.values()) for row in result.coupling.values()])


def means(result):
    return np.array([source.mean_temperature - 300 for source in result.sources.values()])


@pytest.mark.parametrize("engine", with_long(ENGINES, "scikit-fem"))
def test_three_chips_match_an_independent_solution(engine):
    pin = {"shape": "cylinder", "diameter": 0.003, "length": 0.02}
    geometry = {"shape": "pin_array", "plate": [0.003, 0.04, 0.032], "count": [4, 3], "pin": pin}
    tables = {"material": {"conductivity": 170}, "ambient": {"temperature": 300.0, "h": 80}}
    result = fem3d.solve(sink(CHIPS, geometry, solver={"engine": engine}, **tables))
    assert result.converged and result.energy_imbalance < 1e-8
    # NGSolve at order 4, good to 0.005 K
    assert np.abs(means(result) - [48.885, 44.418, 40.787]).max() < result.error.temperature + 0.005 < 0.055
    assert matrix(result) == pytest.approx(matrix(result).T, rel=1e-9)
    assert matrix(result) @ [9, 4, 0] == pytest.approx(means(result), rel=2e-5)
    assert (result.heat_rate, result.convected) == pytest.approx((13, 13))
    assert result.resistance is result.efficiency is result.base_temperature is result.source_temperature is None
    assert result.sources["a"].max_temperature == pytest.approx(result.max_temperature, abs=1e-3)


def seeded_sources(rng, plate):
    sources = {}
    while len(sources) < 3:
        size = np.exp(rng.uniform(np.log(0.0015), np.log(0.015), 2))
        shape = {"diameter": size[0]} if rng.random() < 0.4 else {"size": list(size)}
        at = list(rng.uniform(-0.5, 0.5, 2) * (np.array(plate[1:]) - size.max()))
        more = sources | {f"s{len(sources)}": shape | {"at": at, "power": float(rng.choice([0, 1, 8]))}}
        try:
            bare_plate(plate, 1, 1, more)
        except fem3d.InputError:
            continue
        sources = more
    return sources


@pytest.mark.parametrize("seed", with_long(range(6), 0, 1, 2))
def test_seeded_plates_match_the_cosine_series(seed):
    rng = np.random.default_rng(seed)
    plate, k, h = [rng.uniform(0.002, 0.01), *rng.uniform(0.03, 0.07, 2)], rng.uniform(15, 400), 10 ** rng.uniform(2, 4)
    sources = seeded_sources(rng, plate)
    sources["s0"]["power"] = 5.0
    result, exact = fem3d.solve(bare_plate(plate, k, h, sources)), plate_coupling(plate, k, h, sources.values())
    assert result.converged
    assert (np.abs(matrix(result) - exact) < 1e-3 * exact.diagonal()).all()
    assert np.abs(means(result) - exact @ [own["power"] for own in sources.values()]).max() < result.error.temperature


@pytest.mark.parametrize("engine", with_long(ENGINES, "scikit-fem"))
def test_patches_on_a_file_follow_its_own_coordinates(engine, tmp_path):
    """The heated face lies across y, so a patch's pairs are x and z."""
    own = {"u": {"size": [0.008, 0.005], "at": [-0.006, 0.003], "power": 6}, "v": {"diameter": 0.005, "power": 0}}
    own["v"]["at"] = [0.007, -0.004]
    placed = {n: s | {"select": "ymin", "at": list(np.add(s["at"], [0.115, 0.03]))} for n, s in own.items()}
    case = fem3d.Case(
        geometry=write_blocks(tmp_path / "plate.brep", (100, 7, 20, 30, 4, 20)),
        material={"conductivity": 60},
        source=placed,
        boundary={"top": {"select": "ymax", "h": 2000, "ambient_temperature": 300.0}, "other": {"insulated": True}},
        solver={"engine": engine},
    )
    result, exact = fem3d.solve(case), plate_coupling([0.004, 0.03, 0.02], 60, 2000, own.values())
    assert result.converged
    assert (np.abs(matrix(result) - exact) < 1e-3 * exact.diagonal()).all()
    assert result.resistance == pytest.approx(exact[0, 0], rel=1e-3)  # a probe leaves one source


def test_a_patch_that_covers_whole_faces_of_a_radiating_file(tmp_path):
    """In copper the block is isothermal, and being convex it radiates freely from all but the patch."""
    own = fem3d.Case(
        geometry=write_blocks(tmp_path / "block.brep", (0, 0, 0, 20, 10, 10)),
        material={"name": "copper"},
        source={"chip": {"select": "ymin", "size": [0.016, 0.008], "power": 0.3}},
        ambient={"temperature": 300.0, "emissivity": 0.9},
        mesh={"size": 0.003},
    )
    exact = (300.0**4 + 0.3 / (0.9 * 5.670374e-8 * (1e-3 - 0.016 * 0.008))) ** 0.25
    assert fem3d.solve(own).sources["chip"].mean_temperature - 300 == pytest.approx(exact - 300, rel=2e-3)


def on_block(tmp_path, sources, **tables):
    geometry = write_blocks(tmp_path / "block.brep", (0, 0, 0, 20, 10, 10))
    return sink(sources, geometry, mesh={"size": 0.004}, **tables)


def test_a_patch_covers_the_face_under_it_and_a_source_may_be_a_whole_face(tmp_path):
    sources = {"end": {"select": "xmin", "power": 2}, "spot": {"select": "zmax", "size": [0.007, 0.003], "power": 1}}
    result = fem3d.solve(on_block(tmp_path, sources))
    areas = {name: boundary.area for name, boundary in result.boundaries.items()}
    assert areas == pytest.approx({"source.end": 1e-4, "source.spot": 21e-6, "other": 9e-4 - 21e-6}, rel=1e-9)
    assert result.convected == pytest.approx(3)


@pytest.mark.parametrize(
    ("sources", "tables", "words"),
    [
        ({"a": {"size": 0.004, "at": [0.019, 0.005]}}, {}, "source.a overhangs"),
        ({"a": {"size": 0.004}, "b": {"diameter": 0.003, "at": [0.013, 0.005]}}, {}, "source.b overlaps source.a"),
        ({"a": {"size": 0.004}, "b": {}}, {}, "source.a overlaps source.b"),
        ({"a": {"size": 0.004}}, {"base": {"select": "zmax", "temperature": 310.0}}, "source.a overlaps base"),
        ({"a": {"size": 0.004, "select": ["zmax", "xmin"]}}, {}, "source.a.select .* not in one plane"),
    ],
)
def test_a_source_without_a_place_on_a_file_is_refused(sources, tables, words, tmp_path):
    with pytest.raises(fem3d.InputError, match=words):
        fem3d.solve(on_block(tmp_path, {n: {"select": "zmax", "power": 1} | s for n, s in sources.items()}, **tables))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"source.Q1.at": [0.003, -0.003]}, "source.Q 2.b overlaps source.Q1"),
        ({"source.q1.at[1]": 0.007}, "source.Q1 overhangs the plate: along z"),
        ({"source.Q1.select": "xmin"}, "source.Q1.select applies only"),
        ({"source.new.power": 1}, "source.new.size is missing"),
        ({"base.temperature": 310.0}, "source.Q1 overlaps the base"),
        ({"base.power": 1, "geometry.source": 0.006}, "source.Q1 overlaps the base's patch"),
        ({"geometry.source": 0.001}, "geometry.source is the patch of .base."),
        ({"geometry": ROD}, "source.Q1 needs a sink"),
        ({"boundary.underside.temperature": 300.0}, "source.Q1 lies on the underside"),
    ],
)
def test_a_source_without_a_place_on_a_sink_is_refused(changes, words):
    with pytest.raises(fem3d.InputError, match=words):
        sink(PAIR).replace(changes)


def test_sources_may_touch_each_other_and_the_rim():
    halves = {n: {"size": [0.009, 0.018], "at": [y, 0], "power": 2} for n, y in (("l", -0.0045), ("r", 0.0045))}
    whole = fem3d.solve(sink({}, base={"power": 4}))
    assert means(fem3d.solve(sink(halves))) == pytest.approx([whole.base_temperature - 300] * 2, rel=1e-3)


def test_a_lone_centred_source_is_the_base_on_a_patch():
    old = fem3d.solve(sink({}, SINK | {"source": [0.006, 0.008]}, base={"power": 5, "contact_resistance": 2e-5}))
    chip = {"size": [0.006, 0.008], "power": 5, "junction_resistance": "1 K/W", "limit": "150 degC"}
    for contact in ("0.2 cm^2 K/W", f"{2e-5 / 48e-6} K/W"):
        new = fem3d.solve(sink({"chip": chip | {"contact_resistance": contact}}))
        for key in ("resistance", "efficiency", "effectiveness"):
            assert new[key] == pytest.approx(old[key], rel=1e-3)
        assert new.sources["chip"].junction_temperature == pytest.approx(new.source_temperature + 5)
        assert new.margin == new.sources["chip"].margin == pytest.approx(423.15 - 5 - new.source_temperature)
        assert fem3d.Case.from_dict(json.loads(json.dumps(new.to_dict()))["case"]) == new.case


def test_mirrors_are_used_only_where_each_source_has_them():
    for at, planes in (([0, 0], 2), ([0.003, 0], 1), ([0.003, 0.001], 0)):
        mesh = prepare(sink({"a": {"size": 0.004, "at": at, "power": 1}})).hierarchy().mesh(1)
        assert len(mesh.symmetry.planes) == planes


CROSSINGS = {
    "cooled underside": {"boundary": {"underside": {"h": 300}}},
    "held rim and tips": {"boundary": {"rim": {"temperature": 300.0}, "tip": {"temperature": 305.0}}},
    "held patch": {"geometry": SINK | {"source": [0.003, 0.003]}, "base": {"temperature": 310.0}},
    "powered base": {"base": {"power": 2}},
    "glued cones that make heat": {
        "geometry": SINK | {"pin": {"shape": "cone", "diameter": 0.003, "length": 0.01}, "layout": "staggered"},
        "contact": {"glue": {"between": ["pins", "plate"], "resistance": 1e-4}},
        "region": {"pins": {"name": "steel", "power": 1}},
    },
    "short tapered fins": {
        "geometry": PLATES | {"fin": {"thickness": 0.003, "length": 0.01, "width": 0.03, "profile": "triangular"}},
        "material": {"conductivity": [40, 150, 90]},
    },
}


@pytest.mark.parametrize("name", with_long(CROSSINGS, "held rim and tips"))
def test_the_engines_agree(name):
    tables = CROSSINGS[name]
    fast, other = (fem3d.solve(sink(PAIR, **tables, solver={"engine": e, "tolerance": 3e-3})) for e in ENGINES)
    assert fast.converged and other.converged and max(fast.energy_imbalance, other.energy_imbalance) < 1e-8
    allowed = fast.error.temperature + other.error.temperature
    assert np.abs(means(fast) - means(other)).max() < allowed
    assert abs(fast.max_temperature - other.max_temperature) < allowed
    assert matrix(fast) == pytest.approx(matrix(other), abs=6e-3 * matrix(fast).max())
    assert sum(boundary.heat_rate for boundary in fast.boundaries.values()) == pytest.approx(fast.generated, abs=1e-6)


@pytest.mark.parametrize("name", ["held patch", "glued cones that make heat", "short tapered fins"])
def test_a_stack_has_the_plain_assembly_s_terms(name):
    prepared = prepare(sink(PAIR, **CROSSINGS[name]))
    mesh, system = assemble(prepared.problem, prepared.hierarchy().mesh(1), "fast")
    field = np.random.default_rng(0).random(system.size)
    for region, k in prepared.problem.conductivities(mesh.regions).items():
        plain = conduction(mesh, region, k) @ field
        for product in (system.conduction[region] @ field, system.conduction[region].flow(field)):
            assert product == pytest.approx(plain, abs=1e-9 * np.abs(plain).max())
        assert system.content[region] @ field == pytest.approx(content(mesh, 1, region) @ field, rel=1e-9, abs=1e-22)
    roots = np.diff(mesh.stack.tie.indptr) > 0
    # Straight cells are followed exactly. In curved ones, a piece's place is known to the square of the arc.
    gap = np.abs(mesh.stack.tie @ mesh.points - mesh.points)[roots].max()
    finer = prepared.hierarchy().mesh(2)
    finer_gap = np.abs(finer.stack.tie @ finer.points - finer.points)[np.diff(finer.stack.tie.indptr) > 0].max()
    assert finer_gap < max(gap / 3, 1e-14)


@pytest.mark.parametrize(
    "tables",
    [
        {"ambient": {"temperature": 300.0, "h": "natural", "emissivity": 0.9, "gravity": "-x"}},
        {"ambient": {"temperature": 300.0, "h": "forced", "velocity": 1.0}},
        {"material": {"conductivity": [[300.0, 60], [500.0, 20]]}},
    ],
)
def test_a_nonlinear_coupling_is_the_slope_at_the_working_point(tables):
    case = sink(PAIR, **tables)
    result = fem3d.solve(case)
    low, high = (fem3d.solve(case.replace({"source.Q1.power": 3 + step})) for step in (-0.1, 0.1))
    assert matrix(result)[:, 0] == pytest.approx((means(high) - means(low)) / 0.2, rel=3e-3)
    if result.uncertainty:
        low, high = result.uncertainty["junction_temperatures"]["Q1"]
        assert low < result.sources["Q1"].junction_temperature < high
        assert result.uncertainty["source_temperature"] is None


def test_the_1d_model_has_the_sources_at_its_wall():
    result, alone = fem3d.solve(sink(PAIR), "1d"), fem3d.solve(sink({}, base={"power": 4}), "1d")
    assert means(result) == pytest.approx([alone.base_temperature - 300] * 2)
    assert matrix(result) == pytest.approx(np.full((2, 2), alone.resistance))


def test_scikit_fem_is_handed_every_load():
    case = sink(PAIR, **CROSSINGS["glued cones that make heat"], mesh={"size": 0.003})
    own, result = fem3d.to_skfem(case), fem3d.solve(case.replace({"solver.engine": "scikit-fem"}))
    assert skfem.solve(own.matrix, own.load).min() == pytest.approx(result.min_temperature, abs=0.01)


def test_a_convergence_study_follows_the_hottest_point():
    case = sink({n: own | {"at": [0, own["at"][0]]} for n, own in PAIR.items()}, solver={"max_unknowns": 150_000})
    hottest = [level["source_temperature"] for level in fem3d.converge(case).levels]
    assert hottest == pytest.approx([fem3d.solve(case).max_temperature] * 3, abs=0.05)


def test_sweeps_and_fits_take_a_source_s_keys():
    case = sink(PAIR, solver={"tolerance": 0.01})
    rows = fem3d.sweep(case, {"source.q1.contact_resistance": "0 K/W:0.7 K/W:8"}, jobs=1).rows
    assert np.diff([row["margin"] for row in rows]) == pytest.approx([-0.3] * 7)
    assert rows[0]["sources.Q 2.b.mean_temperature"] == pytest.approx(means(fem3d.solve(case))[1] + 300)
    points = [[0.001, -0.004, 0.002], [0.01, 0, 0], [0.001, 0.005, -0.004]]
    data = dict(zip("xyz", np.transpose(points))) | {"temperature": fem3d.solve(case).temperature(points)}
    found = fem3d.fit(case.replace({"source.Q1.power": 1}), data, "source.Q1.power")
    assert found.parameters["source.Q1.power"]["value"] == pytest.approx(3, rel=1e-3)
    with pytest.raises(fem3d.InputError, match=r"source\.Q1 cannot go with reduce"):
        fem3d.reduce(sink({"Q1": PAIR["Q1"] | {"power": 0}}), {"power": [1]})


@pytest.mark.long
def test_the_optimiser_moves_a_source_and_finds_the_lightest_sink():
    case = sink({"a": {"size": 0.004, "power": 4, "limit": 360.0}}, solver={"tolerance": 0.01})
    moved = fem3d.optimize(case, {"source.a.at[0]": (-0.003, 0.009)}, minimize="sources.a.junction_temperature")
    assert abs(moved.best["source.a.at[0]"]) < 0.0015
    light = fem3d.optimize(case, {"geometry.pin.length": (0.002, 0.03)}, minimize="mass", subject_to="margin>=0")
    assert light.feasible and light.constraints[0]["active"]
    assert 0 <= light.result.margin < 0.1


def test_the_command_line_shows_and_draws_the_sources(tmp_path):
    (tmp_path / "case.toml").write_text(case_text(sink({"$x_<b>$": PAIR["Q1"], "b": PAIR["Q 2.b"]})), "utf-8")
    done = cli("solve", tmp_path / "case.toml", "--out", tmp_path / "out")
    assert done.returncode == 0 and "the junction of $x_<b>$" in done.stdout and "Coupling" in done.stdout
    assert (tmp_path / "out" / "sources.png").stat().st_size > 10_000
    assert "<b>$" not in (tmp_path / "out" / "report.html").read_text("utf-8")
