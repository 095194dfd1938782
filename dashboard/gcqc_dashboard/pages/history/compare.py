"""Two runs side by side."""

from collections.abc import Sequence
from urllib.parse import parse_qs

import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.monitor.details import run_detail
from gcqc_core.monitor.replay import paired_findings
from gcqc_core.store import history
from gcqc_core.store.history import PeakRow, RunRow
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.history.differences import findings_side_by_side, results_side_by_side
from gcqc_dashboard.pages.history.run import facts_of
from gcqc_dashboard.view import View

_OFFERED = 40
_TITLES = ("A", "B")
_MEASURES = {
    "mol_percent": ("run.amount", ".4f"),
    "retention_time_s": ("run.retention", ".2f"),
    "area": ("run.area", ".1f"),
}


def show_comparison(view: View, run: RunRow) -> None:
    t = view.t
    if (other := _other(view, run)) is None:
        return
    both = [run_detail(view.snapshot, view.rules, each) for each in (run, other)]
    columns = [
        {
            t("page.analyser"): each.analyser,
            t("page.time"): view.run_link(each.id, each.time, each.analyser),
            t("page.kind"): markup.joined(
                [t(f"term.{each.kind}"), t(f"term.{each.revision}") if each.revision else ""], " · "
            ),
            t("page.verdict"): markup.joined([view.status(each.verdict), view.review(each.review)], " · "),
            **facts_of(view, each),
        }
        for each in (run, other)
    ]
    rows = [
        [markup.quiet(name), *(each[name] for each in columns)] for name in columns[0] if any(c[name] for c in columns)
    ]
    st.html(markup.styled("halves", markup.table([Column(""), *map(Column, _TITLES)], rows), "div"))
    st.html(markup.heading(t("run.peaks")))
    st.html(_peaks(view, both[0].peaks, both[1].peaks))
    tables = {
        "compare.findings": findings_side_by_side(view, paired_findings(both[0].findings, both[1].findings), _TITLES),
        "result.title": results_side_by_side(view, both[0].result, both[1].result, _TITLES),
    }
    for title, table in tables.items():
        if table:
            st.html(markup.heading(t(title)))
            st.html(markup.styled("halves", table, "div"))


def _other(view: View, run: RunRow) -> RunRow | None:
    """A neighbour, or any run whose id or link is pasted. Unasked, the one before, or another revision of this one."""
    t, near = view.t, {each.id: each for each in history.neighbours(view.snapshot, run, _OFFERED)}
    asked = st.query_params.get("against", "").strip().lower()
    asked = parse_qs(asked.partition("?")[2]).get("run", [asked])[0]
    named = history.run_by_id(view.snapshot, asked) if asked else None
    usual = next((each for each in near.values() if each.time <= run.time), None) or next(reversed(near.values()), None)
    other = named if asked else usual
    options = {each.id: _label(view, each) for each in (*near.values(), *filter(None, [other]))}
    controls.select_or_type("against", t("compare.with"), options, other.id if other else None, t("compare.paste"))
    if other is None:
        st.html(markup.notice(t("site.no_such_run", id=asked) if asked else t("compare.alone"), "warn"))
    return other


def _label(view: View, run: RunRow) -> str:
    terms = (view.t(f"term.{each}") for each in (run.verdict, run.revision) if each)
    return " · ".join([view.moment(run.time, run.analyser, seconds=True), *filter(None, [run.cylinder_number]), *terms])


def _peaks(view: View, one: Sequence[PeakRow], other: Sequence[PeakRow]) -> str:
    t = view.t
    first, second = ({p.component: p for p in peaks if p.component and p.counted} for peaks in (one, other))
    columns = [Column(t("run.component"))]
    for field, (title, _) in _MEASURES.items():
        difference = "B − A, %" if field == "area" else "B − A"
        columns += [Column(f"{t(title)}: A", True), Column("B", True), Column(difference, True)]
    rows = []
    for name in sorted(first | second, key=display_order):
        rows.append([t.component(name)])
        for field, (_, form) in _MEASURES.items():
            a, b = (getattr(peaks.get(name), field, None) for peaks in (first, second))
            if a is None or b is None or (field == "area" and not a):
                change = ""
            else:
                change = view.fixed(100 * (b / a - 1), "+.2f") if field == "area" else view.fixed(b - a, f"+{form}")
            rows[-1] += [view.fixed(a, form), view.fixed(b, form), change and markup.styled("strong", change, "b")]
    return markup.table(columns, rows) if rows else markup.quiet(t("run.no_peaks"))
