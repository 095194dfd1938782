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


def decimal_mark(numbers: Iterable[tuple[str, bool]]) -> str | None:
    """Of numbers, each with whether it must be below a thousand. None if none shows the mark, or if they disagree."""
    marks = set()
    for text, is_small in numbers:
        if isinstance(text, Exact) or (unclear_mark(text) and not is_small):
            continue
        if parse_number(text.removesuffix("%")) is not None:
            marks |= {".", ","}.intersection(text)
        elif (found := _GROUPED.fullmatch(text)) and found["group"] in ".,":
            marks |= {".", ","} - {found["group"]}
    return marks.pop() if len(marks) == 1 else None
