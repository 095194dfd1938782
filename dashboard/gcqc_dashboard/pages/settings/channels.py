"""Where messages go, and the heartbeat. A secret can be typed in, and is never sent back to a browser."""

import re
from collections.abc import Mapping
from typing import Any

import streamlit as st

from gcqc_core.settings.access import Channel, Heartbeat
from gcqc_core.settings.addresses import ENCRYPTIONS, MailAddress, shown_address
from gcqc_core.settings.editing import Edit, ItemEdit, Problem
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.editing.fields import option_label
from gcqc_dashboard.editing.forms import SettingsForm, settings_form
from gcqc_dashboard.pages.settings.lists import choose_item, close_item
from gcqc_dashboard.view import View

_MAIL = re.compile(r"[^@\s]+@[^@\s]+")
_LAST_PORT = 65_535


def _named(written: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    return {each.get("name") or f"channel-{n}": each for n, each in enumerate(written.get("channels", ()), 1)}


def show_channels(view: View) -> None:
    """Show the channels with their test button, the form that adds or changes one, and the heartbeat."""
    t, channels = view.t, _named(view.backend.settings_file.written(view.actor))

    def cells(channel: Mapping[str, Any]) -> list[str]:
        mail = MailAddress.of(url := str(channel.get("url", "")))
        return [
            mail.recipients.replace(",", ", ") if mail else shown_address(url),
            option_label(t, channel.get("severity", "warning")),
            ", ".join(channel.get("analysers", ())) or t("page.any"),
        ]

    titles = ("setting.name", "setup.goes_to", "setting.severity", "setting.analysers")
    name = choose_item(view, "channels", channels, titles, cells, "setup.add_channel")
    if name is None:
        is_mail = (
            controls.segments("kind", t("page.kind"), {key: t(f"setup.by_{key}") for key in ("mail", "address")})
            == "mail"
        )
    else:
        is_mail = MailAddress.of(str(channels[name].get("url"))) is not None
        _test_button(view, name)
    with settings_form(view, f"channel {name} {is_mail}", then=close_item) as form:
        old = _named(form.seen).get(name or "")
        url = (old or {}).get("url")
        url = ask_mail(form, url) if is_mail else _ask_address(form, "channels", url)
        values = form.values(
            Channel, ("channels",), "name severity language analysers", old or {}, analysers=sorted(view.periods)
        )
        form.set_item("channels", old, {"url": url} | values)
        form.buttons(removal=ItemEdit("channels", old, None) if old else None)
    with st.expander(t("setup.heartbeat")), settings_form(view, "heartbeat") as form:
        st.html(markup.quiet(t("setup.heartbeat_explained")))
        old = form.seen.get("heartbeat")
        form.set(("heartbeat", "url"), _ask_address(form, "heartbeat", (old or {}).get("url")))
        form.fields(Heartbeat, ("heartbeat",), "seconds")
        form.buttons(removal=Edit(("heartbeat",), old, None) if old else None)


def _test_button(view: View, name: str) -> None:
    t = view.t
    if st.button(t("setup.test")):
        with st.spinner(t("setup.sending")):
            st.session_state["tested"] = name, view.backend.try_channel(name, view.actor)
    tested, problems = st.session_state.get("tested", (None, {}))
    for recipient, problem in problems.items() if tested == name else ():
        words = markup.joined([recipient and f"{recipient}:", t.say(problem) if problem else t("setup.test_taken")])
        st.html(markup.notice(words, "bad" if problem else "good"))


def _ask_address(form: SettingsForm, table: str, old: str | None) -> str | None:
    """Ask for a whole address. It holds its secret, so a new one takes nothing over from the old."""
    t = form.view.t
    hint = t("setup.address_kept", address=shown_address(old)) if old else "https://…"
    typed = st.text_input(
        t("setting.url"), key=form.widget(table, "url"), type="password", autocomplete="off", placeholder=hint
    )
    form.slot(table, "url")
    if table == "channels":
        st.html(markup.quiet(t("setup.address_explained")))
    return typed.strip() or old


def ask_mail(form: SettingsForm, url: str | None, *, is_optional: bool = False) -> str | None:
    """Ask for the parts of a mail channel, and return its address. None if it `is_optional` and has no recipient."""
    t, before = form.view.t, MailAddress.of(url or "")
    old, typed = before or MailAddress(), dict[str, str]()
    shown = {
        "recipients": old.recipients.replace(",", ", "), "sender": old.sender, "server": old.server,
        "port": str(old.port or ""), "encryption": old.encryption, "user": old.user, "password": "",
    }  # fmt: skip
    for column, (key, value) in zip([*st.columns([2, 1]), *st.columns([2, 1, 2, 2, 2])], shown.items(), strict=True):
        with column:
            label, widget = t(f"setup.mail_{key}"), form.widget("mail", key)
            if key == "encryption":
                options = list(dict.fromkeys([*ENCRYPTIONS, value]))
                typed[key] = st.selectbox(label, options, options.index(value), lambda e: option_label(t, e), widget)
            elif key == "password":
                hint = t("setup.password_kept") * bool(old.password)
                typed[key] = st.text_input(
                    label, key=widget, type="password", autocomplete="new-password", placeholder=hint
                )
            else:
                typed[key] = st.text_input(label, value, key=widget).strip()
            form.slot("mail", key)
    if old.password:
        st.html(markup.quiet(t("setup.password_cleared")))
    recipients = re.findall(r"[^,;\s]+", typed["recipients"])
    if (is_optional and not recipients and not typed["server"]) or (before and typed == shown):
        return url
    port = int(typed["port"]) if re.fullmatch(r"[0-9]{1,5}", typed["port"]) else None
    mail = MailAddress(typed["server"], port, typed["encryption"], typed["user"], typed["sender"], ",".join(recipients))
    wrong = {
        "recipients": "mail_address" * (not recipients or not all(map(_MAIL.fullmatch, recipients))),
        "sender": "mail_address" * (not _MAIL.fullmatch(mail.sender)),
        "server": "host" * (not mail.has_host_name),
        "port": "port" * bool(typed["port"] and not 0 < (port or 0) <= _LAST_PORT),
        "user": "missing" * bool(typed["password"] and not mail.user),
    } | {key: "variable" for key, text in typed.items() if "${" in text}
    form.problems += [Problem(("mail", key), kind, "", {}) for key, kind in wrong.items() if kind]
    return mail.with_password(typed["password"], before).url
