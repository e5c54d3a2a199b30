"""A computed flow, and what follows from it: the laws of any mesh's faces, and the figures to report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.convection import Convection, range_warnings
from fem3d.air.fan import Fan
from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import INLET, OPEN, OUTLET
from fem3d.air.flow.iteration import Settled
from fem3d.air.flow.outside import Outside
from fem3d.air.flow.transfer import Laws, Transfer
from fem3d.aliases import Floats
from fem3d.case.case import Case
from fem3d.case.shapes.fins import Fin
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Array
from fem3d.cells.mesh import VolumeMesh

NAME = "computed laminar, steady flow"
MODEL = 0.15  # the relative uncertainty of the model itself: about how far it is from measured sinks
DOUBTFUL = 0.3  # and where the real flow is probably not laminar and steady
TURBULENT_RA = 1e8  # on the height. A wall's layer turns turbulent at 1e9, and a plume wavers well before.
TURBULENT_CHANNEL, TURBULENT_PLATE = 2300, 5e5  # Re on twice the gap, and on the length
SHEDDING = 200  # Re on a pin's diameter, from which its unsteady wake carries much of the heat


@dataclass(frozen=True)
class ComputedAir:
    """The flow on a `fine` grid and a `coarse` one. `gap` is the part's narrow gap."""

    case: Case
    part: Outside
    names: list[str]
    domain: Domain
    coarse: Settled
    fine: Settled
    gap: float
    least_h: float
    fan: Fan | None = None

    def transfer(self, part: Outside) -> Transfer:
        return Transfer.of(part, self.names, self.fine.grid, self.domain, self.fine.heated)

    def laws_on(self, mesh: VolumeMesh) -> Laws:
        fine, transfer = self.fine, self.transfer(Outside.of(self.case.geometry, mesh))
        return transfer.laws(fine.flux, fine.wall, fine.heat, self.names, self.least_h)

    @cached_property
    def _wet_area(self) -> float:
        return float(self.part.areas @ self.transfer(self.part).wet)

    def _mean_wall(self, flow: Settled) -> float:
        return float(np.average(flow.wall, weights=flow.grid.areas(flow.grid.wall) * flow.heated))

    def _mean_h(self, flow: Settled) -> float:
        """On the true wetted area, and the mean wall's excess over the ambient."""
        wall = self._mean_wall(flow)
        return flow.heat / (self._wet_area * wall) if wall else self.least_h

    @property
    def h(self) -> float:
        return self._mean_h(self.fine)

    @cached_property
    def boundary_h(self) -> dict[str, float]:
        """Each boundary's mean h, for the 1D model. That of one which the fluid does not reach is zero."""
        part, fine, transfer = self.part, self.fine, self.transfer(self.part)
        flux, excess = transfer.on_triangles(fine.flux, fine.wall, fine.heat)
        means = dict.fromkeys(self.names, 0.0 if fine.heat else self.least_h)
        for name in self.names:
            areas = part.areas * (part.names == name)[part.faces]
            if moment := excess @ areas:
                means[name] = float(max(flux @ areas / moment, 0) * (transfer.wet @ areas) / areas.sum())
        return means

    @property
    def uncertainty(self) -> dict[str, float]:
        """The relative uncertainties of h, which are independent."""
        grid = abs(self._mean_h(self.coarse) / self.h - 1)
        return {"grid": grid, "wavering": self.fine.wavering, "model": DOUBTFUL if any(self._doubts()) else MODEL}

    @property
    def _height(self) -> float:
        return float(self.part.extent[np.argmax(np.abs(self.domain.gravity))])

    def _rayleigh(self, length: float) -> float:
        return self.fine.fluid.grashof(self._mean_wall(self.fine), length) * self.fine.fluid.prandtl

    def _doubts(self) -> Iterator[str]:
        """Each reason to doubt that the flow is laminar and steady."""
        shape, viscosity = self.case.geometry, self.fine.fluid.viscosity
        if (rayleigh := self._rayleigh(self._height)) > TURBULENT_RA:
            yield f"Ra = {rayleigh:.2g} on the height"
        if not self.domain.speed:
            return
        is_pin = isinstance(shape, FinnedShape) and shape.flow().kind in ("pin", "bank")
        speed = max(self.domain.speed, self._between_fins()[1])
        if is_pin and (reynolds := speed * self.domain.length / viscosity) > SHEDDING:
            yield f"Re = {reynolds:,.0f} on a pin, which then sheds vortices"
        if not is_pin and np.isfinite(self.gap) and (reynolds := speed * 2 * self.gap / viscosity) > TURBULENT_CHANNEL:
            yield f"Re = {reynolds:,.0f} on twice the gap"
        if (reynolds := speed * self.part.extent[self.domain.axis] / viscosity) > TURBULENT_PLATE:
            yield f"Re = {reynolds:.2g} on the length"

    def _layer(self, at: float, values: Floats) -> tuple[Floats, Floats, Floats]:
        """In a layer of cells across the stream: some values, the fluid's areas, and those within the fins' outline."""
        grid, shape, along = self.fine.grid, self.case.geometry, self.domain.axis
        index, across = int(grid.locate(np.full((1, 3), at))[along][0]), [axis for axis in range(3) if axis != along]
        low, high = shape.finned_zone if isinstance(shape, Array) else self.part.bounds
        cells = np.outer(*(np.diff(grid.lines[axis]) for axis in across))
        areas = self.domain.copies * cells * grid.fluid.take(index, along)
        within = np.outer(*((grid.middles[axis] > low[axis]) & (grid.middles[axis] < high[axis]) for axis in across))
        return grid.spread(values).take(index, along), areas, areas * within

    def _between_fins(self) -> tuple[float, float]:
        """The share of the flow that is between the fins halfway along them, and its mean speed there."""
        onward = self.fine.fields.velocity @ self.domain.velocity / self.domain.speed
        speed, areas, within = self._layer(self.part.middle[self.domain.axis], onward)
        through = float((speed * within).sum())
        whole = float((speed * areas).sum()) if self.domain.is_ducted else self._flow_rate
        return through / whole, through / (within.sum() or 1.0)

    def _in_turn(self, box: Floats) -> Floats:
        """The two ends of a box, in the order in which the stream meets them."""
        return box[:: int(np.sign(self.domain.velocity.sum())), self.domain.axis]

    @cached_property
    def _flow_rate(self) -> float:
        """Through the duct; or in a free stream, toward the fins' outline."""
        _, areas, within = self._layer(self._in_turn(self.domain.box)[0], self.fine.fields.pressure)
        return self.domain.speed * float((areas if self.domain.is_ducted else within).sum())

    @cached_property
    def pressure(self) -> Floats:
        """In each fluid cell, in pascals above that of the still fluid at its height."""
        grid, fields, fluid = self.fine.grid, self.fine.fields, self.fine.fluid
        centres = np.stack(np.meshgrid(*grid.middles, indexing="ij"), axis=-1)[grid.fluid]
        lift = fluid.expansion * fields.theta * self.domain.head(centres)
        return np.asarray(fluid.density * (fields.pressure - lift))

    def _pressure_drop(self) -> float:
        """From a duct's inlet to its outlets; or in a free stream, from just before the fins to just behind them."""
        grid = self.fine.grid
        if self.domain.is_ducted:
            ends = [(self.pressure[grid.owners(f)], grid.areas(f)) for f in (grid.patches[INLET], grid.patches[OUTLET])]
        else:
            places = self._in_turn(self.part.bounds + 1e-3 * self.part.size * np.array([[-1], [1]]))
            ends = [self._layer(at, self.pressure)[::2] for at in places]
        before, after = (np.average(pressures, weights=areas) for pressures, areas in ends)
        return float(before - after)

    def carried_off(self) -> float:
        """The heat that leaves the domain with the fluid, from the cells along its sides."""
        grid, fields, fluid, total = self.fine.grid, self.fine.fields, self.fine.fluid, 0.0
        for faces in (grid.patches[name] for name in (OPEN, INLET, OUTLET) if name in grid.patches):
            cells = grid.owners(faces)
            outward = np.maximum(faces.sign * fields.velocity[cells, faces.axis], 0)
            total += float((outward * fields.theta[cells]) @ grid.areas(faces))
        return self.domain.copies * fluid.density * fluid.heat_capacity * total

    @cached_property
    def convection(self) -> Convection:
        ambient, fluid, length = self.case.ambient, self.fine.fluid, self.domain.length
        wall = ambient.temperature + self._mean_wall(self.fine)
        notes = [
            f"The computed flow is laminar and steady, but at {doubt} the real one is probably not. "
            "Its h is then likely to be higher."
            for doubt in self._doubts()
        ]
        notes += range_warnings(ambient, wall, ambient.temperature) if ambient.fluid == "air" else []
        if ambient.fluid == "water" and not self.domain.speed and min(wall, ambient.temperature) < 279.15:
            notes.append("Water is densest at 4 °C, but the computed flow takes its density as linear in temperature.")
        if self.domain.is_ducted and not isinstance(self.case.geometry, FinnedShape) and not ambient.duct:
            notes.append('With no ambient.duct, a duct hugs the part\'s bounding box. Give one, or duct = "open".')
        notes += self.fan.warnings(self._flow_rate) if self.fan else []
        report = Convection(
            NAME,
            self.h,
            self.h * length / fluid.conductivity,
            fluid.prandtl,
            length,
            (wall + ambient.temperature) / 2,
            wall,
            (wall + ambient.temperature) / 2,
            uncertainty=math.hypot(*self.uncertainty.values()),
            warnings=tuple(notes),
            flow={
                "cells": self.fine.grid.count,
                "iterations": self.fine.iterations,
                "heat_rate": self.fine.heat,
                "carried_off": self.carried_off(),
            }
            | self.uncertainty,
        )
        if not self.domain.speed:
            return replace(report, rayleigh=self._rayleigh(length))
        share, speed = self._between_fins()
        rise = self.fine.heat / (fluid.density * fluid.heat_capacity * self._flow_rate)
        return replace(
            report,
            reynolds=max(speed, self.domain.speed) * length / fluid.viscosity,
            outlet_temperature=ambient.temperature + rise if self.domain.is_ducted else None,
            pressure_drop=self._pressure_drop(),
            flow_rate=self._flow_rate,
            bypass=None if isinstance(self.case.geometry, Fin) else float(np.clip(1 - share, 0, 1)),
        )
