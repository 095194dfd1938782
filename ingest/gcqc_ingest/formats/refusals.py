"""Say what a file that no reader takes looks like, and so what to do about it."""

import re
from itertools import islice

from gcqc_core.model.messages import BadFileError
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import PEAK_NUMBERS
from gcqc_ingest.formats.makers.base import start_of
from gcqc_ingest.formats.tables.proposal import propose
from gcqc_ingest.formats.tables.sheets import is_workbook

_START_BYTES = 2**18
_UNRECOGNISED = ("file.not_xml", "table.not_text", "table.bad_workbook", "table.no_mapping", "file.no_measurements")
_KINDS = {
    "file.document": re.compile(rb"%PDF|\{\\rtf|<!doctype html|<html|\x89PNG|GIF8|\xd8\xff", re.IGNORECASE),
    "file.json": re.compile(rb'(?:\[\s*)?\{\s*"'),
}
_RAW_SIGNAL = re.compile(r"\.(?:ch|gcd|lcd|qgd|cdf|raw|rst|dx|rx|chr|dat|ms)$", re.IGNORECASE)
_ALIGNED = re.compile(rb"(?:\S+ {2,}){3}\S")
_ROWS_LOOKED_AT = 30


def explained(error: BadFileError, path: str, content: bytes, settings: Settings) -> BadFileError:
    """Return a refusal that tells more, where this one only says that the file is in no known format."""
    if error.message.key not in _UNRECOGNISED:
        return error
    start = start_of(content)
    if key := next((key for key, pattern in _KINDS.items() if pattern.match(start)), None):
        return BadFileError(key)
    if error.message.key == "file.no_measurements":
        return error
    if _RAW_SIGNAL.search(path) and b"\x00" in content[:1000]:
        return BadFileError("file.raw_signal")
    lines = list(islice(filter(bytes.strip, start.splitlines()), _ROWS_LOOKED_AT))
    if 2 * sum(bool(_ALIGNED.search(each)) and not re.search(rb"[;\t|,]", each) for each in lines) > len(lines):
        return BadFileError("table.aligned")
    return _why_no_mapping(path, content, settings) or error if error.message.key == "table.no_mapping" else error


def _why_no_mapping(path: str, content: bytes, settings: Settings) -> BadFileError | None:
    """Return the refusal of a table for which no mapping can be written."""
    if is_workbook(content) and len(content) > 16 * _START_BYTES:
        return None
    proposal = propose(path, content if is_workbook(content) else content[:_START_BYTES], settings)
    if proposal is None:
        return BadFileError("table.no_header")
    has_values = any(each and each.field in ("component", *PEAK_NUMBERS) for each in proposal.columns.values())
    return BadFileError("table.no_time") if has_values and not proposal.has_times else None
