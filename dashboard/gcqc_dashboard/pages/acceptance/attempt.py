"""One sample or attempt on the Acceptance page: its margins, its injections and its findings."""

from collections import defaultdict
from collections.abc import Sequence

import streamlit as st

from gcqc_core.acceptance.queries import JudgedItem
from gcqc_core.audit.service.details import own_findings, run_detail
from gcqc_core.model.findings import METRICS, Finding, Status
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow, run_by_id
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import findings_table, show_figure, show_findings, show_result
from gcqc_dashboard.pages.history.downloads import run_downloads
from gcqc_dashboard.view import View
from gcqc_outputs.figures.runs import finding_label, margin_bars
from gcqc_outputs.words import by_injection

_PANELS_ACROSS = 3
_FLAGGED_SHOWN = 8


def show_judged(view: View, row: JudgedItem) -> None:
    """Show one sample or attempt: its report button, margins, findings, injections and result."""
    t, run = view.t, run_by_id(view.snapshot, row.run_id, row.time)
    if run is None:
        return
    detail = run_detail(view.snapshot, view.rules, run)
    link = markup.quiet(view.link(t("acceptance.open_run"), "history", analyser=run.analyser, run=run.id))
    st.html(markup.heading(t(f"term.{row.kind}"), view.time(row.time, run.analyser), view.status(row.verdict), link))
    run_downloads(view, run)
    # Chart points, and the checks that further injections have to themselves, show only where they did not pass.
    findings = [f for f in detail.series_findings if f.check not in METRICS or f.status is not Status.PASS]
    findings += detail.own_findings if row.kind == Kind.SAMPLE else []
    if not findings:
        st.html(markup.notice(t("acceptance.no_series_checks" if row.attempt else "run.no_findings")))
    _margins(view, [each for each in findings if each.check not in METRICS])
    show_findings(view, findings)
    members = [each for each in detail.series if each.attempt == row.attempt]
    further = members[1:] if row.kind == Kind.SAMPLE else members
    for member in [each for each in further if each.own_verdict not in (None, Status.PASS)][:_FLAGGED_SHOWN]:
        own = own_findings(view.snapshot, view.rules, member)
        st.html(
            markup.heading(
                f"{t('run.injection')} {member.position}", view.run_link(member.id, member.time, run.analyser)
            )
        )
        st.html(findings_table(view, [each for each in own if each.status is not Status.PASS]))
    if members:
        _injections(view, members, detail.series_findings)
    show_result(view, detail)


def _margins(view: View, findings: Sequence[Finding]) -> None:
    """Draw a panel of margins for each check, those with exceptions first.

    Checks that have only one thing to show share a panel.
    """
    t = view.t
    by_check, panels = defaultdict(list), defaultdict[str, dict[str, Finding]](dict)
    for each in findings:
        by_check[each.check].append(each)
    for check, own in by_check.items():
        if all(each.used is None for each in own):
            continue
        if len({(each.status, each.used) for each in own}) == 1 and (len(own) > 1 or own[0].component is None):
            panels[t("acceptance.whole")][t(f"term.{check}")] = own[0]
        else:
            panels[t(f"term.{check}")] = {finding_label(each, t): each for each in own}
    if not panels:
        return
    ordered = sorted(
        panels.items(), key=lambda panel: (all(f.status is Status.PASS for f in panel[1].values()), -len(panel[1]))
    )
    st.html(markup.quiet(t("acceptance.margins_note")))
    columns, heights = st.columns(_PANELS_ACROSS, gap="medium"), [0] * _PANELS_ACROSS
    for index, (title, bars) in enumerate(ordered):
        shortest, figure = heights.index(min(heights)), margin_bars(title, bars, t)
        heights[shortest] += figure.layout.height
        with columns[shortest]:
            show_figure(view, figure, f"margins_{index}", title)


def _injections(view: View, members: Sequence[RunRow], findings: Sequence[Finding]) -> None:
    t, shown = view.t, members[:MOST_INJECTIONS]
    by_area = members[0].kind == Kind.CALIBRATION
    rows = [
        [
            t.component(name),
            *(v.written and markup.styled("counted" if v.counted else "uncounted", v.written) for v in values),
        ]
        for name, values in by_injection(view.snapshot, view, shown, findings)
    ]
    if not rows:
        return
    columns = [Column(t("run.component")), *(Column(f"{t('run.injection')} {each.position}", True) for each in shown)]
    st.html(markup.heading(t("acceptance.areas" if by_area else "acceptance.amounts")))
    table, _ = st.columns([len(shown) + 1, 7 - len(shown)])
    table.html(markup.table(columns, rows))
    later = t("acceptance.later_injections", count=len(members) - len(shown)) if len(members) > len(shown) else ""
    st.html(markup.quiet(markup.joined([t("acceptance.counted_note"), later])))
