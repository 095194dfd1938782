"""`gcqc.toml` as admins change it from the browser, and the bounds that they are held to."""

import errno
import os
import threading
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.people import SYSTEM, Actor, Role
from gcqc_core.monitor.rejudging import ChangePreview
from gcqc_core.settings.addresses import MailAddress, reaches_into_machine
from gcqc_core.settings.editing import Edit, ItemEdit, Problem, WrongSettingsError, edited, problems_in
from gcqc_core.settings.layout import SETTINGS
from gcqc_core.settings.loading import is_blank, settings_in, settings_text
from gcqc_core.system.files import mode_to_keep
from gcqc_ingest.pipeline import Pipeline
from gcqc_ingest.sources import SettingsChange
from gcqc_outputs.atomic_write import atomic_write

INCOMING = "incoming"
Edits = Sequence[Edit | ItemEdit]
_CLOSED = ("access",)


@dataclass(frozen=True)
class SettingsFile:
    """A site's settings file. Every change needs an admin, is checked whole, and is put in force under their name."""

    directory: Path
    given_folders: Sequence[str]  # to watch, by whoever started the service
    further_roots: Sequence[str]  # likewise
    pipeline: Pipeline
    lock: threading.RLock  # while it is held, nobody else takes the file up
    refresh: Callable[[Actor, str], None]  # puts the file in force, for an actor and with a reason
    template: Callable[[], bytes]

    @property
    def roots(self) -> list[str]:
        """The folders below which folders to watch and for backups may be chosen."""
        return list(
            dict.fromkeys(
                [*self.given_folders, *self.further_roots, os.path.join(os.path.realpath(self.directory), INCOMING)]
            )
        )

    def written(self, actor: Actor) -> dict[str, Any]:
        """Read what the file says, secrets included. Raise `GcqcError` if it is not TOML."""
        actor.require(Role.ADMIN)
        return tomllib.loads(self._text())

    def missing_folders(self, edits: Edits) -> list[str]:
        """Return the folders that a change would create, apart from the roots."""
        folders = (self._resolved(folder) for each in edits for _, folder in _new_folders(each))
        return [str(each) for each in folders if str(each) not in self.roots and not each.is_dir()]

    def preview(self, edits: Edits, actor: Actor) -> ChangePreview | None:
        """Work out what a change would alter in what has been concluded. None if it bears on nothing stored."""
        actor.require(Role.ADMIN)
        settings = settings_in(self.checked(edits), self.directory / SETTINGS)
        monitor = self.pipeline.monitor
        return monitor.preview(settings, SettingsChange(monitor.settings, settings), actor)

    def save(self, edits: Edits, actor: Actor, reason: str) -> None:
        """Write a change and put it in force. Raise `GcqcError` if it is wrong, or has lost a race."""
        actor.require(Role.ADMIN)
        require_reason(reason)
        with self.lock:
            text, file = self.checked(edits), (self.directory / SETTINGS).resolve()
            with suppress(GcqcError):
                self.refresh(SYSTEM, "")  # what was edited by hand is not this person's doing
            try:
                for folder in (folder for each in edits for _, folder in _new_folders(each)):
                    self._resolved(folder).mkdir(parents=True, exist_ok=True)
                if file.exists() and not os.access(file, os.W_OK):  # replacing it would get round that
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
                # It may have been open to others for as long as it held no secret.
                mode = mode_to_keep(file) if file.exists() and not any(map(_is_of_a_secret, edits)) else 0o600
                with atomic_write(file, mode) as new:
                    new.write(text.encode())
            except OSError as error:
                raise GcqcError(
                    "setup.not_written", path=str(error.filename or file), cause=str(error.strerror)
                ) from None
            self.refresh(actor, reason)
            for each in filter(_is_of_a_secret, edits):
                name = (each.new or {}).get("name", each.key) if isinstance(each, ItemEdit) else each.place[0]
                self.pipeline.monitor.note_new_secret(name, actor, reason)

    def checked(self, edits: Edits) -> str:
        """Return the file's text with a change, or raise `GcqcError`."""
        if problems := [problem for each in edits for problem in self._out_of_bounds(each)]:
            raise WrongSettingsError(problems)
        text = edited(self._text(), edits)
        if problems := list(problems_in(text)):
            raise WrongSettingsError(problems)
        return text

    def _text(self) -> str:
        file = self.directory / SETTINGS
        if is_blank(file):
            if self.pipeline.monitor.has_own_settings:
                raise GcqcError("site.settings_lost", path=str(file))
            return self.template().decode()
        text = settings_text(file)
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise GcqcError("settings.not_toml", path=str(file), cause=str(error)) from None
        return text

    def _out_of_bounds(self, edit: Edit | ItemEdit) -> Iterator[Problem]:
        top = edit.place[0] if isinstance(edit, Edit) else edit.key
        if top in _CLOSED:
            yield Problem((top,), "closed", "", {})
        changed: list[tuple[tuple[str, ...], object]]
        if isinstance(edit, ItemEdit):
            changed = [
                ((top, key), each) for key, each in (edit.new or {}).items() if each != (edit.old or {}).get(key)
            ]
        else:
            changed = [(edit.place, edit.new)]
        for place, value in changed:
            old_mail, mail = (MailAddress.of(str(each)) for each in (_old_address(edit), value))
            # A variable that the file has as a mail's password stays, for as long as it goes to the same server.
            is_kept = (
                mail and old_mail and mail.password and mail == replace(mail, password="").with_password("", old_mail)
            )
            if "${" in repr(value) and not is_kept:
                yield Problem(place, "variable", "", {})
            elif place[-1] == "url" and reaches_into_machine(str(value)):
                yield Problem(place, "local_address", "", {})
        for place, folder in _new_folders(edit):
            if not self._is_allowed(folder):
                yield Problem(place, "outside_roots", "", {"names": ", ".join(self.roots)})

    def _resolved(self, written: str) -> Path:
        return Path(os.path.realpath(self.directory / Path(written).expanduser()))

    def _is_allowed(self, written: str) -> bool:
        try:
            folder, site = self._resolved(written), Path(os.path.realpath(self.directory))
        except (ValueError, RuntimeError):
            return False
        roots = [Path(each) for each in self.roots]
        if folder.is_relative_to(site):  # there, only below a root that is itself within it
            roots = [each for each in roots if each != site and each.is_relative_to(site)]
        return any(map(folder.is_relative_to, roots))


def _new_folders(edit: Edit | ItemEdit) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(edit, ItemEdit) and edit.key == "folders":
        if (path := (edit.new or {}).get("path")) and path != (edit.old or {}).get("path"):
            yield ("folders", "path"), str(path)
    elif isinstance(edit, Edit) and edit.place == ("backups", "folder") and edit.new:
        yield edit.place, str(edit.new)


def _old_address(edit: Edit | ItemEdit) -> object:
    return (edit.old or {}).get("url") if isinstance(edit, ItemEdit) else edit.old


def _is_of_a_secret(edit: Edit | ItemEdit) -> bool:
    if isinstance(edit, Edit):
        return edit.place[-1] == "url" and edit.place[0] == "heartbeat" and edit.new is not None
    return edit.key == "channels" and edit.new is not None and edit.new.get("url") != _old_address(edit)
