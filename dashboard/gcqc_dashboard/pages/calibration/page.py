"""Calibration: cylinders, multi-point calibration and non-linearity."""

from collections.abc import Mapping

import numpy as np
import streamlit as st

from gcqc_core.calibration.queries import all_cylinder_uses
from gcqc_core.model.components import display_order
from gcqc_core.model.functions import Curve
from gcqc_core.model.periods import Selection
from gcqc_core.results.multi_point import MOST_REPEATS
from gcqc_core.results.nonlinearity import HEAT, Nonlinearity
from gcqc_core.results.service import fit_multi_point, nonlinearity_of
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.pages.calibration.cylinders import show_cylinders
from gcqc_dashboard.pages.calibration.multi_point import show_multi_point
from gcqc_dashboard.pages.fleet import show_first_steps, warn_of_expiry
from gcqc_dashboard.view import View
from gcqc_outputs.figures.calibration import component_errors, heat_errors


def show_nonlinearity(view: View) -> None:
    """Show the error that one-point calibration makes, over the working range and for the site's own gas."""
    t = view.t
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        curves, source = _curves(view, selection.analyser or "")
        routine = controls.select("routine", t("primary.routine"), _gases(view, selection)) if curves else ""
    if not curves:
        link = view.link(t("primary.see"), "calibration", part="multi_point")
        st.html(markup.notice(markup.joined([t("primary.needs_fits"), link])))
        return
    found, linear = nonlinearity_of(view.snapshot, view.rules, curves, routine, selection)
    if not found:
        st.html(markup.notice(t("primary.no_common")))
        return
    heat = found[-1] if found[-1].component is None else None
    st.html(markup.notice(markup.joined([source, "" if heat else t("primary.no_site_gas")])))
    if names := ", ".join(map(t.component, sorted(linear, key=display_order))):
        st.html(markup.notice(t("primary.taken_as_linear", names=names), "warn"))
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


def _curves(view: View, analyser: str) -> tuple[Mapping[str, Curve], str]:
    """Return the curves in force, or else those that could be approved, and words on where they come from."""
    t, zone = view.t, view.zone(analyser)
    if approved := [each for each in view.rules.primaries if each.analyser == analyser]:
        said = t("primary.from_approved", date=view.day(approved[-1].time.astimezone(zone)))
        return approved[-1].curves, markup.joined([said, t("primary.is_avoided") * approved[-1].is_applied])
    if unapproved := fit_multi_point(view.snapshot, view.rules, Selection(analyser)):
        return unapproved.curves, t(
            "primary.from_draft", date=view.day(unapproved.injections[-1].time.astimezone(zone))
        )
    return {}, ""


def _gases(view: View, selection: Selection) -> dict[str, str]:
    """Return the numbers of the certified cylinders by their keys, the one in routine use first.

    Any other shows what a change of gas would do.
    """
    uses = [
        each
        for each in all_cylinder_uses(view.snapshot)
        if (each.analyser, each.kind) == (selection.analyser, "calibration")
    ]
    keys = [
        *(each.cylinder for each in sorted(uses, key=lambda each: each.series <= MOST_REPEATS)),
        *view.rules.cylinders,
    ]
    return {key: view.rules.cylinders[key].number for key in keys if view.rules.certified(key)}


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
    warn_of_expiry(view)
    if view.periods:
        part = controls.segments("part", view.t("page.calibration"), {key: view.t(f"primary.{key}") for key in _PARTS})
        _PARTS[part](view)
    else:
        show_first_steps(view)
        show_cylinders(view)
