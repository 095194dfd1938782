"""A sample as its peak areas give it, beside what the analyser reported."""

import math

import streamlit as st

from gcqc_core.model.runs import Kind
from gcqc_core.monitor.recalculation import recalculated_samples
from gcqc_core.quality.properties import HEADLINES
from gcqc_core.quality.recalculation.amounts import Basis
from gcqc_core.quality.recalculation.samples import Recalculated, Value
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.standards.gost57975.results import rounded
from gcqc_core.store import samples
from gcqc_core.store.history import RunRow
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

_PROPERTIES = (*HEADLINES, "gas_density", "relative_density")


def show_recalculated(view: View, run: RunRow) -> None:
    if run.kind != Kind.SAMPLE or run.revision == SUPERSEDED or run.parts or run.part_of:
        return
    t, (found,) = (
        view.t,
        recalculated_samples(view.snapshot, view.rules, samples.one_run(view.snapshot, run), _PROPERTIES),
    )
    if found is None:
        return
    count = markup.quiet(t("recalculated.of_injections", count=found.injections)) if found.injections > 1 else ""
    st.html(markup.heading(t("recalculated.title"), count))
    if found.notes:
        st.html(markup.notice(markup.lines(*map(t.say, found.notes))))
    if all(each.unnormalised is None for each in found.components):
        return
    titles = ("unnormalised", "value", "reported", "difference")
    columns = [*(Column(t(f"recalculated.{title}"), True) for title in titles), Column(t("recalculated.basis"))]
    left, right = st.columns(2, gap="large")
    rows = [[view.component(each.name), *_cells(view, each)] for each in found.components]
    left.html(markup.table([Column(t("run.component")), *columns], rows))
    if rows := [
        [", ".join(filter(None, [t.quantity(p.name), t.unit(p.unit)])), *_cells(view, p)] for p in found.properties
    ]:
        right.html(markup.table([Column(t("run.property")), *columns], rows))
    right.html(markup.quiet(t("recalculated.explained")))
    if not all(map(math.isnan, found.correlations.flat)):
        st.html(markup.folded("recalculated", t("run.correlations"), _correlations(view, found)))


def _cells(view: View, each: Value) -> list[str]:
    t, value, expanded = view.t, each.value, each.expanded_uncertainty
    basis = t(f"recalculated.{each.basis}") if each.basis else ""
    return [
        view.fixed(each.unnormalised, ".4f"),
        t.decimal(" ± ".join(rounded(value, expanded))) if value and expanded else view.fixed(value, ".4f"),
        view.fixed(each.reported, ".4f"),
        "" if value is None or each.reported is None else view.fixed(each.reported - value, "+.4f"),
        markup.status("warn", basis) if each.basis == Basis.EXTRAPOLATED else basis and markup.quiet(basis),
    ]


def _correlations(view: View, found: Recalculated) -> str:
    names = [view.component(each.name) for each in found.components]
    rows = [
        [name, *("" if math.isnan(r) else view.fixed(r, ".2f") for r in row)]
        for name, row in zip(names, found.correlations.tolist(), strict=True)
    ]
    return markup.table([Column(""), *(Column(name, True) for name in names)], rows)
