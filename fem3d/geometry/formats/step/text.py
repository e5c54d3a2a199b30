"""The text of a STEP file: its entities, and where its assemblies put each body."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.geometry.formats.step.syntax import STRING, decoded, strict

_TOPOLOGY = re.compile(r"SHELL|BREP|FACE$|BOUND$|LOOP$|EDGE|VERTEX_POINT")
_MILLIMETRES = {"$": 1e3, ".KILO.": 1e6, ".DECI.": 100.0, ".CENTI.": 10.0, ".MILLI.": 1.0, ".MICRO.": 1e-3}
_NUMBER = r"[-+]?\d+\.?\d*(?:E[-+]?\d+)?"


@dataclass(frozen=True)
class StepEntity:
    """`kind` is empty for a complex entity. `rest` holds the arguments, without blanks and with empty strings."""

    kind: str = ""
    name: str = ""
    rest: str = ""

    @property
    def links(self) -> list[int]:
        return [int(number) for number in re.findall(r"#(\d+)", self.rest)]


class StepText:
    """Lengths come out in millimetres. `unit` is the length of a unit that the text does not explain."""

    def __init__(self, text: str, unit: float) -> None:
        entities = re.findall(r"#(\d+)\s*=\s*(\w*)\s*\(([^;']*(?:'[^']*'[^;']*)*);", strict(text))
        self._raw = {int(number): (kind.upper(), rest) for number, kind, rest in entities}
        self._unit = unit

    def __getitem__(self, number: int) -> StepEntity:
        kind, rest = self._raw.get(number, ("", ""))
        name = re.match(rf"\s*({STRING})", rest)
        bare = "".join(re.sub(STRING, "''", rest).upper().split())
        return StepEntity(kind, decoded(name[1]) if name else "", bare)

    def strings(self, number: int) -> list[str]:
        return [decoded(string) for string in re.findall(STRING, self._raw.get(number, ("", ""))[1])]

    def all(self, pattern: str) -> list[int]:
        """The entities whose kind matches, or that are complex and have a part that does."""
        kinds = {kind for kind in {kind for kind, _ in self._raw.values()} if re.fullmatch(pattern, kind)}
        part = re.compile(rf"\b(?:{pattern})\s*\(")
        return [n for n, (kind, rest) in self._raw.items() if kind in kinds or (not kind and part.search(rest))]

    def within(self, number: int) -> set[int]:
        """A body or a face, and all that it is built of, down to the points of its vertices."""
        seen, waiting = set(), [number]
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                kind, rest = self._raw.get(number, ("", ""))
                if _TOPOLOGY.search(kind or rest) and (kind == "FACE_SURFACE" or not kind.endswith("SURFACE")):
                    waiting += self[number].links
        return seen

    def of_kind(self, numbers: set[int], *kinds: str) -> list[int]:
        return [number for number in numbers if self._raw.get(number, ("", ""))[0] in kinds]

    def vector(self, number: int) -> Floats:
        """A point or a direction."""
        return np.array(re.findall(_NUMBER, self[number].rest), float).reshape(3)

    def vertices(self, number: int) -> Floats:
        corners = self.of_kind(self.within(number), "VERTEX_POINT", "POLY_LOOP")
        points = {point for corner in corners for point in self[corner].links}
        return np.reshape([self.vector(point) for point in points], (-1, 3))

    def _length(self, unit: int) -> float:
        rest = self[unit].rest
        if metric := re.search(r"SI_UNIT\(([^,]*),", rest):
            return _MILLIMETRES.get(metric[1], self._unit)
        if converted := re.search(r"CONVERSION_BASED_UNIT\('',#(\d+)", rest):
            measure = self[int(converted[1])]
            return float(re.findall(rf"\(({_NUMBER})\)", measure.rest)[0]) * self._length(measure.links[-1])
        return self._unit

    def unit(self, representation: int) -> float:
        """Each representation has a unit of its own."""
        context = self[self[representation].links[-1]]
        return next((self._length(n) for n in context.links if "LENGTH_UNIT(" in self[n].rest), self._unit)

    def frame(self, placement: int, representation: int) -> Floats:
        """The 4 × 4 matrix from a placement's axes to its representation's. It is NaN for anything but plain axes."""
        match = re.fullmatch(r"(?:''|\$),#(\d+),(?:#(\d+)|\$),(?:#(\d+)|\$)\)", self[placement].rest)
        if self[placement].kind != "AXIS2_PLACEMENT_3D" or not match:
            return np.full((4, 4), np.nan)
        z = self.vector(int(match[2])) if match[2] else np.array([0.0, 0, 1])
        x = self.vector(int(match[3])) if match[3] else np.array([1.0, 0, 0])
        y = np.cross(z, x)
        if not y.any() or (not match[3] and z[:2].any()):  # programs differ on the x axis that they would supply
            return np.full((4, 4), np.nan)
        matrix = np.eye(4)
        matrix[:3, :3] = np.transpose([axis / np.linalg.norm(axis) for axis in (np.cross(y, z), y, z)])
        matrix[:3, 3] = self.vector(int(match[1])) * self.unit(representation)
        return matrix


def _inverse(motion: Floats) -> Floats:
    back = np.eye(4)
    back[:3, :3] = motion[:3, :3].T
    back[:3, 3] = -motion[:3, :3].T @ motion[:3, 3]
    return back


def _motion(step: StepText, relation: int) -> tuple[int, int, Floats]:
    """The two representations of a relation, and the motion from the first into the second."""
    first, second, *transformation = step[relation].links
    if not transformation:
        return first, second, np.eye(4)
    if step[transformation[0]].kind != "ITEM_DEFINED_TRANSFORMATION":
        return first, second, np.full((4, 4), np.nan)
    origin, target = step[transformation[0]].links
    in_first, in_second = step[first].links, step[second].links
    if origin not in in_first and target not in in_second and origin in in_second and target in in_first:
        origin, target = target, origin  # some programs write them the wrong way round
    return first, second, step.frame(target, second) @ _inverse(step.frame(origin, first))


def defining_shapes(step: StepText) -> dict[int, list[int]]:
    """The representations that define each product's shape."""
    shapes: dict[int, list[int]] = {}
    for number in step.all("SHAPE_DEFINITION_REPRESENTATION"):
        definition, shape = step[number].links
        if step[definition].kind == "PRODUCT_DEFINITION_SHAPE":
            shapes.setdefault(step[definition].links[-1], []).append(shape)
    return shapes


def placed_items(step: StepText) -> Iterator[tuple[int, Floats]]:
    """Each instance of each item of a product's shape, with the matrix from its own numbers to millimetres.

    The matrix has NaN in it where the placement is of a kind that is not followed, such as a mirror.
    """
    shapes = defining_shapes(step)
    owned = set().union(*shapes.values())
    assemblies = {}  # the representations of the assembly that each relation places a part in
    for number in step.all("CONTEXT_DEPENDENT_SHAPE_REPRESENTATION"):
        relation, definition = step[number].links
        assemblies[relation] = shapes.get(step[step[definition].links[-1]].links[0], [])
    children: dict[int, list[tuple[int, Floats]]] = {}
    for relation in {*assemblies, *step.all("SHAPE_REPRESENTATION_RELATIONSHIP")}:
        first, second, motion = _motion(step, relation)
        if first in assemblies.get(relation, owned):
            children.setdefault(first, []).append((second, _inverse(motion)))
        else:
            children.setdefault(second, []).append((first, motion))
    mapped = set(step.all("MAPPED_ITEM"))
    for parent in step.all(r"\w*SHAPE_REPRESENTATION") if mapped else ():
        for item in mapped.intersection(step[parent].links):
            source, target = step[item].links
            origin, child = step[source].links
            motion = step.frame(target, parent) @ _inverse(step.frame(origin, child))
            children.setdefault(parent, []).append((child, motion))

    def walk(path: tuple[int, ...], motion: Floats) -> Iterator[tuple[int, Floats]]:
        unit = step.unit(path[-1])
        for item in step[path[-1]].links[:-1]:
            yield item, motion @ np.diag([unit, unit, unit, 1])
        for child, inner in children.get(path[-1], ()):
            if child not in path:
                yield from walk((*path, child), motion @ inner)

    for root in sorted(owned - {child for below in children.values() for child, _ in below}):
        yield from walk((root,), np.eye(4))
