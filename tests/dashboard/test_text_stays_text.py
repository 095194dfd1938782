"""Markdown, HTML, SQL, formula and typst syntax in every field that holds text, and everywhere that shows it."""

import csv
import io
import json
from xml.sax.saxutils import escape

import openpyxl
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from browsing import PAGES
from gcqc_core.model.notes import Note
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from receivers import Mailbox
from support import (
    GAS,
    NOW,
    TESTER,
    Bench,
    Service,
    calibration,
    certificate,
    control,
    day,
    document,
    drop,
    peak,
    properties,
    run,
)  # fmt: skip
from tabulating import as_text

SYNTAX = "<img src=//other.invalid> ![](//other.invalid) **b** '; DROP TABLE runs; -- #panic() $x$ {0} %s"
IS_SHOWN = "[...document.querySelectorAll('body, input')].some(e => (e.value ?? e.textContent).includes('**b**'))"
TABLES = ("files", "runs", "peaks", "properties", "results", "findings", "incidents", "reviews", "audit")


def text(field):
    return f"=1+{field} {SYNTAX}"


def xml(field):
    return escape(text(field))


def toml(field):
    return json.dumps(text(field))


def sample_with_texts(time, methane):
    peaks = [peak(name, x, 100, 1000 * x, extra=f"<detector>{xml('detector')}</detector>") for name, x in GAS.items()]
    peaks[0] = peak("methane", methane, 100, 90_000)
    odd = peak(xml("component"), 0.01), peak("He", 1, units=xml("unit")), peak("H2", xml("value"))
    fields = ("analyser", "stream", "certificate_number", "sampling_point", "operator", "run_type", "sampled_at")
    reported = properties(**{xml("property"): (1, xml("its unit"))})
    return (
        run(
            time,
            *peaks,
            *odd[: 3 if methane == 91 else 1],
            cylinder_number=xml("vessel"),
            **{f: xml(f) for f in fields},
        )
        + reported
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    bench, whose = Bench(tmp_path_factory.mktemp("texts")), {"analyser": xml("analyser")}
    with Mailbox() as mailbox:
        bench.configure(
            f"""reason = {toml("reason")}
            laboratory = {{ name = {toml("laboratory")}, address = {toml("address")}, signatory = {toml("signatory")} }}
            analysers.{toml("analyser")} = {{ method = {toml("method")}, deviations = {toml("deviations")} }}
            tables.{toml("mapping")}.columns = {{ T = "time", A = "N2 in mol%", {toml("heading")} = "CH4 in mol%" }}
            comparisons = [
                {{ name = {toml("pair")}, members = [{{ analyser = {toml("analyser")} }}, {{ analyser = "B" }}] }},
            ]
            channels = [{{ name = {toml("channel")}, url = "{mailbox.url}" }}]"""
        )
        bench.register(certificate(xml("cylinder")))
        bench.now = day(9)
        blocks = [
            calibration(day(0), xml("cylinder"), **whose),
            *(control(day(n), xml("control"), **whose) for n in range(8)),
        ]
        blocks += [sample_with_texts(day(1, n), 90) for n in range(2)] + [
            sample_with_texts(day(7), 91),
            sample_with_texts(day(8), 70),
        ]
        name = text("file").replace("/", "")
        bench.take(drop(bench.feed / name / f"{name}.xml", document(*blocks)))
        rows = [["T", "A", text("heading"), text("column")], ["2024-01-02", 3, text("cell"), 1]]
        bench.take(drop(bench.feed / name / "mapped.csv", as_text(rows).encode()))
        bench.take(drop(bench.feed / name / "unmapped.csv", as_text(row[2:] for row in rows).encode()), expect=1)
        bench.mail = list(mailbox.taken)
    bench.now, analyser = NOW, text("analyser")
    bench.site.monitor.add_note(Note(analyser, day(5), "split", text("note")), TESTER)
    bench.incident = bench.export("incidents", check="sum", analyser=analyser)[0]
    for step in ("comment", "assign", "acknowledge"):
        bench.handle(bench.incident, step, text(step))
    bench.site.monitor.review(Selection(analyser), RunFilter(check="sum"), Decision.REJECTED, TESTER, text("review"))
    runs = bench.export("runs", analyser=analyser)
    bench.runs = {kind: [each["id"] for each in runs if each["kind"] == kind] for kind in ("sample", "calibration")}
    bench.paths = [each for (each,) in bench.sql("SELECT file_id FROM current_readings")]
    yield bench
    bench.close()


def test_in_the_record(site):
    run = site.export("runs", kind="sample", analyser=text("analyser"))[0]
    for field in ("stream", "sampling_point", "operator"):
        assert run[field] == text(field)
    assert "is whole" in site.do("verify", head=None, as_json=False)


@pytest.mark.parametrize("table", TABLES)
def test_in_spreadsheets(site, table):
    cells = [cell for row in openpyxl.load_workbook(io.BytesIO(site.table(table, "xlsx"))).active for cell in row]
    assert any(SYNTAX[-25:] in str(cell.value) for cell in cells)
    assert [cell.value for cell in cells if cell.data_type == "f" or cell.hyperlink] == []
    rows = csv.reader(io.StringIO(site.table(table, "csv").decode("utf-8-sig")))
    assert [cell for row in rows for cell in row if cell.startswith("=")] == []


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("sample", "laboratory address signatory method deviations analyser sampling_point operator remarks vessel"),
        ("calibration", "laboratory analyser cylinder"),
        ("period", "laboratory analyser comment"),
    ],
)
def test_in_reports(site, kind, fields):
    content = site.file("report", kind=kind, run_id=site.runs.get(kind, [""])[0], remarks=text("remarks"))
    printed = "".join("".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).casefold().split())
    assert [each for each in fields.split() if "".join(text(each).casefold().split()) not in printed] == []


def test_in_messages(site):
    assert any("DROP TABLE" in letter["Subject"] for letter in site.mail)
    for letter in site.mail:
        written = letter["Subject"] + letter.get_body().get_content()
        assert [each for each in ("<img", "![", "**", "other.invalid", "#panic", "$x$") if each in written] == []


def test_in_the_browser(site, visitor):
    views = [(name, {}) for name in PAGES if name != "settings"] + [("incidents", {"incident": site.incident["id"]})]
    views += [("history", {"run": each}) for each in (*site.runs["sample"][::2], site.runs["calibration"][0])]
    views += [("files", {"file": each}) for each in site.paths]
    site.close()
    with Service(site.directory, "serve") as service:
        for name, choices in views:
            visitor.open(service, name, analyser=text("analyser"), period="all", **choices)
            visitor.page.wait_for_function(IS_SHOWN)
            expect(visitor.main.locator("img[src*=other], a[href*='//other.invalid'], .katex")).to_have_count(0)
    site.restart()
