"""From a file's bytes to a reading, in whichever format it has."""

import hashlib
import logging
from datetime import datetime
from functools import lru_cache
from pkgutil import resolve_name

from gcqc_core.model.files import Placement, Reading, Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import name_matches
from gcqc_core.store.files import StoredReading
from gcqc_ingest.context import Context
from gcqc_ingest.format import Format
from gcqc_ingest.limits import LimitError

log = logging.getLogger(__name__)

# The first that claims a file reads it. If none does, the first one says what is wrong.
_REGISTERED = (
    "gcqc_ingest.iso23219.reader:XmlFormat",
    "gcqc_ingest.tables.reader:TableFormat",  # it claims any text with a comma, so it stays last
)
FORMATS: list[type[Format]] = list(map(resolve_name, _REGISTERED))
# Tables are often called .txt, though too much else is for a folder's to be read without a mapping that names them.
ENDINGS = (*(ending for each in FORMATS for ending in each.endings), ".txt")


class Reader:
    """Reads files under one set of settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._formats = [each(settings) for each in FORMATS]
        self._aliases = settings.aliases.folded_components()
        self._options = lru_cache(maxsize=1024)(settings.analyser)

    def wants(self, path: str) -> bool:
        """Of a file that is found in a folder. One that a person names is read whatever it is called."""
        for each in self._formats:
            if each.goes_by(path):
                return not any(name_matches(path, pattern) for pattern in self.settings.files.ignore)
        return False

    def check_start(self, path: str, start: bytes) -> None:
        """Raises `LimitError` if the start of a long file is past a limit, so that the rest need not be read."""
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
    ) -> Reading:
        """A bad file gives a reading with a refusal.

        A run from after the file was received is left out. So is one with no time, unless it can be given `undated`.
        With the `earlier` reading of a file that has grown, its first runs may be left as that has them.
        """
        context = Context(path, placement, self._aliases, self._options, received_at, undated, earlier)
        runs: tuple[Run, ...] = ()
        refusal: BadFileError | None = None
        try:
            chosen = next((each for each in self._formats if each.claims(path, content)), self._formats[0])
            runs = chosen.read(content, context)
        except LimitError as error:
            return Reading(path, placement, None, None, refusal=error.message, stamp=stamp)
        except BadFileError as error:
            refusal = error
        except Exception as error:  # our fault, but it must cost no more than this file
            log.exception("Could not read %s", path)
            refusal = BadFileError("file.crashed", cause=ascii(error)[:200])
        if refusal and context.first_place:  # the new part has no run, which does not undo those before it
            return self.read(path, content, placement, stamp=stamp, received_at=received_at)
        return Reading(
            path,
            placement,
            content,
            hashlib.sha256(content).hexdigest(),
            runs=runs,
            notes=context.notes.condensed(),
            refusal=refusal.message if refusal else None,
            unfinished=context.unfinished or isinstance(refusal, UnfinishedFileError),
            analysers=tuple(sorted(context.analysers)) or (placement.analyser,),
            stamp=stamp,
            may_grow=context.may_grow,
            first_place=context.first_place,
            resumes=earlier.sha256 if earlier and context.first_place else None,
        )
