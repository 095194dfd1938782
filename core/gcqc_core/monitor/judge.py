"""Bring everything that was concluded into line with the runs at some moments: runs, series, charts, incidents.

Each stage works out afresh what should stand, and the store writes only the difference. That is why the order and
batching of files leave no mark on the result.
"""

from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.runs import Kind
from gcqc_core.monitor.described_runs import describe_runs
from gcqc_core.monitor.evidence import evidence_at
from gcqc_core.monitor.incidents import follow_incidents
from gcqc_core.monitor.sequences import judge_sequences
from gcqc_core.monitor.traits import learn_traits
from gcqc_core.quality.charts.points import chart_points
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import judge_runs
from gcqc_core.quality.series import GAPS_PER_PERIOD, judge_series, series_gap, series_reach
from gcqc_core.store import calibrations, charts, judging, lab_samples
from gcqc_core.store.batch import Batch
from gcqc_core.store.judging import Span
from gcqc_core.store.selection import Selection

_MOMENTS_PER_STEP = 20_000
_MOMENTS_AT_ONCE = 200_000  # more go analyser by analyser, which bounds the memory


class _Spans(dict[str, Span]):
    """For each analyser, the stretch of time that some rows cover."""

    def cover(self, rows: pa.Table) -> None:
        for row in rows.group_by("analyser").aggregate([("time", "min"), ("time", "max")]).to_pylist():
            name, first, last = row["analyser"], row["time_min"], row["time_max"]
            known = self.get(name, Span(name, first, last))
            self[name] = Span(name, min(first, known.first), max(last, known.last))


def judge(batch: Batch, rules: Rules, moments: pa.Table, arrivals: pa.Table | None = None) -> None:
    """Both tables have the columns analyser and time. `arrivals` is where only incidents can be affected."""
    if len(moments):
        rules, changed = learn_traits(batch, rules, moments)
        moments = pa.concat_tables(
            [moments, *(judging.moments_since(batch, name, Selection.start) for name in changed)]
        )
    if len(moments) > _MOMENTS_AT_ONCE and len(names := pc.unique(moments["analyser"]).to_pylist()) > 1:
        for name in sorted(names):
            judge(batch, rules, moments.filter(pc.field("analyser") == name))
        moments = moments[:0]
    work = _Judge(batch, rules)
    if len(moments):
        work.judge_runs(moments)
        work.follow_descriptions()
    work.conclude(arrivals)


def judge_charts(batch: Batch, rules: Rules, analyser: str) -> None:
    work = _Judge(batch, rules)
    work.charted.add(analyser)
    work.conclude(None)


class _Judge:
    def __init__(self, batch: Batch, rules: Rules) -> None:
        self._batch, self._rules = batch, rules
        self._changed, self._references, self._lab_samples = _Spans(), _Spans(), _Spans()
        self.charted: set[str] = set()  # the analysers whose charts are to be drawn again

    def judge_runs(self, moments: pa.Table) -> None:
        """Reference gases go first, because samples rest on their calibrations."""
        batch = self._batch
        self._changed.cover(moments)
        references, samples = judging.split_moments(batch, moments)
        # Whether a lab sample ends a pause depends on the samples before it.
        spans = list(self._changed.values())
        followers = judging.lab_moments_after(batch, spans, self._freshness())
        self._runs(references)
        # A sample parts two calibrations, and a calibration two samples.
        reach = max(series_reach(each, self._rules) for each in self._changed)
        if self._references:
            self._lab_samples.cover(
                judging.series_to_regroup(batch, list(self._references.values()), reach, Kind.SAMPLE)
            )
        self._references.cover(judging.series_to_regroup(batch, spans, reach, Kind.CALIBRATION))
        resting = [self._reference_series(span) for _, span in sorted(self._references.items())]
        self._runs(pa.concat_tables([samples, followers, *(each for each in resting if each is not None)]))
        for _, span in sorted(self._lab_samples.items()):
            self._series(span, of_samples=True)
        judge_sequences(batch, self._rules, spans)
        self.charted |= self._references.keys() | charts.save_days(batch, moments)

    def follow_descriptions(self) -> None:
        """Judge again the injections whose sample's particulars or parts have changed, until none has."""
        while lab_samples.has_any(self._batch):
            spans = self._changed.values()
            first, last = min(each.first for each in spans), max(each.last for each in spans)
            if not len(moments := describe_runs(self._batch, self._rules, first, last)):
                return
            self.judge_runs(moments)

    def conclude(self, arrivals: pa.Table | None) -> None:
        batch = self._batch
        for name in sorted(self.charted):
            points = chart_points(charts.history_of(batch, name), self._rules)
            self._changed.cover(charts.save_points(batch, name, points).rows)
        if arrivals is not None:
            self._changed.cover(arrivals)
        since = {name: span.first for name, span in self._changed.items()}
        follow_incidents(batch, self._rules, since, self.charted)

    def _freshness(self) -> timedelta:
        analysers = (self._rules.settings.analyser(name) for name in self._changed)
        return timedelta(hours=max(each.limits.fresh_calibration_hours for each in analysers))

    def _runs(self, moments: pa.Table) -> None:
        distinct = moments.group_by(["analyser", "time"], use_threads=False).aggregate([])
        for start in range(0, len(distinct), _MOMENTS_PER_STEP):
            step = distinct.slice(start, _MOMENTS_PER_STEP)
            judged = judge_runs(evidence_at(self._batch, self._rules, step), self._rules)
            judgements, findings = judging.save_judged_runs(self._batch, step, judged)
            self._changed.cover(findings.rows)
            for runs in filter(len, (judged.judgements, judgements.retired)):
                self._references.cover(runs.filter(pc.field("kind") != "sample"))
                self._lab_samples.cover(runs.filter(pc.field("in_lab")))

    def _reference_series(self, span: Span) -> pa.Table | None:
        """Returns the moments of the samples that rest on a calibration that changed."""
        batch, name = self._batch, span.analyser
        had, stopped = calibrations.has_any(batch, name), self._failed_controls(name)
        changed = self._series(span, of_samples=False)
        if had != calibrations.has_any(batch, name):  # what was a coverage note is now a check, or the reverse
            return judging.sample_moments(batch, Span(name, Selection.start, Selection.end))
        spans = [Span(name, *each) for each in stopped ^ self._failed_controls(name)]
        spans += [calibrations.reach_of(batch, name, changed)] if len(changed) else []
        if not spans:
            return None
        return judging.sample_moments(batch, Span(name, min(s.first for s in spans), max(s.last for s in spans)))

    def _failed_controls(self, name: str) -> set[tuple[datetime, datetime]]:
        """Only a lab's samples wait for a calibration after a failed control."""
        return set(calibrations.failed_controls(self._batch, name) if self._rules.type_of(name) == "lab" else ())

    def _series(self, span: Span, *, of_samples: bool) -> pa.Table:
        """Returns the calibrations that came or went."""
        batch, name, gap = self._batch, span.analyser, series_gap(span.analyser, self._rules)
        reach = series_reach(name, self._rules)
        around = Span(name, span.first - reach, span.last + reach + gap * (0 if of_samples else GAPS_PER_PERIOD))
        touched = judging.series_touching(batch, around, of_samples=of_samples)
        runs = judging.series_runs(batch, span, touched, of_samples=of_samples)
        earliest = pc.min(runs["time"]).as_py() or span.first
        known = calibrations.in_force_since(batch, {name} if of_samples else set(), earliest)
        whole = Span(name, earliest, (pc.max(runs["time"]).as_py() or span.last) + gap)
        parting = Kind.CALIBRATION if of_samples else Kind.SAMPLE
        between = judging.times_of_kind(batch, whole, parting, self._rules.cylinders)
        judged = judge_series(name, runs, judging.peaks_of(batch, runs), self._rules, known, batch.now, between)
        findings, calibrated = judging.save_judged_series(batch, touched, judged)
        self._changed.cover(findings.rows)
        return calibrated.rows
