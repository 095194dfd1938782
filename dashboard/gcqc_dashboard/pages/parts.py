"""Pieces that several pages show."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from gcqc_core.model.findings import Finding, Metric
from gcqc_core.store.history import RunRow
from gcqc_core.text import Translator, catalogue
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

_UNITS = {"range": "page.mol_percent", "sum": "page.mol_percent", "retention_time": "page.seconds"}


def draw(figure: go.Figure, key: str, **options: Any) -> Any:
    config = {
        "doubleClick": "autosize",
        "showTips": False,
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
    }
    return st.plotly_chart(figure, key=key, config=config, height=figure.layout.height, **options)


def property_name(t: Translator, name: str) -> str:
    return t(f"property.{name}") if name in catalogue("property") else name


def findings_table(view: View, findings: Sequence[Finding]) -> str:
    t = view.t
    columns = [
        *(Column(t(f"run.{title}")) for title in ("status", "check", "component")),
        *(Column(t(f"run.{title}"), is_number=True) for title in ("value", "limits", "margin")),
        *(Column(t(f"run.{title}")) for title in ("reason", "source")),
    ]
    return markup.table(columns, [_finding(view, each) for each in findings])


def _finding(view: View, finding: Finding) -> list[str]:
    t, number = view.t, view.number
    unit = t(_UNITS[finding.check]) if finding.check in _UNITS else "" if finding.check in tuple(Metric) else "%"
    low, high = finding.limit_low, finding.limit_high
    return [
        view.status(finding.status),
        t(f"term.{finding.check}"),
        markup.nowrap(t.component(finding.component)) if finding.component else "",
        markup.joined([number(finding.value), markup.quiet(unit)]) if finding.value is not None else "",
        "" if high is None else f"≤ {number(high)}" if low is None else f"{number(low)} – {number(high)}",
        number(finding.margin, 3),
        markup.quiet(t.reason(finding)),
        markup.quiet(t.source(finding.source)),
    ]


def runs_table(view: View, runs: Sequence[RunRow], chosen: str | None = None) -> str:
    t = view.t
    columns = [
        *(Column(t(title)) for title in ("page.time", "page.verdict", "page.kind", "page.stream", "page.cylinder")),
        Column(t("run.injection")),
        Column(t("run.revision")),
        Column(f"{t('term.sum')}, {t('page.mol_percent')}", is_number=True),
    ]
    rows = [
        [
            view.run_link(run.id, run.time, run.analyser),
            view.status(run.verdict),
            t(f"term.{run.kind}"),
            run.stream,
            run.cylinder_number,
            injection(t, run),
            t(f"term.{run.revision}") if run.revision else "",
            view.fixed(run.raw_sum, ".4f"),
        ]
        for run in runs
    ]
    return markup.table(columns, rows, chosen=next((i for i, run in enumerate(runs) if run.id == chosen), None))


def injection(t: Translator, run: RunRow) -> str:
    if run.attempt is None or run.position is None:
        return ""
    return str(run.position) if run.attempt == 1 else t("run.of_attempt", position=run.position, attempt=run.attempt)
