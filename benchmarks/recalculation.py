"""How near recalculated results come to the truth of the demo's simulator, whose responses also drift.

python benchmarks/recalculation.py [--trials 200]
"""

import argparse
import random
import statistics
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import pyarrow as pa
from simulated_site import START, fill

from gcqc.cli.options import tune_garbage_collector
from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.gases import reported_properties
from gcqc.simulator.instrument import Fault, Instrument
from gcqc.site import Site
from gcqc_core.model.periods import Selection
from gcqc_outputs.exports.tables import export_rows
from gcqc_outputs.names import ExportRequest

GROSS = "volume_gross_calorific_value"
DESIGN = replace(FLEET[2], fault=Fault(0))
DAYS, FAULT = 25, Fault(day=10, repaired=20, factors={"ethane": 0.02})


def rows_of(site, table):
    with site.database.read() as snapshot:
        chunks = export_rows(snapshot, site.monitor.rules(snapshot), ExportRequest(table, Selection()))
        return pa.Table.from_batches(chunks).to_pylist()


def truth_at(instrument, row):
    gas = instrument.stream_gas(row["stream"], (row["time"] - START) / timedelta(days=1))
    return gas | {GROSS: reported_properties(gas)[0].value}


def with_wrong_certificate(chance):
    """The certificate stays as it is, and the cylinder truly holds something within its uncertainty."""
    (reference,) = DESIGN.references
    stated = Instrument(DESIGN, START, 0).certificate(reference).peaks
    gas = {peak.component: chance.gauss(peak.mol_percent, peak.uncertainty.value) for peak in stated}
    misprints = {name: reference.gas[name] / x - 1 for name, x in gas.items()}
    return replace(DESIGN, references=(replace(reference, gas=gas, misprints=misprints),))


def coverage(trials):
    chance, covered = random.Random(SEED), defaultdict(list)
    for seed in range(trials):
        design = with_wrong_certificate(chance)
        with Site(None) as site:
            fill(site, design, DAYS, seed)
            rows, instrument = rows_of(site, "recalculated"), Instrument(design, START, seed)
        for row in rows:
            if row["value"] and (row["unit"] == "mol%" or row["name"] == GROSS):
                error = abs(row["value"] - truth_at(instrument, row)[row["name"]])
                covered[row["name"]].append(error <= row["expanded_uncertainty"])
    print(f"Results whose interval holds the truth, on {trials} simulated analysers with a cylinder each:")
    for name, each in covered.items():
        print(f"  {name:30} {100 * statistics.fmean(each):5.1f} %")
    components = [hit for name, each in covered.items() if name != GROSS for hit in each]
    print(f"  {'all components':30} {100 * statistics.fmean(components):5.1f} %", flush=True)


def bias(trials):
    errors, design = [], replace(DESIGN, fault=FAULT)
    for seed in range(trials):
        with Site(None) as site:
            fill(site, design, DAYS, seed)
            rows, instrument = rows_of(site, "costs"), Instrument(design, START, seed)
        found = [row["bias"] for row in rows if (row["check"], row["name"]) == ("recalculation", GROSS)]
        runs = instrument.runs(*(START + timedelta(days=day) for day in (FAULT.day, FAULT.repaired)))
        true = statistics.fmean(
            run.properties[0].value - truth_at(instrument, {"stream": run.stream, "time": run.time})[GROSS]
            for run in runs
            if run.stream
        )
        errors += [abs(found[0] / true - 1)] if len(found) == 1 else []
    print(f"A 2 % error in the ethane factor gives one incident in {len(errors)} of {trials} trials.")
    print(f"Its bias in calorific value is off by {statistics.median(errors):.1%} (median), at most {max(errors):.1%}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=200)
    trials = parser.parse_args().trials
    tune_garbage_collector()
    coverage(trials)
    bias(trials // 2)


if __name__ == "__main__":
    main()
