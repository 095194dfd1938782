"""A sample's result, and a run's properties."""

from collections.abc import Sequence

import streamlit as st

from gcqc_core.monitor.details import PropertyRow, RunDetail
from gcqc_core.quality.results import Basis, Line, Quantity
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View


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
