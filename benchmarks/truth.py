"""Hold the quick answers of the populations to better ones. Usage: truth.py finer|scikit-fem [NAME...]

A name is a seed, a file of `hard`, or a thick fin. `finer` solves again at twice the level, and `scikit-fem` on that
engine's own mesh at a third of the tolerance. A case whose better answer is out of reach is listed and not counted.
With no names it takes a sample of those that are small enough.
"""

import sys
from dataclasses import replace

import numpy as np
from populations import population
from sinks import seeded_sink

import fem3d
from fem3d.analysis.prepare import guarded, prepare
from fem3d.errors import Fem3dError
from fem3d.results.answer import Answer

LARGEST = 1_500_000  # unknowns of a better answer
SEEDS = "0 5 6 11 13 14 18 19 20 23 25 26 29 31 36 37 39 41 42 43 49 51 52 54 55 57 58 59 62 63 64 72 76 77 80 83 86 87"
SAMPLES = {
    "finer": [
        *SEEDS.split(),
        "89",
        "92",
        "93",
        "95",
        "98",
        "short-fins",
        "small-staggered",
        "triangular at 10",
        "cone at 1",
    ],
    "scikit-fem": ["0", "23", "39", "59", "63", "72", "80", "86", "95", "trapezoidal at 1", "cylinder at 1"],
}


def better(case: fem3d.Case, answer: Answer, how: str) -> Answer | None:
    if how == "finer":
        hierarchy = replace(prepare(case).hierarchy(case.tolerance / 10), limit=LARGEST)
        return hierarchy.solve(hierarchy.mesh(2 * answer.levels[-1]), answer)
    solver = {"engine": how, "tolerance": case.tolerance / 3, "max_unknowns": LARGEST // 4}
    other = prepare(case.replace({"solver": solver})).solve()
    return other if other.error_over_tolerance(case.tolerance / 2) <= 1 else None


def errors(case: fem3d.Case, how: str) -> tuple[float, float] | None:
    """The true error over the tolerance, and over the estimate."""
    with guarded(case):
        answer = prepare(case).solve()
        other = better(case, answer, how)
    if other is None:
        return None
    heat, kelvin = answer.differences(other)
    heat *= case.base.temperature is not None
    # The other engine's answer is only a few times better, so its own estimate counts too. A finer level has none.
    ours, its = answer.estimate, other.estimate
    shares = heat / (ours.heat_rate + (its.heat_rate or 0)), kelvin / (ours.temperature + (its.temperature or 0))
    return max(heat, kelvin / answer.temperature_scale) / case.tolerance, max(shares)


def main() -> None:
    how, *names = sys.argv[1:]
    names = names or SAMPLES[how]
    named, rows = population("hard") | population("thick"), []
    for name in names:
        try:
            ratios = errors(named.get(name) or seeded_sink(int(name)), how)
        except Fem3dError:
            ratios = None
        rows += [ratios] if ratios else []
        shares = ratios and f"{ratios[0]:.2f} of the tolerance, {ratios[1]:.2f} of the estimate"
        print(f"{name}: {shares or 'no better answer is in reach'}", flush=True)
    within = (np.array(rows) <= 1).sum(axis=0)
    print(f"Of {len(rows)}, {within[0]} are within the tolerance and {within[1]} within the estimate.")
    sys.exit(int(within[0] < len(rows) or within[1] < 0.95 * len(rows)))


if __name__ == "__main__":
    main()
