"""Two runs side by side, or one run as it stood on some date and as it stands today."""

from collections.abc import Iterator, Sequence
from urllib.parse import parse_qs

import streamlit as st

from gcqc_core.audit.queries import lineage
from gcqc_core.audit.service.details import run_detail
from gcqc_core.audit.service.lineage import (
    Judging,
    RunState,
    changed_certificates,
    changed_settings,
    judgings_of,
    paired_findings,
    state_at,
)
from gcqc_core.db.snapshot import last_batch
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import RANKS, Finding
from gcqc_core.results.queries.runs import PeakRow, RunRow, neighbouring_runs, run_by_id
from gcqc_core.results.samples import Result
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_findings
from gcqc_dashboard.pages.history.lineage import judgings_table, lineage_buttons, lineage_rows
from gcqc_dashboard.pages.history.run import facts_of
from gcqc_dashboard.view import View
from gcqc_outputs.words import certificate_change, format_setting

_NEIGHBOURS_OFFERED = 40
_TITLES = ("A", "B")
_MEASURES = {
    "mol_percent": ("run.amount", ".4f"),
    "retention_time_s": ("run.retention", ".2f"),
    "area": ("run.area", ".1f"),
}

Titles = tuple[str, str]


def show_comparison(view: View, run: RunRow) -> None:
    """Show a run beside another that the reader picks: their facts, peaks, findings and results."""
    t = view.t
    if (other := _choose_other_run(view, run)) is None:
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


def _choose_other_run(view: View, run: RunRow) -> RunRow | None:
    """Show the choice of a run to compare with, and return it: a neighbour, or any run whose id or link is pasted.

    By default it is the one before, or another revision of this one.
    """
    t, near = view.t, {each.id: each for each in neighbouring_runs(view.snapshot, run, _NEIGHBOURS_OFFERED)}
    asked = st.query_params.get("against", "").strip().lower()
    asked = parse_qs(asked.partition("?")[2]).get("run", [asked])[0]
    named = run_by_id(view.snapshot, asked) if asked else None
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


def show_replay(view: View, run_id: str) -> None:
    """Show a run's verdict as it stood at a chosen moment beside today's, and what has changed between them."""
    t, judgings = view.t, judgings_of(view.snapshot, run_id)
    analyser = next(each.run.analyser for each in judgings if each.run)
    with controls.toolbar():
        batch, title = _choose_batch(view, judgings, analyser)
        st.html(markup.quiet(t("replay.explained")))
    st.html(markup.styled("stay", judgings_table(view, run_id, judgings, batch), "div"))
    then, now = (state_at(view.snapshot, run_id, each) for each in (batch, last_batch(view.snapshot)))
    if then is None:
        st.html(markup.notice(t("replay.not_on_record")))
        return
    titles = title, t("replay.today")
    columns = [_state_facts(view, then, tab="replay", as_of=str(batch)), *([_state_facts(view, now)] if now else [])]
    names = dict.fromkeys(name for column in columns for name, value in column.items() if value)
    rows = [[markup.quiet(name), *(column.get(name, "") for column in columns)] for name in names]
    st.html(markup.styled("halves", markup.table([Column(""), *map(Column, titles[: len(columns)])], rows), "div"))
    with controls.toolbar():
        st.html(markup.quiet(t("replay.of_that_time")), width="content")
        lineage_buttons(view, then.lineage)
    if not then.is_in_full:
        st.html(markup.notice(t("replay.other_release", release=then.lineage.rules.release)))
    if now:
        _changes(view, then, now, titles)
    st.html(markup.heading(t("replay.findings_then")))
    show_findings(view, then.findings)


def _choose_batch(view: View, judgings: list[Judging], analyser: str) -> tuple[int, str]:
    """Show the date picker, and return the batch that the URL asks for, by number or by day, and its title.

    By default it is the batch of the first judgement.
    """
    t, asked = view.t, st.query_params.get("as_of", "")
    is_number = asked.isdecimal() and len(asked) < 18
    if not is_number and (day := controls.chosen_day("as_of")):
        batch = lineage.batch_before(view.snapshot, view.days(analyser, day, day).end)
        title = t("replay.end_of", date=view.day(day))
    else:
        named = lineage.batch_row(view.snapshot, int(asked)) if is_number else None
        written = named or judgings[0].written
        batch, day = written.batch, None
        title = view.moment(written.recorded_at, analyser, seconds=True)
    controls.day_input("as_of", t("replay.as_of"), day, t("page.date_widget"))
    return batch, title


def _state_facts(view: View, state: RunState, **moment: str) -> dict[str, str]:
    t, run = view.t, state.detail.run
    return {
        t("page.verdict"): view.status(run.verdict),
        t("review.title"): view.review(run.review) or t("review.unreviewed"),
        t("run.id"): run.id,
        t("page.time"): view.time(run.time, run.analyser, seconds=True),
        t("page.kind"): t(f"term.{run.kind}"),
        t("run.revision"): t(f"term.{run.revision}") if run.revision else "",
        **lineage_rows(view, run, state.lineage, **moment),
    }


def _changes(view: View, then: RunState, now: RunState, titles: tuple[str, str]) -> None:
    t = view.t
    st.html(markup.heading(t("replay.changes")))
    rows = list(_changed_rules(view, then, now))
    pairs = paired_findings(then.findings, now.findings)
    if not then.is_in_full:  # the older list has no passing components, and the newer no summaries
        pairs = [pair for pair in pairs if all(pair) or any(each and each.status != "pass" for each in pair)]
    tables = [
        markup.table([Column(t("baseline.what")), *map(Column, titles)], rows) if rows else "",
        findings_side_by_side(view, [(old, new) for old, new in pairs if old != new], titles),
        results_side_by_side(view, then.detail.result, now.detail.result, titles, only_changed=True),
    ]
    for table in filter(None, tables):
        st.html(markup.styled("halves", table, "div"))
    if not any(tables):
        st.html(markup.notice(t("replay.no_changes"), "good"))


def _changed_rules(view: View, then: RunState, now: RunState) -> Iterator[list[str]]:
    t = view.t
    if (old := then.lineage.rules.release) != (new := now.lineage.rules.release):
        yield [t("trail.of_release"), old, new]
    for path, values in changed_settings(then, now).items():
        yield [markup.styled("path", path, "code"), *map(format_setting, values)]
    for cylinder, name, before, after in changed_certificates(then, now):
        what, was, is_now = certificate_change(view, name, before, after)
        yield [f"{t('page.cylinder')} {cylinder} · {what}", was, is_now]


def findings_side_by_side(view: View, pairs: Sequence[tuple[Finding | None, Finding | None]], titles: Titles) -> str:
    """Return a table of paired findings, of two runs or of one run at two times.

    The worst come first. Pairs with nothing but passes are folded away.
    """
    t = view.t
    columns = [Column(t("run.check")), *map(Column, titles)]

    def table(chosen: Sequence[tuple[Finding | None, Finding | None]]) -> str:
        rows = []
        for pair in sorted(chosen, key=lambda pair: -max(RANKS[each.status] for each in pair if each)):
            either = next(filter(None, pair))
            name = [t(f"term.{either.check}"), t.component(either.component) if either.component else ""]
            rows.append([markup.joined(name, " · "), *(_finding(view, each) for each in pair)])
        return markup.table(columns, rows)

    flagged = [pair for pair in pairs if any(each and each.status != "pass" for each in pair)]
    rest = [pair for pair in pairs if pair not in flagged]
    folded = markup.folded("passing pairs", t("run.passes", count=len(rest)), table(rest)) if rest else ""
    return markup.joined([table(flagged) if flagged else "", folded])


def _finding(view: View, finding: Finding | None) -> str:
    if finding is None:
        return "—"
    limits = f"{view.t('run.limits')}: {view.limits(finding)}" if view.limits(finding) else ""
    value = markup.joined([view.number(finding.value), view.t.unit(finding.unit)]) if finding.value is not None else ""
    said = markup.joined([view.status(finding.status), markup.nowrap(value), markup.nowrap(limits)], " &ensp; ")
    return markup.lines(said, markup.quiet(view.t.reason(finding)))


def results_side_by_side(
    view: View, one: Result | None, other: Result | None, titles: Titles, *, only_changed: bool = False
) -> str:
    """Return a table of two results, of two runs or of one run at two times, or "" if it has no rows."""
    t = view.t

    def values(result: Result | None) -> dict[str, str]:
        lines, quantities = (result.lines, result.quantities) if result else ((), ())
        written = {
            f"{view.component(each.component)}, {t('page.mol_percent')}": t.decimal(each.reported) for each in lines
        }
        return written | {
            ", ".join(filter(None, [t.quantity(q.name), t.unit(q.unit)])): view.number(q.value, 6) for q in quantities
        }

    first, second = values(one), values(other)
    rows = [[name, first.get(name, "—"), second.get(name, "—")] for name in first | second]
    rows = [row for row in rows if not only_changed or row[1] != row[2]]
    return markup.table([Column(t("result.title")), *map(Column, titles)], rows) if rows else ""
