"""A pack is on record with all that it holds, has whole series, and tells nothing of other clients."""

import hashlib
import io
import json
import zipfile
from contextlib import closing

import pytest

from gcqc_core.model.chain import Head
from gcqc_outputs.backups import verify_file
from laboratory import injected
from support import Bench, calibration, day, document, drop, gcqc

pytestmark = pytest.mark.slow

SETTINGS = """reason = "Acme moved"
[analysers.Acme]
profile = "acme"
[profiles.acme]
document = "Acme's method"
[[folders]]
path = "/data/Acme"
"""


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as pack:
        return {name: pack.read(name) for name in pack.namelist() if name != "SHA256SUMS"}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A sample across midnight, and another client's analyser."""
    with closing(Bench(tmp_path_factory.mktemp("lab"))) as bench:
        bench.register()
        bench.add(calibration(day(0)), injected(1075, 2.0))
        bench.add(injected(1085, 2.04))
        bench.add(injected(1500, 2.5, 2.5, vessel="V-2"))
        bench.add(injected(60, 2.2, 2.2), analyser="Acme")
        bench.configure(SETTINGS)
        yield bench


@pytest.fixture(scope="module")
def pack(lab):
    period = {"start": "2024-01-01", "end": "2024-01-01"}
    return members_of(lab.file("report", kind="evidence", analyser="GC", period=period))


def rezipped(path, members):
    manifest = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in members.items())
    with zipfile.ZipFile(path, "w") as target:
        for name, content in (members | {"SHA256SUMS": manifest}).items():
            target.writestr(name, content)
    return path


def verified(path, members, head=None):
    events = list(verify_file(rezipped(path / "pack.zip", members), head and Head.parse(head), False))
    return events[-1].done, events[0].text


def head_of(pack):
    return json.loads(pack["pack.json"])["head"]


def test_the_pack_is_an_entry_in_the_sites_chain(lab, pack, tmp_path):
    (entry,) = lab.export("audit", action="pack_made")
    assert json.loads(entry["detail"])["digest"] == json.loads(pack["pack.json"])["digest"]
    assert "holds the head" in lab.do("verify", head=head_of(pack), as_json=False)
    assert (
        "holds the head that you gave.\n"
        in gcqc("verify", rezipped(tmp_path / "p.zip", pack), "--head", head_of(pack)).stdout
    )


def test_an_edit_of_any_file_fails_with_or_without_the_head(pack, tmp_path):
    forged = [pack | {name: content + b" "} for name, content in pack.items()]
    forged += [pack | {name: content.replace(b"GC", b"XX")} for name, content in pack.items() if b"GC" in content]
    forged += [{each: pack[each] for each in pack if each != name} for name in pack]
    forged.append(pack | {"more.csv": b""})
    lines = pack["audit.jsonl"].splitlines(keepends=True)
    for number, line in enumerate(lines):
        gap = json.dumps({key: json.loads(line)[key] for key in ("sequence", "hash")}).encode() + b"\n"
        forged.append(pack | {"audit.jsonl": b"".join([*lines[:number], gap, *lines[number + 1 :]])})
    outcomes = {verified(tmp_path, each, head)[0] for each in forged for head in (None, head_of(pack))}
    assert outcomes == {1}


def test_a_pack_that_is_cut_back_to_before_its_own_entry_fails(pack, tmp_path):
    lines = pack["audit.jsonl"].splitlines(keepends=True)[:-2]
    about = {"head": "{sequence}:{hash}".format(**json.loads(lines[-1]))}
    cut = pack | {"audit.jsonl": b"".join(lines), "pack.json": json.dumps(about).encode(), "results.csv": b""}
    assert [verified(tmp_path, cut, head)[0] for head in (None, head_of(pack))] == [1, 1]


def test_a_later_head_is_called_that_and_an_earlier_one_vouches_for_less(lab, pack, tmp_path):
    lab.take(drop(lab.feed / "Acme" / "later.xml", document(injected(2000, 2.2))))
    entries = lab.export("audit")
    status, words = verified(tmp_path, pack, "{sequence}:{hash}".format(**entries[-1]))
    assert (status, "The pack is whole" in words, "older than the head" in words) == (2, True, True)
    status, words = verified(tmp_path, pack, entries[3]["hash"])
    assert (status, "only for the entries up to it" in words) == (0, True)
    assert verified(tmp_path, pack, f"4:{'a' * 64}")[0] == 1


def test_a_series_across_midnight_is_whole(lab, pack):
    assert b"2024-01-02T00:05:00" in pack["runs.csv"]
    assert b"V-2" not in pack["runs.csv"]
    assert (lab.feed / "GC" / "2.xml").read_bytes() in pack.values()


def test_nothing_is_told_of_other_analysers_or_other_days_files(lab, pack):
    other = hashlib.sha256((lab.feed / "Acme" / "4.xml").read_bytes()).hexdigest().encode()
    for secret in (b"Acme", b"acme", other, b"3.xml"):
        assert [name for name, content in pack.items() if secret in content] == []
    assert b"2.xml" in pack["audit.jsonl"]
