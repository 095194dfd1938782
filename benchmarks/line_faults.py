"""Whether simulated faults of the sample line and the carrier gas are found in time, and with the right cause.

`detection_simulated.py` runs it with the other breakdowns. Each trial draws a healthy analyser, a cycle and a time.
"""

from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from simulated_site import START, compare, fill

from gcqc.simulator.fleet import condensation
from gcqc.simulator.gases import SPECIES
from gcqc.simulator.instrument import Fault
from gcqc.simulator.online import OnlineInstrument
from gcqc.simulator.plants import SET_UPS, healthy_design, partner_design
from gcqc.site import Site
from gcqc_core.model.findings import STREAM_CHECKS

ONE_STREAM = [name for name, each in SET_UPS.items() if each.streams == 1 and not each.twin and each.days == 365]
WITH_TIMES = [name for name in ONE_STREAM if SET_UPS[name].export.has_peak_data]
RUNS_A_DAY = (4, 12, 24, 96)
LEAST_EFFECT = 0.15  # % of calorific value; a cold line that costs less is inside the warning limit, or close to it


def drawn(chance, names, runs_a_day=RUNS_A_DAY):
    design = healthy_design(chance.choice(names), chance)
    return replace(design, samples_per_day=chance.choice(runs_a_day)), chance.uniform(7, 20), chance.randrange(10**9)


def is_found(design, day, deadline, seed, check, cause, partner=None, is_first=True):
    """Tell whether that incident, and none on the partner, opened after the fault and is open at the deadline."""
    with TemporaryDirectory() as folder, Site(Path(folder), lambda: START + timedelta(days=deadline)) as site:
        if partner:
            compare(site, *(design, partner)[:: 1 if is_first else -1])
            fill(site, partner, deadline, seed)
        incidents = [each for each in fill(site, design, deadline, seed) if each.check_id in STREAM_CHECKS]
    new = [each for each in incidents if each.opened_at >= START + timedelta(days=day)]
    own = [each for each in new if (each.check_id, each.cause, each.resolved_at) == (check, cause, None)]
    return bool(own) and all(each.analyser == design.name for each in new)


def after_six_runs(design, day, seed):
    runs = OnlineInstrument(design, START, seed).runs(START + timedelta(days=day), START + timedelta(days=day + 3))
    return ([run.time for run in runs if not run.cylinder][5] - START) / timedelta(days=1) + 1e-6


def air(chance):
    """Expect `air` within six runs of a leak of 1 %. The analyser has no peak for oxygen."""
    design, day, seed = drawn(chance, ONE_STREAM)
    design = replace(design, fault=Fault(day, air=0.01))
    return is_found(design, day, after_six_runs(design, day, seed), seed, "air", "air")


def carrier_flow(chance):
    """Expect `carrier_flow` within six runs of a shift of 4 % in all retention times."""
    design, day, seed = drawn(chance, WITH_TIMES)
    design = replace(design, fault=Fault(day, retention=chance.choice((-0.04, 0.04))))
    return is_found(design, day, after_six_runs(design, day, seed), seed, "carrier_flow", "carrier_flow")


def trapped_sample(chance, *, is_paired):
    """Expect `sample_flow` within two days."""
    design, day, seed = drawn(chance, ONE_STREAM)
    design, partner = replace(design, fault=Fault(day, is_trapped=True)), is_paired and partner_design(design, chance)
    return is_found(design, day, day + 2, seed, "sample_flow", "sample_flow", partner, chance.random() < 0.5)


def cold_line(chance):
    """Expect `comparison` on the right member, for heavy ends, within two days. Half of the C6+ or more drops out."""
    while True:  # until the gas has heavy ends to lose
        design, day, seed = drawn(chance, ONE_STREAM, RUNS_A_DAY[1:])
        losses = {name: -x for name, x in condensation(chance.uniform(0.5, 0.95), chance.uniform(2, 3.5)).items()}
        gases = [OnlineInstrument(design, START, seed).stream_gas("Line 1", day + n / 2) for n in range(5)]
        if min(lost_heat_percent(gas, losses) for gas in gases) >= LEAST_EFFECT and all(gas["C6+"] for gas in gases):
            break
    design = replace(design, fault=Fault(day, line_losses=losses))
    return is_found(
        design, day, day + 2, seed, "comparison", "heavy_ends", partner_design(design, chance), chance.random() < 0.5
    )


def lost_heat_percent(gas, losses):
    def heat(amounts):
        return sum(x * SPECIES[name].gross_kj_mol for name, x in amounts.items()) / sum(amounts.values())

    return 100 * (1 - heat({name: x * (1 - losses.get(name, 0)) for name, x in gas.items()}) / heat(gas))


LINE_TRIALS = {
    "line: 1 % of air": air,
    "line: carrier flow": carrier_flow,
    "line: trapped sample": partial(trapped_sample, is_paired=False),
    "line: trapped sample on one of a pair": partial(trapped_sample, is_paired=True),
    "line: cold line on one of a pair": cold_line,
}
