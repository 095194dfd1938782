"""What a page is drawn from: one snapshot of the store, the reader and their language."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property, partial
from urllib.parse import urlencode

import pyarrow as pa
from markupsafe import Markup

from gcqc_core.accounts.service import Accounts
from gcqc_core.charts.queries import sample_trend
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.service.caches import AnalyserCache, CoverageCache, EffectCache, PeriodCache
from gcqc_core.model.messages import Message
from gcqc_core.model.people import Actor, Caller, Role
from gcqc_core.model.periods import Selection
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.settings.rules import Rules
from gcqc_dashboard.components import markup
from gcqc_dashboard.editing.file import SettingsFile
from gcqc_ingest.pipeline import Pipeline
from gcqc_ingest.watch.watcher import Watcher
from gcqc_outputs.words import Words, tone_of

_TRENDS_KEPT = 64  # each is at most about a megabyte


@dataclass(frozen=True)
class Backend:
    """The parts of the running service that pages use, and the caches that all readers share."""

    pipeline: Pipeline
    watcher: Watcher
    problems: Callable[[], list[Message]]
    accounts: Accounts
    settings_file: SettingsFile
    try_channel: Callable[[str, Actor], Mapping[str | None, Message | None]]  # gives each recipient's problem
    simulated: bool = False
    trends: AnalyserCache[pa.Table] = field(default_factory=lambda: AnalyserCache(_TRENDS_KEPT))
    periods: PeriodCache = field(default_factory=PeriodCache)
    coverage: CoverageCache = field(default_factory=CoverageCache)
    effects: EffectCache = field(default_factory=EffectCache)

    @property
    def monitor(self) -> Monitor:
        """The monitor, through which pages read the database and make every change."""
        return self.pipeline.monitor


@dataclass(frozen=True)
class View(Words):
    """What one drawing of a page works from, with helpers that write links, times and statuses for its reader."""

    backend: Backend
    snapshot: Snapshot
    caller: Caller
    carried: Mapping[str, str] = field(default_factory=dict)  # the choices that go along with every link
    is_phone: bool = False

    @cached_property
    def rules(self) -> Rules:
        """The rules in force in this snapshot."""
        return self.backend.monitor.rules(self.snapshot)

    @cached_property
    def periods(self) -> dict[str, tuple[datetime, datetime]]:
        """The times of each analyser's first and last runs, by its name. Empty on a site with no runs."""
        return self.backend.periods.get(self.snapshot)

    @cached_property
    def latest(self) -> datetime:
        """The time of the site's latest run, at which periods such as the last 7 days end for every analyser."""
        now = self.backend.monitor.clock()  # one run with a wrong clock must not drag them into the future
        return min(max((last for _, last in self.periods.values()), default=now), now)

    def trend(self, selection: Selection, stream: str, quantity: str, *, as_means: bool = False) -> pa.Table:
        """Return the trend of a quantity in one analyser's samples of a stream, cached until its data change."""
        find = partial(sample_trend, self.snapshot, selection, stream, quantity, as_means=as_means)
        return self.backend.trends.get(
            self.snapshot, selection.analyser or "", (selection, stream, quantity, as_means), find
        )

    @property
    def actor(self) -> Actor:
        """The reader's name and role, under which changes are recorded."""
        return self.caller.actor

    @property
    def may_change(self) -> bool:
        """Whether the reader's role allows changes.

        It only spares a viewer forms that would be refused. The monitor does the refusing.
        """
        return self.actor.may(Role.ENGINEER)

    @property
    def may_set_up(self) -> bool:
        """Whether the reader may change the settings: an admin who has said who they are."""
        return self.actor.may(Role.ADMIN) and self.backend.accounts.has_sign_in(self.settings)

    def download(self, text: str, name: str, /, **choices: str) -> Markup:
        """Return a button that downloads the report or export `name` in the reader's language.

        Empty choices are left out of its address.
        """
        given = {"lang": self.t.language} | {key: value for key, value in choices.items() if value}
        return markup.download(text, f"download/{name}?{urlencode(given)}")

    def link(self, text: str, page: str, /, **choices: str) -> Markup:
        """Return a link to a page of the dashboard, with `choices` in its address."""
        return markup.link(text, self.address(page, **choices))

    def address(self, page: str, /, **choices: str) -> str:
        """Return a page's relative URL, with the carried choices and `choices`, which override them."""
        return f"{page}?{urlencode({**self.carried, **choices})}"

    def across(self, panels: int) -> int:
        """Return how many of a figure's panels stand side by side, given how many do on a wide screen."""
        return panels // 2 if self.is_phone else panels

    def today(self, analyser: str | None = None) -> date:
        """Return today's date in the analyser's time zone, or in the site's if none is named."""
        return self.backend.monitor.clock().astimezone(self.zone(analyser)).date()

    def status(self, term: str) -> Markup:
        """Return a verdict, severity or state as a coloured shape with its translated word."""
        return markup.status(term, self.t(f"term.{term}"))

    def review(self, state: str | None) -> str:
        """Return a run's review state as a coloured word, or "" if it has none.

        Unlike a verdict, it has no shape: it is a person's word.
        """
        return markup.styled(f"review gcqc-{tone_of(state)}", self.t(f"review.{state}")) if state else ""

    def time(self, time: datetime, analyser: str | None, *, seconds: bool = False) -> Markup:
        """Return a date and time in the analyser's zone, kept on one line."""
        return markup.nowrap(self.moment(time, analyser, seconds=seconds))

    def run_link(self, run_id: str, time: datetime, analyser: str) -> Markup:
        """Return a link to a run's page, labelled with its time."""
        return self.link(self.time(time, analyser, seconds=bool(time.second)), "history", analyser=analyser, run=run_id)

    def age(self, time: datetime | None) -> str:
        """Return how long ago `time` was, in days, hours or minutes, or a dash for None."""
        if time is None:
            return "—"
        age = self.backend.monitor.clock() - time
        if age < timedelta(minutes=-10):
            return markup.nowrap(self.t("page.in_future"))
        units = (("days", timedelta(days=1)), ("hours", timedelta(hours=1)), ("minutes", timedelta(minutes=1)))
        ages = (self.t(f"page.{name}_ago", count=age // unit) for name, unit in units if age >= 2 * unit)
        return markup.nowrap(next(ages, self.t("page.just_now")))
