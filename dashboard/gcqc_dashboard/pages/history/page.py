"""The list of runs, and the way to one of them."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Literal

import streamlit as st

from gcqc_core.audit.queries import lineage
from gcqc_core.audit.service.lineage import find_run
from gcqc_core.model.findings import ALL_CHECKS, ARRIVAL_CHECKS, Metric, Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunFilter, RunRow, find_runs, values_in_use, verdicts_among
from gcqc_core.results.reviews import REVIEW_STATES
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.runs import runs_table, verdict_tally
from gcqc_dashboard.pages.history.compare import show_comparison, show_replay
from gcqc_dashboard.pages.history.downloads import period_downloads
from gcqc_dashboard.pages.history.forms import review_list, say_what_was_reviewed
from gcqc_dashboard.pages.history.run import show_run
from gcqc_dashboard.view import View

_ROWS = 25
_CHECKS_OF_RUNS = [check for check in ALL_CHECKS if check not in (*ARRIVAL_CHECKS, Metric.RAW_SUM)]
_TABS = ("run", "replay", "compare")


def show(view: View) -> None:
    """Show the History page: the run or series that the URL names, or else the list of runs."""
    t, asked = view.t, st.query_params
    say_what_was_reviewed()
    if wanted := asked.get("run") or asked.get("series"):
        if run := find_run(view.snapshot, wanted):
            _one_run(view, run, wanted)
            return
        st.html(markup.notice(t("site.no_such_run", id=wanted), "warn"))
        if lineage.batches_touching(view.snapshot, [wanted]):  # it once stood
            show_replay(view, wanted)
            return
    _list(view)


def _one_run(view: View, run: RunRow, wanted: str) -> None:
    t = view.t
    live.limit_updates_to([run.analyser])
    st.html(view.link(t("run.back"), "history", **st.session_state.get("history_list", {"analyser": run.analyser})))
    with st.container(horizontal=True, vertical_alignment="center"):
        time = view.time(run.time, run.analyser, seconds=True)
        st.html(
            markup.heading(run.analyser, t(f"term.{run.kind}"), time, view.status(run.verdict), view.review(run.review))
        )
        tab = controls.segments("tab", t("history.tab"), {each: t(f"history.tab_{each}") for each in _TABS})
    if wanted not in (run.id, run.series_id):
        st.html(markup.notice(t("history.read_again", id=wanted), "warn"))
    if tab == "replay":
        show_replay(view, run.id)
    else:
        (show_run if tab == "run" else show_comparison)(view, run)


def _list(view: View) -> None:
    t = view.t
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        text = controls.search("text", t("history.search"), width=420)
        if len(view.periods) > 1 and controls.switch("all", t("history.all_analysers")):
            selection = replace(selection, analyser=None)
    if day := _as_day(view, text):  # whatever the period says
        selection, text = view.days(selection.analyser, day, day), ""
    if selection.analyser:
        live.limit_updates_to([selection.analyser])
    with controls.toolbar():
        wanted = _filter(view, selection, text)
    st.session_state["history_list"] = {k: v for k, v in st.query_params.items() if k not in ("lang", "run", "series")}
    verdicts = verdicts_among(view.snapshot, selection, wanted)
    downloads, reviewing = st.columns(2)
    with downloads:
        period_downloads(view, selection)
    if total := sum(verdicts.values()):
        with reviewing:
            review_list(view, selection, wanted, verdicts)
        st.html(verdict_tally(view, verdicts))
        runs = find_runs(view.snapshot, selection, wanted, controls.page_offset(total, _ROWS), _ROWS)
        st.html(runs_table(view, runs, with_analyser=selection.analyser is None))
        controls.pager(view, "history", total, _ROWS)
    elif text and (run := find_run(view.snapshot, text.lower())):  # an id from a report, whatever the filters say
        st.html(runs_table(view, [run], with_analyser=True))
    else:
        st.html(markup.notice(t("history.nothing")))


def _as_day(view: View, text: str) -> date | None:
    for form in ("%Y-%m-%d", view.t("page.date_format")):
        with suppress(ValueError):
            day = datetime.strptime(text, form).replace(tzinfo=UTC).date()
            return min(max(day, controls.FIRST_DAY), controls.LAST_DAY)
    return None


def _filter(view: View, selection: Selection, text: str) -> RunFilter:
    t = view.t

    def in_use(column: Literal["stream", "cylinder"]) -> str | None:
        # One that a link names stays chosen, even if the period has none of it.
        values = {*values_in_use(view.snapshot, selection, column), st.query_params.get(column, "")} - {""}
        options = {"": t("page.any")} | {each: each for each in sorted(values)}
        return controls.select(column, t(f"page.{column}"), options, width=165) or None if values else None

    return RunFilter(
        kind=controls.term_filter(view, "kind", t("page.kind"), list(Kind)),
        stream=in_use("stream"),
        cylinder=in_use("cylinder"),
        verdict=controls.term_filter(view, "verdict", t("page.verdict"), list(Status)),
        check=controls.term_filter(view, "check", t("history.check"), _CHECKS_OF_RUNS, width=240),
        review=controls.term_filter(view, "review", t("review.title"), REVIEW_STATES, namespace="review"),
        text=text,
    )
