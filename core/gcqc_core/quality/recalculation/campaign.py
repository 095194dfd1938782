"""Which calibration series make up a multi-point calibration."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from gcqc_core.standards.gost31371.primary import FEWEST_GASES

# Site figures.
LONGEST_PAUSE = timedelta(days=31)  # between two gases of one calibration
MOST_REPEATS = 3  # a gas with more series than this is in routine use
_REPEATED_WITHIN = timedelta(days=3)


@dataclass(frozen=True)
class Candidate:
    id: str
    cylinder: str
    time: datetime


def chosen_series(candidates: Sequence[Candidate], *, has_start: bool) -> list[Candidate]:
    """One for each cylinder: its latest, or for a gas in routine use the nearest to the others. Both in order of time.

    Unless a person has set the start of the period, it is the latest stretch in which enough gases were run.
    """
    if not has_start:
        enough = (each for each in _stretches(candidates) if len(_by_cylinder(each)) >= FEWEST_GASES[1])
        candidates = next(enough, candidates)
    uses = _by_cylinder(candidates).values()
    occasional = [series for series in uses if len(series) <= MOST_REPEATS]
    # A gas that is run again long after all the others has gone into routine use.
    lasts = sorted(series[-1].time for series in occasional)
    chosen = [
        next((each for each in reversed(series) if each.time <= min(lasts[-2:]) + _REPEATED_WITHIN), series[0])
        for series in occasional
    ]
    middle = median([each.time.timestamp() for each in chosen or candidates[-1:]] or [0])
    routine = (series for series in uses if len(series) > MOST_REPEATS)
    chosen += [min(reversed(series), key=lambda each: abs(each.time.timestamp() - middle)) for series in routine]
    return sorted(chosen, key=lambda each: (each.time, each.cylinder))


def _by_cylinder(candidates: Sequence[Candidate]) -> dict[str, list[Candidate]]:
    uses = defaultdict(list)
    for each in candidates:
        uses[each.cylinder].append(each)
    return uses


def _stretches(candidates: Sequence[Candidate]) -> Iterator[list[Candidate]]:
    """The series around each cluster of the cylinders' last uses, the latest first."""
    lasts = sorted(series[-1].time for series in _by_cylinder(candidates).values())
    while lasts:
        start = end = lasts.pop()
        while lasts and start - lasts[-1] <= LONGEST_PAUSE:
            start = lasts.pop()
        yield [each for each in candidates if start - LONGEST_PAUSE <= each.time <= end + LONGEST_PAUSE]
