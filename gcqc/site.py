"""A site: a directory with the database and an optional `gcqc.toml`, opened for work.

The functions here create a site. It starts with its own settings, if it has any, and the machine's time zone.
"""

import codecs
import errno
import logging
import os
import re
import stat
import threading
import time
import tomllib
import warnings
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import tzlocal

from gcqc_core.accounts.service import Accounts
from gcqc_core.db.clock import Clock, system_clock
from gcqc_core.db.database import Database
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.people import SYSTEM, Actor
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.notifications.channels.sending import is_for_people
from gcqc_core.settings.access import Channel, Heartbeat
from gcqc_core.settings.layout import DATABASE, LOG, SETTINGS
from gcqc_core.settings.loading import is_blank, load_settings
from gcqc_core.settings.schema import Settings
from gcqc_core.system.files import make_private
from gcqc_ingest.pipeline import Pipeline
from gcqc_outputs.atomic_write import atomic_write

_UTC_NAMES = {"UTC", "UCT", "Universal", "Zulu", "GMT", "GMT0", "GMT+0", "GMT-0", "Greenwich"}
_COMMENTED_ZONE = re.compile(rb"^# time_zone = [^\r\n]*", re.MULTILINE)

_RUNS_PER_STEP_ALONE = 200_000  # with no service, no new file is waiting
log = logging.getLogger(__name__)


class SettingsLostError(GcqcError):
    """The settings file is empty or gone, though the site had settings."""


class Site:
    """An open site: its database, with the monitor, the ingest pipeline and the accounts that work on it."""

    def __init__(self, directory: Path | None, clock: Clock = system_clock, settings: Settings | None = None) -> None:
        """Open the site in a directory, creating it if need be. Call `refresh` before using it.

        With no directory, the site lives in memory under the given settings.
        """
        self.directory = directory
        self.served_at: str | None = None
        self.channels: dict[str, Channel] = {}  # with their addresses, which the monitor's stored settings lack
        self.heartbeat: Heartbeat | None = None  # likewise
        self._fixed_settings = settings or Settings()
        self.settings_lock = threading.RLock()
        self._was_edited_by_hand = False  # of the change that is being judged, for which commands then wait
        if directory:
            if not is_blank(directory / SETTINGS):
                load_settings(directory / SETTINGS)  # wrong settings are refused before anything is created
            make_directory(directory)
            write_starting_zone(directory)
        self.database = Database.open(directory and directory / DATABASE)
        self.monitor = Monitor(self.database, clock, self._is_for_people)
        self.pipeline = Pipeline(self.monitor)
        self.accounts = Accounts(self.database, clock)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    @property
    def address(self) -> str:
        """The URL that the links in messages lead to."""
        return self.monitor.settings.public_url or self.served_at or "http://127.0.0.1:8501"

    @property
    def has_sign_in(self) -> bool:
        """Whether people must say who they are, by a password or through a proxy."""
        return self.accounts.has_sign_in(self.monitor.settings)

    def pending_change(self) -> Message | None:
        """Return a notice if the next `refresh` will keep its caller waiting while it judges the history again."""
        return self.monitor.work_under(self._settings())

    def refresh(self, actor: Actor = SYSTEM) -> None:
        """Catch up with the settings file and the clock, and see the history judged under those settings.

        Wrong settings raise, and the last good ones stay. A service goes on with a change from the browser by itself.
        """
        self.take_up_settings(actor)
        while self.monitor.is_judging and (self._was_edited_by_hand or not self.served_at):
            if self.served_at:
                time.sleep(0.1)
            else:
                self.pipeline.judge_on(_RUNS_PER_STEP_ALONE)

    def take_up_settings(self, actor: Actor = SYSTEM, reason: str = "") -> None:
        """Catch up with the settings file and the clock. A long history is left to `Pipeline.judge_on`.

        `reason` is that of a change from the browser.
        """
        with self.settings_lock:
            self.monitor.close_series()
            settings = self._settings()
            if work := self.monitor.work_under(settings, reason):
                log.info("%s", ENGLISH.say(work))
                self._was_edited_by_hand = not reason
            self.pipeline.adopt(settings, actor, reason)
            self.channels, self.heartbeat = settings.named_channels, settings.heartbeat
            if work:
                log.info("The change is in force")

    def _is_for_people(self, channel: str) -> bool:
        return channel in self.channels and is_for_people(self.channels[channel])

    def ensure_settings(self) -> None:
        """Give the site a settings file, unless it has one."""
        if self.directory and is_blank(self.directory / SETTINGS):
            write_template(self.directory, self.monitor.settings.time_zone)

    def _settings(self) -> Settings:
        if self.directory is None:
            return self._fixed_settings
        if is_blank(file := self.directory / SETTINGS) and self.monitor.has_own_settings:
            raise SettingsLostError("site.settings_lost", path=str(file))
        return load_settings(file)


def template() -> bytes:
    """Return a `gcqc.toml` that explains itself and sets nothing."""
    return files("gcqc").joinpath("template.toml").read_bytes()


def machine_zone() -> str | None:
    """Return the name of this machine's time zone. None if that is UTC, or has no name that settings can hold."""
    try:
        with warnings.catch_warnings(action="ignore"):
            name = ZoneInfo(str(tzlocal.get_localzone())).key
    except (LookupError, ValueError, OSError):
        return None
    return None if name == "localtime" or name.removeprefix("Etc/") in _UTC_NAMES else name


def starting_zone(directory: Path | None) -> str | None:
    """Return the zone that a site would be given if it were created now. Its settings must be valid.

    Return None for a site that names a zone itself, or has a database and so keeps its times.
    """
    if directory is None:
        return machine_zone()
    file = directory / SETTINGS
    if (directory / DATABASE).exists() or (file.exists() and _names_a_zone(file.read_bytes())):
        return None
    return machine_zone()


def make_directory(directory: Path) -> None:
    """Make a site's directory. A new site's is its owner's alone, unless it holds other things too."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        if not (directory / DATABASE).exists():
            with suppress(FileNotFoundError, PermissionError):
                make_private(directory / SETTINGS)
            with suppress(PermissionError):
                if {each.name for each in directory.iterdir()} <= {SETTINGS, LOG}:
                    make_private(directory)
    except OSError as error:
        raise GcqcError("site.no_directory", path=str(directory), cause=str(error.strerror)) from None


def write_template(directory: Path, zone: str) -> None:
    """Write settings that set nothing but the site's zone, which keeps its stored times as they are."""
    file, line = directory / SETTINGS, f'time_zone = "{zone}"'.encode()
    try:
        with atomic_write(file, 0o600) as new:
            new.write(template() if zone == "UTC" else _COMMENTED_ZONE.sub(line, template(), count=1))
    except OSError as error:
        raise GcqcError("site.storage", path=str(file), cause=str(error.strerror)) from None


def write_starting_zone(directory: Path) -> None:
    """Write the machine's zone into a new site's settings, so that its times stay the same on any other machine."""
    if not (zone := starting_zone(directory)):
        return
    file = (directory / SETTINGS).resolve()
    line = f'time_zone = "{zone}"'.ljust(32).encode() + b"  # of times that carry no offset; taken from this machine"
    try:
        if file.exists():
            _prepend(file, line)
        else:
            with atomic_write(file, 0o600) as new:
                new.write(_COMMENTED_ZONE.sub(line, template(), count=1))
    except OSError as error:
        raise GcqcError("site.zone_not_written", path=str(file), cause=str(error.strerror), zone=zone) from None


def _names_a_zone(settings: bytes) -> bool:
    return "time_zone" in tomllib.loads(settings.decode("utf-8-sig"))


def _prepend(file: Path, line: bytes) -> None:
    """Put a line at the top of a file, keeping its byte order mark, line ends, mode and owner."""
    if not os.access(file, os.W_OK):  # replacing it would get round that
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    content, before = file.read_bytes(), file.stat()
    if _names_a_zone(content):  # another command is creating the site too
        return
    byte_order_mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    with atomic_write(file, 0o600) as new:  # it may hold passwords
        new.write(
            byte_order_mark + line + (b"\r\n" if b"\r\n" in content else b"\n") + content.removeprefix(byte_order_mark)
        )
        if hasattr(os, "fchown"):
            with suppress(PermissionError):
                os.fchown(new.fileno(), before.st_uid, before.st_gid)
    file.chmod(stat.S_IMODE(before.st_mode))
