"""The mesh of a built-in shape. Each family of shapes registers its mesher here."""

from dataclasses import replace
from functools import singledispatch

from fem3d.case.settings import Mesh
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import Symmetry, VolumeMesh
from fem3d.meshing.fins import annular_mesh, swept_mesh
from fem3d.meshing.grading import Hints, Spacing
from fem3d.meshing.sinks import sink_mesh, tube_mesh


@singledispatch
def hexahedra(shape: BuiltIn, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """Quadratic hexahedra on one symmetric piece of a shape."""
    raise NotImplementedError(f"{shape.noun} has no mesher")


for _mesher in (swept_mesh, annular_mesh, sink_mesh, tube_mesh):
    hexahedra.register(_mesher)


def estimated_nodes(shape: BuiltIn, settings: Mesh) -> float:
    """Roughly the nodes of a uniform mesh, erring low, before anything is built."""
    size, view = settings.size or shape.size, shape.one_d_view()
    volume = sum(shape.volumes().values()) / getattr(shape, "fin_count", 1)
    faces = volume / view.fin.outline.widest
    cells = max(volume / size**3, faces / size**2, view.fin.outline.length / size)
    return float(0.8 * cells * settings.order**3)


def uniform_mesh(shape: BuiltIn, settings: Mesh, hints: Hints, limit: int) -> VolumeMesh:
    """The fixed mesh that a [mesh] table asks for. Of a finned tube's equal fins, it holds one."""
    assert settings.size is not None
    Spacing(limit=limit).check(estimated_nodes(shape, settings))
    if settings.cells == "tet":
        from fem3d.geometry.solids import tetrahedra

        mesh = tetrahedra(shape, settings.size, settings.order)
    else:
        # Linear cells are the corners of quadratic ones, which have up to eight times the nodes.
        piece = hexahedra(shape, Spacing(size=settings.size, limit=limit * (2 / settings.order) ** 3), hints)
        piece = piece.linear() if settings.order == 1 else piece
        mesh = replace(piece, symmetry=Symmetry(piece.symmetry.planes)).whole()[0]
        mesh = replace(mesh, symmetry=replace(piece.symmetry, planes=()), graded=False)
    Spacing(limit=limit).check(len(mesh.points))
    return mesh
