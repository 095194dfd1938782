"""`gcqc user`."""

import json
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from gcqc.site import Site
from gcqc_core.i18n import iso_time
from gcqc_core.model.people import Actor, Role
from gcqc_outputs.events import Event
from gcqc_outputs.terminal import table_lines


def add(site: Site, actor: Actor, name: str, role: str, password: str | None) -> Iterator[Event]:
    is_first = not site.accounts.has_users
    site.accounts.add_user(name, Role(role), password, actor)
    yield Event("output", f"Added {name} as {role}, to the site in {site.directory}.\n")
    if is_first:
        yield Event("remark", "From now on, the pages ask everyone to sign in.")


def set_role(site: Site, actor: Actor, name: str, role: str) -> Iterator[Event]:
    site.accounts.set_role(name, Role(role), actor)
    yield Event("output", f"{name} is now {role}.\n")


def set_password(site: Site, actor: Actor, name: str, password: str) -> Iterator[Event]:
    site.accounts.set_password(name, password, actor)
    yield Event("output", f"The password of {name} is changed, and their sign-ins are ended.\n")


def remove(site: Site, actor: Actor, name: str, turn_off_sign_in: bool = False) -> Iterator[Event]:
    has_proxy = site.monitor.settings.access.proxy is not None
    site.accounts.remove_user(name, actor, may_be_the_last=turn_off_sign_in or has_proxy)
    yield Event("output", f"Removed {name}, with their tokens and sign-ins. What they did stays on record.\n")
    if not site.has_sign_in:
        yield Event(
            "remark", "No user is left. On a loopback address the pages are open again; on any other, nobody gets in."
        )


def issue_token(site: Site, actor: Actor, name: str, label: str, days: int | None) -> Iterator[Event]:
    token, secret = site.accounts.issue_token(name, label, timedelta(days=days) if days else None, actor)
    yield Event("output", f"{secret}\n")
    yield Event("remark", f"It is shown only this once. `gcqc user revoke {token.id}` ends it.")


def revoke(site: Site, actor: Actor, token_id: str) -> Iterator[Event]:
    site.accounts.revoke(token_id, actor)
    yield Event("output", f"Revoked {token_id}.\n")


def show(site: Site, actor: Actor, as_json: bool) -> Iterator[Event]:
    users, tokens = site.accounts.listed(actor)
    listed = [
        {
            "name": user.name,
            "role": user.role,
            "has_password": user.password_hash is not None,
            "tokens": [
                {
                    "id": each.id,
                    "kind": "sign-in" if each.is_sign_in else "api",
                    "label": each.label,
                    "issued_at": iso_time(each.issued_at.replace(microsecond=0)),
                    "expires_at": each.expires_at and iso_time(each.expires_at.replace(microsecond=0)),
                }
                for each in tokens
                if each.holder == user.name
            ],
        }
        for user in users
    ]
    yield Event("output", json.dumps(listed, ensure_ascii=False, indent=2) + "\n" if as_json else _as_text(listed))


def _as_text(users: list[dict[str, Any]]) -> str:
    if not users:
        return "There are no users. Add one with `gcqc user add NAME --role ROLE`.\n"
    lines = table_lines(
        [("User", "Role", "Password"), *((u["name"], u["role"], "yes" if u["has_password"] else "no") for u in users)]
    )
    tokens = [
        (each["id"], user["name"], each["kind"], each["expires_at"] or "never", each["label"])
        for user in users
        for each in user["tokens"]
    ]
    if tokens:
        lines += ["", *table_lines([("Token", "User", "Kind", "Expires", "Label or address"), *tokens])]
    return "\n".join([*lines, ""])
