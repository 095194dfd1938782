"""Patterns written out by hand, and then simulated faults."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from gcqc.simulator.fleet import FAULT_KINDS, FLEET, drop_runs, with_fault
from gcqc.simulator.instrument import Instrument
from gcqc_ingest.formats.iso23219.writer import write_runs
from support import START, control, day

GAS = {
    "N2": 2.0,
    "O2": 1.0,
    "CO2": 1.0,
    "C1": 85.0,
    "C2": 5.0,
    "C3": 2.0,
    "nC4": 1.0,
    "iC5": 1.0,
    "nC5": 1.0,
    "C6+": 1.0,
}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"retention": 1.05}, "carrier_flow"),
        ({"retention": 0.95, "area": 0.95}, "carrier_flow"),
        ({"area": 0.94}, "sensitivity"),
        ({"area": {"C6+": 1.1, "nC5": 0.9}}, "valve_timing"),
        ({"area": {"C6+": 0.9, "nC5": 1.1}}, "valve_timing"),
        ({"area": {"C6+": 0.85, "nC5": 0.94, "iC5": 0.95, "nC4": 0.98}}, "reference_gas"),
        ({"area": {"N2": 1.1, "O2": 1.05}}, "air"),
        ({"area": {"N2": 1.02, "O2": 1.5}}, "air"),
        ({"area": {"N2": 1.1}}, "unknown"),
        ({"area": {"C2": 1.06}}, "unknown"),
        ({"area": {"C6+": 0.9}}, "unknown"),
        ({"area": {"C6+": 0.97, "nC5": 0.9, "iC5": 0.9, "nC4": 0.85}}, "unknown"),
        ({"area": {"C3": 1.1, "C2": 0.9}}, "unknown"),
        ({"retention": {"C2": 1.05}}, "unknown"),
        ({"retention": {"N2": 1.035}, "area": {"N2": 1.06, "O2": 1.06}}, "unknown"),
    ],
)
def test_a_pattern_gives_its_cause_and_no_pattern_no_guess(bench, change, cause):
    bench.add(*(control(day(n), gas=GAS) for n in range(20)), control(day(20), gas=GAS, **change))
    assert {each["cause"] for each in bench.export("incidents")} == {cause}


def test_scattered_injections_are_not_taken_for_a_change_of_sensitivity(bench):
    bench.add(
        *(control(day(n)) for n in range(20)), *(control(day(20, i), area=a) for i, a in enumerate((1, 0.85, 0.9)))
    )
    assert [each["cause"] for each in bench.export("incidents")] == ["repeatability"]


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_simulated_fault_gets_its_cause(bench, kind):
    healthy = replace(FLEET[0], references=FLEET[0].references[:1])
    instrument = Instrument(with_fault(healthy, kind, 25, random.Random(1)), START, seed=1)
    for reference in instrument.design.references:
        bench.register(write_runs([instrument.certificate(reference)]))
    drop_runs(bench.feed, instrument.design, instrument.runs(START, START + timedelta(days=42)))
    bench.take(bench.feed)
    assert bench.export("incidents", severity="action")[0]["cause"] == kind
