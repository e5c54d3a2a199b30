"""Turning away requests that another site makes the user's browser send."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class OwnOrigin:
    """Lets through only what is addressed to this machine by name, and comes from the page itself or from no page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        ports = [f":{port}", *[""] * (port == 80)]
        self._app, self._hosts = app, {name + own for name in ("127.0.0.1", "localhost") for own in ports}

    def _is_own(self, headers: Headers) -> bool:
        host = headers.get("host", "").lower()
        return host in self._hosts and headers.get("origin", f"http://{host}").lower() == f"http://{host}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = PlainTextResponse("fem3d answers only its own page, at the address that it printed.", 403)
        await (self._app if self._is_own(Headers(scope=scope)) else refusal)(scope, receive, send_guarded)
