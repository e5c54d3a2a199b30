"""Simulate seeded, isothermal sinks with h = "computed", and keep their heat rates in studies/data.

Usage: python studies/air_runs.py still|ducted COUNT    It adds those of the first COUNT sinks that the file lacks.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from air_cases import held

import fem3d
from fem3d.air.flow.spacing import grid_of
from fem3d.aliases import silent
from fem3d.analysis.conjugate import COARSER, FlowPlan
from fem3d.analysis.prepare import flow_plan
from fem3d.threads import cores, serial_blas

DATA = Path(__file__).parent / "data"
AIR = 25  # °C
AMBIENT = ("gravity", "velocity", "duct")
MOST_CELLS = {True: 130_000, False: 220_000}  # by whether its fine grid is run. They keep a run under a minute.
MOST_PINS = 130  # with both mirrors. More would seldom fit those grids, and finding that out takes seconds.
HELD_BACK = 7  # one sink in still air in this many is kept out of the fit
TRIED = 8  # the first ducted sinks, on which the bypass's model was chosen. The rest are held back.
CROWDED_FROM = 66  # an even draw seldom gives many tall pins, so from this sink on only those are taken
# The sinks take these in turn. Pins come oftenest, since they also differ in shape and layout.
TURNS = (
    ("pin_array", "-x"),
    ("plate_fin", "-x"),
    ("pin_array", "-z"),
    ("plate_fin", "-z"),
    ("pin_array", "+x"),
    ("finned_tube", "-y"),
    ("plate_fin", "+x"),
    ("pin_array", "-x"),
    ("plate_fin", "-y"),
    ("pin_array", "-y"),
    ("finned_tube", "-x"),
)


def spread(random: np.random.Generator, low: float, high: float) -> float:
    """A number that is even in its logarithm, to three figures."""
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def pin_array(random: np.random.Generator, plate: list[float], height: float) -> dict | None:
    across = int(random.integers(3, 13))
    pitch = plate[1] / across
    size = round(pitch * spread(random, 0.2, 0.7), 5)
    if not (1.2e-3 < pitch - size < 22e-3 and 1e-3 < size < 12e-3):
        return None
    pin = [
        {"shape": "square", "side": size},
        {"shape": "cylinder", "diameter": size},
        {"shape": "cone", "diameter": size, "tip_diameter": size / 2},
    ][random.choice(3, p=[0.4, 0.4, 0.2])]
    counts, layout = (
        [across, max(round(plate[2] / pitch), 2)],
        str(random.choice(["inline", "staggered"], p=[0.6, 0.4])),
    )
    return {"plate": plate, "count": counts, "layout": layout, "pin": pin | {"length": height}}


def too_many_pins(geometry: dict, lopsided: bool) -> bool:
    """A flow across the pins loses a mirror. Staggering loses one too, and doubles the lines across the rows."""
    return np.prod(geometry["count"]) * (1 + lopsided) * (4 if geometry["layout"] == "staggered" else 1) > MOST_PINS


def is_crowded(geometry: dict) -> bool:
    """Whether the pins have several times the plate's area."""
    pin, (_, width, length) = geometry["pin"], geometry["plate"]
    return np.prod(geometry["count"]) * 3.5 * pin.get("side", pin.get("diameter")) * pin["length"] > 3 * width * length


def plate_fin(random: np.random.Generator, plate: list[float], height: float) -> dict | None:
    thickness = spread(random, 0.8e-3, 3e-3)
    fins = round(plate[1] / (thickness + spread(random, 1.8e-3, 18e-3)))
    return {"plate": plate, "count": fins, "fin": {"thickness": thickness, "length": height}} if fins >= 3 else None


def finned_tube(random: np.random.Generator, plate: list[float], height: float) -> dict | None:
    fins, thickness = int(random.integers(3, 16)), spread(random, 0.4e-3, 2e-3)
    return {
        "fin": [thickness, *plate[1:]],
        "fin_count": fins,
        "tubes": [int(random.integers(1, 3)), int(random.integers(1, 3))],
        "tube_diameter": round(min(plate[1:]) * spread(random, 0.12, 0.3), 4),
        "tube_length": round(fins * (thickness + spread(random, 1.8e-3, 18e-3)), 4),
    }


def case_of(run: dict, h: str) -> fem3d.Case:
    return held(run["geometry"], run["excess"], AIR, h=h, **{key: run[key] for key in AMBIENT if key in run})


def still(number: int, random: np.random.Generator) -> dict | None:
    shape, gravity = TURNS[number % len(TURNS)]
    draw = {"pin_array": pin_array, "plate_fin": plate_fin, "finned_tube": finned_tube}[shape]
    width = spread(random, 0.02, 0.25)
    length = float(np.clip(round(width * spread(random, 0.5, 2), 4), 0.02, 0.25))
    height = float(np.clip(round(np.sqrt(width * length) * spread(random, 0.08, 0.9), 4), 0.005, 0.06))
    if not (geometry := draw(random, [spread(random, 2e-3, 8e-3), width, length], height)):
        return None
    if shape == "pin_array" and too_many_pins(geometry, gravity[1] != "x"):
        return None
    if shape == "pin_array" and number >= CROWDED_FROM and not is_crowded(geometry):
        return None
    return {"geometry": {"shape": shape} | geometry, "gravity": gravity, "excess": spread(random, 10, 100)}


def ducted(number: int, random: np.random.Generator) -> dict | None:
    """A sink with room above it, beside it or both, or in a free stream; at a speed at which the flow is laminar."""
    shape, draw = (("plate_fin", plate_fin), ("pin_array", pin_array))[number % 2]
    width, height, speed = spread(random, 0.02, 0.08), spread(random, 0.008, 0.03), spread(random, 0.5, 3)
    plate = [0.003, width, round(width * spread(random, 0.6, 1.6), 4)]
    if not (geometry := draw(random, plate, height)) or (shape == "pin_array" and too_many_pins(geometry, True)):
        return None
    above, beside = ((1, 1), (1, 0), (0, 1))[number // 2 % 3]
    duct = [
        round((0.003 + height) * spread(random, 1.15, 2.5) ** above, 5),
        width * spread(random, 1.15, 2.5) ** beside,
    ]
    run = {"geometry": {"shape": shape} | geometry, "gravity": "-x", "excess": 20, "velocity": speed}
    run["duct"] = "open" if number // 2 % 4 == 3 else [duct[0], round(duct[1], 5)]
    try:
        flow = case_of(run, "forced").geometry.flow()
    except fem3d.InputError:
        return None
    fastest = speed / flow.open_share * flow.forced_length / 1.6e-5
    return run if fastest < (1500 if shape == "plate_fin" else 400) and flow.array.gap < 6e-3 else None


def design(family: str, number: int) -> tuple[dict, FlowPlan]:
    """The first sink of a seed that can be built, and whose grid is small enough."""
    random = np.random.default_rng(number)
    held_back = number >= TRIED if family == "ducted" else number % HELD_BACK == HELD_BACK - 1
    most = MOST_CELLS[held_back or family == "ducted"]
    while True:
        run = {"still": still, "ducted": ducted}[family](number, random)
        with suppress(fem3d.InputError):
            if run and (plan := flow_plan(case_of(run, "computed"))).grid.count <= most:
                return {"number": number, "held_back": held_back} | run, plan


def simulated(family: str, number: int) -> dict:
    """A sink with its heat rate, which is None if its flow has no steady state.

    One for the fit stops at the coarse grid, which takes a quarter of the time.
    """
    run, plan = design(family, number)
    if family == "still" and not run["held_back"]:
        coarser = plan.fineness.coarser(COARSER)
        plan = replace(plan, fineness=coarser, grid=grid_of(plan.part, plan.domain, coarser))
    try:
        with serial_blas():
            air = plan.run(silent).convection
    except fem3d.SolveError:
        return run | {"heat_rate": None}
    figures = {key: getattr(air, key) for key in ("pressure_drop", "bypass") if "duct" in run}
    figures = {key: float(f"{value:.4g}") for key, value in ({"heat_rate": air.flow["heat_rate"]} | figures).items()}
    return run | figures | {key: float(f"{air.flow[key]:.2g}") for key in ("cells", "grid", "wavering")}


def path_of(family: str) -> Path:
    return DATA / f"{family}_air_simulations.jsonl"


def load(family: str) -> list[dict]:
    path = path_of(family)
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main(family: str, count: str) -> None:
    missing = sorted(set(range(int(count))) - {run["number"] for run in load(family)})
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        for done in as_completed([pool.submit(simulated, family, number) for number in missing]):
            with path_of(family).open("a") as file:
                print(json.dumps(done.result()), file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
