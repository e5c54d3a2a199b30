"""A user's editor and type checker see the real types of the public names."""

import re
import subprocess
import sys

from helpers import ROOT

import fem3d

SCRIPT = """
from typing import assert_type

import fem3d

pin = fem3d.Cylinder(diameter="10 mm", length=0.08)
sink = fem3d.PinArray(plate=["5 mm", "60 mm", "60 mm"], count=[4, 4], pin=pin)
air = fem3d.Ambient(temperature="25 degC", h="natural")
case = fem3d.Case(geometry=sink, material={"name": "copper"}, base={"power": "5 W"}, ambient=air)
result = fem3d.solve(case.replace({"geometry.pin.length": "2 in"}))
assert_type(pin.length, float)
assert_type(result, fem3d.Result)
assert_type(result.sources["cpu"].junction_temperature, float)
assert_type(fem3d.example("cone"), str)
assert_type(fem3d.InputError("words").key, str | None)
fem3d.sweep("cone", {"ambient.h": [5, 10]}, jobs=2).save("out")
fem3d.theory.fin_parameter
result.heat_flow  # wrong
fem3d.solve(3)  # wrong
fem3d.slove  # wrong
"""


def test_mypy_takes_a_right_script_and_finds_its_slips(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT + "".join(f"reveal_type(fem3d.{n})\n" for n in fem3d.__all__))
    said = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True).stdout
    wrong = [number for number, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")]
    assert list(map(int, re.findall(r":(\d+): error", said))) == wrong, said
    types = re.findall(r'Revealed type is "(.*)"', said)
    assert len(types) == len(fem3d.__all__) and "Any" not in types


def test_every_public_name_is_there_and_none_is_loaded_before_its_use():
    assert all(getattr(fem3d, name) for name in dir(fem3d))
    code = "import sys, fem3d; sys.exit(any(name in sys.modules for name in ('numpy', 'pydantic')))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
