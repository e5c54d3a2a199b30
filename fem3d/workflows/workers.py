"""Solving many designs at once, in local processes.

They give batches of (number, outcome) as designs finish, and an empty batch now and then while they wait.
"""

import queue
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fem3d.case.case import Case
from fem3d.case.shapes.shape import SHAPES, Shape
from fem3d.errors import CrashError, InputError, SolveError
from fem3d.results.result import Result
from fem3d.worker import Worker
from fem3d.workflows.designs import SCALARS

Outcome = dict[str, Any]
Job = tuple[dict[str, Any], str, dict[str, type[Shape]]]  # a case's keys, the model, and the user's shapes in it
Batches = Iterator[list[tuple[int, Outcome]]]
TICK = 0.25  # seconds


def failed(status: str, reason: str) -> Outcome:
    return {"converged": False, "status": status, "reason": reason}


def outcome_of_error(error: BaseException) -> Outcome:
    """The row of a design that raised an error."""
    if isinstance(error, InputError):
        return failed("invalid", str(error))
    return failed("failed", str(error) if isinstance(error, SolveError) else f"{type(error).__name__}: {error}")


def evaluate(job: Job) -> Outcome:
    """One design's scalars, or the reason why it has none."""
    from fem3d.analysis.solve import solve

    keys, model, shapes = job
    SHAPES.update(shapes)
    try:
        result = solve(Case.from_dict(keys), model)
    except Exception as error:
        return outcome_of_error(error)
    return outcome_of(result, f"{result.model} solve")


def load_columns(result: Result) -> Outcome:
    """The columns that only a case with sources or heat made inside has."""
    columns: Outcome = {"generated": result.generated} if result.case.generates else {}
    columns |= {"margin": result.margin} if result.margin is not None else {}
    for name, source in result.sources.items():
        columns |= {f"sources.{name}.{key}": value for key, value in source.to_dict().items() if key != "power"}
    return columns


def outcome_of(result: Result, method: str) -> Outcome:
    """What a row keeps of a result."""
    outcome = {key: result[key] for key in (*SCALARS, "converged", "unknowns", "energy_imbalance")}
    outcome |= {"error.heat_rate": result.error.heat_rate, "error.temperature": result.error.temperature}
    outcome |= load_columns(result)
    warnings = " ".join(result.warnings) or None
    return outcome | {"method": method, "status": "ok", "warnings": warnings, "engine": result.engine}


def _run(worker: Worker, job: Job) -> Outcome:
    for _ in range(2):  # a worker can be killed through no fault of its design
        try:
            return dict(worker.call(f"{__name__}:evaluate", job))
        except CrashError as crash:
            status = crash.status
    return failed(
        "crashed",
        f"This design crashed its worker twice (exit status {status}). It may need more memory than there is.",
    )


def locally(jobs: Mapping[int, Job], count: int, threads: int) -> Batches:
    """Run jobs in `count` processes of `threads` threads each."""
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    done: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
    for index in jobs:
        waiting.put(index)

    def drive(worker: Worker) -> None:
        with suppress(queue.Empty):
            while True:
                index = waiting.get_nowait()
                try:
                    done.put((index, _run(worker, jobs[index])))
                except OSError as error:
                    done.put((index, failed("crashed", f"No worker could be started: {error}.")))
                except BaseException as error:  # every design must get a row, or the sweep would wait for ever
                    done.put((index, outcome_of_error(error)))

    workers, left = [Worker(threads) for _ in range(min(count, len(jobs)))], len(jobs)
    try:
        for worker in workers:
            threading.Thread(target=drive, args=(worker,), daemon=True).start()
        while left:
            batch = []
            with suppress(queue.Empty):
                batch.append(done.get(timeout=TICK))
                while True:
                    batch.append(done.get_nowait())
            left -= len(batch)
            yield batch
    finally:
        for worker in workers:
            worker.close()
