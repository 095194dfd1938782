"""A simulated plant historian, which logs an analyser's amounts more often than they change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from gcqc.simulator.gases import SPECIES, Gas
from gcqc_core.model.runs import Peak, Run


@dataclass(frozen=True)
class Historian:
    """A logger of one stream on a clock of its own. Between analyses it holds the last, or draws a straight line."""

    interval: timedelta
    interpolates: bool = False

    def rows(self, analyses: Iterable[Run], start: datetime) -> Iterator[Run]:
        """Yield a row at each interval since `start`, from the first analysis up to but not including the last."""
        for earlier, later in pairwise(analyses):
            before, after = _amounts(earlier), _amounts(later)
            time = earlier.time + (start - earlier.time) % self.interval
            while time < later.time:
                share = (time - earlier.time) / (later.time - earlier.time) if self.interpolates else 0
                peaks = tuple(Peak(name, round(x + share * (after[name] - x), 4)) for name, x in before.items())
                yield Run("", time, peaks, earlier.stream)
                time += self.interval


def _amounts(run: Run) -> Gas:
    """Return an amount for every tag, with 0 for a peak that was not found."""
    return dict.fromkeys(SPECIES, 0.0) | {peak.component: peak.mol_percent or 0 for peak in run.peaks if peak.component}
