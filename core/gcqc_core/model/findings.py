"""What a check concluded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from gcqc_core.model.messages import Message

SITE_LIMIT = "site limit"
RECALCULATION = "recalculation"
CHECKS = (
    "range", "sum", "other_components", "calibration_range", "calibration_valid", "repeatability",
    "control_repeatability", "control_accuracy", "reference_gas_uncertainty", "reference_gas_match",
    "reference_gas_valid", "resolution", "sample_age", "reported_properties", RECALCULATION,
)  # fmt: skip
SPECIFICATION = "specification"  # the check of the gas itself, which is no part of a method
WINDOW, STUCK, SILENT, FILE_REFUSED = "retention_window", "stuck", "silent", "file_refused"


class Status(StrEnum):
    """From best to worst."""

    PASS = "pass"
    NOT_EVALUATED = "not_evaluated"
    WARN = "warn"
    FAIL = "fail"


RANKS = {status: rank for rank, status in enumerate(Status)}


class Severity(StrEnum):
    WARNING = "warning"
    ACTION = "action"


class Metric(StrEnum):
    """What a control chart plots. Its name is also the id of the chart's check."""

    RETENTION_TIME = "retention_time"
    PEAK_SPACING = "peak_spacing"
    RESPONSE_FACTOR = "response_factor"
    RELATIVE_RESPONSE = "relative_response"
    CONTROL_AMOUNT = "control_amount"
    RAW_SUM = "raw_sum"


ALL_CHECKS = (*CHECKS, SPECIFICATION, WINDOW, STUCK, SILENT, FILE_REFUSED, *Metric)


_UNITS = {
    "calibration_range": "%", RECALCULATION: "%",
    "calibration_valid": "d", "reference_gas_valid": "d", "sample_age": "h", "resolution": "",
    "reported_properties": "", SPECIFICATION: "", Metric.RETENTION_TIME: "s", Metric.RESPONSE_FACTOR: "",
    Metric.PEAK_SPACING: "s", Metric.RELATIVE_RESPONSE: "", WINDOW: "s", STUCK: "",
}  # fmt: skip


def worst(statuses: Iterable[Status]) -> Status | None:
    return max(statuses, key=RANKS.__getitem__, default=None)


@dataclass(frozen=True, slots=True)
class Finding:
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
    def unit(self) -> str:
        """Of the value, the limits and the margin."""
        return str(self.reason.arguments.get("unit", _UNITS.get(self.check, "mol%")))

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
        """How much of what the limits allow the value takes: 1 on a limit, and 0 midway between two."""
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
