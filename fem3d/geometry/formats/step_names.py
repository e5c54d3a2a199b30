"""The names that a STEP file gives its bodies and faces, which gmsh does not read.

A named item is matched to gmsh's entity by its vertices. One that an assembly has moved finds no
match and stays unnamed, so a name is never put on the wrong face.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem3d.aliases import Floats

_DIMENSIONS = {"MANIFOLD_SOLID_BREP": 3, "BREP_WITH_VOIDS": 3, "ADVANCED_FACE": 2}
_TOPOLOGY = re.compile(r"SHELL|BREP|FACE$|BOUND$|LOOP$|EDGE|VERTEX_POINT")


def _unescaped(name: str) -> str:
    def wide(match: re.Match[str]) -> str:
        return bytes.fromhex(match[1]).decode("utf-16-be", "replace")

    name = re.sub(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", wide, name.replace("''", "'"))
    return re.sub(r"\\X\\([0-9A-F]{2})", lambda match: chr(int(match[1], 16)), name).strip()


def _named_items(text: str) -> Iterator[tuple[int, str, Floats]]:
    """The dimension, name and vertices of each named body or face."""
    found = re.findall(r"#(\d+)\s*=\s*(\w+)\s*\(\s*'((?:[^']|'')*)'([^;]*);", text.replace("\n", ""))
    entities = {number: (kind, name, rest) for number, kind, name, rest in found}

    def vertices(number: str) -> set[str]:
        kind, _, rest = entities.get(number, ("", "", ""))
        inner = re.findall(r"#(\d+)", rest) if _TOPOLOGY.search(kind) and "SURFACE" not in kind else []
        return set(inner) if kind == "VERTEX_POINT" else set().union(*map(vertices, inner))

    for number, (kind, name, _) in entities.items():
        if kind in _DIMENSIONS and name.strip() not in ("", "NONE"):
            points = [
                re.findall(r"[-+.\dE]+", entities[point][2])[:3] for point in vertices(number) if point in entities
            ]
            yield _DIMENSIONS[kind], _unescaped(name), np.array(points, float).reshape(-1, 3)


def item_names(gmsh: Any, text: str, to_millimetres: float) -> dict[tuple[int, int], str]:
    """The names of the entities of a STEP file that has just been loaded."""
    items = list(_named_items(text))
    if not items:
        return {}
    from scipy.spatial import KDTree

    tags = [tag for _, tag in gmsh.model.getEntities(0)]
    tree = KDTree([gmsh.model.getValue(0, tag, []) for tag in tags])

    def places(points: Floats) -> frozenset[int]:
        """Points by the first of the model's vertices at each, or −1."""
        return frozenset(min(near, default=-1) for near in tree.query_ball_point(points, 1e-5))

    place_of = {tag: min(places(point[None])) for tag, point in zip(tags, tree.data)}
    entities: dict[tuple[int, frozenset[int]], list[tuple[int, int]]] = {}
    for entity in [*gmsh.model.getEntities(3), *gmsh.model.getEntities(2)]:
        corners = gmsh.model.getBoundary([entity], combined=False, oriented=False, recursive=True)
        entities.setdefault((entity[0], frozenset(place_of[tag] for _, tag in corners)), []).append(entity)
    claims: dict[tuple[int, frozenset[int]], list[str]] = {}
    for dimension, name, points in items:
        claims.setdefault((dimension, places(points * to_millimetres)), []).append(name)
    # Entities with the same vertices cannot be told apart, unless all of them have the one name.
    return {
        entity: names[0]
        for key, names in claims.items()
        if len(set(names)) == 1 and len(names) == len(entities.get(key, ()))
        for entity in entities[key]
    }
