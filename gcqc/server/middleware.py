"""The one access check before every route: pages, websocket, media, uploads and our own."""

from contextlib import suppress
from urllib.parse import urlencode

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose, WebSocketDisconnected

from gcqc.server.authentication import Authenticator
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.people import CALLER_HEADER, Caller
from gcqc_core.settings.layout import API

SIGN_IN, SET_UP = "/sign-in", "/set-up"
_PUBLIC_PATHS = ("/healthz", SIGN_IN, SET_UP)
_POLICY_VIOLATION = 1008


class AccessMiddleware:
    """Middleware that refuses a foreign host or origin and an unknown caller, and tells the routes who calls.

    It is plain ASGI, because Starlette's own base class does not see websockets.
    """

    def __init__(self, app: ASGIApp, auth: Authenticator) -> None:
        self._app, self._auth = app, auth

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a request or websocket, or pass it on with its caller."""
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        request, is_http = HTTPConnection(scope), scope["type"] == "http"
        caller = self._auth.caller(request)
        if refusal := self._refusal(request, caller):
            await (refusal if is_http else WebSocketClose())(scope, receive, send)
        elif is_http:
            await self._app(_scope_with_caller(scope, caller), receive, _forbid_framing(send))
        else:
            # Streamlit raises this when a tab is closed while it is being written to. That is no fault to log.
            with suppress(WebSocketDisconnected):
                await self._app(
                    _scope_with_caller(scope, caller), self._rechecking_caller(request, caller, receive, send), send
                )

    def _refusal(self, request: HTTPConnection, caller: Caller | None) -> ASGIApp | None:
        auth, path = self._auth, request.scope["path"]
        is_for_programs = path.startswith(f"{API}/")

        def forbidden(key: str) -> ASGIApp:
            return (
                JSONResponse({"error": ENGLISH(key)}, 403) if is_for_programs else PlainTextResponse(ENGLISH(key), 403)
            )

        if not auth.knows_host(request):
            return forbidden("user.unknown_host")
        if not auth.knows_origin(request):
            return forbidden("user.foreign_origin")
        if caller or (path in _PUBLIC_PATHS and request.scope["type"] == "http"):
            return None
        if not auth.site.has_sign_in:
            return forbidden("user.nobody_yet")
        if (
            not is_for_programs
            and request.scope.get("method") == "GET"
            and "text/html" in request.headers.get("accept", "")
        ):
            query = request.scope["query_string"].decode("latin-1")
            wanted = urlencode({"next": path.lstrip("/") + (f"?{query}" if query else "")})
            return RedirectResponse(f"{'../' * (path.count('/') - 1)}.{SIGN_IN}?{wanted}", 303)
        return JSONResponse({"error": ENGLISH("user.needs_token")}, 401, {"WWW-Authenticate": "Bearer"})

    def _rechecking_caller(
        self, request: HTTPConnection, caller: Caller | None, receive: Receive, send: Send
    ) -> Receive:
        """Wrap `receive` so that the websocket is closed once its caller has changed.

        A websocket can outlast a sign-in or a role. So each message is checked, and after a change none is heard.
        """

        async def checked() -> Message:
            message = await receive()
            if message["type"] != "websocket.receive" or self._auth.caller(request) == caller:
                return message
            await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
            return {"type": "websocket.disconnect", "code": _POLICY_VIOLATION}

        return checked


def _scope_with_caller(scope: Scope, caller: Caller | None) -> Scope:
    """Return the scope with the caller in its headers, in place of any that the client named.

    The origin has been checked, and is taken out because Streamlit would ask the internet for this machine's address to
    check it again.
    """
    headers = [
        (name, value) for name, value in scope["headers"] if name.lower() not in (CALLER_HEADER.encode(), b"origin")
    ]
    passed = {**scope, "headers": [*headers, *([(CALLER_HEADER.encode(), caller.encode().encode())] if caller else [])]}
    if scope["type"] == "http" and Headers(scope=scope).get("origin", "").startswith("https:"):
        passed["scheme"] = "https"  # a proxy has taken the TLS off
    return passed


def _forbid_framing(send: Send) -> Send:
    """Wrap `send` so that no other site may show our pages in a frame, where it could steer a click."""

    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["X-Frame-Options"] = "SAMEORIGIN"
        await send(message)

    return sending
