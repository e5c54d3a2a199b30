"""A geometry file with its unit known, and the sound mesh that it gives."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fem3d.case.shapes.file import File, unit_length
from fem3d.errors import InputError, blaming
from fem3d.geometry.contact import describe_contact, find_contact
from fem3d.geometry.faces import with_numbered_faces
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad.mesher import Sizing, Solids
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.leave_out import without
from fem3d.geometry.part import Part, Weld, part_of
from fem3d.geometry.solids import untangled


class Unjoined(NamedTuple):
    """A message about faces that touch without being joined, or that only nearly do."""

    message: str
    touching: bool


@dataclass(frozen=True)
class ScaledFile:
    """An open file, with the length of its unit in metres."""

    file: GeometryFile
    scale: float
    notes: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()

    @classmethod
    @blaming("geometry.path")
    def of(cls, shape: File) -> "ScaledFile":
        file = GeometryFile.open(Path(shape.path))
        if declared := file.declared_unit():
            notes = []
            if shape.unit and not _same_length(shape.unit, declared):
                notes = [f'{file.path.name} declares its unit as {declared}, so unit = "{shape.unit}" was not used.']
            return cls(file, 1e-3, tuple(notes), shape.leave_out or ())  # gmsh converts what is declared to millimetres
        if shape.unit is None:
            raise InputError(
                f"geometry.unit is missing, and {file.path.name} does not declare one. Add it, as in "
                'unit = "mm". `fem3d inspect` shows the size of the part.',
                key="geometry.unit",
            )
        return cls(file, unit_length(shape.unit), (), shape.leave_out or ())

    @blaming("geometry.path")
    def read(self, sizing: Sizing | None = None, may_overlap: bool = False) -> RawMesh:
        """All of the file's mesh; or a mesh of its solids, without those that are left out."""
        raw = self.file.read(self.scale, sizing, Solids(self.leave_out, may_overlap))
        return untangled(raw) if self.file.is_cad else raw

    @blaming("geometry.path")
    def _repaired(self, raw: RawMesh, weld: Weld) -> Part:
        """The part that `read` gave, without the volume groups that are left out."""
        name = self.file.path.name
        if self.file.is_cad or not self.leave_out:
            return part_of(raw, self.scale, name, weld)

        @cache
        def whole() -> Part | None:
            try:
                return part_of(raw, self.scale, name, weld)
            except InputError:  # the fault is in what is left out
                return None

        if raw.open_ended:
            part_of(raw, self.scale, name)  # only all of a file shows whether it was cut short
        try:
            kept = without(raw, self.leave_out)
        except InputError as error:
            raise error.reworded(f"{name} {error}.") from None
        return replace(part_of(kept, self.scale, name, weld), whole=whole)

    def joined(self, raw: RawMesh) -> tuple[Part, Unjoined | None]:
        """The part that `read` gave, joined wherever its meshes match, and any contact that is left."""
        part = self._repaired(raw, "pieces")
        contact = find_contact(part)
        if contact and contact.touching and not self.file.is_cad:
            with suppress(InputError):  # a seam that cannot be closed is reported as a contact
                closed = self._repaired(raw, "seams")
                if len(closed.behind) < len(part.behind):
                    part, contact = closed, find_contact(closed)
        if not contact:
            return part, None
        message = describe_contact(part, contact, with_numbered_faces(part), self.file.is_cad)
        return part, Unjoined(f"{self.file.path.name} {message}", contact.touching)

    def sound(self, sizing: Sizing | None, raw: RawMesh) -> tuple[RawMesh, Part, Unjoined | None]:
        """As `joined`, with the mesh. If an anisotropic mesh's cells fold or seem to touch, it is made isotropic."""
        if sizing and sizing.anisotropic:
            with suppress(InputError):
                part, contact = self.joined(raw)
                if not (contact and contact.touching):
                    return raw, part, contact
            raw = self.read(replace(sizing, anisotropic=False))
        return raw, *self.joined(raw)

    def part(self, sizing: Sizing | None = None) -> Part:
        """The file's mesh, repaired; or a mesh of its solids. Faces that touch without being joined are refused."""
        sizing = sizing or Sizing(anisotropic=self.file.is_cad)
        _, part, contact = self.sound(sizing, self.read(sizing))
        if contact and contact.touching:
            raise InputError(contact.message, key="geometry.path")
        return replace(part, notes=(*part.notes, contact.message)) if contact else part


def _same_length(first: str, second: str) -> bool:
    try:
        return math.isclose(unit_length(first), unit_length(second))
    except ValueError:
        return False
