"""Cylinders that files do not name."""

import json

import pytest

from support import calibration, certificate, control, day


def unnamed(time):
    return calibration(time, None, run_type="calibration")


def connect(bench, number, start, analyser="GC", expect=0):
    return bench.do("connect", expect, number=number, analyser=analyser, start=start)


def cylinders(bench):
    return [run["cylinder"] for run in bench.export("runs")][::3]


@pytest.fixture
def site(bench):
    bench.register()
    bench.register(certificate("REF-2"))
    bench.add(unnamed(day(0)), unnamed(day(1)), unnamed(day(2)))
    return bench


def test_calibrations_are_judged_by_the_cylinder_that_was_on_the_analyser(site):
    assert "Runs judged again: 6" in connect(site, "ref-1", "2024-01-02")
    connect(site, "REF-2", "2024-01-03 05:00")
    site.add(unnamed(day(3)), calibration(day(4), "REF-1"), control(day(5), None))
    assert cylinders(site) == ["", "REF-1", "REF-2", "REF-2", "REF-1", ""]  # a control is of another gas
    factors = "SELECT DISTINCT value FROM current_points WHERE metric = 'response_factor' AND cylinder = 'REF-2'"
    assert site.sql(factors) == [(1000,)]  # area over the certified amount
    assert [json.loads(e["detail"])["cylinder"] for e in site.export("audit", action="cylinder_connected")] == [
        "REF-1",
        "REF-2",
    ]


def test_a_connection_outlasts_new_settings_and_a_new_name(site):
    connect(site, "REF-1", "2024-01-01")
    site.configure(f'[[folders]]\npath = {json.dumps(str(site.feed))}\nanalyser = "Inlet"')
    assert {(run["analyser"], run["cylinder"]) for run in site.export("runs")} == {("Inlet", "REF-1")}


def test_a_connection_can_be_taken_back(site):
    before = site.export("runs")
    connect(site, "REF-1", "2024-01-01")
    site.do("unconnect", number="REF-1", analyser="GC", reason="it was the other one")
    assert site.export("runs") == before


@pytest.mark.parametrize(
    ("number", "start", "analyser", "words"),
    [
        ("X", "2024-01-01", "GC", "not registered"),
        ("REF-1", "3/12/2024", "GC", "one way only"),
        ("REF-1", "2024-01-01", "CG", "No run of"),
    ],
)
def test_what_cannot_be_connected(site, number, start, analyser, words):
    assert words in connect(site, number, start, analyser, expect=2)
