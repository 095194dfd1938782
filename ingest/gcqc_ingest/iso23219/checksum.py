"""The closing comment of ISO 23219:2022, 4 c).

The text says CRC-16, but its example has eight digits and points to ZIP, so it is CRC-32. Nor does it say which
bytes are covered: we write the CRC of all bytes before the comment, and accept it with or without the last line break.
"""

import re
import zlib
from collections.abc import Iterable, Iterator

_CLOSING_COMMENT = re.compile(rb"<!--\s*([0-9A-Fa-f]{8})\s*-->[\s\x00]*\Z")


def with_checksum(pieces: Iterable[bytes]) -> Iterator[bytes]:
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield b"<!--%08X-->\n" % checksum


def checksum_matches(content: bytes) -> bool | None:
    """None if the file has no checksum."""
    start = content.rfind(b"<!--")
    comment = _CLOSING_COMMENT.match(content, start) if start >= 0 else None
    if comment is None:
        return None
    covered, stated = content[:start], int(comment[1], 16)
    return stated == zlib.crc32(covered) or stated == zlib.crc32(covered.removesuffix(b"\n").removesuffix(b"\r"))
