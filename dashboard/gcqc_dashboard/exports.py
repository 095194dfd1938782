"""The export tables as CSV or JSON, streamed."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import pyarrow as pa

from gcqc_core.model.messages import Message
from gcqc_core.monitor.exports import export_rows
from gcqc_core.quality.rules import Rules
from gcqc_core.store.history import FINDING_COLUMNS, finding_of
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import ENGLISH, iso_time

Row = dict[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FINDING_FIELDS = FINDING_COLUMNS.replace("check_id", "check").split(", ")


@lru_cache(maxsize=1024)
def in_english(stored: str) -> str:
    return ENGLISH.say(Message.decode(stored))


def export(
    snapshot: Snapshot, rules: Rules, table: str, file_format: str, selection: Selection, *, withdrawn: bool = False
) -> Iterator[str]:
    chunks = export_rows(snapshot, rules, table, selection, withdrawn)
    columns = next(chunks).schema.names
    return _FORMATS[file_format](columns, (_worded(table, chunk) for chunk in chunks))


def _worded(table: str, chunk: pa.RecordBatch) -> list[Row]:
    rows: list[Row] = chunk.to_pylist()
    times = [field.name for field in chunk.schema if pa.types.is_timestamp(field.type)]
    for row in rows:
        for name in times:
            row[name] = row[name] and iso_time(row[name])
        if table == "files":
            row["reason"] = row["reason"] and in_english(row["reason"])
            row["notes"] = " ".join(map(in_english, row["notes"]))
        elif table == "incidents":
            row["evidence"] = row["evidence"] and in_english(row["evidence"])
        elif table == "findings":
            finding = finding_of(*(row[field] for field in _FINDING_FIELDS))
            row |= {"reason": ENGLISH.reason(finding), "margin": finding.margin, "unit": finding.unit}
    return rows


def _as_json(columns: list[str], chunks: Iterable[list[Row]]) -> Iterator[str]:
    encode, separator = json.JSONEncoder(ensure_ascii=False).encode, "\n"
    yield "["
    for rows in chunks:
        if rows:
            yield separator + ",\n".join(map(encode, rows))
            separator = ",\n"
    yield "\n]\n"


def _as_csv(columns: list[str], chunks: Iterable[list[Row]]) -> Iterator[str]:
    yield ",".join(columns) + "\r\n"
    for rows in chunks:
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row.values()) for row in rows)
        yield text.getvalue()


def _cell(value: object) -> object:
    """A text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS) and value != "-":
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value


_FORMATS: dict[str, Callable[[list[str], Iterable[list[Row]]], Iterator[str]]] = {"csv": _as_csv, "json": _as_json}
