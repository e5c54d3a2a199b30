"""Built-in shapes as OpenCASCADE solids, for tetrahedral meshes and for STEP files."""

import re
from dataclasses import replace
from functools import partial, singledispatch
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.case.shapes.annular import Annular
from fem3d.case.shapes.finned_tube import FinnedTube
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.profile import POWERS
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Sink
from fem3d.cells.mesh import Symmetry, VolumeMesh
from fem3d.child import ChildError, in_child
from fem3d.errors import SolveError
from fem3d.geometry.formats.cad import mesher
from fem3d.geometry.formats.cad.measures import true_measures
from fem3d.geometry.formats.gmsh_io import model_mesh
from fem3d.geometry.formats.raw import RawMesh, vtk_order
from fem3d.geometry.formats.step.names import item_names
from fem3d.geometry.part import SolidMeasures, part_of
from fem3d.geometry.session import gmsh_model

MM = 1e3  # OpenCASCADE's tolerances suit millimetres, and gmsh labels every STEP file so
CUSP = 1e-4  # OpenCASCADE cannot hold a cusp, so it ends with this share of the base's size

SPLINE = 100  # points on a profile that is no parabola, which then encloses its volume to 1e-5
MIRROR = "mirror"
UNITED = "sink"  # the name of a plate and its pins as one solid
Solids = list[tuple[int, int]]


@singledispatch
def _build(shape: FinnedShape, geometry: Any, piece: Symmetry) -> Solids:
    """Add a shape to a pygmsh geometry, and return its solids. What the `piece`'s symmetry repeats may be left out."""
    raise NotImplementedError(f"{shape.noun} has no solid")


def _flank(fin: Swept, geometry: Any, side: int, z: float, tip: Any) -> tuple[Any, Any, list[Any]]:
    """One flank from root to tip: its first and last points and its curves. A sharp one ends at `tip`."""
    shape = fin.outline
    rows = [(x, size or CUSP * shape.base * shape.cusped) for x, size in shape.rows]
    corners = [geometry.add_point([MM * x, MM * side * size / 2, z]) if size else tip for x, size in rows]
    if shape.power == 1:
        return corners[0], corners[-1], [geometry.add_line(a, b) for a, b in pairwise(corners)]
    if shape.power not in POWERS.values():
        along = shape.length * (1 - np.linspace(1, 0, SPLINE)[1:-1] ** 2)  # crowded toward the tip
        sizes = np.maximum(shape(along), rows[-1][1])
        inner = [geometry.add_point([MM * at, MM * side * size / 2, z]) for at, size in zip(along, sizes)]
        return corners[0], corners[1], [geometry.add_spline([corners[0], *inner, corners[1]])]
    # Both parabolas are exactly quadratic Bézier curves.
    x, y = (shape.length / 2, 0.0) if shape.cusped else (shape.length, side * shape.base / 4)
    control = geometry.add_point([MM * x, MM * y, z])
    return corners[0], corners[1], [geometry.add_bezier([corners[0], control, corners[1]])]


@_build.register
def _swept(shape: Swept, geometry: Any, piece: Symmetry) -> Solids:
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
        plate = [entity for entity in occ.extrude(face, 0, 0, -2 * z) if entity[0] == 3]
        if outline.uniform or not shape.tapers_both_ways:
            return plate
        turned = occ.copy(plate)
        occ.rotate(turned, 0, 0, 0, 1, 0, 0, np.pi / 2)
        return list(occ.intersect(plate, turned)[0])
    # In thirds, because gmsh folds the mesh of a slender surface that closes on itself.
    thirds = [[entity for entity in occ.revolve(face, 0, 0, 0, 1, 0, 0, 2 * np.pi / 3) if entity[0] == 3]]
    for turn in (1, 2):
        thirds.append(occ.copy(thirds[0]))
        occ.rotate(thirds[-1], 0, 0, 0, 1, 0, 0, 2 * np.pi * turn / 3)
    return list(occ.fuse(thirds[0], thirds[1] + thirds[2])[0])


@_build.register
def _annular(shape: Annular, geometry: Any, piece: Symmetry) -> Solids:
    bore, disc = (geometry.add_cylinder([0, 0, 0], [MM * shape.thickness, 0, 0], MM * r) for r in shape.span)
    return [solid.dim_tag for solid in geometry.boolean_difference(disc, bore)]


def _copies(occ: Any, solids: Solids, moves: Any) -> Solids:
    """The solids at each of some offsets in metres. The originals are removed."""
    made = []
    for move in moves:
        made += (copy := occ.copy(solids))
        occ.translate(copy, *(MM * np.asarray(move)))
    occ.remove(solids, recursive=True)
    return made


@_build.register
def _sink(shape: Sink, geometry: Any, piece: Symmetry) -> Solids:
    occ, (x, y, z), (a, b) = geometry.env, MM * np.array(shape.plate), MM * np.array(shape.patch) / 2
    centres = shape.pattern.centres().reshape(-1, 2)
    for normal in piece.planes:
        centres = centres[centres @ normal > -shape.member.breadth / 2]
    pins = _copies(occ, _build(shape.member, geometry, piece), [(shape.plate[0], *centre) for centre in centres])
    plate = geometry.add_box([0, -y / 2, -z / 2], [x, y, z])
    patch = (
        [geometry.add_polygon([[0, -a, -b], [0, a, -b], [0, a, b], [0, -a, b]]).surface.dim_tag] if shape.source else []
    )
    return [entity for entity in occ.fragment([plate.dim_tag], pins + patch)[0] if entity[0] == 3]


@_build.register
def _tube(shape: FinnedTube, geometry: Any, piece: Symmetry) -> Solids:
    x, y, z = MM * np.array(shape.fin)
    centres = MM * shape.pattern.centres().reshape(-1, 2)
    holes = [geometry.add_cylinder([0, *centre], [x, 0, 0], MM * shape.tube_diameter / 2) for centre in centres]
    (fin,) = geometry.boolean_difference(geometry.add_box([0, -y / 2, -z / 2], [x, y, z]), holes)
    starts = (np.arange(shape.fin_count // piece.repeats) + 0.5) * shape.fin_pitch - shape.fin[0] / 2
    return _copies(geometry.env, [fin.dim_tag], [(start, 0, 0) for start in starts])


def _model(gmsh: Any, shape: FinnedShape, piece: Symmetry) -> None:
    """Put the solids of one symmetric piece of a shape, and nothing else, in the current model."""
    import pygmsh

    gmsh.option.setNumber("Geometry.OCCUnionUnify", 0)
    geometry = pygmsh.occ.Geometry()
    solids = _build(shape, geometry, piece)
    if piece.planes:
        reach = 2 * MM * shape.size
        corner = reach * (np.append(0, np.sum(piece.planes, axis=0)) - 1)
        gmsh.model.occ.intersect(solids, [geometry.add_box(corner, reach - corner).dim_tag])
    gmsh.model.occ.synchronize()
    for dimension in (2, 1, 0):
        spare = [e for e in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*e)[0])]
        gmsh.model.occ.remove(spare)
        gmsh.model.occ.synchronize()


def _name(gmsh: Any, shape: FinnedShape, piece: Symmetry, dimension: int, tag: int) -> str:
    """The region of a solid or the boundary of a face, from where it lies."""
    if dimension == 3:
        return shape.regions[-1 if gmsh.model.occ.getCenterOfMass(3, tag)[0] / MM > shape.one_d_view().start else 0]
    points = []
    for _, curve in gmsh.model.getBoundary([(2, tag)], combined=False, oriented=False):
        (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
        points.append(np.reshape(gmsh.model.getValue(1, curve, np.linspace(low, high, 7)), (-1, 3)))
    outline = np.vstack(points) / MM
    if any(shape.flat_at(outline[:, 1:] @ normal, 0) for normal in piece.planes):
        return MIRROR
    name = shape.face_name(outline)
    return "side" if name == "tip" and shape.one_d_view().fin.outline.sharp else name


def mesh_solid(shape: FinnedShape, piece: Symmetry, sizing: mesher.Sizing) -> RawMesh:
    """Tetrahedra, in millimetres. This runs in the child process."""
    with gmsh_model() as gmsh:
        _model(gmsh, shape, piece)
        mesher.split_cones(gmsh, gmsh.model.getEntities(3))
        mesher.mesh_model(gmsh, sizing)
        names = {entity: _name(gmsh, shape, piece, *entity) for n in (2, 3) for entity in gmsh.model.getEntities(n)}
        raw = model_mesh(gmsh, lambda *entity: [names[entity]])
        solids, measures = gmsh.model.getEntities(3), true_measures(gmsh)
        faces = [face for face in gmsh.model.getBoundary(solids, oriented=False) if names[face] != MIRROR]
        for dimension, entities in ((2, faces), (3, solids)):
            raw.exact[dimension, ""] = piece.copies * sum(measures[entity].size for entity in entities)
        return raw


def write_solid(shape: FinnedShape, path: str, united: bool = False) -> None:
    """Write BREP, or STEP with its solids and faces named. This runs in the child process.

    If `united`, a sink's plate and pins become one solid. Its faces stay apart, since each is one boundary's.
    """
    with gmsh_model() as gmsh:
        _model(gmsh, shape, Symmetry())
        if united:
            first, *others = gmsh.model.getEntities(3)
            gmsh.model.occ.fuse([first], others)
            gmsh.model.occ.synchronize()
        gmsh.write(path)
    if path.endswith(".brep"):
        return
    # gmsh writes no names. So each item gets a number, and is read back to tell which it is.
    numbers = count()
    text = re.sub(
        r"(ADVANCED_FACE|MANIFOLD_SOLID_BREP)\(''",
        lambda m: f"{m[1]}('item{next(numbers)}'",
        Path(path).read_text("utf-8"),
    )
    Path(path).write_text(text, "utf-8")
    with gmsh_model() as gmsh:
        mesher.load(gmsh, path)
        names = {
            item: UNITED if united and entity[0] == 3 else _name(gmsh, shape, Symmetry(), *entity)
            for entity, item in item_names(gmsh, text, 1.0).items()
        }
    Path(path).write_text(re.sub(r"'(item\d+)'", lambda m: f"'{names.get(m[1], '')}'", text), "utf-8")


def in_occ(function: str, shape: FinnedShape, *arguments: Any) -> Any:
    """Run one of this module's functions in the child process."""
    try:
        job = partial(in_child, f"{__name__}:{function}", shape, *arguments[:-1])
        last = arguments[-1]
        return mesher.with_fallback(job, last) if isinstance(last, mesher.Sizing) else job(last)
    except ChildError as error:
        raise SolveError(
            f"OpenCASCADE and gmsh failed on {shape.noun} of these sizes: {error}. Use the fast engine, or hexahedra."
        ) from None


def untangled(raw: RawMesh) -> RawMesh:
    """gmsh's curved tetrahedra, with any that it folded bent inside, or else straightened as far as they need."""
    from fem3d.cells.quality import unfolded
    from fem3d.geometry.easing import eased

    solids = [nodes[:, np.argsort(vtk_order("tet", 2))] for _, nodes in raw.cells]
    return replace(raw, points=unfolded(eased(raw.points, solids), np.vstack(solids)))


def _piece(shape: FinnedShape, sizing: mesher.Sizing, mirrors: Symmetry) -> tuple[VolumeMesh, SolidMeasures | None]:
    from fem3d.geometry.selection import grouped_mesh

    piece = (
        replace(mirrors, repeats=shape.fin_count, pitch=shape.fin_pitch) if isinstance(shape, FinnedTube) else mirrors
    )
    part = part_of(untangled(in_occ("mesh_solid", shape, piece, sizing)), 1 / MM, f"The mesh of {shape.noun}")
    mesh = grouped_mesh(part)
    faces = tuple(block for block in mesh.faces if block.name != MIRROR)
    points = np.where(np.abs(mesh.points) < 1e-9 * shape.size, 0.0, mesh.points)  # on to the mirrors
    return replace(mesh, points=points, faces=faces, symmetry=piece, radial=shape.radial), part.exact


def symmetric_piece(
    shape: FinnedShape, sizing: mesher.Sizing, mirrors: tuple[bool, bool]
) -> tuple[VolumeMesh, SolidMeasures | None]:
    """Tetrahedra in a quarter, a half or all of an array, and the true measures of the whole."""
    return _piece(shape, sizing, Symmetry.mirrors(*mirrors))


def tetrahedra(shape: FinnedShape, size: float, order: int) -> VolumeMesh:
    """A uniform tetrahedral mesh of the whole shape, or of one of its repeats."""
    mesh, _ = _piece(shape, mesher.Sizing.uniform(MM * size), Symmetry())
    return mesh.linear() if order == 1 else mesh
