"""The <properties> block: gas properties as the analyser calculated them."""

import re
import unicodedata
from collections.abc import Iterator

from gcqc_core.model import units
from gcqc_core.model.runs import Method, Property
from gcqc_core.text import RUSSIAN_UNITS, catalogue
from gcqc_ingest.iso23219.elements import Element, Values, text

_OTHER_SPELLINGS = {
    "gross_wobbe_index": "wobbe_index",
    "ideal_gross_wobbe_index": "ideal_wobbe_index",
    "idal_volume_gross_calorific_value": "ideal_volume_gross_calorific_value",  # misprints in GOST 34962 table ДА.2
    "deal_net_wobbe_index": "ideal_net_wobbe_index",
}
_SYNONYMS = dict.fromkeys(("superior", "higher", "upper"), "gross") | dict.fromkeys(("inferior", "lower"), "net")  # 5.4
_FROM_RUSSIAN = {russian: unit for unit, russian in RUSSIAN_UNITS.items()} | {"—": "-"}


def _folded(name: str) -> str:
    return name.casefold().replace("ё", "е").replace(" ", "_")


# Two Russian names stand for two keywords each; the ISO 6976 one comes first in the catalogue, and wins.
_KEYWORDS = _OTHER_SPELLINGS | {_folded(names["ru"]): key for key, names in reversed(catalogue("property").items())}


def keyword_of(name: str) -> str:
    plain = "_".join(_SYNONYMS.get(word, word) for word in _folded(name).split("_"))
    plain = plain if "calorific" in plain or "wobbe" in plain else _folded(name)
    return _KEYWORDS.get(plain, plain)


def read_properties(block: Element, values: Values) -> Iterator[Property]:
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


def plain_unit(written: str) -> str:
    plain = unicodedata.normalize("NFKC", written).replace("^", "").replace("·m−3", "/m3").replace("·m-3", "/m3")
    return re.sub(r"[А-Яа-я]+|—", lambda word: _FROM_RUSSIAN.get(word[0], word[0]), plain)


def _method(element: Element, values: Values) -> Method:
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
