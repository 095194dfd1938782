"""Time `gcqc import` beside a bare lxml parse of the same files, and `gcqc verify` on the site that it made.

python benchmarks/import_speed.py                  30,000 simulated files
python benchmarks/import_speed.py --folder DIR     the files in a folder
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from lxml import etree

from gcqc.simulator.fleet import FLEET, SEED, drop_file
from gcqc.simulator.instrument import Instrument
from gcqc_ingest.formats.iso23219.writer import write_runs

START = datetime(2024, 1, 1, tzinfo=UTC)
GCQC = [sys.executable, "-m", "gcqc"]


def simulate(work: Path, count: int) -> list[Path]:
    """Four online analysers, hourly, with a daily calibration; a file for each run. Returns their certificates."""
    designs = [replace(design, samples_per_day=24) for design in FLEET if design.references and not design.is_lab][:4]
    certificates = []
    for design in designs:
        instrument = Instrument(replace(design, fault=FLEET[0].fault), START, SEED)
        for run in islice(instrument.runs(START, START + timedelta(days=36500)), count // len(designs)):
            drop_file(work / "feed" / design.name, [run])
        for reference in design.references:
            certificates.append(work / f"{reference.number}.xml")
            certificates[-1].write_bytes(write_runs([instrument.certificate(reference)]))
    return certificates


def bare_seconds(files: list[str]) -> float:
    started = time.perf_counter()
    for file in files:
        with open(file, "rb") as stream:
            etree.fromstring(stream.read())
    return time.perf_counter() - started


def import_seconds_and_megabytes(folder: Path, site: Path, certificates: list[Path]) -> tuple[float, float]:
    """The whole command, start-up included, on a new site."""
    for certificate in certificates:
        command = [*GCQC, "cylinder", "add", certificate, "--use", "calibration", "--site", site]
        subprocess.run(command, check=True, capture_output=True)
    return seconds_and_megabytes("import", folder, "--site", site)


def seconds_and_megabytes(*arguments: str | Path) -> tuple[float, float]:
    started = time.perf_counter()
    process = subprocess.Popen([*GCQC, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"gcqc {arguments[0]} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--files", type=int, default=30_000)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        certificates = [] if options.folder else simulate(work, options.files)
        folder = options.folder or work / "feed"
        files = sorted(map(str, folder.rglob("*.xml")))
        rounds = [
            (bare_seconds(files), *import_seconds_and_megabytes(folder, work / f"site-{number}", certificates))
            for number in range(options.repeats)
        ]
        verify = statistics.median(seconds_and_megabytes("verify", "--site", site)[0] for site in work.glob("site-*"))
        disk = (work / "site-0" / "gcqc.duckdb").stat().st_size
    bare, whole, _ = map(statistics.median, zip(*rounds, strict=True))
    print(f"{len(files):,} files, median of {options.repeats}")
    print(f"bare lxml parse  {len(files) / bare:8,.0f} files/s")
    print(f"gcqc import      {len(files) / whole:8,.0f} files/s, which is 1/{whole / bare:.1f} of that")
    print(f"gcqc verify      {verify:8,.1f} s, which is {verify / whole:.2f} of the import's time")
    print(f"peak memory      {max(megabytes for *_, megabytes in rounds):8,.0f} MB")
    print(f"database         {disk / len(files):8,.0f} bytes a file")


if __name__ == "__main__":
    main()
