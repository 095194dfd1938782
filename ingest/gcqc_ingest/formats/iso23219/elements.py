"""Get values out of XML elements, and write and check a file's checksum.

Tags are found whatever their case, namespace and order, and each value that is lost gets a note.
"""

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping

from lxml.etree import _Element

from gcqc_core.model.messages import Argument
from gcqc_core.model.runs import Uncertainty
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Notes, shortened_quote
from gcqc_ingest.formats.values import parse_number, plain_text, says_not_detected
from gcqc_ingest.limits import LimitError

Element = _Element
Children = dict[str, Element]

_BUILT_IN_ALIASES = {"unit": "units", "analyzer": "analyser"}  # the standard's own sample in 4 b) has <unit>
_DISTRIBUTIONS = {
    "normal": "normal", "gaussian": "normal", "нормальное": "normal",
    "uniform": "uniform", "rectangular": "uniform", "равномерное": "uniform", "прямоугольное": "uniform",
    "triangular": "triangular", "треугольное": "triangular",
}  # fmt: skip
_CONTAINERS = frozenset(
    {"measurements", "properties", "peak", "parameters", "method", "property", "correlation_coefficients", "element"}
)
READ_TAGS = (
    "measurements", "parameters", "date_time", "cylinder_number", "certificate_number", "analyser", "stream",
    "run_type", "ambient_pressure", "sampled_at", "sampling_point", "operator", "peak", "component", "inchi",
    "name_local", "amount", "value", "units", "retention_time", "peak_area", "peak_height", "peak_width", "detector",
    "uncertainty", "u_value", "u_coverage_factor", "u_distribution", "u_measurements", "u_method", "u_correlation_rc",
    "correlation_coefficients", "element", "c_row", "c_column", "c_value", "k_name", "k_value", "k_units",
    "properties", "method", "m_name", "combustion_temperature", "metering_temperature", "metering_pressure",
    "property", "p_name", "p_value", "p_units", "q_value", "q_coverage_factor", "q_distribution", "q_measurements",
    "q_method",
)  # fmt: skip
_MOST_REMEMBERED_TAGS = 2000

_CLOSING_COMMENT = re.compile(rb"<!--\s*([0-9A-Fa-f]{8})\s*-->[\s\x00]*\Z")


class TagNames(dict[object, str]):
    """A mapping from a tag as written to its name in the standard, filled in as tags are looked up."""

    def __init__(self, aliases: Mapping[str, str]) -> None:
        self._aliases = _BUILT_IN_ALIASES | {tag.casefold(): name.casefold() for tag, name in aliases.items()}

    def __missing__(self, tag: object) -> str:
        local = str(tag).rpartition("}")[2].casefold()
        name = self._aliases.get(local, local)
        if len(self) < _MOST_REMEMBERED_TAGS:
            self[tag] = name
        return name


def text(element: Element | None) -> str:
    """Return an element's text with its spacing tidied, or "" if there is none. Too long a text refuses the file."""
    if element is None or (written := element.text) is None:
        return ""
    if len(written) > limits.CHARACTERS and len(written.strip()) > limits.CHARACTERS:
        raise LimitError("file.text_too_long", line=element.sourceline or 0, limit=limits.CHARACTERS)
    return plain_text(written)


def _words(element: Element) -> list[str]:
    """Split an element's text into words. It may be of any length, since it may be a tag that is not read."""
    return (element.text or "").split()


def line_of(element: Element) -> int:
    """Return the line on which an element starts, or 0 if that is not known."""
    return element.sourceline or 0


class ElementReader:
    """A reader of the values in one file's elements, which notes those that it cannot use."""

    def __init__(self, tags: TagNames, notes: Notes) -> None:
        self.tags, self._notes = tags, notes

    def note(self, key: str, where: Element, /, **arguments: Argument) -> None:
        """Add a note about the line of an element."""
        self._notes.at(line_of(where), key, **arguments)

    def children(self, parent: Element | None) -> Children:
        """Return an element's children by name.

        Of a tag that comes twice the first is taken, with a note if the two differ.
        """
        if parent is None:
            return {}
        tags, found = self.tags, {}
        for child in parent[:]:  # a slice is far quicker to make than lxml's iterator
            if (name := tags[child.tag]) not in found:
                found[name] = child
            elif name not in _CONTAINERS and _words(found[name]) != _words(child):
                self.note("value.tag_twice", child, tag=name, text=shortened_quote(" ".join(_words(child))))
        return found

    def all(self, parent: Element, name: str) -> list[Element]:
        """Return every child that has this name in the standard, in the file's order."""
        tags = self.tags
        return [child for child in parent[:] if tags[child.tag] == name]

    def number(self, element: Element | None, *, signed: bool = False) -> float | None:
        """Return an element's number, or None.

        Text that is no number is noted and gives None. So does a negative number, unless `signed`.
        """
        if element is None or (written := element.text) is None:
            return None
        if len(element) and any((child.tail or "").strip() for child in element):  # as in 9<b>5</b>.5
            self.note(
                "value.not_a_number", element, tag=self.tags[element.tag], text=shortened_quote(text(element)) + "…"
            )
            return None
        value = parse_number(written)
        if value is None:
            if written.strip():
                key = "value.not_detected" if says_not_detected(written) else "value.not_a_number"
                self.note(key, element, tag=self.tags[element.tag], text=shortened_quote(text(element)))
        elif value < 0 and not signed:
            self.note("value.negative", element, tag=self.tags[element.tag], text=shortened_quote(text(element)))
            return None
        return value

    def uncertainty(self, block: Children, prefix: str) -> Uncertainty | None:
        """Read an <uncertainty> block, or return None if it has no value or an unknown distribution.

        Amounts and properties have the same block, with the prefixes `u` and `q`.
        """
        value = self.number(block.get(f"{prefix}_value"))
        if value is None:
            return None
        written = block.get(f"{prefix}_distribution")
        distribution = _DISTRIBUTIONS.get(text(written).casefold() or "normal")
        if written is not None and distribution is None:
            self.note("value.unknown_distribution", written, text=shortened_quote(text(written)))
            return None
        count = self.number(block.get(f"{prefix}_measurements"))
        return Uncertainty(
            value,
            coverage_factor=self.number(block.get(f"{prefix}_coverage_factor")),
            distribution=distribution or "normal",
            measurements=None if count is None else int(count),
            method=text(block.get(f"{prefix}_method")),
        )


def with_checksum(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the pieces of a file, and then the closing comment with their checksum (ISO 23219:2022, 4 c)).

    The standard's text says CRC-16, but its example has eight digits and points to ZIP, so it is CRC-32. Nor does it
    say which bytes are covered: we write the CRC of all bytes before the comment.
    """
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield b"<!--%08X-->\n" % checksum


def checksum_matches(content: bytes) -> bool | None:
    """Tell whether the closing comment has the right checksum (ISO 23219:2022, 4 c)); None if the file has none.

    The CRC-32 of the bytes before the comment is accepted with or without the last line break.
    """
    start = content.rfind(b"<!--")
    comment = _CLOSING_COMMENT.match(content, start) if start >= 0 else None
    if comment is None:
        return None
    covered, stated = content[:start], int(comment[1], 16)
    return stated == zlib.crc32(covered) or stated == zlib.crc32(covered.removesuffix(b"\n").removesuffix(b"\r"))
