"""Register, correct or withdraw a cylinder; note maintenance or take a note back; and say when a control is due."""

import hashlib
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow.compute as pc

from gcqc_core.calibration.queries import (
    calibrations_since,
    good_controls,
    retire_cylinder,
    save_cylinder,
    save_notes,
)
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries.originals import save_originals
from gcqc_core.intake.queries.runs import moments_of_cylinder, moments_since
from gcqc_core.model.cylinders import BEGINNING_OF_TIME, Cylinder, Cylinders
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.notes import LONGEST_JOIN, Note, NoteKind
from gcqc_core.model.runs import cylinder_key
from gcqc_core.settings.rules import Rules, series_gap

_RECENT = timedelta(hours=24)


@dataclass(frozen=True)
class Registration:
    """The outcome of registering a cylinder, its refill or a correction."""

    version: int | None  # None if the cylinder was already registered just so
    runs: int = 0  # how many moments of its use were judged again
    since: datetime | None = None  # of a refill: earlier runs keep the certificate before it


def register_cylinder(
    batch: Batch, rules: Rules, cylinder: Cylinder, certificate: bytes | None, reason: str, corrects: int | None
) -> tuple[Registration, Touched]:
    """Store a filling. It `corrects` a version, or none if that is 0. With None, its number and dates tell."""
    key, cylinders = cylinder_key(cylinder.number), rules.cylinders
    fillings = {each.version: each for _, each in cylinders.periods(key)}
    if corrects and corrects not in fillings:
        raise GcqcError("cylinder.changed_meanwhile", cylinder=cylinder.number)
    old = cylinders.corrected_by(cylinder) if corrects is None else fillings.get(corrects)
    if old == cylinder:
        return Registration(None), Touched()
    if fillings and not reason.strip():
        raise GcqcError("cylinder.needs_reason", cylinder=cylinder.number)
    _check_dates(cylinder, old, list(fillings.values()), cylinders)
    sha256 = None
    if certificate is not None:
        sha256 = hashlib.sha256(certificate).hexdigest()
        save_originals(batch, {sha256: certificate}, {})
    version = save_cylinder(batch, cylinder, old.version if old else 0, sha256, reason)
    is_refill = bool(fillings) and old is None
    batch.audit(
        "cylinder_refilled" if is_refill else "cylinder_registered",
        cylinder=cylinder.number, certificate=cylinder.certificate, use=cylinder.use, version=version, sha256=sha256,
        reason=reason, changes=cylinder.differences(old) if old else {},
        **{"starts_at": cylinders.start_of(cylinder).isoformat()} if is_refill else {},
    )  # fmt: skip
    is_first = all(
        cylinders.start_of(cylinder) < cylinders.start_of(each) for each in fillings.values() if each is not old
    )
    moments = moments_of_cylinder(batch, key)
    return Registration(version, len(moments), None if is_first else cylinders.start_of(cylinder)), Touched(moments)


def _check_dates(new: Cylinder, old: Cylinder | None, fillings: list[Cylinder], cylinders: Cylinders) -> None:
    if new.certified_on and new.expires_on and new.expires_on < new.certified_on:
        raise GcqcError("cylinder.dates_reversed", date=new.certified_on.isoformat())
    if fillings and old is not fillings[0] and cylinders.start_of(new) == BEGINNING_OF_TIME:
        raise GcqcError("cylinder.refill_undated")
    if any(cylinders.start_of(each) == cylinders.start_of(new) for each in fillings if each is not old):
        raise GcqcError("cylinder.same_start", cylinder=new.number)


def withdraw_cylinder(batch: Batch, rules: Rules, number: str, reason: str, version: int | None) -> Touched:
    """Withdraw one filling of a cylinder, or with no `version` all of them. That takes a reason.

    The first filling cannot go alone while there are runs from before the first refill.
    """
    require_reason(reason)
    if (cylinder := rules.cylinders.get(key := cylinder_key(number))) is None:
        raise GcqcError("cylinder.not_registered", cylinder=number)
    versions, refills = [each.version for _, each in rules.cylinders.periods(key)], rules.cylinders.refills(key)
    if version and version not in versions:
        raise GcqcError("cylinder.no_such_version", cylinder=number, versions=", ".join(map(str, versions)))
    if version == versions[0] and refills:
        first_use = pc.min(moments_of_cylinder(batch, key)["time"]).as_py()
        if first_use and first_use < refills[0]:
            raise GcqcError("cylinder.first_is_needed")
    retire_cylinder(batch, key, version)
    batch.audit("cylinder_withdrawn", cylinder=cylinder.number, version=version, reason=reason)
    return Touched(moments_of_cylinder(batch, key))


def recent_calibration(snapshot: Snapshot, rules: Rules, analyser: str, now: datetime) -> datetime | None:
    """Return the time of the first injection of the analyser's latest calibration, if that was in the last 24 hours.

    A calibration takes in its repeated attempts, and the other gases that were run just before it.
    """
    calibrations = calibrations_since(snapshot, {analyser}, now - _RECENT)
    began, ended = (
        [x.replace(tzinfo=UTC) for x in each[:-1].tolist()] for each in (calibrations.began_at, calibrations.time)
    )
    rows = zip(began, ended, calibrations.cylinder[:-1], calibrations.series_id[:-1], strict=True)
    start, series_of = None, dict[str, str]()
    for began_at, ended_at, cylinder, series in sorted(rows, reverse=True):
        if not now - _RECENT <= began_at <= now:
            continue
        is_apart = start is not None and start - ended_at > series_gap(analyser, rules)
        if is_apart or series_of.setdefault(cylinder, series) != series:
            break
        start = began_at
    return start


def add_note(batch: Batch, rules: Rules, note: Note) -> Touched:
    """Store a note of what was done to an analyser, unless it is there already. A split undoes a join at its time."""
    require_reason(note.text)
    if note in rules.notes:
        return Touched()
    undone = replace(note, kind=NoteKind.JOIN, text="") if note.kind == NoteKind.SPLIT else None
    kept = [each for each in rules.notes if replace(each, text="") != undone]
    return _change_notes(batch, rules, [*kept, note], note, "note_added")


def withdraw_note(batch: Batch, rules: Rules, note: Note, reason: str) -> Touched:
    """Take a note back, if it still stands. That takes a reason."""
    require_reason(reason)
    if note not in rules.notes:
        return Touched()
    others = [each for each in rules.notes if each != note]
    return _change_notes(batch, rules, others, note, "note_withdrawn", reason=reason)


def _change_notes(batch: Batch, rules: Rules, notes: list[Note], note: Note, action: str, **detail: str) -> Touched:
    save_notes(batch, notes)
    batch.audit(action, analyser=note.analyser, at=note.time.isoformat(), kind=note.kind, text=note.text, **detail)
    since = note.time - max(series_gap(note.analyser, rules), LONGEST_JOIN)
    return Touched(moments_since(batch, note.analyser, since))


@dataclass(frozen=True)
class DueControl:
    """The day on which an analyser's next control is due."""

    analyser: str
    due_on: date  # today, if no control has passed yet
    days_left: int
    has_passed_one: bool

    @property
    def is_pressing(self) -> bool:
        """Whether the control is due by tomorrow, or overdue."""
        return self.days_left <= 1

    @property
    def key(self) -> str:
        """The key of its text, which takes the analyser and the date."""
        state = "never" if not self.has_passed_one else "overdue" if self.days_left < 0 else "due"
        return f"acceptance.control_{state}"


def controls_due(snapshot: Snapshot, rules: Rules, now: datetime) -> list[DueControl]:
    """Return when the next control is due, for each analyser whose lab has set an interval."""
    planned = {name: each for name, each in sorted(rules.settings.analysers.items()) if each.control_days}
    passed, found = good_controls(snapshot) if planned else {}, []
    for name, options in planned.items():
        due = passed[name][-1] + timedelta(days=options.control_days or 0) if name in passed else now
        due_on, today = (each.astimezone(ZoneInfo(options.time_zone)).date() for each in (due, now))
        found.append(DueControl(name, due_on, (due_on - today).days, name in passed))
    return found
