"""A CAD part in fem3d. Usage: cad_with_fem3d.py solve CASE [TOLERANCE], or cad_with_fem3d.py inspect STEP

It prints one line of JSON: the seconds after the imports, and the answers. Those of a solve are the thermal
resistance, the hottest excess, and the estimated error in kelvin. Those of `inspect` are the number of faces.
"""

import json
import sys
import time
from importlib import import_module

import fem3d
from fem3d.case.load import load_case
from fem3d.results.result import answer_of

# What the work would otherwise import on first use
IMPORTS = ("fem3d.analysis.files", "fem3d.fem.fast.engine", "fem3d.studies.inspection", "skfem.models", "threadpoolctl")


def solve(case: fem3d.Case) -> list[float]:
    result = fem3d.solve(case)
    if not result.converged or result.energy_imbalance > 1e-8:
        raise SystemExit(f"not converged: {result.warnings}")
    answer = answer_of(result)
    return [result.resistance, answer.extremes[1], answer.estimate.temperature]


def main() -> None:
    work, path, *tolerance = sys.argv[1:]
    for module in IMPORTS:
        import_module(module)
    case = load_case(path) if work == "solve" else None
    if tolerance:
        case = case.replace({"solver.tolerance": float(tolerance[0])})
    started = time.perf_counter()
    answers = solve(case) if case else [len(fem3d.inspect(path).surfaces)]
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": answers}))


if __name__ == "__main__":
    main()
