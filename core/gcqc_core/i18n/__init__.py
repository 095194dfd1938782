"""English and Russian wording. Each `.toml` file here is a namespace of keys, with both languages side by side."""

import math
import re
import tomllib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from gcqc_core.model import components
from gcqc_core.model.findings import CHECKS, SITE_LIMIT, Finding, Metric
from gcqc_core.model.messages import Argument, GcqcError, Message

LANGUAGES = ("en", "ru")
RUSSIAN_UNITS = {
    "MJ": "МДж", "kJ": "кДж", "kcal": "ккал", "kg": "кг", "g": "г", "kmol": "кмоль", "mol": "моль", "m": "м", "s": "с",
    "K": "К", "MPa": "МПа", "kPa": "кПа", "mPa": "мПа", "d": "сут", "h": "ч",
}  # fmt: skip
_RUSSIAN_SOURCES = {
    SITE_LIMIT: "норматив предприятия", "GOST R": "ГОСТ Р", "GOST": "ГОСТ", "TR EAEU": "ТР ЕАЭС",
    "Annex H": "приложение Н", "Annex": "приложение", "table": "таблица", "certificate": "паспорт",
    "second-hand": "по вторичному источнику",
}  # fmt: skip


def iso_time(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


@cache
def catalogue(namespace: str) -> dict[str, dict[str, str]]:
    texts = tomllib.loads(files(__package__).joinpath(f"{namespace}.toml").read_text("utf-8"))
    if namespace == "term":  # a check may keep its name with its reasons, in a file of its own
        texts |= {check: catalogue(check)["name"] for check in CHECKS if check not in texts}
    return texts


@dataclass(frozen=True)
class Translator:
    """Gives plain text, never markup: whoever shows it escapes it."""

    language: str = "en"

    def __call__(self, key: str, /, **arguments: Argument) -> str:
        """Components, properties, units and a nested `why` are put into words, and floats get their decimal mark."""
        namespace, name = key.split(".", 1)
        words: dict[str, object] = {
            argument: _Number(value, self) if isinstance(value, float) else value
            for argument, value in arguments.items()
        }
        naming = {"component": self.component, "other": self.component, "property": self.quantity, "unit": self.unit}
        naming["why"] = naming["first_why"] = lambda stored: self.say(Message.decode(stored))
        words |= {argument: name_of(str(words[argument])) for argument, name_of in naming.items() if argument in words}
        return catalogue(namespace)[name][self.language].format_map(words)

    def say(self, message: Message) -> str:
        return self(message.key, **message.arguments)

    def reason(self, finding: Finding) -> str:
        """A reason may speak of the finding's own component, value and limits without storing them again."""
        own: dict[str, Argument | None] = {
            "component": finding.component, "value": finding.value,
            "low": finding.limit_low, "high": finding.limit_high,
            "first": finding.first_injection, "last": finding.last_injection,
        }  # fmt: skip
        known = {name: value for name, value in own.items() if value is not None}
        return self(finding.reason.key, **known, **finding.reason.arguments)

    def source(self, source: str) -> str:
        for english, russian in _RUSSIAN_SOURCES.items() if self.language == "ru" else ():
            source = source.replace(english, russian)
        return source

    def unit(self, written: str) -> str:
        """A unit as files write it, such as MJ/m3, in this language and with its superscript."""
        if written in ("mol%", "-"):
            return self("page.mol_percent") if written == "mol%" else ""
        if self.language == "ru":
            written = re.sub(r"[A-Za-z]+", lambda word: RUSSIAN_UNITS.get(word[0], word[0]), written)
        return re.sub(r"(?<=[mм])3", "³", written)

    def component(self, name: str) -> str:
        return self("term.sum") if name == Metric.RAW_SUM else components.label(name, self.language)

    def quantity(self, name: str) -> str:
        """A property or a component."""
        namespace = next((each for each in ("property", "quantity") if name in catalogue(each)), None)
        return self(f"{namespace}.{name}") if namespace else self.component(name)

    def number(self, value: float, digits: int = 5) -> str:
        """At most `digits` significant digits, though whole numbers stay whole; an exponent only for extremes."""
        if value and not 1e-7 <= abs(value) < 1e12:
            return self.decimal(f"{value:.{digits - 1}e}")
        places = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
        written = f"{value:.{places}f}"
        return self.decimal(written.rstrip("0").rstrip(".") if places else written)

    def decimal(self, written: str) -> str:
        return written.replace(".", ",") if self.language == "ru" else written


@dataclass(frozen=True)
class _Number:
    """In a template, `{value:3}` asks for three significant digits."""

    value: float
    translator: Translator

    def __format__(self, digits: str) -> str:
        return self.translator.number(self.value, int(digits or 5))


ENGLISH = Translator()


def cause_of(error: BaseException) -> str:
    """In English, for the log and for lists of problems."""
    return ENGLISH.say(error.message) if isinstance(error, GcqcError) else ascii(error)
