"""A whole company on one site: a simulated year of 200 analysers, or 26 million runs, while all of them write files.

python benchmarks/company.py [--work DIR] [--analysers 200] [PART ...]

The parts are `pages`, `averages` and `rejudging`, which changes the site and so comes last. `copied_site.py` says
how the site is made. With --work, that is done once.
"""

import argparse
import random
import statistics
import tempfile
import time
import timeit
from pathlib import Path

import duckdb
from copied_site import copied_site
from fleet_data import name_of
from fleet_load import Analysers, Service, page_seconds

from gcqc_core.settings.layout import DATABASE, SETTINGS

BREACHES = 15


def pages(site: Path, feed: Path, count: int) -> None:
    with Service(site, feed) as service, Analysers(service, count).live():
        print(f"Serving after {service.start_seconds:.1f} s", flush=True)
        while service.metric("gcqc_files_total") < 3:
            time.sleep(1)
        for people, rounds in ((1, 3), (5, 2)):
            found = page_seconds(service.url, people, rounds, ("fleet", "analyser", "composition"))
            listed = (f"{name} {statistics.median(each):.1f} ({max(each):.1f})" for name, each in found.items())
            print(f"Pages with {people} browsing, median (slowest): {', '.join(listed)} s", flush=True)
    memory = service.memory.megabytes
    print(f"Memory: median {statistics.median(memory):,.0f} MB, peak {max(memory):,.0f} MB", flush=True)


def averages(site: Path, feed: Path, count: int) -> None:
    with Service(site, feed) as service:
        service.wait_until_idle()
        asked = {"analyser": name_of(count // 2 + 1), "limit": 10_000}
        seconds = timeit.repeat(lambda: service.get("api/v1/averages", **asked), number=1, repeat=5)
    print(f"A year of daily averages: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


def rejudging(site: Path, feed: Path, count: int) -> None:
    """Breaches while a new limit for the whole site is being judged, with a restart halfway."""
    (site / SETTINGS).write_text(f"[limits]\nretention_time_percent = {random.uniform(3.1, 4):.3f}\n")
    pauses, seconds, done, serving = random.Random(0), [], [], 0.0
    for half in range(2):
        with Service(site, feed) as service, (analysers := Analysers(service, count)).live():
            began = time.monotonic()
            print(f"Serving after {service.start_seconds:.1f} s", flush=True)
            while service.metric("gcqc_files_total") < 3:
                time.sleep(1)
            for number in range(half * BREACHES, (half + 1) * BREACHES):
                time.sleep(pauses.uniform(1, 4))
                seconds.append(analysers.seconds_to_an_incident(number))
            serving += time.monotonic() - began
        with duckdb.connect(site / DATABASE, read_only=True) as connection:
            sql = """SELECT sum((detail->>'runs')::BIGINT) FROM audit WHERE action = 'history_judged'
                AND sequence > (SELECT max(sequence) FROM audit WHERE action = 'rules_adopted')"""
            done.append(connection.execute(sql).fetchall()[0][0])
    print(f"From a breach to its incident: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")
    print(f"Judged before and after the restart: {done[0]:,} and {done[1] - done[0]:,} runs")
    print(f"That is {done[1] / serving:,.0f} runs a second")


def main() -> None:
    parts = {each.__name__: each for each in (pages, averages, rejudging)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--work", type=Path)
    parser.add_argument("--analysers", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        site, feed = copied_site((options.work or Path(scratch)).resolve(), options.analysers)
        for name in options.parts or parts:
            parts[name](site, feed, options.analysers)


if __name__ == "__main__":
    main()
