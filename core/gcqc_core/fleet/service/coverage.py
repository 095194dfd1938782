"""Say what cannot be checked on each analyser, and whether GOST R 57975.1 suits its gas."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from gcqc_core.acceptance.attempts import NO_LIMIT, UNKNOWN_CONDITIONS
from gcqc_core.acceptance.checks.of_attempts import Reporter
from gcqc_core.acceptance.checks.reference_gas import certificate_findings
from gcqc_core.acceptance.runs import judge_runs
from gcqc_core.acceptance.service import evidence_at
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import (
    Activity,
    analyser_activities,
    with_details,
)
from gcqc_core.model import components
from gcqc_core.model.findings import PROFILE_CHECKS, RECALCULATION, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.settings.rules import Rules, Setup
from gcqc_core.standards import gost57975, iso6976
from gcqc_core.standards.gost57975 import SUITABILITY_CHECKS
from gcqc_core.standards.gost57975.results import ANNEX_L, parts_of
from gcqc_core.streams.members import unmatched_members
from gcqc_core.streams.queries import watched_streams

_RANGE, _MATCH, _UNCERTAINTY = gost57975.SUITABILITY_CHECKS

# Coverage notes


def coverage_by_analyser(snapshot: Snapshot, rules: Rules) -> dict[str, list[Message]]:
    """Return the coverage notes of every analyser that has runs, by name."""
    return coverage_of(snapshot, rules, with_details(snapshot, analyser_activities(snapshot)))


def coverage_of(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Return the coverage notes of these analysers, by name.

    A note says what can never be checked on an analyser as it is set up. It is said once, and stays out of verdicts.
    """
    suitability = suitability_notes(snapshot, rules, activities)
    notes = {each.analyser: [*suitability.get(each.analyser, ()), *_coverage_notes(each, rules)] for each in activities}
    for name, note in unmatched_members(rules.settings, watched_streams(snapshot)):
        notes.get(name, []).append(note)
    return notes


def _coverage_notes(activity: Activity, rules: Rules) -> Iterator[Message]:
    own, is_lab = rules.setup(activity.analyser), rules.type_of(activity.analyser) == "lab"
    setups = [rules.setup(activity.analyser, stream) for stream in activity.streams] or [own]
    checks = {check for setup in (own, *setups) for check in setup.profile.sources}
    notes = [
        *_amount_notes(activity, setups),
        *_calibration_notes(activity, is_lab, own, checks),
        *_cylinder_notes(activity, rules, checks),
        *([message("coverage.no_widths")] if "resolution" in checks and not activity.has_widths else []),
        *(note for setup in (*setups, own) for note in _profile_notes(setup)),
        *(note for setup in setups for note in _specification_notes(activity, setup)),
    ]
    return iter({note.encode(): note for note in notes}.values())


def _amount_notes(activity: Activity, setups: list[Setup]) -> Iterator[Message]:
    if not activity.has_amounts:
        yield message("coverage.no_amounts")
    if any(setup.stream.methane == "by_difference" for setup in setups):
        yield message("coverage.by_difference")
    elif activity.only_normalised:
        yield message("coverage.normalised")
    outside = [name for name in activity.components if not any(setup.profile.row(name) for setup in setups)]
    if unknown := [name for name in outside if not components.is_known(name)]:
        yield message("coverage.unknown_names", names=labels(unknown))
    if activity.has_amounts and (known := [name for name in outside if components.is_known(name)]):
        yield message("coverage.outside_method", names=labels(known))


def _calibration_notes(activity: Activity, is_lab: bool, setup: Setup, checks: set[str]) -> Iterator[Message]:
    if not activity.has_calibrations:
        yield message("coverage.no_calibrations" if activity.has_series else "coverage.no_series")
    elif checks & {"calibration_valid", RECALCULATION} and not activity.has_complete_calibrations:
        yield message("coverage.no_complete_calibration")
        yield from [message("coverage.not_recalculated")] * (RECALCULATION in checks and activity.samples_have_areas)
    elif "calibration_valid" in checks and not (
        is_lab or setup.analyser.calibration_days or setup.profile.online_calibration_days
    ):
        yield message("coverage.no_interval")
    if RECALCULATION in checks and activity.has_calibrations and activity.streams and not activity.samples_have_areas:
        yield message("coverage.no_areas")
    for name in sorted(setup.analyser.bridges.keys() - activity.detectors):
        yield message("coverage.no_such_detector", name=name, names=", ".join(activity.detectors) or "—")
    if activity.has_single_injections and "calibration_range" in checks:
        yield message("coverage.single_injections")
    if activity.unlimited and not setup.profile.notes_misfits:
        yield message("coverage.unlimited", names=labels(activity.unlimited))


def _cylinder_notes(activity: Activity, rules: Rules, checks: set[str]) -> Iterator[Message]:
    certified = [rules.cylinders[name] for name in activity.cylinders if rules.certified(name)]
    lacking = {
        "coverage.no_certificate": [name for name in activity.cylinders if not rules.certified(name)],
        "coverage.no_expiry": [
            each.number for each in certified if "reference_gas_valid" in checks and each.expires_on is None
        ],
        "coverage.no_gas_uncertainty": [
            each.number
            for each in certified
            if "reference_gas_uncertainty" in checks and all(v.standard_uncertainty is None for v in each.values)
        ],
    }
    return (message(key, cylinders=", ".join(numbers)) for key, numbers in lacking.items() if numbers)


def _profile_notes(setup: Setup) -> Iterator[Message]:
    noted = SUITABILITY_CHECKS if setup.profile.notes_misfits else ()
    if off := [check for check in PROFILE_CHECKS if check not in setup.profile.sources and check not in noted]:
        yield message("coverage.checks_off", profile=setup.profile.name, checks=", ".join(off))


def _specification_notes(activity: Activity, setup: Setup) -> Iterator[Message]:
    specification = setup.specification
    if specification is None:
        return
    names = [*activity.components, *setup.stream.other_components]
    for name in specification.limits:
        if not (name in iso6976.FORMULAS or name in names or (name in ANNEX_L and parts_of(name, names).any())):
            yield message("coverage.not_measured", property=name)
    if specification.wobbe_tolerance_percent and not setup.stream.nominal_wobbe_index:
        yield message("coverage.no_nominal_wobbe")


# Whether GOST R 57975.1 suits an online analyser's gas


def suitability_notes(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Return, by analyser, the one note on whether GOST R 57975.1 suits an online analyser's gas.

    Each stream's latest sample, and the cylinders in use, are held to the whole method. The note stays out of verdicts
    and incidents. A second one follows where unknown conditions or units leave the properties unchecked.
    """
    noted = [each for each in activities if rules.setup(each.analyser).profile.notes_misfits]
    misfits = defaultdict[tuple[str, str], set[str]](set)
    unchecked = defaultdict[str, list[Message]](list)
    for row in _findings_not_passed(snapshot, rules, noted):
        reason = Message.decode(row["reason"])
        if reason.key in UNKNOWN_CONDITIONS and reason not in unchecked[row["analyser"]]:
            unchecked[row["analyser"]].append(reason)
        elif row["component"] and (row["status"] != Status.NOT_EVALUATED or reason.key == "reason.match_no_limit"):
            misfits[row["analyser"], row["check_id"]].add(row["component"])
    for each in noted:
        for check, component in _cylinder_misfits(each, rules):
            misfits[each.analyser, check].add(component)
    return {
        each.analyser: [
            _suitability_note({check: misfits[each.analyser, check] for check in gost57975.SUITABILITY_CHECKS}),
            *(message("coverage.properties_unchecked", why=why.encode()) for why in unchecked[each.analyser][:1]),
        ]
        for each in noted
    }


def labels(names: Iterable[str]) -> str:
    """Return the short labels of components, in their display order and joined by commas."""
    return ", ".join(map(components.label, sorted(names, key=components.display_order)))


def _findings_not_passed(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> list[dict[str, str]]:
    latest = [{"analyser": each.analyser, "time": time} for each in activities for time in each.latest_samples]
    if not latest:
        return []
    whole = {"profile": gost57975.PROFILE.name, "streams": {}}
    chosen = {each.analyser: rules.settings.analyser(each.analyser).model_copy(update=whole) for each in activities}
    rules = replace(rules, settings=rules.settings.model_copy(update={"analysers": chosen}))
    findings = judge_runs(evidence_at(snapshot, rules, pa.Table.from_pylist(latest)), rules).findings
    return [row for row in findings.to_pylist() if row["status"] != Status.PASS and row["kind"] == "sample"]


def _cylinder_misfits(activity: Activity, rules: Rules) -> Iterator[tuple[str, str]]:
    for cylinder in filter(None, map(rules.cylinders.get, activity.cylinders)):
        for finding in certificate_findings(cylinder, gost57975.PROFILE, Reporter(_UNCERTAINTY, "")):
            if finding.component and (finding.status is Status.FAIL or finding.reason.key in NO_LIMIT):
                yield _UNCERTAINTY if finding.status is Status.FAIL else _RANGE, finding.component
    yield from ((_RANGE, component) for component in activity.unlimited)


def _suitability_note(misfits: dict[str, set[str]]) -> Message:
    parts = [message(f"coverage.misfit_{check}", names=labels(names)) for check, names in misfits.items() if names]
    if not parts:
        return message("coverage.method_suits")
    note = parts.pop()
    while parts:
        note = message("coverage.misfits", first_why=parts.pop().encode(), why=note.encode())
    return message("coverage.method_misfits", why=note.encode())
