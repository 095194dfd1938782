"""One file: what was wrong with it beside each line, its earlier readings, and other settings for reading it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from zoneinfo import available_timezones

import streamlit as st

from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.files import StoredReading, is_long_original, read_original
from gcqc_core.intake.service.rereading import others_of
from gcqc_core.model.components import COMPONENTS, display_order
from gcqc_core.model.files import Reading
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import file_notes, original_button, reason_and_notes
from gcqc_dashboard.view import View
from gcqc_ingest.formats.iso23219.elements import READ_TAGS
from gcqc_ingest.formats.tables.proposal import MAPPING_REFUSALS
from gcqc_ingest.trial import Trial, TrialChanges

_LINES_AROUND, _LONGEST_LINE, _LINES_QUOTED = 1, 200, 10
_EARLIER_SHOWN = 20
_LONG_BYTES = 2**20  # of a table, whose runs take far less room than in XML

_UNITS = ("mol%", "mol_fr", "ppm mol", "mass%", "mass_fr", "ppm mass")
_MOST_MAPPED, _MOST_PEAKS = 30, 40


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
    original_button(view, sha256, file.path, "original")
    is_short = sha256 is not None and (file.size or 0) <= _LONG_BYTES and not is_long_original(view.snapshot, sha256)
    needs_mapping = file.reason is not None and Message.decode(file.reason).key in MAPPING_REFUSALS
    has_trial = sha256 and (is_short or needs_mapping)
    trial = None
    if sha256 and has_trial:
        trial = Trial(file, read_original(view.snapshot, sha256), view.settings, others_of(view.snapshot, [file]))
    lines = [each.decode() for each in trial.text.encode().splitlines()] if trial and is_short else []
    for number, stored in enumerate(filter(None, [file.reason, *file.notes])):
        said = Message.decode(stored)
        st.html(markup.notice(t.say(said), "bad" if stored == file.reason and not file.run_count else "info"))
        if number < _LINES_QUOTED and isinstance(line := said.arguments.get("line"), int) and 0 < line <= len(lines):
            st.code(_excerpt(lines, line), language=None)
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
    """Show other settings for reading a file, with what they would change and the lines for gcqc.toml."""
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
                markup.joined([markup.styled("strong", t(title), "b"), *_reading_preview(view, trial.reading(each))])
            )
    if is_changed:
        count = files.count_readings(view.snapshot, None if changes.are_of_the_site else analyser)
        left.html(markup.notice(t("files.to_keep", count=count)))
        left.code(changes.as_toml(), language="toml")


def show_mapping(view: View, trial: Trial) -> None:
    """Show the lines for gcqc.toml that are proposed for a table's columns, and what they would read."""
    t, proposal = view.t, trial.proposal()
    st.html(markup.heading(t("files.mapping")))
    st.html(markup.quiet(t("files.mapping_explained" if proposal else "files.no_header")))
    if proposal:
        left, right = st.columns(2, gap="large")
        left.code(proposal.as_toml(t), language="toml", wrap_lines=True)
        if table := proposal.table:
            read = _reading_preview(view, trial.reading_with(proposal.name, table))
            right.html(markup.joined([markup.styled("strong", t("files.then"), "b"), *read]))


@cache
def _zones() -> list[str]:
    return sorted(available_timezones())


def _changes(view: View, trial: Trial, analyser: str) -> TrialChanges:
    t, options = view.t, view.settings.analyser(analyser)
    choices: dict[str, Mapping[str, str]] = {
        "time_zone": {name: name for name in _zones()},
        "date_order": {each: t(f"files.{each}") for each in ("day_first", "month_first")},
        "amount_unit": {unit: unit for unit in _UNITS},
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
    if units := _ask_meanings(view, "files.units", trial.units(), choices["amount_unit"]):
        own["units"] = {**options.units, **units}
    tags = _ask_meanings(view, "files.tags", trial.unread_tags(), {tag: tag for tag in READ_TAGS})
    known = {name: f"{t.component(name)} · {name}" for name in sorted(COMPONENTS, key=display_order)}
    names = trial.unknown_names(TrialChanges(analyser, own, tags=tags))
    return TrialChanges(analyser, own, _ask_meanings(view, "files.names", names, known), tags)


def _ask_meanings(view: View, title: str, written: Sequence[str], meanings: Mapping[str, str]) -> dict[str, str]:
    """Ask what each text in `written` means, and return the answers that differ from it.

    The texts come from the file, so they are kept out of the widgets' labels.
    """
    if written:
        st.html(markup.quiet(view.t(title)))
    mapped: dict[str, str] = {}
    for number, text in enumerate(written[:_MOST_MAPPED], 1):
        name, choice = st.columns(2, vertical_alignment="center")
        name.html(markup.styled("path", text))
        meant = choice.selectbox(
            f"{view.t(title)} {number}", meanings, None, meanings.__getitem__, f"trial_{content_id(title, text)}",
            placeholder="—", label_visibility="collapsed",
        )  # fmt: skip
        mapped |= {text: meant} if meant and meant != text else {}
    return mapped


def _reading_preview(view: View, reading: Reading) -> Iterator[str]:
    """Yield the HTML for a reading's first run, and for what is said of the file."""
    t = view.t
    if reading.runs:
        first = reading.runs[0]
        yield markup.facts(
            {t("files.runs"): str(len(reading.runs)), t("files.first_run"): view.moment(first.time, None)}.items()
        )
        columns = [Column(t("run.component")), *(Column(t(f"run.{n}"), True) for n in ("amount", "retention", "area"))]
        rows = [[view.component(p.component), *(view.number(x, 7) for x in p[1:4])] for p in first.peaks[:_MOST_PEAKS]]
        yield markup.table(columns, rows)
    yield reason_and_notes(view, reading.refusal, reading.notes)
