"""False alarms in a simulated healthy fleet, the causes given for simulated faults, and the breakdowns that are found.

python benchmarks/detection_simulated.py [--years 100] [--faults 30] [--breakdowns 20] [--only TEXT]

A count of 0 leaves that part out.
"""

import argparse
import random
from collections import Counter
from dataclasses import replace

from breakdowns import TRIALS, breakdowns
from healthy_fleet import DESIGNS, healthy
from simulated_site import fill

from gcqc.cli.options import tune_garbage_collector
from gcqc.simulator.fleet import FAULT_KINDS, FLEET, SEED, with_fault
from gcqc.simulator.instrument import Fault
from gcqc.site import Site

HEALTHY = [replace(design, fault=Fault(0)) for design in FLEET if not design.multi_point]
FAULT_DAY, LAST_DAY = 45, 65


def causes(trials):
    designs = [replace(each, references=each.references[:1]) for each in HEALTHY if each.references]
    chance, right = random.Random(SEED), 0
    print(f"The cause of the first action incident, for {trials} simulated faults of each kind:")
    for kind in FAULT_KINDS:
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
    print(f"Right: {right} of {trials * len(FAULT_KINDS)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--years", type=float, default=100, help="healthy analyser-years")
    parser.add_argument("--faults", type=int, default=30, help="trials of each cause")
    parser.add_argument("--breakdowns", type=int, default=20, help="trials of each kind of breakdown")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="only the designs and breakdowns with it in their name"
    )
    options = parser.parse_args()
    designs, kinds = ([name for name in names if options.only in name] for names in (DESIGNS, TRIALS))
    if not designs and not kinds:
        parser.error(f"--only fits none of: {'; '.join([*DESIGNS, *TRIALS])}")
    tune_garbage_collector()
    if options.years and designs:
        healthy(options.years, designs)
    if options.faults and not options.only:
        causes(options.faults)
    if options.breakdowns and kinds:
        breakdowns(options.breakdowns, kinds)


if __name__ == "__main__":
    main()
