"""Note what was done to an analyser, or take that back."""

from dataclasses import replace

from gcqc_core.model.messages import require_reason
from gcqc_core.model.notes import Note
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.series import series_gap
from gcqc_core.store import decisions, judging
from gcqc_core.store.batch import Batch


def add(batch: Batch, rules: Rules, note: Note) -> None:
    require_reason(note.text)
    if note not in rules.notes:
        _change(batch, rules, [*rules.notes, note], note, "note_added")


def withdraw(batch: Batch, rules: Rules, note: Note, reason: str) -> None:
    require_reason(reason)
    if note in rules.notes:
        _change(batch, rules, [each for each in rules.notes if each != note], note, "note_withdrawn", reason=reason)


def _change(batch: Batch, rules: Rules, notes: list[Note], note: Note, action: str, **detail: str) -> None:
    decisions.save_notes(batch, notes)
    batch.audit(action, analyser=note.analyser, at=note.time.isoformat(), kind=note.kind, text=note.text, **detail)
    moments = judging.moments_since(batch, note.analyser, note.time - series_gap(note.analyser, rules))
    judge(batch, replace(rules, notes=decisions.current_notes(batch)), moments)
