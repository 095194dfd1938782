"""A whole company on one site: a simulated year of 200 analysers, or 26 million runs, while all of them write files.

python benchmarks/company.py [--work DIR] [--analysers 200] [PART ...]

The parts are `pages`, `averages`, `breaches` and `rejudging`. The last two change the site, and can be run only once
on it. `copied_site.py` says how the site is made, in 15 GB. With --work, that is done once.
"""

import argparse
import random
import statistics
import tempfile
import time
import timeit
from pathlib import Path

from copied_site import copied_site
from fleet_data import name_of
from fleet_load import Analysers, Service, page_seconds

from gcqc_core.settings.layout import SETTINGS

BREACHES, PACE_SECONDS = 15, 240


def pages(site: Path, feed: Path, count: int) -> None:
    with Service(site, feed) as service, Analysers(service, count).live():
        began = time.monotonic()
        while not service.metric("gcqc_files_total"):
            time.sleep(0.5)
        print(
            f"Serving after {service.start_seconds:.1f} s, storing {time.monotonic() - began:.0f} s later", flush=True
        )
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


def breaches(site: Path, feed: Path, count: int) -> None:
    pauses = random.Random(0)
    with Service(site, feed) as service, (analysers := Analysers(service, count)).live():
        while service.metric("gcqc_files_total") < 3:
            time.sleep(1)
        numbers = range(count - 1, max(count - 1 - BREACHES, 2 * BREACHES), -1)  # `rejudging` has the first ones
        seconds = [time.sleep(pauses.uniform(1, 4)) or analysers.seconds_to_an_incident(each) for each in numbers]
        paging = timeit.repeat(lambda: service.get("api/v1/peaks", analyser=name_of(7), limit=1000), number=1, repeat=5)
    print(f"From a breach to its incident: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")
    print(f"A page of 1,000 peaks from the API: median {statistics.median(paging):.1f} s, slowest {max(paging):.1f} s")


def rejudging(site: Path, feed: Path, count: int) -> None:
    """Breaches while a new limit for the whole site is being judged, with a restart halfway."""
    (site / SETTINGS).write_text(f"[limits]\nretention_time_percent = {random.uniform(3.1, 4):.3f}\n")
    pauses, seconds, shares = random.Random(0), [], []
    for half in range(2):
        with Service(site, feed) as service, (analysers := Analysers(service, count)).live():
            while service.metric("gcqc_files_total") < 3:
                time.sleep(1)
            while half and not service.metric("gcqc_judged_ratio"):  # the latest runs of all go first
                time.sleep(5)
            shares.append(service.metric("gcqc_judged_ratio"))
            began = time.monotonic()
            for number in range(half * BREACHES, (half + 1) * BREACHES):
                time.sleep(pauses.uniform(1, 4))
                seconds.append(analysers.seconds_to_an_incident(number))
            time.sleep(half * max(0, began + PACE_SECONDS - time.monotonic()))
            shares.append(service.metric("gcqc_judged_ratio"))
            hours = (time.monotonic() - began) / 3600
    print(f"From a breach to its incident: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")
    print(f"Judged at the start and the end of each half: {', '.join(f'{each:.2%}' for each in shares)}")
    print(f"At the last half's pace, all of it takes {hours / (shares[-1] - shares[-2]):.1f} hours")


def main() -> None:
    parts = {each.__name__: each for each in (pages, averages, breaches, rejudging)}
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
