"""Read a file that was found, and read a stored original again when the settings that shaped its reading change."""

import os
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries.files import FileScope, StoredReading, analysers_of_readings
from gcqc_core.intake.queries.runs import reported_components
from gcqc_core.model.components import fold, identify
from gcqc_core.model.files import OtherFiles, Placement, Reading, Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.settings.fields import ChangeEffect
from gcqc_core.settings.schema import Analyser, Settings
from gcqc_ingest.folders import FoundFile, read_file, stamp_of
from gcqc_ingest.placement import placement_by_path, placement_by_settings, printable
from gcqc_ingest.reader import Reader

_EPOCH, _LATEST_US = datetime(1970, 1, 1, tzinfo=UTC), 2**57  # a file's time can be anything
GetBytes = Callable[[FoundFile, Callable[[bytes], None]], tuple[bytes, Stamp | None]]  # as `read_file`
Earlier = Callable[[str, Placement, bytes], StoredReading | None]  # the reading of the start of a file that has grown

# `SettingsChange` tells for itself which files these affect.
_KEYS_OF_SOME_FILES = {"aliases", "date_order", "folders", "files", "tables"}
_ANALYSER_KEYS = Analyser.keys_with_effect(ChangeEffect.READING, ChangeEffect.BOTH) - _KEYS_OF_SOME_FILES
_SITE_KEYS = Settings.keys_with_effect(ChangeEffect.READING, ChangeEffect.BOTH) - _KEYS_OF_SOME_FILES - _ANALYSER_KEYS


def read_found(
    reader: Reader,
    found: FoundFile,
    analyser: str | None,
    now: datetime,
    earlier: Earlier = lambda *_: None,
    get_bytes: GetBytes = read_file,
) -> Reading:
    """Get a found file's bytes, place it and read it. One that cannot be had gives a reading with a refusal."""
    path = printable(found.path)
    placement = placement_by_settings(path, reader.settings, placement_by_path(found.path, found.root, analyser))
    may_pass_over = not found.is_named and reader.may_pass_over(path)
    try:
        content, stamp = get_bytes(found, partial(reader.check_start, path))
    except UnfinishedFileError as error:  # it gets no stamp, so it is tried again
        return Reading(path, placement, None, None, refusal=error.message, unfinished=True)
    except BadFileError as error:
        stamp = stamp_of(found.path)
        return Reading(path, placement, None, None, refusal=error.message, stamp=stamp, is_passed_over=may_pass_over)
    if not (may_pass_over and reader.is_foreign(path, content)):
        modified_at = stamp and _EPOCH + timedelta(microseconds=min(max(stamp.modified_ns, 0) // 1000, _LATEST_US))
        start = earlier(path, placement, content)
        reading = reader.read(
            path, content, placement, stamp=stamp, received_at=now, earlier=start, modified_at=modified_at
        )
        if not (may_pass_over and reading.refusal) or reader.is_export(path, content):
            return reading
    return Reading(path, placement, None, None, stamp=stamp, is_passed_over=True)


def read_again(reader: Reader, old: Reading, now: datetime, others: OtherFiles | None = None) -> Reading:
    """Read the whole of a file again, from the bytes in hand. A reading with no bytes is returned as it is."""
    if old.content is None:
        return old
    placement = placement_by_settings(old.path, reader.settings, old.placement)
    reading = reader.read(
        old.path,
        old.content,
        placement,
        stamp=old.stamp,
        received_at=now,
        modified_at=old.modified_at,
        is_live=old.is_live,
        others=others or OtherFiles(),
    )
    return replace(reading, is_fresh=old.is_fresh)


class SettingsChange:
    """A change of settings, as it bears on the reading of stored files."""

    def __init__(self, old: Settings, new: Settings) -> None:
        self._old, self._new = old, new
        self._reader = Reader(new)

    def scope(self, snapshot: Snapshot) -> FileScope:
        """Return the stored files that must be read again."""
        old, new, named = self._old, self._new, self._newly_named()
        if (
            named is None
            or old.files.bad_checksum != new.files.bad_checksum
            or any(getattr(old, key) != getattr(new, key) for key in _SITE_KEYS)
        ):
            return FileScope(is_whole=True)
        names = {*old.analysers, *new.analysers}
        if self._reads_differently("", has_open_order=True):  # so do all that have no settings of their own
            names.update(analysers_of_readings(snapshot))
        using = {each for each, name in reported_components(snapshot) if fold(name) in named} if named else set()
        return FileScope(
            analysers=[*using, *(each for each in names if self._reads_differently(each, has_open_order=False))],
            with_open_dates=[each for each in names if self._reads_differently(each, has_open_order=True)],
            folders=self._placed_anew(),
            not_xml=bool(named) or old.tables != new.tables,  # a table's column of an unknown name gave no peak
            with_notes=bool(named),  # nor did a run that was left out
        )

    def read(self, stored: StoredReading, content: bytes, others: OtherFiles) -> Reading:
        """Read a stored file under the new settings, placed as they say.

        A folder that is taken out of the settings leaves its files with the names that they had.
        """
        placement = placement_by_settings(stored.path, self._new, stored.placement)
        return self._reader.read_stored(stored, content, others, placement)

    def _newly_named(self) -> set[str] | None:
        """Return the unknown components that have got an alias, folded. None if aliases have changed in another way."""
        old, new = self._old.aliases, self._new.aliases
        before, after = old.folded_components(), new.folded_components()
        added = [name for name in new.components if fold(name) not in before]
        is_only_that = old.tags == new.tags and before.items() <= after.items() and not any(map(identify, added))
        return set(map(fold, added)) if is_only_that else None

    def _placed_anew(self) -> list[str]:
        """Return the folders that have come, gone or changed, and lie within one that names analysers or streams."""
        old, new = self._old.folders, self._new.folders
        naming = tuple(os.path.join(each.path, "") for each in new if each.analyser or each.stream or each.pattern)
        changed = (os.path.join(each.path, "") for each in (*old, *new) if (each in old) != (each in new))
        return [each for each in changed if each.startswith(naming)]

    def _reads_differently(self, analyser: str, *, has_open_order: bool) -> bool:
        old, new = self._old.analyser(analyser), self._new.analyser(analyser)
        # With no order set, the day comes first in all but slashed dates with AM or PM.
        if old.date_order != new.date_order and (has_open_order or "month_first" in (old.date_order, new.date_order)):
            return True
        return any(getattr(old, name) != getattr(new, name) for name in _ANALYSER_KEYS)
