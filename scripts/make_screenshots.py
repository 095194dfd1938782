"""Take the manual's screenshots, of a new demo: python scripts/make_screenshots.py"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

GCQC = [sys.executable, "-m", "gcqc"]
IMAGES = Path(__file__).parent.parent / "docs" / "images"
_IS_DRAWN = """() => document.querySelector('h3') && document.querySelector('[data-test-script-state=notRunning]')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')
    && [...document.querySelectorAll('.stPlotlyChart')].every(chart => chart.querySelector('.cartesianlayer > *'))"""


def exported(table: str, site: str) -> list[dict[str, Any]]:
    return json.loads(subprocess.check_output([*GCQC, "export", table, "--format", "json", "--site", site]))


@contextmanager
def demo(site: str) -> Iterator[str]:
    """Gives its address, once all of its history has been read."""
    with subprocess.Popen([*GCQC, "demo", "--site", site, "--port", "0"], stdout=subprocess.PIPE, text=True) as service:
        try:
            url = next(found[0] for line in service.stdout if (found := re.search(r"http://\S+", line)))
            written = len(list(Path(site).rglob("*.xml")))
            while len(exported("files", site)) < written:
                time.sleep(2)
            yield url
        finally:
            service.terminate()


def views(site: str) -> dict[str, tuple[str, int]]:
    """Each image's address and height."""
    mistyped = next(each["id"] for each in exported("incidents", site) if each["check"] == "recalculation")
    samples = (each for each in exported("runs", site) if (each["analyser"], each["kind"]) == ("Lab-Central", "sample"))
    return {
        "fleet": ("fleet", 620),
        "incident": (f"incidents?incident={mistyped}", 1500),
        "response": ("response?analyser=Compressor-2", 1250),
        "acceptance-ru": ("acceptance?analyser=Oilfield-West&lang=ru", 1560),
        "history": (f"history?run={next(samples)['id']}", 1100),
    }


def main() -> None:
    with (
        tempfile.TemporaryDirectory(prefix="gcqc-") as site,
        demo(site) as url,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        for name, (address, height) in views(site).items():
            with browser.new_page(viewport={"width": 1300, "height": height}, locale="en-GB") as page:
                page.goto(f"{url}/{address}")
                page.wait_for_function(_IS_DRAWN, timeout=120_000)
                # The scratch directory's name is of no interest.
                page.evaluate(
                    "site => document.querySelectorAll('.gcqc-path').forEach("
                    "each => { each.innerHTML = each.innerHTML.replaceAll(site, 'gcqc-demo'); })",
                    site,
                )
                page.screenshot(path=IMAGES / f"{name}.png")


if __name__ == "__main__":
    main()
