"""Running programs as child processes. gmsh and OpenCASCADE run in one, so that a crash is only an error here."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from fem3d.errors import Fem3dError, SolveError

TIME_LIMIT = 1800  # seconds


class ChildError(SolveError):
    """The child process failed. The message is the end of a sentence."""


@contextmanager
def _interrupts_put_off() -> Iterator[None]:
    """A Ctrl-C inside takes effect at the end. Only the main thread is ever interrupted."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    caught: list[int] = []
    for number in handlers:
        signal.signal(number, lambda own, _: caught.append(own))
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


def python_calling(module: str) -> list[str]:
    """The command that runs a module's `serve` in a new Python, which imports nothing from the current folder."""
    root = str(Path(__file__).parents[1])
    return [sys.executable, "-P", "-c", f"import sys; sys.path.append({root!r}); from {module} import serve; serve()"]


def in_child(target: str, *arguments: Any) -> Any:
    """Call `module:function` in a new Python. fem3d's own errors arrive as they are, and others as ChildError."""
    with tempfile.TemporaryDirectory(prefix="fem3d-", ignore_cleanup_errors=True) as folder:
        (Path(folder) / "job").write_bytes(pickle.dumps((target, arguments)))
        try:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            status, _, _ = run_program([*python_calling(__name__), folder], TIME_LIMIT, env=environment)
        except subprocess.TimeoutExpired:
            raise ChildError(f"it did not finish in {TIME_LIMIT // 60} minutes") from None
        if not (Path(folder) / "reply").exists():
            raise ChildError(f"it crashed (exit status {status})")
        reply = pickle.loads((Path(folder) / "reply").read_bytes())
    if isinstance(reply, Fem3dError):
        raise reply
    return reply


def serve() -> None:
    """The child's side: do the job in the folder named on the command line."""
    folder = Path(sys.argv[1])
    target, arguments = pickle.loads((folder / "job").read_bytes())
    module, function = target.split(":")
    try:
        reply = getattr(import_module(module), function)(*arguments)
    except Fem3dError as error:
        reply = error
    except Exception as error:
        reply = ChildError(" ".join(str(error).split())[:300] or type(error).__name__)
    (folder / "partial").write_bytes(pickle.dumps(reply, protocol=5))
    (folder / "partial").rename(folder / "reply")
    os._exit(0)  # nothing is left to save, and native libraries can be slow or crash on the way out
