"""A real `gcqc serve`, with no browser open."""

import json
import stat
from urllib.parse import urlsplit

import pytest

from support import Service, certificate, day, document, drop, eventually, gcqc, sample


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    work = tmp_path_factory.mktemp("service")
    (work / "feed").mkdir()
    with Service(work / "site", "serve", work / "feed") as service:
        service.feed = work / "feed"
        yield service


def test_a_dropped_file_is_judged_and_commands_work_meanwhile(service, tmp_path):
    drop(service.feed / "GC-1" / "1.xml", document(sample(day(0), {"methane": 70})))
    (run,) = eventually(lambda: service.export("runs"))
    assert (run["analyser"], run["verdict"]) == ("GC-1", "fail")
    drop(tmp_path / "2.xml", document(sample(day(0))))
    assert "1 stored" in gcqc("import", "2.xml", "--analyser", "GC-2", "--site", service.site, cwd=tmp_path).stdout
    gcqc("import", drop(tmp_path / "3.xml", b""), "--site", service.site, expect=1)
    gcqc("cylinder", "add", drop(tmp_path / "c.xml", certificate()), "--use", "control", "--site", service.site)
    status = json.loads(gcqc("status", "--json", "--site", service.site).stdout)
    assert (status["service"], [each["analyser"] for each in status["analysers"]]) == (service.url, ["GC-1", "GC-2"])


def test_wrong_settings_are_reported_and_the_last_good_ones_stay(service):
    assert service.ask("/healthz").status == 200
    settings = drop(service.site / "gcqc.toml", b"[limits]\nbaseline_point = 5")
    eventually(lambda: service.ask("/healthz").status == 503)
    assert "last good settings stay" in json.loads(service.ask("/healthz").body)["problems"][0]
    settings.unlink()
    eventually(lambda: service.ask("/healthz").status == 200)


def test_the_private_endpoint_needs_the_token_that_only_the_owner_can_read(service):
    assert stat.S_IMODE((service.site / "service.json").stat().st_mode) == 0o600
    assert service.ask("/_gcqc/operations", "POST", Authorization="Bearer guess").status == 403


def test_with_no_users_it_answers_only_its_own_pages_on_its_own_machine(service):
    assert service.ask("/").status == 200
    assert service.ask("/", Host="other.invalid").status == 403
    assert service.ask("/", X_Forwarded_For="127.0.0.2").status == 403
    assert service.ask("/_stcore/stream", "WEBSOCKET").status == 101
    assert service.ask("/_stcore/stream", "WEBSOCKET", Origin="http://other.invalid").status == 403


def test_a_second_service_or_a_taken_port_is_refused_with_the_cure(service, tmp_path):
    assert service.url in gcqc("serve", "--site", service.site, expect=2).stderr
    assert "--port" in gcqc("serve", "--site", tmp_path, "--port", urlsplit(service.url).port, expect=2).stderr


@pytest.mark.parametrize(("stop", "status"), [("terminate", 0), ("kill", -9)])
def test_what_it_stored_outlives_it_however_it_ends(tmp_path, stop, status):
    drop(tmp_path / "feed" / "GC" / "1.xml", document(sample(day(0))))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        runs = eventually(lambda: service.export("runs"))
        getattr(service.process, stop)()
        assert service.process.wait(60) == status
        assert service.export("runs") == runs


def test_an_unattended_service_waits_for_a_share_that_starts_after_it(tmp_path):
    with Service(tmp_path / "site", "serve", tmp_path / "share", "--log-file") as service:
        eventually(lambda: b"share" in service.ask("/healthz").body)
        drop(tmp_path / "share" / "GC" / "a.xml", document(sample(day(0))))
        eventually(lambda: [each["analyser"] for each in service.export("runs")] == ["GC"])
