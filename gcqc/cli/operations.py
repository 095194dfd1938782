"""Run what a command does to a site: in its service if one is running, otherwise in this process.

An operation takes the site, the actor and plain JSON values, and gives events. It imports the heavy libraries only when
it runs, so that `--help`, and a command beside a service, answer at once.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from gcqc.cli.options import print_and_exit, site_option
from gcqc.client import Deadline, request_operation, system_user
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import BadFileError, DamageError, GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_outputs.events import REJECTED, WRONG_USAGE, Event

if TYPE_CHECKING:
    from gcqc.site import Site

Operation = Callable[..., Iterator[Event]]
_Operation = TypeVar("_Operation", bound=Operation)

OPERATIONS: dict[str, Operation] = {}
READ_ONLY: dict[str, Operation] = {}


def operation(function: _Operation) -> _Operation:
    """Register a function as an operation, which is given the site under its present settings."""
    OPERATIONS[_name_of(function)] = function
    return function


def read_only_operation(function: _Operation) -> _Operation:
    """Register a function as an operation that is given the directory and the database as they are.

    Nothing is migrated or judged first, so it works under wrong settings too.
    """
    READ_ONLY[_name_of(function)] = function
    return function


def site_command(function: Operation) -> Callable[..., NoReturn]:
    """Make an operation the whole of a command, and add the option `--site`."""
    operation(function)

    @wraps(function)
    def command(site: Path, **arguments: object) -> NoReturn:
        print_and_exit(call(site, function, **arguments))

    return site_option(command)


def _name_of(function: Operation) -> str:
    return function.__name__.rstrip("_")


def call(directory: Path, function: Operation, /, **arguments: object) -> Iterator[Event]:
    """Run an operation on the site in a directory, waiting for any other command that has it."""
    name, deadline, has_announced_wait = _name_of(function), Deadline(), False
    while (events := request_operation(directory, name, arguments)) is None:
        from gcqc_core.db.database import DatabaseBusyError

        try:
            yield from _perform_here(directory, name, Actor(system_user(), Role.ADMIN), arguments)
        except DatabaseBusyError as busy:
            if not has_announced_wait:
                has_announced_wait = True
                yield Event("remark", "Waiting for another gcqc process on this site...")
            deadline.pause_or_raise(busy)
        else:
            return
    yield from events


def perform(site: "Site", name: str, actor: Actor, arguments: Mapping[str, Any]) -> Generator[Event, None, None]:
    """Run an operation on an open site. Commands read and write the machine's own files, so it needs an admin."""

    def events() -> Iterator[Event]:
        actor.require(Role.ADMIN)
        if name in READ_ONLY:
            yield from READ_ONLY[name](site.directory, site.database, **arguments)
        else:
            if name == "init":
                site.ensure_settings()
            yield from _refresh(site, actor)
            yield from OPERATIONS[name](site, actor, **arguments)

    return _with_exit(events())


def _refresh(site: "Site", actor: Actor) -> Iterator[Event]:
    from gcqc.site import SettingsLostError

    try:
        if work := site.pending_change():
            yield Event("remark", ENGLISH.say(work))
        site.refresh(actor)
        if site.monitor.is_judging:
            yield Event("remark", ENGLISH("site.old_verdicts"))
    except SettingsLostError as error:
        if not site.served_at:
            raise
        yield Event("remark", f"Warning: {ENGLISH('site.settings_kept', problem=ENGLISH.say(error.message))}")


def _perform_here(directory: Path, name: str, actor: Actor, arguments: Mapping[str, Any]) -> Iterator[Event]:
    """Open the site and run an operation in this process.

    Raise `DatabaseBusyError` before the first event if another process has the site.
    """
    if name in READ_ONLY:
        from gcqc_outputs.backups import open_read_only, report_damage

        try:
            with open_read_only(directory) as database:
                yield from _with_exit(READ_ONLY[name](directory, database, **arguments))
        except DamageError as error:
            if name != "verify":
                raise GcqcError.of(error.message) from None
            yield from report_damage(error.message, arguments["as_json"])
    else:
        from gcqc.site import Site

        with Site(directory) as site:
            yield from perform(site, name, actor, arguments)


def _with_exit(events: Iterator[Event]) -> Generator[Event, None, None]:
    """Pass events on, turn an error into a remark, and end with an exit event."""
    try:
        yield from events
    except GcqcError as error:
        yield Event("remark", f"Error: {ENGLISH.say(error.message)}")
        yield Event("exit", done=REJECTED if isinstance(error, BadFileError) else WRONG_USAGE)
    else:
        yield Event("exit")
