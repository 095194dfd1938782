"""Doubtful runs are named, and a setting puts them right."""

from datetime import timedelta

import pytest

from support import GAS, NOW, RETENTION, day, document, drop, iso, peak, read, run, said, sample


def notes(bench):
    return " ".join(row["notes"] for row in bench.export("files"))


@pytest.mark.parametrize(
    ("scale", "unit", "note", "cure"),
    [
        (0.01, "mol%", "look like fractions", '{ "mol%" = "mol_fr" }'),
        (1, "mol_fr", "look like per cent", '{ "mol_fr" = "mol%" }'),
        (1, "vol%", "unit 'vol%' is not known", '{ "vol%" = "mol%" }'),
    ],
)
def test_a_wrong_unit_is_named_and_never_passes_until_the_site_says_what_is_meant(bench, scale, unit, note, cure):
    bench.add(run(day(0), *(peak(name, round(x * scale, 6), units=unit) for name, x in GAS.items())))
    assert note in notes(bench)
    assert bench.export("runs")[0]["verdict"] != "pass"
    bench.configure(f"[analysers.GC]\nunits = {cure}")
    assert {row["component"]: row["mol_percent"] for row in bench.export("peaks")} == GAS
    assert (notes(bench), bench.sql("SELECT count(*) FROM readings")) == ("", [(2,)])


@pytest.mark.parametrize(("unit", "factor"), [("min", 1), ("s", 1 / 60)])
def test_minutes_are_named_once_and_the_site_says_what_they_are(bench, unit, factor):
    bench.add(*(run(day(n), *(peak(name, x, RETENTION[name] / 60) for name, x in GAS.items())) for n in (0, 1)))
    assert notes(bench).count("Line 3: all retention times are below 20") == notes(bench).count("minutes") == 1
    bench.configure(f'[analysers.GC]\nretention_unit = "{unit}"')
    found = {row["component"]: row["retention_time_s"] for row in bench.export("peaks")}
    assert (found, notes(bench)) == (pytest.approx({name: t * factor for name, t in RETENTION.items()}), "")


def test_a_unit_of_time_in_an_attribute_is_believed():
    content = document(run(day(0), peak("CH4", 99, 2.5))).replace(b"<retention_time>", b'<retention_time unit="Min">')
    assert read(content).runs[0].peaks[0].retention_time_s == 150


def test_a_certificate_among_the_results_is_named_but_is_a_certificate_when_registered(bench):
    content = document(sample(day(0), cylinder_number="REF-1", certificate_number="C-7"))
    assert read(content).runs
    assert "looks like a certificate" in said(read(content).notes)
    bench.register(content)
    assert bench.export("files") == []


@pytest.mark.parametrize(("ahead", "count"), [(timedelta(days=1), 2), (timedelta(days=1, seconds=1), 1)])
def test_a_run_more_than_a_day_ahead_is_left_out_and_stays_out_when_its_day_has_come(bench, ahead, count):
    bench.add(sample(day(0)), sample(NOW + ahead))
    assert (len(bench.export("runs")), "in the future" in notes(bench)) == (count, count == 1)
    bench.now += timedelta(days=30)
    bench.configure('[aliases.tags]\nx = "y"')
    assert len(bench.export("runs")) == count


def test_a_file_from_the_future_is_rejected_and_does_not_move_the_analysers_last_run(bench):
    bench.add(sample(day(0)))
    assert "Check the analyser's clock" in bench.take(
        drop(bench.feed / "GC" / "x.xml", document(sample(day(9000)))), expect=1
    )
    assert bench.status()["GC"]["last_run_at"] == iso(day(0))
    assert [row["check"] for row in bench.export("incidents")] == ["file_refused"]


def test_a_clock_that_was_reset_is_named():
    assert "clock that was reset" in said(read(document(sample("2000-01-01 00:07"))).notes)
