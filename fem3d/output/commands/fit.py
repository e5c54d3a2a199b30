"""Fitted inputs, and the measurements beside the model."""

from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.load import case_text
from fem3d.output.commands.keys import Shown
from fem3d.output.commands.solve import profile
from fem3d.output.document import DASH, Degrees, Document, Table, figure, records_csv
from fem3d.output.plots import BLUE, GREY, ORANGE, figure_with, literal
from fem3d.output.report import Report
from fem3d.workflows.fitting import Fit

FILES = ("fitted.toml", "residuals.csv", "fit.png")


def document(study: Fit) -> Document:
    degrees, rows = Degrees(study.case.output.temperature_unit), []
    for parameter in study.parameters.values():
        shown, interval = Shown.of(parameter["key"], study.case), parameter["interval_95"]
        ends = " to ".join(shown(end, 5) for end in interval) if interval else DASH
        error = figure(parameter["standard_error"], 2, shown.factor)
        rows.append([shown.label, shown(parameter["value"]), error, ends])
    residuals = []
    for reading in study.residuals:
        temperatures = degrees(reading["measured"], 3), degrees(reading["fitted"], 3), f"{reading['residual']:+.3f}"
        residuals.append([str(reading["row"]), figure(reading["x"], scale=1e3), *temperatures])
    note = (
        f"The residuals have a root mean square of {study.rms_residual:.3g} K, with {study.degrees_of_freedom} "
        "degrees of freedom."
    )
    header = ["row", "x, mm", f"measured, {degrees.symbol}", f"fitted, {degrees.symbol}", "residual, K"]
    tables = [
        Table("", ["", "value", "standard error", "95% interval"], rows, note),
        Table("Residuals", header, residuals, labels=0, brief=len(residuals) <= 25),
    ]
    subtitle = f"The {study.result.model.upper()} model, fitted to {len(residuals)} temperatures."
    return Document(study.case.title, subtitle, [], tables, list(study.warnings), case_text(study.case))


def _figure(study: Fit) -> Any:
    degrees = Degrees(study.case.output.temperature_unit)
    x, measured, residual = np.array([[row[key] for key in ("x", "measured", "residual")] for row in study.residuals]).T
    sections = profile(study.result)
    along, low, high, mean = np.array([[s[key] for key in ("x", "min", "max", "mean")] for s in sections], float).T
    figure, (top, bottom) = figure_with(2, size=(7.5, 6), sharex=True, height_ratios=[2, 1])
    top.fill_between(1e3 * along, degrees.value(low), degrees.value(high), color=BLUE, alpha=0.18, linewidth=0)
    top.plot(1e3 * along, degrees.value(mean), color=BLUE, label="fitted model")
    size = 5 if len(x) < 50 else 2
    top.plot(1e3 * x, degrees.value(measured), "o", color=ORANGE, markersize=size, label="measured")
    top.set(ylabel=f"temperature, {degrees.symbol}", title=literal(study.case.title))
    top.legend(frameon=False)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.plot(1e3 * x, residual, "o", color=ORANGE, markersize=size)
    bottom.set(xlabel="radius, mm" if study.case.geometry.radial else "x, mm", ylabel="measured − fitted, K")
    return figure


def fill(report: Report, study: Fit, progress: Progress) -> None:
    report.text("fitted.toml", case_text(study.case))
    report.text("residuals.csv", records_csv(study.residuals))
    report.picture("fit.png", "The measurements, the fitted model and the residuals.", partial(_figure, study))
