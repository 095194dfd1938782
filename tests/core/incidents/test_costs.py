"""What an incident cost."""

from dataclasses import replace

import numpy as np
import pytest

from chromatograph import SAMPLE, areas_of, calibrated, gross_mj_m3, normalised, series, shot, times
from gcqc.simulator.fleet import FLEET, drop_runs
from gcqc.simulator.gases import reported_properties
from gcqc.simulator.instrument import Fault, Instrument
from gcqc_core.audit.versions import judges_alike, rules_version
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.iso23219.writer import write_runs
from support import GAS, START, certificate, day, iso

pytestmark = pytest.mark.slow

GROSS = "volume_gross_calorific_value"
BILLING = "[analysers.GC]\nbilling = { flow_m3_h = 10_000, price = 30, currency = 'EUR' }\n"


def costs(bench, check, **equal):
    return {row["name"]: row for row in bench.export("costs", check=check, **equal)}


def span(row):
    return row["bias_low"], row["bias"], row["bias_high"]


def bias_of(**factors):
    return gross_mj_m3(times(SAMPLE, **factors)) - gross_mj_m3(SAMPLE)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_simulated_2_per_cent_error_in_the_ethane_factor_is_found_and_its_bias_is_within_a_tenth(bench, seed):
    design = replace(FLEET[2], fault=Fault(day=10, repaired=20, factors={"ethane": 0.02}))
    instrument = Instrument(design, START, seed)
    bench.register(write_runs([instrument.certificate(design.references[0])]))
    runs = list(instrument.runs(START, day(25)))
    drop_runs(bench.feed, design, runs)
    bench.take(bench.feed)
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["components"]) == ("recalculation", ["ethane"])
    touched = [run for run in runs if run.stream and day(10) <= run.time < day(20)]
    truths = [instrument.stream_gas(run.stream, (run.time - START).total_seconds() / 86400) for run in touched]
    true = np.mean(
        [run.properties[0].value - reported_properties(gas)[0].value for run, gas in zip(touched, truths, strict=True)]
    )
    found = costs(bench, "recalculation")[GROSS]
    assert (found["results"], found["assessed"], found["bias"]) == (40, 40, pytest.approx(true, rel=0.1))


def test_bias_energy_and_money_of_a_mistyped_factor(bench):
    calibrated(bench, BILLING)
    wrong = [(1, 1), (2, 1.02), (3, 1.02), (6, 1.04), (7, 1)]
    bench.add(*(shot(day(n), areas_of(SAMPLE), times(SAMPLE, ethane=factor)) for n, factor in wrong))
    found, small, large = costs(bench, "recalculation"), bias_of(ethane=1.02), bias_of(ethane=1.04)
    assert (found[GROSS]["results"], found[GROSS]["hours"]) == (3, 5 * 24)
    assert span(found[GROSS]) == pytest.approx([(2 * small + large) / 3] * 3, rel=1e-5)
    assert found["ethane"]["bias"] == pytest.approx(
        np.mean([normalised(times(SAMPLE, ethane=f))["ethane"] - 5.5 for f in (1.02, 1.02, 1.04)])
    )
    energy = (4 * small + large) * 24 * 10_000 / 3600
    assert [(found[name]["bias"], found[name]["unit"]) for name in ("energy", "money")] == [
        (pytest.approx(energy, rel=1e-5), "MWh"), (pytest.approx(30 * energy, rel=1e-5), "EUR"),
    ]  # fmt: skip


def test_corrected_results_stand_beside_the_reported_ones_which_stay_as_they_were(bench):
    calibrated(bench)
    reported = times(SAMPLE, ethane=1.02)
    bench.add(shot(day(1), areas_of(SAMPLE), reported), shot(day(2), {}, reported))
    rows = {row["name"]: row for row in bench.export("corrections", time=iso(day(1)))}
    assert {name: rows[name]["corrected"] for name in SAMPLE} == pytest.approx(SAMPLE)
    assert {name: rows[name]["reported"] for name in SAMPLE} == pytest.approx(normalised(reported))
    assert (rows[GROSS]["corrected"], rows[GROSS]["assumption"]) == (
        pytest.approx(gross_mj_m3(SAMPLE)),
        "calibration_before",
    )
    assert {row["corrected"] for row in bench.export("corrections", time=iso(day(2)))} == {None}
    assert [row["value"] for row in bench.export("results", name="ethane")] == pytest.approx(
        [normalised(reported)["ethane"]] * 2
    )
    (total,) = bench.export("costs", check="recalculation")
    assert [total[field] for field in ("results", "assessed", "bias")] == [2, 1, None]


def test_good_results_give_no_total_for_an_incident_whose_bad_ones_cannot_be_assessed(bench):
    calibrated(bench, BILLING)
    short = times(SAMPLE, 0.9, ethane=0.5)
    gases = [SAMPLE, short, short, short]
    bench.add(*(shot(day(0, 60 * hour), areas_of(gas), gas) for hour, gas in enumerate(gases, 1)))
    (total,) = bench.export("costs", check="sum")
    assert (total["results"], total["assessed"], total["hours"], total["assumptions"]) == (4, 1, 1, [])
    assert [total["name"], total["reported"], *span(total)] == [None] * 5
    assert "3 of 4 results cannot be assessed. In 3 of them, the sum recalculated" in total["reason"]
    assert total["reason"] in bench.table("costs", "csv").decode()
    rows = bench.export("corrections", incident_id=total["incident_id"], name=GROSS)
    assert [row["corrected"] for row in rows] == [pytest.approx(gross_mj_m3(SAMPLE)), None, None, None]


@pytest.mark.parametrize(
    ("toml", "conditions"),
    [
        ("", (25, 20, 101.325)),
        ("[conditions]\ncombustion_temperature_c = 15\nmetering_temperature_c = 0", (15, 0, 101.325)),
    ],
)
def test_costs_and_corrections_name_their_conditions(bench, toml, conditions):
    calibrated(bench, toml)
    bench.add(shot(day(1), areas_of(SAMPLE), times(SAMPLE, ethane=1.02)))
    fields = ("combustion_temperature_c", "metering_temperature_c", "metering_pressure_kpa")
    for table in ("costs", "corrections"):
        assert {tuple(row[field] for field in fields) for row in bench.export(table)} == {conditions}
    assert {row["reason"] for row in bench.export("costs")} == {None}
    assert "energy" not in costs(bench, "recalculation")


def steady_history(bench, toml=""):
    bench.configure(toml)
    bench.register()
    bench.add(*(series(day(n)) for n in range(-6, 1)))


def test_a_drift_lies_between_the_calibrations_around_it(bench):
    steady_history(bench)
    drifted = times(SAMPLE, ethane=1.02)  # a quarter of the way to the next calibration
    bench.add(shot(day(1, 2), areas_of(drifted), drifted), series(day(4), areas_of(GAS, ethane=1.08)))
    low, bias, high = span(costs(bench, "response_factor")[GROSS])
    assert (low, high) == pytest.approx((0, bias_of(ethane=1.02) - bias_of(ethane=1.02 / 1.08)), rel=1e-4, abs=1e-7)
    assert bias == pytest.approx(bias_of(ethane=1.02), rel=0.07)


def test_air_in_the_calibration_gas_is_corrected_by_the_last_good_calibration(bench):
    steady_history(bench)
    spoilt = areas_of(GAS, nitrogen=1.1)
    bench.add(
        series(day(1), spoilt), shot(day(2), areas_of(SAMPLE), times(SAMPLE, nitrogen=1 / 1.1)), series(day(3), spoilt)
    )
    assert bench.export("incidents", check="response_factor")[0]["cause"] == "air"
    found = costs(bench, "response_factor")[GROSS]
    assert span(found) == pytest.approx((0, *[bias_of(nitrogen=1 / 1.1)] * 2), rel=1e-4, abs=1e-6)
    assert found["assumptions"][0] == "last_good_calibration"


def test_a_failed_control_corrects_by_its_certificate_even_with_no_areas(bench):
    bench.register(certificate("CHECK"), use="control")
    off = normalised(times(GAS, ethane=1.1))
    bench.add(
        *(shot(day(1, i), {}, off, cylinder_number="CHECK") for i in (0, 1)),
        shot(day(0), {}, times(SAMPLE, ethane=1.1)),
    )
    assert costs(bench, "control_accuracy")[GROSS]["bias"] == pytest.approx(bias_of(ethane=1.1), rel=1e-4)


def test_streams_are_never_mixed_and_each_has_its_own_billing(bench):
    net = "[analysers.GC.streams.B]\nbilling = { flow_m3_h = 5, unit = 'GJ', calorific_value = 'net' }"
    steady_history(bench, BILLING + net)
    drifted = times(SAMPLE, ethane=1.02)
    bench.add(
        *(shot(day(n), areas_of(drifted), drifted, stream=s) for n in (1, 2) for s in "AB"),
        series(day(4), areas_of(GAS, ethane=1.08)),
    )
    first, second = (costs(bench, "response_factor", stream=stream) for stream in "AB")
    assert first["energy"]["bias"] == pytest.approx(first[GROSS]["bias"] * 48 * 10_000 / 3600, rel=1e-5)
    assert second["energy"]["bias"] == pytest.approx(
        second["volume_net_calorific_value"]["bias"] * 48 * 5 / 1000, rel=1e-4
    )
    assert "money" not in second


def test_a_new_price_needs_no_new_judgement_but_a_new_bridge_does():
    def version(**own):
        return rules_version(Settings.model_validate({"analysers": {"GC": own | {"streams": {"A": {}}}}}))

    assert judges_alike(version(), version(billing={"flow_m3_h": 1.0, "price": 2.0}))
    assert not judges_alike(version(), version(bridges={"FID": "propane"}))


def test_a_stuck_analyser_gets_no_estimate(bench):
    calibrated(bench)
    bench.add(*(shot(day(1, 5 * n), areas_of(SAMPLE), SAMPLE) for n in range(25)))
    assert [row["check"] for row in bench.export("incidents")] == ["stuck"]
    assert bench.export("costs") == bench.export("corrections") == []


def test_an_export_by_incident_needs_one_that_exists_and_a_table_that_has_them(bench):
    calibrated(bench)
    bench.add(*(shot(day(n), areas_of(SAMPLE), times(SAMPLE, ethane=f)) for n, f in enumerate([1.02, 1, 1.02], 1)))
    first, second = (row["id"].encode() for row in bench.export("incidents"))
    own = bench.table("corrections", "csv", incident=first.decode())
    assert first in own
    assert second not in own
    usual = {"file_format": "csv", "analyser": None, "period": {}, "withdrawn": False}
    assert "There is no incident x" in bench.do("export", 2, table="costs", incident="x", **usual)
    assert "corrections, costs" in bench.do("export", 2, table="runs", incident="x", **usual)


def test_an_analysers_own_relative_factor_is_not_charged_to_the_incident(bench):
    calibrated(bench, detector="TCD")
    gas = SAMPLE | {"methane": 88.9}
    reported = times(gas, ethane=1.02) | {"n-hexane": 0.1}
    bench.add(shot(day(1), areas_of(gas) | {"n-hexane": 100 / 0.59}, reported, "TCD"))
    assert costs(bench, "recalculation")[GROSS]["bias"] == pytest.approx(bias_of(ethane=1.02), rel=0.03)


def test_a_control_that_passes_does_not_dilute_the_one_that_failed(bench):
    other = {"methane": 97.0, "nitrogen": 3.0}
    bench.register(certificate("CHECK"), use="control")
    bench.register(certificate("OTHER", other), use="control")
    bench.add(
        *(shot(day(1, i), {}, normalised(times(GAS, ethane=1.1)), cylinder_number="CHECK") for i in (0, 1)),
        *(shot(day(2, i), {}, other, cylinder_number="OTHER") for i in (0, 1)),
        shot(day(3), {}, times(SAMPLE, ethane=1.1)),
    )
    assert span(costs(bench, "control_accuracy")[GROSS]) == pytest.approx((0, *[bias_of(ethane=1.1)] * 2), rel=1e-4)


def test_a_calibration_that_was_not_accepted_may_have_been_right(bench):
    bench.configure(BILLING)
    bench.register(expires="2024-01-01")
    later = series(day(2), areas_of(GAS, ethane=1.02))
    bench.add(series(day(0)), later, shot(day(3), areas_of(SAMPLE, ethane=1.02), SAMPLE))
    found = costs(bench, "calibration_valid")
    assert span(found[GROSS]) == pytest.approx((-bias_of(ethane=1.02), -bias_of(ethane=1.02), 0), rel=1e-4)
    assert "energy" not in found  # one result has stood for no known time
