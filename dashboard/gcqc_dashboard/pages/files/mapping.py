"""The mapping of a table's columns: put right in a grid, with a preview of what it reads."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st
from pydantic import ValidationError

from gcqc_core.model.components import COMPONENTS, display_order
from gcqc_core.model.files import Reading
from gcqc_core.settings.tables import PEAK_NUMBERS, PEAK_TEXTS, PROPERTY, RUN_FIELDS, Meaning, Table
from gcqc_core.standards.iso23219 import PROPERTIES
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import reason_and_notes
from gcqc_dashboard.editing.fields import ask
from gcqc_dashboard.editing.forms import Place, offer_change
from gcqc_dashboard.view import View
from gcqc_ingest.formats.tables.proposal import Proposal
from gcqc_ingest.trial import Trial

_MOST_PEAKS = 40
_OF_THE_TEXT = ("table.passed_over", "table.incomplete")  # remarks on the lines for gcqc.toml
_ROUNDING = 0.03  # mol %, of a sum


def show_mapping(view: View, trial: Trial) -> None:
    """Show the mapping that is proposed for a table's columns, what it would read, and the button that keeps it."""
    t, proposal = view.t, trial.proposal()
    st.html(markup.heading(t("files.mapping")))
    st.html(markup.quiet(t("files.mapping_explained" if proposal else "files.no_header")))
    if proposal is None:
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        key = f"mapping {trial.stored.file_id} {t.language}"
        written = _grid(view, proposal, key)
        options = _options(view, proposal, written, key)
        if remarks := [t.say(each) for each in proposal.remarks if each.key not in _OF_THE_TEXT]:
            st.html(markup.quiet(markup.lines(*remarks)))
        if unread := [
            f"{name} ({proposal.examples.get(name, '')})" for name in proposal.columns if name not in written
        ]:
            st.html(markup.notice(t("files.unread_columns", names=", ".join(unread)), "warn"))
    try:
        table = Table(columns=written, **options)
    except ValidationError as error:
        problems = (
            ": ".join([*map(str, e["loc"][1:]), e["msg"].removeprefix("Value error, ")]) for e in error.errors()
        )
        right.html(markup.notice(markup.lines(*(t("problem.other", words=each) for each in problems)), "warn"))
        return
    read = reading_preview(view, trial.reading_with(proposal.name, table))
    right.html(markup.joined([markup.styled("strong", t("files.then"), "b"), *read]))
    meanings = {heading: Meaning.of(written[heading]) if heading in written else None for heading in proposal.columns}
    values: dict[Place, object] = {("tables", proposal.name, name): value for name, value in options.items()}
    values |= {("tables", proposal.name, "columns", heading): each for heading, each in table.columns.items()}
    toml = replace(proposal, columns=meanings, options=options).as_toml(t)
    with left:
        offer_change(view, values, t("files.use_mapping"), t("files.mapped"), toml, with_preview=False)


def _grid(view: View, proposal: Proposal, key: str) -> dict[str, str]:
    """Show a row for each column of the table, and return the meaning of each that has one."""
    t = view.t
    fields = {"": "—"} | {each: t(f"meaning.{each}") for each in (*RUN_FIELDS, *PEAK_NUMBERS, *PEAK_TEXTS)}
    fields |= {each: t.quantity(each) for each in PROPERTIES}
    subjects = (each.subject for each in proposal.columns.values() if each and each.field != PROPERTY)
    components = {"": "—"} | {
        each: t.component(each) for each in sorted({*COMPONENTS, *subjects} - {""}, key=display_order)
    }
    rows = []
    for heading, meaning in proposal.columns.items():
        field, subject, unit = meaning or Meaning("")
        field, subject = (subject, "") if field == PROPERTY else (field, subject)
        rows.append(
            {
                "heading": heading,
                "example": proposal.examples.get(heading, ""),
                "field": field,
                "subject": subject,
                "unit": unit,
            }
        )

    def choice(title: str, labels: Mapping[str, str]) -> Any:
        return st.column_config.SelectboxColumn(
            t(title), options=list(labels), format_func=lambda key: labels[str(key)]
        )

    columns = {
        "heading": t("files.column"), "example": t("files.example"), "field": choice("files.holds", fields),
        "subject": choice("run.component", components), "unit": t("run.unit"),
    }  # fmt: skip
    edited = st.data_editor(
        rows, height="content", column_config=columns, disabled=["heading", "example"], key=key, placeholder=""
    )
    written = {}
    for row in edited:
        field, subject, unit = (
            x.strip() if isinstance(x := row[name], str) else "" for name in ("field", "subject", "unit")
        )
        if field := field or "amount" * bool(subject):
            written[row["heading"]] = str(Meaning(field, subject * (field in PEAK_NUMBERS), unit))
    return written


def _options(view: View, proposal: Proposal, written: Mapping[str, str], key: str) -> dict[str, Any]:
    """Show the mapping's other settings, and return those that are set."""
    keys = ["date_order", "decimal", *["good_statuses"] * ("status" in written.values())]
    options = {name: value for name, value in proposal.options.items() if name != "good_statuses"}
    for column, name in zip(st.columns(len(keys)), keys, strict=True):
        with column:
            options[name] = ask(view.t, Table, name, proposal.options.get(name), None, f"{key} {name}")
    if "run_type" in written.values():
        options["run_types"] = ask(view.t, Table, "run_types", proposal.options.get("run_types"), None, f"{key} types")
    return {name: value for name, value in options.items() if value is not None}


def reading_preview(view: View, reading: Reading) -> Iterator[str]:
    """Yield the HTML for a reading's first run, and for what is said of the file."""
    t = view.t
    if reading.runs:
        first = reading.runs[0]
        yield markup.facts(
            {t("files.runs"): str(len(reading.runs)), t("files.first_run"): view.moment(first.time, None)}.items()
        )
        total, logged = sum(peak.mol_percent or 0 for peak in first.peaks), first.unnormalised_total
        yield markup.facts([(t("page.stream"), first.stream), (t("term.sum"), view.fixed(total or None, ".3f"))])
        if logged and min(abs(total - logged), abs(total - 100)) > _ROUNDING:
            yield markup.notice(t("files.sum_differs", total=view.fixed(logged, ".3f")), "warn")
        columns = [Column(t("run.component")), *(Column(t(f"run.{n}"), True) for n in ("amount", "retention", "area"))]
        rows = [[view.component(p.component), *(view.number(x, 7) for x in p[1:4])] for p in first.peaks[:_MOST_PEAKS]]
        yield markup.table(columns, rows)
    yield reason_and_notes(view, reading.refusal, reading.notes)
