"""Loading heavy libraries quickly."""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


@contextmanager
def no_collection() -> Iterator[None]:
    """Pause the garbage collector. Imports make many objects and no garbage, and the search costs a tenth more."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def put_off_numpy_tools() -> None:
    """SciPy touches every name in NumPy, and so loads its Fortran and test tools. Let those load when they are used."""
    import numpy

    for name in ("f2py", "testing"):
        vars(numpy).setdefault(name, _Later(f"numpy.{name}"))


class _Later(ModuleType):
    """Stands in for a module until something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)
