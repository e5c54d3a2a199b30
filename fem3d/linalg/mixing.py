"""Anderson mixing, which speeds up a fixed-point iteration x ← g(x).

The next x is Σ aᵢ g(xᵢ) over the last rounds, with the weights that sum to one and minimise |Σ aᵢ (g(xᵢ) − xᵢ)|.
"""

import numpy as np

from fem3d.aliases import Floats

MEMORY = 10  # rounds; older ones are stale


class Anderson:
    """Remembers the rounds so far."""

    def __init__(self) -> None:
        self.outputs: list[Floats] = []
        self.misfits: list[Floats] = []

    def next(self, old: Floats, output: Floats) -> Floats:
        """What to try, now that `old` has given `output`."""
        memory = 1 + min(len(old), MEMORY)  # more past rounds than unknowns add nothing
        self.outputs, self.misfits = [*self.outputs, output][-memory:], [*self.misfits, output - old][-memory:]
        if len(self.outputs) == 1:
            return output
        # `rcond` drops any rounds that repeat.
        weights = np.linalg.lstsq(np.diff(self.misfits, axis=0).T, self.misfits[-1], rcond=1e-12)[0]
        return np.asarray(output - weights @ np.diff(self.outputs, axis=0))
