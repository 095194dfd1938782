"""What each release wrote still opens, and what it made public is still there.

scripts/make_release_site.py writes a release's folder. Never write one again to make a test pass.
"""

import json
import tarfile
import zipfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest

from gcqc_core import __version__
from promises import public_names
from support import Bench, Service, gcqc

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/site.tar.xz"))
PUBLIC = {line for each in RELEASES for line in (each / "public.txt").read_text("utf-8").splitlines()}
# Words for people may change, and a release that judges again does so under a rules version of its own.
FREE = {
    "files": {"reason", "notes"},
    "findings": {"reason", "source", "rules_version"},
    "incidents": {"evidence"},
    "results": {"notes"},
    "recalculated": {"notes"},
}
CHARTS = {"response_factor", "relative_response"}
CHART_LINES = {"limit_low", "limit_high", "margin"}  # those of a trace peak are wider now
AS_BEFORE = 'profile = "gost-57975"\n'


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def about(release, tmp_path):
    """It unpacks the release's files into `tmp_path`."""
    with tarfile.open(release / "site.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # it came with Python 3.11.4
        archive.extractall(tmp_path)
    return json.loads((tmp_path / "about.json").read_text("utf-8"))


def assert_it_exports_as_it_did(directory, about):
    """Under the settings that the changelog gives for judging as that release did."""
    settings = directory / "site" / "gcqc.toml"
    settings.write_text(AS_BEFORE + settings.read_text("utf-8"), "utf-8")
    with closing(Bench(directory)) as bench:
        bench.now = datetime.fromisoformat(about["now"])
        for file in sorted((directory / "exports").iterdir()):
            assert_same_rows(bench, file, FREE.get(file.stem, set()))
        assert json.loads(bench.do("verify", head=about["head"], as_json=True))["whole"]


def assert_same_rows(bench, file, free):
    table, then = file.stem, json.loads(file.read_text("utf-8"))
    now = bench.export(table, with_withdrawn=True)
    assert then, f"the site has no {table}"
    if table in ("findings", "incidents"):  # a later release may add checks, and a run may fail them
        now = [row for row in now if f"check {row['check']}" in PUBLIC]
    failures = (row for row in bench.export("findings") if row["status"] == "fail")
    newly_failed = {(row["analyser"], row["time"]) for row in failures if f"check {row['check']}" not in PUBLIC}
    for old, new in zip(then, now[: len(then)] if table == "audit" else now, strict=True):
        assert old.keys() <= new.keys(), table
        kept = sorted(old.keys() - free - (CHART_LINES if table == "findings" and old["check"] in CHARTS else set()))
        if "verdict" in old and (old["analyser"], old["time"]) in newly_failed:
            old["verdict"] = "fail"
        assert {key: new[key] for key in kept} == {key: roughly(key, old[key]) for key in kept}, table


def roughly(field, value):
    """The last digits of a fit differ between machines, and between versions of the libraries."""
    if field == "correlations" and value:
        return JsonNear(value)
    return pytest.approx(value, rel=1e-6, abs=2e-8) if isinstance(value, float) else value


class JsonNear(str):
    def __eq__(self, other):
        return json.loads(other) == pytest.approx(json.loads(self), abs=1e-3)


def is_whole(*arguments, about):
    return json.loads(gcqc("verify", *arguments, "--head", about["head"], "--json").stdout)["whole"]


def test_this_release_has_left_a_site():
    assert RELEASES
    assert "dev" in __version__ or __version__ in [each.name for each in RELEASES], "run scripts/make_release_site.py"


def test_its_site_verifies_as_it_is_and_opens_with_the_same_exports(about, tmp_path):
    assert is_whole("--site", tmp_path / "site", about=about)
    assert_it_exports_as_it_did(tmp_path, about)


def test_under_todays_defaults_only_its_verdicts_may_change(about, tmp_path):
    with closing(Bench(tmp_path)) as bench:
        bench.now = datetime.fromisoformat(about["now"])
        for file in sorted((tmp_path / "exports").iterdir()):
            if file.stem != "findings":
                assert_same_rows(bench, file, {"verdict", *FREE.get(file.stem, ())})
        assert json.loads(bench.do("verify", head=about["head"], as_json=True))["whole"]


def test_its_backup_restores(about, tmp_path):
    gcqc("restore", tmp_path / "backup.zip", "--replace", "--head", about["head"], "--site", tmp_path / "site")
    assert_it_exports_as_it_did(tmp_path, about)


def test_its_evidence_pack_verifies(about, tmp_path):
    assert is_whole(tmp_path / "evidence.zip", about=about)


def test_a_new_pack_of_one_analyser_discloses_older_entries_only_when_told_to(about, tmp_path):
    site, file = tmp_path / "site", tmp_path / "new.zip"
    name = json.loads(gcqc("export", "runs", "--format", "json", "--site", site).stdout)[0]["analyser"]
    order = "report", "evidence", "--analyser", name, "--site", site, "-o", file
    assert "--with-older-entries" in gcqc(*order).stderr
    assert b"user_added" not in zipfile.Path(file, "audit.jsonl").read_bytes()
    assert "The pack is whole" in gcqc("verify", file).stdout
    assert "vouches for nothing" in gcqc("verify", file, "--head", about["head"], expect=2).stdout
    gcqc(*order, "--with-older-entries")
    assert b"user_added" in zipfile.Path(file, "audit.jsonl").read_bytes()
    assert "holds the head" in gcqc("verify", file, "--head", about["head"]).stdout


def test_its_users_get_in_and_nothing_public_has_gone(release, about, tmp_path):
    with Service(tmp_path / "site", "serve") as service:
        assert service.ask("/metrics").status == 401
        assert service.sign_in(about["user"], about["password"]).status == 303
        names = public_names(service, about["token"])
    assert [each for each in (release / "public.txt").read_text("utf-8").splitlines() if each not in names] == []
