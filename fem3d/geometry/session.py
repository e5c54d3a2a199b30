"""Using gmsh without disturbing the program around it."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fem3d.errors import SolveError
from fem3d.system import gmsh_hint

_LOCK = threading.RLock()
# The options that fem3d's meshes depend on. A user's own values are put back afterwards.
_OPTIONS = {
    "General.Terminal": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.FlexibleTransfinite": 0,
    "Mesh.Smoothing": 1,
    "Mesh.TransfiniteTri": 0,
    "Mesh.RecombineAll": 0,
    "Geometry.AutoCoherence": 1,
}


def load_gmsh() -> Any:
    """The gmsh module, or an error that names the system packages it needs."""
    try:
        import gmsh
    except (OSError, ImportError) as error:
        raise SolveError(f"gmsh cannot be loaded ({error}). {gmsh_hint()}") from None
    return gmsh


@contextmanager
def gmsh_model(settings: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Yield gmsh with a new, empty model. Safe in any thread; Ctrl-C and the caller's models survive."""
    gmsh, wanted = load_gmsh(), {**_OPTIONS, **(settings or {})}
    with _LOCK:
        borrowed = gmsh.isInitialized()
        if not borrowed:
            gmsh.initialize([], readConfigFiles=False, interruptible=False)
        current = gmsh.model.getCurrent()
        options = {name: gmsh.option.getNumber(name) for name in wanted}
        for name, value in wanted.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("fem3d")
        try:
            yield gmsh
        finally:
            if borrowed:
                gmsh.model.remove()
                gmsh.model.setCurrent(current)
                for name, value in options.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()
