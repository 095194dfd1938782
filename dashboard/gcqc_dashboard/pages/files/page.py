"""Files: what came in, what was refused and why; upload by hand."""

from functools import partial

import streamlit as st

from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.files import FileFilter, find_files, outcome_counts
from gcqc_core.model.files import RECORDED_OUTCOMES, Receipt
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, submit_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import file_notes, reason_and_notes
from gcqc_dashboard.pages.files.file import show_file
from gcqc_dashboard.view import View

_ROWS = 20


def show(view: View) -> None:
    """Show the Files page: the file that the URL names, or else the counts, the upload form and the list."""
    t, watcher = view.t, view.backend.watcher
    for problem in view.backend.problems():
        st.html(markup.notice(t.say(problem), "bad"))
    if chosen := files.reading_by_id(view.snapshot, st.query_params.get("file", "")):
        show_file(view, chosen)
        return
    counts = outcome_counts(view.snapshot, FileFilter())
    st.html(markup.tally((counts.get(each, 0), view.status(each)) for each in RECORDED_OUTCOMES))
    watched = t("files.watching", folders=", ".join(watcher.roots)) if watcher.roots else t("fleet.name_folder")
    waiting = t("files.waiting", count=watcher.backlog) if watcher.backlog else ""
    st.html(markup.styled("quiet gcqc-path", markup.joined([watched, waiting])))
    if view.may_change:
        with st.expander(t("files.upload"), expanded=not counts or "receipts" in st.session_state):
            _upload(view)
    if counts:
        _list(view)


def _list(view: View) -> None:
    t = view.t
    with controls.toolbar():
        wanted = FileFilter(
            outcome=controls.term_filter(view, "outcome", t("files.outcome"), list(RECORDED_OUTCOMES)),
            text=controls.search("text", t("files.search")),
            noted=controls.switch("noted", t("files.noted")),
        )
    total = sum(outcome_counts(view.snapshot, wanted).values())
    if not total:
        st.html(markup.notice(t("files.nothing")))
        return
    found = find_files(view.snapshot, wanted, controls.page_offset(total, _ROWS), _ROWS)
    columns = [Column(t(title)) for title in ("files.outcome", "files.received", "page.analyser")]
    columns += [Column(t("files.file"), is_prose=True), Column(t("files.runs"), True)]
    rows = [
        [
            view.status(file.outcome),
            view.time(file.received_at, None, seconds=True),
            markup.nowrap(", ".join(file.analysers)),
            markup.lines(
                markup.styled("path", view.link(file.path, "files", file=file.file_id)), file_notes(view, file)
            ),
            view.link(str(file.run_count), "history", analyser=file.analysers[0], period="all", text=file.file_id)
            if file.run_count
            else "",
        ]
        for file in found
    ]
    st.html(markup.table(columns, rows, is_list=True))
    controls.pager(view, "files", total, _ROWS)


def _upload(view: View) -> None:
    t = view.t
    last = st.session_state.get("uploaded_for")  # the next file is most likely of the same analyser
    names = list(dict.fromkeys([*view.periods, *filter(None, [last])]))
    with st.form(form_key("upload"), border=False):
        uploads = st.file_uploader(t("files.choose"), accept_multiple_files=True)
        analyser = st.selectbox(
            t("files.whose"),
            names,
            names.index(last) if last else None,
            accept_new_options=True,
            placeholder=t("files.type_name"),
            width=420,
        )
        if st.form_submit_button(t("files.store"), type="primary") and uploads:
            contents = [(upload.name, upload.getvalue()) for upload in uploads]
            name = " ".join((analyser or "").split()) or "uploads"
            take = partial(view.backend.pipeline.take_uploads, contents, name, view.actor)
            submit_form(view, lambda: st.session_state.update(receipts=take(), uploaded_for=analyser and name))
    receipts: list[Receipt] = st.session_state.get("receipts", [])
    if receipts:
        rows = [
            [view.status(r.outcome), markup.lines(r.path, reason_and_notes(view, r.reason, r.notes)), str(r.new_runs)]
            for r in receipts
        ]
        st.html(
            markup.table(
                [Column(t("files.outcome")), Column(t("files.file"), is_prose=True), Column(t("files.new_runs"), True)],
                rows,
                is_list=True,
            )
        )
