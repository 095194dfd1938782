"""Work out averages, the latest composition and a month's statement from the results that count."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.sequences import have_results
from gcqc_core.billing.averages import PROPERTIES, StreamResults, averages, in_report_order
from gcqc_core.billing.gas_days import GasDays, Interval, next_month
from gcqc_core.billing.queries import (
    IssuedStatement,
    StreamPeriod,
    issued_statements,
    results_within,
    save_statement,
    stream_periods,
)
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import Compositions
from gcqc_core.gas.properties import Properties
from gcqc_core.i18n import iso_time
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.assessment import mean_effect
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.incidents.service.doubts import Doubt, doubts_from
from gcqc_core.model.findings import COMPARISON, Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import array_of
from gcqc_core.results.queries.runs import failed_measurements
from gcqc_core.results.reviews import Decision
from gcqc_core.results.service.calculated import result_peaks
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Member
from gcqc_core.standards.iso6976 import Conditions
from gcqc_core.streams.findings import StreamKey
from gcqc_core.streams.members import pairs_of_members, stream_meant
from gcqc_core.streams.queries import findings_of_comparisons, watched_streams

_CLOCK_AHEAD = timedelta(minutes=10)  # a result that is dated further ahead is not the latest
WHOLE_MONTH = "month"


def stream_named(snapshot: Snapshot, analyser: str, stream: str | None) -> StreamPeriod:
    """Find an analyser's stream, which need not be named if it is the only one. Raise `GcqcError` if there is none."""
    streams = {each.stream: each for each in stream_periods(snapshot, analyser)}
    if not streams:
        known = ", ".join(dict.fromkeys(each.analyser for each in stream_periods(snapshot, None)))
        raise GcqcError("report.no_such_analyser", name=analyser, names=known or "—")
    name = stream_meant(Member(analyser=analyser, stream=stream), {analyser: streams}).stream
    if name not in streams:
        raise GcqcError("averages.which_stream", name=analyser, names=", ".join(each or '""' for each in streams))
    return streams[name]


def stream_results(
    snapshot: Snapshot, rules: Rules, own: StreamPeriod, period: Selection, doubts: Sequence[Doubt]
) -> StreamResults:
    """Work out a stream's results within a period, and which of them count."""
    period, setup = replace(period, analyser=own.analyser), rules.setup(own.analyser, own.stream)
    runs = results_within(snapshot, period, own.stream)
    peaks, in_lab = result_peaks(snapshot, rules, runs, own.analyser)
    gas, times = Compositions(runs, peaks, setup, are_samples=True), array_of(runs["time"])
    is_rejected, is_accepted = (
        array_of(pc.equal(runs["review"], each).fill_null(False)).copy()
        for each in (Decision.REJECTED, Decision.ACCEPTED)
    )
    for row, (_, review, _) in in_lab.items():
        is_rejected[row], is_accepted[row] = review == Decision.REJECTED, review == Decision.ACCEPTED
    has_failed = array_of(pc.is_in(runs["id"], pa.array(failed_measurements(snapshot, period), pa.string())))
    # A cylinder among an online analyser's line samples is a reference gas that nobody has registered.
    is_other_gas = array_of(runs["has_cylinder"]) & (own.has_line_samples and rules.type_of(own.analyser) == "online")
    is_left_out = (
        array_of(runs["is_superseded"]) | is_rejected | has_failed | is_other_gas | ~gas.is_whole | ~have_results(gas)
    )
    is_doubted = np.any([np.zeros(len(runs), bool), *(each.covers(own.stream, times) for each in doubts)], axis=0)
    is_listed = ~np.isnan(gas.result[~is_left_out]).all(axis=0) | np.equal(gas.names, "methane")
    names = in_report_order(name for name, listed in zip(gas.names, is_listed, strict=True) if listed)
    properties = Properties(gas)
    return StreamResults(
        own.analyser, own.stream, setup.conditions, runs["id"], times, array_of(runs["flow"]),
        [*(name or "unidentified" for name in names), *PROPERTIES],
        np.column_stack([gas.result[:, list(map(gas.names.index, names))], *map(properties.value, PROPERTIES)]),
        is_left_out, is_doubted & ~is_left_out & ~is_accepted,
    )  # fmt: skip


def stream_averages(
    snapshot: Snapshot, rules: Rules, selection: Selection, interval: Interval, stream: str | None = None
) -> Iterator[pa.Table]:
    """Yield the averages of the whole periods that a selection reaches into, by analyser and stream, a year at a time.

    They run from a stream's first result to its last.
    """
    days, doubts = GasDays.of(rules.settings), dict[str, list[Doubt]]()
    for own in stream_periods(snapshot, selection.analyser) if selection.start < selection.end else ():
        for year in sorted({each + beside for each in own.years for beside in (-1, 0, 1)}):
            whole = days.selection(None, date(year, 1, 1), date(year, 12, 31))
            first, last = max(selection.start, whole.start), min(selection.end, whole.end) - timedelta.resolution
            if stream not in (None, own.stream) or first > last or own.first >= whole.end or own.last < whole.start:
                continue
            periods = days.periods(interval, first, last).within(own.first, own.last)
            if len(periods.of_hour):
                if own.analyser not in doubts:
                    doubts[own.analyser] = doubts_from(
                        snapshot, own.analyser, days.periods(interval, selection.start, selection.start).start
                    )
                period = Selection(own.analyser, periods.start, periods.end)
                yield averages(stream_results(snapshot, rules, own, period, doubts[own.analyser]), periods)


@dataclass(frozen=True)
class LatestResult:
    """A stream's latest result that counts."""

    stream: str
    run_id: str
    time: datetime
    amounts: dict[str, float]  # normalised, in mol %
    properties: dict[str, float]
    conditions: Conditions


def latest_result(
    snapshot: Snapshot, rules: Rules, analyser: str, stream: str | None, now: datetime, minutes: float | None
) -> LatestResult:
    """Find a stream's latest counted result. Raise `GcqcError` if it is older than so many minutes, or than is set."""
    own = stream_named(snapshot, analyser, stream)
    minutes = minutes or rules.setup(analyser, own.stream).stream.greatest_age_minutes
    period = Selection(analyser, now - timedelta(minutes=minutes), now + _CLOCK_AHEAD)
    found = stream_results(snapshot, rules, own, period, doubts_from(snapshot, analyser, period.start))
    if not found.is_counted.any():
        raise GcqcError("averages.no_recent_result", minutes=float(minutes), count=len(found.times))
    row = int(np.flatnonzero(found.is_counted)[-1])
    values = {
        name: round(x, 8) for name, x in zip(found.names, found.values[row].tolist(), strict=True) if not math.isnan(x)
    }
    properties = {name: values.pop(name) for name in PROPERTIES if name in values}
    time = found.times[row].item().replace(tzinfo=UTC)
    return LatestResult(own.stream, found.run_ids[row].as_py(), time, values, properties, found.conditions)


@dataclass(frozen=True)
class IncidentInMonth:
    """An incident that bears on a month's results."""

    case: Case
    kept_out: int | None  # how many of them it puts in doubt; None if it is not of that kind
    effect_percent: float | None


@dataclass(frozen=True)
class Statement:
    """The gas quality of one stream in one month."""

    analyser: str
    stream: str
    month: date
    period: Selection
    days: pa.Table  # rows of `AVERAGES`, for each day up to today
    whole: pa.Table  # likewise, for the month
    incidents: list[IncidentInMonth]

    @property
    def figures(self) -> dict[str, dict[str, object]]:
        """All that must not change unnoticed, by each day's start and for the whole month."""
        found = defaultdict[str, dict[str, object]](dict)
        for rows, key in ((self.days, None), (self.whole, WHOLE_MONTH)):
            for row in (each for each in rows.to_pylist() if each["results"] or each["excluded"]):
                mean = row["mean"] and round(row["mean"], 5)
                found[key or iso_time(row["start"])][row["name"]] = [mean, row["results"], row["excluded"]]
        return dict(found)


def statement_of(
    snapshot: Snapshot, rules: Rules, analyser: str, stream: str | None, month: date, now: datetime
) -> Statement:
    """Work out a stream's statement for the month that begins on a day. Raise `GcqcError` if it has no results then."""
    own, days = stream_named(snapshot, analyser, stream), GasDays.of(rules.settings)
    period = days.selection(analyser, month, next_month(month) - timedelta(days=1))
    doubts = doubts_from(snapshot, analyser, period.start)
    results = stream_results(snapshot, rules, own, period, doubts)
    if not len(results.times):
        first, last = (f"{days.day_of(each):%Y-%m}" for each in (own.first, own.last))
        raise GcqcError("statement.no_results", month=f"{month:%Y-%m}", first=first, last=last)
    last_moment = min(max(now, own.last), period.end - timedelta.resolution)
    by_day, whole = (
        averages(results, days.periods(each, period.start, last_moment)) for each in (Interval.DAY, Interval.MONTH)
    )
    is_out = ~results.is_counted
    kept_out = {each.incident.id: int((each.covers(own.stream, results.times) & is_out).sum()) for each in doubts}
    during = {each.id for each in incidents_within(snapshot, period)}
    incidents = [
        each
        for each in incidents_within(snapshot, Selection(analyser))
        if each.stream in ("", own.stream) and (each.id in during or kept_out.get(each.id))
    ]
    listed = [
        IncidentInMonth(case, kept_out.get(case.incident.id), mean_effect(snapshot, rules, case, own.stream, period))
        for case in cases_of(snapshot, incidents)
    ]
    shared = cases_of(snapshot, list(_unclear_comparisons(snapshot, rules, StreamKey(analyser, own.stream), period)))
    listed += [IncidentInMonth(case, None, None) for case in shared]
    return Statement(analyser, own.stream, month, period, by_day, whole, listed)


def _unclear_comparisons(snapshot: Snapshot, rules: Rules, key: StreamKey, period: Selection) -> Iterator[Incident]:
    """Yield the incidents on a stream's partners in which it is unclear whether the stream itself is off."""
    for pair in (each for each in pairs_of_members(rules.settings, watched_streams(snapshot)) if each.first == key):
        findings = findings_of_comparisons(snapshot, pair.second, pair.id, period)
        times = [each.time for each in findings if each.status in (Status.WARN, Status.FAIL) and each.since is None]
        for each in incidents_within(snapshot, replace(period, analyser=pair.second.analyser)):
            if each.subject == (*pair.second, COMPARISON) and any(
                each.began_at <= time <= (each.resolved_at or time) for time in times
            ):
                yield each


def issue_statement(batch: Batch, statement: Statement) -> tuple[list[IssuedStatement], bool]:
    """Put a statement on record, unless its figures are those of its last issue.

    Return all of its issues, and whether this one is new.
    """
    key, figures = (
        (statement.analyser, statement.stream, statement.month),
        json.dumps(statement.figures, sort_keys=True),
    )
    issues = issued_statements(batch, *key)
    if issues and issues[-1].figures == figures:
        return issues, False
    save_statement(batch, new := IssuedStatement(*key, batch.now, batch.actor, figures))
    batch.audit("statement_issued", analyser=key[0], stream=key[1], month=f"{key[2]:%Y-%m}", version=len(issues) + 1)
    return [*issues, new], True
