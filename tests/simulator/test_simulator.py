import random
import statistics
from dataclasses import replace
from datetime import timedelta
from itertools import groupby, pairwise

import numpy as np
import pytest

from gcqc.simulator.fleet import FLEET, instruments
from gcqc.simulator.gases import (
    C6_PLUS_BLEND,
    NO_NEOPENTANE_BLEND,
    PIPELINE_GAS,
    RICH_LNG,
    TRACE_NEOPENTANE_BLEND,
    Switch,
)
from gcqc.simulator.instrument import Fault, Instrument, Reference
from gcqc.simulator.online import Calibration, Export, Historian, OnlineDesign, OnlineInstrument
from gcqc.simulator.plants import SET_UPS, filled_cylinder, healthy_design
from gcqc_core.model.runs import Kind
from gcqc_ingest.formats.iso23219.writer import write_runs
from support import ROOT, START, day, read

SAMPLES = ROOT / "sample_feeds"
NEOPENTANE = "2,2-dimethylpropane"


def test_a_seed_gives_the_same_runs_however_time_is_cut():
    def runs(seed, *cuts):
        return [run for since, until in cuts for run in instruments(START, seed)[0].runs(day(since), day(until))]

    assert runs(1, (0, 3)) == runs(1, (0, 1.4), (1.4, 3)) != runs(2, (0, 3))


def test_an_fid_is_as_noisy_as_the_real_one_that_it_follows():
    lab = next(design for design in FLEET if design.has_fid)
    runs = Instrument(lab, START, 1).runs(START, START + timedelta(days=600))
    calibrations = [run for run in runs if run.cylinder == lab.references[0].number]
    areas = np.array([p.area for run in calibrations for p in run.peaks if p.component == "methane"]).reshape(-1, 3)
    daily = areas.mean(axis=1) / areas.mean()
    pressures = [run.ambient_pressure_kpa for run in calibrations[::3]]
    assert 100 * np.sqrt((areas.var(axis=1, ddof=1) / areas.mean() ** 2).mean()) == pytest.approx(0.07, abs=0.015)
    assert 100 * statistics.linear_regression(pressures, daily).slope == pytest.approx(-0.72, abs=0.08)
    assert statistics.correlation(daily[1:], daily[:-1]) == pytest.approx(0.82, abs=0.08)


def test_the_sample_feeds_show_what_their_readme_says(bench):
    bench.register((SAMPLES / "certificate.xml").read_bytes())
    bench.now = day(500)
    bench.take(SAMPLES / "results")
    assert {name: [each["check"] for each in state["incidents"]] for name, state in bench.status().items()} == {
        "Healthy": [],
        "Drifting": ["retention_time"],
        "Leaking": ["sum", "calibration_range"],
        "Lab": ["sum"],
        "Russian": [],
    }
    assert [each["notes"] for each in bench.export("files") if each["notes"]] == []


def online(**changes):
    """An analyser on a steady pipeline gas, whose C6+ blend is certified exactly."""
    design = OnlineDesign("GC", {"": PIPELINE_GAS}, (Reference("CAL", C6_PLUS_BLEND),), gas_wander=0)
    return OnlineInstrument(replace(design, **changes), START, 1)


def runs_of(instrument, since, until, cylinder=""):
    return [run for run in instrument.runs(day(since), day(until)) if run.cylinder == cylinder]


def amounts(run):
    return {peak.component: peak.mol_percent for peak in run.peaks}


def series(runs, component):
    return np.array([amounts(run).get(component, np.nan) for run in runs])


def test_cylinders_differ_from_their_certificates_by_the_stated_uncertainty():
    cylinders = [filled_cylinder("C", TRACE_NEOPENTANE_BLEND, random.Random(seed)) for seed in range(400)]
    stated = [{peak.component: peak for peak in online().certificate(each).peaks} for each in cylinders]
    for name in TRACE_NEOPENTANE_BLEND:
        pairs = zip(cylinders, stated, strict=True)
        errors = [(true.gas[name] - peaks[name].amount) / peaks[name].uncertainty.value for true, peaks in pairs]
        assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 1), abs=0.15), name
    expanded = {name: 2 * peak.uncertainty.value / peak.amount for name, peak in stated[0].items()}
    assert (expanded["ethane"], expanded[NEOPENTANE]) == pytest.approx((0.02, 0.1), rel=0.05)
    assert sum(peak.amount for peak in stated[0].values()) == pytest.approx(100)


def test_results_take_on_a_new_certificate_s_error_at_the_next_calibration():
    cylinders = (Reference("A", C6_PLUS_BLEND), Reference("B", C6_PLUS_BLEND, first_day=3, misprints={"ethane": 0.04}))
    instrument = online(references=cylinders, calibration=Calibration(every_days=7))
    assert [run.cylinder for run in instrument.runs(day(0), day(14)) if run.cylinder] == list("AAABBB")
    assert series(runs_of(instrument, 0, 7.25), "ethane") == pytest.approx(PIPELINE_GAS["ethane"], rel=0.015)
    assert series(runs_of(instrument, 7.26, 14), "ethane") == pytest.approx(1.04 * PIPELINE_GAS["ethane"], rel=0.015)


@pytest.mark.parametrize("exported", [0, 1, 2, 3])
def test_the_factors_come_from_all_injections_however_many_are_exported(exported):
    whole, instrument = online(), online(calibration=Calibration(3, exported))
    injections, sample = runs_of(whole, 2, 3, "CAL"), runs_of(instrument, 2.26, 3)[0]
    assert runs_of(instrument, 2, 3, "CAL") == injections[3 - exported :]
    mean_area = np.mean([run.peaks[-1].area for run in injections])
    assert amounts(sample)["ethane"] == pytest.approx(sample.peaks[-1].area * 5.0 / mean_area, abs=0.0001)


def test_a_component_that_the_blend_lacks_is_not_certified_but_still_measured():
    instrument = online(references=(reference := filled_cylinder("CAL", NO_NEOPENTANE_BLEND, random.Random(1)),))
    assert NEOPENTANE not in amounts(instrument.certificate(reference)) | amounts(runs_of(instrument, 0, 1, "CAL")[0])
    assert series(runs_of(instrument, 0, 3), NEOPENTANE) == pytest.approx(PIPELINE_GAS[NEOPENTANE], rel=0.05)


def test_a_trace_peak_is_far_noisier_than_a_main_one():
    runs = runs_of(online(references=(Reference("CAL", TRACE_NEOPENTANE_BLEND),)), 0, 100, "CAL")

    def scatter_percent(name):
        areas = np.array([peak.area for run in runs for peak in run.peaks if peak.component == name]).reshape(-1, 3)
        return 100 * np.sqrt(areas.var(axis=1, ddof=1).mean()) / areas.mean()

    assert (scatter_percent(NEOPENTANE), scatter_percent("ethane")) == pytest.approx((1.25, 0.07), rel=0.15)


def test_a_peak_at_the_detection_limit_comes_and_goes_as_absent_or_zero():
    absent, zero = (
        series(runs_of(online(detection_limit=0.0052, export=Export(writes_zero=each)), 0, 25), NEOPENTANE)
        for each in (False, True)
    )
    assert 0.2 < np.isnan(absent).mean() < 0.8
    assert np.array_equal(np.nan_to_num(absent), zero)


def test_lng_displaces_the_line_gas_gradually_and_leaves_at_once():
    instrument = online(switches={"": (Switch(2, RICH_LNG, ramp_days=2), Switch(6, PIPELINE_GAS))})
    carbon_dioxide = [instrument.stream_gas("", each)["carbon_dioxide"] for each in (2, 3, 4, 5.99, 6)]
    assert carbon_dioxide == pytest.approx([0.31, 0.155, 0, 0, 0.31])
    for run in runs_of(instrument, 4, 6):
        assert PIPELINE_GAS.keys() - amounts(run).keys() == {"carbon_dioxide", "C6+", NEOPENTANE}
        assert sum(amounts(run).values()) == pytest.approx(100, abs=1)


def test_the_line_gas_wanders_with_its_hydrocarbons_in_step():
    instrument = online(gas_wander=0.1)
    gases = [instrument.stream_gas("", each) for each in range(2000)]
    ethane, propane, nitrogen = (np.log([gas[name] for gas in gases]) for name in ("ethane", "propane", "nitrogen"))
    assert ethane.std() == pytest.approx(0.1, abs=0.02)
    assert abs(statistics.correlation(ethane, nitrogen)) < 0.3 < 0.7 < statistics.correlation(ethane, propane)


def test_a_bare_export_has_only_normalised_amounts():
    export = Export(is_normalised=True, has_peak_data=False, has_pressure=False, has_properties=False)
    (raw, *_), (bare, *_) = runs_of(online(), 3, 4), runs_of(online(export=export), 3, 4)
    total = sum(amounts(raw).values())
    assert abs(total - 100) > 0.01
    assert amounts(bare) == pytest.approx({name: 100 * x / total for name, x in amounts(raw).items()}, abs=0.0002)
    assert (bare.value_count(), bare.ambient_pressure_kpa) == (len(PIPELINE_GAS), None)
    assert (raw.value_count(), raw.ambient_pressure_kpa) == (3 * len(PIPELINE_GAS) + 2, pytest.approx(101, abs=4))


def test_a_lost_peak_lowers_the_raw_sum_and_keeps_its_factor_until_it_is_back():
    instrument = online(fault=Fault(2, repaired=4.4, areas={"ethane": -1}))
    assert [sum(amounts(run).values()) for run in runs_of(instrument, 2, 4)] == pytest.approx([96.65] * 8, abs=0.7)
    assert series(runs_of(instrument, 4.4, 5), "ethane") == pytest.approx(3.35, rel=0.02)


@pytest.mark.parametrize(("hours", "injections"), [(24, 2), (1, 48)])
def test_a_control_gas_is_injected_singly_at_its_interval(hours, injections):
    cylinders = (Reference("CAL", C6_PLUS_BLEND), Reference("CONTROL", PIPELINE_GAS, Kind.CONTROL))
    runs = runs_of(online(references=cylinders, control_hours=hours), 0, 2, "CONTROL")
    assert [later.time - earlier.time for earlier, later in pairwise(runs)] == [timedelta(hours=hours)] * (
        injections - 1
    )


def test_a_historian_holds_each_analysis_or_draws_a_line_to_the_next():
    analyses = runs_of(online(samples_per_day=24), 1.3, 2)
    held, drawn = (
        runs_of(online(samples_per_day=24, historian=Historian(timedelta(seconds=197), each)), 1.35, 1.95)
        for each in (False, True)
    )
    lengths = [len(list(rows)) for _, rows in groupby(held, key=amounts)]
    assert set(lengths[1:-1]) == {18, 19}
    assert set(series(held, "methane")) <= set(series(analyses, "methane"))
    seconds, known = ([run.time.timestamp() for run in runs] for runs in (drawn, analyses))
    assert series(drawn, "methane") == pytest.approx(np.interp(seconds, known, series(analyses, "methane")), abs=0.0001)


@pytest.mark.parametrize("name", SET_UPS)
def test_each_set_up_gives_readable_runs_near_the_truth_however_time_is_cut(name):
    def instrument():
        return OnlineInstrument(healthy_design(name, random.Random(name)), START, 1)

    whole = instrument()
    runs = list(whole.runs(day(7), day(8)))
    assert runs == [*instrument().runs(day(7), day(7.4)), *instrument().runs(day(7.4), day(8))]
    assert all(earlier.time < later.time for earlier, later in pairwise(runs))
    assert [amounts(run) for run in read(write_runs(runs[:20])).runs] == [amounts(run) for run in runs[:20]]
    sample = next(run for run in runs if not run.cylinder)
    truth = whole.stream_gas(sample.stream, (sample.time - START) / timedelta(days=1))
    assert amounts(sample)["methane"] == pytest.approx(truth["methane"], rel=0.02)
