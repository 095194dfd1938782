"""Which of its two occurrences is meant by a local time in the hour that the clocks repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from gcqc_core.model.runs import Run

_EARLY, _LATE = timedelta(minutes=5), timedelta(minutes=50)  # how a file's time may lie to that of its last run


def in_their_hours(
    runs: Sequence[Run], second: Mapping[datetime, datetime], modified_at: datetime | None
) -> tuple[Run, ...]:
    """Move the runs of the second hour there. `second` leads from a time's first occurrence to its second.

    The order of the runs in the file tells which they are, and failing that the file's own time.
    """
    placed = list(runs)
    is_newest_first = runs[0].time - runs[-1].time >= timedelta(hours=1)
    order = range(len(runs))[:: -1 if is_newest_first else 1]
    for day in {time.date() for time in second}:
        doubtful = [
            i for i in order if not runs[i].time_is_exact and runs[i].time in second and runs[i].time.date() == day
        ]
        for index in _after_a_step_back(runs, doubtful) or _by_the_file(runs, doubtful, second, modified_at):
            placed[index] = replace(runs[index], time=second[runs[index].time])
    return tuple(placed)


def _after_a_step_back(runs: Sequence[Run], doubtful: Sequence[int]) -> list[int]:
    latest: dict[tuple[str, str], datetime] = {}
    stepped, later = set(), []
    for index in doubtful:
        run = runs[index]
        if (key := (run.analyser, run.stream)) in stepped or (key in latest and run.time <= latest[key]):
            stepped.add(key)
            later.append(index)
        latest[key] = run.time
    return later


def _by_the_file(
    runs: Sequence[Run], doubtful: list[int], second: Mapping[datetime, datetime], modified_at: datetime | None
) -> list[int]:
    if not doubtful:
        return []
    first, last = runs[doubtful[0]].time, runs[doubtful[-1]].time
    if any(run.time < first for run in runs):
        return []
    goes_on = any(run.time > last for run in runs)
    return doubtful if goes_on or (modified_at and -_EARLY <= modified_at - second[last] <= _LATE) else []
