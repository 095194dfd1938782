"""The monthly statement, the fleet's summary and the performance evaluation."""

import io
import re

import numpy as np
import pytest
from pypdf import PdfReader

from chromatograph import SAMPLE, UNCERTAINTIES, areas_of, bent, gross_mj_m3, series, shot
from gas_line import AIR, blocks, diluted, during
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from support import GAS, TESTER, certificate, day, sample


def pages(bench, kind, **order):
    pdf = PdfReader(io.BytesIO(bench.file("report", kind=kind, **order)))
    return [" ".join(page.extract_text().split()) for page in pdf.pages]


def statement(bench, **order):
    return " ".join(pages(bench, "statement", analyser="GC", **order))


def test_a_statement_has_each_day_its_coverage_and_the_incidents_with_their_bias(bench):
    bench.add(*(sample(day(0, 60 * n), GAS | {"methane": 90 + n / 1000}) for n in range(6)))
    assert f"2024-01-01 {gross_mj_m3(GAS):.2f}" in statement(bench, month="2024-01")
    bench.add(*blocks(during(3.25, 3.5, diluted(AIR, 0.01)), 2, 4))
    written = statement(bench)
    assert re.search(r"2024-12-13 — .*? 0 0 0 % 2024-12-14 .*? 24 0 100 % time 2024-12-15 .*? 17 7 70 % time", written)
    assert re.search(r"Air in the sample Probable cause: air\. .*? 7 -(0\.9|1\.0)\d", written)
    assert "Месячный паспорт" in statement(bench, language="ru")


def test_a_statement_says_when_its_figures_have_changed_since_it_was_issued(bench):
    bench.add(sample(day(0)), sample(day(1), {"ethane": 6}), sample(day(1, 60)))
    assert "changed" not in statement(bench, month="2024-01") + statement(bench, month="2024-01")
    bench.site.monitor.review(Selection("GC", day(1), day(1, 1)), RunFilter(), Decision.REJECTED, TESTER, "a purge")
    second, third = statement(bench, month="2024-01"), statement(bench, month="2024-01")
    assert "have changed since this statement was last issued (issue 1," in second
    assert "Days that differ: 2024-01-02." in second
    assert ("have changed" in third, "replaces issue 1" in third) == (False, True)
    assert len(bench.export("audit", action="statement_issued")) == 2
    bench.do("verify", head=None, as_json=False)


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ({"month": "2023-05", "stream": "A"}, "from 2024-01 to 2024-01"),
        ({"month": "May", "stream": "A"}, "is no month"),
        ({}, "streams of GC: A, B"),
    ],
)
def test_a_statement_that_cannot_be_made_says_why(bench, order, words):
    bench.add(sample(day(0), stream="A"), sample(day(0), stream="B"))
    assert words in bench.do("report", 2, kind="statement", analyser="GC", **order)


@pytest.mark.slow
@pytest.mark.parametrize("language", ["en", "ru"])
def test_the_report_of_a_large_fleet_opens_with_one_page_that_has_the_worst_first(bench, language):
    bench.add(
        *(
            sample(day(0), {"methane": 70} if n > 22 else {}, analyser=f"A rather long name of a station {n:02}"[::-1])
            for n in range(30)
        )
    )
    first, second, *_ = pages(bench, "period", language=language)
    assert ("7 of 30" if language == "en" else "7 из 30") in first
    assert first.index("32 noitats") < first.index("00 noitats")
    assert second.startswith("00 noitats")


def evaluated(bench, settings="", ethane=(7, 8.5)):
    bench.configure(f"[analysers.GC]\n{settings}")
    bench.register(certificate(uncertainties=UNCERTAINTIES))
    for number, (x, other) in enumerate([(1, 0.5), (3, 1.6), (5.5, 0.8), (7, 1.3), (9.5, 1.1), (4, 1.9)]):
        gas = {"ethane": x, "propane": 2 * other, "nitrogen": 3 / other}
        gas["methane"] = 100 - sum(gas.values())
        bench.register(certificate(f"T-{number}", gas, UNCERTAINTIES | {"ethane": 0.001 * x}), "test")
        bench.add(series(day(1, 20 * number), areas_of(gas) | {"ethane": bent(x)}, f"T-{number}", (0.9999, 1, 1.0001)))
    gases = [SAMPLE | {"ethane": x, "methane": 94.5 - x} for x in np.linspace(*ethane, 101).tolist()]
    bench.add(*(shot(day(2, n), {}, gas) for n, gas in enumerate(gases)))
    errors = [
        gross_mj_m3(gas | {"ethane": 5 * bent(gas["ethane"]) / bent(5)}) - gross_mj_m3(gas) for gas in gases[1:-1]
    ]
    return " ".join(pages(bench, "evaluation", analyser="GC")), errors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "ethane", "status"),
    [
        ("permitted_error_mj_m3 = 0.03\npermitted_bias_mj_m3 = 0.02", (7, 8.5), "Pass"),
        ("permitted_error_mj_m3 = 0.03\npermitted_bias_mj_m3 = 0.01", (7, 8.5), "Fail"),
        ("permitted_error_mj_m3 = 0.015", (7, 8.5), "Fail"),
        ("permitted_error_mj_m3 = 0.2", (7, 11), "Not evaluated"),
        ("", (7, 8.5), "Not evaluated"),
    ],
)
def test_an_evaluation_holds_the_error_and_the_bias_in_the_streams_range_to_what_is_permitted(
    bench, settings, ethane, status
):
    written, errors = evaluated(bench, settings, ethane)
    found = [float(re.search(rf"{name}, MJ/m³ (\S+)", written)[1]) for name in ("Greatest error", "Bias")]
    assert found == pytest.approx([min(errors), np.mean(errors)], abs=4e-4)
    assert re.search(r"Status (Pass|Fail|Not evaluated)", written)[1] == status
    assert "This method is gcqc's own" in written
    assert len(bench.export("runs", kind="test")) == 18
    assert bench.export("incidents") == bench.export("findings", check="calibration_valid") == []
