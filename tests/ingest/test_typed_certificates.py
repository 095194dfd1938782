import pytest

from gcqc_core.model.cylinders import CertifiedValue
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.runs import Correlation
from gcqc_ingest.certificates import typed_correlations, typed_values
from support import said

ROWS = [("CH₄", "95,5", "0,1"), ("Пропан", "", ""), (" этан ", "4.5", "")]


def test_rows_become_standard_uncertainties_and_ordered_pairs():
    values = typed_values(ROWS, 2)
    assert values == (CertifiedValue("ethane", 4.5), CertifiedValue("methane", 95.5, 0.05))
    assert typed_correlations([("C1", "C2", "−0,7"), ("", "", "")], values) == (Correlation("ethane", "methane", -0.7),)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("butan e4", "1", ""), 'Row 4: "butan e4" is not a known component'),
        (("C1", "0.1", ""), "Row 4: CH₄ is listed twice"),
        (("N2", "", "0.1"), 'Row 4: "" is not a number'),
        (("N2", "-1", ""), "must be above 0"),
        (("N2", "0.1", "2"), "no greater than the amount"),
        (("N2", "9.5", ""), "add up to 109.5"),
    ],
)
def test_a_wrong_row_is_named(row, cause):
    with pytest.raises(GcqcError) as error:
        typed_values([*ROWS, row], 2)
    assert cause in said([error.value.message])


@pytest.mark.parametrize("row", [("C1", "C2", "1.1"), ("C1", "CH4", "1"), ("C1", "N2", "0"), ("C1", "C2", "")])
def test_a_wrong_correlation_is_named(row):
    with pytest.raises(GcqcError) as error:
        typed_correlations([row], typed_values(ROWS, 2))
    assert "row 1" in said([error.value.message])
