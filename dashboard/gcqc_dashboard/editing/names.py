"""Say what a name in a file means, such as that of an unknown component."""

from collections.abc import Iterable, Mapping, Sequence

import streamlit as st

from gcqc_core.model.components import COMPONENTS, display_order, is_known
from gcqc_core.model.identity import content_id
from gcqc_dashboard.components import markup
from gcqc_dashboard.editing.forms import offer_change
from gcqc_dashboard.view import View
from gcqc_ingest.trial import TrialChanges

_MOST_ASKED = 30


def known_components(view: View) -> dict[str, str]:
    """Return the label of each component that gcqc knows, in their usual order."""
    return {name: f"{view.t.component(name)} · {name}" for name in sorted(COMPONENTS, key=display_order)}


def ask_meanings(view: View, title: str, written: Sequence[str], meanings: Mapping[str, str]) -> dict[str, str]:
    """Ask what each text in `written` means, and return the answers that differ from it.

    The texts come from the file, so they are kept out of the widgets' labels.
    """
    if written:
        st.html(markup.quiet(view.t(title)))
    mapped: dict[str, str] = {}
    for number, text in enumerate(written[:_MOST_ASKED], 1):
        name, choice = st.columns(2, vertical_alignment="center")
        name.html(markup.styled("path", text))
        meant = choice.selectbox(
            f"{view.t(title)} {number}", meanings, None, meanings.__getitem__, f"trial_{content_id(title, text)}",
            placeholder="—", label_visibility="collapsed",
        )  # fmt: skip
        mapped |= {text: meant} if meant and meant != text else {}
    return mapped


def show_unknown_names(view: View, names: Iterable[str | None]) -> None:
    """Offer to name those of these components that are unknown."""
    if unknown := sorted({each for each in names if each and not is_known(each)}):
        with st.expander(view.t("setup.name_them", count=len(unknown))):
            if meant := ask_meanings(view, "files.names", unknown, known_components(view)):
                changes = TrialChanges("", components=meant)
                offer_change(view, changes.values, view.t("setup.use_names"), view.t("setup.named"), changes.as_toml())
