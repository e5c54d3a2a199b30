"""`serve`: the page, on this machine alone."""

import socket
import threading
import webbrowser
from contextlib import closing, suppress
from importlib.util import find_spec

from fem3d.case.load import CaseLike
from fem3d.errors import InputError
from fem3d.web.documents import first_case
from fem3d.web.job_runner import Job, JobRunner
from fem3d.web.uploads import UploadStore

HOST, USUAL_PORT = "127.0.0.1", 8735
FIRST_EXAMPLE = "small-sink"


def _listening(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"port = {port} must lie between 0 and 65535. With 0, any free one is taken.")
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        reason = str(error.strerror).partition(" (")[0].lower()  # os.strerror does not know Windows' socket errors
        raise InputError(f"port = {port} cannot be used: {reason}. Choose another, or leave it out.") from None


def serve(case: CaseLike | None = None, port: int | None = None, browser: bool = True) -> None:
    """Serve the page on 127.0.0.1 until Ctrl-C, and print its address. It opens on `case`, or on an example.

    With no `port`, it takes 8735 or else any free one. `browser` opens the page in yours.
    """
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError('The page needs the extra `web`. In fem3d\'s folder, run: pip install ".[web]"')
    with closing(UploadStore()) as uploads, closing(JobRunner()) as runner:
        first = first_case(FIRST_EXAMPLE if case is None else case, uploads)
        with _listening(port) as listener, suppress(KeyboardInterrupt):
            runner.start(
                Job("solve", (uploads.with_paths(first),), lambda kind, content: None)
            )  # while a browser starts
            import uvicorn

            from fem3d.web.app import Page, application

            port = int(listener.getsockname()[1])
            app, address = application(Page(first, uploads, runner)), f"http://{HOST}:{port}/"
            print(f"fem3d is at {address}  Ctrl-C stops it.", flush=True)
            if browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            settings = uvicorn.Config(app, log_level="critical", lifespan="off", ws="none", timeout_graceful_shutdown=1)
            uvicorn.Server(settings).run([listener])
