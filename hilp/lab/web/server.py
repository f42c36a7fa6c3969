"""The server behind `hilp lab`."""

from __future__ import annotations

import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from emu8080.host.errors import InputError
from hilp.lab.web.guard import Guard
from hilp.lab.web.page.shell import FAVICON, show_page
from hilp.lab.web.start_up import StartUp

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8080
_SECONDS_TO_RESPOND = 60.0  # NiceGUI's own limit is too short for a busy host
_SECONDS_TO_RECONNECT = 10.0  # after which a tab's processes end, and it must load afresh


def serve(start_up: StartUp, port: int | None, announce: Callable[[str], object]) -> None:
    """Serve until interrupted. `announce` is given the page's address once it can be opened."""
    listener, token = _listen(port), secrets.token_urlsafe(24)
    port = int(listener.getsockname()[1])

    @ui.page("/", response_timeout=_SECONDS_TO_RESPOND)
    async def page() -> None:
        await show_page(start_up)

    site = FastAPI(openapi_url=None)
    ui.run_with(
        site,
        title="hilp lab",
        favicon=FAVICON,
        dark=None,
        tailwind=False,
        reconnect_timeout=_SECONDS_TO_RECONNECT,
        show_welcome_message=False,
        gzip_middleware_factory=None,
    )
    config = uvicorn.Config(
        Guard(site, token, port),
        log_level="warning",
        proxy_headers=False,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    # uvicorn raises the signal again when it has stopped, and Python should then tidy up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            try:
                announce(f"http://{_LOOPBACK}:{port}/?token={token}")
            except OSError:  # nobody can learn the address
                await self.shutdown([listener])
                raise
            await super().main_loop()

    Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_LOOPBACK, _USUAL_PORT))
    try:
        return socket.create_server((_LOOPBACK, port or 0))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}; is it in use? Try --port 0") from error
