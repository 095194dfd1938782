"""Building files by hand, apart from the product's own writer, and driving a site or a real service."""

import http.client
import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest

from gcqc.cli.operations import perform
from gcqc.site import Site
from gcqc_core.audit import versions
from gcqc_core.i18n import ENGLISH
from gcqc_core.incidents.handling import StepKind
from gcqc_core.model.files import Placement
from gcqc_core.model.notes import Note
from gcqc_core.model.people import Actor, Role
from gcqc_core.settings.schema import Settings
from gcqc_ingest.reader import Reader

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
IS_ALL_REQUIRED = os.environ.get("GCQC_TEST_PROGRAMS") == "required"  # as in CI, where nothing may be skipped
needs_shared = pytest.mark.skipif(
    not (SHARED.is_dir() or IS_ALL_REQUIRED), reason="the standards' examples and real data are not in ../shared"
)
GCQC = [os.environ["GCQC_TEST_COMMAND"]] if "GCQC_TEST_COMMAND" in os.environ else [sys.executable, "-m", "gcqc"]

_UPGRADE = {
    "Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "c2l4dGVlbiBsZXR0ZXJzIQ==",
}  # fmt: skip

PASSWORD = "a long пароль"
TESTER = Actor("tester", Role.ADMIN)
START = datetime(2024, 1, 1, 6, tzinfo=UTC)
NOW = datetime(2025, 1, 1, tzinfo=UTC)
GAS = {"methane": 90.0, "ethane": 5.0, "propane": 2.0, "nitrogen": 3.0}
RETENTION = {"methane": 100.0, "ethane": 200.0, "propane": 300.0, "nitrogen": 80.0}


def needs_program(*names):
    """The path of the first that is installed. CI insists on all such programs; elsewhere the test is skipped."""
    path = next(filter(None, (shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in names)), None)
    if path is None:
        (pytest.fail if IS_ALL_REQUIRED else pytest.skip)(f"there is no {names[0]}")
    return path


def day(number, minutes=0):
    return START + timedelta(days=number, minutes=minutes)


def iso(time):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ")


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items() if value is not None)


def peak(name, amount=None, retention=None, area=None, units="mol%", inside_amount="", extra=""):
    amount = None if amount is None else tags(value=amount, units=units) + inside_amount
    component = tags(name_local=name, amount=amount) or None
    return f"<peak>{tags(component=component, retention_time=retention, peak_area=area)}{extra}</peak>\n"


def run(time, *peaks, **parameters):
    written = iso(time) if isinstance(time, datetime) else time
    head = tags(parameters=tags(date_time=written, **parameters))
    return f"<measurements>\n{head}\n{''.join(peaks)}</measurements>\n"


def document(*blocks):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<iso23219>\n{"".join(blocks)}</iso23219>\n'.encode()


def sample(time, changes=(), **parameters):
    """With a raw sum of 100.2, unless changed."""
    amounts = GAS | {"methane": 90.2} | dict(changes)
    return run(time, *(peak(name, amount) for name, amount in amounts.items()), **parameters)


def injection(time, cylinder="REF-1", *, area=1.0, retention=1.0, gas=GAS, **parameters):
    """An area of 1000 for each mol %. The factors are numbers, or dicts by component."""

    def factor(given, name):
        return given.get(name, 1.0) if isinstance(given, dict) else given

    peaks = (
        peak(name, None, RETENTION.get(name, 400.0) * factor(retention, name), round(1000 * x * factor(area, name), 6))
        for name, x in gas.items()
    )
    return run(time, *peaks, cylinder_number=cylinder, **parameters)


def control(time, cylinder="REF-1", **changes):
    return injection(time, cylinder, run_type="control", **changes)


def calibration(time, cylinder="REF-1", **changes):
    """Three injections, a minute apart, the last at `time`."""
    return "".join(injection(time - timedelta(minutes=i), cylinder, **changes) for i in (2, 1, 0))


def balanced(**amounts):
    """`GAS` with these amounts, and methane to make up 100."""
    others = {name: x for name, x in (GAS | amounts).items() if name != "methane"}
    return others | {"methane": round(100 - sum(x or 0 for x in others.values()), 10)}


def uncertain(u):
    return "" if u is None else tags(uncertainty=tags(u_value=u))


def certificate(cylinder="REF-1", gas=GAS, uncertainties=()):
    peaks = (peak(name, x, inside_amount=uncertain(dict(uncertainties).get(name))) for name, x in gas.items())
    return document(run("2023-12-01", *peaks, cylinder_number=cylinder))


def properties(conditions=(15, 15, 101.325), **values):
    """A value may come with its unit, as a pair."""
    names = ("combustion_temperature", "metering_temperature", "metering_pressure")
    pairs = {name: value if isinstance(value, tuple) else (value, None) for name, value in values.items()}
    listed = "".join(tags(property=tags(p_name=n, p_value=value, p_units=unit)) for n, (value, unit) in pairs.items())
    return tags(properties=tags(method=tags(parameters=tags(**dict(zip(names, conditions, strict=False)))) + listed))


def read(content, **settings):
    return Reader(Settings.model_validate(settings)).read("test.xml", content, Placement("GC"))


def said(messages):
    return " ".join(map(ENGLISH.say, messages))


def drop(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def eventually(condition, seconds=30):
    """The condition's first true value. The patience is only there to end a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def upgrade(monkeypatch, *, judges_alike=False):
    """Stand in for a later release, whose judging code is another unless it `judges_alike`."""
    tables = json.dumps(json.loads(versions._tables()) | {"judging_code": "later"})
    monkeypatch.setattr(versions, "__version__", "99.0")
    if not judges_alike:
        monkeypatch.setattr(versions, "_tables", lambda: tables)


class Bench:
    """A real site on disk with a clock that stands still, and a folder of files beside it."""

    def __init__(self, directory):
        self.directory, self.feed, self.now = directory / "site", directory / "feed", NOW
        self._files, self.preamble = 0, ""
        self.site = Site(self.directory, lambda: self.now)

    def close(self):
        self.site.database.close()

    def restart(self):
        self.close()
        self.site = Site(self.directory, lambda: self.now)

    def _events(self, operation, expect, arguments):
        events = list(perform(self.site, operation, TESTER, arguments))
        assert max(event.done for event in events if event.kind == "exit") == expect, events
        return events

    def do(self, operation, expect=0, **arguments):
        events = self._events(operation, expect, arguments)
        return "".join(event.text for event in events if event.kind == ("remark" if expect else "output"))

    def file(self, operation, **arguments):
        return b"".join(event.data for event in self._events(operation, 0, arguments))

    def table(self, table, file_format, **options):
        usual = {"analyser": None, "period": {}, "withdrawn": False}
        return self.file("export", table=table, file_format=file_format, **usual | options)

    def configure(self, toml):
        (self.directory / "gcqc.toml").write_text(self.preamble + toml or "# the defaults", "utf-8")
        self.site.refresh(TESTER)

    def take(self, *paths, analyser=None, expect=0):
        return self.do("import", expect, paths=[str(path) for path in paths], analyser=analyser)

    def add(self, *blocks, analyser="GC"):
        """Import one new file that holds these runs."""
        self._files += 1
        self.take(drop(self.feed / analyser / f"{self._files}.xml", document(*blocks)))

    def register(self, content=None, use="calibration", expect=0, **options):
        path = drop(self.directory.parent / "certificate.xml", content or certificate())
        arguments = {"path": str(path), "number": None, "expires": None, "expanded": False, "reason": ""} | options
        return self.do("add_cylinder", expect, use=use, **arguments)

    def note(self, time, kind="repair"):
        note = Note("GC", time, kind, "as the test says")
        self.site.monitor.add_note(note, TESTER)
        return note

    def handle(self, incident, kind, text="", until=None):
        self.site.monitor.handle(incident["id"], StepKind(kind), TESTER, text, until)

    def coverage(self):
        return " ".join(self.status()["GC"]["coverage"])

    def export(self, table, /, *, with_withdrawn=False, **equal):
        text = self.table(table, "json", withdrawn=with_withdrawn)
        return [row for row in json.loads(text) if all(row[name] == value for name, value in equal.items())]

    def status(self):
        return {each["analyser"]: each for each in json.loads(self.do("status", as_json=True))["analysers"]}

    def sql(self, query, **arguments):
        with self.site.database.read() as snapshot:
            return snapshot.rows(query, **arguments)


def gcqc(*arguments, expect=0, **options):
    """The real command, in a process of its own."""
    done = subprocess.run([*GCQC, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=300, **options)
    assert "Traceback" not in done.stderr
    assert done.returncode == expect, done.stderr
    return done


class Service:
    """A real `gcqc serve` or `gcqc demo` on a free loopback port."""

    def __init__(self, site, *arguments):
        self.site, self.log = site, site.with_suffix(".log")
        with self.log.open("w") as log:
            command = [*GCQC, *map(str, arguments), "--site", site, "--port", "0"]
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT, cwd=site.parent)
        try:
            self.url = eventually(self._address, 90)
        except BaseException:
            self.process.kill()
            raise

    def _address(self):
        assert self.process.poll() is None, self.log.read_text()
        found = re.search(r"http://127\.0\.0\.1:\d+", self.log.read_text())
        return found and found[0]

    def export(self, table):
        return json.loads(gcqc("export", table, "--format", "json", "--site", self.site).stdout)

    def user(self, *arguments, password=PASSWORD, expect=0):
        return gcqc("user", *arguments, "--site", self.site, input=f"{password}\n", expect=expect).stdout

    def ask(self, path, method="GET", body=None, source="127.0.0.1", **headers):
        """One request, with no redirect followed. The method WEBSOCKET asks for an upgrade."""
        if method == "WEBSOCKET":
            method, headers = "GET", headers | _UPGRADE
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=60, source_address=(source, 0))
        with closing(connection):
            connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            response = connection.getresponse()
            response.body = response.read()
        return response

    def sign_in(self, name, password=PASSWORD, path="/sign-in", **options):
        return self.ask(path, "POST", urlencode({"name": name, "password": password}), **options)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.terminate()
        self.process.wait(60)
        assert "Traceback" not in self.log.read_text(), self.log.read_text()
