"""Iterating the conditions that depend on the answer.

A correlation's h depends on the wall temperature; a forced stream warms as it crosses an array; and
a powered tube wall finds the temperature at which it sheds its power. Each round solves the heat
balance with these frozen. Anderson mixing brings the rounds to agreement.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem3d.air.convection import Convection, Model
from fem3d.air.stream import NOT_WARMED, Samples, Stream, Warming
from fem3d.aliases import Floats, Ints
from fem3d.case.conditions import COMPUTED
from fem3d.case.loads import source_boundary
from fem3d.case.shapes.shape import FinnedShape
from fem3d.errors import SolveError
from fem3d.fem.laws import Interior, Law, Spot
from fem3d.fem.newton import Exchange, Newton, Responses, Solution
from fem3d.fem.system import System
from fem3d.linalg.mixing import Anderson
from fem3d.problem.problem import Problem, isothermal_excess, require_above_absolute_zero

MAX_ROUNDS = 80  # only ends a search that is not converging
MAX_ROUGH_ROUNDS = 25  # after which the careful way is taken
ROUGH_STEP = 0.03  # the accuracy of each Newton step in those. The state moves by about as much from round to round.
AGREEMENT = 1e-9  # between rounds, as a share of the largest excess: far below any mesh's error
STREAM_AGREEMENT = 1e-4  # as a share of the tolerance. A stream takes a round for each digit, so it gets fewer.

State = dict[str, Floats]  # "natural", "forced": mean wall excess. "stream": a Warming. "source": tube wall.


@dataclass(frozen=True)
class CoupledSolution:
    """A converged answer on one mesh. `source_excess` is that behind the contact resistance.

    `ideal` is what each boundary would lose if it were at that excess and the fluid did not warm.
    `reach` is the range of the section coordinate on each boundary that has an h table.
    `wetted` is the lowest and highest excess on the boundaries that convect, if any do.
    `jumps` is the area and the mean jump of each joint. For the sources in their order, `peaks` is
    the highest excess under each, and `coupling` what a watt more in each does.
    """

    theta: Floats
    exchanges: dict[str, Exchange]
    imbalance: float
    source_excess: float
    laws: dict[str, Law]
    ideal: dict[str, float]
    reach: dict[str, tuple[float, float]]
    convection: dict[str, Convection]
    state: State
    wetted: tuple[float, float] | None = None
    interior: Interior = field(default_factory=Interior)
    generated: float = 0.0
    jumps: dict[str, tuple[float, float]] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)
    coupling: Responses | None = None

    @property
    def heat_rate(self) -> float:
        """What enters at the base; with no base, at the sources."""
        inlets = ["base"] if self.exchanges["base"].area else self.peaks
        return 0.0 - sum(self.exchanges[name].heat_rate for name in inlets)


def wetted_nodes(system: System, laws: Mapping[str, Law]) -> Ints:
    """The nodes of the boundaries that convect. The base's h is a contact's, not a fluid's."""
    wet = np.zeros(system.size, bool)
    for name, law in laws.items():
        if name != "base" and law.h and system.surfaces.get(name):
            wet[system.nodes(name)] = True
    return np.flatnonzero(wet)


def solve_problem(
    problem: Problem,
    system: System,
    start: CoupledSolution | None = None,
    guess: Floats | None = None,
    agreement: float = AGREEMENT,
    with_coupling: bool = False,
    slack: float = 0.0,
    near: Newton | None = None,
) -> CoupledSolution:
    """Solve on a system. `start` is a solution on another system, and `guess` a field on this one.

    With `slack`, a share of the excess, the equations are solved only so far. `near` is as in `ConvectionIteration`.
    """
    if problem.case.transient:
        problem.require_steady()
    iteration = ConvectionIteration(problem, system, near)
    if (
        slack
        and start
        and not iteration.outside
        and (found := iteration.run_roughly(start, slack, with_coupling, guess))
    ):
        return found
    return iteration.run(start, guess, agreement, with_coupling)


@dataclass
class ConvectionIteration:
    """A problem on one system: the laws that follow from a state, and the state that follows from a field."""

    problem: Problem
    system: System
    near: Newton | None = None  # that of a problem with the same interior, whose factorisation may serve

    def __post_init__(self) -> None:
        self.outside = self.problem.case.geometry.outside_areas()
        self.areas = {name: self.system.area(name) for name in (*self.problem.conditions, *self.problem.sources)}
        self.areas |= self.outside
        self.fixed = self.problem.laws(self.areas)
        self.base_area = self.system.area("base") + sum(self.outside.values())
        self.power = self.problem.power(self.base_area)
        self.modes = {name: mode for name, mode in self.problem.modes.items() if self.areas[name]}
        self.newton = self.near or Newton(self.system, self.problem.interior(self.system))

    @cached_property
    def model(self) -> Model:
        shape = self.problem.case.geometry
        assert isinstance(shape, FinnedShape)  # a case refuses correlations for any other
        return Model(shape, self.problem.case.ambient, self.problem.h_factor)

    def _wetted(self, mode: str) -> list[str]:
        return [name for name, own in self.modes.items() if own == mode]

    def _mean(self, mode: str, values: Mapping[str, float]) -> float:
        names = self._wetted(mode)
        return float(np.average([values[name] for name in names], weights=[self.areas[name] for name in names]))

    def _inlet(self, mode: str) -> float:
        return self._mean(mode, {name: law.fluid_at(Spot()) for name, law in self.fixed.items()})

    def _first_state(self) -> State:
        base = self.problem.case.base.temperature
        # Only a first guess, in kelvin: a usual rise for a powered part, and not zero, where natural h vanishes.
        put_in = self.newton.generated() + sum(source.power for source in self.problem.case.source.values())
        wall = 20.0 * np.sign((self.power or 0.0) + put_in or 1.0) if base is None else base - self.problem.datum
        wall = wall or 20.0 * np.sign(put_in)
        state = {mode: np.array([wall]) for mode in set(self.modes.values())}
        if "forced" in state and self.model.flow.frontal_area:
            state["stream"] = NOT_WARMED.to_array()
        if self.outside and self.power is not None:
            state["source"] = np.array([wall])
        return state

    def _laws(self, state: State) -> tuple[dict[str, Law], dict[str, Convection]]:
        laws, found, datum = dict(self.fixed), {}, self.problem.datum
        warming = Warming.from_array(state["stream"]) if "stream" in state else NOT_WARMED
        for mode in sorted(set(self.modes.values())):
            wall, inlet = float(datum + state[mode][0]), float(datum + self._inlet(mode))
            if mode == "natural":
                found[mode] = self.model.natural(wall, inlet)
            else:
                found[mode] = self.model.forced(wall, inlet + warming.mean, inlet, warming.even_flux)
            stream = self._stream(found[mode])
            for name in self._wetted(mode):
                # A vanishing h would leave a powered part with no way to cool in this round.
                still = replace(laws[name], h=max(found[mode].h, 1e-6))
                laws[name] = stream.law(name, laws[name], warming) if stream else still
        return laws, found

    def _held_source(self, state: State) -> float | None:
        """The excess behind the base, unless the base is given a flux."""
        temperature = self.problem.case.base.temperature
        if temperature is None:
            return float(state["source"][0]) if "source" in state else None
        return float(temperature - self.problem.datum)

    def _base_law(self, state: State) -> Law:
        if (source := self._held_source(state)) is not None:
            return self.problem.held_base(source)
        return Law(flux=(self.power or 0.0) / (self.base_area or 1.0))

    def _shift(self, state: State, laws: Mapping[str, Law]) -> float:
        """An excess near the base's."""
        if (source := self._held_source(state)) is not None:
            return source
        x = float(np.mean(next(own[0] for own in self.system.surfaces.values() if own).along))
        return isothermal_excess(laws, self.areas, (self.power or 0.0) + self.newton.generated(), x)

    def _with_outside(self, solution: Solution, laws: Mapping[str, Law], source: float) -> dict[str, Exchange]:
        """Add the boundaries that are fed straight from the source. They count as part of the base."""
        exchanges = dict(solution.exchanges)
        spot = Spot(0.0, self._outside_z) if self.outside else Spot()
        for name, area in self.outside.items():
            convected = area * float(np.mean(laws[name].convected(spot, source)))
            radiated = area * float(laws[name].radiated(source))
            exchanges[name] = Exchange(area, convected + radiated, source, convected, radiated)
            base = exchanges["base"]
            exchanges["base"] = replace(base, area=base.area + area, heat_rate=base.heat_rate - convected - radiated)
        return exchanges

    @cached_property
    def _outside_z(self) -> Floats:
        """Where the bare tubes lie along the flow: where the fins' bores do."""
        return np.concatenate([surface.z.ravel() for surface in self.system.surfaces["base"]])

    def _stream(self, found: Convection) -> Stream | None:
        if found.forcing is None:
            return None
        return Stream(self.model.flow, found, found.forcing, self._inlet("forced"), self._places)

    def _samples(self, theta: Floats, source: float) -> Samples:
        """The wall that a forced stream wets."""
        samples = {}
        for name in self._wetted("forced"):
            samples[name] = [(s.z, s.weights, s.at_points(theta)) for s in self.system.surfaces.get(name, ())]
            if name in self.outside:
                share = np.full(len(self._outside_z), self.outside[name] / len(self._outside_z))
                samples[name] = [(self._outside_z, share, np.array(source))]
        return samples

    @cached_property
    def _places(self) -> tuple[Floats, Floats]:
        """The z and the weights of all those samples."""
        samples = [sample for own in self._samples(np.zeros(self.system.size), 0.0).values() for sample in own]
        z, weights = (np.concatenate([sample[n].ravel() for sample in samples]) for n in (0, 1))
        return z, weights

    def _inside(self, laws: Mapping[str, Law]) -> dict[str, Law]:
        """The laws of the solid's own boundaries."""
        return {"base": laws["base"]} | {name: law for name, law in laws.items() if name not in self.outside}

    def _state_of(self, theta: Floats, source: float, found: dict[str, Convection]) -> State:
        """The walls and the stream that a field gives."""
        surfaces = self.system.surfaces
        walls = {
            name: source
            if name in self.outside
            else sum(surface.integral(surface.at_points(theta)) for surface in surfaces[name]) / self.areas[name]
            for name in self.modes
        }
        state = {mode: np.array([self._mean(mode, walls)]) for mode in found}
        if "forced" in found and (stream := self._stream(found["forced"])):
            state["stream"] = stream.warming(self._samples(theta, source)).to_array()
        return state

    def _with_outlet(self, found: dict[str, Convection], exchanges: Mapping[str, Exchange]) -> dict[str, Convection]:
        if "forced" not in found or not (stream := self._stream(found["forced"])):
            return found
        heat = sum(exchanges[name].convected for name in self._wetted("forced"))
        mixed = stream.inlet + heat * (1 - (found["forced"].bypass or 0.0)) / stream.forcing.capacity
        outlet = None if self.model.ambient.duct == "open" else float(self.problem.datum + mixed)
        return found | {"forced": replace(found["forced"], outlet_temperature=outlet)}

    def _settled(
        self, theta: Floats, state: State | None, allowed: float
    ) -> tuple[dict[str, Law], dict[str, Convection], State]:
        """The laws and the convection while the solid has a given field, and their state, to `allowed` kelvin."""
        state = self._first_state() if state is None else state
        source = self._held_source(state) or 0.0
        for _ in range(MAX_ROUNDS):
            laws, found = self._laws(state)
            new = self._state_of(theta, source, found)
            if _agree(state, new, allowed):
                return laws | {"base": self._base_law(new)}, found, new
            state = new
        raise _unsettled()

    def laws_at(self, theta: Floats, state: State | None, allowed: float) -> tuple[dict[str, Law], State]:
        """The laws at one moment of a transient, and their state, which is found from an earlier one."""
        laws, _, state = self._settled(theta, state, allowed)
        return self._inside(laws), state

    def convection_at(self, theta: Floats) -> dict[str, Convection]:
        return self._settled(theta, None, AGREEMENT * float(np.abs(theta).max()))[1]

    def outside_loss(self, theta: Floats) -> float:
        """What the boundaries lose that are fed straight from the source, at one moment."""
        laws, _, state = self._settled(theta, None, AGREEMENT * float(np.abs(theta).max()))
        nothing = Solution(theta, {"base": Exchange(0.0, 0.0, 0.0)}, 0.0)
        return -self._with_outside(nothing, laws, self._held_source(state) or 0.0)["base"].heat_rate

    def run(
        self, start: CoupledSolution | None, guess: Floats | None, agreement: float, with_coupling: bool
    ) -> CoupledSolution:
        state, mixer = start.state if start else self._first_state(), Anderson()
        if "stream" in state:
            agreement = max(agreement, STREAM_AGREEMENT * self.problem.case.tolerance)
        for _ in range(MAX_ROUNDS):
            laws, found = self._laws(state)
            shift = self._shift(state, laws)
            laws["base"] = self._base_law(state)
            solution = self.newton.solve(self._inside(laws), shift, guess)
            guess, exchanges = solution.theta, self._with_outside(solution, laws, shift)
            new = self._state_of(solution.theta, shift, found)
            if "source" in state:
                slope = sum(np.mean(laws[name].slope(Spot(), shift)) * area for name, area in self.areas.items())
                surplus = (self.power or 0.0) + exchanges["base"].heat_rate
                new["source"] = state["source"] + surplus / slope
            if _agree(state, new, agreement * np.abs(solution.theta).max()):
                solved = self._solution(solution, exchanges, shift, laws, self._with_outlet(found, exchanges), state)
                return self._with_loads(solved, with_coupling)
            state = _mixed(mixer, state, new)
        raise _unsettled()

    def run_roughly(
        self, start: CoupledSolution, slack: float, with_coupling: bool, theta: Floats | None
    ) -> CoupledSolution | None:
        """A solution that may be off by `slack` of its excess, from one on a coarser mesh. None if it does not settle.

        Each round takes a single, rough Newton step, so the field and the state converge together.
        """
        state, mixer, before = start.state, Anderson(), 0.0
        is_linear = not (state or self.problem.case.nonlinear_keys())
        for _ in range(MAX_ROUGH_ROUNDS):
            laws, found = self._laws(state)
            shift = self._shift(state, laws)
            laws["base"] = self._base_law(state)
            old = theta
            theta = self.newton.improved(self._inside(laws), shift, old, slack if is_linear else ROUGH_STEP)
            moved, allowed = np.abs(theta - (shift if old is None else old)).max(), slack * np.abs(theta).max()
            if not np.isfinite(moved):
                return None
            new = self._state_of(theta, shift, found)
            left = moved * max(moved / before if before else 0.0, ROUGH_STEP)  # if the steps go on shrinking so
            if is_linear or (old is not None and left <= allowed and _agree(state, new, allowed)):
                return self._with_loads(self._balanced(theta, shift, laws, found, state), with_coupling)
            # The state is kept until the field is good enough to tell a better one.
            state = state if _agree(state, new, ROUGH_STEP * moved) else _mixed(mixer, state, new)
            before = moved
        return None

    def _balanced(
        self, theta: Floats, shift: float, laws: dict[str, Law], found: dict[str, Convection], state: State
    ) -> CoupledSolution:
        """A rough field, made to conserve heat. It reports its own walls, and not the last round's."""
        solution = self.newton.balanced(self._inside(laws), shift, theta)
        means = {name: own.mean for name, own in solution.exchanges.items()}
        walls = {mode: float(self.problem.datum + self._mean(mode, means)) for mode in found}
        found = {mode: replace(own, wall_temperature=walls[mode]) for mode, own in found.items()}
        found = self._with_outlet(found, solution.exchanges)
        return self._solution(solution, dict(solution.exchanges), shift, laws, found, state)

    def _with_loads(self, solved: CoupledSolution, with_coupling: bool) -> CoupledSolution:
        """With the readings of the sources, the joints and the heat made inside."""
        system, theta, names = self.system, solved.theta, self.problem.sources
        # The 1D model has no samples, since each of its sources is at one temperature.
        peaks = {n: (system.samples[n] @ theta).max() if system.samples else solved.exchanges[n].mean for n in names}
        return replace(
            solved,
            interior=self.newton.interior,
            generated=self.newton.generated(),
            jumps={name: (joint.area, joint.mean_jump(theta)) for name, joint in system.joints.items()},
            peaks={name: max(float(peak), solved.exchanges[name].mean) for name, peak in peaks.items()},
            coupling=self.newton.responses(self._inside(solved.laws), theta, names)
            if names and with_coupling
            else None,
        )

    def _behind_contact(self, exchanges: Mapping[str, Exchange]) -> float:
        """The excess behind a powered base. With no base it is the hottest source's, or else the underside's."""
        if exchanges["base"].area:
            return self.problem.source_excess(exchanges["base"].mean, self.power or 0.0, exchanges["base"].area)
        heater, found = self.problem.case.heater, []
        for name, own in zip(self.problem.sources, self.problem.case.source.values()):
            if heater in (name, None):
                found.append(exchanges[name].mean + own.power * own.contact(exchanges[name].area))
        return max(found or [exchange.mean for exchange in exchanges.values() if exchange.area], key=abs)

    def _solution(
        self,
        solution: Solution,
        exchanges: dict[str, Exchange],
        shift: float,
        laws: dict[str, Law],
        found: dict[str, Convection],
        state: State,
    ) -> CoupledSolution:
        heat = exchanges["base"].heat_rate if self.power is None else 0.0 - self.power
        exchanges["base"] = replace(exchanges["base"], heat_rate=heat, convected=0.0, radiated=0.0)
        source = shift
        if self.power is not None and "source" not in state:
            source = self._behind_contact(exchanges)
        excesses = {"The part": min(solution.theta.min(), shift), "The source": source}
        for name, chip in self.problem.case.source.items():
            under = exchanges[source_boundary(name)]
            excesses[f"The junction of source.{name}"] = under.mean + chip.power * chip.to_junction(under.area)
        require_above_absolute_zero(excesses, self.problem.datum, np.abs(solution.theta).max())
        if "forced" in found and self.model.fan and self.problem.h_factor == 1:
            self.model.fan.require_met(found["forced"].flow_rate or 0.0, found["forced"].pressure_drop or 0.0)
        if self.problem.air:
            found = found | {COMPUTED: self.problem.air.convection}
        ideal, reach = {}, {}
        for name, fixed in self.fixed.items():
            law = replace(laws[name], fluid=fixed.fluid)
            if callable(law.h) and self.areas[name]:
                x = self.system.surfaces[name][0].along[self.system.nodes(name)]
                reach[name] = float(x.min()), float(x.max())
            inside = sum(surface.integral(law.loss(surface, source)) for surface in self.system.surfaces.get(name, ()))
            ideal[name] = inside
            if name in self.outside:
                ideal[name] = self.outside[name] * float(np.mean(law.loss(Spot(0.0, self._outside_z), source)))
        walls = solution.theta[wetted_nodes(self.system, laws)]
        walls = np.append(walls, [source for name in self.outside if laws[name].h])
        wetted = (float(walls.min()), float(walls.max())) if len(walls) else None
        return CoupledSolution(
            solution.theta, exchanges, solution.imbalance, source, laws, ideal, reach, found, state, wetted
        )


def _mixed(mixer: Anderson, state: State, new: State) -> State:
    """The state for the next round."""
    output = mixer.next(*(np.concatenate([values[key] for key in state]) for values in (state, new)))
    mixed = dict(zip(state, np.split(output, np.cumsum([len(value) for value in state.values()])[:-1])))
    # Natural h vanishes with the wall's excess, so that may only change by a bounded factor in a round.
    if "natural" in state and (before := state["natural"][0]) * new["natural"][0] > 0:
        mixed["natural"] = before * np.clip(mixed["natural"] / before, 0.25, 4)
    return mixed


def _agree(state: State, new: State, allowed: float) -> bool:
    # The 1e-13 K is a temperature's rounding, for a part with no excess at all.
    return all(np.abs(new[key] - state[key]).max() <= allowed + 1e-13 for key in state)


def _unsettled() -> SolveError:
    return SolveError(
        f"h and the wall temperature did not converge in {MAX_ROUNDS} rounds, so there is no result. "
        "Check the power and the flow, or give h as a number."
    )
