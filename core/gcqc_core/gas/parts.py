"""A lab sample's particulars, and the amounts that further chromatographs add to it (GOST R 57975.1-2017, 15.1)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

from gcqc_core.model.components import is_group
from gcqc_core.model.tables import array_of
from gcqc_core.standards.groups import carbon_number, peak_covers
from gcqc_core.standards.limits import exceeds
from gcqc_core.standards.profiles import Profile

LONGEST_APART = timedelta(days=3)  # the analyses of one sample; a site limit

SULFIDE = "hydrogen_sulfide"
Peak = Mapping[str, float | str | None]


@dataclass(frozen=True)
class SampleDetails:
    """The particulars that a person has typed for a sample. None leaves what the file says."""

    sample_id: str | None = None
    sampling_point: str | None = None
    sampled_at: datetime | None = None


@dataclass(frozen=True)
class SamplePart:
    """The amounts that a further chromatograph adds to a sample (GOST R 57975.1-2017, 15.1, note 1)."""

    run_id: str  # the first injection of its attempt
    analyser: str
    verdict: str
    is_revised: bool
    # By component, unnormalised: the `mol_percent` of its accepted injections, and the other fields of a peak.
    peaks: Mapping[str, Mapping[str, float | str | None]]


def encode_parts(parts: Sequence[SamplePart]) -> str | None:
    """Return a sample's parts as the JSON text that is stored, or None if it has none."""
    return json.dumps(list(map(asdict, parts)), ensure_ascii=False, sort_keys=True) if parts else None


def decode_parts(stored: str | None) -> list[SamplePart]:
    """Return the parts that `encode_parts` wrote."""
    return [SamplePart(**each) for each in json.loads(stored)] if stored else []


def parts_by_run(column: pa.ChunkedArray) -> dict[int, list[SamplePart]]:
    """Decode a column of stored parts, by row. Runs that have none are left out."""
    return {run: decode_parts(column[run].as_py()) for run in np.flatnonzero(array_of(column.is_valid())).tolist()}


def peaks_to_add(own: Mapping[str, float], parts: Sequence[SamplePart], profile: Profile) -> dict[str, Peak]:
    """Pick the parts' peaks that the run's `own` amounts lack, or have only below the method's range.

    This follows GOST R 57975.1-2017, 15.1, notes 1 and 3. Nothing counts twice: a group on one chromatograph keeps out
    what it holds on the other, and the reverse.
    """
    present = {name for name, x in own.items() if x > 0 and not exceeds(profile.lower_limit(name), x)}
    added: dict[str, Peak] = {}
    for part in parts:
        new = {name: peak for name, peak in part.peaks.items() if not any(_overlap(name, each) for each in present)}
        added |= new
        present |= new.keys()
    return added


def _overlap(one: str, other: str) -> bool:
    pairs = (one, other), (other, one)
    return one == other or any(
        is_group(group) and carbon_number(name) and peak_covers(group, name) for group, name in pairs
    )
