"""What a site that has no runs yet says on its pages."""

import streamlit as st

from gcqc_dashboard.components import markup
from gcqc_dashboard.view import View


def show_first_steps(view: View) -> None:
    """Show how to get the first files in."""
    t, watcher = view.t, view.backend.watcher
    if watcher.backlog or view.backend.simulated:
        advice = t("fleet.reading")
    else:
        advice = t("fleet.drop_files", folders=", ".join(watcher.roots)) if watcher.roots else t("fleet.name_folder")
    st.html(markup.notice(markup.joined([t("fleet.no_runs"), advice, view.link(t("fleet.upload"), "files")])))
