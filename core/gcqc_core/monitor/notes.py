"""Note what was done to an analyser, or take that back."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gcqc_core.model.messages import require_reason
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.series import LONGEST_JOIN, series_gap
from gcqc_core.store import calibrations, decisions, history, judging
from gcqc_core.store.batch import Batch
from gcqc_core.store.history import RunRow
from gcqc_core.store.snapshot import Snapshot

_RECENT = timedelta(hours=24)


def recent_calibration(snapshot: Snapshot, rules: Rules, analyser: str, now: datetime) -> datetime | None:
    """Return the time of the first injection of the analyser's latest calibration, if that was in the last 24 hours.

    A calibration takes in its repeated attempts, and the other gases that were run just before it.
    """
    known = calibrations.in_force_since(snapshot, {analyser}, now - _RECENT)
    began, ended = ([x.replace(tzinfo=UTC) for x in each[:-1].tolist()] for each in (known.began_at, known.time))
    rows = zip(began, ended, known.cylinder[:-1], known.series_id[:-1], strict=True)
    start, series_of = None, dict[str, str]()
    for began_at, ended_at, cylinder, series in sorted(rows, reverse=True):
        if not now - _RECENT <= began_at <= now:
            continue
        is_apart = start is not None and start - ended_at > series_gap(analyser, rules)
        if is_apart or series_of.setdefault(cylinder, series) != series:
            break
        start = began_at
    return start


def may_be_joined(snapshot: Snapshot, run: RunRow) -> bool:
    """Tell whether the same vessel or cylinder has a series that ended shortly before this run."""
    return bool(run.series_id) and history.has_series_before(snapshot, run, LONGEST_JOIN)


def add(batch: Batch, rules: Rules, note: Note) -> None:
    require_reason(note.text)
    if note not in rules.notes:
        undone = replace(note, kind=NoteKind.JOIN, text="") if note.kind == NoteKind.SPLIT else None
        kept = [each for each in rules.notes if replace(each, text="") != undone]
        _change(batch, rules, [*kept, note], note, "note_added")


def withdraw(batch: Batch, rules: Rules, note: Note, reason: str) -> None:
    require_reason(reason)
    if note in rules.notes:
        _change(batch, rules, [each for each in rules.notes if each != note], note, "note_withdrawn", reason=reason)


def _change(batch: Batch, rules: Rules, notes: list[Note], note: Note, action: str, **detail: str) -> None:
    decisions.save_notes(batch, notes)
    batch.audit(action, analyser=note.analyser, at=note.time.isoformat(), kind=note.kind, text=note.text, **detail)
    moments = judging.moments_since(
        batch, note.analyser, note.time - max(series_gap(note.analyser, rules), LONGEST_JOIN)
    )
    judge(batch, replace(rules, notes=decisions.current_notes(batch)), moments)
