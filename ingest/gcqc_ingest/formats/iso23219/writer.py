"""Write runs to an ISO 23219 file that the reader gives back equal."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, groupby, starmap

from lxml import etree

from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.runs import Peak, Property, Run, Uncertainty
from gcqc_ingest.formats.iso23219.elements import Element, with_checksum

_DECLARATION = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_OPENING, _CLOSING = b"<iso23219>\n", b"</iso23219>\n"


def write_runs(runs: Iterable[Run]) -> bytes:
    """Return a file of these runs in UTF-8, ending in the checksum comment.

    A run whose `analyser` is empty gets no such tag.
    """
    return b"".join(stream_runs((run, {}) for run in runs))


def stream_runs(runs: Iterable[tuple[Run, Mapping[str, str | None]]], comments: Iterable[str] = ()) -> Iterator[bytes]:
    """Yield a file as `write_runs` makes it, run by run. Each run comes with further tags for its <parameters>."""
    return _document(starmap(_run_xml, runs), comments)


def stream_schema_valid(runs: Iterable[Run], comments: Iterable[str] = ()) -> Iterator[bytes]:
    """Write results as the schema wants: no tags of our own, and all <properties> last, one block for each run."""

    def blocks() -> Iterator[bytes]:
        later = []
        for run in runs:
            plain = Run("", run.time, run.peaks, cylinder=run.cylinder, certificate=run.certificate)
            yield _run_xml(plain, {})
            _properties(root := etree.Element("iso23219"), run.properties)
            later.append(_inner_xml(root))
        yield from later

    return _document(blocks(), comments)


def _document(blocks: Iterable[bytes], comments: Iterable[str]) -> Iterator[bytes]:
    closing = (etree.tostring(etree.Comment(f" {each} "), encoding="utf-8") + b"\n" for each in comments)
    return with_checksum(chain([_DECLARATION + _OPENING], blocks, closing, [_CLOSING]))


def _run_xml(run: Run, extra_tags: Mapping[str, str | None]) -> bytes:
    root = etree.Element("iso23219")
    _measurements(root, run, extra_tags)
    _properties(root, run.properties)
    return _inner_xml(root)


def _inner_xml(root: Element) -> bytes:
    return etree.tostring(root, encoding="utf-8", pretty_print=True).removeprefix(_OPENING).removesuffix(_CLOSING)


def _add(parent: Element, tag: str | None, /, **children: str | float | datetime | None) -> Element:
    """Add the children that have a value, inside a new element if `tag` is given."""
    element = parent if tag is None else etree.SubElement(parent, tag)
    for name, value in children.items():
        if value is not None and value != "":
            etree.SubElement(element, name).text = value.isoformat() if isinstance(value, datetime) else str(value)
    return element


def _measurements(root: Element, run: Run, extra_tags: Mapping[str, str | None]) -> None:
    measurements = _add(root, "measurements")
    _add(
        measurements,
        "parameters",
        date_time=run.time,
        cylinder_number=run.cylinder,
        certificate_number=run.certificate,
        analyser=run.analyser,
        stream=run.stream,
        run_type=run.run_type,
        ambient_pressure=run.ambient_pressure_kpa,
        sampled_at=run.sampled_at,
        sampling_point=run.sampling_point,
        operator=run.operator,
        **extra_tags,
    )
    correlated = sorted({name for each in run.correlations for name in (each.first, each.second)})
    indices: dict[str | None, int] = {name: index for index, name in enumerate(correlated, 1)}
    for peak in run.peaks:
        _peak(measurements, peak, indices.get(peak.component))
    if run.correlations:
        block = _add(measurements, "correlation_coefficients")
        for each in run.correlations:
            _add(block, "element", c_row=indices[each.first], c_column=indices[each.second], c_value=each.coefficient)


def _peak(measurements: Element, peak: Peak, correlation_index: int | None) -> None:
    element = _add(measurements, "peak")
    amount, unit = (peak.mol_percent, "mol%") if peak.amount is None else (peak.amount, peak.unit)
    if peak.component is not None or amount is not None:
        component = _add(element, "component", name_local=peak.component)
        for constant in peak.constants:
            _add(component, "parameters", k_name=constant.name, k_value=constant.value, k_units=constant.unit)
        known = COMPONENTS.get(peak.component or "")
        _add(component, None, inchi=known.inchi if known else None)
        if amount is not None:
            block = _add(component, "amount", value=amount, units=unit)
            if peak.uncertainty:
                _add(_uncertainty(block, peak.uncertainty, "u"), None, u_correlation_rc=correlation_index)
    _add(
        element,
        None,
        retention_time=peak.retention_time_s,
        peak_height=peak.height,
        peak_area=peak.area,
        peak_width=peak.width_s,
        detector=peak.detector,
    )


def _uncertainty(parent: Element, uncertainty: Uncertainty, prefix: str) -> Element:
    fields = ("value", "coverage_factor", "distribution", "measurements", "method")
    return _add(parent, "uncertainty", **{f"{prefix}_{field}": getattr(uncertainty, field) for field in fields})


def _properties(root: Element, properties: Iterable[Property]) -> None:
    for method, calculated in groupby(properties, key=lambda each: each.method):
        block = _add(_add(root, "properties"), "method", m_name=method.name)
        _add(
            block,
            "parameters",
            combustion_temperature=_temperature(method.combustion_temperature_c),
            metering_temperature=_temperature(method.metering_temperature_c),
            metering_pressure=method.metering_pressure_kpa,
        )
        for each in calculated:
            element = _add(block, "property", p_name=each.name, p_value=each.value, p_units=each.unit)
            if each.uncertainty:
                _uncertainty(element, each.uncertainty, "q")


def _temperature(celsius: float | None) -> float | None:
    """Return a temperature as it is to be written: in °C, or from 32 up in kelvin.

    From 32 up a bare number would be read as °F.
    """
    return celsius if celsius is None or celsius < 32 else round(celsius + 273.15, 10)
