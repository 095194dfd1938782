"""The real commands, with and without a service."""

import http.client
import json
import stat
import subprocess
import zipfile
from contextlib import closing
from urllib.parse import urlsplit

import duckdb
import pytest

from support import GCQC, Service, day, document, drop, eventually, gcqc, sample

pytestmark = pytest.mark.slow


def runs(site):
    return json.loads(gcqc("export", "runs", "--format", "json", "--site", site).stdout)


@pytest.fixture
def site(bench):
    bench.configure('time_zone = "Europe/Moscow"')
    bench.add(sample(day(0)), sample(day(1), {"methane": 70}))
    bench.close()
    return bench.directory


def test_a_backup_taken_during_a_heavy_import_restores_to_a_site_that_verifies(tmp_path):
    count, filler = 12, f"<signal>{'x' * 2**20}</signal>" * 19  # two to a batch
    for file in range(count):
        samples = (sample(day(file, n), {"ethane": 5 + n / 1e4}) for n in range(1000))
        drop(tmp_path / "in" / "GC" / f"{file:02}.xml", document(*samples, filler))
    with Service(tmp_path / "site", "serve") as service:
        command = [*GCQC, "import", tmp_path / "in", "--site", service.site]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as importing:
            eventually(lambda: service.export("files"), 120)
            head = gcqc("backup", tmp_path / "copy.zip", "--site", service.site).stdout.split()[-1]
        assert (importing.returncode, len(service.export("runs"))) == (0, 1000 * count)
        gcqc("verify", "--head", head, "--site", service.site)
    gcqc("restore", tmp_path / "copy.zip", "--site", tmp_path / "restored")
    gcqc("verify", "--head", head, "--site", tmp_path / "restored")
    assert len(runs(tmp_path / "restored")) in range(2000, 1000 * count, 2000)


def test_a_restore_never_overwrites_unasked_and_keeps_what_it_replaces(site, tmp_path):
    gcqc("backup", "--site", site, cwd=tmp_path)
    (backup,) = tmp_path.glob("gcqc-backup-*.zip")
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    before = runs(site)
    gcqc("import", drop(tmp_path / "GC" / "later.xml", document(sample(day(2)))), "--site", site)
    drop(site / "gcqc.toml", b"# the defaults").chmod(0o640)
    assert "--replace" in gcqc("restore", backup, "--site", site, expect=2).stderr
    assert len(runs(site)) == 3
    gcqc("restore", backup, "--replace", "--site", site)
    (aside,) = site.glob("replaced-*")
    assert (runs(site), len(runs(aside))) == (before, 3)
    assert "Moscow" in (site / "gcqc.toml").read_text()
    assert stat.S_IMODE((site / "gcqc.toml").stat().st_mode) == 0o640
    assert ",restored," in gcqc("export", "audit", "--site", site).stdout
    assert sorted(each.name for each in site.iterdir()) == ["gcqc.duckdb", "gcqc.toml", aside.name]


def test_a_backup_that_does_not_verify_is_not_restored(site, tmp_path):
    good, target = tmp_path / "good.zip", tmp_path / "restored"
    gcqc("backup", good, "--site", site)
    assert "is whole" in gcqc("verify", good).stdout
    with zipfile.ZipFile(good) as source, zipfile.ZipFile(tmp_path / "edited.zip", "w") as edited:
        for name in source.namelist():
            edited.writestr(
                name,
                source.read(name).replace(b"Europe/Moscow", b"Europe/Berlin") if ".toml" in name else source.read(name),
            )
    with duckdb.connect(site / "gcqc.duckdb") as connection:
        connection.execute("UPDATE judgements SET verdict = 'pass'")
    assert "NOT whole" in gcqc("backup", tmp_path / "damaged.zip", "--site", site, expect=1).stderr
    drop(tmp_path / "short.zip", good.read_bytes()[:-100])
    for name, cause in {
        "edited": "gcqc.toml does not match",
        "damaged": "judgements",
        "short": "neither a backup",
    }.items():
        assert cause in gcqc("restore", tmp_path / f"{name}.zip", "--site", target, expect=1).stderr
    assert "not among" in gcqc("restore", good, "--head", "f" * 64, "--site", target, expect=1).stderr
    assert not target.exists()


def test_a_backup_that_cannot_be_made_leaves_the_last_one_alone(tmp_path):
    earlier = drop(tmp_path / "copy.zip", b"earlier")
    for arguments, cause in {
        (earlier,): "add --replace", (earlier, "--replace"): "no gcqc database", (f"{tmp_path}/none/",): "cannot write"
    }.items():  # fmt: skip
        assert cause in gcqc("backup", *arguments, "--site", tmp_path / "mistyped", expect=2).stderr
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("copy.zip", b"earlier")]


def test_a_running_service_goes_on_from_the_restored_site_and_catches_up_with_its_folders(tmp_path):
    drop(tmp_path / "feed" / "GC" / "1.xml", document(sample(day(0))))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: service.export("runs"))
        gcqc("backup", tmp_path / "copy.zip", "--site", service.site)
        drop(tmp_path / "feed" / "GC" / "2.xml", document(sample(day(1))))
        gcqc("import", drop(tmp_path / "Mistake" / "3.xml", document(sample(day(2)))), "--site", service.site)
        eventually(lambda: len(service.export("runs")) == 3)
        gcqc("restore", tmp_path / "copy.zip", "--replace", "--site", service.site)
        eventually(lambda: [each["analyser"] for each in service.export("runs")] == ["GC", "GC"])
        assert json.loads(gcqc("status", "--json", "--site", service.site).stdout)["service"] == service.url
        gcqc("verify", "--site", service.site)


def test_a_stalled_download_does_not_hold_up_a_restore(tmp_path):
    drop(tmp_path / "GC" / "1.xml", document(*(sample(day(0, n), operator="x" * 10_000) for n in range(2000))))
    with Service(tmp_path / "site", "serve") as service:
        gcqc("backup", tmp_path / "empty.zip", "--site", service.site)
        gcqc("import", tmp_path / "GC", "--site", service.site)
        with closing(http.client.HTTPConnection(urlsplit(service.url).netloc)) as stalled:
            stalled.request("GET", "/download/runs.json")
            unread = stalled.getresponse()
            assert unread.status == 200
            gcqc("restore", tmp_path / "empty.zip", "--replace", "--site", service.site)
        (aside,) = service.site.glob("replaced-*")
        assert (service.export("runs"), len(runs(aside)), list(service.site.glob(".*"))) == ([], 2000, [])


def test_a_backup_with_wrong_settings_is_restored_with_a_warning_but_not_under_a_service(site, tmp_path):
    drop(site / "gcqc.toml", b"time_zon = 1")
    assert "has a fault" in gcqc("backup", tmp_path / "copy.zip", "--site", site).stderr
    assert "has a fault" in gcqc("restore", tmp_path / "copy.zip", "--site", tmp_path / "restored").stderr
    with Service(tmp_path / "served", "serve") as service:
        refused = gcqc("restore", tmp_path / "copy.zip", "--replace", "--site", service.site, expect=2)
        assert ("Nothing was changed" in refused.stderr, service.ask("/healthz").status) == (True, 200)
