"""Check `specification`: the gas of a sample meets the specification that the site has chosen for its stream."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Flags, Floats
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.checks.reported_properties import obstacles
from gcqc_core.quality.limits import exceeds
from gcqc_core.quality.rules import Setup
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975.results import ANNEX_L, parts_of


def limits_of(setup: Setup) -> dict[str, tuple[float | None, float | None]]:
    """The specification's limits, with those of the Wobbe index narrowed around the stream's nominal value."""
    specification, nominal = setup.specification, setup.stream.nominal_wobbe_index
    limits = dict(specification.limits) if specification else {}
    if specification and specification.wobbe_tolerance_percent and nominal:
        low, high = limits.get("wobbe_index", (None, None))
        half = nominal * specification.wobbe_tolerance_percent / 100
        limits["wobbe_index"] = round(max(nominal - half, low or 0), 10), round(min(nominal + half, high or np.inf), 10)
    return limits


def check_specification(runs: Runs) -> Conclusion:
    """What the analyser does not measure, such as sulfur, gets no finding, but a coverage note."""
    gas, subjects = runs.gas, []
    for name, (least, most) in limits_of(gas.setup).items() if gas.are_samples else ():
        low, high = (np.nan if limit is None else limit for limit in (least, most))
        is_component = name not in iso6976.FORMULAS and name not in ANNEX_L
        applies, value, unit = _quantity(name, runs)
        words = {"property": name, "unit": unit}
        cases = [
            *(each._replace(runs=each.runs & np.isnan(value)) for each in obstacles(runs)),
            case(np.isnan(value) & is_component, Status.NOT_EVALUATED, "reason.not_listed"),
            case(np.isnan(value), Status.NOT_EVALUATED, "result.unlisted"),
            case(exceeds(value, high), Status.FAIL, "reason.specification_above", None, **words),
            case(exceeds(low, value), Status.FAIL, "reason.specification_below", None, **words),
            case(True, Status.PASS, "reason.specification_met", None, **words),
        ]
        subjects.append(Subject(name if is_component else None, applies, cases, value, low, high))
    return Conclusion(subjects, all_passed("reason.specification_all_met"))


def _quantity(name: str, runs: Runs) -> tuple[Flags, Floats, str]:
    """Which runs measure it, its values and its unit."""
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
