import csv
import json
import re

import numpy as np
import pytest
import pyvista
from helpers import BAR, ROD, SINK, TUBES, case, solved
from matplotlib.image import imread

import fem3d
from fem3d import child as worker
from fem3d.output import render
from fem3d.output.document import Table, csv_text

HOSTILE = r"<script>alert(1)</script> $\frac{$ [bold]=1+1 ../ребро 鳍"


@pytest.mark.parametrize(
    ("geometry", "mesh"),
    [
        (ROD, None),
        (BAR, {"size": 0.005, "order": 1}),
        (ROD | {"shape": "cone"}, None),
        (ROD, {"size": 0.004, "cells": "tet"}),
        (SINK | {"layout": "staggered"}, None),
        (TUBES, None),
        ({"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.03, "thickness": 0.002}, None),
    ],
)
def test_the_field_file_is_the_whole_part(tmp_path, geometry, mesh):
    result = solved(geometry, mesh=mesh)
    result.save(tmp_path, pictures=False)
    for grid in (pyvista.read(tmp_path / "field.vtu"), result.to_pyvista()):
        volumes = grid.compute_cell_sizes()["Volume"]
        assert (volumes.min() > -1e-18, volumes.sum()) == (True, pytest.approx(result.volume, rel=0.03))
        assert np.ptp(grid.points[:, 1:], axis=0) == pytest.approx(
            np.ptp(result.case.geometry.bounds[:, 1:], axis=0), rel=0.02
        )
        sample = np.arange(0, grid.n_points, grid.n_points // 40)
        assert grid["temperature"][sample] == pytest.approx(
            result._answer.field.at(np.array(grid.points[sample])) + 300, abs=1e-7
        )


def test_pictures_and_a_page_in_which_text_stays_text(tmp_path):
    result = fem3d.solve(case(SINK, name=HOSTILE))
    names = {path.name for path in result.save(tmp_path)}
    assert names >= {"result.json", "field.vtu", "profile.csv", "report.html"}
    for name in ("temperature", "mesh", "sections", "cut", "underside", "profile"):
        assert (imread(tmp_path / f"{name}.png")[..., :3].min(axis=2) < 0.9).mean() > 0.02
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert page.count("<img") == 6
    profile = list(csv.DictReader((tmp_path / "profile.csv").read_text().splitlines()))
    assert float(profile[-1]["mean"]) == pytest.approx(result.tip_temperature, abs=1e-6)
    solved(ROD, model="1d").save(tmp_path)
    assert not (tmp_path / "field.vtu").exists()


def test_numbers_survive_a_crash_of_the_renderer(tmp_path, monkeypatch):
    monkeypatch.setattr(render, "in_child", lambda *job: worker.in_child("os:abort"))
    result = solved(ROD)
    assert {path.name for path in result.save(tmp_path)} == {
        "result.json",
        "field.vtu",
        "profile.csv",
        "profile.png",
        "report.html",
    }
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["heat_rate"] == result.heat_rate
    assert len(saved["warnings"]) == 1 and "libegl1" in saved["warnings"][0]


def test_text_stays_text_in_tables():
    assert csv_text(["=a"], [[" +1"], ["@x"], ["\t-2"], [-2.5], [None], [True]]).split("\n") == [
        "'=a",
        "' +1",
        "'@x",
        "' -2",
        "-2.5",
        '""',
        "true",
        "",
    ]
    table = Table("", ["a_b"], [["5% & |x|"]])
    assert r"5\% \& |x|" in table.latex() and r"5% & \|x\|" in table.markdown()


def test_a_notebook_shows_the_answer_and_a_picture():
    result = fem3d.solve(fem3d.load_case("square", {"name": "<b>mine</b>"}))
    page = result._repr_html_()
    assert page.index("&lt;b&gt;mine") < page.index(f"{result.heat_rate:.5g} W") < page.index("data:image/png")
    assert "<table" not in page
