"""What an analyser's runs tell of it, where the settings do not: its type, and its reference conditions."""

from collections import Counter
from collections.abc import Mapping

from gcqc_core.settings.methods import USUAL_CONDITIONS
from gcqc_core.settings.rules import AnalyserType
from gcqc_core.standards import iso6976
from gcqc_core.standards.iso6976 import Conditions

StatedConditions = tuple[float, float, float | None]  # as a file gives them


def type_from_samples(with_vessel: int, without_vessel: int) -> AnalyserType | None:
    """Tell an online GC from a lab's by whether most of its samples name no vessel."""
    if not with_vessel + without_vessel:
        return None
    return "online" if without_vessel > with_vessel else "lab"


def commonest_conditions(counts: Mapping[StatedConditions, int]) -> Conditions | None:
    """Pick the conditions that are stated most often, of those that ISO 6976 has tables for."""
    known: Counter[Conditions] = Counter()
    for stated, count in counts.items():
        if conditions := tabulated_conditions(*stated):
            known[conditions] += count
    return max(known, key=lambda each: (known[each], each == USUAL_CONDITIONS.resolved(), each), default=None)


def tabulated_conditions(combustion_c: float, metering_c: float, pressure_kpa: float | None) -> Conditions | None:
    """Match stated conditions to the tables of ISO 6976. With no pressure, it is the standard atmosphere."""
    combustion = iso6976.tabulated(combustion_c, iso6976.VAPORISATION_KJ_MOL)
    metering = iso6976.tabulated(metering_c, iso6976.AIR_COMPRESSION_FACTOR)
    pressure, (low, high) = pressure_kpa or iso6976.STANDARD_PRESSURE_KPA, iso6976.PRESSURES_KPA
    if combustion is None or metering is None or not low <= pressure <= high:
        return None
    return Conditions(combustion, metering, pressure)
