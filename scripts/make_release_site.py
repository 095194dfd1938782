"""Write a small simulated site into tests/releases/RELEASE/, for later releases to open. Run it once, at a release.

site.tar.xz holds the site as this release left it, its exports, a backup and an evidence pack. public.txt lists what
programs may rely on.
"""

import json
import os
import sys
import tarfile
import tempfile
from contextlib import chdir
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gcqc import __version__
from gcqc.cli.operations import perform
from gcqc.simulator.fleet import FLEET, SEED, drop_runs
from gcqc.simulator.gases import PIPELINE_GAS, RICH_PIPELINE_GAS
from gcqc.simulator.instrument import Design, Fault, Instrument, Reference
from gcqc.site import Site
from gcqc_core.incidents.handling import MaintenanceWindow, StepKind
from gcqc_core.model.notes import Mark, MarkKind, Note, NoteKind
from gcqc_core.model.people import Actor, Role
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from gcqc_core.results.service.multi_point import fit_multi_point
from gcqc_ingest.formats.iso23219.writer import write_runs
from gcqc_outputs.names import TABLES

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from promises import public_names  # noqa: E402
from support import Service  # noqa: E402

START = datetime(2025, 3, 1, tzinfo=UTC)
ADMIN, ENGINEER = Actor("administrator", Role.ADMIN), Actor("engineer", Role.ENGINEER)
PASSWORD = "of a simulated site"
ROUTINE, CONTROL = Reference("SIM-0001", PIPELINE_GAS), Reference("SIM-0002", RICH_PIPELINE_GAS, Kind.CONTROL)
DAYS = [
    (9, Design("Online", {"Line 1": PIPELINE_GAS}, (ROUTINE,), samples_per_day=1, fault=Fault(5, retention=0.05))),
    (3, Design("Лаб-1", {"": PIPELINE_GAS}, (ROUTINE, CONTROL), True, True, 1, Fault(1.3, 0, 2, sample_loss=0.08))),
    (3, replace(
        FLEET[-1], name="Border", samples_per_day=1, fault=Fault(1, factors={"ethane": 0.02}), curvature={},
        multi_point=tuple(replace(each, first_day=0) for each in FLEET[-1].multi_point[:3]),
    )),
]  # fmt: skip
SETTINGS = """
[laboratory]
name = "Simulated data"

[[channels]]
name = "control room"
url = "${GCQC_NO_SUCH_VARIABLE}"  # so its messages stay in the outbox

[analysers."Лаб-1"]
time_zone = "Europe/Moscow"

[analysers.Border]
specification = "sales-gas"
billing = { flow_m3_h = 1000, price = 30, currency = "EUR" }

[tables.log.columns]
"Time" = "time"
"CH4" = "methane in mol%"
"C2H6" = "ethane in mol%"
"N2" = "nitrogen in mol%"
"""
CHANGED = f'reason = "engineer: a tighter limit"\n{SETTINGS}\n[limits]\nretention_time_percent = 2.5\n'


def day(number: float) -> datetime:
    return START + timedelta(days=number)


class Story:
    """It works in the present directory, so that the record holds relative paths alone."""

    def __init__(self) -> None:
        self.now = day(9)
        Path("site").mkdir()
        Path("site/gcqc.toml").write_text(SETTINGS, "utf-8")
        self.site = Site(Path("site"), lambda: self.now)

    def do(self, operation: str, expect: int = 0, **arguments: Any) -> bytes:
        events = list(perform(self.site, operation, ADMIN, arguments))
        assert max(event.done for event in events if event.kind == "exit") == expect, events
        return b"".join(event.data for event in events)

    def export(self, table: str) -> bytes:
        return self.do("export", table=table, file_format="json", analyser=None, period={}, withdrawn=True)

    def rows(self, table: str, **equal: object) -> list[dict[str, Any]]:
        return [row for row in json.loads(self.export(table)) if equal.items() <= row.items()]

    def files_come_in(self) -> None:
        usual = {"number": None, "expires": "2026-06-30", "expanded": False, "reason": ""}
        for days, design in DAYS:
            instrument = Instrument(design, START, SEED)
            drop_runs(Path("feed"), design, instrument.runs(START, day(days)))
            for reference in (*design.references, *design.multi_point):
                Path("certificate.xml").write_bytes(write_runs([instrument.certificate(reference)]))
                self.do("add_cylinder", path=os.path.abspath("certificate.xml"), use=reference.use, **usual)
        correction = {"number": ROUTINE.number, "expires": "2026-05-31", "reason": "The last day was mistyped."}
        self.do("add_cylinder", path=None, use=ROUTINE.use, **usual | correction)
        Path("feed/Logger").mkdir()
        Path("feed/Online/broken.xml").write_text("<iso23219><measurements></iso23219>")
        table = "Time;CH4;C2H6;N2\n2025-03-01 10:00;94,1;4,2;1,9\n"
        Path("feed/Logger/log.csv").write_text(table)
        self.do("import", 1, paths=["feed"], analyser=None)
        self.now += timedelta(hours=1)
        Path("feed/Logger/log.csv").write_text(table + "2025-03-01 11:00;94,2;4,1;1,9\n")
        self.do("import", paths=["feed/Logger/log.csv"], analyser=None)
        uploads = [("again.csv", table.encode()), ("revised.csv", table.replace("94,1", "94,0").encode())]
        self.site.pipeline.take_uploads(uploads, "Logger", ENGINEER)

    def people_act(self) -> None:
        monitor = self.site.monitor
        self.now += timedelta(hours=1)
        (incident,) = (each["id"] for each in self.rows("incidents", check="retention_time", withdrawn=False))
        monitor.handle(incident, StepKind.ACKNOWLEDGE, ENGINEER)
        monitor.handle(incident, StepKind.ASSIGN, ENGINEER, ENGINEER.name)
        monitor.handle(incident, StepKind.SNOOZE, ENGINEER, "Waiting for a part.", day(10))
        monitor.handle(incident, StepKind.COMMENT, ENGINEER, "The new regulator gives less flow.")
        monitor.handle(self.rows("incidents", check="file_refused")[0]["id"], StepKind.CLOSE, ENGINEER, "A trial file.")
        monitor.add_window(MaintenanceWindow("Online", self.now, day(10), "Planned work."), ENGINEER)
        monitor.add_note(Note("Online", day(5.1), NoteKind.REPAIR, "A new regulator."), ENGINEER)
        for kind, first, last in [(MarkKind.BASELINE, 6, 9), (MarkKind.EXCLUSION, 1, 2)]:
            monitor.add_mark(Mark("Online", ROUTINE.number, "", kind, day(first), day(last), "As noted."), ENGINEER)
        monitor.choose_revision(self.rows("runs", revision="superseded")[0]["id"], ENGINEER, "The right reading.")
        for decision, verdict in [(Decision.REJECTED, "fail"), (Decision.ACCEPTED, "pass")]:
            monitor.review(Selection("Лаб-1"), RunFilter(Kind.SAMPLE, verdict), decision, ENGINEER, "Проверено.")
        with self.site.database.read() as snapshot:
            seen = fit_multi_point(snapshot, monitor.rules(snapshot), Selection("Border")).id
        monitor.approve_primary(Selection("Border"), seen, ENGINEER, "The yearly check.", is_applied=False)
        self.now += timedelta(hours=1)
        Path("site/gcqc.toml").write_text(CHANGED, "utf-8")
        self.site.refresh(ADMIN)

    def users_are_added(self) -> str:
        accounts = self.site.accounts
        for name, role in [(ADMIN.name, Role.ADMIN), (ENGINEER.name, Role.ENGINEER), ("assessor", Role.VIEWER)]:
            accounts.add_user(name, role, PASSWORD, ADMIN)
        accounts.sign_in("assessor", PASSWORD, "127.0.0.1", timedelta(hours=1))
        return accounts.issue_token("assessor", "exports", None, ADMIN)[1]

    def is_kept(self, token: str) -> None:
        Path("exports").mkdir()
        for table in TABLES:
            Path("exports", f"{table}.json").write_bytes(self.export(table))
        Path("backup.zip").write_bytes(self.do("backup"))
        Path("evidence.zip").write_bytes(self.do("report", kind="evidence", analyser="Лаб-1", period={}))
        last = self.rows("audit")[-1]
        about = {"now": self.now.isoformat(), "head": f"{last['sequence']}:{last['hash']}"}
        Path("about.json").write_text(json.dumps(about | {"user": "assessor", "password": PASSWORD, "token": token}))
        self.site.database.close()


def _of_nobody(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    member.mtime = int(START.timestamp())
    return member


def main() -> None:
    folder = ROOT / "tests" / "releases" / __version__
    if folder.exists():
        sys.exit(f"{folder} exists. What a release wrote is never written again.")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        story = Story()
        story.files_come_in()
        story.people_act()
        story.is_kept(token := story.users_are_added())
        folder.mkdir(parents=True)
        with tarfile.open(folder / "site.tar.xz", "w:xz") as archive:
            for name in ("about.json", "site", "exports", "backup.zip", "evidence.zip"):
                archive.add(name, filter=_of_nobody)
        with Service(Path(scratch, "site"), "serve") as service:
            (folder / "public.txt").write_text("".join(f"{name}\n" for name in sorted(public_names(service, token))))


if __name__ == "__main__":
    main()
