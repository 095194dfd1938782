"""New data without a reload. The other half is assets/live.js.

The browser asks whether anything has changed, outside Streamlit. So no page is run again until nobody's hand is on it.
"""

import time
from collections.abc import Iterable
from urllib.parse import urlencode

import streamlit as st
from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from gcqc_core.db.snapshot import last_batch
from gcqc_core.fleet.queries import has_changed
from gcqc_core.model.identity import content_id
from gcqc_dashboard.view import Backend, View

# The pause before the next look for new data, as a multiple of the time that the page took to draw.
# On a large site there are always new data, and ingest needs the cores.
_PAUSE_FACTOR = 10
_LONGEST_PAUSE_SECONDS = 30
_SECONDS_PER_AGE_STEP = 60
_MOST_NAMED = 12  # a page about more analysers is drawn again for any


def _state(backend: Backend, shows_ages: bool) -> str:
    """Return a digest of what a page shows beside the database. With `shows_ages`, each minute has another."""
    minute = backend.monitor.clock().timestamp() // _SECONDS_PER_AGE_STEP if shows_ages else None
    return content_id(repr((backend.problems(), minute)))


def news_route(backend: Backend) -> Route:
    """Return the route that tells a page whether it is out of date."""

    def answer(request: Request) -> Response:
        asked = request.query_params
        if not (since := asked.get("since", "")).isdecimal() or len(since) > 18:
            return Response(status_code=400)
        about = asked.getlist("about") if "limited" in asked else None
        with backend.monitor.database.read() as snapshot:
            is_old = asked.get("state") != _state(backend, "ages" in asked) or has_changed(snapshot, int(since), about)
        return JSONResponse(is_old, headers={"Cache-Control": "no-store"})

    return Route("/news", answer)


def begin_page(view: View, *, shows_ages: bool) -> None:
    """Note what this view is drawn from, and add the button that draws it again."""
    asked = {"since": last_batch(view.snapshot), "state": _state(view.backend, shows_ages)}
    st.session_state["drawn_from"] = asked | ({"ages": 1} if shows_ages else {})
    st.session_state["begun_at"] = time.monotonic()
    st.container(key="live").button(view.t("page.new_data"), type="primary")


def limit_updates_to(analysers: Iterable[str]) -> None:
    """Declare that the page shows nothing that the files of other analysers could change."""
    if len(names := sorted(set(analysers))) <= _MOST_NAMED:
        st.session_state["drawn_from"] |= {"limited": 1, "about": names}


def stop_updates() -> None:
    """Declare that the page is to stay as it is, whatever happens."""
    st.session_state["drawn_from"] = {}


def finish_page() -> None:
    """Tell the browser where to ask for news of the page that has just been drawn, and how long to wait first.

    The marker is new for each drawing, so a script that drives the browser can wait for the next.
    """
    state = st.session_state
    pause = min(_PAUSE_FACTOR * (time.monotonic() - state["begun_at"]), _LONGEST_PAUSE_SECONDS)
    address = f"news?{urlencode(state['drawn_from'], doseq=True)}" if state["drawn_from"] else ""
    marker = Markup('<i class="gcqc-watch" data-address="{}" data-pause="{:.0f}" data-begun="{}"></i>')
    st.html(marker.format(address, 1000 * pause, state["begun_at"]))
