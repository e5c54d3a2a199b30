"""A geometry file with its unit known, and the sound mesh that it gives."""

import math
from dataclasses import dataclass
from pathlib import Path

from fem3d.case.file import File, unit_length
from fem3d.errors import InputError
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad import Sizing
from fem3d.geometry.part import Part, part_of
from fem3d.geometry.solids import untangled


@dataclass(frozen=True)
class ScaledFile:
    """An open file, with the length of its unit in metres."""

    file: GeometryFile
    scale: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, shape: File) -> "ScaledFile":
        file = GeometryFile.open(Path(shape.path))
        if declared := file.declared_unit():
            notes = []
            if shape.unit and not _same_length(shape.unit, declared):
                notes = [f'{file.path.name} declares its unit as {declared}, so unit = "{shape.unit}" was not used.']
            return cls(file, 1e-3, tuple(notes))  # gmsh converts what is declared to millimetres
        if shape.unit is None:
            raise InputError(
                f"geometry.unit is missing, and {file.path.name} does not declare one. Add it, as in "
                'unit = "mm". `fem3d inspect` shows the size of the part.'
            )
        return cls(file, unit_length(shape.unit))

    def part(self, sizing: Sizing | None = None) -> Part:
        """The file's mesh, repaired; or a mesh of its solids."""
        raw = self.file.read(self.scale, sizing)
        return part_of(untangled(raw) if self.file.is_cad else raw, self.scale, self.file.path.name)


def _same_length(first: str, second: str) -> bool:
    try:
        return math.isclose(unit_length(first), unit_length(second))
    except ValueError:
        return False
