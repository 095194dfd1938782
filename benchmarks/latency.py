"""How long a person waits: for the demo's first page, and for a dropped file to show in `gcqc export runs`."""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from playwright.sync_api import sync_playwright

from gcqc.simulator.fleet import FLEET, SEED, drop_file
from gcqc.simulator.instrument import Instrument

GCQC = [sys.executable, "-m", "gcqc"]
START = datetime(2024, 1, 1, tzinfo=UTC)
DROPS = 20
CHROMIUM = shutil.which("chromium")


@contextmanager
def service(*arguments: str | Path) -> Iterator[str]:
    with subprocess.Popen([*GCQC, *arguments, "--port", "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(found[0] for line in process.stdout or () if (found := re.search(r"http://\S+", line)))
        finally:
            process.terminate()


def demo(work: Path) -> None:
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page, started = browser.new_page(), time.perf_counter()
        with service("demo", "--site", work / "demo") as url:
            page.goto(url)
            page.get_by_text("Which analysers need me?").wait_for()
            print(f"demo, first page            {time.perf_counter() - started:5.1f} s")
            page.locator("tbody tr").nth(len(FLEET) - 1).wait_for(timeout=120_000)
            print(f"demo, all analysers on it   {time.perf_counter() - started:5.1f} s")


def drops(work: Path) -> None:
    feed, site, seconds = work / "feed", work / "site", []
    feed.mkdir()
    with service("serve", feed, "--site", site):
        runs = Instrument(FLEET[0], START, SEED).runs(START, START + timedelta(days=DROPS))
        for count, run in enumerate(islice(runs, DROPS), 1):
            started = time.perf_counter()
            drop_file(feed / "GC", [run])
            while subprocess.check_output([*GCQC, "export", "runs", "--site", site]).count(b"\n") <= count:
                if time.perf_counter() - started > 60:
                    sys.exit("A dropped file never showed.")
            seconds.append(time.perf_counter() - started)
    print(f"drop to export, median      {statistics.median(seconds):5.1f} s; slowest of {DROPS}: {max(seconds):.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        demo(Path(scratch))
        drops(Path(scratch))
