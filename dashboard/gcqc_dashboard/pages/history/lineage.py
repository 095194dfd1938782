"""What stands behind a run, and when it was judged."""

from collections.abc import Iterator

import streamlit as st

from gcqc_core.audit.service.lineage import Judging, Lineage
from gcqc_core.charts.gases import DAY
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import original_button
from gcqc_dashboard.pages.charts.subject import CHART_PAGES, gas_key
from gcqc_dashboard.view import View
from gcqc_outputs.words import baseline_of, cause_of, certificate_of, metrics_of, reason_of, rules_of


def lineage_rows(view: View, run: RunRow, lineage: Lineage, **moment: str) -> dict[str, str]:
    """Return the calibrations, cylinders, baselines and rules behind a run, by their titles.

    `moment` goes into the links to other runs.
    """
    t, references = view.t, lineage.references
    calibrations = [
        markup.joined(
            [
                view.link(view.time(each.began_at, run.analyser), "history", run=each.run_id, **moment),
                view.status(each.verdict),
                view.review(each.review),
                markup.quiet(", ".join(map(t.component, each.components))),
            ],
            " &ensp; ",
        )
        for each in references
    ]
    cylinders = {
        each.series.cylinder: markup.joined(
            [
                view.link(each.series.cylinder, "calibration", cylinder=each.series.cylinder),
                certificate_of(view, each),
            ],
            " · ",
        )
        for each in references
        if each.series.cylinder
    }
    is_sample = run.kind == Kind.SAMPLE
    return {
        t("term.calibration" if is_sample else "lineage.series"): markup.lines(*calibrations)
        or t("lineage.no_calibration") * is_sample,
        t("page.cylinder"): markup.lines(*cylinders.values()),
        t("lineage.baseline"): markup.lines(*_baselines(view, run, lineage)),
        t("lineage.rules"): f"{lineage.rules.version} · {rules_of(view, lineage)}",
    }


def _baselines(view: View, run: RunRow, lineage: Lineage) -> Iterator[str]:
    for series, each in lineage.baselines:
        gas, metric = gas_key(series.cylinder, series.stream, is_daily=series.kind == DAY), each.metrics[0]
        words = baseline_of(view, each, run.analyser)
        charts = view.link(
            metrics_of(view, each), CHART_PAGES[metric], analyser=run.analyser, cylinder=gas, metric=metric
        )
        yield markup.joined([words, markup.quiet(charts)], " · ")


def lineage_buttons(view: View, lineage: Lineage) -> None:
    """Show the buttons that download the certificates and the rules behind a run."""
    rules, label = lineage.rules, view.t("lineage.download_certificate")
    for number, sha256 in {each.series.cylinder: each.certificate_sha256 for each in lineage.references}.items():
        original_button(view, sha256, f"{number}.xml", label)
    st.html(view.download(view.t("lineage.download_rules"), "rules.json", version=rules.version), width="content")


def judgings_table(view: View, run_id: str, judgings: list[Judging], chosen: int | None = None) -> str:
    """Return a table of the times that a run was judged, each linked to the replay of that moment.

    The one that was in force at batch `chosen` is highlighted.
    """
    t, analyser = view.t, next((each.run.analyser for each in judgings if each.run), None)
    titles = (
        "lineage.recorded",
        "page.verdict",
        "lineage.cause",
        "incident.person",
        "calibration.reason",
        "lineage.rules",
    )
    rows = [
        [
            view.link(
                view.time(each.written.recorded_at, analyser, seconds=True), "history",
                run=run_id, tab="replay", as_of=str(each.written.batch),
            ),
            _verdict(view, each.run),
            cause_of(view, each.cause),
            each.written.actor,
            reason_of(view, each.cause),
            markup.quiet(each.written.rules_version),
        ]
        for each in judgings
    ]  # fmt: skip
    marked = max((i for i, each in enumerate(judgings) if chosen and each.written.batch <= chosen), default=None)
    return markup.table([Column(t(title)) for title in titles], rows, chosen=marked, is_list=True)


def _verdict(view: View, run: RunRow | None) -> str:
    if run is None:
        return view.t("lineage.not_read")
    return markup.joined(
        [view.status(run.verdict), markup.quiet(view.t(f"term.{run.revision}")) if run.revision else ""]
    )
