"""Other settings for reading a file, with what they would change and the lines for gcqc.toml."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from zoneinfo import available_timezones

import streamlit as st

from gcqc_core.model.components import COMPONENTS, display_order
from gcqc_core.model.files import Reading
from gcqc_core.model.identity import content_id
from gcqc_core.store import files
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.files.parts import reason_and_notes
from gcqc_dashboard.view import View
from gcqc_ingest.iso23219.elements import READ_TAGS
from gcqc_ingest.trial import Changes, Trial

_UNITS = ("mol%", "mol_fr", "ppm mol", "mass%", "mass_fr", "ppm mass")
_MOST_MAPPED, _MOST_PEAKS = 30, 40


def show_trial(view: View, trial: Trial) -> None:
    t, analyser = view.t, trial.stored.analysers[0]
    st.html(markup.heading(t("files.trial")))
    st.html(markup.quiet(t("files.trial_explained")))
    left, right = st.columns([1, 2], gap="large")
    with left:
        changes = _changes(view, trial, analyser)
    with right:
        is_changed = bool(changes.own) or changes.are_of_the_site
        readings = {"files.now": Changes(analyser)} | ({"files.then": changes} if is_changed else {})
        for column, (title, each) in zip(st.columns(len(readings)), readings.items(), strict=True):
            column.html(markup.joined([markup.styled("strong", t(title), "b"), *_read(view, trial.reading(each))]))
    if is_changed:
        count = files.count_readings(view.snapshot, None if changes.are_of_the_site else analyser)
        left.html(markup.notice(t("files.to_keep", count=count)))
        left.code(changes.as_toml(), language="toml")


def show_mapping(view: View, trial: Trial) -> None:
    t, proposal = view.t, trial.proposal()
    st.html(markup.heading(t("files.mapping")))
    st.html(markup.quiet(t("files.mapping_explained" if proposal else "files.no_header")))
    if proposal:
        left, right = st.columns(2, gap="large")
        left.code(proposal.as_toml(t), language="toml", wrap_lines=True)
        if table := proposal.table:
            read = _read(view, trial.reading_with(proposal.name, table))
            right.html(markup.joined([markup.styled("strong", t("files.then"), "b"), *read]))


@cache
def _zones() -> list[str]:
    return sorted(available_timezones())


def _changes(view: View, trial: Trial, analyser: str) -> Changes:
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
    if units := _mapped(view, "files.units", trial.units(), choices["amount_unit"]):
        own["units"] = {**options.units, **units}
    tags = _mapped(view, "files.tags", trial.unread_tags(), {tag: tag for tag in READ_TAGS})
    known = {name: f"{t.component(name)} · {name}" for name in sorted(COMPONENTS, key=display_order)}
    names = trial.unknown_names(Changes(analyser, own, tags=tags))
    return Changes(analyser, own, _mapped(view, "files.names", names, known), tags)


def _mapped(view: View, title: str, written: Sequence[str], meanings: Mapping[str, str]) -> dict[str, str]:
    """What is written comes from the file, so it is kept out of the widgets' labels."""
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


def _read(view: View, reading: Reading) -> Iterator[str]:
    """Its first run, and what is said of the file."""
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
