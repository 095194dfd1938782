"""The multi-point calibrations that were approved, and the form that approves one."""

import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.functions import Primary
from gcqc_core.model.messages import GcqcError
from gcqc_core.monitor.primaries import due_on
from gcqc_core.quality.recalculation.multipoint import MultiPoint
from gcqc_core.standards.gost31371.primary import FEWEST_GASES
from gcqc_core.store.primaries import approval_times
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import submitted, withdrawal_form
from gcqc_dashboard.view import View

_USES = {True: "primary.type_1", False: "primary.type_2"}


def show_approved(view: View, analyser: str) -> None:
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


def _link(view: View, primary: Primary) -> str:
    first, last = (each.astimezone(view.zone(primary.analyser)).date() for each in (primary.began_at, primary.time))
    span = markup.nowrap(view.span(primary.began_at, primary.time, primary.analyser))
    return view.link(
        span, "calibration", part="multi_point", analyser=primary.analyser, first=str(first), last=str(last)
    )


def _functions(view: View, primary: Primary) -> str:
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
        submitted(view, approve)
