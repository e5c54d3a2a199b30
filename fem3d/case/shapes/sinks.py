"""Arrays of fins: pin and plate-fin heat sinks, and the finned tube."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import ArrayGeometry, Flow
from fem3d.case.model import Count, Fault, Size, is_list, one_of, several, size, whole
from fem3d.case.shapes.fins import Annular, Pin, Straight, Swept
from fem3d.case.shapes.pattern import Pattern
from fem3d.case.shapes.shape import SLACK, FinnedShape, OneDView, shape_field
from fem3d.case.units import millimetres


def _pitch(value: Any, info: ValidationInfo) -> Any:
    return several(size, 2, '["6 mm", "8 mm"]')(value, info) if is_list(value) else size(value, info)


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
    @abstractmethod
    def finned_zone(self) -> Floats:
        """The corners of the box that holds the fins, (2, 3)."""

    @abstractmethod
    def radiating_faces(self) -> tuple[list[str], list[str]]:
        """The boundaries inside the finned zone, and those that lie on its envelope."""


class Sink(Array):
    """Fins on a plate that is heated from below, over `source` or all over."""

    regions: ClassVar[tuple[str, ...]] = ("plate", "pins")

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

    def face_name(self, points: Floats) -> str:
        x, slack = points[:, 0], 10 * SLACK * self.size
        if self.flat_at(x, 0):
            return "base" if (np.abs(points[:, 1:]) <= np.array(self.patch) / 2 + slack).all() else "underside"
        if self.flat_at(x, self.plate[0]):
            return "floor"
        return "rim" if x.max() < self.plate[0] + slack else self.member.face_name(points - [self.plate[0], 0, 0])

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
            crowd=self._crowd("pins" if kind == "bank" else "fins"),
        )

    def _crowd(self, kind: str) -> ArrayGeometry:
        fin, pattern, (x, y, z) = self.member, self.pattern, self.plate
        height, size = fin.outline.length, fin.mean_size
        at = (np.arange(200) + 0.5) / 200 * height
        flanks = height * sum(float(own.mean()) for own in fin.perimeters(at).values())
        added = flanks + float(fin.section_area(np.array([height]))[0]) - fin.root_area
        breadth, bare = size if kind == "pins" else fin.breadth, y * z + 2 * x * (y + z)
        return ArrayGeometry(
            kind, size, height, breadth, pattern.count, pattern.pitch, added, bare, self.plate, fin.is_round
        )


class PinArray(Sink):
    """A pin-fin heat sink."""

    shape: ClassVar[str] = "pin_array"
    noun: ClassVar[str] = "a pin array"
    boundaries: ClassVar[tuple[str, ...]] = ("side", "tip", "floor", "rim", "underside")

    count: Counts
    pitch: Annotated[float | tuple[float, float], PlainValidator(_pitch)] | None = None
    layout: Layout = "inline"
    pin: Annotated[Pin, shape_field(Pin)]

    @property
    def member(self) -> Swept:
        return self.pin

    @property
    def pattern(self) -> Pattern:
        even = Pattern.filling(self.plate[1:], self.count, self.layout == "staggered", self.pin.breadth)
        if self.pitch is None:
            return even
        return replace(even, pitch=self.pitch if isinstance(self.pitch, tuple) else (self.pitch, self.pitch))

    def flow(self) -> Flow:
        pattern = self.pattern
        if pattern.total == 1:
            return self.pin.flow()
        return replace(self._flow("bank", self.pin.mean_size), rows=self.count[1], staggered=pattern.staggered)


class PlateFin(Sink):
    """A heat sink of straight fins, side by side along y, with channels that run along z."""

    shape: ClassVar[str] = "plate_fin"
    noun: ClassVar[str] = "a plate-fin sink"
    boundaries: ClassVar[tuple[str, ...]] = (*PinArray.boundaries, "ends")

    count: Count
    pitch: Size | None = None
    fin: Annotated[Straight, shape_field(Straight, default="straight")]

    @property
    def member(self) -> Swept:
        return self.fin if self.fin.width else self.fin.model_copy(update={"width": self.plate[2]})

    @property
    def pattern(self) -> Pattern:
        pitch = self.pitch or self.plate[1] / self.count
        return Pattern(self.plate[1:], (self.count, 1), (pitch, self.plate[2]))

    def flow(self) -> Flow:
        if self.count == 1:
            return self.member.flow()
        return self._flow("channel", self.pattern.pitch[0] - self.member.mean_size)


class FinnedTube(Array):
    """Plate fins threaded on tubes that run along x. The tube wall is the base, at one temperature.

    Each fin is centred in its share of the tube length. The solid is the fins alone.
    """

    shape: ClassVar[str] = "finned_tube"
    noun: ClassVar[str] = "a finned tube"
    boundaries: ClassVar[tuple[str, ...]] = ("side", "rim", "tube")
    tip_name: ClassVar[str] = "rim"

    fin: Box
    fin_count: Count
    tubes: Counts
    layout: Layout = "inline"
    tube_diameter: Size
    tube_length: Size

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.fin_pitch <= self.fin[0] * (1 + 1e-9):
            raise Fault(
                "fin_count",
                f"= {self.fin_count} makes the fins overlap or touch: together they are "
                f"{millimetres(self.fin_count * self.fin[0])} thick, on {millimetres(self.tube_length)} of "
                "tube. Use fewer or thinner fins.",
            )
        self.pattern.check("tubes", "tubes", (self.tube_diameter,) * 2, True)
        return self

    @property
    def fin_pitch(self) -> float:
        return self.tube_length / self.fin_count

    @property
    def pattern(self) -> Pattern:
        return Pattern.filling(self.fin[1:], self.tubes, self.layout == "staggered", self.tube_diameter)

    @property
    def bounds(self) -> Floats:
        _, y, z = self.fin
        return np.array([[0, -y / 2, -z / 2], [self.tube_length, y / 2, z / 2]])

    @property
    def finned_zone(self) -> Floats:
        return self.bounds

    def _in_fin(self, x: Any, slack: float) -> Any:
        centre = (np.clip(np.floor(x / self.fin_pitch), 0, self.fin_count - 1) + 0.5) * self.fin_pitch
        return np.abs(x - centre) <= self.fin[0] / 2 + slack

    def fin_coordinate(self, points: Floats) -> Floats:
        return np.min([np.hypot(*offset.T) for offset in self.pattern.offsets(points[:, 1:])], axis=0)

    def _tube_distance(self, points: Floats) -> Floats:
        return self.fin_coordinate(points) - self.tube_diameter / 2

    def contains(self, points: Floats, slack: float = 0.0) -> Mask:
        within = (np.abs(points[:, 1:]) <= self.bounds[1, 1:] + slack).all(axis=1)
        return within & self._in_fin(points[:, 0], slack) & (self._tube_distance(points) >= -slack)

    def obstructs(self, points: Floats) -> Mask:
        return self._in_fin(points[:, 0], 0) | (self._tube_distance(points) < 0)

    def radiating_faces(self) -> tuple[list[str], list[str]]:
        return ["side", "tube"], ["rim"]

    def default_sections(self) -> tuple[float, ...]:
        """The mid-plane of the first fin: all fins are alike."""
        return (self.fin_pitch / 2,)

    def has_section(self, x: float) -> bool:
        return bool(self._in_fin(x, SLACK * self.size))

    @property
    def _face_area(self) -> float:
        return self.fin[1] * self.fin[2] - self.pattern.total * math.pi / 4 * self.tube_diameter**2

    def volumes(self) -> dict[str, float]:
        return {"solid": self.fin_count * self.fin[0] * self._face_area}

    def outside_areas(self) -> dict[str, float]:
        bare = self.tube_length - self.fin_count * self.fin[0]
        return {"tube": self.pattern.total * math.pi * self.tube_diameter * bare}

    def one_d_view(self) -> OneDView:
        """Each tube's share of a fin becomes the annular fin of equal area."""
        thickness, y, z = self.fin
        outer = math.sqrt(4 * y * z / (math.pi * self.pattern.total))
        ring = Annular(inner_diameter=self.tube_diameter, outer_diameter=outer, thickness=thickness)
        count = self.fin_count * self.pattern.total
        rim = self.fin_count * 2 * (y + z) * thickness
        return OneDView(ring, count * ring.root_area, count, ring.span[0], tip_area=rim)

    def face_name(self, points: Floats) -> str:
        if self.flat_at(points[:, 0], points[0, 0]):
            return "side"
        return "rim" if any(self.flat_at(points[:, axis], points[0, axis]) for axis in (1, 2)) else "base"

    def flow(self) -> Flow:
        thickness, y, z = self.fin
        if self.fin_count == 1:
            return Flow("plate", thickness, self.fin, normal="x")
        gap, pattern, diameter = self.fin_pitch - thickness, self.pattern, self.tube_diameter
        tubes = Flow(
            "bank",
            diameter,
            (gap, y, z),
            open_share=pattern.open_share(diameter),
            rows=self.tubes[1],
            staggered=pattern.staggered,
            pitch=pattern.pitch,
        )
        girth = pattern.total * math.pi * diameter
        added = 2 * self._face_area + thickness * (2 * (y + z) - girth)
        spacing = (self.fin_count, 1), (self.fin_pitch, z)
        return Flow(
            "channel",
            gap,
            (self.tube_length, y, z),
            normal="x",
            frontal_area=self.tube_length * y,
            open_share=gap / self.fin_pitch,
            columns=self.fin_count,
            tubes=tubes,
            crowd=ArrayGeometry("stack", thickness, y, z, *spacing, added, girth * self.tube_length),
        )
