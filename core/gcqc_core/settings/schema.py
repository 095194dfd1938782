"""Every setting, with its default. docs/settings.md describes them."""

import difflib
import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from gcqc_core.model import components, units


def suggestion(word: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.5)
    return f"; did you mean {close[0]!r}?" if close else ""


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones())) or "; write one such as 'Europe/Moscow'"
        raise ValueError(f"{name!r} is not a time zone{hint}") from None
    return name


def _component(spelling: str) -> str:
    if known := components.identify(spelling):
        return known
    raise ValueError(f"{spelling!r} is not a known component{suggestion(spelling, list(components.COMPONENTS))}")


def _amount_unit(written: str) -> str:
    if units.amount_unit(written) is None:
        raise ValueError(f"{written!r} is not a unit of amount; write one such as 'mol%' or 'ppm mol'")
    return written


def _path_pattern(pattern: str) -> str:
    fields = re.findall(r"\{[^}]*\}", pattern)
    if not fields or len(set(fields)) < len(fields) or set(fields) - {"{analyser}", "{stream}"}:
        raise ValueError("a pattern holds {analyser}, {stream} or both, once each, as in '{analyser}/{stream}'")
    return pattern


TimeZone = Annotated[str, AfterValidator(_time_zone)]
ComponentName = Annotated[str, AfterValidator(_component)]
DateOrder = Literal["day_first", "month_first"]
Percent = Annotated[float, Field(ge=0, lt=100)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Limits(Section):
    """Site limits: none of these figures is a standard's."""

    series_gap_hours: float = Field(default=2.0, gt=0, le=168)
    baseline_points: int = Field(default=20, ge=3, le=1000)
    retention_time_percent: Percent = 3.0
    response_factor_percent: Percent = 4.0


class Analyser(Section):
    type: Literal["lab", "online"] | None = None
    time_zone: TimeZone = "UTC"
    date_order: DateOrder = "day_first"
    amount_unit: Annotated[str, AfterValidator(_amount_unit)] | None = None
    amounts: Literal["raw", "normalised"] | None = None
    other_components: dict[ComponentName, Percent] = {}
    limits: Limits = Limits()


class Folder(Section):
    path: str = Field(min_length=1)
    analyser: str | None = Field(default=None, min_length=1)
    stream: str | None = None
    pattern: Annotated[str, AfterValidator(_path_pattern)] | None = None


class Files(Section):
    bad_checksum: Literal["warn", "refuse"] = "warn"
    rescan_seconds: float = Field(default=10.0, ge=0.1)
    unfinished_seconds: float = Field(default=10.0, ge=0)


class Aliases(Section):
    components: dict[str, ComponentName] = {}
    tags: dict[str, str] = {}


class Settings(Section):
    language: Literal["en", "ru"] | None = None
    time_zone: TimeZone = "UTC"
    date_order: DateOrder = "day_first"
    folders: list[Folder] = []
    analysers: dict[str, Analyser] = {}
    limits: Limits = Limits()
    files: Files = Files()
    aliases: Aliases = Aliases()

    @model_validator(mode="after")
    def _inherit(self) -> Self:
        """An analyser takes from the site whatever it does not set itself."""
        for name, own in self.analysers.items():
            limits = self.limits.model_copy(update=own.limits.model_dump(exclude_unset=True))
            update = own.model_dump(exclude_unset=True) | {"limits": limits}
            self.analysers[name] = self._unnamed().model_copy(update=update)
        return self

    def _unnamed(self) -> Analyser:
        return Analyser(time_zone=self.time_zone, date_order=self.date_order, limits=self.limits)

    def analyser(self, name: str) -> Analyser:
        return self.analysers.get(name) or self._unnamed()
