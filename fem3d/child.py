"""Running gmsh and OpenCASCADE in a child process, so that a crash in them is only an error here."""

import os
import pickle
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from fem3d.errors import Fem3dError, SolveError

TIME_LIMIT = 1800  # seconds


class ChildError(SolveError):
    """The child process failed. The message is the end of a sentence."""


def python_calling(module: str) -> list[str]:
    """The command that runs a module's `serve` in a new Python, which imports nothing from the current folder."""
    root = str(Path(__file__).parents[1])
    return [sys.executable, "-P", "-c", f"import sys; sys.path.append({root!r}); from {module} import serve; serve()"]


def in_child(target: str, *arguments: Any) -> Any:
    """Call `module:function` in a new Python. fem3d's own errors arrive as they are, and others as ChildError."""
    with tempfile.TemporaryDirectory(prefix="fem3d-") as folder:
        (Path(folder) / "job").write_bytes(pickle.dumps((target, arguments)))
        try:
            done = subprocess.run(
                [*python_calling(__name__), folder],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TIME_LIMIT,
                check=False,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        except subprocess.TimeoutExpired:
            raise ChildError(f"it did not finish in {TIME_LIMIT // 60} minutes") from None
        if not (Path(folder) / "reply").exists():
            raise ChildError(f"it crashed (exit status {done.returncode})")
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
