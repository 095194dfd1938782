"""Take a stream's samples in order through the checks `carrier_flow`, `air` and `sample_flow`.

The checks remember what they need of earlier samples. That is stored at the start of each day, so that a new or a late
file is judged from its own day on.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache

from pydantic import TypeAdapter

from gcqc_core.model.findings import AIR, CARRIER_FLOW, SAMPLE_FLOW
from gcqc_core.streams.air import AirCheck
from gcqc_core.streams.carrier_flow import CarrierFlowCheck
from gcqc_core.streams.findings import DAY_S, Sign, StreamFinding, StreamKey, as_time
from gcqc_core.streams.sample_flow import SampleFlowCheck
from gcqc_core.streams.samples import LineSample, RecentGases, Surroundings


@dataclass(frozen=True)
class StreamState:
    """An encoded `StreamWatch`, as it was at the start of a day (UTC)."""

    analyser: str
    stream: str
    time: datetime
    state: str


@dataclass
class StreamWatch:
    """All that the checks remember of one stream."""

    last_time: float = -1e18
    last_of_line: float = -1e18
    recent: RecentGases = field(default_factory=RecentGases)
    carrier_flow: CarrierFlowCheck = field(default_factory=CarrierFlowCheck)
    air: AirCheck = field(default_factory=AirCheck)
    sample_flow: SampleFlowCheck = field(default_factory=SampleFlowCheck)

    def judge(
        self, key: StreamKey, samples: Iterable[LineSample], around: Surroundings
    ) -> tuple[list[StreamFinding], list[StreamState]]:
        """Take in the next samples. Return their findings, and the state at the start of each new day."""
        findings, states = [], []
        for sample in samples:
            gas = sample.gas
            if gas.time // DAY_S != self.last_time // DAY_S:
                states.append(StreamState(*key, as_time(gas.time // DAY_S * DAY_S), _json().dump_json(self).decode()))
            signs = {CARRIER_FLOW: self.carrier_flow.judge(sample, self.last_time, around)}
            self.last_time = gas.time
            if sample.is_from_line:
                self.recent.add(gas)
                signs[AIR] = self.air.judge(gas, self.recent, self.last_of_line, around, self.sample_flow.stops.last_at)
                signs[SAMPLE_FLOW] = self.sample_flow.judge(sample, self.recent, self.last_of_line, around)
                self.last_of_line = gas.time
            findings += [_finding(key, sample, check, sign) for check, sign in signs.items() if sign]
        return findings, states


@cache
def _json() -> TypeAdapter[StreamWatch]:
    return TypeAdapter(StreamWatch)


def resumed_watch(state: str | None) -> StreamWatch:
    """Decode a stored state. With none, the stream begins."""
    return _json().validate_json(state) if state else StreamWatch()


def _finding(key: StreamKey, sample: LineSample, check: str, sign: Sign) -> StreamFinding:
    return StreamFinding(
        *key, as_time(sample.gas.time), check, sign.status, sign.reason.encode(), sample.run_id, "", sign.component,
        sign.value, sign.limit_low, sign.limit_high, None if sign.since is None else as_time(sign.since),
        sign.effect_percent,
    )  # fmt: skip
