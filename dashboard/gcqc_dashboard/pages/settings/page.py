"""Settings: all of the set-up for admins, and their own password for everyone."""

from collections.abc import Callable

import streamlit as st

from gcqc_core.model.messages import GcqcError
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.pages.settings.analysers import show_analysers, show_comparisons
from gcqc_dashboard.pages.settings.channels import show_channels
from gcqc_dashboard.pages.settings.folders import show_backups, show_folders
from gcqc_dashboard.pages.settings.methods import show_methods
from gcqc_dashboard.pages.settings.site import show_laboratory, show_site
from gcqc_dashboard.pages.settings.start import show_start
from gcqc_dashboard.pages.settings.users import show_own_password, show_users
from gcqc_dashboard.view import View

_PARTS: dict[str, Callable[[View], None]] = {
    "site": show_site,
    "folders": show_folders,
    "analysers": show_analysers,
    "methods": show_methods,
    "comparisons": show_comparisons,
    "channels": show_channels,
    "laboratory": show_laboratory,
    "backups": show_backups,
    "users": show_users,
    "password": show_own_password,
}


def show(view: View) -> None:
    """Show the chosen part of the Settings page, or why it is closed."""
    t = view.t
    if not view.may_set_up:
        st.html(markup.notice(t("setup.admins_only" if view.backend.accounts.has_admin else "setup.no_admin_yet")))
        if view.caller.is_signed_in:
            show_own_password(view)
        return
    for problem in view.backend.problems():
        st.html(markup.notice(t.say(problem), "bad"))
    try:
        if st.query_params.get("part") == "start":
            show_start(view)
        else:
            _PARTS[controls.segments("part", t("page.settings"), {key: t(f"setup.part_{key}") for key in _PARTS})](view)
    except GcqcError as error:  # the file has been broken by hand
        st.html(markup.notice(t.say(error.message), "bad"))
