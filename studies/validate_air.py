"""Hold h = "computed" to its references, with the quick models beside it. See docs/theory/validation.md.

Usage: python studies/validate_air.py [WORDS]    Only the cases whose names hold the words are run.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from air_cases import Check, correlated, measured, simulated

import fem3d
from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import FLUID, MIRROR, PART, WALL, Grid
from fem3d.air.flow.openfoam import Fields, FoamCase
from fem3d.theory.fluids import Fluid
from fem3d.threads import cores

CAVITY = {1e4: 2.243, 1e5: 4.519}  # de Vahl Davis's mean Nu, by Ra
Row = tuple[list[str], bool]


def cavity_nusselt(rayleigh: float, cells: int = 64) -> float:
    """A unit square between a hot and a cold wall, with an insulated floor and ceiling, at Pr = 0.71."""
    even = np.linspace(0, 1, cells + 1)
    ends = even - 0.7 * np.sin(2 * np.pi * even) / (2 * np.pi)  # finer at the walls
    kinds = np.full((cells + 2, cells, 1), FLUID)
    kinds[[0, -1]] = PART
    sides = {(axis, end): MIRROR if axis == 2 else WALL for axis in range(3) for end in (-1, 1)}
    grid = Grid((np.array([-1, *ends, 2]), ends, np.array([0.0, 1.0])), kinds, sides)
    domain = Domain(np.array([[0, 0, 0], [1, 1, 1]]), sides, {}, np.array([0, -1.0, 0]), 0.0, 1.0, np.full(3, 0.5))
    # With unit gravity, size and difference, Ra is β / (ν α). A small β keeps the density near 1.
    diffusivity = (0.01 / (0.71 * rayleigh)) ** 0.5
    fluid, wall = Fluid(1.0, 1.0, diffusivity, 0.71 * diffusivity, 0.01), -0.5 * grid.wall.sign
    rest = Fields(np.zeros(grid.count), np.zeros((grid.count, 3)), np.zeros(grid.count))
    with tempfile.TemporaryDirectory() as folder:
        case, nusselt, before = FoamCase(Path(folder), grid, np.ones(len(wall), bool), domain, rest), 0.0, -1.0
        while abs(nusselt - before) > 1e-4 * nusselt:
            case.advance(200, wall, fluid)
            before, nusselt = nusselt, np.abs(case.wall_flux(wall, fluid)) @ grid.areas(grid.wall) / (2 * diffusivity)
    return float(nusselt)


def row(group: str, name: str, unit: str, reference: float, computed: float, allowed: float | None, *rest: str) -> Row:
    miss = computed / reference - 1
    met = allowed is None or abs(miss) <= allowed
    verdict = "" if allowed is None else f"{allowed:.0%}" + ("" if met else ", **missed**")
    return [group, name, f"{reference:.4g} {unit}".strip(), f"{computed:.4g}", f"{miss:+.1%}", verdict, *rest], met


def checks() -> list[Check]:
    return [*simulated(), *measured(), *correlated()]


def quick_cells(check: Check) -> list[list[str]]:
    """What the quick model gives for the heat rate, and for any pressure drop."""
    result = fem3d.solve(check.case.replace({"ambient.h": "forced" if check.pressure_drop else "natural"}))
    heat, drop = result.heat_rate, result.convection["pressure_drop"]
    band = " to ".join(f"{end:.3g}" for end in result.uncertainty["heat_rate"])
    pressure = [f"{drop:.3g}", f"{drop / check.pressure_drop - 1:+.0%}", ""] if drop else []
    return [[f"{heat:.3g}", f"{heat / check.heat_rate - 1:+.0%}", band], pressure]


def solved(number: int) -> list[Row]:
    check, started = checks()[number], time.perf_counter()
    result = fem3d.solve(check.case)
    if not result.converged:
        raise SystemExit(f"{check.name}: {result.warnings}")
    low, high = result.uncertainty["heat_rate"]
    rest = f"{low:.3g} to {high:.3g}", f"{result.convection['flow']['cells']:,}", f"{time.perf_counter() - started:.0f}"
    quick = quick_cells(check)
    rows = [row(check.group, check.name, "W", check.heat_rate, result.heat_rate, check.allowed, *rest, *quick[0])]
    if check.pressure_drop:
        drop = result.convection["pressure_drop"]
        rows.append(
            row(check.group, "its pressure drop", "Pa", check.pressure_drop, drop, check.allowed, "", "", "", *quick[1])
        )
    return rows


def main() -> None:
    words, failed = " ".join(sys.argv[1:]), 0
    print("| reference | case | its value | computed | off by | allowed | band, W | cells | seconds ", end="")
    print("| quick | off by | band, W |")
    print("|---|---|---:|---:|---:|---:|---|---:|---:|---:|---:|---|")

    def show(rows: list[Row]) -> None:
        nonlocal failed
        for cells, met in rows:
            print(f"| {' | '.join(cells)} |", flush=True)
            failed += not met

    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        for rows in pool.map(solved, [n for n, check in enumerate(checks()) if words in check.name]):
            show(rows)
    for rayleigh, nusselt in CAVITY.items() if words in "cavity" else ():
        name = f"square cavity, Ra = {rayleigh:,.0f}"
        show([row("benchmark", name, "(Nu)", nusselt, cavity_nusselt(rayleigh), 0.01, "", "4,096", *[""] * 4)])
    sys.exit(f"{failed} missed." if failed else 0)


if __name__ == "__main__":
    main()
