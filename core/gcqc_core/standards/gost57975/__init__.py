"""GOST R 57975.1-2017: composition of associated petroleum gas, and of any gas that fits its table 1.

This module is the method as a profile. `results` has the formulas of clause 15 and the annexes.
"""

import csv
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files

from gcqc_core.model.findings import CHECK_BY_ID, SITE_LIMIT
from gcqc_core.standards.profiles import Curves, Piece, Profile

EDITION = "GOST R 57975.1-2017"
SUM_TOLERANCE = 5.0  # 8.1.4.4, 15.4
CALIBRATION_INJECTIONS = 3  # 12.3.9, 12.3.17
MOST_INJECTIONS = 5  # 12.3.15, 12.3.16, 13.12
RESOLVED_PAIRS = (  # 12.2.3
    ("helium", "hydrogen"), ("nitrogen", "methane"), ("methane", "carbon_dioxide"), ("carbon_dioxide", "ethane"),
    ("2-methylpropane", "n-butane"), ("n-butane", "2,2-dimethylpropane"),
)  # fmt: skip
_CLAUSES = {
    "range": "1.2, 15.12-15.14",
    "sum": "8.1.4.4, 15.4, 15.5",
    "other_components": "15.3",
    "calibration_range": "12.3.9-12.3.17",
    "calibration_valid": "12.3.2, 13.2, 16.2",
    "repeatability": "13.9-13.13",
    "control_repeatability": "16.3.2.2",
    "control_accuracy": "16.3.2.3",
    "reference_gas_uncertainty": "10.4.5, table Б.1",
    "reference_gas_match": "10.4.5, table 2",
    "sample_age": "11.11",
}
# These need no figure from a method, so any profile can have them.
COMMON_SOURCES = {each.id: each.source for each in CHECK_BY_ID.values() if each.source}


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath(name).read_text("utf-8").splitlines()))


def _curves(name: str) -> Curves:
    pieces = defaultdict(list)
    for row in _rows(name):
        for component in row["components"].split():
            pieces[component].append(Piece(*(float(row[field]) for field in Piece._fields)))
    return Curves(dict(pieces))


PROFILE = Profile(
    name="gost-57975",
    sources={check: f"{EDITION}, {clause}" for check, clause in _CLAUSES.items()} | COMMON_SOURCES,
    ranges={row["component"]: (float(row["x_min"]), float(row["x_max"])) for row in _rows("table1_ranges.csv")},
    uncertainty=_curves("table3_uncertainty.csv"),
    uncertainty_source=f"{EDITION}, table 3",
    reference_uncertainty=_curves("table_b1_reference_gas.csv"),
    reference_match=_curves("table2_match.csv"),
    repeats_within_uncertainty=True,  # formula (8)
    sum_tolerance=SUM_TOLERANCE,
    other_components_percent=5.0,
    coefficient_range_factor=0.75,  # formula (5)
    least_methane_by_difference=50.0,  # table 3
    lab_calibration_days=10.0,
    longest_lab_calibration_days=31.0,  # 16.2: "once a month"
    sample_hours=24.0,
    coated_sample_hours=72.0,
)
# These ask whether the method suits a gas. A pipeline's GC is not at fault for lying outside a lab method.
SUITABILITY_CHECKS = ("range", "reference_gas_match", "reference_gas_uncertainty")
ONLINE = replace(
    PROFILE,
    name="gost-57975-online",
    sources={check: at for check, at in PROFILE.sources.items() if check not in SUITABILITY_CHECKS}
    | {"sum": SITE_LIMIT},
    sum_tolerance=3.0,  # borrowed from 43 CFR 3175.118 (b)
    takes_single_injections=True,
    notes_misfits=True,
)


def relative_range(coefficients: Sequence[float]) -> float:
    """Return the range of calibration coefficients in % of their mean: R_K of formulas (3) and (4).

    The coefficients are K = x / area, by formula (2).
    """
    return 100 * (max(coefficients) - min(coefficients)) * len(coefficients) / sum(coefficients)
