"""Built-in shapes as OpenCASCADE solids, for tetrahedral meshes and for STEP files."""

import re
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.case.shapes.shape import MM, SLACK, BuiltIn, Face, Mirrors, Solids, copies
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

MIRROR = "mirror"
UNITED = "sink"  # the name of all of a shape's regions as one solid
Entity = tuple[int, int]


def _regions_after(regions: dict[Entity, str], pieces: list[Solids]) -> dict[Entity, str]:
    """The regions after a Boolean operation, which gave the `pieces` of each solid in turn."""
    return {piece: name for name, parts in zip(regions.values(), pieces) for piece in parts if piece[0] == 3}


def _model(gmsh: Any, shape: BuiltIn, mirrors: Mirrors, is_whole: bool = False) -> dict[Entity, str]:
    """Put one symmetric piece of a shape, and nothing else, in the current model. Returns each solid's region.

    Of solids that repeat along x it has just the first, unless it `is_whole`.
    """
    import pygmsh

    gmsh.option.setNumber("Geometry.OCCUnionUnify", 0)
    geometry, occ = pygmsh.occ.Geometry(), gmsh.model.occ
    solids, (repeats, pitch) = shape.solid(geometry, mirrors), shape.repeats
    if is_whole and repeats > 1:
        moves = [(n * pitch, 0, 0) for n in range(repeats)]
        solids = {name: copies(geometry, first, moves) for name, first in solids.items()}
    regions = {solid: name for name, listed in solids.items() for solid in listed}
    if len(regions) > 1:
        first, *others = regions
        regions = _regions_after(regions, occ.fragment([first], others)[1])
    if any(mirrors):
        reach = 2 * max(np.abs(occ.getBoundingBox(*solid)).max() for solid in regions)
        corner = np.where([False, *mirrors], 0.0, -reach)
        kept = geometry.add_box(corner, reach - corner).dim_tag
        regions = _regions_after(regions, occ.intersect(list(regions), [kept])[1])
    occ.synchronize()
    for dimension in (2, 1, 0):
        occ.remove([e for e in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*e)[0])])
        occ.synchronize()
    return regions


def _face_names(gmsh: Any, shape: BuiltIn, mirrors: Mirrors) -> dict[Entity, str]:
    """The boundary of each face of the current model, from where it lies."""
    size, names = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max() / MM, {}
    for entity in gmsh.model.getEntities(2):
        points = []
        for _, curve in gmsh.model.getBoundary([entity], combined=False, oriented=False):
            (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
            points.append(np.reshape(gmsh.model.getValue(1, curve, np.linspace(low, high, 7)), (-1, 3)))
        face = Face(np.vstack(points) / MM, 10 * SLACK * size)
        is_mirror = any(is_cut and face.lies_at(axis, 0) for axis, is_cut in zip("yz", mirrors))
        names[entity] = MIRROR if is_mirror else shape.face_name(face)
    return names


def mesh_solid(shape: BuiltIn, mirrors: Mirrors, sizing: mesher.Sizing) -> RawMesh:
    """Tetrahedra, in millimetres. This runs in the child process."""
    with gmsh_model() as gmsh:
        regions = _model(gmsh, shape, mirrors)
        regions = _regions_after(regions, mesher.split_cones(gmsh, list(regions)))
        mesher.mesh_model(gmsh, sizing)
        names = regions | _face_names(gmsh, shape, mirrors)
        raw = model_mesh(gmsh, lambda *entity: [names[entity]])
        measures, pieces = true_measures(gmsh), 2 ** sum(mirrors) * shape.repeats[0]
        faces = [face for face in gmsh.model.getBoundary(list(regions), oriented=False) if names[face] != MIRROR]
        for dimension, entities in ((2, faces), (3, list(regions))):
            raw.exact[dimension, ""] = pieces * sum(measures[entity].size for entity in entities)
        return raw


def write_solid(shape: BuiltIn, path: str, united: bool = False) -> None:
    """Write BREP, or STEP with its solids and faces named. This runs in the child process.

    If `united`, all its regions become one solid. Its faces stay apart, since each is one boundary's.
    """
    with gmsh_model() as gmsh:
        regions = _model(gmsh, shape, (False, False), is_whole=True)
        centres = np.array([gmsh.model.occ.getCenterOfMass(*solid) for solid in regions])
        if united:
            first, *others = regions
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
        names, in_order = _face_names(gmsh, shape, (False, False)), list(regions.values())
        for solid in gmsh.model.getEntities(3):
            nearest = np.linalg.norm(centres - gmsh.model.occ.getCenterOfMass(*solid), axis=1).argmin()
            names[solid] = UNITED if united else in_order[nearest]
        labels = {item: names[entity] for entity, item in item_names(gmsh, text, 1.0).items()}
    Path(path).write_text(re.sub(r"'(item\d+)'", lambda m: f"'{labels.get(m[1], '')}'", text), "utf-8")


def in_occ(function: str, shape: BuiltIn, *arguments: Any) -> Any:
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


def symmetric_piece(shape: BuiltIn, sizing: mesher.Sizing, mirrors: Mirrors) -> tuple[VolumeMesh, SolidMeasures | None]:
    """Tetrahedra on one side of some mirrors and in one of the shape's repeats, and the true measures of the whole."""
    from fem3d.geometry.selection import grouped_mesh

    part = part_of(untangled(in_occ("mesh_solid", shape, mirrors, sizing)), 1 / MM, f"The mesh of {shape.noun}")
    mesh, (repeats, pitch) = grouped_mesh(part), shape.repeats
    faces = tuple(block for block in mesh.faces if block.name != MIRROR)
    if strangers := {block.name for block in faces} - {"base", *shape.boundaries}:
        raise SolveError(f"A face of {shape.noun} is called {min(strangers)}, which is not among its boundaries.")
    points = np.where(np.abs(mesh.points) < 1e-9 * np.abs(mesh.points).max(), 0.0, mesh.points)  # on to the mirrors
    symmetry = replace(Symmetry.mirrors(*mirrors), repeats=repeats, pitch=pitch)
    return replace(mesh, points=points, faces=faces, symmetry=symmetry, radial=shape.radial), part.exact


def tetrahedra(shape: BuiltIn, size: float, order: int) -> VolumeMesh:
    """A uniform tetrahedral mesh of the whole shape, or of one of its repeats."""
    mesh, _ = symmetric_piece(shape, mesher.Sizing.uniform(MM * size), (False, False))
    return mesh.linear() if order == 1 else mesh
