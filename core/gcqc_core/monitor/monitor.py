"""The use cases that write. Each is one transaction, and nearly all need an engineer at least."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

import pyarrow as pa

from gcqc_core.model.chain import PACK_MADE, Entry
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.files import Reading, Receipt
from gcqc_core.model.handling import StepKind, Window
from gcqc_core.model.marks import Mark
from gcqc_core.model.messages import Message, message
from gcqc_core.model.notes import Note
from gcqc_core.model.people import SYSTEM, Actor, Role
from gcqc_core.model.reviews import Decision
from gcqc_core.model.samples import SampleDetails
from gcqc_core.monitor import (
    cases,
    cylinders,
    intake,
    lab_samples,
    marks,
    notes,
    notifications,
    primaries,
    reviews,
    revisions,
    silence,
    versions,
)
from gcqc_core.monitor.arrival_signs import FolderFault, folder_signs, note_missed_runs
from gcqc_core.monitor.clocks import follow_clocks
from gcqc_core.monitor.cylinders import Registration
from gcqc_core.monitor.evidence import rules_in
from gcqc_core.monitor.incidents import follow_incidents
from gcqc_core.monitor.judge import judge
from gcqc_core.monitor.notifications import IsForPeople
from gcqc_core.monitor.renaming import follow_renamings
from gcqc_core.monitor.rereading import ReadStored, Rereader, read_again, settle_dates
from gcqc_core.quality.rules import Rules
from gcqc_core.settings.schema import Settings
from gcqc_core.store import arrival_signs, decisions, files, fleet, judging, outbox, silences, trail
from gcqc_core.store.batch import Batch
from gcqc_core.store.database import Database
from gcqc_core.store.history import RunFilter
from gcqc_core.store.outbox import Delivery
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot

Clock = Callable[[], datetime]


def _sources(taken: Sequence[intake.Intake]) -> pa.Table:
    return pa.concat_tables(each.sources for each in taken)


def system_clock() -> datetime:
    return datetime.now(UTC)


class Monitor:
    def __init__(
        self, database: Database, clock: Clock = system_clock, is_for_people: IsForPeople = lambda channel: False
    ) -> None:
        """`is_for_people` tells a channel by its address, which the stored settings lack."""
        self._is_for_people = is_for_people
        self.database = database
        self.clock = clock
        with database.read() as snapshot:
            self._version = decisions.current_rules(snapshot)
        self.settings = versions.settings_of(self._version) if self._version else Settings()
        self._watch: silence.SilenceWatch | None = None

    @contextmanager
    def _writing(self, actor: Actor) -> Iterator[Batch]:
        """What a change gives to say goes into the outbox with it. What must wait is left to `queue_messages`."""
        actor.require(Role.ENGINEER)
        with self.database.write(actor.name, self.clock()) as batch:
            yield batch
            notifications.queue_messages(batch, self.settings, lambda analyser: True, self._is_for_people)

    def rules(self, snapshot: Snapshot) -> Rules:
        return rules_in(snapshot, self.settings)

    def is_under(self, settings: Settings) -> bool:
        """Whether these settings, this release and its tables are the rules in force."""
        return self._version == versions.rules_version(settings)

    @property
    def has_own_settings(self) -> bool:
        return self._version is not None and versions.sets_anything(self._version)

    def work_under(self, settings: Settings) -> Message | None:
        """Words for whoever has to wait, if these settings or this release judge the whole history again."""
        old, new = self._version, versions.rules_version(settings)
        if old is None or old == new or versions.judges_alike(old, new):
            return None
        with self.database.read() as snapshot:
            if not fleet.has_runs(snapshot):
                return None
        if not versions.is_of_this_release(old):
            return message("site.judging_anew")
        return message("site.judging_again" if self._reason_in(settings) else "site.judging_again_unexplained")

    def _reason_in(self, settings: Settings) -> str:
        """One that has not changed is an older change's."""
        return settings.reason if settings.reason != self.settings.reason else ""

    def adopt(self, settings: Settings, rereader: Rereader, actor: Actor) -> None:
        """Put settings in force, reading and judging again whatever they change. Earlier results stay on record."""
        actor.require(Role.ADMIN)
        old, new = self._version, versions.rules_version(settings)
        with self.database.write(actor.name, self.clock()) as batch:
            decisions.save_rules(batch, new)
            changes = versions.edits(self.settings, settings)
            reason = self._reason_in(settings)
            batch.audit("rules_adopted", version=new.version, release=new.release, changes=changes, reason=reason)
            read = read_again(batch, rereader) if old and rereader.is_needed() else []
            moments = [each.moments for each in read]
            arrivals = [each.arrivals for each in read]
            moments += follow_clocks(batch, rules_in(batch, settings), _sources(read)) if read else []
            heirs = sorted(follow_renamings(batch)) if read else []
            moments += [judging.moments_since(batch, name, Selection().start) for name in heirs]
            if old and not versions.judges_alike(old, new):
                moments, arrivals = [judging.all_moments(batch)], [*arrivals, files.first_arrivals(batch)]
            if moments:
                judge(batch, rules_in(batch, settings), pa.concat_tables(moments), pa.concat_tables(arrivals))
        self._version, self.settings = new, settings

    def take_in(
        self, readings: Sequence[Reading], actor: Actor, read_stored: ReadStored | None = None
    ) -> list[Receipt]:
        """Store and judge files. There is a receipt for each, in order."""
        with self._writing(actor) as batch:
            rules, taken = self.rules(batch), [intake.take_in(batch, readings)]
            taken += settle_dates(batch, readings, read_stored) if read_stored else []
            moments = pa.concat_tables(
                [*(each.moments for each in taken), *follow_clocks(batch, rules, _sources(taken))]
            )
            ended = silence.end_silences(batch, rules.settings, set(moments["analyser"].unique().to_pylist()))
            missed = note_missed_runs(batch, readings, taken[0].receipts)
            judge(batch, rules, moments, pa.concat_tables([*(each.arrivals for each in taken), ended, missed]))
        return taken[0].receipts

    def close_series(self) -> None:
        """Give a verdict to the series that time has ended since they were judged."""
        if self._version and not versions.is_of_this_release(self._version):
            return  # adopting this release's rules judges them all
        with self.database.read() as snapshot:
            if not len(judging.moments_of_overdue_series(snapshot, self.clock())):
                return
        with self._writing(SYSTEM) as batch:
            judge(batch, self.rules(batch), judging.moments_of_overdue_series(batch, batch.now))

    def notice_silence(self, roots: Sequence[str], is_loading: silence.IsLoading) -> None:
        """Of the analysers whose files lie below these folders. For one thread only."""
        if self._watch is None or (self._watch.settings, self._watch.roots) != (self.settings, roots):
            self._watch = silence.SilenceWatch(self.settings, roots)
        with self.database.read() as snapshot:
            if not self._watch.overdue(snapshot, self.clock(), is_loading):
                return
        with self._writing(SYSTEM) as batch:
            overdue = self._watch.overdue(batch, batch.now, is_loading)
            silences.save(batch, overdue)
            follow_incidents(batch, self.rules(batch), {each.analyser: each.time for each in overdue})

    def notice_folders(self, faults: Mapping[str, FolderFault], is_in_doubt: Callable[[str], bool]) -> None:
        """Open an incident for each folder that is at fault, and end those of the others."""
        with self.database.read() as snapshot:
            if not folder_signs(snapshot, faults, is_in_doubt, self.clock()):
                return
        with self._writing(SYSTEM) as batch:
            signs = folder_signs(batch, faults, is_in_doubt, batch.now)
            arrival_signs.save(batch, signs)
            follow_incidents(batch, self.rules(batch), {each.analyser: each.time for each in signs})

    def queue_messages(self, is_loading: silence.IsLoading) -> None:
        """Those that time has made due: reminders, and what was held back."""
        with self.database.read() as snapshot:
            if not notifications.due_notices(snapshot, self.settings, self.clock(), is_loading, self._is_for_people):
                return
        with self.database.write(SYSTEM.name, self.clock()) as batch:
            notifications.queue_messages(batch, self.settings, is_loading, self._is_for_people)

    def record_deliveries(self, deliveries: list[Delivery]) -> None:
        with self.database.write(SYSTEM.name, self.clock()) as batch:
            outbox.save_deliveries(batch, deliveries)

    def record_pack(self, about: Mapping[str, object], entries: int, actor: Actor) -> list[Entry]:
        """Put the making of an evidence pack on record. Return all that follows its `entries`, up to the seal."""
        actor.require(Role.VIEWER)
        with self.database.write(actor.name, self.clock()) as batch:
            batch.audit(PACK_MADE, **about, entries=entries)
            before = trail.head(batch).sequence or 0
        with self.database.read() as snapshot:
            return trail.entries_between(snapshot, entries + 1, before + 2)

    def handle(
        self, incident_id: str, kind: StepKind, actor: Actor, text: str = "", until: datetime | None = None
    ) -> None:
        with self._writing(actor) as batch:
            cases.take_step(batch, self.rules(batch), incident_id, kind, text.strip(), until)

    def add_window(self, window: Window, actor: Actor) -> None:
        with self._writing(actor) as batch:
            cases.add_window(batch, window)

    def end_window(self, window: Window, actor: Actor) -> None:
        with self._writing(actor) as batch:
            cases.end_window(batch, window)

    def add_mark(self, mark: Mark, actor: Actor) -> None:
        """Approve a baseline or exclude points, and judge the analyser's charts again."""
        with self._writing(actor) as batch:
            marks.add(batch, self.rules(batch), mark)

    def withdraw_mark(self, mark: Mark, actor: Actor, reason: str) -> None:
        with self._writing(actor) as batch:
            marks.withdraw(batch, self.rules(batch), mark, reason)

    def approve_primary(self, selection: Selection, seen: str, actor: Actor, reason: str, *, is_applied: bool) -> None:
        """Put a multi-point calibration in force, and judge the samples since then again."""
        with self._writing(actor) as batch:
            primaries.approve(batch, self.rules(batch), selection, seen, reason, is_applied=is_applied)

    def withdraw_primary(self, primary_id: str, actor: Actor, reason: str) -> None:
        with self._writing(actor) as batch:
            primaries.withdraw(batch, self.rules(batch), primary_id, reason)

    def exclude_injection(self, run_id: str, actor: Actor, reason: str, *, is_excluded: bool = True) -> None:
        """From multi-point calibrations."""
        with self._writing(actor) as batch:
            primaries.set_excluded(batch, run_id, reason, is_excluded=is_excluded)

    def review(
        self,
        selection: Selection,
        wanted: RunFilter,
        decision: Decision,
        actor: Actor,
        reason: str,
        seen: int | None = None,
    ) -> int:
        with self._writing(actor) as batch:
            return reviews.review(batch, selection, wanted, decision, reason, seen)

    def register(
        self, cylinder: Cylinder, certificate: bytes | None, actor: Actor, reason: str = "", corrects: int | None = None
    ) -> Registration:
        """Register a cylinder, or with a reason refill or correct one, and judge its runs again."""
        with self._writing(actor) as batch:
            return cylinders.register(batch, self.rules(batch), cylinder, certificate, reason, corrects)

    def withdraw_cylinder(self, number: str, actor: Actor, reason: str, version: int | None = None) -> int:
        """Take back a registration, or one filling's. Return how many moments of its use were judged again."""
        with self._writing(actor) as batch:
            return cylinders.withdraw(batch, self.rules(batch), number, reason, version)

    def add_note(self, note: Note, actor: Actor) -> None:
        with self._writing(actor) as batch:
            notes.add(batch, self.rules(batch), note)

    def withdraw_note(self, note: Note, actor: Actor, reason: str) -> None:
        with self._writing(actor) as batch:
            notes.withdraw(batch, self.rules(batch), note, reason)

    def describe_sample(self, run_id: str, details: SampleDetails, actor: Actor, reason: str = "") -> None:
        with self._writing(actor) as batch:
            lab_samples.describe(batch, self.rules(batch), run_id, details, reason)

    def join_sample(self, run_id: str, part_id: str, actor: Actor, reason: str) -> None:
        """Make a series on another chromatograph a part of a run's sample."""
        with self._writing(actor) as batch:
            lab_samples.join(batch, self.rules(batch), run_id, part_id, reason)

    def separate_sample(self, part_id: str, actor: Actor, reason: str) -> None:
        with self._writing(actor) as batch:
            lab_samples.separate(batch, self.rules(batch), part_id, reason)

    def choose_revision(self, run_id: str, actor: Actor, reason: str) -> None:
        """Make a run the current one among its revisions."""
        with self._writing(actor) as batch:
            revisions.choose(batch, self.rules(batch), run_id, reason)
