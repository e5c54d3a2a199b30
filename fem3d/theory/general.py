"""The 1D fin equation for any profile."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem3d.aliases import Floats, Function
from fem3d.errors import InputError
from fem3d.fem.laws import Law
from fem3d.fem.line import Line
from fem3d.fem.newton import Newton
from fem3d.theory.checks import not_negative, option, positive
from fem3d.theory.closed import FinSolution, common, solution, tip_ratio


def _on_arrays(given: Any) -> Function:
    return lambda x: np.asarray(given(x) if callable(given) else given, float) + np.zeros(np.shape(x))


def general_fin(
    length: float,
    area: Callable[[Floats], Any] | float,
    perimeter: Callable[[Floats], Any] | float,
    conductivity: ArrayLike,
    h: ArrayLike,
    *,
    base_excess: ArrayLike = 1.0,
    tip: str = "convective",
    tip_h: ArrayLike | None = None,
    tip_excess: ArrayLike | None = None,
    breaks: Iterable[float] = (),
) -> FinSolution:
    """Solve d/dx(k A dθ/dx) = h P θ for any `area(x)` and `perimeter(x)`, functions of arrays.

    `tip` is "convective", "insulated" or "temperature". List the profile's kinks in `breaks`.
    The conductivity, h and the excesses may be arrays.

    >>> round(float(general_fin(1.0, lambda x: 2 * (1 - x), 2.0, 1.0, 1.0).efficiency), 6)
    0.697775
    """
    option("tip", tip, "convective", "insulated", "temperature")
    span, k, hs, excess, ht = common(length, conductivity, h, base_excess, tip, tip_h)
    if span.ndim:
        raise InputError("length must be one number here, since the profile belongs to one length.")
    held, marks = tip_ratio(tip, tip_excess, excess), list(breaks)
    area_at, perimeter_at = _on_arrays(area), _on_arrays(perimeter)
    samples = np.linspace(0, float(span), 33)
    (areas,), (perimeters,) = positive(area=area_at(samples[:-1])), not_negative(perimeter=perimeter_at(samples))
    root, end = float(areas[0]), max(float(area_at(samples)[-1]), 0.0)
    if held is not None and end == 0:
        raise InputError('tip = "temperature" needs a tip with an area. A sharp tip carries no heat.')
    # Where the area vanishes as fast as P s², at a cusp, the excess falls to zero at the very tip.
    near = span * (1 - np.array([1e-4, 1e-6]))
    stiffness = area_at(near) / np.maximum(perimeter_at(near) * (span - near) ** 2, 1e-300)
    cusped = end == 0 and stiffness[1] < 1.01 * stiffness[0]

    designs = np.broadcast(k, hs, ht, 0.0 if held is None else held)
    fields, conductances, flanks = [], [], []
    for k_i, h_i, tip_h_i, held_i in designs:
        decay = np.sqrt(h_i / k_i * np.median(perimeters[:-1] / areas))
        line = Line.graded(float(span), area_at, 2 * decay, marks)
        (sections,) = positive(area=area_at(line.points))
        system = line.system({"": k_i * sections}, {"side": perimeter_at(line.points)}, {"base": root}, {"tip": end})
        tip_law = Law(h=tip_h_i, held=None if held is None else held_i)
        solved = Newton(system).solve({"base": Law(held=1.0), "side": Law(h=h_i), "tip": tip_law}, 1.0)
        solved.theta[-1] *= not cusped
        fields.append((line, solved.theta))
        conductances.append(-solved.exchanges["base"].heat_rate)
        flanks.append(system.area("side"))

    def ratio(x: Floats) -> Floats:
        x, which = np.broadcast_arrays(x, np.arange(designs.size).reshape(designs.shape))
        values = np.empty(x.shape)
        for index, (line, theta) in enumerate(fields):
            values[which == index] = line.evaluate(theta, x[which == index])
        return values

    return solution(np.reshape(conductances, designs.shape), ratio, excess, hs, span, root, flanks[0], end, ht)
