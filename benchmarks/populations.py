"""Time a population of cases, one after another in one process. Usage: populations.py seeded|hard|thick

It prints one line of JSON: each case's name, seconds and whether it converged.
"""

import json
import sys
import time
from pathlib import Path

from sinks import seeded_sink, thick_fins

import fem3d

SEEDS = range(100)
WARMING = (0, 25, 63, 91)  # small sinks that between them import all that the others need


def population(name: str) -> dict[str, fem3d.Case]:
    if name == "seeded":
        return {f"seed {seed}": seeded_sink(seed) for seed in SEEDS}
    if name == "hard":
        return {path.stem: fem3d.load_case(path) for path in sorted(Path(__file__).with_name("hard").glob("*.toml"))}
    return thick_fins()


def timed(name: str, case: fem3d.Case) -> tuple[str, float, bool]:
    started = time.perf_counter()
    result = fem3d.solve(case)
    return name, time.perf_counter() - started, bool(result.converged and result.energy_imbalance < 1e-8)


def main() -> None:
    cases = population(sys.argv[1])  # this also loads the fluids that they use
    for seed in WARMING:
        fem3d.solve(seeded_sink(seed))
    rows = [timed(name, case) for name, case in cases.items()]
    print(json.dumps({"seconds": sum(row[1] for row in rows), "answers": rows}))


if __name__ == "__main__":
    main()
