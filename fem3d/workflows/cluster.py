"""Solving many designs at once on a Dask cluster, in the same batches as `workers` gives."""

import hashlib
import pickle
import queue
import sys
import time
from asyncio import CancelledError
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import fem3d
from fem3d.aliases import Progress
from fem3d.errors import InputError, SolveError
from fem3d.worker import packed
from fem3d.workflows.workers import TICK, Batches, Job, Outcome, failed, outcome_of_error

PATIENCE = 30.0  # seconds without any worker: enough for one to start, or to restart after a crash
IN_FLIGHT = 2000  # jobs; more only burden the scheduler
RESUME = "With --out, the same command resumes."


def connect(address: str) -> Any:
    """A client of the Dask scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'scheduler needs Dask. Install fem3d with its cluster extra: pip install ".[cluster]".'
        ) from None
    try:
        return Client(address, timeout=8, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler = {address} cannot be reached ({error}). Start one with `dask scheduler`, and "
            "check the address."
        ) from None


@cache
def source_digest() -> str:
    """A checksum of fem3d's code, which tells apart two checkouts with one version number."""
    code = sorted(path.read_text("utf-8") for path in Path(fem3d.__file__).parent.rglob("*.py"))
    return hashlib.sha256("".join(code).encode()).hexdigest()


def _task() -> Callable[[bytes], Outcome | str]:
    """What a worker runs. It gives the design's outcome, or else says which fem3d that worker has."""
    version, code = fem3d.__version__, source_digest()

    def design(job: bytes) -> Outcome | str:  # a nested function is sent whole, so it runs where fem3d is missing
        from importlib import import_module
        from importlib.util import find_spec

        if not find_spec("fem3d"):
            return "no fem3d"
        if (there := import_module("fem3d").__version__) != version:
            return f"fem3d version {there}"
        if not find_spec("fem3d.workflows.cluster") or import_module("fem3d.workflows.cluster").source_digest() != code:
            return f"another build of fem3d version {there}"
        return dict(import_module("fem3d.workflows.workers").evaluate(pickle.loads(job)))

    return design


def _workers(client: Any) -> set[str]:
    """The addresses of the scheduler's workers. Raises SolveError if it is gone."""
    try:
        if client.status == "running":
            return set(client.sync(client.scheduler.ncores, callback_timeout=PATIENCE))
    except (Exception, CancelledError):
        pass
    raise SolveError(f"The Dask scheduler has closed, or the connection to it was lost. Start it again. {RESUME}")


def _require_same_python(client: Any) -> None:
    """The task travels as bytecode, which crashes a Python of another minor version."""
    try:
        versions = client.get_versions()
    except (Exception, CancelledError):
        _workers(client)
        raise
    machines = {"The Dask scheduler": versions["scheduler"]}
    machines |= {f"The Dask worker at {address}": software for address, software in versions["workers"].items()}
    here = "{}.{}".format(*sys.version_info)
    for name, software in machines.items():
        there = ".".join(software["host"]["python"].split(".")[:2]) if software else here
        if there != here:
            raise SolveError(
                f"{name} runs Python {there}, not this machine's {here}. Use one version of Python on every "
                f"machine, and restart them. {RESUME}"
            )


def _outcome(future: Any, client: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome = future.result()
    except KilledWorker:
        _require_same_python(client)
        return failed("crashed", "This design crashed its worker on every try. It may need more memory than there is.")
    except (Exception, CancelledError) as error:
        _workers(client)
        _require_same_python(client)
        if isinstance(error, CancelledError) or future.cancelled():
            raise SolveError(f"The Dask scheduler has closed, or cancelled the work. {RESUME}") from None
        raise SolveError(f"A Dask worker failed: {error!r}. {RESUME}") from None
    if isinstance(outcome, str):
        raise SolveError(
            f"A Dask worker has {outcome}, not this machine's {fem3d.__version__}. Install the same fem3d on every "
            f"machine, and restart the workers. {RESUME}"
        )
    return dict(outcome)


def on_cluster(jobs: Mapping[int, Job], client: Any, progress: Progress) -> Batches:
    """Run jobs on a Dask cluster, which itself moves the work of a lost worker to the others."""
    waiting, running = list(jobs)[::-1], dict[Any, int]()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    task, address, last_seen = _task(), client.scheduler.address, time.monotonic()
    checked: set[str] = set()  # the workers whose Python is known. Nothing is sent until there is one.
    while waiting or running:
        if checked and waiting and len(running) < IN_FLIGHT:
            index = waiting.pop()
            try:
                future = client.submit(task, packed(jobs[index]), pure=False)
            except Exception as error:
                _workers(client)
                yield [(index, outcome_of_error(error))]
            else:
                running[future] = index
                future.add_done_callback(finished.put)
            continue
        try:
            future = finished.get(timeout=TICK)
        except queue.Empty:
            if present := _workers(client):
                if not present <= checked:
                    _require_same_python(client)
                    checked |= present
                last_seen = time.monotonic()
                yield []
            elif time.monotonic() - last_seen < PATIENCE:
                progress(f"the Dask scheduler has no workers; waiting up to {PATIENCE:g} s for one")
            else:
                raise SolveError(
                    f"The Dask scheduler has no workers. Start some with `dask worker {address}`. {RESUME}"
                ) from None
            continue
        last_seen = time.monotonic()
        yield [(running.pop(future), _outcome(future, client))]
