"""What an online GC logs beside its amounts: its total, status, response factors, sample and flow."""

import pytest

from gcqc_core.i18n import ENGLISH
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.tables.proposal import propose
from support import day, drop

HEADER = "Time,CH4,C2H6,N2,Unnormalized Total,Alarm,Flow,C2H6 RF,Sample ID,Type\n"


def row(time, total=100.2, alarm="0", factor=6500, sample="", kind="sample"):
    shift = time.minute / 100 + time.day / 1000
    return f"{time:%Y-%m-%d %H:%M},{91 + shift:.3f},{6 - shift:.3f},3,{total},{alarm},1250.5,{factor},{sample},{kind}\n"


def take(bench, *rows, settings=""):
    content = (HEADER + "".join(rows)).encode()
    bench.configure(settings + propose("log.csv", content, Settings()).as_toml(ENGLISH))
    bench.take(drop(bench.feed / "GC" / "log.csv", content))


def test_the_unnormalised_total_is_the_raw_sum(bench):
    take(bench, row(day(0)), row(day(0, 4), 93.5), row(day(0, 8), 99.1), row(day(0, 12), ""))
    assert [(r["raw_sum"], r["verdict"]) for r in bench.export("runs")] == [
        (100.2, "pass"), (93.5, "fail"), (99.1, "pass"), (100, "pass"),
    ]  # fmt: skip
    assert [f["value"] for f in bench.export("findings", check="sum", status="fail")] == [93.5]
    assert "normalised" not in bench.coverage()


def test_a_status_that_is_not_good_fails_the_run(bench):
    take(bench, row(day(0)), row(day(0, 4), alarm="0.0"), row(day(0, 8), alarm="Low carrier"))
    assert [(r["analyser_status"], r["flow"], r["verdict"]) for r in bench.export("runs")] == [
        ("0", 1250.5, "pass"), ("0.0", 1250.5, "pass"), ("Low carrier", 1250.5, "fail"),
    ]  # fmt: skip
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["severity"]) == ("analyser_status", "action")
    assert "“Low carrier”" in bench.export("findings", status="fail")[0]["reason"]


def test_a_status_needs_its_good_values():
    with pytest.raises(ValueError, match="good_statuses"):
        Settings.model_validate({"tables": {"log": {"columns": {"T": "time", "X": "methane", "S": "status"}}}})


@pytest.mark.parametrize("kind", ["calibration", "sample"])
def test_logged_response_factors_are_charted(bench, kind):
    factors = [6500 + 5 * (n % 3) for n in range(25)] + [5200] * 3
    take(bench, *(row(day(n), factor=each, kind=kind) for n, each in enumerate(factors)))
    points = "SELECT value, status::VARCHAR FROM current_points WHERE metric = 'logged_response' ORDER BY time"
    assert [value for value, _ in bench.sql(points)] == factors
    assert [status == "fail" for _, status in bench.sql(points)] == [False] * 25 + [True] * 3
    assert len(bench.export("incidents", check="logged_response")) == 1


def test_a_samples_id_groups_a_labs_injections(bench):
    rows = (row(day(0, 10 * n), sample=name) for n, name in enumerate(["A", "A", "B", "B"]))
    take(bench, *rows, settings='[analysers.GC]\ntype = "lab"\n')
    runs = bench.export("runs")
    assert [each["sample_id"] for each in runs] == ["A", "A", "B", "B"]
    assert [each["series_id"] == runs[0]["series_id"] for each in runs] == [True, True, False, False]
    assert runs[2]["series_id"] == runs[3]["series_id"]
