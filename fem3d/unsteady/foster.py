"""The thermal impedance of each source, and the few Foster terms that follow it.

A watt that is switched on at a source raises its mean by Z(t) = Σ R (1 − exp(−t/τ)), with one term for each mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem3d.aliases import Floats
from fem3d.fem.modal import ModalBasis, Step, phi
from fem3d.unsteady.model import ModalModel

EARLIEST = 0.01  # s, from which the terms are good to ACCURACY
ACCURACY = 0.01
MERGING = 0.25 * ACCURACY  # what having fewer terms may cost
BASIS = 0.1 * ACCURACY  # what the basis may
FIT_STEPS = 8
MESH = ACCURACY - MERGING - BASIS


@dataclass(frozen=True)
class Foster:
    """Terms in rising order of their time constants."""

    resistances: Floats
    time_constants: Floats

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(-np.expm1(-times[:, None] / self.time_constants) @ self.resistances)

    @cached_property
    def times(self) -> Floats:
        """Ten to a decade, from the earliest until it has settled."""
        decades = max(np.log10(10 * self.time_constants[-1] / EARLIEST), 1)
        return np.asarray(EARLIEST * 10 ** (np.arange(np.ceil(10 * decades) + 1) / 10))

    @cached_property
    def curve(self) -> Floats:
        return self(self.times)

    def distance(self, other: "Foster") -> float:
        return float(np.abs(other(self.times) / self.curve - 1).max())

    def _merged(self, truth: "Foster") -> "Foster":
        """With one term fewer: the two neighbours are merged whose loss moves the curve least from the `truth`."""
        times, resistances, logs = truth.times[:, None], self.resistances, np.log(self.time_constants)
        terms, sums = -np.expm1(-times / np.exp(logs)) * resistances, resistances[1:] + resistances[:-1]
        means = ((resistances * logs)[1:] + (resistances * logs)[:-1]) / sums
        curves = terms.sum(axis=1)[:, None] - terms[:, 1:] - terms[:, :-1] - np.expm1(-times / np.exp(means)) * sums
        n = int(np.abs(curves / truth.curve[:, None] - 1).max(axis=0).argmin())
        return Foster(
            *(np.r_[old[:n], new[n], old[n + 2 :]] for old, new in ((resistances, sums), (np.exp(logs), np.exp(means))))
        )

    def _fitted(self, truth: "Foster") -> "Foster":
        """Moved toward the `truth` by a few Gauss-Newton steps on the logarithms, and scaled to its sum."""
        logs = np.log([self.resistances, self.time_constants])
        for _ in range(FIT_STEPS):
            resistances, ratios = np.exp(logs[0]) / truth.curve[:, None], truth.times[:, None] / np.exp(logs[1])
            terms = -np.expm1(-ratios) * resistances
            jacobian = np.hstack([terms, -ratios * np.exp(-ratios) * resistances])
            step = np.linalg.lstsq(jacobian, 1 - terms.sum(axis=1), rcond=1e-4)[0]
            logs += step.reshape(2, -1) / max(2 * np.abs(step).max(), 1)
        resistances, constants = np.exp(logs[:, np.argsort(logs[1])])
        return Foster(resistances * truth.resistances.sum() / resistances.sum(), constants)

    @cached_property
    def shortened(self) -> "Foster":
        """The fewest terms found that still follow the curve, with the same sum."""
        best = self
        while len(best.resistances) > 1:
            fewer = best._merged(self)
            fewer = fewer._fitted(self) if self.distance(fewer) > MERGING else fewer
            if self.distance(fewer) > MERGING:
                break
            best = fewer
        return best


def heated_boundaries(model: ModalModel) -> dict[str, str]:
    """The boundaries that have an impedance, by the names that it goes under. Only a linear case has any."""
    case = model.first_problem.case
    if not (model.is_linear and model.has_steady_state):
        return {}
    base = {"base": "base"} if case.has_base and case.base.temperature is None else {}
    names = base | dict(zip(case.source, model.problem.sources))
    return {
        name: boundary
        for name, boundary in names.items()
        if model.dynamics.tangent.free[model.system.nodes(boundary)].any()
    }


def unit_load(model: ModalModel, boundary: str) -> Floats:
    """A watt, spread evenly."""
    surfaces, area = model.system.surfaces[boundary], model.system.area(boundary)
    return np.asarray(sum(surface.load(1 / area) for surface in surfaces) * model.dynamics.tangent.free)


@dataclass(frozen=True)
class Heating:
    """A watt on one boundary, and the basis that holds its response."""

    boundary: str
    load: Floats
    basis: ModalBasis

    def step(self, model: ModalModel) -> Step:
        return Step(self.load, None, max(model.settling, EARLIEST), EARLIEST, BASIS, at_load=True)

    @cached_property
    def foster(self) -> Foster:
        """With a term for every mode."""
        modes = self.basis.modes
        resistances, order = modes.loads(self.load) ** 2 / modes.rates, np.argsort(-modes.rates)
        order = order[resistances[order] > 1e-12 * resistances.sum()]
        return Foster(resistances[order], 1 / modes.rates[order])

    def at(self, time: float) -> Floats:
        """The field and its rate of change, some time after the watt is switched on."""
        modes = self.basis.modes
        shares = np.array([time * phi(modes.rates * time)[0], np.exp(-modes.rates * time)])
        return modes.field(shares * modes.loads(self.load))


def heatings(model: ModalModel) -> dict[str, Heating]:
    """A lone one shares the history's basis. Several are quicker with a small one each."""
    names = heated_boundaries(model)
    return {
        name: Heating(
            boundary, unit_load(model, boundary), model.basis if len(names) == 1 else ModalBasis(model.dynamics)
        )
        for name, boundary in names.items()
    }
