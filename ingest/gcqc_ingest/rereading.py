"""Reading stored originals again when the settings that shaped their reading change."""

from collections.abc import Mapping

from gcqc_core.model.files import Placement, Reading
from gcqc_core.settings.schema import Settings
from gcqc_core.store.files import StoredReading
from gcqc_ingest.folders import is_xml
from gcqc_ingest.placement import by_settings
from gcqc_ingest.reader import Reader

_OF_READING = ("time_zone", "amount_unit", "units", "retention_unit")


class SettingsChange:
    def __init__(self, old: Settings, new: Settings) -> None:
        self._old, self._new = old, new
        self._reader = Reader(new)
        self._everything = (old.aliases, old.files.bad_checksum) != (new.aliases, new.files.bad_checksum)
        self._tables = old.tables != new.tables

    def is_needed(self) -> bool:
        names = {"", *self._old.analysers, *self._new.analysers}
        of_the_site = self._everything or self._tables or self._old.folders != self._new.folders
        return of_the_site or any(self._reads_otherwise(name, has_open_order=True) for name in names)

    def affects(self, stored: StoredReading) -> bool:
        moved = self._placement(stored) != stored.placement
        remapped = self._tables and not is_xml(stored.path)
        otherwise = (self._reads_otherwise(name, has_open_order=bool(stored.date_basis)) for name in stored.analysers)
        return self._everything or moved or remapped or any(otherwise)

    def read(self, stored: StoredReading, content: bytes, date_orders: Mapping[str, str]) -> Reading:
        return self._reader.read_stored(stored, content, date_orders, self._placement(stored))

    def _placement(self, stored: StoredReading) -> Placement:
        """A folder that is taken out of the settings leaves its files with the names that they had."""
        return by_settings(stored.path, self._new, stored.placement)

    def _reads_otherwise(self, analyser: str, *, has_open_order: bool) -> bool:
        old, new = self._old.analyser(analyser), self._new.analyser(analyser)
        # With no order set, the day comes first in all but slashed dates with AM or PM.
        if old.date_order != new.date_order and (has_open_order or "month_first" in (old.date_order, new.date_order)):
            return True
        return any(getattr(old, name) != getattr(new, name) for name in _OF_READING)
