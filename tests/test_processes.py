"""Threads and child processes leave nothing behind."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from fem3d.child import run_program
from fem3d.linalg.sparse import sparse_lu


@pytest.mark.parametrize("free", [[True, True], [True, False]])
def test_a_factor_is_freed_by_the_thread_that_made_it(monkeypatch, free):
    freed_by, splu = [], linalg.splu

    class Watched:
        def __init__(self, *arguments, **options):
            self.solve = splu(*arguments, **options).solve

        def __del__(self):
            freed_by.append(threading.get_ident())

    def factorised():
        return sparse_lu(2 * sparse.eye_array(2, format="csr"), np.array(free))

    monkeypatch.setattr(linalg, "splu", Watched)
    with ThreadPoolExecutor(1) as other:
        maker = other.submit(threading.get_ident).result()
        handed = []
        other.submit(lambda: handed.append(factorised())).result()
        assert handed.pop().solve(np.ones(2))[0] == 0.5
        other.submit(lambda: factorised().solve(np.ones(2))).result()
        assert freed_by == [maker, maker]


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_a_ctrl_c_as_a_program_starts_ends_that_program(monkeypatch):
    started = []

    class InterruptedAtOnce(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(subprocess, "Popen", InterruptedAtOnce)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_program([sys.executable, "-c", "import time; time.sleep(20)"])
    finally:
        signal.signal(signal.SIGINT, before)
    assert started[0].returncode == -signal.SIGKILL
