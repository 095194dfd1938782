"""How long a year of daily averages takes, on a site of 5 million simulated runs.

python benchmarks/averages.py [--work DIR] [--analysers 38]

One analyser's year is judged, and the others are copies of its rows, made in SQL and mixed as on a live site.
Such a site serves to time reading only: it has no originals of the copies, and does not verify.
"""

import argparse
import statistics
import tempfile
import timeit
from pathlib import Path

import duckdb
import fleet_data
from fleet_load import Service

from gcqc_core.settings.layout import DATABASE

_IDS = ("id", "run_id", "series_id")
_COPIED = (
    "runs", "peaks", "properties", "sources", "judgements", "findings", "series", "injections", "calibrations", "means",
    "points", "episodes", "incidents", "stream_findings", "stream_states",
)  # fmt: skip


def copy_analyser(site, count):
    """Copy the site's one analyser until there are so many."""
    with duckdb.connect(site / DATABASE) as connection:
        connection.execute("SET memory_limit = '3GB'")
        ((records, batches),) = connection.execute("SELECT max(last_record), max(batch) FROM batches").fetchall()
        copies = f"range(1, {count}) copies(n)"
        for table in _COPIED:
            columns = [each[0] for each in connection.execute(f"DESCRIBE {table}").fetchall()]
            changes = [f"record + n * {records} AS record", "printf('GC-%03d', n) AS analyser"]
            changes += [f"left(md5({each} || n), 20) AS {each}" for each in _IDS if each in columns]
            for batch in range(1, batches + 1):
                connection.execute(
                    f"""INSERT INTO {table} SELECT * EXCLUDE (n) REPLACE ({", ".join(changes)})
                    FROM (FROM {table} WHERE batch = {batch} AND record <= {records}), {copies} ORDER BY record"""
                )
        connection.execute(
            f"""INSERT INTO retirements SELECT record + n * {records}, batch, table_name, retired + n * {records}
            FROM retirements, {copies}"""
        )
        connection.execute(f"UPDATE batches SET last_record = {count * records} WHERE batch = {batches}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path)
    parser.add_argument("--analysers", type=int, default=38)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        site, feed = work / "copied", work / "copied-feed"
        if not (work / "copied.done").exists():
            fleet_data.build_site(site, feed, 1, 365)
            copy_analyser(site, options.analysers)
            (work / "copied.done").touch()
        with Service(site, feed) as service:
            asked = {"analyser": fleet_data.name_of(options.analysers // 2), "limit": 10_000}
            rows = service.get("api/v1/averages", **asked).json()["items"]
            seconds = timeit.repeat(lambda: service.get("api/v1/averages", **asked), number=1, repeat=5)
    counted = sum(each["results"] for each in rows if each["name"] == "methane")
    print(
        f"{len(rows):,} rows of {counted:,} runs: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s"
    )


if __name__ == "__main__":
    main()
