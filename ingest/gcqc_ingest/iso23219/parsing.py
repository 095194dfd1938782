"""Bytes to an XML tree, with entities, DTDs and network access off."""

import re
import threading

from lxml import etree

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_ingest.encodings import as_utf8
from gcqc_ingest.iso23219.slips import mended

DEEPEST = 256  # libxml2's own limit
_DECLARATION = re.compile(rb"<\?xml\s[^<>]*>")
_ROOT_NAME = re.compile(rb"<([^\s<>?!/]+)")
_per_thread = threading.local()  # an lxml parser must not be shared between threads


def parse_xml(content: bytes, notes: list[Message]) -> etree._Element:
    """The root element. What had to be assumed is added to `notes`."""
    text = as_utf8(content, notes)
    if not text.startswith(b"<"):
        text = _without_declaration(text)
    if b"<!ENTITY" in text:
        raise BadFileError("file.entities")
    try:
        root = etree.fromstring(text, _parser())
    except etree.XMLSyntaxError as error:
        root = _parsed_when_mended(text, _line(error), notes)
    # An entity of an outside DTD parses, but would silently drop out of its value.
    if b"<!DOCTYPE" in text and next(root.iter(etree.Entity), None) is not None:
        raise BadFileError("file.entities")
    return root


def _without_declaration(text: bytes) -> bytes:
    """After blank lines it would be an error. They stay, so that notes name the lines that an editor shows."""
    start = text.lstrip()
    if not start:
        raise UnfinishedFileError("file.empty")
    if not start.startswith(b"<"):
        raise BadFileError("file.archive" if text.startswith(b"PK\x03\x04") else "file.not_xml")
    declaration = _DECLARATION.match(start)
    body = start[declaration.end() :] if declaration else start
    return b"\n" * text.count(b"\n", 0, len(text) - len(body)) + body


def _parsed_when_mended(text: bytes, line: int, notes: list[Message]) -> etree._Element:
    """`line` is that of the first fault."""
    try:
        root = etree.fromstring(mended(text), _parser())
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise BadFileError("file.too_deep", line=_line(error), limit=DEEPEST) from None
        if _is_cut_short(text):
            raise UnfinishedFileError("file.cut_short", line=_line(error)) from None
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        raise BadFileError("file.malformed", line=_line(error), cause=cause[:200]) from None
    notes.append(message("file.mended", line=line))
    return root


def _line(error: etree.XMLSyntaxError) -> int:
    return error.lineno or 1


def _parser() -> etree.XMLParser:
    if not hasattr(_per_thread, "parser"):
        _per_thread.parser = etree.XMLParser(
            encoding="utf-8",
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
    parser: etree.XMLParser = _per_thread.parser
    return parser


def _is_cut_short(text: bytes) -> bool:
    root = _ROOT_NAME.search(text)
    if root is None:
        return True
    closing = re.search(rb"</%s\s*>" % re.escape(root[1]), text, re.IGNORECASE)
    return closing is None or text.rfind(b"<") > text.rfind(b">")
