"""A refusal carries the dotted key at fault."""

import ast
import pickle
import re

import pytest
from helpers import BAR, ROD, ROOT, SINK, case

import fem3d
from fem3d.case.keys import TABLES


def key_of(run):
    with pytest.raises(fem3d.InputError) as refusal:
        run()
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.key, str(copy)) == (refusal.value.key, str(refusal.value))
    assert type(copy.key) in (str, type(None))
    return copy.key


@pytest.mark.parametrize(
    ("example", "key", "value"),
    [
        ("cone", "geometry.length", "-3 mm"),
        ("cone", "geometry.length", "3 kg"),
        ("cone", "geometry.lenght", "3 mm"),
        ("cone", "geometry.shape", "blob"),
        ("cone", "geometry.diameter", None),
        ("cone", "material.conductivity", [1, 2]),
        ("cone", "base.temperature", "80"),
        ("cone", "base.select", "xmin"),
        ("cone", "ambient.h", "breezy"),
        ("cone", "ambient.h.x", 1),
        ("cone", "ambient.emissivity", 2),
        ("cone", "boundary.side.h", -1),
        ("cone", "output.sections", ["9 m"]),
        ("cone", "output.points", [[9, 9, 9]]),
        ("cone", "solver.tolerance", 2),
        ("cone", "mesh.order", 3),
        ("cone", "transient.initial", "warm"),
        ("cone", "colour", "red"),
        ("pin-sink", "geometry.pin.length", 0),
        ("pin-sink", "geometry.count", [900, 900]),
        ("pin-sink", "geometry.plate[7]", 1),
        ("pin-sink", "geometry.source", "1 m"),
        ("pin-sink", "region.pins.density", -1),
    ],
)
def test_a_bad_value_keeps_its_key_behind_the_file_s_name(example, key, value):
    assert key_of(lambda: fem3d.load_case(example, {key: value})) == key


@pytest.mark.parametrize(
    ("key", "run"),
    [
        ("geometry.side", lambda: fem3d.Square(side=-1, length=1)),
        ("base", lambda: fem3d.Base(power=1, temperature=300)),
        ("boundary.lid", lambda: case(ROD).replace({"boundary.lid.h": 1})),
        ("source.a.power", lambda: case(SINK).replace({"source.a.size": 0.001})),
        ("ambient.fan", lambda: fem3d.solve(case(SINK, h="forced", ambient={"fan": "absent.csv"}))),
        ("mesh.size", lambda: fem3d.solve(case(ROD, mesh={"order": 1}))),
        ("mesh.size", lambda: fem3d.solve(case(ROD, mesh={"size": 1e-6}))),
        ("geometry.path", lambda: fem3d.solve(case({"shape": "file", "path": "absent.step"}))),
        ("material.density", lambda: fem3d.transient(case(ROD), 10)),
        ("transient.load", lambda: fem3d.transient(case(ROD, transient={"load": "absent.csv"}), 10)),
        ("base.temperature", lambda: fem3d.sweep("cone", {"base.temperature": "50,60"})),
        ("geometry.length", lambda: fem3d.sweep("cone", {"geometry.length": "1mm:2mm"})),
        ("geometry.length", lambda: fem3d.sweep("cone", {"geometry.length": "1,2mm"})),
        ("ambient.h", lambda: fem3d.sweep("cone", table={"ambient.h": [None, 1], "geometry.length": [1, 2]})),
        ("geometry.length", lambda: fem3d.optimize("cone", {"geometry.length": "2mm:1mm"}, minimize="volume")),
        ("geometry.length", lambda: fem3d.fit("cone", {"x": [0], "temperature": [300]}, "geometry.length")),
        (None, lambda: fem3d.solve("cone", "2d")),
        (None, lambda: fem3d.load_case("no-such-example")),
    ],
)
def test_a_later_refusal_has_its_key(key, run):
    assert key_of(run) == key


@pytest.fixture(scope="module")
def step_case(tmp_path_factory):
    path = fem3d.mesh(case(BAR), tmp_path_factory.mktemp("part") / "bar.step")
    return case({"shape": "file", "path": path})


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("base.select", {"base.select": "lid"}),
        ("base.select", {"base.select": {"near": [9, 9, 9]}}),
        ("region.core", {"region.core.conductivity": 1}),
        ("ambient.h", {"ambient.h": None}),
        ("output.sections", {"output.sections": [9]}),
        ("geometry.leave_out", {"geometry.leave_out": ["air"]}),  # which is found in the child process
    ],
)
def test_a_refusal_that_needs_the_part_has_its_key(step_case, key, changes):
    assert key_of(lambda: fem3d.solve(step_case.replace(changes))) == key


def test_every_message_that_starts_with_a_key_carries_it():
    lacking = []
    for path in (ROOT / "fem3d").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("InputError", "UnknownKeyError"):
                starts_with_key = re.match(rf"""f?['"]+({"|".join(TABLES)})\.[\w{{]""", ast.unparse(node.args[0]))
                lacking += [f"{path.name}:{node.lineno}"] if starts_with_key and not node.keywords else []
    assert lacking == []
