"""Preconditioned conjugate gradients for A x = b, which stop on the error's energy.

With the residual r and the preconditioner M, that energy is about rᵀ M⁻¹ r. SciPy's solver stops on |r|, which thin
cells swamp.
"""

import numpy as np

from fem3d.aliases import Floats, Function


def conjugate_gradients(
    product: Function, precondition: Function, load: Floats, accuracy: float, most: int = 300
) -> Floats:
    """Solve until the error is about `accuracy` of the solution, in the root of its energy."""
    solution, residual = np.zeros(len(load)), load.copy()
    direction = precondition(residual)
    energy, gained = float(residual @ direction), 0.0
    for _ in range(most):
        if not energy > accuracy**2 * gained:
            break
        image = product(direction)
        if not (curvature := float(direction @ image)) > 0:
            break
        gained += energy**2 / curvature
        solution += energy / curvature * direction
        residual -= energy / curvature * image
        correction = precondition(residual)
        before, energy = energy, float(residual @ correction)
        direction *= energy / before
        direction += correction
    return solution
