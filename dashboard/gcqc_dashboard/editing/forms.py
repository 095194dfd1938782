"""Forms that change the settings: a wrong value is named at its field, and what a change would alter is shown first."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from gcqc_core.i18n import names_in
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import GcqcError
from gcqc_core.monitor.rejudging import ChangePreview
from gcqc_core.settings.editing import Edit, ItemEdit, Problem, WrongSettingsError, value_at
from gcqc_core.settings.fields import Section
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, forms_are_done
from gcqc_dashboard.editing.fields import ask, is_grid
from gcqc_dashboard.editing.file import Edits
from gcqc_dashboard.editing.preview import show_preview
from gcqc_dashboard.view import View

_ACROSS = 3
Place = tuple[str, ...]


@dataclass(frozen=True)
class _Pending:
    """A change that waits for a yes."""

    form: str
    edits: Edits
    reason: str
    preview: ChangePreview | None
    doubts: Sequence[str]


class SettingsForm:
    """The fields of one form, and the edits that they make.

    It remembers the file as it was when the form appeared. So it sends only what this person changed, and that is
    refused if someone else has changed it since.
    """

    def __init__(self, view: View, name: str) -> None:
        self.view, self.key = view, form_key(f"settings {name}")
        self.edits: list[Edit | ItemEdit] = []
        self.problems: list[Problem] = []  # that the form itself has found
        self._slots: dict[Place, DeltaGenerator] = {}
        self._pressed: Edits | None = None
        self._reason = ""
        self.new_table: Place = ()  # one that the form adds, under a name that is typed into it
        seen = st.session_state.setdefault("settings_seen", {})
        if f"{self.key} reason" not in st.session_state or name not in seen:  # Streamlit forgets what is not on show
            seen[name] = view.backend.settings_file.written(view.actor)
            if getattr(st.session_state.get("pending_change"), "form", None) == self.key:
                del st.session_state["pending_change"]
        self.seen: Mapping[str, Any] = seen[name]

    def widget(self, *place: str) -> str:
        """Return the key for the field of a setting."""
        return f"{self.key} {place}"

    def _unnamed(self, place: Place) -> Place:
        """Return a place without the typed name in it, so that its field stays the same when the name changes."""
        return place[len(self.new_table) :] if place[: len(self.new_table)] == self.new_table else place

    def seen_item(self, key: str, name_key: str, name: str | None) -> Mapping[str, Any] | None:
        """Return the table of a list that has this name, as it was when the form appeared."""
        return next((each for each in self.seen.get(key, ()) if name is not None and each.get(name_key) == name), None)

    def slot(self, *place: str) -> None:
        """Keep room here for what is wrong with a setting."""
        self._slots[place] = st.empty()

    def values(
        self, section: type[Section], place: Place, keys: str, old: Mapping[str, Any], usual: object = None, /,
        **choices: Sequence[Any],
    ) -> dict[str, Any]:  # fmt: skip
        """Show the fields of `keys`, which have spaces between them, and return their values.

        `usual` has the values that hold for what is not set. With none, those are the schema's defaults.
        """
        found, free = dict[str, Any](), list[DeltaGenerator]()
        for key in sorted(keys.split(), key=lambda each: is_grid(section, each)):
            across = 2 if is_grid(section, key) else _ACROSS
            if not free or across != (2 if is_grid(section, next(reversed(found))) else _ACROSS):
                free = list(st.columns(across))
            field = section.model_fields[key]
            default = getattr(usual, key, None if field.is_required() else field.default)
            with free.pop(0):
                found[key] = ask(
                    self.view.t,
                    section,
                    key,
                    old.get(key),
                    default,
                    self.widget(*self._unnamed(place), key),
                    choices.get(key, ()),
                )
                self.slot(*place, key)
        return found

    def fields(
        self, section: type[Section], place: Place, keys: str, usual: object = None, /, **choices: Sequence[Any]
    ) -> None:
        """Show the fields of a table of the file, and note an edit for each that was changed."""
        old = {} if self.new_table else value_at(self.seen, place) or {}
        for key, new in self.values(section, place, keys, old, usual, **choices).items():
            self.set((*place, key), new)

    def set(self, place: Place, new: object) -> None:
        """Note an edit, unless the file has this value."""
        if new != (old := value_at(self.seen, place)):
            self.edits.append(Edit(place, old, new))

    def set_item(self, key: str, old: Mapping[str, Any] | None, values: Mapping[str, Any]) -> None:
        """Note an edit that adds a table to a list, or changes one. A value of None is not set."""
        new = {name: value for name, value in {**(old or {}), **values}.items() if value is not None}
        if new != old:
            self.edits.append(ItemEdit(key, old, new))

    def buttons(
        self, label: str = "", *, reason: str = "", removal: Edit | ItemEdit | None = None, removing: str = ""
    ) -> None:
        """Show the field for the reason, the button that saves, and one that makes the `removal`."""
        t = self.view.t
        with controls.toolbar():
            self._reason = " ".join(
                st.text_input(t("setup.reason"), reason, key=f"{self.key} reason", width=460).split()
            )
            if st.form_submit_button(label or t("setup.save"), type="primary"):
                self._pressed = self.edits
            if removal and st.form_submit_button(removing or t("setup.remove")):
                self._pressed, self.problems = [removal], []

    def carry_out(self, *, with_preview: bool, then: Callable[[], None] | None) -> None:
        """Save what was submitted, or first show what it would alter."""
        t, file, state = self.view.t, self.view.backend.settings_file, st.session_state
        try:
            if (edits := self._pressed) is not None:
                state.pop("pending_change", None)
                self._check(edits)
                with st.spinner(t("setup.trying")):
                    preview = file.preview(edits, self.view.actor) if with_preview else None
                doubts = list(self._doubts(edits))
                if preview is None and not doubts:
                    self._save(edits, self._reason, then)
                else:
                    state["pending_change"] = _Pending(self.key, edits, self._reason, preview, doubts)
            if (pending := state.get("pending_change")) and pending.form == self.key:
                self._confirm(pending, then)
        except WrongSettingsError as error:
            self._show_problems(error.problems)
        except GcqcError as error:
            st.html(markup.notice(t.say(error.message), "bad"))

    def _check(self, edits: Edits) -> None:
        if self.problems:
            raise WrongSettingsError(self.problems)
        if not edits:
            raise GcqcError("setup.unchanged")
        self.view.backend.settings_file.checked(edits)
        if not self._reason:
            raise GcqcError("setup.needs_reason")

    def _doubts(self, edits: Edits) -> Iterator[str]:
        """Yield what may not be meant: a folder that is not there yet, and all that a removal takes with it."""
        t = self.view.t
        yield from (
            t("setup.no_such_folder", path=each) for each in self.view.backend.settings_file.missing_folders(edits)
        )
        for each in edits if edits is not self.edits else ():
            keys = each.old if isinstance(each.old, Mapping) else ()
            yield t(
                "setup.removes",
                names="; ".join(t(f"setting.{key}") if key in names_in("setting") else key for key in keys),
            )

    def _confirm(self, pending: _Pending, then: Callable[[], None] | None) -> None:
        t = self.view.t
        with st.container(border=True, key="pending"):
            for doubt in pending.doubts:
                st.html(markup.notice(doubt, "warn"))
            if pending.preview:
                show_preview(self.view, pending.preview)
            with controls.toolbar():
                is_confirmed = st.button(t("setup.confirm"), f"{self.key} confirm", type="primary")
                st.button(
                    t("setup.cancel"), f"{self.key} cancel", on_click=st.session_state.pop, args=["pending_change"]
                )
        if is_confirmed:
            del st.session_state["pending_change"]
            self._save(pending.edits, pending.reason, then)

    def _save(self, edits: Edits, reason: str, then: Callable[[], None] | None) -> None:
        with st.spinner(self.view.t("setup.saving")):
            self.view.backend.settings_file.save(edits, self.view.actor, reason)
        if then:
            then()
        forms_are_done(self.view.t("setup.saved"))

    def _show_problems(self, problems: Sequence[Problem]) -> None:
        at_fields, others = dict[Place, list[str]](), list[str]()
        for each in problems:
            place = tuple(step for step in each.place if isinstance(step, str))
            field = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self._slots), None)
            within = ".".join(place[len(field or ()) :])
            words = markup.joined([within and f"{within}:", self._words(each)])
            (at_fields.setdefault(field, []) if field else others).append(words)
        for field, lines in at_fields.items():
            self._slots[field].html(markup.styled("problem gcqc-bad", markup.lines(*lines), "div"))
        st.html(markup.notice(markup.lines(self.view.t("setup.wrong"), *others), "bad"))

    def _words(self, problem: Problem) -> str:
        t, kind = (
            self.view.t,
            {"int_type": "whole_number", "float_type": "number", "string_too_short": "missing"}.get(
                problem.kind, problem.kind
            ),
        )
        if kind in names_in("problem"):
            limits = {key: float(x) if isinstance(x, int | float) else str(x) for key, x in problem.limits.items()}
            return t(f"problem.{kind}", **limits)
        return t("problem.other", words=re.sub(r"^write", "Write", problem.words))


@contextmanager
def settings_form(
    view: View, name: str, *, with_preview: bool = True, then: Callable[[], None] | None = None
) -> Iterator[SettingsForm]:
    """Show a form, whose block adds its fields and buttons. `then` is called once its change is in force."""
    form = SettingsForm(view, name)
    with st.form(form.key, border=False, enter_to_submit=False):
        yield form
    form.carry_out(with_preview=with_preview, then=then)


def offer_change(
    view: View, values: Mapping[Place, object], label: str, reason: str, toml: str, *, with_preview: bool = True
) -> None:
    """Show a button that puts settings in force. Whoever may not do so gets the lines to pass on, as `toml`."""
    if not view.may_set_up:
        st.html(markup.quiet(view.t("setup.ask_an_admin")))
        st.code(toml, "toml", wrap_lines=True)
        return
    # Other values make another form, so that the preview of earlier ones goes.
    with settings_form(view, f"offer {content_id(repr(values))}", with_preview=with_preview) as form:
        for place, value in values.items():
            form.set(place, value)
        form.buttons(label, reason=reason)
