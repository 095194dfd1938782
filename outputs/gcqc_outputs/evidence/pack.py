"""The evidence pack: all that stands behind a period's results, in a form that needs no site to be checked."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import pyarrow as pa

from gcqc_core import __version__
from gcqc_core.audit import versions
from gcqc_core.audit.queries import trail
from gcqc_core.audit.queries.exports import (
    all_rules,
    cylinders_behind,
    files_behind,
    incidents_of,
    parts_within,
    with_whole_series,
)
from gcqc_core.audit.service.lineage import lineage_of
from gcqc_core.calibration.queries import calibrations_since
from gcqc_core.db.chain import digest_of, is_hashed_whole
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import data_periods
from gcqc_core.i18n import LANGUAGES, Translator, iso_time
from gcqc_core.intake.queries.originals import read_originals
from gcqc_core.model.chain import GENESIS, Entry
from gcqc_core.model.messages import Message, message
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import cylinder_key
from gcqc_core.model.tables import instant
from gcqc_core.results.queries.runs import run_by_id
from gcqc_core.settings.rules import Rules
from gcqc_ingest.reader import ENDINGS
from gcqc_outputs.evidence.chain import (
    ABOUT,
    ENTRIES,
    ORIGINALS,
    about_of,
    closing_lines,
    digest_line,
    digest_of_pack,
    gap_line,
    whole_line,
)
from gcqc_outputs.evidence.manifest import ZipWriter
from gcqc_outputs.exports.formats import BYTE_ORDER_MARK, as_csv
from gcqc_outputs.exports.tables import export
from gcqc_outputs.names import ExportRequest

_TABLES = ("runs", "peaks", "results", "findings", "earlier_findings", "incidents", "reviews")
_ROWS_PER_CHUNK = 20_000


@dataclass(frozen=True)
class PackRequest:
    """A request for an evidence pack: what it covers, and how it is put on record."""

    selection: Selection
    # Puts the pack on record, given what it is and how many entries it holds. It returns those that follow.
    record: Callable[[Mapping[str, object], int], list[Entry]]
    with_older_entries: bool = False  # other analysers' too, where they cannot be given as digests


def evidence_pack(
    snapshot: Snapshot, rules: Rules, request: PackRequest, now: datetime, remarks: list[Message]
) -> Iterator[bytes]:
    """Yield the bytes of the pack's zip file, and add to `remarks` what it withholds."""
    archive, selection = ZipWriter(now), with_whole_series(snapshot, request.selection)
    files = files_behind(snapshot, selection, _series_behind(snapshot, rules, selection))
    cylinders = cylinders_behind(snapshot, files)
    yield from archive.add("README.txt", "\n\n".join(Translator(x)("report.pack_readme") for x in LANGUAGES).encode())
    for table in _TABLES:
        yield from archive.add(
            f"{table}.csv", export(snapshot, rules, ExportRequest(table, selection, withdrawn=True), "csv")
        )
    yield from archive.add("originals.csv", _originals_csv(files))
    decoded = [each | {name: json.loads(each[name]) for name in ("certified", "correlations")} for each in cylinders]
    yield from archive.add_json("cylinders.json", decoded)
    approved = [each for each in rules.primaries if selection.analyser in (None, each.analyser)]
    yield from archive.add_json("multi_point.json", list(map(asdict, approved)))
    paths = dict(zip(files["sha256"].to_pylist(), files["path"].to_pylist(), strict=True))
    endings = {sha256: _ending(path) for sha256, path in paths.items()}
    has_tables = any(each != ".xml" for each in endings.values())
    for name, document in _rules(snapshot, selection.analyser, has_tables).items():
        yield from archive.add_json(name, document)
    for sha256, content in read_originals(snapshot, {*paths, *(each["sha256"] for each in cylinders)} - {None}):
        yield from filter(None, archive.add(f"{ORIGINALS}{sha256}{endings.get(sha256, '.xml')}", content))
    closing: list[Entry] = []
    is_shown = _entry_filter(snapshot, selection.analyser, files, cylinders)
    yield from archive.add(ENTRIES, _chain(snapshot, request, is_shown, dict(archive.hashes), closing, remarks))
    yield from archive.add(ABOUT, about_of(*closing[-2:]))
    yield from archive.close()


def _ending(path: str) -> str:
    return next((each for each in ENDINGS if path.lower().endswith(each)), ".xml")


def _series_behind(snapshot: Snapshot, rules: Rules, selection: Selection) -> set[str]:
    """Return the series outside the selection that its results rest on: earlier calibrations, and joined parts."""
    analysers = {selection.analyser} if selection.analyser else set(data_periods(snapshot))
    known, start = calibrations_since(snapshot, analysers, selection.start), instant(selection.start)
    found = {series for series, began_at in zip(known.series_id, known.began_at, strict=True) if began_at < start}
    parts = (run_by_id(snapshot, each.run_id) for each in parts_within(snapshot, selection))
    for run in filter(None, parts):
        found |= {run.series_id or "", *(each.series.id for each in lineage_of(snapshot, rules, run).references)}
    return found


def _originals_csv(files: pa.Table) -> Iterator[bytes]:
    yield BYTE_ORDER_MARK
    yield from as_csv(files.schema, map(pa.table, files.to_batches(_ROWS_PER_CHUNK)) if len(files) else ())


def _rules(snapshot: Snapshot, analyser: str | None, with_tables: bool) -> dict[str, object]:
    """Return each rules version by the name of its file, and who changed what. One analyser's pack has its own."""
    adopted, documents, changes, earlier = all_rules(snapshot), dict[str, object](), [], dict[str, Any]()
    causes = trail.first_entries_of(snapshot, [batch.batch for _, batch in adopted])
    for version, batch in adopted:
        settings = json.loads(version.settings)
        own = versions.of_one_analyser(settings, analyser, with_tables=with_tables) if analyser else settings
        documents[f"rules/{version.version}.json"] = version.as_document() | {"settings": own}
        changed = versions.changed_settings(earlier, own) if earlier else {}
        reason = json.loads(causes[batch.batch].detail).get("reason", "") if changed else ""
        when = {"version": version.version, "time": batch.recorded_at, "actor": batch.actor}
        changes.append(when | {"changes": changed, "reason": reason})
        earlier = own
    return documents | {"rules_adopted.json": changes}


def _entry_filter(
    snapshot: Snapshot, analyser: str | None, files: pa.Table, cylinders: list[dict[str, Any]]
) -> Callable[[Entry], bool]:
    """Return the test of whether an entry belongs in the pack whole."""
    if analyser is None:
        return lambda entry: True
    own = {
        "path": set(files["path"].to_pylist()),
        "run_id": set(files["run_id"].to_pylist()),
        "incident": incidents_of(snapshot, analyser),
        "analyser": {analyser},
    }
    numbers = {cylinder_key(each["number"]) for each in cylinders}

    def concerns(entry: Entry) -> bool:
        detail = json.loads(entry.detail)
        if entry.action.startswith("cylinder_"):
            return cylinder_key(detail["cylinder"]) in numbers
        return next((detail[field] in values for field, values in own.items() if detail.get(field)), False)

    return concerns


def _chain(
    snapshot: Snapshot,
    request: PackRequest,
    is_shown: Callable[[Entry], bool],
    hashes: Mapping[str, str],
    closing: list[Entry],
    remarks: list[Message],
) -> Iterator[bytes]:
    """Write the chain and put the pack on record, with the `hashes` of its other members. That fills `closing`."""
    count, previous, digest, gaps = trail.chain_head(snapshot).sequence or 0, GENESIS.hash, hashlib.sha256(), 0
    for first in range(1, count + 1, _ROWS_PER_CHUNK):
        lines = []
        for entry in trail.entries_between(snapshot, first, first + _ROWS_PER_CHUNK - 1):
            if is_shown(entry):
                lines.append(whole_line(entry))
            elif not is_hashed_whole(previous, entry):
                lines.append(digest_line(entry.sequence, digest_of(entry), entry.hash))
            else:
                lines.append((whole_line if request.with_older_entries else gap_line)(entry))
                gaps += not request.with_older_entries
            previous = entry.hash
        digest.update(chunk := b"".join(lines))
        yield chunk
    remarks += [message("report.entries_withheld", count=gaps)] if gaps else []
    selection, whole = request.selection, Selection()
    about = {
        "analyser": selection.analyser,
        "from": None if selection.start == whole.start else iso_time(selection.start),
        "before": None if selection.end == whole.end else iso_time(selection.end),
        "release": __version__,
        "digest": digest_of_pack({**hashes, ENTRIES: digest.hexdigest()}),
    }
    closing += request.record(about, count)
    yield closing_lines(closing)
