"""The quality-control report of a period: verdicts, charts, incidents, reviews and changes, analyser by analyser."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TypeVar

from gcqc_core.acceptance.queries import verdict_counts
from gcqc_core.audit.queries import lineage, trail
from gcqc_core.calibration.queries import all_cylinder_uses
from gcqc_core.charts.metrics import PLOTS
from gcqc_core.charts.queries import cylinder_uses, sample_streams, sample_trend, stored_points
from gcqc_core.fleet.queries import data_periods
from gcqc_core.fleet.service.coverage import coverage_by_analyser
from gcqc_core.incidents.causes import Cause
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.model.chain import Entry
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_core.results.queries.decisions import review_counts, reviews_within
from gcqc_core.results.reviews import REVIEW_STATES
from gcqc_core.standards.iso6976 import FORMULAS
from gcqc_outputs.figures.control import split_charts
from gcqc_outputs.figures.trends import split_trends
from gcqc_outputs.reports.document import Cell, Column, Document, reviews
from gcqc_outputs.reports.panels import control_panel, trend_panel
from gcqc_outputs.reports.summary import fleet_summary
from gcqc_outputs.words import action_of, details_of, gas_of, reason_of

_MOST_ROWS = 100
_RETROACTIVE_ACTIONS = (
    "rules_", "analyser_", "cylinder_", "note_", "baseline_", "exclusion_", "primary_", "revision_", "sample_",
    "blending_", "restored",
)  # fmt: skip
_TRENDS = ("volume_gross_calorific_value", "wobbe_index")
_Row = TypeVar("_Row")


def period_report(page: Document, selection: Selection) -> bytes:
    """Return the PDF report of a period, for the selected analyser or for all of them."""
    t, whole, periods = page.t, Selection(), data_periods(page.snapshot)
    analysers = [selection.analyser] if selection.analyser else list(periods)
    coverage = coverage_by_analyser(page.snapshot, page.rules)
    if selection.analyser is None:
        fleet_summary(page, selection, analysers)
    for analyser in analysers:
        if selection.analyser is None:
            page.add("break_page")
        _analyser(page, replace(selection, analyser=analyser), analyser, coverage.get(analyser, ()))
    _changes(page, selection)
    page.signature()
    first = min(periods[name][0] for name in analysers) if selection.start == whole.start else selection.start
    last = (
        max(periods[name][1] for name in analysers)
        if selection.end == whole.end
        else selection.end - timedelta.resolution
    )
    subtitle = (
        f"{selection.analyser or t('history.all_analysers')} · {page.span(first, max(first, last), selection.analyser)}"
    )
    return page.pdf(t("report.period_title"), subtitle)


def _analyser(page: Document, selection: Selection, analyser: str, coverage: Sequence[Message]) -> None:
    t = page.t
    page.heading(analyser, 1)
    if counts := verdict_counts(page.snapshot, selection):
        columns = [Column(t("page.kind"), share=1), *(Column(t(f"term.{each}"), True, 1) for each in Status)]
        kinds = [kind for kind in Kind if any(each == kind for each, _ in counts)]
        page.table(columns, [[t(f"acceptance.{k}"), *(str(counts.get((k, v), 0)) for v in Status)] for k in kinds])
        page.note(t("report.counts"))
    else:
        page.notice(t("report.no_runs"), "warn")
    if coverage:
        page.note(" ".join([t("report.coverage"), *map(t.say, coverage)]))
    _incidents(page, selection)
    _reviews(page, selection, analyser)
    _maintenance(page, selection, analyser)
    _trends(page, selection, analyser)
    _charts(page, selection, analyser)


def _latest(page: Document, rows: Sequence[_Row]) -> Sequence[_Row]:
    if len(rows) > _MOST_ROWS:
        page.note(page.t("report.latest_only", shown=_MOST_ROWS, count=len(rows)), leads=True)
    return rows[-_MOST_ROWS:]


def _incidents(page: Document, selection: Selection) -> None:
    t, incidents = page.t, incidents_within(page.snapshot, selection)
    page.heading(t("page.incidents"))
    if not incidents:
        page.note(t("report.no_incidents"))
    columns = [Column(t("incident.severity")), Column(t("run.check"), share=2)]
    columns += [Column(t(f"incident.{title}"), share=1) for title in ("opened", "resolved_at")]
    cases = cases_of(page.snapshot, _latest(page, incidents))
    page.table([*columns, Column(t("report.handling"), share=2)], [_incident(page, each) for each in cases])


def _incident(page: Document, case: Case) -> list[Cell]:
    t, incident = page.t, case.incident
    components = ", ".join(map(t.component, sorted(incident.components, key=display_order)))
    what = [
        " · ".join(filter(None, [t(f"term.{incident.check_id}"), incident.stream, components])),
        "" if incident.cause == Cause.UNKNOWN else t("cause.probable", cause=t(f"cause.{incident.cause}").lower()),
    ]
    steps = (
        f"{page.moment(step.time, incident.analyser)}, {step.actor}: {t(f'trail.incident_{step.kind}').lower()}"
        + (f" — {step.text}" if step.text else "")
        for step in case.handling.steps
    )
    return [
        page.status(incident.severity),
        "\n".join(filter(None, what)),
        page.moment(incident.opened_at, incident.analyser),
        page.moment(incident.resolved_at, incident.analyser) if incident.resolved_at else t("report.still_open"),
        "\n".join(steps) or t("report.not_handled"),
    ]


def _reviews(page: Document, selection: Selection, analyser: str) -> None:
    t, counts = page.t, review_counts(page.snapshot, selection)
    found = reviews_within(page.snapshot, selection)
    if counts or found:
        page.heading(t("report.reviews"))
        tally = "; ".join(f"{t(f'review.{each}').lower()} — {counts[each]}" for each in REVIEW_STATES if each in counts)
        page.note(t("report.review_counts", counts=tally or "0"), leads=bool(found))
        reviews(page, _latest(page, found), analyser)


def _maintenance(page: Document, selection: Selection, analyser: str) -> None:
    t = page.t
    if notes := [n for n in page.rules.notes if n.analyser == analyser and selection.start <= n.time < selection.end]:
        page.heading(t("note.title"))
        rows = [[page.moment(each.time, analyser), t(f"note.{each.kind}"), each.text] for each in _latest(page, notes)]
        page.table([Column(t("page.time")), Column(t("note.what")), Column(t("note.text"), share=1)], rows)


def _trends(page: Document, selection: Selection, analyser: str) -> None:
    t, conditions = page.t, page.rules.conditions_of(analyser)
    for stream in [stream for name, stream in sample_streams(page.snapshot) if name == analyser]:
        found = split_trends(sample_trend(page.snapshot, selection, stream, "calculated"))
        titles = {name: f"{t.quantity(name)}, {t.unit(FORMULAS[name].unit)}" for name in _TRENDS if (name, "") in found}
        if titles:
            page.heading(" · ".join(filter(None, [t("acceptance.sample"), stream, page.conditions(*conditions)])))
            panels = [trend_panel(page, analyser, title, found[name, ""]) for name, title in titles.items()]
            page.add("charts", across=2, panels=panels)


def _charts(page: Document, selection: Selection, analyser: str) -> None:
    t, is_first = page.t, True
    for use in reversed(cylinder_uses(page.snapshot, selection)):
        for metric in (each for each in PLOTS if each in use.metrics):
            found = split_charts(stored_points(page.snapshot, selection, use, metric))
            if charts := {name: each for name, each in found.items() if len(each.value) > 1 or each.status[0]}:
                page.heading(f"{t(f'term.{metric}')} · {gas_of(page, use)}")
                if is_first:
                    page.note(t("report.chart_key"), leads=True)
                panels = [
                    control_panel(page, analyser, name, charts[name]) for name in sorted(charts, key=display_order)
                ]
                page.add("charts", across=4, panels=panels)
                is_first = False


def _relevant_changes(page: Document, selection: Selection) -> Iterator[Entry]:
    """Yield the audit entries of the changes that bear on the selection, oldest first.

    They go up to today, since a later change judges the period again. Incidents and reviews have their own tables,
    and what concerns only other analysers is left out.
    """
    wanted, name = trail.EntryFilter("changes", start=selection.start), selection.analyser
    used = {each.cylinder for each in all_cylinder_uses(page.snapshot) if each.analyser == name}
    for entry in trail.all_entries(page.snapshot, wanted):
        detail = json.loads(entry.detail)
        is_of_the_past = entry.time < selection.end or entry.action.startswith(_RETROACTIVE_ACTIONS)
        if entry.action.startswith(("incident_", "results_", "pack_", "statement_")) or not is_of_the_past:
            continue
        if name is None:
            yield entry
        elif entry.action.startswith("cylinder_"):
            yield from [entry] if cylinder_key(detail["cylinder"]) in used else []
        elif entry.action == "rules_adopted" and (changes := detail.get("changes")):
            own = {
                p: v for p, v in changes.items() if p.startswith(f"analysers.{name}.") or not p.startswith("analysers.")
            }
            yield from [replace(entry, detail=json.dumps(detail | {"changes": own}))] if own else []
        elif detail.get("analyser") in (None, name):
            yield entry


def _changes(page: Document, selection: Selection) -> None:
    t, entries = page.t, list(_relevant_changes(page, selection))
    page.heading(t("report.changes"), 1)
    version = lineage.adoption_batch(page.snapshot).rules_version
    page.note(t("report.changes_explained" if entries else "report.no_changes", version=version), leads=bool(entries))
    columns = [
        Column(t("audit.number"), True),
        Column(t("page.time")),
        Column(t("incident.person"), share=0.8),
    ]
    rows = [
        [
            str(each.sequence),
            page.moment(each.time, selection.analyser),
            each.actor,
            action_of(page, each) + "\n" + "; ".join(details_of(page, each)),
            reason_of(page, each),
        ]
        for each in _latest(page, entries)
    ]
    page.table([*columns, Column(t("baseline.what"), share=3.5), Column(t("calibration.reason"), share=1.3)], rows)
