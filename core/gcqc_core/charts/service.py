"""Approve a baseline or exclude points, or take that back."""

from dataclasses import replace

from gcqc_core.charts.gases import gases_of
from gcqc_core.charts.lines import FEWEST_POINTS
from gcqc_core.charts.queries import chart_history, save_marks
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.notes import Mark, MarkKind
from gcqc_core.settings.rules import Rules


def add_mark(batch: Batch, rules: Rules, mark: Mark) -> Touched:
    """Store an approved baseline or an exclusion. Refuse one that has no reason, or covers too few points."""
    require_reason(mark.reason)
    exclusions = [each for each in rules.marks if each.kind == MarkKind.EXCLUSION]
    history = chart_history(batch, mark.analyser)
    marks = [*exclusions, replace(mark, kind=MarkKind.BASELINE)]
    gases = [gas for gas in gases_of(history, rules.cylinders, marks, ()) if gas.approved]
    count = sum(int(gas.used[each.period].sum()) for gas in gases for each in gas.approved)
    if count < (fewest := FEWEST_POINTS if mark.kind == MarkKind.BASELINE else 1):
        raise GcqcError("baseline.too_few", count=count, fewest=fewest)
    if mark.kind == MarkKind.BASELINE:
        mark = replace(mark, approved_at=batch.now, seen_until=history.series["time"][gases[-1].rows[-1]].as_py())
    return Touched() if mark in rules.marks else _change(batch, [*rules.marks, mark], mark, f"{mark.kind}_added")


def withdraw_mark(batch: Batch, rules: Rules, mark: Mark, reason: str) -> Touched:
    """Take back an approved baseline or an exclusion, with a reason. One that is not in force changes nothing."""
    require_reason(reason)
    if mark not in rules.marks:
        return Touched()
    others = [each for each in rules.marks if each != mark]
    return _change(batch, others, replace(mark, reason=reason), f"{mark.kind}_withdrawn")


def _change(batch: Batch, marks: list[Mark], mark: Mark, action: str) -> Touched:
    save_marks(batch, marks)
    batch.audit(
        action, analyser=mark.analyser, cylinder=mark.cylinder, stream=mark.stream, metric=mark.metric,
        first_at=mark.first_at.isoformat(), last_at=mark.last_at.isoformat(), reason=mark.reason,
    )  # fmt: skip
    return Touched(charts_of=mark.analyser)
