"""Date the live runs of an analyser whose clock is wrong by the times of their files."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.clocks import (
    TIME_BACK,
    first_redatable_index,
    is_due,
    is_undecided,
    place_arrivals,
)
from gcqc_core.intake.queries import clocks, files
from gcqc_core.intake.queries.runs import (
    carry_reviews_over,
)
from gcqc_core.intake.service.traits import is_lab_analyser
from gcqc_core.model.files import Reading
from gcqc_core.model.periods import Span
from gcqc_core.settings.rules import Rules


def date_by_files(batch: Batch, rules: Rules, sources: pa.Table) -> list[pa.Table]:
    """Date anew what these sources, which came or went, bear on. Return the moments that changed."""
    written = sources.filter(pc.field("written_at").is_valid()).group_by("analyser")
    ends = written.aggregate([("written_at", "min"), ("written_at", "max")]).sort_by("analyser").to_pylist()
    spans, moments = [Span(row["analyser"], row["written_at_min"], row["written_at_max"]) for row in ends], []
    while spans:
        around, further = clocks.arrivals_around(batch, spans, batch.now), []
        for span in spans:
            stored = around[span.analyser]
            first = first_redatable_index(stored, span.first)
            placed = place_arrivals(stored, first, is_lab=is_lab_analyser(batch, rules, span.analyser))
            changed = [
                new for old, new in zip(stored, placed, strict=True) if (old.shift, old.clock) != (new.shift, new.clock)
            ]
            if changed:
                moments.append(clocks.redate(batch, span.analyser, changed))
                if changed[-1].written_at > span.last:  # later files may be dated by these
                    further.append(replace(span, first=span.last, last=stored[-1].written_at))
        spans = further
    if moments:
        carry_reviews_over(batch)
    return moments


def may_be_set_back(snapshot: Snapshot, analyser: str, now: datetime) -> bool:
    """Tell whether the analyser's latest file may yet prove to be live, although its runs look old."""
    return is_undecided(clocks.arrivals_around(snapshot, [Span(analyser, now, now)], now)[analyser], now)


def came_when_due(snapshot: Snapshot, readings: Sequence[Reading], now: datetime) -> list[bool]:
    """Tell for each file whether it has runs from the future, but keeps its analyser's rhythm and so is live."""
    ahead = [each for each in readings if each.has_future_runs]
    were_live = {each.path for each in files.readings_at(snapshot, {each.path for each in ahead}) if each.is_live}
    times: dict[str, list[datetime]] = {}
    for name in {each.analysers[0] for each in ahead}:
        own = {each.written_at(now) for each in readings if name in each.analysers}
        times[name] = sorted(own.union(clocks.file_times(snapshot, name, min(own) - TIME_BACK)))
    return [
        each.has_future_runs and (each.path in were_live or is_due(times[each.analysers[0]], each.written_at(now)))
        for each in readings
    ]
