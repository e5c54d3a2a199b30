"""One job at a time in one worker. A newer job replaces an older one."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fem3d.case.fields import user_shapes_in
from fem3d.errors import CrashError, Fem3dError, InputError
from fem3d.threads import thread_count
from fem3d.worker import Worker

GRACE = 2.0  # seconds for a job to stop before its worker is killed. A new worker takes about as long to start.


@dataclass(eq=False)
class Job:
    """`tell` is called with ("progress", words), and last with ("done", reply), or "refused", "failed" or
    "cancelled" and the error or its words.
    """

    name: str
    arguments: tuple[Any, ...]
    tell: Callable[[str, Any], None]
    is_cancelled: bool = False


class JobRunner:
    def __init__(self) -> None:
        self._worker = Worker(thread_count())
        self._changed = threading.Condition(threading.RLock())
        self._next: Job | None = None
        self._running: Job | None = None
        self._is_up = False  # whether the worker has begun the job in hand, and so can be told to stop
        threading.Thread(target=self._work, daemon=True).start()

    def start(self, job: Job) -> None:
        with self._changed:
            for old in filter(None, (self._next, self._running)):
                self.cancel(old)
            self._next = job
            self._changed.notify()

    def cancel(self, job: Job) -> None:
        """Stop a job, unless it has ended."""
        with self._changed:
            if job.is_cancelled or job not in (self._next, self._running):
                return
            job.is_cancelled = True
            job.tell("cancelled", "")
            if job is self._next:
                self._next = None
            elif self._is_up:
                self._interrupt(job)

    def _interrupt(self, job: Job) -> None:
        def kill() -> None:
            with self._changed:
                if job is self._running:
                    self._worker.end()

        self._worker.interrupt()
        timer = threading.Timer(GRACE, kill)
        timer.daemon = True
        timer.start()

    def close(self) -> None:
        self._worker.close()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._next)
                job, self._running, self._next = self._next, self._next, None
                assert job is not None
                self._is_up = False
            kind, content = self._outcome(job)
            with self._changed:
                self._running = None
                if not job.is_cancelled:
                    job.tell(kind, content)

    def _outcome(self, job: Job) -> tuple[str, Any]:
        def progress(words: str) -> None:
            with self._changed:
                if not job.is_cancelled:
                    job.tell("progress", words)
                elif not self._is_up:
                    self._interrupt(job)
                self._is_up = True

        keys, *others = job.arguments
        try:
            shapes = user_shapes_in(keys)
            return "done", self._worker.call("fem3d.web.jobs:run", job.name, keys, others, shapes, progress=progress)
        except CrashError as crash:
            return "failed", f"The solver crashed (exit status {crash.status}). It may need more memory than there is."
        except (Fem3dError, OSError) as error:
            return "refused" if isinstance(error, InputError) else "failed", error
