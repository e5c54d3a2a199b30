"""Cases and runners that the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fem3d

ROOT = Path(__file__).parent.parent
AMBIENT = 300.0
ROD = {"shape": "cylinder", "diameter": 0.01, "length": 0.08}
BAR = {"shape": "square", "side": 0.01, "length": 0.04}
PIN = {"shape": "cylinder", "diameter": 0.003, "length": 0.012}
SINK = {"shape": "pin_array", "plate": [0.003, 0.018, 0.018], "count": [3, 3], "pin": PIN}
PLATES = {"shape": "plate_fin", "plate": [0.004, 0.03, 0.04], "count": 4, "fin": {"thickness": 0.0015, "length": 0.02}}
TUBES = {
    "shape": "finned_tube",
    "fin": [0.001, 0.04, 0.03],
    "fin_count": 3,
    "tubes": [2, 1],
    "tube_diameter": 0.01,
    "tube_length": 0.012,
}
INSULATED = {"insulated": True}


def case(geometry, k=50.0, h=50.0, base=None, ambient=None, **tables):
    """By default the base is 1 K above an ambient of 300 K."""
    return fem3d.Case(
        geometry=geometry,
        material={"conductivity": k},
        base=base or {"temperature": AMBIENT + 1},
        ambient={"temperature": AMBIENT, "h": h} | (ambient or {}),
        **tables,
    )


def solved(*arguments, model="3d", fine=False, **keys):
    """Solve, and hold the result to what every result promises.

    A fixed mesh counts as converged unless a tolerance was set. It must still have an estimate, and warn when that
    is past the default tolerance. One that is called `fine` must meet that tolerance.
    """
    result = fem3d.solve(case(*arguments, **keys), model)
    assert result.converged, result.warnings
    if any("is not met" in warning for warning in result.warnings):
        assert not fine, result.warnings
        assert result.error.temperature > 0, result.warnings
    elif model == "3d" and result.case.base.temperature is not None:
        assert result.error.heat_rate <= result.case.tolerance
    assert result.energy_imbalance < 1e-8
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def with_long(values, *long):
    """Parameters, of which some run only in `make validate`."""
    return [pytest.param(value, marks=[pytest.mark.long] * (value in long)) for value in values]


def on_file(path, unit="mm", **keys):
    return {"shape": "file", "path": path, "unit": unit} | keys


def command(*arguments):
    return [sys.executable, "-m", "fem3d", *map(str, arguments)]


def cli(*arguments, cwd=None, **environment):
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, cwd=cwd, env=os.environ | environment, check=False
    )
    assert "Traceback" not in done.stderr
    return done


def cli_json(*arguments, **keys):
    done = cli(*arguments, "--json", **keys)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
