"""Calling functions in another Python process, where a crash is only an error and a job can be stopped."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from fem3d.errors import CrashError, SolveError
from fem3d.system import plain_temporary_folder
from fem3d.worker_process import SCRATCH, kill_group

_GONE = EOFError, OSError, ValueError, pickle.UnpicklingError  # what talking to a dead process raises
_PACKING = threading.Lock()  # cloudpickle has one list of the modules that it sends by value
# With -P nothing is imported from the current folder, and the caller's other folders come after Python's own.
_START = "import sys; sys.path += sys.argv[1:]; from fem3d.worker_process import serve; serve()"


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "fem3d"


def packed(message: Any) -> bytes:
    """A pickle that holds the code of each class that a user has derived from one of fem3d's, such as a new shape.

    Its module may be a script or a test, which another process cannot import or must not run again.
    """
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, type) and not _is_ours(item) and any(map(_is_ours, item.__mro__)):
                module = sys.modules.get(item.__module__)
                if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    afterwards.callback(cloudpickle.unregister_pickle_by_value, module)
            return super().reducer_override(item)

    with _PACKING, ExitStack() as afterwards, io.BytesIO() as stream:
        try:
            Packer(stream).dump(message)
        except (pickle.PicklingError, TypeError) as error:
            raise SolveError(
                f"The work cannot be sent to another process: {error}. A shape's class must not use such an object."
            ) from None
        return stream.getvalue()


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been removed
        return ""


def _send(process: subprocess.Popen[bytes], message: Any) -> None:
    assert process.stdin
    process.stdin.write(pickle.dumps(message))
    process.stdin.flush()


def _await_group(leader: int) -> None:
    """Give killed programs a moment to go, so that none still writes to the scratch folder."""
    with suppress(OSError, AttributeError):  # the group has gone, or the system has none
        for _ in range(100):
            os.killpg(leader, 0)
            time.sleep(0.01)


class Worker:
    """A process of `threads` threads that stays up between calls. It is started when needed, and again after a crash.

    It is no `multiprocessing` pool, which would run the caller's script again and lose every job to one crash.
    """

    def __init__(self, threads: int) -> None:
        self._scratch = tempfile.mkdtemp(prefix="fem3d-worker-", dir=plain_temporary_folder())
        self._settings = {"FEM3D_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._settings |= dict.fromkeys(("TMPDIR", "TEMP", "TMP", SCRATCH), self._scratch)
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._guard = False, threading.Lock()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._guard:
            if self._closed:
                raise CrashError(None)
            if self._process is None or self._process.poll() is not None:
                os.makedirs(self._scratch, 0o700, exist_ok=True)  # a cleaner of temporary files may have taken it
                folders = [str(Path(__file__).parents[1]), *filter(os.path.isabs, sys.path)]
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, *folders],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | self._settings,
                    # It leads a group, so that OpenFOAM and any worker of its own end with it.
                    start_new_session=SCRATCH not in os.environ,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # out of Ctrl-C's reach
                )
            return self._process

    def call(self, target: str, *arguments: Any, progress: Callable[[str], None] | None = None) -> Any:
        """What "module:function" returns there. Any `progress` is the function's last argument.

        fem3d's own errors arrive as they are, and others as ChildError.
        """
        job = _working_folder(), packed((target, arguments, progress is not None))
        process = self._running()
        assert process.stdout
        try:
            _send(process, job)
            while (reply := pickle.load(process.stdout))[0] == "progress" and progress:
                progress(reply[1])
        except _GONE:
            raise CrashError(self.end()) from None
        except BaseException:  # such as Ctrl-C, after which the reply would be taken for the next job's
            self.end()
            raise
        if reply[0] == "raised":
            raise reply[1]
        return reply[1]

    def interrupt(self) -> None:
        """From another thread, ask the job in hand to stop. It can once it has reported progress."""
        with suppress(*_GONE):
            if process := self._process:
                _send(process, None)

    def end(self) -> int | None:
        """Stop the process, and return its exit status."""
        with self._guard:
            process, self._process = self._process, None
        if process is None:
            return None
        kill_group(process.pid)
        process.kill()
        with suppress(OSError), process:
            pass
        status = process.wait()
        _await_group(process.pid)
        return status

    def close(self) -> None:
        self._closed = True
        self.end()
        shutil.rmtree(self._scratch, ignore_errors=True)
