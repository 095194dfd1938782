"""Read the <peak>, <correlation_coefficients> and <properties> blocks of one run."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from gcqc_core.model import units
from gcqc_core.model.runs import Constant, Correlation, Method, Peak, Property
from gcqc_core.settings.schema import Analyser
from gcqc_core.standards.iso23219 import PROPERTIES
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Context
from gcqc_ingest.formats.iso23219.elements import Element, ElementReader, line_of, text
from gcqc_ingest.formats.values import complete_peaks, minutes_in_seconds, says_not_detected
from gcqc_ingest.limits import LimitError

_OTHER_SPELLINGS = {
    "gross_wobbe_index": "wobbe_index",
    "ideal_gross_wobbe_index": "ideal_wobbe_index",
    "idal_volume_gross_calorific_value": "ideal_volume_gross_calorific_value",  # misprints in GOST 34962 table ДА.2
    "deal_net_wobbe_index": "ideal_net_wobbe_index",
}
_SYNONYMS = dict.fromkeys(("superior", "higher", "upper"), "gross") | dict.fromkeys(("inferior", "lower"), "net")  # 5.4
_FROM_RUSSIAN = units.RUSSIAN_UNITS | {"—": "-"}


class PeakReader:
    """A reader of the <peak> and <correlation_coefficients> blocks of one run."""

    def __init__(self, values: ElementReader, context: Context, options: Analyser) -> None:
        self._values, self._context, self._options = values, context, options
        self._in_minutes = options.retention_unit == "min"
        self._by_correlation_index: dict[float | None, str | None] = {}

    def read(self, measurements: Element) -> tuple[tuple[Peak, ...], tuple[Correlation, ...]]:
        """Return the peaks of a <measurements> element, and the correlations between their amounts."""
        values = self._values
        if len(elements := values.all(measurements, "peak")) > limits.PEAKS:
            raise LimitError("file.too_many_peaks", line=measurements.sourceline or 0, limit=limits.PEAKS)
        peaks = complete_peaks([self._peak(element) for element in elements], self._context.notes)
        correlations = {
            correlation
            for block in values.all(measurements, "correlation_coefficients")
            for element in values.all(block, "element")
            if (correlation := self._correlation(element))
        }
        return peaks, tuple(sorted(correlations))

    def _peak(self, element: Element) -> Peak:
        values, number = self._values, self._values.number
        found = values.children(element)
        component = found.get("component")
        # Annex A puts the name and amount inside <component>; some writers put them beside it.
        found.update(values.children(component))
        name = self._context.component(text(found.get("name_local")), text(found.get("inchi")))
        amount = values.children(found.get("amount"))
        written = amount.get("value", found.get("amount"))
        value = number(written)
        unit, mol_percent = "", None
        if value is not None and written is not None:
            unit, mol_percent = self._context.amount(value, text(amount.get("units")), line_of(written), self._options)
        uncertainty = None
        if "uncertainty" in amount:
            block = values.children(amount["uncertainty"])
            uncertainty = values.uncertainty(block, "u")
            if (index := number(block.get("u_correlation_rc"))) is not None:
                # An index that two peaks claim belongs to neither.
                self._by_correlation_index[index] = None if index in self._by_correlation_index else name
        return Peak(
            name,
            mol_percent,
            self._seconds(found.get("retention_time")),
            number(found.get("peak_area")),
            number(found.get("peak_height")),
            self._seconds(found.get("peak_width")),
            text(found.get("detector")).upper(),
            value,
            unit,
            uncertainty,
            mol_percent is None and bool(amount_text := text(written)) and not says_not_detected(amount_text),
            True,
            self._constants(component) if component is not None and "parameters" in found else (),
        )

    def _seconds(self, element: Element | None) -> float | None:
        """Return a retention time or a peak's width in seconds.

        The standard has no unit here, but some writers give one as an attribute.
        """
        value = self._values.number(element)
        if value is None or element is None or not (self._in_minutes or element.attrib):
            return value
        stated = (element.get("units") or element.get("unit") or "").casefold()
        in_minutes = stated.startswith(("min", "мин")) if stated else self._in_minutes
        return minutes_in_seconds(value) if in_minutes else value

    def _constants(self, component: Element) -> tuple[Constant, ...]:
        blocks = [self._values.children(block) for block in self._values.all(component, "parameters")]
        return tuple(
            Constant(text(block.get("k_name")).casefold(), value, text(block.get("k_units")))
            for block in blocks
            if (value := self._values.number(block.get("k_value"), signed=True)) is not None
        )

    def _correlation(self, element: Element) -> Correlation | None:
        values = self._values
        found = values.children(element)
        first, second = (self._by_correlation_index.get(values.number(found.get(tag))) for tag in ("c_row", "c_column"))
        coefficient = values.number(found.get("c_value"), signed=True)
        if first is None or second is None or coefficient is None or abs(coefficient) > 1:
            values.note("value.bad_correlation", element)
            return None
        return None if first == second else Correlation(min(first, second), max(first, second), coefficient)


def _folded(name: str) -> str:
    return name.casefold().replace("ё", "е").replace(" ", "_")


# Two Russian names stand for two keywords each; the ISO 6976 one comes first in the table, and wins.
_KEYWORDS = _OTHER_SPELLINGS | {_folded(name): key for key, name in reversed(PROPERTIES.items())}


@lru_cache(maxsize=256)
def keyword_of(name: str) -> str:
    """Return the standard's keyword for a property's name, which may be Russian, a synonym or a known misprint.

    Any other name is returned in lower case, with underscores for spaces.
    """
    plain = "_".join(_SYNONYMS.get(word, word) for word in _folded(name).split("_"))
    plain = plain if "calorific" in plain or "wobbe" in plain else _folded(name)
    return _KEYWORDS.get(plain, plain)


def read_properties(block: Element, values: ElementReader) -> Iterator[Property]:
    """Yield the gas properties in a <properties> block, as the analyser calculated them, each with its method."""
    for element in values.all(block, "method") or [block]:
        method = _method(element, values)
        for each in values.all(element, "property"):
            found = values.children(each)
            name, value = keyword_of(text(found.get("p_name"))), values.number(found.get("p_value"), signed=True)
            if not name:
                values.note("value.nameless_property", each)
            elif value is not None:
                uncertainty = values.uncertainty(values.children(found.get("uncertainty")), "q")
                yield Property(name, value, plain_unit(text(found.get("p_units"))), uncertainty, method)


@lru_cache(maxsize=256)
def plain_unit(written: str) -> str:
    """Return a property's unit in its plain spelling, with no superscripts and with Russian symbols translated."""
    plain = unicodedata.normalize("NFKC", written).replace("^", "").replace("·m−3", "/m3").replace("·m-3", "/m3")
    return re.sub(r"[А-Яа-я]+|—", lambda word: _FROM_RUSSIAN.get(word[0], word[0]), plain)


def _method(element: Element, values: ElementReader) -> Method:
    found = values.children(element)
    parameters = values.children(found.get("parameters"))
    combustion, metering, pressure = (
        values.number(parameters.get(tag), signed=True)
        for tag in ("combustion_temperature", "metering_temperature", "metering_pressure")
    )
    return Method(
        text(found.get("m_name")).casefold(),
        None if combustion is None else units.method_temperature_c(combustion),
        None if metering is None else units.method_temperature_c(metering),
        None if pressure is None else units.method_pressure_kpa(pressure),
    )
