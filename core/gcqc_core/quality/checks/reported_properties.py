"""Check `reported_properties`: what the analyser calculated agrees with ISO 6976:2016, at the file's own conditions."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message
from gcqc_core.model.tables import Floats
from gcqc_core.model.units import property_factor
from gcqc_core.quality.checks.of_runs import Case, Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.compositions import NO_OBSTACLE
from gcqc_core.quality.limits import exceeds
from gcqc_core.quality.properties import PROPERTY_OBSTACLES, Properties
from gcqc_core.quality.reported import Reported, reported_properties
from gcqc_core.standards import iso6976


def check_reported_properties(runs: Runs) -> Conclusion:
    reported = list(reported_properties(runs.reported_properties, len(runs.gas)))
    if not reported:
        return Conclusion([])
    has_any = np.any([~np.isnan(each.values) for each in reported], axis=0)
    # The analyser may or may not know of the components that the settings declare.
    bare = runs.gas.as_in_the_file()
    readings = [runs.properties] if bare is runs.gas else [runs.properties, Properties(bare)]
    subjects = [Subject(None, has_any, obstacles(runs)), *(_compared(each, runs, readings) for each in reported)]
    return Conclusion(subjects, all_passed("reason.properties_agree"))


def obstacles(runs: Runs) -> list[Case]:
    """Why a run has no properties."""
    found = runs.properties.obstacle
    return [Case(found == index, Status.NOT_EVALUATED, why) for index, why in enumerate(PROPERTY_OBSTACLES)]


def _compared(reported: Reported, runs: Runs, readings: list[Properties]) -> Subject:
    name, theirs, setup = reported.name, reported.values, runs.gas.setup
    applies = ~np.isnan(theirs) & (runs.properties.obstacle == NO_OBSTACLE)
    conditions, usual_unit = reported.conditions(setup), iso6976.FORMULAS[name].unit
    factor, words = property_factor(reported.unit, usual_unit), {"property": name, "unit": reported.unit or usual_unit}
    if isinstance(conditions, Message):
        return Subject(None, applies, [Case(True, Status.NOT_EVALUATED, conditions)], theirs)
    if factor is None:
        return Subject(None, applies, [Case(True, Status.NOT_EVALUATED, Message("reason.unknown_unit", words))], theirs)
    bands = []
    for (
        properties
    ) in readings:  # until the site says how the analyser splits C6+, anything from hexane to heptane is right
        ours = [properties.value(name, conditions, heavier=heavier) / factor for heavier in (False, True)]
        allowance = ours[0] * setup.analyser.limits.reported_properties_percent / 100 + _rounding(theirs)
        bands.append(np.array([np.fmin(*ours) - allowance, np.fmax(*ours) + allowance]))
    off = [np.abs(theirs - band.mean(axis=0)) for band in bands]
    low, high = np.where(off[-1] < off[0], bands[-1], bands[0])
    cases = [
        case(np.isnan(low), Status.NOT_EVALUATED, "result.too_dense"),
        Case(exceeds(theirs, high) | exceeds(low, theirs), Status.FAIL, Message("reason.property_differs", words)),
        Case(True, Status.PASS, Message("reason.property_agrees", words)),
    ]
    return Subject(None, applies, cases, theirs, low, high)


def _rounding(values: Floats) -> Floats:
    """Half the last digit. Trailing zeros are not known here, so at least four digits are taken as written."""
    fewest = np.select([values < 10, values < 100, values < 1000], [3, 2, 1], 0)
    decimals = np.select([values == values.round(each) for each in range(7)], list(range(7)), 15)
    return np.asarray(0.5 * 10.0 ** -np.maximum(decimals, fewest))
