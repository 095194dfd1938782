"""Read one run from its rows of a table. One bad cell costs that value."""

from functools import cached_property

from gcqc_core.model import units
from gcqc_core.model.messages import BadFileError
from gcqc_core.model.runs import Kind, Peak, Property, Run
from gcqc_core.settings.schema import Analyser
from gcqc_core.settings.tables import PROPERTY, heading_key
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Context, shortened_quote
from gcqc_ingest.formats.tables.layouts import Column, RunRows
from gcqc_ingest.formats.tables.sheets import NumericCell, Row, decimal_mark, parse_grouped_number, unclear_mark
from gcqc_ingest.formats.times import Moment, from_serial, join_date_and_time
from gcqc_ingest.formats.values import (
    complete_peaks,
    marks_bad_value,
    minutes_in_seconds,
    parse_number,
    plain_text,
    says_not_detected,
)
from gcqc_ingest.limits import LimitError


class RunReader:
    """A reader of the rows of one run."""

    _options: Analyser  # once its analyser is known

    def __init__(self, context: Context, entry: RunRows) -> None:
        self._context, self._entry, self._layout = context, entry, entry.layout
        self._notes, self._line = context.notes, entry.line(entry.rows[0])

    def read(self, place: int) -> Run:
        """Return the run, or raise `BadFileError` if its rows cannot be used. `place` is its index in the file."""
        context, line, rows = self._context, self._line, self._entry.rows
        if self._entry.fault:
            raise self._entry.fault
        if len(rows) > limits.PEAKS:
            raise LimitError("file.too_many_peaks", line=line, limit=limits.PEAKS)
        analyser, options = context.analyser(self._text("analyser"))
        if (order := self._layout.table.date_order) and order != options.date_order:
            options = options.model_copy(update={"date_order": order})
        self._options = options
        moment = self._moment()
        peaks = [peak for row in rows for peak in self._peaks(row)]
        if not peaks:
            raise BadFileError("table.no_values", line=line)
        if len(rows) > 1 and len({(p.component, p.detector) for p in peaks}) <= len(peaks) / 2 and peaks[0].component:
            self._notes.once(line, "table.several_runs")
        fields, status = self._layout.fields, self._status()
        pressure = fields.get("ambient_pressure")
        run = Run(
            analyser=analyser,
            time=moment.utc,
            time_is_exact=moment.doubt is None,
            peaks=complete_peaks(peaks, self._notes),
            stream=self._text("stream") or context.placement.stream,
            cylinder=self._text("cylinder"),
            run_type=self._run_type(),
            ambient_pressure_kpa=context.air_pressure_kpa(
                self._first_number(pressure), line, pressure.meaning.unit if pressure else ""
            ),
            sampled_at=context.sampled_at(from_serial(self._text("sampled_at")), line, options),
            sampling_point=self._text("sampling_point"),
            operator=self._text("operator"),
            properties=tuple(
                Property(each.meaning.subject, value, each.meaning.unit)
                for each in self._layout.properties
                if (value := self._first_number(each)) is not None
            ),
            sample_id=self._text("sample_id"),
            unnormalised_total=self._first_number(fields.get("unnormalised_total")),
            analyser_status=shortened_quote(status),
            has_alarm=self._has_alarm(status),
            flow=self._first_number(fields.get("flow")),
            place=place,
        )
        return context.with_doubts_noted(run, line, options)

    def _moment(self) -> Moment:
        try:
            return self._context.time_of_run(
                join_date_and_time(self._text("date"), self._text("time")), self._line, self._options
            )
        except BadFileError as error:
            if error.message.key == "measurements.date_order" and self._layout.table.date_order:
                raise BadFileError("table.date_order", name=self._layout.name, **error.message.arguments) from None
            raise

    def _text(self, field: str, row: Row | None = None) -> str:
        """Return a field's text in a row or, with no row, in the first that has it."""
        column = self._layout.fields.get(field)
        for each in ([row] if row else self._entry.rows) if column else ():
            if column and (text := self._cell(each, column)):
                return plain_text(text)
        return ""

    def _cell(self, row: Row, column: Column) -> str:
        cell = row.cells[column.index]
        if len(cell) > limits.CHARACTERS:
            raise LimitError("file.text_too_long", line=self._entry.line(row), limit=limits.CHARACTERS)
        return cell if isinstance(cell, NumericCell) else cell.strip()

    def _first_number(self, column: Column | None) -> float | None:
        row = next((each for each in self._entry.rows if column and self._cell(each, column)), None)
        return self._number(row, column) if row else None

    def _run_type(self) -> Kind | None:
        written = self._text("run_type")
        for spelling, kind in self._layout.table.run_types.items():
            if heading_key(spelling) == heading_key(written):
                return Kind(kind)
        return self._context.run_type(written, self._line)

    def _status(self) -> str:
        """Return the analyser's status: the first that is not good, if the run's rows have several."""
        written = [text for row in self._entry.rows if (text := self._text("status", row))]
        return next(filter(self._has_alarm, written), written[0] if written else "")

    def _has_alarm(self, status: str) -> bool | None:
        def key(text: str) -> float | str:
            return heading_key(text) if (number := parse_number(text)) is None else number

        good = {key(each) for each in self._layout.table.good_statuses or ()}
        return key(status) not in good if status or "" in good else None

    def _peaks(self, row: Row) -> list[Peak]:
        if row.is_short:
            self._notes.at(self._entry.line(row), "table.short_row")
        return [
            self._peak(row, name or self._context.component(self._text("component", row)), columns)
            for name, columns in self._layout.peaks.items()
            if any(row.cells[each.index].strip() for each in columns.values())
        ]

    def _peak(self, row: Row, component: str | None, columns: dict[str, Column]) -> Peak:
        def seconds(field: str) -> float | None:
            value = self._number(row, columns.get(field))
            in_minutes = value and (columns[field].meaning.unit or self._options.retention_unit) == "min"
            return minutes_in_seconds(value) if value and in_minutes else value

        value, unit, mol_percent, is_doubtful = None, "", None, False
        if (column := columns.get("amount")) and (amount_text := self._cell(row, column)):
            if (value := self._number(row, column)) is not None:
                written = self._unit(row, column)
                unit, mol_percent = self._context.amount(value, written, self._entry.line(row), self._options)
            is_doubtful = mol_percent is None and not says_not_detected(amount_text)
        return Peak(
            component,
            mol_percent,
            seconds("retention_time"),
            self._number(row, columns.get("area")),
            self._number(row, columns.get("height")),
            seconds("width"),
            self._text("detector", row).upper(),
            value,
            unit,
            doubtful=is_doubtful,
            response_factor=self._number(row, columns.get("response_factor")) or None,
        )

    def _unit(self, row: Row, column: Column) -> str:
        stated = self._text("unit", row)
        return (column.meaning.unit or stated) if stated in ("", "%") else stated

    def _fraction_unit(self, row: Row, column: Column) -> units.AmountUnit | None:
        """Return the unit of an amount in per cent or as a fraction, which never reaches a thousand; else None."""
        if column.meaning.field == "unnormalised_total":
            return units.amount_unit("mol%")
        if column.meaning.field != "amount":
            return None
        unit = units.amount_unit(self._unit(row, column) or self._options.amount_unit or "")
        return unit if unit and unit.factor >= 1 and unit.basis is not units.Basis.CONCENTRATION else None

    def _number(self, row: Row, column: Column | None) -> float | None:
        if column is None or not (text := self._cell(row, column)):
            return None
        line, heading = self._entry.line(row), shortened_quote(column.heading)
        if unit := self._fraction_unit(row, column):
            value = parse_number(text.removesuffix("%") if unit.factor == 1 else text)
        elif mark := unclear_mark(text):
            value = self._ambiguous_number(text, mark, row)
        elif (value := parse_number(text)) is None:
            value = parse_grouped_number(text)
        if value is None and says_not_detected(text):
            self._notes.once(line, "table.not_detected", column=heading)
        elif value is None:
            self._notes.at(line, "table.not_a_number", column=heading, text=shortened_quote(text))
        elif value < 0 and column.meaning.field not in (PROPERTY, "flow"):
            self._notes.at(line, "table.negative", column=heading, text=shortened_quote(text))
            return None
        elif column.meaning.field in (PROPERTY, "flow") and marks_bad_value(value):
            self._notes.once(line, "table.bad_value_mark", column=heading, text=shortened_quote(text))
            return None
        return value

    def _ambiguous_number(self, text: str, mark: str, row: Row) -> float | None:
        """Parse a number whose mark may be decimal or may group thousands.

        Unless the mapping says, it goes by the run's own numbers, so that what is added to the file later cannot change
        it.
        """
        stated = self._layout.table.decimal
        decimal = stated or self._decimal_mark
        if not stated and (decimal or ".") != mark:
            key = "table.grouped" if decimal else "table.unclear_comma"
            self._notes.once(self._entry.line(row), key, example=f"1{mark}234", name=self._layout.name)
        return parse_grouped_number(text) if decimal and decimal != mark else parse_number(text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        columns = [each for each in self._layout.columns if each.index in self._layout.numbers]
        rows = self._entry.rows
        return decimal_mark(
            (self._cell(row, each), bool(self._fraction_unit(row, each))) for row in rows for each in columns
        )
