"""The mesh of a built-in shape: graded for either engine, or uniform."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from fem3d.case.settings import Mesh
from fem3d.case.shapes.annular import Annular
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import Symmetry, VolumeMesh
from fem3d.geometry.fins import Across, annular_sector, graded_fin, uniform_fin
from fem3d.meshing.fins import annular_cuts, annular_mesh, swept_cuts, swept_mesh
from fem3d.meshing.grading import Hints, Spacing
from fem3d.meshing.sinks import sink_mesh, tube_mesh


@singledispatch
def hexahedra(shape: FinnedShape, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """The fast engine's mesh: quadratic hexahedra on one symmetric piece. Each family of shapes registers here."""
    raise NotImplementedError(f"{shape.noun} has no mesher")


for _mesher in (swept_mesh, annular_mesh, sink_mesh, tube_mesh):
    hexahedra.register(_mesher)


def has_hexahedra(shape: FinnedShape) -> bool:
    """Whether a mesher is registered for a shape. Any other is meshed in tetrahedra, as CAD is."""
    return hexahedra.dispatch(type(shape)) is not hexahedra.dispatch(object)


def pygmsh_piece(fin: FinnedShape, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """The scikit-fem engine's mesh of a single fin: one symmetric piece, graded as the fast engine's is."""
    if isinstance(fin, Annular):
        radii, x, angles, symmetry = annular_cuts(fin, spacing, hints)
        # A bump's cells grow geometrically from each end, so the ratio of the sizes is all that it needs.
        mesh = annular_sector(fin, radii, Across(len(x) - 1, "Bump", np.diff(x).min() / np.diff(x).max()), angles)
    else:
        assert isinstance(fin, Swept)
        x, y, sweep, symmetry = swept_cuts(fin, spacing, hints)
        cells = np.diff(y)
        across = Across(len(cells), "Progression", (cells[-1] / cells[0]) ** (1 / max(len(cells) - 1, 1)))
        mesh = graded_fin(fin, x, across, sweep)
    return replace(mesh, symmetry=symmetry, graded=True)


def estimated_nodes(shape: FinnedShape, settings: Mesh) -> float:
    """Roughly the nodes of a uniform mesh, erring low, before anything is built."""
    size, outline = settings.size or shape.size, shape.one_d_view().fin.outline
    volume = sum(shape.volumes().values()) / shape.repeats[0]
    cells = max(volume / size**3, volume / outline.widest / size**2, outline.length / size)
    return float(0.8 * cells * settings.order**3)


def _uniform_piece(shape: FinnedShape, spacing: Spacing, order: int, hints: Hints) -> VolumeMesh:
    """Uniform hexahedra: a single fin's by pygmsh, and an array's in tiles."""
    if isinstance(shape, Annular):
        angles = np.linspace(0, np.pi / 2, max(2, spacing.count(np.pi * sum(shape.span) / 4, 1)) + 1)
        radii, across = spacing.ends(shape.span), Across(spacing.count(shape.thickness, 1))
        spacing.check(4 * order**3 * len(radii) * across.cells * len(angles) / 2)
        return replace(annular_sector(shape, radii, across, angles, order), symmetry=Symmetry.mirrors(True, True))
    if isinstance(shape, Swept):
        x, width = spacing.ends(shape.outline.stations), shape.outline.widest
        if shape.is_round:  # the patches round the core are 0.28 of the diameter deep
            cells = max(2, spacing.count(np.pi * width / 4, 1)), spacing.count(0.28 * width, 1)
        else:
            cells = spacing.count(width, 1), spacing.count(shape.breadth, 1)
        spacing.check(order**3 * (len(x) - 1) * cells[0] * (cells[0] + 4 * cells[1] if shape.is_round else cells[1]))
        return uniform_fin(shape, x, cells, order)
    # Linear cells are the corners of quadratic ones, which have up to eight times the nodes.
    piece = hexahedra(shape, replace(spacing, limit=spacing.limit * (2 / order) ** 3), hints)
    return piece.linear() if order == 1 else piece


def uniform_mesh(shape: FinnedShape, settings: Mesh, hints: Hints, limit: int) -> VolumeMesh:
    """The fixed mesh that a [mesh] table asks for. Of a finned tube's equal fins, it holds one."""
    assert settings.size is not None
    spacing = Spacing(size=settings.size, limit=limit)
    spacing.check(estimated_nodes(shape, settings))
    if settings.cells == "tet":
        from fem3d.geometry.solids import tetrahedra

        mesh = tetrahedra(shape, settings.size, settings.order)
    else:
        piece = _uniform_piece(shape, spacing, settings.order, hints)
        mesh = replace(piece, symmetry=Symmetry(piece.symmetry.planes)).whole()[0]
        mesh = replace(mesh, symmetry=replace(piece.symmetry, planes=()), graded=False)
    spacing.check(len(mesh.points))
    return mesh
