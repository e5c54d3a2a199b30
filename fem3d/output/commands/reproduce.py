"""The published pin study in tables and pictures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.output.commands import solve as solve_files
from fem3d.output.document import Degrees, Document, Table, csv_text, figure, percent, records_csv
from fem3d.output.plots import COLOURS, GREY, figure_with
from fem3d.output.report import Report
from fem3d.output.solve_text import result_document
from fem3d.workflows.reproduction import ChapterPin, Reproduction

FILES = ("summary.csv", "profiles.csv", "profiles.png", "tips.png")
_Cell = Callable[[ChapterPin], str]
_PICTURED = ("temperature.png", "mesh.png", "sections.png")
_fixed = Degrees("K")  # shows any number as it is, to so many decimals


def _watts(value: float | None, decimals: int = 6) -> str:
    return _fixed(value and abs(value), decimals)


def _by_pin(title: str, pins: list[ChapterPin], columns: dict[str, _Cell], note: str = "") -> Table:
    rows = [[f"{pin.shape}, {pin.material}", *(cell(pin) for cell in columns.values())] for pin in pins]
    return Table(title, ["", *columns], rows, note)


def _sharp(pin: ChapterPin, key: str) -> float | None:
    return pin.sharp_cone[key] if pin.sharp_cone else None


def _summaries(pins: list[ChapterPin]) -> list[Table]:
    tips: dict[str, _Cell] = {
        "published, 1D": lambda p: _fixed(p.published["tip_1d"], 2),
        "published, ANSYS": lambda p: _fixed(p.published["tip_ansys"], 2),
        "our 1D, sharp": lambda p: _fixed(_sharp(p, "one_d_tip_temperature"), 4),
        "our 1D": lambda p: _fixed(p.result["one_d"]["tip_temperature"], 5),
        "our 3D": lambda p: _fixed(p.result.tip_temperature, 5),
        "3D error, mK": lambda p: figure(p.result.error.temperature, 1, 1e3),
        "fast engine, 3D": lambda p: _fixed(p.fast["tip_temperature"], 5),
    }
    heat: dict[str, _Cell] = {
        "published, 1D": lambda p: _watts(p.published["heat_rate"], 3),
        "our 1D, sharp": lambda p: _watts(_sharp(p, "one_d_heat_rate")),
        "our 1D": lambda p: _watts(p.result["one_d"]["heat_rate"]),
        "our 3D": lambda p: _watts(p.result.heat_rate),
        "3D error": lambda p: figure(p.result.error.heat_rate, 1),
        "fast engine, 3D": lambda p: _watts(p.fast["heat_rate"]),
    }
    insulated: dict[str, _Cell] = {
        "published, 1D": lambda p: _watts(p.published.get("heat_rate_insulated"), 3),
        "our 1D": lambda p: _watts(p.insulated_tip["one_d_heat_rate"]),
        "our 3D": lambda p: _watts(p.insulated_tip["heat_rate"]),
        "against, convective": lambda p: percent(
            p.result.heat_rate and (p.insulated_tip["heat_rate"] or 0) / p.result.heat_rate - 1, 2
        ),
        "3D tip, K": lambda p: _fixed(p.insulated_tip["tip_temperature"], 4),
    }
    share: dict[str, _Cell] = {
        "published m, 1/m": lambda p: _fixed(p.published["m"], 3),
        "our m, 1/m": lambda p: _fixed(p.m, 3),
        "published, share": lambda p: percent(p.published["infinite_share"]),
        "our, share": lambda p: percent(p.infinite_share),
    }
    spreads = {
        f"x = {section.x * 1e3:g} mm": partial(lambda n, p: _fixed(1e3 * p.result.sections[n].spread, 4), n)
        for n, section in enumerate(pins[0].result.sections)
    }
    on_tips = "The published 1D cone is sharp; the ANSYS cone and ours are truncated."
    on_heat = "Magnitudes, as the chapter prints them. The pins are cooled, so their heat rates are negative."
    on_share = "For the cone, m is the chapter's sqrt(2h/kD), and the share only a rough guide."
    return [
        _by_pin("Tip temperature, K", pins, tips, on_tips),
        _by_pin("Heat rate, W", pins, heat, on_heat),
        _by_pin("Spread within a cross-section, mK", pins, dict(spreads)),
        _by_pin("Heat rate with an insulated tip, W", pins, insulated),
        _by_pin("Share of an infinite pin, tanh(mL)", pins, share, on_share),
    ]


def _ansys_sections(study: Reproduction) -> Table:
    ours, rows = {round(section.x, 9): section for section in study.pins[0].result.sections}, []
    for x, low, high in zip(*(study.ansys_sections[key] for key in ("x", "min", "max"))):
        if section := ours.get(x):
            computed = [_fixed(section[key], 5) for key in ("one_d", "min", "max")]
            rows.append([figure(x, scale=1e3), _fixed(low, 3), _fixed(high, 3), *computed])
    header = ["x, mm", "ANSYS, min", "ANSYS, max", "our 1D", "our 3D, min", "our 3D, max"]
    return Table("Cross-sections of the square aluminium pin, K", header, rows, labels=0)


def _profile(profile: dict[str, Any]) -> Table:
    columns = {"published": "published", "one_d": "1D", "three_d": "3D"}
    header = ["x, mm", *(f"{material}, {name}" for material in profile["materials"] for name in columns.values())]
    series = [(key, material[key]) for material in profile["materials"].values() for key in columns]
    rows = [
        [figure(x, scale=1e3), *(_fixed(values[n], 2 if key == "published" else 3) for key, values in series)]
        for n, x in enumerate(profile["x"])
    ]
    return Table(f"The chapter's table {profile['table']}: {profile['title']}, K", header, rows, labels=0, brief=False)


def _agreement(study: Reproduction) -> Table:
    rows = []
    for profile in study.profiles:
        materials = profile["materials"].values()
        values = np.array([[each[key] for each in materials] for key in ("published", "one_d", "three_d")], float)
        gaps = np.nanmax(np.abs(np.diff(values, axis=0)), axis=(1, 2))
        name = f"table {profile['table']}: {profile['title']}"
        rows.append([name, str(values[0].size), _fixed(gaps[0], 3), _fixed(gaps[1], 4)])
    header, note = ["", "values", "published and our 1D", "our 1D and 3D"], "With --out, the report has them in full."
    return Table("Profile tables: the largest differences, K", header, rows, note)


def document(study: Reproduction) -> Document:
    meshes = [
        [
            figure(m["size"], scale=1e3),
            f"{m['cells']:,}",
            _watts(m["heat_rate"], 7),
            figure(m["heat_rate_error"], 2),
            _fixed(m["tip_temperature"], 6),
            figure(m["tip_error"], 2, 1e3),
            figure(m["spread"], 5, 1e3),
        ]
        for m in study.meshes
    ]
    header = ["size, mm", "cells", "heat rate, W", "true, error", "tip, K", "true error, mK", "spread at 100 mm, mK"]
    tables = [*_summaries(study.pins), _ansys_sections(study), _agreement(study)]
    tables += [
        Table("The chapter's meshes of the square aluminium pin, with linear hexahedra", header, meshes, labels=0),
        *map(_profile, study.profiles),
    ]
    source = "M. Wojtas, Analysis of heat transfer in pin fins of constant and non-constant cross sections."
    source += f" Our 3D values are from the {study.engine} engine."
    return Document("The published pin study, recomputed", source, study.conclusions, tables, list(study.warnings))


def _profiles_figure(study: Reproduction) -> Any:
    figure, axes = figure_with(1, len(study.profiles), (11, 4.2), sharey=True)
    for axis, profile in zip(axes, study.profiles):
        x = 1e3 * np.array(profile["x"])
        for colour, (material, columns) in zip(COLOURS, profile["materials"].items()):
            one_d, three_d = np.array([columns["one_d"], columns["three_d"]], float)
            axis.plot(x, three_d, color=colour, linewidth=3, alpha=0.45, label=f"{material}, our 3D")
            axis.plot(x, one_d, "--", color=colour, linewidth=1)
            axis.plot(x, columns["published"], "o", color=colour, markersize=3)
        axis.set(title=profile["title"], xlabel="x, mm")
    axes[0].plot([], [], "--", color=GREY, linewidth=1, label="our 1D")
    axes[0].plot([], [], "o", color=GREY, markersize=3, label="published 1D")
    axes[0].set_ylabel("temperature, K")
    axes[0].legend(frameon=False, fontsize="small")
    return figure


def _tips_figure(study: Reproduction) -> Any:
    figure, (axis,) = figure_with(size=(8, 4))
    series = {
        "our 1D": [pin.result["one_d"]["tip_temperature"] for pin in study.pins],
        "published 1D": [pin.published["tip_1d"] for pin in study.pins],
        "published ANSYS": [pin.published["tip_ansys"] for pin in study.pins],
    }
    ours, places = np.array([pin.result.tip_temperature for pin in study.pins]), np.arange(len(study.pins))
    for n, (label, values) in enumerate(series.items()):
        bars = axis.bar(places + 0.28 * (n - 1), 1e3 * (values - ours), 0.26, color=COLOURS[n], label=label)
        axis.bar_label(bars, fmt="%.1f" if n == 0 else "%.0f", fontsize=8, padding=2)
    axis.axhline(0, color="black", linewidth=0.8)
    axis.set_xticks(places, [f"{pin.shape}\n{pin.material}" for pin in study.pins])
    axis.set_ylabel("tip temperature − our 3D, mK")
    axis.legend(frameon=False)
    return figure


def fill(report: Report, study: Reproduction, progress: Progress) -> None:
    rows = [
        {
            "shape": pin.shape,
            "material": pin.material,
            "published_heat_rate": pin.published["heat_rate"],
            "one_d_heat_rate": pin.result["one_d"]["heat_rate"],
            "heat_rate": pin.result.heat_rate,
            "published_tip_1d": pin.published["tip_1d"],
            "published_tip_ansys": pin.published["tip_ansys"],
            "one_d_tip_temperature": pin.result["one_d"]["tip_temperature"],
            "tip_temperature": pin.result.tip_temperature,
            "fast_heat_rate": pin.fast["heat_rate"],
            "fast_tip_temperature": pin.fast["tip_temperature"],
        }
        for pin in study.pins
    ]
    report.text("summary.csv", records_csv(rows))
    points = [
        [p["table"], material, *row]
        for p in study.profiles
        for material, pin_report in p["materials"].items()
        for row in zip(p["x"], *pin_report.values())
    ]
    report.text("profiles.csv", csv_text(["table", "material", "x", "published", "one_d", "three_d"], points))
    caption = "The chapter's three profile tables, with our 1D and 3D profiles."
    report.picture("profiles.png", caption, partial(_profiles_figure, study))
    report.picture("tips.png", "How far each tip temperature lies from our 3D one.", partial(_tips_figure, study))
    for done, pin in enumerate(study.pins):
        progress(f"{done} of {len(study.pins)} pins saved")
        columns = Report(report.folder.path / f"{pin.shape}-{pin.material}", solve_files.FILES)
        solve_files.fill(columns, pin.result, pictures=True)
        report.written += columns.finish(result_document(pin.result))
        report.failures += [failure for failure in columns.failures if failure not in report.failures]
        if pin.material == study.pins[0].material:
            for caption, data in columns.pictures[: len(_PICTURED)]:
                report.pictures.append((f"{pin.name.capitalize()}. {caption}", data))
