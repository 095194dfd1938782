"""Guess what a column's heading means. That is only ever proposed: a person puts it into the settings."""

import re
from collections.abc import Iterator, Mapping

from gcqc_core.model import components, units
from gcqc_core.settings.tables import DURATIONS, PEAK_NUMBERS, PROPERTY, Meaning
from gcqc_core.standards.iso23219 import PROPERTIES
from gcqc_ingest.formats.iso23219.blocks import keyword_of, plain_unit

_SPELLINGS = {
    "time": "time|date|date time|timestamp|date and time|analysis time|analysis date|injection time|injection date"
    "|injected|acquired|время|дата|дата время|дата и время|время анализа|дата анализа|datum|zeit|uhrzeit",
    "run": "run|run no|run number|run id|injection|injection no|injection number|inj|analysis no|номер анализа|ввод",
    "analyser": "analyser|analyzer|instrument|gc|device|хроматограф|анализатор|прибор",
    "stream": "stream|stream no|stream number|stream name|stream id|gasstrom|поток|номер потока",
    "cylinder": "cylinder|cylinder no|cylinder number|bottle|баллон|номер баллона",
    "run_type": "run type|type|sample type|analysis type|kind|mode|тип|тип анализа|режим|вид измерения",
    "ambient_pressure": "ambient pressure|air pressure|barometer|barometric pressure|атмосферное давление",
    "sampled_at": "sampled at|sampled|sampling date|sampling time|дата отбора|время отбора",
    "sampling_point": "sampling point|sample point|место отбора|точка отбора",
    "operator": "operator|analyst|оператор|лаборант",
    "component": "component|component name|compound|compound name|peak name|компонент|вещество",
    "unit": "unit|units|ед изм|единица|единицы|единица измерения",
    "detector": "detector|детектор",
    "amount": "amount|value|concentration|conc|result|концентрация|конц|содержание|доля|значение|результат",
    "retention_time": "retention time|retention|ret time|rt|tr|время удерживания|время выхода",
    "area": "area|peak area|fläche|площадь|площадь пика",
    "height": "height|peak height|высота|высота пика",
    "width": "width|peak width|ширина|ширина пика",
}
_PROPERTIES = {
    "volume_gross_calorific_value": "gcv|hhv|hs|gross calorific value|superior calorific value|superior cv"
    "|высшая теплота сгорания|теплота сгорания высшая",
    "volume_net_calorific_value": "ncv|lhv|hi|net calorific value|inferior calorific value|inferior cv"
    "|низшая теплота сгорания|теплота сгорания низшая",
    "wobbe_index": "wobbe|ws|число воббе",
    "relative_density": "specific gravity|sg|rd",
    "gas_density": "density|плотность",
}
_TIME_UNITS = {"s": "s", "sec": "s", "с": "s", "сек": "s", "min": "min", "мин": "min"}
_NORMALISED = re.compile(r"(?<![^\W_])(un-?)?norm(?:ali[sz]ed|\.)?(?![^\W_])", re.IGNORECASE)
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
    heading = " ".join(_NORMALISED.sub(" ", heading).split())
    if (unit := units.amount_unit(heading)) or heading == "%":
        return Meaning("amount", unit=unit.name if unit else heading)
    for name, tail in [(heading, ""), *reversed(list(_splits(heading)))]:
        if meaning := _named(name, aliases):
            is_marked = not heading[len(name) :].strip()[:1].isalnum()
            if found := _in_unit(meaning, tail, is_marked):
                return found
    return None


def names_a_time(heading: str) -> bool:
    """Tell whether a heading is one of the usual words for a run's date or time."""
    return _FIELDS.get(_folded(heading)) == "time"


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
        return meaning if _folded(written) in ("kpa", "кпа") else None
    return meaning if is_marked and meaning.field in ("area", "height") and "%" not in written else None
