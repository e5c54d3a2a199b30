"""Fit the constants of fem3d.theory.crowding to the simulations in studies/data, and write crowding_fit.py.

Usage: python studies/fit_still_air.py
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from air_runs import AIR, case_of, load
from scipy.optimize import least_squares

from fem3d.air.setups.still import block_of
from fem3d.theory import crowding_fit
from fem3d.theory.crowding import PorousBlock
from fem3d.theory.crowding_fit import Constants
from fem3d.theory.fluids import fluid_at

# Each constant is drawn toward the value that the physics suggests, which holds those that the runs leave open.
# A factor of e away from it weighs as much as one run that is this far off.
PULL = 0.1  # by leaving out one run at a time
EXPECTED = Constants(alone=1.0, envelope=1.0, viscous=1.5, shape=0.0, inertial=1.0, blend=2.0, merge=1.5)
# Under a plate the warm fluid has no chimney. It leaves by the opening that the fresh fluid enters, and slowly.
TRAPPED = EXPECTED._replace(alone=0.7, inertial=0.15)
MARK = "# Written by studies/fit_still_air.py from here on."
Sample = tuple[PorousBlock, float]


def sample(run: dict) -> Sample:
    """A run's block, and its heat rate over k ΔT."""
    air = fluid_at("air", 273.15 + AIR + run["excess"] / 2)
    block = block_of(case_of(run, "natural").geometry.flow(), run["gravity"], air, run["excess"])
    return block, run["heat_rate"] / (air.conductivity * run["excess"])


def misses(samples: list[Sample], fit: Constants) -> np.ndarray:
    return np.log([block.conductance(fit) / conductance for block, conductance in samples])


def fitted(samples: list[Sample]) -> Constants:
    name = samples[0][0].arrangement
    expected = TRAPPED if "level" in name or "down" in name else EXPECTED

    def fit_at(steps: np.ndarray) -> Constants:
        return Constants(*(np.array(expected) * np.exp(steps)))._replace(shape=steps[Constants._fields.index("shape")])

    best = least_squares(lambda steps: np.append(misses(samples, fit_at(steps)), PULL * steps), np.zeros(len(EXPECTED)))
    return Constants(*(float(f"{value:.3g}") for value in fit_at(best.x)))


def ranges(blocks: list[PorousBlock]) -> dict[str, tuple[float, float]]:
    values = {name: [block.groups[name] for block in blocks] for name in blocks[0].groups}
    return {name: (float(f"{0.95 * min(seen):.2g}"), float(f"{1.05 * max(seen):.2g}")) for name, seen in values.items()}


def main() -> None:
    by_arrangement, by_kind = defaultdict(list), defaultdict(list)
    for block, conductance in (sample(run) for run in load("still") if run["heat_rate"] and not run["held_back"]):
        by_arrangement[block.arrangement].append((block, conductance))
        by_kind[block.array.kind].append(block)
    lines = [MARK, "FITS = {"]
    for name, samples in sorted(by_arrangement.items()):
        fit = fitted(samples)
        off = np.abs(misses(samples, fit))
        lines.append(f'    "{name}": Constants{tuple(fit)},  # {len(samples)} runs, the worst {off.max():.0%} off')
    lines += ["}", "RANGES = {"]
    for kind, blocks in sorted(by_kind.items()):
        rows = (f'        "{name}": ({low:.2g}, {high:.2g}),' for name, (low, high) in ranges(blocks).items())
        lines += [f'    "{kind}": {{', *rows, "    },"]
    path = Path(crowding_fit.__file__)
    path.write_text(
        path.read_text().partition(MARK)[0] + "\n".join([*lines, "}", ""]).replace("e+0", "e").replace("e+", "e")
    )
    print("\n".join(lines))


if __name__ == "__main__":
    main()
