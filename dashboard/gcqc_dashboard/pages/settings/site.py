"""The settings of the site as a whole, and of its laboratory."""

import streamlit as st

from gcqc_core.settings.methods import ReferenceConditions
from gcqc_core.settings.schema import Aliases, Laboratory, Settings
from gcqc_dashboard.components import markup
from gcqc_dashboard.editing.forms import settings_form
from gcqc_dashboard.view import View


def show_site(view: View) -> None:
    """Show the site's zone, language and address, its reference conditions, and other names for components."""
    t = view.t
    with settings_form(view, "site") as form:
        form.fields(Settings, (), "time_zone date_order gas_day_start language public_url")
        st.html(markup.heading(t("setup.conditions"), markup.quiet(t("setup.conditions_explained"))))
        form.fields(ReferenceConditions, ("conditions",), " ".join(ReferenceConditions.model_fields))
        with st.expander(t("setup.aliases")):
            form.fields(Aliases, ("aliases",), "components tags")
        form.buttons()


def show_laboratory(view: View) -> None:
    """Show what reports say of the laboratory."""
    st.html(markup.quiet(view.t("setup.laboratory_explained")))
    with settings_form(view, "laboratory") as form:
        form.fields(Laboratory, ("laboratory",), " ".join(Laboratory.model_fields))
        form.buttons()
