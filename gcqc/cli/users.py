"""`gcqc user`."""

import json
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gcqc.cli.operations import call, operation, site_command
from gcqc.cli.options import json_option, print_and_exit, site_option, validate_printable
from gcqc_core.i18n import iso_time
from gcqc_core.model.people import Actor, Role
from gcqc_outputs.events import Event, table_lines

if TYPE_CHECKING:
    from gcqc.site import Site


_ROLES = click.Choice([each.value for each in Role])
name_argument = click.argument("name", callback=validate_printable)


def _read_password() -> str:
    """Ask for a password, or read it from standard input. It is never an argument, which other accounts could see."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


@click.group()
def user() -> None:
    """Manage who may sign in, their roles and their API tokens."""


@user.command()
@name_argument
@click.option("--role", type=_ROLES, default="viewer", show_default=True, help="What they may do.")
@click.option("--no-password", is_flag=True, help="For one who comes only by an API token, or through a sign-in proxy.")
@site_option
def add(name: str, role: str, no_password: bool, site: Path) -> None:
    """Add a user. The first one turns sign-in on.

    NAME is what they sign in with. The password is asked for, or is the first line of standard input.
    """
    print_and_exit(call(site, add_user, name=name, role=role, password=None if no_password else _read_password()))


@operation
def add_user(site: "Site", actor: Actor, name: str, role: str, password: str | None) -> Iterator[Event]:
    """Add a user, and say so if that turns sign-in on. With no password they need an API token or a sign-in proxy."""
    is_first = not site.accounts.has_users
    site.accounts.add_user(name, Role(role), password, actor)
    yield Event("output", f"Added {name} as {role}, to the site in {site.directory}.\n")
    if is_first:
        yield Event("remark", "From now on, the pages ask everyone to sign in.")


@user.command("list")
@json_option
@site_command
def list_users(site: "Site", actor: Actor, as_json: bool) -> Iterator[Event]:
    """Show the users, with their API tokens and sign-ins."""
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


@user.command()
@name_argument
@site_option
def password(name: str, site: Path) -> None:
    """Set a user's password, and end their sign-ins."""
    print_and_exit(call(site, set_password, name=name, password=_read_password()))


@operation
def set_password(site: "Site", actor: Actor, name: str, password: str) -> Iterator[Event]:
    """Change a user's password, which ends their sign-ins."""
    site.accounts.set_password(name, password, actor)
    yield Event("output", f"The password of {name} is changed, and their sign-ins are ended.\n")


@user.command("role")
@name_argument
@click.argument("role", type=_ROLES, metavar="ROLE")
@site_command
def set_role(site: "Site", actor: Actor, name: str, role: str) -> Iterator[Event]:
    """Give a user another role, at once. ROLE is viewer, engineer or admin."""
    site.accounts.set_role(name, Role(role), actor)
    yield Event("output", f"{name} is now {role}.\n")


@user.command("remove")
@name_argument
@click.option("--turn-off-sign-in", is_flag=True, help="Remove the last user, which opens the site on this machine.")
@site_command
def remove_user(site: "Site", actor: Actor, name: str, turn_off_sign_in: bool = False) -> Iterator[Event]:
    """Remove a user, with their tokens and sign-ins."""
    has_proxy = site.monitor.settings.access.proxy is not None
    site.accounts.remove_user(name, actor, may_be_the_last=turn_off_sign_in or has_proxy)
    yield Event("output", f"Removed {name}, with their tokens and sign-ins. What they did stays on record.\n")
    if not site.has_sign_in:
        yield Event(
            "remark", "No user is left. On a loopback address the pages are open again; on any other, nobody gets in."
        )


@user.command("token")
@name_argument
@click.option("--label", callback=validate_printable, help="What it is for.")
@click.option("--days", type=click.IntRange(1, 36500), metavar="N", help="How long it holds. Default: until revoked.")
@site_command
def issue_token(site: "Site", actor: Actor, name: str, label: str | None, days: int | None) -> Iterator[Event]:
    """Print a new API token, which has the user's role. Send it as `Authorization: Bearer TOKEN`."""
    token, secret = site.accounts.issue_token(name, label or "", timedelta(days=days) if days else None, actor)
    yield Event("output", f"{secret}\n")
    yield Event("remark", f"It is shown only this once. `gcqc user revoke {token.id}` ends it.")


@user.command("revoke")
@click.argument("token_id", callback=validate_printable, metavar="ID")
@site_command
def revoke(site: "Site", actor: Actor, token_id: str) -> Iterator[Event]:
    """End an API token or a sign-in, by the ID that `gcqc user list` gives."""
    site.accounts.revoke(token_id, actor)
    yield Event("output", f"Revoked {token_id}.\n")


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
