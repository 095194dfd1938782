"""The one note on whether GOST R 57975.1 suits an online analyser's gas, which stays out of verdicts and incidents."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from gcqc_core.model import components
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message, message
from gcqc_core.monitor.evidence import evidence_at
from gcqc_core.quality.checks.of_attempts import Reporter
from gcqc_core.quality.checks.reference_gas import certificate_findings
from gcqc_core.quality.misfits import NO_LIMIT, UNKNOWN_CONDITIONS
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import judge_runs
from gcqc_core.standards import gost57975
from gcqc_core.store.fleet import Activity
from gcqc_core.store.snapshot import Snapshot

_RANGE, _MATCH, _UNCERTAINTY = gost57975.SUITABILITY_CHECKS


def suitability_notes(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Hold each stream's latest sample, and the cylinders in use, to the whole method. By analyser."""
    noted = [each for each in activities if rules.setup(each.analyser).profile.notes_misfits]
    misfits = defaultdict[tuple[str, str], set[str]](set)
    unchecked = defaultdict[str, list[Message]](list)
    for row in _exceptions(snapshot, rules, noted):
        reason = Message.decode(row["reason"])
        if reason.key in UNKNOWN_CONDITIONS and reason not in unchecked[row["analyser"]]:
            unchecked[row["analyser"]].append(reason)
        elif row["component"] and (row["status"] != Status.NOT_EVALUATED or reason.key == "reason.match_no_limit"):
            misfits[row["analyser"], row["check_id"]].add(row["component"])
    for each in noted:
        for check, component in _of_cylinders(each, rules):
            misfits[each.analyser, check].add(component)
    return {
        each.analyser: [
            _note({check: misfits[each.analyser, check] for check in gost57975.SUITABILITY_CHECKS}),
            *(message("coverage.properties_unchecked", why=why.encode()) for why in unchecked[each.analyser][:1]),
        ]
        for each in noted
    }


def labels(names: Iterable[str]) -> str:
    return ", ".join(map(components.label, sorted(names, key=components.display_order)))


def _exceptions(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> list[dict[str, str]]:
    latest = [{"analyser": each.analyser, "time": time} for each in activities for time in each.latest_samples]
    if not latest:
        return []
    whole = {"profile": gost57975.PROFILE.name, "streams": {}}
    chosen = {each.analyser: rules.settings.analyser(each.analyser).model_copy(update=whole) for each in activities}
    rules = replace(rules, settings=rules.settings.model_copy(update={"analysers": chosen}))
    findings = judge_runs(evidence_at(snapshot, rules, pa.Table.from_pylist(latest)), rules).findings
    return [row for row in findings.to_pylist() if row["status"] != Status.PASS and row["kind"] == "sample"]


def _of_cylinders(activity: Activity, rules: Rules) -> Iterator[tuple[str, str]]:
    for cylinder in filter(None, map(rules.cylinders.get, activity.cylinders)):
        for finding in certificate_findings(cylinder, gost57975.PROFILE, Reporter(_UNCERTAINTY, "")):
            if finding.component and (finding.status is Status.FAIL or finding.reason.key in NO_LIMIT):
                yield _UNCERTAINTY if finding.status is Status.FAIL else _RANGE, finding.component
    yield from ((_RANGE, component) for component in activity.unlimited)


def _note(misfits: dict[str, set[str]]) -> Message:
    said = [message(f"coverage.misfit_{check}", names=labels(names)) for check, names in misfits.items() if names]
    if not said:
        return message("coverage.method_suits")
    note = said.pop()
    while said:
        note = message("coverage.misfits", first_why=said.pop().encode(), why=note.encode())
    return message("coverage.method_misfits", why=note.encode())
