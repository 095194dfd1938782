"""Twenty simulated analysers write to a running service while faults come and go at random.

python benchmarks/faults.py [--seed 1] [--short]

The short form has each fault once, with gcqc's waiting times cut to seconds, and judges no speed. Linux only.
"""

import argparse
import json
import os
import random
import re
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from aiosmtpd.controller import Controller
from faulty_service import DOWN_SECONDS, STALLED_SECONDS

LOCAL, SHARES = [f"local-{n}" for n in range(16)], [f"share-{n}" for n in range(4)]
OVERWRITING, HANGING = SHARES[:2], SHARES[2:]
CYCLE_SECONDS, ALERT_SECONDS, PATIENCE_SECONDS = 4, 10, 90
MAILBOXES = ("one@example.org", "two@example.org")


class Receivers:
    """Two webhooks, a heartbeat and a mail server. `got` has when each recipient first heard of each breach."""

    def __init__(self):
        self.got, self.copies, self.faults, self.beats, self.second = {}, [], [], [], "works"
        receivers = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                receivers.beats.append(time.monotonic())
                self.answer(200)

            def do_POST(self):
                body, name = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.path.strip("/")
                state = receivers.second if name == "second" else "works"
                with suppress(OSError):
                    while state == "drips" == receivers.second:
                        self.wfile.write(b" ")
                        time.sleep(0.5)
                    if state == "works":
                        receivers.take(name, body["event_id"], body["text"])
                        receivers.faults += [body["check"]] * (name == "first" and body["event"] == "service_fault")
                    self.answer({"works": 200, "refuses": 400}.get(state, 503))

            def answer(self, status):
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self.web = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.web.serve_forever, daemon=True).start()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.mail = Controller(self, hostname="127.0.0.1", port=probe.getsockname()[1])
        self.mail.start()

    def take(self, recipient, event_id, text):
        self.copies.append((recipient, event_id))
        for breach in re.findall(r"breach-\d+", text):
            self.got.setdefault((recipient, breach), time.monotonic())

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802 (aiosmtpd names it)
        envelope.rcpt_tos.append(address)
        return "250 OK" if address in MAILBOXES else "550 No such user"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        mail = message_from_bytes(envelope.content, policy=policy.default)
        self.take(envelope.rcpt_tos[0], mail["X-Event-Id"], mail.get_body(["plain"]).get_content())
        return "250 OK"

    def settings(self):
        web, to = f"http://127.0.0.1:{self.web.server_port}", ",gone@example.org,".join(MAILBOXES)
        urls = [f"{web}/first", f"{web}/second", f"mailto://127.0.0.1:{self.mail.port}?from=gcqc@example.org&to={to}"]
        return "".join(
            [
                *(f'[[folders]]\npath = "../{name}"\n' for name in (*LOCAL, *SHARES, "odd")),
                *(f'[[channels]]\nurl = "{url}"\n' for url in urls),
                f'[heartbeat]\nurl = "{web}/beat"\nseconds = 1\n[backups]\nfolder = "../backups"\n',
            ]
        )


def measurements(amounts, tags="", minutes_ago=0):
    peaks = "".join(
        f"<peak><component><name_local>{name}</name_local><amount><value>{x}</value><units>mol%</units></amount>"
        f"</component><retention_time>{40 + n}</retention_time><peak_area>{1000 + n}</peak_area></peak>"
        for n, (name, x) in enumerate(amounts.items())
    )
    when = datetime.fromtimestamp(time.time() - 60 * minutes_ago, UTC).isoformat()
    return f"<measurements><parameters><date_time>{when}</date_time>{tags}</parameters>{peaks}</measurements>"


class Trial:
    def __init__(self, directory, chance, is_short):
        self.directory, self.chance, self.is_short = directory, chance, is_short
        self.stalled, self.down = (STALLED_SECONDS, DOWN_SECONDS) if is_short else (60, 300)
        self.receivers, self.wrong, self.log = Receivers(), [], []
        self.written, self.breaches, self.while_full = dict.fromkeys(LOCAL + SHARES, 0), {}, set()
        self.writing, self.lock = threading.Event(), threading.Lock()
        for name in (*LOCAL, *SHARES, "odd", "hung", "backups", "site"):
            (directory / name).mkdir()
        (directory / "site" / "gcqc.toml").write_text(self.receivers.settings())
        command = [sys.executable, Path(__file__).with_name("faulty_service.py"), "serve", "--site", "site"]
        self.service = subprocess.Popen(
            [*command, "--port", "0"], cwd=directory, env=os.environ | ({"SHORT": "1"} if is_short else {}),
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
        )  # fmt: skip
        threading.Thread(target=lambda: [self.log.append(line) for line in self.service.stdout], daemon=True).start()
        self.url = self.until("the service starts", lambda: re.search(r"is at (\S+)", "".join(self.log)))[1]

    def until(self, what, condition, seconds=PATIENCE_SECONDS):
        deadline = time.monotonic() + seconds
        while not (found := condition()) and time.monotonic() < deadline:
            time.sleep(0.25)
        self.wrong += [] if found else [f"Not within {seconds} s: {what}"]
        return found

    def ask(self, path):
        try:
            with urllib.request.urlopen(self.url + path, timeout=PATIENCE_SECONDS) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            return json.load(error)

    def problems(self):
        return " ".join(self.ask("/healthz")["problems"])

    def write(self, name, is_breach=False):
        with self.lock:
            self.written[name] += 1
            stream, amounts = "", {"CH4": round(self.chance.uniform(94.5, 95.5), 4), "C2H6": 4, "N2": 1}
            if is_breach:  # on a stream of its own, so that it is an incident of its own
                stream, amounts = f"breach-{len(self.breaches)}", amounts | {"CH4": 80}
                self.breaches[stream] = name, time.monotonic()
            file = self.directory / name / ("latest.xml" if name in OVERWRITING else f"{self.written[name]}.xml")
            file.write_text(f"<iso23219>{measurements(amounts, f'<stream>{stream}</stream>')}</iso23219>")

    def keep_writing(self, chance):
        while self.writing.is_set():
            for name in LOCAL + SHARES:
                self.write(name, name not in OVERWRITING and chance.random() < 0.01)
                time.sleep(CYCLE_SECONDS / len(self.written))

    def breach(self):
        self.write(self.chance.choice(LOCAL), is_breach=True)

    def stays_green(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if problems := self.problems():
                self.wrong.append(f"/healthz failed with no cause: {problems}")
                return
            time.sleep(0.5)

    def turns_red(self, words, after_seconds=0, told=None):
        """Expect /healthz to name the cause no sooner than it should, the heartbeat to stop, and a message."""
        self.breach()
        self.stays_green(after_seconds - 5)
        self.until(f"/healthz says {words!r}", lambda: words in self.problems())
        time.sleep(1)
        beats = len(self.receivers.beats)
        self.breach()
        time.sleep(3)
        self.wrong += [f"The heartbeat went on under {words!r}"] * (len(self.receivers.beats) > beats)
        if told:
            self.until(f"a channel is told of {told}", lambda: told in self.receivers.faults)

    def odd_files(self):
        control = "<run_type>control</run_type><cylinder_number>C</cylinder_number>"
        tag = len(os.listdir(self.directory / "odd"))
        runs = (measurements({f"Peak {tag} {r}.{n}": 1 for n in range(100)}, control, 180 * r + 1) for r in range(200))
        (self.directory / "odd" / f"{tag}.xml").write_text(f"<iso23219>{''.join(runs)}</iso23219>")
        lines = 10**6 if self.is_short else 45 * 10**6
        (self.directory / "odd" / f"{tag}.csv").write_bytes(b"a,b\n" + b"1,2\n" * lines)
        self.breach()
        self.stays_green(5 if self.is_short else 30)

    def hung_folder(self):
        def is_its_incident(each):
            return (each["analyser"], each["check"], each["resolved_at"]) == (name, "folder", None)

        name = self.chance.choice(HANGING)
        with self.hung(name):
            self.write(name, is_breach=True)
            self.turns_red(f"{name} has not answered", self.stalled)
            self.until("its incident", lambda: any(map(is_its_incident, self.ask("/download/incidents.json"))))

    def hung_backups(self):
        with self.hung("backups"):
            self.set_settings(self.receivers.settings() + f"keep = {self.chance.randrange(8, 10**6)}")
            self.turns_red("backups has not answered", self.stalled, told="backup")

    def lost_settings(self):
        self.set_settings("")
        self.turns_red("is empty or gone")
        self.set_settings(self.receivers.settings())

    def full_disk(self):
        usual, began = resource.prlimit(self.service.pid, resource.RLIMIT_FSIZE), time.monotonic()
        resource.prlimit(self.service.pid, resource.RLIMIT_FSIZE, (4096, usual[1]))
        self.turns_red("free disk space", told="disk")
        resource.prlimit(self.service.pid, resource.RLIMIT_FSIZE, usual)
        self.while_full |= {name for name, (_, at) in list(self.breaches.items()) if at > began - ALERT_SECONDS}

    def dead_channel(self):
        self.receivers.second = self.chance.choice(["is down", "drips"])
        self.turns_red("Nothing has got through to channel-2", self.down, told="channel")
        self.receivers.second = "works"
        self.breach()

    def refusing_channel(self):
        self.receivers.second = "refuses"
        self.breach()
        self.stays_green(4 if self.is_short else 40)
        self.receivers.second = "works"
        self.breach()

    @contextmanager
    def hung(self, name):
        (self.directory / "hung" / name).touch()
        yield
        (self.directory / "hung" / name).unlink()

    def set_settings(self, text):
        (self.directory / "site" / "gcqc.toml").write_text(text)

    def run(self, rounds):
        self.writing.set()
        (writer := threading.Thread(target=self.keep_writing, args=[random.Random(self.chance.random())])).start()
        faults = [
            self.odd_files, self.hung_folder, self.hung_backups, self.lost_settings, self.full_disk, self.dead_channel,
            self.refusing_channel,
        ] * rounds  # fmt: skip
        try:
            for fault in self.chance.sample(faults, len(faults)):
                self.stays_green(self.chance.uniform(2, 4 if self.is_short else 30))
                self.receivers.faults.clear()
                fault()
                self.until(f"/healthz recovers from {fault.__name__}", lambda: not self.problems())
        finally:
            self.writing.clear()
            writer.join()

    def conclude(self):
        def stored():
            names = [each["analyser"] for each in self.ask("/download/runs.json")]
            return {name: names.count(name) for name in self.written}

        got, recipients = self.receivers.got, ("first", "second", *MAILBOXES)
        patience = PATIENCE_SECONDS if self.is_short else 700  # mail may wait ten minutes for its turn
        wanted = [(each, breach) for each in recipients for breach in self.breaches]
        self.until("every breach reaches every recipient", lambda: all(each in got for each in wanted), patience)
        exempt = OVERWRITING if self.is_short else ()  # how soon a version is seen is a matter of speed
        self.until("every run is stored", lambda: all(n == self.written[a] or a in exempt for a, n in stored().items()))
        self.wrong += ["A message came twice"] * (len(set(self.receivers.copies)) < len(self.receivers.copies))
        delays = sorted(
            got.get(("first", breach), float("inf")) - at
            for breach, (name, at) in self.breaches.items()
            if name in LOCAL and breach not in self.while_full
        )
        self.wrong += [f"An alert took {delays[-1]:.1f} s"] * (delays[-1] > ALERT_SECONDS and not self.is_short)
        print(f"Runs written: {sum(self.written.values())}, stored: {sum(stored().values())}")
        print(f"Breaches: {len(self.breaches)}; arrivals: {sum(each in got for each in wanted)} of {len(wanted)}")
        print(f"From a local file to the webhook: median {delays[len(delays) // 2]:.1f} s, slowest {delays[-1]:.1f} s")
        self.service.terminate()
        self.wrong += [f"It ended with status {status}" for status in [self.service.wait(60)] if status]
        self.wrong += ["Its log has a traceback"] * any("Traceback" in line for line in self.log)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1, help="how often each fault comes")
    parser.add_argument("--short", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        trial = Trial(Path(directory), random.Random(options.seed), options.short)
        try:
            trial.run(options.rounds)
            trial.conclude()
        finally:
            trial.service.kill()
    print("\n".join([*trial.wrong, "".join(trial.log)]) if trial.wrong else "Nothing went wrong.")
    sys.exit(bool(trial.wrong))


if __name__ == "__main__":
    main()
