"""Add a site's record to the archive's Parquet data set, and find what the data set holds.

The layout is `TABLE/site=NAME/month=YYYY-MM/BATCH-N.parquet`, and `_sites/NAME.json`.
A step's files are named for its first batch, and count only once the site's JSON says that it has got that far.
"""

import json
import os
import re
import shutil
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from gcqc_core import __version__
from gcqc_core.audit.queries.exports import DISK_ERRORS, end_of, next_end, write_parquet
from gcqc_core.db.database import Database
from gcqc_core.db.snapshot import Snapshot, last_batch
from gcqc_core.i18n import iso_time
from gcqc_core.model.chain import BatchEnd
from gcqc_core.model.messages import GcqcError, first_line
from gcqc_outputs.atomic_write import atomic_write
from gcqc_outputs.events import Event

_RECORDS_PER_STEP = 4_000_000
_SITES = "_sites"  # tools that read Parquet pass over names that start so
_write_lock = threading.Lock()  # a site has one process, so this keeps out all others who write under its name


@dataclass(frozen=True)
class ArchivedSite:
    """One site's part of the archive at `root`."""

    root: Path
    name: str

    @property
    def state(self) -> Path:
        """The path of the JSON file that says how far the site has been archived."""
        return self.root / _SITES / f"{self.name}.json"

    def reached(self) -> BatchEnd | None:
        """Read how far the site has been archived. Return None if it has not been yet."""
        try:
            stored = json.loads(self.state.read_bytes())
            del stored["release"]
            return BatchEnd(**stored | {"recorded_at": datetime.fromisoformat(stored["recorded_at"])})
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise GcqcError("archive.bad_state", path=str(self.state)) from None

    def files(self, until: BatchEnd | None) -> tuple[dict[str, list[str]], list[Path]]:
        """Return the Parquet files that count, by table, and those that an interrupted step has left."""
        counted, leftovers = dict[str, list[str]](), list[Path]()
        for file in sorted(self.root.glob(f"[a-z]*/site={self.name}/month=*/[0-9]*-*.parquet")):
            if until and _first_batch(file) <= until.batch:
                counted.setdefault(file.parents[2].name, []).append(str(file))
            else:
                leftovers.append(file)
        return counted, leftovers

    def add(self, snapshot: Snapshot, after: BatchEnd | None, until: BatchEnd) -> int:
        """Archive the batches after `after` and up to `until` as one step, and return the number of rows written."""
        staging = self.root / _SITES / f".{self.name}"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        count = write_parquet(snapshot, after, until, staging)
        for number, file in enumerate(sorted(staging.glob("*/month=*/*.parquet"))):
            folder = self.root / file.parents[1].name / f"site={self.name}" / file.parent.name
            folder.mkdir(parents=True, exist_ok=True)
            with file.open("r+b") as written:
                os.fsync(written.fileno())
            file.replace(folder / f"{after.batch + 1 if after else 1:012}-{number}.parquet")
        with atomic_write(self.state) as state:
            state.write(json.dumps(asdict(until) | {"release": __version__}, indent=2, default=iso_time).encode())
        shutil.rmtree(staging)
        return count


def _first_batch(file: Path) -> int:
    return int(file.name.partition("-")[0])


def sites_in(root: Path) -> list[ArchivedSite]:
    """List the sites that an archive holds, in the order of their names."""
    return [ArchivedSite(root, file.stem) for file in sorted((root / _SITES).glob("*.json"))]


def add_to_archive(database: Database, directory: str, name: str) -> Iterator[Event]:
    """Add to the archive what it lacks of a site's record, yielding progress events and then a summary."""
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise GcqcError("archive.bad_name", name=name)
    if not _write_lock.acquire(blocking=False):
        raise GcqcError("archive.busy")
    try:
        with database.read() as snapshot:
            yield from _add(snapshot, ArchivedSite(Path(directory), name))
    except DISK_ERRORS as error:
        raise GcqcError("site.storage", path=directory, cause=first_line(error)) from None
    finally:
        _write_lock.release()


def _add(snapshot: Snapshot, target: ArchivedSite) -> Iterator[Event]:
    done, rows, total = target.reached(), 0, last_batch(snapshot)
    if done and done != end_of(snapshot, done.batch):
        raise GcqcError("archive.other_site", name=target.name, path=str(target.root))
    leftovers = target.files(done)[1]
    if any(_first_batch(file) != (done.batch + 1 if done else 1) for file in leftovers):  # more than one step can leave
        raise GcqcError("archive.bad_state", path=str(target.state))
    for file in leftovers:
        file.unlink()
    while until := next_end(snapshot, done, _RECORDS_PER_STEP):
        rows += target.add(snapshot, done, until)
        if (done := until).batch < total:
            yield Event("progress", "Archiving", done.batch, total)
    yield Event("output", f"New rows: {rows}. {target.root} has the site {target.name} up to batch {total}.\n")
