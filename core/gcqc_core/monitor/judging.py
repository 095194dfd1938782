"""Bring everything that was concluded into line with the runs at some moments: runs, series, charts, incidents.

Each stage works out afresh what should stand, and the batch writes only the difference. That is why the order and
batching of files leave no mark on the result. A history that was loaded from an archive is judged in the same way.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.queries import (
    lab_moments_after,
    save_judged_runs,
    save_judged_series,
    series_runs,
    series_to_regroup,
    series_touching,
    split_moments,
    times_of_kind,
)
from gcqc_core.acceptance.runs import judge_runs
from gcqc_core.acceptance.series import GAPS_PER_PERIOD, judge_series, series_reach
from gcqc_core.acceptance.service import evidence_at, judge_sequences
from gcqc_core.audit import versions
from gcqc_core.audit.queries.lineage import current_rules, save_rules
from gcqc_core.audit.service.details import load_rules
from gcqc_core.calibration.queries import calibration_state, calibrations_since, failed_controls, reach_of_calibrations
from gcqc_core.charts.points import chart_points
from gcqc_core.charts.queries import chart_history, save_days, save_points
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.database import Database
from gcqc_core.fleet.queries import Rejudging, Stage, pending_rejudgings, save_rejudgings, summarise_days
from gcqc_core.incidents.service.tracking import update_incidents
from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.runs import all_moments, moments_since, peaks_of, sample_moments
from gcqc_core.intake.service.traits import learn_traits
from gcqc_core.model.people import SYSTEM
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import has_described_samples
from gcqc_core.results.service.lab_samples import describe_runs
from gcqc_core.settings.rules import Rules, series_gap
from gcqc_core.settings.schema import Settings
from gcqc_core.streams.queries import analysers_due, has_carrier_flow_findings
from gcqc_core.streams.service import judge_controls, judge_spots, judge_streams

_MOMENTS_PER_STEP = 20_000
_MOMENTS_AT_ONCE = 200_000  # more go analyser by analyser, which bounds the memory
_UP_TO_CHARTS = (Stage.LATEST_RUNS, Stage.RUNS, Stage.CHARTS)


class _Spans(dict[str, Span]):
    """For each analyser, the stretch of time that some rows cover."""

    def cover(self, rows: pa.Table) -> None:
        """Widen each analyser's span to take in the times of these rows."""
        for row in rows.group_by("analyser").aggregate([("time", "min"), ("time", "max")]).to_pylist():
            name, first, last = row["analyser"], row["time_min"], row["time_max"]
            known = self.get(name, Span(name, first, last))
            self[name] = Span(name, min(first, known.first), max(last, known.last))


def judge(
    batch: Batch, rules: Rules, moments: pa.Table, arrivals: pa.Table | None = None, *, under_same_rules: bool = False
) -> None:
    """Judge the runs at these moments, and update the series, charts and incidents that follow from them.

    Both tables have the columns analyser and time. `arrivals` is where only incidents can be affected. Only
    `under_same_rules`, as for new files, are the charts left alone whose series and days have not changed.
    """
    if len(moments):
        given = len(moments)
        rules, moments = _with_traits(batch, rules, moments)
        under_same_rules &= len(moments) == given  # new traits are new rules, and add the history
    if len(moments) > _MOMENTS_AT_ONCE and len(names := pc.unique(moments["analyser"]).to_pylist()) > 1:
        for name in sorted(names):
            judge(batch, rules, moments.filter(pc.field("analyser") == name), under_same_rules=under_same_rules)
        moments = moments[:0]
    work = _Judge(batch, rules)
    if len(moments):
        work.judge_and_summarise(moments)
        work.charted.update(() if under_same_rules else pc.unique(moments["analyser"]).to_pylist())
    work.conclude(arrivals)


def _with_traits(batch: Batch, rules: Rules, moments: pa.Table) -> tuple[Rules, pa.Table]:
    """Learn the analysers' traits, and add the whole history of those whose traits have changed.

    One that is being judged in the background begins that again instead.
    """
    rules, changed = learn_traits(batch, rules, moments)
    if changed:
        pending = {each.analyser: each for each in pending_rejudgings(batch)}
        save_rejudgings(batch, [Rejudging(name, e.total) if name in changed else e for name, e in pending.items()])
        histories = (moments_since(batch, name, Selection.start) for name in changed if name not in pending)
        moments = pa.concat_tables([moments, *histories])
    return rules, moments


def judge_stage(batch: Batch, rules: Rules, analyser: str, stage: Stage, moments: pa.Table | None) -> None:
    """Do one stage of `judge` for some of an analyser's history. The later stages make up for what it leaves undone."""
    if moments and stage is Stage.STREAMS:
        span = Span(analyser, moments["time"][0].as_py(), moments["time"][-1].as_py())
        changes = judge_streams(batch, rules, [span], runs_on=False)
        _follow_findings(batch, rules, (each.filter(pc.field("analyser") != analyser) for each in changes))
    elif moments:
        rules, moments = _with_traits(batch, rules, moments)
        (work := _Judge(batch, rules)).judge_and_summarise(moments)
        since = {
            name: span.first for name, span in work.changed.items() if name != analyser or stage is Stage.LATEST_RUNS
        }
        update_incidents(batch, rules, since)
    elif stage is Stage.CHARTS:
        _Judge(batch, rules).draw_charts(analyser)
    elif stage is Stage.INCIDENTS:
        list(judge_controls(batch, rules, [analyser]))
        update_incidents(batch, rules, {analyser: Selection.start}, [analyser])


def judge_touched(batch: Batch, settings: Settings, touched: Touched) -> None:
    """Judge what a change has touched, under the rules as that change has left them."""
    if touched.moments is not None:
        judge(batch, load_rules(batch, settings), touched.moments)
    if touched.charts_of is not None:
        work = _Judge(batch, load_rules(batch, settings))
        work.charted.add(name := touched.charts_of)
        if has_carrier_flow_findings(batch, name):  # an approved baseline can end those
            work.changed[name] = Span(name, Selection.start, Selection.end)
        work.conclude(None)
    if span := touched.streams_of:
        work = _Judge(batch, load_rules(batch, settings))
        work.changed[span.analyser] = span
        work.conclude(None)


def judge_reviewed(batch: Batch, rules: Rules, span: Span) -> None:
    """Judge what leaves out rejected results: spot samples, and whether a control is overdue."""
    _follow_findings(batch, rules, [*judge_spots(batch, rules, [span]), *judge_controls(batch, rules, [span.analyser])])


def judge_due_controls(batch: Batch, rules: Rules) -> None:
    """Warn of the controls that time has made overdue."""
    _follow_findings(batch, rules, judge_controls(batch, rules, analysers_due(batch, batch.now)))


def _follow_findings(batch: Batch, rules: Rules, changes: Iterable[pa.Table]) -> None:
    changed = _Spans()
    for rows in changes:
        changed.cover(rows)
    update_incidents(batch, rules, {name: span.first for name, span in changed.items()})


class _Judge:
    """One pass of judging within a batch, which keeps track of what each stage has changed."""

    def __init__(self, batch: Batch, rules: Rules) -> None:
        self._batch, self._rules = batch, rules
        self.changed, self._references, self._lab_samples = _Spans(), _Spans(), _Spans()
        self.charted: set[str] = set()  # the analysers whose charts are to be drawn again

    def judge_and_summarise(self, moments: pa.Table) -> None:
        """Judge the runs at these moments with all that rests on them directly, and summarise their days."""
        self.judge_runs(moments)
        self.follow_descriptions()
        summarise_days(self._batch, ZoneInfo(self._rules.settings.time_zone), list(self.changed.values()))

    def judge_runs(self, moments: pa.Table) -> None:
        """Judge the runs at these moments, their series, and the samples that they affect.

        Reference gases go first, because samples rest on their calibrations.
        """
        batch = self._batch
        self.changed.cover(moments)
        references, samples = split_moments(batch, moments)
        # Whether a lab sample ends a pause depends on the samples before it.
        spans = list(self.changed.values())
        followers = lab_moments_after(batch, spans, self._fresh_calibration_time())
        self._judge_single_runs(references)
        # A sample parts two calibrations, and a calibration two samples.
        reach = max(series_reach(each, self._rules) for each in self.changed)
        if self._references:
            self._lab_samples.cover(series_to_regroup(batch, list(self._references.values()), reach, Kind.SAMPLE))
        self._references.cover(series_to_regroup(batch, spans, reach, Kind.CALIBRATION))
        dependent_samples = [self._judge_reference_series(span) for _, span in sorted(self._references.items())]
        self._judge_single_runs(
            pa.concat_tables([samples, followers, *(each for each in dependent_samples if each is not None)])
        )
        for _, span in sorted(self._lab_samples.items()):
            self._judge_series(span, of_samples=True)
        judge_sequences(batch, self._rules, spans)
        self.charted |= self._references.keys() | save_days(batch, moments)

    def follow_descriptions(self) -> None:
        """Judge again the injections whose sample's particulars or parts have changed, until none has."""
        while has_described_samples(self._batch):
            spans = self.changed.values()
            first, last = min(each.first for each in spans), max(each.last for each in spans)
            if not len(moments := describe_runs(self._batch, self._rules, first, last)):
                return
            self.judge_runs(moments)

    def conclude(self, arrivals: pa.Table | None) -> None:
        """Draw the changed analysers' charts again, judge their streams, and update their incidents."""
        batch = self._batch
        before = dict(self.changed)
        for name in sorted(self.charted):
            self.draw_charts(name)
        # New limits move all of a chart's points. What follows from that in the samples has a stage of its own.
        waiting = (
            {each.analyser for each in pending_rejudgings(batch) if each.stage in _UP_TO_CHARTS} if self.charted else ()
        )
        spans = [before.get(name, span) if name in waiting else span for name, span in self.changed.items()]
        if spans:
            for rows in (*judge_streams(batch, self._rules, spans), *judge_controls(batch, self._rules, self.changed)):
                self.changed.cover(rows)
        if arrivals is not None:
            self.changed.cover(arrivals)
        since = {name: span.first for name, span in self.changed.items()}
        update_incidents(batch, self._rules, since, self.charted)

    def draw_charts(self, name: str) -> None:
        """Work out all of an analyser's charts again."""
        points = chart_points(chart_history(self._batch, name), self._rules)
        self.changed.cover(save_points(self._batch, name, points).rows)

    def _fresh_calibration_time(self) -> timedelta:
        analysers = (self._rules.settings.analyser(name) for name in self.changed)
        return timedelta(hours=max(each.limits.fresh_calibration_hours for each in analysers))

    def _judge_single_runs(self, moments: pa.Table) -> None:
        distinct = moments.group_by(["analyser", "time"], use_threads=False).aggregate([])
        for start in range(0, len(distinct), _MOMENTS_PER_STEP):
            step = distinct.slice(start, _MOMENTS_PER_STEP)
            judged = judge_runs(evidence_at(self._batch, self._rules, step), self._rules)
            judgements, findings = save_judged_runs(self._batch, step, judged)
            self.changed.cover(findings.rows)
            for runs in filter(len, (judged.judgements, judgements.retired)):
                self._references.cover(runs.filter(pc.field("kind") != "sample"))
                self._lab_samples.cover(runs.filter(pc.field("in_lab")))

    def _judge_reference_series(self, span: Span) -> pa.Table | None:
        """Judge a span's reference series, and return the moments of samples whose calibration or control changed."""
        batch, name = self._batch, span.analyser
        old_state, old_failures = calibration_state(batch, name), self._failed_controls(name)
        changed = self._judge_series(span, of_samples=False)
        if old_state != calibration_state(batch, name):  # what was a coverage note is now a check, or the reverse
            return sample_moments(batch, Span(name, Selection.start, Selection.end))
        spans = [Span(name, *each) for each in old_failures ^ self._failed_controls(name)]
        spans += [reach_of_calibrations(batch, name, changed)] if len(changed) else []
        if not spans:
            return None
        return sample_moments(batch, Span(name, min(s.first for s in spans), max(s.last for s in spans)))

    def _failed_controls(self, name: str) -> set[tuple[datetime, datetime]]:
        """Fetch the periods after failed controls. Only a lab's samples wait for a calibration after one."""
        return set(failed_controls(self._batch, name) if self._rules.type_of(name) == "lab" else ())

    def _judge_series(self, span: Span, *, of_samples: bool) -> pa.Table:
        """Judge and store the series around a span, and return the calibrations that came or went."""
        batch, name, gap = self._batch, span.analyser, series_gap(span.analyser, self._rules)
        reach = series_reach(name, self._rules)
        around = Span(name, span.first - reach, span.last + reach + gap * (0 if of_samples else GAPS_PER_PERIOD))
        touched = series_touching(batch, around, of_samples=of_samples)
        runs = series_runs(batch, span, touched, of_samples=of_samples)
        earliest = pc.min(runs["time"]).as_py() or span.first
        known = calibrations_since(batch, {name} if of_samples else set(), earliest)
        whole = Span(name, earliest, (pc.max(runs["time"]).as_py() or span.last) + gap)
        parting = Kind.CALIBRATION if of_samples else Kind.SAMPLE
        between = times_of_kind(batch, whole, parting, self._rules.cylinders)
        judged = judge_series(name, runs, peaks_of(batch, runs), self._rules, known, batch.now, between)
        findings, calibrated = save_judged_series(batch, touched, judged)
        self.changed.cover(findings.rows)
        return calibrated.rows


def judge_archived(database: Database, settings: Settings | None, analyser: str, now: datetime) -> Rules:
    """Judge a history that was loaded from an archive, and return the rules. Its files are not read again.

    With no settings, it is judged under those that were last in force.
    """
    with database.write(SYSTEM.name, now) as batch:
        stored = current_rules(batch)
        rules = load_rules(batch, settings or (versions.settings_of(stored) if stored else Settings()))
        save_rules(batch, versions.rules_version(rules.settings))
        judge(batch, rules, all_moments(batch), files.first_arrivals(batch))
        # Its earlier incidents came along for what people did about them, and must go even if nothing breaches now.
        update_incidents(batch, rules, {analyser: Selection.start}, [analyser])
        return load_rules(batch, rules.settings)
