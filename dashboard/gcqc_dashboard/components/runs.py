"""What several pages show: figures, findings, lists of runs, results, properties, and a file's notes and original."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from gcqc_core.audit.service.details import PropertyRow, RunDetail
from gcqc_core.i18n import Translator
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.results.queries.runs import RunRow
from gcqc_core.results.samples import Basis, Quantity, ResultLine
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View
from gcqc_outputs.figures.style import fit_to_phone

_COMPONENTS_NAMED = 4


def show_figure(view: View, figure: go.Figure, key: str, title: str, **options: Any) -> Any:
    """Draw a Plotly figure, fitted to a phone if need be, and return what `st.plotly_chart` returns.

    `title` is what a screen reader calls it.
    """
    if view.is_phone:
        fit_to_phone(figure)
    config = {
        "displayModeBar": "hover" if figure.layout.dragmode else False,
        "doubleClick": "autosize",
        "showTips": False,
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", *["select2d"] * ("on_select" in options), "autoScale2d"]],
    }
    return st.plotly_chart(figure, key=key, config=config, height=figure.layout.height, alt=title, **options)


def show_findings(view: View, findings: Sequence[Finding]) -> None:
    """Show the findings that did not pass, worst first, and fold the rest away."""
    exceptions = [each for each in findings if each.status is not Status.PASS]
    if exceptions:
        st.html(findings_table(view, sorted(exceptions, key=lambda each: -RANKS[each.status])))
    if passes := [each for each in findings if each.status is Status.PASS]:
        with st.expander(view.t("run.passes", count=len(passes))):
            st.html(findings_table(view, passes))


def show_correlations(view: View, correlations: Iterable[Sequence[Any]]) -> None:
    """Show a folded table of correlations, if there are any. Each is two components and their coefficient."""
    t = view.t
    if pairs := [[f"{t.component(a)} – {t.component(b)}", view.fixed(r, ".5f")] for a, b, r in correlations]:
        st.expander(t("run.correlations")).html(markup.table([Column(""), Column("r", True)], pairs))


def components_named(t: Translator, components: Sequence[str]) -> str:
    """Return the components' names in their usual order, or only their count if they are many."""
    if len(components) > _COMPONENTS_NAMED:
        return t("fleet.components", count=len(components))
    return ", ".join(map(t.component, sorted(components, key=display_order)))


def findings_table(view: View, findings: Sequence[Finding]) -> str:
    """Return a table of findings in the order given, each with its value, limits, margin, reason and source."""
    t = view.t
    columns = [
        *(Column(t(f"run.{title}")) for title in ("status", "check", "component")),
        *(Column(t(f"run.{title}"), is_number=True) for title in ("value", "limits", "margin")),
        *(Column(t(f"run.{title}"), is_prose=True) for title in ("reason", "source")),
    ]
    return markup.table(columns, [_finding(view, each) for each in findings], is_list=True)


def _finding(view: View, finding: Finding) -> list[str]:
    t, number = view.t, view.number
    return [
        view.status(finding.status),
        t(f"term.{finding.check}"),
        markup.nowrap(t.component(finding.component)) if finding.component else "",
        markup.joined([number(finding.value), markup.quiet(t.unit(finding.unit))]) if finding.value is not None else "",
        view.limits(finding),
        number(finding.margin, 3),
        markup.quiet(t.reason(finding)),
        markup.quiet(t.source(finding.source)),
    ]


def verdict_tally(view: View, verdicts: Mapping[str, int]) -> str:
    """Return a line with the count of each verdict that occurs."""
    found = ((verdict, verdicts.get(verdict)) for verdict in reversed(Status))
    return markup.joined((markup.joined([view.status(verdict), str(n)]) for verdict, n in found if n), " &ensp; ")


def runs_table(view: View, runs: Sequence[RunRow], chosen: str | None = None, *, with_analyser: bool = False) -> str:
    """Return a table of runs that links to their pages, and highlights the one whose id is `chosen`."""
    t = view.t
    columns = [
        *(Column(t(title)) for title in ("page.time", "page.analyser", "page.verdict", "review.title")),
        *(Column(t(title)) for title in ("page.kind", "page.stream", "page.cylinder")),
        Column(t("run.injection")),
        Column(t("run.revision")),
        Column(f"{t('term.sum')}, {t('page.mol_percent')}", is_number=True),
    ]
    rows = [
        [
            view.run_link(run.id, run.time, run.analyser),
            run.analyser if with_analyser else "",
            view.status(run.verdict),
            view.review(run.review),
            t(f"term.{run.kind}"),
            run.stream,
            run.cylinder_number,
            injection(t, run),
            t(f"term.{run.revision}") if run.revision else "",
            view.fixed(run.raw_sum, ".4f"),
        ]
        for run in runs
    ]
    place = next((i for i, run in enumerate(runs) if run.id == chosen), None)
    return markup.table(columns, rows, chosen=place, is_list=True)


def injection(t: Translator, run: RunRow) -> str:
    """Return a run's injection number, with its attempt if that is not the first, or "" if it has none."""
    if run.attempt is None or run.position is None:
        return ""
    return str(run.position) if run.attempt == 1 else t("run.of_attempt", position=run.position, attempt=run.attempt)


def show_result(view: View, detail: RunDetail) -> None:
    """Show a sample's result, if it has one: its notes, its components and the quantities of the whole gas."""
    t, result, run = view.t, detail.result, detail.run
    if result is None:
        return
    st.html(markup.heading(t("result.of_pair" if run.series_id else "result.title")))
    if result.notes:
        st.html(markup.notice(markup.lines(*map(t.say, result.notes))))
    if not result.lines:
        return
    titles = ("mol", "mass", "concentration", "molar_mass", "boiling_point")
    columns = [Column(t("run.component")), *(Column(t(f"result.{title}"), True) for title in titles)]
    table, whole = st.columns(2, gap="large")
    table.html(markup.table(columns, [_line(view, line) for line in result.lines]))
    if result.quantities:
        whole.html(_properties(view, t("run.property"), result.quantities))
    source = view.rules.setup(run.analyser, run.stream).profile.uncertainty_source
    whole.html(markup.quiet(t("result.note", source=t.source(source) or "—")))


def _line(view: View, line: ResultLine) -> list[str]:
    t = view.t
    how = markup.quiet(t(f"result.{line.basis}")) if line.basis in (Basis.BY_DIFFERENCE, Basis.OTHER_METHOD) else ""
    return [
        markup.joined([view.component(line.component), how]),
        t.decimal(line.reported),
        t.decimal(line.reported_by_mass),
        "" if line.below else view.digits(line.concentration_g_m3, 4),
        view.fixed(line.molar_mass_g_mol, ".3f"),
        view.number(line.boiling_point_c, 4),
    ]


def show_properties(view: View, detail: RunDetail) -> None:
    """Show a run's calculated properties beside those that the analyser reported."""
    t = view.t
    if not detail.properties and detail.run.raw_sum is None:
        return
    st.html(markup.heading(t("run.properties")))
    if detail.no_properties:
        st.html(markup.quiet(t.say(detail.no_properties)))
    for origin, column in zip(("calculated", "reported"), st.columns(2, gap="large"), strict=True):
        if own := [each for each in detail.properties if each.origin == origin]:
            column.html(_properties(view, t(f"run.{origin}"), own))


def _property(view: View, each: PropertyRow | Quantity) -> list[str]:
    t, number = view.t, view.number
    return [
        t.quantity(each.name),
        view.digits(each.value, 6) if isinstance(each, Quantity) else number(each.value, 6),
        number(each.standard_uncertainty, 2) if isinstance(each, PropertyRow) else "",
        markup.nowrap(t.unit(each.unit)),
        markup.nowrap(
            markup.quiet(
                view.conditions(each.combustion_temperature_c, each.metering_temperature_c, each.metering_pressure_kpa)
            )
        ),
    ]


def _properties(view: View, title: str, properties: Sequence[PropertyRow | Quantity]) -> str:
    t = view.t
    columns = [Column(title), Column(t("run.value"), True), Column("u", True), Column(t("run.unit"))]
    return markup.table([*columns, Column(t("run.conditions"))], [_property(view, each) for each in properties])


def file_notes(view: View, file: StoredReading) -> str:
    """Return the reason and the notes that are stored with a reading of a file, one to a line."""
    return reason_and_notes(view, Message.decode(file.reason) if file.reason else None, map(Message.decode, file.notes))


def original_button(view: View, sha256: str | None, path: str, label: str = "") -> None:
    """Show a button that downloads a stored original, if there is one."""
    if sha256:
        name = re.split(r"[/\\:]", path)[-1]
        st.html(
            view.download(label or view.t("files.download"), "original.bin", sha256=sha256, name=name), width="content"
        )


def reason_and_notes(view: View, reason: Message | None, notes: Iterable[Message]) -> str:
    """Return a reason, if there is one, with the notes in quiet text below it."""
    return markup.lines(view.t.say(reason) if reason else "", *(markup.quiet(view.t.say(note)) for note in notes))
