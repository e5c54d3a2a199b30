"""The 3D pictures of a result: what to show, from where, and the scales and labels around it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.shapes.shape import Shape
from fem3d.case.shapes.sinks import Array
from fem3d.case.units import millimetres
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.errors import SolveError
from fem3d.output.document import Degrees
from fem3d.output.plots import figure_with, literal, small_unit
from fem3d.output.render import COLOUR_MAP, Cut, Direction, Scene, Skin, render
from fem3d.results.result import Result, answer_of

MAX_SECTIONS = 8
FIRST = "temperature.png"
CAPTIONS = {
    FIRST: "The temperature of the surface.",
    "mesh.png": "The mesh of the surface. Where the part is symmetric, one piece was solved and is mirrored here.",
    "cut.png": "A cut through the part.",
    "underside.png": "The part seen from the heated side.",
    "sections.png": "Cross-sections, each on its own scale: the rise above that section's minimum.",
}


def image_figure(image: Floats, title: str = "") -> tuple[Any, Any]:
    figure, (axis,) = figure_with(size=(8, min(7, 8 * image.shape[0] / image.shape[1] + 1.3)))
    axis.imshow(image, interpolation="antialiased")
    axis.set_axis_off()
    axis.set_title(literal(title))
    return figure, axis


def colour_bar(figure: Any, axis: Any, limits: Any, label: str, ticks: int = 6) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(Normalize(*limits), COLOUR_MAP)
    bar = figure.colorbar(scale, ax=axis, location="bottom", shrink=0.75, aspect=5 * ticks)
    bar.set_label(label)
    bar.ax.ticklabel_format(useOffset=False)
    bar.ax.locator_params(nbins=ticks)


def _limits(values: Floats) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    return (low, high) if high - low > 1e-9 else (low - 0.5, high + 0.5)


def _heated_points(result: Result, mesh: VolumeMesh) -> Floats:
    """Those of a file's base, or else of its first source, or else of its lowest side."""
    for name in ("base", *answer_of(result).problem.sources):
        if blocks := [block for block in mesh.faces if block.name == name]:
            return np.vstack([mesh.points[block.nodes.ravel()] for block in blocks])
        if patch := next((patch for patch in mesh.patches if patch.name == name), None):
            return np.insert(patch.flat(mesh.points), patch.axis, patch.level, axis=1)
    return mesh.points * [1, 1, 0] + [0, 0, mesh.points[:, 2].min()]


def viewpoint(result: Result, mesh: VolumeMesh) -> tuple[Direction, Direction, Floats]:
    """From where to see the part, which way is up, and the direction in which its base faces."""
    shape = result.case.geometry
    if shape.from_file:
        base = _heated_points(result, mesh)
        axis = int(np.ptp(base, axis=0).argmin())
        up = np.eye(3)[axis] * (1 if base[:, axis].mean() <= mesh.points[:, axis].mean() else -1)
        return tuple(0.75 * up + np.roll([0, 0.55, 1], axis)), tuple(up), -up
    if shape.mounting_face:
        return (0.75, 0.55, 1), (1, 0, 0), np.array([-1.0, 0, 0])
    return ((0.9, 0.5, 0.8) if shape.radial or shape.is_array else (0.5, 0.45, 1)), (0, 1, 0), np.array([-1.0, 0, 0])


def best_cut(shape: Shape, axis: int, low: float, high: float) -> float:
    """Where to cut a part that spans `low` to `high`: through the pins or tubes nearest the middle, or else there."""
    middle = (low + high) / 2
    rows = shape.pattern.centres()[..., axis - 1].ravel() if axis and isinstance(shape, Array) else np.array([middle])
    return float(rows[np.abs(rows).argmin()] + 1e-5 * (high - low))


def _cut(result: Result, mesh: VolumeMesh, temperature: Floats) -> Cut:
    """A cut across z."""
    z = mesh.points[:, 2]
    at = best_cut(result.case.geometry, 2, z.min(), z.max())
    crossed = [
        replace(b, nodes=b.nodes[(z[b.nodes].min(axis=1) <= at) & (z[b.nodes].max(axis=1) >= at)]) for b in mesh.cells
    ]
    used = np.unique(np.concatenate([block.nodes.ravel() for block in crossed]))
    cells = tuple(replace(block, nodes=np.searchsorted(used, block.nodes)) for block in crossed)
    return Cut(at, mesh.points[used], mesh.order, cells, temperature[used])


def _part_scenes(result: Result, mesh: VolumeMesh, temperature: Floats) -> dict[str, Scene]:
    skins = [Skin(block.kind, mesh.order, mesh.points[block.nodes], temperature[block.nodes]) for block in mesh.faces]
    eye, up, below = viewpoint(result, mesh)
    whole = Scene(skins, eye, up, _limits(temperature))
    scenes = {
        FIRST: whole,
        "mesh.png": replace(whole, skins=[replace(s, values=None) for s in skins], edges=True, size=(2000, 1400)),
    }
    if result.case.geometry.is_array or not result.case.geometry.has_one_d:
        scenes["cut.png"] = replace(whole, cut=_cut(result, mesh, temperature), eye=(0.3 * eye[0], 0.4 * eye[1], 1.0))
        scenes["underside.png"] = replace(whole, eye=tuple(np.array(eye) + 2.4 * below))
    return scenes


def _section_scenes(result: Result) -> list[tuple[str, str, Scene]]:
    """The title, scale label and scene of each section that has an area."""
    field, degrees, scenes = answer_of(result).mesh_field, Degrees(result.case.output.temperature_unit), []
    symmetry, radial = field.mesh.symmetry, field.mesh.radial
    for section in result.sections:
        pieces = field.slicer.facets(field.theta, float(symmetry.fold_x(np.array(section.x))))
        if section.min is None or sum(piece.weights.sum() for piece in pieces) < 1e-25:
            continue
        factor, unit, skins = *small_unit(section.spread or 0.0), []
        for piece in pieces:
            nodes = np.arange(piece.values.size).reshape(piece.values.shape)
            kind, order, points = piece.cell.kind, piece.cell.order, piece.points.reshape(-1, 3)
            flat = VolumeMesh(points, order, (), (Block("", kind, nodes),), replace(symmetry, repeats=1))
            whole, origin = flat.whole()
            rise = factor * (piece.values.ravel()[origin] + answer_of(result).problem.datum - section.min)
            skins.append(Skin(kind, order, whole.points[whole.faces[0].nodes], rise[whole.faces[0].nodes]))
        # An annular fin's section is a hoop, too thin to show its colours unless it is stretched along the axis.
        stretch = max(round(0.8 * section.x / np.ptp(field.mesh.points[:, 0])), 1) if radial else 1
        skins = [replace(skin, points=skin.points * [stretch, 1, 1]) for skin in skins]
        limits = 0.0, max(factor * (section.spread or 0.0), 1e-3)
        scene = Scene(skins, (0.7, 0.3, 1) if radial else (1, 0, 0), (0, 1, 0), limits, lit=False, size=(640, 640))
        title = f"{'r' if radial else 'x'} = {millimetres(section.x)}"
        if stretch > 1:
            title += f"\nthickness × {stretch}"
        scenes.append((title, f"{unit} above {degrees(section.min)} {degrees.symbol}", scene))
    return scenes[:MAX_SECTIONS]


def pictures(
    result: Result, mesh: VolumeMesh, temperature: Floats, only_first: bool = False
) -> dict[str, Callable[[], Any]]:
    """For each file, a function that draws it. All are rendered together when the first is called."""
    degrees = Degrees(result.case.output.temperature_unit)
    scenes = _part_scenes(result, mesh, temperature)
    scenes, sections = ({FIRST: scenes[FIRST]}, []) if only_first else (scenes, _section_scenes(result))

    @cache
    def attempt() -> list[Floats] | SolveError:
        try:
            return render([*scenes.values(), *(scene for _, _, scene in sections)])
        except SolveError as error:
            return error

    def images() -> list[Floats]:
        if isinstance(rendered := attempt(), SolveError):
            raise rendered
        return rendered

    def part(index: int, scene: Scene) -> Any:
        figure, axis = image_figure(images()[index], result.case.title)
        if not scene.edges:
            colour_bar(figure, axis, degrees.value(np.array(scene.limits)), f"temperature, {degrees.symbol}")
        return figure

    def sheet() -> Any:
        columns, rows = min(len(sections), 4), math.ceil(len(sections) / 4)
        figure, axes = figure_with(rows, columns, (max(2.6 * columns, 6), (3.2 if columns > 1 else 5) * rows))
        for axis in axes:
            axis.set_axis_off()
        for axis, image, (title, label, scene) in zip(axes, images()[len(scenes) :], sections):
            axis.imshow(image, interpolation="antialiased")
            axis.set_title(title)
            colour_bar(figure, axis, scene.limits, label, 3)
        return figure

    drawers: dict[str, Callable[[], Any]] = {
        name: partial(part, n, scene) for n, (name, scene) in enumerate(scenes.items())
    }
    return drawers | ({"sections.png": sheet} if sections else {})
