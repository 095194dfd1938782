"""The first start: a few questions, and then a chart of the site's own data."""

import os

import streamlit as st

from gcqc_core.fleet.queries import rejected_files
from gcqc_core.i18n import LANGUAGES
from gcqc_core.model.identity import content_id
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.editing.fields import option_label, time_zones
from gcqc_dashboard.editing.forms import settings_form
from gcqc_dashboard.pages.settings.channels import ask_mail
from gcqc_dashboard.pages.settings.folders import ask_folder
from gcqc_dashboard.view import View


def show_start(view: View) -> None:
    """Ask what a new site needs. Once that is answered, wait for its first runs."""
    t = view.t
    if not st.session_state.get("awaits_first_chart"):
        _questions(view)
        return
    show_first_steps(view)
    if rejected := rejected_files(view.snapshot):
        link = view.link(t("setup.see_files"), "files", outcome="rejected")
        st.html(markup.notice(markup.joined([t("fleet.rejected", count=rejected), link]), "warn"))


def _questions(view: View) -> None:
    t, file = view.t, view.backend.settings_file
    st.html(markup.notice(markup.joined([t("setup.welcome"), view.link(t("setup.skip"), "settings", part="site")])))

    def wait() -> None:
        st.session_state["awaits_first_chart"] = True
        st.query_params["lang"] = language
        if url:  # a mail that does not arrive is mended first
            name = list(view.backend.monitor.settings.named_channels)[-1]
            st.session_state["tested"] = name, (problems := view.backend.try_channel(name, view.actor))
            if any(problems.values()):
                st.query_params.update(part="channels", item=content_id(name))

    with settings_form(view, "start", with_preview=False, then=wait) as form:
        st.html(markup.heading(t("setup.step_site")))
        left, right = st.columns(2)
        language = left.selectbox(
            t("setting.language"), LANGUAGES, LANGUAGES.index(t.language), lambda e: option_label(t, e)
        )
        zones, guess = time_zones(), form.seen.get("time_zone") or st.context.timezone
        is_in_use = "time_zone" not in form.seen and view.backend.monitor.has_own_settings
        zone = right.selectbox(
            t("setup.zone_of_clocks"), zones, zones.index(guess if guess in zones and not is_in_use else "UTC")
        )
        form.set(("language",), language)
        form.set(("time_zone",), zone)
        st.html(markup.heading(t("setup.step_folder")))
        watched = view.backend.watcher.roots
        path = ask_folder(form, ("folders", "path"), None, watched[0] if watched else file.roots[0])
        if path and os.path.realpath(path) not in watched:
            form.set_item("folders", None, {"path": path})
        st.html(markup.heading(t("setup.step_alerts"), markup.quiet(t("setup.alerts_later"))))
        if url := ask_mail(form, None, is_optional=True):
            form.set_item("channels", None, {"url": url})
        form.buttons(t("setup.start"), reason=t("setup.first_start"))
