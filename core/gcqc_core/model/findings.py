"""The list of checks, and what a check concluded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from gcqc_core.model.messages import Argument, Message, message
from gcqc_core.model.runs import Kind

SITE_LIMIT = "site limit"
RECALCULATION = "recalculation"
SPECIFICATION = "specification"  # the check of the gas itself, which is no part of a method
WINDOW, STUCK, SILENT, FILE_REFUSED = "retention_window", "stuck", "silent", "file_refused"
LOST_PEAK, NO_RESULT, CLOCK, JOINED_PART = "lost_peak", "no_result", "clock", "joined_part"
FOLDER, MISSED_RUNS = "folder", "missed_runs"
CARRIER_FLOW, AIR, SAMPLE_FLOW, COMPARISON = "carrier_flow", "air", "sample_flow", "comparison"
CONTROL_OVERDUE, CONTROL_CALORIFIC_VALUE = "control_overdue", "control_calorific_value"
ARRIVAL_CHECKS = (SILENT, FILE_REFUSED, FOLDER, MISSED_RUNS)  # these say nothing against any run
STREAM_CHECKS = (CARRIER_FLOW, AIR, SAMPLE_FLOW, COMPARISON)  # their findings say since when results are in doubt


class Status(StrEnum):
    """The result of a check, from best to worst."""

    PASS = "pass"
    NOT_EVALUATED = "not_evaluated"
    WARN = "warn"
    FAIL = "fail"


RANKS = {status: rank for rank, status in enumerate(Status)}


class Severity(StrEnum):
    """How grave an incident is: a warning, or a call for action."""

    WARNING = "warning"
    ACTION = "action"


class Metric(StrEnum):
    """What a control chart plots: the id of its check, and its unit. `charts/metrics.py` says how each is drawn."""

    RETENTION_TIME = "retention_time", "s"
    PEAK_SPACING = "peak_spacing", "s"
    RESPONSE_FACTOR = "response_factor", ""
    RELATIVE_RESPONSE = "relative_response", ""
    LOGGED_RESPONSE = "logged_response", ""
    CONTROL_AMOUNT = "control_amount", "mol%"
    RAW_SUM = "raw_sum", "mol%"

    unit: str

    def __new__(cls, name: str, unit: str = "") -> Self:
        """Make a member whose value is the id alone, with the unit as an attribute."""
        member = str.__new__(cls, name)
        member._value_, member.unit = name, unit
        return member


METRICS = frozenset(Metric)


@dataclass(frozen=True)
class Check:
    """A check's id, and how its findings are treated. CONTRIBUTING.md says how to add one."""

    id: str
    of_attempts: tuple[Kind, ...] = ()  # the kinds of series that it judges; with none, it judges single runs
    unit: str = "mol%"  # of its values and limits
    is_action: bool = False  # by our choice, a failure puts results in doubt; otherwise it opens at most a warning
    source: str = ""  # of a check that needs no figure from a method, and so is on in every profile
    has_deadband: bool = False  # a value can sit on its limit, so a pass near that ends no incident by itself
    needs_whole_gas: bool = False  # it says nothing of a run that is only a part of a sample
    opens_incidents: bool = True


_CALIBRATIONS, _CONTROLS, _SAMPLES = (Kind.CALIBRATION,), (Kind.CONTROL,), (Kind.SAMPLE,)
_GASES = _CALIBRATIONS + _CONTROLS
# A profile turns these on and off. Findings are shown in this order.
_PROFILE_CHECKS = (
    Check("range", has_deadband=True),
    Check("sum", is_action=True, has_deadband=True, needs_whole_gas=True),
    Check("other_components", has_deadband=True, needs_whole_gas=True),
    Check("calibration_range", _CALIBRATIONS, unit="%", is_action=True),
    Check("calibration_valid", unit="d", is_action=True),
    Check("repeatability", _SAMPLES, is_action=True),
    Check("control_repeatability", _CONTROLS, is_action=True),
    Check("control_accuracy", _CONTROLS, is_action=True, has_deadband=True),
    Check(CONTROL_CALORIFIC_VALUE, _CONTROLS, "%", is_action=True, source=SITE_LIMIT, has_deadband=True),
    Check("reference_gas_uncertainty", _GASES),
    Check("reference_gas_match", has_deadband=True),
    Check("reference_gas_valid", (*_GASES, Kind.TEST), "d", is_action=True, source="certificate"),
    Check("resolution", unit="", source=SITE_LIMIT, has_deadband=True),
    Check("sample_age", unit="h"),
    Check(
        "reported_properties",
        unit="",
        source=SITE_LIMIT,
        has_deadband=True,
        needs_whole_gas=True,
    ),
    Check("analyser_status", unit="", is_action=True, source="the analyser's own status"),
    Check(RECALCULATION, unit="%", source=SITE_LIMIT, has_deadband=True),
)
# Settings of their own turn on the first two. The others are always on, and look at an analyser's history.
_OTHER_CHECKS = (
    Check(SPECIFICATION, unit="", has_deadband=True, needs_whole_gas=True),
    Check(WINDOW, unit="s", is_action=True, has_deadband=True),
    Check(NO_RESULT, unit="", is_action=True),
    Check(JOINED_PART, unit="", opens_incidents=False),  # the part has its own
    Check(LOST_PEAK, is_action=True),
    Check(CLOCK, unit=""),
    Check(STUCK, unit="", is_action=True),
    Check(CARRIER_FLOW, unit="%", is_action=True),
    Check(AIR),
    Check(SAMPLE_FLOW, unit="h"),
    Check(COMPARISON, unit="%", is_action=True),
    Check(CONTROL_OVERDUE, unit=""),
    Check(SILENT, is_action=True),
    Check(FILE_REFUSED),
    Check(FOLDER, is_action=True),
    Check(MISSED_RUNS),
    *(Check(each, unit=each.unit, is_action=True) for each in Metric),
)
CHECK_BY_ID = {each.id: each for each in (*_PROFILE_CHECKS, *_OTHER_CHECKS)}
PROFILE_CHECKS = tuple(each.id for each in _PROFILE_CHECKS)
ALL_CHECKS = tuple(CHECK_BY_ID)


def check_named(name: str) -> Check:
    """Return the check with this id, or a plain one: the record may hold findings of one that is no longer listed."""
    return CHECK_BY_ID.get(name) or Check(name)


def worst(statuses: Iterable[Status]) -> Status | None:
    """Return the worst of these statuses, or None if there are none."""
    return max(statuses, key=RANKS.__getitem__, default=None)


@dataclass(frozen=True, slots=True)
class Finding:
    """What one check concluded, with the value, the limits that it applied and their source."""

    check: str
    component: str | None
    status: Status
    source: str
    reason: Message
    value: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    first_injection: int | None = None  # the injections of an attempt that counted, from 1
    last_injection: int | None = None

    @property
    def whole_reason(self) -> Message:
        """The reason with the finding's own component, value and limits, of which it may speak without storing them."""
        own: dict[str, Argument | None] = {
            "component": self.component, "value": self.value, "low": self.limit_low, "high": self.limit_high,
            "first": self.first_injection, "last": self.last_injection,
        }  # fmt: skip
        known = {name: value for name, value in own.items() if value is not None}
        return message(self.reason.key, **known, **self.reason.arguments)

    @property
    def unit(self) -> str:
        """The unit of the value, the limits and the margin."""
        return str(self.reason.arguments.get("unit", check_named(self.check).unit))

    @property
    def margin(self) -> float | None:
        """The distance to the nearer limit, negative beyond it. The low end of `range` is no limit of acceptance."""
        if self.value is None:
            return None
        below_high = [] if self.limit_high is None else [self.limit_high - self.value]
        above_low = [] if self.limit_low is None or self.check == "range" else [self.value - self.limit_low]
        return min((round(distance, 10) + 0.0 for distance in below_high + above_low), default=None)

    @property
    def used(self) -> float | None:
        """The share of what the limits allow that the value takes: 1 on a limit, and 0 midway between two."""
        value, low, high = self.value, self.limit_low, self.limit_high
        if value is None:
            return None
        if high is None:
            return low / value if low and value else None
        if low is None or self.check == "range":
            return value / high if high else None
        if self.check == "reference_gas_match":  # its limits lie a factor to either side
            value, low, high = map(math.log, (value, low, high))
        return abs(2 * value - low - high) / (high - low) if high > low else None
