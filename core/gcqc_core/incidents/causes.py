"""The probable cause of an incident, from the pattern across components. Where no rule fits, it is `unknown`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import median

from gcqc_core.model.components import label
from gcqc_core.model.findings import (
    AIR,
    CARRIER_FLOW,
    CONTROL_CALORIFIC_VALUE,
    RECALCULATION,
    SAMPLE_FLOW,
    SILENT,
    STUCK,
    WINDOW,
    Metric,
)
from gcqc_core.model.messages import Argument, Message
from gcqc_core.standards.groups import carbon_number

_MOVED = 1.0  # %; a healthy component stays closer than this to the rest
_MIN_COMMON_SHIFT = 1.5  # %; the least common shift that is a pattern
_SCATTER = 0.5  # % between injections
_NEW_FOR_SERIES = 4  # enough for three warnings in a row
_HEAVY = 4  # carbon atoms


class Cause(StrEnum):
    """The probable cause of an incident."""

    CARRIER_FLOW = "carrier_flow"
    SENSITIVITY = "sensitivity"
    VALVE_TIMING = "valve_timing"
    REFERENCE_GAS = "reference_gas"
    CERTIFICATE = "certificate"
    AIR = "air"
    REPEATABILITY = "repeatability"
    FACTOR = "factor"
    SAMPLE_FLOW = "sample_flow"
    HEAVY_ENDS = "heavy_ends"
    STUCK = "stuck"
    SILENT = "silent"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Shift:
    """The shifts of one component in a series, in per cent from its centre lines."""

    component: str
    detector: str
    retention: float | None
    response: float | None
    scatter: float | None
    advisory: bool
    is_new: bool  # found, though it has too few points for lines


@dataclass(frozen=True)
class Pattern:
    """The shifts of all the components of one series."""

    shifts: Sequence[Shift]
    since_change: int | None  # how many series its cylinder has had, while that is held to its predecessor


@dataclass(frozen=True)
class Diagnosis:
    """A probable cause, with the figures that point to it."""

    cause: Cause
    evidence: Message | None = None


_CAUSE_BY_CHECK = {
    "calibration_range": Cause.REPEATABILITY, "repeatability": Cause.REPEATABILITY,
    "control_repeatability": Cause.REPEATABILITY, STUCK: Cause.STUCK, SILENT: Cause.SILENT,
    RECALCULATION: Cause.FACTOR, CARRIER_FLOW: Cause.CARRIER_FLOW, AIR: Cause.AIR, SAMPLE_FLOW: Cause.SAMPLE_FLOW,
}  # fmt: skip
_RETENTION_CHECKS = {Metric.RETENTION_TIME, Metric.PEAK_SPACING, WINDOW}
_RESPONSE_CHECKS = {
    Metric.RESPONSE_FACTOR, Metric.RELATIVE_RESPONSE, Metric.CONTROL_AMOUNT, "control_accuracy",
    CONTROL_CALORIFIC_VALUE,
}  # fmt: skip
PATTERN_CHECKS = {*_RETENTION_CHECKS, *_RESPONSE_CHECKS, "calibration_valid", "sum"}


def diagnose(check: str, patterns: Sequence[Pattern]) -> Diagnosis:
    """Return the probable cause of a check's breach, from the first pattern that a rule fits.

    `patterns` are those of the series around the breach, the most telling first.
    """
    if check in _CAUSE_BY_CHECK:
        return Diagnosis(_CAUSE_BY_CHECK[check])
    rule = (
        _diagnose_carrier_flow
        if check in _RETENTION_CHECKS
        else {"sum": _diagnose_sum, "calibration_valid": _diagnose_scatter}.get(check, _diagnose_response)
    )
    found = (rule(pattern) for pattern in patterns if check in PATTERN_CHECKS)
    return next(filter(None, found), Diagnosis(Cause.UNKNOWN))


def _diagnosis(cause: Cause, variant: str = "", /, **arguments: Argument) -> Diagnosis:
    rounded = {name: round(each, 1) if isinstance(each, float) else each for name, each in arguments.items()}
    return Diagnosis(cause, Message(f"cause.{cause}{variant}_evidence", rounded))


def _by_detector(pattern: Pattern, value: Callable[[Shift], float | None]) -> list[dict[str, float]]:
    groups: dict[str, dict[str, float]] = {}
    for shift in pattern.shifts:
        if not shift.advisory and (percent := value(shift)) is not None:
            groups.setdefault(shift.detector, {})[shift.component] = percent
    return [groups[detector] for detector in sorted(groups)]


def _diagnose_common_shift(
    cause: Cause, groups: list[dict[str, float]], spread: float, least: float = _MIN_COMMON_SHIFT
) -> Diagnosis | None:
    """Diagnose `cause` if all of a detector's components have moved the same way.

    Their common shift must reach `least` per cent, and each must lie within the share `spread` of it.
    """
    for shifts in groups:
        common = median(shifts.values())
        if len(shifts) > 1 and abs(common) >= least and all(abs(x / common - 1) <= spread for x in shifts.values()):
            return _diagnosis(cause, count=len(shifts), percent=common)
    return None


def _diagnose_carrier_flow(pattern: Pattern) -> Diagnosis | None:
    return _diagnose_common_shift(Cause.CARRIER_FLOW, _by_detector(pattern, lambda each: each.retention), 0.6)


def _diagnose_scatter(pattern: Pattern) -> Diagnosis | None:
    scatter = [each.scatter for each in pattern.shifts if each.scatter is not None and not each.advisory]
    shifts = [each.response for each in pattern.shifts if each.response is not None and not each.advisory]
    if scatter and median(scatter) > max(_SCATTER, abs(median(shifts or [0])) / 5):  # enough to explain the shift
        return _diagnosis(Cause.REPEATABILITY, percent=median(scatter))
    return None


def _diagnose_all_areas(pattern: Pattern, least: float) -> Diagnosis | None:
    together = _diagnose_common_shift(Cause.SENSITIVITY, _by_detector(pattern, lambda each: each.response), 0.35, least)
    # The flow through a detector sets its areas too.
    return _diagnose_scatter(pattern) or (together and (_diagnose_carrier_flow(pattern) or together))


def _diagnose_sum(pattern: Pattern) -> Diagnosis | None:
    """Diagnose a breach of the raw sum, but only if the reference gas shows it too, and by enough.

    Otherwise the sample's own line is as likely.
    """
    return _diagnose_all_areas(pattern, 2 * _MIN_COMMON_SHIFT)


def _diagnose_response(pattern: Pattern) -> Diagnosis | None:
    if common := _diagnose_all_areas(pattern, _MIN_COMMON_SHIFT):
        return common
    own = _relative_shifts(_by_detector(pattern, lambda each: each.response))
    largest = max(map(abs, own.values()), default=0)
    moved = {name: x for name, x in own.items() if abs(x) > max(_MOVED, largest / 10)}
    if not moved or _peaks_have_moved(pattern, moved):
        return None
    certificate, heavy_end = (
        _diagnose_certificate(pattern, moved, own),
        _diagnose_valve_timing(moved, own) or _diagnose_reference_gas(moved, own),
    )
    if certificate and heavy_end:  # either would explain it
        return None
    # A leak at a new cylinder's fitting is air all the same, but nitrogen alone may be the certificate's fault.
    return _diagnose_air(pattern, moved) or certificate or _diagnose_air_under_nitrogen(pattern, moved) or heavy_end


def _peaks_have_moved(pattern: Pattern, moved: dict[str, float]) -> bool:
    """Tell whether a peak whose response moved has also left its place among the others.

    It may then be integrated with a neighbour, so its area proves nothing.
    """
    groups = _by_detector(pattern, lambda each: each.retention)
    return any(
        abs(times[name] - median(times.values())) > _MIN_COMMON_SHIFT
        for times in groups
        for name in times.keys() & moved
    )


def _relative_shifts(groups: list[dict[str, float]]) -> dict[str, float]:
    """Return each component's shift beyond what its detector as a whole did, in per cent.

    The light components show what the detector did, since most faults spare them.
    """
    own: dict[str, float] = {}
    for shifts in groups:
        steady = sorted(shifts.keys() - {"nitrogen", "oxygen"}, key=lambda name: (carbon_number(name), name))
        light = [shifts[name] for name in steady[:3]]
        common = median(light) if len(light) == 3 else min(light, key=abs, default=0)
        own |= {name: x - common for name, x in shifts.items()}
    return own


def _only_air_rises(moved: dict[str, float]) -> bool:
    return bool(moved) and all(name in ("nitrogen", "oxygen", "argon") and x > 0 for name, x in moved.items())


def _diagnose_air(pattern: Pattern, moved: dict[str, float]) -> Diagnosis | None:
    oxygen = next((each for each in pattern.shifts if each.component == "oxygen"), None)
    nitrogen = next((each.response for each in pattern.shifts if each.component == "nitrogen"), None)
    rises = oxygen and (oxygen.is_new or (oxygen.response or 0) > _MOVED)
    # A gas has so little oxygen that beside its rise, that of the nitrogen may not count among those that moved.
    if rises and nitrogen is not None and nitrogen > _MOVED and _only_air_rises(moved):
        return _diagnosis(Cause.AIR, percent=nitrogen)
    return None


def _diagnose_air_under_nitrogen(pattern: Pattern, moved: dict[str, float]) -> Diagnosis | None:
    """Diagnose air from a rise of nitrogen, on an analyser that has no peak for oxygen.

    Such an analyser finds the oxygen under the nitrogen.
    """
    if _only_air_rises(moved) and "nitrogen" in moved and all(each.component != "oxygen" for each in pattern.shifts):
        return _diagnosis(Cause.AIR, "_unparted", percent=moved["nitrogen"])
    return None


def _diagnose_certificate(pattern: Pattern, moved: dict[str, float], own: dict[str, float]) -> Diagnosis | None:
    is_change = pattern.since_change is not None and pattern.since_change <= _NEW_FOR_SERIES
    stepped = {name: x for name, x in moved.items() if abs(x) > max(map(abs, moved.values())) / 2}
    if is_change and len(stepped) <= min(3, len(own) / 2):
        worst = max(stepped, key=lambda name: abs(stepped[name]))
        return _diagnosis(Cause.CERTIFICATE, names=", ".join(map(label, stepped)), percent=abs(stepped[worst]))
    return None


def _diagnose_valve_timing(moved: dict[str, float], own: dict[str, float]) -> Diagnosis | None:
    carbons = sorted({carbon_number(name) for name in own}, reverse=True)
    if carbons[0] < _HEAVY or not all(carbon_number(name) >= max(_HEAVY, *carbons[1:2]) for name in moved):
        return None
    gains, loses = max(moved, key=moved.__getitem__), min(moved, key=moved.__getitem__)
    if moved[gains] > 0 > moved[loses] and carbons[0] in (carbon_number(gains), carbon_number(loses)):
        return _diagnosis(Cause.VALVE_TIMING, component=gains, gain=moved[gains], other=loses, loss=-moved[loses])
    return None


def _diagnose_reference_gas(moved: dict[str, float], own: dict[str, float]) -> Diagnosis | None:
    """Diagnose a reference gas that is losing its heavy components: the more carbon atoms, the greater the loss."""
    carbons = sorted({carbon_number(name) for name in own} - {0})
    losses = [-median(x for name, x in own.items() if carbon_number(name) == each) for each in carbons]
    only_heavies_fall = len(moved) > 1 and all(x < 0 and carbon_number(name) > 2 for name, x in moved.items())
    grows = all(loss > max(losses[:place], default=0) - _MOVED / 2 for place, loss in enumerate(losses))
    if only_heavies_fall and grows and losses[-1] > _MOVED:
        worst = min(moved, key=moved.__getitem__)
        return _diagnosis(Cause.REFERENCE_GAS, count=len(moved), component=worst, percent=-moved[worst])
    return None
