"""What a change of settings would alter, shown before it is put in force."""

from collections.abc import Mapping, Sequence

import streamlit as st

from gcqc_core.incidents.episodes import Incident
from gcqc_core.monitor.rejudging import ChangePreview
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import components_named
from gcqc_dashboard.view import View

_MOST_ROWS = 200


def show_preview(view: View, preview: ChangePreview) -> None:
    """Show how the verdicts, files and incidents would change."""
    t, before, after = view.t, preview.before, preview.after
    st.html(markup.heading(t("setup.preview")))
    words = [
        t("setup.judges_again", runs=preview.runs, analysers=preview.analysers) if preview.runs else "",
        t("setup.reads_again", count=preview.files) if preview.files else "",
        "" if preview.is_whole else t("setup.tried_on_some"),
    ]
    st.html(markup.joined(words))
    rows = [
        *_counts(view, t("setup.runs"), before.verdicts, after.verdicts),
        *_counts(view, t("page.files"), before.files, after.files),
    ]
    if rows:
        columns = [Column(""), Column(""), Column(t("files.now"), True), Column(t("files.then"), True)]
        st.html(markup.styled("narrow", markup.table(columns, rows), "div"))
    changed = show_incident_changes(view, before.incidents, after.incidents, with_unchanged=False)
    if not rows and not changed:
        st.html(markup.notice(t("setup.alters_nothing"), "good"))


def _counts(view: View, title: str, before: Mapping[str, int], after: Mapping[str, int]) -> list[list[str]]:
    return [
        [title, view.status(term), str(before.get(term, 0)), str(after.get(term, 0))]
        for term in sorted({*before, *after})
        if before.get(term, 0) != after.get(term, 0)
    ]


def show_incident_changes(
    view: View, now: Sequence[Incident], then: Sequence[Incident], *, with_unchanged: bool
) -> bool:
    """List the incidents that would be new or gone, the latest first. Tell whether any was listed."""
    t = view.t
    before, after = ({(each.id, each.severity): each for each in incidents} for incidents in (now, then))
    listed = [
        item for item in (before | after).items() if with_unchanged or not (item[0] in before and item[0] in after)
    ]
    rows = [
        [
            t("preview.gone" if key not in after else "preview.same" if key in before else "preview.new"),
            "" if with_unchanged else each.analyser,
            view.status(each.severity),
            t(f"term.{each.check_id}"),
            components_named(t, each.components),
            view.time(each.opened_at, each.analyser),
            view.time(each.resolved_at, each.analyser) if each.resolved_at else t("term.open"),
        ]
        for key, each in sorted(listed, key=lambda item: item[1].opened_at, reverse=True)[:_MOST_ROWS]
    ]
    titles = (
        "page.incidents", "page.analyser", "incident.severity", "run.check", "incident.components", "incident.opened",
        "incident.resolved_at",
    )  # fmt: skip
    if rows:
        st.html(markup.table([Column(t(key)) for key in titles], rows, is_list=True))
    if len(listed) > _MOST_ROWS:
        st.html(markup.quiet(t("preview.most", count=_MOST_ROWS)))
    return bool(rows)
