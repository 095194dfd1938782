"""The evidence pack: all that stands behind a period's results, in a form that needs no site to be checked."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import datetime

import pyarrow as pa

from gcqc_core import __version__
from gcqc_core.model.chain import GENESIS, Entry, Head
from gcqc_core.model.messages import DamageError, Message, message
from gcqc_core.model.people import Actor
from gcqc_core.monitor.exports import Export
from gcqc_core.monitor.verification import check_link
from gcqc_core.quality.calibrations import instant
from gcqc_core.quality.rules import Rules
from gcqc_core.store import audit, calibrations, exports, pack, trail
from gcqc_core.store.fleet import data_periods
from gcqc_core.store.originals import originals
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import LANGUAGES, Translator
from gcqc_dashboard.exports import export
from gcqc_dashboard.exports.archive import Archive, checked_members
from gcqc_dashboard.exports.formats import BYTE_ORDER_MARK, as_csv
from gcqc_ingest.reader import ENDINGS

ABOUT = "pack.json"
_ENTRIES, _ORIGINALS = "audit.jsonl", "originals/"
_TABLES = ("runs", "peaks", "results", "findings", "earlier_findings", "incidents", "reviews")
_ROWS_PER_CHUNK = 20_000


def evidence_pack(
    snapshot: Snapshot, rules: Rules, selection: Selection, actor: Actor, now: datetime
) -> Iterator[bytes]:
    archive, whole = Archive(now), Selection()
    files = pack.files_behind(snapshot, selection, _earlier_calibrations(snapshot, selection))
    cylinders = pack.cylinders_behind(snapshot, files)
    about = {
        "analyser": selection.analyser,
        "from": None if selection.start == whole.start else selection.start,
        "before": None if selection.end == whole.end else selection.end,
        "made_at": now, "made_by": actor.name, "release": __version__, "head": trail.head(snapshot),
    }  # fmt: skip
    yield from archive.add_json(ABOUT, about)
    yield from archive.add("README.txt", "\n\n".join(Translator(x)("report.pack_readme") for x in LANGUAGES).encode())
    for table in _TABLES:
        yield from archive.add(f"{table}.csv", export(snapshot, rules, Export(table, selection, withdrawn=True), "csv"))
    yield from archive.add("originals.csv", _listing(files))
    versions = [each | {name: json.loads(each[name]) for name in ("certified", "correlations")} for each in cylinders]
    yield from archive.add_json("cylinders.json", versions)
    approved = [each for each in rules.primaries if selection.analyser in (None, each.analyser)]
    yield from archive.add_json("multi_point.json", list(map(asdict, approved)))
    for each in pack.all_rules(snapshot):
        yield from archive.add_json(f"rules/{each.version}.json", each.as_document())
    yield from archive.add(_ENTRIES, _entry_lines(snapshot))
    paths = dict(zip(files["sha256"].to_pylist(), files["path"].to_pylist(), strict=True))
    hashes = {*paths, *(each["sha256"] for each in cylinders)} - {None}
    for sha256, content in originals(snapshot, hashes):
        ending = next((each for each in ENDINGS if paths.get(sha256, "").lower().endswith(each)), ".xml")
        yield from filter(None, archive.add(f"{_ORIGINALS}{sha256}{ending}", content))
    yield from archive.close()


def _earlier_calibrations(snapshot: Snapshot, selection: Selection) -> set[str]:
    """The series on which the period's first samples rest."""
    analysers = {selection.analyser} if selection.analyser else set(data_periods(snapshot))
    known, start = calibrations.in_force_since(snapshot, analysers, selection.start), instant(selection.start)
    return {series for series, began_at in zip(known.series_id, known.began_at, strict=True) if began_at < start}


def _listing(files: pa.Table) -> Iterator[bytes]:
    yield BYTE_ORDER_MARK
    yield from as_csv(files.schema, map(pa.table, files.to_batches(_ROWS_PER_CHUNK)) if len(files) else ())


def _entry_lines(snapshot: Snapshot) -> Iterator[bytes]:
    """The whole chain. With a gap in it, a head would say nothing of the entries before the gap."""
    for chunk in exports.export_rows(snapshot, "audit", Selection(), withdrawn=False):
        rows = (row | {"time": audit.time_text(row["time"])} for row in chunk.to_pylist())
        yield "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows).encode()


def check_pack(archive: zipfile.ZipFile, kept: Head | None) -> tuple[Message, Head]:
    """What was checked, and the head that the site had. Raises `DamageError` at the first thing that is wrong."""
    members = checked_members(archive)
    head, vouched, holds_kept = GENESIS, set[str](), False
    with archive.open(_ENTRIES) as lines:
        for row in map(json.loads, lines):
            row["time"] = datetime.fromisoformat(row["time"])
            entry = Entry(*(row[field.name] for field in fields(Entry)))
            check_link(head.hash, entry)
            head = Head(entry.sequence, entry.hash)
            stem = f"{_ORIGINALS}{json.loads(entry.detail).get('sha256')}"
            vouched.update(stem + ending for ending in ENDINGS if stem + ending in members)
            holds_kept |= kept is not None and kept.names(entry)
    if str(head) != json.loads(archive.read(ABOUT))["head"]:
        raise DamageError("verify.chain_cut", entry=head.sequence or 0)
    for name, sha256 in members.items():
        if name.startswith(_ORIGINALS) and (not name.startswith(f"{_ORIGINALS}{sha256}.") or name not in vouched):
            raise DamageError("verify.original_unlisted", name=name)
    if kept and not holds_kept:
        raise DamageError("verify.head_unknown", head=str(kept), entry=head.sequence or 0)
    return message("verify.pack_whole", files=len(members), entries=head.sequence or 0), head
