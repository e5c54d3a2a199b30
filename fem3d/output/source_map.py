"""A map of the temperature on each face that has sources, with each one outlined and named."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.loads import Outline, source_boundary
from fem3d.cells.mesh import VolumeMesh, merged
from fem3d.cells.skin import flat_faces
from fem3d.output.plots import figure_with, literal
from fem3d.output.precision import Precision
from fem3d.output.render import COLOUR_MAP
from fem3d.results.result import Result

MAX_PLANES = 6
FLAT = 1e-5  # of the part's size


@dataclass(frozen=True)
class _Mark:
    """A source as it is seen along an `axis`, from which the faces at `level` are drawn."""

    name: str
    axis: int
    level: float
    outline: Outline


def _marks(result: Result, mesh: VolumeMesh) -> list[_Mark]:
    """A source that is a whole face is marked by its bounding box. One that is not flat has no mark."""
    patches, marks = {patch.name: patch for patch in mesh.patches}, []
    for name in result.sources:
        if patch := patches.get(source_boundary(name)):
            marks.append(_Mark(name, patch.axis, patch.level, patch.outline))
            continue
        points = np.vstack([mesh.points[b.nodes.ravel()] for b in mesh.faces if b.name == source_boundary(name)])
        low, size = points.min(axis=0), np.ptp(points, axis=0)
        if size.min() <= FLAT * size.max():
            (u, v), (a, b) = (np.delete(vector, size.argmin()).tolist() for vector in (low + size / 2, size / 2))
            marks.append(_Mark(name, int(size.argmin()), float(low[size.argmin()]), Outline((u, v), (a, b))))
    return marks


def _draw_mark(axis: Any, mark: _Mark, text: str) -> None:
    from matplotlib.patches import Circle, Rectangle

    centre, half = 1e3 * np.array(mark.outline.centre), 1e3 * np.array(mark.outline.half)
    style: dict[str, Any] = {"fill": False, "edgecolor": "black", "linewidth": 1.3}
    shape = Circle(centre, half[0], **style) if mark.outline.is_round else Rectangle(centre - half, *2 * half, **style)
    axis.add_patch(shape)
    box = {"facecolor": "white", "alpha": 0.85, "edgecolor": "none", "pad": 1.5}
    is_roomy = half.min() > 0.06 * np.ptp(axis.get_xlim())  # else the label would hide the source
    at, offset = (centre, (0, 0)) if is_roomy else (centre - [0, half[1]], (0, -4))
    place = {"textcoords": "offset points", "ha": "center", "va": "center" if is_roomy else "top"}
    axis.annotate(text, at, offset, fontsize="small", bbox=box, annotation_clip=False, **place)


def has_map(result: Result, mesh: VolumeMesh) -> bool:
    return bool(_marks(result, mesh))


def source_figure(result: Result, mesh: VolumeMesh, temperature: Floats) -> Any:
    """`mesh` is the whole part's, with its nodes' temperatures in kelvin."""
    degrees, slack = Precision.of(result).degrees, FLAT * float(np.ptp(mesh.points, axis=0).max())
    planes: dict[tuple[int, float], list[_Mark]] = {}
    for mark in _marks(result, mesh):
        same = (key for key in planes if key[0] == mark.axis and abs(key[1] - mark.level) <= slack)
        planes.setdefault(next(same, (mark.axis, mark.level)), []).append(mark)
    shown = list(planes.items())[:MAX_PLANES]
    figure, axes = figure_with(len(shown), size=(8, 6 * len(shown)))
    for axis, ((normal, level), marks) in zip(axes, shown):
        near = np.abs(mesh.points[:, normal] - level) <= slack
        faces = replace(mesh, faces=merged(replace(b, nodes=b.nodes[near[b.nodes].all(axis=1)]) for b in mesh.faces))
        nodal = np.column_stack([np.delete(mesh.points, normal, 1), temperature])
        corners = flat_faces(faces, 4, nodal)[0].reshape(-1, 3)
        triangles = np.arange(len(corners)).reshape(-1, 3)
        colours = axis.tripcolor(
            *1e3 * corners[:, :2].T, triangles, degrees.value(corners[:, 2]), shading="gouraud", cmap=COLOUR_MAP
        )
        across, up = np.delete(list("xyz"), normal)
        axis.set(aspect="equal", xlabel=f"{across}, mm", ylabel=f"{up}, mm")
        axis.grid(False)
        plane = f"{'xyz'[normal]} = {level * 1e3 + 0.0:.6g} mm"
        axis.set_title(plane if result.case.geometry.from_file else "the underside")
        bar = figure.colorbar(colours, ax=axis, label=f"the part's temperature, {degrees.symbol}", shrink=0.8)
        bar.ax.ticklabel_format(useOffset=False)
        for mark in marks:
            source = result.sources[mark.name]
            mean = f"{degrees(source.mean_temperature, 1)} {degrees.symbol}"
            _draw_mark(axis, mark, f"{literal(mark.name)}, {source.power:.4g} W\n{mean}")
    figure.suptitle(literal(result.case.title))
    return figure
