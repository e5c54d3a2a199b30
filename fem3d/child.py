"""Running what can crash outside this process: gmsh, OpenCASCADE and VTK in a worker, and other programs."""

import atexit
import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fem3d.errors import ChildError, CrashError
from fem3d.threads import thread_count
from fem3d.worker import Worker

TIME_LIMIT = 1800  # seconds
_IDLE: list[Worker] = []  # one, unless several threads have called at once


@contextmanager
def _interrupts_put_off() -> Iterator[None]:
    """A Ctrl-C inside takes effect at the end. Only the main thread is ever interrupted."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    caught: list[int] = []
    for number in handlers:
        signal.signal(number, lambda received, _: caught.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def run_program(command: list[str], timeout: float | None = None, **options: Any) -> tuple[int, bytes, bytes]:
    """A program's exit status, output and errors. However this ends, the program has ended first.

    `subprocess.run` leaves it running after a Ctrl-C that comes as it starts, and does not wait for it after others.
    """
    pipes: Any = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with ExitStack() as ending:
        with _interrupts_put_off():
            process = ending.enter_context(subprocess.Popen(command, **pipes, **options))
            ending.callback(process.wait)
            ending.callback(process.kill)
        output, errors = process.communicate(timeout=timeout)
    return process.returncode, output, errors


def in_child(target: str, *arguments: Any) -> Any:
    """Call "module:function" in the worker that is kept for native libraries. It raises as `Worker.call` does."""
    try:
        worker = _IDLE.pop()
    except IndexError:
        worker = Worker(thread_count())
    timer = threading.Timer(TIME_LIMIT, worker.close)
    timer.daemon = True
    try:
        timer.start()
        value = worker.call(target, *arguments)
    except BaseException as error:
        worker.close()  # a library that has failed may be left in any state
        if isinstance(error, CrashError) and error.status is None:
            raise ChildError(f"it did not finish in {TIME_LIMIT // 60} minutes") from None
        raise
    finally:
        timer.cancel()
    _IDLE.append(worker)
    return value


@atexit.register
def close_idle_workers() -> None:
    while _IDLE:
        _IDLE.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_IDLE.clear)  # two processes cannot share one worker's pipes
