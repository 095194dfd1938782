"""Checks `reported_properties` and `specification`, of the gas's calorific value and the like."""

import numpy as np

from gcqc_core.acceptance.checks.of_runs import Case, CheckedValue, Conclusion, Runs, all_passed, case
from gcqc_core.gas.compositions import NO_OBSTACLE
from gcqc_core.gas.properties import PROPERTY_OBSTACLES, Properties, ReportedProperty, reported_properties
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message
from gcqc_core.model.tables import Flags, Floats
from gcqc_core.model.units import property_factor
from gcqc_core.settings.rules import Setup
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975.results import ANNEX_L, parts_of
from gcqc_core.standards.limits import exceeds


def check_reported_properties(runs: Runs) -> Conclusion:
    """Check that what the analyser calculated agrees with ISO 6976:2016, at the file's own conditions."""
    reported = list(reported_properties(runs.reported_properties, len(runs.gas)))
    if not reported:
        return Conclusion([])
    has_any = np.any([~np.isnan(each.values) for each in reported], axis=0)
    # The analyser may or may not know of the components that the settings declare.
    bare = runs.gas.as_in_the_file()
    variants = [runs.properties] if bare is runs.gas else [runs.properties, Properties(bare)]
    subjects = [
        CheckedValue(None, has_any, no_property_cases(runs)),
        *(_compared(each, runs, variants) for each in reported),
    ]
    return Conclusion(subjects, all_passed("reason.properties_agree"))


def no_property_cases(runs: Runs) -> list[Case]:
    """Return a `not_evaluated` case for each reason why a run may have no properties."""
    found = runs.properties.obstacle
    return [Case(found == index, Status.NOT_EVALUATED, why) for index, why in enumerate(PROPERTY_OBSTACLES)]


def _compared(reported: ReportedProperty, runs: Runs, variants: list[Properties]) -> CheckedValue:
    name, stated, setup = reported.name, reported.values, runs.gas.setup
    applies = ~np.isnan(stated) & (runs.properties.obstacle == NO_OBSTACLE)
    conditions, usual_unit = reported.conditions(setup), iso6976.FORMULAS[name].unit
    factor = property_factor(reported.unit, usual_unit)
    arguments = {"property": name, "unit": reported.unit or usual_unit}
    if isinstance(conditions, Message):
        return CheckedValue(None, applies, [Case(True, Status.NOT_EVALUATED, conditions)], stated)
    if factor is None:
        return CheckedValue(
            None, applies, [Case(True, Status.NOT_EVALUATED, Message("reason.unknown_unit", arguments))], stated
        )
    bands = []
    for properties in variants:
        # Until the site says how the analyser splits C6+, anything from hexane to heptane is right.
        calculated = [properties.value(name, conditions, heavier=heavier) / factor for heavier in (False, True)]
        allowance = calculated[0] * setup.analyser.limits.reported_properties_percent / 100 + _rounding(stated)
        bands.append(np.array([np.fmin(*calculated) - allowance, np.fmax(*calculated) + allowance]))
    off = [np.abs(stated - band.mean(axis=0)) for band in bands]
    low, high = np.where(off[-1] < off[0], bands[-1], bands[0])
    cases = [
        case(np.isnan(low), Status.NOT_EVALUATED, "result.too_dense"),
        Case(exceeds(stated, high) | exceeds(low, stated), Status.FAIL, Message("reason.property_differs", arguments)),
        Case(True, Status.PASS, Message("reason.property_agrees", arguments)),
    ]
    return CheckedValue(None, applies, cases, stated, low, high)


def _rounding(values: Floats) -> Floats:
    """Return half the last digit of each value.

    Trailing zeros are not known here, so at least four digits are taken as written.
    """
    fewest = np.select([values < 10, values < 100, values < 1000], [3, 2, 1], 0)
    decimals = np.select([values == values.round(each) for each in range(7)], list(range(7)), 15)
    return np.asarray(0.5 * 10.0 ** -np.maximum(decimals, fewest))


def limits_of(setup: Setup) -> dict[str, tuple[float | None, float | None]]:
    """Return the specification's limits, with those of the Wobbe index narrowed around the stream's nominal value."""
    specification, nominal = setup.specification, setup.stream.nominal_wobbe_index
    limits = dict(specification.limits) if specification else {}
    if specification and specification.wobbe_tolerance_percent and nominal:
        low, high = limits.get("wobbe_index", (None, None))
        half = nominal * specification.wobbe_tolerance_percent / 100
        limits["wobbe_index"] = round(max(nominal - half, low or 0), 10), round(min(nominal + half, high or np.inf), 10)
    return limits


def check_specification(runs: Runs) -> Conclusion:
    """Check that a sample's gas meets the specification that the site has chosen for its stream.

    What the analyser does not measure, such as sulfur, gets no finding, but a coverage note.
    """
    gas, subjects = runs.gas, []
    for name, (least, most) in limits_of(gas.setup).items() if gas.are_samples else ():
        low, high = (np.nan if limit is None else limit for limit in (least, most))
        is_component = name not in iso6976.FORMULAS and name not in ANNEX_L
        applies, value, unit = _quantity(name, runs)
        arguments = {"property": name, "unit": unit}
        cases = [
            *(each._replace(runs=each.runs & np.isnan(value)) for each in no_property_cases(runs)),
            case(np.isnan(value) & is_component, Status.NOT_EVALUATED, "reason.not_listed"),
            case(np.isnan(value), Status.NOT_EVALUATED, "result.unlisted"),
            case(exceeds(value, high), Status.FAIL, "reason.specification_above", None, **arguments),
            case(exceeds(low, value), Status.FAIL, "reason.specification_below", None, **arguments),
            case(True, Status.PASS, "reason.specification_met", None, **arguments),
        ]
        subjects.append(CheckedValue(name if is_component else None, applies, cases, value, low, high))
    return Conclusion(subjects, all_passed("reason.specification_all_met"))


def _quantity(name: str, runs: Runs) -> tuple[Flags, Floats, str]:
    """Return which runs measure a quantity of the specification, its values and its unit."""
    gas, specification = runs.gas, runs.gas.setup.specification
    if name in iso6976.FORMULAS:
        value = runs.properties.value(name, specification.conditions if specification else None)
        return gas.has_amounts, value, iso6976.FORMULAS[name].unit
    columns = parts_of(name, gas.names) > 0 if name in ANNEX_L else np.array([each == name for each in gas.names])
    measured = np.asarray((~np.isnan(gas.result) | gas.doubtful)[:, columns].any(axis=1))
    if name in ANNEX_L:
        return measured, runs.properties.annex_l[name], "g/m3"
    # Every natural-gas chromatograph measures carbon dioxide, so a run without it has lost the peak.
    applies = gas.has_amounts if name == "carbon_dioxide" else measured
    return applies, np.where(gas.is_whole & measured, np.nansum(gas.result[:, columns], axis=1), np.nan), "mol%"
