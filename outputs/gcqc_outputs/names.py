"""The names of the export tables, formats and reports, which are all public, and the request for an export."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gcqc_core.model.periods import Selection

TABLES = (
    "files", "runs", "peaks", "properties", "results", "recalculated", "averages", "findings", "incidents",
    "corrections", "costs", "reviews", "audit",
)  # fmt: skip
OF_INCIDENTS = ("corrections", "costs")  # these can be asked for by an incident's id
INTERVALS = ("hour", "day", "month")
FORMATS = ("csv", "json", "parquet", "xlsx", "xml")
REPORTS = {
    "sample": "pdf",
    "calibration": "pdf",
    "period": "pdf",
    "statement": "pdf",
    "evaluation": "pdf",
    "evidence": "zip",
}


def file_name(parts: Iterable[str | None], ending: str) -> str:
    """Build the name that an output file gets when nobody gives it one."""
    return re.sub(r"[^\w.-]+", "_", "-".join(filter(None, parts))) + f".{ending}"


@dataclass(frozen=True)
class ExportRequest:
    """A request for an export: which table, and which of its rows."""

    table: str
    selection: Selection
    withdrawn: bool = False  # also the incidents that a later judgement removed
    incident: str | None = None
    is_strict: bool = False  # XML as the standard's schema has it
    with_failed: bool = False  # XML also has the results that failed or were rejected
    # Only of averages.
    interval: str | None = None
    stream: str | None = None
    is_wide: bool = False
