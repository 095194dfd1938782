"""The forms that register a cylinder, from its certificate's file or a typed table, and correct or withdraw one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import day_field, form_key, moment_field, submit_form
from gcqc_dashboard.editing.fields import Cells, text_grid
from gcqc_dashboard.view import View
from gcqc_ingest.certificates import DoubtfulCertificateError, read_certificate, typed_correlations, typed_values

_USUAL_COMPONENTS = (
    "methane", "ethane", "propane", "2-methylpropane", "n-butane", "2,2-dimethylpropane", "2-methylbutane", "n-pentane",
    "n-hexane", "C6+", "nitrogen", "carbon_dioxide", "oxygen",
)  # fmt: skip
_COVERAGE_FACTOR = 2
# Given the cylinder as the fields describe it: the whole, its file, and notes.
Completion = Callable[[Cylinder], tuple[Cylinder, bytes | None, Sequence[Message]]]


def cylinder_form(view: View, old: Cylinder, key: str, *, is_refill: bool = False) -> None:
    """Show a form that begins with `old`, and corrects it if it is registered. A new `key` gives an empty one."""
    t = view.t
    ways = {"file": t("calibration.from_file"), "typed": t("calibration.typed")}
    ways |= {} if old.version else {"none": t("calibration.not_at_hand")}
    way = st.radio(t("run.certificate"), ways, int(bool(old.version)), ways.__getitem__, f"{key}_way", horizontal=True)
    key, is_typed = f"{key}_{way}", way == "typed"
    has_period = is_refill or bool(view.rules.cylinders.refills(cylinder_key(old.number)))
    with st.form(key, border=False, enter_to_submit=False):
        described = _fields(view, old, key, t("calibration.as_in_file") if way == "file" else "", has_period)
        complete: Completion = _as_described
        if way != "none":
            expanded = _is_expanded(view, key, usually=is_typed)
            complete = _typed(view, old, key, expanded) if is_typed else _uploaded(view, key, expanded)
        reason = st.text_input(t("calibration.why"), key=f"{key}_reason") if old.version else ""
        label = "save_correction" if old.version else "save_refill" if is_refill else "save"
        if st.form_submit_button(t(f"calibration.{label}"), type="primary"):
            why, corrects = (t("calibration.refilled"), 0) if is_refill else (reason, old.version or None)
            submit_form(view, lambda: _register(view, *complete(described()), why, corrects))


def bulk_registration_form(view: View, numbers: Sequence[str]) -> None:
    """Show the form that registers a fleet's calibration gases at one go, with no certificates for now."""
    t = view.t
    with st.form(form_key("several"), border=False), controls.toolbar():
        chosen = st.multiselect(t("calibration.several"), numbers, placeholder="…")
        pressed = st.form_submit_button(t("calibration.save_several"))

    def register() -> None:
        bar, runs = st.progress(0.0), 0
        for done, number in enumerate(chosen, 1):
            runs += view.backend.monitor.register(Cylinder(number, Kind.CALIBRATION), None, view.actor).runs
            bar.progress(done / len(chosen))
        _go_to_cylinder(chosen[0], message("calibration.several_registered", count=len(chosen), runs=runs))

    if pressed and chosen:
        submit_form(view, register)


def cylinder_withdrawal_form(view: View, cylinder: Cylinder, version: int | None) -> None:
    """Show the form that withdraws one filling's version, or with None the whole cylinder."""
    t = view.t
    st.html(markup.quiet(t("calibration.withdraw_filling_explained" if version else "calibration.withdraw_explained")))
    with st.form(form_key(f"withdraw {cylinder.number} {version}"), border=False), controls.toolbar():
        reason = " ".join(st.text_input(t("note.why")).split())
        pressed = st.form_submit_button(t("note.withdraw"))

    def withdraw() -> None:
        runs = view.backend.monitor.withdraw_cylinder(cylinder.number, view.actor, reason, version)
        key = "calibration.filling_withdrawn" if version else "calibration.withdrawn"
        _go_to_cylinder(cylinder.number, message(key, cylinder=cylinder.number, version=version or 0, runs=runs))

    if pressed:
        submit_form(view, withdraw)


def say_what_was_registered(view: View) -> None:
    """Show the outcome of the last cylinder form, for as long as the page stays with that cylinder."""
    key, said = st.session_state.get("registered", (None, ()))
    if said and st.query_params.get("cylinder") == key and "number" not in st.query_params:
        st.html(markup.notice(markup.lines(*map(view.t.say, said)), "good"))
    else:
        st.session_state.pop("registered", None)


def _register(
    view: View, cylinder: Cylinder, content: bytes | None, notes: Sequence[Message], reason: str, corrects: int | None
) -> None:
    if not cylinder.number:
        raise GcqcError("cylinder.no_number")
    done = view.backend.monitor.register(cylinder, content, view.actor, " ".join(reason.split()), corrects)
    said = message("calibration.unchanged", cylinder=cylinder.number)
    if done.version:
        said = message("calibration.registered", cylinder=cylinder.number, version=done.version, runs=done.runs)
    period = [message("cylinder.holds_since", time=view.moment(done.since, None))] if done.since else []
    _go_to_cylinder(cylinder.number, said, *period, *notes)


def _go_to_cylinder(number: str, *said: Message) -> None:
    st.session_state["registered"] = cylinder_key(number), said
    st.query_params.pop("number", None)
    st.query_params.pop("version", None)
    st.query_params["cylinder"] = cylinder_key(number)


def _fields(view: View, old: Cylinder, key: str, hint: str, has_period: bool) -> Callable[[], Cylinder]:
    """Show the fields, and return what reads them."""
    t = view.t
    with controls.toolbar():
        number = st.text_input(
            t("calibration.number"), old.number, key=f"{key}_number", placeholder=hint, disabled=bool(old.number)
        )
        uses = [Kind.CALIBRATION, Kind.CONTROL, Kind.TEST]
        use = st.selectbox(t("calibration.use"), uses, uses.index(old.use), lambda u: t(f"term.{u}"), key=f"{key}_use")
        kept = old if not hint else Cylinder("", old.use)  # a new file brings its own number and date
        certificate = st.text_input(t("calibration.certificate"), kept.certificate, key=f"{key}_name", placeholder=hint)
        certified = day_field(view, t("calibration.certified"), kept.certified_on, f"{key}_certified")
        expires = day_field(view, t("calibration.expires"), old.expires_on, f"{key}_expires")
        start = has_period and moment_field(view, t("calibration.used_from"), old.used_from, None, f"{key}_from")
    return lambda: Cylinder(
        " ".join(number.split()), use, " ".join(certificate.split()), certified.day(), expires.day(),
        used_from=start.moment() if start else old.used_from,
    )  # fmt: skip


def _is_expanded(view: View, key: str, *, usually: bool) -> bool:
    t = view.t
    kinds = {True: t("calibration.are_expanded"), False: t("calibration.are_standard")}
    label, first = t("calibration.uncertainties_typed" if usually else "calibration.uncertainties"), int(not usually)
    return bool(st.radio(label, kinds, first, format_func=kinds.__getitem__, horizontal=True, key=f"{key}_expanded"))


def _as_described(described: Cylinder) -> tuple[Cylinder, None, Sequence[Message]]:
    return described, None, ()


def _uploaded(view: View, key: str, expanded: bool) -> Completion:
    upload = st.file_uploader(view.t("calibration.file"), key=f"{key}_upload")
    asked_about, question = st.session_state.get(f"{key}_question", (None, None))
    is_confirmed = False
    if question and upload and asked_about[0] == upload.file_id:
        st.html(markup.notice(view.t.say(question), "warn"))
        is_confirmed = st.checkbox(view.t("calibration.confirm_file"), key=f"{key}_confirmed {asked_about}")

    def complete(described: Cylinder) -> tuple[Cylinder, bytes, Sequence[Message]]:
        if upload is None:
            raise GcqcError("cylinder.no_file")
        content, settings = upload.getvalue(), view.rules.settings
        try:
            read, notes = read_certificate(
                content, described.use, settings, number=described.number, expanded=expanded,
                is_confirmed=is_confirmed and asked_about == (upload.file_id, described.number),
            )  # fmt: skip
        except DoubtfulCertificateError as error:
            st.session_state[f"{key}_question"] = (upload.file_id, described.number), error.message
            st.rerun()
        except GcqcError as error:
            raise GcqcError("site.refused", path=upload.name, reason=view.t.say(error.message)) from None
        cylinder = replace(
            read,
            certificate=described.certificate or read.certificate,
            certified_on=described.certified_on or read.certified_on,
            expires_on=described.expires_on,
            used_from=described.used_from,
        )
        return cylinder, content, notes

    return complete


def _typed(view: View, old: Cylinder, key: str, expanded: bool) -> Completion:
    t = view.t

    def written(number: float | None) -> str:
        return "" if number is None else t.decimal(np.format_float_positional(number, trim="-"))

    values: list[Cells] = [
        (
            t.component(v.component),
            written(v.mol_percent),
            written(v.standard_uncertainty and _COVERAGE_FACTOR * v.standard_uncertainty),
        )
        for v in sorted(old.values, key=lambda each: display_order(each.component))
    ]
    shown = {(name, uncertainty) for name, _, uncertainty in values}
    kept = {t.component(each.component): written(each.standard_uncertainty) for each in old.values}
    pairs: list[Cells] = [
        (t.component(each.first), t.component(each.second), written(each.coefficient)) for each in old.correlations
    ]
    left, right = st.columns(2, gap="large")
    with left:
        titles = t("run.component"), t("run.amount"), t("calibration.uncertainty")
        values = text_grid(
            titles, values or [(t.component(name), "", "") for name in _USUAL_COMPONENTS], f"{key}_values"
        )
    with right:
        titles = t("run.component"), t("calibration.with"), t("calibration.correlation")
        pairs = text_grid(titles, pairs or [("", "", "")], f"{key}_pairs")
        st.html(markup.quiet(t("calibration.typing_help")))

    def complete(described: Cylinder) -> tuple[Cylinder, None, Sequence[Message]]:
        # The table shows U. Whether uncertainties are standard is asked only of those that were typed.
        rows = [(name, x, kept[name] if not expanded and (name, u) in shown else u) for name, x, u in values]
        certified = typed_values(rows, _COVERAGE_FACTOR if expanded else 1)
        return (
            replace(
                described,
                values=certified,
                correlations=typed_correlations([(a, b, r) for a, b, r in pairs], certified),
            ),
            None,
            (),
        )

    return complete
