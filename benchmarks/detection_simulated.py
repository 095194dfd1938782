"""False alarms in a simulated healthy fleet, and the causes that are given for simulated faults.

python benchmarks/detection_simulated.py [--years 100] [--faults 30]
"""

import argparse
import random
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from detection_real import LIMITS, PLAIN

from gcqc.collector import tune_collector
from gcqc.simulator.faults import KINDS, with_fault
from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Fault, Instrument
from gcqc.site import Site
from gcqc_core.model.files import Placement, Reading
from gcqc_core.model.people import SYSTEM
from gcqc_core.monitor.incidents import preview
from gcqc_core.store.handling import incidents_within
from gcqc_core.store.selection import Selection
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.iso23219.writer import write_runs

START = datetime(2020, 1, 1, tzinfo=UTC)
HEALTHY = [replace(design, fault=Fault(0)) for design in FLEET if not design.multi_point]
FAULT_DAY, LAST_DAY = 45, 65


def fill(site, design, days, seed):
    """As one file, which spares the time of writing and reading XML."""
    instrument = Instrument(design, START, seed)
    site.refresh()
    for reference in design.references:
        content = write_runs([instrument.certificate(reference)])
        site.monitor.register(read_certificate(content, reference.use, site.monitor.settings)[0], content, SYSTEM)
    runs = tuple(replace(run, analyser=design.name) for run in instrument.runs(START, START + timedelta(days=days)))
    site.monitor.take_in([Reading("simulated", Placement(design.name), b"", "0", runs)], SYSTEM)
    with site.database.read() as snapshot:
        return incidents_within(snapshot, Selection())


def healthy(years):
    found, plain = Counter(), 0
    for year in range(years):
        design = HEALTHY[year % len(HEALTHY)]
        with Site(None) as site:
            found.update((each.severity, each.check_id) for each in fill(site, design, 365, SEED + year))
            with site.database.read() as snapshot:
                incidents = preview(snapshot, site.monitor.rules(snapshot), design.name, LIMITS[PLAIN])
            plain += sum(each.severity == "action" for each in incidents)
    print(f"Incidents per analyser-year in {years} simulated healthy ones:")
    for severity in ("action", "warning"):
        checks = {check: count for (own, check), count in found.items() if own == severity}
        print(f"  {severity:24} {sum(checks.values()) / years:6.2f}", checks or "")
    print(f"  {'action, ' + PLAIN:24} {plain / years:6.2f}", flush=True)


def causes(trials):
    designs = [replace(each, references=each.references[:1]) for each in HEALTHY if each.references]
    chance, right = random.Random(SEED), 0
    print(f"The cause of the first action incident, for {trials} simulated faults of each kind:")
    for kind in KINDS:
        given = Counter()
        for trial in range(trials):
            with Site(None) as site:
                design = with_fault(designs[trial % len(designs)], kind, FAULT_DAY, chance)
                actions = [
                    each for each in fill(site, design, LAST_DAY, chance.randrange(10**9)) if each.severity == "action"
                ]
            first = min(actions, key=lambda each: (each.failed_at, each.check_id), default=None)
            given[first.cause if first else "no incident"] += 1
        right += given[kind]
        print(f"  {kind:16}", ", ".join(f"{cause} {count}" for cause, count in given.most_common()), flush=True)
    print(f"Right: {right} of {trials * len(KINDS)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--years", type=int, default=100)
    parser.add_argument("--faults", type=int, default=30)
    options = parser.parse_args()
    tune_collector()
    if options.years:
        healthy(options.years)
    causes(options.faults)


if __name__ == "__main__":
    main()
