"""Hold h = "natural" and "forced" to measurements, and to simulations that no constant was fitted to.

Usage: python studies/validate_quick.py    It prints the tables of the quick models on the manual's validation page,
and fails if a model is worse than that page says. tests/air/test_validation.py makes the same checks.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from air_cases import qu_and_mudawar, zaghlol
from air_runs import case_of, load

import fem3d

ROUGH = {"solver.tolerance": 1e-2}
MEASURED_MISS = 12  # per cent: the most that the manual claims for a measured sink


class Scatter(NamedTuple):
    """How some sinks miss their simulations: in per cent, and as counts."""

    sinks: int
    median: int
    worst: int
    within_15: int
    in_band: int

    def meets(self, claim: "Scatter") -> bool:
        counts = self.sinks >= claim.sinks and self.sinks - self.within_15 <= claim.sinks - claim.within_15
        return counts and self.median <= claim.median and self.worst <= claim.worst and self.in_band == self.sinks


# The manual's table. Its band holds every one of these sinks.
CLAIMS = {
    ("finned_tube", "still"): Scatter(4, 4, 7, 4, 4),
    ("pin_array", "ducted"): Scatter(4, 7, 20, 3, 4),
    ("pin_array", "still"): Scatter(10, 5, 11, 10, 10),
    ("plate_fin", "ducted"): Scatter(4, 9, 13, 4, 4),
    ("plate_fin", "still"): Scatter(8, 3, 5, 8, 8),
}


def held_back(shape: str, air: str) -> Scatter:
    """The stored simulations of one shape in one air. An isothermal sink's heat rate is the same in the 1D model."""
    misses, in_band = [], 0
    for run in load(air):
        if run["held_back"] and run["heat_rate"] and run["geometry"]["shape"] == shape:
            result = fem3d.solve(case_of(run, "natural" if air == "still" else "forced"), "1d")
            low, high = result.uncertainty["heat_rate"]
            misses.append(100 * abs(result.heat_rate / run["heat_rate"] - 1))
            in_band += low <= run["heat_rate"] <= high
    return Scatter(len(misses), round(np.median(misses)), round(max(misses)), sum(m <= 15 for m in misses), in_band)


def span(ends: list[float], offset: float = 0.0) -> str:
    return " to ".join(f"{end - offset:.3g}" for end in ends)


def measured() -> Iterator[tuple[str, bool]]:
    """For each measured point, its rows of the table, and whether it misses by no more than is claimed."""
    for case, resistance, drop in zaghlol():
        result = fem3d.solve(case.replace(ROUGH))
        miss, lost = result.resistance / resistance - 1, result.convection["pressure_drop"]
        figures = f"{resistance} K/W | {result.resistance:.3g} | {miss:+.1%} | {span(result.uncertainty['resistance'])}"
        pressure = f"| its pressure drop | | {drop} Pa | {lost:.3g} | {lost / drop - 1:+.0%} | |"
        yield f"| Zaghlol | {case.ambient.velocity} | {figures} |\n{pressure}", is_close(miss)
    for case, readings in qu_and_mudawar():
        result = fem3d.solve(case.replace(ROUGH))
        modelled = [point.temperature - 273.15 for point in result.points]
        shown = " °C | ".join(", ".join(f"{value:.1f}" for value in values) for values in (readings, modelled))
        miss = (np.mean(modelled) - 15) / (np.mean(readings) - 15) - 1
        # The plate's own fall in temperature does not depend on h, so the band moves the thermocouples with the source.
        band = span(result.uncertainty["source_temperature"], result.source_temperature - np.mean(modelled))
        yield f"| Qu and Mudawar | {case.ambient.velocity} | {shown} | {miss:+.1%} | mean {band} |", is_close(miss)


def is_close(miss: float) -> bool:
    """To the tenth of a per cent that the table shows."""
    return bool(round(100 * abs(miss), 1) <= MEASURED_MISS)


def main() -> int:
    print("| simulated sinks | count | median miss | worst | within 15% | in the band |\n|---" + "|---:" * 5 + "|")
    failures = 0
    for (shape, air), claim in CLAIMS.items():
        scatter = held_back(shape, air)
        print("| {}, {} | {} | {}% | {}% | {} | {} |".format(shape, air, *scatter))
        failures += not scatter.meets(claim)
    print("\n| measured sink | approach, m/s | measured | quick | off by | band |\n|---|---:|---:|---:|---:|---|")
    for rows, is_met in measured():
        print(rows, flush=True)
        failures += not is_met
    if failures:
        print(f"\n{failures} of these rows are worse than the manual says.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
