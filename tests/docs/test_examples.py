"""The manual's examples are run as they are printed, on the sample feeds and a real service.

Only places are changed: folders to ones in a temporary directory, and hosts to servers of ours on loopback.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest
from apprise import Apprise

from gcqc.cli import main
from gcqc_core.settings.loading import load_settings
from gcqc_core.settings.schema import Settings
from manual import PAGES, examples_of
from receivers import Hook, Mailbox
from support import GCQC, PASSWORD, ROOT, Service, drop, eventually, needs_program, read

pytestmark = pytest.mark.slow

NOT_RUN = {
    r"make |python3 -m venv |\. \.venv/|(/opt/gcqc/bin/)?pip ": "They install; .ci/run and .ci/check-install do that.",
    r"useradd |sudo |.*systemctl ": "They change the machine, and need root and systemd.",
    r"gcqc serve --host 0\.0\.0\.0$": "It would open this machine to its network.",
    r"gcqc spark ": "It takes Java and a minute; tests/outputs/test_archive.py runs it.",
}
SECRETS = {"MAIL_PASSWORD": "simulated", "HOOK_TOKEN": "simulated"}
OURS_ALONE = re.compile(rb"<analyser>.*?</analyser>|<!--.*?-->")  # a real analyser leaves its name to the folder
SERVE = re.compile(r"(\.venv/bin/)?gcqc serve\b")


def commands_in(example):
    return example.text.replace("\\\n", " ").splitlines() if example.language == "sh" else []


def commands_of(page):
    return [command for example in examples_of(page) for command in commands_in(example)]


def is_run(command):
    return not any(re.match(pattern, command) for pattern in NOT_RUN)


def of_language(language):
    return [
        pytest.param(example.text, id=f"{page}-{number}")
        for page in PAGES
        for number, example in enumerate(examples_of(page), 1)
        if example.language == language
    ]


class Terminal:
    """A reader's, in a directory that has the sample feeds. Variables last from one command to the next."""

    def __init__(self, directory, stack):
        self.directory, self.site, self.service, self._stack = directory, directory / "gcqc-site", None, stack
        self.hook, self.mailbox = stack.enter_context(Hook()), stack.enter_context(Mailbox())
        shutil.copytree(ROOT / "sample_feeds", directory / "sample_feeds")
        for file in shutil.copytree(ROOT / "sample_feeds" / "results", directory / "data" / "gc").rglob("*.xml"):
            file.write_bytes(OURS_ALONE.sub(b"", file.read_bytes()))
        (directory / "mnt" / "backups").mkdir(parents=True)
        curl = [needs_program("curl"), "--fail-with-body", "--silent", "--show-error", "--noproxy", "*"]
        for name, command in {"gcqc": GCQC, "curl": curl}.items():
            drop(directory / "bin" / name, f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n'.encode()).chmod(0o755)
        self._variables = os.environ | {"PATH": f"{directory / 'bin'}{os.pathsep}{os.environ['PATH']}"}

    def follow(self, page):
        for example in examples_of(page):
            if example.file:
                self.add_settings(example.text)
            for command in filter(is_run, commands_in(example)):
                self.run(command)

    def _here(self, text):
        return re.sub(r"(?<![\w.])(?=/(data|mnt)/)", str(self.directory), text)

    def run(self, command):
        command = self._here(command)
        if SERVE.match(command):
            self.service = self._stack.enter_context(Service(self.site, *shlex.split(command, comments=True)[1:]))
            folders = shlex.split(command, comments=True)[2:]
            files = sum(each.is_file() for folder in folders for each in (self.directory / folder).rglob("*"))
            eventually(lambda: len(json.loads(self.service.ask("/api/v1/files").body)["items"]) == files, 120)
            return
        if "://" in command:
            command = command.replace("http://127.0.0.1:8501", self.service.url)
            assert command.count("://") == command.count(self.service.url), "an example may call only the service"
        kept = self.directory / "variables"
        script = f"set -o allexport -o errexit -o nounset -o pipefail\n{command}\nenv -0 > {shlex.quote(str(kept))}"
        done = subprocess.run(
            ["bash", "-c", script], cwd=self.directory, env=self._variables, input=f"{PASSWORD}\n",
            capture_output=True, encoding="utf-8", timeout=300,
        )  # fmt: skip
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        assert not re.search("Traceback|Warning", done.stderr), f"{command}\n{done.stderr}"
        self._variables = dict(each.split("=", 1) for each in kept.read_text("utf-8").split("\0") if each)
        assert all(self._variables[name] for name in re.findall(r"^(\w+)=", command)), f"{command} gives nothing"

    def add_settings(self, text):
        """Keys of the top level go above what is there, and tables below it."""
        text = re.sub(r"mailtos://[^?]+", f"mailto://{urlsplit(self.mailbox.url).netloc}", self._here(text))
        text = text.replace("https://scada.example.org", self.hook.url)
        assert {urlsplit(each["url"]).hostname for each in tomllib.loads(text).get("channels", ())} <= {"127.0.0.1"}
        top, *tables = re.split(r"^(?=\[)", text, flags=re.MULTILINE)
        file = self.site / "gcqc.toml"
        self.set_settings("".join([top, file.read_text("utf-8") if file.exists() else "", *tables]))

    def set_settings(self, text):
        drop(self.site / "draft", (text or "# the defaults\n").encode()).replace(self.site / "gcqc.toml")
        self.run("gcqc status")

    def export(self, table):
        return self.service.export(table)


@contextmanager
def terminal_in(directory):
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.delenv("GCQC_SITE", raising=False)
        for name, value in SECRETS.items():
            patch.setenv(name, value)
        yield Terminal(directory, stack)


@pytest.fixture(scope="module")
def at_work(tmp_path_factory):
    """Where the quick start leaves its reader, for the pages that start no service of their own."""
    with terminal_in(tmp_path_factory.mktemp("manual")) as terminal:
        terminal.run("gcqc serve /data/gc")
        terminal.run("gcqc cylinder add sample_feeds/certificate.xml --use calibration")
        yield terminal


QUICK_START = "docs/quick-start.md"
WITH_COMMANDS = [page for page in PAGES if page != QUICK_START and any(map(is_run, commands_of(page)))]
FROM_NOTHING = [page for page in WITH_COMMANDS if any(map(SERVE.match, commands_of(page)))]


def test_the_quick_start_leads_to_charts_a_new_name_mail_and_sign_in(tmp_path):
    with terminal_in(tmp_path) as terminal:
        terminal.follow(QUICK_START)
        assert {each["check"] for each in terminal.export("findings")} >= {"retention_time", "response_factor"}
        assert {each["analyser"] for each in terminal.export("runs")} == {
            "Healthy", "Drifting", "Leaking", "LAB-1", "Russian",
        }  # fmt: skip
        eventually(lambda: any("Drifting" in each["Subject"] for each in terminal.mailbox.taken))
        assert terminal.service.ask("/api/v1/fleet").status == 401
        assert terminal.service.sign_in("on-call").status == 303


@pytest.mark.parametrize("page", FROM_NOTHING)
def test_the_commands_of_a_page_that_starts_from_nothing(tmp_path, page):
    with terminal_in(tmp_path) as terminal:
        terminal.follow(page)
        assert terminal.service.ask("/healthz").status == 200


@pytest.mark.parametrize("page", [page for page in WITH_COMMANDS if page not in FROM_NOTHING])
def test_the_commands_of_a_page(at_work, page):
    at_work.set_settings("")
    at_work.follow(page)


def test_every_example_is_of_a_kind_that_is_tried():
    kinds = {(page, each.language) for page in PAGES for each in examples_of(page) if page != "docs/architecture.md"}
    assert [each for each in kinds if each[1] not in ("sh", "bat", "toml", "xml", "yaml")] == []


def test_every_exception_is_still_needed():
    commands = [command for page in PAGES for command in commands_of(page)]
    assert [pattern for pattern in NOT_RUN if not any(re.match(pattern, each) for each in commands)] == []


@pytest.mark.parametrize("text", of_language("bat"))
def test_a_command_for_windows_is_understood(tmp_path, text):
    """It is only parsed here; tests/dashboard/test_under_wine.py runs its like."""
    (line,) = (each for each in text.splitlines() if each.startswith(r"C:\gcqc\Scripts\gcqc "))
    _, name, *arguments = (str(tmp_path) if "\\" in word else word for word in line.split())
    assert main.commands[name].make_context(name, arguments).params["site"] == tmp_path


@pytest.mark.parametrize("text", of_language("toml"))
def test_settings_load(tmp_path, text):
    settings = load_settings(drop(tmp_path / "gcqc.toml", text.encode()))
    assert settings != Settings()
    for url in (each.url.get_secret_value() for each in settings.channels):
        assert url.startswith("https://") or Apprise.instantiate(
            re.sub(r"\$\{\w+\}", "simulated", url)
        )  # sends nothing


@pytest.mark.parametrize("text", of_language("xml"))
def test_a_file_is_read_with_no_note(text):
    reading = read(text.encode())
    assert reading.runs
    assert not reading.notes


@pytest.mark.parametrize("text", of_language("yaml"))
def test_prometheus_takes_its_configuration(tmp_path, text):
    file = drop(tmp_path / "prometheus.yml", text.encode())
    subprocess.run([needs_program("promtool"), "check", "config", "--syntax-only", file], check=True, timeout=60)
