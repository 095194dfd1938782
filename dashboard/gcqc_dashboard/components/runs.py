"""Findings, results, properties and lists of runs, as several pages show them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from gcqc_core.audit.service.details import PropertyRow, RunDetail
from gcqc_core.i18n import Translator
from gcqc_core.intake.queries.files import StoredReading, read_original
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.results.queries.runs import RunRow
from gcqc_core.results.samples import Basis, Line, Quantity
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View
from gcqc_outputs.figures.style import fit_to_phone

_COMPONENTS_NAMED = 4

# SECTION Pieces that several pages show.


def draw(view: View, figure: go.Figure, key: str, title: str, **options: Any) -> Any:
    """`title` is what a screen reader calls it."""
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
    """The exceptions, worst first, and the rest folded away."""
    exceptions = [each for each in findings if each.status is not Status.PASS]
    if exceptions:
        st.html(findings_table(view, sorted(exceptions, key=lambda each: -RANKS[each.status])))
    if passes := [each for each in findings if each.status is Status.PASS]:
        with st.expander(view.t("run.passes", count=len(passes))):
            st.html(findings_table(view, passes))


def show_correlations(view: View, correlations: Iterable[Sequence[Any]]) -> None:
    """Each is two components and their coefficient."""
    t = view.t
    if pairs := [[f"{t.component(a)} – {t.component(b)}", view.fixed(r, ".5f")] for a, b, r in correlations]:
        st.expander(t("run.correlations")).html(markup.table([Column(""), Column("r", True)], pairs))


def components_named(t: Translator, components: Sequence[str]) -> str:
    if len(components) > _COMPONENTS_NAMED:
        return t("fleet.components", count=len(components))
    return ", ".join(map(t.component, sorted(components, key=display_order)))


def findings_table(view: View, findings: Sequence[Finding]) -> str:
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


def tally(view: View, verdicts: Mapping[str, int]) -> str:
    found = ((verdict, verdicts.get(verdict)) for verdict in reversed(Status))
    return markup.joined((markup.joined([view.status(verdict), str(n)]) for verdict, n in found if n), " &ensp; ")


def runs_table(view: View, runs: Sequence[RunRow], chosen: str | None = None, *, with_analyser: bool = False) -> str:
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
    if run.attempt is None or run.position is None:
        return ""
    return str(run.position) if run.attempt == 1 else t("run.of_attempt", position=run.position, attempt=run.attempt)


# SECTION A sample's result, and a run's properties.


def show_result(view: View, detail: RunDetail) -> None:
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


def _line(view: View, line: Line) -> list[str]:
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


# SECTION What is said of a file, and the button that gives its bytes.


def file_notes(view: View, file: StoredReading) -> str:
    return reason_and_notes(view, Message.decode(file.reason) if file.reason else None, map(Message.decode, file.notes))


def original_button(view: View, sha256: str | None, path: str, key: str, label: str = "") -> None:
    """The bytes are fetched only when it is pressed."""
    database = view.backend.monitor.database
    if sha256 is None:
        return

    def content() -> bytes:
        with database.read() as snapshot:
            return read_original(snapshot, sha256)

    name = re.sub(r"[^\w.+-]", "_", re.split(r"[/\\:]", path)[-1])
    label = label or view.t("files.download")
    # Not as XML, which a browser would be willing to render.
    st.download_button(label, content, name, "application/octet-stream", key=key, on_click="ignore")


def reason_and_notes(view: View, reason: Message | None, notes: Iterable[Message]) -> str:
    return markup.lines(view.t.say(reason) if reason else "", *(markup.quiet(view.t.say(note)) for note in notes))
