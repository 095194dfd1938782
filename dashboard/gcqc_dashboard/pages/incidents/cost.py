"""What an incident did to the results: their bias, in energy and money too, and the assumptions behind it."""

import re

import streamlit as st

from gcqc_core.gas.properties import unit_of
from gcqc_core.incidents.costs import Bias, Cost
from gcqc_core.incidents.service.assessment import Assessment
from gcqc_core.incidents.service.cases import Case
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View

_MOST_RESULTS_UNASKED = 10_000  # results; more would hold up the page, so they are worked out on request
_NEGLIGIBLE_MJ_M3 = 0.0005  # it does not show in a third decimal


def show_cost(view: View, case: Case, results: int) -> None:
    """Show how far an incident biased each stream's results, with the downloads of the corrections.

    `results` is how many are in doubt. If they are very many, the cost is worked out only on request.
    """
    t, assessment = view.t, Assessment(view.snapshot, view.rules, case)
    st.html(markup.heading(t("cost.title")))
    if not assessment.assumptions:
        st.html(markup.quiet(t("cost.not_of_this_kind")))
        return
    if results > _MOST_RESULTS_UNASKED and not controls.switch("cost", t("cost.work_out", count=results)):
        return
    costs = assessment.costs()
    for cost in costs:
        _stream(view, cost, cost.stream if len(costs) > 1 else "")
    if any(cost.biases for cost in costs):
        st.html(markup.quiet(t("cost.explained")))
    if any(cost.assessed for cost in costs):
        for conditions in dict.fromkeys(cost.conditions for cost in costs):
            st.html(markup.quiet(t("cost.conditions", **{name: float(x) for name, x in conditions._asdict().items()})))
        files = ((t("cost.get_corrections", format=each.upper()), f"corrections.{each}") for each in ("csv", "xlsx"))
        st.html(markup.joined(view.download(*file, incident=case.incident.id) for file in files))


def _stream(view: View, cost: Cost, title: str) -> None:
    t, title = view.t, title and markup.styled("strong", title, "b")
    if cost.why_unknown:
        st.html(markup.notice(markup.lines(title, *map(t.say, cost.why_unknown))))
        return
    heat = next(each for each in cost.biases if each.name == cost.heat)
    st.html(markup.notice(markup.lines(title, _headline(view, heat))))
    left, right = st.columns(2, gap="large")
    columns = [Column(""), *(Column(t(f"cost.{title}"), True) for title in ("reported", "bias", "range"))]
    rows = [
        [
            _property_label(view, each.name),
            view.fixed(each.reported, ".4f"),
            *_value_and_range(view, *(view.fixed(x, "+.4f") for x in each.bias)),
        ]
        for each in cost.biases
    ]
    left.html(markup.table(columns, rows))
    with right:
        _totals(view, cost)
        rows = [
            [t(f"cost.{assumption}"), t("cost.some_of", count=count, results=cost.results), view.fixed(bias, "+.4f")]
            for assumption, (count, bias) in cost.by_assumption.items()
        ]
        numbers = [
            Column(t("cost.serves"), True),
            Column(markup.joined([t("cost.bias"), markup.nowrap(t.unit("MJ/m3"))], ", "), True),
        ]
        st.html(markup.table([Column(t("cost.assumption")), *numbers], rows))
        if any(count < cost.results for count, _ in cost.by_assumption.values()):
            st.html(markup.quiet(t("cost.serves_some")))


def _headline(view: View, heat: Bias) -> str:
    value, low, high = heat.bias
    if max(-low, high) < _NEGLIGIBLE_MJ_M3:
        return view.t("cost.negligible", property=heat.name, value=_NEGLIGIBLE_MJ_M3)
    if low <= 0 <= high:
        return view.t("cost.unclear", property=heat.name)
    size, percent = f"{view.number(abs(value), 2)} {view.t.unit('MJ/m3')}", 100 * abs(value) / heat.reported
    return view.t(
        "cost.overstated" if value > 0 else "cost.understated", property=heat.name, value=size, percent=percent
    )


def _property_label(view: View, name: str) -> str:
    return markup.joined([view.t.quantity(name), markup.nowrap(view.t.unit(unit_of(name)))], ", ")


def _value_and_range(view: View, value: str, low: str, high: str) -> tuple[str, str]:
    return value, view.t("cost.between", low=low, high=high)


def _rounded(view: View, value: float) -> str:
    """Return a number to three significant digits, with its sign."""
    return "+" * (value > 0) + _group_thousands(view.number(float(f"{value:.3g}"), 3))


def _group_thousands(number: str) -> str:
    return (
        re.sub(r"(?<=\d)(?=(\d{3})+$)", "\N{NARROW NO-BREAK SPACE}", number) if number.lstrip("-").isdigit() else number
    )


def _totals(view: View, cost: Cost) -> None:
    t, billing = view.t, cost.billing
    if billing is None:
        st.html(markup.quiet(t("cost.no_billing")))
        return
    if cost.energy is None:
        st.html(markup.quiet(t("cost.no_duration")))
        return
    totals = {"cost.energy": (cost.energy, t(f"cost.{billing.unit}")), "cost.money": (cost.money, billing.currency)}
    facts = []
    for key, (estimate, unit) in totals.items():
        if estimate:
            value, between = _value_and_range(view, *(_rounded(view, each) for each in estimate))
            facts.append((t(key), markup.lines(markup.styled("count", value) + unit, markup.quiet(between))))
    st.html(markup.facts(facts))
    st.html(markup.quiet(t("cost.of_billing", flow=_group_thousands(view.number(billing.flow_m3_h)), hours=cost.hours)))
