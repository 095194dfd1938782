"""Work out a mapping for a table from its headings and first rows, for a person to check."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from pydantic import ValidationError

from gcqc_core.i18n import Translator
from gcqc_core.model import components, units
from gcqc_core.model.messages import BadFileError, Message, message
from gcqc_core.settings.fields import DateOrder
from gcqc_core.settings.loading import as_toml
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import DURATIONS, PEAK_NUMBERS, PROPERTY, Meaning, Table
from gcqc_ingest.formats.base import RUN_TYPES
from gcqc_ingest.formats.date_orders import AM_PM, ORDERS
from gcqc_ingest.formats.tables.headings import component_in, is_normalised, meaning_of, time_rank
from gcqc_ingest.formats.tables.layouts import headings, possible_headers
from gcqc_ingest.formats.tables.reader import TableFormat, sheets_of
from gcqc_ingest.formats.times import Doubt, WrongDateOrderError, bare_date, bare_time, from_serial, parse_time
from gcqc_ingest.formats.values import SHORTEST_ANALYSIS_S, parse_number, plain_text, says_not_detected

MAPPING_REFUSALS = ("table.no_mapping", "table.misfit")  # the refusals that a mapping would cure
_ROWS_LOOKED_AT = 2000
_LONGEST_CELL = 200
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AP]M|Z|[+-]\d\d:?\d\d)?", re.IGNORECASE)
_DIGITS_OF_A_TIME = re.compile(r"[0-2]\d(?:[0-5]\d){1,2}")
_SHORT_YEAR = re.compile(r"\d\d([-/.])\d\d\1\d\d(?!\d)")
_PEAK_CODE = re.compile(r"[BVPMFH]{1,2}(?: ?[A-Z+])?")  # how a peak was integrated
_GOOD_STATUS = re.compile(r"0+(?:[.,]0+)?|ok|good|valid|normal|none|no|no alarms?|false|-|нет|норма", re.IGNORECASE)
_ROUNDING = 0.002  # mol %
_EITHER_ORDER = re.compile(r"\d\d?([-/])\d\d?\1\d")

_Values = dict[str, list[str]]  # what is written under each heading


@dataclass
class Proposal:
    """A proposed mapping: each column's meaning, the table's other keys, and remarks on what to check."""

    name: str
    columns: dict[str, Meaning | None]  # by heading; None for those that are not understood
    options: dict[str, Any] = field(default_factory=dict)
    remarks: list[Message] = field(default_factory=list)
    has_times: bool = False  # some column holds dates, or is called so
    examples: dict[str, str] = field(default_factory=dict)  # the first value under each heading

    @property
    def table(self) -> Table | None:
        """The mapping as a setting, or None while it lacks something that every mapping needs."""
        try:
            return Table(columns={name: str(each) for name, each in self.columns.items() if each}, **self.options)
        except ValidationError:
            return None

    def as_toml(self, t: Translator) -> str:
        """Return the mapping as lines for the settings file, with remarks and unmapped columns as comments."""
        lines = [f"# {plain_text(as_toml(t.say(each))[1:-1])}".replace('\\"', '"') for each in self.remarks]
        if self.options:
            lines += [f"[tables.{self.name}]", *(f"{key} = {as_toml(each)}" for key, each in self.options.items()), ""]
        lines.append(f"[tables.{self.name}.columns]")
        for heading, meaning in self.columns.items():
            lines.append(f"{as_toml(heading)} = {as_toml(str(meaning))}" if meaning else f'# {as_toml(heading)} = ""')
        return "\n".join([*lines, ""])


def propose(path: str, content: bytes, settings: Settings) -> Proposal | None:
    """Propose a mapping for a table, or return None if nothing in the file looks like a header."""
    aliases = settings.aliases.folded_components()
    notes: list[Message] = []
    try:
        values = _best(list(_candidates(content, notes)), aliases)
    except BadFileError:
        return None
    if not values:
        return None
    proposal = Proposal(_free_name(path, settings), {each: _meaning(each, values[each], aliases) for each in values})
    proposal.examples = {heading: below[0] for heading, below in values.items() if below}
    if not path.lower().endswith(TableFormat.endings):
        proposal.options["files"] = "*" + os.path.splitext(path)[1]
    proposal.remarks += [each for each in notes if each.key == "file.encoding_assumed"]
    _settle_which_time(proposal)
    _settle_kind(proposal)
    _settle_times(proposal, values)
    _settle_run_types(proposal, values)
    _settle_units(proposal, values)
    _settle_minutes(proposal, values)
    _settle_status(proposal, values)
    _settle_total(proposal, values)
    _settle_date_order(proposal, values, settings.date_order)
    mapped = {each.subject for each in proposal.columns.values() if each}
    for heading in (heading for heading, each in proposal.columns.items() if not each):
        if (name := component_in(heading, aliases)) and name not in mapped:
            proposal.remarks.append(message("table.component_left_out", column=heading))
    if proposal.table is None:
        proposal.remarks.append(message("table.incomplete"))
    elif None in proposal.columns.values():
        proposal.remarks.append(message("table.passed_over"))
    return proposal


def _candidates(content: bytes, notes: list[Message]) -> Iterator[tuple[_Values, int]]:
    """Yield each header that the table could have, with what lies below it, and the number of its rows."""
    for sheet in sheets_of(content, notes):
        rows = list(islice(sheet.rows, _ROWS_LOOKED_AT))
        for header, own in possible_headers(rows):
            names = {name: i for i, name in enumerate(headings(header.cells)) if 0 < len(name) <= _LONGEST_CELL}
            if len(names) > 1 and not any(parse_number(name) is not None or _kind_of_time(name) for name in names):
                below = [row.cells for row in rows if row.line > header.line and row.cells not in own]
                values = {
                    name: [text for row in below if index < len(row) and (text := row[index].strip()[:_LONGEST_CELL])]
                    for name, index in names.items()
                }
                yield values, len(own)


def _best(candidates: list[tuple[_Values, int]], aliases: dict[str, str]) -> _Values | None:
    """Return the header of which most is understood. Two rows must say more than one does."""
    counts = [sum(meaning_of(heading, aliases) is not None for heading in values) for values, _ in candidates]

    def rank(candidate: tuple[_Values, int]) -> tuple[int, int, int]:
        values, rows = candidate
        meanings = filter(None, (_meaning(heading, below, aliases) for heading, below in values.items()))
        return sum(each.field != "amount" or bool(each.unit) for each in meanings), -rows, len(values)

    best = [each for each, count in zip(candidates, counts, strict=True) if count == max(counts)]
    return max(best, key=rank)[0] if best else None


def _free_name(path: str, settings: Settings) -> str:
    stem = "-".join(re.findall(r"[a-z]+", os.path.splitext(os.path.basename(path))[0].lower()))[:30] or "export"
    names = (stem, *(f"{stem}-{number}" for number in range(2, len(settings.tables) + 3)))
    return next(name for name in names if name not in settings.tables)


def _meaning(heading: str, values: Sequence[str], aliases: dict[str, str]) -> Meaning | None:
    """Guess what a column means from its heading and its values.

    Times and names of components show by their values, in whatever language the heading is.
    """
    meaning, first_values = meaning_of(heading, aliases), values[:50]
    if meaning and meaning.field == "time" and first_values and all(from_serial(each) != each for each in first_values):
        kinds_of_serial = {_kind_of_time(from_serial(each)) for each in first_values}
        return Meaning("time" if "time" in kinds_of_serial else "date")
    if meaning and meaning.field == "sampled_at":
        return meaning
    if meaning and meaning.field == "time" and first_values and all(map(_DIGITS_OF_A_TIME.fullmatch, first_values)):
        return meaning
    kinds = [
        _kind_of_time(each) for each in first_values if not each.isdigit() or (meaning and meaning.field == "time")
    ]
    if 2 * sum(map(bool, kinds)) > len(first_values):
        return Meaning("time" if "time" in kinds else "date")
    if 2 * sum(bool(components.identify(each) or aliases.get(components.fold(each))) for each in first_values) > len(
        first_values
    ):
        return Meaning("component")
    if 2 * sum(each == "%" or bool(units.amount_unit(each)) for each in first_values) > max(len(first_values), 2):
        return Meaning("unit")
    if meaning and first_values and meaning.field == "time":
        return Meaning("retention_time") if parse_number(first_values[-1]) is not None else meaning
    if meaning and first_values and not meaning.unit and meaning.field in (*PEAK_NUMBERS, PROPERTY):
        below = first_values[0].strip("()[]")  # perhaps a row of units
        is_unit = meaning.field == "amount" and not (below[:1].isdigit() or says_not_detected(below))
        return meaning_of(f"{heading} ({below})", aliases) or (meaning._replace(unit=below) if is_unit else meaning)
    return meaning


def _kind_of_time(text: str) -> str | None:
    if _CLOCK.fullmatch(bare_time(text)):
        return "time"
    try:
        is_date = parse_time(text, "UTC", "day_first").doubt is Doubt.DATE_ONLY
    except WrongDateOrderError:
        is_date = ":" not in text
    except ValueError:
        return None
    return "date" if is_date or bare_date(text) != text else "time"


def _is_time(meaning: Meaning | None) -> bool:
    return meaning is not None and meaning.field in ("date", "time")


def _settle_which_time(proposal: Proposal) -> None:
    """Date the runs by their sampling where the only other dates are those of the file or the like."""
    columns = proposal.columns
    sampled = next((heading for heading, each in columns.items() if each == Meaning("sampled_at")), None)
    times = [heading for heading, each in columns.items() if _is_time(each)]
    proposal.has_times = bool(sampled or times)
    if sampled and all(time_rank(each) == 3 for each in times):
        columns |= {**dict.fromkeys(times), sampled: Meaning("time")}
        proposal.remarks += [message("table.other_time", column=each) for each in times]


def _settle_minutes(proposal: Proposal, values: _Values) -> None:
    """Give minutes to retention times and widths with no unit, if no analysis is over in so few seconds."""
    bare = {h: each for h, each in proposal.columns.items() if each and each.field in DURATIONS and not each.unit}
    times = [
        parse_number(text) or 0 for h, each in bare.items() if each.field == "retention_time" for text in values[h]
    ]
    if 0 < max(times, default=0) < SHORTEST_ANALYSIS_S:
        proposal.columns |= {heading: each._replace(unit="min") for heading, each in bare.items()}
        proposal.remarks.append(message("table.minutes_assumed"))


def _settle_status(proposal: Proposal, values: _Values) -> None:
    """Propose the usual words for all being well. A status that has none of them is left to a person."""
    for heading in [heading for heading, each in proposal.columns.items() if each == Meaning("status")]:
        good = sorted({each for each in values[heading] if _GOOD_STATUS.fullmatch(each)})
        if good or not values[heading]:
            proposal.options["good_statuses"] = good or [""]
        else:
            proposal.columns[heading] = None
        proposal.remarks.append(message("table.statuses", column=heading, name=proposal.name))


def _settle_total(proposal: Proposal, values: _Values) -> None:
    """Unmap a total that is not a sum in mol %, or is always 100 and so was taken after normalising."""
    for heading in [heading for heading, each in proposal.columns.items() if each == Meaning("unnormalised_total")]:
        totals = sorted(filter(None, (parse_number(each.rstrip("%")) for each in values[heading])))
        is_always_100 = "norm" not in heading.lower() and all(abs(each - 100) < _ROUNDING for each in totals)
        if not totals or is_always_100 or not 90 <= totals[len(totals) // 2] <= 110:
            proposal.columns[heading] = None


def _settle_kind(proposal: Proposal) -> None:
    """Unmap columns so that the table has a row for each peak or for each run, not both.

    Of two columns that mean the same, the raw or the first counts.
    """
    columns, seen = proposal.columns, set[Meaning]()
    by_peak = Meaning("component") in columns.values()
    for heading in sorted(
        columns, key=lambda each: (is_normalised(each), time_rank(each) if _is_time(columns[each]) else 0)
    ):
        if (meaning := columns[heading]) is None:
            continue
        is_of_other_kind = meaning.field in PEAK_NUMBERS and bool(meaning.subject) == by_peak
        if is_of_other_kind or meaning._replace(unit="") in seen:
            columns[heading] = None
            if meaning.field in ("date", "time"):
                proposal.remarks.append(message("table.other_time", column=heading))
        seen.add(meaning._replace(unit=""))


def _settle_times(proposal: Proposal, values: _Values) -> None:
    """Unmap a date or time column that has no use.

    A date goes with a time of day, and neither with a column that holds both.
    """
    columns = proposal.columns
    date, time = (next((h for h, each in columns.items() if each == Meaning(f)), None) for f in ("date", "time"))
    if time is None:
        return
    if all(
        _CLOCK.fullmatch(bare_time(from_serial(each))) or _DIGITS_OF_A_TIME.fullmatch(each)
        for each in values[time][-5:]
    ):
        columns[time] = columns[time] if date else None
    elif date:
        dropped = time if time_rank(date) < time_rank(time) else date
        columns[dropped] = None
        proposal.remarks.append(message("table.other_time", column=dropped))


def _settle_run_types(proposal: Proposal, values: _Values) -> None:
    for heading in [heading for heading, each in proposal.columns.items() if each == Meaning("run_type")]:
        if all(_PEAK_CODE.fullmatch(each) for each in values[heading]):
            proposal.columns[heading] = None
        elif unknown := [each for each in values[heading] if each.casefold() not in RUN_TYPES]:
            proposal.remarks.append(message("table.run_types", text=unknown[0], name=proposal.name))


def _settle_units(proposal: Proposal, values: _Values) -> None:
    columns = proposal.columns
    amounts = {heading: each for heading, each in columns.items() if each and each.field == "amount"}
    for heading, meaning in amounts.items():
        if meaning.unit not in ("", "%") and not units.amount_unit(meaning.unit):
            columns[heading] = None
            proposal.remarks.append(message("table.odd_unit", column=heading, text=meaning.unit))
    if unstated := {heading: each for heading, each in amounts.items() if each.unit in ("", "%")}:
        cells = (text for heading, each in columns.items() if each == Meaning("unit") for text in values[heading])
        is_in_column = Meaning("unit") in columns.values() and "%" not in cells
        largest = max((parse_number(each.rstrip("%")) or 0 for name in unstated for each in values[name]), default=0)
        has_methane = any(each.subject in ("methane", "") for each in unstated.values())
        unit = "" if is_in_column else "mol_fr" if has_methane and 0.3 < largest <= 1 else "mol%"
        columns |= {heading: each._replace(unit=unit) for heading, each in unstated.items()}
        proposal.remarks += [message("table.unit_assumed", text=unit)] if unit else []


def _settle_date_order(proposal: Proposal, values: _Values, usual: DateOrder | None) -> None:
    dated = [heading for heading, each in proposal.columns.items() if each and each.field in ("date", "time")]
    if short := next((each for heading in dated for each in values[heading] if _SHORT_YEAR.match(each)), None):
        proposal.remarks.append(message("table.short_year", text=short))
    dates = [each for heading in dated for each in values[heading] if _EITHER_ORDER.match(each)]
    possible = [order for order in ORDERS if not any(_is_other_order(each, order) for each in dates)]
    if dates and len(possible) == 1:
        proposal.options["date_order"] = possible[0]
    elif dates and (usual or not any(AM_PM.search(each) for heading in dated for each in values[heading])):
        proposal.options |= {"date_order": usual} if usual else {}  # so that a later date can prove the other order
        proposal.remarks.append(message("table.order_assumed", text=dates[0]))


def _is_other_order(text: str, order: DateOrder) -> bool:
    try:
        parse_time(text, "UTC", order)
    except ValueError as error:
        return isinstance(error, WrongDateOrderError)
    return False
