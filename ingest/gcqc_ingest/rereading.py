"""Reading stored originals again when the settings that shaped their reading change."""

from gcqc_core.model.files import Placement, Reading
from gcqc_core.settings.schema import Settings
from gcqc_core.store.files import StoredReading
from gcqc_ingest.folders import is_xml
from gcqc_ingest.placement import by_settings
from gcqc_ingest.reader import Reader

_OF_READING = ("time_zone", "date_order", "amount_unit", "units", "retention_unit")


class SettingsChange:
    def __init__(self, old: Settings, new: Settings) -> None:
        self._old, self._new = old, new
        self._reader = Reader(new)
        self._everything = (old.aliases, old.files.bad_checksum) != (new.aliases, new.files.bad_checksum)
        self._tables = old.tables != new.tables

    def is_needed(self) -> bool:
        names = {"", *self._old.analysers, *self._new.analysers}
        of_the_site = self._everything or self._tables or self._old.folders != self._new.folders
        return of_the_site or any(map(self._reads_otherwise, names))

    def affects(self, stored: StoredReading) -> bool:
        moved = self._placement(stored) != stored.placement
        remapped = self._tables and not is_xml(stored.path)
        return self._everything or moved or remapped or any(map(self._reads_otherwise, stored.analysers))

    def read(self, stored: StoredReading, content: bytes) -> Reading:
        return self._reader.read(stored.path, content, self._placement(stored), received_at=stored.received_at)

    def _placement(self, stored: StoredReading) -> Placement:
        """A folder that is taken out of the settings leaves its files with the names that they had."""
        return by_settings(stored.path, self._new, stored.placement)

    def _reads_otherwise(self, analyser: str) -> bool:
        old, new = self._old.analyser(analyser), self._new.analyser(analyser)
        return any(getattr(old, name) != getattr(new, name) for name in _OF_READING)
