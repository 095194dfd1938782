"""Pieces that several pages show."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import plotly.graph_objects as go
import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.store.history import RunRow
from gcqc_core.text import Translator
from gcqc_dashboard import controls, markup
from gcqc_dashboard.figures.style import fit_to_phone
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

_COMPONENTS_NAMED = 4
_Decision = TypeVar("_Decision")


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


def form_key(name: str) -> str:
    """It changes when any form is carried out, which empties them all. One that is refused keeps its text."""
    return f"{name} {st.session_state.get('forms_done', 0)}"


def submitted(view: View, action: Callable[[], object]) -> None:
    """Carry out a form, and draw the page again or say what is wrong."""
    try:
        action()
    except GcqcError as error:
        st.html(markup.notice(view.t.say(error.message), "bad"))
    else:
        st.session_state["forms_done"] = st.session_state.get("forms_done", 0) + 1
        st.rerun()


def withdrawal_form(
    view: View, title: str, labels: Mapping[_Decision, str], withdraw: Callable[[_Decision, Actor, str], None]
) -> None:
    """`withdraw` takes what was chosen, the actor and the reason."""
    if not view.may_change:
        return
    with st.form(form_key(f"withdraw {title}"), border=False), controls.toolbar():
        chosen = st.selectbox(title, labels, format_func=labels.__getitem__)
        reason = st.text_input(view.t("note.why"))
        pressed = st.form_submit_button(view.t("note.withdraw"))
    if pressed:
        submitted(view, lambda: withdraw(chosen, view.actor, reason))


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
