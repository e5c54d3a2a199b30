"""Time fem3d beside NGSolve and CalculiX. `make bench` installs the peers and runs this.

Every run is a new process, the programs take turns, and each answer is checked before its time counts.
Usage: run.py PEER_PYTHON [--repeats N] [--rows 1,2,3]
"""

import argparse
import compileall
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
PINS = [-0.5726437, -0.6071498, -0.4328755, -0.2903476, -0.2994024, -0.2482488]
SINK = [0.7852]
# NGSolve's settings to try. The quickest that meets the accuracy is the one that is timed.
# For a pin: the parts that symmetry cuts it into, order, largest cell in mm, curvature safety, order of the geometry.
SQUARE_SETTINGS = ["4 2 200 1 1", "4 3 200 1 1", "8 2 40 1 1", "8 2 200 1 1", "8 3 200 1 1"]
CONE_SETTINGS = ["4 2 40 0.3 6", "6 2 200 0.3 4", "8 2 40 0.3 4", "8 2 200 0.3 4", "8 3 200 0.3 4", "24 2 200 0.3 2"]
# For the sink: order, curvature safety, order of the geometry, solver.
SINK_SETTINGS = ["2 0.7 4 direct", "2 0.7 4 bddc", "2 0.6 5 direct", "2 1 3 bddc", "3 0.7 4 bddc"]


@dataclass
class Program:
    """A command, and what its runs measured. `seconds` leaves out imports, and `process` includes everything."""

    command: Sequence[str]
    folder: Path = HERE
    runs: list[tuple[float, float, float]] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)
    truth: Sequence[float] | None = None
    output: str = ""

    def run(self) -> "Program":
        cores = str(len(os.sched_getaffinity(0)))
        started = time.perf_counter()
        with subprocess.Popen(
            self.command,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": cores},
        ) as child:
            assert child.stdout is not None
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        elapsed = time.perf_counter() - started
        if status:
            raise SystemExit(f"{' '.join(self.command)} failed:\n{output[-2000:]}")
        self.output = output
        inner, self.answers = self._read(output, elapsed)
        self.runs.append((inner, elapsed, 1024.0 * usage.ru_maxrss))
        return self

    def _read(self, output: str, elapsed: float) -> tuple[float, list[float]]:
        if self.command[0] == "ccx":
            reaction, film = (
                (self.folder / name).read_text().split()[-1] for name in (f"{self.command[1]}.dat", "film.txt")
            )
            return elapsed, [float(reaction) + float(film)]
        if "--json" in self.command:
            return elapsed, [json.loads(output)["heat_rate"]]
        reply = json.loads(output.splitlines()[-1])
        return reply["seconds"], reply["answers"]

    def median(self, column: int) -> float:
        return statistics.median(run[column] for run in self.runs)

    seconds = property(lambda self: self.median(0))
    process = property(lambda self: self.median(1))
    memory = property(lambda self: max(run[2] for run in self.runs))

    def error(self, truth: Sequence[float]) -> float:
        return max(abs(answer / right - 1) for answer, right in zip(self.answers, truth))


@dataclass
class Bench:
    peer: str
    repeats: int
    scratch: Path

    def ours(self, *arguments: str) -> Program:
        return Program([sys.executable, "with_fem3d.py", *arguments])

    def ngsolve(self, *arguments: str) -> Program:
        return Program([self.peer, "with_ngsolve.py", *" ".join(arguments).split()])

    def best_settings(self, work: str, options: list[str], truth: list[float], accuracy: float) -> str:
        tried = {option: self.ngsolve(work, option).run() for option in options}
        chosen = min(
            (option for option in options if tried[option].error(truth) <= accuracy),
            key=lambda option: tried[option].seconds,
        )
        print(f"NGSolve's best settings for {work}: {chosen}")
        return chosen

    def timed(self, programs: dict[str, Program], truth: Sequence[float] | None, accuracy: float) -> None:
        """Run the programs in turn, and hold each to its own truth, the common one, or the first one's answer."""
        for _ in range(self.repeats):
            for program in programs.values():
                program.run()
        for name, program in programs.items():
            error = program.error(program.truth or truth or next(iter(programs.values())).answers[:1])
            if error > accuracy:
                raise SystemExit(f"{name} is off by {error:.1e}, past {accuracy:g}, so its time does not count")
            print(
                f"  {name:<30}{program.seconds:8.2f} s{program.process:8.2f} s as a "
                f"process{program.memory / 1e6:7.0f} MB   off by {error:.0e}"
            )

    def mesh(self, name: str) -> str:
        if not (self.scratch / f"{name}.toml").exists():
            # In a process of its own: a child's peak memory starts at its parent's.
            code = f"import inputs, pathlib; inputs.write_given(pathlib.Path({str(self.scratch)!r}), {name!r})"
            subprocess.run([sys.executable, "-c", code], cwd=HERE, check=True)
        return str(self.scratch / f"{name}.toml")


def verdict(what: str, value: float, relation: str, target: float) -> None:
    met = value >= target if relation == "at least" else value <= target
    print(f"  {what}: {value:.2f} (target {relation} {target:g}: {'met' if met else 'MISSED'})")


def six_pins(bench: Bench) -> None:
    """The chapter's six pins, from dimensions, to 1e-4"""
    square = bench.best_settings("pins square", SQUARE_SETTINGS, PINS[:3], 1e-4)
    cone = bench.best_settings("pins cone", CONE_SETTINGS, PINS[3:], 1e-4)
    ours, theirs = bench.ours("pins"), bench.ngsolve("six_pins", square, cone)
    bench.timed({"fem3d": ours, "NGSolve, with symmetry": theirs}, PINS, 1e-4)
    verdict("times faster", theirs.seconds / ours.seconds, "at least", 3)
    verdict("times faster as a process", theirs.process / ours.process, "at least", 1)


def sink(bench: Bench) -> None:
    """The 100-pin sink, from dimensions, to 1e-3"""
    settings = bench.best_settings("sink", SINK_SETTINGS, SINK, 1e-3)
    ours, theirs = bench.ours("sink"), bench.ngsolve("sink", settings)
    bench.timed({"fem3d, a quarter": ours, "NGSolve, the same quarter": theirs}, SINK, 1e-3)
    verdict("times faster", theirs.seconds / ours.seconds, "at least", 3)


def given_mesh(bench: Bench) -> None:
    """One given mesh of that sink, in curved quadratic tetrahedra"""
    case = bench.mesh("given")
    ours, theirs = bench.ours("given", case), bench.ngsolve("given", str(bench.scratch / "given.npz"))
    command = Program([sys.executable, "-m", "fem3d", "solve", case, "--json"])
    direct, iterative = (Program(["ccx", name], bench.scratch) for name in ("spooles", "cholesky"))
    bench.timed(
        {
            "fem3d": ours,
            "NGSolve": theirs,
            "fem3d solve, from the file": command,
            "CalculiX, direct": direct,
            "CalculiX, iterative": iterative,
        },
        None,
        3e-4,
    )
    print(f"  {ours.answers[1]:,} unknowns, {ours.answers[0]:.6f} W")
    verdict("times faster than NGSolve", theirs.seconds / ours.seconds, "at least", 1)
    for name, calculix in (("default direct", direct), ("iterative", iterative)):
        print(f"  times faster than CalculiX's {name} solver, as a process: {calculix.process / command.process:.2f}")
        solves = len(re.findall(r"^ iteration \d+$", calculix.output, re.MULTILINE))
        print(f"    Solves of its linear system: {solves}")
    film = float((bench.scratch / "film.txt").read_text())
    print(f"  CalculiX's reaction leaves out the film on the base's own nodes. We add that, {film:.6f} W.")


def large_mesh(bench: Bench) -> None:
    """The same at ten times the unknowns"""
    small, large = (bench.ours("given", bench.mesh(name)) for name in ("given", "large"))
    bench.timed({"fem3d, row 3": small, "fem3d, ten times": large}, SINK, 1e-3)
    print(f"  {large.answers[1]:,} unknowns, {large.answers[1] / small.answers[1]:.1f} times as many")
    verdict("times the time", large.seconds / small.seconds, "at most", 15)
    verdict("kB an unknown", large.memory / large.answers[1] / 1e3, "at most", 2)


def many_pins(bench: Bench) -> None:
    """50 x 50 pins with a heated patch, to 1e-3"""
    programs = {count: bench.ours("patched", count) for count in ("10", "50")}
    for count, program in programs.items():
        program.truth = bench.ours("patched", count, "3e-4").run().answers
    bench.timed({f"fem3d, {count} x {count}": program for count, program in programs.items()}, None, 1e-3)
    verdict("times the time", programs["50"].seconds / programs["10"].seconds, "at most", 10)
    verdict("GB", programs["50"].memory / 1e9, "at most", 4)


def sweep(bench: Bench) -> None:
    """A sweep of the 100-pin sink over 10,000 pairs of k and h"""
    single, many = bench.ours("sink"), bench.ours("sweep").run()
    truth = bench.ours("designs", json.dumps(many.answers)).run().answers
    many.runs, many.truth = [], [truth[n // 3] if n % 3 == 2 else v for n, v in enumerate(many.answers)]
    bench.timed({"fem3d, one solve": single, "fem3d, 10,000 designs": many}, SINK, 1e-3)
    verdict("single solves' time", many.seconds / single.seconds, "at most", 10)


def chips(bench: Bench) -> None:
    """Eight sources on the 100-pin sink, with their coupling matrix, to 1e-3"""
    ours = bench.ours("chips")
    bench.timed({"fem3d": ours}, bench.ours("chips", "3e-4").run().answers, 1e-3)
    verdict("seconds", ours.seconds, "at most", 5)


def step_response(bench: Bench) -> None:
    """A step response with its Foster terms, beside the steady solve of the same case"""
    for what, words in (("base", "a powered base"), ("chips", "eight sources")):
        steady, step = (bench.ours("warming", what, how) for how in ("steady", "step"))
        bench.timed({f"{words}, steady": steady, f"{words}, step": step}, None, 2e-3)
        verdict("steady solves' time", step.seconds / steady.seconds, "at most", 3)


def population(name: str, slowest: float) -> tuple[list[float], float]:
    """Run a population once, and hold its worst case to `slowest`. Returns each case's seconds, and the peak memory."""
    program = Program([sys.executable, "populations.py", name]).run()
    rows = sorted(json.loads(program.output)["answers"], key=lambda row: -row[1])
    seconds = [row[1] for row in rows]
    print("  slowest: " + ", ".join(f"{label} {took:.1f} s" for label, took, _ in rows[:8]))
    print(f"  median {statistics.median(seconds):.2f} s, {sum(took > slowest for took in seconds)} past {slowest} s")
    verdict("cases that did not converge", sum(not row[2] for row in rows), "at most", 0)
    verdict("worst seconds", seconds[0], "at most", slowest)
    return seconds, program.memory


def seeded_sinks(bench: Bench) -> None:
    """100 seeded sinks of every kind"""
    seconds, memory = population("seeded", 5)
    verdict("median seconds", statistics.median(seconds), "at most", 1)
    verdict("worst GB", memory / 1e9, "at most", 1.5)


def hard_sinks(bench: Bench) -> None:
    """Eight sinks with small or held patches, staggering and sharp fins"""
    population("hard", 5)


def thick_fins(bench: Bench) -> None:
    """Tapered straight fins, and round ones with ky ≠ kz, at hD/k of 1 and 10"""
    population("thick", 3)


def main() -> None:
    import cad_rows  # which builds on this module

    cad = (
        cad_rows.rounded_tips,
        cad_rows.notched_core,
        cad_rows.drawn_sinks,
        cad_rows.inspections,
        cad_rows.machined_parts,
    )
    first = six_pins, sink, given_mesh, large_mesh, many_pins, sweep, chips, step_response
    rows = dict(enumerate((*first, seeded_sinks, hard_sinks, thick_fins, *cad), 1))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", help="a Python that has NGSolve")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--rows", default=",".join(map(str, rows)))
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    compileall.compile_dir(HERE.parent / "fem3d", quiet=1)  # as pip does for what it installs, the peers included
    print(f"Medians of {options.repeats} runs on {len(os.sched_getaffinity(0))} cores")
    with tempfile.TemporaryDirectory(prefix="fem3d-bench-") as scratch:
        for number in map(int, options.rows.split(",")):
            print(f"\n{number}. {rows[number].__doc__}")
            rows[number](Bench(os.path.abspath(options.peer), options.repeats, Path(scratch)))


if __name__ == "__main__":
    main()
