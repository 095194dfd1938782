"""Time and peak memory of the exports, `verify`, `backup` and `restore` on a million runs of one simulated analyser.

python benchmarks/large_site.py [--runs N] [--site DIR]     a site that is already in DIR is used again
"""

import argparse
import hashlib
import multiprocessing
import tempfile
from dataclasses import replace
from datetime import timedelta
from itertools import cycle, islice
from pathlib import Path

from import_speed import START, seconds_and_megabytes

from gcqc.cli.options import tune_garbage_collector
from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Instrument
from gcqc.site import Site
from gcqc_core.model.files import Placement, Reading
from gcqc_core.model.people import SYSTEM
from gcqc_core.settings.layout import DATABASE

_RUNS_PER_BATCH = 8000
_EXPORTS = [("runs", each) for each in ("csv", "json", "parquet", "xlsx")]
_EXPORTS += [(each, "parquet") for each in ("peaks", "findings", "properties", "results")] + [("results", "xml")]


def build(directory: Path, count: int) -> None:
    """A sample a minute. A thousand simulated ones come round again, and skip the XML, to keep this to minutes."""
    tune_garbage_collector()
    instrument = Instrument(FLEET[0], START, SEED)
    pool = cycle([instrument.sample(START + timedelta(hours=n), "Line 1") for n in range(1000)])
    runs = (replace(run, analyser="GC", time=START + timedelta(minutes=n)) for n, run in enumerate(islice(pool, count)))
    with Site(directory) as site:
        site.refresh()
        while batch := tuple(islice(runs, _RUNS_PER_BATCH)):
            content = f"simulated from {batch[0].time}".encode()
            reading = Reading(content.decode(), Placement("GC"), content, hashlib.sha256(content).hexdigest(), batch)
            site.monitor.take_in([reading], SYSTEM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=1_000_000)
    parser.add_argument("--site", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        site = options.site or work / "site"
        if not (site / DATABASE).exists():
            # In a process of its own, since a child's peak memory starts from its parent's.
            builder = multiprocessing.Process(target=build, args=(site, options.runs))
            builder.start()
            builder.join()
        commands = {f"export {t}, {f}": ["export", t, "-o", work / f"out.{f}", "--site", site] for t, f in _EXPORTS}
        commands["verify"] = ["verify", "--site", site]
        commands["backup"] = ["backup", work / "backup.zip", "--site", site]
        commands["restore"] = ["restore", work / "backup.zip", "--site", work / "restored"]
        for name, arguments in commands.items():
            seconds, megabytes = seconds_and_megabytes(*arguments)
            print(f"{name:28}{seconds:8,.0f} s{megabytes:8,.0f} MB", flush=True)


if __name__ == "__main__":
    main()
