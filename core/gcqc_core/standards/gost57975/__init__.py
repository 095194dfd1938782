"""GOST R 57975.1-2017: composition of associated petroleum gas, and of any gas that fits its table 1.

Amounts x are in mol %.
"""

import csv
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from gcqc_core.model.components import COMPONENTS

EDITION = "GOST R 57975.1-2017"
SUM_TOLERANCE = 5.0  # 8.1.4.4, 15.4
CALIBRATION_INJECTIONS = 3  # 12.3.9, 12.3.17
MOST_INJECTIONS = 5  # 12.3.15, 12.3.16


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath(name).read_text("utf-8").splitlines()))


RANGES = {row["component"]: (float(row["x_min"]), float(row["x_max"])) for row in _rows("table1_ranges.csv")}
UNCERTAINTIES = {
    name: [
        (float(row["x_to"]), float(row["slope"]), float(row["intercept"]))
        for row in rows
        if name in row["components"].split()
    ]
    for rows in [_rows("table3_uncertainty.csv")]
    for name in RANGES
}


@cache
def table_row(component: str) -> str | None:
    """The row of table 1 that covers a component. By its footnote, Cn is every hydrocarbon of n carbon atoms."""
    if component in RANGES:
        return component
    known = COMPONENTS.get(component)
    if known is None or known.is_group or known.atoms.keys() != {"C", "H"}:
        return None
    group = f"C{known.atoms['C']}"
    return group if group in RANGES else None


def expanded_uncertainty(component: str, x: float) -> float | None:
    """U(x) in mol % at k = 2, by table 3. None outside table 1, where the standard gives no figure."""
    row = table_row(component)
    if row is None or not RANGES[row][0] <= x <= RANGES[row][1]:
        return None
    return next(slope * x + intercept for x_to, slope, intercept in UNCERTAINTIES[row] if x <= x_to)


def relative_range(coefficients: Sequence[float]) -> float:
    """R_K in %, formulas (3) and (4), of calibration coefficients K = x / area, formula (2)."""
    return 100 * (max(coefficients) - min(coefficients)) * len(coefficients) / sum(coefficients)


def relative_range_limit(component: str, x: float) -> float | None:
    """The greatest acceptable R_K in %, formulas (5) and (6), at the certified amount x."""
    uncertainty = expanded_uncertainty(component, x)
    return None if uncertainty is None else 0.75 * 100 * uncertainty / x
