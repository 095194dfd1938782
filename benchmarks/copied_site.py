"""A large site that is made in SQL: one simulated analyser's year is judged, and the others are copies of its rows.

It serves for timing only. The copies' originals are empty and they have no audit entries, so it does not verify. As on
a live site, the analysers' rows are mixed run by run, and there is a batch for each file.
"""

import shutil
from pathlib import Path

import duckdb
import fleet_data

from gcqc.site import Site
from gcqc_core.audit.versions import rules_version
from gcqc_core.settings.layout import DATABASE
from gcqc_core.settings.schema import Settings

_IDS = ("id", "run_id", "series_id", "file_id", "sha256", "runs_key")
_COPIED = (
    "runs", "peaks", "properties", "readings", "sources", "judgements", "findings", "series", "injections",
    "calibrations", "means", "points", "stream_states", "traits", "stamps", "day_summaries", "day_trends",
    "originals",
)  # fmt: skip
_OF_INCIDENTS, _WITH_INCIDENTS = ("episodes", "incidents", "stream_findings"), 10  # one analyser in so many
_NAME = "printf('GC-%03d', n)"


def copied_site(work: Path, analysers: int) -> tuple[Path, Path]:
    """Return the site and its empty feed. What is already in `work` is used again, as if this code had judged it."""
    year, site, feed = work / "one-year", work / f"copied-{analysers}", work / "copied-feed"
    if not year.with_suffix(".done").exists():
        fleet_data.build_site(year, feed, 1, 365)
        with Site(year) as built:
            while built.monitor.summarise_trends():
                pass
        year.with_suffix(".done").touch()
    if not site.with_suffix(".done").exists():
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(year, site)
        _copy_analyser(site, analysers)
        site.with_suffix(".done").touch()
    with duckdb.connect(site / DATABASE) as connection:
        connection.execute("UPDATE rules SET tables = $1", [rules_version(Settings()).tables])
    return site, feed


def _copy_analyser(site: Path, count: int) -> None:
    with duckdb.connect(site / DATABASE) as connection:
        connection.execute("SET memory_limit = '3GB'; SET enable_progress_bar = false")
        ((records, batches),) = connection.execute("SELECT max(last_record), max(batch) FROM batches").fetchall()
        for table in (*_COPIED, *_OF_INCIDENTS):
            step = _WITH_INCIDENTS if table in _OF_INCIDENTS else 1
            copies = f"(SELECT n, {_NAME} AS name, to_hex(4096 + n) AS mark FROM range({step}, {count}, {step}) t(n))"
            columns = [each[0] for each in connection.execute(f"DESCRIBE {table}").fetchall()]
            changes = {each: f"c.mark || substr({each}, 5)" for each in _IDS} | {
                "record": f"record + n * {records}", "position": f"position + n * {records}", "analyser": "c.name",
                "placed_analyser": "c.name", "analysers": "[c.name]", "path": "replace(path, 'GC-000', c.name)",
                "content": "''::BLOB",
            }  # fmt: skip
            if table != "stamps":
                del changes["position"]
            selected = ", ".join(changes.get(each, f't."{each}"') for each in columns)
            order = ", ".join([*(f"t.{each}" for each in ("day", "time") if each in columns), "n"])
            order = f"ORDER BY {order}, t.rowid" if order != "n" else "ORDER BY t.record, n" * ("record" in columns)
            connection.execute(f"CREATE OR REPLACE TEMP TABLE original AS FROM {table}")
            for batch in range(1, batches + 1) if "batch" in columns else [None]:
                own = f"WHERE t.batch = {batch}" if batch else ""
                connection.execute(f"INSERT INTO {table} SELECT {selected} FROM original t, {copies} c {own} {order}")
        connection.execute(
            f"""INSERT INTO retirements SELECT record + n * {records}, batch, table_name, retired + n * {records}
            FROM retirements, range(1, {count}) t(n)"""
        )
        connection.execute(f"UPDATE batches SET last_record = {count * records} WHERE batch = {batches}")
        ((files,),) = connection.execute("SELECT count(*) FROM readings").fetchall()
        connection.execute(
            f"""INSERT INTO batches SELECT b.* REPLACE (n AS batch)
            FROM batches b, range({batches + 1}, {files}) t(n) WHERE batch = {batches} ORDER BY n"""
        )
