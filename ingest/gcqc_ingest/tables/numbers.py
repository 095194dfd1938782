"""Numbers in cells. Unlike the XML format, a table may group thousands with a point or a comma."""

import re
from collections.abc import Iterable

from gcqc_ingest.numbers import parse_number

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?")


class Exact(str):
    """The text of a cell that a workbook holds as a number."""


def unclear_mark(text: str) -> str | None:
    """The mark in a number such as 503,812, which may be decimal or may group thousands."""
    found = None if isinstance(text, Exact) else _EITHER_WAY.fullmatch(text)
    return found[1] if found else None


def ungrouped(text: str) -> float | None:
    """Of a number whose first mark groups thousands."""
    found = _GROUPED.fullmatch(text)
    return parse_number(text.replace(found["group"], "")) if found else None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one that these numbers show. None if none does, or if they disagree."""
    marks = set()
    for text in texts:
        if isinstance(text, Exact) or unclear_mark(text):
            continue
        if parse_number(text) is not None:
            marks |= {".", ","}.intersection(text)
        elif (found := _GROUPED.fullmatch(text)) and found["group"] in ".,":
            marks |= {".", ","} - {found["group"]}
    return marks.pop() if len(marks) == 1 else None
