"""A wrong file is not taken for a certificate, and a wrong registration can be taken back."""

import json

import pytest

from chromatograph import areas_of, shot
from laboratory import injected, results
from support import GAS, certificate, day, document, gcqc

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("content", "number", "question"),
    [
        (certificate("REF-2"), "REF-3", "This file is of REF-2. Is it really the certificate of REF-3?"),
        (
            document(shot(day(0), areas_of(GAS), GAS, cylinder_number="V-9")),
            None,
            "looks like the result of an analysis",
        ),
    ],
    ids=["another cylinder's", "a result"],
)
def test_a_doubtful_file_is_registered_only_after_a_yes(bench, content, number, question):
    assert question in bench.register(content, number=number, expect=1)
    assert bench.export("audit", action="cylinder_registered") == []
    assert "version 1" in bench.register(content, number=number, is_confirmed=True)


def test_a_withdrawn_cylinder_gives_its_sample_back_and_can_be_registered_anew(lab):
    lab.add(injected(60, 2.0, 2.0))
    lab.register(use="control", path=None, number="V-1")
    assert results(lab) == []
    lab.close()
    assert (
        "not registered"
        in gcqc("cylinder", "withdraw", "V-2", "--reason", "x", "--site", lab.directory, expect=2).stderr
    )
    gcqc("cylinder", "withdraw", "v-1", "--reason", "a sample's vessel", "--site", lab.directory)
    lab.restart()
    assert (results(lab), lab.export("incidents")) == ([(60, "pass", 2.0)], [])
    assert "a sample's vessel" in lab.export("audit", action="cylinder_withdrawn")[0]["detail"]
    assert "version 2" in lab.register(use="control", path=None, number="V-1")
    assert json.loads(lab.do("verify", head=None, as_json=True))["whole"]
