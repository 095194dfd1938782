"""False alarms on a real history of reference gases, and how soon faults that are put into it are found.

python benchmarks/detection_real.py FOLDER        FOLDER holds one analyser's ISO 23219 files
"""

import argparse
import random
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from gcqc.cli.operations import perform
from gcqc.cli.options import tune_garbage_collector
from gcqc.site import Site
from gcqc_core.charts.queries import chart_history
from gcqc_core.incidents.service.tracking import chart_incidents
from gcqc_core.model.people import SYSTEM
from gcqc_core.settings.schema import Limits, Settings

WIDTHS = ("retention_time_percent", "response_factor_percent", "relative_response_percent", "control_amount_share")
DEFAULT, PLAIN = "default settings", "plain 3 s lines"
LIMITS = {
    DEFAULT: Limits(),
    PLAIN: Limits(**dict.fromkeys(WIDTHS, 0.0), barometer=False, rules=[]),
    "default without the step rule": Limits(rules=[]),
    "default without the barometer": Limits(barometer=False),
    **{f"default with {rule}": Limits(rules=["step", rule]) for rule in ("ewma", "cusum", "nelson")},
}
STEPS = (0.02, 0.015, 0.0125, 0.01, 0.009, 0.008, 0.007)
SERIES = 3
RELIABLE = 0.9


class Trial:
    def __init__(self, site, snapshot, dates):
        (analyser,) = snapshot.column("SELECT DISTINCT analyser FROM current_points")
        self.site, self.rules, self.history = site, site.monitor.rules(snapshot), chart_history(snapshot, analyser)
        self.times, cylinders = (self.history.series[name].to_pylist() for name in ("time", "cylinder"))
        self.main = snapshot.column(
            "SELECT component FROM current_points GROUP BY ALL HAVING avg(advisory::INT) < 0.5 ORDER BY ALL"
        )
        chance, self.cases = random.Random(23219), []
        first, last = self.times[0] + timedelta(days=60), self.times[-1] - timedelta(days=10)
        for _ in range(dates):
            date = first + (last - first) * chance.random()
            start, seen = sum(time < date for time in self.times), []
            while start + len(seen) < len(cylinders) and (not seen or seen.count(seen[-1]) < SERIES):
                seen.append(cylinders[start + len(seen)])
            self.cases.append((start, start + len(seen), chance.choice(self.main)))

    def actions(self, limits, history):
        rules = replace(self.rules, settings=Settings(limits=limits))
        with self.site.database.read() as snapshot:
            return [each for each in chart_incidents(snapshot, rules, history) if each.severity == "action"]

    def alarms(self, limits):
        """How many action incidents, and on what share of the days one is open."""
        incidents, days = self.actions(limits, self.history), {time.date() for time in self.times}
        spans = [(each.failed_at.date(), (each.resolved_at or self.times[-1]).date()) for each in incidents]
        return len(incidents), sum(any(a <= day <= b for a, b in spans) for day in days) / len(days)

    def found(self, limits, field, size, *, one_component=False):
        """The share of cases in which the fault opens an action incident. One that was open already does not count."""
        count = 0
        for start, stop, component in self.cases:
            means = self.history.means.filter(pc.field("series") < stop)
            hit = pc.greater_equal(means["series"], start)
            hit = pc.and_(hit, pc.equal(means["component"], component)) if one_component else hit
            values = pc.multiply(means[field], pc.if_else(hit, pa.scalar(1 + size), pa.scalar(1.0)))
            means = means.set_column(means.column_names.index(field), field, values)
            faulty = replace(self.history, series=self.history.series.slice(0, stop), means=means)
            count += any(each.failed_at >= self.times[start] for each in self.actions(limits, faulty))
        return count / len(self.cases)


def report(trial):
    years = (trial.times[-1] - trial.times[0]) / timedelta(days=365.25)
    print(f"{len(trial.times):,} series in {years:.1f} years. Action incidents from charts, and days with one open:")
    for name, limits in LIMITS.items():
        print("  {:32} {:4} {:6.1%}".format(name, *trial.alarms(limits)))
    print(f"Faults found within {SERIES} series, at {len(trial.cases)} random dates ({DEFAULT} / {PLAIN}):")
    for name, (field, size, one) in {
        "one component's area +2.5 %": ("area", 0.025, True),
        "all areas -4 %": ("area", -0.04, False),
        "all retention times +5 %": ("retention_time_s", 0.05, False),
    }.items():
        shares = (trial.found(LIMITS[each], field, size, one_component=one) for each in (DEFAULT, PLAIN))
        print("  {:32} {:4.0%} / {:4.0%}".format(name, *shares))
    print(f"Steps in one component, up / down, until fewer than {RELIABLE:.0%} are found:")
    for size in STEPS:
        shares = [trial.found(LIMITS[DEFAULT], "area", sign * size, one_component=True) for sign in (1, -1)]
        print("  {:<32.2%} {:4.0%} / {:4.0%}".format(size, *shares), flush=True)
        if min(shares) < RELIABLE:
            break


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--dates", type=int, default=100)
    options = parser.parse_args()
    tune_garbage_collector()
    with Site(None) as site:
        list(perform(site, "import", SYSTEM, {"paths": [str(options.folder.resolve())], "analyser": None}))
        with site.database.read() as snapshot:
            trial = Trial(site, snapshot, options.dates)
        report(trial)


if __name__ == "__main__":
    main()
