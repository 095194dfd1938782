"""What stands behind a run's verdict: calibrations, certificates, baselines and rules."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from gcqc_core.model.chain import BatchRow
from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Status
from gcqc_core.model.reviews import joint_review
from gcqc_core.model.runs import Kind
from gcqc_core.quality.calibrations import NONE, instant
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.groups import calibrants
from gcqc_core.store import calibrations, cylinders, decisions, history, lineage, trail
from gcqc_core.store.cylinders import Version
from gcqc_core.store.decisions import RulesVersion
from gcqc_core.store.history import RunRow
from gcqc_core.store.lineage import BaselineRow, SeriesRow
from gcqc_core.store.snapshot import Snapshot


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
    references: list[Reference]
    baselines: list[tuple[SeriesRow, BaselineRow]]
    rules: RulesVersion
    adopted: BatchRow
    reason: str  # for which the rules were adopted


def lineage_of(snapshot: Snapshot, rules: Rules, run: RunRow) -> Lineage:
    references = [_reference(snapshot, rules, *each) for each in _attempts_behind(snapshot, rules, run)]
    day = lineage.day_around(snapshot, run.analyser, run.stream, run.time) if run.kind == Kind.SAMPLE else None
    charted = dict.fromkeys(filter(None, [*(each.series for each in references), day]))
    baselines = [
        (series, each)
        for series in charted
        for each in lineage.baselines_of(snapshot, series, rules.cylinders.filled_at(series.cylinder, series.time))
    ]
    version, adopted = decisions.current_rules(snapshot), lineage.adoption(snapshot)
    assert version is not None  # no run is judged without one
    cause = trail.causes_of(snapshot, [adopted.batch])[adopted.batch]
    return Lineage(references, baselines, version, adopted, json.loads(cause.detail).get("reason", ""))


def _attempts_behind(snapshot: Snapshot, rules: Rules, run: RunRow) -> Iterator[tuple[list[RunRow], list[str]]]:
    """The injections of each, and the components that rest on it."""
    if run.kind != Kind.SAMPLE:
        if run.series_id:
            yield history.runs_of_attempt(snapshot, run), []
        return
    known, time = calibrations.in_force_since(snapshot, {run.analyser}, run.time), np.array([instant(run.time)])
    peaks = history.peaks_of(snapshot, run)
    has_amounts = any(peak.mol_percent for peak in peaks)
    names = {peak.component for peak in peaks if peak.component and (peak.mol_percent if has_amounts else peak.area)}
    if rules.setup(run.analyser, run.stream).stream.methane == "by_difference":
        names.discard("methane")
    resting = defaultdict(list)
    for name in sorted(names, key=display_order):
        (index,) = known.latest(run.analyser, time, calibrants(name))
        if index != NONE:
            resting[known.began_at[index].item().replace(tzinfo=UTC), known.series_id[index]].append(name)
    for (began_at, series_id), components in sorted(resting.items(), reverse=True):
        runs = history.runs_of_series(snapshot, series_id)
        attempt = next(each.attempt for each in runs if each.position == 1 and each.time == began_at)
        yield [each for each in runs if each.attempt == attempt], components


def _reference(snapshot: Snapshot, rules: Rules, injections: list[RunRow], components: list[str]) -> Reference:
    first = injections[0]
    series = lineage.series_by_id(snapshot, first.series_id or "")
    filling = rules.cylinders.at(series.cylinder, series.time)
    versions = cylinders.corrections_behind(cylinders.versions_of(snapshot, series.cylinder), filling)
    findings = [
        *history.series_findings(snapshot, first),
        *(f for i in injections for f in history.run_findings(snapshot, i)),
    ]
    exceptions = sorted({each.check for each in findings if each.status in (Status.WARN, Status.FAIL)})
    return Reference(
        series, first.id, first.time, history.joint_verdict(injections),
        joint_review(each.review for each in injections), exceptions, components,
        filling, next(iter(versions), None), cylinders.latest_file(versions),
    )  # fmt: skip
