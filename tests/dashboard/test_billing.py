"""A measurement engineer follows a pair of analysers, marks a blended stream, and takes the month's figures."""

import csv
import io
import json
from datetime import UTC, datetime

from playwright.sync_api import expect

from gas_line import NITROGEN, RICH, blocks, cold, comparison, diluted, during, wandering
from support import Service, document, drop, gcqc, sample


def test_from_a_comparison_and_a_false_air_warning_to_the_statement(bench, visitor):
    bench.configure(comparison("A", "B"))
    bench.add(*blocks(wandering(RICH), 1, 8), analyser="A")
    bench.add(*blocks(during(6, 9, cold, wandering(RICH)), 1, 8, seed=2), analyser="B")
    bench.add(*blocks(during(7, 9, diluted(NITROGEN, 0.01)), 6, 8), analyser="C")
    (air,) = bench.export("incidents", check="air")
    bench.close()
    with Service(bench.directory, "serve") as service:
        visitor.open(service)
        expect(visitor.row("Comparison")).to_contain_text("CV -0.")
        visitor.click(visitor.row("Comparison").get_by_role("link", name="B", exact=True))
        visitor.sees("B lacks heavy ends")
        visitor.click(visitor.main.get_by_role("link", name="See the comparison"))
        visitor.sees("B against A")
        expect(visitor.main.locator(".js-plotly-plot")).to_have_count(2)
        visitor.follow("averages", analyser="C")
        expect(visitor.row("2024-12-19")).to_contain_text("0 %")
        visitor.follow("incidents", incident=air["id"])
        visitor.sees("Sample results that it bears on: 24")
        visitor.press("This stream is nitrogen-blended", "is marked as nitrogen-blended")
        visitor.follow("averages", analyser="C")
        expect(visitor.row("2024-12-19")).to_contain_text("100 %")
        assert visitor.downloads("link", "Monthly statement").startswith(b"%PDF")
        rows = csv.DictReader(io.StringIO(visitor.downloads("link", "CSV").decode("utf-8-sig")))
        assert [(each["start"], each["results"]) for each in rows] == [
            (f"2024-12-{n}T00:00:00Z", "24") for n in (18, 19)
        ]

        printed = gcqc("export", "averages", "--interval", "month", "--format", "json", "--site", service.site).stdout
        assert json.loads(service.ask("/api/v1/averages?interval=month").body)["items"] == json.loads(printed)
        file = drop(bench.feed / "now.xml", document(sample(datetime.now(UTC).replace(microsecond=0))))
        gcqc("import", file, "--analyser", "Live", "--site", service.site)
        latest = json.loads(service.ask("/api/v1/composition?analyser=Live").body)
        assert (round(sum(latest["mol_percent"].values()), 6), 0 <= latest["age_seconds"] < 600) == (100, True)
        assert service.ask("/api/v1/composition?analyser=A").status == 404
