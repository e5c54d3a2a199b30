"""A file's contents in tables, and a picture of its faces."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints, Progress
from fem3d.cells.skin import area_vectors, flat_faces
from fem3d.geometry.part import Part, by_block
from fem3d.geometry.rays import first_hits
from fem3d.output.document import DASH, Document, Table, figure
from fem3d.output.plots import figure_with, literal
from fem3d.output.report import Report
from fem3d.workflows.inspection import Inspection

FILES = ("case.toml", "faces.png")
MAX_ROWS, MAX_LABELS = 25, 40
SAMPLES = 40_000  # about how many triangles are tried as places for labels


def _direction(normal: list[float] | None) -> str:
    if normal is None:
        return DASH
    axis = int(np.abs(normal).argmax())
    if abs(normal[axis]) > 1 - 1e-8:
        return f"{'+' if normal[axis] > 0 else '-'}{'xyz'[axis]}"
    return ", ".join(f"{value:g}" for value in np.round(normal, 2) + 0.0)


def _surfaces(study: Inspection, scale: float, unit: str) -> Table:
    """The named groups, then the numbered faces that are no such group. Of many, the large and flat come first."""
    groups = study.surfaces
    named = [name for name in groups if not groups[name]["numbered"]]
    taken = [(groups[name]["faces"], groups[name]["centre"]) for name in named]
    numbered = [name for name in groups if groups[name]["numbered"]]
    rest = [name for name in numbered if (groups[name]["faces"], groups[name]["centre"]) not in taken]
    if len(named) + len(rest) > MAX_ROWS:
        rest.sort(key=lambda name: (groups[name]["normal"] is None, -groups[name]["area"]))
    digits = 5 - int(np.floor(np.log10(scale * np.ptp(study.bounding_box, axis=0).max())))
    rows = []
    for name in [*named, *rest][:MAX_ROWS]:
        group = groups[name]
        centre = ", ".join(f"{round(v * scale, digits - 1) + 0.0:g}" for v in group["centre"] or ()) or DASH
        area = figure(group["area"], 6, scale**2)
        rows.append([name, f"{group['faces']:,}", area, centre, _direction(group["normal"])])
    more = f"{len(groups) - len(rows)} more can be selected; --json lists all." if len(groups) > len(rows) else ""
    return Table("Surface groups", ["name", "faces", f"area, {unit}²", f"centre, {unit}", "normal"], rows, more)


def document(study: Inspection) -> Document:
    scale, unit = (1e3, "mm") if study.unit else (1.0, "units")

    solids = [name for name, group in study.volumes.items() if not group["numbered"]] or list(study.volumes)
    volumes = [
        [name, f"{study.volumes[name]['cells']:,}", figure(study.volumes[name]["volume"], 6, scale**3)]
        for name in solids[:MAX_ROWS]
    ]
    unlisted = len(study.volumes) - len(volumes)
    more = f"{unlisted} more can be selected; --json lists all." if unlisted else ""
    box = [
        [axis, *(figure(v, 6, scale) for v in np.round([low, high, high - low], 12))]
        for axis, low, high in zip("xyz", *study.bounding_box)
    ]
    quality = study.quality
    grades = (
        f"Quality, 1 for a regular cell and 0 for a flat one: median {quality['median']:.2f}, worst "
        f"{quality['worst']:.2g}, {quality['below_0.1']:,} below 0.1."
    )
    totals = f"Volume {figure(study.volume, 6, scale**3)} {unit}³, surface {figure(study.area, 6, scale**2)} {unit}²."
    flat = [[side, figure(area, 6, scale**2)] for side, area in study.flat_faces.items()]
    tables = [
        Table("Cells", ["type", "count"], [[name, f"{count:,}"] for name, count in study.cells.items()], grades),
        Table(f"Bounding box, {unit}", ["", "min", "max", "size"], box, totals),
        Table("Volume groups", ["name", "cells", f"volume, {unit}³"], volumes, more),
        _surfaces(study, scale, unit),
        Table("Flat faces", ["select", f"area, {unit}²"], flat),
    ]
    about = f"in {study.unit}" if study.unit else "with no unit declared, so sizes are the file's own numbers"
    subtitle = f"{study.file_format.upper()}, {study.nodes:,} nodes, {about}."
    return Document(
        Path(study.path).name, subtitle, [], tables, list(study.warnings), study.case_file, "A case file to start from"
    )


def _painted(part: Part) -> tuple[list[str], Ints]:
    """The groups, and each face's place among them or −1. It goes to the smallest, and to a named one first."""
    sizes = {name: faces.sum() for name, faces in part.surfaces.items()}
    names = sorted(sizes, key=lambda name: (name not in part.numbered and sizes[name] < len(part.behind), -sizes[name]))
    owner = np.full(len(part.behind), -1)
    for index, name in enumerate(names):
        owner[part.surfaces[name]] = index
    return names, owner


def _label_places(triangles: Floats, owner: Ints, axes: Floats) -> dict[int, Floats]:
    """A point of the picture on each group that can be seen. Those that show most come first."""
    centres, shown = triangles.mean(axis=1), area_vectors(triangles) @ axes[2]
    front = np.flatnonzero((shown > 0) & (owner >= 0))
    starts = centres[front] + 1e-4 * np.ptp(centres, axis=0).max() * axes[2]
    seen = front[first_hits(triangles, starts, np.tile(axes[2], (len(front), 1))) < 0]
    areas, places = np.bincount(owner[seen], shown[seen]), {}
    for group in np.argsort(-areas)[: min(np.count_nonzero(areas), MAX_LABELS)]:
        visible = seen[owner[seen] == group]
        flat = centres[visible] @ axes[:2].T
        middle = np.average(flat, axis=0, weights=shown[visible])
        places[int(group)] = flat[np.linalg.norm(flat - middle, axis=1).argmin()]
    return places


def _label(axis: Any, labels: list[tuple[str, Floats, str]], size: float) -> None:
    """Write (text, place, colour) beside a dot at each place, wherever no other label or dot is."""
    height, letter = 0.04 * size, 0.017 * size  # of a label, in a picture of this size
    boxes = [(place, np.full(2, height / 4)) for _, place, _ in labels]
    steps = [np.array([x, y]) * reach for reach in (1, 2, 3, 4) for x in (0, 1, -1) for y in (1, -1)]
    for text, place, colour in labels:
        half = np.array([letter * (len(text) + 1), height]) / 2
        spots = (place + height * step for step in steps)
        spot = next((s for s in spots if all((np.abs(s - at) > half + extent).any() for at, extent in boxes)), None)
        if spot is not None:
            boxes.append((spot, half))
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour}
            line = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
            axis.annotate(text, place, spot, ha="center", va="center", fontsize=8, bbox=box, arrowprops=line)
            axis.plot(*place, "k.", markersize=3)


def _figure(study: Inspection) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    from fem3d.output.render import Scene, Skin, render

    mesh, (names, owner) = study._part.mesh, _painted(study._part)
    palette = [to_hex(colormaps["tab20"](n)) for n in (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19)]
    colours, skins = [*palette, "#d4d8de"], []
    shade = np.where(owner < 0, -1, np.unique(owner, return_inverse=True)[1] % len(palette))
    for block, shades in by_block(mesh.faces, shade):
        for n in np.unique(shades):
            skins.append(Skin(block.kind, 2, mesh.points[block.nodes[shades == n]], colour=colours[n]))
    scenes = [Scene(skins, (sign, 0.8 * sign, 0.7 * sign), (0, 0, 1), size=(1000, 1000)) for sign in (1, -1)]
    triangles, face = flat_faces(mesh, int(np.clip(np.sqrt(SAMPLES / len(owner)), 1, 8)))
    figure, axes = figure_with(1, 2, (12, 6.4))
    for axis, scene, image, title in zip(axes, scenes, render(scenes), ("from +x +y +z", "from −x −y −z")):
        outline = triangles.reshape(-1, 3) @ scene.axes[:2].T  # the image is trimmed to this
        low, high = outline.min(axis=0), outline.max(axis=0)
        axis.imshow(image, interpolation="antialiased", extent=(low[0], high[0], low[1], high[1]))
        size, (x, y) = 1.1 * (high - low).max(), (low + high) / 2
        places = _label_places(triangles, owner[face], scene.axes)
        _label(axis, [(literal(names[n][:40]), at, colours[shade[owner == n][0]]) for n, at in places.items()], size)
        axis.set(title=f"{title}, with z up", xlim=(x - size / 2, x + size / 2), ylim=(y - size / 2, y + size / 2))
        axis.set_axis_off()
    return figure


def fill(report: Report, study: Inspection, progress: Progress) -> None:
    report.text("case.toml", study.case_file)
    report.picture("faces.png", "The faces that can be selected by name.", partial(_figure, study))
