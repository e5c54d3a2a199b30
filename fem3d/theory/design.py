"""Design figures. They take a fin's efficiency from any source, 1D or 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem3d.theory.checks import finite, not_negative, positive, shares


def fin_parameter(area: ArrayLike, perimeter: ArrayLike, conductivity: ArrayLike, h: ArrayLike) -> Any:
    """m = sqrt(h P / k A), in 1/m."""
    a, p, k = positive(area=area, perimeter=perimeter, conductivity=conductivity)
    return np.sqrt(not_negative(h=h)[0] * p / (k * a))


def corrected_length(length: ArrayLike, area: ArrayLike, perimeter: ArrayLike) -> Any:
    """L + A/P: the length at which an insulated tip stands in for a convective one."""
    span, a, p = positive(length=length, area=area, perimeter=perimeter)
    return span + a / p


def infinite_share(length: ArrayLike, m: ArrayLike) -> Any:
    """tanh(mL): the heat of a uniform fin with an insulated tip, as a share of an infinite one's."""
    span, rate = not_negative(length=length, m=m)
    return np.tanh(span * rate)


def length_for_share(share: ArrayLike, m: ArrayLike) -> Any:
    """The length at which a uniform fin carries `share` of an infinite fin's heat.

    >>> round(float(length_for_share(0.99, 10.0)), 3)
    0.265
    """
    return np.arctanh(shares(share=share)[0]) / positive(m=m)[0]


def efficiency_with_contact(
    efficiency: ArrayLike, h: ArrayLike, fin_area: ArrayLike, base_area: ArrayLike, contact_resistance: ArrayLike
) -> Any:
    """η / (1 + η h A_fin R''/A_base): the efficiency on the excess behind a contact of R'' m² K/W."""
    eta, coefficient, contact = not_negative(efficiency=efficiency, h=h, contact_resistance=contact_resistance)
    fin, base = positive(fin_area=fin_area, base_area=base_area)
    return eta / (1 + eta * coefficient * fin * contact / base)


def source_temperature(power: ArrayLike, ambient: ArrayLike, *resistances: ArrayLike) -> Any:
    """The temperature of a source whose power crosses resistances in series, each in K/W."""
    watts, start = finite(power=power, ambient=ambient)
    return start + watts * sum(not_negative(resistance=value)[0] for value in resistances)


@dataclass(frozen=True)
class FinnedWall:
    """The overall figures of a wall with fins. The resistance is in K/W."""

    efficiency: Any
    effectiveness: Any
    resistance: Any
    area: Any


def finned_wall(
    count: ArrayLike,
    efficiency: ArrayLike,
    h: ArrayLike,
    fin_area: ArrayLike,
    base_area: ArrayLike,
    bare_area: ArrayLike,
    contact_resistance: ArrayLike = 0.0,
) -> FinnedWall:
    """N equal fins on an isothermal wall: q = h θb (A_bare + N η A_fin).

    `fin_area` and `base_area` are those of one fin. `bare_area` is all the wall between the fins.
    """
    n, coefficient, fin, base = positive(count=count, h=h, fin_area=fin_area, base_area=base_area)
    (bare,) = not_negative(bare_area=bare_area)
    working = bare + n * fin * efficiency_with_contact(efficiency, h, fin, base, contact_resistance)
    area = bare + n * fin
    return FinnedWall(working / area, working / (bare + n * base), 1 / (coefficient * working), area)
