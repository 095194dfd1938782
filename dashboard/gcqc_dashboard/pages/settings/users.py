"""Users, their roles and API tokens, and a person's own password."""

from collections.abc import Sequence
from datetime import timedelta

import streamlit as st

from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Role, Token, User
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, submit_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.pages.settings.lists import choose_item
from gcqc_dashboard.view import View

_TOKEN_DAYS = (365, 90, 30, 0)


def show_users(view: View) -> None:
    """Show the users with the form that adds or changes one, and the API tokens."""
    t, (users, tokens) = view.t, view.backend.accounts.listed(view.actor)
    st.html(markup.quiet(t("setup.roles_explained")))
    items = {each.name: {"role": each.role} for each in users}
    name = choose_item(view, "users", items, ("user.name", "user.role"), lambda e: [t(f"user.{e['role']}")], "user.add")
    if name is None:
        _new_user(view)
    else:
        _one_user(view, next(each for each in users if each.name == name))
    if users:
        _tokens(view, users, [each for each in tokens if not each.is_sign_in])


def _role(view: View, role: Role) -> Role:
    labels = {each: view.t(f"user.{each}") for each in Role}
    return st.selectbox(view.t("user.role"), labels, list(Role).index(role), labels.__getitem__, width=200) or role


def _password(label: str, autocomplete: str = "new-password") -> str:
    return st.text_input(label, type="password", autocomplete=autocomplete, width=260)


def _new_user(view: View) -> None:
    t = view.t
    with st.form(form_key("new user"), border=False), controls.toolbar():
        name = " ".join(st.text_input(t("user.name"), autocomplete="off", width=260).split())
        role, password = _role(view, Role.VIEWER), _password(t("user.password"))
        is_pressed = st.form_submit_button(t("user.add"), type="primary")
    if is_pressed:
        # Behind a proxy that signs people in, a user needs no password.
        given = password if password or not view.settings.access.proxy else None
        submit_form(view, lambda: view.backend.accounts.add_user(name, role, given, view.actor), t("setup.saved"))


def _one_user(view: View, user: User) -> None:
    t, accounts, keeps = view.t, view.backend.accounts, not view.settings.access.proxy
    with st.form(form_key(f"user {user.name}"), border=False, enter_to_submit=False), controls.toolbar():
        role, password = _role(view, Role(user.role)), _password(t("user.new_password"))
        is_saved = st.form_submit_button(t("setup.save"), type="primary")
        is_removed = st.form_submit_button(t("setup.remove"))

    def save() -> None:
        if password:
            accounts.set_password(user.name, password, view.actor)
        if role != user.role:
            accounts.set_role(user.name, role, view.actor, keeps_an_admin=keeps)

    if is_saved:
        submit_form(view, save, t("setup.saved"))
    elif is_removed:
        submit_form(view, lambda: accounts.remove_user(user.name, view.actor, keeps_an_admin=keeps), t("setup.saved"))


def _tokens(view: View, users: Sequence[User], tokens: Sequence[Token]) -> None:
    t, accounts = view.t, view.backend.accounts
    st.html(markup.heading(t("user.tokens"), markup.quiet(t("user.tokens_explained"))))
    if tokens:
        rows = [
            [
                each.id,
                each.holder,
                each.label,
                view.time(each.issued_at, None),
                view.time(each.expires_at, None) if each.expires_at else t("user.never"),
            ]
            for each in tokens
        ]
        columns = [Column(t(f"user.{key}")) for key in ("token", "holder", "label", "issued", "expires")]
        st.html(markup.table(columns, rows, is_list=True))
    with st.form(form_key("token"), border=False), controls.toolbar():
        holder = st.selectbox(t("user.holder"), [each.name for each in users], width=200)
        label = st.text_input(t("user.label"), width=260).strip()
        days = st.selectbox(
            t("user.expires"), _TOKEN_DAYS, 0, lambda n: t("user.in_days", count=n) if n else t("user.never"), width=200
        )
        is_issued = st.form_submit_button(t("user.issue"))
    if is_issued:
        _, secret = accounts.issue_token(holder, label, timedelta(days=days) if days else None, view.actor)
        st.html(markup.notice(t("user.token_once"), "good"))
        st.code(secret, None)
        live.stop_updates()
    if tokens:
        labels = {each.id: " · ".join(filter(None, (each.id, each.holder, each.label))) for each in tokens}
        with st.form(form_key("revoke"), border=False), controls.toolbar():
            chosen = st.selectbox(t("user.token"), labels, None, labels.__getitem__, placeholder="…", width=476)
            is_revoked = st.form_submit_button(t("user.revoke"))
        if is_revoked and chosen:
            submit_form(view, lambda: accounts.revoke(chosen, view.actor), t("setup.saved"))


def show_own_password(view: View) -> None:
    """Show the form that changes the reader's own password."""
    t = view.t
    st.html(markup.heading(t("setup.part_password"), markup.quiet(t("user.signs_out"))))
    with st.form(form_key("own password"), border=False), controls.toolbar():
        old, new = _password(t("user.old_password"), "current-password"), _password(t("user.new_password"))
        again = _password(t("user.password_again"))
        is_pressed = st.form_submit_button(t("user.change_password"), type="primary")

    def change() -> None:
        if new != again:
            raise GcqcError("user.passwords_differ")
        view.backend.accounts.change_own_password(old, new, view.actor)

    if is_pressed:
        submit_form(view, change, t("setup.saved"))
