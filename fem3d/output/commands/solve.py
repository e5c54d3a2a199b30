"""The files of one solve."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.errors import SolveError
from fem3d.files import PathLike
from fem3d.output import grids
from fem3d.output.document import Degrees, csv_text
from fem3d.output.plots import BLUE, GREEN, ORANGE, figure_with, legend_above, literal, small_unit
from fem3d.output.report import Report, captioned_png, page_of
from fem3d.output.solve_text import result_document
from fem3d.results.figures import section_result
from fem3d.results.result import Result, SectionResult, answer_of

FILES = (
    "profile.csv",
    "field.vtu",
    "profile.png",
    "temperature.png",
    "mesh.png",
    "sections.png",
    "cut.png",
    "underside.png",
    "sources.png",
    "air.vtu",
    "air.png",
    "h.png",
    "fan.png",
)
document, result_grid = result_document, grids.result_grid
ALONG = "The temperature along the part."
_COLUMNS = ("x", "min", "max", "mean", "spread", "one_d")


def profile(result: Result, count: int | None = None) -> list[SectionResult]:
    """Evenly spaced sections from end to end; by default fewer on a large mesh, where each takes a while."""
    answer = answer_of(result)
    positions = np.linspace(*answer.field.span, count or (101 if result.unknowns < 60_000 else 41))
    return [section_result(answer, x, answer.field.section(x)) for x in (float(f"{x:.15g}") for x in positions)]


def profile_figure(result: Result, sections: list[SectionResult]) -> Any:
    """The temperature along the part, and below it what the 1D model misses."""
    degrees, solid = Degrees(result.case.output.temperature_unit), result.model == "3d"
    x, low, high, mean, spread, one_d = np.array([[s[key] for key in _COLUMNS] for s in sections], float).T
    heights = [2, 1] if solid else [2]
    figure, axes = figure_with(len(heights), size=(7.5, 6 if solid else 4.5), sharex=True, height_ratios=heights)
    if solid:
        low, high = degrees.value(low), degrees.value(high)
        axes[0].fill_between(1e3 * x, low, high, color=BLUE, alpha=0.18, linewidth=0, label="3D, min to max")
        axes[0].plot(1e3 * x, degrees.value(mean), color=BLUE, linewidth=2.2, label="3D, section mean")
        factor, unit = small_unit(np.nanmax(np.abs([spread, mean - one_d])))
        axes[1].plot(1e3 * x, factor * spread, color=GREEN, label="spread in a section")
        if result.one_d:
            gap, error = factor * (mean - one_d), factor * (result.error.field or result.error.temperature or 0)
            axes[1].plot(1e3 * x, gap, color=ORANGE, label="3D mean − 1D")
            axes[1].fill_between(
                1e3 * x, gap - error, gap + error, color=ORANGE, alpha=0.12, linewidth=0, label="its estimated error"
            )
        axes[1].set_ylabel(unit)
    if result.one_d:
        axes[0].plot(1e3 * x, degrees.value(one_d), "--", color=ORANGE, label="1D")
    axes[0].set_ylabel(f"temperature, {degrees.symbol}")
    figure.suptitle(literal(result.case.title))
    axes[-1].set_xlabel("radius, mm" if result.case.geometry.radial else "x, mm")
    for axis in axes:
        legend_above(axis, 3)
    return figure


def fill(report: Report, result: Result, pictures: bool, progress: Progress = silent) -> None:
    """Write everything of a result but its page."""
    report.numbers(result.to_dict())
    progress("writing the profile and the field")
    sections = profile(result)
    report.text("profile.csv", csv_text(_COLUMNS, ([section[key] for key in _COLUMNS] for section in sections)))
    if result.model == "3d":
        from fem3d.geometry.formats.vtk_io import write_field
        from fem3d.output import pictures as solid
        from fem3d.output.source_map import has_map, source_figure

        mesh, temperature = grids.whole_field(result)
        report.file("field.vtu", partial(write_field, mesh, temperature))
        progress("drawing")
        for name, draw in solid.pictures(result, mesh, temperature).items() if pictures else ():
            report.picture(name, solid.CAPTIONS[name], draw)
            if name == solid.FIRST and has_map(result, mesh):
                caption = "Each source, with its power and the part's mean temperature under it."
                report.picture("sources.png", caption, partial(source_figure, result, mesh, temperature))
    if air := answer_of(result).problem.air:
        from fem3d.output.air import flow_figure, h_figure, write_flow

        report.file("air.vtu", partial(write_flow, air))
        if pictures:
            caption = "The computed flow on a cut, with streamlines."
            report.picture("air.png", caption, partial(flow_figure, result, air))
            caption = "The local h that the flow gives. Grey faces have none."
            report.picture("h.png", caption, partial(h_figure, result, air))
    forced = [convection for convection in answer_of(result).solution.convection.values() if convection.flow_rate]
    if pictures and result.case.ambient.fan and forced:
        from fem3d.output.fan import fan_figure

        report.picture("fan.png", "The fan's working point.", partial(fan_figure, result.case, forced[0].to_dict()))
    if pictures:
        report.picture("profile.png", ALONG, partial(profile_figure, result, sections))
    if new := [failure for failure in report.failures if failure not in result.warnings]:
        result.warnings.extend(new)
        report.numbers(result.to_dict())


def save_result(result: Result, folder: PathLike, pictures: bool = True, progress: Progress = silent) -> list[Path]:
    report = Report(folder, FILES)
    fill(report, result, pictures, progress)
    return report.finish(result_document(result))


def _first_picture(result: Result) -> tuple[str, bytes]:
    """The part in its colours; or the profile, for the 1D model and where VTK cannot draw."""
    from fem3d.output import pictures as solid

    if result.model == "3d":
        with suppress(SolveError):
            draw = solid.pictures(result, *grids.whole_field(result), only_first=True)[solid.FIRST]
            return captioned_png(solid.CAPTIONS[solid.FIRST], draw)
    return captioned_png(ALONG, partial(profile_figure, result, profile(result)))


def summary_html(result: Result) -> str:
    """The top of the report, for a notebook."""
    return page_of("summary.html", result_document(result), [_first_picture(result)], titled=True)
