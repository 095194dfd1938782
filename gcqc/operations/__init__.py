"""What the commands do to a site. Arguments are plain JSON values, since they may come through the service."""

from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

from gcqc.operations import channels, cylinders, intake, users
from gcqc.operations.calibrate import calibrate
from gcqc.operations.outputs import export_table, open_site, show_status, write_report
from gcqc.site import SettingsLostError, Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import BadFileError, DamageError, GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_outputs.archive.dataset import add_to_archive
from gcqc_outputs.backups import open_read_only, report_damage, verify_site, write_backup
from gcqc_outputs.events import REJECTED, WRONG_USAGE, Event

Operation = Callable[..., Iterator[Event]]

OPERATIONS: dict[str, Operation] = {
    "init": open_site,
    "import": intake.import_files,
    "add_cylinder": cylinders.add_cylinder,
    "withdraw_cylinder": cylinders.withdraw_cylinder,
    "test_channels": channels.test_channels,
    "export": export_table,
    "archive": add_to_archive,
    "calibrate": calibrate,
    "report": write_report,
    "status": show_status,
    "add_user": users.add,
    "list_users": users.show,
    "set_role": users.set_role,
    "set_password": users.set_password,
    "remove_user": users.remove,
    "issue_token": users.issue_token,
    "revoke": users.revoke,
}
# These take the record as it is, with no migration and no new judgement first, and work under wrong settings too.
AS_IT_IS: dict[str, Operation] = {"verify": verify_site, "backup": write_backup}


def perform(site: Site, operation: str, actor: Actor, arguments: Mapping[str, Any]) -> Generator[Event, None, None]:
    """Commands read and write the machine's own files, so they are all for an admin."""

    def events() -> Iterator[Event]:
        actor.require(Role.ADMIN)
        if operation in AS_IT_IS:
            yield from AS_IT_IS[operation](site.directory, site.database, **arguments)
        else:
            if operation == "init":
                site.begin_afresh()
            yield from _refreshed(site, actor)
            yield from OPERATIONS[operation](site, actor, **arguments)

    return ended(events())


def _refreshed(site: Site, actor: Actor) -> Iterator[Event]:
    try:
        if work := site.pending_change():
            yield Event("remark", ENGLISH.say(work))
        site.refresh(actor)
    except SettingsLostError as error:
        if not site.served_at:
            raise
        yield Event("remark", f"Warning: {ENGLISH('site.settings_kept', problem=ENGLISH.say(error.message))}")


def perform_here(directory: Path, operation: str, actor: Actor, arguments: Mapping[str, Any]) -> Iterator[Event]:
    """With no service. Raises `DatabaseBusyError` before the first event if another process has the site."""
    if operation in AS_IT_IS:
        try:
            with open_read_only(directory) as database:
                yield from ended(AS_IT_IS[operation](directory, database, **arguments))
        except DamageError as error:
            if operation != "verify":
                raise GcqcError.of(error.message) from None
            yield from report_damage(error.message, arguments["as_json"])
    else:
        with Site(directory) as site:
            yield from perform(site, operation, actor, arguments)


def ended(events: Iterator[Event]) -> Generator[Event, None, None]:
    """The last event is always an exit."""
    try:
        yield from events
    except GcqcError as error:
        yield Event("remark", f"Error: {ENGLISH.say(error.message)}")
        yield Event("exit", done=REJECTED if isinstance(error, BadFileError) else WRONG_USAGE)
    else:
        yield Event("exit")
