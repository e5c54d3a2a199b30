"""A file's contents in tables, and a picture of its named faces."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Progress
from fem3d.geometry.selection import flat_face
from fem3d.output.document import Document, Table, figure
from fem3d.output.plots import figure_with, literal
from fem3d.output.report import Report
from fem3d.studies.inspection import Inspection

FILES = ("case.toml", "faces.png")
MAX_ROWS, MAX_COLOURS = 25, 18


def document(study: Inspection) -> Document:
    scale, unit = (1e3, "mm") if study.unit else (1.0, "units")

    def groups(title: str, found: dict[str, dict[str, Any]], size: str, count: str, power: int) -> Table:
        names = [name for name, group in found.items() if not group["numbered"]] or list(found)
        rows = [
            [name, f"{found[name][count]:,}", figure(found[name][size], 6, scale**power)] for name in names[:MAX_ROWS]
        ]
        more = f"{len(found) - len(rows)} more can be selected; --json lists all." if len(found) > len(rows) else ""
        return Table(title, ["name", count, f"{size}, {unit}{'²³'[power - 2]}"], rows, more)

    box = [
        [axis, *(figure(v, 6, scale) for v in np.round([low, high, high - low], 12))]
        for axis, low, high in zip("xyz", *study.bounding_box)
    ]
    quality = study.quality
    tables = [
        Table(
            "Cells",
            ["type", "count"],
            [[name, f"{count:,}"] for name, count in study.cells.items()],
            f"Quality, 1 for a regular cell and 0 for a flat one: median {quality['median']:.2f}, worst "
            f"{quality['worst']:.2g}, {quality['below_0.1']:,} below 0.1.",
        ),
        Table(
            f"Bounding box, {unit}",
            ["", "min", "max", "size"],
            box,
            f"Volume {figure(study.volume, 6, scale**3)} {unit}³, surface {figure(study.area, 6, scale**2)} {unit}².",
        ),
        groups("Volume groups", study.volumes, "volume", "cells", 3),
        groups("Surface groups", study.surfaces, "area", "faces", 2),
        Table(
            "Flat faces",
            ["select", f"area, {unit}²"],
            [[side, figure(area, 6, scale**2)] for side, area in study.flat_faces.items()],
        ),
    ]
    about = f"in {study.unit}" if study.unit else "with no unit declared, so sizes are the file's own numbers"
    subtitle = f"{study.file_format.upper()}, {study.nodes:,} nodes, {about}."
    return Document(
        Path(study.path).name, subtitle, [], tables, list(study.warnings), study.case_file, "A case file to start from"
    )


def _figure(study: Inspection) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex
    from matplotlib.patches import Patch

    from fem3d.output.render import Scene, Skin, render

    part, mesh = study._part, study._part.mesh
    named = {name: faces for name, faces in part.surfaces.items() if name not in part.numbered and faces.any()}
    groups = named or {side: flat_face(mesh, side) for side in study.flat_faces}
    names, owner = sorted(groups, key=lambda name: -groups[name].sum())[:MAX_COLOURS], np.full(len(part.behind), -1)
    for index, name in enumerate(names):
        owner[groups[name]] = index
    palette = [to_hex(colormaps["tab20"](n)) for n in (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19)]
    colours, skins = [*palette[: len(names)], "#d4d8de"], []
    for block, own in zip(mesh.faces, np.split(owner, np.cumsum([len(block.nodes) for block in mesh.faces]))):
        skins += [Skin(block.kind, 2, mesh.points[block.nodes[own == n]], colour=colours[n]) for n in np.unique(own)]
    images = render([Scene(skins, (sign, 0.8 * sign, 0.7 * sign), (0, 0, 1), size=(800, 800)) for sign in (1, -1)])
    figure, axes = figure_with(1, 2, (10, 5.5))
    for axis, image, title in zip(axes, images, ("from +x +y +z", "from −x −y −z")):
        axis.imshow(image, interpolation="antialiased")
        axis.set(title=f"{title}, with z up")
        axis.set_axis_off()
    labels = [*map(literal, names), "other"][: len(names) + bool((owner < 0).any())]
    figure.legend(
        [Patch(color=colour) for colour in colours[: len(labels)]],
        labels,
        loc="outside lower center",
        ncols=min(len(labels), 6),
        frameon=False,
    )
    return figure


def fill(report: Report, study: Inspection, progress: Progress) -> None:
    report.text("case.toml", study.case_file)
    report.picture("faces.png", "The faces that can be selected by name.", partial(_figure, study))
