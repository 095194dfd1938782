"""What people decided: rules, cylinders, notes, marks on charts, and the choice between revisions."""

import json
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from zoneinfo import ZoneInfo

import pyarrow as pa

from gcqc_core.model.cylinders import CertifiedValue, Cylinder, Cylinders
from gcqc_core.model.marks import Mark
from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Correlation, Kind, cylinder_key
from gcqc_core.model.tables import table_of
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class RulesVersion:
    """`settings` and `tables` are JSON."""

    version: str
    release: str
    settings: str
    tables: str

    def as_document(self) -> dict[str, object]:
        """As people are given it, in a download or an evidence pack."""
        return {"release": self.release, "settings": json.loads(self.settings), "tables": json.loads(self.tables)}


def current_rules(snapshot: Snapshot) -> RulesVersion | None:
    return snapshot.first(RulesVersion, "FROM current_rules")


def rules_at_opening(snapshot: Snapshot, incident_id: str) -> RulesVersion | None:
    """Fetch the rules under which an incident was first recorded. None while that batch is not sealed."""
    sql = """FROM rules WHERE version = (
        SELECT rules_version FROM batches WHERE batch = (SELECT min(batch) FROM incidents WHERE id = $id))"""
    return snapshot.first(RulesVersion, sql, id=incident_id)


def save_rules(batch: Batch, rules: RulesVersion) -> None:
    batch.reconcile("rules", table_of(RulesVersion, [rules]))
    batch.rules_version = rules.version


def encode_correlations(correlations: Iterable[Correlation]) -> str:
    return json.dumps([astuple(each) for each in correlations], ensure_ascii=False) if correlations else "[]"


def current_cylinders(snapshot: Snapshot, time_zone: str) -> Cylinders:
    rows = snapshot.rows(
        """SELECT number, use, certificate, certified_on, expires_on, certified, correlations, used_from, version
        FROM current_cylinders"""
    )
    fillings = (
        Cylinder(
            number, Kind(use), certificate, certified_on, expires_on,
            tuple(CertifiedValue(*each) for each in json.loads(certified)),
            tuple(Correlation(*each) for each in json.loads(correlations)), used_from, version,
        )
        for number, use, certificate, certified_on, expires_on, certified, correlations, used_from, version in rows
    )  # fmt: skip
    return Cylinders(fillings, ZoneInfo(time_zone))


def save_cylinder(batch: Batch, cylinder: Cylinder, corrects: int, sha256: str | None, reason: str) -> int:
    """Store a filling in place of the version that it `corrects`, or 0. Return the number of the new version."""
    key = cylinder_key(cylinder.number)
    version: int = batch.column("SELECT count(*) + 1 FROM cylinders WHERE cylinder = $key", key=key)[0]
    fields = "number", "use", "certificate", "certified_on", "expires_on", "used_from"
    row = {name: getattr(cylinder, name) for name in fields} | {
        "cylinder": key,
        "version": version,
        "corrects": corrects,
        "certified": json.dumps([astuple(each) for each in cylinder.values], ensure_ascii=False),
        "correlations": encode_correlations(cylinder.correlations),
        "sha256": sha256,
        "reason": reason,
    }
    scope = "WHERE cylinder = $key AND version = $corrects"
    batch.reconcile("cylinders", pa.Table.from_pylist([row]), scope, key=key, corrects=corrects)
    return version


def withdraw_cylinder(batch: Batch, key: str, version: int | None) -> None:
    """Retire one filling, or with no version all of them."""
    scope = "WHERE cylinder = $key AND version = coalesce($version, version)"
    batch.reconcile("cylinders", pa.table({}), scope, key=key, version=version)


def save_revision_choice(batch: Batch, run_id: str, reason: str) -> None:
    batch.append("revision_choices", pa.table({"run_id": [run_id], "reason": [reason]}))


def current_notes(snapshot: Snapshot) -> list[Note]:
    return snapshot.records(Note, "FROM current_notes ORDER BY time, analyser, kind, text")


def save_notes(batch: Batch, notes: list[Note]) -> None:
    """In place of the current ones."""
    batch.reconcile("notes", table_of(Note, notes))


def current_marks(snapshot: Snapshot) -> list[Mark]:
    return snapshot.records(Mark, "FROM current_marks ORDER BY first_at, record")


def save_marks(batch: Batch, marks: list[Mark]) -> None:
    """In place of the current ones."""
    batch.reconcile("marks", table_of(Mark, marks))
