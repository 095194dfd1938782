"""A verdict as it stood at an earlier time, and what has changed since."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gcqc_core.model.chain import BatchRow, Entry
from gcqc_core.model.findings import Finding
from gcqc_core.monitor import versions
from gcqc_core.monitor.details import RunDetail, run_detail, stored_findings
from gcqc_core.monitor.evidence import rules_in
from gcqc_core.monitor.lineage import Lineage, lineage_of
from gcqc_core.quality.rules import Rules
from gcqc_core.store import decisions, history, lineage, trail
from gcqc_core.store.history import RunRow
from gcqc_core.store.snapshot import Snapshot

_MOST_TURNS = 40


@dataclass(frozen=True)
class State:
    """A run as the record had it after one batch."""

    detail: RunDetail
    findings: list[Finding]
    is_in_full: bool  # false if another release judged, so that a sample's passing components cannot be listed
    lineage: Lineage
    rules: Rules


@dataclass(frozen=True)
class Turn:
    """A batch in which a run was judged, or judged again."""

    written: BatchRow
    run: RunRow | None  # None if no reading gave it any more
    cause: Entry


def state_at(snapshot: Snapshot, run_id: str, batch: int) -> State | None:
    """None if the run was not on record then. Its verdict is read, never worked out again."""
    written, ids = lineage.written(snapshot, batch), lineage.readings_of(snapshot, run_id)
    with snapshot.as_of(batch):
        run, version = standing_run(snapshot, ids), decisions.current_rules(snapshot)
        if not (written and run and version):
            return None
        rules, is_in_full = rules_in(snapshot, versions.settings_of(version)), versions.is_of_this_release(version)
        detail = run_detail(snapshot, rules, run)
        findings = detail.findings if is_in_full else stored_findings(snapshot, run) + detail.series_findings
        return State(detail, findings, is_in_full, lineage_of(snapshot, rules, run), rules)


def standing_run(snapshot: Snapshot, ids: Sequence[str]) -> RunRow | None:
    """Of the ids that an injection has had, the one that a reading gives."""
    return next(filter(None, (history.run_by_id(snapshot, each) for each in ids)), None)


def find_run(snapshot: Snapshot, wanted: str) -> RunRow | None:
    """By any id that it has had, or by that of its series."""
    run = standing_run(snapshot, lineage.readings_of(snapshot, wanted))
    return run or next(iter(history.runs_of_series(snapshot, wanted)), None)


def turns_of(snapshot: Snapshot, run_id: str) -> list[Turn]:
    """Oldest first. Of a very long list, the first and the latest."""
    ids = lineage.readings_of(snapshot, run_id)
    batches = lineage.batches_touching(snapshot, ids)
    batches = batches[:1] + batches[1:][1 - _MOST_TURNS :]
    causes, turns = trail.causes_of(snapshot, [each.batch for each in batches]), []
    for each in batches:
        with snapshot.as_of(each.batch):
            turns.append(Turn(each, standing_run(snapshot, ids), causes[each.batch]))
    return turns


def changed_settings(then: State, now: State) -> dict[str, list[object]]:
    """Those that can bear on this run."""
    old, new = (json.loads(each.lineage.rules.settings) for each in (then, now))
    return versions.bearing_on({then.detail.run.analyser, now.detail.run.analyser}, old, new)


def changed_certificates(then: State, now: State) -> Iterator[tuple[str, str, object, object]]:
    """The cylinder, what changed (a field or a component), and its old and new value."""
    series = (each.series for state in (then, now) for each in state.lineage.references)
    before, after = then.rules.cylinders, now.rules.cylinders
    fillings = ((s.cylinder, before.at(s.cylinder, s.time), after.at(s.cylinder, s.time)) for s in series)
    for key, old, new in dict.fromkeys(fillings):
        yield from ((key, name, *pair) for name, pair in (new.differences(old) if new else {}).items())


def paired_findings(one: Sequence[Finding], other: Sequence[Finding]) -> list[tuple[Finding | None, Finding | None]]:
    """Each with its counterpart, if it has one."""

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
