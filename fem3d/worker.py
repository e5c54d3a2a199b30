"""A Python process that takes one job after another, and that ends with its parent."""

import ctypes
import os
import pickle
import shutil
import signal
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fem3d.system import plain_temporary_folder

SCRATCH = "FEM3D_WORKER_SCRATCH"  # the variable that names a worker's own folder of temporary files
GONE = EOFError, OSError, ValueError, pickle.UnpicklingError  # what talking to a dead process raises


def _leave() -> None:
    """End a worker at once, with its scratch folder and any program that it has started."""
    if scratch := os.environ.get(SCRATCH):
        shutil.rmtree(scratch, ignore_errors=True)
        _kill_group(os.getpid())
    os._exit(0)


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group that holds only zombies
            os.killpg(leader, signal.SIGKILL)


def _enter_job_object() -> None:
    """Windows has no groups to kill. There a job object ends this process's children, however it ends itself."""
    if not hasattr(ctypes, "WinDLL"):
        return
    extended_limits, kill_on_job_close = 9, 0x2000  # as winnt.h numbers them
    limits = struct.pack("16xI124x", kill_on_job_close)  # a JOBOBJECT_EXTENDED_LIMIT_INFORMATION with only its flags
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))  # it stays open until the process ends
    kernel.SetInformationJobObject(job, extended_limits, limits, len(limits))
    kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


def _await_group(leader: int) -> None:
    """Give killed programs a moment to go, so that none still writes to the scratch folder."""
    with suppress(OSError, AttributeError):  # the group has gone, or the system has none
        for _ in range(100):
            os.killpg(leader, 0)
            time.sleep(0.01)


def connect(receive: Callable[[Any], None]) -> Callable[[Any], None]:
    """The worker's side. Each message goes to `receive`, on a thread of its own. Returns the function that replies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _enter_job_object()
    # The pipes are moved off the standard streams. Native libraries may print, and on Windows a DLL that holds
    # libgfortran, as gmsh's does, cannot load while a thread waits on standard input.
    messages, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb+") as nothing:
        for stream in (0, 1):
            os.dup2(nothing.fileno(), stream)

    def listen() -> None:
        try:
            while True:
                receive(pickle.load(messages))
        finally:
            _leave()  # whatever went wrong, the parent must not wait for an answer

    def reply(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    return reply


class Worker:
    """A process that is started when needed, and again after a crash.

    It is no `multiprocessing` pool, which would run the caller's script again and lose every job to one crash.
    """

    def __init__(self, command: list[str], threads: int) -> None:
        self._command, self._scratch = command, tempfile.mkdtemp(prefix="fem3d-worker-", dir=plain_temporary_folder())
        self._environment = os.environ | {"FEM3D_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP", SCRATCH), self._scratch)
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._guard = False, threading.Lock()

    def send(self, message: Any) -> None:
        """Raises one of GONE if the process has died or is closed."""
        with self._guard:
            if self._closed:
                raise EOFError
            process = self._process = self._process or subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=self._environment,
                start_new_session=True,  # so that it leads a group, and OpenFOAM ends with it
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows, out of Ctrl-C's reach
            )
        assert process.stdin
        process.stdin.write(pickle.dumps(message))
        process.stdin.flush()

    def receive(self) -> Any:
        """The next reply. Raises one of GONE if there will be none."""
        if not (process := self._process) or not process.stdout:
            raise EOFError
        return pickle.load(process.stdout)

    def end(self) -> int | None:
        """Stop the process, and return its exit status."""
        with self._guard:
            process, self._process = self._process, None
        if process is None:
            return None
        _kill_group(process.pid)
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
