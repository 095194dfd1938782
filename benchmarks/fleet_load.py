"""A real service under load: analysers that write files, and people at browsers."""

import asyncio
import random
import re
import shutil
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import psutil
import requests
from fleet_data import CYCLE, STREAM, instrument, name_of, write_file
from import_speed import GCQC
from playwright.async_api import Browser, async_playwright
from prometheus_client.parser import text_string_to_metric_families

from gcqc_core.i18n import ENGLISH

ANALYSERS = 200
PAGES = (
    "composition",
    "retention",
    "response",
    "acceptance",
    "incidents",
    "history",
    "calibration",
    "files",
    "audit",
    "fleet",
)
_IS_DRAWN = """question => document.querySelector('[data-testid=stMain]')?.textContent.includes(question)
    && document.querySelector('[data-test-script-state=notRunning]')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')
    && [...document.querySelectorAll('.stPlotlyChart')].every(chart => chart.querySelector('.cartesianlayer > *'))"""


class Memory:
    """Of a process and its children together, ten times a second."""

    def __init__(self, process: subprocess.Popen) -> None:
        self.megabytes: list[float] = []
        threading.Thread(target=self._sample, args=[psutil.Process(process.pid)], daemon=True).start()

    def _sample(self, process: psutil.Process) -> None:
        while process.is_running():
            try:
                self.megabytes.append(sum(p.memory_info().rss for p in (process, *process.children())) / 2**20)
            except psutil.Error:
                continue
            finally:
                time.sleep(0.1)


class Service:
    def __init__(self, site: Path, feed: Path) -> None:
        feed.mkdir(exist_ok=True)
        self.feed, started = feed, time.perf_counter()
        command = [*GCQC, "serve", feed, "--site", site, "--port", "0"]
        with site.with_suffix(".log").open("w") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        self.memory = Memory(self.process)
        self.url = next(found[0] for line in self.process.stdout if (found := re.search(r"http://\S+", line)))
        self._session = requests.Session()
        self._session.trust_env = False
        self._session.headers["Connection"] = "close"  # or one may be used again just as the server drops it
        self.get("healthz")
        self.start_seconds = time.perf_counter() - started

    def __enter__(self) -> "Service":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def get(self, path: str, **parameters: object) -> requests.Response:
        answer = self._session.get(f"{self.url}/{path}", params=parameters)
        answer.raise_for_status()
        return answer

    def metric(self, name: str) -> float:
        families = text_string_to_metric_families(self.get("metrics").text)
        return sum(each.value for family in families for each in family.samples if each.name == name)

    def busy_seconds(self) -> float:
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    def wait_until_idle(self) -> None:
        while psutil.Process(self.process.pid).cpu_percent(2) > 25:
            pass


class Analysers:
    def __init__(self, service: Service, count: int = ANALYSERS) -> None:
        first = service.get("api/v1/runs", limit=1).json()["items"]
        start = datetime.fromisoformat(first[0]["time"]) if first else datetime.now(UTC)
        self._service, self._source = service, instrument(start.replace(hour=0, minute=0, second=0, microsecond=0))
        self.written, self._count = 0, count

    def write(self, number: int, loss: float = 0) -> None:
        run = self._source.sample(datetime.now(UTC), STREAM)
        peaks = tuple(peak._replace(mol_percent=round(peak.mol_percent * (1 - loss), 4)) for peak in run.peaks)
        write_file(self._service.feed, name_of(number), replace(run, peaks=peaks))
        self.written += 1

    @contextmanager
    def live(self, files_a_second: float = 0) -> Iterator[None]:
        """Each in its turn."""
        files_a_second = files_a_second or self._count / CYCLE.total_seconds()
        stopping, started = threading.Event(), time.monotonic()

        def keep_writing() -> None:
            for turn in count():
                if stopping.wait(max(0, started + turn / files_a_second - time.monotonic())):
                    return
                self.write((turn + self._count // 2) % self._count)

        (thread := threading.Thread(target=keep_writing)).start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()

    def seconds_to_an_incident(self, number: int) -> float:
        since = {"analyser": name_of(number), "from": datetime.now(UTC).isoformat()}

        def is_open() -> bool:
            return any(e["check"] == "sum" for e in self._service.get("api/v1/incidents", **since).json()["items"])

        if is_open():
            raise SystemExit("An incident of an earlier measurement is still open. Build the site anew.")
        started = time.perf_counter()
        self.write(number, loss=0.2)
        while not is_open():
            if time.perf_counter() - started > 60:
                raise SystemExit("A breaching file opened no incident.")
            time.sleep(0.1)
        return time.perf_counter() - started


def page_seconds(url: str, people: int, rounds: int, pages: Sequence[str] = PAGES) -> dict[str, list[float]]:
    """From a click on a page's name until it is drawn, charts included. Each person has seen every page once before."""
    seconds = defaultdict(list)

    async def browse(browser: Browser, person: int, warm: asyncio.Barrier) -> None:
        page, pauses = await browser.new_page(viewport={"width": 1500, "height": 1000}), random.Random(person)
        page.set_default_timeout(180_000)
        await page.goto(f"{url}/files?analyser={name_of(person)}&period=all")
        for turn in range((rounds + 1) * len(pages)):
            name = pages[(turn + 2 * person * ("analyser" not in pages)) % len(pages)]
            if turn == len(pages):
                await warm.wait()
            await asyncio.sleep(
                0 if turn < len(pages) else pauses.uniform(1, 2) if people == 1 else pauses.uniform(5, 15)
            )
            link = page.get_by_test_id("stTopNavLink").filter(has_text=ENGLISH(f"page.{name}")).first
            if name == "analyser":  # another each time, from Fleet
                link = page.get_by_role("link", name=name_of(1 + (7 * turn + person) % 30), exact=True)
            await link.wait_for()
            started = time.perf_counter()
            await link.dispatch_event("click")
            await page.wait_for_function(_IS_DRAWN, arg=ENGLISH(f"page.{name}_question"), polling=50)
            if turn >= len(pages):
                seconds[name].append(time.perf_counter() - started)

    async def all_browse() -> None:
        async with async_playwright() as playwright:
            browser, warm = (
                await playwright.chromium.launch(executable_path=shutil.which("chromium")),
                asyncio.Barrier(people),
            )
            await asyncio.gather(*(browse(browser, person, warm) for person in range(people)))

    asyncio.run(all_browse())
    return seconds
