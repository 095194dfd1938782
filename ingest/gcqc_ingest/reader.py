"""Turn a file's bytes into a reading, in whichever format it has."""

import hashlib
import logging
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial

from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.files import OtherFiles, Placement, Reading, SettledBy, Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError, message
from gcqc_core.model.runs import Run
from gcqc_core.settings.layout import is_site_file
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import name_matches
from gcqc_ingest.folders import is_archive, run_folder_of
from gcqc_ingest.formats.base import Context, Format, shortened_quote
from gcqc_ingest.formats.date_orders import ORDERS, DateEvidence
from gcqc_ingest.formats.iso23219.reader import XmlFormat
from gcqc_ingest.formats.makers.base import MakerFormat
from gcqc_ingest.formats.makers.chemstation import ChemStationFormat
from gcqc_ingest.formats.makers.fusion import FusionCsvFormat, FusionJsonFormat
from gcqc_ingest.formats.makers.shimadzu import ShimadzuFormat
from gcqc_ingest.formats.makers.totalchrom import TotalChromFormat
from gcqc_ingest.formats.refusals import explained
from gcqc_ingest.formats.tables.reader import TableFormat
from gcqc_ingest.formats.times import resolve_repeated_hour
from gcqc_ingest.limits import LimitError

# The first that claims a file reads it. If none does, the XML reader says what is wrong.
FORMATS: list[type[Format]] = [
    ChemStationFormat,
    FusionCsvFormat,
    FusionJsonFormat,
    ShimadzuFormat,
    TotalChromFormat,
    XmlFormat,
    TableFormat,  # it claims any text with a comma, so it stays last
]
_TEXT = ".txt"  # so much else is called so, that in a folder only a maker's export counts, or what a mapping names
ENDINGS = (*dict.fromkeys(ending for each in FORMATS for ending in each.endings), _TEXT)
_NO_OTHERS = OtherFiles()

log = logging.getLogger(__name__)


class Reader:
    """A reader of files in every format, under one set of settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._formats = [each(settings) for each in FORMATS]
        self._xml = XmlFormat(settings)
        self._aliases = settings.aliases.folded_components()
        self._options = lru_cache(maxsize=1024)(settings.analyser)

    def wants(self, path: str) -> bool:
        """Tell whether to read a file that is found in a folder, going by its name.

        One that a person names is read whatever it is called.
        """
        is_wanted = self._has_known_name(path) or path[-len(_TEXT) :].lower() == _TEXT
        is_ignored = any(name_matches(path, pattern) for pattern in self.settings.files.ignore)
        # A mapping may claim any name. Whoever can write one must not get at the site's secrets, nor at a backup's.
        return is_wanted and not (is_ignored or is_site_file(path) or is_archive(path))

    def may_pass_over(self, path: str) -> bool:
        """Tell whether a file that is found in a folder may well be no result: a .txt, or one in a run's folder."""
        is_any_text = path.lower().endswith(_TEXT) and not self._has_known_name(path)
        return is_any_text or run_folder_of(path) is not None

    def is_export(self, path: str, content: bytes) -> bool:
        """Tell whether a file is a maker's export."""
        return any(each.claims(path, content) for each in self._formats if isinstance(each, MakerFormat))

    def is_foreign(self, path: str, content: bytes) -> bool:
        """Tell whether a file has neither the name of a result nor the content of a maker's export."""
        return not self._has_known_name(path) and not self.is_export(path, content)

    def _has_known_name(self, path: str) -> bool:
        return any(each.matches_name(path) for each in self._formats)

    def check_start(self, path: str, start: bytes) -> None:
        """Raise `LimitError` if the start of a long file is past a limit, so that the rest need not be read."""
        reading = self.read(path, start, Placement(""))
        if reading.refusal and reading.content is None:
            raise LimitError.of(reading.refusal)

    def read(
        self,
        path: str,
        content: bytes,
        placement: Placement,
        *,
        stamp: Stamp | None = None,
        received_at: datetime | None = None,
        undated: datetime | None = None,
        earlier: StoredReading | None = None,
        modified_at: datetime | None = None,
        is_live: bool = False,
        others: OtherFiles = _NO_OTHERS,
    ) -> Reading:
        """Read a file. A bad one gives a reading with a refusal.

        A run from after the file was received is left out, unless the file `is_live`. So is one with no time, unless
        it can be given `undated`. With the `earlier` reading of a file that has grown, its first runs may be left as
        that has them.
        """
        if earlier and earlier.date_basis not in (None, SettledBy.FILE):
            earlier = None  # the new rows may settle how the first are read
        is_live = is_live or bool(earlier and earlier.is_live)
        order = next((each for each in ORDERS if earlier and each == earlier.date_order), None)
        basis, latest = SettledBy.FILE if order else None, None if is_live else received_at
        written_at = min(filter(None, (modified_at, received_at)), default=None)
        new_context = partial(Context, path, placement, self._aliases, self._options, latest, undated, earlier)
        try:
            runs, refusal = self._runs(content, context := new_context(others, written_at, dates=DateEvidence(order)))
            dates, is_misread = context.dates, False
            if dates.is_needed and not order:
                proven = {others.date_orders[name] for name in context.analysers & others.date_orders.keys()}
                order, basis = dates.settled(proven, modified_at, received_at)
                is_misread = bool(order and (dates.latest or (dates.has_others and order == "month_first")))
            if context.first_place and (refusal or is_misread):  # the new part does not stand alone
                return self.read(path, content, placement, stamp=stamp, received_at=received_at,
                                 modified_at=modified_at, is_live=is_live, others=others)  # fmt: skip
            if is_misread or (context.unit_basis is SettledBy.NONE and context.proven_in_mol_percent):
                others = replace(others, in_mol_percent=others.in_mol_percent | context.proven_in_mol_percent)
                context = new_context(others, written_at, dates=DateEvidence(order))
                runs, refusal = self._runs(content, context)
            if basis is SettledBy.USUAL and dates.guessed:
                context.notes.append(message("value.day_first", text=shortened_quote(dates.guessed)))
        except LimitError as error:
            return Reading(path, placement, None, None, refusal=error.message, stamp=stamp)
        return Reading(
            path,
            placement,
            content,
            hashlib.sha256(content).hexdigest(),
            runs=resolve_repeated_hour(runs, context.repeated, modified_at) if runs and context.repeated else runs,
            notes=context.notes.condensed(),
            refusal=refusal.message if refusal else None,
            unfinished=context.unfinished or isinstance(refusal, UnfinishedFileError),
            analysers=tuple(sorted(context.analysers)) or (placement.analyser,),
            stamp=stamp,
            may_grow=context.may_grow,
            first_place=context.first_place,
            resumes=earlier.sha256 if earlier and context.first_place else None,
            modified_at=modified_at,
            has_future_runs=context.has_future_runs,
            is_live=is_live,
            date_order=order,
            date_basis=basis,
            unit_basis=SettledBy.FILE if context.proven_in_mol_percent else context.unit_basis,
            run_folder=context.run_folder,
        )

    def read_stored(
        self, stored: StoredReading, content: bytes, others: OtherFiles, placement: Placement | None = None
    ) -> Reading:
        """Read a stored file again, as of when it came."""
        return self.read(
            stored.path, content, placement or stored.placement, received_at=stored.received_at,
            modified_at=stored.modified_at, is_live=bool(stored.is_live), others=others,
        )  # fmt: skip

    def _runs(self, content: bytes, context: Context) -> tuple[tuple[Run, ...], BadFileError | None]:
        try:
            chosen = next((each for each in self._formats if each.claims(context.path, content)), self._xml)
            return chosen.read(content, context), None
        except LimitError:
            raise
        except BadFileError as error:
            return (), error if context.undated else explained(error, context.path, content, self.settings)
        except Exception as error:  # our fault, but it must cost no more than this file
            log.exception("Could not read %s", context.path)
            return (), BadFileError("file.crashed", cause=ascii(error)[:200])
