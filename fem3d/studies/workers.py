"""Solving many designs at once, in local processes.

They give batches of (number, outcome) as designs finish, and an empty batch now and then while they wait.
"""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fem3d.case.case import Case
from fem3d.child import python_calling
from fem3d.errors import InputError, SolveError
from fem3d.results.result import Result
from fem3d.studies.designs import SCALARS

Outcome = dict[str, Any]
Job = tuple[dict[str, Any], str]  # a case's keys, and the model
Batches = Iterator[list[tuple[int, Outcome]]]
SCRATCH = "FEM3D_WORKER_SCRATCH"  # the variable that names a worker's own folder of temporary files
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

    try:
        result = solve(Case.from_dict(job[0]), job[1])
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


def _leave() -> None:
    """End a worker at once, with its scratch folder and any program that it has started."""
    if scratch := os.environ.get(SCRATCH):
        shutil.rmtree(scratch, ignore_errors=True)
        _kill_group(os.getpid())
    os._exit(0)


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError):
            os.killpg(leader, signal.SIGKILL)


def serve() -> None:
    """A local worker: jobs on standard input, outcomes on standard output. It ends when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # native libraries may print
    jobs: queue.Queue[Job] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            _leave()  # whatever went wrong, the parent must not wait for an answer

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(evaluate(jobs.get()), replies)
        replies.flush()


class _Worker:
    """A process that is started when needed, and again after a crash.

    It is no `multiprocessing` pool, which would run the caller's script again and lose every design to one crash.
    """

    def __init__(self, threads: int) -> None:
        self._scratch = tempfile.mkdtemp(prefix="fem3d-worker-")
        self._environment = os.environ | {"FEM3D_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._environment |= {"TMPDIR": self._scratch, SCRATCH: self._scratch}
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._guard = False, threading.Lock()

    def run(self, job: Job) -> Outcome:
        status = None
        for _ in range(2):  # a worker can be killed through no fault of its design
            with self._guard:
                if self._closed:
                    break
                process = self._process = self._process or subprocess.Popen(
                    python_calling(__name__),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=self._environment,
                    start_new_session=True,  # so that it leads a group, and OpenFOAM ends with it
                )
            assert process.stdin and process.stdout
            try:
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
                return dict(pickle.load(process.stdout))
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                status = self._end()
        return failed(
            "crashed",
            f"This design crashed its worker twice (exit status {status}). It may need more memory than there is.",
        )

    def _end(self) -> int | None:
        with self._guard:
            process, self._process = self._process, None
        if process is None:
            return None
        _kill_group(process.pid)
        process.kill()
        with suppress(OSError), process:
            pass
        return process.wait()

    def close(self) -> None:
        self._closed = True
        self._end()
        shutil.rmtree(self._scratch, ignore_errors=True)


def locally(jobs: Mapping[int, Job], count: int, threads: int) -> Batches:
    """Run jobs in `count` processes of `threads` threads each."""
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    done: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
    for index in jobs:
        waiting.put(index)

    def drive(worker: _Worker) -> None:
        with suppress(queue.Empty):
            while True:
                index = waiting.get_nowait()
                try:
                    done.put((index, worker.run(jobs[index])))
                except OSError as error:
                    done.put((index, failed("crashed", f"No worker could be started: {error}.")))
                except BaseException as error:  # every design must get a row, or the sweep would wait for ever
                    done.put((index, outcome_of_error(error)))

    workers, left = [_Worker(threads) for _ in range(min(count, len(jobs)))], len(jobs)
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
