"""The quick models are as good as the manual says.

The simulated references are in studies/data. studies/air_runs.py made them with h = "computed", and no constant was
fitted to these. The measured ones are Zaghlol's and Qu and Mudawar's, which the manual's validation page credits.
"""

import runpy

import pytest
from helpers import ROOT

from fem3d.air.setups import setup


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")
    return runpy.run_path(str(ROOT / "studies" / "validate_quick.py"))


def test_the_simulated_and_the_measured_sinks(study, capsys):
    assert study["main"]() == 0, capsys.readouterr().out


@pytest.mark.parametrize("kind", [("plate_fin", "still"), ("plate_fin", "ducted")])
def test_a_model_whose_h_is_a_fifth_low_would_fail(study, monkeypatch, kind):
    monkeypatch.setattr("fem3d.problem.problem.setup_of", lambda case, h, factor: setup.setup_of(case, h, 0.8 * factor))
    assert not study["held_back"](*kind).meets(study["CLAIMS"][kind])
