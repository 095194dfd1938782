"""What makes a run as a whole doubtful. Its values stay as written: the site says how they are meant."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Analyser

# Site limits.
CLOCK_ERROR = timedelta(days=1)  # more than a wrong time zone gives
_RESET_CLOCK = datetime(2000, 2, 1, tzinfo=UTC)  # a clock that lost its battery starts in 1970, 1980 or 2000
_FEWEST_PEAKS = 3
_SHORTEST_ANALYSIS_S = 20


def doubts_about(run: Run, options: Analyser) -> Iterator[str]:
    """The keys of their notes."""
    total = last_peak = 0.0
    has_areas = False
    for peak in run.peaks:
        total += peak.mol_percent or 0
        last_peak = max(last_peak, peak.retention_time_s or 0)
        has_areas |= peak.area is not None
    if 0.9 < total < 1.1 and any(peak.component == "methane" and peak.mol_percent for peak in run.peaks):
        yield "value.fractions"
    if 9000 < total < 11_000:
        yield "value.percentages"
    if 0 < last_peak < _SHORTEST_ANALYSIS_S and len(run.peaks) >= _FEWEST_PEAKS and not options.retention_unit:
        yield "value.minutes"
    if run.certificate and not (run.run_type or last_peak or has_areas):
        yield "value.certificate"
    if run.time < _RESET_CLOCK:
        yield "value.reset_clock"
