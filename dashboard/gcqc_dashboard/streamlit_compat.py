"""All that leans on what Streamlit does not promise: hidden options, its server, its loggers and its markup.

The style sheets and scripts in `assets/` select by its markup, and are put in from here. Check both when its version
bound in pyproject.toml moves.
"""

import gc
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import cache
from pathlib import Path

import streamlit as st
from cachetools import TTLCache, cached
from starlette.middleware import Middleware
from starlette.routing import BaseRoute

from gcqc_core.i18n import Translator
from gcqc_ingest import limits

_ASSETS = Path(__file__).with_name("assets")
_STYLED_WORDS = ("menu", "more", "choose_file")  # the style sheet puts them in place of Streamlit's English
_CONFIG = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "viewer",
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,
    "logger.level": "warning",
    "runner.postScriptGC": False,  # after every run of every tab, it would take up much of Python's time
    "server.baseUrlPath": "",
    "server.enableAgentApi": False,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": limits.UPLOAD_MB,
    "theme.baseFontSize": 15,
    "theme.light.primaryColor": "#1f6f8b",
    "theme.dark.primaryColor": "#3a9fc1",
}


def serve(
    main: Callable[[], None],
    lifespan: Callable[[object], AbstractAsyncContextManager[None]],
    routes: Sequence[BaseRoute],
    middleware: Middleware,
    *,
    host: str,
    port: int,
    own_host: str,
) -> None:
    """Serve the pages and further routes until a signal ends it. `own_host` is how this machine reaches `host`."""
    app = st.App(main, lifespan=lifespan, routes=routes, middleware=[middleware])
    os.environ["FORWARDED_ALLOW_IPS"] = ""  # or uvicorn would let a header hide the address that a request came from
    # The server shuts down in good order on these, and then raises the signal again.
    for each in (each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")):
        signal.signal(each, lambda *_: sys.exit(0))
    try:
        app.run(config=_CONFIG | {"server.address": host, "server.port": port, "browser.serverAddress": own_host})
    except SystemExit as ending:
        if ending.code:
            raise


def restyle(t: Translator) -> None:
    """Put our style sheets and scripts into the page."""
    words = "".join(f"--gcqc-{key}: {json.dumps(t(f'page.{key}'), ensure_ascii=False)};" for key in _STYLED_WORDS)
    st.html(f"<style>{_asset('style.css', 'phone.css')} :root {{ {words} }}</style>")
    script = f"document.documentElement.lang = '{t.language}';{_asset('live.js', 'access.js')}"
    st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)


@cache
def _asset(*names: str) -> str:
    return "\n".join((_ASSETS / name).read_text("utf-8") for name in names)


@cached(TTLCache(1, ttl=20), lock=threading.Lock())
def collect_garbage() -> int:
    """Collect garbage, at most every 20 s, in place of Streamlit's own collection after each run.

    Figures are cycles that hold large arrays, which Python's own count of objects takes too lightly.
    """
    return gc.collect()


def silence_page_logs() -> None:
    """Turn off the loggers of the dashboard and of Streamlit.

    When the service stops, pages that are being drawn lose their database. That is no fault.
    """
    for name in logging.root.manager.loggerDict.copy():
        if name.startswith(("gcqc_dashboard", "streamlit")):
            logging.getLogger(name).disabled = True
