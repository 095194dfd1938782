"""A new site starts with the machine's time zone. In January, Berlin is an hour ahead of UTC."""

import json
import os
import stat
import tomllib

import pytest

from gcqc.site import write_starting_zone
from gcqc_core.model.messages import GcqcError
from support import ROOT, Service, document, drop, gcqc, said, sample

pytestmark = pytest.mark.slow

BERLIN = "Europe/Berlin"
TEMPLATE = (ROOT / "gcqc" / "template.toml").read_bytes()


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def noon(tmp_path):
    return drop(tmp_path / "feed" / "GC" / "1.xml", document(sample("2024-01-15 12:00:00")))


def run_in(zone, *arguments):
    return gcqc(*arguments, env=os.environ | {"TZ": zone}).stdout


def written(site):
    return tomllib.loads((site / "gcqc.toml").read_text("utf-8-sig"))


def times(site, zone="UTC"):
    return [row["time"] for row in json.loads(run_in(zone, "export", "runs", "--format", "json", "--site", site))]


def test_init_writes_the_template_with_the_zone_in_its_place(site):
    run_in(BERLIN, "init", "--site", site)
    assert written(site) == {"time_zone": BERLIN}
    lines = zip((site / "gcqc.toml").read_bytes().splitlines(), TEMPLATE.splitlines(), strict=True)
    assert sum(new != old for new, old in lines) == 1


def test_an_import_reads_in_the_machines_zone_and_the_times_stay_on_another_machine(site, noon):
    run_in(BERLIN, "import", noon, "--site", site)
    assert times(site, "Asia/Tokyo") == ["2024-01-15T11:00:00Z"]


def test_a_service_writes_the_zone_too(site, monkeypatch):
    monkeypatch.setenv("TZ", BERLIN)
    with Service(site, "serve"):
        assert written(site) == {"time_zone": BERLIN}


@pytest.mark.parametrize(("mark", "end"), [(b"", b"\n"), (b"\xef\xbb\xbf", b"\r\n")])
def test_settings_with_no_site_wide_zone_get_a_first_line_and_stay_as_they_are_otherwise(site, mark, end):
    own = end.join([b"[analysers.Far]", "# наш".encode(), b"time_zone = 'Asia/Tokyo'"])
    file = drop(site / "gcqc.toml", mark + own)
    file.chmod(0o640)
    run_in(BERLIN, "status", "--site", site)
    first, _, rest = file.read_bytes().partition(end)
    assert first.startswith(mark + b'time_zone = "Europe/Berlin"')
    assert (rest, stat.S_IMODE(file.stat().st_mode)) == (own, 0o600)


def test_settings_that_name_a_zone_are_left_alone(site):
    file = drop(site / "gcqc.toml", b"'time_zone' = 'UTC'")
    run_in(BERLIN, "init", "--site", site)
    assert file.read_bytes() == b"'time_zone' = 'UTC'"


@pytest.mark.parametrize("zone", ["Etc/UTC", "Zulu", "MSK-3", "Nowhere/Land"])
def test_utc_or_a_zone_with_no_name_is_not_written(site, zone):
    run_in(zone, "init", "--site", site)
    assert (site / "gcqc.toml").read_bytes() == TEMPLATE


def test_an_existing_site_keeps_its_times_and_so_does_one_restored_from_it(site, noon, tmp_path):
    run_in("UTC", "import", noon, "--site", site)
    assert not (site / "gcqc.toml").exists()
    run_in(BERLIN, "backup", tmp_path / "copy.zip", "--site", site)
    run_in(BERLIN, "restore", tmp_path / "copy.zip", "--site", tmp_path / "restored")
    run_in(BERLIN, "init", "--site", site)
    assert written(site) == {}
    assert times(site, BERLIN) == times(tmp_path / "restored", BERLIN) == ["2024-01-15T12:00:00Z"]


def test_inspect_reads_times_as_the_site_does_or_would(site, noon):
    def time(*options):
        return json.loads(run_in(BERLIN, "inspect", noon, "--json", *options))["runs"][0]["time"]

    file = drop(site / "gcqc.toml", b"[analysers.GC]\ntype = 'online'")
    assert time() == time("--site", site) == "2024-01-15T11:00:00Z"
    assert (list(site.iterdir()), "time_zone" in written(site)) == ([file], False)
    run_in("UTC", "init", "--site", site)
    assert time("--site", site) == "2024-01-15T12:00:00Z"


def test_settings_that_may_not_be_written_are_refused_with_the_line_to_add(site, monkeypatch):
    file = drop(site / "gcqc.toml", b"language = 'ru'")
    monkeypatch.setattr("gcqc.site.machine_zone", lambda: BERLIN)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write any file
    with pytest.raises(GcqcError) as refusal:
        write_starting_zone(site)
    assert said([refusal.value.message]).endswith('time_zone = "Europe/Berlin"')
    assert file.read_bytes() == b"language = 'ru'"
