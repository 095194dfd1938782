"""`gcqc calibrate`. A component with no acceptable function gets a remark, and no number."""

import json
import math
from collections.abc import Iterator
from datetime import UTC

from gcqc.events import Event
from gcqc.operations.outputs import Period, doubt_about_analyser, selection_of
from gcqc.site import Site
from gcqc.terminal import aligned
from gcqc_core.model.functions import Curve
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.monitor.primaries import work_out
from gcqc_core.quality.recalculation.multipoint import MultiPoint
from gcqc_core.standards.gost31371.composition import REFERENCE_PRESSURE_KPA
from gcqc_core.text import ENGLISH, iso_time


def calibrate(site: Site, actor: Actor, analyser: str, period: Period, as_json: bool) -> Iterator[Event]:
    if doubt := doubt_about_analyser(site, "runs", analyser):
        raise GcqcError.of(doubt)
    with site.database.read() as snapshot:
        found = work_out(snapshot, site.monitor.rules(snapshot), selection_of(analyser, period, UTC))
    if as_json:
        curves = [_as_object(name, curve, found) for name, curve in found.curves.items()] if found else []
        yield Event("output", json.dumps(curves, ensure_ascii=False, indent=2) + "\n")
    elif found and found.curves:
        yield Event("output", "\n".join([*_as_lines(found), ""]))
    yield from (Event("remark", each) for each in (_remarks(found) if found else [ENGLISH("primary.no_series")]))


def _as_object(component: str, curve: Curve, found: MultiPoint) -> dict[str, object]:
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


def _as_lines(found: MultiPoint) -> Iterator[str]:
    first, last = (iso_time(found.injections[end].time) for end in (0, -1))
    yield f"{found.analyser}, {first} to {last}: {', '.join(dict.fromkeys(each.cylinder for each in found.injections))}"
    yield ENGLISH("primary.formula_corrected" if found.is_corrected else "primary.formula")
    rows = [["component", "gases", "order", "Γ", "b0", "b1", "b2", "b3"]]
    for name, curve in found.curves.items():
        function = curve.function
        coefficients = [f"{each: .6e}" for each in function.coefficients] + [""] * (3 - function.order)
        rows.append([name, str(len(curve.responses)), str(function.order), f"{curve.gamma:.2f}", *coefficients])
    yield ""
    yield from aligned(rows)


def _remarks(found: MultiPoint) -> Iterator[str]:
    yield from (f"{', '.join(names)}: {ENGLISH.say(problem)}" for problem, names in found.problems)
    yield from map(ENGLISH.say, found.notes)
    for flag in found.flags:
        yield ENGLISH(
            "primary.outlier", component=flag.component, cylinder=flag.injection.cylinder,
            time=iso_time(flag.injection.time), percent=flag.percent, g=flag.statistic, critical=flag.critical,
        )  # fmt: skip
