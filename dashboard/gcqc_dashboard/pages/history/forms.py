"""What a person can say of a run: its review, its sample's particulars and parts, and its series."""

from collections.abc import Mapping

import streamlit as st

from gcqc_core.acceptance.service import may_be_joined
from gcqc_core.audit.service.details import RunDetail
from gcqc_core.db.snapshot import last_batch
from gcqc_core.gas.parts import LONGEST_APART, SampleDetails, decode_parts
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import possible_parts, reviews_of
from gcqc_core.results.queries.runs import RunFilter, RunRow, run_by_id
from gcqc_core.results.reviews import Decision
from gcqc_core.results.service.lab_samples import are_different_samples
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, moment_field, submit_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import runs_table, verdict_tally
from gcqc_dashboard.view import View

_NEIGHBOURS = 10


def say_if_rejected(view: View, run: RunRow) -> None:
    """Show who rejected a run and why, if it stands rejected."""
    if run.review == Decision.REJECTED:
        last = reviews_of(view.snapshot, run)[-1]
        st.html(markup.notice(view.t("review.was_rejected", name=last.reviewed_by, reason=last.reason), "bad"))


def review_run(view: View, run: RunRow) -> None:
    """Show a run's reviews, and the form that accepts or rejects it."""
    t, found = view.t, reviews_of(view.snapshot, run)
    may_review = view.may_change and run.is_in_use
    st.html(markup.heading(t("review.title"), view.review(run.review) or markup.quiet(t("review.unreviewed"))))
    if found:
        columns = [Column(t(key)) for key in ("page.time", "incident.person", "review.decision", "calibration.reason")]
        rows = [
            [view.time(r.reviewed_at, run.analyser), r.reviewed_by, t(f"review.{r.decision}"), r.reason] for r in found
        ]
        st.html(markup.table(columns, rows, is_list=True))
    if may_review:
        _review_form(view, Selection(run.analyser), RunFilter(run_id=run.id))
        st.html(markup.quiet(t("review.explained")))


def review_list(view: View, selection: Selection, wanted: RunFilter, verdicts: Mapping[str, int]) -> None:
    """Show the form that accepts or rejects all the runs of a list, if the reader may make changes."""
    if view.may_change:
        with st.expander(view.t("review.of_list")):
            st.html(markup.lines(verdict_tally(view, verdicts), markup.quiet(view.t("review.of_list_explained"))))
            _review_form(view, selection, wanted)


def _review_form(view: View, selection: Selection, wanted: RunFilter) -> None:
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

        submit_form(view, record)


def say_what_was_reviewed() -> None:
    """Show, once, how many runs the review that was just made accepted or rejected."""
    if said := st.session_state.pop("review_said", None):
        st.toast(said)


def joins_of(view: View, run: RunRow) -> dict[str, str]:
    """Return the facts that lead to the other runs of a joined sample."""

    def link(run_id: str) -> str:
        other = run_by_id(view.snapshot, run_id)
        return markup.joined([other.analyser, view.run_link(other.id, other.time, other.analyser)]) if other else ""

    return {
        view.t("sample.part_of"): link(run.part_of) if run.part_of else "",
        view.t("sample.joined_with"): markup.lines(*(link(each.run_id) for each in decode_parts(run.parts))),
    }


def sample_forms(view: View, run: RunRow) -> None:
    """Show the forms that describe a sample and join its runs on further chromatographs to it.

    A run that is already part of another sample gets the form that separates it instead.
    """
    if not view.may_change or run.kind != Kind.SAMPLE or not run.is_in_use or not run.series_id:
        return
    if run.part_of:
        _separate(view, run)
    else:
        _describe(view, run)
        _join(view, run)


def _describe(view: View, run: RunRow) -> None:
    t, key = view.t, form_key(f"describe {run.id}")
    with st.expander(t("sample.describe")):
        st.html(markup.quiet(t("sample.describe_explained")))
        with st.form(key, border=False), controls.toolbar():
            name = st.text_input(t("sample.id"), run.sample_id, key=f"{key} id", width=180)
            point = st.text_input(t("run.sampling_point"), run.sampling_point, key=f"{key} point", width=240)
            taken = moment_field(view, t("run.sampled_at"), run.sampled_at, run.analyser, f"{key} time")
            reason = st.text_input(t("sample.why"), key=f"{key} reason")
            pressed = st.form_submit_button(t("sample.save"))

        def save() -> None:
            details = SampleDetails(" ".join(name.split()) or None, " ".join(point.split()) or None, taken.moment())
            view.backend.monitor.describe_sample(run.id, details, view.actor, " ".join(reason.split()))

        if pressed:
            submit_form(view, save)


def _join(view: View, run: RunRow) -> None:
    t = view.t
    labels = {
        each.id: " · ".join(
            filter(None, [each.analyser, view.moment(each.time, each.analyser), each.cylinder_number, each.sample_id])
        )
        for each in possible_parts(view.snapshot, run, LONGEST_APART)
        if not are_different_samples(run, each)
    }
    if not labels:
        return
    with st.expander(t("sample.join_title")):
        st.html(markup.quiet(t("sample.join_explained")))
        with st.form(form_key(f"join {run.id}"), border=False), controls.toolbar():
            part = st.selectbox(t("sample.other_runs"), labels, format_func=labels.__getitem__, width=420)
            reason = " ".join(st.text_input(t("sample.why_join")).split())
            pressed = st.form_submit_button(t("sample.join"))
        if pressed:
            submit_form(view, lambda: view.backend.monitor.join_sample(run.id, part, view.actor, reason))


def _separate(view: View, run: RunRow) -> None:
    t = view.t
    with st.expander(t("sample.separate_title")):
        with st.form(form_key(f"separate {run.id}"), border=False), controls.toolbar():
            reason = " ".join(st.text_input(t("sample.why_separate")).split())
            pressed = st.form_submit_button(t("sample.separate"))
        if pressed:
            submit_form(view, lambda: view.backend.monitor.separate_sample(run.id, view.actor, reason))


def show_series(view: View, detail: RunDetail) -> None:
    """Show a run's neighbours in its series, and the form that splits the series or joins it to the one before."""
    t, run, series = view.t, detail.run, detail.series
    if run not in series:
        return
    place = series.index(run)
    may_regroup = view.may_change and (place > 0 or may_be_joined(view.snapshot, run))
    if len(series) > 1 or may_regroup:
        st.html(markup.heading(t("run.series", count=len(series))))
        st.html(runs_table(view, series[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS], run.id))
    if not may_regroup:
        return
    kind = NoteKind.SPLIT if place else NoteKind.JOIN
    with st.expander(t(f"run.{kind}_series")):
        st.html(markup.quiet(t(f"run.{kind}_explained")))
        with st.form(form_key(f"series {run.id}"), border=False), controls.toolbar():
            reason = " ".join(st.text_input(t("run.why_regroup")).split())
            pressed = st.form_submit_button(t(f"run.{kind}"))
    if pressed:
        submit_form(view, lambda: view.backend.monitor.add_note(Note(run.analyser, run.time, kind, reason), view.actor))
