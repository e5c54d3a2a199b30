"""The names that a STEP file gives its bodies and faces, which gmsh does not read; and what gmsh leaves out.

Each instance of an item is moved to where the assembly puts it, and matched to gmsh's entity by its
vertices. A name that finds no match, or several, is dropped with a warning.
"""

from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.errors import listing
from fem3d.geometry.formats.step_text import StepText, placed_items

Entity = tuple[int, int]
Name = tuple[int, str]  # with the dimension of what it names
Places = frozenset[int]
_SOLIDS = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP")
_FACES = ("ADVANCED_FACE", "FACE_SURFACE")
_NOT_SOLID = {
    "SHELL_BASED_SURFACE_MODEL": "sheet bodies",
    "FACE_BASED_SURFACE_MODEL": "sheet bodies",
    "GEOMETRIC_SET": "loose curves or surfaces",
    "GEOMETRIC_CURVE_SET": "wires",
    "EDGE_BASED_WIREFRAME_MODEL": "wires",
    "SHELL_BASED_WIREFRAME_MODEL": "wires",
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
        for solid, own in self.solids.items():
            for place in own:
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
        found = [solid for solid in self._solids_at.get(min(known, default=-1), ()) if known <= self.solids[solid]]
        return [solid for solid in found if self.solids[solid] == known] or found


def _matched(gmsh: Any, step: StepText, bodies: list[tuple[int, Floats]], lost: set[Name]) -> dict[Entity, Name]:
    """The entities' names. Those that cannot be placed, on one instance or more, are added to `lost`."""
    model, own_faces = _Model(gmsh), {body: step.of_kind(step.within(body), *_FACES) for body, _ in bodies}
    vertices = {item: step.vertices(item) for body, faces in own_faces.items() for item in (body, *faces)}
    claims: dict[frozenset[Entity], list[Name]] = {}
    for body, motion in bodies:
        places = model.places(vertices[body], motion)
        solids = model.solids_with(places)
        claims.setdefault(frozenset(() if -1 in places else solids), []).append((3, _name(step, body)))
        for face in own_faces[body]:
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


def _left_out(step: StepText, items: list[int], loaded: int) -> list[str]:
    """Warnings about what the file holds beside the `loaded` solids."""
    others: dict[str, list[str]] = {}
    for item in items:
        if what := _NOT_SOLID.get(step[item].kind):
            others.setdefault(what, []).append(_name(step, item) or f"#{item}")
    notes = [
        f"The file's {what} ({listing(dict.fromkeys(names))}) were left out: only solids are solved. "
        "If they carry heat, give them a thickness and export again."
        for what, names in others.items()
    ]
    if (bodies := sum(step[item].kind in _SOLIDS for item in items)) > loaded:
        notes.append(
            f"The file has {bodies} bodies, but only {loaded} could be read as solids. The rest were left out: "
            "heal them in the CAD program, and export again."
        )
    return notes


def item_names(gmsh: Any, text: str, to_millimetres: float, notes: list[str] | None = None) -> dict[Entity, str]:
    """The names of the entities of a STEP file that has just been loaded. Warnings are added to `notes`."""
    step, notes = StepText(text, to_millimetres), [] if notes is None else notes
    items = {2: step.all("|".join(_FACES)), 3: step.all("|".join(_SOLIDS))}
    given = {(dimension, name) for dimension, own in items.items() for item in own if (name := _name(step, item))}
    names, lost = dict[Entity, Name](), set[Name]()
    try:
        instances = list(placed_items(step))
        bodies = [(item, motion) for item, motion in instances if step[item].kind in _SOLIDS]
        notes += _left_out(step, [item for item, _ in instances], len(gmsh.model.getEntities(3)))
        if unsure := sum(np.isnan(motion).any() for _, motion in bodies):
            notes.append(
                f"The assembly mirrors or scales {unsure} of its bodies, or gives them no full set of axes, and "
                "OpenCASCADE may misplace those. Check with `fem3d inspect`, or export them as parts of their own."
            )
        names = _matched(gmsh, step, bodies, lost) if given else {}
    except (ValueError, IndexError, RecursionError):  # OpenCASCADE forgives more faults in the text than we do
        notes.append("The file's assembly could not be followed. Check with `fem3d inspect` that no body is missing.")
    kept = (given & set(names.values())) - lost  # a name on only some of its faces would give a wrong area
    if dropped := sorted({name for _, name in given - kept}):
        notes.append(
            f"These names were dropped, since it is not certain which face or body each is on: {listing(dropped)}. "
            "Select those by position or number."
        )
    return {entity: name[1] for entity, name in names.items() if name in kept}
