"""Groups of hydrocarbons, by the footnote to table 1, 12.3.19, 12.3.20 and 13.14 of GOST R 57975.1-2017.

The n-alkanes from hexane to decane boil at 68.75, 98.41, 125.66, 150.76 and 174.12 °C (table В.1).
"""

import pytest

from gcqc_core.standards.groups import (
    alkane_of,
    as_measured,
    calibrants,
    carbon_number,
    parts_of_groups,
    peak_covers,
    peaks_holding,
    stand_ins,
)


@pytest.mark.parametrize(
    ("name", "carbons", "alkane"),
    [("methane", 1, None), ("cyclopentane", 5, None), ("benzene", 6, "n-hexane"), ("C7+", 7, "n-heptane"),
     ("fraction 68-69", 6, "n-hexane"), ("fraction 68-70", 7, "n-heptane"), ("fraction 120-130", 8, "n-octane"),
     ("fraction 140-150", 9, "n-nonane"), ("fraction 170-180", 10, "n-decane"), ("methanol", 0, None),
     ("mystery", 0, None)],
)  # fmt: skip
def test_the_carbon_number_and_the_alkane_that_goes_with_it(name, carbons, alkane):
    assert (carbon_number(name), alkane_of(name)) == (carbons, alkane)


def test_what_may_stand_for_a_component_in_a_reference_gas_and_in_a_calibration():
    assert stand_ins("toluene") == calibrants("toluene") == ("toluene", "n-heptane", "C7", "C7+")
    assert (stand_ins("C6+"), stand_ins("cyclopentane")) == (("C6+", "n-hexane", "C6"), ("cyclopentane",))
    assert calibrants("cyclopentane") == ("cyclopentane", "n-pentane")
    assert calibrants("2,2-dimethylpropane") == ("2,2-dimethylpropane", "2-methylbutane")


@pytest.mark.parametrize(
    ("peak", "held", "others"),
    [
        ("C7+", ["n-heptane", "n-octane"], ["n-hexane", "nitrogen"]),
        ("C7", ["n-heptane", "toluene"], ["n-hexane", "n-octane"]),
        ("fraction 60-70", ["n-hexane"], ["n-pentane", "n-heptane", "C6"]),
        ("fraction 90-100", ["water"], []),
        ("fraction 100-110", [], ["water"]),
        ("fraction 290-310", [], ["benzene"]),
        ("n-hexane", ["C6", "C6+"], ["benzene", "C7"]),
    ],
)
def test_which_certified_components_a_peak_holds(peak, held, others):
    assert [name for name in held + others if peak_covers(peak, name)] == held


def test_a_certified_component_goes_to_its_own_peak_or_else_the_narrowest_that_is_unclaimed():
    certified = ["methanol", "benzene", "n-hexane", "n-heptane", "n-octane", "n-nonane"]
    assert peaks_holding(certified, ["C6+", "C8+", "benzene", "C9", "C6"]) == {
        "methanol": "methanol", "benzene": "benzene", "n-hexane": "C6", "n-heptane": "C6+", "n-octane": "C8+",
        "n-nonane": "C9",
    }  # fmt: skip
    assert peaks_holding(["n-hexane", "C6+"], ["C6+"]) == {"n-hexane": "n-hexane", "C6+": "C6+"}
    assert peaks_holding(["n-heptane"], ["C7+", "fraction 90-100"]) == {"n-heptane": "fraction 90-100"}


def test_an_analyser_that_backflushes_sees_the_sum_of_the_heavy_components():
    certified = {"ethane": 5.0, "n-hexane": 0.1, "n-heptane": 0.2}
    assert as_measured(certified, ["ethane", "C6+"]) == {"ethane": 5, "C6+": 0.3}


def test_a_certified_group_takes_two_or_more_unclaimed_peaks_and_an_open_one_takes_what_is_left():
    peaks = ["ethane", "n-hexane", "benzene", "n-heptane", "toluene", "n-octane"]
    assert parts_of_groups(["C6+", "C7", "benzene"], peaks) == {
        "C7": ["n-heptane", "toluene"],
        "C6+": ["n-hexane", "n-octane"],
    }
    assert parts_of_groups(["C8"], peaks) == parts_of_groups(["C7"], [*peaks, "C7"]) == {}
