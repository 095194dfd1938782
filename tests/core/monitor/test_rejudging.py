"""A change of settings: tried first, then judged a step at a time between new files."""

import pytest

from gas_line import AIR, at, blocks, diluted, during, incidents
from gcqc_core.fleet.queries import rejudging_progress
from gcqc_core.fleet.service.state import StillJudgingError
from gcqc_core.model.periods import Selection
from gcqc_core.monitor import rejudging
from gcqc_core.settings.loading import settings_in
from gcqc_ingest.sources import SettingsChange
from gcqc_outputs.exports.tables import export_rows
from gcqc_outputs.names import ExportRequest
from support import TESTER, Bench, calibration, day, document, drop, sample, upgrade

TIGHT = """
profile = "tight"
[limits]
retention_time_percent = 1
[profiles.tight]
based_on = "gost-57975"
sum_tolerance = 0.3
"""


def fill(bench):
    bench.register()
    for name in "AB":
        bench.add(*(calibration(at(n + 0.02), retention=1.02 if n > 4 else 1) for n in range(1, 7)), analyser=name)
        bench.add(*blocks(during(3, 4, diluted(AIR, 0.01)), 1, 7), analyser=name)


def conclusions(bench):
    tables = ("judgements", "findings", "series", "injections", "points", "stream_findings", "episodes")
    return [
        *(bench.sql(f"SELECT * EXCLUDE (record, batch) FROM current_{each} ORDER BY ALL") for each in tables),
        bench.sql("FROM day_summaries ORDER BY ALL"),
        sorted(incidents(bench), key=str),
    ]


def progress(bench):
    with bench.site.database.read() as snapshot:
        return rejudging_progress(snapshot)


def change(bench, toml):
    (bench.directory / "gcqc.toml").write_text(toml)
    bench.site.take_up_settings(TESTER, "as agreed")


@pytest.fixture
def long_history(bench, monkeypatch):
    monkeypatch.setattr(rejudging, "RUNS_AT_ONCE", 10)
    fill(bench)
    return bench


@pytest.mark.slow
def test_steps_with_a_new_file_and_a_restart_between_them_end_where_one_judging_does(long_history, tmp_path):
    bench, late, shares = long_history, sample(at(7.5), {"methane": 70}), []
    change(bench, TIGHT)
    while (share := progress(bench)) is not None:
        shares.append(share)
        bench.site.pipeline.judge_on(37)
        if len(shares) == 3:
            bench.site.pipeline.take_uploads([("late.xml", document(late))], "B", TESTER)
            bench.restart()
    assert (shares == sorted(shares), shares[0], len(shares) > 8) == (True, 0, True)
    (tmp_path / "other").mkdir()
    other = Bench(tmp_path / "other")
    other.configure(TIGHT)
    fill(other)
    other.add(late, analyser="B")
    assert conclusions(bench) == conclusions(other)
    bench.do("verify", head=None, as_json=False)
    other.close()


@pytest.mark.parametrize(("at_once", "step"), [(5000, 2000), (10, 2000), (10, 50)])
def test_a_chart_limit_reaches_the_daily_charts_of_an_analyser_with_only_samples(bench, monkeypatch, at_once, step):
    monkeypatch.setattr(rejudging, "RUNS_AT_ONCE", at_once)
    gases = ({"methane": 87.6 if n >= 100 else 90.2 + n % 7 / 100, "ethane": 5 + n / 1e4} for n in range(113))
    bench.add(*(sample(day(n // 4, 300 * (n % 4)), gas) for n, gas in enumerate(gases)))
    assert bench.export("incidents", check="raw_sum") == []  # 97.6 is within 4 % of 100.2
    change(bench, "[limits]\nraw_sum_percent = 1")
    while progress(bench) is not None:
        bench.site.pipeline.judge_on(step)
    assert [each["severity"] for each in bench.export("incidents", check="raw_sum")] == ["action"]


def test_no_average_is_given_of_half_judged_history(long_history):
    change(long_history, "[analysers.A]\nmethane = 'by_difference'")

    def averages(name):
        with long_history.site.database.read() as snapshot:
            return list(
                export_rows(
                    snapshot, long_history.site.monitor.rules(snapshot), ExportRequest("averages", Selection(name))
                )
            )

    assert averages("B")
    with pytest.raises(StillJudgingError):
        averages("A")
    long_history.site.refresh(TESTER)
    assert averages("A")
    assert {str(each["detail"]).count("'B'") for each in long_history.export("audit", action="history_judged")} == {0}


def test_a_preview_tells_what_would_change_and_leaves_no_trace(bench):
    bench.add(sample(day(0)), sample(day(1), {"methane": 89}), sample(day(2), {"methane": 70}))
    monitor, before = bench.site.monitor, (conclusions(bench), bench.export("audit"))
    settings = settings_in(TIGHT, bench.directory / "gcqc.toml")
    preview = monitor.preview(settings, SettingsChange(monitor.settings, settings), TESTER)
    assert (preview.runs, preview.is_whole, preview.before.verdicts["fail"]) == (3, True, 1)
    assert (conclusions(bench), bench.export("audit")) == before
    bench.configure(TIGHT)
    assert preview.after.verdicts["fail"] == len(bench.export("runs", verdict="fail")) > 1
    bench.do("verify", head=None, as_json=False)


@pytest.mark.parametrize(
    ("toml", "count"),
    [
        ("[limits]\nretention_time_percent = 1", 0),
        ("[analysers.A]\ntime_zone = 'Asia/Tokyo'", 1),
        ("time_zone = 'Asia/Tokyo'\n[analysers.B]\ntime_zone = 'UTC'", 5),
        ("[aliases.components]\n'Heavy ends' = 'C6+'", 4),
        ("[aliases.components]\n'Never seen' = 'C6+'", 1),  # the file that has the note
        ("[aliases.components]\npropane = 'C6+'", 7),
        ("[[folders]]\npath = '{feed}'", 0),
        ("[[folders]]\npath = '{feed}/A'\nanalyser = 'Inlet'", 1),
    ],
)
def test_only_the_files_that_a_change_bears_on_are_read_again(bench, toml, count):
    for name, files in {"A": 1, "B": 2, "AC": 4}.items():
        gas = {"HEAVY ENDS": 0.05} if name == "AC" else {}
        bench.take(*(drop(bench.feed / name / f"{n}.xml", document(sample(day(n), gas))) for n in range(files)))
    monitor, settings = bench.site.monitor, settings_in(toml.format(feed=bench.feed), bench.directory / "gcqc.toml")
    preview = monitor.preview(settings, SettingsChange(monitor.settings, settings), TESTER)
    assert (preview.files if preview else 0) == count


@pytest.mark.parametrize("judges_alike", [True, False])
def test_a_release_judges_again_only_if_its_judging_code_is_another(long_history, monkeypatch, judges_alike):
    upgrade(monkeypatch, judges_alike=judges_alike)
    long_history.restart()
    long_history.site.take_up_settings(TESTER)
    assert progress(long_history) == (None if judges_alike else 0)
    assert "99.0" in str(long_history.export("audit", action="rules_adopted")[-1])
