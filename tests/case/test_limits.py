from pathlib import Path

import numpy as np
import pytest

import fem3d
from fem3d.case import limits


@pytest.mark.parametrize(
    ("key", "most"),
    [
        ("geometry.profile", limits.MAX_ROWS),
        ("ambient.h", limits.MAX_ROWS),
        ("boundary.tip.h", limits.MAX_ROWS),
        ("material.conductivity", limits.MAX_ROWS),
        ("output.sections", limits.MAX_SECTIONS),
        ("output.points", limits.MAX_POINTS),
    ],
)
def test_a_long_list_is_refused_before_its_items_are_read(key, most):
    changes, cone = {key: ["unreadable"] * (most + 1)}, fem3d.load_case("cone")
    for source in ("cone", cone):
        with pytest.raises(fem3d.InputError, match=f"{key} has {most + 1:,} .* limit of {most:,}"):
            fem3d.load_case(source, changes)


@pytest.mark.parametrize("table", ["boundary", "region"])
def test_too_many_groups_are_refused(table):
    keys = fem3d.load_case("cone").to_dict() | {table: {f"g{n}": {} for n in range(limits.MAX_GROUPS + 1)}}
    with pytest.raises(fem3d.InputError, match=f"{table} has 10,001 tables"):
        fem3d.Case.from_dict(keys)


def test_a_list_at_its_limit_is_read():
    case = fem3d.load_case("cone", {"ambient.h": np.c_[np.linspace(0, 1, limits.MAX_ROWS), np.ones(limits.MAX_ROWS)]})
    assert len(case.ambient.h) == limits.MAX_ROWS


def test_arguments_have_limits():
    result = fem3d.solve("cone", model="1d")
    for points in ([[0, 0, 0]] * (limits.MAX_POINTS + 1), np.broadcast_to(0.0, (limits.MAX_ARRAY_POINTS + 1, 3))):
        with pytest.raises(fem3d.InputError, match="past the limit"):
            result.temperature(points)
    with pytest.raises(fem3d.InputError, match="sizes has 101 values"):
        fem3d.converge("cone", np.linspace(0.01, 0.02, 101))


@pytest.mark.parametrize("number", ["9" * 5000, "9" * 400, f'"{"9" * 5000} mm"', f'"{"1" * 400}/3 mm"'], ids=len)
def test_a_huge_number_in_a_file_is_an_input_error(tmp_path, number):
    (tmp_path / "case.toml").write_text(fem3d.example("cone") + f"\n[mesh]\nsize = {number}\n", "utf-8")
    with pytest.raises(fem3d.InputError, match="size = ") as refusal:
        fem3d.load_case(tmp_path / "case.toml")
    assert len(str(refusal.value)) < 250


@pytest.mark.parametrize("key", ["name", "geometry.length", "base.temperature", "solver.max_unknowns", "ambient.h"])
def test_a_huge_number_from_python_is_an_input_error(key):
    with pytest.raises(fem3d.InputError, match=key):
        fem3d.load_case("cone", {key: 10**5000})


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs/reference/case-file.md").read_text("utf-8")
    for name, most in vars(limits).items():
        assert not name.startswith("MAX_") or f"| {most:,} |" in page


def test_a_huge_file_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "case.toml").write_text('name = "a"\n[output]\npoints = [' + "[0,0,0]," * 10**6, "utf-8")
    with pytest.raises(fem3d.InputError, match="mostly in points, has 3,000,000 values, past the limit"):
        fem3d.load_case(tmp_path / "case.toml")
