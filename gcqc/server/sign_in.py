"""The sign-in page. It is plain HTML, since `AccessMiddleware` lets nobody reach Streamlit before signing in."""

import logging
from datetime import timedelta
from importlib.resources import files
from urllib.parse import parse_qs, parse_qsl, urlencode

from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from gcqc.server.authentication import Authenticator
from gcqc.server.middleware import SIGN_IN
from gcqc_core.accounts.throttle import WINDOW, TooManyAttemptsError
from gcqc_core.i18n import LANGUAGES, Translator
from gcqc_core.model.messages import GcqcError

_MAX_FORM_BYTES = 8192
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}

log = logging.getLogger(__name__)


def sign_in_routes(auth: Authenticator) -> list[Route]:
    """Return the routes that show the sign-in form, sign a user in with a cookie, and sign them out."""

    async def show(request: Request) -> Response:
        return _redirect_to_next(request) if auth.caller(request) else _page(auth, request)

    async def sign_in(request: Request) -> Response:
        form, source = await _form(request), auth.source(request)
        name, lifetime = form.get("name", ""), timedelta(hours=auth.site.monitor.settings.access.sign_in_hours)
        try:
            secret = await run_in_threadpool(
                auth.site.accounts.sign_in, name, form.get("password", ""), source, lifetime
            )
        except TooManyAttemptsError as error:
            refusal = _page(auth, request, name, error, 429)
            refusal.headers["Retry-After"] = str(WINDOW.seconds)
            return refusal
        except GcqcError as error:
            # An unknown name may be a password typed in the wrong place.
            log.warning(
                "A sign-in from %s failed, as %s", source, repr(name) if auth.site.accounts.named(name) else "no user"
            )
            return _page(auth, request, name, error, 401)
        response, is_secure = _redirect_to_next(request), request.url.scheme == "https"
        response.set_cookie(
            auth.cookie, secret, lifetime // timedelta(seconds=1) + 1, secure=is_secure, httponly=True, samesite="lax"
        )
        return response

    async def sign_out(request: Request) -> Response:
        await run_in_threadpool(auth.site.accounts.sign_out, request.cookies.get(auth.cookie, ""))
        response = RedirectResponse(f".{SIGN_IN}?{request.url.query}", 303)
        response.delete_cookie(auth.cookie)
        return response

    return [
        Route(SIGN_IN, show),
        Route(SIGN_IN, sign_in, methods=["POST"]),
        Route("/sign-out", sign_out, methods=["POST"]),
    ]


def _redirect_to_next(request: Request) -> Response:
    """Redirect to the page that `next` names. With ./ before it, no address can lead to another site."""
    return RedirectResponse("./" + request.query_params.get("next", "").lstrip("/\\"), 303)


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MAX_FORM_BYTES:
            return {}
    return dict(parse_qsl(body.decode(errors="replace")))


def _page(
    auth: Authenticator, request: Request, name: str = "", error: GcqcError | None = None, status: int = 200
) -> Response:
    next_page = request.query_params.get("next", "")
    preferred_languages = [
        request.query_params.get("lang"),
        *parse_qs(next_page.partition("?")[2]).get("lang", ()),
        auth.site.monitor.settings.language,
        request.headers.get("accept-language", "")[:2],
    ]
    t = Translator(next((each for each in preferred_languages if each in LANGUAGES), "en"))
    link = Markup('<a href="?{}">{}</a>').format
    others = [
        link(urlencode({"next": next_page, "lang": each}), each.upper()) for each in LANGUAGES if each != t.language
    ]
    words = {key: t(f"user.{key}") for key in ("name", "password", "sign_in", "forgotten")}
    page = Markup(files(__package__).joinpath("sign_in.html").read_text("utf-8")).format(
        language=t.language, typed=name, problem=t.say(error.message) if error else "",
        languages=Markup(" ").join(others), **words,
    )  # fmt: skip
    return HTMLResponse(page, status, _HEADERS)
