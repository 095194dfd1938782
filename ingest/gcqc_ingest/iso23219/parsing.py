"""Bytes to an XML tree, with entities, DTDs and network access off."""

import codecs
import re
import threading

from lxml import etree

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16", b"<\x00": "utf-16-le", b"\x00<": "utf-16-be",
}  # fmt: skip
_ROOT_NAME = re.compile(rb"<([^\s<>?!/]+)")
_per_thread = threading.local()  # an lxml parser must not be shared between threads


def parse_xml(content: bytes, notes: list[Message]) -> etree._Element:
    """The root element. What had to be assumed is added to `notes`."""
    whole = _as_utf8(content, notes).removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    text = whole.lstrip()
    if not text:
        raise UnfinishedFileError("file.empty")
    if not text.startswith(b"<"):
        raise BadFileError("file.not_xml")
    if b"<!ENTITY" in text:
        raise BadFileError("file.entities")
    try:
        root = etree.fromstring(text, _parser())
    except etree.XMLSyntaxError as error:
        line = (error.lineno or 1) + whole[: len(whole) - len(text)].count(b"\n")
        if _is_cut_short(text):
            raise UnfinishedFileError("file.cut_short", line=line) from None
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        raise BadFileError("file.malformed", line=line, cause=cause) from None
    # An entity of an outside DTD parses, but would silently drop out of its value.
    if b"<!DOCTYPE" in text and next(root.iter(etree.Entity), None) is not None:
        raise BadFileError("file.entities")
    return root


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


def _as_utf8(content: bytes, notes: list[Message]) -> bytes:
    """Believe the bytes before the declaration: editors change the one and leave the other."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace").encode()
    if content.isascii():
        return content
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)  # a half-written last character is no evidence
    except UnicodeDecodeError:
        return _from_code_page(content, notes).encode()
    return content


def _from_code_page(content: bytes, notes: list[Message]) -> str:
    declared = _DECLARED_ENCODING.match(content)
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            return content.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass  # declared wrongly, so as good as undeclared
    # Russian words are runs of high bytes; Western ones have a high byte here and there.
    encoding = "windows-1251" if re.search(rb"[\xc0-\xff]{2}|>\s*[\xd1\xcd]\d", content) else "windows-1252"
    notes.append(message("file.encoding_assumed", encoding=encoding))
    return content.decode(encoding, "replace")
