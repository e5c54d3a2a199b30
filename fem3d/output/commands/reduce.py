"""Reduced runs and their correlation."""

from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.load import case_text
from fem3d.output.document import Degrees, Document, Table, figure, percent, records_csv
from fem3d.output.plots import BLUE, ORANGE, figure_with, literal
from fem3d.output.report import Report
from fem3d.workflows.reduction import Reduction

FILES = ("runs.csv", "correlation.png")


def document(study: Reduction) -> Document:
    degrees, law, findings = Degrees(study.case.output.temperature_unit), study.correlation, []
    temperatures = f"base, {degrees.symbol}", f"ambient, {degrees.symbol}"
    header = ["row", "power, W", *temperatures, "h, W/(m² K)", "efficiency", "Nu", "Gr", "Ra"]
    rows = [
        [
            str(run["row"]),
            figure(run["power"]),
            degrees(run["base_temperature"], 2),
            degrees(run["ambient_temperature"], 2),
            figure(run["h"], 5),
            percent(run["efficiency"]),
            *(figure(run[key], 4) for key in ("nusselt", "grashof", "rayleigh")),
        ]
        for run in study.runs
    ]
    if law:
        findings.append(
            f"Nu = {figure(law['C'], 4)} Ra^{figure(law['n'], 4)}, for Ra from "
            f"{' to '.join(figure(end, 3) for end in law['rayleigh_range'])}."
        )
    if law and law["scatter"] is not None:
        findings.append(
            f"The standard errors are {law['n_standard_error']:.2g} in n and "
            f"{law['log_C_standard_error']:.2g} in ln C, and the two "
            f"move together. The runs scatter by {percent(law['scatter'])} about the line."
        )
    subtitle = (
        f"{len(rows)} runs in {study.case.ambient.fluid}, reduced with the {study.model.upper()} model. Nu, Gr "
        f"and Ra are on {study.length * 1e3:.4g} mm."
    )
    table = Table("", header, rows, labels=0)
    return Document(study.case.title, subtitle, findings, [table], list(study.warnings), case_text(study.case))


def _figure(study: Reduction) -> Any:
    figure, (axis,) = figure_with()
    rayleigh, nusselt = np.array([[run["rayleigh"], run["nusselt"]] for run in study.runs]).T
    axis.loglog(rayleigh, nusselt, "o", color=ORANGE, label="runs")
    if law := study.correlation:
        x, logs = np.geomspace(*law["rayleigh_range"]), np.log(rayleigh)
        offset = np.log(x) - logs.mean()
        line = np.exp(np.log(nusselt).mean() + law["n"] * offset)
        axis.plot(x, line, color=BLUE, label=f"Nu = {law['C']:.3g} Ra^{law['n']:.3g}")
        if law["scatter"] is not None:
            band = np.exp(np.hypot(law["scatter"] / np.sqrt(len(logs)), law["n_standard_error"] * offset))
            low, high = line / band, line * band
            axis.fill_between(x, low, high, color=BLUE, alpha=0.15, linewidth=0, label="one standard error")
    axis.set(xlabel="Ra", ylabel="Nu", title=literal(study.case.title))
    axis.legend()
    return figure


def fill(report: Report, study: Reduction, progress: Progress) -> None:
    report.text("runs.csv", records_csv(study.runs))
    report.picture("correlation.png", "The runs, and the power law through them.", partial(_figure, study))
