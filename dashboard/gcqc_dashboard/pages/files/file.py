"""One file: what was wrong with it beside each line, its earlier readings, and other settings for reading it."""

from collections.abc import Mapping

import streamlit as st

from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.intake.queries.originals import is_long_original, read_original
from gcqc_core.intake.service.rereading import others_of
from gcqc_core.model.messages import Message, message
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import file_notes, original_button
from gcqc_dashboard.editing.fields import AMOUNT_UNITS, time_zones
from gcqc_dashboard.editing.forms import offer_change
from gcqc_dashboard.editing.names import ask_meanings, known_components
from gcqc_dashboard.pages.files.mapping import reading_preview, show_mapping
from gcqc_dashboard.view import View
from gcqc_ingest.folders import is_xml
from gcqc_ingest.formats.iso23219.elements import READ_TAGS
from gcqc_ingest.formats.tables.proposal import MAPPING_REFUSALS
from gcqc_ingest.trial import Trial, TrialChanges

_LINES_AROUND, _LONGEST_LINE, _LINES_QUOTED = 1, 200, 10
_EARLIER_SHOWN = 20
_LONG_BYTES = 2**20  # of a table, whose runs take far less room than in XML


def show_file(view: View, file: StoredReading) -> None:
    """Show one file: each thing that was wrong with it beside its line, a trial of settings, and earlier readings."""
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
    original_button(view, sha256, file.path)
    is_short = sha256 is not None and (file.size or 0) <= _LONG_BYTES and not is_long_original(view.snapshot, sha256)
    needs_mapping = file.reason is not None and Message.decode(file.reason).key in MAPPING_REFUSALS
    has_trial = sha256 and (is_short or needs_mapping)
    trial = None
    if sha256 and has_trial:
        trial = Trial(file, read_original(view.snapshot, sha256), view.settings, others_of(view.snapshot, [file]))
    lines = [each.decode() for each in trial.text.encode().splitlines()] if trial and is_short else []
    for number, stored in enumerate(filter(None, [file.reason, *file.notes])):
        said = Message.decode(stored)
        said = message("files.needs_mapping") if said.key == "table.no_mapping" and view.may_set_up else said
        st.html(markup.notice(t.say(said), "bad" if stored == file.reason and not file.run_count else "info"))
        if number < _LINES_QUOTED and isinstance(line := said.arguments.get("line"), int) and 0 < line <= len(lines):
            st.code(_excerpt(lines, line), language=None)
    if view.may_set_up and view.settings.tables and not (needs_mapping or is_xml(file.path)):
        st.html(
            view.link(t("files.change_mapping"), "settings", part="folders", mapping=next(iter(view.settings.tables)))
        )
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


def _excerpt(lines: list[str], line: int) -> str:
    numbers = range(max(1, line - _LINES_AROUND), min(len(lines), line + _LINES_AROUND) + 1)
    return "\n".join(f"{'>' if n == line else ' '}{n:6}  {lines[n - 1].rstrip()[:_LONGEST_LINE]}" for n in numbers)


def show_trial(view: View, trial: Trial) -> None:
    """Show other settings for reading a file, with what they would change and the button that keeps them."""
    t, analyser = view.t, trial.stored.analysers[0]
    st.html(markup.heading(t("files.trial")))
    st.html(markup.quiet(t("files.trial_explained")))
    left, right = st.columns([1, 2], gap="large")
    with left:
        changes = _changes(view, trial, analyser)
    with right:
        is_changed = bool(changes.own) or changes.are_of_the_site
        readings = {"files.now": TrialChanges(analyser)} | ({"files.then": changes} if is_changed else {})
        for column, (title, each) in zip(st.columns(len(readings)), readings.items(), strict=True):
            column.html(
                markup.joined([markup.styled("strong", t(title), "b"), *reading_preview(view, trial.reading(each))])
            )
    if is_changed:
        count = files.count_readings(view.snapshot, None if changes.are_of_the_site else analyser)
        st.html(markup.notice(t("files.to_keep", count=count)))
        offer_change(view, changes.values, t("files.use_settings"), t("files.tried"), changes.as_toml())


def _changes(view: View, trial: Trial, analyser: str) -> TrialChanges:
    t, options = view.t, view.settings.analyser(analyser)
    choices: dict[str, Mapping[str, str]] = {
        "time_zone": {name: name for name in time_zones()},
        "date_order": {each: t(f"files.{each}") for each in ("day_first", "month_first")},
        "amount_unit": {unit: unit for unit in AMOUNT_UNITS},
        "retention_unit": {each: t(f"files.in_{each}") for each in ("s", "min")},
    }
    own: dict[str, str | Mapping[str, str]] = {}
    with controls.toolbar():
        for key, labels in choices.items():
            current = getattr(options, key)
            chosen = st.selectbox(
                t(f"files.{key}"), labels, None, labels.__getitem__, f"trial_{key}",
                placeholder=labels.get(current, current or "—"), width=190,
            )  # fmt: skip
            own |= {key: chosen} if chosen and chosen != current else {}
    if units := ask_meanings(view, "files.units", trial.units(), choices["amount_unit"]):
        own["units"] = {**options.units, **units}
    tags = ask_meanings(view, "files.tags", trial.unread_tags(), {tag: tag for tag in READ_TAGS})
    names = trial.unknown_names(TrialChanges(analyser, own, tags=tags))
    return TrialChanges(analyser, own, ask_meanings(view, "files.names", names, known_components(view)), tags)
