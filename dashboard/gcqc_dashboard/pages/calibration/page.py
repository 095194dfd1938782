"""Calibration: cylinders, multi-point calibration and non-linearity."""

import numpy as np
import streamlit as st

from gcqc_core.billing.queries import stream_periods
from gcqc_core.gas.properties import HEAT
from gcqc_core.model.components import display_order
from gcqc_core.model.functions import ApprovedMultiPoint
from gcqc_core.model.periods import Selection
from gcqc_core.results.evaluation import Evaluation
from gcqc_core.results.multi_point import MultiPoint
from gcqc_core.results.nonlinearity import Nonlinearity
from gcqc_core.results.service.multi_point import evaluation_of, latest_curves, nonlinearity_of, routine_gases
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.pages.calibration.cylinders import show_cylinders
from gcqc_dashboard.pages.calibration.multi_point import show_multi_point
from gcqc_dashboard.pages.fleet import expiry_notices
from gcqc_dashboard.pages.history.downloads import download_parameters
from gcqc_dashboard.view import View
from gcqc_outputs.figures.calibration import component_errors, heat_errors
from gcqc_outputs.reports.evaluation import evaluation_remarks, range_rows, verdict_rows


def show_nonlinearity(view: View) -> None:
    """Show the error that one-point calibration makes, over the working range and for the site's own gas."""
    t = view.t
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        analyser = selection.analyser or ""
        fitted = latest_curves(view.snapshot, view.rules, analyser)
        gases = {key: view.rules.cylinders[key].number for key in routine_gases(view.snapshot, view.rules, analyser)}
        routine = controls.select("routine", t("primary.routine"), gases) if fitted and gases else ""
    if not fitted or not gases:
        link = view.link(t("primary.see"), "calibration", part="multi_point")
        st.html(markup.notice(markup.joined([t("primary.needs_fits"), link])))
        return
    curves, source = fitted.curves, _source(view, fitted)
    found, linear = nonlinearity_of(view.snapshot, view.rules, curves, routine, selection)
    if not found:
        st.html(markup.notice(t("primary.no_common")))
        return
    heat = found[-1] if found[-1].component is None else None
    st.html(markup.notice(markup.joined([source, "" if heat else t("primary.no_site_gas")])))
    if names := ", ".join(map(t.component, sorted(linear, key=display_order))):
        st.html(markup.notice(t("primary.taken_as_linear", names=names), "warn"))
    for own in stream_periods(view.snapshot, analyser):
        if evaluation := evaluation_of(view.snapshot, view.rules, curves, routine, selection, own.stream):
            _evaluation(view, evaluation, own.stream, routine, selection)
    st.html(markup.heading(t("evaluation.whole_range")))
    left, right = st.columns(2, gap="large")
    titles = ("working_range", "mean_error", "greatest_error", "site_gas", "site_error")
    columns = [Column(""), *(Column(t(f"primary.{title}"), True) for title in titles)]
    left.html(markup.table(columns, [_row(view, each) for each in found]))
    left.html(markup.quiet(t("primary.errors_explained")))
    if heat:
        with right:
            show_figure(view, heat_errors(heat, t, is_partial=bool(linear)), "heat", t.quantity(HEAT))
    figure = component_errors([each for each in found if each.component], t, 1 if view.is_phone else 4)
    show_figure(view, figure, "glance", t("primary.nonlinearity"))


def _source(view: View, fitted: MultiPoint | ApprovedMultiPoint) -> str:
    """Say where the functions come from."""
    t, day = view.t, view.day(fitted.time.astimezone(view.zone(fitted.analyser)))
    if isinstance(fitted, MultiPoint):
        return t("primary.from_draft", date=day)
    return markup.joined([t("primary.from_approved", date=day), t("primary.is_avoided") * fitted.is_applied])


def _evaluation(view: View, found: Evaluation, stream: str, routine: str, selection: Selection) -> None:
    t = view.t
    st.html(markup.heading(t("evaluation.title"), stream, view.status(found.verdict)))
    left, right = st.columns(2, gap="large")
    columns = [
        Column(""),
        Column(t("evaluation.found"), True),
        Column(t("evaluation.permitted"), True),
        Column(t("run.status")),
    ]
    left.html(markup.table(columns, [[*texts, view.status(status)] for *texts, status in verdict_rows(view, found)]))
    if remarks := evaluation_remarks(view, found):
        left.html(markup.notice(markup.lines(*remarks), "warn"))
    left.html(markup.quiet(t("evaluation.explained", count=len(found.errors.true), samples=found.samples)))
    left.html(
        view.download(
            t("evaluation.get"), "evaluation.pdf", stream=stream, routine=routine, **download_parameters(selection)
        )
    )
    columns = [
        Column(t("run.component")),
        *(Column(t(f"evaluation.{each}"), True) for each in ("in_stream", "tested")),
        Column(""),
    ]
    right.html(markup.styled("dense", markup.table(columns, range_rows(view, found)), "div"))


def _row(view: View, each: Nonlinearity) -> list[str]:
    t, whole, own, form = view.t, each.over_range, each.at_site, "+.4f"
    errors, site_errors = (found.error[~np.isnan(found.error)] for found in (whole, own))
    outside = markup.status("warn", t("recalculated.extrapolated")) if own.is_extrapolated.any() else ""
    return [
        t.component(each.component) if each.component else f"{t.quantity(HEAT)}, {t.unit('MJ/m3')}",
        f"{view.number(whole.true.min(), 3)} – {view.number(whole.true.max(), 3)}" if len(errors) else "",
        view.fixed(errors.mean(), form) if len(errors) else "",
        view.fixed(max([*errors, *site_errors], key=abs, default=None), form),
        markup.lines(view.number(own.true.mean(), 4), outside) if len(site_errors) else "",
        view.fixed(site_errors.mean(), form) if len(site_errors) else "",
    ]


_PARTS = {"cylinders": show_cylinders, "multi_point": show_multi_point, "nonlinearity": show_nonlinearity}


def show(view: View) -> None:
    """Show the Calibration page: reminders, then the chosen part. A site with no runs has only the cylinders."""
    for notice in expiry_notices(view):
        st.html(notice)
    if view.periods:
        part = controls.segments("part", view.t("page.calibration"), {key: view.t(f"primary.{key}") for key in _PARTS})
        _PARTS[part](view)
    else:
        show_first_steps(view)
        show_cylinders(view)
