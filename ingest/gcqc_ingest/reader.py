"""Turn a file's bytes into a reading, in whichever format it has."""

import hashlib
import logging
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache, partial

from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.files import DateBasis, Placement, Reading, Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import name_matches
from gcqc_ingest.formats.base import Context, Format
from gcqc_ingest.formats.date_orders import ORDERS, DateEvidence
from gcqc_ingest.formats.iso23219.reader import XmlFormat
from gcqc_ingest.formats.tables.reader import TableFormat
from gcqc_ingest.formats.times import resolve_repeated_hour
from gcqc_ingest.limits import LimitError

# The first that claims a file reads it. If none does, the first one says what is wrong.
FORMATS: list[type[Format]] = [
    XmlFormat,
    TableFormat,  # it claims any text with a comma, so it stays last
]
# Tables are often called .txt, though too much else is for a folder's to be read without a mapping that names them.
ENDINGS = (*(ending for each in FORMATS for ending in each.endings), ".txt")

log = logging.getLogger(__name__)


class Reader:
    """A reader of files in every format, under one set of settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._formats = [each(settings) for each in FORMATS]
        self._aliases = settings.aliases.folded_components()
        self._options = lru_cache(maxsize=1024)(settings.analyser)

    def wants(self, path: str) -> bool:
        """Tell whether to read a file that is found in a folder, going by its name.

        One that a person names is read whatever it is called.
        """
        for each in self._formats:
            if each.matches_name(path):
                return not any(name_matches(path, pattern) for pattern in self.settings.files.ignore)
        return False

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
        date_orders: Mapping[str, str] | None = None,
    ) -> Reading:
        """Read a file. A bad one gives a reading with a refusal.

        A run from after the file was received is left out, unless the file `is_live`. So is one with no time, unless
        it can be given `undated`. With the `earlier` reading of a file that has grown, its first runs may be left as
        that has them. `date_orders` has what the other files of each analyser prove.
        """
        if earlier and earlier.date_basis not in (None, DateBasis.FILE):
            earlier = None  # the new rows may settle how the first are read
        is_live = is_live or bool(earlier and earlier.is_live)
        order = next((each for each in ORDERS if earlier and each == earlier.date_order), None)
        basis, latest = DateBasis.FILE if order else None, None if is_live else received_at
        new_context = partial(Context, path, placement, self._aliases, self._options, latest, undated)
        try:
            runs, refusal = self._runs(content, context := new_context(earlier, dates=DateEvidence(order)))
            if (dates := context.dates).is_needed:
                proven = (
                    {date_orders[name] for name in context.analysers & date_orders.keys()} if date_orders else set()
                )
                order, basis = dates.settled(proven, modified_at, received_at)
                if order and (dates.latest or dates.has_others):
                    runs, refusal = self._runs(content, context := new_context(earlier, dates=DateEvidence(order)))
            if refusal and context.first_place:  # the new part has no run, which does not undo those before it
                return self.read(path, content, placement, stamp=stamp, received_at=received_at,
                                 modified_at=modified_at, is_live=is_live, date_orders=date_orders)  # fmt: skip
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
        )

    def read_stored(
        self, stored: StoredReading, content: bytes, date_orders: Mapping[str, str], placement: Placement | None = None
    ) -> Reading:
        """Read a stored file again, as of when it came."""
        return self.read(
            stored.path, content, placement or stored.placement, received_at=stored.received_at,
            modified_at=stored.modified_at, is_live=bool(stored.is_live), date_orders=date_orders,
        )  # fmt: skip

    def _runs(self, content: bytes, context: Context) -> tuple[tuple[Run, ...], BadFileError | None]:
        try:
            chosen = next((each for each in self._formats if each.claims(context.path, content)), self._formats[0])
            return chosen.read(content, context), None
        except LimitError:
            raise
        except BadFileError as error:
            return (), error
        except Exception as error:  # our fault, but it must cost no more than this file
            log.exception("Could not read %s", context.path)
            return (), BadFileError("file.crashed", cause=ascii(error)[:200])
