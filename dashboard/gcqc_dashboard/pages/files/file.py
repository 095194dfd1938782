"""One file: each thing that was wrong with it beside its line, and its earlier readings."""

import streamlit as st

from gcqc_core.model.messages import Message
from gcqc_core.store import files, originals
from gcqc_core.store.files import StoredReading
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.files.parts import file_notes, original_button
from gcqc_dashboard.pages.files.trial import show_mapping, show_trial
from gcqc_dashboard.view import View
from gcqc_ingest.tables.proposal import WANTING
from gcqc_ingest.trial import Trial

_LINES_AROUND, _LONGEST_LINE, _LINES_QUOTED = 1, 200, 10
_EARLIER_SHOWN = 20
_LONG_BYTES = 2**20  # of a table, whose runs take far less room than in XML


def show_file(view: View, file: StoredReading) -> None:
    t, sha256 = view.t, file.sha256
    st.html(view.link(t("files.back"), "files"))
    st.html(markup.heading(markup.styled("path", file.path), view.status(file.outcome)))
    runs = view.link(str(file.run_count), "history", analyser=file.analysers[0], period="all", text=file.file_id)
    facts = {
        "page.analyser": ", ".join(file.analysers),
        "files.received": view.time(file.received_at, None, seconds=True),
        "files.runs": runs if file.run_count else "",
    }
    st.html(markup.facts((t(key), value) for key, value in facts.items()))
    original_button(view, sha256, file.path, "original")
    is_short = sha256 is not None and (file.size or 0) <= _LONG_BYTES and not originals.is_long(view.snapshot, sha256)
    needs_mapping = file.reason is not None and Message.decode(file.reason).key in WANTING
    has_trial = sha256 and (is_short or needs_mapping)
    trial = Trial(file, originals.original(view.snapshot, sha256), view.settings) if sha256 and has_trial else None
    lines = [each.decode() for each in trial.text.encode().splitlines()] if trial and is_short else []
    for number, stored in enumerate(filter(None, [file.reason, *file.notes])):
        said = Message.decode(stored)
        st.html(markup.notice(t.say(said), "bad" if stored == file.reason and not file.run_count else "info"))
        if number < _LINES_QUOTED and isinstance(line := said.arguments.get("line"), int) and 0 < line <= len(lines):
            st.code(_around(lines, line), language=None)
    if trial:
        (show_mapping if needs_mapping else show_trial)(view, trial)
    elif sha256:
        st.html(markup.quiet(t("files.too_long")))
    if earlier := files.earlier_readings(view.snapshot, file.file_id, _EARLIER_SHOWN):
        st.html(markup.heading(t("files.earlier")))
        rows = [
            [view.time(at, None), view.status(e.outcome), str(e.run_count), file_notes(view, e)] for at, e in earlier
        ]
        columns = [
            Column(t("files.replaced_at")),
            Column(t("files.outcome")),
            Column(t("files.runs"), True),
            Column(""),
        ]
        st.html(markup.table(columns, rows, is_list=True))


def _around(lines: list[str], line: int) -> str:
    numbers = range(max(1, line - _LINES_AROUND), min(len(lines), line + _LINES_AROUND) + 1)
    return "\n".join(f"{'>' if n == line else ' '}{n:6}  {lines[n - 1].rstrip()[:_LONGEST_LINE]}" for n in numbers)
