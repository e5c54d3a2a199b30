import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT, cli, cli_json, with_long

import fem3d

KEYS = (
    "format case heat_rate base_temperature tip_temperature source_temperature min_temperature "
    "max_temperature resistance "
    "efficiency effectiveness area volume mass boundaries sections points one_d error converged unknowns "
    "energy_imbalance warnings"
)
COMMANDS = (
    "solve",
    "reproduce",
    "example",
    "view",
    "mesh",
    "converge",
    "inspect",
    "sweep",
    "optimize",
    "fit",
    "reduce",
)


def loaded_by(*arguments):
    """The top-level modules that a command imports."""
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fem3d", *arguments], capture_output=True, text=True, check=True
    )
    return set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))


def test_help_and_the_1d_model_load_nothing_heavy():
    assert not loaded_by("solve", "--help") & {"numpy", "scipy", "gmsh"}
    assert "scipy" in (light := loaded_by("solve", "cone", "--model", "1d"))
    assert not light & {"gmsh", "pygmsh", "pyvista", "vtkmodules", "skfem", "matplotlib", "pint"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_and_a_function(name):
    assert "Usage: fem3d " + name in cli(name, "--help").stdout
    assert getattr(fem3d, name).__doc__


@pytest.mark.parametrize("model", ["3d", "1d"])
def test_solve_gives_the_public_keys_and_writes_nothing(tmp_path, model):
    settings = [
        "--set",
        "geometry.length=50mm",
        "--set",
        "output.points=[[50mm, 0, 0]]",
        "--set",
        "boundary.tip.insulated=true",
    ]
    found = cli_json("solve", "cone", "--model", model, *settings, cwd=tmp_path)
    assert set(found) >= set(KEYS.split())
    assert set(found["sections"][0]) == {"x", "min", "max", "mean", "spread", "one_d"}
    assert (found["case"]["geometry"]["length"], found["points"][0]["at"], found["boundaries"]["tip"]["heat_rate"]) == (
        0.05,
        [0.05, 0, 0],
        0,
    )
    assert not list(tmp_path.iterdir())


def test_a_result_runs_again_and_tables_use_the_cases_unit(tmp_path):
    (tmp_path / "pin.toml").write_text(cli("example", "vm95").stdout)
    first = cli_json("solve", "pin.toml", "--out", "out", cwd=tmp_path)
    assert (
        cli_json("solve", "out/result.json", cwd=tmp_path)
        == first
        == json.loads((tmp_path / "out" / "result.json").read_text())
    )
    assert re.search(r"tip temperature, °F +68\.60", cli("solve", "out", cwd=tmp_path).stdout)
    assert cli("view", "out", cwd=tmp_path, PYVISTA_OFF_SCREEN="true").returncode == 0
    blind = cli("view", "out", cwd=tmp_path, DISPLAY="", WAYLAND_DISPLAY="", PYVISTA_OFF_SCREEN="")
    assert sys.platform != "linux" or (blind.returncode == 1 and "no display" in blind.stderr)


@pytest.mark.parametrize(
    "arguments",
    [
        "solve none.toml",
        "solve cone --set base.temperature=80",
        "solve cone --set length",
        "solve cone --model 2d",
        "solve cone --set mesh.size=1um",
        "solve cone --set mesh.order=1",
        "example kone",
        "mesh cone a.stl",
        "inspect none.msh",
        "converge cone --sizes 1mm",
        "sweep cone",
        "optimize cone --vary ambient.h=1:2",
        "fit cone none.csv --find h",
        "reduce cone none.csv",
        "solve cone --out taken",
    ],
)
def test_bad_input_is_one_message_and_status_2(tmp_path, arguments):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "report.html").write_text("mine")
    done = cli(*arguments.split(), "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_a_missed_tolerance_is_status_1_with_the_result():
    done = cli("solve", "stubby-pin", "--set", "solver.max_unknowns=3000", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["converged"], found["heat_rate"]) == (1, False, pytest.approx(62.12, rel=0.01))


def test_the_studies_from_the_command_line(tmp_path):
    (tmp_path / "a.csv").write_text("x [mm],T [K],power,base [K],ambient [K]\n200,285.633398,0.2482488,278.15,294.15\n")
    assert cli_json("fit", "cone", "a.csv", "--find", "ambient.h", cwd=tmp_path)["parameters"]["ambient.h"][
        "value"
    ] == pytest.approx(5, rel=1e-3)
    assert cli_json("reduce", "cone", "a.csv", cwd=tmp_path)["runs"][0]["h"] == pytest.approx(5, rel=1e-4)
    assert set(cli_json("converge", "lethe")["heat_rate"]) >= {"order", "extrapolated", "gci", "exact"}
    best = cli_json(
        "optimize",
        "cone",
        "--vary",
        "geometry.length=20mm:400mm",
        "--minimize",
        "resistance",
        "--subject-to",
        "mass<=57.5097g",
    )
    assert best["best"]["geometry.length"] == pytest.approx(0.2, rel=1e-3)
    assert cli("mesh", "square", "a.msh", cwd=tmp_path).returncode == 0
    assert cli_json("inspect", "a.msh", cwd=tmp_path)["volume"] == pytest.approx(2e-5)


@pytest.mark.parametrize("with_pictures", with_long([False, True], True))
def test_a_wheel_holds_the_study_and_the_examples(tmp_path, with_pictures):
    source = tmp_path / "source"
    for folder in ("fem3d", "studies"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True, capture_output=True
    )
    zipfile.ZipFile(next((source / "dist").glob("*.whl"))).extractall(tmp_path / "site")
    assert (tmp_path / "site" / "fem3d" / "web" / "static" / "main.js").is_file()
    assert (tmp_path / "site" / "fem3d" / "py.typed").is_file()
    shutil.rmtree(source)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where = subprocess.run(
        [sys.executable, "-c", "import fem3d; print(fem3d.__file__)"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert where.stdout.startswith(str(tmp_path / "site"))
    flags = ("--out", "out") if with_pictures else ("--engine", "fast")
    done = cli("reproduce", *flags, cwd=tmp_path, PYTHONPATH=environment["PYTHONPATH"])
    assert done.returncode == 0 and "280.92127" in done.stdout
    if with_pictures:
        assert (tmp_path / "out" / "report.html").read_text("utf-8").count("<img") == 8
    assert set(cli_json("example", cwd=tmp_path, PYTHONPATH=environment["PYTHONPATH"])["examples"]) == set(
        fem3d.example()
    )
