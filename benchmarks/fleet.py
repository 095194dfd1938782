"""A whole pipeline company on one machine. It makes the simulated data, and prints the table of docs/performance.md.

python benchmarks/fleet.py [--work DIR] [PART...]

All parts take about two and a half hours and 10 GB. Data that are already in DIR are used again.
"""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from multiprocessing import Process
from pathlib import Path

import fleet_data
import numpy as np
import pandas as pd
from fleet_load import ANALYSERS, Analysers, Memory, Service, page_seconds
from import_speed import GCQC, START, bare_seconds

from gcqc.layout import DATABASE
from gcqc.site import Site

FILES, HISTORIES, DAYS, BREACHES = 100_000, 38, 365, 38
Rows = Iterator[tuple[str, str]]


def apart(work, *arguments) -> None:
    """In a process of its own, which gives its memory back."""
    (process := Process(target=work, args=arguments)).start()
    process.join()
    if process.exitcode:
        raise SystemExit(process.exitcode)


def new_site(directory: Path, start: datetime) -> Path:
    shutil.rmtree(directory, ignore_errors=True)
    with Site(directory) as site:
        site.refresh()
        fleet_data.register_cylinder(site, start)
    return directory


def timed(*arguments: str | Path) -> tuple[float, Memory]:
    started = time.perf_counter()
    process = subprocess.Popen([*GCQC, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    memory = Memory(process)
    if process.wait():
        raise SystemExit(f"gcqc {arguments[0]} failed.")
    return time.perf_counter() - started, memory


def imports(work: Path) -> Rows:
    if not (feed := work / "feed" / "first").exists():
        apart(fleet_data.write_feed, feed, FILES, START)
    files, site = sorted(map(str, feed.rglob("*.xml"))), new_site(work / "imported", START)
    before, (seconds, memory), after = bare_seconds(files), timed("import", feed, "--site", site), bare_seconds(files)
    bare, started = min(before, after), time.perf_counter()
    for file in files[:2000]:
        pd.read_xml(file, xpath=".//peak")
    rate, of_pandas = len(files) / seconds, 2000 / (time.perf_counter() - started)
    peers = f"1/{seconds / bare:.1f} of lxml's {len(files) / bare:,.0f}"
    peers += f"; {rate / of_pandas:.1f} times pandas' {of_pandas:,.0f}"
    yield f"Import of {len(files):,} files", f"{rate:,.0f} files/s: {peers}"
    yield "Memory during that", f"{max(memory.megabytes):,.0f} MB"
    yield "Disk, originals included", f"{(site / DATABASE).stat().st_size / len(files):,.0f} B per run"


def restart(work: Path) -> Rows:
    """After `imports`, with the same files once more under other names."""
    if not (second := work / "feed" / "second").exists():
        for folder in (work / "feed" / "first").iterdir():
            shutil.copytree(folder, second / f"{folder.name}b")
    timed("import", second, "--site", work / "imported")
    with Service(work / "imported", work / "feed") as service:
        service.wait_until_idle()
        again = service.metric("gcqc_files_total")
    yield f"Restart with {2 * FILES:,} files seen", f"serving in {service.start_seconds:.1f} s; read again: {again:.0f}"


def commands(work: Path) -> Rows:
    file = fleet_data.write_file(work, "inspected", fleet_data.instrument(START).sample(START, fleet_data.STREAM))
    for name, arguments in {"`gcqc --help`": ["--help"], "`gcqc inspect`": ["inspect", file]}.items():
        yield name, f"{statistics.median(timed(*arguments)[0] for _ in range(5)):.2f} s"


def large_site(work: Path) -> Path:
    if not (work / "large.done").exists():
        apart(fleet_data.build_site, work / "large", work / "live", HISTORIES, DAYS)
        (work / "large.done").touch()
    return work / "large"


def warmed_up(service: Service) -> Analysers:
    """Every analyser has sent a run that passes."""
    analysers = Analysers(service)
    for number in range(ANALYSERS):
        analysers.write(number)
    while service.metric("gcqc_files_total") < ANALYSERS:
        time.sleep(1)
    service.wait_until_idle()
    return analysers


def incidents(work: Path) -> Rows:
    slowest, pauses = [], random.Random(0)
    shutil.rmtree(work / "live-small", ignore_errors=True)
    small = new_site(work / "small", datetime.now(UTC))
    for site, feed in ((small, work / "live-small"), (large_site(work), work / "live")):
        with Service(site, feed) as service, (analysers := warmed_up(service)).live():
            seconds = [
                time.sleep(pauses.uniform(0.5, 1.5)) or analysers.seconds_to_an_incident(n) for n in range(BREACHES)
            ]
        slowest.append(np.percentile(seconds, 95))
    near_empty, large = slowest
    yield (
        "From a breaching file to its incident",
        f"{large:.2f} s: {large / near_empty:.1f} times the {near_empty:.2f} s of a nearly empty site",
    )


def pages(work: Path) -> Rows:
    with Service(large_site(work), work / "live") as service, warmed_up(service).live():
        for people, rounds in ((1, 3), (5, 1)):
            medians = {
                name: statistics.median(each) for name, each in page_seconds(service.url, people, rounds).items()
            }
            listed = ", ".join(
                f"{name} {each:.1f}" for name, each in sorted(medians.items(), key=lambda each: -each[1])
            )
            yield f"Pages, with people browsing: {people}", f"{listed} s"
        runs = sum(each["runs"] for each in service.get("api/v1/fleet").json()["analysers"])
    yield f"Memory while serving {runs:,} runs", f"{max(service.memory.megabytes):,.0f} MB"
    yield "Disk of that site", f"{(work / 'large' / DATABASE).stat().st_size / runs:,.0f} B per run"


def soak(work: Path, minutes: float = float(os.environ.get("SOAK_MINUTES", 60))) -> Rows:
    shutil.rmtree(feed := work / "live-soak", ignore_errors=True)
    with Service(new_site(work / "soak", datetime.now(UTC)), feed) as service:
        lags, until = [], time.monotonic() + 60 * minutes
        with (analysers := Analysers(service)).live(20):
            while time.monotonic() < until:
                time.sleep(5)
                lags.append(analysers.written - service.metric("gcqc_files_total"))
        time.sleep(10)
        left = analysers.written - service.metric("gcqc_files_total")
    memory = ", ".join(f"{max(each):,.0f}" for each in np.array_split(service.memory.megabytes, 6))
    waiting = f"waiting: {statistics.median(lags):.0f} as a rule, {max(lags):.0f} at most, {left:.0f} at the end"
    yield f"{minutes:g} minutes at 20 files/s", f"{analysers.written:,} files; {waiting}; MB in each sixth: {memory}"


PARTS = {each.__name__: each for each in (imports, restart, commands, incidents, pages, soak)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--work", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (work := (options.work or Path(scratch)).resolve()).mkdir(exist_ok=True)
        rows = [row for name in options.parts or PARTS for row in PARTS[name](work)]
    print("| Work | Measured |\n|---|---|", *(f"| {name} | {found} |" for name, found in rows), sep="\n")


if __name__ == "__main__":
    main()
