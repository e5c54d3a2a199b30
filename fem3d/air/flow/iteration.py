"""Iterating the flow and the solid until they agree, first on a coarse grid and then on the fine one."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import Grid
from fem3d.air.flow.openfoam import BRISK, CAUTIOUS, DivergedError, Fields, FoamCase
from fem3d.air.flow.outside import Outside
from fem3d.air.flow.transfer import Laws, Transfer
from fem3d.aliases import Floats, Mask, Progress
from fem3d.case.conditions import Ambient
from fem3d.errors import SolveError
from fem3d.system import plain_temporary_folder
from fem3d.theory.fluids import Fluid, fluid_of

ROUND = 20  # iterations of the flow between solves of the solid. OpenFOAM's start costs about two.
MAX_ROUNDS = 40
# Residuals stall in an open plume though the heat rate settles, so it is the heat rate that is watched.
SETTLED = 0.004  # its range over three rounds, and the wall's change in one, at which to stop
WINDOW = 4  # rounds over which a wavering flow is averaged
DRIFT = 0.01  # and the most that two such means may differ by
RESTLESS = 0.035  # a wavering past this is more likely the iteration's than the plume's
UNSTEADY = 0.1  # a wavering past this is no steady flow
WALL_RELAXATION = 0.8  # in water a poor conductor would otherwise overshoot


@dataclass(frozen=True)
class Settled:
    """A flow on one grid. `flux` and `wall` are on the part's steps, and are means over the last rounds.

    `heat` is what the fluid takes from the whole part. `wavering` is its relative half range over those rounds.
    """

    grid: Grid
    fields: Fields
    fluid: Fluid
    heated: Mask
    flux: Floats
    wall: Floats
    heat: float
    wavering: float
    iterations: int


@dataclass
class Coupling:
    """`solid` gives each triangle's excess under some laws, and `excess` is the latest that it gave."""

    ambient: Ambient
    part: Outside
    names: list[str]
    domain: Domain
    solid: Callable[[Laws], Floats]
    excess: Floats
    least_h: float
    progress: Progress

    def settle(self, grid: Grid, label: str, before: Settled | None) -> Settled:
        """The flow on a grid, from rest or from that on another. One that diverges or is restless gets a slower try."""
        transfer, excess = Transfer.of(self.part, self.names, grid, self.domain), self.excess
        for relaxation in (BRISK, CAUTIOUS):
            with tempfile.TemporaryDirectory(prefix="fem3d-air-", dir=plain_temporary_folder()) as folder:
                start = _start(grid, self.domain.velocity, before)
                case = FoamCase(Path(folder), grid, transfer.heated, self.domain, start, relaxation)
                try:
                    flow = self._rounds(case, transfer, label)
                    if flow.wavering <= RESTLESS or relaxation is CAUTIOUS:
                        return flow
                except DivergedError as error:
                    self.excess, cause = excess, error
        raise SolveError(
            f"The flow diverged, so there is no result: {cause}. It is probably too fast or too hot to be laminar "
            'and steady. Use h = "natural", "forced" or a number.'
        )

    def _rounds(self, case: FoamCase, transfer: Transfer, label: str) -> Settled:
        grid, areas = case.grid, self.domain.copies * case.grid.areas(case.grid.wall) * transfer.heated
        if not areas.any():
            raise SolveError('The fluid reaches none of the faces that have h = "computed". Check the duct.')
        wall, fluxes, walls, changes = self.excess[transfer.behind], list[Floats](), list[Floats](), list[float]()
        for _ in range(MAX_ROUNDS):
            fluid = fluid_of(self.ambient, self.ambient.temperature + np.average(wall, weights=areas) / 2)
            fields = case.advance(ROUND, wall, fluid)
            fluxes.append(case.wall_flux(wall, fluid))
            walls.append(wall)
            hottest, heat = np.abs(walls).max(), float(fluxes[-1] @ areas)
            if np.abs(fields.theta).max() > 3 * hottest:
                raise DivergedError("the fluid became far hotter or colder than the part")
            self.progress(
                f"air, {label} grid of {grid.count:,} cells, iteration {case.iterations}: {heat:.4g} W so far"
            )

            self.excess = self.solid(transfer.laws(fluxes[-1], wall, heat, self.names, self.least_h))
            step = self.excess[transfer.behind] - wall
            changes.append(float(np.abs(step) @ areas / (np.abs(wall) @ areas or 1.0)))
            wall = wall + WALL_RELAXATION * step

            heats = np.abs(fluxes) @ areas / (np.abs(fluxes[-1]) @ areas or 1.0)
            if window := _window(heats, changes):
                break
        else:
            window = 2 * WINDOW
            if np.ptp(heats[-window:]) > 2 * UNSTEADY:
                raise DivergedError(f"its heat rate still swings by {np.ptp(heats[-window:]):.0%}")
        flux, wall = np.mean(fluxes[-window:], axis=0), np.mean(walls[-window:], axis=0)
        wavering = float(np.ptp(heats[-max(window, 3) :]) / 2)
        return Settled(grid, fields, fluid, transfer.heated, flux, wall, float(flux @ areas), wavering, case.iterations)


def _window(heats: Floats, changes: list[float]) -> int:
    """The rounds to average if the flow has settled, or only wavers; else 0."""
    if len(heats) >= 3 and np.ptp(heats[-3:]) <= SETTLED and changes[-1] <= SETTLED:
        return 1
    last = heats[-2 * WINDOW :]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(last))))
    level = len(last) == 2 * WINDOW and abs(last[WINDOW:].mean() - last[:WINDOW].mean()) <= DRIFT
    return 2 * WINDOW if level and turns >= 2 and np.ptp(last) <= 2 * UNSTEADY else 0


def _start(grid: Grid, velocity: Floats, before: Settled | None) -> Fields:
    """The fluid at rest or in a uniform stream; or the fields of another grid, interpolated."""
    if before is None:
        return Fields(np.zeros(grid.count), np.tile(velocity, (grid.count, 1)), np.zeros(grid.count))
    from scipy.interpolate import RegularGridInterpolator
    from scipy.ndimage import distance_transform_edt

    old = before.grid
    nearest = tuple(distance_transform_edt(~old.fluid, return_distances=False, return_indices=True))
    # In the solid the velocity is zero, and the other fields are those of the nearest fluid.
    theta, pressure = (
        old.spread(values)[nearest][..., None] for values in (before.fields.theta, before.fields.pressure)
    )
    values = np.concatenate([theta, old.spread(before.fields.velocity), pressure], axis=3)
    middles = [np.clip(new, at[0], at[-1]) for new, at in zip(grid.middles, old.middles)]
    new = RegularGridInterpolator(old.middles, values)(np.stack(np.meshgrid(*middles, indexing="ij"), -1)[grid.fluid])
    return Fields(new[:, 0], new[:, 1:4], new[:, 4])
