"""Judge one attempt, and say what a calibration attempt leaves for the samples after it.

`MISFITS` lists the reasons that say what a method cannot judge in a gas that it was not made for. Under a profile that
`notes_misfits`, findings with these reasons are left out, and a coverage note stands for them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gcqc_core.acceptance.checks import ATTEMPT_CHECKS
from gcqc_core.acceptance.checks.calibration import OUTSIDE_RANGE
from gcqc_core.acceptance.checks.of_attempts import Attempt, Judgement, Reporter
from gcqc_core.calibration.factors import Calibration, Standing, is_balance
from gcqc_core.calibration.responses import Responses
from gcqc_core.model.components import boiling_range_c
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.runs import Kind
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS
from gcqc_core.standards.groups import alkane_of, peak_covers

NO_LIMIT = frozenset({"reason.certified_outside_range", "reason.result_outside_range", "reason.no_figure"})
UNCALIBRATED = frozenset({"reason.never_calibrated", "reason.not_in_certificate", "reason.calibration_unlimited"})
UNKNOWN_CONDITIONS = frozenset({"reason.no_conditions", "reason.other_conditions", "reason.unknown_unit"})
# An online GC was calibrated before its record began, and `lost_peak` knows a lost peak from another gas.
_NO_FAULT = frozenset({"reason.no_calibration_yet", "reason.recalculation_no_calibration", "reason.peak_lost"})
MISFITS = NO_LIMIT | UNCALIBRATED | UNKNOWN_CONDITIONS | _NO_FAULT

TRACE_PERCENT = 0.01  # mol %; a site limit, below which a healthy analyser may miss a peak
_UNDETECTED = frozenset(
    {"reason.calibration_no_area", "reason.calibration_areas_missing", "reason.no_amount", "reason.amounts_missing"}
)


def judge_attempt(kind: Kind, attempt: Attempt) -> Judgement:
    """Run the profile's checks on an attempt of this kind. One that crashes gives `not_evaluated`."""
    sources, judgements = attempt.setup.profile.sources, []
    for name, check in ATTEMPT_CHECKS[kind].items():
        if name in sources:
            try:
                judgements.append(check(attempt, Reporter(name, sources[name])))
            except Exception as error:  # a broken check must neither stop the others nor pass for green
                judgements.append(
                    Judgement([Reporter(name, "").unknown(None, "reason.check_crashed", cause=repr(error))])
                )
    findings = [finding for each in judgements for finding in each.findings]
    return Judgement(findings, any(each.wants_repeat for each in judgements))


def recordable_findings(findings: Sequence[Finding], attempt: Attempt) -> list[Finding]:
    """Return the findings that go on record: not those for which the profile has a coverage note."""
    return [each for each in findings if not _is_noted(each, attempt)]


def _is_noted(finding: Finding, attempt: Attempt) -> bool:
    return attempt.setup.profile.notes_misfits and is_misfit(finding, attempt.certified)


def calibrations_of(
    series_id: str, attempt: Attempt, findings: Sequence[Finding], responses: Responses
) -> list[Calibration]:
    """Return what a calibration attempt gives later samples: a calibration for each settled component.

    They have coefficients only if no component failed and the cylinder was in date. An attempt that settles no
    component gives one calibration, marked as incomplete.
    """
    if attempt.is_open and attempt.may_be_short and attempt.injections < CALIBRATION_INJECTIONS:
        # The analyser may be using these already, so its samples cannot wait for the series to end.
        ended = replace(attempt, is_open=False)
        so_far = judge_attempt(Kind.CALIBRATION, ended).findings
        if not any(each.status is Status.FAIL for each in so_far):
            attempt, findings = ended, so_far
    origin, certified = (series_id, attempt.analyser, attempt.cylinder_number), attempt.certified
    expired = any(each.check == "reference_gas_valid" and each.status is Status.FAIL for each in findings)
    row_of, totals = attempt.setup.profile.row, defaultdict[str | None, float](float)
    for name, x in certified.items():
        totals[row_of(name) or name] += x
    standings = list(_standings(attempt, findings))
    # What spoils one component seldom spares the rest, and coefficients from two attempts do not normalise together.
    is_accepted = not expired and all(standing is not Standing.FAILED for _, standing, *_ in standings)
    complete = []
    for name, standing, needed, counted in standings:
        settled = Calibration(
            *origin, _calibrated_component(name, attempt), attempt.times[0], attempt.times[needed - 1],
            Standing.EXPIRED if expired else standing, certified.get(name), totals.get(row_of(name) or name),
            is_balance(name, certified),
        )  # fmt: skip
        runs = [number - 1 for number in counted]
        complete.append(_with_coefficient(settled, name, runs, attempt, responses) if runs and is_accepted else settled)
    return complete or [Calibration(*origin, "", attempt.times[0], attempt.times[0], Standing.INCOMPLETE)]


def _with_coefficient(
    settled: Calibration, name: str, runs: list[int], attempt: Attempt, responses: Responses
) -> Calibration:
    areas = [attempt.areas[name][run] for run in runs]
    mean = math.fsum(areas) / len(areas)
    scatter = math.sqrt(math.fsum((area / mean - 1) ** 2 for area in areas) / max(1, len(areas) - 1))
    # A certified group may be several peaks. The first of them stands for its detector.
    found = [each for each, area in zip(responses.names, responses.area[runs[0]].tolist(), strict=True) if area > 0]
    peak = name if name in found else next(each for each in found if alkane_of(each) and peak_covers(name, each))
    detector, ratio, pressure = responses.conditions_of(peak, runs)
    return replace(
        settled, area=mean, scatter=scatter, injections=len(areas), detector=detector, bridge_ratio=ratio,
        pressure_kpa=pressure,
    )  # fmt: skip


def _calibrated_component(peak: str, attempt: Attempt) -> str:
    """Return the name of the component that a peak calibrates.

    The peak of a fraction that holds a certificate's n-alkane calibrates all that this alkane stands for.
    """
    is_own = not boiling_range_c(peak) or (attempt.cylinder and peak in attempt.cylinder.mol_percent)
    return peak if is_own else alkane_of(peak) or peak


def _standings(attempt: Attempt, findings: Sequence[Finding]) -> Iterator[tuple[str, Standing, int, list[int]]]:
    """Yield each settled component, its standing, the injections it took, and those that give its coefficient."""
    profile, needed = attempt.setup.profile, attempt.calibration_injections
    by_name = {each.component: each for each in findings if each.check == "calibration_range"}
    has_enough = attempt.injections >= needed
    if profile.takes_single_injections and attempt.amounts and not attempt.areas:
        return  # an export without areas can never be checked, which is a coverage note
    if has_enough and not attempt.certified:
        yield from ((name, Standing.UNKNOWN, needed, []) for name in attempt.areas)
    for name in attempt.certified:
        finding = by_name.get(name)
        measured = [number for number, area in enumerate(attempt.areas.get(name, ()), 1) if area > 0]
        if "calibration_range" not in profile.sources or (finding is None and profile.takes_single_injections):
            if measured:
                yield name, Standing.ACCEPTED, measured[0], measured
        elif finding and finding.first_injection and finding.last_injection:
            counted = list(range(finding.first_injection, finding.last_injection + 1))
            yield name, Standing.ACCEPTED, finding.last_injection, counted
        elif finding and finding.status is Status.FAIL:
            yield name, Standing.FAILED, attempt.injections, []
        elif finding and finding.reason.key == OUTSIDE_RANGE and len(measured) >= needed:
            yield name, Standing.UNLIMITED, measured[needed - 1], measured
        elif has_enough and not attempt.is_open and not (finding and _is_noted(finding, attempt)):
            yield name, Standing.UNKNOWN, attempt.injections, []


def is_misfit(finding: Finding, certified: Mapping[str, float]) -> bool:
    """Tell whether a finding of a reference gas speaks of the method or of a trace, and not of the analyser."""
    is_trace = certified.get(finding.component or "", TRACE_PERCENT) < TRACE_PERCENT
    return finding.reason.key in MISFITS or (is_trace and finding.reason.key in _UNDETECTED)
