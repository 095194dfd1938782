"""`gcqc user`."""

import sys
from pathlib import Path

import click

from gcqc.cli.options import finish, json_option, printable, site_option
from gcqc.client import call
from gcqc_core.model.people import Role

_ROLES = click.Choice([each.value for each in Role])
name_argument = click.argument("name", callback=printable)


def _password() -> str:
    """Never an argument, which other accounts could see."""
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
    finish(call(site, "add_user", name=name, role=role, password=None if no_password else _password()))


@user.command("list")
@json_option
@site_option
def list_(as_json: bool, site: Path) -> None:
    """Show the users, with their API tokens and sign-ins."""
    finish(call(site, "list_users", as_json=as_json))


@user.command()
@name_argument
@site_option
def password(name: str, site: Path) -> None:
    """Set a user's password, and end their sign-ins."""
    finish(call(site, "set_password", name=name, password=_password()))


@user.command()
@name_argument
@click.argument("role", type=_ROLES, metavar="ROLE")
@site_option
def role(name: str, role: str, site: Path) -> None:
    """Give a user another role, at once. ROLE is viewer, engineer or admin."""
    finish(call(site, "set_role", name=name, role=role))


@user.command()
@name_argument
@click.option("--turn-off-sign-in", is_flag=True, help="Remove the last user, which opens the site on this machine.")
@site_option
def remove(name: str, turn_off_sign_in: bool, site: Path) -> None:
    """Remove a user, with their tokens and sign-ins."""
    finish(call(site, "remove_user", name=name, turn_off_sign_in=turn_off_sign_in))


@user.command()
@name_argument
@click.option("--label", callback=printable, help="What it is for.")
@click.option("--days", type=click.IntRange(1, 36500), metavar="N", help="How long it holds. Default: until revoked.")
@site_option
def token(name: str, label: str | None, days: int | None, site: Path) -> None:
    """Print a new API token, which has the user's role. Send it as `Authorization: Bearer TOKEN`."""
    finish(call(site, "issue_token", name=name, label=label or "", days=days))


@user.command()
@click.argument("token_id", callback=printable, metavar="ID")
@site_option
def revoke(token_id: str, site: Path) -> None:
    """End an API token or a sign-in, by the ID that `gcqc user list` gives."""
    finish(call(site, "revoke", token_id=token_id))
