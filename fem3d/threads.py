"""Sharing work among the cores. NumPy and SciPy release the interpreter lock in their inner loops."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_NAME = "fem3d-worker"
_LOCK = threading.Lock()
_LIMITS: list[Any] = []
_THIS_THREAD = threading.local()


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


def _unwanted() -> list[Any]:
    """What this thread made, and others have finished with."""
    if not hasattr(_THIS_THREAD, "unwanted"):
        _THIS_THREAD.unwanted = []
    return _THIS_THREAD.unwanted


def _hand_back(slot: list[Any], unwanted: list[Any]) -> None:
    if unwanted is not _unwanted():
        unwanted.append(slot.pop())


class FreedByMaker(Generic[Item]):
    """Holds an item that only the thread which made it may free. Any thread may use it, or drop the holder."""

    def __init__(self, make: Callable[[], Item]) -> None:
        _unwanted().clear()
        self._slot = [make()]
        weakref.finalize(self, _hand_back, self._slot, _unwanted()).atexit = False

    @property
    def item(self) -> Item:
        return self._slot[0]


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item], worthwhile: bool = True) -> list[Answer]:
    """`work` on each item, in order. Work that is already on a worker thread stays there.

    On small arrays threads only wait for the interpreter, so a caller can say that they are not `worthwhile`.
    """
    items, threads = list(items), thread_count()
    if not worthwhile or len(items) < 2 or threads < 2 or threading.current_thread().name.startswith(_NAME):
        return [work(item) for item in items]

    def tidy_and_work(item: Item) -> Answer:
        _unwanted().clear()
        return work(item)

    return list(_pool(os.getpid(), threads).map(tidy_and_work, items))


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
