"""Multi-point calibrations: the fits, weighted residuals and outliers of one, its approval, and those approved."""

from collections.abc import Sequence

import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.functions import ApprovedMultiPoint
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.multi_point import ComponentFit, Injection, MultiPoint
from gcqc_core.results.queries.decisions import approval_times
from gcqc_core.results.service.multi_point import due_on, fit_multi_point
from gcqc_core.standards.gost31371 import FEWEST_GASES
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, submit_form, withdrawal_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.view import View
from gcqc_outputs.figures.calibration import fit_figure

_USES = {True: "primary.type_1", False: "primary.type_2"}


def show_multi_point(view: View) -> None:
    """Show an analyser's approved multi-point calibrations, then the fits and outliers of the chosen dates."""
    t, selection = view.t, _selection(view)
    show_approved(view, selection.analyser or "")
    found = fit_multi_point(view.snapshot, view.rules, selection)
    if found is None:
        st.html(markup.notice(t("primary.no_series")))
        return
    is_approved = any(each.id == found.id for each in view.rules.primaries)
    state = markup.status("ok", t("primary.approved")) if is_approved else markup.status("", t("primary.not_approved"))
    span = view.span(found.injections[0].time, found.injections[-1].time, found.analyser)
    st.html(markup.heading(t("primary.fits"), span, state if found.curves else ""))
    problems = [f"{', '.join(map(t.component, names))}: {t.say(problem)}" for problem, names in found.problems]
    if notes := [*problems, *map(t.say, found.notes)]:
        st.html(markup.notice(markup.lines(*notes), "warn"))
    if any(each.choice.tried for each in found.fits):
        _fits(view, found)
        _outliers(view, found)
    if found.curves and not is_approved and view.may_change:
        approval_form(view, selection, found)


def _selection(view: View) -> Selection:
    """Show the choice of analyser and dates, and return what is chosen.

    It has dates of its own, since the period of the other pages would seldom hold a yearly calibration.
    """
    t = view.t
    with controls.toolbar():
        analyser = controls.select("analyser", t("page.analyser"), {name: name for name in view.periods})
        first, last = (
            controls.day_input(name, t(label), controls.chosen_day(name), t("page.date_widget"))
            for name, label in {"first": "page.from", "last": "page.to"}.items()
        )
    return view.days(analyser, first, last)


def _fits(view: View, found: MultiPoint) -> None:
    t, here = view.t, st.query_params.to_dict()
    names = [each.component for each in found.fits]
    shown = names.index(controls.chosen("component", names))
    rows = [
        [
            view.link(t.component(each.component), "calibration", **here | {"component": each.component}),
            markup.status("ok", f"{t('primary.order')} {each.choice.fit.function.order}")
            if each.choice.fit
            else markup.status("fail", t("primary.no_function")),
            str(len(each.points)),
            *(view.fixed(fit.gamma, ".2f") for fit in each.choice.tried),
            *[""] * (len(FEWEST_GASES) - len(each.choice.tried)),
        ]
        for each in found.fits
    ]
    columns = [Column(t("run.component")), Column(t("run.status")), Column(t("primary.gases"), True)]
    columns += [Column(t("primary.gamma_of", order=order), True) for order in FEWEST_GASES]
    left, right = st.columns([2, 3], gap="large")
    left.html(markup.styled("stay", markup.table(columns, rows, chosen=shown), "div"))
    left.html(markup.quiet(t("primary.rule")))
    with right:
        _component(view, found, found.fits[shown])


def _component(view: View, found: MultiPoint, fitted: ComponentFit) -> None:
    t, fit = view.t, fitted.choice.fit
    if fitted.choice.tried:
        show_figure(view, fit_figure(fitted, t), "fit", t("primary.multi_point"))
    if fit:
        function = fit.function
        coefficients = {
            f"b{power}": f"{view.fixed(b, '.6e')} (u = {view.fixed(function.covariance[power][power] ** 0.5, '.1e')})"
            for power, b in enumerate(function.coefficients)
        }
        st.html(markup.facts(coefficients.items()))
        st.html(markup.quiet(t("primary.formula_corrected" if found.is_corrected else "primary.formula")))
    rows = [
        [
            view.link(each.cylinder, "calibration", cylinder=each.cylinder),
            str(each.injections),
            *(view.number(*pair) for pair in ((each.x, 7), (each.u_x, 2), (each.y, 7), (each.u_y, 2))),
        ]
        for each in fitted.points
    ]
    titles = (t("primary.injections"), t("run.amount"), "u", t("primary.mean_area"), "u")
    if rows:
        table = markup.table([Column(t("page.cylinder")), *(Column(title, True) for title in titles)], rows)
        st.html(markup.folded("points", t("primary.gases"), table))


def _outliers(view: View, found: MultiPoint) -> None:
    t = view.t
    st.html(markup.heading(t("primary.outliers")))
    flagged = {each.injection for each in found.flags}
    listed = [each for each in found.injections if each in flagged or each.exclusion is not None]
    if listed:
        columns = [Column(t(title)) for title in ("page.time", "page.cylinder", "run.status", "primary.why")]
        st.html(markup.table(columns, [_outlier(view, found, each) for each in listed]))
    st.html(markup.quiet(t("primary.outliers_explained" if flagged else "primary.no_outliers")))
    if view.may_change:
        _exclusion_form(view, found.analyser, list(dict.fromkeys([*listed, *found.injections])))


def _outlier(view: View, found: MultiPoint, injection: Injection) -> list[str]:
    t = view.t
    flags = sorted(
        (each for each in found.flags if each.injection == injection), key=lambda f: display_order(f.component)
    )
    tests = [
        f"{t.component(f.component)} {view.fixed(f.percent, '+.2f')} % "
        f"(G = {view.fixed(f.statistic, '.3f')} > {view.fixed(f.critical, '.3f')})"
        for f in flags
    ]
    return [
        view.run_link(injection.id, injection.time, found.analyser),
        injection.cylinder,
        markup.status("warn", t("primary.flagged")) if flags else markup.status("", t("primary.left_out")),
        "; ".join(tests) or injection.exclusion or "",
    ]


def _exclusion_form(view: View, analyser: str, injections: Sequence[Injection]) -> None:
    t = view.t
    labels = {each.id: f"{view.moment(each.time, analyser, seconds=True)} · {each.cylinder}" for each in injections}
    with st.expander(t("primary.change_injections")):
        with st.form(form_key("outliers"), border=False, enter_to_submit=False), controls.toolbar():
            run_id = st.selectbox(t("primary.injection"), labels, format_func=labels.__getitem__, width=340)
            reason = st.text_input(t("primary.why"))
            out, back = (st.form_submit_button(t(key)) for key in ("primary.leave_out", "primary.take_back"))
        if out or back:
            submit_form(
                view, lambda: view.backend.monitor.exclude_injection(run_id, view.actor, reason, is_excluded=out)
            )


def show_approved(view: View, analyser: str) -> None:
    """Show an analyser's approved multi-point calibrations, latest first, and the form that withdraws one."""
    t, approved = view.t, [each for each in reversed(view.rules.primaries) if each.analyser == analyser]
    if not approved:
        return
    times = approval_times(view.snapshot)
    rows = [
        [
            _link(view, each),
            markup.status("", t("primary.replaced")) if place else markup.status("ok", t("primary.in_force")),
            t(_USES[each.is_applied]),
            markup.joined([each.approved_by, view.time(times[each.id], analyser), each.reason], " · "),
            "" if place else markup.nowrap(view.day(due_on(each, view.rules))),
        ]
        for place, each in enumerate(approved)
    ]
    titles = ("primary.run_on", "run.status", "primary.use", "primary.approved", "primary.due")
    st.html(markup.table([Column(t(title)) for title in titles], rows, is_list=True))
    with st.expander(t("primary.approved_functions")):
        st.html(_functions(view, approved[0]))
        labels = {each.id: view.span(each.began_at, each.time, analyser) for each in approved}
        withdrawal_form(view, t("primary.wrong"), labels, view.backend.monitor.withdraw_primary)


def _link(view: View, primary: ApprovedMultiPoint) -> str:
    first, last = (each.astimezone(view.zone(primary.analyser)).date() for each in (primary.began_at, primary.time))
    span = markup.nowrap(view.span(primary.began_at, primary.time, primary.analyser))
    return view.link(
        span, "calibration", part="multi_point", analyser=primary.analyser, first=str(first), last=str(last)
    )


def _functions(view: View, primary: ApprovedMultiPoint) -> str:
    powers = range(len(FEWEST_GASES) + 1)
    rows = [
        [
            view.t.component(name),
            view.fixed(curve.gamma, ".2f"),
            *(view.fixed(b, ".6e") for b in curve.function.coefficients),
            *[""] * (powers[-1] - curve.function.order),
        ]
        for name, curve in sorted(primary.curves.items(), key=lambda pair: display_order(pair[0]))
    ]
    return markup.table(
        [Column(view.t("run.component")), Column("Γ", True), *(Column(f"b{n}", True) for n in powers)], rows
    )


def approval_form(view: View, selection: Selection, found: MultiPoint) -> None:
    """Show the form that approves the fits in `found`, and asks whether the analyser works with them."""
    t = view.t
    st.html(markup.heading(t("primary.approve_title")))
    st.html(markup.quiet(t("primary.approve_explained")))
    # The form is named for these very fits, so a click that was meant for others is lost.
    with st.form(f"approve_{found.id}", border=False, enter_to_submit=False):
        is_applied = st.radio(t("primary.use"), _USES, None, lambda each: t(_USES[each]), label_visibility="collapsed")
        with controls.toolbar():
            reason = st.text_input(t("primary.approve_why"))
            pressed = st.form_submit_button(t("primary.approve"), type="primary")

    def approve() -> None:
        if is_applied is None:
            raise GcqcError("primary.choose_use")
        view.backend.monitor.approve_primary(selection, found.id, view.actor, reason, is_applied=is_applied)

    if pressed:
        submit_form(view, approve)
