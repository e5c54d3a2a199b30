"""What the page can ask of the server. A job's reply is a stream of lines of JSON: its progress, then its outcome."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from fem3d.case.case import Case
from fem3d.case.keys import is_built_in
from fem3d.case.load import examples
from fem3d.errors import InputError
from fem3d.web import documents, starters
from fem3d.web.entries import Keys, dotted, file_keys, key_of, keys_of
from fem3d.web.form import form_of
from fem3d.web.guard import OwnOrigin
from fem3d.web.job_runner import Job, JobRunner
from fem3d.web.scene import Solid, packed
from fem3d.web.uploads import CASES, MAX_UPLOAD, PARTS, UploadStore

STATIC = Path(__file__).with_name("static")
MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
REQUESTS = "start", "example", "form", "reshape", "upload", "save", "solve", "report", "curve", "faces", "cut"
MAX_REQUEST = 8_000_000  # bytes, which holds the longest table that a case may have
MAX_POINTS = 200  # of a curve
KEPT_SOLIDS = 3  # answers that can still be cut

Steps = Annotated[tuple[str | Annotated[int, Field(ge=0, lt=3)], ...], Field(min_length=1, max_length=5)]


class TooLong(InputError):
    """A request is past its limit."""


class Asked(BaseModel):
    """A request: the case on the page, and whichever of the rest it needs."""

    entries: list[tuple[Steps, str]] = []
    steps: Steps = ("geometry", "shape")
    name: str = ""
    ends: tuple[str, str] = ("", "")
    points: str = ""
    solid: int = 0
    axis: Annotated[int, Field(ge=0, lt=3)] = 0
    at: Annotated[float, Field(allow_inf_nan=False)] = 0.0

    @property
    def keys(self) -> Keys:
        return keys_of(self.entries)


async def _body(request: Request, limit: int) -> bytes:
    parts, size = [], 0
    async for part in request.stream():
        if (size := size + len(part)) > limit:
            raise TooLong(f"That is past the page's limit of {limit // 10**6} MB. Use the command line for it.")
        parts.append(part)
    return b"".join(parts)


async def _asked(request: Request) -> Asked:
    try:
        return Asked.model_validate_json(await _body(request, MAX_REQUEST))
    except ValidationError:
        raise InputError("The request is not one that the page makes. Reload the page.") from None


def _form(keys: Keys, **more: Any) -> Response:
    return JSONResponse({"form": asdict(form_of(keys)), **more})


class Page:
    """The server's side of the page, which opens on the case `first`."""

    def __init__(self, first: Keys, uploads: UploadStore, runner: JobRunner) -> None:
        self._first, self._uploads, self._runner = first, uploads, runner
        self._solids: dict[int, Solid] = {}
        self._numbers = count(1)

    def _message(self, kind: str, words: Exception | str) -> dict[str, Any]:
        """For the browser, which marks the box of a refusal's key."""
        key = words.key if isinstance(words, InputError) else None
        return {"kind": kind, "content": self._uploads.without_folders(str(words)), "key": key}

    def refusal(self, request: Request, error: Exception) -> Response:
        return JSONResponse(self._message("refused", error), 413 if isinstance(error, TooLong) else 400)

    def _checked(self, asked: Asked) -> Keys:
        """A wrong value is refused here, at once, and leaves the worker alone."""
        keys = self._uploads.with_paths(asked.keys)
        Case.from_dict(keys, typed=True)
        return keys

    def _run(self, name: str, *arguments: Any, finish: Callable[[Any], Any] = lambda reply: reply) -> Response:
        loop, told = asyncio.get_running_loop(), asyncio.Queue[tuple[str, Any]]()

        def tell(kind: str, content: Any) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(told.put_nowait, (kind, content))

        async def lines() -> AsyncIterator[str]:
            job, kind = Job(name, arguments, tell), "progress"
            self._runner.start(job)
            try:
                while kind == "progress":
                    kind, content = await told.get()
                    is_done = kind == "done"
                    reply = {"kind": kind, "content": finish(content)} if is_done else self._message(kind, content)
                    yield json.dumps(reply) + "\n"
            finally:
                self._runner.cancel(job)  # if the browser has hung up

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    async def start(self, request: Request) -> Response:
        return _form(self._first, examples=examples(), max_upload=MAX_UPLOAD)

    async def example(self, request: Request) -> Response:
        return _form(starters.example_keys((await _asked(request)).name))

    async def form(self, request: Request) -> Response:
        return _form((await _asked(request)).keys)

    async def reshape(self, request: Request) -> Response:
        asked = await _asked(request)
        return _form(starters.reshaped(asked.keys, tuple(map(str, asked.steps)), asked.name))

    async def upload(self, request: Request) -> Response:
        data = await _body(request, MAX_UPLOAD)
        name, path = await asyncio.to_thread(self._uploads.upload, request.query_params.get("name", ""), data)
        if path.suffix in CASES:
            return _form(await asyncio.to_thread(documents.opened, path), name=name, kind="case")
        return JSONResponse({"name": name, "kind": "part" if path.suffix in PARTS else "table"})

    async def save(self, request: Request) -> Response:
        return JSONResponse({"text": documents.saved((await _asked(request)).keys, self._uploads)})

    async def solve(self, request: Request) -> Response:
        def kept(reply: dict[str, Any]) -> dict[str, Any]:
            number = next(self._numbers)
            self._solids = dict([*self._solids.items(), (number, reply["solid"])][-KEPT_SOLIDS:])
            return reply | {"solid": number}

        return self._run("solve", self._checked(await _asked(request)), finish=kept)

    async def report(self, request: Request) -> Response:
        return self._run("report", self._checked(await _asked(request)))

    async def curve(self, request: Request) -> Response:
        asked = await _asked(request)
        key, points = dotted(asked.steps), asked.points.strip()
        if not key_of(asked.steps).for_shape_of(asked.keys).kind:
            raise InputError(f"{key} is not a quantity, so it has no range. Vary another key.", key=key)
        if not (points.isascii() and points.isdigit() and len(points) < 9 and 2 <= int(points) <= MAX_POINTS):
            raise InputError(f"points = {points!r} must be from 2 to {MAX_POINTS}. `fem3d sweep` takes more.")
        if any(":" in end or not end.strip() for end in asked.ends):
            raise InputError(f"{key} needs one value at each end of its range, such as 10 mm and 40 mm.", key=key)
        return self._run("curve", self._checked(asked), key, ":".join([*asked.ends, points]))

    async def faces(self, request: Request) -> Response:
        """The faces of the case's file; or of a new one that is named, with a case for it."""
        asked = await _asked(request)
        part = {"geometry": {"shape": "file", "path": asked.name} if asked.name else asked.keys.get("geometry")}
        if is_built_in(part):
            raise InputError(
                'geometry.shape has faces to pick only if it is "file". Drop a STEP file on the page.',
                key="geometry.shape",
            )

        def with_case(reply: dict[str, Any]) -> dict[str, Any]:
            starter = reply.pop("starter")
            for table, name, _ in file_keys(starter):
                table[name] = asked.name
            return reply | {"form": asdict(form_of(starters.with_kept(starter, asked.keys))) if asked.name else None}

        return self._run("faces", self._uploads.with_paths(part), finish=with_case)

    async def cut(self, request: Request) -> Response:
        asked = await _asked(request)
        if not (solid := self._solids.get(asked.solid)):
            raise InputError("That answer is no longer kept, so it cannot be cut. Solve it again.")
        return JSONResponse({"triangles": packed(await asyncio.to_thread(solid.cut, asked.axis, asked.at))})


def _file_route(address: str, path: Path) -> Route:
    async def send(request: Request) -> Response:
        return Response(path.read_bytes(), media_type=MEDIA[path.suffix])

    return Route(address, send)


def application(page: Page) -> Starlette:
    routes = [_file_route("/", STATIC / "index.html")]
    routes += [_file_route(f"/{path.name}", path) for path in STATIC.iterdir() if path.suffix in MEDIA]
    routes += [Route(f"/api/{name}", getattr(page, name), methods=["POST"]) for name in REQUESTS]
    return Starlette(routes=routes, middleware=[Middleware(OwnOrigin)], exception_handlers={InputError: page.refusal})
