"""Mend the mistakes of those who write XML as plain text. Each has only one meaning, so it can be mended."""

import re
from html.entities import html5

_PIECES = re.compile(
    rb"""(?P<literal><!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z))
    |(?P<declaration><\?xml\s[^<>]*>)
    |(?P<less><)(?=[\s=]*+[\d.,])
    |<(?P<closes>/?)(?:[^\s<>/!?:]++:)?(?P<tag>[^\s<>/!?:]++)(?P<attributes>[^<>]*+)>
    |&(?P<entity>\#?\w++;)?""",
    re.DOTALL | re.VERBOSE | re.IGNORECASE,
)
_XML_ENTITIES = (b"lt;", b"gt;", b"amp;", b"quot;", b"apos;")


def repair_xml(text: bytes) -> bytes:
    """Return the text with its mistakes mended. Lines keep their numbers.

    They are a bare < or &, an entity of HTML, an undeclared prefix, an end tag in another case, and a misplaced
    declaration.
    """
    return _PIECES.sub(_mend, text)


def _mend(piece: re.Match[bytes]) -> bytes:
    if piece["literal"]:
        return piece[0]
    if piece["declaration"]:
        return b"\n" * piece[0].count(b"\n")
    if piece["less"]:
        return b"&lt;"
    if piece["tag"]:
        attributes = piece["attributes"].replace(b":", b"_").replace(b"&", b"_")
        return b"<%s%s%s>" % (piece["closes"], piece["tag"].decode().lower().encode(), attributes)
    entity = piece["entity"]
    if entity is None:
        return b"&amp;"
    known = None if entity in _XML_ENTITIES else html5.get(entity.decode())
    return b"".join(b"&#%d;" % ord(each) for each in known) if known else piece[0]
