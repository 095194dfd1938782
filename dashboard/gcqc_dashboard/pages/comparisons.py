"""Comparisons: do analysers on the same gas agree, with each other and with the lab?"""

from itertools import groupby

import streamlit as st

from gcqc_core.incidents.queries.cases import open_incidents
from gcqc_core.incidents.service.cases import cases_of
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import COMPARISON, Status, worst
from gcqc_core.model.messages import Message
from gcqc_core.model.periods import Selection
from gcqc_core.streams.findings import StreamFinding, StreamKey
from gcqc_core.streams.members import Pair, pairs_of_members, sampled_members, stream_meant, unmatched_members
from gcqc_core.streams.queries import findings_of_comparisons, stored_differences, watched_streams
from gcqc_core.streams.spot_samples import SPOT_LANE
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.incidents import headline
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.view import View
from gcqc_outputs.figures.comparisons import component_differences, difference_figure

_SPOTS_SHOWN = 30


def show(view: View) -> None:
    """Show the Comparisons page: each pair that the chosen analyser is in, and then its spot samples."""
    t, streams = view.t, watched_streams(view.snapshot)
    pairs = pairs_of_members(view.settings, streams)
    sampled = {stream_meant(member, streams): point for member, point in sampled_members(view.settings)}
    if not pairs and not sampled:
        st.html(markup.notice(t("comparison.none")))
        return
    for note in dict.fromkeys(t.say(note) for _, note in unmatched_members(view.settings, streams)):
        st.html(markup.notice(note, "warn"))
    names = {key.analyser for key in (*sampled, *(key for each in pairs for key in (each.first, each.second)))}
    if not (names := names & view.periods.keys()):
        return
    carried = view.periods.keys() & {st.query_params.get("analyser", "")}  # so that passing by does not lose it
    with controls.toolbar():
        selection = controls.analyser_and_period(view, sorted(names | carried))
    if selection.analyser not in names:
        links = markup.joined((view.link(name, "comparisons", analyser=name) for name in sorted(names)), ", ")
        st.html(markup.notice(markup.joined([t("comparison.not_this", name=selection.analyser or ""), links])))
    own = [each for each in pairs if selection.analyser in (each.first.analyser, each.second.analyser)]
    for pair in own:
        _pair(view, pair, selection, is_open=len(own) == 1)
    if own:
        st.html(markup.quiet(t("comparison.explained")))
    for key, point in sampled.items():
        if key.analyser == selection.analyser:
            _spots(view, key, point, selection)


def _pair(view: View, pair: Pair, selection: Selection, *, is_open: bool) -> None:
    t, rows, zone = view.t, stored_differences(view.snapshot, pair.id, selection), view.zone(selection.analyser)
    st.html(
        markup.heading(pair.comparison.name, t("comparison.against", name=str(pair.second), partner=str(pair.first)))
    )
    if not len(rows):
        st.html(markup.notice(t("comparison.no_overlap")))
        return
    keys = pair.first, pair.second
    open_cases = cases_of(
        view.snapshot, [e for e in open_incidents(view.snapshot) if e.check_id == COMPARISON and e.subject[:2] in keys]
    )
    facts = {
        "comparison.latest": markup.styled("count", view.fixed(rows["percent"][-1].as_py(), "+.3f")) + "%",
        "page.time": view.time(rows["time"][-1].as_py(), selection.analyser),
        "page.incidents": markup.lines(
            *(
                markup.joined([view.status(e.incident.severity), e.incident.analyser, headline(view, e)])
                for e in open_cases
            )
        ),
    }
    st.html(markup.facts((t(key), value) for key, value in facts.items()))
    show_figure(view, difference_figure(pair, rows, zone, t), pair.id, t("term.comparison"))
    with st.expander(t("comparison.by_component"), is_open):
        show_figure(
            view,
            component_differences(rows, zone, t, view.across(3) or 1),
            f"of {pair.id}",
            t("comparison.by_component"),
        )


def _spots(view: View, key: StreamKey, point: str, selection: Selection) -> None:
    t, findings = view.t, findings_of_comparisons(view.snapshot, key, SPOT_LANE, selection)
    st.html(markup.heading(t("comparison.spots"), point, key.stream))
    if not findings:
        st.html(markup.notice(t("comparison.no_spots", name=point)))
        return
    spots = [list(own) for _, own in groupby(findings, lambda each: (each.time, each.analysed_at))][:_SPOTS_SHOWN]
    names = sorted({each.component for own in spots for each in own if each.component}, key=display_order)
    columns = [Column(t("run.sampled_at")), Column(t("page.analyser")), Column(t("page.verdict"))]
    columns += [*(Column(t.component(name), True) for name in names), Column("", is_prose=True)]
    st.html(markup.table(columns, [_spot_row(view, own, names) for own in spots]))
    st.html(markup.quiet(t("comparison.spots_explained")))


def _spot_row(view: View, own: list[StreamFinding], names: list[str]) -> list[str]:
    judged, first = {each.component: each for each in own if each.value is not None}, own[0]

    def cell(name: str) -> str:
        value = view.fixed(judged[name].value, "+.2f") if name in judged else "—"
        return markup.status("warn", value) if name in judged and judged[name].status == Status.WARN else value

    verdict = worst(Status(each.status) for each in judged.values()) or Status.NOT_EVALUATED
    why = "" if first.component else view.t.say(Message.decode(first.reason))
    return [view.time(first.time, first.analyser), first.lab or "", view.status(verdict), *map(cell, names), why]
