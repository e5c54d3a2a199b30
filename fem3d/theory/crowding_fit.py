"""The constants of `crowding`, fitted to simulations, and the ranges that those cover."""

from typing import NamedTuple

# The relative uncertainty of h: the model's scatter about the computed flow, and that flow's about measured sinks
SCATTER = 0.2


class Constants(NamedTuple):
    """A factor on each limit, the power of the block's `shape` in the viscous one, and the powers n and m."""

    alone: float
    envelope: float
    viscous: float
    shape: float
    inertial: float
    blend: float
    merge: float


# Written by studies/fit_still_air.py from here on.
FITS = {
    "fins down": Constants(0.825, 0.903, 2.26, -0.265, 0.541, 3.05, 1.01),  # 12 runs, the worst 7% off
    "fins up": Constants(0.926, 1.01, 1.91, -0.468, 1.25, 2.67, 1.46),  # 13 runs, the worst 5% off
    "level fins": Constants(0.7, 1.01, 1.49, 0.00416, 0.042, 1.49, 3.6),  # 12 runs, the worst 11% off
    "level stack": Constants(0.62, 0.915, 1.49, 0.00294, 0.0584, 1.96, 2.89),  # 12 runs, the worst 10% off
    "pins down": Constants(1.02, 0.817, 1.41, -0.0641, 0.179, 2.26, 0.634),  # 13 runs, the worst 13% off
    "pins sideways": Constants(1.1, 0.924, 1.19, 0.492, 0.666, 2.07, 0.869),  # 25 runs, the worst 7% off
    "pins up": Constants(0.903, 1.03, 1.83, -0.678, 1.06, 2.07, 1.15),  # 25 runs, the worst 13% off
    "upright fins": Constants(1.01, 1.0, 1.58, 0.176, 1.18, 3.4, 1.11),  # 13 runs, the worst 5% off
    "upright stack": Constants(1.34, 1.18, 1.37, -0.00152, 1.04, 2.0, 1.41),  # 12 runs, the worst 4% off
}
RANGES = {
    "fins": {
        "Ra on the array's width": (1.7e4, 3.8e7),
        "Ra on the gap": (16, 1.9e4),
        "height / width": (0.09, 0.95),
        "gap / width": (0.016, 0.38),
    },
    "pins": {
        "Ra on the array's width": (9e3, 4e6),
        "Ra on the gap": (2.9, 7.8e3),
        "height / width": (0.084, 1),
        "gap / width": (0.037, 0.41),
    },
    "stack": {
        "Ra on the array's width": (1e4, 1.3e7),
        "Ra on the gap": (14, 1.6e4),
        "height / width": (0.056, 5.2),
        "gap / width": (0.022, 0.45),
    },
}
