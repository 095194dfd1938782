"""The reference gases, their certificates, and where each was used."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple

import streamlit as st

from gcqc_core.acceptance.checks.of_attempts import Reporter
from gcqc_core.acceptance.checks.reference_gas import certificate_findings
from gcqc_core.calibration.queries import (
    Use,
    Version,
    all_cylinder_uses,
    corrections_behind,
    recurring_cylinders,
    versions_of,
)
from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.identity import content_id
from gcqc_core.model.runs import Kind
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import original_button, show_correlations
from gcqc_dashboard.pages.calibration.connections import show_connections
from gcqc_dashboard.pages.calibration.cylinder_form import (
    bulk_registration_form,
    cylinder_form,
    cylinder_withdrawal_form,
    say_what_was_registered,
)
from gcqc_dashboard.view import View

_CHECK = "reference_gas_uncertainty"
_MOST_SUGGESTED, _FEW = 60, 8


def show_cylinders(view: View) -> None:
    """Show the form that registers a cylinder, the list of those registered or used, and the chosen one."""
    t, registered, uses = view.t, view.rules.cylinders, all_cylinder_uses(view.snapshot)
    say_what_was_registered(view)
    _recurring(view)
    if view.may_change:
        number = st.query_params.get("number", "")
        with st.expander(t("calibration.register"), expanded=bool(number) or not registered):
            cylinder_form(view, Cylinder(number, Kind.CALIBRATION), f"new_{content_id(len(registered), number)}")
    show_connections(view)
    keys = list(dict.fromkeys([*(each.cylinder for each in uses), *registered]))
    if not keys:
        return
    if len(keys) > _FEW:
        text = controls.search("text", t("calibration.search")).casefold()
        keys = [key for key in keys if text in _searched(view, key, uses)]
    if not keys:
        st.html(markup.notice(t("fleet.none_match")))
        return
    chosen = keys.index(asked) if (asked := st.query_params.get("cylinder")) in keys else 0
    titles = ("page.cylinder", "calibration.use", "run.certificate", "calibration.expires", "calibration.state")
    columns = [Column(t(title)) for title in (*titles, "calibration.used_on", "calibration.last_used")]
    rows = [_row(view, key, [each for each in uses if each.cylinder == key]) for key in keys]
    table = markup.table(columns, rows, chosen=chosen, is_list=True)
    is_below = len(keys) > _FEW and asked in keys  # or the cylinder that was asked for would be out of sight
    if not is_below:
        st.html(table)
    _details(view, keys[chosen], [each for each in uses if each.cylinder == keys[chosen]])
    if is_below:
        st.html(markup.heading(t("primary.cylinders")) + table)


def _searched(view: View, key: str, uses: Sequence[Use]) -> str:
    cylinder = view.rules.cylinders.get(key)
    names = [cylinder.number, cylinder.certificate] if cylinder else [key]
    return "\n".join([*names, *(each.analyser for each in uses if each.cylinder == key)]).casefold()


def _recurring(view: View) -> None:
    analysers = defaultdict[str, list[str]](list)
    for each in recurring_cylinders(view.snapshot):
        analysers[each.cylinder].append(each.analyser)
    if not analysers:
        return
    links = [
        markup.joined([view.link(number, "calibration", number=number), markup.quiet(f"({', '.join(names)})")])
        for number, names in list(analysers.items())[:_MOST_SUGGESTED]
    ]
    st.html(markup.notice(markup.lines(view.t("calibration.recurring"), markup.joined(links, " &ensp; "))))
    if view.may_change and len(analysers) > 1:
        bulk_registration_form(view, list(analysers))


def _row(view: View, key: str, uses: Sequence[Use]) -> list[str]:
    t, cylinder = view.t, view.rules.cylinders.get(key)
    return [
        view.link(cylinder.number if cylinder else key, "calibration", cylinder=key),
        t(f"term.{cylinder.use if cylinder else uses[0].kind}"),
        markup.joined([cylinder.certificate, view.day(cylinder.certified_on)], " · ") if cylinder else "",
        view.day(cylinder.expires_on) if cylinder else "",
        cylinder_state(view, cylinder),
        ", ".join(dict.fromkeys(each.analyser for each in uses)),
        view.age(uses[0].last_at if uses else None),
    ]


def cylinder_state(view: View, cylinder: Cylinder | None) -> str:
    """Return whether a cylinder has a certificate that is in date."""
    t, today = view.t, view.today()
    if cylinder is None or not cylinder.values:
        return markup.status("not_evaluated", t("calibration.no_certificate"))
    if (left := cylinder.days_left(today)) is None:
        return markup.status("not_evaluated", t("calibration.no_expiry"))
    if cylinder.expires_soon(today):
        return markup.status("warn", t("calibration.days_left", count=left))
    return (
        markup.status("fail", t("calibration.expired")) if left < 0 else markup.status("ok", t("calibration.in_date"))
    )


def _details(view: View, key: str, uses: Sequence[Use]) -> None:
    t, latest = view.t, view.rules.cylinders.get(key)
    st.html(markup.heading(latest.number if latest else key, cylinder_state(view, latest)))
    is_refilled = bool(view.rules.cylinders.refills(key))
    cylinder = _chosen_filling(view, key) if is_refilled else latest
    for doubt in cylinder.doubts if cylinder else ():
        st.html(markup.notice(t.say(doubt), "warn"))
    left, right = st.columns(2, gap="large")
    if cylinder and cylinder.values:
        with left:
            _certificate(view, cylinder, uses[0].analyser if uses else "")
    with right if cylinder and cylinder.values else left:
        st.html(_uses(view, uses) if uses else markup.quiet(t("calibration.unused")))
        versions, replaced = versions_of(view.snapshot, key), markup.quiet(t("calibration.not_in_force"))
        in_force = {each.version for _, each in view.rules.cylinders.periods(key)}
        rows = [
            [
                markup.joined([str(v.version), "" if v.version in in_force else replaced]),
                *(v.certificate, view.time(v.recorded_at, None), v.actor, view.day(v.expires_on), v.reason),
            ]
            for v in versions
        ]
        titles = ("version", "certificate", "recorded", "by", "expires", "reason")
        if rows:
            st.html(markup.table([Column(t(f"calibration.{title}")) for title in titles], rows, is_list=True))
        _files(view, key, corrections_behind(versions, cylinder) or versions)
    if cylinder and view.may_change:
        form = content_id(key, len(versions), cylinder.version)
        with st.expander(t("calibration.correct")):
            cylinder_form(view, cylinder, f"correct_{form}")
        with st.expander(t("calibration.refill")):
            st.html(markup.quiet(t("calibration.refill_explained")))
            cylinder_form(view, Cylinder(cylinder.number, cylinder.use), f"refill_{form}", is_refill=True)
        with st.expander(t("calibration.withdraw_filling" if is_refilled else "calibration.withdraw")):
            cylinder_withdrawal_form(view, cylinder, cylinder.version if is_refilled else None)


def _chosen_filling(view: View, key: str) -> Cylinder:
    """List the certificates of a refilled cylinder with their periods, and return the one that is picked."""
    t, fillings = view.t, [each for _, each in view.rules.cylinders.periods(key)]
    refills = [view.moment(each, None) for each in view.rules.cylinders.refills(key)]
    starts = ["", *(t("calibration.period_from", start=each) for each in refills)]
    ends = [*(t("calibration.period_before", end=each) for each in refills), ""]
    rows = [
        [
            view.link(f"{start} {end}".strip(), "calibration", cylinder=key, version=str(each.version)),
            markup.joined([each.certificate, view.day(each.certified_on)], " · "),
            t(f"term.{each.use}"),
            view.day(each.expires_on),
        ]
        for each, start, end in zip(fillings, starts, ends, strict=True)
    ]
    asked = st.query_params.get("version")
    chosen = next((place for place, each in enumerate(fillings) if str(each.version) == asked), len(fillings) - 1)
    titles = ("calibration.period", "run.certificate", "calibration.use", "calibration.expires")
    table = markup.table([Column(t(title)) for title in titles], rows, chosen=chosen, is_list=True)
    st.html(markup.styled("stay", table, "div"))
    return fillings[chosen]


def _files(view: View, key: str, versions: Sequence[Version]) -> None:
    t, with_files = view.t, [each for each in versions if each.sha256]
    for each in with_files:
        label = t("calibration.file_of_version", version=each.version)
        original_button(view, each.sha256, f"{key}-{each.version}.xml", label)
    if with_files and not versions[0].sha256:
        st.html(markup.quiet(t("calibration.typed_version", version=versions[0].version)))


def _certificate(view: View, cylinder: Cylinder, analyser: str) -> None:
    t, profile = view.t, view.rules.setup(analyser).profile
    source = profile.sources.get(_CHECK)
    found = (
        {f.component: f for f in certificate_findings(cylinder, profile, Reporter(_CHECK, source))} if source else {}
    )
    rows = [
        [
            t.component(each.component),
            view.number(each.mol_percent, 7),
            view.number(each.standard_uncertainty and 2 * each.standard_uncertainty, 3),
            view.number(found[each.component].limit_high, 3) if each.component in found else "",
            view.status(found[each.component].status) if each.component in found else "",
        ]
        for each in sorted(cylinder.values, key=lambda each: display_order(each.component))
    ]
    numbers = [Column(t(title), True) for title in ("run.amount", "calibration.expanded", "calibration.allowed")]
    st.html(markup.table([Column(t("run.component")), *numbers, Column(t("run.status"))], rows))
    if source and found:
        st.html(markup.quiet(t("calibration.allowed_by", source=t.source(source))))
    show_correlations(view, map(astuple, cylinder.correlations))


def _uses(view: View, uses: Sequence[Use]) -> str:
    t = view.t
    rows = [
        [
            view.link(each.analyser, "history", analyser=each.analyser, period="all", cylinder=each.cylinder),
            view.time(each.first_at, each.analyser),
            view.time(each.last_at, each.analyser),
            str(each.series),
        ]
        for each in uses
    ]
    columns = [Column(t(f"calibration.{title}")) for title in ("used_on", "first_used", "last_used")]
    return markup.table([*columns, Column(t("calibration.series"), True)], rows, is_list=True)
