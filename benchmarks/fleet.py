"""A whole pipeline company on one machine. It makes the simulated data, and prints the table of docs/performance.md.

python benchmarks/fleet.py [--work DIR] [PART...]

All parts take about three hours and 20 GB. Data that are already in DIR are used again.
"""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from datetime import UTC, datetime
from multiprocessing import Process
from pathlib import Path

import fleet_data
import numpy as np
import pandas as pd
import psutil
from fleet_data import name_of
from fleet_load import ANALYSERS, Analysers, Memory, Service, page_seconds
from import_speed import GCQC, START, bare_seconds

from gcqc.cli.options import tune_garbage_collector
from gcqc.site import Site
from gcqc_core.model.people import SYSTEM
from gcqc_core.settings.layout import DATABASE, SETTINGS
from gcqc_core.settings.schema import Settings
from gcqc_ingest.folders import FoundFile
from gcqc_ingest.reader import Reader
from gcqc_ingest.sources import read_found

FILES, HISTORIES, DAYS, BREACHES = 100_000, 38, 365, 38
_LIBRARIES = "import duckdb, lxml.etree, pyarrow.acero, pyarrow.compute, pydantic.main; pyarrow.array([1])"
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
    yield "Of that, reading alone", f"{_reading_seconds(files[::20]) / bare_seconds(files[::20]):.1f} bare parses"
    yield "Memory during that", f"{max(memory.megabytes):,.0f} MB"
    yield "Disk, originals included", f"{(site / DATABASE).stat().st_size / len(files):,.0f} B per run"


def _reading_seconds(files: list[str]) -> float:
    """From the file to runs with their ids, on one thread. Nothing is judged or stored."""
    tune_garbage_collector()
    reader, now, started = Reader(Settings()), datetime.now(UTC), time.perf_counter()
    for file in files:
        _ = [run.id for run in read_found(reader, FoundFile(file, "/"), None, now).runs]
    return time.perf_counter() - started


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
    bare = timeit.repeat(lambda: subprocess.run([sys.executable, "-c", _LIBRARIES], check=True), number=1, repeat=5)
    yield "Loading the libraries that it needs, and no more", f"{statistics.median(bare):.2f} s"


def history(work: Path) -> Rows:
    """One analyser with a daily calibration, and no samples but the new ones."""
    for days in (30, 365, 3650):
        source, feed, end = fleet_data.instrument(START), work / f"history-{days}", START + days * fleet_data.DAY
        arrivals = [end]
        with Site(new_site(feed, START), lambda arrivals=arrivals: arrivals[-1]) as site:

            def seconds(*runs, feed=feed, arrivals=arrivals) -> float:
                arrivals.append(runs[-1].time + fleet_data.CYCLE)
                files = [FoundFile(str(fleet_data.write_file(feed, "GC", run)), str(feed)) for run in runs]
                return timeit.timeit(lambda: list(site.pipeline.take_files(files, SYSTEM)), number=1)

            seconds(*source.runs(START, end))
            references = list(source.runs(end, end + 3 * fleet_data.DAY))
            calibration = statistics.median(map(seconds, references))
            times = (references[-1].time + n * fleet_data.CYCLE for n in range(1, 10))
            sample = statistics.median(seconds(source.sample(each, fleet_data.STREAM)) for each in times)
        yield f"A new file after {days} days", f"sample {sample:.2f} s, calibration {calibration:.2f} s"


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
        for people, rounds in ((1, 3), (5, 2)):
            before, machine = service.busy_seconds(), psutil.cpu_times()
            found = page_seconds(service.url, people, rounds)
            slowest_first = sorted(found.items(), key=lambda each: -statistics.median(each[1]))
            listed = ", ".join(
                f"{name} {statistics.median(each):.1f} ({max(each):.1f})" for name, each in slowest_first
            )
            yield f"Pages, with people browsing: {people}; median (slowest)", f"{listed} s"
            share = (service.busy_seconds() - before) / (sum(psutil.cpu_times()[:3]) - sum(machine[:3]))
            yield "The service's share of the work meanwhile", f"{share:.0%}; the rest is the browsers'"
        paging = timeit.repeat(lambda: service.get("api/v1/peaks", analyser=name_of(7), limit=1000), number=1, repeat=5)
        yield "A page of 1,000 peaks from the API", f"{statistics.median(paging):.1f} s"
        runs = sum(each["runs"] for each in service.get("api/v1/fleet").json()["analysers"])
    yield f"Memory while serving {runs:,} runs", f"{max(service.memory.megabytes):,.0f} MB"
    yield "Disk of that site", f"{(work / 'large' / DATABASE).stat().st_size / runs:,.0f} B per run"


def upkeep(work: Path) -> Rows:
    """On a copy of the large site. A change for the whole site is as much work as a new release."""
    shutil.rmtree(site := work / "copy", ignore_errors=True)
    shutil.copytree(large_site(work), site)
    (site / SETTINGS).write_text("[limits]\nretention_time_percent = 3.5\n")
    with tempfile.TemporaryDirectory(dir=work) as out:
        for name, arguments in {
            "Judging the large site again": ["status"],
            "Its archive": ["archive", out],
            "Its backup": ["backup", out],
        }.items():
            seconds, memory = timed(*arguments, "--site", site)
            yield name, f"{seconds / 60:.1f} min, {max(memory.megabytes):,.0f} MB"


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


PARTS = {each.__name__: each for each in (imports, restart, commands, history, incidents, pages, upkeep, soak)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--work", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (work := (options.work or Path(scratch)).resolve()).mkdir(exist_ok=True)
        print("| Work | Measured |\n|---|---|")
        for name, found in (row for part in options.parts or PARTS for row in PARTS[part](work)):
            print(f"| {name} | {found} |", flush=True)


if __name__ == "__main__":
    main()
