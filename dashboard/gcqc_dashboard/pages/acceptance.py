"""Acceptance: did each calibration, control and sample pass?"""

import streamlit as st

from gcqc_core.model.findings import Metric, Status
from gcqc_core.model.runs import Kind
from gcqc_core.monitor.details import own_findings, run_detail
from gcqc_core.store import history
from gcqc_core.store.history import Judged
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import findings_table
from gcqc_dashboard.view import View

_ROWS = 8


def show(view: View) -> None:
    t = view.t
    with controls.toolbar():
        selection = controls.selection(view)
        counts = history.verdict_counts(view.snapshot, selection)
        kinds = [kind for kind in (Kind.CALIBRATION, Kind.CONTROL, Kind.SAMPLE) if any(k == kind for k, _ in counts)]
        if kinds:
            kind = controls.segments("kind", t("page.kind"), {each: t(f"acceptance.{each}") for each in kinds})
            verdicts = list(Status)[1:] if controls.switch("exceptions", t("acceptance.exceptions")) else list(Status)
    if not kinds:
        st.html(markup.notice(t("page.nothing_in_period")))
        return
    st.html(markup.facts((t(f"acceptance.{each}"), _tally(view, counts, each)) for each in kinds))
    total = sum(counts.get((kind, verdict), 0) for verdict in verdicts)
    if not total:
        st.html(markup.notice(t("acceptance.all_passed"), "good"))
        return
    rows = history.find_judged(view.snapshot, selection, kind, verdicts, controls.page_offset(total, _ROWS), _ROWS)
    chosen = next((i for i, row in enumerate(rows) if row.run_id == st.query_params.get("run")), 0)
    analyser = selection.analyser or ""
    st.html(markup.styled("stay", _list(view, analyser, rows, chosen), "div"))
    controls.pager(view, "acceptance", total, _ROWS)
    _findings(view, analyser, rows[chosen])


def _tally(view: View, counts: dict[tuple[str, str], int], kind: str) -> str:
    found = ((verdict, counts.get((kind, verdict))) for verdict in reversed(Status))
    return markup.joined((markup.joined([view.status(verdict), str(n)]) for verdict, n in found if n), " &ensp; ")


def _list(view: View, analyser: str, rows: list[Judged], chosen: int) -> str:
    t, here = view.t, st.query_params.to_dict()
    columns = [Column(t(title)) for title in ("page.time", "page.verdict", "page.stream", "page.cylinder")]
    columns += [Column(t("acceptance.attempt"), True), Column(t("acceptance.injections"), True)]
    cells = [
        [
            view.link(view.time(row.time, analyser), "acceptance", **here | {"run": row.run_id}),
            view.status(row.verdict),
            row.stream,
            row.cylinder,
            str(row.attempt) if row.attempt and row.attempt > 1 else "",
            str(row.injections) if row.attempt else "",
        ]
        for row in rows
    ]
    return markup.table(columns, cells, chosen=chosen)


def _findings(view: View, analyser: str, row: Judged) -> None:
    t, run = view.t, history.run_by_id(view.snapshot, row.run_id)
    if run is None:
        return
    detail = run_detail(view.snapshot, view.rules, run)
    opener = view.link(t("acceptance.open_run"), "history", analyser=analyser, run=run.id)
    st.html(
        markup.heading(
            t(f"term.{row.kind}"), view.time(row.time, analyser), view.status(row.verdict), markup.quiet(opener)
        )
    )
    if not row.attempt:
        st.html(findings_table(view, detail.findings) if detail.findings else markup.notice(t("run.no_findings")))
        return
    # Chart points, and the checks that each injection has to itself, are listed only where they did not pass.
    shown = [
        each for each in detail.series_findings if each.check not in tuple(Metric) or each.status is not Status.PASS
    ]
    st.html(findings_table(view, shown) if shown else markup.notice(t("acceptance.no_series_checks")))
    flagged = [
        each for each in detail.series if each.attempt == row.attempt and each.own_verdict not in (None, Status.PASS)
    ]
    for member in flagged[:_ROWS]:
        own = own_findings(view.snapshot, view.rules, member)
        st.html(
            markup.heading(f"{t('run.injection')} {member.position}", view.run_link(member.id, member.time, analyser))
        )
        st.html(findings_table(view, [each for each in own if each.status is not Status.PASS]))
