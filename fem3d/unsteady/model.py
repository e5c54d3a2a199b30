"""Model order reduction of C θ′ + A θ = load(t), by Galerkin projection on a few modes.

    θ(t) = start + Σ lift_i w_i(t) + Σ mode_m (b_m(t) − Σ lag_im w_i(t)),      b′ + rate × b = drive(t)

Input 0 is the loads at their first values, and each other is one key of the schedule. A Dirichlet lift carries an
input's held temperatures into the solid. With the lags taken off, b is the heat that a mode holds, and so never jumps.
All the physics comes from the steady residual, so a transient has no laws of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.case.case import Case
from fem3d.case.loads import STEADY
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.laws import Law
from fem3d.fem.modal import Dynamics, ModalBasis, Modes, Step
from fem3d.fem.system import System
from fem3d.fem.tangent import Tangent
from fem3d.problem.boundaries import State
from fem3d.problem.iteration import ConvectionIteration, solve_problem
from fem3d.problem.problem import Problem
from fem3d.problem.solution import CoupledSolution
from fem3d.unsteady.schedule import Schedule

WARM = 30.0  # K above the start, where a nonlinear case is first linearised: natural h has no slope at no excess
LIFT = 1e-8  # the accuracy of a lift
HELD = 5  # times as accurate must the basis be for the heat through a held face as for temperatures
SETTLED = 0.01  # between the rounds of a modelled h, as a share of the tolerance


def capacities(problem: Problem, regions: list[str]) -> dict[str, float]:
    """Each region's ρc."""
    found = {}
    for name in regions:
        material = problem.case.material_of(name)
        if not (material.density and material.specific_heat):
            region = problem.case.region.get(name)
            table = f"region.{name}" if region and region.conductivity else "material"
            key, example = ("specific_heat", "900 J/(kg K)") if material.density else ("density", "2700 kg/m^3")
            raise InputError(
                f'{table}.{key} is missing, and a transient needs it. Give it, as in "{example}".', key=f"{table}.{key}"
            )
        found[name] = material.density * material.specific_heat
    return found


@dataclass
class ModalModel:
    """`problem` has the case's own loads, which the `schedule` replaces from time 0."""

    problem: Problem
    mesh: VolumeMesh
    system: System
    schedule: Schedule
    _state: State | None = None

    def __post_init__(self) -> None:
        self.iteration = lru_cache(maxsize=4)(self._iteration)
        self.changing = np.flatnonzero(self.schedule.farthest != self.schedule.first[0])

    def _iteration(self, values: tuple[float, ...]) -> ConvectionIteration:
        """The problem while the schedule's keys have some values."""
        case = self.problem.case.replace(dict(zip(self.schedule.keys, values))) if values else self.problem.case
        return ConvectionIteration(replace(self.problem.with_case(case), fixed_datum=self.problem.datum), self.system)

    @property
    def first_iteration(self) -> ConvectionIteration:
        """Under the first loads of the schedule."""
        return self.iteration(tuple(self.schedule.first[0].tolist()))

    @property
    def first_problem(self) -> Problem:
        return self.first_iteration.problem

    @property
    def heaviest_case(self) -> Case:
        """With each load at its largest."""
        values = np.vstack([self.schedule.first, self.schedule.last])
        return self.problem.case.replace(dict(zip(self.schedule.keys, values.max(axis=0).tolist())))

    @cached_property
    def least_effusivity(self) -> float:
        """√(k ρ c) of the region whose surface warms the fastest."""
        products = []
        for name, capacity in self.dynamics.capacities.items():
            material = self.problem.case.material_of(name)
            products.append(capacity * min([k for _, k in material.curve] if material.curve else material.axes))
        return float(np.sqrt(min(products)))

    def with_h_times(self, factor: float) -> "ModalModel":
        """The same model and basis, with every modelled h scaled."""
        other = ModalModel(replace(self.problem, h_factor=factor), self.mesh, self.system, self.schedule)
        vars(other).update(dynamics=self.dynamics, longest=self.longest, inputs=self.inputs)
        return other

    def laws(self, theta: Floats, values: Floats) -> tuple[ConvectionIteration, dict[str, Law]]:
        iteration = self.iteration(tuple(values.tolist()))
        laws, self._state = iteration.laws_at(theta, self._state, SETTLED * self.problem.case.tolerance)
        return iteration, laws

    def residual(self, theta: Floats, values: Floats) -> Floats:
        """The heat that each node loses."""
        iteration, laws = self.laws(theta, values)
        return iteration.newton.residual(laws, theta)

    @cached_property
    def is_linear(self) -> bool:
        return self.schedule.is_linear and not self.problem.case.nonlinear_keys()

    @cached_property
    def has_steady_state(self) -> bool:
        problem = self.iteration(tuple(self.schedule.mean.tolist())).problem
        return problem.case.loses_heat(problem.conditions)

    @property
    def starts_steady(self) -> bool:
        settings = self.problem.case.transient
        return bool(settings and settings.initial == STEADY and not self.schedule.repeats)

    @cached_property
    def _steady(self) -> CoupledSolution:
        return solve_problem(self.problem, self.system)

    @property
    def heat_before(self) -> float:
        return self._steady.heat_rate if self.starts_steady else 0.0

    @cached_property
    def start(self) -> Floats:
        """The field before time 0. For a repeating load it is only one to measure from: that of the mean load."""
        if self.schedule.repeats:
            return solve_problem(self.iteration(tuple(self.schedule.mean.tolist())).problem, self.system).theta
        if self.starts_steady:
            return self._steady.theta
        initial = self.problem.case.transient.initial if self.problem.case.transient else None
        return np.full(self.system.size, float(initial) - self.problem.datum if initial is not None else 0.0)

    def tangent(self, theta: Floats, values: Floats) -> Tangent:
        iteration, laws = self.laws(theta, values)
        return Tangent.at(self.system, iteration.newton.interior, laws, theta, iteration.newton.free(laws))

    @cached_property
    def dynamics(self) -> Dynamics:
        is_cold = not self.is_linear and np.abs(self.start).max() < WARM
        tangent = self.tangent(self.start + WARM * is_cold, self.schedule.mean)
        by_region = capacities(self.problem, list(self.system.conduction))
        return Dynamics(replace(tangent, ratios=tangent.means[0]), by_region, self.schedule.until)

    @cached_property
    def basis(self) -> ModalBasis:
        return ModalBasis(self.dynamics)

    def lifted(self, held: Floats) -> Floats:
        """The steady field that has these values where it is held."""
        tangent = self.dynamics.tangent
        return held + tangent.solve(-tangent.product(held), self.dynamics.inverse(0.0), LIFT)

    @cached_property
    def base_lift(self) -> Floats:
        held = np.zeros(self.system.size)
        held[self.system.nodes("base")] = 1
        return self.lifted(held)

    @cached_property
    def inputs(self) -> tuple[Floats, dict[int, Floats]]:
        """Each input's load on every node, and the lift of each that changes a held temperature."""
        schedule, loads, helds = self.schedule, [], []
        for column in (None, *self.changing):
            values = np.where(np.arange(len(schedule.keys)) == column, schedule.farthest, schedule.first[0])
            iteration, laws = self.laws(self.start, values)
            loads.append(-iteration.newton.residual(laws, self.start))
            helds.append((iteration.newton.held(laws) - self.start) * ~self.dynamics.tangent.free)
        changes = [helds[0], *(held - helds[0] for held in helds[1:])]
        lifts = {n: self.lifted(held) for n, held in enumerate(changes) if np.abs(held).max() > 1e-12}
        return np.array([loads[0], *(load - loads[0] for load in loads[1:])]), lifts

    def amounts(self, values: Floats, is_rate: bool = False) -> Floats:
        """Each input's w, (times, inputs), from the keys' values; or its rate of change, from theirs."""
        first = self.schedule.first[0, self.changing]
        shares = (values[:, self.changing] - first * (not is_rate)) / (self.schedule.farthest[self.changing] - first)
        return np.column_stack([np.full(len(values), float(not is_rate)), shares])

    def steps(self, shortest: float, goal: float) -> list[Step]:
        """What the basis must hold for the inputs."""
        (loads, lifts), free = self.inputs, self.dynamics.tangent.free
        if not free[self.system.nodes("base")].all():
            _ = self.base_lift  # while the steady inverse is at hand
        # A steady start leaves input 0 with only the solver's noise.
        moving = [n for n, load in enumerate(loads) if n or n in lifts or not self._stays(load * free)]
        ages, scale = (self.longest, min(shortest, self.longest)), float(np.abs(self.start).max())
        lasted = self.schedule.briefest(np.zeros(0))
        goal /= HELD if lifts else 1
        return [Step(loads[n] * free, lifts.get(n), *ages, goal, lasted, scale) for n in moving]

    def _stays(self, load: Floats) -> bool:
        if not self.starts_steady:
            return not load.any()
        return self.first_problem.case == self.problem.case

    @cached_property
    def settling(self) -> float:
        """About how long the part takes to settle."""
        dynamics, everywhere = self.dynamics, 1.0 * self.dynamics.tangent.free
        return 3 * float(dynamics.inverse(0.0).precondition(dynamics.stored(everywhere) * everywhere).max())

    @cached_property
    def longest(self) -> float:
        """The longest age that matters."""
        if not self.has_steady_state:
            return self.schedule.until
        return self.settling if self.schedule.repeats else min(self.schedule.until, self.settling)


@dataclass(frozen=True)
class ModalFields:
    """The fields of which θ is a sum at any time, for the basis as it now stands."""

    model: ModalModel
    modes: Modes
    lifted: Ints
    lifts: Floats
    lags: Floats  # (inputs, modes)

    @classmethod
    def of(cls, model: ModalModel) -> "ModalFields":
        (loads, lifts), modes = model.inputs, model.basis.modes
        lags = np.zeros((len(loads), len(modes.rates)))
        for n, lift in lifts.items():
            lags[n] = modes.loads(model.dynamics.stored(lift))
        fields = np.reshape(list(lifts.values()), (-1, model.system.size))
        return cls(model, modes, np.array(list(lifts), int), fields, lags)

    def change(self, held_heat: Floats, amounts: Floats) -> Floats:
        """θ less the start, from b and w; or θ′, from their rates."""
        found = self.modes.field(held_heat - amounts @ self.lags)
        return found + amounts[..., self.lifted] @ self.lifts if len(self.lifts) else found

    def reader(self, rows: Any) -> tuple[Floats, Floats, Floats]:
        """What some functionals, (rows, nodes), read of the start, of each mode's b, and of each input's w."""
        vectors = self.modes.vectors
        of_modes = (
            np.reshape([rows @ vector for vector in vectors], (len(vectors), rows.shape[0])).T @ self.modes.shapes
        )
        of_inputs = -of_modes @ self.lags.T
        for n, lift in zip(self.lifted, self.lifts):
            of_inputs[:, n] += rows @ lift
        return rows @ self.model.start, of_modes, of_inputs
