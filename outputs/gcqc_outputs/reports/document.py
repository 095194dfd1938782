"""A report as a list of blocks, which report.typ sets, and the blocks that several reports show."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from importlib.resources import files
from typing import Any

import typst

from gcqc_core import __version__
from gcqc_core.audit.queries import trail
from gcqc_core.audit.service.lineage import Lineage
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.people import Actor
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import Review
from gcqc_core.results.queries.runs import RunRow, files_of
from gcqc_core.results.reviews import OUTDATED
from gcqc_core.settings.rules import Rules
from gcqc_outputs.words import Words, rules_of, tone_of

_MOST_FILES = 25
_MOST_NOTES = 5


@dataclass(frozen=True)
class Styled:
    """A cell's text, with the style that it is set in."""

    text: str
    style: str  # strong, code, or a status's tone


Cell = str | Styled


@dataclass(frozen=True)
class Column:
    """The title and layout of a column in a report's table."""

    title: str
    is_number: bool = False
    share: float = 0  # of the width that the other columns leave; 0 for as wide as its content


@dataclass(frozen=True)
class Document(Words):
    """A report in the making: what it is made from, and the blocks that have been added so far."""

    snapshot: Snapshot
    rules: Rules
    actor: Actor
    now: datetime
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def add(self, kind: str, **content: Any) -> None:
        """Append a block of a kind that report.typ knows."""
        self.blocks.append({"kind": kind, **content})

    def status(self, term: str) -> Styled:
        """Return a cell that names a status or severity, in its tone."""
        return Styled(self.t(f"term.{term}"), tone_of(term))

    def heading(self, text: str, level: int = 2) -> None:
        """Add a heading. Level 1 is the highest."""
        self.add("heading", text=text, level=level)

    def note(self, text: str, *, leads: bool = False) -> None:
        """Add a note. One that `leads` stays on the page of what follows it."""
        self.add("note", text=text, sticky=leads)

    def notice(self, text: str, tone: str = "info") -> None:
        """Add a text that stands out, in the colour of its tone."""
        self.add("notice", text=text, tone=tone)

    def facts(self, rows: Iterable[tuple[str, Cell]], *, across: int = 1, leads: bool = False) -> None:
        """Add pairs of label and value, `across` to a line. Those that have no value are left out."""
        self.add("facts", rows=[row for row in rows if row[1]], across=across, sticky=leads)

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> None:
        """Add a table. A column that is empty in every row is left out."""
        used = [index for index in range(len(columns)) if any(row[index] for row in rows)]
        if used:
            cells = [[row[index] for index in used] for row in rows]
            self.add("table", columns=[columns[index] for index in used], rows=cells)

    def signature(self) -> None:
        """Add the place for the laboratory's signatory to sign and date the report."""
        captions = [self.t(f"report.{each}") for each in ("signatory", "signature", "date")]
        self.add("signature", name=self.settings.laboratory.signatory, captions=captions)

    def pdf(self, title: str, subtitle: str) -> bytes:
        """Typeset the blocks as a PDF, with the laboratory's details and the head of the audit chain."""
        t, laboratory = self.t, self.settings.laboratory
        report = {
            "title": title,
            "subtitle": subtitle,
            "language": t.language,
            "author": laboratory.name or "gcqc",
            "laboratory": list(filter(None, [laboratory.name, laboratory.address, laboratory.accreditation])),
            "footer": t(
                "report.made", title=title, time=self.moment(self.now, None), name=self.actor.name, release=__version__
            ),
            "page": t("report.page"),
            "head_label": t("audit.head"),
            "head": str(trail.chain_head(self.snapshot)),
            "blocks": self.blocks,
        }
        template = files(__package__).joinpath("report.typ").read_bytes()
        return typst.compile(template, format="pdf", sys_inputs={"report": json.dumps(report, default=asdict)})


def exceptions(page: Document, findings: Sequence[Finding]) -> None:
    """Add a table of the findings that did not pass, the worst first.

    What is said alike of several components or injections is said once.
    """
    t, alike = page.t, defaultdict[tuple[str, ...], dict[str | None, Finding]](dict)
    for each in sorted(findings, key=lambda each: -RANKS[each.status]):
        if each.status is not Status.PASS:
            alike[each.check, each.status, each.source, t.reason(replace(each, component="x"))].setdefault(
                each.component, each
            )
    rows: list[list[Cell]] = []
    for (check, status, source, _), group in alike.items():
        names = ", ".join(map(t.component, filter(None, group)))
        reason = t.reason(replace(next(iter(group.values())), component=names))
        rows.append(
            [
                page.status(status),
                t(f"term.{check}"),
                reason if names in reason else f"{names}. {reason}",
                t.source(source),
            ]
        )
    columns = [Column(t("run.status")), Column(t("run.check"), share=1), Column(t("run.reason"), share=2.6)]
    page.table([*columns, Column(t("run.source"), share=1)], rows)


def checks(page: Document, findings: Sequence[Finding]) -> None:
    """Add the findings that did not pass, and the names of the checks that passed as a whole.

    Where injections have the same finding, one speaks for the others.
    """
    t = page.t
    exceptions(page, list({(f.check, f.component, f.status, f.reason.encode()): f for f in findings}.values()))
    others = {each.check for each in findings if each.status is not Status.PASS}
    passed = dict.fromkeys((each.check, each.source) for each in findings if each.check not in others)
    if passed:
        named = (f"{t(f'term.{check}')} ({t.source(source)})" for check, source in passed)
        page.note(t("report.passed", checks="; ".join(named)))


def reviews(page: Document, found: Sequence[Review], analyser: str) -> None:
    """Add a table of reviews: each decision, when and by whom it was taken, the runs it covers, and why."""
    t = page.t
    columns = [Column(t("review.decision")), Column(t("page.time"), share=1), Column(t("incident.person"), share=1)]
    columns += [Column(t("review.covers"), share=2), Column(t("calibration.reason"), share=2)]
    rows: list[list[Cell]] = [
        [
            Styled(t(f"review.{OUTDATED if each.outdated == each.runs else each.decision}"), "strong"),
            page.moment(each.reviewed_at, analyser),
            each.reviewed_by,
            _review_scope(page, each, analyser),
            each.reason,
        ]
        for each in found
    ]
    page.table(columns, rows)


def _review_scope(page: Document, review: Review, analyser: str) -> str:
    """Say which runs a review took. Others may lie between them, and were not looked at."""
    t, counts = page.t, Counter(review.kinds)
    lines = [
        "; ".join(t(f"review.of_{kind}", count=counts[kind]) for kind in Kind if kind in counts),
        t("review.chosen_from", span=page.span(review.first_at, review.last_at, analyser)),
        t("review.not_passed", count=review.not_passed),
        t("review.partly_outdated", count=review.outdated) if 0 < review.outdated < review.runs else "",
    ]
    return "\n".join(filter(None, lines))


def file_notes(page: Document, runs: Sequence[RunRow]) -> list[str]:
    """Return what was noted when the runs' files were read, such as a checksum that does not match."""
    notes = (note for run in runs[:_MOST_FILES] for file in files_of(page.snapshot, run)[:1] for note in file.notes)
    messages = (
        each for each in map(Message.decode, notes) if each.key != "value.unknown_component"
    )  # the result has it
    return list(dict.fromkeys(page.t("report.on_the_file", note=page.t.say(each)) for each in messages))[:_MOST_NOTES]


def rules_and_files(page: Document, lineage: Lineage, runs: Sequence[RunRow]) -> list[tuple[str, Cell]]:
    """Return rows for `Document.facts` with the rules version and the SHA-256 of the runs' original files."""
    t = page.t
    rows: list[tuple[str, Cell]] = [(t("lineage.rules"), f"{lineage.rules.version} · {rules_of(page, lineage)}")]
    hashes = dict.fromkeys(file.sha256 for run in runs[:_MOST_FILES] for file in files_of(page.snapshot, run)[:1])
    return [*rows, (t("report.originals"), Styled("\n".join(filter(None, hashes)), "code"))]
