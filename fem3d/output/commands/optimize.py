"""The best design, and the search that found it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.load import case_text
from fem3d.output.commands.keys import Shown
from fem3d.output.document import Document, Table, csv_text
from fem3d.output.load_text import source_tables
from fem3d.output.plots import BLUE, GREY, RED, figure_with, literal
from fem3d.output.precision import Precision
from fem3d.output.report import Report
from fem3d.output.solve_text import answer_table, result_document
from fem3d.workflows.optimization import Optimum

FILES = ("best.toml", "history.csv", "search.png")


def document(study: Optimum) -> Document:
    solved, goal = result_document(study.result), Shown.of(study.objective["key"], study.case)
    shown = {key: Shown.of(key, study.case) for key in (*study.best, *(state["key"] for state in study.constraints))}
    best = [
        [shown[key].label, shown[key](value, 5), *map(shown[key], study.bounds[key])]
        for key, value in study.best.items()
    ]
    limits = []
    for state in study.constraints:
        verdict = "missed" if not state["satisfied"] else "at the limit" if state["active"] else "met"
        form = shown[state["key"]]
        limits.append([state["constraint"], f"{form(state['value'])} {form.unit}", verdict])
    precision = Precision.of(study.result)
    tables = [
        Table("The best design", ["", "best", "from", "to"], best),
        Table("Constraints", ["", "value", "state"], limits),
        replace(answer_table(study.result, precision), title="Its 3D result"),
        source_tables(study.result, precision)[0],
    ]
    extreme = "least" if study.objective["sense"] == "minimize" else "greatest"
    verdict = f"The {extreme} {goal.key} found is {goal(study.objective['value'])} {goal.unit}".strip()
    findings = [f"{verdict}, confirmed by a full 3D solve.", *solved.findings] if study.feasible else solved.findings
    subtitle = f"An optimisation over {len(study.history)} designs."
    return Document(study.case.title, subtitle, findings, tables, list(study.warnings), solved.listing)


def _figure(study: Optimum) -> Any:
    goal, solved = Shown.of(study.objective["key"], study.case), [row for row in study.history if row["reason"] is None]
    columns = min(len(study.best), 3)
    rows = math.ceil(len(study.best) / columns)
    figure, axes = figure_with(rows, columns, (max(3.8 * columns, 6), 3.9 * rows), sharey=True)
    for axis, (key, value) in zip(axes, study.best.items()):
        across = Shown.of(key, study.case)
        for feasible, style, colour, label in ((False, "x", GREY, "misses a limit"), (True, "o", BLUE, "feasible")):
            if points := [(row[key], row[goal.key]) for row in solved if row["feasible"] == feasible]:
                x, y = np.array(points, float).T
                axis.plot(across.value(x), goal.value(y), style, color=colour, markersize=4, label=label)
        best = across.value(value), goal.value(study.objective["value"])
        axis.plot(*best, "*", color=RED, markersize=14, label="best")
        axis.set_xlabel(literal(across.label))
    for axis in axes[len(study.best) :]:
        axis.set_axis_off()
    axes[0].set_ylabel(literal(goal.label))
    axes[0].legend()
    figure.suptitle(literal(study.case.title))
    return figure


def fill(report: Report, study: Optimum, progress: Progress) -> None:
    header = list(sorted(study.history, key=len)[-1])
    report.text("best.toml", case_text(study.case))
    report.text("history.csv", csv_text(header, ([row.get(key) for key in header] for row in study.history)))
    report.picture("search.png", "Every design that the search solved.", partial(_figure, study))
