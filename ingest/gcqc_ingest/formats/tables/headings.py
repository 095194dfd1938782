"""Guess what a column's heading means. That is only ever proposed: a person puts it into the settings."""

import re
from collections.abc import Iterator, Mapping

from gcqc_core.model import components, units
from gcqc_core.settings.tables import DURATIONS, PEAK_NUMBERS, PROPERTY, RUN_FIELDS, Meaning
from gcqc_core.standards.iso23219 import PROPERTIES
from gcqc_ingest.formats.iso23219.blocks import keyword_of, plain_unit

_SPELLINGS = {
    "time": "time|date|date time|timestamp|date and time|analysis time|analysis date|injection time|injection date"
    "|injected|acquired|время|дата|дата время|дата и время|время анализа|дата анализа|datum|zeit|uhrzeit",
    "run": "run|run no|run number|run id|injection|injection no|injection number|inj|analysis no|номер анализа|ввод"
    "|file name|data file",
    "analyser": "analyser|analyzer|instrument|gc|device|хроматограф|анализатор|прибор",
    "stream": "stream|stream no|stream number|stream name|stream id|gasstrom|поток|номер потока"
    "|station|station name|site|zone|hv zone|well|well name|meter|messstelle",
    "cylinder": "cylinder|cylinder no|cylinder number|bottle|баллон|номер баллона",
    "run_type": "run type|type|sample type|analysis type|kind|mode|тип|тип анализа|режим|вид измерения",
    "ambient_pressure": "ambient pressure|air pressure|baro|barometer|barometric pressure|luftdruck"
    "|атмосферное давление",
    "sampled_at": "sampled at|sampled|sampling date|sampling time|дата отбора|время отбора",
    "sampling_point": "sampling point|sample point|место отбора|точка отбора",
    "operator": "operator|analyst|оператор|лаборант",
    "component": "component|component name|compound|compound name|peak name|компонент|вещество",
    "unit": "unit|units|ед изм|единица|единицы|единица измерения",
    "detector": "detector|channel|детектор",
    "sample_id": "sample id|sample|sample name|sample no|sample number|lims id|lab no|probe"
    "|проба|номер пробы|шифр пробы",
    "unnormalised_total": "total|sum|raw total|total raw|raw sum|summe|сумма|ненормированная сумма",
    "status": "status|alarm|alarms|alarm status|alarm code|gc status|gc alarm|error|error code|fault"
    "|статус|авария|ошибка",
    "flow": "flow|flow rate|gas flow|durchfluss|расход",
    "response_factor": "response factor|rf|resp factor|responsefaktor|градуировочный коэффициент",
    "amount": "amount|value|concentration|conc|result|концентрация|конц|содержание|доля|значение|результат",
    "retention_time": "retention time|retention|ret time|rt|tr|время удерживания|время выхода",
    "area": "area|peak area|raw area|fläche|площадь|площадь пика",
    "height": "height|peak height|высота|высота пика",
    "width": "width|peak width|ширина|ширина пика",
}
_PROPERTIES = {
    "volume_gross_calorific_value": "gcv|hhv|hs|gross calorific value|superior calorific value|superior cv|btu|btu dry"
    "|dry btu|gross heating value|heating value|brennwert|brennwert hs|pcs"
    "|высшая теплота сгорания|теплота сгорания высшая",
    "volume_net_calorific_value": "ncv|lhv|hi|net calorific value|inferior calorific value|inferior cv"
    "|net heating value|heizwert|heizwert hi|pci"
    "|низшая теплота сгорания|теплота сгорания низшая",
    "wobbe_index": "wobbe|ws|wobbe index ws|wobbeindex|число воббе",
    "relative_density": "specific gravity|spec gravity|sg|rd|rel density|relative dichte|dichteverhältnis",
    "gas_density": "density|normdichte|плотность",
}
_TIME_UNITS = {"s": "s", "sec": "s", "с": "s", "сек": "s", "min": "min", "мин": "min"}
_NORMALISED = re.compile(r"(?<![^\W_])(un-?)?norm(?:ali[sz]ed|\.)?(?![^\W_])", re.IGNORECASE)
_PRESSURE_UNITS = {name.lower(): name for name in units.PRESSURE_UNITS_KPA} | {
    "кпа": "kPa",
    "гпа": "hPa",
    "ммртст": "mmHg",
}
_OF_THE_GAS = re.compile(r"sampl|gas|analy|inject|acqui|measur|test|отбор|анализ|измер", re.IGNORECASE)
_OF_THE_FILE = re.compile(r"current|print|report|export|creat|modif|updat|drill|complet|печат|отч[её]т", re.IGNORECASE)
_WORD_BREAK = re.compile(r"[\s,_:(\[/]+|(?=%)")


def _folded(words: str) -> str:
    return re.sub(r"[^\w%]|_", "", words.casefold().replace("ё", "е").replace("#", "no").replace("№", "no"))


_FIELDS, _KEYWORDS = (
    {_folded(spelling): name for name, spellings in table.items() for spelling in spellings.split("|")}
    for table in (_SPELLINGS, _PROPERTIES)
)


def meaning_of(heading: str, aliases: Mapping[str, str]) -> Meaning | None:
    """Return what a heading seems to mean, or None if it is not understood.

    An amount's unit is as written, so it may be a bare % or one that is not known.
    """
    is_of_normalised, heading = is_normalised(heading), " ".join(_NORMALISED.sub(" ", heading).split())
    if (unit := units.amount_unit(heading)) or heading == "%":
        return Meaning("amount", unit=unit.name if unit else heading)
    for name, tail in [(heading, ""), *reversed(list(_splits(heading)))]:
        if meaning := _named(name, aliases):
            is_marked = not heading[len(name) :].strip()[:1].isalnum()
            if meaning.field == "unnormalised_total" and is_of_normalised:
                return None
            if meaning.field == PROPERTY and not tail and "btu" in name.lower():
                return meaning._replace(unit="BTU/ft3")
            if found := _in_unit(meaning, tail, is_marked):
                return found
    return None


def names_a_time(heading: str) -> bool:
    """Tell whether a heading is one of the usual words for a run's date or time."""
    return _FIELDS.get(_folded(heading)) == "time"


def names_a_run_field(heading: str) -> bool:
    """Tell whether a heading is a usual word for something that a run has once, such as its stream."""
    return _FIELDS.get(_folded(heading)) in RUN_FIELDS


def time_rank(heading: str) -> int:
    """Rank a column of times by its heading: 0 for the run's, 1 for the gas's, 3 for the file's, else 2."""
    return (
        0 if names_a_time(heading) else 3 if _OF_THE_FILE.search(heading) else 1 if _OF_THE_GAS.search(heading) else 2
    )


def is_normalised(heading: str) -> bool:
    """Tell whether a heading says that its amounts are normalised. One that says "unnormalised" does not."""
    return (found := _NORMALISED.search(heading)) is not None and not found[1]


def component_in(heading: str, aliases: Mapping[str, str]) -> str | None:
    """Return the component that a heading starts with, whatever follows, or None."""
    starts = [heading, *(start for start, _ in reversed(list(_splits(heading))))]
    return next(filter(None, (aliases.get(components.fold(e)) or components.identify(e) for e in starts)), None)


def _splits(heading: str) -> Iterator[tuple[str, str]]:
    for found in _WORD_BREAK.finditer(heading[:200]):
        if found.start():
            tail = heading[found.end() :].strip()
            yield heading[: found.start()], tail[:-1] if tail[-1:] in ")]" and set(found[0]) & set("([") else tail


def _named(name: str, aliases: Mapping[str, str]) -> Meaning | None:
    def component(words: str) -> str | None:
        return aliases.get(components.fold(words)) or components.identify(words.strip(" ()[]"))

    if field := _FIELDS.get(_folded(name)):
        return Meaning(field)
    if known := aliases.get(components.fold(name)) or components.identify(name):
        return Meaning("amount", known)
    if (keyword := _KEYWORDS.get(_folded(name)) or keyword_of(name)) in PROPERTIES:
        return None if keyword in ("pressure", "temperature") else Meaning(PROPERTY, keyword)  # of what?
    for first, second in _splits(name):
        for words, rest in ((first, second), (second, first)):
            if (field := _FIELDS.get(_folded(words))) in PEAK_NUMBERS and field and (known := component(rest)):
                return Meaning(field, known)
            if (unit := units.amount_unit(words)) and (known := component(rest)):
                return Meaning("amount", known, unit.name)
    return None


def _in_unit(meaning: Meaning, written: str, is_marked: bool) -> Meaning | None:
    """Return the meaning with the unit that follows its name, or None if that is no unit, as in `CH4 limit`.

    `is_marked` says that what follows is set off, as by brackets.
    """
    if not written:
        return meaning
    if meaning.field == "amount":
        unit = units.amount_unit(written)
        is_unit = unit or re.fullmatch(r"%|(?:[mм]?[gг]/[mм][3³]|ppm\w?|vol\s?%|%\s?об\.?)", written, re.IGNORECASE)
        return meaning._replace(unit=unit.name if unit else written) if is_unit else None
    if meaning.field in (*DURATIONS, "time"):
        time_unit, field = (
            _TIME_UNITS.get(_folded(written)),
            "retention_time" if meaning.field == "time" else meaning.field,
        )
        return Meaning(field, meaning.subject, time_unit) if time_unit else None
    if meaning.field == PROPERTY:
        return meaning._replace(unit=plain_unit(written)) if "/" in written else None
    if meaning.field == "ambient_pressure":
        return meaning._replace(unit=known) if (known := _PRESSURE_UNITS.get(_folded(written))) else None
    if meaning.field == "unnormalised_total":
        return meaning if written == "%" or units.amount_unit(written) == units.amount_unit("mol%") else None
    return (
        meaning
        if is_marked and meaning.field in ("area", "height", "flow", "response_factor") and "%" not in written
        else None
    )
