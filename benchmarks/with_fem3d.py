"""The benchmark's work in fem3d. Usage: with_fem3d.py WORK [SETTING]

It prints one line of JSON: the seconds after the imports, and the answers.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib import import_module

import fem3d
from fem3d import solve

# What a solve would otherwise import on first use
IMPORTS = ("fem3d.analysis.graded", "fem3d.fem.fast.engine", "skfem.models", "threadpoolctl")
Work = Callable[[], list[float]]


def case(geometry: dict, k: float, h: float, **base: float) -> fem3d.Case:
    return fem3d.Case(
        geometry=geometry, material={"conductivity": k}, base=base, ambient={"temperature": 300.0, "h": h}
    )


def sink_of(count: int, **more: list[float]) -> dict:
    pin = {"shape": "cylinder", "diameter": 0.003, "length": 0.03}
    return {
        "shape": "pin_array",
        "plate": [0.005, 0.006 * count, 0.006 * count],
        "count": [count, count],
        "pin": pin,
        **more,
    }


def checked(result: fem3d.Result) -> fem3d.Result:
    if not result.converged or result.energy_imbalance > 1e-8:
        raise SystemExit(f"not converged: {result.warnings}")
    return result


def pins() -> Work:
    shapes = ({"shape": "square", "side": 0.01}, {"shape": "cone", "diameter": 0.01128, "tip_diameter": 0.00103})
    return lambda: [
        checked(solve(case(shape | {"length": 0.2}, k, 5, temperature=284.0))).heat_rate
        for shape in shapes
        for k in (202.4, 401.0, 49.8)
    ]


def sink() -> Work:
    return lambda: [checked(solve(case(sink_of(10), 200, 25, temperature=301.0))).heat_rate]


def patched(count: str, tolerance: str = "") -> Work:
    """20 W on a 12 mm chip. The answer is the resistance."""
    sink_case = case(sink_of(int(count), source=[0.012, 0.012]), 200, 25, power=20.0)
    if tolerance:
        sink_case = sink_case.replace({"solver": {"tolerance": tolerance, "max_unknowns": 20_000_000}})
    return lambda: [checked(solve(sink_case)).resistance]


def given(path: str) -> Work:
    """From a mesh in memory, as NGSolve is timed, to the whole result with its error estimate."""
    import pyamg  # noqa: F401

    from fem3d.analysis.hp_refinement import by_residual
    from fem3d.analysis.prepare import guarded, prepare
    from fem3d.analysis.solve import judged

    sink_case = fem3d.load_case(path)
    prepared = prepare(sink_case)
    part = prepared.mesher().geometry.part()

    def work() -> list[float]:
        with guarded(sink_case):
            answer = by_residual(prepared.mesher().named(part), prepared.engine, lambda message: None).outcome
            result = checked(judged(answer, fixed=True))
        return [result.heat_rate, result.unknowns]

    return work


def sweep() -> Work:
    """10,000 designs. The answers are k, h and the heat rate of the corners and the middle."""
    run = fem3d.sweep
    import_module("fem3d.output.commands.sweep"), import_module("fem3d.workflows.reduced_sweep")

    def work() -> list[float]:
        rows = run(
            case(sink_of(10), 200, 25, temperature=301.0),
            {"material.conductivity": "50:400:100", "ambient.h": "5:100:100"},
        ).rows
        if not all(row["converged"] for row in rows):
            raise SystemExit("a design missed its tolerance")
        return [
            rows[n][key]
            for n in (0, 99, 5050, 9900, 9999)
            for key in ("material.conductivity", "ambient.h", "heat_rate")
        ]

    return work


def designs(values: str) -> Work:
    """The sweep's answers again, by full solves to a tenth of the tolerance."""
    numbers = json.loads(values)
    cases = [
        case(sink_of(10), k, h, temperature=301.0).replace({"solver.tolerance": 1e-4})
        for k, h in zip(numbers[::3], numbers[1::3])
    ]
    return lambda: [checked(solve(sink_case)).heat_rate for sink_case in cases]


def _with_chips(tolerance: str = "") -> fem3d.Case:
    """Eight chips of 5 to 12 mm on the 100-pin sink, with no symmetry. Two are round."""
    places = [
        (-20, -19, 10),
        (-1, -21, 8),
        (20, -18, 6),
        (-19, 2, 12),
        (18, 1, 5),
        (-21, 20, 7),
        (2, 17, 10),
        (21, 22, 8),
    ]
    sources = {
        f"q{n}": {"size" if n % 4 else "diameter": 1e-3 * size, "at": [1e-3 * y, 1e-3 * z], "power": 2 + n}
        for n, (y, z, size) in enumerate(places)
    }
    air, solver = {"temperature": 300.0, "h": 25}, {"tolerance": tolerance or None}
    return fem3d.Case(geometry=sink_of(10), material={"name": "6063"}, source=sources, ambient=air, solver=solver)


def chips(tolerance: str = "") -> Work:
    """The answers are each chip's own entry in the coupling matrix."""
    sink_case = _with_chips(tolerance)
    return lambda: [row[name] for name, row in checked(solve(sink_case)).coupling.items()]


def warming(what: str, how: str) -> Work:
    """A step in power: followed for an hour, or solved as `steady`. The answer is the hottest point's last rise."""
    plain = case(sink_of(10), 200, 25, power=40.0).replace({"material.name": "6063"})
    sink_case, follow = _with_chips() if what == "chips" else plain, fem3d.transient
    import_module("scipy.optimize")

    def work() -> list[float]:
        if how == "steady":
            return [checked(solve(sink_case)).max_temperature - 300]
        if not (history := follow(sink_case, 3600)).converged:
            raise SystemExit(f"not converged: {history.warnings}")
        return [history.max_temperature[-1] - 300]

    return work


def main() -> None:
    name, *settings = sys.argv[1:]
    for module in IMPORTS if name == "pins" else (*IMPORTS, "scipy.spatial"):
        import_module(module)
    work = {job.__name__: job for job in (pins, sink, patched, given, sweep, designs, chips, warming)}[name](*settings)
    started = time.perf_counter()
    answers = work()
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": answers}))


if __name__ == "__main__":
    main()
