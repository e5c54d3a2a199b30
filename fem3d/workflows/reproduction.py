"""`reproduce`: the published pin study, recomputed."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from fem3d.aliases import Progress, silent
from fem3d.analysis.solve import solve
from fem3d.case.case import Case
from fem3d.case.load import load_case
from fem3d.case.settings import FAST
from fem3d.errors import InputError
from fem3d.results.answer import Answer
from fem3d.results.result import Result, answer_of
from fem3d.workflows.exact import exact_solution
from fem3d.workflows.study import Study

_VARIANTS: dict[str, dict[str, Any]] = {
    "insulated": {"boundary.tip.insulated": True},
    "sharp": {"geometry.tip_diameter": 0},
}
PRINTED = 0.0051  # K: half the chapter's last digit, and 0.1 mK for a value that lies on the rounding boundary


@dataclass(frozen=True)
class ChapterPin:
    """One of the six pins: what the chapter prints, our result, the fast engine's, and our figures for its variants."""

    name: str
    shape: str
    material: str
    published: dict[str, float]
    result: Result
    fast: dict[str, Any]
    insulated_tip: dict[str, float | None]
    sharp_cone: dict[str, float | None] | None
    m: float
    infinite_share: float


@dataclass(frozen=True, repr=False)
class Reproduction(Study):
    """The six pins, the chapter's profile tables and sections beside ours, and its meshes if asked for."""

    command: ClassVar[str] = "reproduce"

    engine: str | None
    pins: list[ChapterPin]
    profiles: list[dict[str, Any]]
    ansys_sections: dict[str, list[float]]
    meshes: list[dict[str, Any]]
    conclusions: list[str]
    converged: bool
    warnings: list[str]


def _folder() -> Path:
    """The study's files: inside the package when installed, and under studies/ in a checkout."""
    packaged = Path(__file__).parent / "chapter"
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "studies" / "chapter"


def _figures(result: Result) -> dict[str, float | None]:
    figures = {"heat_rate": result.heat_rate, "tip_temperature": result.tip_temperature}
    return figures | {f"one_d_{key}": getattr(result.one_d, key, None) for key in figures}


def _on_fast_engine(case: Case) -> dict[str, Any]:
    result = solve(case.replace({"solver.engine": FAST})).to_dict()
    return {key: result[key] for key in ("heat_rate", "tip_temperature", "sections", "error", "unknowns", "converged")}


def _pin(
    case: Case, shape: str, material: str, published: dict[str, float], progress: Progress
) -> tuple[ChapterPin, dict[str, Result]]:
    """A pin, and its results by variant."""
    results = {"as_given": solve(case)}
    for name in ("insulated", "sharp") if shape == "cone" else ("insulated",):
        progress(f"{case.title}, {name} tip")
        results[name] = solve(case.replace(_VARIANTS[name] | {"solver.tolerance": None}))
    fin, one_d = case.geometry.outline, results["as_given"].one_d  # type: ignore[attr-defined]
    if one_d is None or one_d.biot is None:
        raise InputError("With these settings the pins have no 1D model, so there is nothing to compare.")
    # The chapter's m is sqrt(hP/kA) for the square pin, and sqrt(2h/kD) for the cone.
    m = math.sqrt((4 if shape == "square" else 2) * one_d.biot) / fin.base
    sharp = _figures(results["sharp"]) if "sharp" in results else None
    share = math.tanh(m * fin.length)
    fast, insulated = _on_fast_engine(case), _figures(results["insulated"])
    pin = ChapterPin(case.title, shape, material, published, results["as_given"], fast, insulated, sharp, m, share)
    return pin, results


def _section_means(answer: Answer, x: list[float]) -> list[float | None]:
    """The mean temperature of the section at each x, or None past the tip."""
    sections = (answer.field.section(at) if at <= answer.field.span[1] * (1 + 1e-9) else None for at in x)
    return [answer.problem.datum + section[2] if section else None for section in sections]


def _profile(table: dict[str, Any], results: dict[str, Result]) -> dict[str, Any]:
    """One of the chapter's profile tables beside our 1D and 3D values, by material."""
    profile: dict[str, Any] = {"table": table["table"], "title": table["title"], "materials": {}}
    for material, result in results.items():
        x = [round(n * table["step"], 9) for n in range(len(table[material]))]
        answer, profile["x"] = answer_of(result), x
        one_d, three_d = (_section_means(model, x) for model in (answer.one_d, answer) if model)
        profile["materials"][material] = {"published": table[material], "one_d": one_d, "three_d": three_d}
    return profile


def _meshes(case: Case, sizes: list[float], progress: Progress) -> list[dict[str, Any]]:
    rows, exact = [], exact_solution(case)
    for size in sizes:
        progress(f"the chapter's mesh of {size * 1e3:g} mm")
        result = solve(case.replace({"mesh": {"size": size, "order": 1, "cells": "hex"}, "solver.tolerance": None}))
        row = {"size": size, "cells": result.cells, "unknowns": result.unknowns} | _figures(result)
        row["spread"] = result.sections[len(result.sections) // 2 - 1].spread if result.sections else None
        row["heat_rate_error"] = result.heat_rate / exact.heat_rate - 1 if exact and exact.heat_rate else None
        row["tip_error"] = result.tip_temperature - exact.tip_temperature if exact and result.tip_temperature else None
        rows.append({key: value for key, value in row.items() if not key.startswith("one_d")})
    return rows


def _range(values: list[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def _conclusions(pins: list[ChapterPin], profiles: list[dict[str, Any]]) -> list[str]:
    """What follows from the numbers, which are all computed here."""
    results, cones = [pin.result for pin in pins], [pin for pin in pins if pin.sharp_cone]
    heat = max(abs(r["one_d"]["error"]) for r in results)
    tip = max(abs(r["tip_temperature"] - r["one_d"]["tip_temperature"]) for r in results)
    spread = max(section["spread"] for r in results for section in r.sections)
    ansys = {
        s: [p.published["tip_ansys"] - p.result["tip_temperature"] for p in pins if p.shape == s]
        for s in ("square", "cone")
    }
    extra = [100 * (pin.result["one_d"]["heat_rate"] / (pin.sharp_cone or {})["one_d_heat_rate"] - 1) for pin in cones]  # type: ignore[operator]
    misses = [
        (profile["table"], x, abs(ours - theirs))
        for profile in profiles
        for column in profile["materials"].values()
        for x, theirs, ours in zip(profile["x"], column["published"], column["one_d"])
    ]
    wrong = [miss for miss in misses if miss[2] > PRINTED]
    places = ", ".join(sorted({f"table {table} at {x * 1e3:g} mm" for table, x, _ in wrong}))
    return [
        f"1D theory is {'adequate' if heat < 0.01 else 'not adequate'} for these pins. It is within "
        f"{heat:.3%} of the 3D heat rate "
        f"and {tip * 1e3:.1f} mK of the 3D tip temperature, and no section spreads by more than {spread * 1e3:.1f} mK.",
        f"The ANSYS tips differ from our 3D ones by {_range(ansys['square'], '+.3f')} K for the square pin and "
        f"{_range(ansys['cone'], '+.3f')} K for the cone. That is far more than the true 3D effect, so the "
        "chapter's gap "
        "between 1D and ANSYS has another cause. It does not give enough to tell which.",
        f"The chapter's 1D cone is sharp, but its 3D cone is truncated and carries {_range(extra, '.0f')}% more heat.",
        f"{len(misses) - len(wrong)} of its {len(misses)} profile temperatures match our 1D ones to the printed digit."
        + (f" The other {len(wrong)}, in {places}, do not follow from its own formula." if wrong else ""),
    ]


def reproduce(
    full: bool = False, *, changes: Mapping[str, Any] | None = None, progress: Progress = silent
) -> Reproduction:
    """Solve the chapter's six pins and set them beside its published 1D and ANSYS values.

    They are solved on the scikit-fem engine, with the fast engine's answer beside each.
    `full` adds its three uniform meshes. `changes` sets keys in every case.
    """
    published = tomllib.loads((_folder() / "published.toml").read_text("utf-8"))
    names = [(shape, material) for shape in ("square", "cone") for material in published["materials"]]
    cases = [load_case(_folder() / f"{shape}-{material}.toml", changes) for shape, material in names]
    pins, results = list[ChapterPin](), {}
    for case, (shape, material) in zip(cases, names):
        progress(f"{len(pins)} of {len(cases)} pins: {case.title}")
        column = published["materials"].index(material)
        printed = {key: values[column] for key, values in published[shape].items()}
        pin, results[shape, material] = _pin(case, shape, material, printed, progress)
        pins.append(pin)
    profiles = [
        _profile(table, {m: results[table["shape"], m][table["variant"]] for m in published["materials"]})
        for table in published["profiles"]
    ]
    physical = [key for key in changes or () if not key.lower().startswith(("solver", "mesh"))]
    warnings = [f"{pin.name}: {warning}" for pin in pins for warning in pin.result.warnings]
    if physical:
        warnings.append(f"{', '.join(physical)} was changed, so the published values are for other inputs.")
    meshes = _meshes(cases[0], published["meshes"]["sizes"], progress) if full else []
    conclusions = [] if physical else _conclusions(pins, profiles)
    converged = all(pin.result.converged and pin.fast["converged"] for pin in pins)
    engine = pins[0].result.engine
    return Reproduction(engine, pins, profiles, published["sections"], meshes, conclusions, converged, warnings)
