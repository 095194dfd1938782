"""Judge one analyser's archived history again. It runs on any machine that has gcqc and sees the archive."""

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from gcqc.archives.dataset import ArchivedSite, sites_in
from gcqc.drafts import draft
from gcqc.layout import DATABASE
from gcqc_core.model.chain import BatchEnd
from gcqc_core.model.identity import content_id
from gcqc_core.monitor.afresh import judge_afresh
from gcqc_core.monitor.exports import Export
from gcqc_core.settings.schema import Settings
from gcqc_core.store import archive
from gcqc_core.store.database import Database
from gcqc_core.store.selection import Selection
from gcqc_dashboard.exports import export

TABLES = ("runs", "findings", "incidents")


@dataclass(frozen=True)
class Task:
    site: ArchivedSite
    until: BatchEnd
    analyser: str
    settings: Settings | None  # None for the site's own
    output: Path


def tasks_for(root: Path, settings: Settings | None, output: Path) -> Iterator[Task]:
    with closing(Database.open(None)) as database:
        for site in sites_in(root):
            if until := site.reached():
                names = archive.analysers_in(database, site.files(until)[0])
                yield from (Task(site, until, name, settings, output) for name in names)


def carry_out(task: Task) -> str:
    """With the code of the service, in a database of its own. It may be repeated. Returns who did it."""
    with (
        tempfile.TemporaryDirectory(prefix="gcqc-") as scratch,
        closing(Database.open(Path(scratch, DATABASE))) as database,
    ):
        archive.load_analyser(database, task.site.files(task.until)[0], task.analyser, task.until.batch)
        rules = judge_afresh(database, task.settings, task.analyser, task.until.recorded_at)
        with database.read() as snapshot:
            for table in TABLES:
                folder = task.output / table / f"site={task.site.name}"
                folder.mkdir(parents=True, exist_ok=True)
                with draft(folder / f"{content_id(task.analyser)}.parquet") as file:
                    wanted = Export(table, Selection(task.analyser))
                    file.writelines(export(snapshot, rules, wanted, "parquet"))
    return f"{socket.gethostname()} {os.getpid()}"
