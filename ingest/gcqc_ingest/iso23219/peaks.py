"""The <peak> and <correlation_coefficients> blocks of one run."""

from gcqc_core.model.runs import Constant, Correlation, Peak
from gcqc_core.settings.schema import Analyser
from gcqc_ingest import limits
from gcqc_ingest.amounts import settled_peaks
from gcqc_ingest.context import Context
from gcqc_ingest.iso23219.elements import Element, Values, line_of, text
from gcqc_ingest.limits import LimitError
from gcqc_ingest.numbers import minutes_in_seconds, says_not_detected


class PeakReader:
    def __init__(self, values: Values, context: Context, options: Analyser) -> None:
        self._values, self._context, self._options = values, context, options
        self._in_minutes = options.retention_unit == "min"
        self._by_correlation_index: dict[float | None, str | None] = {}

    def read(self, measurements: Element) -> tuple[tuple[Peak, ...], tuple[Correlation, ...]]:
        values = self._values
        if len(elements := values.all(measurements, "peak")) > limits.PEAKS:
            raise LimitError("file.too_many_peaks", line=measurements.sourceline or 0, limit=limits.PEAKS)
        peaks = settled_peaks([self._peak(element) for element in elements], self._context.notes)
        correlations = {
            correlation
            for block in values.all(measurements, "correlation_coefficients")
            for element in values.all(block, "element")
            if (correlation := self._correlation(element))
        }
        return peaks, tuple(sorted(correlations))

    def _peak(self, element: Element) -> Peak:
        values, number = self._values, self._values.number
        found = values.children(element)
        component = found.get("component")
        # Annex A puts the name and amount inside <component>; some writers put them beside it.
        found.update(values.children(component))
        name = self._context.component(text(found.get("name_local")), text(found.get("inchi")))
        amount = values.children(found.get("amount"))
        written = amount.get("value", found.get("amount"))
        value = number(written)
        unit, mol_percent = "", None
        if value is not None and written is not None:
            unit, mol_percent = self._context.amount(value, text(amount.get("units")), line_of(written), self._options)
        uncertainty = None
        if "uncertainty" in amount:
            block = values.children(amount["uncertainty"])
            uncertainty = values.uncertainty(block, "u")
            if (index := number(block.get("u_correlation_rc"))) is not None:
                # An index that two peaks claim belongs to neither.
                self._by_correlation_index[index] = None if index in self._by_correlation_index else name
        return Peak(
            name,
            mol_percent,
            self._seconds(found.get("retention_time")),
            number(found.get("peak_area")),
            number(found.get("peak_height")),
            self._seconds(found.get("peak_width")),
            text(found.get("detector")).upper(),
            value,
            unit,
            uncertainty,
            mol_percent is None and bool(said := text(written)) and not says_not_detected(said),
            True,
            self._constants(component) if component is not None and "parameters" in found else (),
        )

    def _seconds(self, element: Element | None) -> float | None:
        """The standard has no unit here, but some writers give one as an attribute."""
        value = self._values.number(element)
        if value is None or element is None or not (self._in_minutes or element.attrib):
            return value
        stated = (element.get("units") or element.get("unit") or "").casefold()
        in_minutes = stated.startswith(("min", "мин")) if stated else self._in_minutes
        return minutes_in_seconds(value) if in_minutes else value

    def _constants(self, component: Element) -> tuple[Constant, ...]:
        blocks = [self._values.children(block) for block in self._values.all(component, "parameters")]
        return tuple(
            Constant(text(block.get("k_name")).casefold(), value, text(block.get("k_units")))
            for block in blocks
            if (value := self._values.number(block.get("k_value"), signed=True)) is not None
        )

    def _correlation(self, element: Element) -> Correlation | None:
        values = self._values
        found = values.children(element)
        first, second = (self._by_correlation_index.get(values.number(found.get(tag))) for tag in ("c_row", "c_column"))
        coefficient = values.number(found.get("c_value"), signed=True)
        if first is None or second is None or coefficient is None or abs(coefficient) > 1:
            values.note("value.bad_correlation", element)
            return None
        return None if first == second else Correlation(min(first, second), max(first, second), coefficient)
