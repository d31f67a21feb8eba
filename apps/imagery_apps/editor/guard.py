"""Let only the editor's own page talk to the server."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """Refuses a request for another host, from another origin, or whose path does not begin with the token.

    The token is no cookie, because a browser would show that to every other port of this computer.
    """

    def __init__(self, application: ASGIApp, port: int, token: str) -> None:
        self._application, self._token = application, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection = self._objection(scope)
        respond = JSONResponse({"error": objection}, 403) if objection else self._application
        await respond(scope, receive, send_with_headers)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:
            return "this is not the editor's host; open the address that `imagery edit` printed"
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "other pages may not use the editor"
        if not secrets.compare_digest(scope["path"][1:].partition("/")[0].encode(), self._token):
            return "the token is missing or wrong; open the whole address that `imagery edit` printed"
        return None
