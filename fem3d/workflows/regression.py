"""Bounded least squares on a case's inputs, and the covariance of what it finds."""

from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.errors import SolveError
from fem3d.workflows.frozen import Frozen
from fem3d.workflows.readings import Readings, predicted

DEGENERATE = 1e-5  # a combination of unknowns with less than this share of their effect has none


@dataclass(frozen=True)
class Unknowns:
    """The search's variables: logarithms for h and k, and otherwise values over a natural scale."""

    names: list[Key]
    scales: Floats  # zero for a logarithm
    lower: Floats
    upper: Floats

    def values(self, u: Floats) -> Floats:
        return np.where(self.scales == 0, np.exp(np.minimum(u, 50)), u * self.scales)

    def variables(self, values: Floats) -> Floats:
        is_log = self.scales == 0
        return np.where(is_log, np.log(np.maximum(values, 1e-6)), values / np.where(is_log, 1, self.scales))

    def case(self, case: Case, u: Floats) -> Case:
        return case.replace(dict(zip(self.names, self.values(u).tolist())))


def search(
    model: Frozen, unknowns: Unknowns, start: Floats, data: Readings, where: str, scan: bool
) -> tuple[Floats, Floats, Floats, bool]:
    """Minimise Σ ((model − reading) / σ)² within bounds, by the trust-region reflective method.

    Returns the variables, the weighted misfits, their Jacobian by central differences, and whether it converged.
    """
    from scipy.optimize import least_squares

    weights = 1 / data.sigma if data.sigma is not None else np.ones(len(data.x))
    pull = 1e-7 * np.linalg.norm(weights * (data.temperature - model.result.case.ambient.temperature))

    def misfit(u: Floats) -> Floats:
        try:
            answer = model.answer(unknowns.case(model.result.case, u))
            return weights * (predicted(answer, data, where) - data.temperature)
        except SolveError:
            return 1e6 * weights

    def jacobian(u: Floats) -> Floats:
        ends = [np.clip([u - step, u + step], unknowns.lower, unknowns.upper) for step in 2e-4 * np.eye(len(u))]
        return np.column_stack([(misfit(high) - misfit(low)) / (high - low).sum() for low, high in ends])

    if scan and (unknowns.scales == 0).any():  # far from the answer, a fin is all hot or all cold and gives no slope
        step = np.eye(len(start))[np.argmax(unknowns.scales == 0)]
        trials = [np.clip(start + n * step, unknowns.lower, unknowns.upper) for n in (0, -2, 2, -4, 4, -6, 6)]
        start = min(trials, key=lambda u: float(np.linalg.norm(misfit(u))))
    start = np.clip(start, unknowns.lower + 1e-3, unknowns.upper - 1e-3)
    count, scale = len(data.x), 1e7 * pull or 1
    # Tikhonov regularisation: a faint pull toward the start stops a drift along combinations that the data cannot see.
    optimum = least_squares(
        lambda u: np.append(misfit(u), pull * (u - start)) / scale,
        start,
        lambda u: np.vstack([jacobian(u), pull * np.eye(len(u))]) / scale,
        (unknowns.lower, unknowns.upper),
        xtol=1e-9,
        ftol=1e-10,
        gtol=1e-12,
        max_nfev=60,
    )
    return optimum.x, scale * optimum.fun[:count], scale * optimum.jac[:count], bool(optimum.success)


def covariance_of(jacobian: Floats, signal: float) -> tuple[Floats, Floats]:
    """(JᵀJ)⁻¹ by truncated SVD, on the combinations that the data can see, and the unknowns in the others."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    seen = strengths > DEGENERATE * max(strengths[0], 0.01 * signal)
    hidden = (np.abs(directions[~seen]) > 0.01).any(axis=0)
    return (directions[seen].T / strengths[seen] ** 2) @ directions[seen], hidden
