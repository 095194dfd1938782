"""Reports and exports, of one run or of a period."""

from datetime import timedelta

import streamlit as st

from gcqc_core.audit.queries import trail
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.view import View
from gcqc_outputs.names import FORMATS, TABLES


def run_downloads(view: View, run: RunRow) -> None:
    """Show the button for a run's PDF report, if the run is in use. A sample's has a box for remarks."""
    t = view.t
    if not run.is_in_use:
        return
    if run.kind == Kind.TEST:
        st.html(view.link(t("evaluation.title"), "calibration", part="nonlinearity", analyser=run.analyser))
        return
    if run.kind != Kind.SAMPLE:
        st.html(view.download(t(f"report.get_{run.kind}"), "calibration.pdf", run=run.id))
        return
    button = view.download(t("report.get_sample"), "sample.pdf", run=run.id)
    st.html(markup.with_remarks(button, t("report.get_remarks")))


def evidence_of_its_day(view: View, run: RunRow) -> str:
    """Return a button that downloads the evidence pack of a run's analyser for the day of that run."""
    day = run.time.astimezone(view.zone(run.analyser)).date()
    chosen = download_parameters(view.days(run.analyser, day, day))
    return view.download(view.t("report.get_evidence_of_day"), "evidence.zip", **chosen)


def download_parameters(selection: Selection) -> dict[str, str]:
    """Return a selection as the parameters of a download."""
    whole = Selection()
    return {
        "analyser": selection.analyser or "",
        "from": "" if selection.start == whole.start else selection.start.isoformat(),
        "to": "" if selection.end == whole.end else (selection.end - timedelta.resolution).isoformat(),
    }


def period_downloads(view: View, selection: Selection) -> None:
    """Show the downloads for the selection: the period report, the evidence pack and the table exports."""
    t, chosen = view.t, download_parameters(selection)
    with st.expander(t("report.of_period")):
        st.html(markup.quiet(t("report.of_period_explained")))
        reports = {"report.get_period": "period.pdf", "report.get_evidence": "evidence.zip"}
        st.html(markup.joined(view.download(t(label), name, **chosen) for label, name in reports.items()))
        if selection.analyser and trail.has_entries_hashed_whole(view.snapshot):
            with_older = view.download(t("report.get_older_entries"), "evidence.zip", older_entries="1", **chosen)
            question = markup.lines(t("report.older_entries_ask"), with_older)
            st.html(markup.folded("older", t("report.older_entries"), question))
        with controls.toolbar():
            table = st.selectbox(
                t("report.table"),
                TABLES,
                TABLES.index("results"),
                lambda each: t(f"report.table_{each}"),
                "table",
                width=200,
            )
            formats = [each for each in FORMATS if each != "xml" or table == "results"]
            st.html(
                markup.joined(
                    view.download("Parquet" if each == "parquet" else each.upper(), f"{table}.{each}", **chosen)
                    for each in formats
                )
            )
