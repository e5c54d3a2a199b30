"""A problem's boundaries on one system: the laws that follow from a state, and the state that follows from a field."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.air.setups.setup import Cooling
from fem3d.air.wall import WettedWall
from fem3d.aliases import Floats
from fem3d.fem.laws import Law, Place, Spot
from fem3d.fem.newton import Exchange
from fem3d.fem.system import System
from fem3d.problem.problem import Problem, isothermal_excess

# What the laws depend on, in kelvin: each air set-up's own state, by its word for h, and perhaps TUBE_WALL
State = dict[str, Floats]
TUBE_WALL = "tube wall"  # the excess at which powered tubes shed their power
USUAL_RISE = 20.0  # K: a first guess for a powered part, and not zero, where a buoyant flow's h vanishes


@dataclass(frozen=True)
class FrozenLaws:
    """Every boundary's law in one `state`. `source` is the excess behind the base, unless that is given a flux."""

    state: State
    laws: dict[str, Law]
    coolings: dict[str, Cooling]
    source: float | None


class Boundaries:
    """`outside` has the areas of those that are no face of the solid, such as bare tubes. The source feeds them."""

    def __init__(self, problem: Problem, system: System) -> None:
        self.problem, self.system = problem, system
        self.outside = problem.case.geometry.outside_areas()
        self.areas = {name: system.area(name) for name in (*problem.conditions, *problem.sources)} | self.outside
        self.fixed = problem.laws(self.areas)
        self.base_area = system.area("base") + sum(self.outside.values())
        self.power = problem.power(self.base_area)
        wetted: dict[str, list[str]] = {}
        for name, h in problem.modelled.items():
            if self.areas[name]:
                wetted.setdefault(h, []).append(name)
        self.walls = {h: self._wall(wetted[h]) for h in sorted(wetted)}

    @cached_property
    def _tubes(self) -> Spot:
        """The bare tubes lie where the fins' bores do."""
        bores = self.system.surfaces["base"]
        return Spot(0.0, [np.concatenate([bore.coordinate(axis).ravel() for bore in bores]) for axis in range(3)])

    def quadrature(self, name: str) -> list[tuple[Place, Floats]]:
        """The points of a boundary and their areas, piece by piece."""
        if name in self.outside:
            count = len(self._tubes.coordinate(0))
            return [(self._tubes, np.full(count, self.outside[name] / count))]
        return [(surface, surface.weights) for surface in self.system.surfaces.get(name, ())]

    def _wall(self, names: list[str]) -> WettedWall:
        pieces = [(name, *piece) for name in names for piece in self.quadrature(name)]
        return WettedWall({name: self.fixed[name] for name in names}, self.problem.datum, pieces)

    def wall_excess(self, wall: WettedWall, theta: Floats, source: float | None) -> Floats:
        """A field at a wall's points."""
        values: list[Floats] = []
        for name in wall.laws:
            if name in self.outside:
                values.append(np.full(len(self._tubes.coordinate(0)), source))
            else:
                values += [surface.at_points(theta).ravel() for surface in self.system.surfaces[name]]
        return np.concatenate(values)

    def first_state(self, generated: float) -> State:
        """A guess, for a part in which some heat is `generated`."""
        problem, base = self.problem, self.problem.case.base.temperature
        put_in = generated + sum(source.power for source in problem.case.source.values())
        excess = USUAL_RISE * np.sign((self.power or 0.0) + put_in or 1.0) if base is None else base - problem.datum
        excess = excess or USUAL_RISE * np.sign(put_in)
        state = {h: problem.setups[h].first_state(excess) for h in self.walls}
        return state | {TUBE_WALL: np.array([excess])} if self.outside and self.power is not None else state

    def frozen(self, state: State) -> FrozenLaws:
        problem, held = self.problem, self.problem.case.base.temperature
        source = float(state[TUBE_WALL][0]) if TUBE_WALL in state else None
        source = source if held is None else float(held - problem.datum)
        flux = (self.power or 0.0) / (self.base_area or 1.0)
        laws = self.fixed | {"base": Law(flux=flux) if source is None else problem.held_base(source)}
        coolings = {h: problem.setups[h].cooling(wall, state[h]) for h, wall in self.walls.items()}
        for cooling in coolings.values():
            laws |= cooling.laws
        return FrozenLaws(state, laws, coolings, source)

    def state_of(self, frozen: FrozenLaws, theta: Floats, exchanges: Mapping[str, Exchange] | None) -> State:
        """The state that a field gives. A powered tube wall also needs what crosses the solid's boundaries."""
        state = dict(frozen.state)
        for h, wall in self.walls.items():
            excess = self.wall_excess(wall, theta, frozen.source)
            state[h] = self.problem.setups[h].state_of(wall, excess, frozen.coolings[h])
        if TUBE_WALL in state and exchanges:
            # A Newton step on its heat balance, with the slope that an isothermal part would have
            slope = sum(np.mean(frozen.laws[n].slope(Spot(), frozen.source)) * area for n, area in self.areas.items())
            surplus = (self.power or 0.0) + self.with_outside(frozen, exchanges)["base"].heat_rate
            state[TUBE_WALL] = state[TUBE_WALL] + surplus / slope
        return state

    def of_solid(self, laws: Mapping[str, Law]) -> dict[str, Law]:
        """The laws of the solid's own boundaries, with the base's first."""
        return {"base": laws["base"]} | {name: law for name, law in laws.items() if name not in self.outside}

    def base_excess(self, frozen: FrozenLaws, generated: float) -> float:
        """An excess near the base's: the source's if that is held, or else that of an isothermal part."""
        if frozen.source is not None:
            return frozen.source
        x = float(np.mean(next(surfaces[0] for surfaces in self.system.surfaces.values() if surfaces).along))
        laws = {name: frozen.laws[name] for name in self.fixed}
        return isothermal_excess(laws, self.areas, (self.power or 0.0) + generated, x)

    def with_outside(self, frozen: FrozenLaws, exchanges: Mapping[str, Exchange]) -> dict[str, Exchange]:
        """The solid's exchanges, and those of the boundaries outside it. These also count as part of the base."""
        exchanges, source = dict(exchanges), frozen.source or 0.0
        for name, area in self.outside.items():
            convected = area * float(np.mean(frozen.laws[name].convected(self._tubes, source)))
            radiated = area * float(frozen.laws[name].radiated(source))
            exchanges[name] = Exchange(area, convected + radiated, source, convected, radiated)
            base = exchanges["base"]
            exchanges["base"] = replace(base, area=base.area + area, heat_rate=base.heat_rate - convected - radiated)
        return exchanges
