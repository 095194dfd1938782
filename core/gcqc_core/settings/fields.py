"""The kinds of value that settings have, and what is said of a wrong one."""

import difflib
import re
import zoneinfo
from collections.abc import Collection
from enum import Flag
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from gcqc_core.i18n import LANGUAGES
from gcqc_core.model import components, units


def suggestion(word: str, choices: Collection[str]) -> str:
    """Return "; did you mean …?" with the closest choice, to end an error's text, or "" if none is close."""
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.5)
    return f"; did you mean {close[0]!r}?" if close else ""


def one_of(word: str, choices: Collection[str], what: str) -> str:
    """Return the word if it is among the choices, and otherwise raise `ValueError` with a suggestion."""
    if word in choices:
        return word
    raise ValueError(f"{word!r} is not {what}" + (suggestion(word, choices) or f"; write one of {', '.join(choices)}"))


zoneinfo.reset_tzpath([])  # zones come from the tzdata package alone, so times are the same on every machine


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or "; write one such as 'Europe/Moscow'"
        raise ValueError(f"{name!r} is not a time zone{hint}") from None
    return name


def component(spelling: str) -> str:
    """Return gcqc's name for a component however it is spelt, or raise `ValueError` with a suggestion."""
    if known := components.identify(spelling):
        return known
    raise ValueError(f"{spelling!r} is not a known component{suggestion(spelling, components.COMPONENTS)}")


def _peak_pair(written: str) -> str:
    names = [component(name) for name in written.split("/")]
    if len(set(names)) != 2:
        raise ValueError("write two components with a slash between them, as in 'N2/CH4'")
    return "/".join(names)


def amount_unit(written: str) -> str:
    """Return a unit of amount as it is written, or raise `ValueError` if it is unknown."""
    if units.amount_unit(written) is None:
        raise ValueError(f"{written!r} is not a unit of amount; write one such as 'mol%' or 'ppm mol'")
    return written


def _path_pattern(pattern: str) -> str:
    fields = re.findall(r"\{[^}]*\}", pattern)
    if not fields or len(set(fields)) < len(fields) or set(fields) - {"{analyser}", "{stream}"}:
        raise ValueError("a pattern holds {analyser}, {stream} or both, once each, as in '{analyser}/{stream}'")
    return pattern


TimeZone = Annotated[str, AfterValidator(_time_zone)]
ComponentName = Annotated[str, AfterValidator(component)]
PeakPair = Annotated[str, AfterValidator(_peak_pair)]
AmountUnit = Annotated[str, AfterValidator(amount_unit)]
PathPattern = Annotated[str, AfterValidator(_path_pattern)]
Language = Annotated[
    str,
    AfterValidator(lambda code: one_of(code, LANGUAGES, "a language")),
    Field(json_schema_extra={"enum": list(LANGUAGES)}),
]
Positive = Annotated[float, Field(gt=0)]
DateOrder = Literal["day_first", "month_first"]
Percent = Annotated[float, Field(ge=0, lt=100)]


class ChangeEffect(Flag):
    """What is done again when a setting of the site or of an analyser changes. With no mark, that is `JUDGING`."""

    NONE = 0
    READING = 1  # of the stored files
    JUDGING = 2
    BOTH = 3


class Section(BaseModel):
    """A table of `gcqc.toml`. Its docstring, and the one below each key, go into docs/settings.md."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def keys_with_effect(cls, *wanted: ChangeEffect) -> set[str]:
        """Return the keys that have one of these bearings."""
        return {
            key
            for key, field in cls.model_fields.items()
            if next((each for each in field.metadata if isinstance(each, ChangeEffect)), ChangeEffect.JUDGING) in wanted
        }
