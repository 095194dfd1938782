"""How quiet a varied fleet of healthy simulated analysers is with no settings. `detection_simulated.py` runs it."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from detection_real import LIMITS, PLAIN
from simulated_site import START, compare, fill

from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Fault
from gcqc.simulator.plants import SET_UPS, healthy_design, partner_design
from gcqc.site import Site
from gcqc_core.incidents.service.tracking import preview_incidents

LABS = [replace(design, fault=Fault(0)) for design in FLEET if design.is_lab]
DESIGNS = (*SET_UPS, "lab")


@dataclass(frozen=True)
class Outcome:
    """What a site made of one analyser."""

    name: str
    number: int  # among those of its design
    years: float
    verdicts: Counter  # of its samples
    incidents: Counter  # by severity and check
    plain_actions: int

    @property
    def is_quiet(self):
        return not self.incidents and self.verdicts.keys() == {"pass"}


def analyser(name, number):
    """Return the design, days and seed of an analyser, which depend only on its design's name and its number."""
    if name == "lab":
        return LABS[number % len(LABS)], 365, SEED + number
    return healthy_design(name, random.Random(f"{SEED} {name} {number}")), SET_UPS[name].days, SEED + number


def outcome_of(name, number):
    design, days, seed = analyser(name, number)
    with TemporaryDirectory() as folder, Site(Path(folder), lambda: START + timedelta(days=days)) as site:
        if is_paired := name in SET_UPS and SET_UPS[name].is_paired:
            compare(site, design, partner := partner_design(design, random.Random(seed)))
            fill(site, partner, days, seed)
        incidents = Counter((each.severity, each.check_id) for each in fill(site, design, days, seed))
        with site.database.read() as snapshot:
            verdicts = snapshot.rows("SELECT verdict, count(*) FROM verdicts WHERE kind = 'sample' GROUP BY ALL")
            plain = preview_incidents(snapshot, site.monitor.rules(snapshot), design.name, LIMITS[PLAIN])
    actions = sum(each.severity == "action" for each in plain)
    return Outcome(name, number, (1 + is_paired) * days / 365, Counter(dict(verdicts)), incidents, actions)


def healthy(years, names=DESIGNS):
    """Take the designs in turn until there are that many analyser-years, and print the figures."""
    outcomes = []
    print("Simulated healthy analysers that were not quiet:", flush=True)
    for name, number in ((name, number) for number in count() for name in names):
        if sum(each.years for each in outcomes) >= years:
            break
        outcomes.append(outcome := outcome_of(name, number))
        if not outcome.is_quiet:
            found = [f"{n} {verdict}" for verdict, n in sorted(outcome.verdicts.items()) if verdict != "pass"]
            found += [f"{check} {severity} × {n}" for (severity, check), n in sorted(outcome.incidents.items())]
            print(f"  {f'{name} {number}':26}", ", ".join(found), flush=True)
    print_designs(outcomes)
    print_totals(outcomes)


def print_designs(outcomes):
    print(f"{'Design':26} {'quiet':>9} {'years':>6} {'samples passed':>15} {'incidents':>10}")
    for name in dict.fromkeys(each.name for each in outcomes):
        own = [each for each in outcomes if each.name == name]
        quiet, years = f"{sum(each.is_quiet for each in own)} of {len(own)}", sum(each.years for each in own)
        verdicts, incidents = sum((each.verdicts for each in own), Counter()), sum(e.incidents.total() for e in own)
        print(f"  {name:24} {quiet:>9} {years:6.1f} {verdicts['pass'] / verdicts.total():15.3%} {incidents:10}")


def print_totals(outcomes):
    years = sum(each.years for each in outcomes)
    verdicts, found = (
        sum((getattr(each, field) for each in outcomes), Counter()) for field in ("verdicts", "incidents")
    )
    print(f"Samples that pass: {verdicts['pass']:,} of {verdicts.total():,}, {verdicts['pass'] / verdicts.total():.3%}")
    print(f"Incidents per analyser-year in {years:.1f} simulated healthy ones:")
    print(f"  {'any severity':24} {found.total() / years:6.2f}")
    for severity in ("action", "warning"):
        checks = {check: n for (own, check), n in found.most_common() if own == severity}
        print(f"  {severity:24} {sum(checks.values()) / years:6.2f}")
        for check, n in checks.items():
            print(f"    {check:27} {n / years:6.2f}")
    print(f"  {'action, ' + PLAIN:24} {sum(each.plain_actions for each in outcomes) / years:6.2f}", flush=True)
