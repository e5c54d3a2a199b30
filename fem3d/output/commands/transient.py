"""A transient in tables, plots and files."""

from functools import partial
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.case.load import case_text
from fem3d.case.units import millimetres
from fem3d.output.document import Degrees, Document, Table, csv_text, figure, percent
from fem3d.output.load_text import margin_text
from fem3d.output.plots import GREY, RED, figure_with, legend_above, literal
from fem3d.output.report import Report
from fem3d.output.series import COLLECTION, FRAMES, write_series
from fem3d.output.spice import subcircuits
from fem3d.unsteady.peaks import HOTTEST
from fem3d.workflows.transients import TransientResult, run_of

FILES = ("transient.csv", "transient.png", "impedance.csv", "impedance.png", "foster.cir", COLLECTION, *FRAMES)
MAX_ROWS, MAX_COLUMNS = 21, 6  # of times, and of temperatures, in the terminal
MAX_LINES = 10


def _degrees(study: TransientResult) -> Degrees:
    """With a band, no more digits than it supports."""
    low, high = study.uncertainty["peak"] if study.uncertainty else (0.0, 0.0)
    return Degrees(study.case.output.temperature_unit, 0 if high - low >= 4 else 1 if high - low >= 0.4 else 3)


def _temperatures(study: TransientResult) -> dict[str, list[float]]:
    """Each series by its label, the most telling first."""
    series = {f"{name} junction": source["junction_temperature"] for name, source in study.sources.items()}
    series |= {"hottest": study.max_temperature}
    series |= {"base": study.base_temperature} if study.base_temperature and study.case.has_base else {}
    series |= {f"({', '.join(map(millimetres, point['at']))})": point["temperature"] for point in study.points}
    return series | ({"tip": study.tip_temperature} if study.tip_temperature else {})


def _lead(study: TransientResult, degrees: Degrees) -> str:
    peak, sources, band = study.peak, study.peak["sources"], study.uncertainty
    who, kelvin, time, ends = "the part", peak["temperature"], peak["time"], band and band["peak"]
    limit = ""
    if sources:
        limited = {name: source["margin"] for name, source in sources.items() if source["margin"] is not None}
        hottest = max(sources, key=lambda name: sources[name]["junction_temperature"])
        name = min(limited, key=lambda name: limited[name], default=hottest)
        who, kelvin, time = f"the junction of {name}", sources[name]["junction_temperature"], sources[name]["time"]
        ends = band and band["junction_temperatures"][name]
        if limited:
            limit = f", {margin_text(limited[name], degrees)}"
    ranged = ""
    if band and ends:
        ranged = f" ({' to '.join(map(degrees, ends))}, since h is uncertain by {percent(band['h'], 0)})"
    when = f"{figure(time, 4)} s{' into each period' if study.period else ''}"
    return f"Peak: {who} reaches {degrees(kelvin, 2)} {degrees.symbol}{ranged} at {when}{limit}."


def _foster(study: TransientResult) -> Table:
    rows = [
        ["" if n else name, figure(term["resistance"], 5), figure(term["time_constant"], 5)]
        for name, terms in (study.foster or {}).items()
        for n, term in enumerate(terms)
    ]
    note = f"For the part's mean under each source. From 10 ms on they are good to {percent(study.error['foster'])}."
    return Table("Foster terms", ["", "resistance, K/W", "time constant, s"], rows, note, brief=len(rows) <= MAX_ROWS)


def document(study: TransientResult) -> Document:
    degrees, series = _degrees(study), dict(list(_temperatures(study).items())[:MAX_COLUMNS])
    picked = np.arange(len(study.times))
    if len(picked) > 2 * MAX_ROWS:
        wanted = np.append(np.linspace(min(study.times), max(study.times), MAX_ROWS), study.peak["time"])
        picked = np.unique(np.abs(np.subtract.outer(wanted, study.times)).argmin(axis=1))
    rows = [
        [figure(study.times[n]), figure(study.heat_rate[n], 5), *(degrees(values[n]) for values in series.values())]
        for n in picked
    ]
    note = ""
    if len(rows) < len(study.times):
        note = f"{len(rows)} of the {len(study.times):,} times. --out and --json give them all."
    header = ["time, s", "heat in, W", *(f"{name}, {degrees.symbol}" for name in series)]
    peaks = [
        [name, degrees(peak["junction_temperature"], 2), figure(peak["time"], 4), figure(peak["margin"], 3)]
        for name, peak in study.peak["sources"].items()
    ]
    tables = [
        Table("Peaks", ["", f"junction, {degrees.symbol}", "at, s", "margin, K"], peaks),
        Table("", header, rows, note, labels=0),
        _foster(study),
    ]
    error = study.error
    subtitle = f"The periodic state of a load that repeats every {figure(study.period)} s. " if study.period else ""
    subtitle += (
        f"{study.modes} modes of {study.unknowns:,} unknowns on the {study.engine} engine. The estimated error is "
        f"{figure(error['space'], 2)} K from the mesh and {figure(error['time'], 2)} K from time."
    )
    listing = case_text(study.case)
    return Document(
        study.case.title, subtitle, list(study.notes), tables, list(study.warnings), listing, lead=_lead(study, degrees)
    )


def _history_figure(study: TransientResult) -> Any:
    """Drawn from the whole history, so that a few reported times do not make a coarse curve."""
    run, degrees = run_of(study), Degrees(study.case.output.temperature_unit)
    history, datum, scale = run.history, run.model.problem.datum, max(run.request.schedule.until, 1e-300)
    jumps = run.request.schedule.jumps
    times = np.union1d(history.grid, jumps[:2000] + history.shortest)
    factor, unit = (1 / 60, "min") if scale > 600 else (1e3, "ms") if scale < 0.5 else (1.0, "s")
    figure, (top, bottom) = figure_with(2, size=(8, 6), sharex=True, height_ratios=[3, 1])
    names = {("junction", name): f"{name} junction" for name in list(study.sources)[:MAX_LINES]}
    names |= {HOTTEST: "hottest point of the part", ("base", ""): "base", ("tip", ""): "tip"}
    for key, label in ((key, label) for key, label in names.items() if key in run.readers):
        style = {"color": "black", "linewidth": 1} if key == HOTTEST else {"linewidth": 1.8}
        shown = degrees.value(datum + run.readers[key](times))
        (line,) = top.plot(factor * times, shown, label=literal(label), **style)
        if key[0] == "junction" and (limit := study.case.source[key[1]].limit):
            top.axhline(degrees.value(limit), color=line.get_color(), linestyle=":", linewidth=1)
    for point, values in zip(study.points[:MAX_LINES], history.points()(times).T):
        top.plot(factor * times, degrees.value(datum + values), "--", label=", ".join(map(millimetres, point["at"])))
    peak = max(run.peaks.values(), key=lambda peak: peak.excess)
    top.plot(factor * peak.time, degrees.value(datum + peak.excess), "o", color=RED, label="peak")
    has_limit = any(source.limit for source in study.case.source.values())
    top.set_ylabel(f"temperature, {degrees.symbol}{'; dotted: a limit' if has_limit else ''}")
    legend_above(top, 4)
    if run.model.first_problem.case.base.temperature is None:
        times = np.union1d(times, jumps + 1e-9 * scale)  # a given heat costs nothing, so its jumps are drawn upright
    else:
        times = np.sort(run.request.times)
    bottom.plot(factor * times, history.heat_rate(times), color=GREY)
    bottom.set(xlabel=f"time, {unit}", ylabel="heat in, W")
    figure.suptitle(literal(study.case.title))
    return figure


def _impedance_figure(study: TransientResult) -> Any:
    figure, (axis,) = figure_with()
    for name, impedance in list(run_of(study).impedances.items())[:MAX_LINES]:
        (line,) = axis.loglog(impedance.times, impedance.curve, label=literal(name))
        axis.loglog(impedance.times[::3], impedance.shortened(impedance.times[::3]), ".", color=line.get_color())
    axis.set(xlabel="time after the power is switched on, s", ylabel="thermal impedance, K/W")
    axis.legend(frameon=False, title="dots: the Foster terms", fontsize="small")
    figure.suptitle(literal(study.case.title))
    return figure


def fill(report: Report, study: TransientResult, progress: Progress) -> None:
    columns: dict[str, Any] = {"time": study.times, "heat_rate": study.heat_rate}
    columns |= {key: study[key] for key in ("base_temperature", "tip_temperature", "max_temperature") if study[key]}
    for name, source in study.sources.items():
        columns |= {f"sources.{name}.{key}": values for key, values in source.items()}
    columns |= {f"points.{n}.temperature": point["temperature"] for n, point in enumerate(study.points)}
    report.text("transient.csv", csv_text(columns, zip(*columns.values())))
    run = run_of(study)
    if study.foster and study.impedance:
        curves = study.impedance.items()
        rows = [(name, *row) for name, curve in curves for row in zip(curve["times"], curve["resistance"])]
        report.text("impedance.csv", csv_text(["source", "time", "resistance"], rows))
        report.text("foster.cir", subcircuits(study.foster, study.case, run.model.system.area))
    write_series(report, run, np.array(study.times), study.peak["time"], progress)
    report.picture("transient.png", "The temperatures, and the heat that is put in.", partial(_history_figure, study))
    if study.foster:
        caption = "The rise of the part's mean under each source, for a watt in it alone."
        report.picture("impedance.png", caption, partial(_impedance_figure, study))
