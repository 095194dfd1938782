"""Checks of the reference gas itself (GOST R 57975.1-2017, 10.4.5 and Annex Б), and of its certificate's dates."""

from collections.abc import Iterator
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from gcqc_core.acceptance.checks.of_attempts import Attempt, Judgement, Reporter
from gcqc_core.acceptance.checks.of_runs import Case, CheckedValue, Conclusion, Runs, all_passed, case
from gcqc_core.calibration.factors import NONE
from gcqc_core.gas.compositions import Amount
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.tables import Flags, Indices
from gcqc_core.standards.groups import alkane_of, stand_ins
from gcqc_core.standards.limits import exceeds
from gcqc_core.standards.profiles import Profile


def check_gas_valid(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that a cylinder was used between its certificate's date and its expiry date, in the analyser's days.

    A cylinder with no expiry date gets no finding, but a coverage note.
    """
    cylinder, zone = attempt.cylinder, ZoneInfo(attempt.setup.analyser.time_zone)
    if cylinder is None or cylinder.expires_on is None:
        return Judgement([])
    first, last = (time.astimezone(zone).date() for time in (attempt.times[0], attempt.times[-1]))
    left = float((cylinder.expires_on - last).days)
    if cylinder.certified_on and first < cylinder.certified_on:
        early = float((first - cylinder.certified_on).days)
        status, key, days, date = Status.FAIL, "reason.gas_not_yet_certified", early, cylinder.certified_on
    elif left < 0:
        status, key, days, date = Status.FAIL, "reason.gas_expired", left, cylinder.expires_on
    else:
        status, key, days, date = Status.PASS, "reason.gas_in_date", left, cylinder.expires_on
    finding = report(None, status, key, days, cylinder=cylinder.number, date=date.isoformat())
    return Judgement([replace(finding, limit_low=0.0)])


def check_gas_uncertainty(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that the certificate's uncertainties are small enough (GOST R 57975.1-2017, 10.4.5 and table Б.1)."""
    return Judgement(certificate_findings(attempt.cylinder, attempt.setup.profile, report) if attempt.cylinder else [])


def certificate_findings(cylinder: Cylinder, profile: Profile, report: Reporter) -> list[Finding]:
    """Judge each certified value's expanded uncertainty (k = 2, in mol %) against the profile's limit.

    A certificate with no uncertainties at all gets no finding, but a coverage note.
    """
    if all(each.standard_uncertainty is None for each in cylinder.values):
        return []
    findings = []
    for each in cylinder.values:
        name, x, u = each.component, each.mol_percent, each.standard_uncertainty
        if not profile.row(name):
            continue
        # Table Б.1 has no row for Cn+: a reference gas holds the n-alkane in its place.
        row = next((other for other in stand_ins(name) if profile.reference_uncertainty.of(other)), name)
        limit = profile.within(profile.reference_uncertainty, row, x)
        if limit is None:
            findings.append(report.unknown(name, "reason.certified_outside_range", amount=x))
        elif u is None:
            findings.append(report(name, Status.NOT_EVALUATED, "reason.gas_no_uncertainty", None, limit))
        elif exceeds(2 * u, limit):
            findings.append(report(name, Status.FAIL, "reason.gas_uncertain", 2 * u, limit, amount=x))
        else:
            findings.append(report(name, Status.PASS, "reason.gas_certain", 2 * u, limit, amount=x))
    return findings


def check_gas_match(runs: Runs) -> Conclusion:
    """Check that the calibration gas is close enough to each sample in composition (GOST R 57975.1-2017, 10.4.5).

    Components below the method's lower limit need not be in the calibration gas (table Б.1, note 4).
    """
    if not runs.rest_on_calibrations.any():
        return Conclusion([])
    gas, applies = runs.gas, runs.rest_on_calibrations & runs.follow_a_calibration
    none_yet = case(True, Status.NOT_EVALUATED, "reason.no_calibration_yet")
    subjects = [CheckedValue(None, runs.rest_on_calibrations & ~applies, [none_yet])]
    # One fault is one alarm: amounts that may not be normalised say nothing of the calibration gas.
    spoilt = applies & gas.sum_fails & gas.has_methane & ~gas.is_whole
    subjects.append(CheckedValue(None, spoilt, [case(True, Status.NOT_EVALUATED, "result.sum_fails")]))
    applies &= ~spoilt
    matched = [(each, _matching_calibration(runs, each)) for each in gas.by_row]
    for (component, _, columns, own, _), found in matched:
        measured = applies & gas.measured[:, columns].any(axis=1) & ~np.isnan(own)
        # All that one component of the calibration gas stands for is held to it together: benzene with C6+.
        x = own + sum(
            np.where((other_found == found) & (found != NONE), np.nan_to_num(other.x), 0)
            for other, other_found in matched
            if other.component != component and alkane_of(component)
        )
        certified = runs.calibrations.certified_group[found]
        widening = 1 + gas.setup.profile.reference_match.over(component, x)
        low, high = x / widening, x * widening
        is_outside = exceeds(certified, high) | exceeds(low, certified)
        cases = [
            case(found == NONE, Status.FAIL, "reason.match_absent"),
            case(np.isnan(certified), Status.NOT_EVALUATED, "reason.match_uncertified"),
            case(np.isnan(widening), Status.NOT_EVALUATED, "reason.match_no_limit"),
            *_by_stand_ins(runs, component, found, is_outside),
            case(is_outside, Status.FAIL, "reason.match_outside"),
            case(True, Status.PASS, "reason.match_within"),
        ]
        subjects.append(CheckedValue(component, measured, cases, certified, low, high))
    return Conclusion(subjects, all_passed("reason.match_all_within"))


def _matching_calibration(runs: Runs, amount: Amount) -> Indices:
    """Return, for each run, the calibration whose certified amount this one is held to."""
    gas, found = runs.gas, runs.calibration(stand_ins(amount.component))
    for column in amount.columns:  # the gas may hold only the very isomers or fractions that the sample has
        if (is_unmatched := (found == NONE) & gas.measured[:, column]).any():
            found = np.where(is_unmatched, runs.calibration([gas.names[column]]), found)
    return found


def _by_stand_ins(runs: Runs, component: str, found: Indices, is_outside: Flags) -> Iterator[Case]:
    """Yield the cases where the certified value is not this component's: a sample's benzene is held to C6+."""
    known, row_of = runs.calibrations, runs.gas.setup.profile.row
    others: dict[str, list[int]] = {}
    for each in np.unique(found[found != NONE]).tolist() if alkane_of(component) else ():
        name, row = known.component[each], row_of(known.component[each])
        held = row if row and known.certified_group[each] > known.certified[each] else name  # with its isomers
        if component not in (held, row):
            others.setdefault(held, []).append(each)
    for other, calibrations in sorted(others.items()):
        own = np.isin(found, calibrations)
        yield case(own & is_outside, Status.FAIL, "reference_gas_match.stand_in_outside", other=other)
        yield case(own, Status.PASS, "reference_gas_match.stand_in_within", other=other)
