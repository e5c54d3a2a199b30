"""A sweep as a table and a plot."""

from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.keys import TABLES
from fem3d.case.load import case_text
from fem3d.output.commands.keys import Shown
from fem3d.output.document import Document, Table, figure, records_csv
from fem3d.output.plots import BLUE, figure_with, literal
from fem3d.output.report import Report
from fem3d.workflows.sweeping import Sweep

FILES = ("sweep.csv", "sweep.png")
MAX_ROWS, MAX_LINES, MAX_SOURCES = 40, 10, 4


table_text = records_csv  # a sweep that is interrupted saves its rows so far with this


def _is_key(column: str) -> bool:
    """Whether a varied column is a key of the case, and no label."""
    return column.partition(".")[0] in TABLES and all(column.split("."))


def headline(study: Sweep) -> str:
    """What the designs are judged by: the heat rate, or the source's temperature if the power is given."""
    if study.case.load_keys() and not study.case.heater:
        return "margin" if any(row.get("margin") is not None for row in study.rows) else "max_temperature"
    varies_power = "base.power" in study.varied or "base.heat_flux" in study.varied
    powered = study.case.base.temperature is None or varies_power
    return "source_temperature" if powered and "base.temperature" not in study.varied else "heat_rate"


def document(study: Sweep) -> Document:
    good = [row for row in study.rows if row["status"] == "ok"]
    junctions = [key for key in study.rows[0] if key.startswith("sources.") and key.endswith(".junction_temperature")]
    wanted = headline(study), *junctions[:MAX_SOURCES], "tip_temperature", "resistance", "efficiency", "mass"
    figures = [key for key in wanted if any(row[key] is not None for row in good)]
    columns = [
        Shown.of(key, study.case) if _is_key(key) or key in figures else Shown(key) for key in (*study.varied, *figures)
    ]
    picked = [study.rows[n] for n in np.unique(np.linspace(0, len(study.rows) - 1, MAX_ROWS).round().astype(int))]
    status = ["status"] if len(good) < len(study.rows) else []
    rows = [[*(column(row[column.key]) for column in columns), *(row[key] for key in status)] for row in picked]
    note = ""
    if len(picked) < len(study.rows):
        note = f"{len(picked)} of the {len(study.rows):,} rows. --out and --json give them all."

    def design(row: dict[str, Any]) -> str:
        return ", ".join(f"{c.key} = {c(row[c.key])} {c.unit}".strip() for c in columns[: len(study.varied)])

    ranked, findings = [row for row in good if row["resistance"] is not None], []
    if ranked:
        best = min(ranked, key=lambda row: abs(row["resistance"]))
        findings.append(f"The lowest resistance, {figure(best['resistance'], 5)} K/W, is at {design(best)}.")
    if reduced := sum(row["method"] == "reduced basis" for row in good):
        findings.append(
            f"{reduced:,} designs came from a reduced basis, each with its error checked against the tolerance."
        )
    failures = [[design(row), row["reason"]] for row in study.rows if row["status"] != "ok"]
    warnings = list(study.warnings)
    if noted := [row for row in good if row["warnings"]]:
        warnings.append(f"{len(noted):,} designs have warnings in their rows. The first: {noted[0]['warnings']}")
    tables = [Table("", [*(column.label for column in columns), *status], rows, note, labels=0)]
    tables.append(Table("Designs with no result", ["design", "reason"], failures[:200], labels=2, brief=False))
    subtitle = f"A sweep of {len(study.rows):,} designs."
    return Document(study.case.title, subtitle, findings, tables, warnings, case_text(study.case))


def _axis_scale(values: Any) -> str:
    """The scale that suits some values."""
    distinct = np.unique(values)
    spans_decades = distinct[0] > 0 and distinct[-1] > 20 * distinct[0]
    return "log" if spans_decades and np.median(distinct) < distinct[-1] / 4 else "linear"


def _figure(study: Sweep) -> Any:
    from matplotlib import colormaps

    rows = [row for row in study.rows if row["status"] == "ok"]
    counts = {key: len({str(row[key]) for row in rows}) for key in study.varied if _is_key(key)}
    numeric = [key for key in counts if all(isinstance(row[key], int | float) for row in rows)]
    numeric.sort(key=lambda key: -counts[key])
    first = (numeric or study.varied)[0]
    across = Shown.of(first, study.case) if first in counts else Shown(first)
    others = [Shown.of(key, study.case) for key, count in counts.items() if key != across.key and count > 1]
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        lines.setdefault(", ".join(other(row[other.key], 4) for other in others), []).append(row)
    figure, axes = figure_with(1, 2, (11, 4.3))
    choices = "efficiency", "resistance", "tip_temperature", "max_temperature"
    second = next(key for key in choices if all(row[key] is not None for row in rows))
    for axis, key in zip(axes, (headline(study), second)):
        up = Shown.of(key, study.case)

        def points(designs: list[dict[str, Any]], up: Shown = up) -> tuple[Any, Any]:
            designs = sorted(designs, key=lambda row: row[across.key]) if numeric else designs
            x = [across.value(row[across.key]) if numeric else literal(across(row[across.key])) for row in designs]
            return x, up.value(np.array([row[up.key] for row in designs], float))

        if len(lines) <= MAX_LINES:
            for label, line in lines.items():
                style = ("o" if len(line) < 30 else "") + ("-" if numeric else "")
                axis.plot(*points(line), style, markersize=4, label=literal(label), color=None if others else BLUE)
        elif len(others) == 1 and others[0].key in numeric:
            shades = [others[0].value(row[others[0].key]) for row in sorted(rows, key=lambda row: row[across.key])]
            dots = axis.scatter(*points(rows), c=shades, s=10, cmap=colormaps["viridis"], norm=_axis_scale(shades))
            figure.colorbar(dots, ax=axis, label=literal(others[0].label))
        else:
            axis.plot(*points(rows), "o", markersize=3, alpha=0.6, color=BLUE)
        axis.set(xlabel=literal(across.label), ylabel=literal(up.label))
        if numeric:
            axis.set_xscale(_axis_scale(points(rows)[0]))
    if others and len(lines) <= MAX_LINES:
        axes[0].legend(title=literal("; ".join(other.label for other in others)), frameon=False, fontsize="small")
    figure.suptitle(literal(study.case.title))
    return figure


def fill(report: Report, study: Sweep, progress: Progress) -> None:
    report.text("sweep.csv", records_csv(study.rows))
    if any(row["status"] == "ok" for row in study.rows):
        report.picture("sweep.png", "The designs that have a result.", partial(_figure, study))
