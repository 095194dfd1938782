"""`gcqc spark`: judge the archive again, with a Spark task for each analyser, and then compare the fleets."""

import csv
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gcqc_core.audit.queries.exports import archived_analysers, load_analyser
from gcqc_core.db.database import Database
from gcqc_core.intake.revisions import SUPERSEDED
from gcqc_core.model.chain import BatchEnd
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.monitor.judging import judge_archived
from gcqc_core.settings.layout import DATABASE
from gcqc_core.settings.loading import load_settings
from gcqc_core.settings.schema import Settings
from gcqc_outputs.archive.dataset import ArchivedSite, sites_in
from gcqc_outputs.atomic_write import atomic_write
from gcqc_outputs.events import Event, table_lines
from gcqc_outputs.exports.tables import export
from gcqc_outputs.names import ExportRequest

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FLEET_COMPARISON_SQL = f"""
    WITH counted AS (
        SELECT site, analyser, count(*) AS runs, count_if(verdict = 'pass') AS passed,
            count_if(verdict = 'fail') AS failed, count(DISTINCT to_date(time)) AS days
        FROM runs WHERE revision IS DISTINCT FROM '{SUPERSEDED}' GROUP BY site, analyser
    ), raised AS (
        SELECT site, analyser, count_if(severity = 'action') AS actions, count_if(severity = 'warning') AS warnings,
            count_if(resolved_at IS NULL) AS still_open
        FROM incidents GROUP BY site, analyser
    )
    SELECT site, count(*) AS analysers, coalesce(sum(days), 0) AS analyser_days, coalesce(sum(runs), 0) AS runs,
        round(try_divide(100 * sum(passed), sum(runs)), 2) AS passed_percent,
        round(try_divide(100 * sum(failed), sum(runs)), 2) AS failed_percent,
        coalesce(sum(actions), 0) AS actions, coalesce(sum(warnings), 0) AS warnings,
        coalesce(sum(still_open), 0) AS still_open,
        round(try_divide(365 * coalesce(sum(actions), 0), sum(days)), 2) AS actions_per_analyser_year
    FROM counted FULL JOIN raised USING (site, analyser) GROUP BY site ORDER BY site"""

TABLES = ("runs", "findings", "incidents")


def judge_archive(root: Path, output: Path, settings_file: Path | None, master: str | None) -> Iterator[Event]:
    """Judge every archived analyser again on Spark, and write its tables and fleets.csv to an empty folder.

    Without a `settings_file`, each site is judged by its own settings.
    """
    if output.exists() and any(output.iterdir()):
        raise GcqcError("archive.output_in_use", path=str(output))
    tasks = list(tasks_for(root, load_settings(settings_file) if settings_file else None, output))
    if not tasks:
        raise GcqcError("archive.empty", path=str(root))
    with _session(master) as spark:
        workers = set(spark.sparkContext.parallelize(tasks, len(tasks)).map(judge_analyser).collect())
        for table in TABLES:
            spark.read.parquet(str(output / table)).createOrReplaceTempView(table)
        fleets = spark.sql(_FLEET_COMPARISON_SQL)
        rows = [fleets.columns, *(["" if value is None else str(value) for value in row] for row in fleets.collect())]
    with (output / "fleets.csv").open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)
    yield Event("output", "\n".join([*table_lines(rows), ""]))
    yield Event("remark", f"Analysers: {len(tasks)}. Worker processes: {len(workers)}. Written to {output}.")


def _session(master: str | None) -> "SparkSession":
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise GcqcError("archive.no_spark") from None
    if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise GcqcError("archive.no_java")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    options = {
        "spark.sql.session.timeZone": "UTC", "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
        "spark.ui.enabled": "false", "spark.ui.showConsoleProgress": str(sys.stderr.isatty()).lower(),
    }  # fmt: skip
    builder = SparkSession.Builder().appName("gcqc")
    if master:
        builder = builder.master(master)
    if (master or "local").startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")  # on one machine, nothing need listen beyond it
    session = builder.config(map=dict(options)).getOrCreate()
    session.sparkContext.setLogLevel("ERROR")
    return session


@dataclass(frozen=True)
class Task:
    """One analyser's archived history, to be judged again."""

    site: ArchivedSite
    until: BatchEnd
    analyser: str
    settings: Settings | None  # None for the site's own
    output: Path


def tasks_for(root: Path, settings: Settings | None, output: Path) -> Iterator[Task]:
    """Yield a task for each analyser of each site in the archive."""
    with closing(Database.open(None)) as database:
        for site in sites_in(root):
            if until := site.reached():
                names = archived_analysers(database, site.files(until)[0])
                yield from (Task(site, until, name, settings, output) for name in names)


def judge_analyser(task: Task) -> str:
    """Judge one analyser's archived history again, write its tables, and return the worker's host and process id.

    It uses the code of the service, in a database of its own, on any machine that has gcqc and sees the archive.
    It may be repeated.
    """
    with (
        tempfile.TemporaryDirectory(prefix="gcqc-") as scratch,
        closing(Database.open(Path(scratch, DATABASE))) as database,
    ):
        load_analyser(database, task.site.files(task.until)[0], task.analyser, task.until.batch)
        rules = judge_archived(database, task.settings, task.analyser, task.until.recorded_at)
        with database.read() as snapshot:
            for table in TABLES:
                folder = task.output / table / f"site={task.site.name}"
                folder.mkdir(parents=True, exist_ok=True)
                with atomic_write(folder / f"{content_id(task.analyser)}.parquet") as file:
                    wanted = ExportRequest(table, Selection(task.analyser))
                    file.writelines(export(snapshot, rules, wanted, "parquet"))
    return f"{socket.gethostname()} {os.getpid()}"
