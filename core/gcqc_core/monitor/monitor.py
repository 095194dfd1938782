"""The use cases that write. Each is one transaction, and nearly all need an engineer at least."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.queries import moments_of_overdue_series
from gcqc_core.audit import versions
from gcqc_core.audit.queries import trail
from gcqc_core.audit.queries.lineage import current_rules, save_rules
from gcqc_core.audit.service.details import load_rules
from gcqc_core.billing.queries import IssuedStatement
from gcqc_core.billing.service import Statement, issue_statement
from gcqc_core.calibration.service import Registration, add_note, register_cylinder, withdraw_cylinder, withdraw_note
from gcqc_core.charts.queries import days_without_trends, save_day_trends
from gcqc_core.charts.service import add_mark, withdraw_mark
from gcqc_core.db.batch import Batch
from gcqc_core.db.clock import Clock
from gcqc_core.db.database import Database
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import has_runs, pending_rejudgings, run_counts, summarise_all_days
from gcqc_core.gas.parts import SampleDetails
from gcqc_core.incidents.handling import MaintenanceWindow, StepKind
from gcqc_core.incidents.queries.arrivals import save_arrival_signs, save_silences
from gcqc_core.incidents.service.arrivals import (
    FolderFault,
    IsLoading,
    SilenceWatch,
    end_silences,
    folder_signs,
    note_missed_runs,
)
from gcqc_core.incidents.service.cases import add_window, end_window, handle_incident
from gcqc_core.incidents.service.tracking import update_incidents
from gcqc_core.intake.queries import files
from gcqc_core.intake.service.connections import connect_cylinder, withdraw_connections
from gcqc_core.intake.service.dating import date_by_files
from gcqc_core.intake.service.recording import Intake, choose_revision, record_files
from gcqc_core.intake.service.rereading import ReadStored, Rereader, settle_earlier_files
from gcqc_core.model.chain import PACK_MADE, Entry
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.files import Reading, Receipt
from gcqc_core.model.messages import Message, message
from gcqc_core.model.notes import Blending, Mark, Note
from gcqc_core.model.people import SYSTEM, Actor, Role
from gcqc_core.model.periods import Selection, Span
from gcqc_core.monitor.judging import judge, judge_due_controls, judge_reviewed, judge_touched
from gcqc_core.monitor.rejudging import (
    RUNS_PER_STEP,
    ChangePreview,
    begin_rejudging,
    judge_next_step,
    read_again_under,
    try_change,
)
from gcqc_core.notifications.queries import Delivery, save_deliveries
from gcqc_core.notifications.service import IsForPeople, due_notices, queue_messages
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from gcqc_core.results.service.lab_samples import describe_sample, join_sample, review_runs, separate_sample
from gcqc_core.results.service.multi_point import approve_primary, set_injection_excluded, withdraw_primary
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Settings
from gcqc_core.streams.queries import analysers_due
from gcqc_core.streams.service import retire_unconfigured, set_blending


def _sources(intakes: Sequence[Intake]) -> pa.Table:
    return pa.concat_tables(each.sources for each in intakes)


class Monitor:
    """A site's writer, which stores each change and judges what it touched under the settings in force."""

    def __init__(self, database: Database, clock: Clock, is_for_people: IsForPeople = lambda channel: False) -> None:
        """Load the settings that were last in force.

        `is_for_people` tells a channel by its address, which the stored settings lack.
        """
        self._is_for_people = is_for_people
        self.database = database
        self.clock = clock
        with database.read() as snapshot:
            self._version, self._is_judging = current_rules(snapshot), bool(pending_rejudgings(snapshot))
        self.settings = versions.settings_of(self._version) if self._version else Settings()
        self._silence_watch: SilenceWatch | None = None

    @contextmanager
    def _writing(self, actor: Actor) -> Iterator[Batch]:
        """Open a transaction for an engineer, and put the messages that the change gives rise to in the outbox.

        What must wait is left to `queue_messages`.
        """
        actor.require(Role.ENGINEER)
        with self.database.write(actor.name, self.clock()) as batch:
            yield batch
            queue_messages(batch, self.settings, lambda analyser: True, self._is_for_people)

    def rules(self, snapshot: Snapshot) -> Rules:
        """Load the rules to judge by: the settings in force, with the snapshot's cylinders, notes and marks."""
        return load_rules(snapshot, self.settings)

    def is_under(self, settings: Settings) -> bool:
        """Tell whether these settings, this release and its tables are the rules in force."""
        return self._version == versions.rules_version(settings)

    @property
    def is_of_this_release(self) -> bool:
        """Whether the history was judged by this release and its tables, or there is none."""
        return self._version is None or versions.is_of_this_release(self._version)

    @property
    def has_own_settings(self) -> bool:
        """Whether the rules in force set anything beyond the defaults."""
        return self._version is not None and versions.sets_anything(self._version)

    def work_under(self, settings: Settings, reason: str = "") -> Message | None:
        """Return words for whoever has to wait, if these settings or this release judge the whole history again."""
        old, new = self._version, versions.rules_version(settings)
        if old is None or old == new or versions.judges_alike(old, new):
            return None
        with self.database.read() as snapshot:
            if not has_runs(snapshot):
                return None
        if not versions.is_of_this_release(old):
            return message("site.judging_anew")
        return message(
            "site.judging_again" if reason or self._reason_in(settings) else "site.judging_again_unexplained"
        )

    def _reason_in(self, settings: Settings) -> str:
        """Return the reason that these settings give for a change. One that has not changed is an older change's."""
        return settings.reason if settings.reason != self.settings.reason else ""

    def adopt(self, settings: Settings, rereader: Rereader, actor: Actor, reason: str = "") -> None:
        """Put settings in force, reading and judging again whatever they change. Earlier results stay on record.

        A long history is left to `judge_on`.
        """
        actor.require(Role.ADMIN)
        old, new = self._version, versions.rules_version(settings)
        with self.database.write(actor.name, self.clock()) as batch:
            save_rules(batch, new)
            changes, reason = versions.edited_settings(self.settings, settings), reason or self._reason_in(settings)
            batch.audit("rules_adopted", version=new.version, release=new.release, changes=changes, reason=reason)
            if old and (old.tables != new.tables or self.settings.time_zone != settings.time_zone):
                summarise_all_days(batch, ZoneInfo(settings.time_zone))
            affected = files.readings_within(batch, rereader.scope(batch) if old else files.FileScope())
            moments, arrivals = read_again_under(batch, settings, rereader, affected)
            if old and not versions.judges_alike(old, new):
                first = files.first_arrivals(batch)
                names = versions.analysers_judged_otherwise(
                    old, new, {*run_counts(batch), *first["analyser"].to_pylist()}
                )
                moments.append(begin_rejudging(batch, names))
                gone = retire_unconfigured(batch, load_rules(batch, settings)).select(["analyser", "time"])
                at_once = names - {each.analyser for each in pending_rejudgings(batch)}
                arrivals += [first.filter(pc.field("analyser").isin(pa.array(at_once, pa.string()))), gone]
            if moments:
                judge(batch, load_rules(batch, settings), pa.concat_tables(moments), pa.concat_tables(arrivals))
            self._is_judging = bool(pending_rejudgings(batch)) or self._is_judging
        self._version, self.settings = new, settings

    def preview(self, settings: Settings, rereader: Rereader, actor: Actor) -> ChangePreview | None:
        """Work out what settings would alter, and store nothing. None if they bear on nothing that is stored."""
        actor.require(Role.ADMIN)
        if self._version is None:
            return None
        with self.database.write(actor.name, self.clock(), is_trial=True) as batch:
            names = versions.analysers_judged_otherwise(
                self._version, versions.rules_version(settings), run_counts(batch)
            )
            return try_change(batch, settings, rereader, names)

    @property
    def is_judging(self) -> bool:
        """Whether some of the history may still wait to be judged under the settings in force."""
        return self._is_judging

    def judge_on(self, most_runs: int = RUNS_PER_STEP) -> None:
        """Judge some more of the history that waits, if any does."""
        if self._is_judging:
            with self.database.write(SYSTEM.name, self.clock()) as batch:
                judge_next_step(batch, self.rules(batch), most_runs)
            with self.database.write(SYSTEM.name, self.clock()) as batch:  # so that no change of settings comes between
                self._is_judging = bool(pending_rejudgings(batch))

    def summarise_trends(self) -> bool:
        """Summarise some of the past days whose trends are not up to date. Tell whether there were any."""
        with self.database.read() as snapshot:
            days = days_without_trends(snapshot, self.clock().astimezone(ZoneInfo(self.settings.time_zone)).date())
        if len(days):
            with self.database.write(SYSTEM.name, self.clock()) as batch:
                save_day_trends(batch, days)
        return bool(len(days))

    def note_new_secret(self, name: str, actor: Actor, reason: str) -> None:
        """Put on record that the address of a channel or of the heartbeat has changed. The address itself never is."""
        actor.require(Role.ADMIN)
        with self.database.write(actor.name, self.clock()) as batch:
            batch.audit("address_changed", label=name, reason=reason)

    def take_in(
        self, readings: Sequence[Reading], actor: Actor, read_stored: ReadStored | None = None
    ) -> list[Receipt]:
        """Store and judge files. There is a receipt for each, in order."""
        with self._writing(actor) as batch:
            rules, intakes = self.rules(batch), [record_files(batch, readings)]
            intakes += settle_earlier_files(batch, readings, read_stored) if read_stored else []
            moments = pa.concat_tables(
                [*(each.moments for each in intakes), *date_by_files(batch, rules, _sources(intakes))]
            )
            ended = end_silences(batch, rules.settings, set(moments["analyser"].unique().to_pylist()))
            missed = note_missed_runs(batch, readings, intakes[0].receipts)
            arrivals = pa.concat_tables([*(each.arrivals for each in intakes), ended, missed])
            judge(batch, rules, moments, arrivals, under_same_rules=True)
        return intakes[0].receipts

    def close_series(self) -> None:
        """Give a verdict to the series that time has ended since they were judged, and warn of overdue controls."""
        if not self.is_of_this_release:
            return  # adopting this release's rules judges them all
        with self.database.read() as snapshot:
            is_planned = any(each.control_days for each in self.settings.analysers.values())
            is_due = is_planned and bool(analysers_due(snapshot, self.clock()))
            if not is_due and not len(moments_of_overdue_series(snapshot, self.clock())):
                return
        with self._writing(SYSTEM) as batch:
            judge(batch, self.rules(batch), moments_of_overdue_series(batch, batch.now), under_same_rules=True)
            if is_due:
                judge_due_controls(batch, self.rules(batch))

    def notice_silence(self, roots: Sequence[str], is_loading: IsLoading) -> None:
        """Open an incident for each overdue analyser whose files lie below these folders. For one thread only."""
        if self._silence_watch is None or (self._silence_watch.settings, self._silence_watch.roots) != (
            self.settings,
            roots,
        ):
            self._silence_watch = SilenceWatch(self.settings, roots)
        with self.database.read() as snapshot:
            if not self._silence_watch.overdue(snapshot, self.clock(), is_loading):
                return
        with self._writing(SYSTEM) as batch:
            overdue = self._silence_watch.overdue(batch, batch.now, is_loading)
            save_silences(batch, overdue)
            update_incidents(batch, self.rules(batch), {each.analyser: each.time for each in overdue})

    def notice_folders(self, faults: Mapping[str, FolderFault], is_in_doubt: Callable[[str], bool]) -> None:
        """Open an incident for each folder that is at fault, and end those of the others."""
        with self.database.read() as snapshot:
            if not folder_signs(snapshot, faults, is_in_doubt, self.clock()):
                return
        with self._writing(SYSTEM) as batch:
            signs = folder_signs(batch, faults, is_in_doubt, batch.now)
            save_arrival_signs(batch, signs)
            update_incidents(batch, self.rules(batch), {each.analyser: each.time for each in signs})

    def queue_messages(self, is_loading: IsLoading) -> None:
        """Queue the messages that time has made due: reminders, and what was held back."""
        with self.database.read() as snapshot:
            is_loading = self._or_rejudged(snapshot, is_loading)
            if not due_notices(snapshot, self.settings, self.clock(), is_loading, self._is_for_people):
                return
        with self.database.write(SYSTEM.name, self.clock()) as batch:
            queue_messages(batch, self.settings, is_loading, self._is_for_people)

    def _or_rejudged(self, snapshot: Snapshot, is_loading: IsLoading) -> IsLoading:
        """Count an analyser as loading while its history is judged again, since old incidents come and go meanwhile."""
        pending = {each.analyser for each in pending_rejudgings(snapshot)} if self._is_judging else set()
        return lambda analyser: analyser in pending or is_loading(analyser)

    def record_deliveries(self, deliveries: list[Delivery]) -> None:
        """Store the outcome of attempts to send messages."""
        with self.database.write(SYSTEM.name, self.clock()) as batch:
            save_deliveries(batch, deliveries)

    def record_pack(self, about: Mapping[str, object], entries: int, actor: Actor) -> list[Entry]:
        """Put the making of an evidence pack on record. Return all that follows its `entries`, up to the seal."""
        actor.require(Role.VIEWER)
        with self.database.write(actor.name, self.clock()) as batch:
            batch.audit(PACK_MADE, **about, entries=entries)
            before = trail.chain_head(batch).sequence or 0
        with self.database.read() as snapshot:
            return trail.entries_between(snapshot, entries + 1, before + 2)

    def issue_statement(self, statement: Statement, actor: Actor) -> tuple[list[IssuedStatement], bool]:
        """Put a monthly statement on record if its figures are new. Return all its issues, and whether they are."""
        actor.require(Role.VIEWER)
        with self.database.write(actor.name, self.clock()) as batch:
            return issue_statement(batch, statement)

    def handle(
        self, incident_id: str, kind: StepKind, actor: Actor, text: str = "", until: datetime | None = None
    ) -> None:
        """Record a person's step on an incident: acknowledge, comment, assign, snooze or close."""
        with self._writing(actor) as batch:
            handle_incident(batch, self.rules(batch), incident_id, kind, text.strip(), until)

    def add_window(self, window: MaintenanceWindow, actor: Actor) -> None:
        """Record a maintenance window for an analyser."""
        with self._writing(actor) as batch:
            add_window(batch, window)

    def end_window(self, window: MaintenanceWindow, actor: Actor) -> None:
        """End a maintenance window now, or call off one that has not begun."""
        with self._writing(actor) as batch:
            end_window(batch, window)

    def add_mark(self, mark: Mark, actor: Actor) -> None:
        """Approve a baseline or exclude points, and judge the analyser's charts again."""
        with self._writing(actor) as batch:
            touched = add_mark(batch, self.rules(batch), mark)
            judge_touched(batch, self.settings, touched)

    def withdraw_mark(self, mark: Mark, actor: Actor, reason: str) -> None:
        """Take back an approved baseline or an exclusion, and judge the analyser's charts again."""
        with self._writing(actor) as batch:
            touched = withdraw_mark(batch, self.rules(batch), mark, reason)
            judge_touched(batch, self.settings, touched)

    def mark_blended(self, blending: Blending, actor: Actor, reason: str = "", *, is_blended: bool = True) -> None:
        """Mark a stream as nitrogen-blended, or take that back, and judge its samples again."""
        with self._writing(actor) as batch:
            touched = set_blending(batch, self.rules(batch), blending, reason, is_blended=is_blended)
            judge_touched(batch, self.settings, touched)

    def approve_primary(self, selection: Selection, seen: str, actor: Actor, reason: str, *, is_applied: bool) -> None:
        """Put a multi-point calibration in force, and judge the samples since then again."""
        with self._writing(actor) as batch:
            touched = approve_primary(batch, self.rules(batch), selection, seen, reason, is_applied=is_applied)
            judge_touched(batch, self.settings, touched)

    def withdraw_primary(self, primary_id: str, actor: Actor, reason: str) -> None:
        """Take a multi-point calibration out of force, and judge the samples since then again."""
        with self._writing(actor) as batch:
            touched = withdraw_primary(batch, self.rules(batch), primary_id, reason)
            judge_touched(batch, self.settings, touched)

    def exclude_injection(self, run_id: str, actor: Actor, reason: str, *, is_excluded: bool = True) -> None:
        """Exclude an injection from multi-point calibrations, or restore it."""
        with self._writing(actor) as batch:
            set_injection_excluded(batch, run_id, reason, is_excluded=is_excluded)

    def review(
        self,
        selection: Selection,
        wanted: RunFilter,
        decision: Decision,
        actor: Actor,
        reason: str,
        seen: int | None = None,
    ) -> int:
        """Record a person's decision on the selected runs, and return how many it covers.

        `seen` is the batch at which the person was looking: what came after it is not covered.
        """
        with self._writing(actor) as batch:
            runs = review_runs(batch, selection, wanted, decision, reason, seen)
            for name in runs["analyser"].unique().to_pylist():
                judge_reviewed(batch, self.rules(batch), Span(name, *pc.min_max(runs["time"]).as_py().values()))
        return len(runs)

    def register(
        self, cylinder: Cylinder, certificate: bytes | None, actor: Actor, reason: str = "", corrects: int | None = None
    ) -> Registration:
        """Register a cylinder, or with a reason refill or correct one, and judge its runs again."""
        with self._writing(actor) as batch:
            registration, touched = register_cylinder(batch, self.rules(batch), cylinder, certificate, reason, corrects)
            judge_touched(batch, self.settings, touched)
        return registration

    def connect_cylinder(self, number: str, analyser: str, since: datetime, actor: Actor, read: ReadStored) -> int:
        """Record that a cylinder is on an analyser from a time on. Return how many runs were judged again."""
        with self._writing(actor) as batch:
            cylinders = self.rules(batch).cylinders
            return self._judge_reread(batch, connect_cylinder(batch, cylinders, number, analyser, since, read))

    def withdraw_connections(
        self, number: str, analyser: str, since: datetime | None, actor: Actor, reason: str, read: ReadStored
    ) -> int:
        """Take back that a cylinder is on an analyser. Return how many runs were judged again."""
        with self._writing(actor) as batch:
            return self._judge_reread(batch, withdraw_connections(batch, number, analyser, since, reason, read))

    def _judge_reread(self, batch: Batch, intakes: list[Intake]) -> int:
        if not intakes:
            return 0
        rules = self.rules(batch)
        moments = [*(each.moments for each in intakes), *date_by_files(batch, rules, _sources(intakes))]
        judge(batch, rules, pa.concat_tables(moments), pa.concat_tables(each.arrivals for each in intakes))
        return len(pa.concat_tables(moments)["time"].unique())

    def withdraw_cylinder(self, number: str, actor: Actor, reason: str, version: int | None = None) -> int:
        """Take back a registration, or one filling's. Return how many moments of its use were judged again."""
        with self._writing(actor) as batch:
            touched = withdraw_cylinder(batch, self.rules(batch), number, reason, version)
            judge_touched(batch, self.settings, touched)
        return len(touched.moments or ())

    def add_note(self, note: Note, actor: Actor) -> None:
        """Record a note on an analyser, such as of maintenance, and judge the runs that it affects again."""
        with self._writing(actor) as batch:
            touched = add_note(batch, self.rules(batch), note)
            judge_touched(batch, self.settings, touched)

    def withdraw_note(self, note: Note, actor: Actor, reason: str) -> None:
        """Take back a note, and judge the runs that it affected again."""
        with self._writing(actor) as batch:
            touched = withdraw_note(batch, self.rules(batch), note, reason)
            judge_touched(batch, self.settings, touched)

    def describe_sample(self, run_id: str, details: SampleDetails, actor: Actor, reason: str = "") -> None:
        """Store a sample's particulars, and judge it again. To change one that it already has takes a reason."""
        with self._writing(actor) as batch:
            touched = describe_sample(batch, run_id, details, reason)
            judge_touched(batch, self.settings, touched)

    def join_sample(self, run_id: str, part_id: str, actor: Actor, reason: str) -> None:
        """Make a series on another chromatograph a part of a run's sample."""
        with self._writing(actor) as batch:
            touched = join_sample(batch, run_id, part_id, reason)
            judge_touched(batch, self.settings, touched)

    def separate_sample(self, part_id: str, actor: Actor, reason: str) -> None:
        """Make a joined part a sample of its own again."""
        with self._writing(actor) as batch:
            touched = separate_sample(batch, part_id, reason)
            judge_touched(batch, self.settings, touched)

    def choose_revision(self, run_id: str, actor: Actor, reason: str) -> None:
        """Make a run the current one among its revisions."""
        with self._writing(actor) as batch:
            touched = choose_revision(batch, run_id, reason)
            judge_touched(batch, self.settings, touched)
