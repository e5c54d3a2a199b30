"""The names that a STEP file gives its bodies and faces, which gmsh does not read; and what gmsh leaves out.

Each instance of an item is moved to where the assembly puts it, and matched to gmsh's entity by its
vertices. A name that finds no match, or several, is dropped with a warning.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.errors import listing
from fem3d.geometry.formats.step.products import BREPS, FACETS, RECIPES, products
from fem3d.geometry.formats.step.text import StepText, placed_items

Entity = tuple[int, int]
Name = tuple[int, str]  # with the dimension of what it names
Places = frozenset[int]
_FACES = ("ADVANCED_FACE", "FACE_SURFACE")
_NOT_SOLID = {
    "sheet bodies": ("SHELL_BASED_SURFACE_MODEL", "FACE_BASED_SURFACE_MODEL"),
    "loose curves or surfaces": ("GEOMETRIC_SET",),
    "wires": ("GEOMETRIC_CURVE_SET", "EDGE_BASED_WIREFRAME_MODEL", "SHELL_BASED_WIREFRAME_MODEL"),
}
_NEAR = 1e-5  # mm: well above the rounding of a file's numbers, and well below any feature


def _name(step: StepText, number: int) -> str:
    return "" if step[number].name == "NONE" else step[number].name


class _Model:
    """gmsh's entities by their vertices. A vertex's place is the first of the vertices that coincide with it."""

    def __init__(self, gmsh: Any) -> None:
        from scipy.spatial import KDTree

        tags = [tag for _, tag in gmsh.model.getEntities(0)]
        self._tree = KDTree(np.reshape([gmsh.model.getValue(0, tag, []) for tag in tags], (-1, 3)))
        place_of = {tag: min(self.places(point[None])) for tag, point in zip(tags, self._tree.data)}

        def places(entity: Entity) -> Places:
            corners = gmsh.model.getBoundary([entity], combined=False, oriented=False, recursive=True)
            return frozenset(place_of[tag] for _, tag in corners)

        self.solids = {solid: places(solid) for solid in gmsh.model.getEntities(3)}
        self.faces: dict[tuple[Entity, Places, bool], list[Entity]] = {}
        self._solids_at: dict[int, set[Entity]] = {}
        for solid, vertices in self.solids.items():
            for place in vertices:
                self._solids_at.setdefault(place, set()).add(solid)
            for face in set(gmsh.model.getBoundary([solid], combined=False, oriented=False)):
                self.faces.setdefault((solid, places(face), gmsh.model.getType(*face) == "Plane"), []).append(face)

    def places(self, points: Floats, motion: Floats | None = None) -> Places:
        """The points' places, with −1 for any that is at no vertex."""
        moved = points if motion is None else points @ motion[:3, :3].T + motion[:3, 3]
        if not len(moved) or not np.isfinite(moved).all():
            return frozenset([-1])
        return frozenset(min(near, default=-1) for near in self._tree.query_ball_point(moved, _NEAR))

    def solids_with(self, places: Places) -> list[Entity]:
        """The solids with just these vertices, or else with more: OpenCASCADE adds some as it mends a file."""
        known = places - {-1}
        holding = [solid for solid in self._solids_at.get(min(known, default=-1), ()) if known <= self.solids[solid]]
        return [solid for solid in holding if self.solids[solid] == known] or holding

    def made_from(self, places: Places, count: int) -> set[Entity]:
        """The solids that came from a body of `count` vertices at these places: they share most of the fewer."""
        near = set().union(*(self._solids_at.get(place, ()) for place in places))
        return {s for s in near if 2 * len(places & self.solids[s]) > min(count, len(self.solids[s]))}


def _matched(gmsh: Any, step: StepText, bodies: list[tuple[int, Floats]], lost: set[Name]) -> dict[Entity, Name]:
    """The entities' names. Those that cannot be placed, on one instance or more, are added to `lost`."""
    model, faces_of = _Model(gmsh), {body: step.of_kind(step.within(body), *_FACES) for body, _ in bodies}
    vertices = {item: step.vertices(item) for body, faces in faces_of.items() for item in (body, *faces)}
    claims: dict[frozenset[Entity], list[Name]] = {}
    for body, motion in bodies:
        places = model.places(vertices[body], motion)
        solids = model.solids_with(places)
        claims.setdefault(frozenset(() if -1 in places else solids), []).append((3, _name(step, body)))
        for face in faces_of[body]:
            key = model.places(vertices[face], motion), step[step[face].links[-1]].kind == "PLANE"
            faces = frozenset(entity for solid in solids for entity in model.faces.get((solid, *key), ()))
            claims.setdefault(faces, []).append((2, _name(step, face)))
    names: dict[Entity, Name] = {}
    for entities, claimed in claims.items():
        # Entities with the same vertices cannot be told apart, unless all of them have the one name.
        if len(set(claimed)) == 1 and len(claimed) == len(entities):
            names |= dict.fromkeys(entities, claimed[0])
        else:
            lost.update(claimed)
    return names


def _unread(gmsh: Any, step: StepText, bodies: list[tuple[int, Floats]]) -> list[int]:
    """The bodies that gmsh has no solid for. A count would not do, since OpenCASCADE splits a body of two lumps."""
    loaded = len(gmsh.model.getEntities(3))
    if not loaded or len(bodies) == loaded == 1:
        return [] if loaded else [body for body, _ in bodies]
    model, vertices = _Model(gmsh), {body: step.vertices(body) for body in dict(bodies)}
    made = [
        (body, model.made_from(model.places(vertices[body], motion), len(vertices[body]))) for body, motion in bodies
    ]
    explained = set().union(*(solids for _, solids in made))
    unmatched = [body for body, solids in made if not solids]
    if len(unmatched) > loaded - len(explained):  # otherwise they were read, but are placed or mended out of reach
        return unmatched
    return [body for body, _ in bodies] if len(bodies) > loaded else []


def _left_out(gmsh: Any, step: StepText, instances: list[tuple[int, Floats]]) -> list[str]:
    """Warnings about all that the file holds beside the solids that were loaded."""
    parts, breps, items = products(step), set(step.all(BREPS)), dict(instances)
    part_of = {item: part for part in parts for item in part.items}

    def listed(numbers: Iterable[int]) -> str:
        names = (_name(step, n) or (part_of[n].name if n in part_of else f"#{n}") for n in numbers)
        return listing(dict.fromkeys(names))

    notes = [
        f"The file's {what} ({listed(present)}) were left out: only solids are solved. "
        "If they carry heat, give them a thickness and export again."
        for what, kinds in _NOT_SOLID.items()
        if (present := [item for item in items if step[item].kind in kinds])
    ]
    bodies = [(item, motion) for item, motion in instances if item in breps]
    loaded = len(gmsh.model.getEntities(3))
    if unread := _unread(gmsh, step, bodies):
        which = listed(unread) if len(unread) <= len(bodies) - loaded + 1 else f"some of {listed(unread)}"
        notes.append(
            f"Not all of the file's {len(bodies)} bodies could be read as solids. Left out: {which}. "
            "Heal them in the CAD program, and export again."
        )
    # A part may carry facets as a second picture of its own solid.
    pictures = {n for n in step.all(FACETS) if n in part_of and part_of[n].items & breps}
    if faceless := sorted(set(step.all(f"{FACETS}|{RECIPES}")).intersection(items) - pictures):
        notes.append(
            f"Bodies that are stored as triangles or as primitives were left out: {listed(faceless)}. "
            "Export them with exact faces (B-rep)."
        )
    if loaded > len(bodies):  # OpenCASCADE found bodies by a way that is not followed here
        return notes
    if strays := sorted(breps.difference(items)):
        notes.append(f"Bodies that belong to no part of the file were left out: {listed(strays)}. Export it again.")
    axes = set(step.all(r"AXIS\w+|CARTESIAN_POINT"))
    if empty := [part.name for part in parts if part.is_used and not part.has_parts and part.items <= axes]:
        notes.append(
            f"The assembly lists parts that have no shape in the file, so they are not solved: {listing(empty)}. "
            "If they carry heat, export it again with them."
        )
    return notes


def item_names(gmsh: Any, text: str, to_millimetres: float, notes: list[str] | None = None) -> dict[Entity, str]:
    """The names of the entities of a STEP file that has just been loaded. Warnings are added to `notes`."""
    step, notes = StepText(text, to_millimetres), [] if notes is None else notes
    items = {2: set(step.all("|".join(_FACES))), 3: set(step.all(BREPS))}
    given = {(dimension, name) for dimension in items for item in items[dimension] if (name := _name(step, item))}
    names, lost = dict[Entity, Name](), set[Name]()
    try:
        instances = list(placed_items(step))
        bodies = [(item, motion) for item, motion in instances if item in items[3]]
        notes += _left_out(gmsh, step, instances)
        if unsure := sum(np.isnan(motion).any() for _, motion in bodies):
            notes.append(
                f"The assembly mirrors or scales {unsure} of its bodies, or gives them no full set of axes, and "
                "OpenCASCADE may misplace those. Check with `fem3d inspect`, or export them as parts of their own."
            )
        names = _matched(gmsh, step, bodies, lost) if given and gmsh.model.getEntities(3) else {}
    except (ValueError, IndexError, RecursionError):  # OpenCASCADE forgives more faults in the text than we do
        notes.append("The file's assembly could not be followed. Check with `fem3d inspect` that no body is missing.")
    kept = (given & set(names.values())) - lost  # a name on only some of its faces would give a wrong area
    if dropped := sorted({name for _, name in given - kept}):
        notes.append(
            f"These names were dropped, since it is not certain which face or body each is on: {listing(dropped)}. "
            "Select those by position or number."
        )
    return {entity: name[1] for entity, name in names.items() if name in kept}
