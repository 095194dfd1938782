"""A report as a list of blocks, which assets/report.typ sets."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.resources import files
from typing import Any

import typst

from gcqc_core import __version__
from gcqc_core.model.people import Actor
from gcqc_core.quality.rules import Rules
from gcqc_core.store import trail
from gcqc_core.store.snapshot import Snapshot
from gcqc_dashboard.markup import tone_of
from gcqc_dashboard.words import Words


@dataclass(frozen=True)
class Styled:
    text: str
    style: str  # strong, code, or a status's tone


Cell = str | Styled


@dataclass(frozen=True)
class Column:
    title: str
    is_number: bool = False
    share: float = 0  # of the width that the other columns leave; 0 for as wide as its content


@dataclass(frozen=True)
class Document(Words):
    snapshot: Snapshot
    rules: Rules
    actor: Actor
    now: datetime
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def add(self, kind: str, **content: Any) -> None:
        self.blocks.append({"kind": kind, **content})

    def status(self, term: str) -> Styled:
        return Styled(self.t(f"term.{term}"), tone_of(term))

    def heading(self, text: str, level: int = 2) -> None:
        self.add("heading", text=text, level=level)

    def note(self, text: str, *, leads: bool = False) -> None:
        """One that `leads` stays on the page of what follows it."""
        self.add("note", text=text, sticky=leads)

    def notice(self, text: str, tone: str = "info") -> None:
        self.add("notice", text=text, tone=tone)

    def facts(self, rows: Iterable[tuple[str, Cell]], *, across: int = 1, leads: bool = False) -> None:
        """Those that have a value."""
        self.add("facts", rows=[row for row in rows if row[1]], across=across, sticky=leads)

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> None:
        """A column that is empty in every row is left out."""
        used = [index for index in range(len(columns)) if any(row[index] for row in rows)]
        if used:
            cells = [[row[index] for index in used] for row in rows]
            self.add("table", columns=[columns[index] for index in used], rows=cells)

    def signature(self) -> None:
        captions = [self.t(f"report.{each}") for each in ("signatory", "signature", "date")]
        self.add("signature", name=self.settings.laboratory.signatory, captions=captions)

    def pdf(self, title: str, subtitle: str) -> bytes:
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
            "head": str(trail.head(self.snapshot)),
            "blocks": self.blocks,
        }
        template = files("gcqc_dashboard").joinpath("assets", "report.typ").read_bytes()
        return typst.compile(template, format="pdf", sys_inputs={"report": json.dumps(report, default=asdict)})
