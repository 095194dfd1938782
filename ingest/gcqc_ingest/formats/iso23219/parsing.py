"""Parse bytes to XML elements, with entities, DTDs and network access off."""

import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from lxml import etree

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_ingest import limits
from gcqc_ingest.formats.iso23219.xml_repair import repair_xml
from gcqc_ingest.formats.values import as_utf8
from gcqc_ingest.limits import LimitError

_DECLARATION = re.compile(rb"<\?xml\s[^<>]*>")
_ROOT_NAME = re.compile(rb"<([^\s<>?!/]{1,200})")
_SAFE_PARSER_OPTIONS: dict[str, Any] = {
    "encoding": "utf-8", "resolve_entities": False, "load_dtd": False, "no_network": True, "remove_comments": True,
    "remove_pis": True, "collect_ids": False,
}  # fmt: skip
_CHUNK_BYTES = 2**18
_per_thread = threading.local()  # an lxml parser must not be shared between threads
_Result = TypeVar("_Result")
Blocks = Iterator[etree._Element]  # the root, and then each of its children once that is whole


def parse_xml(content: bytes, notes: list[Message], read: Callable[[Blocks], _Result]) -> _Result:
    """Parse a file, and return what `read` makes of its blocks.

    `read` is called a second time if the text needs mending. What was assumed is added to `notes`.
    """
    text = as_utf8(content, notes)
    if not text.startswith(b"<"):
        text = _without_declaration(text)
    if b"<!ENTITY" in text:
        raise BadFileError("file.entities")
    try:
        return read(_blocks(text))
    except etree.XMLSyntaxError as error:
        _check_limits(error)
        repair_note = message("file.mended", line=_line(error))
    if not _is_cut_short(text):
        text = repair_xml(text)
    try:
        result = read(_blocks(text))
    except etree.XMLSyntaxError as error:
        _check_limits(error)
        if _is_cut_short(text):
            raise UnfinishedFileError("file.cut_short", line=_line(error)) from None
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        raise BadFileError("file.malformed", line=_line(error), cause=cause[:200]) from None
    notes.append(repair_note)
    return result


def _blocks(text: bytes) -> Blocks:
    """Parse the text, and return the root followed by its children.

    A tree takes ten times the room of its text, so a long file's is taken apart as it grows.
    """
    if len(text) <= limits.BLOCK_MB * 2**20:
        root = etree.fromstring(text, _parser())
        blocks: Blocks = iter([root, *root])
    else:
        blocks = _streamed(text)
    return map(_without_entities, blocks) if b"<!DOCTYPE" in text else blocks


def _streamed(text: bytes) -> Blocks:
    parser, root, unfinished = etree.XMLPullParser(events=["start"], **_SAFE_PARSER_OPTIONS), None, 0
    for start in range(0, len(text), _CHUNK_BYTES):
        parser.feed(text[start : start + _CHUNK_BYTES])
        started = list(parser.read_events())
        if root is None and started:
            yield (root := started[0][1])
        whole = [] if root is None else root[:-1]
        unfinished = 0 if whole else unfinished + _CHUNK_BYTES
        if unfinished > limits.BLOCK_MB * 2**20:
            line = 1 if root is None else (root[-1] if len(root) else root).sourceline
            raise LimitError("file.block_too_large", line=line or 1, limit=limits.BLOCK_MB)
        yield from whole
        if root is not None:
            del root[: len(whole)]
    yield from parser.close()


def _without_entities(block: etree._Element) -> etree._Element:
    """Return the block, or refuse the file if the block refers to an entity.

    An entity of an outside DTD parses, but would silently drop out of its value.
    """
    if next(block.iter(etree.Entity), None) is not None:
        raise BadFileError("file.entities")
    return block


def _without_declaration(text: bytes) -> bytes:
    """Drop the XML declaration, which after blank lines would be an error, and refuse text that is not XML.

    The blank lines stay, so that notes name the lines that an editor shows.
    """
    start = text.lstrip()
    if not start:
        raise UnfinishedFileError("file.empty")
    if not start.startswith(b"<"):
        raise BadFileError("file.archive" if text.startswith(b"PK\x03\x04") else "file.not_xml")
    declaration = _DECLARATION.match(start)
    body = start[declaration.end() :] if declaration else start
    return b"\n" * text.count(b"\n", 0, len(text) - len(body)) + body


def _check_limits(error: etree.XMLSyntaxError) -> None:
    if "Excessive depth" in error.msg:
        raise LimitError("file.too_deep", line=_line(error), limit=limits.NESTING) from None


def _line(error: etree.XMLSyntaxError) -> int:
    return error.lineno or 1


def _parser() -> etree.XMLParser:
    if not hasattr(_per_thread, "parser"):
        _per_thread.parser = etree.XMLParser(**_SAFE_PARSER_OPTIONS)
    parser: etree.XMLParser = _per_thread.parser
    return parser


def _is_cut_short(text: bytes) -> bool:
    root = _ROOT_NAME.search(text)
    if root is None:
        return True
    closing = re.search(rb"</(?:[^\s<>:]*:)?%s\s*>" % re.escape(root[1].rpartition(b":")[2]), text, re.IGNORECASE)
    return closing is None or text.rfind(b"<") > text.rfind(b">")
