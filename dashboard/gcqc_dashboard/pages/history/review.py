"""Accept or reject one result, or all those of a list."""

from collections.abc import Mapping

import streamlit as st

from gcqc_core.model.reviews import Decision
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.store import reviews
from gcqc_core.store.changes import last_batch
from gcqc_core.store.history import RunFilter, RunRow
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import form_key, submitted, tally
from gcqc_dashboard.view import View


def say_if_rejected(view: View, run: RunRow) -> None:
    if run.review == Decision.REJECTED:
        last = reviews.reviews_of(view.snapshot, run)[-1]
        st.html(markup.notice(view.t("review.was_rejected", name=last.reviewed_by, reason=last.reason), "bad"))


def review_run(view: View, run: RunRow) -> None:
    t, found = view.t, reviews.reviews_of(view.snapshot, run)
    may_review = view.may_change and run.revision != SUPERSEDED
    st.html(markup.heading(t("review.title"), view.review(run.review) or markup.quiet(t("review.unreviewed"))))
    if found:
        columns = [Column(t(key)) for key in ("page.time", "incident.person", "review.decision", "calibration.reason")]
        rows = [
            [view.time(r.reviewed_at, run.analyser), r.reviewed_by, t(f"review.{r.decision}"), r.reason] for r in found
        ]
        st.html(markup.table(columns, rows, is_list=True))
    if may_review:
        _form(view, Selection(run.analyser), RunFilter(run_id=run.id))
        st.html(markup.quiet(t("review.explained")))


def review_list(view: View, selection: Selection, wanted: RunFilter, verdicts: Mapping[str, int]) -> None:
    if view.may_change:
        with st.expander(view.t("review.of_list")):
            st.html(markup.lines(tally(view, verdicts), markup.quiet(view.t("review.of_list_explained"))))
            _form(view, selection, wanted)


def _form(view: View, selection: Selection, wanted: RunFilter) -> None:
    t, state = view.t, st.session_state
    # A click draws the page anew. The decision is about what was on it before.
    seen, state["review_seen"] = state.get("review_seen"), last_batch(view.snapshot)
    with st.form(form_key(f"review {wanted.run_id}"), border=False, enter_to_submit=False), controls.toolbar():
        reason = " ".join(st.text_input(t("calibration.reason")).split())
        pressed = {
            Decision.ACCEPTED: st.form_submit_button(t("review.accept")),
            Decision.REJECTED: st.form_submit_button(t("review.reject")),
        }
    if decision := next((each for each, is_pressed in pressed.items() if is_pressed), None):

        def record() -> None:
            count = view.backend.monitor.review(selection, wanted, decision, view.actor, reason, seen)
            state["review_said"] = t(f"review.done_{decision}", count=count)

        submitted(view, record)


def say_what_was_reviewed() -> None:
    if said := st.session_state.pop("review_said", None):
        st.toast(said)
