"""The examples that ISO 23219:2022 and GOST 34962-2023 print. Expected values are read off the printed files."""

import pytest

from gcqc_core.model.runs import Correlation, Method
from gcqc_ingest.formats.iso23219.writer import write_runs
from support import SHARED, needs_shared, read, said

pytestmark = needs_shared
EXAMPLES = SHARED / "examples"
ANNEX_B = EXAMPLES / "iso-23219-annex-b-certificate.xml"
ANNEX_C = EXAMPLES / "iso-23219-annex-c-properties.xml"
ANNEX_D = EXAMPLES / "iso-23219-annex-d-four-runs.xml"
AS_PRINTED = EXAMPLES / "gost-34962-annex-d-as-printed.xml"


def test_annex_d_gives_four_runs_and_a_second_import_adds_none(bench):
    assert "New runs: 4" in bench.take(ANNEX_D)
    assert "1 duplicate, 0 rejected. New runs: 0" in bench.take(ANNEX_D)
    assert [run["raw_sum"] for run in bench.export("runs")] == [100.4006, 100.4328, 100.4919, 100.4818]
    assert len(bench.export("peaks")) == 40
    first = bench.export("peaks", component="methane")[0]
    assert (first["time"], first["mol_percent"]) == ("2019-09-29T12:00:00Z", 93.1482)
    assert (first["retention_time_s"], first["area"], first["height"]) == (46.8085, 671559, 1169519)


def test_annex_d_has_more_neopentane_than_table_1_covers(bench):
    bench.take(ANNEX_D)
    first, *rest = bench.export("findings", check="range")
    assert (first["component"], first["status"], first["limit_high"]) == ("2,2-dimethylpropane", "warn", 0.1)
    assert first["value"] == pytest.approx(0.3120 / 1.004006)
    assert len(rest) == 3


def test_the_russian_edition_loses_only_its_two_misprinted_heights():
    whole, printed = read(ANNEX_D.read_bytes()), read(AS_PRINTED.read_bytes())
    pairs = [pair for a, b in zip(whole.runs, printed.runs, strict=True) for pair in zip(a.peaks, b.peaks, strict=True)]
    differing = [(a, b) for a, b in pairs if a != b]
    assert [a.height for a, _ in differing] == [27159, 27178]
    assert all(b == a._replace(height=None) for a, b in differing)
    assert "Line 156: <peak_height> holds 'iso27159'" in said(printed.notes)
    assert "Line 222: <peak_height> holds 'iso27178'" in said(printed.notes)


def test_annex_b_has_standard_uncertainties_and_correlations():
    (run,) = read(ANNEX_B.read_bytes()).runs
    assert (run.cylinder, run.certificate) == ("APL/123456", "APL-2019-09-28")
    nitrogen = run.peaks[0]
    assert (nitrogen.mol_percent, nitrogen.standard_uncertainty_mol_percent) == (4.415, 0.012519)
    assert (nitrogen.uncertainty.coverage_factor, nitrogen.uncertainty.measurements) == (2, 6)
    assert len(run.correlations) == 6
    assert Correlation("ethane", "methane", -0.70862) in run.correlations
    (gross,) = run.properties
    assert (gross.value, gross.unit, gross.uncertainty.standard) == (36.847, "MJ/m3", 0.011)
    assert gross.method == Method("iso6976:2016", 15, 15, 101.325)


def test_annex_c_has_eighteen_properties(bench):
    bench.take(ANNEX_C)
    properties = {row["name"]: row for row in bench.export("properties", origin="reported")}
    assert len(properties) == 18
    assert (properties["wobbe_index"]["value"], properties["wobbe_index"]["standard_uncertainty"]) == (48.090, 0.016)
    assert len(bench.export("peaks")) == 11


@pytest.mark.parametrize("file", [ANNEX_B, ANNEX_C, ANNEX_D], ids=lambda file: file.stem)
def test_what_we_write_reads_back_equal(file):
    runs = read(file.read_bytes()).runs
    again = read(write_runs(runs))
    assert again.runs == runs
    assert [note.key for note in again.notes] == ["value.certificate"] * (file == ANNEX_B)
