"""A convergence study in tables and a log-log plot."""

from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.load import case_text
from fem3d.output.document import DASH, Degrees, Document, Table, figure, records_csv
from fem3d.output.plots import BLUE, GREY, figure_with, literal
from fem3d.output.report import Report
from fem3d.workflows.convergence import Convergence

FILES = ("convergence.csv", "convergence.md", "convergence.tex", "convergence.png")


def _quantities(study: Convergence) -> dict[str, tuple[str, str, Any]]:
    """The name, unit and format of each quantity that the case has and does not prescribe."""
    case, degrees = study.case, Degrees(study.case.output.temperature_unit)
    source, temperature = "source" if case.has_base or case.heater else "hottest point", partial(degrees, decimals=7)
    quantities: dict[str, tuple[str, str, Any]] = {
        "heat_rate": ("heat rate", "W", partial(figure, digits=10)),
        "source_temperature": (source, degrees.symbol, temperature),
        "tip_temperature": ("tip", degrees.symbol, temperature),
        "spread": (f"spread at {figure(study.spread_at, scale=1e3)} mm", "mK", partial(figure, digits=7, scale=1e3)),
    }
    given = "heat_rate" if study.case.base.temperature is None else "source_temperature"
    return {key: value for key, value in quantities.items() if key != given and study[key]["status"] != "none"}


def _tables(study: Convergence) -> list[Table]:
    shown = _quantities(study)
    sizes = {"mean_size": "mean size, mm"}
    sizes = sizes if study.meshes == "graded" else {"size": "size asked, mm"} | sizes
    header = [*sizes.values(), "cells", "unknowns", *(f"{name}, {unit}" for name, unit, _ in shown.values())]
    meshes = [
        [
            *(figure(level[key], 4, 1e3) for key in sizes),
            f"{level['cells']:,}",
            f"{level['unknowns']:,}",
            *(form(level[key]) for key, (*_, form) in shown.items()),
        ]
        for level in study.levels
    ]
    rows = []
    for key, (name, unit, form) in shown.items():
        trend, exact, finest = study[key], study[key]["exact"], study.levels[-1][key]
        datum = study.case.ambient.temperature if key.endswith("temperature") else 0.0
        error = (finest - exact) / (exact - datum) if exact not in (None, datum) else None
        gci, true = (DASH if value is None else f"{figure(abs(value), 2, 100)}%" for value in (trend["gci"], error))
        rows.append([f"{name}, {unit}", figure(trend["order"], 3), form(trend["extrapolated"]), gci, form(exact), true])
    note = (
        "The GCI, with a safety factor of 1.25, and the true error are the finest mesh's. For a temperature "
        "they are shares of its excess."
    )
    counts = "The counts are those of the symmetric piece that is solved."
    return [
        Table("Meshes", header, meshes, f"{study.size_definition} {counts}", labels=0),
        Table("Convergence", ["", "order", "extrapolated", "GCI", "exact", "true error"], rows, note),
    ]


def document(study: Convergence) -> Document:
    findings = [f"{name[0].upper()}{name[1:]}: {study[key]['note']}" for key, (name, *_) in _quantities(study).items()]
    subtitle = f"Convergence on {len(study.levels)} {study.meshes} meshes, on the {study.engine} engine."
    return Document(study.case.title, subtitle, findings, _tables(study), list(study.warnings), case_text(study.case))


def _figure(study: Convergence) -> Any:
    shown, sizes = _quantities(study), 1e3 * np.array([level["mean_size"] for level in study.levels])
    figure, axes = figure_with(1, len(shown), (3.8 * len(shown), 3.9))
    for axis, (key, (name, *_)) in zip(axes, shown.items()):
        unit = "W" if key == "heat_rate" else "K"
        trend, values = study[key], np.array([level[key] for level in study.levels])
        references = {"exact": trend["exact"], "extrapolated": trend["extrapolated"], "finest": values[-1]}
        against = next(word for word, value in references.items() if value is not None)
        errors = np.abs(values - references[against])
        axis.set(title=name, xlabel="mean cell size, mm", ylabel=f"distance from the {against} value, {unit}")
        if errors.any():
            axis.loglog(sizes[errors > 0], errors[errors > 0], "o-", color=BLUE)
            axis.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
            axis.set_xticks([], minor=True)
        if order := trend["order"]:
            slope = 0.5 * errors[-1] * (sizes / sizes[-1]) ** order
            axis.plot(sizes, slope, "--", color=GREY, label=f"order {order:.2f}")
            axis.legend(frameon=False)
        else:
            axis.set_title(f"{name} ({trend['status']})")
    figure.suptitle(literal(study.case.title))
    return figure


def fill(report: Report, study: Convergence, progress: Progress) -> None:
    tables = _tables(study)
    report.text("convergence.csv", records_csv(study.levels))
    sentences = [*(table.note for table in tables), *document(study).findings]
    paragraphs = [table.markdown() for table in tables] + [sentence + "\n" for sentence in sentences]
    report.text("convergence.md", "\n".join(paragraphs))
    report.text("convergence.tex", "\n".join(f"% {table.note}\n{table.latex()}" for table in tables))
    report.picture("convergence.png", "Each quantity's error against the cell size.", partial(_figure, study))
