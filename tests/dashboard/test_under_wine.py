"""The main job on Windows' own CPython, under Wine. That shows paths, locks and missing calls, but no real ACL."""

import json
import os
import re
import stat
import subprocess
import threading
from datetime import UTC, datetime
from pathlib import Path

import pytest
from lxml import etree
from playwright.sync_api import expect

from browsing import PAGES
from make_wine_python import wine_environment
from receivers import Hook
from support import Service, document, drop, eventually, gcqc, needs_program, sample

ROOT = Path(__file__).parents[2]
WINE = Path(os.environ.get("GCQC_WINE", ROOT / ".venv" / "wine"))
FEEDS = ROOT / "sample_feeds"
SETTINGS = b'time_zone = "Europe/Berlin"\n[laboratory]\nname = "Lab"\naddress = "Here"\n'


def on_windows(argument):
    return f"Z:{argument}".replace("/", "\\") if isinstance(argument, Path) else argument


def start(*arguments, cwd):
    """Wine's C runtime takes only pipes as standard streams."""
    source = ";".join(on_windows(ROOT / each) for each in ("", "core", "ingest", "outputs", "dashboard"))
    variables = os.environ | wine_environment(WINE) | {"PYTHONPATH": source, "LC_ALL": "C.UTF-8"}
    command = ["wine", WINE / "py" / "python.exe", *map(on_windows, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, env=variables, cwd=cwd, **pipes)


def python(*arguments, cwd, expect=0):
    with start(*arguments, cwd=cwd) as process:
        output, errors = process.communicate(timeout=300)
    assert (process.returncode, b"Traceback" in errors) == (expect, False), errors.decode()
    return output.decode() + errors.decode() * bool(expect)


@pytest.fixture(scope="module", autouse=True)
def wine():
    needs_program("wine")
    needs_program(str(WINE / "py" / "Lib" / "site-packages" / "bin" / "streamlit"))
    server = os.environ | wine_environment(WINE)
    # Or the first process would start Wine's own, which keep its pipes open.
    subprocess.run(["wineserver", "--persistent"], env=server, check=False)
    subprocess.run(["wine", "wineboot"], env=server | {"WINEDLLOVERRIDES": ""}, check=True, stderr=subprocess.DEVNULL)
    yield
    subprocess.run(["wineserver", "--kill"], env=server, check=False)


class WindowsService(Service):
    def __init__(self, site, *arguments):
        self.site, self.log = site, site / "gcqc.log"
        self.process = start("-m", "gcqc", *arguments, "--site", site, "--port", "0", "--log-file", cwd=site.parent)
        self.printed = []
        self._reader = threading.Thread(target=lambda: self.printed.extend(self.process.communicate()), daemon=True)
        self._reader.start()
        eventually(self.log.exists, 120)
        self.url = eventually(self._address, 120)


def test_import_serve_pages_a_report_a_message_backup_and_restore(tmp_path, visitor):
    site, twin, feed = tmp_path / "Наш site", tmp_path / "linux", tmp_path / "feed"
    feed.mkdir()

    def windows(*arguments, at=site, **options):
        return python("-m", "gcqc", *arguments, "--site", at, cwd=tmp_path, **options)

    def linux(*arguments):
        return gcqc(*arguments, "--site", twin).stdout

    for directory, command in ((site, windows), (twin, linux)):
        drop(directory / "gcqc.toml", SETTINGS)
        command("cylinder", "add", FEEDS / "certificate.xml", "--use", "calibration")
        command("import", FEEDS / "results", FEEDS / "lab_day")
    for table, fields in {
        "runs": ("id", "analyser", "time", "verdict"),
        "incidents": ("id", "check", "severity"),
    }.items():
        own, theirs = (json.loads(command("export", table, "--format", "json")) for command in (windows, linux))
        assert (
            [[row[each] for each in fields] for row in own] == [[row[each] for each in fields] for row in theirs] != []
        )
    assert [stat.S_IMODE(each.stat().st_mode) & 0o007 for each in (site, site / "gcqc.duckdb")] == [0, 0]

    with Hook() as hook:
        drop(site / "gcqc.toml", SETTINGS + f'[[channels]]\nurl = "{hook.url}"'.encode())
        with WindowsService(site, "serve", feed) as service:
            long_folder = feed.joinpath("Новый GC", *["a folder with a long name" * 3] * 4)
            drop(long_folder / "1.XML", document(sample(datetime.now(UTC).replace(microsecond=0), {"methane": 70})))
            eventually(lambda: "Новый GC" in json.dumps(hook.taken, ensure_ascii=False), 90)
            visitor.open(service)
            for name in PAGES:
                visitor.follow(name)
            visitor.follow("composition")
            expect(visitor.plot("composition")).to_contain_text("Europe/Berlin")
            assert service.ask("/download/period.pdf").body.startswith(b"%PDF")
            runs = len(service.export("runs"))
            windows("backup", tmp_path / "backup.zip")
            windows("restore", tmp_path / "backup.zip", "--replace")
            assert (len(service.export("runs")), service.process.poll()) == (runs, None)
            assert windows("stop").strip() == "gcqc has stopped."
            assert service.process.wait(60) == 0
    assert service.log.read_text("utf-8").count("gcqc has stopped") == 2
    assert "Head:" in gcqc("restore", tmp_path / "backup.zip", "--site", tmp_path / "back on linux").stdout


_WHILE_OPEN = """
import os
from gcqc_ingest.folders import FoundFile, read_file, open_regular
from gcqc_core.system import windows
found = FoundFile(os.path.abspath("1.xml"), os.getcwd())
held = windows._kernel.CreateFileW(found.path, 0x40000000, 0, None, 3, 0, None)  # by a writer that shares nothing
try:
    read_file(found)
except Exception as error:
    print(type(error).__name__)
windows._kernel.CloseHandle(held)
with open_regular(found)[0] as file:
    with open("1.xml", "ab") as writer:
        writer.write(b"\\r\\n\\x1amore")
    os.rename("1.xml", "2.xml")
    os.remove("2.xml")
    print(file.readall())
"""


def test_a_file_that_its_writer_holds_waits_and_one_that_we_read_holds_up_no_writer(tmp_path):
    drop(tmp_path / "1.xml", b"some")
    printed = python(drop(tmp_path / "try.py", _WHILE_OPEN.encode()), cwd=tmp_path)
    assert printed.split() == ["UnfinishedFileError", r"b'some\r\n\x1amore'"]


def test_the_task_has_no_time_limit_and_quotes_its_paths(tmp_path):
    (folder := tmp_path / "Наши GC").mkdir()
    printed = python("-m", "gcqc", "windows-task", folder, "--site", tmp_path / "a site", cwd=tmp_path)
    assert "schtasks /Create" in printed
    task = etree.parse(tmp_path / "gcqc-task.xml")
    assert (task.findtext(".//{*}ExecutionTimeLimit"), len(task.findall(".//{*}BootTrigger"))) == ("PT0S", 1)
    assert task.findtext(".//{*}BootTrigger/{*}Repetition/{*}Interval") == "PT5M"
    assert re.fullmatch(
        r'-m gcqc serve ".*\\Наши GC" --site ".*\\a site" .*--log-file', task.findtext(".//{*}Arguments")
    )


_REQUEST_WHILE_CLOSING = """
import asyncio, socket, time, uvicorn
from gcqc.server.logs import start_logging
async def main():
    server = uvicorn.Server(uvicorn.Config(print, port=0, http="h11", lifespan="off", log_config=None))
    serving = asyncio.create_task(server.serve())
    while not server.started:
        await asyncio.sleep(0.01)
    with socket.create_connection(server.servers[0].sockets[0].getsockname()) as browser:
        while not server.server_state.connections:
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.1)
        browser.sendall(b"GET / HTTP/1.1\\r\\nHost: localhost\\r\\n\\r\\n")
        time.sleep(0.5)
        await asyncio.sleep(0)  # the request is read, and not yet handed on
        for each in list(server.server_state.connections):
            each.shutdown()
    asyncio.get_running_loop().call_soon(int, "another fault")
    server.should_exit = True
    await serving
start_logging(None, is_quiet=False)
asyncio.run(main())
"""


def test_a_request_on_a_connection_that_is_being_closed_is_no_error_in_the_log(tmp_path):
    with start(drop(tmp_path / "try.py", _REQUEST_WHILE_CLOSING.encode()), cwd=tmp_path) as process:
        logged = process.communicate(timeout=300)[1].decode()
    assert (process.returncode, logged.count("Exception in callback"), "another fault" in logged) == (0, 1, True), (
        logged
    )
