"""Limit preview: the incidents that other limits would have raised over an analyser's history."""

import json
from collections.abc import Sequence

import streamlit as st

from gcqc_core.model.findings import METRICS, Severity
from gcqc_core.monitor.incidents import preview
from gcqc_core.quality.incidents import Incident
from gcqc_core.settings.schema import Limits
from gcqc_core.store import handling
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import components_named
from gcqc_dashboard.view import View
from gcqc_ingest import toml

_WIDTHS = {
    "retention_time_percent": 99.0, "response_factor_percent": 99.0, "relative_response_percent": 99.0,
    "raw_sum_percent": 99.0, "control_amount_share": 10.0, "step_percent": 99.0,
}  # fmt: skip
_RULES = ("step", "ewma", "cusum", "nelson")
_MOST_ROWS = 200


def show_preview(view: View, analyser: str) -> None:
    t, limits = view.t, view.rules.settings.analyser(analyser).limits
    with st.expander(t("preview.title")):
        st.html(markup.quiet(t("preview.explained")))
        with st.form("preview", border=False), controls.toolbar():
            tried: dict[str, object] = {
                key: st.number_input(
                    t(f"preview.{key}"), 0.0, max(most, getattr(limits, key)), getattr(limits, key), 0.25, width=165
                )
                for key, most in _WIDTHS.items()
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
                    preview(view.snapshot, view.rules, analyser, proposed),
                )
        # It is kept, so that new data do not wipe it from under a reader.
        kept = st.session_state.get("preview_of")
        if kept and kept[:2] == (analyser, limits):
            _outcome(view, *kept)


def _outcome(view: View, analyser: str, limits: Limits, proposed: Limits, would: Sequence[Incident]) -> None:
    t, stored = view.t, handling.incidents_within(view.snapshot, Selection(analyser))
    now = [each for each in stored if each.check_id in METRICS]
    counts = [
        [t(key), *(str(sum(each.severity == severity for each in incidents)) for severity in reversed(Severity))]
        for key, incidents in (("preview.now", now), ("preview.tried", would))
    ]
    titles = [Column(t("page.incidents")), *(Column(t(f"term.{each}"), True) for each in reversed(Severity))]
    totals, settings = st.columns(2, gap="large")
    totals.html(markup.table(titles, counts))
    if changed := {key: value for key, value in proposed.model_dump().items() if value != getattr(limits, key)}:
        lines = [f"{key} = {json.dumps(value)}" for key, value in changed.items()]
        settings.html(markup.quiet(t("preview.apply")))
        settings.code("\n".join([f"[analysers.{toml.written(analyser)}.limits]", *lines]), "toml")
    before, after = ({(each.id, each.severity): each for each in incidents} for incidents in (now, would))
    rows = [
        [
            t("preview.gone" if key not in after else "preview.same" if key in before else "preview.new"),
            view.status(each.severity),
            t(f"term.{each.check_id}"),
            components_named(t, each.components),
            view.time(each.opened_at, analyser),
            view.time(each.resolved_at, analyser) if each.resolved_at else t("term.open"),
        ]
        for key, each in sorted((before | after).items(), key=lambda item: item[1].opened_at, reverse=True)[:_MOST_ROWS]
    ]
    keys = (
        "preview.change",
        "incident.severity",
        "run.check",
        "incident.components",
        "incident.opened",
        "incident.resolved_at",
    )
    if rows:
        st.html(markup.table([Column(t(key)) for key in keys], rows, is_list=True))
    if len(before | after) > _MOST_ROWS:
        st.html(markup.quiet(t("preview.most", count=_MOST_ROWS)))
