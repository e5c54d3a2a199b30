"""Hold h = "natural" and "forced" to measurements, and to simulations that no constant was fitted to.

Usage: python studies/validate_quick.py    It prints the tables of the quick models in docs/theory/validation.md.
"""

from collections import defaultdict

import numpy as np
from air_cases import qu_and_mudawar, zaghlol
from air_runs import case_of, load

import fem3d

ROUGH = {"solver.tolerance": 1e-2}


def span(ends: list[float], offset: float = 0.0) -> str:
    return " to ".join(f"{end - offset:.3g}" for end in ends)


def held_back() -> None:
    """An isothermal sink's heat rate is the same in the 1D model."""
    found = defaultdict(list)
    for family, h in (("still", "natural"), ("ducted", "forced")):
        for run in (run for run in load(family) if run["held_back"] and run["heat_rate"]):
            result = fem3d.solve(case_of(run, h), "1d")
            low, high = result.uncertainty["heat_rate"]
            name = f"{run['geometry']['shape']}, {family}"
            found[name].append((abs(result.heat_rate / run["heat_rate"] - 1), low <= run["heat_rate"] <= high))
    print(
        "| simulated sinks | count | median miss | worst | within 15% | in the band |\n|---|---:|---:|---:|---:|---:|"
    )
    for name, rows in sorted(found.items()):
        off, within = np.array(rows).T
        counts = f"{(off <= 0.15).sum()} | {within.sum():.0f}"
        print(f"| {name} | {len(off)} | {np.median(off):.0%} | {off.max():.0%} | {counts} |")


def measured() -> None:
    print("\n| measured sink | approach, m/s | measured | quick | off by | band |\n|---|---:|---:|---:|---:|---|")
    for case, resistance, drop in zaghlol():
        result = fem3d.solve(case.replace(ROUGH))
        own, speed, lost = result.resistance, case.ambient.velocity, result.convection["pressure_drop"]
        band = span(result.uncertainty["resistance"])
        print(f"| Zaghlol | {speed} | {resistance} K/W | {own:.3g} | {own / resistance - 1:+.1%} | {band} |")
        print(f"| its pressure drop | | {drop} Pa | {lost:.3g} | {lost / drop - 1:+.0%} | |", flush=True)
    for case, readings in qu_and_mudawar():
        result = fem3d.solve(case.replace(ROUGH))
        own = [point.temperature - 273.15 for point in result.points]
        shown = (", ".join(f"{value:.1f}" for value in values) for values in (readings, own))
        miss = (np.mean(own) - 15) / (np.mean(readings) - 15) - 1
        # The plate's own fall in temperature does not depend on h, so the band moves the thermocouples with the source.
        band = span(result.uncertainty["source_temperature"], result.source_temperature - np.mean(own))
        print(f"| Qu and Mudawar | {case.ambient.velocity} | {' °C | '.join(shown)} | {miss:+.1%} | mean {band} |")


if __name__ == "__main__":
    held_back()
    measured()
