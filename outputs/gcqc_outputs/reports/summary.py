"""The first page of the fleet's report: how each analyser did, and the incidents that mattered most."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from gcqc_core.acceptance.queries import verdict_counts
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.assessment import calorific_effect
from gcqc_core.incidents.service.cases import cases_of
from gcqc_core.model.findings import Severity, Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_outputs.reports.document import Cell, Column, Document, Styled

_MOST_ANALYSERS, _MOST_INCIDENTS = 20, 5  # so many fit on the page
_LONGEST_NAME = 28


@dataclass(frozen=True)
class _Summary:
    """What one analyser, or several together, did in the period."""

    name: str
    verdicts: Counter[str]  # of samples
    incidents: Sequence[Incident]

    def count(self, severity: Severity) -> int:
        """Count its incidents of one severity."""
        return sum(each.severity == severity for each in self.incidents)

    @property
    def state(self) -> str:
        """The gravest that it had: an action, a warning, or else whether any sample passed."""
        gravest = next((each for each in reversed(Severity) if self.count(each)), None)
        return gravest or ("ok" if self.verdicts[Status.PASS] else Status.NOT_EVALUATED)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _together(name: str, parts: Sequence[_Summary]) -> _Summary:
    return _Summary(
        name, sum((each.verdicts for each in parts), Counter()), [i for each in parts for i in each.incidents]
    )


def fleet_summary(page: Document, selection: Selection, analysers: Sequence[str]) -> None:
    """Add one page on the whole fleet, with the analysers that did worst first."""
    t, incidents, summaries = page.t, incidents_within(page.snapshot, selection), []
    for name in analysers:
        counts = verdict_counts(page.snapshot, replace(selection, analyser=name))
        verdicts = Counter({verdict: count for (kind, verdict), count in counts.items() if kind == Kind.SAMPLE})
        summaries.append(_Summary(_short(name), verdicts, [each for each in incidents if each.analyser == name]))
    summaries.sort(key=lambda each: (-each.count(Severity.ACTION), -each.count(Severity.WARNING), each.state == "ok"))
    whole, in_action = (
        _together(t("history.all_analysers"), summaries),
        sum(e.state == Severity.ACTION for e in summaries),
    )
    page.heading(t("summary.title"), 1)
    figures = {
        "count": in_action,
        "total": len(summaries),
        "open": sum(each.resolved_at is None for each in whole.incidents),
    }
    page.notice(t("summary.headline", **figures), "bad" if in_action else "warn" if whole.incidents else "info")
    if len(rest := summaries[_MOST_ANALYSERS - 1 :]) > 1:
        summaries[_MOST_ANALYSERS - 1 :] = [_together(t("summary.others", count=len(rest)), rest)]
    titles = (
        "acceptance.sample",
        "summary.passed",
        "summary.failed",
        "summary.actions",
        "summary.warnings",
        "summary.still_open",
    )
    columns = [
        Column(t("page.analyser"), share=1),
        Column(t("summary.worst")),
        *(Column(t(each), True) for each in titles),
    ]
    page.table(
        columns, [*(_row(page, each, each.name) for each in summaries), _row(page, whole, Styled(whole.name, "strong"))]
    )
    _gravest(page, incidents)


def _row(page: Document, own: _Summary, name: Cell) -> list[Cell]:
    total, passed = own.verdicts.total(), own.verdicts[Status.PASS]
    counts = own.verdicts[Status.FAIL], own.count(Severity.ACTION), own.count(Severity.WARNING)
    still_open = sum(each.resolved_at is None for each in own.incidents)
    share = f"{page.fixed(1000 * passed // total / 10, '.1f')} %" if total else "—"  # rounded down: 100 means all
    return [name, page.status(own.state), str(total), share, *map(str, (*counts, still_open))]


def _gravest(page: Document, incidents: Sequence[Incident]) -> None:
    t, cases = page.t, cases_of(page.snapshot, incidents)
    if not cases:
        return
    effects = {each.incident.id: calorific_effect(page.snapshot, page.rules, each) for each in cases}
    ranked = sorted(
        incidents, key=lambda e: (e.severity != Severity.ACTION, -abs(effects[e.id] or 0), bool(e.resolved_at))
    )
    page.heading(t("summary.gravest"))
    columns = [Column(t("incident.severity")), Column(t("page.analyser"), share=1), Column(t("run.check"), share=1.4)]
    columns += [
        Column(t("incident.opened")),
        Column(t("incident.resolved_at")),
        Column(t("cost.effect_percent"), True, 0.9),
    ]

    def day(incident: Incident, time: datetime | None) -> str:
        return page.day(time.astimezone(page.zone(incident.analyser)).date()) if time else t("report.still_open")

    rows: list[list[Cell]] = [
        [
            page.status(each.severity), _short(each.analyser), t(f"term.{each.check_id}"), day(each, each.opened_at),
            day(each, each.resolved_at), page.fixed(effects[each.id], "+.2f") or "—",
        ]
        for each in ranked[:_MOST_INCIDENTS]
    ]  # fmt: skip
    page.table(columns, rows)
