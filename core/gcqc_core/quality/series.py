"""Group one analyser's calibration and control runs into series, and judge each attempt in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import Finding, Status, worst
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import message
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Floats, Indices, array_of, coded, nullable, picked, table_of
from gcqc_core.quality.checks import ATTEMPT_CHECKS
from gcqc_core.quality.checks.interface import Attempt, AttemptCheck, Judgement
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS


@dataclass(frozen=True, slots=True)
class Series:
    id: str
    analyser: str
    cylinder: str
    kind: Kind
    time: datetime
    ended_at: datetime
    injections: int
    open_until: datetime | None  # while another injection could still join it


@dataclass(frozen=True)
class JudgedSeries:
    series: pa.Table
    injections: pa.Table
    means: pa.Table
    findings: pa.Table


@dataclass(frozen=True, slots=True)
class _JudgedAttempt:
    number: int
    runs: slice
    findings: list[Finding]


def series_gap(analyser: str, rules: Rules) -> timedelta:
    return timedelta(hours=rules.settings.analyser(analyser).limits.series_gap_hours)


def judge_series(analyser: str, runs: pa.Table, peaks: pa.Table, rules: Rules, now: datetime) -> JudgedSeries:
    """`runs` (run_id, cylinder, kind, time) holds whole series, ordered by cylinder, kind and then injection.

    `peaks` has run (an index into `runs`), component, retention_time_s and area.
    """
    gap = series_gap(analyser, rules)
    cylinders, kinds, times = (runs[column].to_pylist() for column in ("cylinder", "kind", "time"))
    starts = [
        i
        for i in range(len(runs))
        if i == 0 or (cylinders[i], kinds[i]) != (cylinders[i - 1], kinds[i - 1]) or times[i] - times[i - 1] > gap
    ]
    names, component = coded(peaks["component"])
    retention, area = np.full((2, len(runs), len(names)), np.nan)
    run = array_of(peaks["run"])
    retention[run, component], area[run, component] = array_of(peaks["retention_time_s"]), array_of(peaks["area"])
    retention[retention == 0] = np.nan  # how some analysers write a peak that they did not find

    series: list[Series] = []
    attempts: list[tuple[Series, _JudgedAttempt]] = []
    for start, stop in pairwise([*starts, len(runs)]):
        cylinder, kind, time, end = cylinders[start], Kind(kinds[start]), times[start], times[stop - 1]
        open_until = end + gap if now <= end + gap else None
        each = Series(
            content_id(analyser, cylinder, kind, time), analyser, cylinder, kind, time, end, stop - start, open_until
        )
        series.append(each)
        attempts += [(each, attempt) for attempt in _attempts(each, start, names, area, rules)]

    table = table_of(Series, series)
    return JudgedSeries(
        series=table,
        injections=_injections(analyser, runs, attempts),
        means=_means(table, np.array(starts, dtype=np.intp), names, retention, area),
        findings=_findings(attempts, times),
    )


def _attempts(series: Series, first: int, names: list[str], area: Floats, rules: Rules) -> Iterator[_JudgedAttempt]:
    """An attempt that has not passed after five injections ends there. One that has takes the rest of the series."""
    checks, end = ATTEMPT_CHECKS.get(series.kind, {}), first + series.injections
    if not checks:
        yield _JudgedAttempt(1, slice(first, end), [])
        return
    for number, start in enumerate(range(first, end, MOST_INJECTIONS), 1):
        stop = min(start + MOST_INJECTIONS, end)
        block = area[start:stop].T
        measured = zip(names, block.tolist(), np.count_nonzero(~np.isnan(block), axis=1), strict=True)
        attempt = Attempt(
            cylinder_number=series.cylinder,
            cylinder=rules.cylinders.get(series.cylinder),
            injections=stop - start,
            areas={name: areas for name, areas, has_area in measured if has_area},
            is_open=series.open_until is not None and stop - start < MOST_INJECTIONS,
        )
        judgements = [_attempt_check(name, check, attempt) for name, check in checks.items()]
        repeat = any(each.wants_repeat for each in judgements)
        yield _JudgedAttempt(number, slice(start, stop if repeat else end), [f for j in judgements for f in j.findings])
        if not repeat:
            return


def _attempt_check(name: str, check: AttemptCheck, attempt: Attempt) -> Judgement:
    try:
        return check(attempt)
    except Exception as error:  # a broken check must neither stop the others nor pass for green
        reason = message("reason.check_crashed", cause=repr(error))
        return Judgement([Finding(name, None, Status.NOT_EVALUATED, "", reason)])


def _injections(analyser: str, runs: pa.Table, attempts: list[tuple[Series, _JudgedAttempt]]) -> pa.Table:
    sizes = np.array([each.runs.stop - each.runs.start for _, each in attempts], dtype=np.intp)
    attempt = np.repeat(np.arange(len(attempts)), sizes)
    return pa.table(
        {
            "run_id": runs["run_id"],
            "analyser": pa.repeat(analyser, len(runs)),
            "time": runs["time"],
            "series_id": picked([series.id for series, _ in attempts], attempt),
            "attempt": np.array([each.number for _, each in attempts], dtype=np.intp)[attempt],
            "position": np.arange(len(runs)) - (np.cumsum(sizes) - sizes)[attempt] + 1,
            "verdict": picked([worst(f.status for f in each.findings) for _, each in attempts], attempt),
        }
    )


def _means(series: pa.Table, starts: Indices, names: list[str], retention: Floats, area: Floats) -> pa.Table:
    def mean(values: Floats) -> Floats:
        present = ~np.isnan(values)
        total, count = np.zeros((2, len(starts), len(names)))
        member = np.searchsorted(starts, np.arange(len(values)), side="right") - 1
        np.add.at(total, member, np.where(present, values, 0))  # in injection order, so the same in any batch
        np.add.at(count, member, present)
        return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)

    retention, area = mean(retention), mean(area)
    row, column = np.nonzero(~np.isnan(retention) | ~np.isnan(area))
    if not len(row):
        return pa.table({})
    return pa.table(
        {
            "series_id": series["id"].take(row),
            **{name: series[name].take(row) for name in ("analyser", "time")},
            "component": picked(names, column),
            "retention_time_s": nullable(retention[row, column]),
            "area": nullable(area[row, column]),
        }
    )


def _findings(attempts: list[tuple[Series, _JudgedAttempt]], times: list[datetime]) -> pa.Table:
    rows = [(series, attempt, finding) for series, attempt in attempts for finding in attempt.findings]
    return pa.table(
        {
            "series_id": [series.id for series, _, _ in rows],
            **{name: [getattr(series, name) for series, _, _ in rows] for name in ("analyser", "cylinder", "kind")},
            "stream": [""] * len(rows),  # a calibration is the analyser's, whichever inlet its gas came through
            "attempt": [attempt.number for _, attempt, _ in rows],
            "time": [times[attempt.runs.start] for _, attempt, _ in rows],
            "check_id": [finding.check for _, _, finding in rows],
            **{
                name: [getattr(finding, name) for _, _, finding in rows]
                for name in ("component", "status", "value", "limit_low", "limit_high", "source")
            },
            "reason": [finding.reason.encode() for _, _, finding in rows],
        }
    )
