"""Runs with both areas and amounts, for tests of recalculation. Each component has a response of its own."""

import json
from datetime import timedelta

from gcqc_core.model.periods import Selection
from gcqc_core.results.service.multi_point import fit_multi_point
from support import GAS, TESTER, certificate, day, peak, run, tags

RESPONSE = {"methane": 500.0, "ethane": 800.0, "propane": 1000.0, "nitrogen": 600.0}  # area per mol %
UNCERTAINTIES = {"methane": 0.05, "ethane": 0.01, "propane": 0.005, "nitrogen": 0.008}
SAMPLE = {"methane": 89.0, "ethane": 5.5, "propane": 2.2, "nitrogen": 3.3}
# ISO 6976:2016: gross calorific values at 25 °C in kJ/mol, their uncertainties, and summation factors at 20 °C.
HEAT = {"methane": 890.58, "ethane": 1560.69, "propane": 2219.17, "n-butane": 2877.40}
U_HEAT = {"methane": 0.19, "ethane": 0.51, "propane": 0.51, "n-butane": 0.72}
SUMMATION = {"methane": 0.04317, "ethane": 0.0895, "propane": 0.1308, "nitrogen": 0.0156}


def gross_mj_m3(gas):
    x = {name: amount / sum(gas.values()) for name, amount in gas.items()}
    z = 1 - sum(x[name] * SUMMATION[name] for name in x) ** 2
    return sum(x[name] * HEAT.get(name, 0) for name in x) / (z * 8.3144621 * 293.15 / 101.325)


def normalised(gas, total=100):
    return {name: x * total / sum(gas.values()) for name, x in gas.items()}


def times(values, factor=1.0, **factors):
    return {name: value * factor * factors.get(name, 1) for name, value in values.items()}


def areas_of(gas, factor=1.0, **factors):
    return times({name: x * RESPONSE[name] for name, x in gas.items()}, factor, **factors)


def shot(time, areas, amounts=(), detector="", **parameters):
    """A name such as `propane@FID` puts a peak on another detector."""
    amounts, peaks = dict(amounts), []
    for key in dict.fromkeys([*areas, *amounts]):
        name, _, own = key.partition("@")
        amount = round(amounts[key], 6) if key in amounts else None
        peaks.append(peak(name, amount, None, areas.get(key), extra=tags(detector=own or detector or None)))
    return run(time, *peaks, **parameters)


def series(time, areas=None, cylinder="REF-1", scatter=(1, 1, 1), **options):
    """An injection a minute. Each of `scatter` is a factor for all areas, or factors by component."""
    areas = areas or areas_of(GAS)
    each = (times(areas, **factor) if isinstance(factor, dict) else times(areas, factor) for factor in scatter)
    return "".join(
        shot(time + timedelta(minutes=i), one, cylinder_number=cylinder, **options) for i, one in enumerate(each)
    )


def calibrated(bench, toml="", **options):
    bench.configure(toml)
    bench.register(certificate(uncertainties=UNCERTAINTIES))
    bench.add(series(day(0), **options))


def from_areas(bench, field="recalculated_mol_percent", **equal):
    return {row["component"]: row[field] for row in bench.export("peaks", kind="sample", **equal)}


def recalculated(bench, field="value", **equal):
    return {row["name"]: row[field] for row in bench.export("recalculated", **equal)}


def components(bench, field="value", **equal):
    return recalculated(bench, field, unit="mol%", **equal)


def bent(x):
    """The area of ethane on a detector whose analysis function is x = y / 800 + 4e-9 y²."""
    return (-1 / 800 + (1 / 800**2 + 16e-9 * x) ** 0.5) / 8e-9


def campaign(bench, levels=(1, 3, 5, 7, 9), area=bent, start=-10, scatter=(0.9999, 1, 1.0001), name="MP", **options):
    """Gases that differ in ethane and methane. The other components are the same in all."""
    blocks = []
    for number, x in enumerate(levels):
        gas = GAS | {"ethane": x, "methane": 95 - x}
        bench.register(certificate(f"{name}-{number}", gas, UNCERTAINTIES | {"ethane": 0.001 * x}))
        areas = areas_of(gas) | {"ethane": area(x)}
        blocks.append(series(day(start, 20 * number), areas, f"{name}-{number}", scatter, **options))
    bench.add(*blocks)


def fits(bench, start=None, end=None):
    listed = json.loads(bench.do("calibrate", analyser="GC", start=start, end=end, as_json=True))
    return {each["component"]: each for each in listed}


def remarks(bench, start=None, end=None):
    events = bench._events("calibrate", 0, {"analyser": "GC", "start": start, "end": end, "as_json": True})
    return "\n".join(event.text for event in events if event.kind == "remark")


def draft(bench, end=Selection.end):
    with bench.site.database.read() as snapshot:
        return fit_multi_point(snapshot, bench.site.monitor.rules(snapshot), Selection("GC", end=end))


def approve(bench, is_applied=True):
    seen = draft(bench).id
    bench.site.monitor.approve_primary(Selection("GC"), seen, TESTER, "looked at", is_applied=is_applied)
    return seen
