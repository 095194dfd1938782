"""Approve a baseline, exclude points or note maintenance; and preview other limits."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import streamlit as st

from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.tracking import preview_incidents
from gcqc_core.model.findings import METRICS, Severity
from gcqc_core.model.notes import KEEPING_THE_CALIBRATION, Mark, MarkKind, Note, NoteKind
from gcqc_core.model.periods import Selection
from gcqc_core.settings.loading import as_toml
from gcqc_core.settings.schema import Limits
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, submit_form, withdrawal_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.editing.forms import Place, offer_change
from gcqc_dashboard.editing.preview import show_incident_changes
from gcqc_dashboard.pages.charts.subject import ChartSubject
from gcqc_dashboard.view import View
from gcqc_outputs.figures.control import Chart
from gcqc_outputs.figures.style import wall_clock_ms

_ACTIONS = ("approve", "approve_all", "exclude")

_LIMIT_MAXIMA = {
    "retention_time_percent": 99.0, "response_factor_percent": 99.0, "relative_response_percent": 99.0,
    "raw_sum_percent": 99.0, "control_amount_share": 10.0, "step_percent": 99.0,
}  # fmt: skip
_RULES = ("step", "ewma", "cusum", "nelson")


def picked_points(selection: Mapping[str, Any], chart: Chart, zone: ZoneInfo) -> list[int]:
    """Return the indices of the chart's points that were clicked or boxed.

    A long chart has no markers to be picked, so a box counts by its times.
    """
    if selection["box"]:
        ends = sorted(np.datetime64(each, "ms").astype(np.int64) for each in selection["box"][0]["x"])
        x = wall_clock_ms(chart.time, zone)
        return np.flatnonzero((ends[0] <= x) & (x <= ends[-1])).tolist()
    clicked = {each.get("customdata") for each in selection["points"]}
    return [index for index, series in enumerate(chart.series_id) if series in clicked]


def show_decisions(subject: ChartSubject, chart: Chart, picked: list[int] | None) -> None:
    """Show the form that approves a baseline, excludes points or notes maintenance, and the marks made so far.

    The form starts with the points that were picked on the chart. `picked` is None where points cannot be picked. That
    page has its own form for maintenance.
    """
    view, t = subject.view, subject.view.t
    with st.expander(t("baseline.title_plain" if picked is None else "baseline.title"), expanded=bool(picked)):
        can_pick = picked is not None and not view.is_phone
        st.html(markup.quiet(markup.joined([t("baseline.how_to_pick") * can_pick, t("baseline.explained")])))
        if view.may_change:
            _form(subject, chart, picked or [], _ACTIONS if picked is None else (*_ACTIONS, "note"))
        if subject.marks:
            rows = [[_mark_label(subject, each), _period(subject, each), each.reason] for each in subject.marks]
            st.html(
                markup.table(
                    [Column(t(key)) for key in ("baseline.what", "page.period", "fleet.reason")], rows, is_list=True
                )
            )
            labels = {each: f"{_mark_label(subject, each)} · {_period(subject, each)}" for each in subject.marks}
            withdrawal_form(view, t("baseline.wrong"), labels, view.backend.monitor.withdraw_mark)


def _form(subject: ChartSubject, chart: Chart, picked: list[int], actions: tuple[str, ...]) -> None:
    view, t, times = subject.view, subject.view.t, chart.time.to_pylist()
    zone, form = view.zone(subject.analyser), f"{t('page.date_format')} %H:%M"
    labels = {time: time.astimezone(zone).strftime(form) for time in reversed(times)}
    action = st.radio(
        t("baseline.what"), actions, format_func=lambda each: t(f"baseline.{each}"), horizontal=True, key="decision"
    )

    def point(label: str, index: int) -> Any:
        """Show a select box of the chart's times, and return the chosen one.

        Its key changes with the pick alone, so new points do not undo a choice.
        """
        key = form_key(f"{label} {times[picked[index]] if picked else ''}")
        place = list(labels).index(times[picked[index]]) if picked else None
        return st.selectbox(t(label), labels, place, labels.__getitem__, key, placeholder="…", width=200)

    with st.form(form_key("decide"), border=False), controls.toolbar():
        first = point("baseline.before" if action == "note" else "page.from", 0)
        last = first if action == "note" else point("page.to", -1) or first
        kinds = [each for each in NoteKind if each not in KEEPING_THE_CALIBRATION]
        kind = action == "note" and st.selectbox(t("note.what"), kinds, format_func=lambda k: t(f"note.{k}"), width=220)
        reason = " ".join(st.text_input(t("fleet.reason")).split())
        pressed = st.form_submit_button(t("baseline.record"))
    monitor, actor = view.backend.monitor, view.actor
    if pressed and first is None:
        st.html(markup.notice(t("baseline.no_point"), "bad"))
    elif pressed and kind:
        note = Note(subject.analyser, first - timedelta(seconds=1), kind, reason)
        submit_form(view, lambda: monitor.add_note(note, actor))
    elif pressed:
        mark = Mark(
            subject.analyser, subject.cylinder, subject.use.stream,
            MarkKind.EXCLUSION if action == "exclude" else MarkKind.BASELINE, min(first, last), max(first, last),
            reason, subject.metric if action == "approve" else None,
        )  # fmt: skip
        submit_form(view, lambda: monitor.add_mark(mark, actor))


def _mark_label(subject: ChartSubject, mark: Mark) -> str:
    t = subject.view.t
    return t(f"baseline.{mark.kind}") + (f" ({t(f'term.{mark.metric}').lower()})" if mark.metric else "")


def _period(subject: ChartSubject, mark: Mark) -> str:
    return subject.view.span(mark.first_at, mark.last_at, subject.analyser)


def show_preview(view: View, analyser: str) -> None:
    """Show a form for other limits, and the incidents that they would have raised over an analyser's history."""
    t, limits = view.t, view.rules.settings.analyser(analyser).limits
    with st.expander(t("preview.title")):
        st.html(markup.quiet(t("preview.explained")))
        with st.form("preview", border=False), controls.toolbar():
            tried: dict[str, object] = {
                key: st.number_input(
                    t(f"preview.{key}"), 0.0, max(most, getattr(limits, key)), getattr(limits, key), 0.25, width=165
                )
                for key, most in _LIMIT_MAXIMA.items()
            }
            tried["rules"] = st.multiselect(
                t("preview.rules"),
                _RULES,
                limits.rules,
                lambda each: t(f"chart.rule_{each}"),
                placeholder="…",
                width=330,
            )
            tried["barometer"] = st.checkbox(t("preview.barometer"), limits.barometer)
            if st.form_submit_button(t("preview.show")):
                proposed = limits.model_copy(update=tried)
                st.session_state["preview_of"] = (
                    analyser,
                    limits,
                    proposed,
                    preview_incidents(view.snapshot, view.rules, analyser, proposed),
                )
        # It is kept, so that new data do not wipe it from under a reader.
        kept = st.session_state.get("preview_of")
        if kept and kept[:2] == (analyser, limits):
            _outcome(view, *kept)


def _outcome(view: View, analyser: str, limits: Limits, proposed: Limits, previewed: Sequence[Incident]) -> None:
    t, stored = view.t, incidents_within(view.snapshot, Selection(analyser))
    now = [each for each in stored if each.check_id in METRICS]
    counts = [
        [t(key), *(str(sum(each.severity == severity for each in incidents)) for severity in reversed(Severity))]
        for key, incidents in (("preview.now", now), ("preview.tried", previewed))
    ]
    titles = [Column(t("page.incidents")), *(Column(t(f"term.{each}"), True) for each in reversed(Severity))]
    totals, settings = st.columns(2, gap="large")
    totals.html(markup.table(titles, counts))
    if changed := {key: value for key, value in proposed.model_dump().items() if value != getattr(limits, key)}:
        toml = "\n".join(
            [f"[analysers.{as_toml(analyser)}.limits]", *(f"{k} = {as_toml(x)}" for k, x in changed.items())]
        )
        values: dict[Place, object] = {("analysers", analyser, "limits", key): value for key, value in changed.items()}
        with settings:
            st.html(markup.quiet(t("preview.scope", analyser=analyser)))
            offer_change(view, values, t("setup.confirm"), "", toml, with_preview=False)
    show_incident_changes(view, now, previewed, with_unchanged=True)
