"""A site: a directory with the database and an optional `gcqc.toml`, opened for work."""

import logging
import threading
from pathlib import Path
from typing import Self

from gcqc.channels.sending import is_for_people
from gcqc.layout import DATABASE, SETTINGS
from gcqc.new_site import make_directory, write_starting_zone, write_template
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.people import SYSTEM, Actor
from gcqc_core.monitor.accounts import Accounts
from gcqc_core.monitor.monitor import Clock, Monitor, system_clock
from gcqc_core.settings.channels import Channel, Heartbeat
from gcqc_core.settings.loading import is_blank, load_settings
from gcqc_core.settings.schema import Settings
from gcqc_core.store.database import Database
from gcqc_core.text import ENGLISH
from gcqc_ingest.pipeline import Pipeline

log = logging.getLogger(__name__)


class SettingsLostError(GcqcError):
    """The settings file is empty or gone, though the site had settings."""


class Site:
    def __init__(self, directory: Path | None, clock: Clock = system_clock, settings: Settings | None = None) -> None:
        """With no directory, the site lives in memory under the given settings. Call `refresh` before using it."""
        self.directory = directory
        self.served_at: str | None = None
        self.channels: dict[str, Channel] = {}  # with their addresses, which the monitor's stored settings lack
        self.heartbeat: Heartbeat | None = None  # likewise
        self._fixed_settings = settings or Settings()
        self._refreshing = threading.Lock()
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
        """Where the links in messages lead."""
        return self.monitor.settings.public_url or self.served_at or "http://127.0.0.1:8501"

    @property
    def has_sign_in(self) -> bool:
        return self.accounts.has_sign_in(self.monitor.settings)

    def pending_change(self) -> Message | None:
        """What the next `refresh` will keep its caller waiting for."""
        return self.monitor.work_under(self._settings())

    def refresh(self, actor: Actor = SYSTEM) -> None:
        """Catch up with the settings file and the clock. Wrong settings raise, and the last good ones stay."""
        with self._refreshing:
            self.monitor.close_series()
            settings = self._settings()
            if work := self.monitor.work_under(settings):
                log.info("%s", ENGLISH.say(work))
            self.pipeline.adopt(settings, actor)
            self.channels, self.heartbeat = settings.named_channels, settings.heartbeat
            if work:
                log.info("The change is in force")

    def _is_for_people(self, channel: str) -> bool:
        return channel in self.channels and is_for_people(self.channels[channel])

    def begin_afresh(self) -> None:
        """Give the site a settings file, unless it has one."""
        if self.directory and is_blank(self.directory / SETTINGS):
            write_template(self.directory, self.monitor.settings.time_zone)

    def _settings(self) -> Settings:
        if self.directory is None:
            return self._fixed_settings
        if is_blank(file := self.directory / SETTINGS) and self.monitor.has_own_settings:
            raise SettingsLostError("site.settings_lost", path=str(file))
        return load_settings(file)
