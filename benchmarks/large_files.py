"""Time and peak memory of `gcqc import` on files past each limit, and how its time grows with size and number.

python benchmarks/large_files.py [--year]
"""

import argparse
import csv
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from fleet_load import Service
from import_speed import GCQC, START, seconds_and_megabytes

from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Instrument
from gcqc_ingest.formats.iso23219.writer import write_runs

HEAD, TAIL = (
    b"<iso23219><measurements><parameters><date_time>2024-01-01</date_time></parameters>",
    b"</measurements></iso23219>",
)
PAST_LIMITS = {
    "a million peaks": lambda: HEAD + b"<peak><retention_time>30</retention_time></peak>" * 10**6 + TAIL,
    "a text of 100 MB": lambda: HEAD + b"<peak><detector>" + b"x" * 10**8 + b"</detector></peak>" + TAIL,
    "a text of 900 MB": lambda: HEAD + b"<peak><detector>" + b"x" * 9 * 10**8 + b"</detector></peak>" + TAIL,
    "a million levels": lambda: HEAD + b"<a>" * 10**6 + b"</a>" * 10**6 + TAIL,
    "entities": lambda: b'<!DOCTYPE a [<!ENTITY b "b"><!ENTITY c "&b;&b;">]>' + HEAD + b"&c;" + TAIL,
}
USUAL_RUNS, RUNS_A_YEAR = 1000, 131_400


def runs(count):
    instrument = Instrument(FLEET[0], START, SEED)
    pool = [instrument.sample(START + timedelta(hours=n), "Line 1") for n in range(200)]
    return [replace(pool[n % len(pool)], time=START + timedelta(minutes=4 * n)) for n in range(count)]


def write_table(file, count):
    """A row for each run. Returns its mapping."""
    rows = runs(count)
    names = [peak.component for peak in rows[0].peaks]
    headings = ["time", *(f"{name} in mol%" for name in names), *(f"{name} area" for name in names)]
    with file.open("w", newline="") as stream:
        cells = ([run.time, *(p.mol_percent for p in run.peaks), *(p.area for p in run.peaks)] for run in rows)
        csv.writer(stream).writerows([headings, *cells])
    return "[tables.simulated.columns]\n" + "".join(f'"{each}" = "{each}"\n' for each in headings)


def write_all(work, sizes):
    for name, content in PAST_LIMITS.items():
        (work / "refused" / f"{name}.xml").write_bytes(content())
    with (work / "refused" / "2 GB.xml").open("wb") as file:
        file.truncate(2**31)
    with zipfile.ZipFile(work / "refused" / "400 MB of spaces.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.xml", b" " * 400 * 2**20)
    for count in sizes:
        (work / f"{count} runs in one file.xml").write_bytes(write_runs(runs(count)))
        (work / "gcqc.toml").write_text(write_table(work / f"{count} runs in one table.csv", count))
    for count in sizes[:2]:
        (work / f"{count} files").mkdir()
        for number, run in enumerate(runs(count)):
            (work / f"{count} files" / f"{number}.xml").write_bytes(write_runs([run]))


def refusal(file, site):
    started = time.perf_counter()
    process = subprocess.Popen(
        [*GCQC, "import", file, "--site", site], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != 1:
        sys.exit(f"{file.name} was not refused.")
    return time.perf_counter() - started, usage.ru_maxrss / 2**10


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--year", action="store_true", help="also a year of one analyser in one file")
    sizes = [USUAL_RUNS, 10 * USUAL_RUNS, *[RUNS_A_YEAR] * parser.parse_args().year]
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        (work / "refused").mkdir()
        # In a process of its own, since a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_all, args=(work, sizes))
        writer.start()
        writer.join()
        seconds_and_megabytes("init", "--site", work / "site")
        measured = {file.name: refusal(file, work / "site") for file in sorted((work / "refused").iterdir())}
        with Service(work / "site", work / "nothing") as service:
            slowest = max(refusal(file, work / "site")[0] for file in (work / "refused").iterdir())
        measured["the slowest of those, beside a service"] = slowest, max(service.memory.megabytes)
        for number, path in enumerate(sorted(work.glob("[0-9]*"))):
            (site := work / f"site-{number}").mkdir()
            shutil.copy(work / "gcqc.toml", site)
            measured[path.name] = seconds_and_megabytes("import", path, "--site", site)
            if path.suffix == ".csv":
                last = path.read_text().splitlines()[-1]
                with path.open("a") as stream:
                    stream.write(last.replace(":00+00:00", ":30+00:00") + "\n")
                measured[f"{path.name}, one more"] = seconds_and_megabytes("import", path, "--site", site)
        for name, (seconds, megabytes) in measured.items():
            print(f"{name:42}{seconds:8.1f} s{megabytes:8,.0f} MB")


if __name__ == "__main__":
    main()
