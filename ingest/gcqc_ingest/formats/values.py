"""What all formats do with values: decode text, parse numbers, complete a run's peaks and find doubts about a run.

Numbers are taken as analysers and people write them.
"""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from charset_normalizer import from_bytes
from charset_normalizer.utils import any_specified_encoding

from gcqc_core.model.components import NITROGEN_WITH_OXYGEN
from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Peak, Run
from gcqc_core.model.tables import none_if_nan
from gcqc_core.model.units import Basis, amount_unit, mean_molar_mass
from gcqc_core.settings.schema import Analyser
from gcqc_core.standards.gost57975.results import molar_mass
from gcqc_core.standards.groups import detector_type, is_on_both_detectors

_LARGEST = 1e15  # far above any area, and far below where sums and squares would overflow
_SMALLEST = 1e-30
_NUMBER = re.compile(r"[+-]?(?:(?:\d{1,3}(?:\s\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
_BASELINE_NOISE = 0.01  # a site limit; sentinels such as -1 and -9999 lie further down
_BAD_VALUE_MARK = re.compile(r"-9{3,}|9{5,}|-?3276[78]|65535")
_NOT_DETECTED = re.compile(
    r"(?:<=?|≤|менее)\s*[\d.,eE+-]+|n[./]?\s?[da]\.?|not detected|[-–—]+|не обн\w*\.?|н[./]\s?о\.?|отс\w*\.?",
    re.IGNORECASE,
)

# Site limits.
CLOCK_ERROR = timedelta(days=1)  # more than a wrong time zone gives
_RESET_CLOCK = datetime(2000, 2, 1, tzinfo=UTC)  # a clock that lost its battery starts in 1970, 1980 or 2000
_FEWEST_PEAKS = 3
SHORTEST_ANALYSIS_S = 20

# With all of the library's code pages to choose from, it garbles far more short tables.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1251", "cp1252", "cp866", "koi8_r"]
_NOT_ASCII = bytes(range(128, 256))


def plain_text(text: str) -> str:
    """Return text with single plain spaces inside and none around.

    The characters of no width that pasting brings are removed.
    """
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def minutes_in_seconds(minutes: float) -> float:
    """Convert minutes to seconds, rounded to 12 digits to shed floating-point noise."""
    return float(f"{60 * minutes:.12g}")


def parse_number(text: str) -> float | None:
    """Parse a number, or return None if the text is not a finite one of a plausible size.

    A comma is a decimal mark, since the format forbids grouping.
    """
    try:
        value = float(text)
    except ValueError:
        plain = plain_text(text).replace("−", "-")
        if not _NUMBER.fullmatch(plain):
            return None
        value = float("".join(plain.split()).replace(",", "."))
    if _SMALLEST < abs(value) < _LARGEST and "_" not in text:
        return value
    return 0.0 if value == 0 else None


def says_not_detected(text: str) -> bool:
    """Tell whether the text says that nothing was found: `<0.001`, `n.d.`, a dash, or noise just below zero."""
    return _NOT_DETECTED.fullmatch(text.strip()) is not None or -_BASELINE_NOISE < (parse_number(text) or 0) < 0


def marks_bad_value(value: float) -> bool:
    """Tell whether a number is what historians write for a bad reading, such as -9999 or the end of a 16-bit range."""
    return _BAD_VALUE_MARK.fullmatch(str(int(value))) is not None


def complete_peaks(peaks: list[Peak], notes: list[Message]) -> tuple[Peak, ...]:
    """Apply the steps that need all peaks of a run at once, whatever the format that they came in.

    They settle the common peak of nitrogen and oxygen and any component that is listed twice, and fill in the mol % of
    amounts given by mass or as a concentration.
    """
    if has_air_peak := any(peak.component == NITROGEN_WITH_OXYGEN for peak in peaks):
        peaks = _as_nitrogen(peaks)
    peaks = _one_per_component(peaks, notes)
    notes += [
        message("value.unknown_mass_unit", component=peak.component or "?", unit=each.unit)
        for peak in peaks
        for each in peak.constants
        if each.name == "molar_mass" and each.value > 0 and peak.stated_molar_mass is None
    ]
    if any(peak.mol_percent is None and peak.amount is not None for peak in peaks):
        peaks = _in_mol_percent(peaks, notes)
    return tuple(_subtract_oxygen(peaks) if has_air_peak else peaks)


def _as_nitrogen(peaks: list[Peak]) -> list[Peak]:
    """Take the peak of nitrogen and oxygen for nitrogen (GOST R 57975.1-2017, 8.2), unless that has its own."""
    is_spare = any(peak.component == "nitrogen" for peak in peaks)
    spare = {"component": None, "amount": None, "mol_percent": None, "uncertainty": None, "doubtful": False}
    changes: dict[str, Any] = spare if is_spare else {"component": "nitrogen", "includes_oxygen": True}
    return [peak._replace(**changes) if peak.component == NITROGEN_WITH_OXYGEN else peak for peak in peaks]


def _subtract_oxygen(peaks: list[Peak]) -> list[Peak]:
    """Take oxygen that has an amount of its own out of the common peak, or it would count twice."""
    oxygen = next((peak.mol_percent for peak in peaks if peak.component == "oxygen" and peak.mol_percent), 0)

    def less(peak: Peak) -> Peak:
        if not (oxygen and peak.includes_oxygen and peak.mol_percent and peak.amount):
            return peak
        rest = round(max(peak.mol_percent - oxygen, 0.0), 10)
        return peak._replace(mol_percent=rest, amount=peak.amount * rest / peak.mol_percent)

    return list(map(less, peaks))


def _one_per_component(peaks: list[Peak], notes: list[Message]) -> list[Peak]:
    """Choose which peak counts for a component that is listed twice, as on two detectors.

    It is the one with the amount. If that is unclear, none counts.
    """
    if len({peak.component for peak in peaks}) == len(peaks):
        return peaks
    listed = Counter(peak.component for peak in peaks if peak.component)
    with_amount = Counter(peak.component for peak in peaks if peak.amount is not None)
    for name in (name for name in listed if listed[name] > 1 and with_amount[name] != 1):
        detectors = [detector_type(p.detector) for p in peaks if p.component == name and p.amount is not None]
        if not is_on_both_detectors(name, detectors):  # the method chooses between those
            notes.append(message("value.component_twice", component=name))

    def settled(peak: Peak) -> Peak:
        if peak.component is None or listed[peak.component] == 1:
            return peak
        if with_amount[peak.component] == 1:
            return peak._replace(counted=peak.amount is not None)
        return peak._replace(counted=False, doubtful=peak.doubtful or peak.amount is not None)

    return [settled(peak) for peak in peaks]


def _in_mol_percent(peaks: list[Peak], notes: list[Message]) -> list[Peak]:
    """Fill in the mol % of amounts given by mass or as a concentration."""
    peaks = [_converted(peak, Basis.CONCENTRATION, 1.0, notes) for peak in peaks]
    by_mass = [(peak, w) for peak in peaks if (w := _scaled(peak, Basis.MASS)) is not None]
    if not by_mass:
        return peaks
    by_mole = [(peak, peak.mol_percent) for peak in peaks if peak.mol_percent is not None]
    # A mass fraction depends on the molar mass of the whole gas, so one unknown amount spoils them all.
    lacking = [peak for peak, share in by_mass + by_mole if (share and not _molar_mass(peak)) or not peak.counted]
    lacking += [peak for peak in peaks if peak.doubtful and _scaled(peak, Basis.MASS) is None]
    if lacking:
        notes.append(message("value.no_molar_mass", component=lacking[0].component or "?"))
        return peaks
    moles, masses = (
        sorted((share, mass) for peak, share in part if (mass := _molar_mass(peak))) for part in (by_mole, by_mass)
    )
    gas = mean_molar_mass(moles, masses) or 0.0
    return [_converted(peak, Basis.MASS, gas, notes) for peak in peaks]


def _scaled(peak: Peak, basis: Basis) -> float | None:
    unit = amount_unit(peak.unit)
    return None if peak.amount is None or unit is None or unit.basis is not basis else peak.amount * unit.factor


def _converted(peak: Peak, basis: Basis, factor: float, notes: list[Message]) -> Peak:
    scaled = _scaled(peak, basis)
    if scaled is None:
        return peak
    mass = _molar_mass(peak)
    if mass is None:
        notes.append(message("value.no_molar_mass", component=peak.component or "?"))
        return peak
    notes.append(message("value.from_mass" if basis is Basis.MASS else "value.from_concentration"))
    return peak._replace(mol_percent=float(f"{scaled * factor / mass:.12g}"), doubtful=not peak.counted)


def _molar_mass(peak: Peak) -> float | None:
    return peak.stated_molar_mass or none_if_nan(molar_mass(peak.component or "", None))


def doubts_about(run: Run, options: Analyser) -> Iterator[str]:
    """Yield the key of a note for each thing that makes a run as a whole doubtful.

    Its values stay as written: the site says how they are meant.
    """
    total = last_peak = 0.0
    has_areas = False
    for peak in run.peaks:
        total += peak.mol_percent or 0
        last_peak = max(last_peak, peak.retention_time_s or 0)
        has_areas |= peak.area is not None
    if 0.9 < total < 1.1 and any(peak.component == "methane" and peak.mol_percent for peak in run.peaks):
        yield "value.fractions"
    if 9000 < total < 11_000:
        yield "value.percentages"
    if 0 < last_peak < SHORTEST_ANALYSIS_S and len(run.peaks) >= _FEWEST_PEAKS and not options.retention_unit:
        yield "value.minutes"
    if run.certificate and not (run.run_type or last_peak or has_areas):
        yield "value.certificate"
    if run.time < _RESET_CLOCK:
        yield "value.reset_clock"


def as_utf8(content: bytes, notes: list[Message], encoding: str | None = None) -> bytes:
    """Return a file's text as UTF-8, with no byte-order mark or padding. A code page that is guessed is noted."""
    if encoding is None and content.isascii() and b"\x00" not in content[:2]:  # the guess costs more than a parse
        return content.rstrip(b"\x00\x1a")
    if encoding is None:
        whole = content.rstrip(_NOT_ASCII)  # its writer may be in the middle of a character
        # Old programs declare Latin-1 whatever they write, and any bytes fit it.
        declared = any_specified_encoding(content) or "ascii"
        choices = [*_ENCODINGS, declared.replace("latin_1", "ascii")]
        guess = from_bytes(whole, threshold=0.5, cp_isolation=choices).best()
        encoding = guess.encoding if guess and guess.encoding != "ascii" else "utf_8"
        if not encoding.startswith("utf") and encoding != declared:
            notes.append(message("file.encoding_assumed", encoding=encoding))
    text = content.decode(encoding, "replace").removeprefix("\ufeff").rstrip("\x00\x1a\ufffd")
    if (place := text.find("\ufffd")) >= 0:
        notes.append(message("file.bad_bytes", line=text.count("\n", 0, place) + 1))
    return text.encode()
