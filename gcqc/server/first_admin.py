"""The one-time link through which a site's first admin is made. `gcqc serve` prints it while there is none."""

import secrets
import threading
from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from gcqc.client import system_user
from gcqc.server.authentication import Authenticator
from gcqc.server.middleware import SET_UP
from gcqc.server.sign_in import account_page, language_of, read_form, signed_in
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Role


class FirstAdminLink:
    """The link's secret, which lives only in this process, and the routes that take it."""

    def __init__(self, auth: Authenticator) -> None:
        self._auth, self._lock = auth, threading.Lock()
        self._token = "" if auth.site.accounts.has_admin else secrets.token_urlsafe(24)

    @property
    def path(self) -> str | None:
        """The link below the service's address, or None if it no longer holds."""
        return f"{SET_UP}?token={self._token}" if self._token and not self._auth.site.accounts.has_admin else None

    def routes(self) -> list[Route]:
        """Return the routes that show the form, and that make the admin and sign them in."""
        return [Route(SET_UP, self._show), Route(SET_UP, self._submit, methods=["POST"])]

    def _holds(self, request: Request) -> bool:
        return bool(self.path) and secrets.compare_digest(
            request.query_params.get("token", "").encode(), self._token.encode()
        )

    def _refusal(self, request: Request) -> Response:
        return account_page(self._auth, request, "gone", error=GcqcError("user.link_gone"), status=403)

    async def _show(self, request: Request) -> Response:
        return account_page(self._auth, request, "first") if self._holds(request) else self._refusal(request)

    async def _submit(self, request: Request) -> Response:
        form = await read_form(request)
        name, password = " ".join(form.get("name", "").split()), form.get("password", "")
        try:
            if password != form.get("again"):
                raise GcqcError("user.passwords_differ")
            if not await run_in_threadpool(self._make_admin, request, name, password):
                return self._refusal(request)
        except GcqcError as error:
            return (
                account_page(self._auth, request, "first", name, error, 400)
                if self._holds(request)
                else self._refusal(request)
            )
        query = urlencode({"part": "start", "lang": language_of(self._auth, request)})
        return await signed_in(self._auth, request, name, password, RedirectResponse(f"./settings?{query}", 303))

    def _make_admin(self, request: Request, name: str, password: str) -> bool:
        with self._lock:
            if not self._holds(request):
                return False
            self._auth.site.accounts.add_user(name, Role.ADMIN, password, Actor(system_user(), Role.ADMIN))
            self._token = ""
            return True
