"""Long work shows each round's answer, and keeps the best one when it is stopped."""

import json
import signal
import subprocess
from functools import partial

import pytest
from helpers import SINK, case, command

import fem3d
from fem3d.aliases import Interim


def test_each_round_is_reported_with_its_estimate():
    said = []
    result = fem3d.solve(case(SINK), progress=said.append)
    rounds = [message for message in said if isinstance(message, Interim)]
    assert rounds
    assert float(rounds[0].split("heat rate ")[1].split()[0]) == pytest.approx(result.heat_rate, rel=0.01)


def test_an_interrupt_carries_the_best_result():
    def stop_at_the_third_mesh(message):
        meshes.extend([message] * message.startswith("solving mesh"))
        if len(meshes) == 3:
            raise KeyboardInterrupt

    meshes = []
    with pytest.raises(KeyboardInterrupt) as stop:
        fem3d.solve(case(SINK, solver={"tolerance": 1e-6}), progress=stop_at_the_third_mesh)
    best, full = stop.value.best, fem3d.solve(case(SINK))
    assert not best.converged
    assert best.heat_rate == pytest.approx(full.heat_rate, rel=best.error.heat_rate + full.error.heat_rate)


def test_ctrl_c_prints_and_writes_the_best_so_far(tmp_path):
    flags = "--set", "solver.tolerance=2e-6", "--set", "solver.max_unknowns=2e7", "--json", "--out", tmp_path
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run that a shell put in the background ignores SIGINT, and its children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command("solve", "chip-sink", *flags), preexec_fn=heed_ctrl_c, **pipes) as child:
        next(line for line in child.stderr if "estimated error" in line)
        child.send_signal(signal.SIGINT)
        printed, _ = child.communicate()
    assert child.returncode == 130
    for result in json.loads(printed), json.loads((tmp_path / "result.json").read_text()):
        assert result["converged"] is False
        assert result["error"]["temperature"] > 0
