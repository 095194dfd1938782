"""`[tables.NAME]`: what the columns of an analyser's CSV or workbook mean. docs/tables.md describes it."""

import fnmatch
from collections import Counter
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, model_validator

from gcqc_core.i18n import catalogue
from gcqc_core.model import components
from gcqc_core.model.files import BY_HAND
from gcqc_core.settings.fields import DateOrder, Section, amount_unit, one_of, suggestion

# Rows that agree in all of these belong to one run.
KEY_FIELDS = ("date", "time", "run", "analyser", "stream", "cylinder", "run_type")
RUN_FIELDS = (*KEY_FIELDS, "ambient_pressure", "sampled_at", "sampling_point", "operator")
PEAK_TEXTS = ("component", "unit", "detector")
PEAK_NUMBERS = ("amount", "retention_time", "area", "height", "width")
DURATIONS = ("retention_time", "width")
PROPERTY = "property"


class Meaning(NamedTuple):
    """Written as `[SUBJECT] FIELD [in UNIT]`. A component alone stands for its amount."""

    field: str
    subject: str = ""  # a component or a property
    unit: str = ""

    @classmethod
    def of(cls, written: str) -> Self:
        what, _, unit = (part.strip() for part in " ".join(written.split()).partition(" in "))
        name, _, last = what.rpartition(" ")
        if what in (*RUN_FIELDS, *PEAK_TEXTS, *PEAK_NUMBERS):
            meaning = cls(what, "", unit)
        elif what in catalogue(PROPERTY):
            meaning = cls(PROPERTY, what, unit)
        elif known := components.identify(name if last in PEAK_NUMBERS else what):
            meaning = cls(last if last in PEAK_NUMBERS else "amount", known, unit)
        else:
            choices = [*RUN_FIELDS, *PEAK_TEXTS, *PEAK_NUMBERS, *catalogue(PROPERTY), *components.COMPONENTS]
            choices += [f"{each} {field}" for each in components.COMPONENTS for field in PEAK_NUMBERS[1:]]
            raise ValueError(f"{what!r} is not a field, a component or a property{suggestion(what, choices)}")
        meaning._check_unit()
        return meaning

    def _check_unit(self) -> None:
        if self.unit and self.field == "amount":
            amount_unit(self.unit)
        elif self.unit and self.field in DURATIONS:
            one_of(self.unit, ("s", "min"), "a unit of time")
        elif self.unit and self.field != PROPERTY:
            raise ValueError(f"{self.field} takes no unit")

    def __str__(self) -> str:
        is_plain = self.subject and self.field in ("amount", PROPERTY)
        what = self.subject if is_plain else f"{self.subject} {self.field}".strip()
        return f"{what} in {self.unit}" if self.unit else what


def heading_key(heading: str) -> str:
    """Headings match whatever their case and spaces."""
    return "".join(heading.casefold().split())


def name_matches(path: str, pattern: str) -> bool:
    """Whether the path ends in a name, or in folders and a name, that fit the pattern in any case."""
    return fnmatch.fnmatchcase(f"/{path.removeprefix(BY_HAND)}".replace("\\", "/").lower(), f"*/{pattern.lower()}")


class Table(Section):
    columns: dict[str, Annotated[str, AfterValidator(lambda written: str(Meaning.of(written)))]]
    files: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    run_types: dict[str, Literal["sample", "calibration", "control"]] = {}

    @property
    def meanings(self) -> dict[str, Meaning]:
        """By the key of the heading."""
        return {heading_key(heading): Meaning.of(written) for heading, written in self.columns.items()}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        meanings = self.meanings.values()
        fields = {each.field for each in meanings}
        of_peaks = [each for each in meanings if each.field in (*PEAK_TEXTS, *PEAK_NUMBERS)]
        if len(meanings) < len(self.columns) or "" in self.meanings:
            raise ValueError("a heading is empty, or two differ only in case or spaces")
        if twice := [each for each, count in Counter(each._replace(unit="") for each in meanings).items() if count > 1]:
            raise ValueError(f"two columns mean '{twice[0]}'; keep one")
        if not fields & {"date", "time"}:
            raise ValueError("one column must mean 'time' or 'date'")
        if not fields & set(PEAK_NUMBERS):
            raise ValueError("no column holds amounts, areas or retention times; write one such as 'methane in mol%'")
        if "component" in fields and any(each.subject for each in of_peaks):
            raise ValueError("with a 'component' column each row is a peak: write 'amount' or 'area' with no component")
        if "component" not in fields and any(not each.subject and each.field in PEAK_NUMBERS for each in of_peaks):
            raise ValueError("name each column's component, as in 'methane area', or map the 'component' column")
        return self
