"""History: find any run."""

import streamlit as st

from gcqc_core.model.findings import Status
from gcqc_core.model.runs import Kind
from gcqc_core.store import history
from gcqc_dashboard import controls, markup
from gcqc_dashboard.pages.parts import runs_table
from gcqc_dashboard.pages.run import show_run
from gcqc_dashboard.view import View

_ROWS = 25


def show(view: View) -> None:
    t = view.t
    run_id, series_id = st.query_params.get("run"), st.query_params.get("series")
    if run_id or series_id:
        run = history.run_by_id(view.snapshot, run_id) if run_id else None
        run = run or next(iter(history.runs_of_series(view.snapshot, series_id or "")), None)
        if run:
            show_run(view, run)
            return
        st.html(markup.notice(t("site.no_such_run", id=run_id or series_id or ""), "warn"))
    with controls.toolbar():
        selection = controls.selection(view)
        wanted = history.RunFilter(
            kind=controls.terms(view, "kind", t("page.kind"), list(Kind)),
            verdict=controls.terms(view, "verdict", t("page.verdict"), list(Status)),
            text=controls.search("text", t("history.search")),
        )
    total = history.count_runs(view.snapshot, selection, wanted)
    if not total:
        st.html(markup.notice(t("history.nothing")))
        return
    runs = history.find_runs(view.snapshot, selection, wanted, controls.page_offset(total, _ROWS), _ROWS)
    st.html(runs_table(view, runs))
    controls.pager(view, "history", total, _ROWS)
