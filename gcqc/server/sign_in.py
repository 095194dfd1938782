"""The sign-in page. It is plain HTML, since `AccessMiddleware` lets nobody reach Streamlit before signing in."""

import logging
from datetime import timedelta
from importlib.resources import files
from typing import Literal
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
    "Referrer-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}

log = logging.getLogger(__name__)


def sign_in_routes(auth: Authenticator) -> list[Route]:
    """Return the routes that show the sign-in form, sign a user in with a cookie, and sign them out."""

    async def show(request: Request) -> Response:
        return _redirect_to_next(request) if auth.caller(request) else account_page(auth, request, "sign_in")

    async def sign_in(request: Request) -> Response:
        form = await read_form(request)
        return await signed_in(
            auth, request, form.get("name", ""), form.get("password", ""), _redirect_to_next(request)
        )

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


async def signed_in(auth: Authenticator, request: Request, name: str, password: str, response: Response) -> Response:
    """Sign a user in, and give `response` their cookie. If that fails, return the sign-in page with the reason."""
    source, lifetime = auth.source(request), timedelta(hours=auth.site.monitor.settings.access.sign_in_hours)
    try:
        secret = await run_in_threadpool(auth.site.accounts.sign_in, name, password, source, lifetime)
    except TooManyAttemptsError as error:
        refusal = account_page(auth, request, "sign_in", name, error, 429)
        refusal.headers["Retry-After"] = str(WINDOW.seconds)
        return refusal
    except GcqcError as error:
        # An unknown name may be a password typed in the wrong place.
        log.warning(
            "A sign-in from %s failed, as %s", source, repr(name) if auth.site.accounts.named(name) else "no user"
        )
        return account_page(auth, request, "sign_in", name, error, 401)
    seconds, is_secure = lifetime // timedelta(seconds=1) + 1, request.url.scheme == "https"
    response.set_cookie(auth.cookie, secret, seconds, secure=is_secure, httponly=True, samesite="lax")
    return response


def _redirect_to_next(request: Request) -> Response:
    """Redirect to the page that `next` names. With ./ before it, no address can lead to another site."""
    return RedirectResponse("./" + request.query_params.get("next", "").lstrip("/\\"), 303)


async def read_form(request: Request) -> dict[str, str]:
    """Read a posted form, or nothing if it is too long to be ours."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MAX_FORM_BYTES:
            return {}
    return dict(parse_qsl(body.decode(errors="replace")))


def language_of(auth: Authenticator, request: Request) -> str:
    """Return the language that the address asks for, else that of the site, else that of the browser."""
    preferred = [
        request.query_params.get("lang"),
        *parse_qs(request.query_params.get("next", "").partition("?")[2]).get("lang", ()),
        auth.site.monitor.settings.language,
        request.headers.get("accept-language", "")[:2],
    ]
    return next((each for each in preferred if each in LANGUAGES), "en")


def account_page(
    auth: Authenticator, request: Request, form: Literal["sign_in", "first", "gone"], name: str = "",
    error: GcqcError | None = None, status: int = 200,
) -> Response:  # fmt: skip
    """Return the page with the form that signs in, or that makes the first admin, or with none."""
    t, link = Translator(language_of(auth, request)), Markup('<a href="?{}">{}</a>').format
    kept = {key: request.query_params[key] for key in ("next", "token") if key in request.query_params}
    others = [link(urlencode(kept | {"lang": each}), each.upper()) for each in LANGUAGES if each != t.language]
    password = Markup('<label>{}<input name="{}" type="password" autocomplete="{}-password" required></label>').format
    fields = (
        password(t("user.password"), "password", "current")
        if form == "sign_in"
        else password(t("user.password"), "password", "new") + password(t("user.password_again"), "again", "new")
    )
    page = Markup(files(__package__).joinpath("sign_in.html").read_text("utf-8")).format(
        language=t.language, typed=name, problem=t.say(error.message) if error else "", name=t("user.name"),
        languages=Markup(" ").join(others), passwords=fields, hidden="hidden" * (form == "gone"),
        title=t("user.sign_in" if form == "sign_in" else "user.make_first"),
        remark=t("user.first_explained" if form == "first" else "user.forgotten"),
    )  # fmt: skip
    return HTMLResponse(page, status, _HEADERS)
