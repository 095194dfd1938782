"""The export tables, streamed in any format."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import pyarrow as pa

from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.monitor.exports import Export, export_rows
from gcqc_core.quality.rules import Rules
from gcqc_core.store.history import FINDING_COLUMNS, finding_of
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import ENGLISH
from gcqc_dashboard.exports.formats import BYTE_ORDER_MARK, as_csv, as_json, as_parquet
from gcqc_dashboard.exports.results import results_as_xml
from gcqc_dashboard.exports.workbook import as_xlsx

_FINDING_FIELDS = FINDING_COLUMNS.replace("check_id", "check").split(", ")
_WRITERS: dict[str, Callable[[pa.Schema, Iterable[pa.Table]], Iterator[bytes]]] = {
    "csv": as_csv, "json": as_json, "parquet": as_parquet, "xlsx": as_xlsx,
}  # fmt: skip


def export(
    snapshot: Snapshot,
    rules: Rules,
    wanted: Export,
    file_format: str,
    *,
    to_file: bool = True,
    remarks: list[Message] | None = None,
) -> Iterator[bytes]:
    """A CSV file starts with a byte-order mark, which a pipe does not want. `remarks` gets what is left out."""
    if (wanted.is_strict or wanted.with_failed) and file_format != "xml":
        raise GcqcError("report.only_for_xml")
    if file_format == "xml":
        if wanted.table != "results":
            raise GcqcError("report.xml_of_results")
        yield from results_as_xml(snapshot, rules, wanted, [] if remarks is None else remarks)
        return
    stored = export_rows(snapshot, rules, wanted)
    chunks = (worded(wanted.table, pa.table(chunk)) for chunk in stored)
    schema = next(chunks).schema
    if file_format == "csv" and to_file:
        yield BYTE_ORDER_MARK
    yield from _WRITERS[file_format](schema, filter(len, chunks))


@lru_cache(maxsize=1024)
def in_english(stored: str | None) -> str | None:
    return stored and ENGLISH.say(Message.decode(stored))


def worded(table: str, rows: pa.Table) -> pa.Table:
    """With stored messages put into words, and what a finding works out for itself."""
    columns: dict[str, list[object]] = {}
    if table == "files":
        columns["reason"] = list(map(in_english, rows["reason"].to_pylist()))
        columns["notes"] = [" ".join(filter(None, map(in_english, each))) for each in rows["notes"].to_pylist()]
    elif table == "incidents":
        columns["evidence"] = list(map(in_english, rows["evidence"].to_pylist()))
    elif table.endswith("findings"):
        findings = list(map(finding_of, *(rows[field].to_pylist() for field in _FINDING_FIELDS)))
        columns["reason"] = list(map(ENGLISH.reason, findings))
        columns |= {"margin": [each.margin for each in findings], "unit": [each.unit for each in findings]}
    for name, values in columns.items():
        column = pa.array(values, pa.float64() if name == "margin" else pa.string())
        rows = rows.set_column(rows.column_names.index(name), name, column)
    return rows
