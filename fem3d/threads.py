"""Sharing work among the cores. NumPy and SciPy release the interpreter lock in their inner loops."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_NAME = "fem3d-worker"
_LOCK = threading.Lock()
_LIMITS: list[Any] = []


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """The threads for one solve: FEM3D_THREADS, or the cores up to eight."""
    wanted = os.environ.get("FEM3D_THREADS", "")
    return max(1, int(wanted)) if wanted.isdigit() else min(cores(), 8)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(threads, _NAME)


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item], worthwhile: bool = True) -> list[Answer]:
    """`work` on each item, in order. Work that is already on a worker thread stays there.

    On small arrays threads only wait for the interpreter, so a caller can say that they are not `worthwhile`.
    """
    items, threads = list(items), thread_count()
    if not worthwhile or len(items) < 2 or threads < 2 or threading.current_thread().name.startswith(_NAME):
        return [work(item) for item in items]
    return list(_pool(os.getpid(), threads).map(work, items))


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread. On small blocks its own threads only fight ours for the cores."""
    with _LOCK:
        _LIMITS.append(None if _LIMITS else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if limit := _LIMITS.pop():
                limit.restore_original_limits()
