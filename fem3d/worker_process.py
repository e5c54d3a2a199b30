"""The inside of a worker: a Python process that takes one job after another, and that ends with its parent.

It is sent (working folder, pickled call), or None to stop the job in hand.
It replies ("progress", words) any number of times, and then ("done", value) or ("raised", error).
"""

import ctypes
import os
import pickle
import pkgutil
import queue
import shutil
import signal
import struct
import threading
from contextlib import suppress
from types import FrameType
from typing import Any

from fem3d.errors import ChildError, Fem3dError

SCRATCH = "FEM3D_WORKER_SCRATCH"  # the variable that names a worker's own folder of temporary files


class _Stopped(BaseException):
    """The parent no longer wants this job."""


def kill_group(leader: int) -> None:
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


def _is_importing(frame: FrameType | None) -> bool:
    return frame is not None and ("importlib" in frame.f_code.co_filename or _is_importing(frame.f_back))


class _Server:
    """The main thread does the jobs, while another listens to the parent."""

    def __init__(self) -> None:
        # The pipes are moved off the standard streams. Native libraries may print, and on Windows a DLL that holds
        # libgfortran, as gmsh's does, cannot load while a thread waits on standard input.
        self._messages, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        with open(os.devnull, "rb+") as nothing:
            for stream in (0, 1):
                os.dup2(nothing.fileno(), stream)
        self._jobs: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
        self._is_unwanted = self._may_stop = False
        self._scratch = os.environ[SCRATCH]

    def listen(self) -> None:
        try:
            while True:
                job = pickle.load(self._messages)
                self._is_unwanted = job is None
                if job:
                    self._jobs.put(job)
                elif hasattr(signal, "pthread_kill"):  # which also ends a wait for a child
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                else:
                    signal.raise_signal(signal.SIGINT)
        finally:  # the parent has gone, or must not wait for an answer: end at once, with any program that was started
            shutil.rmtree(self._scratch, ignore_errors=True)
            kill_group(os.getpid())
            os._exit(0)

    def stop_if_unwanted(self, _: int, frame: FrameType | None) -> None:
        if self._may_stop and self._is_unwanted and not _is_importing(frame):  # half a module would spoil later jobs
            self._may_stop = False
            raise _Stopped

    def _reply(self, kind: str, content: Any) -> None:
        self._may_stop = False  # a reply must not be cut short
        self._replies.write(pickle.dumps((kind, content), protocol=5))
        self._replies.flush()

    def _progress(self, words: str) -> None:
        self._reply("progress", str(words))
        self._may_stop = True
        self.stop_if_unwanted(0, None)

    def _do(self, folder: str, call: bytes) -> None:
        try:
            os.chdir(folder or self._scratch)
            target, arguments, reports = pickle.loads(call)
            outcome = "done", pkgutil.resolve_name(target)(*arguments, *[self._progress] * reports)
        except Fem3dError as error:
            outcome = "raised", error
        except Exception as error:
            outcome = "raised", ChildError(" ".join(str(error).split())[:300] or type(error).__name__)
        finally:
            os.chdir(os.path.dirname(self._scratch))  # Windows cannot remove a folder that a process is in
        self._reply(*outcome)

    def work(self) -> None:
        while True:
            try:
                self._do(*self._jobs.get())
            except _Stopped:
                self._reply("raised", ChildError("it was stopped"))


def serve() -> None:
    _enter_job_object()
    server = _Server()
    signal.signal(signal.SIGINT, server.stop_if_unwanted)
    threading.Thread(target=server.listen, daemon=True).start()
    server.work()
