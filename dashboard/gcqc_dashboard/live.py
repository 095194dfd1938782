"""New data without a reload. The other half is assets/live.js."""

import time
from collections.abc import Iterable

import streamlit as st

from gcqc_core.db.snapshot import last_batch
from gcqc_core.fleet.queries import has_changed
from gcqc_dashboard.view import View

_POLL_SECONDS = 1
# The pause before the next look for new data, as a multiple of the time that the page took to draw.
# On a large site there are always new data, and ingest needs the cores.
_PAUSE_FACTOR = 10
_LONGEST_PAUSE_SECONDS = 30
_SECONDS_PER_AGE_STEP = 60


def watch_for_changes(view: View, *, shows_ages: bool) -> None:
    """Watch for a change since this view was drawn, and then mark the page. A button draws it again.

    With `shows_ages`, each new minute counts as a change.
    """

    def state() -> object:
        minute = backend.monitor.clock().timestamp() // _SECONDS_PER_AGE_STEP if shows_ages else None
        return backend.problems(), minute

    backend, label = view.backend, view.t("page.new_data")
    drawn_at, drawn = last_batch(view.snapshot), state()
    st.session_state["about"] = None
    st.session_state.pop("drawn_for", None)
    st.session_state["begun_at"] = time.monotonic()

    @st.fragment(run_every=_POLL_SECONDS)
    def poll() -> None:
        with backend.monitor.database.read() as snapshot:
            is_pause_over = time.monotonic() >= st.session_state.get("rested_at", 0)
            changed = is_pause_over and (state() != drawn or has_changed(snapshot, drawn_at, st.session_state["about"]))
        address = st.query_params.to_dict()
        if changed or st.session_state.get("drawn_for", address) != address:
            st.html('<i class="gcqc-news"></i>')

    poll()
    # Outside the fragment, because a rerun from the server could overtake a click on another page's name.
    st.container(key="live").button(label, type="primary")


def limit_updates_to(analysers: Iterable[str]) -> None:
    """Declare that the page shows nothing that the files of other analysers could change."""
    st.session_state["about"] = set(analysers)


def finish_page() -> None:
    """Remember the address of the page that has just been drawn, and put off the next look for new data.

    A poll that crosses a click can put the old address back, and the next one mends that.
    """
    now = time.monotonic()
    st.session_state["drawn_for"] = st.query_params.to_dict()
    st.session_state["rested_at"] = now + min(
        _PAUSE_FACTOR * (now - st.session_state["begun_at"]), _LONGEST_PAUSE_SECONDS
    )
