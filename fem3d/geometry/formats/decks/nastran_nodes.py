"""Nastran's grid points, and the coordinate systems that they are given in."""

import numpy as np

from fem3d.aliases import Floats
from fem3d.errors import InputError
from fem3d.geometry.formats.decks.frames import Frame
from fem3d.geometry.formats.decks.nastran_cards import NastranCard, real

CARDS = {"GRID", "GRDSET", *(f"CORD{n}{system}" for n in "12" for system in "RCS")}
_MAX_NESTING = 100  # of systems in systems: well within Python's stack


class Grids:
    def __init__(self) -> None:
        self.given = dict[int, tuple[int | None, float, float, float]]()  # a system, unless blank, and coordinates
        self._default, self._systems = 0, dict[int, tuple[str, tuple[float, ...]]]()
        self._frames = dict[int, Frame]()

    def add(self, card: NastranCard) -> None:
        fields = card.fields
        if card.name == "GRID":
            grid = (int(fields[1]) if fields[1] else None, real(fields[2]), real(fields[3]), real(fields[4]))
            if self.given.setdefault(int(fields[0]), grid) != grid:
                raise InputError(f"defines node {fields[0]} twice. Export it again")
        elif card.name == "GRDSET":
            self._default = int(fields[1] or 0)
        elif card.name.startswith("CORD2"):
            self._define(card.name, fields[0], (int(fields[1] or 0), *(real(fields[n]) for n in range(2, 11))))
        else:
            for number, *grids in (fields[:4], fields[4:8]):
                if number:
                    self._define(card.name, number, tuple(map(int, grids)))

    def _define(self, name: str, number: str, values: tuple[float, ...]) -> None:
        if self._systems.setdefault(int(number), (name, values)) != (name, values):
            raise InputError(f"defines coordinate system {number} twice. Export it again")

    def _basic(self, system: int | None, local: Floats, depth: int = 0) -> Floats:
        """Points in the basic system, from their coordinates in another."""
        system = self._default if system is None else system
        if not system:
            return local
        if system not in self._systems or depth > _MAX_NESTING:
            raise InputError(
                f"puts nodes in coordinate system {system}, which no CORD1 or CORD2 card ties to the basic system. "
                "Export them in the basic system"
            )
        name, values = self._systems[system]
        if system not in self._frames:
            if name.startswith("CORD2"):
                origin, on_z, in_xz = self._basic(int(values[0]), np.reshape(values[1:], (3, 3)), depth + 1)
            else:
                origin, on_z, in_xz = (self._point(int(grid), depth + 1) for grid in values)
            self._frames[system] = Frame.along(origin, on_z - origin, in_xz - origin)
        return self._frames[system].place(local, name[-1])

    def _point(self, grid: int, depth: int) -> Floats:
        if grid not in self.given:
            raise InputError(f"has a coordinate system on node {grid}, which it does not define. Export it again")
        system, *local = self.given[grid]
        return np.asarray(self._basic(system, np.array([local]), depth)[0])

    def points(self) -> Floats:
        """Every point in the basic system, in the order of `given`."""
        points = np.array([grid[1:] for grid in self.given.values()]).reshape(-1, 3)
        systems = np.array([self._default if grid[0] is None else grid[0] for grid in self.given.values()])
        for system in np.unique(systems).tolist():
            points[systems == system] = self._basic(system, points[systems == system])
        return points
