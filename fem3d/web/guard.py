"""Turning away requests that another site makes the user's browser send."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# Any port will do, since a tunnel has its own. The name is what tells another site's request from the page's.
LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?")


class OwnOrigin:
    """Lets through only what is addressed to this machine by name, and comes from the page itself or from no page."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    def _is_own(self, headers: Headers) -> bool:
        host = headers.get("host", "").lower()
        origin = headers.get("origin", f"http://{host}").lower()
        return bool(LOOPBACK.fullmatch(host)) and origin == f"http://{host}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = PlainTextResponse("fem3d answers only its own page, at 127.0.0.1 or localhost.", 403)
        await (self._app if self._is_own(Headers(scope=scope)) else refusal)(scope, receive, send_guarded)
