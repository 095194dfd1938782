"""The Streamlit app: navigation, language, and what every page has around it."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from gcqc_core.fleet.queries import rejudging_progress
from gcqc_core.i18n import LANGUAGES, Translator
from gcqc_core.model.people import Caller
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.pages import analyser, audit, averages, comparisons, composition, fleet
from gcqc_dashboard.pages.acceptance import page as acceptance
from gcqc_dashboard.pages.calibration import page as calibration
from gcqc_dashboard.pages.charts import page as charts
from gcqc_dashboard.pages.files import page as files
from gcqc_dashboard.pages.history import page as history
from gcqc_dashboard.pages.incidents import page as incidents
from gcqc_dashboard.pages.settings import page as settings
from gcqc_dashboard.streamlit_compat import collect_garbage, restyle
from gcqc_dashboard.view import Backend, View

_ASSETS = Path(__file__).with_name("assets")
_PAGES: dict[str, Callable[[View], None]] = {
    "fleet": fleet.show,
    "analyser": analyser.show,
    "composition": composition.show,
    "comparisons": comparisons.show,
    "averages": averages.show,
    "retention": charts.show_retention,
    "response": charts.show_response,
    "acceptance": acceptance.show,
    "incidents": incidents.show,
    "history": history.show,
    "calibration": calibration.show,
    "files": files.show,
    "audit": audit.show,
    "settings": settings.show,
}
_WITHOUT_RUNS = ("fleet", "incidents", "calibration", "files", "audit", "settings")  # these have something to show then

log = logging.getLogger(__name__)


def entry_point(backend: Backend) -> Callable[[], None]:
    """Return the function that Streamlit calls for each rerun, which draws the chosen page from one snapshot."""

    def main() -> None:
        caller, carried = Caller.of(st.context.headers), controls.carried_choices()
        browser = next((each for each in LANGUAGES if (st.context.locale or "").startswith(each)), "en")
        t = Translator(controls.chosen("lang", LANGUAGES, backend.monitor.settings.language or browser))
        with backend.monitor.database.read() as snapshot:
            is_phone = "Mobi" in st.context.headers.get("User-Agent", "")  # the server is not told the width
            view = View(t, backend.monitor.settings, backend, snapshot, caller, carried, is_phone)
            pages = {
                name: st.Page(
                    partial(_page, view, name), title=t(f"page.{name}"), url_path=name, default=name == "fleet",
                    visibility="hidden" if name == "analyser" else "visible",
                )
                for name in _PAGES
            }  # fmt: skip
            page = st.navigation(list(pages.values()), position="top")
            if view.periods and st.session_state.pop("awaits_first_chart", False):
                is_waiting = page.url_path == "files" or st.query_params.get("part") == "start"
                if is_waiting:
                    st.switch_page(pages["composition"])
            st.set_page_config(f"{page.title} · gcqc", str(_ASSETS / "icon.svg"), layout="wide")
            st.logo(str(_ASSETS / "icon.svg"))
            page.run()
        collect_garbage()

    return main


def _page(view: View, name: str) -> None:
    t = view.t
    with st.container(key="plumbing"):
        restyle(t)
        live.begin_page(view, shows_ages=name in ("fleet", "analyser"))
        if done := st.session_state.pop("done", ""):
            st.toast(done)
    with st.container(horizontal=True, vertical_alignment="center", key="title"):
        question = t(f"page.{name}_question")
        st.subheader(f"{t(f'page.{name}')} :gray[:small[{question}]]", anchor=False)
        if view.backend.simulated:
            st.badge(t("page.simulated"), color="violet")
        if view.backend.accounts.has_sign_in(view.settings):
            who = markup.quiet(f"{view.actor.name} · {t(f'user.{view.actor.role}')}")
            leave = markup.sign_out(t("user.sign_out"), t.language) if view.caller.is_signed_in else ""
            st.html(markup.styled("who", markup.joined([who, leave]), "div"), width="content")
        controls.segments("lang", t("page.language"), {code: code.upper() for code in LANGUAGES}, t.language)
    with st.container(key="progress"):  # it is always there, so that nothing below it changes its place
        if (share := rejudging_progress(view.snapshot)) is not None:
            st.progress(share, t("site.judging_progress", percent=int(100 * share)))
    try:
        if name in _WITHOUT_RUNS or view.periods or (name == "analyser" and view.settings.analysers):
            _PAGES[name](view)
        else:
            show_first_steps(view)
    except Exception:
        log.exception("The %s page failed", name)
        st.html(markup.notice(t("page.crashed"), "bad"))
    live.finish_page()
