import statistics
from datetime import timedelta

import numpy as np
import pytest

from gcqc.simulator.fleet import FLEET, instruments
from gcqc.simulator.instrument import Instrument
from support import ROOT, START, day

SAMPLES = ROOT / "sample_feeds"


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
        "Leaking": ["calibration_range"],
        "Lab": ["sum"],
        "Russian": [],
    }
    assert [each["notes"] for each in bench.export("files") if each["notes"]] == []
