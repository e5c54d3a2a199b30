"""The command line: a thin layer over the public functions. It imports nothing heavy until a command runs."""

import atexit
import gc
import os
import signal
import sys
from types import FrameType

from fem3d.errors import Fem3dError, InputError


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    """Run a command. The exit status is 0 when done, 2 for bad input and 1 for a failed computation."""
    atexit.register(gc.freeze)  # a last search for garbage would only slow the exit
    from fem3d.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console that lacks ° or ² must not stop a result
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        app(prog_name="fem3d")
    except Exception as error:
        if os.environ.get("FEM3D_DEBUG"):
            raise
        if isinstance(error, Fem3dError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"{error.filename or 'a file'} could not be read or written: {error.strerror or error}."
        else:
            message = f"an unexpected fault: {type(error).__name__}: {error}. Set FEM3D_DEBUG=1 to see where."
        print("fem3d: " + "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
