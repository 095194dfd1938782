"""The export tables, stored or worked out as they are written, streamed in any format or a page at a time.

Their columns are all public.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.audit.queries.exports import stored_rows
from gcqc_core.billing.averages import AVERAGES, wide_form
from gcqc_core.billing.gas_days import Interval
from gcqc_core.billing.service import stream_averages, stream_named
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.service.state import require_judged
from gcqc_core.i18n import ENGLISH
from gcqc_core.incidents.queries.cases import incidents_overlapping
from gcqc_core.incidents.service.cases import incident_rows
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import FINDING_COLUMNS, analysers_in, finding_of, pages_of_runs, time_after
from gcqc_core.settings.rules import Rules
from gcqc_outputs.exports.derived import RUN_TABLES, rows_of_incidents
from gcqc_outputs.exports.formats import BYTE_ORDER_MARK, as_csv, as_json, as_parquet, as_xlsx
from gcqc_outputs.exports.results_xml import results_as_xml
from gcqc_outputs.names import INTERVALS, OF_INCIDENTS, ExportRequest

_FINDING_FIELDS = FINDING_COLUMNS.replace("check_id", "check").split(", ")
_WRITERS: dict[str, Callable[[pa.Schema, Iterable[pa.Table]], Iterator[bytes]]] = {
    "csv": as_csv, "json": as_json, "parquet": as_parquet, "xlsx": as_xlsx,
}  # fmt: skip

_BY_ANALYSER_AND_TIME = ("runs", "findings", *RUN_TABLES)
_USUAL_ROWS_PER_RUN, _ROWS_PER_CHUNK = 10, 20_000


def export_rows(snapshot: Snapshot, rules: Rules, wanted: ExportRequest) -> Iterator[pa.RecordBatch]:
    """Yield the rows of any export table, piece by piece. The first piece is empty, and gives the columns."""
    table, selection = wanted.table, wanted.selection
    if table != "averages" and (wanted.interval or wanted.is_wide or wanted.stream is not None):
        raise GcqcError("averages.only_for_averages")
    if table in OF_INCIDENTS:
        yield from rows_of_incidents(snapshot, rules, table, selection, wanted.incident)
    elif wanted.incident:
        raise GcqcError("cost.not_by_incident", names=", ".join(OF_INCIDENTS))
    elif table in RUN_TABLES:
        schema, rows_of, only_results = RUN_TABLES[table]
        yield pa.RecordBatch.from_pylist([], schema)
        for runs in pages_of_runs(snapshot, selection, only_results=only_results):
            yield from rows_of(snapshot, rules, runs).to_batches()
    elif table == "averages":
        yield from _averages(snapshot, rules, wanted)
    elif table == "incidents":
        rows = incident_rows(snapshot, incidents_overlapping(snapshot, selection, with_withdrawn=wanted.withdrawn))
        yield from (pa.RecordBatch.from_pylist([], rows.schema), *rows.to_batches())
    else:
        yield from stored_rows(snapshot, table, selection)


def _averages(snapshot: Snapshot, rules: Rules, wanted: ExportRequest) -> Iterator[pa.RecordBatch]:
    if (wanted.interval or "day") not in INTERVALS:
        raise GcqcError("averages.bad_interval", text=wanted.interval or "")
    if wanted.selection.start < wanted.selection.end:
        require_judged(snapshot, wanted.selection.analyser)
    if wanted.stream is not None and wanted.selection.analyser:
        stream_named(snapshot, wanted.selection.analyser, wanted.stream)
    parts = stream_averages(snapshot, rules, wanted.selection, Interval(wanted.interval or "day"), wanted.stream)
    schema = AVERAGES
    if wanted.is_wide:
        wide = wide_form(pa.concat_tables([AVERAGES.empty_table(), *parts]))
        schema, parts = wide.schema, iter([wide])
    yield pa.RecordBatch.from_pylist([], schema)
    for rows in parts:
        yield from rows.to_batches(_ROWS_PER_CHUNK)


def export(
    snapshot: Snapshot,
    rules: Rules,
    wanted: ExportRequest,
    file_format: str,
    *,
    to_file: bool = True,
    remarks: list[Message] | None = None,
) -> Iterator[bytes]:
    """Yield the bytes of an export table in a file format, and add to `remarks` what is left out.

    With `to_file`, CSV starts with a byte-order mark, which a pipe does not want.
    """
    if (wanted.is_strict or wanted.with_failed) and file_format != "xml":
        raise GcqcError("report.only_for_xml")
    if file_format == "xml":
        if wanted.table != "results":
            raise GcqcError("report.xml_of_results")
        yield from results_as_xml(snapshot, rules, wanted, [] if remarks is None else remarks)
        return
    stored = export_rows(snapshot, rules, wanted)
    chunks = (translate_messages(wanted.table, pa.table(chunk)) for chunk in stored)
    schema = next(chunks).schema
    if file_format == "csv" and to_file:
        yield BYTE_ORDER_MARK
    yield from _WRITERS[file_format](schema, filter(len, chunks))


@lru_cache(maxsize=1024)
def in_english(stored: str | None) -> str | None:
    """Decode a stored message and put it into English. None stays None."""
    return stored and ENGLISH.say(Message.decode(stored))


def translate_messages(table: str, rows: pa.Table) -> pa.Table:
    """Return the rows with stored messages put into English, and with each finding's margin and unit worked out."""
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


@dataclass(frozen=True)
class PageCursor:
    """The position of a page's first row in an export table.

    The row follows `skip` others with this analyser and time, where the table is in that order.
    """

    analyser: str = ""
    time: datetime | None = None
    skip: int = 0


def schema_of(snapshot: Snapshot, rules: Rules, table: str) -> pa.Schema:
    """Return an export table's columns and their types, by exporting an empty period."""
    nothing = Selection(end=Selection.start)
    return next(export_rows(snapshot, rules, ExportRequest(table, nothing))).schema


def export_page(
    snapshot: Snapshot, rules: Rules, wanted: ExportRequest, place: PageCursor, limit: int
) -> tuple[pa.Table, PageCursor | None]:
    """Return up to `limit` rows of an export table from `place` on, and the next page's place if there is one.

    docs/api.md says of which tables new data can shift the pages.
    """
    table, selection = wanted.table, wanted.selection

    def rows_of(within: Selection) -> Iterator[pa.RecordBatch]:
        return export_rows(snapshot, rules, replace(wanted, selection=within))

    if table == "audit":
        rows = _take_rows(stored_rows(snapshot, table, selection, after=place.skip, most=limit + 1), 0, limit)
        return rows[:limit], PageCursor(skip=rows["sequence"][limit - 1].as_py()) if len(rows) > limit else None
    if table == "files":
        since = replace(selection, start=max(selection.start, place.time or selection.start))
        rows = _take_rows(stored_rows(snapshot, table, since, most=place.skip + limit + 1), place.skip, limit)
        return rows[:limit], _next_place(rows, place, limit, "received_at")
    if table in _BY_ANALYSER_AND_TIME:
        runs = limit // (1 if table == "runs" else _USUAL_ROWS_PER_RUN) + 1
        rows = _take_rows(_rows_in_steps(snapshot, selection, place, runs, rows_of), place.skip, limit)
        return rows[:limit], _next_place(rows, place, limit, "time", "analyser")
    rows = _take_rows(rows_of(selection), place.skip, limit)
    return rows[:limit], PageCursor(skip=place.skip + limit) if len(rows) > limit else None


def _rows_in_steps(
    snapshot: Snapshot,
    selection: Selection,
    place: PageCursor,
    runs: int,
    rows_of: Callable[[Selection], Iterator[pa.RecordBatch]],
) -> Iterator[pa.RecordBatch]:
    """Yield the rows from `place` on, working out only `runs` runs at first and twice as many at each further step."""
    yield from rows_of(replace(selection, end=Selection.start))  # the columns
    for name in (each for each in analysers_in(snapshot, selection) if each >= place.analyser):
        start = max(selection.start, place.time) if place.time and name == place.analyser else selection.start
        step = runs
        while start < selection.end:
            end = time_after(snapshot, Selection(name, start, selection.end), step) or selection.end
            yield from rows_of(Selection(name, start, end))
            start, step = end, 2 * step


def _take_rows(chunks: Iterator[pa.RecordBatch], skip: int, limit: int) -> pa.Table:
    """Skip `skip` rows, and return the next `limit` and one more if there is one."""
    kept, count = [], 0
    for chunk in chunks:
        kept.append(pa.table(chunk[min(skip, len(chunk)) :]))
        skip, count = max(0, skip - len(chunk)), count + len(kept[-1])
        if count > limit:
            break
    return pa.concat_tables(kept)[: limit + 1]


def _next_place(
    rows: pa.Table, place: PageCursor, limit: int, time: str, analyser: str | None = None
) -> PageCursor | None:
    if len(rows) <= limit:
        return None
    following = PageCursor(rows[analyser][limit].as_py() if analyser else "", rows[time][limit].as_py())
    alike = pc.field(time) == rows[time][limit]
    given = len(rows[:limit].filter(alike & (pc.field(analyser) == following.analyser) if analyser else alike))
    return replace(following, skip=given + (place.skip if following == replace(place, skip=0) else 0))
