"""Messages name the true cause, bands stand in their own rows, and what is impossible is refused or warned of."""

import re

import numpy as np
import pytest
from helpers import PLATES, ROD, SINK, case

import fem3d
from fem3d.case import units
from fem3d.output.lettering import make_readable
from fem3d.output.plots import figure_with
from fem3d.output.solve_text import result_document
from fem3d.results.result import kind_of

CHIP = {"size": 0.008, "power": 3, "junction_resistance": 2, "contact_resistance": 1e-4}


def with_chip(**changes):
    ambient = {"temperature": "25 degC", "h": 40}
    found = fem3d.Case(geometry=PLATES, material={"name": "6063"}, ambient=ambient, source={"a": CHIP})
    return found.replace({"solver.tolerance": 0.01} | changes)


@pytest.mark.parametrize(
    ("run", "what"),
    [
        (lambda: fem3d.solve(with_chip(**{"source.a.power": -9, "source.a.junction_resistance": 40})), "junction"),
        (lambda: fem3d.solve(case(ROD, base={"power": -1, "contact_resistance": 0.1})), "source"),
        (
            lambda: fem3d.transient(
                with_chip(**{"source.a.junction_resistance": 40}),
                times=[20],
                load={"time": [0, 5, 6, 7], "source.a.power": [0, 0, -9, 0]},
            ),
            "junction",
        ),
    ],
)
def test_nothing_is_below_absolute_zero(run, what):
    with pytest.raises(fem3d.SolveError, match=f"{what}.* below absolute zero"):
        run()


def test_a_swept_source_is_not_below_absolute_zero():
    cooled = case(ROD, base={"power": -1, "contact_resistance": 1e-3})
    rows = fem3d.sweep(cooled, {"base.contact_resistance": [*np.linspace(1e-3, 2e-3, 8), 0.1]}, jobs=1).rows
    assert [row["status"] for row in rows] == ["ok"] * 8 + ["failed"]


@pytest.mark.parametrize("geometry", [ROD, SINK])
def test_a_supersonic_stream_is_refused(geometry):
    with pytest.raises(fem3d.InputError, match=r"ambient.velocity = 500 m/s is past the limit"):
        case(geometry, h="forced", ambient={"velocity": 500})


def test_a_stream_that_is_too_fast_between_the_fins_is_warned_of():
    warnings = fem3d.solve(case(SINK, h="forced", ambient={"velocity": 80}), "1d").warnings
    assert any("160 m/s in the narrowest gap" in warning for warning in warnings)


def test_a_part_that_would_melt_names_its_power():
    assert "base.power = 1e+06 W" in fem3d.solve(case(ROD, base={"power": 1e6})).warnings[0]
    assert "6063 melts at" in fem3d.solve(with_chip(**{"source.a.power": 300}), "1d").warnings[0]
    assert "no chip survives" in fem3d.solve(with_chip(**{"source.a.junction_resistance": 2000}), "1d").warnings[0]
    hot = fem3d.transient(case(ROD).replace({"material.name": "copper"}), load={"time": [0, 9], "base.power": [1, 1e5]})
    assert any("copper melts" in warning and "100000 W" in warning for warning in hot.warnings)
    assert not fem3d.solve(case(ROD, base={"temperature": 2500.0})).warnings


def test_a_bare_cold_temperature_is_warned_of_and_a_typed_one_is_not():
    def warnings(found):
        return fem3d.solve(found.replace({"ambient.h": 20}), "1d").warnings

    assert 'write "25 degC"' in warnings(case(ROD, ambient={"temperature": 25}))[0]
    assert 'write "25 degC"' in warnings(fem3d.load_case("cone", {"ambient.temperature": 25}))[0]
    assert "base.temperature is 80 K" in warnings(case(ROD, base={"temperature": 80}))[0]
    assert not warnings(case(ROD, ambient={"temperature": "77 K"}))


def test_each_row_has_its_own_band():
    result = fem3d.solve(with_chip(**{"ambient.h": "natural"}))
    for key in ("source_temperature", "base_temperature", "tip_temperature", "max_temperature"):
        low, high = result.uncertainty[key]
        assert low < result[key] < high
    assert np.subtract(*(result.uncertainty[f"{key}_temperature"] for key in ("source", "base"))) == pytest.approx(
        [3 * 1e-4 / 0.008**2] * 2
    )
    table = next(table for table in result_document(result).tables if table.header[1] == "3D")
    banded = [(float(value), *map(float, band.split(" to "))) for _, value, band, *_ in table.rows if band]
    assert len(banded) == 5 and all(low <= value <= high for value, low, high in banded)


def test_an_interrupted_answer_keeps_its_band():
    def stop_at_the_second_mesh(message):
        if message.startswith("solving mesh level 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        fem3d.solve(with_chip(**{"ambient.h": "natural"}), progress=stop_at_the_second_mesh)
    low, high = stop.value.best.uncertainty["junction_temperatures"]["a"]
    assert low < stop.value.best.sources["a"].junction_temperature < high


@pytest.mark.parametrize(
    ("found", "cause"),
    [
        (case(SINK, solver={"max_unknowns": 3000, "tolerance": 1e-5}), "past solver.max_unknowns. Raise that"),
        (case(ROD, solver={"tolerance": 1e-12}), "no finer mesh removes it. Give a solver.tolerance of"),
    ],
)
def test_a_missed_tolerance_names_its_cause(found, cause):
    result = fem3d.solve(found)
    assert not result.converged and cause in result.warnings[0]
    assert ("max_unknowns" in result.warnings[0]) == ("max_unknowns" in cause)


def test_a_fixed_limit_is_not_blamed_on_the_setting(monkeypatch):
    monkeypatch.setattr("fem3d.unsteady.meshes.LARGEST", 3000)
    warnings = " ".join(fem3d.transient(with_chip(), 10).warnings)
    assert "past the 3,000 that a transient can hold" in warnings and "max_unknowns" not in warnings


def test_the_1d_model_of_a_sink_draws_a_note():
    result = fem3d.solve(with_chip())
    assert not result.warnings and "more than 1% off" in result.notes[0]
    assert result.notes[0] in result_document(result).findings


def test_each_region_is_held_against_its_own_table():
    regions = {"plate": {"name": "6063", "conductivity": [[290.0, 200], [400.0, 190]]}}
    regions["pins"] = {"name": "6063", "conductivity": [[290.0, 200], [310.0, 190]]}
    joint = {"glue": {"between": ["plate", "pins"], "resistance": 0.05}}
    found = with_chip(region=regions, contact=joint, **{"source.a.power": 2, "solver.tolerance": 0.05})
    result = fem3d.transient(found, times=[3000])
    assert result.peak["temperature"] > 320 and not [warning for warning in result.warnings if "table" in warning]


def numbers_in(value, key=""):
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers_in(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield key, value


def test_every_number_of_a_result_can_be_a_constraint():
    found = with_chip(**{"ambient.h": "forced", "ambient.velocity": 2, "ambient.emissivity": 0.5})
    document = fem3d.solve(found.replace({"output.points": [[0, 0, 0]], "source.a.limit": 400.0})).to_dict()
    for key, value in numbers_in({key: value for key, value in document.items() if key not in ("format", "case")}):
        assert kind_of(key, found), key
        assert (kind_of(key, found) is units.TEMPERATURE) == (290 < value < 400), key


def test_reynolds_and_a_spread_are_constraints():
    found = fem3d.optimize(
        case(ROD, h="forced", ambient={"velocity": 1}),
        {"ambient.velocity": (1, 10)},
        maximize="heat_rate",
        subject_to=["convection.reynolds<=2300", "sections.0.spread<=1K"],
    )
    assert found.result.convection["reynolds"] == pytest.approx(2300, rel=1e-3)


def test_a_wedge_s_cell_size_is_that_in_its_section():
    study = fem3d.converge(case(ROD))
    for level in study.levels:
        assert level["mean_size"] == pytest.approx(np.sqrt(0.08 * 0.005 / level["cells"]), rel=1e-3)
    assert "half-section" in study.size_definition


def test_names_that_no_font_can_draw_are_numbered(monkeypatch):
    monkeypatch.setattr("fem3d.output.lettering._family_with", lambda characters: None)
    figure, (axis,) = figure_with()
    axis.set(title="芯片 junction, °C", xlabel="电源 and 芯片", ylabel="Kühler")
    key = make_readable(figure)
    numbers = {name: number for number, name in re.findall(r"(\[\d\]) is (\w+)", key)}
    assert axis.get_title() == f"{numbers['芯片']} junction, °C"
    assert (axis.get_xlabel(), axis.get_ylabel()) == (f"{numbers['电源']} and {numbers['芯片']}", "Kühler")


def test_a_subcircuit_names_its_source_and_its_resistances():
    from fem3d.output.spice import subcircuits

    found = with_chip(source={"芯片": CHIP, "a\n.end": CHIP | {"at": [0, 0.01]}})
    text = subcircuits(dict.fromkeys(found.source, ({"resistance": 1, "time_constant": 1},)), found, lambda _: 1e-4)
    assert '* The source "芯片"\n* The contact, from the chip\'s case to hot, is 1 ohm.' in text
    assert "put 2 ohm from the junction" in text and "\n.end\n" not in text
