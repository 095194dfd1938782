"""Group one analyser's reference runs, or its lab samples, into series, and judge each attempt in them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pyarrow as pa

from gcqc_core.acceptance.attempts import calibrations_of, judge_attempt, recordable_findings
from gcqc_core.acceptance.checks.of_attempts import Attempt
from gcqc_core.calibration.factors import Calibration, Calibrations
from gcqc_core.calibration.responses import Responses, mean_of_each, series_means
from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.findings import Finding, check_named, worst
from gcqc_core.model.identity import content_id
from gcqc_core.model.notes import LONGEST_JOIN, NoteKind
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Times, array_of, nullable, table_of, take_texts
from gcqc_core.settings.rules import Rules, series_gap
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS, MOST_INJECTIONS
from gcqc_core.standards.limits import is_near_limit

# A reference gas that runs for ever is cut into periods of so many series gaps, on a fixed grid.
GAPS_PER_PERIOD = 4
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FINDING_FIELDS = (
    "component", "status", "value", "limit_low", "limit_high", "source", "first_injection", "last_injection",
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Series:
    """Consecutive injections of one cylinder or sample vessel on one analyser."""

    id: str
    analyser: str
    stream: str  # empty for a reference gas, whichever inlet it came through
    cylinder: str
    kind: Kind
    time: datetime
    ended_at: datetime
    injections: int
    open_until: datetime | None  # while another injection could still join it


@dataclass(frozen=True)
class JudgedSeries:
    """The rows to store for some series, by the table that they go to."""

    series: pa.Table
    injections: pa.Table
    means: pa.Table
    findings: pa.Table
    calibrations: pa.Table


@dataclass(frozen=True, slots=True)
class _JudgedAttempt:
    number: int
    runs: slice
    findings: Sequence[Finding]
    calibrations: Sequence[Calibration]


def series_reach(analyser: str, rules: Rules) -> timedelta:
    """Return how far apart two runs of one series can be, which is further where a person has joined some."""
    has_joins = any(note.kind == NoteKind.JOIN for note in rules.notes if note.analyser == analyser)
    return max(series_gap(analyser, rules), LONGEST_JOIN * has_joins)


def judge_series(
    analyser: str,
    runs: pa.Table,
    peaks: pa.Table,
    rules: Rules,
    calibrations: Calibrations,
    now: datetime,
    between: Times,
) -> JudgedSeries:
    """Group one analyser's runs into series, and judge each attempt in them.

    `runs` holds whole series, each in the order of its injections, as `acceptance.queries.series_runs` gives them.
    `peaks` has the columns of the stored table, and `run`: an index into `runs`. Only samples read `calibrations`.
    `between` has the times of the runs that part these: calibration runs part samples, and samples part calibrations.
    """
    times = runs["time"].to_pylist()
    series = list(_series(analyser, runs, times, rules, now, between))
    starts = np.cumsum([0, *(each.injections for each in series)])[:-1]
    gas = Compositions(runs, peaks, rules.setup(analyser), are_samples=False)
    area, responses = gas.of_peaks("area"), Responses.of(gas)
    # An injection that fails `sum` gives no result, so it is no half of a pair (15.5).
    amounts = np.where(array_of(runs["is_refused"])[:, None], np.nan, gas.reported)
    oxygen = [name == "oxygen" for name in gas.names]
    has_oxygen_peak = np.asarray(((area > 0) | (gas.reported > 0))[:, oxygen].any(axis=1))

    def attempts_of(each: Series, first: int) -> Iterator[_JudgedAttempt]:
        """Judge a series five injections at a time.

        After a pass, a sample has its result, and a reference gas's last few injections do not count.
        """
        is_sample, end = each.kind is Kind.SAMPLE, first + each.injections
        setup = rules.setup(analyser, each.stream if is_sample else None)
        fewest = CALIBRATION_INJECTIONS if each.kind is Kind.CALIBRATION else 2
        cylinder = rules.cylinders.at(each.cylinder, each.time)
        is_apart = bool(has_oxygen_peak[first:end].any())  # then it is out of nitrogen's amount, but still in its area
        if cylinder and gas.has_air_peak[first:end].any() and not (is_apart and each.kind is Kind.CONTROL):
            cylinder = cylinder.with_oxygen_in_nitrogen(is_also_apart=is_apart)
        for number, start in enumerate(range(first, end, MOST_INJECTIONS), 1):
            own = slice(start, min(start + MOST_INJECTIONS, end))
            attempt = Attempt(
                analyser, setup, each.cylinder, cylinder, times[own],
                each.open_until is not None and own.stop - start < MOST_INJECTIONS,
                calibrations, gas.names, area[own], (amounts if is_sample else gas.result)[own], number > 1,
            )  # fmt: skip
            judged = judge_attempt(each.kind, attempt)
            calibrates = each.kind is Kind.CALIBRATION
            new_calibrations = (
                calibrations_of(each.id, attempt, judged.findings, responses.take(own)) if calibrates else []
            )
            is_last = not judged.wants_repeat and (is_sample or end - own.stop < fewest)
            yield _JudgedAttempt(
                number,
                slice(start, end) if is_last else own,
                recordable_findings(judged.findings, attempt),
                new_calibrations,
            )
            if is_last:
                return

    attempts = [
        (each, one) for each, start in zip(series, starts.tolist(), strict=True) for one in attempts_of(each, start)
    ]
    table = table_of(Series, series)
    pressures = array_of(runs["ambient_pressure_kpa"])[:, None]
    is_charted = any(each.kind is not Kind.SAMPLE for each in series)
    return JudgedSeries(
        series=table.append_column("ambient_pressure_kpa", nullable(mean_of_each(pressures, starts)[:, 0])),
        injections=_injections(analyser, runs, attempts),
        means=series_means(table, starts, gas) if is_charted else pa.table({}),
        findings=_findings(attempts, times),
        calibrations=table_of(Calibration, [each for _, attempt in attempts for each in attempt.calibrations]),
    )


def _series(
    analyser: str, runs: pa.Table, times: list[datetime], rules: Rules, now: datetime, between: Times
) -> Iterator[Series]:
    """Group runs into series.

    A series ends at a pause, a note, a refill, a run of the other kind, its greatest length or another sample.
    """
    own = [note for note in rules.notes if note.analyser == analyser]
    gap, joins = series_gap(analyser, rules), {note.time for note in own if note.kind == NoteKind.JOIN}
    # A person who has parted a series may join it again, but not across maintenance.
    notes = [each.time for each in own if each.voids_calibration or each.time not in joins]
    others = [time.replace(tzinfo=UTC) for time in between.tolist()]
    streams, cylinders, kinds = (runs[name].to_pylist() for name in ("stream", "cylinder", "kind"))
    stages = (bisect_right(notes, time) for time in times)
    keys = list(zip(streams, cylinders, kinds, stages, map(rules.cylinders.period_at, cylinders, times), strict=True))
    described = list(
        zip(*(runs[name].to_pylist() for name in ("sample_id", "sampled_at", "sampling_point")), strict=True)
    )

    def next_other(index: int) -> list[datetime]:
        place = bisect_right(others, times[index])
        return [] if kinds[index] == Kind.CONTROL else others[place : place + 1]

    starts, cutoff, sample = list[int](), _EPOCH, tuple[object, ...]()
    for i, time in enumerate(times):
        if i == 0 or keys[i] != keys[i - 1]:
            is_new = True
        elif time in joins and time - times[i - 1] <= max(gap, LONGEST_JOIN):
            is_new, sample, cutoff = False, described[i], _cutoff_time(time, kinds[i], gap)
        else:
            is_parted = time - times[i - 1] > gap or time >= cutoff or any(each < time for each in next_other(i - 1))
            is_named = cylinders[i] or (described[i][0] and sample[0])
            is_new = is_parted or (kinds[i] == Kind.SAMPLE and (not is_named or _differ(sample, described[i])))
        if is_new:
            starts.append(i)
            cutoff, sample = _cutoff_time(time, kinds[i], gap), described[i]
        sample = tuple(old or new for old, new in zip(sample, described[i], strict=True))
    for start, stop in pairwise([*starts, len(runs)]):
        (stream, cylinder, kind, noted, filling), time, end = keys[start], times[start], times[stop - 1]
        refill = rules.cylinders.refills(cylinder)[filling : filling + 1]
        closes = min([end + gap, _cutoff_time(time, kind, gap), *notes[noted : noted + 1], *refill])
        is_open = now <= closes and not any(each <= closes for each in next_other(stop - 1))
        first_run = runs["id"][start].as_py() if kind == Kind.SAMPLE else None  # two samples can share a time
        yield Series(
            content_id(analyser, cylinder, kind, time, first_run), analyser, stream, cylinder, Kind(kind), time, end,
            stop - start, closes if is_open else None,
        )  # fmt: skip


def _differ(one: Sequence[object], other: Sequence[object]) -> bool:
    """Tell whether two injections state different things. What only one of them states is no difference."""
    return any(a and b and a != b for a, b in zip(one, other, strict=True))


def _cutoff_time(start: datetime, kind: str, gap: timedelta) -> datetime:
    """Return the first line of the grid at which a series has lasted nearly a period. A sample's is never cut.

    A series that begins at a cut is within a gap of it, and so ends at the next line, wherever the runs began.
    """
    period = GAPS_PER_PERIOD * gap
    return (
        datetime.max.replace(tzinfo=UTC)
        if kind == Kind.SAMPLE
        else _EPOCH - (_EPOCH - start + gap) // period * period + period
    )


def _injections(analyser: str, runs: pa.Table, attempts: list[tuple[Series, _JudgedAttempt]]) -> pa.Table:
    sizes = np.array([each.runs.stop - each.runs.start for _, each in attempts], dtype=np.intp)
    attempt = np.repeat(np.arange(len(attempts)), sizes)
    return pa.table(
        {
            "run_id": runs["id"],
            "analyser": pa.repeat(analyser, len(runs)),
            "time": runs["time"],
            "series_id": take_texts([series.id for series, _ in attempts], attempt),
            "attempt": np.array([each.number for _, each in attempts], dtype=np.intp)[attempt],
            "position": np.arange(len(runs)) - (np.cumsum(sizes) - sizes)[attempt] + 1,
            "verdict": take_texts([worst(f.status for f in each.findings) for _, each in attempts], attempt),
        }
    )


def _findings(attempts: list[tuple[Series, _JudgedAttempt]], times: list[datetime]) -> pa.Table:
    rows = [(series, attempt, finding) for series, attempt in attempts for finding in attempt.findings]
    return pa.table(
        {
            "series_id": [series.id for series, _, _ in rows],
            **{
                name: [getattr(series, name) for series, _, _ in rows]
                for name in ("analyser", "stream", "cylinder", "kind")
            },
            "attempt": [attempt.number for _, attempt, _ in rows],
            "time": [times[attempt.runs.start] for _, attempt, _ in rows],
            "check_id": [finding.check for _, _, finding in rows],
            **{name: [getattr(finding, name) for _, _, finding in rows] for name in _FINDING_FIELDS},
            "reason": [finding.reason.encode() for _, _, finding in rows],
            "is_near_limit": [_is_near_limit(finding) or None for _, _, finding in rows],
        }
    )


def _is_near_limit(finding: Finding) -> bool:
    """Tell whether a deviation, which may go either way, lies in its limit's deadband."""
    if not check_named(finding.check).has_deadband or finding.value is None or finding.limit_high is None:
        return False
    return bool(is_near_limit(finding.value, -finding.limit_high, finding.limit_high))
