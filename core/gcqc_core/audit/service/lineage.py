"""What stands behind a run's verdict, how it stood at an earlier time, and what has changed since.

A verdict rests on calibrations, certificates, baselines and rules.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from gcqc_core.audit import versions
from gcqc_core.audit.queries import lineage, trail
from gcqc_core.audit.queries.lineage import BaselineRow, SeriesRow, current_rules
from gcqc_core.audit.service.details import RunDetail, load_rules, run_detail, stored_findings
from gcqc_core.calibration.factors import NONE
from gcqc_core.calibration.queries import (
    Version,
    calibrations_since,
    corrections_behind,
    latest_certificate_file,
    versions_of,
)
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.model.chain import BatchRow, Entry
from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import instant
from gcqc_core.results.queries.runs import (
    RunRow,
    joint_verdict,
    peaks_of_run,
    run_by_id,
    run_findings,
    runs_of_attempt,
    runs_of_series,
    series_findings,
)
from gcqc_core.results.reviews import joint_review
from gcqc_core.settings.rules import Rules, RulesVersion
from gcqc_core.standards.groups import calibrants

_MOST_JUDGINGS = 40


@dataclass(frozen=True)
class Reference:
    """An attempt with a reference gas: one that a sample rests on, or a calibration or control run's own."""

    series: SeriesRow
    run_id: str  # its first injection
    began_at: datetime
    verdict: str
    review: str | None
    exceptions: list[str]  # the checks and charts that warned or failed
    components: list[str]  # those of a sample that rest on it
    cylinder: Cylinder | None  # None if it is not registered
    version: Version | None
    certificate_sha256: str | None  # of the latest version that came with a file


@dataclass(frozen=True)
class Lineage:
    """The reference gas attempts, baselines and rules that stand behind a run's verdict."""

    references: list[Reference]
    baselines: list[tuple[SeriesRow, BaselineRow]]
    rules: RulesVersion
    adopted: BatchRow
    reason: str  # for which the rules were adopted


def lineage_of(snapshot: Snapshot, rules: Rules, run: RunRow) -> Lineage:
    """Gather the calibrations, certificates, baselines and rules that stand behind a run's verdict."""
    references = [_reference(snapshot, rules, *each) for each in _attempts_behind(snapshot, rules, run)]
    day = lineage.day_around(snapshot, run.analyser, run.stream, run.time) if run.kind == Kind.SAMPLE else None
    charted = dict.fromkeys(filter(None, [*(each.series for each in references), day]))
    baselines = [
        (series, each)
        for series in charted
        for each in lineage.baselines_of(snapshot, series, rules.cylinders.filled_at(series.cylinder, series.time))
    ]
    version, adopted = current_rules(snapshot), lineage.adoption_batch(snapshot)
    assert version is not None  # no run is judged without one
    cause = trail.first_entries_of(snapshot, [adopted.batch])[adopted.batch]
    return Lineage(references, baselines, version, adopted, json.loads(cause.detail).get("reason", ""))


def _attempts_behind(snapshot: Snapshot, rules: Rules, run: RunRow) -> Iterator[tuple[list[RunRow], list[str]]]:
    """Yield the injections of each attempt that a run rests on, with the components that rest on it."""
    if run.kind != Kind.SAMPLE:
        if run.series_id:
            yield runs_of_attempt(snapshot, run), []
        return
    known, time = calibrations_since(snapshot, {run.analyser}, run.time), np.array([instant(run.time)])
    peaks = peaks_of_run(snapshot, run)
    has_amounts = any(peak.mol_percent for peak in peaks)
    names = {peak.component for peak in peaks if peak.component and (peak.mol_percent if has_amounts else peak.area)}
    if rules.setup(run.analyser, run.stream).stream.methane == "by_difference":
        names.discard("methane")
    components_by_attempt = defaultdict(list)
    for name in sorted(names, key=display_order):
        (index,) = known.latest(run.analyser, time, calibrants(name))
        if index != NONE:
            components_by_attempt[known.began_at[index].item().replace(tzinfo=UTC), known.series_id[index]].append(name)
    for (began_at, series_id), components in sorted(components_by_attempt.items(), reverse=True):
        runs = runs_of_series(snapshot, series_id)
        attempt = next(each.attempt for each in runs if each.position == 1 and each.time == began_at)
        yield [each for each in runs if each.attempt == attempt], components


def _reference(snapshot: Snapshot, rules: Rules, injections: list[RunRow], components: list[str]) -> Reference:
    first = injections[0]
    series = lineage.series_by_id(snapshot, first.series_id or "")
    filling = rules.cylinders.at(series.cylinder, series.time)
    versions = corrections_behind(versions_of(snapshot, series.cylinder), filling)
    findings = [
        *series_findings(snapshot, first),
        *(f for i in injections for f in run_findings(snapshot, i)),
    ]
    exceptions = sorted({each.check for each in findings if each.status in (Status.WARN, Status.FAIL)})
    return Reference(
        series, first.id, first.time, joint_verdict(injections),
        joint_review(each.review for each in injections), exceptions, components,
        filling, next(iter(versions), None), latest_certificate_file(versions),
    )  # fmt: skip


@dataclass(frozen=True)
class RunState:
    """A run as the record had it after one batch."""

    detail: RunDetail
    findings: list[Finding]
    is_in_full: bool  # false if another release judged, so that a sample's passing components cannot be listed
    lineage: Lineage
    rules: Rules


@dataclass(frozen=True)
class Judging:
    """A batch in which a run was judged, or judged again."""

    written: BatchRow
    run: RunRow | None  # None if no reading gave it any more
    cause: Entry


def state_at(snapshot: Snapshot, run_id: str, batch: int) -> RunState | None:
    """Return a run as it stood after a batch, or None if it was not on record then.

    Its verdict is read, never worked out again.
    """
    written, ids = lineage.batch_row(snapshot, batch), lineage.run_id_history(snapshot, run_id)
    with snapshot.as_of(batch):
        run, version = standing_run(snapshot, ids), current_rules(snapshot)
        if not (written and run and version):
            return None
        rules, is_in_full = load_rules(snapshot, versions.settings_of(version)), versions.is_of_this_release(version)
        detail = run_detail(snapshot, rules, run)
        findings = detail.findings if is_in_full else stored_findings(snapshot, run) + detail.series_findings
        return RunState(detail, findings, is_in_full, lineage_of(snapshot, rules, run), rules)


def standing_run(snapshot: Snapshot, ids: Sequence[str]) -> RunRow | None:
    """Fetch the run that a reading now gives, among the ids that an injection has had. None if there is none."""
    return next(filter(None, (run_by_id(snapshot, each) for each in ids)), None)


def find_run(snapshot: Snapshot, wanted: str) -> RunRow | None:
    """Fetch a run by any id that it has had, or the first run of the series with that id."""
    run = standing_run(snapshot, lineage.run_id_history(snapshot, wanted))
    return run or next(iter(runs_of_series(snapshot, wanted)), None)


def judgings_of(snapshot: Snapshot, run_id: str) -> list[Judging]:
    """Return the batches that judged a run, oldest first. Of a very long list, the first and the latest are kept."""
    ids = lineage.run_id_history(snapshot, run_id)
    batches = lineage.batches_touching(snapshot, ids)
    batches = batches[:1] + batches[1:][1 - _MOST_JUDGINGS :]
    causes, judgings = trail.first_entries_of(snapshot, [each.batch for each in batches]), []
    for each in batches:
        with snapshot.as_of(each.batch):
            judgings.append(Judging(each, standing_run(snapshot, ids), causes[each.batch]))
    return judgings


def changed_settings(then: RunState, now: RunState) -> dict[str, list[object]]:
    """Return the settings that differ between two states of a run and can bear on it, with old and new values."""
    old, new = (json.loads(each.lineage.rules.settings) for each in (then, now))
    return versions.settings_changes_for({then.detail.run.analyser, now.detail.run.analyser}, old, new)


def changed_certificates(then: RunState, now: RunState) -> Iterator[tuple[str, str, object, object]]:
    """Yield the changes to the certificates behind a run, between two of its states.

    Each has the cylinder, what changed (a field or a component), and its old and new value.
    """
    series = (each.series for state in (then, now) for each in state.lineage.references)
    before, after = then.rules.cylinders, now.rules.cylinders
    fillings = ((s.cylinder, before.at(s.cylinder, s.time), after.at(s.cylinder, s.time)) for s in series)
    for key, old, new in dict.fromkeys(fillings):
        yield from ((key, name, *pair) for name, pair in (new.differences(old) if new else {}).items())


def paired_findings(one: Sequence[Finding], other: Sequence[Finding]) -> list[tuple[Finding | None, Finding | None]]:
    """Pair each finding of two lists with its counterpart in the other, or with None if it has none."""

    def keyed(findings: Sequence[Finding]) -> dict[tuple[object, ...], Finding]:
        found: dict[tuple[object, ...], Finding] = {}
        for each in findings:
            key: tuple[object, ...] = each.check, each.component, *map(each.reason.arguments.get, ("property", "other"))
            while key in found:
                key += (None,)
            found[key] = each
        return found

    first, second = keyed(one), keyed(other)
    return [(first.get(key), second.get(key)) for key in first | second]
