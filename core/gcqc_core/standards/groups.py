"""Groups of hydrocarbons (Cn, Cn+ and fractions by boiling point), as GOST R 57975.1-2017 treats them."""

import csv
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from importlib.resources import files

from gcqc_core.model.components import COMPONENTS, boiling_range_c, fold, is_group

_TABLE = files(__package__).joinpath("gost57975/table_v1_boiling_points.csv").read_text("utf-8")
# Tables В.1 and В.2, and two hexanes from table Г.1.
BOILING_POINTS_C = {row["component"]: float(row["boiling_point_c"]) for row in csv.DictReader(_TABLE.splitlines())}
_ALKANES = {6: "n-hexane", 7: "n-heptane", 8: "n-octane", 9: "n-nonane", 10: "n-decane"}
_DETECTORS = {"FID": ("fid", "пид", "дип"), "TCD": ("tcd", "дтп", "катарометр")}
_CALIBRATED_BY = {"2,2-dimethylpropane": "2-methylbutane", "cyclopentane": "n-pentane"}  # 12.3.20, note 2


@cache
def carbon_number(component: str) -> int:
    """Return the number of carbon atoms of a hydrocarbon, and 0 for anything else.

    A fraction has that of the first n-alkane that boils above its middle (13.14).
    """
    if cut := boiling_range_c(component):
        return next((n for n, alkane in _ALKANES.items() if sum(cut) / 2 <= BOILING_POINTS_C[alkane]), max(_ALKANES))
    atoms = COMPONENTS[component].atoms if component in COMPONENTS else {}
    return atoms["C"] if atoms.keys() == {"C", "H"} else 0


@cache
def group_of(component: str) -> str | None:
    """Return the group, C6 to C10, that a component belongs to, if any.

    By the footnote to table 1, Cn is every hydrocarbon of n carbon atoms, and the fractions that boil with them.
    """
    carbons = carbon_number(component)
    return f"C{carbons}" if carbons in _ALKANES and not component.endswith("+") else None


def detector_type(written: str) -> str | None:
    """Tell an FID from a TCD by its name in a file, such as `FID1` or `ДТП`."""
    return next((kind for kind, names in _DETECTORS.items() if any(fold(n) in fold(written) for n in names)), None)


def is_on_both_detectors(component: str, detectors: Sequence[str | None]) -> bool:
    """Tell whether these are the two peaks of a hydrocarbon between which 15.1, note 2, chooses."""
    return carbon_number(component) > 0 and len(detectors) == 2 and set(detectors) == _DETECTORS.keys()


def alkane_of(component: str) -> str | None:
    """Return the n-alkane with as many carbon atoms as a group or a heavy hydrocarbon, or None outside C6 to C10."""
    return _ALKANES.get(carbon_number(component))


@cache
def stand_ins(component: str) -> tuple[str, ...]:
    """Return the names under which a reference gas may hold a component, its own first (table Б.1, note 5)."""
    alkane, carbons = alkane_of(component), carbon_number(component)
    return tuple(dict.fromkeys([component, *([alkane, f"C{carbons}", f"C{carbons}+"] if alkane else [])]))


def calibrants(component: str) -> tuple[str, ...]:
    """Return the components whose calibration coefficient may serve for this one (12.3.19, 12.3.20)."""
    return (component, _CALIBRATED_BY[component]) if component in _CALIBRATED_BY else stand_ins(component)


def as_measured(certified: Mapping[str, float], peaks: Collection[str]) -> dict[str, float]:
    """Return a certificate's amounts under the names of an analyser's peaks.

    Its n-hexane, for one, is the C6+ of an analyser that backflushes.
    """
    renamed: dict[str, float] = {}
    for name, peak in peaks_holding(certified, peaks).items():
        renamed[peak] = round(renamed.get(peak, 0) + certified[name], 10)
    return renamed


def peaks_holding(certified: Collection[str], peaks: Collection[str]) -> dict[str, str]:
    """Return the peak of each certified component. One that no peak holds keeps its own name."""
    unclaimed = [name for name in peaks if name not in certified and alkane_of(name)]
    unclaimed.sort(key=lambda name: (name.endswith("+"), -carbon_number(name), name))
    return {
        name: name if name in peaks else next((each for each in unclaimed if peak_covers(each, name)), name)
        for name in certified
    }


def parts_of_groups(certified: Collection[str], peaks: Collection[str]) -> dict[str, list[str]]:
    """Return the certified groups, such as C6+, that an analyser finds as several peaks, each with those peaks."""
    unclaimed, parts = sorted(name for name in peaks if name not in certified), {}
    for group in sorted(
        (name for name in certified if is_group(name) and name not in peaks), key=lambda n: n[-1] == "+"
    ):
        if len(own := [name for name in unclaimed if alkane_of(name) and peak_covers(group, name)]) > 1:
            parts[group], unclaimed = own, [name for name in unclaimed if name not in own]
    return parts


def peak_covers(peak: str, certified: str) -> bool:
    """Tell whether a group's peak holds a certified component, or an n-alkane's peak stands for a certified group."""
    if peak.endswith("+"):
        return carbon_number(certified) >= carbon_number(peak)
    if cut := boiling_range_c(peak):
        return cut[0] < BOILING_POINTS_C.get(certified, -300) <= cut[1]
    if is_group(peak):
        return carbon_number(certified) == carbon_number(peak)
    return is_group(certified) and alkane_of(certified) == peak
