"""A computed flow as a file and as pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from fem3d.air.flow.computed import ComputedAir
from fem3d.air.flow.grid import FLUID, PART
from fem3d.aliases import Floats, Ints
from fem3d.output.document import Degrees
from fem3d.output.pictures import colour_bar, image_figure, viewpoint
from fem3d.output.plots import figure_with, literal
from fem3d.output.render import COLOUR_MAP, Scene, Skin, render
from fem3d.results.result import Result, answer_of

NEAR = 0.55  # the share of the fluid round the part that the picture shows
SAMPLES = 300  # each way, of the even grid that streamlines are traced on


def whole_flow(air: ComputedAir) -> tuple[list[Floats], Ints, dict[str, Floats]]:
    """The grid's lines, its cells' kinds and its fields in SI, with every mirror undone."""
    grid, fields = air.fine.grid, air.fine.fields
    lines, kinds = list(grid.lines), grid.kinds
    arrays = {
        "temperature": air.case.ambient.temperature + grid.spread(fields.theta),
        "velocity": grid.spread(fields.velocity),
        "pressure": grid.spread(air.pressure),
    }
    for axis, at in air.domain.mirrors.items():
        lines[axis] = np.concatenate([2 * at - lines[axis][:0:-1], lines[axis]])
        kinds = np.concatenate([np.flip(kinds, axis), kinds], axis)
        images = {name: np.flip(values, axis) for name, values in arrays.items()}
        images["velocity"] = images["velocity"] * np.where(np.arange(3) == axis, -1, 1)
        arrays = {name: np.concatenate([images[name], values], axis) for name, values in arrays.items()}
    return lines, kinds, arrays


def write_flow(air: ComputedAir, path: Path) -> None:
    """The fluid's cells as VTU, in metres, with `temperature`, `velocity` and `pressure` in each."""
    import meshio

    lines, kinds, arrays = whole_flow(air)
    fluid = kinds == FLUID
    corners = np.argwhere(fluid)[:, None] + [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    numbers = np.ravel_multi_index(tuple(np.moveaxis(corners, 2, 0)), [len(line) for line in lines])
    used, cells = np.unique(numbers, return_inverse=True)
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)[used]
    data = {name: [values[fluid].astype(np.float32)] for name, values in arrays.items()}
    meshio.vtu.write(str(path), meshio.Mesh(points, [("hexahedron", cells.reshape(-1, 8))], cell_data=data))


def _cut(air: ComputedAir, lines: list[Floats], kinds: Ints) -> tuple[int, int, int, int]:
    """The axes across and up the picture, the one normal to it, and the layer of cells to show.

    The plane holds the flow's direction. Of those that do, it is the one near the middle with the most wall.
    """
    along = air.domain.axis
    best = (-1.0, 0, 0)
    for normal in {0, 1, 2} - {along}:
        layers = np.moveaxis(kinds == PART, normal, 0)
        middles = (lines[normal][1:] + lines[normal][:-1]) / 2
        off_centre = np.abs(middles - air.part.bounds[:, normal].mean()) / air.part.size
        walls = sum(np.count_nonzero(np.diff(layers, axis=axis), axis=(1, 2)) for axis in (1, 2)) * (1 - off_centre)
        best = max(best, (float(walls.max()), normal, int(walls.argmax())))
    _, normal, layer = best
    other = 3 - along - normal
    return (along, other, normal, layer) if air.domain.speed else (other, along, normal, layer)


def flow_figure(result: Result, air: ComputedAir) -> Any:
    """The fluid's temperature and its speed on a cut, with streamlines."""
    from scipy.interpolate import RegularGridInterpolator

    lines, kinds, arrays = whole_flow(air)
    across, up, normal, layer = _cut(air, lines, kinds)

    def plane(values: Floats) -> Floats:
        return np.moveaxis(values, (normal, up, across), (0, 1, 2))[layer]

    reach = NEAR * np.abs(air.domain.box - air.part.bounds)
    view = 1e3 * np.clip(air.part.bounds + reach * [[-1], [1]], *air.domain.box)
    x, y, solid = 1e3 * lines[across], 1e3 * lines[up], plane(kinds) != FLUID
    even_x, even_y = (np.linspace(view[0, axis], view[1, axis], SAMPLES) for axis in (across, up))
    middles = (y[1:] + y[:-1]) / 2, (x[1:] + x[:-1]) / 2
    velocity = RegularGridInterpolator(middles, plane(arrays["velocity"]), bounds_error=False)
    even = velocity(tuple(np.meshgrid(even_y, even_x, indexing="ij")))
    cells = [np.clip(np.searchsorted(edges, at) - 1, 0, len(edges) - 2) for edges, at in ((y, even_y), (x, even_x))]
    even[solid[np.ix_(*cells)]] = np.nan

    degrees, fluid = Degrees(result.case.output.temperature_unit), result.case.ambient.fluid
    panels = (
        (degrees.value(plane(arrays["temperature"])), COLOUR_MAP, f"{fluid} temperature, {degrees.symbol}"),
        (np.linalg.norm(plane(arrays["velocity"]), axis=2), "viridis", "speed, m/s"),
    )
    aspect = np.ptp(view[:, up]) / np.ptp(view[:, across])
    layout = (2, 1, (8, 14 * aspect + 1.6)) if aspect < 0.6 else (1, 2, (10, min(4 * aspect, 7) + 1))
    figure, axes = figure_with(*layout)
    for axis, (values, colours, label) in zip(axes, panels):
        shown = axis.pcolormesh(x, y, np.ma.masked_where(solid, values), cmap=colours)
        axis.streamplot(even_x, even_y, even[..., across], even[..., up], color="white", linewidth=0.5, arrowsize=0.6)
        axis.set(xlim=view[:, across], ylim=view[:, up], aspect="equal", facecolor="#8b939e")
        axis.set(xlabel=f"{'xyz'[across]}, mm", ylabel=f"{'xyz'[up]}, mm")
        axis.grid(False)
        if not air.domain.speed and air.domain.gravity[up] > 0:
            axis.invert_yaxis()  # so that up is up
        figure.colorbar(shown, ax=axis, label=label, shrink=0.85)
    at = 1e3 * lines[normal][layer : layer + 2].mean()
    figure.suptitle(f"{literal(result.case.title)}, at {'xyz'[normal]} = {at:.3g} mm")
    return figure


def h_figure(result: Result, air: ComputedAir) -> Any:
    """The surface, coloured by its heat flux over its own excess."""
    part, fine, transfer = air.part, air.fine, air.transfer(air.part)
    flux, excess = transfer.on_triangles(fine.flux, fine.wall, fine.heat)
    h, wet = np.divide(flux, excess, out=np.zeros(len(flux)), where=excess != 0), transfer.wet
    # Edges that meet the flow have no upper limit, and would leave the rest in one colour.
    limits = 0.0, max(float(np.quantile(h[part.sample(wet)], 0.97)), air.least_h / 10)
    skins = [Skin("tri", 1, part.triangles[wet], np.repeat(h[wet, None], 3, axis=1))]
    if not wet.all():
        skins.append(Skin("tri", 1, part.triangles[~wet]))
    eye, up, _ = viewpoint(result, answer_of(result).mesh)
    figure, axis = image_figure(render([Scene(skins, eye, up, limits)])[0], result.case.title)
    colour_bar(figure, axis, limits, "h on the excess over ambient, W/(m² K)")
    return figure
