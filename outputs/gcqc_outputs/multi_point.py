"""A multi-point calibration as `gcqc calibrate` prints it."""

import math
from collections.abc import Iterator

from gcqc_core.i18n import ENGLISH, iso_time
from gcqc_core.model.functions import Curve
from gcqc_core.results.multi_point import MultiPoint
from gcqc_core.standards.gost31371 import REFERENCE_PRESSURE_KPA
from gcqc_outputs.events import table_lines


def curve_as_object(component: str, curve: Curve, found: MultiPoint) -> dict[str, object]:
    """Return one component's analysis function, with its uncertainties and outliers, as an object for JSON."""
    function = curve.function
    return {
        "component": component,
        "order": function.order,
        "coefficients": function.coefficients,
        "gamma": curve.gamma,
        "standard_uncertainties": [math.sqrt(row[power]) for power, row in enumerate(function.covariance)],
        "covariance": function.covariance,
        "sum_of_squares": curve.sum_of_squares,
        "least_area": function.areas[0],
        "greatest_area": function.areas[1],
        "pressure_kpa": REFERENCE_PRESSURE_KPA if found.is_corrected else None,
        "cylinders": list(curve.responses),
        "outliers": [each.injection.id for each in found.flags if each.component == component],
    }


def multi_point_lines(found: MultiPoint) -> Iterator[str]:
    """Yield a calibration's heading, its formula, and the table of each component's coefficients."""
    first, last = (iso_time(found.injections[end].time) for end in (0, -1))
    yield f"{found.analyser}, {first} to {last}: {', '.join(dict.fromkeys(each.cylinder for each in found.injections))}"
    yield ENGLISH("primary.formula_corrected" if found.is_corrected else "primary.formula")
    rows = [["component", "gases", "order", "Γ", "b0", "b1", "b2", "b3"]]
    for name, curve in found.curves.items():
        function = curve.function
        coefficients = [f"{each: .6e}" for each in function.coefficients] + [""] * (3 - function.order)
        rows.append([name, str(len(curve.responses)), str(function.order), f"{curve.gamma:.2f}", *coefficients])
    yield ""
    yield from table_lines(rows)


def multi_point_remarks(found: MultiPoint) -> Iterator[str]:
    """Yield a line for each of a calibration's problems, notes and outliers."""
    yield from (f"{', '.join(names)}: {ENGLISH.say(problem)}" for problem, names in found.problems)
    yield from map(ENGLISH.say, found.notes)
    for flag in found.flags:
        yield ENGLISH(
            "primary.outlier", component=flag.component, cylinder=flag.injection.cylinder,
            time=iso_time(flag.injection.time), percent=flag.percent, g=flag.statistic, critical=flag.critical,
        )  # fmt: skip
