"""The words that people read, from a gettext catalogue for each language in `locales/`. Their ids are keys."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from gcqc_core.model import components
from gcqc_core.model.findings import Finding, Metric
from gcqc_core.model.messages import Argument, GcqcError, Message

_LOCALES = files(__package__).joinpath("locales")
LANGUAGES = ("en", *sorted({each.name[:-3] for each in _LOCALES.iterdir() if each.name.endswith(".po")} - {"en"}))


def iso_time(time: datetime) -> str:
    """Write a time in ISO 8601, in UTC and ending in Z."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


@cache
def catalogue(language: str) -> dict[str, str]:
    """Read a language's texts by key. Those that are not translated yet, or are marked fuzzy, are left out."""
    from babel.messages.pofile import read_po  # here, since most commands say nothing from a catalogue

    with _LOCALES.joinpath(f"{language}.po").open("rb") as file:
        return {str(each.id): str(each.string) for each in read_po(file) if each.id and each.string and not each.fuzzy}


@cache
def names_in(namespace: str) -> frozenset[str]:
    """Return what follows the dot in each key of a namespace, such as `trail`."""
    return frozenset(key.partition(".")[2] for key in catalogue("en") if key.startswith(f"{namespace}."))


@dataclass(frozen=True)
class Translator:
    """The texts, names and numbers of one language.

    It gives plain text, never markup: whoever shows it escapes it.
    """

    language: str = "en"

    def __call__(self, key: str, /, **arguments: Argument) -> str:
        """Return the text for a key with its blanks filled in, in English if it has no translation.

        Components, properties, units and a nested `why` are put into words, and floats get their decimal mark.
        """
        text = catalogue(self.language).get(key) or catalogue("en")[key]
        if "{" not in text:
            return text
        words: dict[str, object] = {
            argument: _Number(value, self) if isinstance(value, float) else value
            for argument, value in arguments.items()
        }
        naming = {"component": self.component, "other": self.component, "property": self.quantity, "unit": self.unit}
        naming["why"] = naming["first_why"] = lambda stored: self.say(Message.decode(stored))
        words |= {argument: name_of(str(words[argument])) for argument, name_of in naming.items() if argument in words}
        return text.format_map(words)

    def say(self, message: Message) -> str:
        """Put a message into words in this language."""
        return self(message.key, **message.arguments)

    def reason(self, finding: Finding) -> str:
        """Put a finding's reason into words."""
        return self.say(finding.whole_reason)

    def source(self, source: str) -> str:
        """Translate the known phrases in the source of a limit, such as "site limit", and leave the rest."""
        for english in sorted(names_in("source"), key=lambda each: (-len(each), each)):
            source = source.replace(english, self(f"source.{english}"))
        return source

    def unit(self, written: str) -> str:
        """Return a unit as files write it, such as MJ/m3, in this language and with its superscript."""
        if written in ("mol%", "-"):
            return self("page.mol_percent") if written == "mol%" else ""
        parts = re.split(r"([A-Za-z]+)", re.sub(r"(?<=[mм])3", "³", written))
        return "".join(self(f"unit.{each}") if each in names_in("unit") else each for each in parts)

    def component(self, name: str) -> str:
        """Return a component's short label, or else its name in this language. An unknown name stays as it is."""
        if name == Metric.RAW_SUM:
            return self("term.sum")
        if known := components.COMPONENTS.get(name):
            return known.label or self(f"component.{name}")
        is_fraction = name.startswith("fraction ") and components.is_known(name)
        return self("component.fraction", range=name.removeprefix("fraction ")) if is_fraction else name

    def quantity(self, name: str) -> str:
        """Return the name of a property or a component in this language."""
        namespace = next((each for each in ("property", "quantity") if name in names_in(each)), None)
        return self(f"{namespace}.{name}") if namespace else self.component(name)

    def number(self, value: float, digits: int = 5) -> str:
        """Write a number with at most `digits` significant digits and this language's decimal mark.

        Whole numbers stay whole, and only extremes get an exponent.
        """
        if value and not 1e-7 <= abs(value) < 1e12:
            return self.decimal(f"{value:.{digits - 1}e}")
        places = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
        written = f"{value:.{places}f}"
        return self.decimal(written.rstrip("0").rstrip(".") if places else written)

    def decimal(self, written: str) -> str:
        """Put this language's decimal mark into a number that is already written."""
        return written.replace(".", self("number.decimal_mark"))


@dataclass(frozen=True)
class _Number:
    """A float that formats itself in a language. In a template, `{value:3}` asks for three significant digits."""

    value: float
    translator: Translator

    def __format__(self, digits: str) -> str:
        return self.translator.number(self.value, int(digits or 5))


ENGLISH = Translator()


def cause_of(error: BaseException) -> str:
    """Describe an error in English, for the log and for lists of problems."""
    return ENGLISH.say(error.message) if isinstance(error, GcqcError) else ascii(error)
