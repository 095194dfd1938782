"""Numbers as analysers and people write them."""

import re

_LARGEST = 1e15  # far above any area, and far below where sums and squares would overflow
_SMALLEST = 1e-30
_NUMBER = re.compile(r"[+-]?(?:(?:\d{1,3}(?:\s\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
_BASELINE_NOISE = 0.01  # a site limit; sentinels such as -1 and -9999 lie further down
_NOT_DETECTED = re.compile(
    r"(?:<=?|≤|менее)\s*[\d.,eE+-]+|n[./]?\s?[da]\.?|not detected|[-–—]+|не обн\w*\.?|н[./]\s?о\.?|отс\w*\.?",
    re.IGNORECASE,
)


def plain_text(text: str) -> str:
    """With single plain spaces inside and none around, and without the characters of no width that pasting brings."""
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def minutes_in_seconds(minutes: float) -> float:
    return float(f"{60 * minutes:.12g}")


def parse_number(text: str) -> float | None:
    """None if the text is not a finite number. A comma is a decimal mark, since the format forbids grouping."""
    try:
        value = float(text)
    except ValueError:
        plain = plain_text(text).replace("−", "-")
        if not _NUMBER.fullmatch(plain):
            return None
        value = float("".join(plain.split()).replace(",", "."))
    if _SMALLEST < abs(value) < _LARGEST and "_" not in text:
        return value
    return 0.0 if value == 0 else None


def says_not_detected(text: str) -> bool:
    """Tell whether the text says that nothing was found: `<0.001`, `n.d.`, a dash, or noise just below zero."""
    return _NOT_DETECTED.fullmatch(text.strip()) is not None or -_BASELINE_NOISE < (parse_number(text) or 0) < 0
