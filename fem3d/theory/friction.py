"""Losses of pressure, each in velocity heads: as a multiple of ρ V² / 2."""

import math

import numpy as np

LAMINAR, TURBULENT = 2300, 4000  # Re up to which a duct's flow is the one, and from which it is the other


def poiseuille_number(sides: float) -> float:
    """Shah and London's f Re, for developed flow in a rectangle whose short side is `sides` of its long one."""
    return float(np.polyval([-6.089, 22.954, -40.829, 46.721, -32.527, 24], sides))


def duct_loss(reynolds: float, aspect: float, sides: float) -> float:
    """Friction from a duct's entry, 4 f L / D. Re is on the hydraulic diameter, and `aspect` is D / L.

    Culham and Muzychka's developing laminar flow, blended into a smooth pipe's turbulent flow where that loses more.
    The laminar part has f Re = √(3.44² Re D/L + (f Re)_developed²).
    """
    from fluids import friction_factor

    laminar = 4 * math.hypot(3.44 * math.sqrt(aspect * reynolds), poiseuille_number(sides)) / (reynolds * aspect)
    if reynolds <= LAMINAR:
        return laminar
    turbulent = max(friction_factor(reynolds) / aspect, laminar)
    return float(np.interp(reynolds, [LAMINAR, TURBULENT], [laminar, turbulent]))


def entry_loss(open_share: float) -> float:
    """The sudden contraction into channels, on the speed in them: K = 0.42 (1 − σ²), with σ the open share."""
    return 0.42 * (1 - open_share**2)


def slit_length(size: float, gap: float, is_round: bool) -> float:
    """The length of the parallel slit that resists a slow flow as the gap between two pins does.

    A round pin's is lubrication theory's, with an end term that matches Stokes flow through square arrays.
    """
    return 0.83 * math.sqrt(size * gap) + 0.22 * gap if is_round else size + 0.5 * gap


def row_loss(reynolds: float, across: float, along: float, staggered: bool, is_round: bool = True) -> float:
    """The loss in one row of pins, on the speed in the narrowest gap. Pitches are in diameters.

    It is that of Stokes flow, plus Gaddis and Gnielinski's turbulent part.
    """
    gap = (min(across, math.hypot(across / 2, along)) if staggered else across) - 1
    laminar = 24 * slit_length(1, gap, is_round) / (gap**2 * reynolds)
    # The turbulent part was fitted on these pitches, and is a polynomial that runs wild beyond them.
    a, b = min(max(across, 1.25), 3.0), min(max(along, 0.6 if staggered else 1.2), 3.0)
    if staggered:
        shape = 2.5 + 1.2 / (a - 0.85) ** 1.08 + 0.4 * (b / a - 1) ** 3 - 0.01 * (a / b - 1) ** 3
        return float(laminar - shape / reynolds**0.25 * math.expm1(-(reynolds + 200) / 1000))
    shape = (0.22 + 1.2 * (1 - 0.94 / b) ** 0.6 / (a - 0.85) ** 1.3) * 10 ** (0.47 * (b / a - 1.5))
    shape += 0.03 * (a - 1) * (b - 1)
    return float(laminar - shape / reynolds ** (0.1 * b / a) * math.expm1(-(reynolds + 1000) / 2000))


def pin_drag(reynolds: float) -> float:
    """White's drag coefficient of a lone cylinder, on the area that it shows to the flow: 1 + 10 Re^(−2/3)."""
    return float(1 + 10 / reynolds ** (2 / 3))


def plate_drag(reynolds: float, slenderness: float) -> float:
    """That of a plate whose length along the flow is `slenderness` times its thickness: blunt edges, and Blasius."""
    return 0.9 + 2 * slenderness * 1.328 / math.sqrt(reynolds)
