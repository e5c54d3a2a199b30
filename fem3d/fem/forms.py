"""The weak form of conduction, as scikit-fem forms.

    ρc ∂θ/∂t − div(k grad θ) = q in the solid,   −k ∂θ/∂n = loss(θ) on the boundary,   θ given where it is held.

Across a joint of resistance R the flux is [θ]/R, where [θ] is the jump. Multiplied by any v that vanishes where θ is
held, and integrated by parts:

    ∫ k grad θ · grad v dV  +  ∫ (ρc ∂θ/∂t − q) v dV  +  ∮ loss(θ) v dA  +  ∮ [θ] [v] / R dA  =  0

`laws.py` gives the loss and its slope, and `newton.py` drives the steady sum to zero. The last integral is the
boundary forms again, taken on the jump.
"""

from typing import Any

from skfem import BilinearForm, Functional, LinearForm
from skfem.helpers import dot, grad


@BilinearForm
def conduction(u: Any, v: Any, w: Any) -> Any:
    """∫ k grad u · grad v dV, where k has a value along each axis."""
    return dot(w.k * grad(u), grad(v))


@BilinearForm
def content(u: Any, v: Any, w: Any) -> Any:
    """∫ u v dV. With u = ρc ∂θ/∂t it is the heat that is stored, and with u = q the heat that is made."""
    return u * v


@LinearForm
def boundary_loss(v: Any, w: Any) -> Any:
    """∮ loss v dA, where the loss is in W/m²: h (θ − θ_fluid) + ε σ (T⁴ − T_surroundings⁴) − flux."""
    return w.loss * v


@BilinearForm
def boundary_slope(u: Any, v: Any, w: Any) -> Any:
    """∮ (d loss/dθ) u v dA, the derivative of the last. With convection alone it is the Robin term, ∮ h u v dA."""
    return w.slope * u * v


@Functional
def total(w: Any) -> Any:
    """∮ density dA: an area, a heat rate or the moment of a temperature."""
    return w.density
