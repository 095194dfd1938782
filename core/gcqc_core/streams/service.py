"""Judge the streams that a change has touched, and mark a stream as nitrogen-blended."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.calibration.queries import good_controls
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import Compositions
from gcqc_core.intake.queries.runs import peaks_of
from gcqc_core.model.findings import Metric
from gcqc_core.model.messages import require_reason
from gcqc_core.model.notes import Blending, MarkKind, NoteKind
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.tables import array_of, records_of
from gcqc_core.results.queries.runs import failed_measurements, pages_of_runs, run_as_page, run_by_id
from gcqc_core.results.reviews import Decision
from gcqc_core.results.samples import Result
from gcqc_core.results.service.calculated import sample_results
from gcqc_core.settings.rules import Rules
from gcqc_core.streams.comparisons import Differences, judge_pair
from gcqc_core.streams.controls import overdue_findings
from gcqc_core.streams.differences import LONGEST_GAP, Results, comparable_values, hourly_differences
from gcqc_core.streams.findings import HOUR_S, StreamFinding, StreamKey, as_time
from gcqc_core.streams.members import Pair, pairs_of_members, partners_of, sampled_members, stream_meant
from gcqc_core.streams.queries import (
    CalibrationSeen,
    Window,
    calibrations_within,
    compared_runs,
    first_run_time,
    line_samples,
    period_of_streams,
    resumptions,
    retire_unwanted,
    save_blendings,
    save_control_findings,
    save_differences,
    save_pair_findings,
    save_spot_findings,
    save_watches,
    spots_touched,
    stored_differences,
    watched_streams,
)
from gcqc_core.streams.samples import PARTNER_REACH, Partner, Surroundings
from gcqc_core.streams.spot_samples import Spot, judge_spot
from gcqc_core.streams.watch import StreamState, StreamWatch, resumed_watch

_ONE_DAY, _LONGEST_STEP = timedelta(days=1), timedelta(days=180)  # a step bounds the memory
_NEW_TIMING = (NoteKind.COLUMN, NoteKind.CONDITIONS, NoteKind.GAS)
_SERIES_REACH = timedelta(days=2)  # a later injection can change the result of a lab's sample


def judge_streams(batch: Batch, rules: Rules, spans: Collection[Span], *, runs_on: bool = True) -> Iterator[pa.Table]:
    """Judge the streams of these analysers in their spans, and of their partners. Yield the changed findings.

    If it `runs_on`, so is whatever that changes after the spans.
    """
    settings, spans = rules.settings, list(spans)
    is_compared = bool(settings.comparisons or any(sampled_members(settings)))
    streams = watched_streams(batch) if is_compared else {}
    yield from _judge_samples(batch, rules, spans, pairs_of_members(settings, streams), runs_on=runs_on)
    if not is_compared:
        return
    before, streams = streams, watched_streams(batch)
    members = [*(m for each in settings.comparisons for m in each.members), *(m for m, _ in sampled_members(settings))]
    if renamed := {each.analyser for each in members if stream_meant(each, before) != stream_meant(each, streams)}:
        whole = [Span(name, Selection.start, Selection.end) for name in sorted(renamed)]
        spans = [*(each for each in spans if each.analyser not in renamed), *whole]
        yield retire_unconfigured(batch, rules)
        yield from _judge_samples(batch, rules, whole, pairs_of_members(settings, streams))
    for _, pairs in groupby(pairs_of_members(settings, streams), lambda each: each.comparison):
        yield from _judge_comparison(batch, rules, list(pairs), spans)
    yield from judge_spots(batch, rules, spans)


def retire_unconfigured(batch: Batch, rules: Rules) -> pa.Table:
    """Retire the findings of comparisons, sampling points and plans of control that are gone, and return them."""
    settings, streams = rules.settings, watched_streams(batch)
    pairs = {each.id for each in pairs_of_members(settings, streams)}
    sampled = [stream_meant(member, streams) for member, _ in sampled_members(settings)]
    planned = {name for name, each in settings.analysers.items() if each.control_days}
    return retire_unwanted(batch, pairs, sampled, planned).rows


def _widened(span: Span, by: timedelta) -> Span:
    return Span(span.analyser, max(span.first, Selection.start) - by, min(span.last, Selection.end) + by)


# Carrier flow, air and sample flow


def _with_partners(spans: list[Span], pairs: Sequence[Pair]) -> list[Span]:
    """Add the stretches in which other analysers' checks look at these. Each analyser has one span."""
    found = {each.analyser: each for each in spans}
    for span in spans:
        for pair in (each for each in pairs if span.analyser in (each.first.analyser, each.second.analyser)):
            name = (pair.second if pair.first.analyser == span.analyser else pair.first).analyser
            wide = _widened(span, timedelta(seconds=PARTNER_REACH + abs(pair.lags[0] - pair.lags[1])))
            known = found.get(name, wide)
            found[name] = Span(name, min(known.first, wide.first), max(known.last, wide.last))
    return list(found.values())


def _judge_samples(
    batch: Batch, rules: Rules, spans: list[Span], pairs: Sequence[Pair], *, runs_on: bool = True
) -> Iterator[pa.Table]:
    """Take each stream's samples through its checks, until the stored state shows that nothing further changes."""
    pending = [(each, resumed_watch(each.state)) for each in resumptions(batch, _with_partners(spans, pairs))]
    step = 2 * _ONE_DAY
    while pending:
        windows = [
            Window(
                each.analyser,
                each.stream,
                each.start,
                each.start + min(max((each.changed_until - each.start).days, 0) * _ONE_DAY + step, _LONGEST_STEP),
            )
            for each, _ in pending
        ]
        findings, states = _take_through(batch, rules, windows, [watch for _, watch in pending], pairs)
        changed, changed_states = save_watches(batch, windows, findings, states)
        yield changed.rows
        unchanged = set(states).difference(records_of(StreamState, changed_states.added))
        settled_at = {(each.analyser, each.stream): each.time for each in states if each in unchanged}
        pending = [
            (replace(each, start=window.end), watch)
            for (each, watch), window in zip(pending, windows, strict=True)
            if window.end <= each.changed_until
            or (
                runs_on
                and (each.last_state_at or each.start) >= window.end
                and settled_at.get((each.analyser, each.stream), each.changed_until) <= each.changed_until
            )
        ]
        step = min(4 * step, _LONGEST_STEP)


def _take_through(
    snapshot: Snapshot, rules: Rules, windows: Sequence[Window], watches: Sequence[StreamWatch], pairs: Sequence[Pair]
) -> tuple[list[StreamFinding], list[StreamState]]:
    samples, findings, states = line_samples(snapshot, windows), [], []
    resumed = min(min(each.last_time, each.last_of_line) for each in watches)
    calibrations = calibrations_within(
        snapshot, as_time(max(resumed, Selection.start.timestamp())), max(each.end for each in windows)
    )
    for window, watch in zip(windows, watches, strict=True):
        key = StreamKey(window.analyser, window.stream)
        partners = [_partner(snapshot, window, *each) for each in partners_of(key, pairs)]
        own = watch.judge(key, samples.get(key, ()), _surroundings(key, rules, calibrations, partners))
        findings += own[0]
        states += own[1]
    return findings, states


def _partner(snapshot: Snapshot, window: Window, key: StreamKey, lag: float) -> Partner:
    reach = timedelta(seconds=2 * PARTNER_REACH + abs(lag))
    samples = line_samples(snapshot, [Window(*key, window.start - reach, window.end + reach)])
    return Partner([each.gas for each in samples.get(key, ()) if each.is_from_line], lag)


def _surroundings(
    key: StreamKey, rules: Rules, calibrations: Sequence[CalibrationSeen], partners: Sequence[Partner]
) -> Surroundings:
    own = [each for each in calibrations if each.analyser == key.analyser]
    notes = [each for each in rules.notes if each.analyser == key.analyser]
    baselines = [
        ((each.seen_until or each.first_at).timestamp(), each.last_at.timestamp())
        for each in rules.marks
        if (each.analyser, each.kind) == (key.analyser, MarkKind.BASELINE)
        and each.metric in (None, Metric.RETENTION_TIME)
        and (each.cylinder is not None or each.stream == key.stream)
    ]
    blended = (each.since.timestamp() for each in rules.blendings if (each.analyser, each.stream) == key)
    return Surroundings(
        rules.settings.analyser(key.analyser).limits,
        good_calibrations=[each.time for each in own if each.is_good],
        oxygen_calibrations=[each.time for each in own if each.has_oxygen],
        calibration_gases=[(each.time, each.main) for each in own if each.main and any(each.main)],
        new_gases=[each.time.timestamp() for each in notes if each.kind == NoteKind.GAS],
        new_timings=[each.time.timestamp() for each in notes if each.kind in _NEW_TIMING],
        baselines=baselines,
        blended_since=min(blended, default=math.inf),
        partners=partners,
    )


def set_blending(batch: Batch, rules: Rules, blending: Blending, reason: str, *, is_blended: bool) -> Touched:
    """Mark a stream as nitrogen-blended from a time on, or take that back, which takes a reason."""
    if not is_blended:
        require_reason(reason)
    if is_blended == (blending in rules.blendings):
        return Touched()
    save_blendings(batch, [each for each in rules.blendings if each != blending] + [blending] * is_blended)
    batch.audit(
        "blending_marked" if is_blended else "blending_withdrawn", analyser=blending.analyser, stream=blending.stream,
        starts_at=blending.since.isoformat(), reason=reason,
    )  # fmt: skip
    return Touched(streams_of=Span(blending.analyser, blending.since, Selection.end))


# Comparisons


def _judge_comparison(batch: Batch, rules: Rules, pairs: Sequence[Pair], spans: Sequence[Span]) -> Iterator[pa.Table]:
    changed = [_save_differences(batch, rules, each, spans) for each in pairs]
    if any(changed):
        found = {each: Differences(stored_differences(batch, each.id, Selection())) for each in pairs}
        yield from (save_pair_findings(batch, each.id, judge_pair(each, found)).rows for each in pairs)


def _save_differences(batch: Batch, rules: Rules, pair: Pair, spans: Sequence[Span]) -> bool:
    """Work out a pair's differences around its members' spans. Tell whether any has changed."""
    own = [each for each in spans if each.analyser in (pair.first.analyser, pair.second.analyser)]
    if not own or (period := period_of_streams(batch, (pair.first, pair.second), pair.id)) is None:
        return False
    gap, lag = timedelta(seconds=LONGEST_GAP + HOUR_S), timedelta(seconds=max(map(abs, pair.lags)))
    start = max(min(each.first for each in own), period[0]) - gap - lag
    end = min(max(each.last for each in own), period[1]) + _ONE_DAY + 2 * gap + lag
    has_changed = False
    while start < end:
        stop = min(end, start + _LONGEST_STEP)
        first, second = (
            _results(batch, rules, Window(*key, start - _ONE_DAY - 2 * gap - lag, stop + gap + lag), own_lag)
            for key, own_lag in zip((pair.first, pair.second), pair.lags, strict=True)
        )
        found = hourly_differences(pair.id, first, second, start.timestamp(), stop.timestamp())
        has_changed |= save_differences(batch, pair.id, start, stop, list(found))
        start = stop
    return has_changed


def _results(snapshot: Snapshot, rules: Rules, window: Window, lag: float) -> Results:
    runs = compared_runs(snapshot, window)
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(window.analyser, window.stream), are_samples=True)
    values = comparable_values(gas, rules.settings)
    is_known = values[:, 0] > 0
    return Results((array_of(runs["time"].cast(pa.int64())) / 1e6 - lag)[is_known], values[is_known])


# Spot samples and controls, which a review bears on too


def judge_spots(batch: Batch, rules: Rules, spans: Sequence[Span]) -> Iterator[pa.Table]:
    """Judge the spot samples that were taken or analysed around these spans. Yield the changed findings."""
    if not (members := list(sampled_members(rules.settings))):
        return
    streams, spans = watched_streams(batch), [_widened(each, _SERIES_REACH) for each in spans]
    spots = spots_touched(batch, [(stream_meant(member, streams), point) for member, point in members], spans)
    of_labs = {
        lab: _usable_results(batch, rules, [each for each in spots if each.lab == lab])
        for lab in {each.lab for each in spots}
    }
    findings: list[StreamFinding] = []
    for spot in spots:
        if result := of_labs[spot.lab].get(spot.run_id):
            limits = rules.settings.analyser(spot.analyser).limits
            online = _online_result(batch, rules, spot, timedelta(minutes=limits.spot_sample_minutes))
            findings += judge_spot(spot, result, online, limits.spot_sample_en)
    yield save_spot_findings(batch, list(spans), findings).rows


def _usable_results(snapshot: Snapshot, rules: Rules, spots: Sequence[Spot]) -> Mapping[str, Result]:
    """Work out the results of one lab's spot samples, by their first run, unless they failed or were rejected."""
    period = Selection(spots[0].lab, spots[0].time, spots[-1].time + timedelta.resolution)
    wanted, found = pa.array([each.run_id for each in spots]), {}
    for page in pages_of_runs(snapshot, period, only_results=True):
        if len(runs := page.filter(pc.field("id").isin(wanted))):
            failed = failed_measurements(snapshot, period)
            for run, sample in zip(runs["id"].to_pylist(), sample_results(snapshot, rules, runs), strict=True):
                if sample.result.lines and sample.review != Decision.REJECTED and run not in failed:
                    found[run] = sample.result
    return found


def _online_result(snapshot: Snapshot, rules: Rules, spot: Spot, within: timedelta) -> Result | None:
    """Work out the stream's result that is nearest to the time of sampling, if there is one so near."""
    window = Window(
        spot.analyser, spot.stream, spot.sampled_at - within, spot.sampled_at + within + timedelta.resolution
    )
    if not (runs := compared_runs(snapshot, window).to_pylist()):
        return None
    nearest = min(runs, key=lambda each: abs(each["time"] - spot.sampled_at))
    run = run_by_id(snapshot, nearest["id"], nearest["time"])
    return sample_results(snapshot, rules, run_as_page(snapshot, run))[0].result if run else None


def judge_controls(batch: Batch, rules: Rules, analysers: Collection[str]) -> Iterator[pa.Table]:
    """Judge `control_overdue` on those of these analysers that have a plan. Yield the changed findings."""
    planned = [name for name in sorted(analysers) if rules.settings.analyser(name).control_days]
    passed = good_controls(batch) if planned else {}
    for name in planned:
        first = first_run_time(batch, name)
        options = rules.settings.analyser(name)
        findings = overdue_findings(name, options, first, passed.get(name, ()), batch.now) if first else []
        yield save_control_findings(batch, name, findings).rows
