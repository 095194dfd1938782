"""How an incident is put in a line or two, here and on Fleet."""

from gcqc_core.model.findings import FILE_REFUSED
from gcqc_core.monitor.cases import Case
from gcqc_core.quality.charts.gases import DAY
from gcqc_core.quality.diagnosis import Cause
from gcqc_dashboard import markup
from gcqc_dashboard.pages.charts.subject import PAGES, gas_key
from gcqc_dashboard.pages.parts import components_named
from gcqc_dashboard.view import View


def headline(view: View, case: Case) -> str:
    t, incident = view.t, case.incident
    link = view.link(t(f"term.{incident.check_id}"), "incidents", incident=incident.id)
    return markup.joined([link, incident.stream, components_named(t, incident.components)], " · ")


def probable_cause(view: View, case: Case) -> str:
    return "" if case.incident.cause == Cause.UNKNOWN else view.t(f"cause.{case.incident.cause}")


def who_is_on_it(view: View, case: Case) -> list[str]:
    t, incident, handling = view.t, case.incident, case.handling
    seen, snoozed = handling.acknowledgement(incident.severity), handling.snoozed_until(view.backend.monitor.clock())
    return [
        t("incident.acknowledged_by", name=seen.actor) if seen else "",
        f"{t('incident.assignee')} {handling.assignee}" if handling.assignee else "",
        markup.joined([t("incident.snoozed"), view.time(snoozed, incident.analyser)])
        if snoozed and not incident.resolved_at
        else "",
    ]


def evidence_link(view: View, case: Case) -> str:
    """To the chart, run or file of its worst breach."""
    t, incident, breach = view.t, case.incident, case.breach
    if incident.check_id == FILE_REFUSED:
        return view.link(t("incident.see_files"), "files", outcome="rejected")
    if breach and incident.check_id in PAGES:
        gas = gas_key(breach.cylinder or "", incident.stream, is_daily=breach.kind == DAY)
        where = {"cylinder": gas, "metric": incident.check_id, "component": breach.finding.component or ""}
        return view.link(t("incident.see_chart"), PAGES[incident.check_id], analyser=incident.analyser, **where)
    if breach and breach.run_id:
        return view.link(t("incident.see_run"), "history", analyser=incident.analyser, run=breach.run_id)
    return ""
