"""Someone edits the DuckDB file behind gcqc's back."""

import json
import shutil
from datetime import datetime

import duckdb
import pytest
from click.testing import CliRunner

from gcqc.cli import main
from gcqc_core.acceptance.checks import RUN_CHECKS
from gcqc_core.db.chain import content_digest, entry_hash
from support import TESTER, Bench, calibration, day, document, gcqc, iso, sample, upgrade


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("original"))
    bench.register()
    bench.add(calibration(day(0)))
    bench.add(*(sample(day(n), {"ethane": 5 + n / 100}) for n in range(1, 6)), sample(day(6), {"methane": 70}))
    bench.configure("[limits]\nbaseline_points = 10")
    bench.do("add_user", name="reader", role="viewer", password=None)
    bench.ids = {each["time"]: each["id"] for each in bench.export("runs")}
    bench.entries = bench.export("audit")
    bench.close()
    return bench


@pytest.fixture
def site(original, tmp_path):
    return shutil.copytree(original.directory, tmp_path / "site")


def tamper(site, sql):
    with duckdb.connect(site / "gcqc.duckdb") as connection:
        connection.execute(sql)


def verify(site, *arguments, expect):
    done = CliRunner().invoke(main, ["verify", "--site", str(site), *arguments], catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done.output


def head_of(entry):
    return f"{entry['sequence']}:{entry['hash']}"


def test_an_untouched_site_passes_prints_its_head_and_is_left_as_it_was(original, site):
    (site / "gcqc.toml").write_text("wrong = settings")
    before = (site / "gcqc.duckdb").read_bytes()
    printed = gcqc("verify", "--site", site).stdout
    assert f"{len(original.entries)} audit entries, 3 original files" in printed
    assert printed.endswith(f"Head: {head_of(original.entries[-1])}\n")
    assert (site / "gcqc.duckdb").read_bytes() == before


THIRD = f"time = '{iso(day(3))}'"
OF_A_RUN = ("peaks", "sources", "judgements", "findings")
TAMPERINGS = {
    "an amount": (
        f"UPDATE peaks SET mol_percent = nextafter(mol_percent, 9) WHERE {THIRD} AND component = 'ethane'",
        ["A row of peaks has been changed", "{3}", "component ethane"],
    ),
    "two amounts": (
        f"UPDATE peaks SET mol_percent = 4 WHERE {THIRD} AND component IN ('ethane', 'propane')",
        ["Several rows of peaks"],
    ),
    "an amount, to nothing": (
        f"UPDATE peaks SET mol_percent = NULL WHERE {THIRD} AND component = 'propane'", ["{3}", "component propane"]
    ),
    "an original": (
        "UPDATE originals SET content = encode(replace(decode(content), '5.03', '5.30'))", ["original of", "2.xml"]
    ),
    "a certificate's file": ("UPDATE originals SET content = '' WHERE batch = 2", ["original of REF-1"]),
    "an original with its hash": (
        "UPDATE originals SET content = 'x', sha256 = sha256('x') WHERE batch = 3", ["A row of originals has been"]
    ),
    "a finding": (
        "UPDATE findings SET status = 'pass' WHERE check_id = 'sum' AND status = 'fail' AND batch = 4",
        ["A row of findings has been changed", "{6}", "check_id sum"],
    ),
    "a verdict": ("UPDATE judgements SET verdict = 'pass' WHERE verdict = 'fail'", ["judgements", "{6}"]),
    "a certified value": ("UPDATE cylinders SET certified = '[]'", ["cylinders", "number REF-1"]),
    "a role": ("UPDATE users SET role = 'admin'", ["users", "name reader"]),
    "an audit entry": ("UPDATE audit SET actor = 'other' WHERE sequence = 3", ["Audit entry 3 (cylinder_registered"]),
    "an audit entry's time": ("UPDATE audit SET time = time - INTERVAL 1 DAY WHERE sequence = 5", ["Audit entry 5 ("]),
    "a deleted audit entry": ("DELETE FROM audit WHERE sequence = 5", ["Audit entry 5 is missing"]),
    "a repeated audit entry": ("INSERT INTO audit FROM audit WHERE sequence = 5", ["Audit entry 5 does not belong"]),
    "an entry before the first": (
        "INSERT INTO audit SELECT * REPLACE (0 AS sequence) FROM audit LIMIT 1", ["Audit entry 0 does not belong"]
    ),
    "the last entries": ("DELETE FROM audit WHERE sequence > 8", ["entries after 8 are missing"]),
    "a deleted run": (f"DELETE FROM runs WHERE {THIRD}", ["Run {3} has been deleted"]),
    "a run deleted everywhere": (
        "".join(f"DELETE FROM {table} WHERE {THIRD};" for table in ("runs", *OF_A_RUN)), ["Run {3} has been deleted"]
    ),
    "a deleted finding": (
        "DELETE FROM findings WHERE check_id = 'sum' AND status = 'fail'", ["of findings has been deleted"]
    ),
    "an added peak": (
        f"INSERT INTO peaks SELECT * REPLACE (99999 AS record, 'helium' AS component) FROM peaks WHERE {THIRD} LIMIT 1",
        ["has been added", "component helium"],
    ),
    "a finding retired": (
        "INSERT INTO retirements VALUES (99999, 99, 'findings', 100)", ["retirements belongs to no batch"]
    ),
    "a batch's time": ("UPDATE batches SET recorded_at = '2020-01-01' WHERE batch = 4", ["of batch 4"]),
    "a column's type": ("ALTER TABLE judgements ALTER verdict TYPE VARCHAR", ["The table judgements"]),
    "tables and their migration": (
        "DROP TABLE users; DROP TABLE tokens; DROP TABLE reviews; ALTER TABLE sources DROP place;"
        "DELETE FROM migrations WHERE number > 1",
        ["The table arrival_signs"],
    ),
    "all migrations": ("DELETE FROM migrations", ["not a gcqc database"]),
    "an impossible time": ("UPDATE audit SET time = 'infinity' WHERE sequence = 5", ["cannot be read"]),
    "a whole table": ("DROP TABLE repeats", ["The table repeats"]),
}  # fmt: skip


@pytest.mark.parametrize(("sql", "named"), TAMPERINGS.values(), ids=TAMPERINGS)
def test_a_change_is_found_and_named(original, site, sql, named):
    tamper(site, sql)
    said, ids = verify(site, expect=1), [original.ids.get(iso(day(n))) for n in range(7)]
    assert [words for words in named if words.format(*ids) not in said] == [], said


def test_a_file_that_cannot_be_read_fails_and_no_site_is_no_pass(site, tmp_path):
    (site / "gcqc.duckdb").write_bytes(b"rubbish" * 1000)
    assert "cannot be opened" in verify(site, expect=1)
    assert json.loads(verify(site, "--json", expect=1))["whole"] is False
    assert "no gcqc database" in verify(tmp_path / "mistyped", expect=2)
    assert not (tmp_path / "mistyped").exists()


def test_a_chain_cut_at_a_batch_is_found_only_against_a_kept_head(original, site):
    last, earlier = original.entries[-1], original.entries[-3]
    tamper(site, "DELETE FROM users; DELETE FROM batches WHERE batch = 6; DELETE FROM audit WHERE sequence > 10")
    assert json.loads(verify(site, "--json", expect=0)) == {"whole": True, "head": head_of(earlier), "problem": None}
    assert "has been cut" in verify(site, "--head", head_of(last), expect=1)
    assert "cut or rebuilt" in verify(site, "--head", last["hash"], expect=1)
    for typed in (head_of(earlier), head_of(original.entries[2]).upper(), " ".join(earlier["hash"][:32])):
        assert "holds the head" in verify(site, "--head", typed, expect=0)
    assert "not a head" in verify(site, "--head", earlier["hash"][:8], expect=2)


def test_a_rebuilt_chain_is_found_only_against_a_kept_head(original, site):
    previous = "0" * 64
    for entry in original.entries:
        detail = entry["detail"].replace("reader", "nobody")
        digest = content_digest(datetime.fromisoformat(entry["time"]), entry["actor"], entry["action"], detail)
        previous = entry_hash(previous, entry["sequence"], digest)
        if previous != entry["hash"]:
            number = entry["sequence"]
            tamper(site, f"UPDATE audit SET hash = '{previous}', detail = '{detail}' WHERE sequence = {number}")
            tamper(site, f"UPDATE batches SET audit_head = '{previous}' WHERE last_audit = {number}")
    verify(site, expect=0)
    assert "cut or rebuilt" in verify(site, "--head", head_of(original.entries[-1]), expect=1)


def test_a_newer_release_that_judges_otherwise_is_no_tampering(original, site, monkeypatch):
    upgrade(monkeypatch)
    monkeypatch.delitem(RUN_CHECKS, "sum")
    verify(site, expect=0)
    newer = Bench(site.parent)
    assert newer.export("findings", check="sum") == []
    assert "holds the head" in newer.do("verify", head=head_of(original.entries[-1]), as_json=False)
    newer.close()


def test_a_view_that_was_made_to_lie_is_put_right_on_opening(site):
    tamper(
        site,
        "CREATE OR REPLACE VIEW current_judgements AS SELECT * REPLACE ('pass'::status AS verdict) FROM judgements",
    )
    reopened = Bench(site.parent)
    assert [each["verdict"] for each in reopened.export("runs", time=iso(day(6)))] == ["fail"]
    reopened.close()


def test_batches_that_straddle_the_steps_of_the_check_still_pass(bench, monkeypatch):
    monkeypatch.setattr("gcqc_core.audit.service.verification._ENTRIES_PER_STEP", 3)
    files = [(f"{n}.xml", document(sample(day(n // 20, n)))) for n in range(8)]
    bench.site.refresh()
    for part in (files[:1], files[1:6], files[6:]):
        bench.site.pipeline.take_uploads(part, "GC", TESTER)
    bench.add(*(sample(day(9, n)) for n in range(5100)))  # more peaks than one chunk holds
    assert "9 original files" in bench.do("verify", head=None, as_json=False)
