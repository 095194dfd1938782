"""The <peak> and <correlation_coefficients> blocks of one run."""

from collections.abc import Mapping

from gcqc_core.model import components, units
from gcqc_core.model.messages import message
from gcqc_core.model.runs import Constant, Correlation, Peak
from gcqc_core.settings.schema import Analyser
from gcqc_ingest import limits
from gcqc_ingest.amounts import in_mol_percent, one_per_component
from gcqc_ingest.iso23219.elements import Children, Element, Values, quoted, text
from gcqc_ingest.limits import LimitError
from gcqc_ingest.numbers import says_not_detected


class PeakReader:
    def __init__(self, values: Values, aliases: Mapping[str, str], options: Analyser) -> None:
        self._values = values
        self._aliases = aliases
        self._default_unit, self._real_units = options.amount_unit or "", options.units
        self._in_minutes = options.retention_unit == "min"
        self._by_correlation_index: dict[float | None, str | None] = {}
        self._needs_molar_masses = False

    def read(self, measurements: Element) -> tuple[tuple[Peak, ...], tuple[Correlation, ...]]:
        values = self._values
        if len(elements := values.all(measurements, "peak")) > limits.PEAKS:
            raise LimitError("file.too_many_peaks", line=measurements.sourceline or 0, limit=limits.PEAKS)
        peaks = [self._peak(element) for element in elements]
        peaks = one_per_component(peaks, values.notes)
        if self._needs_molar_masses:
            peaks = in_mol_percent(peaks, values.notes)
        correlations = {
            correlation
            for block in values.all(measurements, "correlation_coefficients")
            for element in values.all(block, "element")
            if (correlation := self._correlation(element))
        }
        return tuple(peaks), tuple(sorted(correlations))

    def _peak(self, element: Element) -> Peak:
        values, number = self._values, self._values.number
        found = values.children(element)
        component = found.get("component")
        # Annex A puts the name and amount inside <component>; some writers put them beside it.
        found.update(values.children(component))
        name = self._name(found)
        amount = values.children(found.get("amount"))
        written = amount.get("value", found.get("amount"))
        value = number(written)
        unit, mol_percent = ("", None) if value is None or written is None else self._convert(value, written, amount)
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
        return float(f"{60 * value:.12g}") if in_minutes else value

    def _name(self, found: Children) -> str | None:
        inchi, local = text(found.get("inchi")), text(found.get("name_local"))
        if inchi and (known := components.identify(inchi)):
            return known
        if self._aliases and (mapped := self._aliases.get(components.fold(local or inchi))):
            return mapped
        known = components.identify(local) if local else None
        if known is None and (local or inchi):
            self._values.notes.append(message("value.unknown_component", name=local or inchi))
        return known or local or inchi or None

    def _convert(self, value: float, where: Element, amount: Children) -> tuple[str, float | None]:
        """The unit's usual spelling, and the mol % where that needs no other peak."""
        written = text(amount.get("units"))
        written = self._real_units.get(written, written)
        if written in ("", "%"):
            written = self._default_unit or written
        unit = units.amount_unit(written)
        if unit is None:
            key = "value.no_unit" if written in ("", "%") else "value.unknown_unit"
            self._values.note(key, where, text=quoted(amount.get("units", where)))
            return written, None
        if unit.basis is not units.Basis.MOLE:
            self._needs_molar_masses = True
            return unit.name, None
        return unit.name, value if unit.factor == 1 else float(f"{value * unit.factor:.12g}")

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
