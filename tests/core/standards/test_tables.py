"""The built-in tables against figures worked out by hand, and against the checked copies in ../shared."""

import csv

import numpy as np
import pytest

from gcqc_core.model.components import identify
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975 import PROFILE
from gcqc_core.standards.gost57975.results import summation_factor
from gcqc_core.standards.groups import BOILING_POINTS_C, group_of
from support import SHARED, needs_shared


def reference(name):
    with (SHARED / "reference" / name).open(encoding="utf-8") as rows:
        return list(csv.DictReader(rows))


@pytest.mark.parametrize(
    ("component", "x", "expected"),
    [("methane", 90, 1.44), ("methane", 5, 0.255), ("ethane", 1, 0.0996), ("ethane", 1.01, 0.09939),
     ("nitrogen", 40, 1.0), ("n-hexane", 0.05, 0.0103), ("C6+", 1.5, 0.175), ("fraction 70-80", 0.025, 0.00545),
     ("methane", 99.8, None), ("ethane", 0.09, None), ("C6", 1.5, None), ("argon", 0.1, None)],
)  # fmt: skip
def test_table_3_holds_only_inside_table_1(component, x, expected):
    assert PROFILE.within(PROFILE.uncertainty, component, x) == pytest.approx(expected)


def test_a_table_gives_the_same_for_one_amount_and_for_many():
    x = [0.0009, 0.001, 0.005, 0.0051, 1, 97, 99.7, 99.8]
    expected = [np.nan, 3.0, 2.0, 1.99, 0.496, 0.030075, 0.03, np.nan]
    assert PROFILE.reference_match.over("ethane", np.array(x)) == pytest.approx(expected, nan_ok=True)
    assert [PROFILE.reference_match.at("ethane", each) or np.nan for each in x] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "group"),
    [("fraction 45-60", "C6"), ("fraction 60-70", "C6"), ("fraction 90-100", "C7"), ("fraction 170-180", "C10"),
     ("toluene", "C7"), ("C6+", None), ("n-pentane", None), ("thiophene", None)],
)  # fmt: skip
def test_which_row_of_table_1_covers_a_heavy_component(name, group):
    assert group_of(name) == group


@needs_shared
def test_gost_57975():
    ranges = {r["component"]: (float(r["x_min"]), float(r["x_max"])) for r in reference("gost57975_table1_ranges.csv")}
    assert ranges == PROFILE.ranges
    for file, curves in {
        "gost57975_table3_uncertainty.csv": PROFILE.uncertainty,
        "gost57975_tableB1_reference_gas.csv": PROFILE.reference_uncertainty,
        "gost57975_table2_calibration_gas_match.csv": PROFILE.reference_match,
    }.items():
        for row in reference(file):
            x = float(row["x_to"])
            for name in row["components"].split():
                assert curves.at(name, x) == float(row["slope"]) * x + float(row["intercept"])
    for row in reference("gost57975_component_data.csv"):
        assert BOILING_POINTS_C.get(row["component"]) == (float(row["boiling_point_c"] or 0) or None)
        if row["summation_factor_20c"]:
            assert summation_factor(row["component"], None) == float(row["summation_factor_20c"])


@needs_shared
def test_iso_6976():
    rows = reference("iso6976_components.csv")
    assert len(rows) == len(iso6976.TABLE) == 60
    for row in rows:
        theirs = [float(value) for column, value in row.items() if column.startswith(("s_", "hc_", "u_"))]
        assert list(iso6976.TABLE[identify(row["name"])].values()) == theirs
    constants = {(r["name"], r["temperature_c"]): float(r["value"]) for r in reference("iso6976_constants.csv")}
    for name, table in {"L_water": iso6976.VAPORISATION_KJ_MOL, "Z_air": iso6976.AIR_COMPRESSION_FACTOR}.items():
        assert table == {float(t): value for (each, t), value in constants.items() if each == name}
