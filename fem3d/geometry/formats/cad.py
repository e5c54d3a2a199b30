"""Meshing solids with OpenCASCADE and gmsh. What takes `gmsh` runs in the child process."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.child import ChildError
from fem3d.errors import InputError, TooLargeError
from fem3d.geometry.formats.gmsh_io import model_mesh
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.formats.step_names import item_names
from fem3d.geometry.session import gmsh_model

Entity = tuple[int, int]
_AUTOMATIC = re.compile(r"Shapes|SOLID|COMPOUND|FACE|SHELL|ASSEMBLY|NONE|Open CASCADE.*|=>.*|[\d:]*")


@dataclass(frozen=True)
class Sizing:
    """How fine to mesh, in the model's unit.

    `size` makes the cells uniform. Otherwise they follow thin walls, and curvature with `around`
    cells to a circle. `field` is (tetrahedra, 4, 4): x, y, z and the size wanted at each corner.
    """

    around: int = 12
    size: float | None = None
    field: Floats | None = None
    limit: float = np.inf
    algorithm: int = 6  # gmsh's number for the surface mesher

    @classmethod
    def uniform(cls, size: float, limit: float = np.inf) -> "Sizing":
        return cls(around=6, size=size, limit=limit)  # fewer than six curved cells to a circle can fold


def with_fallback(attempt: Callable[[Sizing], RawMesh], sizing: Sizing) -> RawMesh:
    """Mesh with the frontal surface mesher, and if that fails with the slower, sturdier MeshAdapt."""
    try:
        return attempt(sizing)
    except ChildError:
        return attempt(replace(sizing, algorithm=1))


def mesh_model(gmsh: Any, sizing: Sizing) -> None:
    """Fill the current model's solids with curved quadratic tetrahedra."""
    occ, solids = gmsh.model.occ, gmsh.model.getEntities(3)
    volumes = np.array([occ.getMass(*solid) for solid in solids])
    areas = np.array([sum(occ.getMass(*face) for face in gmsh.model.getBoundary([s], oriented=False)) for s in solids])
    walls = 2 * volumes / areas  # a plate's thickness, or a rod's radius
    extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    # Quadratic cells cope with being a few walls wide, but a foil must not swamp the mesh.
    sizes = np.minimum(np.maximum(3 * walls, np.sqrt(areas.sum() / 30_000)), extent / 6)
    largest = sizing.size or sizes.max()
    if sizing.size and (nodes := max(5 * volumes.sum() / largest**3, 3 * areas.sum() / largest**2)) > sizing.limit:
        raise TooLargeError(nodes)
    gmsh.option.setNumber("Mesh.Algorithm", sizing.algorithm)
    smallest = min(largest, 0.7 * walls.min()) if sizing.size else walls.min() / (8 if sizing.field is None else 1000)
    options = {
        "MeshSizeMax": largest,
        "MeshSizeMin": smallest,
        "MeshSizeFromPoints": 0,
        "MeshSizeFromCurvature": sizing.around,
    }
    fields = []
    if sizing.field is not None:
        view = gmsh.view.add("sizes")
        gmsh.view.addListData(view, "SS", len(sizing.field), sizing.field.transpose(0, 2, 1).ravel())
        fields.append(gmsh.model.mesh.field.add("PostView"))
        gmsh.model.mesh.field.setNumber(fields[-1], "ViewTag", view)
        options |= {"MeshSizeExtendFromBoundary": 0, "MeshSizeFromCurvature": 0}
    for solid, size in zip(solids, sizes) if sizing.field is None and not sizing.size else ():
        fields.append(gmsh.model.mesh.field.add("Constant"))
        gmsh.model.mesh.field.setNumber(fields[-1], "VIn", size)
        gmsh.model.mesh.field.setNumbers(fields[-1], "VolumesList", [solid[1]])
    if fields:
        least = gmsh.model.mesh.field.add("Min")
        gmsh.model.mesh.field.setNumbers(least, "FieldsList", fields)
        gmsh.model.mesh.field.setAsBackgroundMesh(least)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    for solid in solids:
        if not len(gmsh.model.mesh.getElementTypes(*solid)):
            raise RuntimeError(f"it could not fill solid {solid[1]} with tetrahedra")
    gmsh.model.mesh.setOrder(2)


def _product_name(gmsh: Any, entity: Entity) -> str | None:
    """The name of the part that a solid or a face came from, without the assembly's path."""
    steps = [step.strip() for step in gmsh.model.getEntityName(*entity).split("/")]
    steps = steps if entity[0] == 3 else steps[-1:]
    return next((step for step in reversed(steps) if not _AUTOMATIC.fullmatch(step)), None)


def _meridians(gmsh: Any) -> list[Entity]:
    """Add two more lines from the apex of each sharp cone. On one seam alone, gmsh folds a slender cone's mesh."""
    occ, lines = gmsh.model.occ, []
    for face in gmsh.model.getEntities(2):
        if gmsh.model.getType(*face) == "Cone":
            (u0, v0), (u1, v1) = gmsh.model.getParametrizationBounds(*face)
            rays = [gmsh.model.getValue(*face, [u, v0, u, v1]).reshape(2, 3) for u in np.linspace(u0, u1, 4)[1:3]]
            if u1 - u0 > 6.28 and np.linalg.norm(rays[0] - rays[1], axis=1).min() < 1e-6:
                lines += [(1, occ.addLine(*(occ.addPoint(*point) for point in ray))) for ray in rays]
    return lines


def split_cones(gmsh: Any, kept: list[Entity]) -> list[list[Entity]]:
    """Make the entities share what they touch and split sharp cones. Returns each one's pieces."""
    lines = _meridians(gmsh)
    if not lines and sum(dimension == 3 for dimension, _ in kept) == 1:
        return [[entity] for entity in kept]
    # Faces go in as copies: gmsh loses track of some that already belong to a solid.
    occ = gmsh.model.occ
    pieces = occ.fragment([entity if entity[0] == 3 else occ.copy([entity])[0] for entity in kept], lines)[1]
    occ.synchronize()
    return list(pieces[: len(kept)])


def load(gmsh: Any, path: str) -> None:
    """Import a STEP file in millimetres, or a BREP file as it is."""
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.model.occ.importShapes(path, format=path.rpartition(".")[2])
    gmsh.model.occ.synchronize()


def _joined(gmsh: Any, scale: float, own: dict[Entity, str]) -> dict[Entity, list[str]]:
    """Make touching solids share their faces, and return every entity's name. Overlap is an error."""
    occ, solids = gmsh.model.occ, gmsh.model.getEntities(3)
    if not solids:
        raise InputError("has surfaces but no solid. Close and sew them in the CAD program, and export a solid")
    entities = [*solids, *gmsh.model.getEntities(2)]
    given = {entity: [n for n in (own.get(entity), _product_name(gmsh, entity)) if n] for entity in entities}
    named = [entity for entity, names in given.items() if names or entity[0] == 3]
    pieces = split_cones(gmsh, named)
    owners: dict[Entity, list[Entity]] = {}
    for entity, parts in zip(named, pieces):
        for piece in parts:
            owners.setdefault(piece, []).append(entity)
    for piece, sources in owners.items():
        if piece[0] == 3 and len(sources) > 1:
            first, second = (" ".join([*given[source][:1], f"(solid{source[1]})"]) for source in sources[:2])
            x, y, z = np.array(occ.getCenterOfMass(*piece)) * scale * 1e3
            raise InputError(
                f"has solids that overlap: {first} and {second} share "
                f"{occ.getMass(*piece) * (scale * 1e3) ** 3:.4g} mm³ "
                f"around ({x:.5g}, {y:.5g}, {z:.5g}) mm. Unite them, or cut one from the other"
            )
    return {
        piece: list(dict.fromkeys(n for source in sources for n in given[source])) for piece, sources in owners.items()
    }


def read(path: str, scale: float, declared: float, sizing: Sizing) -> RawMesh:
    """Mesh a CAD file. Its model's unit is `scale` metres, and its text's is `declared` millimetres."""
    with gmsh_model() as gmsh:
        load(gmsh, path)
        notes: list[str] = []
        own = item_names(gmsh, Path(path).read_text("utf-8"), declared, notes) if path.endswith(".step") else {}
        names = _joined(gmsh, scale, own)
        mesh_model(gmsh, sizing)
        raw = model_mesh(gmsh, lambda dimension, tag: names.get((dimension, tag), []))
        raw.notes += notes
        solids = gmsh.model.getEntities(3)
        for dimension, tag in [*solids, *gmsh.model.getBoundary(solids, oriented=False)]:
            numbered = {f"{'solid' if dimension == 3 else 'face'}{tag}"} & raw.numbered
            for name in ("", *numbered, *names.get((dimension, tag), [])):
                raw.exact[dimension, name] = raw.exact.get((dimension, name), 0) + gmsh.model.occ.getMass(
                    dimension, tag
                )
        return raw
