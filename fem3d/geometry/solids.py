"""Built-in shapes as OpenCASCADE solids, for tetrahedral meshes and for STEP files."""

import re
from dataclasses import replace
from functools import partial, singledispatch
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.case.fins import Annular, Swept
from fem3d.case.shape import BuiltIn
from fem3d.case.sinks import FinnedTube, Sink
from fem3d.cells.mesh import Symmetry, VolumeMesh
from fem3d.child import ChildError, in_child
from fem3d.errors import SolveError
from fem3d.geometry.formats import cad
from fem3d.geometry.formats.gmsh_io import model_mesh
from fem3d.geometry.formats.raw import RawMesh, vtk_order
from fem3d.geometry.formats.step_names import item_names
from fem3d.geometry.session import gmsh_model

MM = 1e3  # OpenCASCADE's tolerances suit millimetres, and gmsh labels every STEP file so
CUSP = 1e-4  # OpenCASCADE cannot hold a cusp, so it ends with this share of the base's size


@singledispatch
def _build(shape: BuiltIn, geometry: Any, whole: bool) -> list[tuple[int, int]]:
    """Add a shape to a pygmsh geometry, and return its solids. Unless `whole`, repeats may be left out."""
    raise NotImplementedError(f"{shape.noun} has no solid")


def _flank(fin: Swept, geometry: Any, side: int, z: float, tip: Any) -> tuple[Any, Any, list[Any]]:
    """One flank from root to tip: its first and last points and its curves. A sharp one ends at `tip`."""
    shape = fin.outline
    rows = [(x, size or CUSP * shape.base * shape.cusped) for x, size in shape.rows]
    corners = [geometry.add_point([MM * x, MM * side * size / 2, z]) if size else tip for x, size in rows]
    if shape.power == 1:
        return corners[0], corners[-1], [geometry.add_line(a, b) for a, b in pairwise(corners)]
    # Both parabolas are exactly quadratic Bézier curves.
    x, y = (shape.length / 2, 0.0) if shape.cusped else (shape.length, side * shape.base / 4)
    control = geometry.add_point([MM * x, MM * y, z])
    return corners[0], corners[1], [geometry.add_bezier([corners[0], control, corners[1]])]


@_build.register
def _swept(shape: Swept, geometry: Any, whole: bool) -> list[tuple[int, int]]:
    outline, occ = shape.outline, geometry.env
    if shape.is_round and outline.power == 1 and len(outline.rows) == 2:
        start, axis, radii = [0, 0, 0], [MM * outline.length, 0, 0], (MM * outline.base / 2, MM * outline.tip / 2)
        return [
            (
                geometry.add_cylinder(start, axis, radii[0])
                if outline.uniform
                else geometry.add_cone(start, axis, *radii)
            ).dim_tag
        ]
    z = 0.0 if shape.is_round else -MM * shape.breadth / 2
    tip = geometry.add_point([MM * outline.length, 0, z])
    root, end, upper = _flank(shape, geometry, 1, z, tip)
    if shape.is_round:
        other_root, other_end = geometry.add_point([0, 0, 0]), tip
        lower = [geometry.add_line(other_root, tip)]
    else:
        other_root, other_end, lower = _flank(shape, geometry, -1, z, tip)
    across = [] if end is other_end else [geometry.add_line(end, other_end)]
    loop = [geometry.add_line(other_root, root), *upper, *across, *reversed(lower)]
    face = [(2, occ.addPlaneSurface([occ.addCurveLoop([curve._id for curve in loop])]))]
    if not shape.is_round:
        return [entity for entity in occ.extrude(face, 0, 0, -2 * z) if entity[0] == 3]
    # In thirds, because gmsh folds the mesh of a slender surface that closes on itself.
    thirds = [[entity for entity in occ.revolve(face, 0, 0, 0, 1, 0, 0, 2 * np.pi / 3) if entity[0] == 3]]
    for turn in (1, 2):
        thirds.append(occ.copy(thirds[0]))
        occ.rotate(thirds[-1], 0, 0, 0, 1, 0, 0, 2 * np.pi * turn / 3)
    return list(occ.fuse(thirds[0], thirds[1] + thirds[2])[0])


@_build.register
def _annular(shape: Annular, geometry: Any, whole: bool) -> list[tuple[int, int]]:
    bore, disc = (geometry.add_cylinder([0, 0, 0], [MM * shape.thickness, 0, 0], MM * r) for r in shape.span)
    return [solid.dim_tag for solid in geometry.boolean_difference(disc, bore)]


def _copies(occ: Any, solids: list[tuple[int, int]], moves: Any) -> list[tuple[int, int]]:
    """The solids at each of some offsets in metres. The originals are removed."""
    made = []
    for move in moves:
        made += (copy := occ.copy(solids))
        occ.translate(copy, *(MM * np.asarray(move)))
    occ.remove(solids, recursive=True)
    return made


@_build.register
def _sink(shape: Sink, geometry: Any, whole: bool) -> list[tuple[int, int]]:
    occ, (x, y, z), (a, b) = geometry.env, MM * np.array(shape.plate), MM * np.array(shape.patch) / 2
    moves = [(shape.plate[0], *centre) for centre in shape.pattern.centres().reshape(-1, 2)]
    pins = _copies(occ, _build(shape.member, geometry, whole), moves)
    plate = geometry.add_box([0, -y / 2, -z / 2], [x, y, z])
    patch = (
        [geometry.add_polygon([[0, -a, -b], [0, a, -b], [0, a, b], [0, -a, b]]).surface.dim_tag] if shape.source else []
    )
    return [entity for entity in occ.fragment([plate.dim_tag], pins + patch)[0] if entity[0] == 3]


@_build.register
def _tube(shape: FinnedTube, geometry: Any, whole: bool) -> list[tuple[int, int]]:
    x, y, z = MM * np.array(shape.fin)
    centres = MM * shape.pattern.centres().reshape(-1, 2)
    holes = [geometry.add_cylinder([0, *centre], [x, 0, 0], MM * shape.tube_diameter / 2) for centre in centres]
    (fin,) = geometry.boolean_difference(geometry.add_box([0, -y / 2, -z / 2], [x, y, z]), holes)
    starts = (np.arange(shape.fin_count if whole else 1) + 0.5) * shape.fin_pitch - shape.fin[0] / 2
    return _copies(geometry.env, [fin.dim_tag], [(start, 0, 0) for start in starts])


def _model(gmsh: Any, shape: BuiltIn, whole: bool) -> None:
    """Put the shape's solids, and nothing else, in the current model."""
    import pygmsh

    gmsh.option.setNumber("Geometry.OCCUnionUnify", 0)
    _build(shape, pygmsh.occ.Geometry(), whole)
    gmsh.model.occ.synchronize()
    for dimension in (2, 1, 0):
        spare = [e for e in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*e)[0])]
        gmsh.model.occ.remove(spare)
        gmsh.model.occ.synchronize()


def _name(gmsh: Any, shape: BuiltIn, dimension: int, tag: int) -> str:
    """The region of a solid or the boundary of a face, from where it lies."""
    if dimension == 3:
        return shape.regions[-1 if gmsh.model.occ.getCenterOfMass(3, tag)[0] / MM > shape.one_d_view().start else 0]
    points = []
    for _, curve in gmsh.model.getBoundary([(2, tag)], combined=False, oriented=False):
        (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
        points.append(np.reshape(gmsh.model.getValue(1, curve, np.linspace(low, high, 7)), (-1, 3)))
    name = shape.face_name(np.vstack(points) / MM)
    return "side" if name == "tip" and shape.one_d_view().fin.outline.sharp else name


def mesh_solid(shape: BuiltIn, sizing: cad.Sizing) -> RawMesh:
    """Uniform tetrahedra, in millimetres. This runs in the child process."""
    with gmsh_model() as gmsh:
        _model(gmsh, shape, whole=False)
        cad.split_cones(gmsh, gmsh.model.getEntities(3))
        cad.mesh_model(gmsh, sizing)
        return model_mesh(gmsh, lambda dimension, tag: [_name(gmsh, shape, dimension, tag)])


def write_solid(shape: BuiltIn, path: str) -> None:
    """Write BREP, or STEP with its solids and faces named. This runs in the child process."""
    with gmsh_model() as gmsh:
        _model(gmsh, shape, whole=True)
        gmsh.write(path)
    if path.endswith(".brep"):
        return
    # gmsh writes no names. So each item gets a number, and is read back to tell which it is.
    numbers = count()
    text = re.sub(
        r"(ADVANCED_FACE|MANIFOLD_SOLID_BREP)\(''", lambda m: f"{m[1]}('item{next(numbers)}'", Path(path).read_text()
    )
    Path(path).write_text(text)
    with gmsh_model() as gmsh:
        cad.load(gmsh, path)
        names = {item: _name(gmsh, shape, *entity) for entity, item in item_names(gmsh, text, 1.0).items()}
    Path(path).write_text(re.sub(r"'(item\d+)'", lambda m: f"'{names.get(m[1], '')}'", text))


def in_occ(function: str, shape: BuiltIn, argument: Any) -> Any:
    """Run one of this module's functions in the child process."""
    try:
        job = partial(in_child, f"{__name__}:{function}", shape)
        return cad.with_fallback(job, argument) if isinstance(argument, cad.Sizing) else job(argument)
    except ChildError as error:
        raise SolveError(
            f"OpenCASCADE and gmsh failed on {shape.noun} of these sizes: {error}. Use hexahedra."
        ) from None


def untangled(raw: RawMesh) -> RawMesh:
    """gmsh's curved tetrahedra, with any that it folded straightened as far as they need."""
    from fem3d.cells.quality import unfolded

    nodes = np.vstack([nodes for _, nodes in raw.cells])[:, np.argsort(vtk_order("tet", 2))]
    return replace(raw, points=unfolded(raw.points, nodes))


def tetrahedra(shape: BuiltIn, size: float, order: int) -> VolumeMesh:
    """A uniform tetrahedral mesh of the whole shape, or of one of its repeats."""
    from fem3d.geometry.part import part_of
    from fem3d.geometry.selection import grouped_mesh

    part = part_of(
        untangled(in_occ("mesh_solid", shape, cad.Sizing(6, MM * size))), 1 / MM, f"The mesh of {shape.noun}"
    )
    repeats = Symmetry(repeats=shape.fin_count, pitch=shape.fin_pitch) if isinstance(shape, FinnedTube) else Symmetry()
    mesh = replace(grouped_mesh(part), symmetry=repeats, radial=shape.radial)
    return mesh.linear() if order == 1 else mesh
