"""Observed order, Richardson extrapolation and Roache's grid convergence index."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fem3d.errors import InputError
from fem3d.theory.checks import finite, positive

_NOTES = {
    "monotone": "The values converge steadily.",
    "oscillating": "The values oscillate from mesh to mesh, so an order means little. Use finer meshes.",
    "not asymptotic": "The meshes lie outside the asymptotic range: {}. Use finer meshes.",
    "round-off": "The finest values agree to round-off, so there is no order to observe.",
}


@dataclass(frozen=True)
class GridConvergence:
    """What the three finest meshes show. `gci` is the finest value's relative uncertainty.

    `status` is "monotone", "oscillating", "not asymptotic" or "round-off", and `note` says it in a
    sentence. Trust the numbers only when it is "monotone"; those that do not exist are None.
    """

    order: float | None
    extrapolated: float | None
    gci: float | None
    status: str
    note: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _order(sizes: Any, values: Any) -> float | None:
    """The p for which three values fit f + C size^p, with alternating signs if they oscillate."""
    from scipy.optimize import brentq

    fine, coarse = np.diff(values)
    if fine == 0 or coarse == 0:
        return None
    r21, r32, sign = sizes[1] / sizes[0], sizes[2] / sizes[1], math.copysign(1, coarse / fine)

    def misfit(p: float) -> float:
        return float(p * math.log(r21) + math.log((r32**p - sign) / (r21**p - sign) * abs(fine / coarse)))

    return float(brentq(misfit, 1e-3, 40)) if misfit(1e-3) < 0 < misfit(40) else None


def _doubt(order: float | None, earlier: float | None, expected: float | None, checked: bool) -> str | None:
    if order is None:
        return "the changes do not shrink as a power of the cell size"
    if expected and not expected / 4 <= order <= 1.5 * expected:
        return f"the order comes out as {order:.2g}, where theory gives at most {expected:g}"
    if checked and (earlier is None or abs(order - earlier) > 0.35 * order):
        return "the order has not settled between the coarser and the finer meshes"
    return None


def grid_convergence(
    values: Sequence[float],
    sizes: Sequence[float] | None = None,
    *,
    cells: Sequence[float] | None = None,
    dimension: int = 3,
    safety: float = 1.25,
    expected_order: float | None = None,
    round_off: float = 1e-12,
) -> GridConvergence:
    """The grid convergence index of one quantity on three or more meshes, in any order.

    Give the meshes' cell `sizes`, or their numbers of `cells` and `dimension`. The ratios between
    them need not be equal. `expected_order`, and a fourth mesh, each test the asymptotic range.
    Changes below `round_off` times the value are taken for noise.

    >>> round(grid_convergence([0.97050, 0.96854, 0.96178], [1, 2, 4]).order, 3)
    1.786
    """
    if (sizes is None) == (cells is None):
        raise InputError("Give either the sizes or the cells of the meshes, one for each value.")
    positive(dimension=dimension, safety=safety)
    h = positive(sizes=sizes)[0] if cells is None else positive(cells=cells)[0] ** (-1 / dimension)
    (f,) = finite(values=values)
    if f.ndim != 1 or h.shape != f.shape or len(np.unique(h)) < max(len(h), 3):
        raise InputError(f"values = {f.tolist()} needs three or more different meshes, one for each value.")
    h, f = np.sort(h), f[np.argsort(h)]
    if abs(f[1] - f[0]) <= round_off * np.abs(f[:2]).max():
        return GridConvergence(None, float(f[0]), None, "round-off", _NOTES["round-off"])
    order = _order(h[:3], f[:3])
    doubt = _doubt(order, _order(h[1:4], f[1:4]) if len(f) > 3 else None, expected_order, len(f) > 3)
    status = "oscillating" if (f[1] - f[0]) * (f[2] - f[1]) < 0 else "not asymptotic" if doubt else "monotone"
    note = _NOTES[status].format(doubt)
    if order is None:
        return GridConvergence(None, None, None, status, note)
    correction = (f[0] - f[1]) / ((h[1] / h[0]) ** order - 1)
    gci = float(safety * abs(correction / f[0])) if f[0] else None
    return GridConvergence(order, float(f[0] + correction), gci, status, note)
