"""The benchmark's rows on CAD files. Each takes the `Bench` of run.py."""

import json
import statistics
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from run import HERE, Bench, Program, verdict

SINKS = [f"sink{seed}" for seed in range(20)]
# Against NGSolve. A chip needs a face of its own, and so Netgen's mesh, which is soon made only for sink9.
CHECKED = ["sink0", "sink2", "sink5", "sink6", "sink8", "sink9", "sink11"]
MACHINED = ["radial", "star", "milled", "domed_pins", "slug", "pedestal", "clip_on", "cast"]
TOLERANCE = 1e-3
# NGSolve's settings to try: order, largest cell in mm, curvature safety, solver, layers toward re-entrant edges.
TIPS_SETTINGS = ["2 20 0.1 direct 0", "3 20 0.1 direct 0", "2 20 0.3 bddc 0", "3 20 0.1 bddc 0"]
CORE_SETTINGS = ["8 20 0 bddc 0", "8 20 0 direct 0", "3 20 0 direct 2", "4 20 0 direct 1", "4 20 0 direct 2"]


def written(bench: Bench, *names: str, script: str = "cad_parts.py") -> list[Path]:
    """The parts' STEP files, made in a process of their own: a child's peak memory starts at its parent's."""
    command = [sys.executable, script, str(bench.scratch), *names]
    subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.DEVNULL)
    return [bench.scratch / f"{name}.step" for name in names]


def solving(path: Path) -> Program:
    return Program([sys.executable, "cad_with_fem3d.py", "solve", str(path.with_suffix(".toml"))])


def against_ngsolve(bench: Bench, name: str, truth: float, options: list[str], target: float) -> None:
    (path,), tried = written(bench, name), dict[str, Program]()
    for option in options:
        with suppress(SystemExit):  # a setting on which Netgen fails is not its best
            tried[option] = Program([bench.peer, "cad_with_ngsolve.py", str(path), *option.split()]).run()
    accurate = [option for option, program in tried.items() if program.error([truth]) <= TOLERANCE]
    chosen = min(accurate, key=lambda option: tried[option].seconds)
    print(f"NGSolve's best settings for {name}: {chosen}")
    ours, theirs = solving(path), Program(tried[chosen].command)
    bench.timed({"fem3d": ours, "NGSolve": theirs}, [truth], TOLERANCE)
    verdict("times faster", theirs.seconds / ours.seconds, "at least", target)


def rounded_tips(bench: Bench) -> None:
    """An extrusion with 0.25 mm fillets, from STEP, to 1e-3"""
    against_ngsolve(bench, "rounded_tips", 4.8815, TIPS_SETTINGS, 2)


def notched_core(bench: Bench) -> None:
    """Twelve plates on a core, with 96 re-entrant edges, from STEP, to 1e-3"""
    against_ngsolve(bench, "notched_core", 4.360, CORE_SETTINGS, 1)


def is_covered(bench: Bench, path: Path, ours: Program) -> bool:
    """Whether a solve is within its estimate of NGSolve's answer. One that is past the tolerance stops the row."""
    command = [bench.peer, "cad_truth.py", str(path)]
    if "chip" not in json.loads(path.with_suffix(".json").read_text()):
        Program([sys.executable, "cad_with_fem3d.py", "mesh", str(path)]).run()
        command.append(str(path.with_suffix(".npz")))
    resistance, hottest, coldest, doubt = Program(command).run().answers
    *readings, estimate = ours.answers
    error = max(abs(readings[0] / resistance - 1), abs(readings[1] / hottest - 1), abs(readings[2] - coldest) / hottest)
    print(f"  {path.stem}: off by {error:.1e} ± {doubt:.1e}, estimated {estimate / hottest:.1e}")
    if error > TOLERANCE:
        raise SystemExit(f"{path.stem} is off by {error:.1e}, past {TOLERANCE:g}, so the times do not count")
    return error <= estimate / hottest


def judge(solves: list[Program]) -> None:
    seconds = [program.seconds for program in solves]
    verdict("median seconds", statistics.median(seconds), "at most", 10)
    verdict("worst seconds", max(seconds), "at most", 60)
    verdict("worst GB", max(program.memory for program in solves) / 1e9, "at most", 2)


def drawn_sinks(bench: Bench) -> None:
    """20 seeded sinks with fillets, chamfers, channels, holes and serrations, from STEP, to 1e-3"""
    paths = dict(zip(SINKS, written(bench, *SINKS)))
    solves = {name: solving(path).run() for name, path in paths.items()}  # one that does not converge stops the row
    covered = sum(is_covered(bench, paths[name], solves[name]) for name in CHECKED)
    print(f"  {len(CHECKED)} were checked against NGSolve: {covered} are within their estimates")
    judge(list(solves.values()))


def machined_parts(bench: Bench) -> None:
    """Radial, milled, forged and cast parts, held or powered and some radiating, from STEP, to 1e-3"""
    judge([solving(path).run() for path in written(bench, *MACHINED, script="cad_machined.py")])


def inspections(bench: Bench) -> None:
    """`inspect` on each of those files"""
    seconds = []
    for path in written(bench, "rounded_tips", "notched_core", *SINKS):
        program = Program([sys.executable, "cad_with_fem3d.py", "inspect", str(path)]).run()
        if program.answers != [json.loads(path.with_suffix(".json").read_text())["faces"]]:
            raise SystemExit(f"inspect lists the wrong number of faces in {path.name}, so its time does not count")
        seconds.append(program.seconds)
    verdict("worst seconds", max(seconds), "at most", 5)
