"""A verdict as it stood on some date, beside today's."""

from collections.abc import Iterator

import streamlit as st

from gcqc_core.monitor import replay
from gcqc_core.monitor.replay import State, Turn
from gcqc_core.store import lineage
from gcqc_core.store.changes import last_batch
from gcqc_dashboard import controls, descriptions, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.history.differences import findings_side_by_side, results_side_by_side
from gcqc_dashboard.pages.history.lineage import lineage_buttons, lineage_rows, turns_table
from gcqc_dashboard.pages.parts import show_findings
from gcqc_dashboard.view import View


def show_replay(view: View, run_id: str) -> None:
    t, turns = view.t, replay.turns_of(view.snapshot, run_id)
    analyser = next(each.run.analyser for each in turns if each.run)
    with controls.toolbar():
        batch, title = _moment(view, turns, analyser)
        st.html(markup.quiet(t("replay.explained")))
    st.html(markup.styled("stay", turns_table(view, run_id, turns, batch), "div"))
    then, now = (replay.state_at(view.snapshot, run_id, each) for each in (batch, last_batch(view.snapshot)))
    if then is None:
        st.html(markup.notice(t("replay.not_on_record")))
        return
    titles = title, t("replay.today")
    columns = [_standing(view, then, tab="replay", as_of=str(batch)), *([_standing(view, now)] if now else [])]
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


def _moment(view: View, turns: list[Turn], analyser: str) -> tuple[int, str]:
    """The batch that the address asks for, by its number or by a day, and its name. Unasked, the first judgement."""
    t, asked = view.t, st.query_params.get("as_of", "")
    is_number = asked.isdecimal() and len(asked) < 18
    if not is_number and (day := controls.chosen_day("as_of")):
        batch = lineage.batch_before(view.snapshot, view.days(analyser, day, day).end)
        title = t("replay.end_of", date=view.day(day))
    else:
        named = lineage.written(view.snapshot, int(asked)) if is_number else None
        written = named or turns[0].written
        batch, day = written.batch, None
        title = view.moment(written.recorded_at, analyser, seconds=True)
    controls.day_input("as_of", t("replay.as_of"), day, t("page.date_widget"))
    return batch, title


def _standing(view: View, state: State, **moment: str) -> dict[str, str]:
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


def _changes(view: View, then: State, now: State, titles: tuple[str, str]) -> None:
    t = view.t
    st.html(markup.heading(t("replay.changes")))
    rows = list(_changed_rules(view, then, now))
    pairs = replay.paired_findings(then.findings, now.findings)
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


def _changed_rules(view: View, then: State, now: State) -> Iterator[list[str]]:
    t = view.t
    if (old := then.lineage.rules.release) != (new := now.lineage.rules.release):
        yield [t("trail.of_release"), old, new]
    for path, values in replay.changed_settings(then, now).items():
        yield [markup.styled("path", path, "code"), *map(descriptions.setting, values)]
    for cylinder, name, before, after in replay.changed_certificates(then, now):
        what, was, is_now = descriptions.certificate_change(view, name, before, after)
        yield [f"{t('page.cylinder')} {cylinder} · {what}", was, is_now]
