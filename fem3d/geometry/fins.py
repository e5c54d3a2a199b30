"""Single fins, built, named and meshed by pygmsh: a flat section, extruded or revolved in layers.

This uses gmsh's own kernel, which is quick and does not crash, so it runs in the caller's process.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.shapes.annular import Annular
from fem3d.case.shapes.fins import Swept
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.reference import bulge
from fem3d.geometry.formats.gmsh_io import physical_mesh
from fem3d.geometry.session import gmsh_model

_OPTIONS = {
    "Geometry.Tolerance": 1e-14,  # gmsh joins points nearer than this share of the model, and a layer can be 1e-9
    "Mesh.LcIntegrationPrecision": 1e-4,  # of where a graded line's nodes go; the default takes 100 times as long
}
# scikit-fem's hexahedra cannot share corners, so none may close on an axis or at a sharp tip.
BORE = 1e-5  # a round fin is hollow to this share of its radius, which takes 1e-10 of its section
BLUNT = 1e-3  # and a fin is built no thinner than this share of its base, before its nodes go on to its profile


@dataclass(frozen=True)
class Across:
    """How gmsh divides each line across a fin: the cells, and gmsh's name and coefficient for their grading."""

    cells: int
    grading: str = "Progression"
    coefficient: float = 1.0


@contextmanager
def _pygmsh() -> Iterator[Any]:
    with gmsh_model(_OPTIONS):
        import pygmsh

        yield pygmsh.geo.Geometry()


def _meshed(geometry: Any, names: dict[str, list[Any]], order: int) -> VolumeMesh:
    for name, entities in names.items():
        if entities:
            geometry.add_physical(entities, name)
    geometry.generate_mesh(dim=3, order=order)
    return physical_mesh(order)


def _in_layers(ends: Floats) -> dict[str, Any]:
    """pygmsh's arguments for a sweep in hexahedra whose layers end at these distances or angles, from 0."""
    return {"num_layers": [1] * (len(ends) - 1), "heights": list(ends[1:] / ends[-1]), "recombine": True}


def _swept_strip(geometry: Any, inner: Floats, outer: Floats, across: Across, sweep: Floats, is_round: bool) -> Any:
    """The strip between two rows of (x, y), revolved through the angles `sweep`, or else extruded along z.

    Returns each layer's far face, solid and walls. Those are: near, outer, far and inner.
    """
    starts, ends = ([geometry.add_point(point) for point in row] for row in (inner, outer))
    lines = [geometry.add_line(start, end) for start, end in zip(starts, ends)]
    for line in lines:
        geometry.set_transfinite_curve(line, across.cells + 1, across.grading, across.coefficient)
    layers = []
    for n, (near, far) in enumerate(pairwise(lines)):
        outside, inside = geometry.add_line(ends[n], ends[n + 1]), geometry.add_line(starts[n + 1], starts[n])
        for line in (outside, inside):
            geometry.set_transfinite_curve(line, 2, "Progression", 1.0)
        layers.append(geometry.add_plane_surface(geometry.add_curve_loop([near, outside, -far, inside])))
        geometry.set_transfinite_surface(layers[-1], "Left", [])
    geometry.set_recombined_surfaces(layers)
    if is_round:
        return zip(*(geometry.revolve(layer, (1, 0, 0), (0, 0, 0), sweep[-1], **_in_layers(sweep)) for layer in layers))
    return zip(*(geometry.extrude(layer, (0, 0, sweep[-1]), **_in_layers(sweep)) for layer in layers))


def graded_fin(fin: Swept, x: Floats, across: Across, sweep: Floats) -> VolumeMesh:
    """A symmetric piece: half the fin's profile, in layers that end at x, and swept.

    A round fin is revolved through the angles `sweep`. Any other is extruded through those shares of its
    half breadth. The model's units are the fin's length and its half thickness, so that gmsh sees no sliver.
    """
    outline = fin.outline
    built = np.maximum(outline(x) / outline.base, BLUNT)
    axis, flank = (np.column_stack([x / outline.length, y]) for y in (BORE * fin.is_round * built, built))
    with _pygmsh() as geometry:
        tops, solids, walls = _swept_strip(geometry, axis, flank, across, sweep, fin.is_round)
        names = {
            "solid": list(solids),
            "base": [walls[0][0]],
            "side": [layer[1] for layer in walls],
            "tip": [] if outline.sharp else [walls[-1][2]],
        }
        if not fin.is_round:
            names.setdefault("ends" if "ends" in fin.boundaries else "side", []).extend(tops)
        mesh = _meshed(geometry, names, order=2)

    along, y, z = mesh.points.T
    share = (np.hypot(y, z) if fin.is_round else y) / np.interp(along, *flank.T)
    along, share, z = _midway(mesh, along * outline.length, share, np.arctan2(z, y) if fin.is_round else z)
    along[along > (1 - 1e-13) * outline.length] = outline.length
    # A cusp keeps its thickness through its last layer, where it would be too flat for a float to hold.
    sized_at = np.minimum(along, x[-2]) if outline.cusped else along
    y = share * outline(sized_at) / 2
    across_fin = _around(y, z, sweep) if fin.is_round else (y, z * fin.breadth_at(sized_at) / 2)
    return _layered(replace(mesh, points=np.column_stack([along, *across_fin])))


def annular_sector(fin: Annular, radii: Floats, across: Across, angles: Floats, order: int = 2) -> VolumeMesh:
    """A sector of an annular fin, in hexahedra that end at some radii and angles."""
    front, back = (np.column_stack([np.full(len(radii), x), radii]) for x in (0, fin.thickness))
    with _pygmsh() as geometry:
        _, solids, walls = _swept_strip(geometry, front, back, across, angles, is_round=True)
        sides = [wall for layer in walls for wall in layer[1::2]]
        names = {"solid": list(solids), "base": [walls[0][0]], "side": sides, "tip": [walls[-1][2]]}
        mesh = _meshed(geometry, names, order)
    x, y, z = mesh.points.T
    x, radius, angle = _midway(mesh, x, np.hypot(y, z), np.arctan2(z, y))
    return _layered(replace(mesh, points=np.column_stack([x, *_around(radius, angle, angles)]), radial=True))


def _layered(mesh: VolumeMesh) -> VolumeMesh:
    """With each cell turned so that its first axis runs along the fin, which makes sections quick to take."""
    (block,), cell = mesh.cells, mesh.reference(mesh.cells[0])
    turns = [
        cell.find(np.roll(np.column_stack([first, cell.nodes[:, 1:]]), axis, axis=1))
        for axis in range(3)
        for first in (cell.nodes[:, 0], 1 - cell.nodes[:, 0])
    ]
    ends = cell.find(np.array([[0, 0, 0], [1, 0, 0]]))
    rises = np.hstack([np.diff(mesh.along[block.nodes[:, turn[ends]]]) for turn in turns])
    nodes = np.take_along_axis(block.nodes, np.array(turns)[rises.argmax(axis=1)], axis=1)
    return replace(mesh, cells=(replace(block, nodes=nodes),), layered=True)


def _midway(mesh: VolumeMesh, *coordinates: Floats) -> Floats:
    """The fin's own coordinates of each node, with the middle ones midway between the corners.

    gmsh curves only the edges on a surface. A thin cell under a curved one must bend with it, or it folds.
    """
    (block,), placed = mesh.cells, np.array(coordinates)
    cell = mesh.reference(block)
    placed[:, block.nodes] = placed[:, block.nodes[:, cell.corners]] @ (cell.corner_weights.T / 216)
    return placed


def _around(radius: Floats, angle: Floats, even_angles: Floats) -> tuple[Floats, Floats]:
    """y and z of nodes in cells that end at `even_angles`. Each parabola keeps the area of its arc."""
    step = even_angles[1]
    halves = np.rint(2 * angle / step)
    radius = radius * np.where(halves % 2, bulge(np.array(step)), 1)
    y, z = (np.where(np.abs(part) < 1e-15, 0, part) for part in (np.cos(halves * step / 2), np.sin(halves * step / 2)))
    return radius * y, radius * z


def _patches(
    geometry: Any, corners: Floats, loops: Sequence[Sequence[int]], cells: Sequence[Sequence[int]], arcs: int
) -> Iterator[Any]:
    """Four-sided patches at x = 0. An edge between two of the last `arcs` corners is an arc about the axis."""
    centre, *points = (geometry.add_point([0.0, *corner]) for corner in [(0.0, 0.0), *corners])
    curves: dict[tuple[int, int], Any] = {}
    for loop, counts in zip(loops, cells):
        sides = list(zip(loop, [*loop[1:], loop[0]]))
        for side, (a, b) in enumerate(sides):
            if (a, b) not in curves:
                curved = min(a, b) >= len(corners) - arcs
                ends = (points[a], centre, points[b]) if curved else (points[a], points[b])
                curves[a, b] = (geometry.add_circle_arc if curved else geometry.add_line)(*ends)
                curves[b, a] = -curves[a, b]
                geometry.set_transfinite_curve(curves[a, b], counts[side % 2] + 1, "Progression", 1.0)
        surface = geometry.add_plane_surface(geometry.add_curve_loop([curves[side] for side in sides]))
        geometry.set_transfinite_surface(surface, "Left", [points[n] for n in loop])
        geometry.set_recombined_surfaces([surface])
        yield surface


def uniform_fin(fin: Swept, x: Floats, cells: tuple[int, int], order: int) -> VolumeMesh:
    """The whole fin in hexahedra: a section of unit size, extruded in layers that end at x, and then scaled.

    `cells` are those along y and z of a rectangle. A disc is an O-grid, a square core and four patches. Its
    `cells` are those on a quarter of the rim and those from the core outward.
    """
    square = np.array([(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)])
    with _pygmsh() as geometry:
        if fin.is_round:
            rim, (around, outward) = square / np.sqrt(2), cells
            loops = [[0, 1, 2, 3], *([n, n + 4, (n + 1) % 4 + 4, (n + 1) % 4] for n in range(4))]
            # A core of 0.55 of the radius makes its cells about as large as the patches'.
            counts = [(around, around), *[(outward, around)] * 4]
            patches = list(_patches(geometry, np.vstack([0.55 * rim, rim]), loops, counts, arcs=4))
        else:
            patches = list(_patches(geometry, square, [range(4)], [cells], arcs=0))
        tops, solids, walls = zip(*(geometry.extrude(patch, (1, 0, 0), **_in_layers(x)) for patch in patches))
        names = {"solid": list(solids), "base": patches, "tip": [] if fin.outline.sharp else list(tops)}
        names["side"] = [around_patch[1] for around_patch in walls[1:]] if fin.is_round else walls[0][1::2]
        if not fin.is_round:
            names.setdefault("ends" if "ends" in fin.boundaries else "side", []).extend(walls[0][::2])
        mesh = _meshed(geometry, names, order)
    along = np.where(mesh.points[:, 0] > 1 - 1e-12, 1.0, mesh.points[:, 0]) * x[-1]
    half = np.column_stack([fin.outline(along), fin.breadth_at(along)]) / 2
    return _layered(replace(mesh, points=np.column_stack([along, half * mesh.points[:, 1:]])))
