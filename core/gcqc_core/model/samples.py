"""What people say of a lab's sample: its particulars, and which runs on other chromatographs belong to it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

LONGEST_APART = timedelta(days=3)  # the analyses of one sample; a site limit


@dataclass(frozen=True)
class SampleDetails:
    """None leaves what the file says."""

    sample_id: str | None = None
    sampling_point: str | None = None
    sampled_at: datetime | None = None


@dataclass(frozen=True)
class Part:
    """What a further chromatograph adds to a sample (GOST R 57975.1-2017, 15.1, note 1)."""

    run_id: str  # the first injection of its attempt
    analyser: str
    verdict: str
    is_revised: bool
    # By component, unnormalised: the `mol_percent` of its accepted injections, and the other fields of a peak.
    peaks: Mapping[str, Mapping[str, float | str | None]]


def encode_parts(parts: Sequence[Part]) -> str | None:
    return json.dumps(list(map(asdict, parts)), ensure_ascii=False, sort_keys=True) if parts else None


def decode_parts(stored: str | None) -> list[Part]:
    return [Part(**each) for each in json.loads(stored)] if stored else []
