"""What can never be checked on an analyser as it is set up. It is said once, and stays out of verdicts."""

from collections.abc import Iterator, Sequence

from gcqc_core.model import components
from gcqc_core.model.findings import CHECKS, RECALCULATION
from gcqc_core.model.messages import Message, message
from gcqc_core.monitor.suitability import labels, suitability_notes
from gcqc_core.quality.rules import Rules, Setup
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975 import SUITABILITY_CHECKS
from gcqc_core.standards.gost57975.results import ANNEX_L, parts_of
from gcqc_core.store import fleet
from gcqc_core.store.fleet import Activity
from gcqc_core.store.snapshot import Snapshot


def coverage_by_analyser(snapshot: Snapshot, rules: Rules) -> dict[str, list[Message]]:
    return coverage_of(snapshot, rules, fleet.activity(snapshot))


def coverage_of(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Return the coverage notes of these analysers, by name."""
    of_method = suitability_notes(snapshot, rules, activities)
    return {each.analyser: [*of_method.get(each.analyser, ()), *_notes(each, rules)] for each in activities}


def _notes(activity: Activity, rules: Rules) -> Iterator[Message]:
    own, is_lab = rules.setup(activity.analyser), rules.type_of(activity.analyser) == "lab"
    setups = [rules.setup(activity.analyser, stream) for stream in activity.streams] or [own]
    checks = {check for setup in (own, *setups) for check in setup.profile.sources}
    notes = [
        *_of_amounts(activity, setups),
        *_of_calibrations(activity, is_lab, own, checks),
        *_of_cylinders(activity, rules, checks),
        *([message("coverage.no_widths")] if "resolution" in checks and not activity.has_widths else []),
        *(note for setup in (*setups, own) for note in _of_profile(setup)),
        *(note for setup in setups for note in _of_specification(activity, setup)),
    ]
    return iter({note.encode(): note for note in notes}.values())


def _of_amounts(activity: Activity, setups: list[Setup]) -> Iterator[Message]:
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


def _of_calibrations(activity: Activity, is_lab: bool, setup: Setup, checks: set[str]) -> Iterator[Message]:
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


def _of_cylinders(activity: Activity, rules: Rules, checks: set[str]) -> Iterator[Message]:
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


def _of_profile(setup: Setup) -> Iterator[Message]:
    noted = SUITABILITY_CHECKS if setup.profile.notes_misfits else ()
    if off := [check for check in CHECKS if check not in setup.profile.sources and check not in noted]:
        yield message("coverage.checks_off", profile=setup.profile.name, checks=", ".join(off))


def _of_specification(activity: Activity, setup: Setup) -> Iterator[Message]:
    specification = setup.specification
    if specification is None:
        return
    names = [*activity.components, *setup.stream.other_components]
    for name in specification.limits:
        if not (name in iso6976.FORMULAS or name in names or (name in ANNEX_L and parts_of(name, names).any())):
            yield message("coverage.not_measured", property=name)
    if specification.wobbe_tolerance_percent and not setup.stream.nominal_wobbe_index:
        yield message("coverage.no_nominal_wobbe")
