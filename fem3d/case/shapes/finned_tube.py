"""Plate fins on a bank of tubes."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import ArrayGeometry, Flow
from fem3d.case.model import Count, Fault, Size
from fem3d.case.shapes.annular import Annular
from fem3d.case.shapes.pattern import Pattern
from fem3d.case.shapes.shape import MM, SLACK, Face, Mirrors, OneDView, Solids
from fem3d.case.shapes.sinks import Array, Box, Counts, Layout
from fem3d.case.units import millimetres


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

    @property
    def repeats(self) -> tuple[int, float]:
        return self.fin_count, self.fin_pitch

    def solid(self, geometry: Any, mirrors: Mirrors) -> dict[str, Solids]:
        (x, y, z), start = MM * np.array(self.fin), MM * (self.fin_pitch - self.fin[0]) / 2
        centres, radius = MM * self.pattern.centres().reshape(-1, 2), MM * self.tube_diameter / 2
        holes = [geometry.add_cylinder([start, *centre], [x, 0, 0], radius) for centre in centres]
        (fin,) = geometry.boolean_difference(geometry.add_box([start, -y / 2, -z / 2], [x, y, z]), holes)
        return {"solid": [fin.dim_tag]}

    def face_name(self, face: Face) -> str:
        if face.is_across("x"):
            return "side"
        return "rim" if face.is_across("y") or face.is_across("z") else "base"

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
            array=ArrayGeometry("stack", thickness, y, z, *spacing, added, girth * self.tube_length),
        )
