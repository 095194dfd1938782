"""Check `carrier_flow`: the peaks of a stream's samples have all come earlier or later."""

from dataclasses import dataclass, field
from statistics import median

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.settings.schema import Limits
from gcqc_core.streams.findings import Sign
from gcqc_core.streams.samples import LineSample, Surroundings, any_within

RUNS_TO_FAIL = 3
_FEWEST_PEAKS = 3
_SAME_WAY = 0.4  # of the common shift; so far must two thirds of the peaks have moved
_RECOVERED = 0.9  # of the limit, so that a shift that sits on it is one breach
_TAKEN_UP = 2 / 3  # of the limit; a calibration at times that are further off gives no new reference

RetentionTimes = tuple[float, ...]


def common_shift_percent(times: RetentionTimes, reference: RetentionTimes) -> float | None:
    """Return the median shift of the peaks, or 0 unless most have moved that way. None if there are too few."""
    shifts = sorted(100 * (now / then - 1) for now, then in zip(times, reference, strict=True) if now and then)
    if len(shifts) < _FEWEST_PEAKS:
        return None
    common = round(median(shifts), 6)
    moved = sum(each * common >= _SAME_WAY * common**2 for each in shifts)
    return common if 3 * moved >= 2 * len(shifts) else 0.0


@dataclass
class CarrierFlowCheck:
    """The retention times that a stream's samples are held to, and how long they have been off.

    The reference is the median of the samples that followed the last good calibration, or else of the stream's first.
    """

    reference: RetentionTimes | None = None
    gathered: list[RetentionTimes] = field(default_factory=list)  # for the next reference
    wanted: int | None = None  # how many it takes; None for the stream's own baseline
    runs_off: int = 0
    since: float = 0.0

    def judge(self, sample: LineSample, previous: float, around: Surroundings) -> Sign | None:
        """Take in the next sample. `previous` is the time of the one before it."""
        time, times, limit = sample.gas.time, sample.retention_times, around.limits.retention_time_percent
        was_failing = self.runs_off >= RUNS_TO_FAIL
        is_approved = was_failing and any(
            previous < start <= time and end >= self.since for start, end in around.baselines
        )
        if is_approved or any_within(around.new_timings, previous, time):
            self.reference, self.gathered, self.wanted, self.runs_off = None, [], None, 0
            if was_failing:
                return Sign(Status.PASS, message("reason.carrier_flow_accepted"))
        elif self.reference and any_within(around.good_calibrations, previous, time):
            self.gathered, self.wanted = [], RUNS_TO_FAIL
        if len(times) - times.count(0) < _FEWEST_PEAKS:
            return None
        # With no least width the charts go by their own scatter, which gives this check no figure.
        limit = (limit or Limits().retention_time_percent) * (_RECOVERED if was_failing else 1)
        shift = common_shift_percent(times, self.reference) if self.reference else 0.0
        if shift is None:
            return None
        self._gather(times, abs(shift) <= _TAKEN_UP * limit, around.limits.baseline_points)
        self.since = self.since if self.runs_off else time
        self.runs_off = min(self.runs_off + 1, RUNS_TO_FAIL) if abs(shift) > limit else 0
        if self.runs_off == RUNS_TO_FAIL:
            reason = message(
                "reason.carrier_flow_late" if shift > 0 else "reason.carrier_flow_early", percent=abs(shift)
            )
            return Sign(Status.FAIL, reason, self.since, None, shift, -limit, limit)
        if was_failing:
            return Sign(Status.PASS, message("reason.carrier_flow_back"), None, None, shift, -limit, limit)
        return None

    def _gather(self, times: RetentionTimes, is_close: bool, baseline_points: int) -> None:
        if len(self.gathered) >= (baseline_points if self.wanted is None else self.wanted):
            return
        if is_close:
            self.gathered.append(times)
            if len(self.gathered) >= RUNS_TO_FAIL:
                self.reference = tuple(
                    median(list(filter(None, each)) or [0]) for each in zip(*self.gathered, strict=True)
                )
        elif self.wanted:
            self.gathered, self.wanted = [], 0
