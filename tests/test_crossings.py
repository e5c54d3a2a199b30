"""Every command, on every shape, load and kind of air, gives the single solve's answer or a refusal by name."""

import json
import re
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from crossings import AIRS, BLOCKS, LOADS, SHAPES, check, covering, crossed, valid_crossings
from plates import write_blocks

import fem3d
from fem3d.results.record import presenter
from fem3d.workflows import sweeping, workers

NAMES_A_KEY = re.compile(r"\b(geometry|base|source|contact|ambient|material|solver|mesh)\b|\b(shape|h) = ")
FIGURES = ("heat_rate", "max_temperature", "tip_temperature", "source_temperature")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crossings")
    write_blocks(folder / "blocks.brep", *BLOCKS)
    fem3d.mesh(crossed("cad", "joint", "given", folder).replace({"mesh.size": 0.003}), folder / "blocks.msh")
    return folder


@pytest.fixture(autouse=True)
def sweeps_stay_in_this_process(monkeypatch):
    """Starting a worker would take longer than its designs do."""

    def here(jobs, count, threads):
        yield [(number, workers.evaluate(jobs[number])) for number in jobs]

    monkeypatch.setattr(workers, "locally", here)


solved = cache(lambda text: fem3d.solve(fem3d.Case.from_dict(json.loads(text))))


def single(case):
    return solved(json.dumps(case.to_dict()))


def shown(command, outcome):
    """An outcome, which must also have its text and its JSON."""
    assert presenter(command).document(outcome).title
    json.dumps(outcome.to_dict(), allow_nan=False)
    return outcome


def rise(result):
    return max(abs(result[f"{end}_temperature"] - result.case.ambient.temperature) for end in ("min", "max"))


def assert_same(found, result, keys=FIGURES, slack=0.0):
    """Each is within the tolerance of the truth, so the two are within twice that."""
    share = 2 * max(result.case.tolerance, result.error.temperature / rise(result)) + slack
    for key in (key for key in keys if result[key] is not None):
        scale = abs(result.heat_rate) if key == "heat_rate" else rise(result)
        assert found[key] == pytest.approx(result[key], abs=share * scale), key


def other_engine(case):
    assert_same(shown("solve", fem3d.solve(case.replace({"solver.engine": "scikit-fem"}))), single(case))


def one_d(case):
    result, beside = shown("solve", fem3d.solve(case, "1d")), shown("solve", single(case)).one_d
    assert (result.heat_rate, result.tip_temperature) == pytest.approx((beside.heat_rate, beside.tip_temperature))


def sweep(case):
    """With enough designs for a reduced basis."""
    temperatures = case.ambient.temperature - np.arange(sweeping.WORTH_A_BASIS)
    rows = shown("sweep", fem3d.sweep(case, {"ambient.temperature": temperatures.tolist()})).rows
    assert [row["status"] for row in rows] == ["ok"] * len(temperatures), rows[0]["reason"]
    assert_same(rows[0], single(case))
    for name, source in single(case).sources.items():
        assert rows[0][f"sources.{name}.junction_temperature"] == pytest.approx(source.junction_temperature)


def optimize(case):
    """Over two designs that differ in nothing that matters, so that the best has the case's own answer."""
    vary = {"solver.max_unknowns": (400_000, 400_001)}
    found = shown("optimize", fem3d.optimize(case, vary, minimize="max_temperature", subject_to="mass<=1e6kg"))
    assert found.feasible
    assert_same(found.result, single(case))


def converge(case):
    finest = shown("converge", fem3d.converge(case.replace({"solver.max_unknowns": 20_000}))).levels[-1]
    assert_same(finest, single(case), ("heat_rate", "tip_temperature"))


def transient(case):
    found = shown("transient", fem3d.transient(case, times=[1e5]))
    keys = ("heat_rate", "max_temperature", "tip_temperature")
    assert_same({key: found[key] and found[key][0] for key in keys}, single(case), keys)
    for name, source in single(case).sources.items():
        peak = found.peak["sources"][name]["junction_temperature"]
        assert peak == pytest.approx(source.junction_temperature, abs=2 * case.tolerance * rise(single(case)))


def mesh(case, tmp_path):
    volume = fem3d.inspect(fem3d.mesh(case, tmp_path / "part.vtu"), "m").volume
    assert volume == pytest.approx(single(case).volume, rel=case.tolerance)


def fit(case):
    """The single solve's own temperatures give its ambient's back."""
    sections = [section for section in single(case).sections if section.mean]
    data = {"x": [section.x for section in sections], "temperature [K]": [section.mean for section in sections]}
    found = shown("fit", fem3d.fit(case, data, "ambient.temperature"))
    assert_same(found.result, single(case), slack=0.02)


def reduce(case):
    """The h that is found carries the single solve's heat."""
    result = single(case)
    run = {"power": [result.heat_rate], "base_temperature [K]": [result.source_temperature or 330.0]}
    found = shown(
        "reduce", fem3d.reduce(case, run | {"ambient_temperature [K]": [case.ambient.temperature]}, length=0.01)
    )
    assert_same(single(case.replace({"ambient.h": found.runs[0]["h"]})), result, ("heat_rate", "source_temperature"))


def to_skfem(case):
    import skfem

    problem = fem3d.to_skfem(case)
    kelvin = skfem.solve(*skfem.condense(problem.matrix, problem.load, x=problem.values, D=problem.held))
    assert_same({"max_temperature": kelvin.max()}, single(case), ["max_temperature"])


COMMANDS = {run.__name__: run for run in (other_engine, one_d, sweep, optimize, converge, transient, mesh, fit, reduce)}
COMMANDS["to_skfem"] = to_skfem
FAMILIES = {"pins": "sink", "interlocked": "sink", "plates": "sink", "tubes": "tubes", "cad": "cad", "mesh": "mesh"}
ROWS = [(command, *names) for command in COMMANDS for names in valid_crossings()]


def of_command(command, shape, load, air):
    return (command, FAMILIES.get(shape, "fin")), (command, load), (command, air)


def of_shape(command, shape, load, air):
    return (shape, load), (shape, air), (load, air)


def every_pair(*row):
    return combinations(row, 2)


# Each command meets each load, air and family of shapes; and a plain solve meets every pair of shape, load and air.
QUICK = sorted({*covering(ROWS, of_command), *covering([row for row in ROWS if row[0] == "one_d"], of_shape)})
MORE = sorted({*covering(ROWS, every_pair, 1), *covering(ROWS, every_pair, 2)} - set(QUICK))


def run_or_refuse(command, case, tmp_path):
    try:
        COMMANDS[command](case, *[tmp_path] * (command == "mesh"))
    except fem3d.InputError as refusal:
        single(case)  # the case itself is sound, so it is the command that refuses
        assert NAMES_A_KEY.search(str(refusal)), refusal


@pytest.mark.parametrize(
    "row", [*QUICK, *(pytest.param(row, marks=pytest.mark.long) for row in MORE)], ids=lambda row: "-".join(row)
)
def test_a_command_gives_the_single_answer_or_refuses_by_name(row, folder, tmp_path):
    run_or_refuse(row[0], crossed(*row[1:], folder), tmp_path)


def test_keys_that_cannot_go_together_are_refused_by_name():
    for names in set(product(SHAPES, LOADS, AIRS)) - set(valid_crossings()):
        with pytest.raises(fem3d.InputError) as refusal:
            check(*names)
        assert NAMES_A_KEY.search(f"{getattr(refusal.value, 'key', '')} {refusal.value}")


def test_every_shape_is_crossed():
    from fem3d.case.shapes.shape import SHAPES as KNOWN

    shipped = {name for name, kind in KNOWN.items() if kind.__module__.startswith("fem3d.")}
    assert shipped == {geometry["shape"] for geometry in SHAPES.values()}


@pytest.mark.long
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("name", [name for name in fem3d.example() if not fem3d.load_case(name).computes_air])
def test_every_command_works_on_every_example(name, command, tmp_path):
    # An example's own load would leave the steady state, which is what each command is held to.
    case = fem3d.load_case(name, {"solver.tolerance": 0.02}).model_copy(update={"transient": None})
    if not case.material.density:
        case = case.replace({"material.density": 2700, "material.specific_heat": 900})
    if command == "reduce" and case.ambient.h == 0:  # its run has no h to find
        with pytest.raises(fem3d.InputError, match="row 1: no h gives"):
            reduce(case)
    else:
        run_or_refuse(command, case, tmp_path)
