"""Seeded bars and cylinders beside their exact series. Usage: python tests/seeded_pins.py SEED...

Each seed draws 100 pins. Seeds 1 and 2 set the estimate's safety factor, so only other seeds are evidence for it.
"""

import sys

import numpy as np
from helpers import AMBIENT, solved

from fem3d.workflows.exact import exact_solution

COUNT = 100


def true_errors(result):
    """The relative error of the heat rate, and the largest of any reported temperature."""
    exact = exact_solution(result.case)
    misses = [result.tip_temperature - exact.tip_temperature]
    for section in result.sections:
        low, high = AMBIENT + exact.series.excess([[section.x, *exact.corner], [section.x, 0, 0]])
        misses += [section.min - low, section.max - high, section.mean - AMBIENT - exact.series.mean_excess(section.x)]
    misses += [point.temperature - AMBIENT - exact.series.excess(point.at)[0] for point in result.points]
    return abs(result.heat_rate / exact.heat_rate - 1), np.abs(misses).max()


def solved_pins(seed, corners=()):
    """The results of pins whose base is 1 K above the air. `corners` are pairs of L/D and hD/k to take first."""
    rng = np.random.default_rng(seed)
    drawn = np.exp(rng.uniform(np.log([0.5, 1e-5]), np.log([200, 10]), (COUNT - len(corners), 2)))
    for index, (slenderness, biot) in enumerate([*corners, *drawn]):
        size, tolerance = 10 ** rng.uniform(-4, 0), rng.choice([1e-3, 1e-4, 1e-4, 1e-5])
        shape = {"shape": "square", "side": size} if index // 4 % 2 else {"shape": "cylinder", "diameter": size}
        point = [size * slenderness * rng.uniform(0.05, 1), size / 2, 0]
        yield solved(
            shape | {"length": size * slenderness},
            100,
            100 * biot / size,
            solver={"tolerance": tolerance},
            output={"points": [point]},
        )


def error_ratios(result):
    """The true error over the tolerance, and over the estimate."""
    heat, temperature = true_errors(result)
    over_estimate = max(heat / result.error.heat_rate, temperature / result.error.temperature)
    return max(heat, temperature) / result.case.tolerance, over_estimate


def main(seeds):
    ratios = np.array([error_ratios(result) for seed in seeds for result in solved_pins(int(seed))])
    for name, column in zip(("tolerance", "estimate"), ratios.T):
        print(
            f"{(column <= 1).sum()} of {len(column)} are within the {name}. "
            f"True error / {name}: median {np.median(column):.2g}, worst {column.max():.2f}."
        )
    within_tolerance, within_estimate = (ratios <= 1).mean(axis=0)
    return int(within_tolerance < 1 or within_estimate < 0.95)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
