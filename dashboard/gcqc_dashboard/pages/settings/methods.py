"""The site's method, specification and limits, and the profiles and specifications of its own."""

from collections.abc import Sequence

import streamlit as st

from gcqc_core.settings.editing import Edit, Problem, value_at
from gcqc_core.settings.methods import PROFILES, SPECIFICATIONS, ReferenceConditions, SiteProfile, SiteSpecification
from gcqc_core.settings.schema import Limits, Settings
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.editing.forms import SettingsForm, settings_form
from gcqc_dashboard.pages.settings.lists import choose_item, close_item
from gcqc_dashboard.view import View

_LIMITS = {
    "charts": "retention_time_percent response_factor_percent relative_response_percent raw_sum_percent "
    "control_amount_share step_percent baseline_points barometer rules",
    "samples": "air_mol_percent still_hours still_percent spot_sample_minutes spot_sample_en "
    "control_calorific_value_percent",
}
_LIMITS["others"] = " ".join(key for key in Limits.model_fields if key not in " ".join(_LIMITS.values()).split())


def method_names(view: View) -> dict[str, Sequence[str]]:
    """Return the profiles and the specifications that can be chosen."""
    settings = view.settings
    return {
        "profile": [*PROFILES, *settings.profiles],
        "specification": ["none", *SPECIFICATIONS, *settings.specifications],
    }


def limit_fields(form: SettingsForm, place: tuple[str, ...], usual: Limits) -> None:
    """Show the fields of all limits, by subject."""
    for title, keys in _LIMITS.items():
        st.html(markup.heading(form.view.t(f"setup.limits_of_{title}")))
        form.fields(Limits, place, keys, usual)


def show_methods(view: View) -> None:
    """Show the site's method and limits, or its own profiles or specifications."""
    t = view.t
    of = controls.segments(
        "of", t("setup.part_methods"), {key: t(f"setup.own_{key}") for key in ("site", "profiles", "specifications")}
    )
    if of != "site":
        _own_method(view, of)
        return
    st.html(markup.quiet(t("setup.limits_explained")))
    with settings_form(view, "limits") as form:
        form.fields(Settings, (), "profile specification", **method_names(view))
        limit_fields(form, ("limits",), Limits())
        with st.expander(t("setup.splits_and_severities")):
            form.fields(Settings, (), "splits severities")
        form.buttons()


def _own_method(view: View, table: str) -> None:
    t, known = view.t, view.backend.settings_file.written(view.actor).get(table, {})
    titles = ("setting.name", "setting.document")
    chosen = choose_item(
        view, "methods", known, titles, lambda each: [each.get("document", "")], f"setup.add_{table}", of=table
    )
    with settings_form(view, f"{table} {chosen}", then=close_item) as form:
        name = chosen or st.text_input(t("setting.name"), key=form.widget(table), width=360).strip()
        form.slot(table)
        if not chosen and (not name or name in known):
            form.problems.append(Problem((table,), "name_taken" if name else "missing", "", {}))
        place = (table, name)
        form.new_table = () if chosen else place
        if table == "profiles":
            form.fields(SiteProfile, place, " ".join(SiteProfile.model_fields), based_on=list(PROFILES))
        else:
            form.fields(SiteSpecification, place, "document wobbe_tolerance_percent limits")
            form.fields(ReferenceConditions, (*place, "conditions"), " ".join(ReferenceConditions.model_fields))
        form.buttons(removal=Edit(place, value_at(form.seen, place), None) if chosen else None)
