"""Meshing solids with OpenCASCADE and gmsh. What takes `gmsh` runs in the child process."""

import json
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from fem3d.aliases import Floats
from fem3d.child import ChildError
from fem3d.errors import InputError, TooLargeError
from fem3d.geometry.formats.cad.flaps import TRIANGLE, cut_flaps
from fem3d.geometry.formats.cad.measures import true_measures
from fem3d.geometry.formats.cad.strips import CurvedFace, Strips, curved_faces
from fem3d.geometry.formats.gmsh_io import model_mesh
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.formats.step.names import item_names
from fem3d.geometry.formats.step.syntax import Sections, percent_encoded
from fem3d.geometry.leave_out import NOTHING_LEFT, meant
from fem3d.geometry.session import gmsh_model

Entity = tuple[int, int]
Names = dict[Entity, list[str]]
Sources = dict[Entity, list[Entity]]
MESH_ADAPT, FRONTAL_DELAUNAY = 1, 6  # gmsh's numbers for its surface meshers
NODES_A_SQUARE = 3  # at the least, on a piece of surface that is one cell's size each way
_AUTOMATIC = re.compile(r"Shapes|SOLID|COMPOUND|FACE|SHELL|ASSEMBLY|NONE|Open CASCADE.*|=>.*|[\d:]*")
_FLUID = re.compile(r"(?<![a-z])(air|fluid|water|coolant|enclosure|domain)", re.IGNORECASE)


@dataclass(frozen=True)
class Solids:
    """Which solids to mesh. If they overlap and `may_overlap`, each is meshed by itself, to be looked at."""

    leave_out: tuple[str, ...] = ()
    may_overlap: bool = False


@dataclass(frozen=True)
class Overlap:
    """Solids that share space. `spare` are those to leave out, and `is_fluid` if they look like a fluid's."""

    message: str
    spare: list[str]
    is_fluid: bool


@dataclass
class CadMesh(RawMesh):
    """A mesh of solids. `moments` has each named or numbered surface's true area times its centre."""

    moments: dict[str, Floats] = field(default_factory=dict)
    overlap: Overlap | None = None


@dataclass(frozen=True)
class Sizing:
    """How fine to mesh, in the model's unit.

    `size` makes the cells uniform. Otherwise they follow thin walls, and curvature with `cells_per_circle`
    cells to a circle.
    An `anisotropic` mesh has long cells on fillets, holes and pins. `limit` is the most nodes that are allowed.
    """

    cells_per_circle: int = 12
    size: float | None = None
    limit: float = np.inf
    algorithm: int = FRONTAL_DELAUNAY
    anisotropic: bool = False

    @classmethod
    def uniform(cls, size: float, limit: float = np.inf) -> "Sizing":
        return cls(cells_per_circle=6, size=size, limit=limit)  # fewer than six curved cells to a circle can fold


def with_fallback(attempt: Callable[[Sizing], RawMesh], sizing: Sizing) -> RawMesh:
    """Mesh as asked, and if that fails in ever slower and sturdier ways. The last surface mesher is MeshAdapt."""
    isotropic = replace(sizing, anisotropic=False)
    # The chords of an anisotropic mesh can cut through a thin, curved wall. Shorter ones may not.
    shorter = replace(sizing, cells_per_circle=2 * sizing.cells_per_circle, algorithm=MESH_ADAPT)
    for trial in [sizing, shorter, isotropic] if sizing.anisotropic else [isotropic]:
        with suppress(ChildError):
            return attempt(trial)
    return attempt(replace(isotropic, algorithm=MESH_ADAPT))


def _size_solids(gmsh: Any, sizes: dict[int, float]) -> None:
    """Give each solid a cell size of its own."""
    field, constants = gmsh.model.mesh.field, []
    for solid, size in sizes.items():
        constants.append(field.add("Constant"))
        field.setNumber(constants[-1], "VIn", size)
        field.setNumbers(constants[-1], "VolumesList", [solid])
    least = field.add("Min")
    field.setNumbers(least, "FieldsList", constants)
    field.setAsBackgroundMesh(least)


def _check_count(nodes: float, sizing: Sizing) -> None:
    if nodes > sizing.limit:
        raise TooLargeError(nodes)


def _curved_nodes(faces: list[CurvedFace], sizing: Sizing, smallest: float) -> float:
    """About how many nodes gmsh puts on some faces to follow their curvature."""
    step = 2 * np.pi / sizing.cells_per_circle
    return sum(NODES_A_SQUARE * face.area / max(step * face.radius, smallest) ** 2 for face in faces)


def mesh_model(gmsh: Any, sizing: Sizing) -> None:
    """Fill the current model's solids with curved quadratic tetrahedra. Too many are refused before they are made."""
    occ, solids = gmsh.model.occ, gmsh.model.getEntities(3)
    volumes = np.array([occ.getMass(*solid) for solid in solids])
    areas = np.array([sum(occ.getMass(*face) for face in gmsh.model.getBoundary([s], oriented=False)) for s in solids])
    walls = 2 * volumes / areas  # a plate's thickness, or a rod's radius
    extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    # Quadratic cells cope with being a few walls wide, and quartic ones with more. But a foil must not swamp the mesh.
    wide = (5 if sizing.anisotropic else 3) * walls
    sizes = np.minimum(np.maximum(wide, np.sqrt(areas.sum() / (4_000 if sizing.anisotropic else 30_000))), extent / 6)
    largest = sizing.size or sizes.max()
    smallest = min(largest, 0.7 * walls.min()) if sizing.size else walls.min() / 8
    _check_count(max(5 * volumes.sum() / largest**3, NODES_A_SQUARE * areas.sum() / largest**2), sizing)
    options = {
        "Algorithm": sizing.algorithm,
        "MeshSizeMax": largest,
        "MeshSizeMin": smallest,
        "MeshSizeFromPoints": 0,
        "MeshSizeFromCurvature": sizing.cells_per_circle,
        "MeshSizeExtendFromBoundary": int(not sizing.anisotropic),
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    if not sizing.size:
        _size_solids(gmsh, {solid: size for (_, solid), size in zip(solids, sizes)})
    curved = curved_faces(gmsh) if sizing.anisotropic or sizing.limit < np.inf else []
    if sizing.anisotropic:
        strips = Strips.of(gmsh, curved, sizing.size or sizes.min(), sizing.cells_per_circle)
        _check_count(_curved_nodes([face for face in curved if not strips.holds(face)], sizing, smallest), sizing)
        strips.mesh_faces(gmsh)
        _check_count(2 * len(gmsh.model.mesh.getElementsByType(TRIANGLE)[0]), sizing)  # those on the faces alone
    else:
        _check_count(_curved_nodes(curved, sizing, smallest), sizing)
    gmsh.model.mesh.generate(3)
    for solid in solids:
        if not len(gmsh.model.mesh.getElementTypes(*solid)):
            raise RuntimeError(f"it could not fill solid {solid[1]} with tetrahedra")
    if sizing.anisotropic:
        cut_flaps(gmsh, [face.tag for face in curved])
    gmsh.model.mesh.setOrder(2)


def _product_name(gmsh: Any, entity: Entity) -> str | None:
    """The name of the part that a solid or a face came from, without the assembly's path."""
    steps = [unquote(step).strip() for step in gmsh.model.getEntityName(*entity).split("/")]
    steps = steps if entity[0] == 3 else steps[-1:]
    return next((step for step in reversed(steps) if not _AUTOMATIC.fullmatch(step)), None)


def _meridians(gmsh: Any, faces: list[Entity]) -> list[Entity]:
    """Add two more lines from the apex of each sharp cone. On one seam alone, gmsh folds a slender cone's mesh."""
    occ, lines = gmsh.model.occ, []
    for face in faces:
        if gmsh.model.getType(*face) == "Cone":
            (u0, v0), (u1, v1) = gmsh.model.getParametrizationBounds(*face)
            rays = [gmsh.model.getValue(*face, [u, v0, u, v1]).reshape(2, 3) for u in np.linspace(u0, u1, 4)[1:3]]
            if u1 - u0 > 6.28 and np.linalg.norm(rays[0] - rays[1], axis=1).min() < 1e-6:
                lines += [(1, occ.addLine(*(occ.addPoint(*point) for point in ray))) for ray in rays]
    return lines


def _faces_of(gmsh: Any, solids: list[Entity]) -> list[Entity]:
    return sorted(set(gmsh.model.getBoundary(solids, combined=False, oriented=False)))


def split_cones(gmsh: Any, kept: list[Entity]) -> list[list[Entity]]:
    """Make the entities share what they touch and split sharp cones. Returns each one's pieces."""
    lines = _meridians(gmsh, _faces_of(gmsh, [entity for entity in kept if entity[0] == 3]))
    if not lines and sum(dimension == 3 for dimension, _ in kept) == 1:
        return [[entity] for entity in kept]
    # Faces go in as copies: gmsh loses track of some that already belong to a solid.
    occ = gmsh.model.occ
    pieces = occ.fragment([entity if entity[0] == 3 else occ.copy([entity])[0] for entity in kept], lines)[1]
    occ.synchronize()
    return list(pieces[: len(kept)])


def load(gmsh: Any, path: str) -> None:
    """Import a STEP file in millimetres, with its names percent-encoded; or a BREP file as it is."""
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    if path.endswith(".brep"):
        gmsh.model.occ.importShapes(path, format="brep")
    else:
        with tempfile.TemporaryDirectory(dir=Path(path).parent, ignore_cleanup_errors=True) as folder:
            copy = Path(folder) / "encoded.step"
            copy.write_text(percent_encoded(Sections.of(Path(path).read_text("utf-8")).text()), "utf-8")
            gmsh.model.occ.importShapes(str(copy), format="step")
    gmsh.model.occ.synchronize()


def _numbered(entity: Entity) -> str:
    return f"{'solid' if entity[0] == 3 else 'face'}{entity[1]}"


def _loose_notes(gmsh: Any, path: str) -> list[str]:
    """Warnings about a BREP file's faces and curves that bound nothing, which `load` leaves out."""
    gmsh.clear()
    gmsh.model.occ.importShapes(path, highestDimOnly=False, format="brep")
    gmsh.model.occ.synchronize()
    return [
        f"The file's {what} were left out: only solids are solved. "
        "If they carry heat, give them a thickness and export again."
        for dimension, what in ((2, "sheet bodies"), (1, "wires"))
        if any(not len(gmsh.model.getAdjacencies(*entity)[0]) for entity in gmsh.model.getEntities(dimension))
    ]


def _loaded(gmsh: Any, path: str, declared: float, notes: list[str]) -> Names:
    """Load a file, and return the names that it gives each solid and face."""
    gmsh.clear()
    load(gmsh, path)
    step_names = item_names(gmsh, Path(path).read_text("utf-8"), declared, notes) if path.endswith(".step") else {}
    if not gmsh.model.getEntities(3):
        if gmsh.model.getEntities(2):
            raise InputError("has surfaces but no solid. Close and sew them in the CAD program, and export a solid")
        raise InputError(" ".join(["has no solid that can be read.", *(notes or ["Export it again"])]).rstrip("."))
    entities = [*gmsh.model.getEntities(3), *gmsh.model.getEntities(2)]
    return {entity: [n for n in (step_names.get(entity), _product_name(gmsh, entity)) if n] for entity in entities}


def _joined(gmsh: Any, entities: list[Entity]) -> Sources:
    """Make touching solids share their faces. Returns, for each piece, those of the entities that it came from."""
    sources: Sources = {}
    for entity, pieces in zip(entities, split_cones(gmsh, entities)):
        if entity[0] == 3 and not pieces:
            raise RuntimeError(f"it lost {_numbered(entity)} as it joined the solids")
        for piece in pieces:
            sources.setdefault(piece, []).append(entity)
    return sources


def _overlap(gmsh: Any, scale: float, given: Names, sources: Sources, left_out: tuple[str, ...]) -> Overlap | None:
    """What overlaps among joined solids, and which to drop: one named like a fluid, or else the larger."""
    shared = {piece: solids for piece, solids in sources.items() if piece[0] == 3 and len(solids) > 1}
    if not shared:
        return None
    mass = {piece: gmsh.model.occ.getMass(*piece) for piece in sources if piece[0] == 3}
    volume = {s: sum(mass[p] for p in mass if s in sources[p]) for solids in shared.values() for s in solids}
    fluid = {solid: any(map(_FLUID.search, given[solid])) for solid in volume}
    spare, is_fluid = list[Entity](), True
    for piece in sorted(shared, key=lambda piece: -mass[piece]):
        least, *others = sorted(shared[piece], key=lambda s: (s in spare, fluid[s], volume[s]))
        for solid in (solid for solid in others if solid not in spare):
            spare.append(solid)
            is_fluid &= fluid[solid] or mass[piece] > 0.9 * volume[least]  # it all but encloses the other
    uses = Counter(name for entity, names in given.items() if entity[0] == 3 for name in set(names))
    names = [next((name for name in given[solid] if uses[name] == 1), _numbered(solid)) for solid in spare]
    piece, solids = next(iter(shared.items()))
    first, second = (
        f"{given[solid][0]} ({_numbered(solid)})" if given[solid] else _numbered(solid) for solid in solids[:2]
    )
    x, y, z = np.round(np.array(gmsh.model.occ.getCenterOfMass(*piece)) * scale * 1e3, 9) + 0.0  # and never −0
    advised = json.dumps([*left_out, *names], ensure_ascii=False)
    more = f", and there are {len(shared) - 1} more overlaps" if len(shared) > 1 else ""
    message = (
        f"has solids that overlap: {first} and {second} share {mass[piece] * (scale * 1e3) ** 3:.4g} mm³ around "
        f"({x:.5g}, {y:.5g}, {z:.5g}) mm{more}. Unite them, or cut one from the other. To drop one that is not "
        f"part of the solid, such as the air, add leave_out = {advised} to [geometry]"
    )
    return Overlap(message, names, is_fluid)


def _remove(gmsh: Any, solids: list[Entity]) -> None:
    if solids:
        gmsh.model.occ.remove(solids, recursive=True)
        gmsh.model.occ.synchronize()


def _meshed(gmsh: Any, sizing: Sizing, given: Names, sources: Sources, as_loaded: bool) -> CadMesh:
    """Mesh the model. Each piece has its sources' names, and their numbers too if `as_loaded`."""
    mesh_model(gmsh, sizing)
    names = {piece: list(dict.fromkeys(n for s in origins for n in given[s])) for piece, origins in sources.items()}
    raw = CadMesh(**vars(model_mesh(gmsh, lambda dimension, tag: names.get((dimension, tag), []))))
    numbers = {}
    if as_loaded:
        numbers = {_numbered(piece): list(map(_numbered, origins)) for piece, origins in sources.items()}
        for groups in (raw.volumes, raw.surfaces):
            pieces = {name: groups.pop(name) for name in list(groups) if name in raw.numbered}
            for name, members in pieces.items():
                for number in numbers.get(name, ()):
                    groups.setdefault(number, []).extend(members)
        raw.numbered = set(map(_numbered, given)).difference(*given.values())
    solids, measures = gmsh.model.getEntities(3), true_measures(gmsh)
    for entity in [*solids, *gmsh.model.getBoundary(solids, oriented=False)]:
        measure, label = measures[entity], _numbered(entity)
        for name in ("", *raw.numbered.intersection(numbers.get(label, [label])), *names.get(entity, [])):
            raw.exact[entity[0], name] = raw.exact.get((entity[0], name), 0) + measure.size
            if entity[0] == 2:
                raw.moments[name] = raw.moments.get(name, 0) + measure.moment
    return raw


def read(path: str, scale: float, declared: float, wanted: Solids, sizing: Sizing) -> CadMesh:
    """Mesh a CAD file. Its model's unit is `scale` metres, and its text's is `declared` millimetres.

    No number depends on what is left out. Faces are numbered as they are once all the solids are joined, or as
    they are loaded if any solids overlap.
    """
    with gmsh_model() as gmsh:
        notes = _loose_notes(gmsh, path) if path.endswith(".brep") else []
        given = _loaded(gmsh, path, declared, notes)
        solids = {entity: [*names, _numbered(entity)] for entity, names in given.items() if entity[0] == 3}
        left_out = meant(wanted.leave_out, (name for names in solids.values() for name in names))
        dropped = [solid for solid, names in solids.items() if left_out.intersection(names)]
        if len(dropped) == len(solids):
            raise InputError(NOTHING_LEFT, key="geometry.leave_out")
        sources = _joined(gmsh, [entity for entity, names in given.items() if names or entity[0] == 3])
        overlap = _overlap(gmsh, scale, given, sources, ())
        if not overlap:
            _remove(gmsh, [piece for piece, origins in sources.items() if origins[0] in dropped])
            raw = _meshed(gmsh, sizing, given, sources, as_loaded=False)
            return replace(raw, notes=raw.notes + notes)

        def kept() -> list[Entity]:
            _loaded(gmsh, path, declared, [])
            _remove(gmsh, dropped)
            return [*gmsh.model.getEntities(3), *gmsh.model.getEntities(2)]

        if dropped:
            sources = _joined(gmsh, kept())
            overlap = _overlap(gmsh, scale, given, sources, wanted.leave_out)
        if overlap and not wanted.may_overlap:
            raise InputError(overlap.message)
        if overlap:
            sources = {}
            for solid in (entity for entity in kept() if entity[0] == 3):
                sources |= _joined(gmsh, [solid, *_faces_of(gmsh, [solid])])
        raw = _meshed(gmsh, sizing, given, sources, as_loaded=True)
        return replace(raw, notes=raw.notes + notes, overlap=overlap)
