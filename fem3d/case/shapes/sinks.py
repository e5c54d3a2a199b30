"""What arrays of fins, and among them heat sinks, have in common."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import ArrayGeometry, Flow
from fem3d.case.model import Fault, one_of, several, size, whole
from fem3d.case.shapes.fins import Swept
from fem3d.case.shapes.pattern import Pattern
from fem3d.case.shapes.shape import MM, Face, FinnedShape, Mirrors, OneDView, Solids, copies
from fem3d.case.units import millimetres

Box = Annotated[tuple[float, float, float], PlainValidator(several(size, 3, '["5 mm", "60 mm", "60 mm"]'))]
Patch = Annotated[tuple[float, float], PlainValidator(several(size, 2, '["12 mm", "12 mm"]'))]
Counts = Annotated[tuple[int, int], PlainValidator(several(whole, 2, "[10, 10]"))]
Layout = Annotated[str, one_of("inline", "staggered")]


class Array(FinnedShape):
    """Many fins, whose faces mostly see one another and share one stream of fluid."""

    is_array: ClassVar[bool] = True

    @property
    @abstractmethod
    def pattern(self) -> Pattern:
        """Where the pins, fins or tubes stand."""

    @property
    def mirrors(self) -> Mirrors:
        return self.pattern.mirrors

    @property
    @abstractmethod
    def finned_zone(self) -> Floats:
        """The corners of the box that holds the fins, (2, 3)."""

    @abstractmethod
    def radiating_faces(self) -> tuple[list[str], list[str]]:
        """The boundaries inside the finned zone, and those that lie on its envelope."""


class Sink(Array):
    """Fins on a plate that is heated from below, over `source` or all over."""

    regions: ClassVar[tuple[str, ...]] = ("plate", "pins")
    mounting_face: ClassVar[str | None] = "underside"

    plate: Box
    source: Patch | None = None

    @property
    @abstractmethod
    def member(self) -> Swept:
        """One pin or fin."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if any(patch > plate * (1 + 1e-9) for patch, plate in zip(self.patch, self.plate[1:])):
            patch, plate = (" × ".join(map(millimetres, pair)) for pair in (self.patch, self.plate[1:]))
            raise Fault("source", f"= {patch} is larger than the plate, {plate}. Make the patch smaller.")
        fin = self.member
        key = "pitch" if getattr(self, "pitch", None) else "count"
        what = "fins" if "ends" in self.boundaries else "pins"
        self.pattern.check(key, what, (fin.outline.widest, fin.breadth), fin.is_round)
        return self

    @property
    def patch(self) -> tuple[float, float]:
        """The heated area's size along y and z."""
        return self.source or self.plate[1:]

    @property
    def bounds(self) -> Floats:
        x, y, z = self.plate
        return np.array([[0, -y / 2, -z / 2], [x + self.member.outline.length, y / 2, z / 2]])

    @property
    def finned_zone(self) -> Floats:
        return self.bounds + np.array([[self.plate[0], 0, 0], [0, 0, 0]])

    def contains(self, points: Floats, slack: float = 0.0) -> Mask:
        half = np.array(self.plate) / 2
        inside = (np.abs(points - [half[0], 0, 0]) <= half + slack).all(axis=1)
        for offset in self.pattern.offsets(points[:, 1:]):
            inside |= self.member.contains(np.column_stack([points[:, 0] - self.plate[0], offset]), slack)
        return inside

    def radiating_faces(self) -> tuple[list[str], list[str]]:
        ends = ["ends"] * ("ends" in self.boundaries)
        flush = self.member.breadth > 0.999 * self.plate[2]
        return ["side", "floor", *ends * (not flush)], ["tip", *ends * flush]

    def volumes(self) -> dict[str, float]:
        return {"plate": math.prod(self.plate), "pins": self.pattern.total * self.member.volumes()["solid"]}

    def one_d_view(self) -> OneDView:
        x, y, z = self.plate
        count, heated = self.pattern.total, math.prod(self.patch)
        wall = {"floor": y * z - count * self.member.root_area, "rim": 2 * x * (y + z)}
        return OneDView(self.member, heated, count, x, wall | {"underside": max(y * z - heated, 0)}, "pins")

    def solid(self, geometry: Any, mirrors: Mirrors) -> dict[str, Solids]:
        (x, y, z), (a, b) = MM * np.array(self.plate), MM * np.array(self.patch) / 2
        plate = [geometry.add_box([0, -y / 2, -z / 2], [x, y, z]).dim_tag]
        if self.source:  # the base's patch becomes a face of its own
            patch = geometry.add_polygon([[0, -a, -b], [0, a, -b], [0, a, b], [0, -a, b]]).surface.dim_tag
            plate = geometry.env.fragment(plate, [patch])[1][0]
        centres = self.pattern.centres().reshape(-1, 2)
        centres = centres[(centres[:, list(mirrors)] > -self.member.breadth / 2).all(axis=1)]
        member = self.member.solid(geometry, (False, False))["solid"]
        return {"plate": plate, "pins": copies(geometry, member, [(self.plate[0], *centre) for centre in centres])}

    def face_name(self, face: Face) -> str:
        if face.lies_at("x", 0):
            return (
                "base" if (np.abs(face.points[:, 1:]) <= np.array(self.patch) / 2 + face.slack).all() else "underside"
            )
        if face.lies_at("x", self.plate[0]):
            return "floor"
        if face.along("x").max() < self.plate[0] + face.slack:
            return "rim"
        return self.member.face_name(replace(face, points=face.points - [self.plate[0], 0, 0]))

    def _flow(self, kind: str, size: float) -> Flow:
        fin, pattern = self.member, self.pattern
        width = min(self.plate[1], pattern.count[0] * pattern.pitch[0])
        return Flow(
            kind,
            size,
            (fin.outline.length, width, (pattern.count[1] - 1) * pattern.pitch[1] + fin.breadth),
            frontal_area=width * fin.outline.length,
            open_share=pattern.open_share(fin.mean_size),
            pitch=pattern.pitch,
            columns=pattern.count[0],
            array=self._array_geometry("pins" if kind == "bank" else "fins"),
        )

    def _array_geometry(self, kind: str) -> ArrayGeometry:
        fin, pattern, (x, y, z) = self.member, self.pattern, self.plate
        height, size = fin.outline.length, fin.mean_size
        at = (np.arange(200) + 0.5) / 200 * height
        flanks = height * sum(float(perimeter.mean()) for perimeter in fin.perimeters(at).values())
        added = flanks + float(fin.section_area(np.array([height]))[0]) - fin.root_area
        breadth, bare = size if kind == "pins" else fin.breadth, y * z + 2 * x * (y + z)
        return ArrayGeometry(
            kind, size, height, breadth, pattern.count, pattern.pitch, added, bare, self.plate, fin.is_round
        )
