"""Fin theory: closed forms, a general 1D solver, design figures and exact 3D series.

Arguments are SI numbers or NumPy arrays, which broadcast. An excess is a temperature above ambient.
"""

from fem3d.theory.closed import FinSolution, annular_fin, spine, straight_fin, uniform_fin
from fem3d.theory.design import (
    FinnedWall,
    corrected_length,
    efficiency_with_contact,
    fin_parameter,
    finned_wall,
    infinite_share,
    length_for_share,
    source_temperature,
)
from fem3d.theory.gci import GridConvergence, grid_convergence
from fem3d.theory.general import general_fin
from fem3d.theory.series import ExactBar, ExactCylinder

__all__ = [
    "ExactBar",
    "ExactCylinder",
    "FinSolution",
    "FinnedWall",
    "GridConvergence",
    "annular_fin",
    "corrected_length",
    "efficiency_with_contact",
    "fin_parameter",
    "finned_wall",
    "general_fin",
    "grid_convergence",
    "infinite_share",
    "length_for_share",
    "source_temperature",
    "spine",
    "straight_fin",
    "uniform_fin",
]
