"""Lets through only those requests that come from the person who started the server."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # Vue compiles its templates in the browser, which takes 'unsafe-eval'.
    "content-security-policy": "default-src 'self' data: blob:; frame-ancestors 'none'; "
    "script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """Wraps the whole application, so static files and sockets pass through it too.

    The token comes in the address once, and from then on in a cookie.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self._cookie = f"hilp-lab-{port}"  # browsers share cookies between ports

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict"
                headers.append("set-cookie", cookie)
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(HTTPConnection(scope))):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        else:
            await refusal(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        if host not in self._hosts or origin not in (None, f"http://{host}"):
            return PlainTextResponse("This lab answers only its own page.\n", 403)
        offered = [request.query_params.get("token", "")]
        # A page on another port of this machine can make the browser send the cookie.
        if request.headers.get("sec-fetch-site") not in ("same-site", "cross-site"):
            offered.append(request.cookies.get(self._cookie, ""))
        if any(secrets.compare_digest(each.encode(), self._token.encode()) for each in offered):
            return None
        return PlainTextResponse("Open the address that `hilp lab` printed, with its token.\n", 401)
