"""`[tables.NAME]`: what the columns of an analyser's CSV or workbook mean. docs/tables.md describes it."""

import fnmatch
from collections import Counter
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from gcqc_core.model import components
from gcqc_core.model.files import UPLOAD_PREFIX
from gcqc_core.model.units import PRESSURE_UNITS_KPA
from gcqc_core.settings.fields import DateOrder, Section, amount_unit, one_of, suggestion
from gcqc_core.standards.iso23219 import PROPERTIES

# Rows that agree in all of these belong to one run.
KEY_FIELDS = ("date", "time", "run", "analyser", "stream", "cylinder", "run_type", "sample_id")
RUN_FIELDS = (
    *KEY_FIELDS,
    "ambient_pressure",
    "sampled_at",
    "sampling_point",
    "operator",
    "unnormalised_total",
    "status",
    "flow",
)
PEAK_TEXTS = ("component", "unit", "detector")
PEAK_NUMBERS = ("amount", "retention_time", "area", "height", "width", "response_factor")
DURATIONS = ("retention_time", "width")
PROPERTY = "property"


class Meaning(NamedTuple):
    """What a table's column holds, written as `[SUBJECT] FIELD [in UNIT]`. A component alone stands for its amount."""

    field: str
    subject: str = ""  # a component or a property
    unit: str = ""

    @classmethod
    def of(cls, written: str) -> Self:
        """Read a meaning as the settings write it, or raise `ValueError` with what is wrong."""
        what, _, unit = (part.strip() for part in " ".join(written.split()).partition(" in "))
        name, _, last = what.rpartition(" ")
        if what in (*RUN_FIELDS, *PEAK_TEXTS, *PEAK_NUMBERS):
            meaning = cls(what, "", unit)
        elif what in PROPERTIES:
            meaning = cls(PROPERTY, what, unit)
        elif known := components.identify(name if last in PEAK_NUMBERS else what):
            meaning = cls(last if last in PEAK_NUMBERS else "amount", known, unit)
        else:
            choices = [*RUN_FIELDS, *PEAK_TEXTS, *PEAK_NUMBERS, *PROPERTIES, *components.COMPONENTS]
            choices += [f"{each} {field}" for each in components.COMPONENTS for field in PEAK_NUMBERS[1:]]
            raise ValueError(f"{what!r} is not a field, a component or a property{suggestion(what, choices)}")
        meaning._check_unit()
        return meaning

    def _check_unit(self) -> None:
        if self.unit and self.field == "amount":
            amount_unit(self.unit)
        elif self.unit and self.field in DURATIONS:
            one_of(self.unit, ("s", "min"), "a unit of time")
        elif self.unit and self.field == "ambient_pressure":
            one_of(self.unit, tuple(PRESSURE_UNITS_KPA), "a unit of pressure")
        elif self.unit and self.field != PROPERTY:
            raise ValueError(f"{self.field} takes no unit")

    def __str__(self) -> str:
        is_plain = self.subject and self.field in ("amount", PROPERTY)
        what = self.subject if is_plain else f"{self.subject} {self.field}".strip()
        return f"{what} in {self.unit}" if self.unit else what


def heading_key(heading: str) -> str:
    """Return the form in which headings are compared: their case and spaces do not count."""
    return "".join(heading.casefold().split())


def name_matches(path: str, pattern: str) -> bool:
    """Tell whether the path ends in a name, or in folders and a name, that fit the pattern in any case."""
    return fnmatch.fnmatchcase(
        f"/{path.removeprefix(UPLOAD_PREFIX)}".replace("\\", "/").lower(), f"*/{pattern.lower()}"
    )


def _encoding(name: str) -> str:
    try:
        b"test".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding; write one such as 'cp1251', 'cp866' or 'utf-8'") from None
    return name


class Table(Section):
    """One for each layout of [table](tables.md). Its name is yours to choose."""

    columns: dict[str, Annotated[str, AfterValidator(lambda written: str(Meaning.of(written)))]]
    """For each heading, [what its column means](tables.md#a-mapping)."""
    files: str | None = None
    """A pattern for the end of the path, such as `"lab/*.txt"`. In a folder, such files are read whatever their
    ending. Unset, any table may fit.
    """
    sheet: str | None = None
    """The one sheet of a workbook to read. Unset, each that fits is read."""
    date_order: DateOrder | None = None
    """Unset, the analyser's, or else [what the dates prove](clocks.md#day-or-month-first)."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It only matters for numbers such as 503,812. Unset, each run's other numbers decide."""
    run_types: dict[str, Literal["sample", "calibration", "control"]] = {}
    """What the analyser calls each kind of run: `{ Std = "calibration" }`."""
    good_statuses: list[Annotated[str, Field(coerce_numbers_to_str=True, strict=False)]] | None = None
    """The values in the `status` column that mean that all is well: `["OK", "0"]`. A run with any other fails."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """That of a text file, such as `"cp866"`. Unset, it is guessed."""

    @property
    def meanings(self) -> dict[str, Meaning]:
        """What each column holds, by the `heading_key` of its heading."""
        return {heading_key(heading): Meaning.of(written) for heading, written in self.columns.items()}

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        meanings = self.meanings.values()
        fields = {each.field for each in meanings}
        of_peaks = [each for each in meanings if each.field in (*PEAK_TEXTS, *PEAK_NUMBERS)]
        if len(meanings) < len(self.columns) or "" in self.meanings:
            raise ValueError("a heading is empty, or two differ only in case or spaces")
        if twice := [each for each, count in Counter(each._replace(unit="") for each in meanings).items() if count > 1]:
            raise ValueError(f"two columns mean '{twice[0]}'; keep one")
        if not fields & {"date", "time"}:
            raise ValueError("one column must mean 'time' or 'date'")
        if ("status" in fields) != (self.good_statuses is not None):
            raise ValueError(
                "a 'status' column and good_statuses go together; write one such as good_statuses = ['OK']"
            )
        if not fields & set(PEAK_NUMBERS):
            raise ValueError("no column holds amounts, areas or retention times; write one such as 'methane in mol%'")
        if "component" in fields and any(each.subject for each in of_peaks):
            raise ValueError("with a 'component' column each row is a peak: write 'amount' or 'area' with no component")
        if "component" not in fields and any(not each.subject and each.field in PEAK_NUMBERS for each in of_peaks):
            raise ValueError("name each column's component, as in 'methane area', or map the 'component' column")
        return self
