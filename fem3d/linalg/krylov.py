"""Conjugate gradients that stop on the error's energy. SciPy's stop on the residual, which thin cells swamp."""

import numpy as np

from fem3d.aliases import Floats, Function


def conjugate_gradients(product: Function, rough: Function, load: Floats, accuracy: float, most: int = 300) -> Floats:
    """Solve until the error is about `accuracy` of the solution, in the root of its energy."""
    solution, residual = np.zeros(len(load)), load.copy()
    direction = rough(residual)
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
        correction = rough(residual)
        before, energy = energy, float(residual @ correction)
        direction *= energy / before
        direction += correction
    return solution
