import hashlib
import io
import json
import zipfile
from datetime import timedelta
from xml.sax.saxutils import escape

import pytest
from pypdf import PdfReader

from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from support import (
    NOW,
    TESTER,
    Bench,
    calibration,
    certificate,
    control,
    day,
    document,
    drop,
    gcqc,
    injection,
    iso,
    sample,
)

pytestmark = pytest.mark.slow

CODE = '#panic("x") *a* $b$ <c> @d ]'
SETTINGS = """time_zone = "Europe/Moscow"
[laboratory]
name = "Test laboratory"
address = "Building 4"
signatory = "Head of the laboratory"
other_methods = { water = "dew point meter" }
[analysers.GC]
other_components = { water = 0.2 }
nitrogen = "with_oxygen"
deviations = "helium carrier"
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("reports"))
    bench.configure(SETTINGS)
    bench.register(expires="2026-01-01")
    bench.add(*(injection(day(0, n), area=1 + n / 10) for n in range(5)), calibration(day(0, 30)))
    where = {"cylinder_number": "V-7", "sampled_at": iso(day(0, 60)), "sampling_point": escape(CODE)}
    bench.add(*(sample(day(1, 5 * n), {"methane": 89.9 - n / 5, "ethane": 4.9 + n / 5}, **where) for n in range(2)))
    bench.add(sample(day(2), {"methane": 70}))
    bench.add(*(control(day(n, 300), "CTL", retention=1.05 if n > 25 else 1 + n % 3 / 1000) for n in range(30)))
    bench.add(sample(day(1)), analyser="Other")
    bench.handle(bench.export("incidents", check="retention_time")[0], "comment", "regulator ordered")
    bench.site.monitor.review(Selection("GC"), RunFilter(check="sum"), Decision.REJECTED, TESTER, "air in the line")
    bench.now = NOW + timedelta(days=1)
    bench.configure(f'reason = "longer pause"\n{SETTINGS}calibration_days = 9')
    bench.ids = {(each["analyser"], each["time"]): each["id"] for each in bench.export("runs")}
    yield bench
    bench.close()


def text(bench, kind, **order):
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(bench.file("report", kind=kind, **order))).pages]
    last = bench.export("audit")[-1]
    assert all(f"{last['sequence']}:{last['hash']}" in page for page in pages)
    return "".join("".join(pages).split())


def lacking(written, *wanted):
    return [words for words in wanted if "".join(words.split()) not in written]


def test_a_test_report_has_all_that_clause_8_and_clause_15_ask_for(lab):
    # The pair's mean is 5.0, and with the water the amounts add up to 100. Table 3: U = 0.039 x + 0.06 = 0.255.
    written = text(lab, "sample", run_id=lab.ids["GC", iso(day(1, 5))], remarks="vessel was cold")
    assert not lacking(
        written, f"Test report {lab.ids['GC', iso(day(1))]}", "2024-01-01 10:00 MSK", CODE, "V-7",
        "GOST R 57975.1-2017", "helium carrier", "vessel was cold", "Ethane 5.00 ± 0.26", "k = 2",
        "2024-01-02 09:00–09:05 MSK", "air or other gases",
        "Date of issue 2025-01-02", "Test laboratory", "Building 4", "Head of the laboratory", "together with oxygen",
        "dew point meter", "REF-1", "version 1", "2024-01-01 09:28 MSK", "longer pause",
        hashlib.sha256((lab.feed / "GC" / "2.xml").read_bytes()).hexdigest(),
    )  # fmt: skip
    russian = text(lab, "sample", run_id=lab.ids["GC", iso(day(1))], language="ru")
    assert not lacking(russian, "Протокол испытаний", "Этан 5,00 ± 0,26", "01.01.2024 10:00", "ГОСТ Р 57975.1-2017")


def test_a_failed_or_rejected_sample_says_so_before_anything_else(lab):
    written = text(lab, "sample", run_id=lab.ids["GC", iso(day(2))])
    assert not lacking(written.partition("Sampled")[0], "rejected by its reviewer", "failed a check")
    assert not lacking(written, "too far from 100", "air in the line")
    assert "±" not in written


@pytest.mark.usefixtures("whole_method")
def test_a_passing_sample_still_says_what_is_doubtful_behind_it(bench):
    def top(time):
        return text(bench, "sample", run_id=bench.export("runs", time=iso(time))[0]["id"]).partition("Sampled")[0]

    bench.add(sample(day(9), {"Unknown gas": 0.001}))
    assert not lacking(top(day(9)), "No complete calibration", "name the laboratory")
    bench.register()
    bench.add(*(calibration(day(n), retention=1.1 if n == 4 else 1) for n in range(5)))
    bench.take(drop(bench.feed / "GC" / "edited.xml", document(sample(day(5))) + b"<!--00000000-->"))
    bench.site.monitor.review(Selection(), RunFilter(kind="calibration"), Decision.REJECTED, TESTER, "wrong cylinder")
    assert bench.export("runs", time=iso(day(5)))[0]["verdict"] == "pass"
    assert not lacking(top(day(5)), "a reviewer has rejected", "did not pass: Retention time", "checksum")
    whole = text(bench, "sample", run_id=bench.export("runs", time=iso(day(5)))[0]["id"])
    assert ("Unknown" in whole, lacking(whole, "Not checked on this sample: Peak resolution.")) == (False, [])


def test_a_calibration_record_has_every_attempt_and_the_coefficients(lab):
    written = text(lab, "calibration", run_id=lab.ids["GC", iso(day(0))])
    # The areas are 1000 for each mol %.
    assert not lacking(
        written, "Attempt 1 · 2024-01-01 09:00 MSK · Fail", "Attempt 2", "90000.0", "1.00000e-03", "2026-01-01"
    )
    assert "Протоколконтроля" in text(lab, "calibration", run_id=lab.ids["GC", iso(day(29, 300))], language="ru")


def test_a_periods_report_has_charts_incidents_reviews_and_changes(lab):
    written = text(lab, "period", analyser="GC", period={"start": "2024-01-01", "end": "2024-01-31"})
    assert not lacking(
        written, "GC · 2024-01-01 00:00 MSK – 2024-01-31 23:59 MSK", "Samples 1 0 0 1", "Retention time · CTL",
        "regulator ordered", "air in the line", "rejected — 1", "calibration_days: — → 9.0", "longer pause",
    )  # fmt: skip
    assert "Other" not in written
    assert not lacking(text(lab, "period", language="ru"), "Все хроматографы", "Other", "Инциденты")
    assert not lacking(text(lab, "period", period={"start": "2030-01-01"}), "no runs in this period")


@pytest.mark.parametrize(
    ("action", "is_listed"), [("primary_approved", True), ("analyser_renamed", True), ("window_added", False)]
)
def test_a_later_change_is_in_a_periods_report_if_it_can_judge_that_period_again(bench, action, is_listed):
    bench.add(sample(day(0)))
    with bench.site.database.write("tester", bench.now) as batch:
        batch.audit(action, analyser="GC", reason="a year later")
    written = text(bench, "period", analyser="GC", period={"start": "2024-01-01", "end": "2024-01-31"})
    assert (not lacking(written, "a year later")) == is_listed


def test_a_report_that_cannot_be_made_says_why(lab):
    assert "calibration record instead" in lab.do("report", 2, kind="sample", run_id=lab.ids["GC", iso(day(0))])
    assert "its test report" in lab.do("report", 2, kind="calibration", run_id=lab.ids["GC", iso(day(2))])
    assert "There is no run 0f" in lab.do("report", 2, kind="sample", run_id="0f")
    assert "are: GC, Other" in lab.do("report", 2, kind="period", analyser="gc")
    assert "ends before" in lab.do("report", 2, kind="evidence", period={"start": "2024-02-01", "end": "2024-01-01"})


@pytest.fixture(scope="module")
def pack(lab):
    content = lab.file("report", kind="evidence", analyser="GC", period={"start": "2024-01-02", "end": "2024-01-02"})
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, members, *, with_new_manifest=False):
    if with_new_manifest:
        hashes = (
            f"{hashlib.sha256(content).hexdigest()}  {name}\n"
            for name, content in members.items()
            if name != "SHA256SUMS"
        )
        members = members | {"SHA256SUMS": "".join(hashes).encode()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_an_evidence_pack_holds_the_period_and_what_it_rests_on(lab, pack, tmp_path):
    originals = {content for name, content in pack.items() if name.startswith("originals/")}
    assert originals == {certificate(), *((lab.feed / "GC" / f"{n}.xml").read_bytes() for n in (1, 2, 4))}
    listed = dict(reversed(line.split("  ")) for line in pack["SHA256SUMS"].decode().splitlines())
    assert listed == {
        name: hashlib.sha256(content).hexdigest() for name, content in pack.items() if name != "SHA256SUMS"
    }
    rules = [json.loads(content)["settings"] for name, content in pack.items() if name.startswith("rules/")]
    assert [each["analysers"]["GC"]["calibration_days"] for each in rules][-2:] == [None, 9]
    assert b",9.0,site limit," in pack["findings.csv"]
    assert b',10.0,"GOST R' in pack["earlier_findings.csv"]
    first_file = lab.export("audit", action="file_stored")[0]
    head = json.loads(pack["pack.json"])["head"]
    assert (
        head in gcqc("verify", zipped(tmp_path / "pack.zip", pack), "--head", first_file["hash"], cwd=tmp_path).stdout
    )
    assert "holds the head" in lab.do("verify", head=head, as_json=False)
    assert [each.name for each in tmp_path.iterdir()] == ["pack.zip"]


def test_a_changed_pack_fails_even_with_a_new_manifest(pack, tmp_path):
    forged = hashlib.sha256(b"forged").hexdigest()
    entries = pack["audit.jsonl"]
    cases = [
        (pack | {"runs.csv": b""}, False, "runs.csv does not match"),
        (
            {name: content for name, content in pack.items() if name != "peaks.csv"},
            False,
            "peaks.csv is in the manifest",
        ),
        (pack | {"extra.txt": b""}, False, "extra.txt is in the pack"),
        (pack | {f"originals/{forged}.xml": b"forged"}, True, "not those that audit entry"),
        (pack | {"audit.jsonl": entries.replace(b"2.xml", b"9.xml")}, True, "(file_stored"),
        (pack | {"audit.jsonl": entries.partition(b"\n")[2]}, True, "Audit entry 2 "),
        (pack | {"audit.jsonl": b"".join(entries.splitlines(True)[:-1])}, True, "has been cut"),
    ]
    for members, with_new_manifest, named in cases:
        file = zipped(tmp_path / "pack.zip", members, with_new_manifest=with_new_manifest)
        assert named in gcqc("verify", file, expect=1).stdout
    assert "neither a backup nor" in gcqc("verify", drop(tmp_path / "a.zip", b"rubbish"), expect=1).stdout
