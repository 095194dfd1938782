"""From a file's bytes to UTF-8. The bytes are believed before the declaration: editors change only one of them."""

import codecs
import re

from gcqc_core.model.messages import Message, message

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_UNMARKED = {"utf-16-le": re.compile(rb"(?:[^\x00]\x00){2}"), "utf-16-be": re.compile(rb"(?:\x00[^\x00]){2}")}
# Python has other codecs too, such as unicode_escape, which no file means.
_CODE_PAGE = re.compile(r"cp(125\d|866|85[025]|437)|iso8859-\d+|koi8-[ru]|mac-\w+|gb\w+|big5|shift_jis|euc_\w+")
_WESTERN = ("cp1252", "iso8859-1", "iso8859-15")
_SAMPLE_BYTES = 2**20
_HIGH = rb"[\xc0-\xff]"
# Russian words are runs of high bytes, or one before a digit or hyphen, as in С6 and н-C4. Western ones are mixed.
_RUSSIAN = re.compile(_HIGH + rb"(?=" + _HIGH + rb")|(?<![A-Za-z])[\xd1\xcd\xce\xed\xe8](?=[\d-]|[A-Z]\d)")
_AMONG_LATIN = re.compile(rb"[A-Za-z](?=" + _HIGH + rb")|" + _HIGH + rb"(?=[a-z])")


def as_utf8(content: bytes, notes: list[Message]) -> bytes:
    """Without a byte-order mark or padding. What had to be assumed is added to `notes`."""
    if wide := _wide_encoding(content):
        text = content.decode(wide, "replace").rstrip("\x00\x1a\ufffd")
        return _checked(text, "UTF-16" if "16" in wide else "UTF-32", notes)
    body = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if body.isascii():
        return body
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(body)  # a half-written last character is no evidence
    damaged = text.count("\ufffd")
    if damaged < len(text) - len(text.encode("ascii", "ignore")) - damaged or not damaged:
        return _checked(text, "UTF-8", notes)
    declared, is_russian = _declared(body), _looks_russian(body[:_SAMPLE_BYTES])
    if declared and _CODE_PAGE.fullmatch(declared) and not (is_russian and declared in _WESTERN):
        return _undamaged(body.decode(declared, "replace"), notes)
    encoding = "windows-1251" if is_russian else "windows-1252"
    notes.append(message("file.encoding_assumed", encoding=encoding))
    return _undamaged(body.decode(encoding, "replace"), notes)


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith(b"<?"):  # nearly every file
        return None
    marked = (encoding for mark, encoding in _MARKS.items() if content.startswith(mark))
    return next(marked, None) or next((name for name, start in _UNMARKED.items() if start.match(content)), None)


def _declared(content: bytes) -> str | None:
    """Under Python's name for it."""
    found = _DECLARED.match(content)
    try:
        return codecs.lookup(found[1].decode()).name if found else None
    except LookupError:
        return None


def _looks_russian(content: bytes) -> bool:
    return len(_RUSSIAN.findall(content)) > len(_AMONG_LATIN.findall(content))


def _checked(text: str, encoding: str, notes: list[Message]) -> bytes:
    content = _undamaged(text, notes)
    if not (_declared(content) or encoding.lower()).startswith(encoding.lower()):
        notes.append(message("file.encoding_assumed", encoding=encoding))
    return content


def _undamaged(text: str, notes: list[Message]) -> bytes:
    if (place := text.find("\ufffd")) >= 0:
        notes.append(message("file.bad_bytes", line=text.count("\n", 0, place) + 1))
    return text.encode()
