"""The settings of single analysers and streams, and the comparisons between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from gcqc_core.settings.editing import Edit, ItemEdit, value_at
from gcqc_core.settings.methods import ReferenceConditions
from gcqc_core.settings.schema import Analyser, Billing, Comparison, Member, Stream
from gcqc_core.streams.queries import watched_streams
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.editing.forms import SettingsForm, settings_form
from gcqc_dashboard.pages.settings.lists import choose_item, close_item
from gcqc_dashboard.pages.settings.methods import limit_fields, method_names
from gcqc_dashboard.view import View

_USUAL = "station type time_zone silent_after_hours calibration_days control_days"
_OF_A_STREAM = "profile specification sampling_point"
_FOLDED = {
    "reading": "date_order amounts amount_unit retention_unit units",
    "lab": "calibration_reason coated_vessels is_partial method deviations nitrogen windows",
    "recalculation": (
        "detector normalisation pressure_correction factor_uncertainty_percent pressure_uncertainty_kpa "
        "bridges indirect"
    ),
}
_OF_THE_GAS = "methane nominal_wobbe_index other_components other_uncertainties splits molar_masses"
_OF_BILLING = "greatest_age_minutes permitted_error_mj_m3 permitted_bias_mj_m3"
_FEWEST_MEMBERS = 2


def show_analysers(view: View) -> None:
    """Show the settings of one analyser, or of one of its streams."""
    t, streams = view.t, watched_streams(view.snapshot)
    if not (names := sorted({*view.periods, *view.settings.analysers})):
        st.html(markup.notice(t("setup.no_analysers")))
        return
    with controls.toolbar():
        name = controls.select("analyser", t("page.analyser"), {each: each for each in names})
        own = sorted({*streams.get(name, ()), *view.settings.analyser(name).streams} - {""})
        options = {"": t("setup.all_streams")} | {each: each for each in own}
        stream = controls.select("of_stream", t("page.stream"), options) if own else ""
    place = ("analysers", name, "streams", stream) if stream else ("analysers", name)
    with settings_form(view, f"analyser {place}") as form:
        if stream:
            form.fields(Stream, place, _OF_A_STREAM, view.settings.analyser(name), **method_names(view))
            _gas_and_billing(form, place, view.settings.analyser(name))
        else:
            _analyser_fields(form, place)
        old = value_at(form.seen, place)
        form.buttons(removal=Edit(place, old, None) if old is not None else None, removing=t("setup.reset"))


def _analyser_fields(form: SettingsForm, place: tuple[str, ...]) -> None:
    t, settings = form.view.t, form.view.settings
    form.fields(Analyser, place, f"{_USUAL} {_OF_A_STREAM}", settings, **method_names(form.view))
    with st.expander(t("setup.own_limits")):
        limit_fields(form, (*place, "limits"), settings.limits)
    _gas_and_billing(form, place, settings)
    for title, keys in _FOLDED.items():
        with st.expander(t(f"setup.of_{title}")):
            form.fields(Analyser, place, keys, settings)
            if title == "reading":
                st.html(markup.quiet(t("setup.reported_conditions")))
                form.fields(
                    ReferenceConditions, (*place, "reported_conditions"), " ".join(ReferenceConditions.model_fields)
                )


def _gas_and_billing(form: SettingsForm, place: tuple[str, ...], usual: object) -> None:
    with st.expander(form.view.t("setup.of_gas")):
        form.fields(Stream, place, _OF_THE_GAS, usual)
    with st.expander(form.view.t("setup.of_billing")):
        form.fields(Stream, place, _OF_BILLING, usual)
        form.fields(Billing, (*place, "billing"), " ".join(Billing.model_fields))


def show_comparisons(view: View) -> None:
    """Show the comparisons, and the form that adds or changes one."""
    written = view.backend.settings_file.written(view.actor)
    st.html(markup.quiet(view.t("setup.comparisons_explained")))

    def members(comparison: Mapping[str, Any]) -> list[str]:
        named = (filter(None, (each.get("analyser"), each.get("stream"))) for each in comparison.get("members", ()))
        return [", ".join(map(" · ".join, named))]

    known = {str(each.get("name")): each for each in written.get("comparisons", ())}
    name = choose_item(view, "comparisons", known, ("setting.name", "setting.members"), members, "setup.add_comparison")
    with settings_form(view, f"comparison {name}", then=close_item) as form:
        old = form.seen_item("comparisons", "name", name)
        values = form.values(Comparison, ("comparisons",), "name warning_percent action_percent", old or {})
        form.set_item("comparisons", old, values | {"members": _members(form, (old or {}).get("members", ()))})
        form.buttons(removal=ItemEdit("comparisons", old, None) if old else None)


def _members(form: SettingsForm, old: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Show a line for each member and a spare one, and return those that name an analyser."""
    view, found = form.view, []
    streams = sorted({each for own in watched_streams(view.snapshot).values() for each in own} - {""})
    st.html(markup.heading(view.t("setting.members")))
    for number, each in enumerate([*old, *[{}] * (max(_FEWEST_MEMBERS - len(old), 0) + 1)]):
        place, names = ("comparisons", "members", str(number)), sorted(view.periods)
        values = form.values(Member, place, "analyser stream lag_minutes", each, analyser=names, stream=streams)
        found += [{key: x for key, x in values.items() if x is not None}] if values["analyser"] else []
    form.slot("comparisons", "members")
    return found
