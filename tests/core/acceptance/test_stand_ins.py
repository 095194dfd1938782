"""What `reference_gas_match` says where one heavy hydrocarbon stands for another."""

import pytest

from gcqc_core.audit.service.details import own_findings
from gcqc_core.i18n import ENGLISH, Translator
from gcqc_core.results.queries.runs import run_by_id
from support import balanced, calibration, certificate, day, sample

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("certified", "found", "status", "words"),
    [
        ({"C6+": 0.1}, {"benzene": 0.01}, "fail", "has 0.1 mol % of C₆₊, which stands for C₆H₆, but"),
        ({"n-hexane": 0.1}, {"benzene": 0.1}, "pass", "has 0.1 mol % of n-C₆, which stands for C₆H₆;"),
        ({"benzene": 0.1, "n-hexane": 0.2}, {"benzene": 0.01}, "fail", "has 0.3 mol % of C₆, which stands for C₆H₆"),
        ({"benzene": 0.1}, {"benzene": 0.1}, "pass", "has 0.1 mol % of C₆H₆;"),
        ({"C6+": 0.1}, {"C6+": 0.01}, "fail", "has 0.1 mol % of C₆₊, but"),
    ],
)
@pytest.mark.usefixtures("whole_method")
def test_the_reason_names_what_the_calibration_gas_holds(bench, certified, found, status, words):
    gas = balanced(**certified)
    bench.register(certificate(gas=gas))
    bench.add(calibration(day(0), gas=gas), sample(day(1), balanced(**found)))
    (run,) = bench.export("runs", kind="sample")
    with bench.site.database.read() as snapshot:
        findings = own_findings(snapshot, bench.site.monitor.rules(snapshot), run_by_id(snapshot, run["id"]))
    (finding,) = (each for each in findings if each.check == "reference_gas_match" and each.component in found)
    assert finding.status == status
    assert words in ENGLISH.reason(finding)
    assert ("представляет" in Translator("ru").reason(finding)) == ("stands for" in words)
