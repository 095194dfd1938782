"""The settings that a new site starts with: its own, if it has any, and the machine's time zone."""

import codecs
import errno
import os
import re
import stat
import tomllib
import warnings
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import tzlocal

from gcqc.drafts import draft
from gcqc.layout import DATABASE, SETTINGS
from gcqc_core.model.messages import GcqcError

_UTC_NAMES = {"UTC", "UCT", "Universal", "Zulu", "GMT", "GMT0", "GMT+0", "GMT-0", "Greenwich"}
_COMMENTED_ZONE = re.compile(rb"^# time_zone = [^\r\n]*", re.MULTILINE)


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

    None for one that names a zone itself, or has a database and so keeps its times.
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
                (directory / SETTINGS).chmod(stat.S_IMODE((directory / SETTINGS).stat().st_mode) & 0o700)
            with suppress(PermissionError):
                if {each.name for each in directory.iterdir()} <= {SETTINGS}:
                    directory.chmod(0o700)
    except OSError as error:
        raise GcqcError("site.no_directory", path=str(directory), cause=str(error.strerror)) from None


def write_template(directory: Path, zone: str) -> None:
    """Write settings that set nothing but the site's zone, which keeps its stored times as they are."""
    file, line = directory / SETTINGS, f'time_zone = "{zone}"'.encode()
    try:
        with draft(file, 0o600) as new:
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
            with draft(file, 0o600) as new:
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
    mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    with draft(file, 0o600) as new:  # it may hold passwords
        new.write(mark + line + (b"\r\n" if b"\r\n" in content else b"\n") + content.removeprefix(mark))
        if hasattr(os, "fchown"):
            with suppress(PermissionError):
                os.fchown(new.fileno(), before.st_uid, before.st_gid)
    file.chmod(stat.S_IMODE(before.st_mode))
