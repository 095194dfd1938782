"""Keep other web sites out. A page elsewhere can make a browser call 127.0.0.1, but not under our Host and Origin."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose, WebSocketDisconnected


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class LoopbackOnly:
    """Plain ASGI middleware, because Starlette's own base class does not see websockets."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] != "lifespan" and not _is_our_own(Headers(scope=scope)):
            refusal = PlainTextResponse("gcqc answers only its own pages, at a loopback address.", 403)
            app = refusal if scope["type"] == "http" else WebSocketClose()
        # Streamlit raises this when a tab is closed while it is being written to. That is no fault to log.
        with suppress(WebSocketDisconnected):
            await app(scope, receive, send)


def _is_our_own(headers: Headers) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        return is_loopback(urlsplit(f"//{host}").hostname) and origin in (None, f"http://{host}")
    except ValueError:
        return False
